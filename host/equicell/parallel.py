"""Runs independent jobs on this machine's cores."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from typing import TypeVar

from equicell.errors import RunError

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_ONE_THREAD = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS")


def usable_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def run_all(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], workers: int | None = None
) -> Iterator[tuple[int, Outcome]]:
    """Yields each job's index and outcome as it ends. `work` is a module's own function."""
    workers = min(workers or usable_cores(), len(jobs))
    if workers <= 1:
        yield from enumerate(map(work, jobs))
        return
    for name in _ONE_THREAD:
        os.environ.setdefault(name, "1")  # the workers already fill the cores
    others = set(multiprocessing.active_children())
    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(workers, context, _leave_interrupts_to_the_parent) as pool:
        try:
            indices = {pool.submit(work, job): index for index, job in enumerate(jobs)}
            for future in as_completed(indices):
                yield indices.pop(future), future.result()
        except BrokenProcessPool:
            raise RunError("A worker process died, perhaps for want of memory.") from None
        except BaseException:
            for worker in set(multiprocessing.active_children()) - others:
                worker.terminate()
            raise


def run_in_order(work: Callable[[Job], Outcome], jobs: Sequence[Job]) -> list[Outcome]:
    outcomes = dict(run_all(work, jobs))
    return [outcomes[index] for index in range(len(jobs))]


def _leave_interrupts_to_the_parent() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
