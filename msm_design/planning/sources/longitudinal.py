"""V for a study of histories: the pilot's sandwich, in resamples of whole people."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from statsmodels.tools.sm_exceptions import SpecificationWarning

from ...equations.arrays import effective_size
from ...fitting.longitudinal.by_period import largest_gaps
from ...fitting.longitudinal.contrasts import extrapolation_notes, planned_contrast
from ...fitting.longitudinal.fit import LongFit
from ...fitting.longitudinal.tails import (
    FEWEST_CARRIERS,
    LEAST_EFFECTIVE_SHARE,
    last_weights,
    tail_advice,
    uneven_weight_notes,
)
from ...fitting.small_sample import ArmCounts
from ...spec.combinations import Features
from ...support.checks import check_choice
from ...support.notes import Note, announce
from ..goal import Goal
from ..notes.bias import observed_bias_notes, with_margin
from ..pilot.arm_mix import ArmMix
from ..pilot.bootstrap import Resampler, batch_size
from ..record import ExpectedStudy, NumberTable
from ..simulation import StudySampler
from ..source import Findings
from ..truth import SCHEDULE_KEYWORDS, Truth
from .sandwich import Sandwich

_NO_MODEL = "nothing models how a history unfolds, so the plan takes the pilot as it is"
# A period without weights or without a comparison, in a table that must be finite.
NO_VALUE = -1.0


def _refuse(asked: str) -> ValueError:
    return ValueError(
        f"{asked} cannot be combined with StackedLongitudinal: {_NO_MODEL}. Leave it out."
    )


class HistorySandwich(Sandwich):
    """Everyone is followed for the pilot's periods, with its losses and deviations."""

    fit: LongFit

    @classmethod
    def checked(
        cls,
        fit: LongFit,
        cov_type: str,
        resampler: Resampler,
        notes: list[Note],
        given: Mapping[str, Any],
    ) -> HistorySandwich:
        """`given` holds the keywords of `design`."""
        for name in ("baseline", "prevalence", "n_sims", "n_groups"):
            if given[name] is not None:
                raise _refuse(name)
        for name in SCHEDULE_KEYWORDS:
            if np.any(given[name]):
                raise _refuse(name)
        if np.ndim(given["nobs"]):
            raise _refuse("nobs by arm, which sets the prevalence,")
        if (
            check_choice("variance", given["variance"] or "sandwich", ("sandwich", "model"))
            == "model"
        ):
            raise _refuse("variance='model'")
        contrast = planned_contrast(fit, given["term"])
        notes = notes + announce(extrapolation_notes(fit, contrast))
        return cls(ArmMix(fit), contrast, cov_type, resampler, notes)

    @property
    def features(self) -> Features:
        return self.fit.features

    @property
    def arms(self) -> None:
        return None

    def arm_means(self, truth: Truth) -> None:
        if truth.baseline is not None:
            raise _refuse("baseline")

    def sampler(self, truth: Truth) -> StudySampler:
        raise ValueError(
            f"simulate cannot be combined with StackedLongitudinal: {_NO_MODEL}. To check the "
            "power, generate studies yourself and fit each."
        )

    @property
    def batch_size(self) -> int:
        """Histories have many rows and few columns, so small batches repay reading them."""
        return batch_size(self.fit.sample.n_rows, least=2, most_cells=1 << 22)

    def findings(self, goal: Goal) -> Findings:
        limits = self._blinded_limits()
        doubts = self._tail_notes() + observed_bias_notes(
            self.mix, self.contrast.row, with_margin(goal, self.point_lsvf)
        )
        if shortage := limits.few_events() or limits.few_rows():
            text = "The pilot has {}, so its variance is uncertain."
            doubts.append(shortage.note(text, self.model, "Consider a larger pilot."))
        found = self._bootstrapped(goal, self.point_lsvf(goal.truth), self._totals(limits), doubts)
        assert found.checks is not None
        table = largest_gaps(self.fit.diagnostics).drop(columns="events").astype(float)
        by_period = NumberTable(
            self.fit.histories.protocol.periods, table.fillna(NO_VALUE).to_dict("list")
        )
        # The plan's own warning says more than the fit's note.
        weights = self.fit.solution.weighting.values[0]
        repeated = uneven_weight_notes(self.fit.histories, weights, self.model.stabilized)
        return replace(
            found,
            notes=[note for note in found.notes if note not in repeated],
            checks=replace(found.checks, weights=by_period),
        )

    def _blinded_limits(self) -> ArmCounts:
        """Events by arm would give away the pilot's effect, so the arms share them by size."""
        limits = self.fit.arm_counts()
        if limits.events is None:
            return limits
        return replace(
            limits, events=[sum(limits.events) * n / sum(limits.rows) for n in limits.rows]
        )

    def _totals(self, limits: ArmCounts) -> ExpectedStudy:
        histories, events = self.fit.histories, self.fit.inputs.events
        n_people = histories.people.size
        treated = float(histories.arm[:n_people].mean())
        return ExpectedStudy(
            arm_shares=[1 - treated, treated],
            events_per_person=None if events is None else float(events.sum()) / n_people,
            time_per_person=float(histories.is_followed.sum()) / n_people,
            limits=limits,
        )

    def _tail_notes(self) -> list[Note]:
        fit, signs = self.fit, []
        last = last_weights(fit.histories, fit.solution.weighting.values[0])
        if (effective := effective_size(last)) < LEAST_EFFECTIVE_SHARE * len(last):
            signs.append(
                f"in the last period, {len(last):,} people give as much information as "
                f"{effective:,.0f} with equal weights"
            )
        influence = fit.sample.units.totals(
            fit.solution.influence(self.contrast.row, self.fixed_weights)
        )[0]
        if effective_size(np.square(influence)) < FEWEST_CARRIERS:
            signs.append("fewer than ten people carry the variance")
        if not signs:
            return []
        harm = (
            "The size may be far too small, and the test too liberal. Resampling cannot see "
            "weights that the pilot did not draw."
        )
        return [
            Note(
                f"Heavy tails in the pilot: {', and '.join(signs)}. {harm}",
                tail_advice(fit.histories, self.model.stabilized),
                SpecificationWarning,
                "The pilot cannot be trusted to show the study's variance: "
                f"{', and '.join(signs)}. The study may need far more people than stated, and its "
                "test may give false positive results too often.",
            )
        ]
