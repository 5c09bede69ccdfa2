"""The error of a transmitter's stage: its power against the limit, its loss, and its shape."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Role
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Fault, Measurement, Observed
from owc.vectors.judging.gauges.flaws import flaws_of_cells, flaws_of_samples, flaws_of_symbols
from owc.vectors.judging.gauges.layout import Layout
from owc.vectors.judging.gauges.limits import cost, decibels, power, sqnr_db
from owc.vectors.judging.gauges.noise import Error, Flaw, by_chance
from owc.vectors.judging.gauges.systematic import SMALL_GAIN

_CARRIER_LOSS_DB = 1.0
"""The most that any one subcarrier may lose."""
_PART_SPREAD = 30
_FEW_CODES = 4
_LONGEST_LEVEL = 256
"""A level of more codes rounds to less than a small gain."""
_LEAST_SQNR_DB = 6
"""With less, and an error of more than a few codes, a stage is no longer ours under noise."""


class SentGauge:
    """The values wanted may have another size than the stage, when they are those of a fault."""

    def __init__(self, chain: Chain, stage: str) -> None:
        self._layout = Layout(chain, stage)

    @property
    def is_ofdm(self) -> bool:
        """Whether each part is the plain transform of subcarriers, so that a wrong point shows as a flaw."""
        return all(part.size for part in self._layout.parts)

    def measure(self, observed: Observed, wanted: Array) -> Measurement:
        """A whole frame has the limit and the loss of its most demanding part, which is its data."""
        layout, fits = self._layout, wanted.size == self._layout.ours.size
        wanted = wanted.reshape(layout.ours.shape) if fits else wanted
        error = observed.values.reshape(wanted.shape) - wanted
        sqnr = sqnr_db(wanted - wanted.mean() * (layout.step.role is Role.LIGHT), error)
        at, part = max(enumerate(layout.parts), key=lambda each: (each[1].limit_db, each[0]))
        evm = part.evm([*layout.split(error)][at], [*layout.split(wanted)][at]) if fits else None
        loss_db = part.need.loss_db(10 ** (-sqnr / 10) if evm is None else evm)
        words = f"the SQNR is {sqnr:.2f} dB, below the limit of {part.limit_db:.2f} dB for {part.need.words}"
        if observed.grid and not observed.lsb:
            words += f", {observed.grid.words}"
        return Measurement(
            loss_db,
            sqnr_db=sqnr,
            limit_db=part.limit_db,
            evm_db=None if evm is None else round(decibels(evm[part.need.snr > 0].max()), 2),
            shortfall=f"{words}; {cost(loss_db)}" if sqnr < part.limit_db else None,
            is_near=sqnr >= _LEAST_SQNR_DB or power(error) < (_FEW_CODES * observed.step) ** 2,
        )

    def fault(self, observed: Observed, wanted: Array) -> Fault | None:
        """Saturating at the declared full scale is none."""
        layout, found, held = self._layout, observed.values.ravel(), observed.saturated(wanted).ravel()
        if np.abs(error := found - held).max() <= observed.step / 100:
            return None
        if wanted.size != layout.ours.size:
            row = Error(error[None], wanted.reshape(1, -1), observed.step**2 / 12, observed.tolerance or 0)
            flaw = next(flaws_of_cells(row) if np.iscomplexobj(error) else flaws_of_samples(row), None)
            return flaw and Fault(flaw.fault, flaw.cause, {})
        # Where the signal is clipped by right there is no error, not even the bias that the others have.
        clipped = (held != wanted.ravel()) | (held == 0) & (layout.step.role is Role.LIGHT)
        error = np.where(clipped & (np.abs(error) <= observed.step), np.nan, error)
        split = (layout.split(each.reshape(layout.ours.shape)) for each in (error, wanted))
        for whole, *values in reversed([*zip(layout.parts, *split, strict=True)]):
            for part, errors, ours in ((whole, values[0], values[1]), *_before_rectifying(whole, values[0])):
                if flaw := next(_flaws(part, errors, ours, observed), None):
                    cause = f"in {part.stage}, " * (part is not layout) + flaw.cause
                    return Fault(flaw.fault, cause, part.place(flaw, ours))
        return _wrong_part(layout, np.nan_to_num(error), wanted)


def _wrong_part(layout: Layout, error: Array, wanted: Array) -> Fault | None:
    """A part below its own limit, and far noisier than one from the largest transform. A long frame would hide it."""
    errors, signals = ([*layout.split(each.reshape(layout.ours.shape))] for each in (error, wanted))
    noise = np.array([power(each) for each in errors]) + 1e-300
    relative = noise / (np.array([each.var() for each in signals]) + 1e-300)
    sizes = np.array([part.size // part.slowing or np.inf for part in layout.parts])
    for at, part in enumerate(layout.parts):
        others = np.flatnonzero(np.arange(len(sizes)) != at)
        if not len(others) or -decibels(relative[at]) >= part.limit_db:
            continue
        alike = [each for each in others if sizes[each] >= min(sizes[at], np.sort(sizes[others])[-1])]
        if min(noise[at] / noise[alike].min(), relative[at] / relative[alike].min()) > _PART_SPREAD:
            cause = f"the part {part.stage} has an SQNR of {-decibels(relative[at]):.1f} dB, far below the others'"
            return Fault("pattern", cause, {})
    return None


def _before_rectifying(layout: Layout, error: Array) -> Iterator[tuple[Layout, Array, Array]]:
    """The transform's output with its error and its values, if the stage is not that but can be worked back to it."""
    if not layout.size and layout.step.kind == "real" and error.shape == layout.ours.shape:
        for name, values in islice(layout.chain.back(layout.stage, layout.ours + np.nan_to_num(error)), 3):
            if (earlier := Layout(layout.chain, name)).size:
                yield earlier, values - earlier.ours, earlier.ours
                return


def _flaws(layout: Layout, error: Array, wanted: Array, observed: Observed) -> Iterator[Flaw]:
    rows, ours = layout.rows(error), layout.rows(wanted)
    if (clipped := np.isnan(rows)).any():
        bias = np.nansum(rows, axis=0) / np.maximum((~clipped).sum(axis=0), 1)
        rows = np.where(clipped, bias * bool(layout.size), rows)
    floor, repeats = observed.step**2 / 12, layout.step.axes[0] == "sample"
    values = Error(rows, ours, floor, observed.tolerance or 0, slowing=layout.slowing, repeats=repeats)
    if layout.step.kind == "complex":
        first = int(layout.step.role is not Role.SPECTRUM)
        kinds = layout.kinds(first, rows.shape[1])
        live = ours.any(axis=0).astype(int)
        yield from flaws_of_cells(replace(values, kinds=live if kinds is None else kinds), first=first)
    elif layout.size and repeats and layout.slowing > 1:
        # FDZP runs across the preamble's parts, so only the samples that it was given are those of a transform.
        given = Error(
            rows[:, :: layout.slowing], ours[:, :: layout.slowing], floor, values.rounding, repeats=True
        )
        for flaw in flaws_of_symbols(given, layout.size // layout.slowing, None):
            yield flaw._replace(sample=flaw.sample and flaw.sample * layout.slowing)
        yield from (flaw for flaw in flaws_of_samples(values) if flaw.fault != "scale")
    elif layout.size:
        bins = layout.size // 2 + 1
        yield from flaws_of_symbols(values, layout.size, layout.kinds(0, bins), layout.closest(bins))
    else:
        yield from flaws_of_samples(values)
    yield from _exact_gain(layout, rows, ours)
    yield from _weak_carriers(layout, np.nan_to_num(error), wanted)


def _exact_gain(layout: Layout, error: Array, wanted: Array) -> Iterator[Flaw]:
    """Points of one size may have a gain from rounding their level. Without any noise, that level must be a short code."""
    error, wanted = error - error.mean(), wanted - wanted.mean()  # A waveform has a bias.
    gain = float(np.vdot(wanted, error).real) / max(float(np.vdot(wanted, wanted).real), 1e-300)
    if abs(gain) > SMALL_GAIN and power(error - gain * wanted) < 1e-6 * power(error):
        codes = np.frexp((1 + gain) * np.array(layout.levels))[0] * _LONGEST_LEVEL
        if (np.abs(codes - codes.round()) > 0.001).all():
            yield Flaw("scale", f"the values are {1 + gain:.4g} times what they should be")


def _weak_carriers(layout: Layout, error: Array, wanted: Array) -> Iterator[Flaw]:
    """One whose EVM, without any bias, is surely beyond its own limit, though the whole stage is within its."""
    if len(error) < 4 or sqnr_db(wanted - wanted.mean(), error) < layout.limit_db:
        return
    if not layout.carriers or (evm := layout.evm(error - error.mean(axis=0), wanted)) is None:
        return
    shares = evm * layout.need.snr / by_chance(len(error) - 1, 1e-3)
    if shares.max() > 1 - 10 ** (-_CARRIER_LOSS_DB / 10):
        carrier, evm_db = int(layout.carriers.carrier[shares.argmax()]), decibels(evm[shares.argmax()])
        cause = f"subcarrier {carrier} has an EVM of {evm_db:.1f} dB, and loses over {_CARRIER_LOSS_DB:g} dB"
        yield Flaw("evm", cause, carrier=carrier)
