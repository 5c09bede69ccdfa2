"""A process that answers one request at a time, and gets large arrays through shared memory."""

import multiprocessing
import os
import signal
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from multiprocessing import resource_tracker
from typing import Any

import numpy as np

from owc._base.arrays import Array, read_only

Answer = Callable[[list[Array], Any], Any]
"""From the arrays and the rest of a request. The arrays last until the next request."""


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Worker:
    """Runs `start`, and then answers with the function that it returns. If it fails or dies, its answer is None."""

    def __init__(self, start: Callable[[], Answer], shared_bytes: int) -> None:
        context = multiprocessing.get_context("spawn")
        self._shared = context.RawArray("B", shared_bytes)
        self._connection, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(start, far_end, self._shared), daemon=True)
        self.is_alive = self.is_busy = True
        """Its first answer says that it has started."""
        with far_end, _without_ctrl_c():
            self._process.start()

    def ask(self, arrays: Sequence[Array], request: object) -> None:
        """It must not be busy, and the arrays must fit the shared memory."""
        shapes = [(each.shape, each.dtype) for each in arrays]
        for place, each in zip(_laid_out(self._shared, shapes), arrays, strict=True):
            place[...] = each
        self.is_busy = True
        with suppress(OSError):  # Its death shows in the answer.
            self._connection.send((shapes, request))

    def has_answered(self) -> bool:
        """Whether `answer` would not have to wait."""
        with suppress(OSError):
            return self.is_busy and self._connection.poll()
        return True

    def answer(self) -> Any:
        """Wait for it."""
        self.is_busy = False
        try:
            return self._connection.recv()
        except (EOFError, OSError):
            self.is_alive = False
            return None

    def close(self) -> None:
        """End it at once."""
        self._process.kill()
        self._process.join()
        self._connection.close()


@contextmanager
def _without_ctrl_c() -> Iterator[None]:
    """Ctrl-C reaches a terminal's whole process group. A worker that starts with it blocked leaves it to us."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    resource_tracker.ensure_running()  # Starting it would lift the block.
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _serve(start: Callable[[], Answer], connection: Any, shared: Any) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(EOFError, OSError):  # The parent has been killed.
        answer = start()
        connection.send(None)
        while True:
            shapes, request = connection.recv()
            connection.send(answer([read_only(each) for each in _laid_out(shared, shapes)], request))


def _laid_out(shared: Any, shapes: Sequence[tuple[tuple[int, ...], np.dtype[Any]]]) -> Iterator[Array]:
    offset = 0
    for shape, dtype in shapes:
        yield (array := np.ndarray(shape, dtype, shared, offset))
        offset += array.nbytes
