"""A station's search (air interface 16.4)."""

from collections.abc import Iterator
from itertools import count

from owc.vectors.mac.frames import STEPS, Frame
from owc.vectors.mac.judge.record import Record


class Search:
    """From its first frame to the `hello` that ends it. `goes_on` is one that it may continue instead."""

    def __init__(self, record: Record, fastest: int, goes_on: "Search | None" = None) -> None:
        self.steps: dict[int, int] = {}
        """The rate index of each of its frames, by its sequence."""
        self._record = record
        self._orders: list[Iterator[int]] = [(step for depth in count(1) for step in STEPS[fastest:][:depth])]
        self._orders += goes_on._orders if goes_on else []

    def send(self, frame: Frame) -> None:
        """Judge the control rate of its next frame."""
        steps = [next(order) for order in self._orders]
        expected = f"rate index {steps[0]} for frame {len(self.steps) + 1} of the search"
        if self._record.check("search-rounds", frame.step in steps, expected, frame.step):
            self._orders = [
                order for order, step in zip(self._orders, steps, strict=True) if step == frame.step
            ]
        self.steps[frame.sequence] = frame.step
