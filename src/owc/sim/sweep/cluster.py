"""A Dask cluster as an executor.

Dask's own, `Client.get_executor`, leaves futures pending when the scheduler is lost, and logs a traceback for each.
"""

import importlib.metadata
import logging
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any, TypeVar

import distributed
from distributed.comm.core import CommClosedError

from owc._base.errors import OwcError
from owc._base.model import FieldError, shown

T = TypeVar("T")

PATIENCE_S = 20.0
"""How long a scheduler, and then its first worker, may take to answer."""
_MAX_BATCHES = 2048
_RECOUNT_S = 1.0
_SENDERS = ("tornado.application", "distributed.batched")
"""These log a traceback for a message that was on its way when the scheduler went. We report that loss ourselves."""


class Cluster(Executor):
    """A thread waits for each batch. Dask runs the batches of a lost worker again, on another."""

    def __init__(self, address: str) -> None:
        self._client: Any = _connected(address)
        self._waiters = ThreadPoolExecutor(_MAX_BATCHES)
        self._threads, self._recount_at = 0, 0.0
        for name in _SENDERS:
            logging.getLogger(name).addFilter(_is_news)
        try:
            with self._failures():
                self._check(address)
        except BaseException:
            self.shutdown()
            raise

    def capacity(self) -> int:
        """Two batches a thread, of the workers that are there now."""
        if time.monotonic() > self._recount_at:
            with self._failures():
                self._threads = sum(self._client.nthreads().values())
            self._recount_at = time.monotonic() + _RECOUNT_S
        return min(2 * max(self._threads, 1), _MAX_BATCHES)

    def submit(self, function: Callable[..., T], /, *arguments: Any, **keywords: Any) -> Future[T]:
        return self._waiters.submit(self._result, partial(function, *arguments, **keywords))

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """Leave the cluster running. Its scheduler drops the batches of a client that has gone."""
        self._waiters.shutdown(wait=False, cancel_futures=True)
        before = logging.root.manager.disable
        logging.disable(logging.ERROR)  # A client that is closed while it reconnects logs a traceback.
        try:
            self._client.close()
        finally:
            logging.disable(before)
            for name in _SENDERS:
                logging.getLogger(name).removeFilter(_is_news)

    def _result(self, work: Callable[[], T]) -> T:
        with self._failures():
            result: T = self._client.submit(work, pure=False).result()
        return result

    def _check(self, address: str) -> None:
        try:
            self._client.wait_for_workers(1, timeout=PATIENCE_S)
        except TimeoutError:
            raise FieldError("scheduler", f"has no workers; start one with `dask worker {address}`") from None
        # The scheduler too unpickles what it is sent.
        try:
            self._client.run_on_scheduler(importlib.metadata.version, "owc")
        except ImportError:
            raise FieldError("scheduler", "must have owc installed, as its workers must") from None

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except distributed.KilledWorker:
            raise OwcError(
                "one batch ended several workers in turn; see their logs and their memory"
            ) from None
        except ImportError as error:
            raise OwcError(f"every worker must have owc installed, and on one: {error}") from None
        except Exception as error:
            if isinstance(error, CancelledError | OSError) or self._client.status != "running":
                raise OwcError("the connection to the scheduler was lost before the end") from None
            raise


def _is_news(record: logging.LogRecord) -> bool:
    return not (record.exc_info and isinstance(record.exc_info[1], CommClosedError))


def _connected(address: str) -> Any:
    client: Any = distributed.Client
    try:
        if not address.strip():
            raise ValueError("it is empty")
        return client(address, timeout=PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise FieldError(
            "scheduler", f"must be the address of a running `dask scheduler`, got {shown(address)}: {error}"
        ) from None
