"""A user's stage file, read with the tolerance that its format earns."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from math import inf, prod
from pathlib import Path

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc.files.arrays import array_readings
from owc.files.dumps import Printing, Reading, ReadOptions, StoredArray
from owc.files.inputs import ContentError, naming
from owc.files.packing import Words
from owc.files.traces.sampling import Trace
from owc.vectors.alignment import aligned
from owc.vectors.judging.arrangements import (
    arrangements,
    numbers_a_value,
    only_index,
    surplus_columns,
    values_a_tick,
)
from owc.vectors.judging.comparing import Grid, Observed
from owc.vectors.judging.declarations import SOURCE_KEYS, Declaration
from owc.vectors.judging.declared_files import is_trace, stream_of
from owc.vectors.judging.layouts import bus_layouts, dump_layouts, word_widths
from owc.vectors.manifest import Encoding, StageInfo, as_reals
from owc.vectors.stage_files import stage_values, width_of

FLOAT_TOLERANCE = 1e-5
"""Of a stage's peak. It admits float32 arithmetic, and text with six digits."""
MOST_PRINTING_ERROR = 5e-3
"""Of a stage's peak: what text with fewer digits may add. That is three digits of a peak near 1."""
CODE_TOLERANCE = 2
"""In codes: one for truncating in place of rounding, and one for the arithmetic before it."""
WIDEST_TOLERANCE = 1 / 16
"""Of a stage's range. No declaration earns more, or silence would pass."""
MOST_SATURATED = 0.01
"""The share of a stage's values that may lie beyond the declared full scale."""
SPARE_NUMBERS = 1 << 18
"""A file is kept up to so many numbers more than its latency and stage could take, with their indices."""
_NUMBERS_A_VALUE = 8
_SIZES = (1, 2, 4, 8)


@dataclass(frozen=True, eq=False)
class StageFile:
    """A user's file, with all that says how to read it. What is `declared` overrides the `base` encoding."""

    path: Path
    stage: StageInfo
    ours: Array
    base: Encoding
    declared: Declaration
    gauged: Callable[[Observed, Declaration], Observed] = lambda observed, declared: observed
    """Adds to a reading how its error is to be judged."""
    trace: Trace | None = None
    """The file as other stages share it, so that a trace is parsed once."""
    _readings: list[Callable[[], StoredArray | ContentError]] = field(default_factory=list)

    def read(self, **changes: float) -> Observed:
        """Its values in the reference's units, with those keys declared otherwise.

        Of the ways to read it, the one that matches is taken. Failing that, the nearest with the right size is, or
        else the likeliest.
        """
        declared = self._declared.replace(**changes)
        if self.stage.is_exact:
            _refuse_formats(self.stage, declared)
        with naming(self.path):
            tried: list[tuple[StoredArray, Observed] | ContentError] = []
            for stored in self._ways(declared):
                tried.append(stored if isinstance(stored, ContentError) else self._attempt(stored, declared))
                if isinstance(last := tried[-1], tuple) and last[1].matches(self.ours):
                    return last[1]
            return self._nearest(tried)

    def whole(self) -> Array:
        """An exact stage of any length, where there is no reference to choose among the readings."""
        with naming(self.path):
            if isinstance(stored := next(self._ways(self._declared)), ContentError):
                raise stored
            if problem := stored.ambiguity or stored.odd_line:
                raise ContentError(problem)
            idle = self._declared.latency or 0
            return stage_values(stored.known(idle), self.stage).ravel()[idle:]

    @cached_property
    def _declared(self) -> Declaration:
        return self.declared.for_file(self.path)

    @cached_property
    def _buses(self) -> list[Words] | None:
        if not is_trace(self.path, self._declared):
            return None
        return (self.trace or Trace(self.path)).beats(stream_of(self.stage.name, self._declared), self._most)

    @property
    def _most(self) -> int:
        before = (self.declared.latency or 0) * values_a_tick(self.stage)
        return _NUMBERS_A_VALUE * (prod(self.stage.shape) + before) + SPARE_NUMBERS

    def _attempt(
        self, stored: StoredArray, declared: Declaration
    ) -> tuple[StoredArray, Observed] | ContentError:
        try:
            return stored, self.gauged(self._observed(stored, declared), declared)
        except ContentError as error:
            problem = stored.ambiguity or stored.odd_line or only_index(stored, self.stage)
            return ContentError(problem) if problem else error

    def _nearest(self, tried: list[tuple[StoredArray, Observed] | ContentError]) -> Observed:
        """A file that may have been misread gets no verdict."""
        if isinstance(tried[0], ContentError):
            raise tried[0]
        stored, likeliest = tried[0]
        if problem := stored.ambiguity or only_index(stored, self.stage):
            raise ContentError(problem)
        if sized := [
            each[1] for each in tried if isinstance(each, tuple) and each[1].values.size == self.ours.size
        ]:
            return min(sized, key=lambda each: np.median(each.errors(self.ours)))
        if problem := stored.odd_line or surplus_columns(stored, self.stage):
            raise ContentError(problem)
        return likeliest

    def _ways(self, declared: Declaration) -> Iterator[StoredArray | ContentError]:
        if self._buses:
            fits = (self.base.bits or inf) * (declared.lanes or 1) <= self._buses[0].width
            width = declared.width or (self.base.bits if fits else None)
            yield from bus_layouts(self._buses, self.stage, declared.replace(width=width))
            return
        if not self._readings:
            self._readings.extend(map(_once, array_readings(self.path, self._read_options())))
        for reading in self._readings:
            if isinstance(stored := reading(), ContentError):
                yield stored
                continue
            for each in arrangements(stored, self.stage):
                if not declared.is_packed:
                    yield each
                    if words := _as_words(each, declared.width):
                        yield words
                if declared.is_packed or _may_be_pairs(each, self.stage, declared.width):
                    try:
                        yield from dump_layouts(each, self.stage, declared)
                    except ContentError as error:
                        yield error

    def _read_options(self) -> ReadOptions:
        stage, declared = self.stage, self._declared
        width = declared.width or self.base.bits
        if declared.is_packed:
            widths = word_widths(stage, declared)
            width, sizes = widths[-1], [-(-each // 8) for each in widths]
            words, size = (
                (prod(stage.shape) + (declared.latency or 0)) / (declared.lanes or 1),
                self.path.stat().st_size,
            )
            sizes.sort(key=lambda each: abs(each * words - size))
            raw = [f"{order}{'u' if size in _SIZES else 'V'}{size}" for size in sizes for order in "<>"]
        elif stage.is_exact:
            raw = ["u1", "<u2", ">u2"] if stage.kind == "labels" else ["u1"]
        elif width:
            raw = [f"{order}u{size}" for size in _SIZES for order in "<>" if 8 * size >= width]
        else:
            count, size = prod(stage.shape) * (1 + (stage.kind == "complex")), self.path.stat().st_size
            raw = sorted(
                ["<f8", "<f4", "<u2", "u1"], key=lambda each: abs(np.dtype(each).itemsize * count - size)
            )
        bit_strings, to_the_end = stage.kind == "bits" and not declared.lanes, declared.latency is not None
        return ReadOptions(stage.name, bit_strings, self._most, to_the_end, tuple(raw), width)

    def _observed(self, stored: StoredArray, declared: Declaration) -> Observed:
        stage = self.stage
        idle, each = (declared.latency or 0) * values_a_tick(stage), numbers_a_value(stage, stored)
        may_idle = declared.latency is not None and not declared.valid
        stored = stored.known(idle * each, (idle + prod(stage.shape)) * each if may_idle else inf)
        if stage.is_exact:
            values = _on_time(stage_values(stored, stage), stage, declared.latency)
            return Observed(values, shortened=stored.shortened)
        changes = {"bits": declared.width, "full_scale": declared.full_scale, "signed": declared.signed}
        encoding = self.base.replace(**{key: value for key, value in changes.items() if value is not None})
        if encoding.bits is None and stored.word_bits:
            encoding = encoding.replace(bits=width_of(stored.word_bits))
        encoding = stage.completed(encoding)
        values, is_complex = _samples(stored, stage, encoding)
        values = _on_time(values, stage, declared.latency)
        if declared.sign == -1:
            values = -values if encoding.signed else (encoding.full_scale or 1) - encoding.lsb - values
        tolerance = max(stage.tolerance or 0, FLOAT_TOLERANCE * (stage.peak or 1))
        observed = Observed(values, tolerance, is_complex=is_complex, shortened=stored.shortened)
        if stage.free:
            return replace(observed, align=partial(aligned, stage))
        if encoding.bits is None:
            return _printed(observed, stage, stored.printing, encoding.lsb)
        if encoding == stage.encoding:
            return observed
        return _fixed(
            observed, stage, self.ours, encoding, is_export=encoding == self.base and not stage.inputs
        )


def read_given(path: Path, stage: StageInfo, declared: Declaration) -> Array:
    """An exact stage that the user chose, and that may have any length."""
    return StageFile(path, stage.replace(shape=(0,)), np.zeros(0), Encoding(), declared).whole()


def _refuse_formats(stage: StageInfo, declared: Declaration) -> None:
    """Whole numbers have no scale. They have a width only on a bus or in lanes."""
    allowed = {"latency", "max_loss_db", *SOURCE_KEYS, *["width"] * bool(declared.lanes or declared.signal)}
    if keys := sorted(declared.model_dump(exclude_none=True).keys() - allowed):
        raise OwcError(
            f"{stage.name} holds {stage.kind}, so only a latency, lanes, a trace's signals and max_loss_db "
            f"can be declared for it, not {keys[0]}"
        )


def _may_be_pairs(stored: StoredArray, stage: StageInfo, width: int | None) -> bool:
    """Whether the words have room for both I and Q."""
    return bool(stage.kind == "complex" and width and (stored.word_bits or 0) >= 2 * width)


def _as_words(stored: StoredArray, width: int | None) -> StoredArray | None:
    """Binary integers as the words that they may be, with a code's sign not extended or in an unsigned type."""
    values = stored.values
    if not width or stored.word_bits or values.dtype.kind not in "iuO" or (values < 0).any():
        return None
    return replace(stored, word_bits=8 * values.itemsize) if width <= 8 * values.itemsize else None


def _fixed(
    observed: Observed, stage: StageInfo, ours: Array, encoding: Encoding, *, is_export: bool
) -> Observed:
    """An input as we exported it earns its rounding, even if it spans as few codes as steady light does."""
    reals, lsb, top = as_reals(ours), encoding.lsb, encoding.full_scale or 1
    widest = WIDEST_TOLERANCE * (np.ptp(reals) if reals.size and np.ptp(reals) else stage.peak or 1)
    widest = max(widest, lsb / 2 * is_export)
    tolerance = max(
        observed.tolerance or 0, (stage.tolerance or 0) + min(CODE_TOLERANCE * lsb, float(widest))
    )
    low, high = (-top if encoding.signed else 0), top - lsb
    saturates = np.sum((reals < low) | (reals > high)) <= MOST_SATURATED * reals.size
    grid = Grid(lambda _: lsb, "at this width and full scale")
    return replace(
        observed, tolerance=tolerance, lsb=lsb, grid=grid, limits=(low, high) if saturates else (-inf, inf)
    )


def _printed(observed: Observed, stage: StageInfo, printing: Printing | None, scale: float) -> Observed:
    """Text earns half of its last digit, unless that hides too much."""
    peak = stage.peak or 1
    error = float(printing.last_digit(np.array(peak / scale))) * scale / 2 if printing else 0
    if not printing or error <= FLOAT_TOLERANCE * peak / 2:
        return observed
    grid = Grid(
        lambda values: printing.last_digit(values / scale) * scale, "with so few digits; print six or more"
    )
    earned = error if error <= MOST_PRINTING_ERROR * peak else 0
    return replace(observed, tolerance=(observed.tolerance or 0) + earned, grid=grid)


def _samples(stored: StoredArray, stage: StageInfo, encoding: Encoding) -> tuple[Array, bool]:
    """The values, and whether they are only the real part of what should have been real."""
    if stage.kind == "real" and np.iscomplexobj(stored.values):
        with suppress(ContentError):
            return stage_values(stored, stage, encoding), False
        return stage_values(stored, stage.replace(kind="complex"), encoding).real, True
    return stage_values(stored, stage, encoding), False


def _on_time(values: Array, stage: StageInfo, latency: int | None) -> Array:
    """Without the values before the stage, and without idle ones after it."""
    if latency is None:
        return values
    size, before = prod(stage.shape), latency * values_a_tick(stage)
    lead, flat = np.split(values.ravel(), [before])
    if flat.size == size or (flat.size > size and _is_idle(flat[size:], lead, flat[:size], stage)):
        return flat[:size].reshape(stage.shape)
    return flat


def _is_idle(tail: Array, lead: Array, own: Array, stage: StageInfo) -> bool:
    """Whether what follows a stage is a bus at rest, and not more output. A payload's length is part of the answer."""
    if stage.axes == ("octet",) or (tail != tail[0]).any():
        return False
    at_rest = tail[0] == 0 or tail[0] in lead[-1:] or tail[0] in own[-1:]
    if stage.is_exact or stage.encoding.bits:
        return bool(lead.size and at_rest)
    # Light rests at its bias.
    return bool(at_rest or tail.size > 1 or abs(tail[0] - 1) < 1e-3)


def _once(reading: Reading) -> Callable[[], StoredArray | ContentError]:
    """A reading that fails may take as long as one that does not, so its error is kept too."""

    @cache
    def result() -> StoredArray | ContentError:
        try:
            return reading()
        except ContentError as error:
            return error

    return result
