"""The stored layout of every record, and the one way to write and read it.

`FIELDS` is the format: a record's class may move or be renamed, but its keys here may not change
without a migration. A new field with a default needs only to be listed, since older files simply
lack it. An older release refuses a file with a key that it does not know, and so never ignores
something that changes the answer. "key:name" stores the field `name` under another key.
"""

from __future__ import annotations

import math
from enum import EnumMeta
from functools import cache
from types import NoneType, UnionType
from typing import Any, TypeVar, Union, get_args, get_origin, get_type_hints

from ..data.history.histories import Dose, Histories, LongitudinalRecord
from ..data.history.history_encoder import HistoryEncoder
from ..data.history.history_terms import HistoryTerm
from ..data.inputs import Inputs
from ..data.labels import Labels
from ..data.levels import Category, Coding
from ..data.predictor import Levels, Predictor, Treatment
from ..data.term_matrix import TermMatrix
from ..equations.estimator import Estimator
from ..fitting.balance import Characteristic, Characteristics
from ..fitting.contrast import Contrast
from ..fitting.estimate import ArmEstimate, Estimate
from ..fitting.longitudinal.regimes import Regimes
from ..fitting.model_record import ModelRecord
from ..fitting.small_sample import ArmCounts
from ..fitting.state import ModelState, ResultsState
from ..fitting.unweighted import Comparison
from ..fitting.wald import WaldTest
from ..fitting.weight_checks import Diagnostics, Overlap, RowCounts, Truncated
from ..planning.goal import GivenSize, Goal
from ..planning.record import (
    Alternative,
    ExpectedRisks,
    ExpectedStudy,
    NumberTable,
    PilotChecks,
    PlanRecord,
    Resampling,
    SensitivityRow,
    SimulatedSize,
    Summaries,
)
from ..planning.truth import Truth
from ..support.notes import Note
from .values import pack, unpack
from .versions import NewerFormatError

FIELDS: dict[type, str] = {
    # Of both plans and fits.
    Note: "finding advice caution",
    Overlap: "edges shares label weighted",
    Labels: "columns levels",
    Characteristics: "people covariates",
    Characteristic: "means spreads upper",
    ModelRecord: "family link measure scale estimand method ps_link outcome event treatment levels "
    "terms contrasts is_marginal stabilized clip trim sources n_rows n_dropped n_groups "
    "n_unselected covariates variance_function ties horizon competing labels focal_level truncate "
    "ps_method protocol",
    LongitudinalRecord: "timing periods is_monotone is_per_protocol n_kept n_in_msm "
    "n_lost n_deviated n_cut_short terms doses unneeded",
    HistoryTerm: "option function operand distance fill",
    Dose: "span distance modifier modified_by",
    RowCounts: "clipped trimmed censored truncated",
    Truncated: "cuts rows",
    # Of plans.
    PlanRecord: "source model contrast goal cov_type rule lsvf_by_rule expected sd cross_check "
    "resampling checks summaries alternatives notes version least_nobs simulated answers "
    "correction variations given",
    SensitivityRow: "changes unknown answer by_arm n_groups cautions",
    Contrast: "term weights meaning arms where",
    Goal: "test truth power half_width dropout design_effect units_per_person inflation "
    "clusters_per_person size unknown",
    GivenSize: "nobs n_groups shares",
    WaldTest: "alpha alternative null",
    Truth: "effect baseline horizon follow_up accrual loss_rate",
    ExpectedRisks: "risks at_horizon pilot_reach pilot_horizon",
    ExpectedStudy: "course arm_shares arm_means events_per_person time_per_person follows_truth "
    "ends_at_event cluster_share limits can_simulate cluster_shares outcome_spread bias",
    ArmCounts: "n_people rows effective_rows events effective_clusters all_clusters n_terms "
    "is_mostly_events",
    SimulatedSize: "n_sims factor formula_power type_1_error",
    Resampling: "values n_boot n_ucb ucb_alpha seed",
    PilotChecks: "balance weights overlap rows characteristics",
    NumberTable: "index columns",
    Summaries: "overlap c_statistic r_squared event_shares correlation is_sign_given",
    Alternative: "truth lsvf",
    # Of fits.
    ResultsState: "model params covariance cov_type use_t notes diagnostics params_propensity "
    "cov_stacked arms cautions comparison regimes no_regimes",
    Regimes: "periods means errors at_risk completers last",
    Comparison: "contrasts unweighted person_time rates",
    Estimate: "params covariance arms",
    ModelState: "record estimator names terms k_constant is_labelled is_recoded notes predictor "
    "inputs",
    Estimator: "outcome estimand method clip trim ps_link ps_method truncate",
    Inputs: "index positions n_dropped treatment arm arms exog propensity covariates sources notes "
    "outcome_name outcome event observed numerator censoring outcome_model status exposure offset "
    "groups sampling_weights events n_unselected categories msm_covariates "
    "competing competing_levels entry strata labels "
    "treated_arm scores histories unit_ids",
    Histories: "protocol periods sizes fate is_due treated arm has_assigned has_censoring "
    "has_shares adherence adherence_covariates of_people of_periods obstacle",
    HistoryEncoder: "id time terms context codings pooled",
    Category: "codes names is_factor",
    TermMatrix: "values names terms treatment_columns under is_recoded",
    Coding: "levels names",
    Predictor: "encoder treatment n_skipped n_columns pooled_terms levels personal recall",
    Treatment: "name arms is_factor",
    Levels: "values is_ordered",
    Diagnostics: "balance weights overlap notes rows characteristics period_balance",
    ArmEstimate: "means:params covariance",
}
_Record = TypeVar("_Record")
_PLAIN = (str, int, bool, float)


def to_dict(record: Any) -> dict[str, Any]:
    return _write(type(record), record)


def from_dict(kind: type[_Record], stored: Any, where: str) -> _Record:
    """Raises TypeError, naming the place under `where`, if `stored` has another form."""
    return _read(kind, stored, where)


@cache
def _stored_fields(kind: type) -> dict[str, tuple[str, Any]]:
    """By its key, each field's name and annotation."""
    hints = get_type_hints(kind)
    keys = {entry.split(":")[0]: entry.split(":")[-1] for entry in FIELDS[kind].split()}
    return {key: (name, hints[name]) for key, name in keys.items()}


def _without_none(kind: Any) -> Any:
    members = [member for member in get_args(kind) if member is not NoneType]
    return members[0] if get_origin(kind) in (UnionType, Union) and len(members) == 1 else kind


def _is_enum(kind: Any) -> bool:
    return isinstance(kind, EnumMeta)


def _write(kind: Any, value: Any) -> Any:
    """`value`, whose annotation is `kind`, as built-in types."""
    kind = _without_none(kind)
    if value is None:
        return None
    if kind in FIELDS:
        fields = _stored_fields(kind).items()
        return {key: _write(hint, getattr(value, name)) for key, (name, hint) in fields}
    if get_origin(kind) is list:
        return [_write(get_args(kind)[0], item) for item in value]
    if get_origin(kind) is dict:
        return {str(key): _write(get_args(kind)[1], item) for key, item in value.items()}
    if _is_enum(kind):
        return value.value
    return kind(value) if kind in _PLAIN else pack(value)


def _read(kind: Any, stored: Any, where: str) -> Any:
    if stored is None and NoneType in get_args(kind):
        return None
    kind = _without_none(kind)
    if kind in FIELDS:
        return _read_record(kind, _expect(dict, stored, where), where)
    if get_origin(kind) is list:
        return [_read(get_args(kind)[0], item, where) for item in _expect(list, stored, where)]
    if get_origin(kind) is dict:
        items = _expect(dict, stored, where).items()
        return {key: _read(get_args(kind)[1], item, f"{where}.{key}") for key, item in items}
    if _is_enum(kind):
        if _expect(str, stored, where) not in [member.value for member in kind]:
            raise NewerFormatError(f"{where} = {stored!r}")
        return kind(stored)
    if kind is float and type(stored) in (int, float) and math.isfinite(stored):
        return float(stored)
    if kind is float:
        raise TypeError(f"{where} is not a finite number")
    return _expect(kind, stored, where) if kind in _PLAIN else unpack(stored)


def _read_record(kind: type, stored: dict[str, Any], where: str) -> Any:
    fields, values = _stored_fields(kind), {}
    for key in stored.keys() - fields.keys():
        raise NewerFormatError(f"the field {where}.{key}")
    for key, item in stored.items():
        name, hint = fields[key]
        values[name] = _read(hint, item, f"{where}.{key}")
    try:
        return kind(**values)
    except TypeError:
        raise TypeError(f"{where} lacks a field") from None


def _expect(kind: type, stored: Any, where: str) -> Any:
    if type(stored) is not kind:
        raise TypeError(f"{where} is missing or has the wrong form")
    return stored
