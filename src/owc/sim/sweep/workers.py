"""Where batches run: in this process, on the local cores, or on a Dask cluster."""

import multiprocessing
import os
import pickle
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass
from functools import lru_cache, partial
from importlib.util import find_spec
from typing import Any, TypeVar, cast

from threadpoolctl import ThreadpoolController

from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc._base.shell import on_windows

T = TypeVar("T")

MAX_WORKERS = 1024
_MOST_ON_WINDOWS = 61
"""Python can wait for no more processes there. No result depends on their number."""


@dataclass(frozen=True)
class Workers:
    """An executor, and the number of batches that keeps it busy just now."""

    executor: Executor
    capacity: Callable[[], int]


def one_thread() -> AbstractContextManager[object]:
    """Hold BLAS to one thread, whose sums are the same everywhere. As a context, only for a while."""
    return cast(AbstractContextManager[object], _thread_pools(len(sys.modules)).limit(limits=1))


@lru_cache(maxsize=1)
def _thread_pools(_modules: int) -> Any:
    """Finding them takes milliseconds, and only an import can add one."""
    return ThreadpoolController()


class _Inline(Executor):
    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        future: Future[T] = Future()
        with one_thread():
            future.set_result(function(*arguments, **keywords))
        return future


IN_THIS_PROCESS = Workers(_Inline(), lambda: 1)


class _Pool(ProcessPoolExecutor):
    """Ctrl-C reaches a terminal's whole process group. A worker that starts with it blocked leaves it to us."""

    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        if not hasattr(signal, "pthread_sigmask"):
            return super().submit(function, *arguments, **keywords)
        before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
        try:
            return super().submit(function, *arguments, **keywords)
        finally:
            signal.pthread_sigmask(signal.SIG_SETMASK, before)


class _Sealed(Executor):
    """Hands Dask each call as bytes, to be unpickled by the task itself.

    A worker that cannot unpickle a task, as when it lacks owc, ends without telling the client why.
    """

    def __init__(self, cluster: Executor) -> None:
        self._cluster = cluster

    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        from distributed.protocol.pickle import dumps

        def unsealed(call: bytes) -> Any:  # A local function travels by value, so it needs no import of owc.
            return pickle.loads(call)()

        seal: Callable[[object], bytes] = dumps
        return self._cluster.submit(unsealed, seal(partial(function, *arguments, **keywords)))


def open_workers(count: int | None = None, scheduler: str | None = None) -> AbstractContextManager[Workers]:
    """`count` local processes, by default one a core, or else the cluster at the address `scheduler`."""
    if scheduler is not None and count is not None:
        raise FieldError("workers", f"must be left out with a scheduler, which has its own, got {count}")
    if count is not None and not 1 <= count <= MAX_WORKERS:
        raise FieldError("workers", f"must be from 1 to {MAX_WORKERS}, got {count}")
    return _local(count or _cores()) if scheduler is None else _cluster(scheduler)


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def _local(count: int) -> Iterator[Workers]:
    if count == 1:
        yield IN_THIS_PROCESS
        return
    count = min(count, _MOST_ON_WINDOWS) if on_windows() else count
    pool = _Pool(count, multiprocessing.get_context("spawn"), _start_worker)
    try:
        yield Workers(pool, lambda: count + 1 + count // 4)
    finally:
        pool.shutdown(cancel_futures=True)


def _start_worker() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A parent that is killed cannot dismiss its workers."""
    parent = multiprocessing.parent_process()
    assert parent
    parent.join()
    os._exit(1)


@contextmanager
def _cluster(address: str) -> Iterator[Workers]:
    if not find_spec("distributed"):
        raise OwcError('scheduler: needs Dask; install owc with its extra: pip install ".[cluster]"')
    from owc.sim.sweep.cluster import Cluster

    with Cluster(address) as cluster:
        yield Workers(_Sealed(cluster), cluster.capacity)
