"""Run numbered tasks, on joblib's workers when that pays, under a progress bar."""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache, cached_property
from typing import Any, NamedTuple, TypeVar

import joblib
import numpy as np
from joblib.parallel import LokyBackend, get_active_backend
from threadpoolctl import ThreadpoolController

from .checks import check_count
from .messages import own_warning_filters
from .spelling import refusal

_Result = TypeVar("_Result")

# New processes take a few seconds to import the scientific stack.
_SECONDS_WORTH_PROCESSES = 8.0
_SECONDS_A_PARCEL = 0.5
_SECONDS_BEFORE_BAR = 2.0
_wait_began: ContextVar[float | None] = ContextVar("wait_began", default=None)


class Workers(NamedTuple):
    """The `n_jobs` and `progress` of a call, which also serve whatever its result works out."""

    n_jobs: int | None = 1
    progress: bool | None = None


@contextmanager
def one_wait() -> Iterator[None]:
    """Several short runs that answer one call get the bar and the workers of one long run."""
    token = _wait_began.set(time.perf_counter() - _seconds_waited())
    try:
        yield
    finally:
        _wait_began.reset(token)


def _seconds_waited() -> float:
    began = _wait_began.get()
    return 0.0 if began is None else time.perf_counter() - began


def check_jobs(n_jobs: object) -> int | None:
    """As in joblib: -1 is every core, and None is what `joblib.parallel_config` says."""
    if n_jobs is None:
        return None
    if check_count("n_jobs", n_jobs, -1024, 100_000) == 0:
        raise refusal("``n_jobs`` must not be 0. Give the number of workers, or -1 for every core.")
    return int(n_jobs)  # type: ignore[call-overload]


@cache
def _libraries() -> ThreadpoolController:
    # glibc returns freed arrays to the system, to fault them in again at the next step,
    # until it has once seen a larger one freed.
    np.empty(30 << 20, dtype=np.uint8)
    return ThreadpoolController()


def single_threaded() -> Any:
    """BLAS threads would make the last digits depend on the machine's load and on `n_jobs`."""
    return _libraries().limit(limits=1, user_api="blas")


def _run_parcel(task: Callable[[int], _Result], numbers: range) -> list[_Result]:
    with single_threaded():
        return [task(number) for number in numbers]


def _results(
    task: Callable[[int], _Result], sizes: Sequence[int], n_jobs: int | None
) -> Iterator[_Result]:
    backend = get_active_backend()[0]
    is_default = isinstance(backend, LokyBackend)
    n_workers = joblib.effective_n_jobs(n_jobs)
    worth = _SECONDS_WORTH_PROCESSES
    least_rest = max(worth - _seconds_waited(), worth / 8)
    started, done, pace = time.perf_counter(), 0, 0.0
    # Work alone until the pace shows that the rest is worth the workers' start-up.
    while done < len(sizes):
        yield task(done)
        done += 1
        elapsed = time.perf_counter() - started
        pace = elapsed / done
        is_long = elapsed > worth / 50 and pace * (len(sizes) - done) > least_rest
        if n_workers > 1 and (is_long or not is_default):
            break
    if done == len(sizes):
        return
    span = max(1, min(int(_SECONDS_A_PARCEL / pace), (len(sizes) - done) // (4 * n_workers)))
    parcels = [range(at, min(at + span, len(sizes))) for at in range(done, len(sizes), span)]
    # pickle credits a SciPy ufunc, such as expit, to the first module that has it. That must not
    # be multiprocessing's alias of the user's script, which the workers lack.
    if "__mp_main__" in sys.modules:
        sys.modules["__mp_main__"] = sys.modules.pop("__mp_main__")
    pool = joblib.Parallel(
        n_jobs, return_as="generator" if backend.supports_return_generator else "list", batch_size=1
    )
    for parcel in pool(joblib.delayed(_run_parcel)(task, numbers) for numbers in parcels):
        yield from parcel


def run_tasks(
    task: Callable[[int], _Result],
    sizes: Sequence[int],
    *,
    unit: str,
    n_jobs: int | None,
    progress: bool | None,
) -> list[_Result]:
    """`task(i)` for each entry of `sizes`, which counts the `unit`s that the task does."""
    with own_warning_filters():
        warnings.filterwarnings("ignore", "IProgress not found")
        from tqdm.auto import tqdm
    is_watched = "ipykernel" in sys.modules or getattr(sys.stderr, "isatty", bool)()
    bar = tqdm(
        total=sum(sizes),
        unit=f" {unit}",
        disable=not (is_watched if progress is None else progress),
        delay=0 if progress else max(_SECONDS_BEFORE_BAR - _seconds_waited(), 0),
        leave=False,
    )
    results = []
    with bar, single_threaded():
        for size, result in zip(sizes, _results(task, sizes, n_jobs), strict=True):
            results.append(result)
            bar.update(size)
    return results


def split(total: int, size: int) -> list[int]:
    """`total` as full blocks of `size` and the rest."""
    return [min(size, total - start) for start in range(0, total, size)]


class CacheNotPickled:
    """Cached properties hold solutions, which cannot be pickled, and are worked out again."""

    def __getstate__(self) -> dict[str, Any]:
        return {
            name: value
            for name, value in vars(self).items()
            if not isinstance(getattr(type(self), name, None), cached_property)
        }
