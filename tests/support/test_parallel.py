import logging
import os
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from statsmodels.tools.sm_exceptions import ModelWarning

from msm_design import Scenario, StackedLongitudinal, scenarios, validate
from msm_design.support import parallel
from tests.synthetic import ANALYSES, build, cohort


def run(scenario=None, **options):
    scenario = scenario or scenarios.continuous()
    return validate(scenario, 200, n_pilots=12, n_sims=40, n_boot=30, rng=5, **options).table


def run_tasks(task, count, **options):
    settings = {"unit": "tasks", "n_jobs": 2, "progress": None} | options
    return parallel.run_tasks(task, [1] * count, **settings)


@pytest.fixture(scope="module")
def pilots():
    visits = StackedLongitudinal.from_formula(
        "died ~ cumsum(a) + month",
        scenarios.visits(600, rng=1),
        propensity="a ~ old + x + lag(a)",
        id="id",
        time="month",
        outcome="event",
        stabilized=True,
    )
    models = [build(cohort(), **ANALYSES[name]) for name in ("cox_strata", "rmst", "cox", "cbps")]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        return [model.fit() for model in (visits, *models)]


def resampled(pilots, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ModelWarning)
        plan = {"effect": 0.2, "n_boot": 600, "rng": 1} | options
        plans = [pilot.design(**plan) for pilot in pilots]
        plans += [pilot.design(variance="model", **plan) for pilot in pilots[-2:]]
        return np.hstack([plan.lsvf_boot for plan in plans])


def test_short_runs_start_no_workers():
    assert set(run_tasks(lambda number: os.getpid(), 50)) == {os.getpid()}


def test_processes_give_the_serial_table(monkeypatch, pilots):
    monkeypatch.setattr(parallel, "_SECONDS_WORTH_PROCESSES", 0.0)
    assert set(run_tasks(lambda number: os.getpid(), 50)) > {os.getpid()}
    pd.testing.assert_frame_equal(run(n_jobs=2), run(), check_exact=True)
    assert_array_equal(resampled(pilots, n_jobs=2), resampled(pilots))


def test_processes_give_the_serial_jackknife(monkeypatch, capsys):
    model = build(cohort(800))
    serial = model.fit("jackknife", progress=True)
    assert "/800" in capsys.readouterr().err
    monkeypatch.setattr(parallel, "_SECONDS_WORTH_PROCESSES", 0.0)
    assert_array_equal(model.fit("jackknife", n_jobs=2).bse, serial.bse)


def test_dask_gives_the_serial_table_even_if_a_worker_stops_midway(tmp_path, pilots):
    from distributed import Client, LocalCluster

    plain, mark, here = scenarios.continuous(), tmp_path / "stopped", os.getpid()

    def sample(nobs, rng):
        if os.getpid() != here and nobs != 200 and not mark.exists():
            mark.touch()
            os._exit(1)
        return plain.sample(nobs, rng)

    analysis = {"formula": "y ~ t", "propensity": plain.propensity, "family": "gaussian"}
    fragile = Scenario(sample, effect=plain.effect, **analysis)
    serial, serial_resamples = run(), resampled(pilots)
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path),
        silence_logs=logging.CRITICAL,
    )
    with cluster, Client(cluster), parallel_config(backend="dask"):
        pd.testing.assert_frame_equal(run(n_jobs=-1), serial, check_exact=True)
        assert_array_equal(resampled(pilots, n_jobs=-1), serial_resamples)
        pd.testing.assert_frame_equal(run(fragile, n_jobs=-1), serial, check_exact=True)
    assert mark.exists()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_stops_the_workers(tmp_path):
    script = """
import os, pathlib, time
from msm_design.support.parallel import run_tasks
main = os.getpid()
def task(number):
    if os.getpid() != main:
        pathlib.Path("working").touch()
    time.sleep(0.2 if os.getpid() == main else 3600)
run_tasks(task, [1] * 100, unit="tasks", n_jobs=2, progress=False)
"""
    process = subprocess.Popen(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        stderr=subprocess.PIPE,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while not (tmp_path / "working").exists() and process.poll() is None:
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    # The workers hold the pipe too, so it closes only once they have gone.
    assert b"KeyboardInterrupt" in process.communicate(timeout=120)[1]


def test_a_long_pilot_is_shared_with_processes_unchanged(monkeypatch):
    result = build(cohort(150_000)).fit()
    serial = result.design(0.3, n_boot=32, rng=1)
    monkeypatch.setattr(parallel, "_SECONDS_WORTH_PROCESSES", 0.0)
    assert (result.design(0.3, n_boot=32, rng=1, n_jobs=2).lsvf_boot == serial.lsvf_boot).all()


def test_the_bar_shows_on_long_runs_in_a_terminal_only(capsys, monkeypatch):
    monkeypatch.setattr(parallel, "_SECONDS_BEFORE_BAR", 0.0)
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)

    def shown(**options):
        run_tasks(int, 3, **options)
        return "0/3" in capsys.readouterr().err

    assert (shown(), shown(progress=True)) == (False, True)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert (shown(), shown(progress=False)) == (True, False)


def test_a_scripts_own_generator_and_functions_reach_the_workers():
    script = """
import multiprocessing
import pandas as pd
from scipy.special import expit
from msm_design import Scenario, simulate_power
from msm_design.support import parallel

def sample(nobs, rng):
    x = rng.normal(size=nobs)
    return pd.DataFrame({"x": x, "t": rng.random(nobs) < expit(x), "y": rng.normal(x)})

bend = lambda x: expit(x)
study = Scenario(sample, formula="y ~ t", propensity="t ~ bend(x)", family="gaussian", effect=0)
parallel._SECONDS_WORTH_PROCESSES = 0
one, two = (simulate_power(study, [80, 90, 99], n_sims=9, rng=1, n_jobs=n).table for n in (1, 2))
assert one.equals(two)
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
