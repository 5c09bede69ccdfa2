"""One job for each case of a run, on several cores, with the results in the cases' order."""

import multiprocessing
import os
import pickle
import signal
import threading
from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import BrokenExecutor, Future
from functools import lru_cache
from typing import Any, TypeVar

from owc._base.errors import OwcError
from owc._base.model import FieldError, shown

Item = TypeVar("Item")
Made = TypeVar("Made")

CASES_A_WORKER = 100
"""Starting a process takes about as long as so many cases."""
_BATCH = 4
_AHEAD = 4
"""Batches in hand for each that keeps the workers busy, so that one slow case does not leave them idle."""
_GRACE_S = 5
_busy, _stopped = threading.Event(), threading.Event()


def worker_count(workers: int | None, cases: int) -> int:
    """The processes for so many cases. None is one a core, as far as the job pays for starting them."""
    if workers is None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
        return max(min(cores, cases // CASES_A_WORKER), 1)
    if workers < 1:
        raise FieldError("workers", f"must be 1 or more, got {shown(workers)}")
    return max(min(workers, cases), 1)


def in_order(
    job: Callable[[Item], Made], items: Sequence[Item], workers: int | None = 1
) -> Generator[Made, None, None]:
    """`job` of each item. What cannot be pickled runs in this process. Closing it stops the workers."""
    count = worker_count(workers, len(items))
    if count == 1 or (sealed := _pickled(job)) is None:
        return (job(item) for item in items)
    return _spread(job, sealed, items, count)


def _spread(
    job: Callable[[Item], Made], sealed: bytes, items: Sequence[Item], count: int
) -> Generator[Made, None, None]:
    from owc.sim.sweep.workers import IN_THIS_PROCESS, Workers, open_workers  # It loads all of the sweeps.

    size = max(min(_BATCH, len(items) // (_AHEAD * count)), 1)
    others, waiting = set(multiprocessing.active_children()), deque[Future[list[Made]]]()

    def submitted(workers: Workers, batch: Sequence[Item]) -> Future[list[Made]]:
        if (packed := _pickled(batch)) is None:
            return IN_THIS_PROCESS.executor.submit(lambda: [job(item) for item in batch])
        return workers.executor.submit(_batch, sealed, packed)

    with open_workers(count) as workers:
        try:
            for start in range(0, len(items), size):
                waiting.append(submitted(workers, items[start : start + size]))
                if len(waiting) > _AHEAD * workers.capacity():
                    yield from waiting.popleft().result()
            while waiting:
                yield from waiting.popleft().result()
        except BaseException as error:
            for process in set(multiprocessing.active_children()) - others:
                process.terminate()
            if isinstance(error, BrokenExecutor):
                raise OwcError(
                    "a worker process ended early. It may have run out of memory, so try fewer workers;"
                    ' a script must start them under `if __name__ == "__main__":`'
                ) from None
            raise


def _pickled(value: object) -> bytes | None:
    try:
        return pickle.dumps(value)
    except (pickle.PicklingError, AttributeError, TypeError):
        return None


def _batch(sealed: bytes, packed: bytes) -> list[Any]:
    from owc.sim.sweep.workers import one_thread

    signal.signal(signal.SIGTERM, _stop)
    _busy.set()
    try:
        job = _job(sealed)
        with one_thread():
            return [job(item) for item in pickle.loads(packed) if not _stopped.is_set()]
    finally:
        _busy.clear()


@lru_cache(maxsize=1)
def _job(sealed: bytes) -> Any:
    """One object for all batches, so that it keeps what it has worked out."""
    return pickle.loads(sealed)


def _stop(number: int, _: object) -> None:
    """Leave a job by an exception, which ends a user's program too. The pool then dismisses the worker."""
    if _stopped.is_set():
        return
    _stopped.set()
    last_resort = threading.Timer(_GRACE_S, os._exit, [1])
    last_resort.daemon = True
    last_resort.start()
    if _busy.is_set():
        raise SystemExit(128 + number)
