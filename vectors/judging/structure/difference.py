"""A stage as it was found beside what it should be, and the accounts that can be given of that."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Integers
from owc.vectors.judging.structure.anatomy import coordinates
from owc.vectors.judging.structure.places import Coordinate, Region, region
from owc.vectors.judging.trial import Trial

NUMBER = 12.0
"""The bits that it takes to state a real number."""
_PROBE = 2048
"""The most wrong values on which a map is tried first."""
_NEARLY_ALL = 0.97
"""The share of a region's values above which a map is said to hold for all of it."""


class Description(NamedTuple):
    """What takes our values to theirs, and where. Of several, the one with the least `cost` in bits is given."""

    fault: str
    cause: str
    cost: float
    marked: Array | None = None


@dataclass(frozen=True, eq=False)
class Difference:
    """All but `found`, `expected` and `near` need the two to have one shape."""

    trial: Trial
    pieces: tuple[Coordinate, ...] = ()
    """More coordinates than the step shows."""

    @cached_property
    def found(self) -> Array:
        """Whole numbers have a sign, so that they can be subtracted."""
        values, expected = self.trial.observed.near(self.trial.expected), self.trial.expected
        values = values.reshape(expected.shape) if values.size == expected.size else values
        return _signed(np.nan_to_num(values, nan=1e30, posinf=1e30, neginf=-1e30))

    @cached_property
    def expected(self) -> Array:
        """As far as the format can hold them."""
        values = self.trial.expected
        return self.trial.observed.saturated(values) if values.dtype.kind in "fc" else _signed(values)

    @property
    def is_exact(self) -> bool:
        """Whether the values are whole numbers."""
        return self.expected.dtype.kind == "i"

    @cached_property
    def peak(self) -> float:
        """The largest size of an expected value."""
        return float(np.abs(self.expected).max(initial=0))

    @cached_property
    def given(self) -> dict[str, Array]:
        """The step's inputs that have the shape of its result, by name."""
        inputs = zip(self.trial.step.inputs, self.trial.inputs, strict=False)
        return {name: values for name, values in inputs if values.shape == self.expected.shape}

    @property
    def _resolution(self) -> float:
        """How far apart the format alone may put two values."""
        return 0.0 if self.is_exact else max(1.5 * self.trial.tolerance, 1e-9 * self.peak)

    @cached_property
    def near(self) -> float:
        """How far apart two values may be and still be the same: by the format, or by the noise of most values."""
        if self.is_exact or self.found.shape != self.expected.shape or not self.live.any():
            return self._resolution
        errors = np.abs(self.found - self.expected)[self.live]
        noise = 12 * float(np.quantile(errors, 0.3))
        fault_stands_out = noise < min(errors.max(), self.peak) / 8
        return max(noise, self._resolution) if fault_stands_out else self._resolution

    @cached_property
    def live(self) -> Array:
        """Where a value is not 0 on both sides. Any bit is live."""
        kind = self.trial.step.kind
        if kind in ("bits", "octets") or (kind == "labels" and self.expected.any(axis=0).all()):
            return np.ones(self.expected.shape, bool)
        lit: Array = np.maximum(np.abs(self.found), np.abs(self.expected)) > self._resolution
        return np.broadcast_to(lit.any(axis=0), lit.shape) if self.is_exact else lit

    @cached_property
    def wrong(self) -> Array:
        """Where the two differ."""
        return self.apart(self.found, self.expected)

    @cached_property
    def probe(self) -> Integers:
        """The flat positions of some wrong values, from all over the stage."""
        positions = np.flatnonzero(self.wrong)
        if len(positions) <= _PROBE:
            return positions
        return np.sort(np.random.default_rng(0).choice(positions, _PROBE, replace=False))

    @property
    def probed(self) -> tuple[Array, Array]:
        """Our values and theirs, at the `probe`."""
        return self.expected.flat[self.probe], self.found.flat[self.probe]

    @property
    def is_faint(self) -> bool:
        """Whether most errors are so near the noise that any map would fit them."""
        return bool(np.median(np.abs(self.found - self.expected).flat[self.probe]) < 3 * self.near)

    @cached_property
    def value_bits(self) -> float:
        """What it takes to state one value."""
        if self.is_exact:
            return float(max(int(max(self.peak, self.found.max(initial=0))).bit_length(), 1))
        return 2 * NUMBER if np.iscomplexobj(self.found) else NUMBER

    @cached_property
    def coordinates(self) -> list[Coordinate]:
        """What a region can be stated by."""
        return [*self.pieces, *coordinates(self.trial)]

    def apart(self, one: Array, other: Array | complex) -> Array:
        """Where two values are not the same."""
        return np.asarray(~(np.abs(one - other) <= self.near))

    def fits(self, values: Array) -> bool:
        """Whether these are the found values, at the `probe`."""
        return not self.apart(self.found.flat[self.probe], values).any()

    def where(self, among: Array) -> Region:
        """The wrong values among these."""
        return region(self.wrong, among | self.wrong, self.coordinates)

    def mapped(
        self, fault: str, words: str, values: Array | complex, cost: float, whole: bool = False
    ) -> Iterator[Description]:
        """The description of a map that gives these values, if it gives every wrong one.

        It may hold for only some of the values in a region, unless it must hold for the `whole` of that.
        """
        values = np.broadcast_to(values, self.expected.shape)
        if not self.fits(values.flat[self.probe]) or (self.wrong & self.apart(self.found, values)).any():
            return
        changed = np.abs(values - self.expected) > 2 * self.near
        place = self.where(changed)
        clauses = [place.words] if place.words else []
        if place.density <= _NEARLY_ALL:
            count = int(self.wrong.sum())
            if whole or (fault == "permutation" and count < 2):  # Some order puts any one value there.
                return
            clauses.append(f"for {count} of {round(count / place.density)} values")
        # A map that moves few values, such as a swap, has no region but those.
        marked = place.inside if place.words else self.wrong if self.wrong.mean() < 0.25 else None
        yield Description(fault, ", ".join([*clauses, words]), cost + place.cost, marked)


Describer = Callable[[Difference], Iterator[Description]]


def _signed(values: Array) -> Array:
    if values.dtype.kind in "fc":
        return values
    return values.astype(np.int32 if values.itemsize < 4 else np.int64)
