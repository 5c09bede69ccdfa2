"""A user's stage against the values that it should have."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from math import inf, log10
from typing import NamedTuple, Protocol

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Step
from owc.vectors.judging.results import Finding

MOST_MARGIN_DB = 300.0
FIGURES = ("sqnr_db", "limit_db", "loss_db", "evm_db", "max_loss_db", "margin_db")


@dataclass(frozen=True)
class Grid:
    """The values that a file's format can hold."""

    spacing: Callable[[Array], Array | float]
    """From one to the next, near some real values."""
    words: str
    """Such as "at this width and full scale"."""

    def rounded(self, values: Array) -> Array:
        """The nearest of them."""
        if np.iscomplexobj(values):
            return self.rounded(values.real) + 1j * self.rounded(values.imag)
        return np.asarray(np.round(values / self.spacing(values)) * self.spacing(values))


class Fault(NamedTuple):
    """What the shape of an error shows."""

    name: str
    cause: str
    place: dict[str, int]


@dataclass(frozen=True)
class Measurement:
    """The size of an error. The fields are those of a `Finding`."""

    loss_db: float
    sqnr_db: float | None = None
    limit_db: float | None = None
    evm_db: float | None = None
    max_loss_db: float | None = None
    shortfall: str | None = field(default=None, kw_only=True)
    """The figure and the limit in words, if it is beyond that."""
    is_near: bool = field(default=True, kw_only=True)
    """Whether the error is small enough for the stage to be the right one under noise."""

    @property
    def margin_db(self) -> float:
        """How far inside its limit it is."""
        if self.sqnr_db is None or self.limit_db is None:
            return round((self.max_loss_db or 0) - self.loss_db, 2)
        return round(self.sqnr_db - self.limit_db, 2)


class Strictness(NamedTuple):
    """The limits that a user has declared, or the step of a bit-true model whose codes must be met."""

    min_sqnr_db: float | None = None
    max_loss_db: float | None = None
    max_error_codes: float | None = None
    model_lsb: float | None = None


class Gauge(Protocol):
    """Judges a stage by its whole error, and not value by value. Both get as many finite values as are wanted."""

    def measure(self, observed: "Observed", wanted: Array) -> Measurement:
        """The error's size."""

    def fault(self, observed: "Observed", wanted: Array) -> Fault | None:
        """What keeps it from being noise, if anything does."""


@dataclass(frozen=True, eq=False)
class Observed:
    """A stage as the user has it, in the reference's units. With another size than ours it is one row."""

    values: Array
    tolerance: float | None = None
    """The error that its format explains, in the real and the imaginary part alike. None if it must be exact."""
    lsb: float | None = None
    """The value of one code, if the stage is in fixed point."""
    limits: tuple[float, float] = (-inf, inf)
    """Where the values saturate by right."""
    align: Callable[[Array, Array], Array] | None = None
    """From the wanted values and these, these without what a receiver is free to choose."""
    is_complex: bool = False
    """Whether the file of a real stage had an imaginary part, which `values` leave out."""
    grid: Grid | None = None
    """Of fixed point, or of text with few digits."""
    shortened: bool = False
    """Whether the file goes on far beyond `values`."""
    gauge: Gauge | None = None
    """Without one, each value must be within the tolerance."""
    strictness: Strictness = field(default_factory=Strictness)

    @property
    def step(self) -> float:
        """The coarsest spacing of its format."""
        spacing = float(np.max(self.grid.spacing(np.abs(self.values).max(initial=0)))) if self.grid else 0
        return self.lsb or spacing or self.tolerance or 0

    def saturated(self, wanted: Array) -> Array:
        """The values within the `limits`."""
        real = np.clip(wanted.real.astype(float), *self.limits)
        return np.asarray(real + 1j * np.clip(wanted.imag, *self.limits) if np.iscomplexobj(wanted) else real)

    def measured(self, wanted: Array) -> Measurement | None:
        """The size of the error, if there is a gauge and it can be had."""
        if not (self.gauge and self.values.size == wanted.size > 0 and _is_tame(self.values, wanted)):
            return None
        if wanted.dtype.kind != self.values.dtype.kind:
            return None
        return self.gauge.measure(self, wanted)

    def fault(self, wanted: Array) -> Fault | None:
        """The same for its shape."""
        return self.gauge.fault(self, wanted) if self.gauge and self.measured(wanted) else None

    def near(self, wanted: Array) -> Array:
        """The values as they are compared with those wanted."""
        if self.align is None or self.values.shape != wanted.shape or not np.isfinite(self.values).all():
            return self.values
        with np.errstate(all="ignore"):
            return self.align(wanted, self.values)

    def errors(self, wanted: Array) -> Array:
        """The size of each error, in one row, as far as both have values. NaN counts as infinite."""
        count = min(self.values.size, wanted.size)
        found, wanted = self.near(wanted).ravel()[:count], wanted.ravel()[:count]
        with np.errstate(invalid="ignore", over="ignore"):
            errors = np.abs(found.real - np.clip(wanted.real.astype(float), *self.limits))
            if np.iscomplexobj(found) or np.iscomplexobj(wanted):
                errors = np.maximum(errors, np.abs(found.imag - np.clip(wanted.imag, *self.limits)))
        return np.where(np.isnan(errors), inf, errors)

    def wrong(self, wanted: Array) -> Array:
        """The flat positions that are beyond the tolerance."""
        return np.flatnonzero(self.errors(wanted) > (self.tolerance or 0))

    def matches(self, wanted: Array | None) -> bool:
        """Whether these are the wanted values: but for noise that is within the limit, or that the format explains."""
        if wanted is None or self.values.size != wanted.size:
            return False
        if not (measured := self.measured(wanted)):
            return not len(self.wrong(wanted))
        return (
            not measured.shortfall or (bool(self.grid) and not len(self.wrong(wanted)))
        ) and not self.fault(wanted)


def _is_tame(*arrays: Array) -> bool:
    """Whether their squares can be added up."""
    return all(np.abs(each).max() < 1e100 for each in arrays)


def compared(step: Step, observed: Observed, wanted: Array) -> Finding:
    """The finding on a stage, so far without a cause. It passes if it matches, even beyond a limit."""
    margin_db = None
    if observed.tolerance and observed.values.size == wanted.size:
        ratio = observed.errors(wanted).max(initial=0) / observed.tolerance
        bound = 10 ** (MOST_MARGIN_DB / 20)
        margin_db = round(-20 * log10(min(max(ratio, 1 / bound), bound)), 1) + 0.0
    finding = Finding(step.name, True, step.section, tolerance=observed.tolerance, margin_db=margin_db)
    if measured := observed.measured(wanted):
        finding = with_figures(finding, measured)
    if observed.matches(wanted):
        return finding
    wrong = observed.wrong(wanted)
    first = int(wrong[0]) if len(wrong) else min(observed.values.size, wanted.size)
    if measured and observed.tolerance:
        errors = observed.errors(wanted)
        first = int(np.argmax(errors >= errors.max() / 4))  # The smaller ones may be the design's noise.
    return located(finding, step, observed, wanted, first)


def located(finding: Finding, step: Step, observed: Observed, wanted: Array, position: int) -> Finding:
    """The finding as a failure at a flat position."""
    expected, found = _text(wanted, position), _text(observed.near(wanted), position)
    return replace(
        finding, passed=False, place=_place(step, wanted.shape, position), expected=expected, found=found
    )


def with_fault(finding: Finding, fault: Fault) -> Finding:
    """The finding as a failure by the shape of its error. One value is shown only if it lies at the fault's place."""
    if fault.place != finding.place:
        finding = replace(finding, place=fault.place, expected=None, found=None)
    return replace(finding, passed=False, fault=fault.name, cause=fault.cause)


def with_figures(finding: Finding, measured: Measurement) -> Finding:
    """The finding with a measurement's figures."""
    return replace(finding, **{name: getattr(measured, name) for name in FIGURES})


def extent(observed: Observed, wanted: Array) -> str:
    """How much of a stage is wrong, in words."""
    if observed.values.size != wanted.size:
        return f"it has {observed.values.size} values for {wanted.size}"
    if not (count := len(observed.wrong(wanted))):
        return f"the errors reach {observed.errors(wanted).max(initial=0):.3g}"
    return f"{count} of {wanted.size} values {'differs' if count == 1 else 'differ'}"


def best_lag(found: Array, expected: Array) -> int:
    """How many values late one row is most like another. It is negative if they come early."""
    size = 1 << (found.size + expected.size).bit_length()
    spectra = [np.fft.fft(each - each.mean(), size) for each in (found, expected)]
    lag = int(np.fft.ifft(spectra[0] * spectra[1].conj()).real.argmax())
    return lag - size * (lag >= found.size)


def shaken(values: Array, tolerance: float | None) -> Array:
    """The values with errors up to the tolerance, to see how far a step carries such errors."""
    if not tolerance:
        return values
    real, imaginary = np.random.default_rng(0).uniform(-tolerance, tolerance, (2, *values.shape))
    return np.asarray(values + (real + 1j * imaginary if np.iscomplexobj(values) else real))


def spread(values: Array | None, moved: Array | None) -> float:
    """The largest distance between two versions of a stage, or 0 if they cannot be compared."""
    if values is None or moved is None or values.shape != moved.shape or values.dtype.kind not in "fc":
        return 0.0
    return float(np.nan_to_num(np.abs(values - moved).max(initial=0), posinf=0))


def _place(step: Step, shape: tuple[int, ...], position: int) -> dict[str, int]:
    if not shape:
        return {}
    row, within = divmod(position, max(int(np.prod(shape[1:])), 1))
    index = [row, *map(int, np.unravel_index(within, shape[1:] or (1,)))][: len(shape)]
    return {axis: at + (axis == "carrier") for axis, at in zip(step.axes, index, strict=False)}


def _text(values: Array, position: int) -> str:
    if position >= values.size:
        return "the end"
    value = values.ravel()[position]
    return f"{value + 0:.7g}" if values.dtype.kind in "fc" else str(value)
