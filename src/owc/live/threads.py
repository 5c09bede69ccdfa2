"""Blocking streams behind short queues, so that a station can read and write at once without a deadlock."""

from collections.abc import Callable, Iterable
from contextlib import suppress
from queue import Empty, Full, Queue
from threading import Thread
from typing import Generic, TypeVar

Item = TypeVar("Item")


class Feed(Generic[Item]):
    """Takes items from an iterator, at most `ahead` before they are wanted."""

    def __init__(self, items: Iterable[Item], ahead: int) -> None:
        self.has_ended = False
        self._queue: Queue[Item | Exception] = Queue(ahead)
        Thread(target=self._fill, args=[items], daemon=True).start()

    def get(self, timeout_s: float = 0) -> Item | None:
        """The next item, if one comes in time. It raises what the iterator raised."""
        with suppress(Empty):
            if not isinstance(item := self._queue.get(timeout=timeout_s), Exception):
                return item
            self.has_ended = True
            if not isinstance(item, StopIteration):
                raise item
        return None

    def _fill(self, items: Iterable[Item]) -> None:
        try:
            for item in items:
                self._queue.put(item)
            raise StopIteration
        except Exception as error:
            self._queue.put(error)


class Drain(Generic[Item]):
    """Hands items to a function that may block, and holds at most `behind` meanwhile."""

    def __init__(self, write: Callable[[Item], None], behind: int) -> None:
        self._queue: Queue[Item] = Queue(behind)
        self._error: Exception | None = None
        Thread(target=self._empty, args=[write], daemon=True).start()

    @property
    def is_idle(self) -> bool:
        """Whether all has been written. It raises what the function raised."""
        if self._error:
            raise self._error
        return not self._queue.unfinished_tasks

    def put(self, item: Item, timeout_s: float) -> bool:
        """Whether there was room in time."""
        try:
            self._queue.put(item, timeout=0 if self.is_idle else timeout_s)
        except Full:
            return False
        return True

    def _empty(self, write: Callable[[Item], None]) -> None:
        try:
            while True:
                write(self._queue.get())
                self._queue.task_done()
        except Exception as error:
            self._error = error
