"""What only a real process shows: signals, pipes and the encoding of its streams."""

import os
import signal
import subprocess
import sys

import pytest

FIT = ["fit", "pilot.csv", "--formula", "y ~ t", "--propensity", "t ~ x"]
posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


def start(*words, **settings):
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-m", "msm_design", *words], **streams | settings)


def test_ascii_output(pilot):
    pilot.assign(t=pilot.t.map({0: "none", 1: "β"})).to_csv("pilot.csv")
    process = start(*FIT, "--treated", "none", env=os.environ | {"PYTHONIOENCODING": "ascii"})
    out, err = process.communicate(timeout=60)
    assert (process.returncode, err) == (0, b"")
    assert rb"\u03b2" in out


@posix_only
def test_closed_pipe_is_quiet():
    reader, writer = os.pipe()
    os.close(reader)
    process = start(*FIT, stdout=writer)
    os.close(writer)
    assert (process.communicate(timeout=60)[1], process.returncode) == (b"", 141)


@posix_only
def test_ctrl_c_stops_the_workers():
    process = start(
        *["validate", "count", "--n-jobs", "2", "--n-boot", "50", "--progress"],
        start_new_session=True,
        # A test run in the background would pass on a disposition that ignores the signal.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        # The bar is drawn once or twice before the workers start.
        seen = b""
        while seen.count(b"\r") < 4 and (more := process.stderr.read1()):
            seen += more
        os.killpg(process.pid, signal.SIGINT)
        # The pipes close only when the workers have gone too.
        err = process.communicate(timeout=20)[1]
    finally:
        process.kill()
    assert process.returncode == 130
    assert b"Traceback" not in err
