"""A user's waveform set against a frame: its place, gain and phase, and the values of its subcarriers."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from math import log, sqrt

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc.phy.air.profiled.demodulation import own_timing
from owc.phy.air.profiled.interface import ProfiledFrame
from owc.phy.air.profiled.plan import Span
from owc.phy.air.profiled.upshift import frequencies
from owc.phy.mapping.constellation import mean_energy

ALIKE = 0.2
"""The least correlation of a waveform that has some part of the frame."""
_DEVIATIONS = 4.5
"""Of complex noise, which goes further once in 10^9 values."""
_FINE = np.linspace(-1, 1, 41)


@dataclass(frozen=True, eq=False)
class Heard:
    """`cells` has each part's stage `carriers` as the waveform shows it, without the gain, delay and phase."""

    frame: ProfiledFrame
    stages: Mapping[str, Array]
    sent: Reals
    """The stage that the samples are."""
    cells: dict[str, Complexes]
    there: dict[str, Array]
    """Which symbols of each part lie within the samples. In `cells`, ours stand in for the others."""
    start: float
    gain: float
    phase: float

    @cached_property
    def noise(self) -> float:
        """The RMS error of a cell, as most cells of the best part have it."""
        errors = (
            self.error(name)[self.there[name]][:, self.frame.plan.spans[name].lit] for name in self.cells
        )
        return min((float(np.median(np.abs(each))) for each in errors if each.size), default=0) / sqrt(log(2))

    @property
    def error_power(self) -> float:
        """That noise's, against the power of a cell."""
        return (self.noise / float(self.frame.plan.spans["data"].carriers.amplitude.max())) ** 2

    def error(self, name: str) -> Complexes:
        """A part's cells less ours."""
        return np.asarray(self.cells[name] - self.stages[carriers_of(name)])

    def reach(self, name: str) -> float:
        """How far a cell may lie from its point: as far as noise goes, or a quarter of the way to the next."""
        carriers = self.frame.plan.spans[name].carriers
        spacing = 2 * carriers.amplitude.max() / mean_energy(int(carriers.bits.max())) ** 0.5
        return max(_DEVIATIONS * self.noise, float(spacing / 4))

    def wrong(self, name: str) -> Array:
        """Which cells of a part are not ours."""
        return np.asarray(np.abs(self.error(name)) > self.reach(name))

    def right(self, name: str) -> Array:
        """Which of a part's lit cells are ours, whatever the noise. Chance gives that to few of them."""
        span = self.frame.plan.spans[name]
        most = min(self.reach(name), span.carriers.amplitude.max() / 2)
        return np.asarray((np.abs(self.error(name)[:, span.lit]) < most) & self.there[name][:, None])


def carriers_of(part: str) -> str:
    """The name of a part's stage of subcarriers."""
    return "carriers" if part == "data" else f"{part}_carriers"


def likeliest_start(ours: Reals, samples: Reals) -> tuple[int, float]:
    """Where our waveform lies among the samples, at any phase, and how like them it is there, from 0 to 1."""
    from scipy.fft import next_fast_len

    size = next_fast_len(len(ours) + len(samples))
    ours, samples = ours - ours.mean(), samples - samples.mean()
    envelope = 2 * np.abs(np.fft.ifft(np.fft.rfft(samples, size) * np.fft.rfft(ours, size).conj(), size))
    start = int(envelope.argmax())
    start -= size * (start >= len(samples))
    shared = samples[max(start, 0) : start + len(ours)]
    return start, float(envelope.max() / (np.linalg.norm(ours) * np.linalg.norm(shared) + 1e-300))


def listen(
    frame: ProfiledFrame, samples: Reals, stages: Mapping[str, Array] | None = None, stage: str = "waveform"
) -> Heard | None:
    """None if nothing of the frame is among the samples. `stages` are the frame's."""
    stages, plan = stages or frame.stages(), frame.plan
    sent = stages[stage]
    if samples.dtype.kind != "f" or len(samples) < 2 or not 0 < np.ptp(samples) < 1e100:
        return None
    start, likeness = likeliest_start(sent, samples)
    if likeness < ALIKE:  # Much data that is wrong hides the parts before it.
        start, likeness = likeliest_start(sent[: -frame.part_lengths()["data"]], samples)
    if likeness < ALIKE:
        return None
    spans = [span for name, span in plan.spans.items() if carriers_of(name) in stages]
    scale = float(samples.std())
    padded = np.pad((samples - np.median(samples)) / scale, 1)
    own = own_timing(plan, np.pad(sent - np.median(sent), 1) / sent.std(), 1)
    ours = [own.cells(span)[0] for span in spans]
    omega = [2 * np.pi * frequencies(plan.profile)[span.lit] for span in spans]
    place = float(start)
    for is_coarse in (True, False):
        theirs = [own_timing(plan, padded, place + 1).cells(span)[0] for span in spans]
        delay, factor = _fitted(ours, theirs, omega, coarse=is_coarse)
        place += delay * own.stride

    there = {
        span.name: (own.stride * span.bodies + place > -1)
        & (own.stride * (span.bodies + span.size - 3) + place < len(samples))
        for span in spans
    }

    def as_carriers(span: Span, our: Complexes, their: Complexes, turn: Reals) -> Complexes:
        """What a symbol's neighbours add to it is the same in ours, and so is any clipping."""
        cells = stages[carriers_of(span.name)].copy()
        units = np.abs(cells[:, span.lit]).mean() / np.abs(our).mean()
        cells[:, span.lit] += (
            units * (their * np.exp(1j * turn * delay) / factor - our) * there[span.name][:, None]
        )
        return np.asarray(cells)

    cells = {each[0].name: as_carriers(*each) for each in zip(spans, ours, theirs, omega, strict=True)}
    gain = abs(factor) * scale / float(sent.std())
    return Heard(frame, stages, sent, cells, there, place, gain, float(np.angle(factor)))


def _fitted(
    ours: list[Complexes], theirs: list[Complexes], omega: list[Reals], *, coarse: bool
) -> tuple[float, complex]:
    """The delay and the complex gain on which most parts agree. Wrong cells are left out of the fit."""
    parts = list(zip(ours, theirs, omega, strict=True))
    delay = float(_FINE[np.argmax(sum(_coherence(*each) for each in parts))]) if coarse else 0.0
    our, their = (np.concatenate(each, axis=None) for each in (ours, theirs))
    turn = np.concatenate([np.tile(each, len(cells)) for cells, _, each in parts])
    their, rms = their * np.exp(1j * turn * delay), np.sqrt(np.mean(np.abs(our) ** 2))
    edges = np.cumsum([each.size for each in ours])[:-1]

    def errors(factor: complex) -> list[Reals]:
        return np.split(np.abs(their / factor - our) / rms, edges)

    def votes(factor: complex) -> tuple[float, float]:
        """Each part has as many, however long it is."""
        return float(
            sum(np.mean(each < 0.2) + np.mean(each < 0.03) / 2 for each in errors(factor))
        ), factor.real

    offers = (
        np.exp(1j * np.angle(np.vdot(one, other))) * (np.linalg.norm(other) + 1e-150) / np.linalg.norm(one)
        for one, other in zip(np.split(our, edges), np.split(their, edges), strict=True)
    )
    factor = complex(max(offers, key=votes))
    for _ in range(3):
        sizes = errors(factor)
        kept = np.concatenate(sizes) <= max(4 * min(float(np.median(each)) for each in sizes), 0.05)
        weights = np.abs(our[kept]) ** 2 + 1e-300
        offsets = turn[kept] - np.average(turn[kept], weights=weights)
        slope = offsets @ (their / factor * our.conj())[kept].imag / (weights @ offsets**2 + 1e-300)
        late = float(np.clip(-slope, -0.2, 0.2))
        their, delay = their * np.exp(1j * turn * late), delay + late
        factor = complex(np.vdot(our[kept], their[kept]) / weights.sum()) or factor
    return delay, factor


def _coherence(ours: Complexes, theirs: Complexes, omega: Reals) -> Reals:
    """Of a part's symbols at each of the `_FINE` delays, whatever their signs, from 0 to 1."""
    products = theirs * ours.conj()
    sums = np.abs(products @ np.exp(1j * np.outer(omega, _FINE))) ** 2
    return np.asarray(sums.mean(axis=0) / (np.abs(products).sum(axis=1).mean() ** 2 + 1e-300))
