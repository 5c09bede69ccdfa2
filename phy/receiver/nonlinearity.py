"""A model of a link's nonlinearity, with memory. nonlinearity_fit.py measures it, and docs/nonlinearity.md explains it.

A link with the response H turns the subcarriers X into H (X + D), where D is the distortion referred to the input.
D is a sum of branches, each a filter and then curves: a parallel Wiener-Hammerstein model.
"""

from math import erfc, sqrt
from pathlib import Path
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from owc._base.arrays import Complexes, Reals
from owc._base.model import FieldError, Model, Versioned
from owc.files.settings import read_model, write_json
from owc.numerology.table import MAX_CARRIERS

FAINTEST_DB = 70
"""Distortion further below the signal is rounding."""
SEEN = 4.0
"""A probe has samples up to about so many standard deviations."""
REACH = 4.5
"""Beyond so many standard deviations, where a capture has next to no samples, a power goes on as a straight line."""
_HERMITE = {2: (1, 0, 0), 3: (1, 0, -3, 0), 4: (1, 0, -6, 0, 0), 5: (1, 0, -10, 0, 15, 0)}
_BATCH = 1 << 16
"""Samples computed at once: few enough to stay in the cache."""


class Memory(Model):
    """The filter in front of a curve: (1 + s lead) / (1 + s lag + (s inertia)^2), and a coupling capacitor."""

    lag_ns: float = Field(0, ge=0, le=1e18)
    inertia_ns: float = Field(0, ge=0, le=1e18)
    lead_ns: float = Field(0, ge=0, le=1e18)
    coupling_hz: float = Field(0, ge=0, le=1e18)

    def response(self, frequency_hz: Reals) -> Complexes:
        """Its gain at frequencies above 0."""
        s = 2e-9j * np.pi * frequency_hz
        low_pass = (1 + s * self.lead_ns) / (1 + s * (self.lag_ns + 1e-9) + (s * self.inertia_ns) ** 2)
        return np.asarray(low_pass / (1 - 1j * self.coupling_hz / frequency_hz), np.complex64)


class Term(Model):
    """One curve of the filtered signal u. None has a linear part while u is Gaussian with unit RMS."""

    shape: Literal["power", "knee", "feedback"]
    """A Hermite polynomial; the part of u beyond a level; or u times its own square after the filter."""
    at: float = Field(0, ge=-10, le=10)
    """The polynomial's degree, or the knee's level."""
    behind: float = Field(0, ge=-1e6, le=1e6)
    """Its weight where it adds to the filter's output, as saturation does."""
    ahead: float = Field(0, ge=-1e6, le=1e6)
    """Its weight where it adds to the filter's input, as a lifetime that follows the current does."""

    @model_validator(mode="after")
    def _known_degree(self) -> Self:
        if self.shape == "power" and self.at not in _HERMITE:
            raise FieldError("at", f"must be 2, 3, 4 or 5 for a power, got {self.at:g}")
        return self


class Swing:
    """The signal that a branch's curves see, for symbols (symbols, bins from 1) whose bins are `step_hz` apart."""

    def __init__(
        self, sent: Complexes, step_hz: float, size: int, memory: Memory, rms: float | None, bias: float = 0
    ) -> None:
        self.bins, self.size = sent.shape[1], size
        self.whole_gain = memory.response(step_hz * np.arange(1, size // 2 + 1))
        self.gain = self.whole_gain[: self.bins]
        filtered = sent.astype(np.complex64) * self.gain
        self.rms = rms or sqrt(2 * float(np.sum(np.abs(filtered) ** 2)) / len(sent)) or 1.0
        self.u = self._samples(filtered / self.rms) + np.float32(bias / self.rms)

    def curve(self, term: Term) -> Reals:
        """(symbols, samples) of a term, without its weights."""
        if term.shape == "feedback":
            limited = np.clip(self.u, -REACH, REACH)
            square = limited * limited
            slow = self._samples(self._spectrum(square)[:, 1:] * self.whole_gain)
            return np.asarray(limited * (slow + square.mean(axis=1, keepdims=True) - 1))
        return static_curve(term, self.u)

    def in_band(self, samples: Reals) -> Complexes:
        """(symbols, bins from 1) of a curve's samples, in the units of what was sent."""
        return self._spectrum(samples)[:, 1 : self.bins + 1] * np.float32(self.rms)

    def _samples(self, bins: Complexes) -> Reals:
        from scipy.fft import irfft

        whole = np.zeros((len(bins), self.size // 2 + 1), np.complex64)
        whole[:, 1 : bins.shape[1] + 1] = bins
        return np.asarray(irfft(whole, self.size, norm="forward"))

    def _spectrum(self, samples: Reals) -> Complexes:
        from scipy.fft import rfft

        return np.asarray(rfft(samples, norm="forward"))


def static_curve(term: Term, u: Reals) -> Reals:
    """A term for a signal that changes slowly."""
    if term.shape == "knee":
        beyond = np.maximum(u - term.at, 0) if term.at > 0 else np.minimum(u - term.at, 0)
        return np.asarray(beyond - erfc(abs(term.at) / sqrt(2)) / 2 * u)
    limited = np.clip(u, -REACH, REACH)
    powers = (1, 0, -1, 0) if term.shape == "feedback" else _HERMITE[int(term.at)]
    values = limited.copy()
    for factor in powers[1:-1]:
        values += factor
        values *= limited
    if (outside := limited != u).any():
        values[outside] += np.polyval(np.polyder(powers), limited[outside]) * (u - limited)[outside]
    return values


class Branch(Model):
    """A filter, and curves of its output."""

    memory: Memory = Field(default_factory=Memory)
    rms: float = Field(1, ge=1e-9, le=1e9)
    """Of the filter's output in the measurement. The curves' argument is in this unit."""
    fft_size: int | None = Field(None, ge=4, le=2**16)
    """For curves that act on a transmitter's samples, and so alias: the samples in a symbol."""
    terms: tuple[Term, ...] = Field((), max_length=256)


class Nonlinearity(Versioned):
    """What `owc analyze --save-nonlinearity` stores. It holds for the bias and drive of its capture."""

    spacing_hz: float = Field(ge=1e-3, le=1e12)
    highest_carrier: int = Field(ge=1, le=MAX_CARRIERS)
    """Of the band in which it was measured."""
    modulation_index: float | None = Field(None, gt=0, le=10)
    """Of the waveform with which it was measured, if that is known."""
    branches: tuple[Branch, ...] = Field(max_length=8)

    @classmethod
    def read(cls, path: str | Path) -> Self:
        """The model in a file."""
        return read_model(Path(path), cls)

    def write(self, path: str | Path) -> None:
        """Save the model as JSON."""
        write_json(Path(path), self.model_dump(mode="json"))

    @property
    def is_linear(self) -> bool:
        """Whether it has no terms at all."""
        return not any(branch.terms for branch in self.branches)

    @property
    def measured_swing(self) -> float:
        """How far from the bias `curve` rests on samples. A filter narrows the swing that its curves have seen."""
        return SEEN * min((min(branch.rms, 1) for branch in self.branches if branch.terms), default=1)

    def curve(self, drive: Reals) -> Reals:
        """The output for a slow input. Both are in the measured signal's RMS, and count from the bias."""
        drive = np.append(np.asarray(drive, float), 0)
        output = drive.copy()
        for branch in self.branches:
            for term in branch.terms:
                output += (term.behind + term.ahead) * branch.rms * static_curve(term, drive / branch.rms)
        return np.asarray(output[:-1] - output[-1])

    def distortion(self, sent: Complexes, *, bias: float = 0, symbols_long: int = 1) -> Complexes:
        """D for the stage `carriers` (symbols, subcarriers from 1). The measured drive is a signal of unit RMS.

        `bias` moves the operating point, in units of that RMS. A row may be the spectrum of several symbols' time.
        """
        total = np.zeros(sent.shape, np.complex64)
        for branch in (each for each in self.branches if each.terms):
            size = (branch.fft_size or 0) * symbols_long
            size = size if size > 2 * sent.shape[1] else unaliased_size(sent.shape[1])
            step_hz, batch = self.spacing_hz / symbols_long, max(_BATCH // size, 1)
            for first in range(0, len(sent), batch):
                swing = Swing(sent[first : first + batch], step_hz, size, branch.memory, branch.rms, bias)
                total[first : first + batch] += _sum_of_terms(swing, branch.terms)
        return total


def peaks(sent: Complexes) -> Reals:
    """(2, symbols): the lowest and the highest sample of each symbol (symbols, subcarriers from 1)."""
    samples = Swing(sent, 1, unaliased_size(sent.shape[1]), Memory(), 1).u
    return np.stack([samples.min(axis=1), samples.max(axis=1)])


def ratio_db(signal: Complexes, distortion: Complexes) -> float:
    """The power of one over the other's, on the subcarriers in use. A mere change of gain is no distortion."""
    signal, distortion = (each[:, signal.any(axis=0)] for each in (signal, distortion))
    energy = np.sum(np.abs(signal) ** 2, axis=0, dtype=float)
    rest = distortion - signal * (np.sum(distortion * signal.conj(), axis=0) / energy)
    power = np.sum(np.abs(rest) ** 2) * len(signal) / max(len(signal) - 1, 1)
    return float(10 * np.log10(energy.sum() / (power + 1e-30)))


def unaliased_size(bins: int) -> int:
    """An FFT size at which no product up to the third order folds back into the band."""
    from scipy.fft import next_fast_len

    return 16 * int(next_fast_len(bins // 4 + 1, real=True))


def _sum_of_terms(swing: Swing, terms: tuple[Term, ...]) -> Complexes:
    behind, ahead = np.zeros_like(swing.u), np.zeros_like(swing.u)
    for term in terms:
        curve = swing.curve(term)
        for weight, total in ((term.behind, behind), (term.ahead, ahead)):
            if weight:
                total += weight * curve
    result = swing.in_band(behind) / swing.gain
    return result + swing.in_band(ahead) if any(term.ahead for term in terms) else result
