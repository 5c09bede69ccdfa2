"""Views of a capture, and the evidence that one stretch of a view is a copy of a later one."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike
from scipy import fft, ndimage, signal

from owc._base.arrays import Array, Reals

DOUBT = 4.0
"""Evidence is a log-likelihood ratio, in nats. A value with this much less than the best is unlikely."""
SURE = 25.0
"""The evidence on which a breach may rest."""
CLEAR = 0.8
"""The likeness of copies at 6 dB of SNR. Below it, what was not found may still be there."""
_REACH = 8
"""Of the interpolator, in values to each side."""
_HALVING = signal.firwin(17, 0.42, window=("kaiser", 4))


@dataclass(frozen=True, eq=False)
class View:
    """The capture at a lower rate, which leaves out the noise above a narrow signal."""

    values: Reals
    step: int
    """The capture's samples in one value."""
    sloped: bool
    """Whether these are differences, which lack offsets and hum and undo an LED's low-pass."""

    def index(self, time: ArrayLike) -> Array:
        """Where a time lies among the values. Value i lasts from i to i + 1."""
        return np.asarray((np.asarray(time) - 0.5) / self.step + 0.5 + 0.5 * self.sloped)

    def time(self, index: float) -> float:
        """The inverse of `index`."""
        return float((index - 0.5 - 0.5 * self.sloped) * self.step + 0.5)

    def between(self, start: float, stop: float) -> Reals:
        """The values in that time, as far as there are any."""
        return self.values[max(round(float(self.index(start))), 0) : max(round(float(self.index(stop))), 0)]

    def power(self, start: float, stop: float) -> float:
        """The variance in most of that time, so that a step in the bias adds nothing."""
        values = self.between(start, stop)
        blocks = np.array_split(values, min(max(len(values) // 16, 1), 5))
        return float(np.median([each.var() for each in blocks])) if len(values) else 0.0

    def freedom(self, start: float, stop: float, longest: float) -> float:
        """The share of independent values in that time: 1 for white noise, and near 0 for a tone.

        Repetitions that are further apart than `longest` are not counted against it.
        """
        values = self.between(start, stop)
        size = min(max(int(longest / self.step), 16), len(values), 512)
        if size < 8:
            return 0.0
        rows = sliding_window_view(values, size)[:: size // 2][:24]
        spectrum = (np.abs(fft.rfft((rows - rows.mean()) * np.hanning(size))) ** 2).mean(axis=0)
        flatness = spectrum.mean() ** 2 / max((spectrum**2).mean(), 1e-300)
        return float(min(flatness * (1 + 1 / len(rows)), 1))


def halved(values: Reals) -> Reals:
    """At half the rate, through a filter that rings little."""
    return np.asarray(signal.resample_poly(values, 1, 2, window=_HALVING, padtype="edge"))


def views_of(samples: Reals) -> list[View]:
    """A plain and a sloped view at each halving of the rate."""
    views, step = [], 1
    while len(samples) >= 64:
        views += [View(samples, step, False), View(np.diff(samples, prepend=samples[0]), step, True)]
        samples, step = halved(samples), 2 * step
    return views


def _kernels(shifts: Reals) -> Reals:
    """Windowed sincs that read a value so much later: shape (2 _REACH + 1, shifts)."""
    distance = np.arange(-_REACH, _REACH + 1)[:, None] - shifts
    return np.asarray(np.sinc(distance) * np.cos(np.pi / 2 * distance / (_REACH + 1.5)))


class Copies:
    """A stretch of a view beside what comes `lag` later. Sums over windows give their likeness and its evidence."""

    def __init__(
        self, view: View, start: float, stop: float, lag: float, *, keeps_mean: bool = False
    ) -> None:
        self.view, self.lag = view, lag
        self._first = int(np.floor(view.index(start)))
        self._count = max(int(np.ceil(view.index(stop))) - self._first, 2)
        self._whole = round(lag / view.step)
        places = self._first - _REACH + np.arange(self._count + self._whole + 2 * _REACH)
        inside = (places >= 0) & (places < len(view.values))
        values = view.values.take(places, mode="clip")
        if not (view.sloped or keeps_mean):
            # The mean of what follows, so that a step in the bias spoils only the silence before it.
            span = max(self._whole, 48)
            values = values - ndimage.uniform_filter1d(values, span, mode="reflect", origin=-(span // 2))
        self._values = values * inside
        self._early = self._values[_REACH:][: self._count]
        kernel = _kernels(np.array([lag / view.step - self._whole]))[:, 0]
        late = np.correlate(self._values[self._whole :], kernel, "valid")
        self._late = late
        # Each value counts against the power that follows it, and no spike counts for more than a few values.
        squares = np.cumsum(np.r_[0, self._values[_REACH:] ** 2])
        usual = (squares[self._whole :][: self._count] - squares[: self._count]) / self._whole
        energy = (self._early**2 + late**2) / 2
        scale = np.maximum(usual, energy / 6) + 1e-300
        # Silence is a copy of any other silence, but it shows nothing.
        known = (np.convolve(energy, np.ones(3))[1:-1] > 1e-4 * usual) & (usual > 1e-20)
        known &= inside[_REACH:][: self._count] & inside[_REACH + self._whole :][: self._count]
        self._products = np.where(known, self._early * late / scale, 0)
        self._energies = np.where(known, energy / scale, 1)

    @cached_property
    def _sums(self) -> Array:
        return np.cumsum(np.r_[0, self._products + 1j * self._energies])

    def sums(self, starts: ArrayLike, widths: ArrayLike) -> tuple[Array, Array]:
        """The product and the energy in each window. Beyond the stretch nothing is alike."""

        def at(times: Array) -> Array:
            place = self.view.index(times) - self._first
            within = place.clip(0, self._count)
            whole = np.minimum(within.astype(int), self._count - 1)
            low = self._sums[whole]
            return np.asarray(low + (within - whole) * (self._sums[whole + 1] - low) + 1j * (place - within))

        total = at(np.add(starts, widths)) - at(np.asarray(starts))
        return total.real, total.imag

    def likeness(self, starts: ArrayLike, widths: ArrayLike) -> Array:
        """The correlation in each window: 1 for a copy, and -1 for a negated one."""
        product, energy = self.sums(starts, widths)
        return np.asarray(product / np.maximum(energy, 1e-9))

    def evidence(self, starts: ArrayLike, widths: ArrayLike, likeness: ArrayLike) -> Array:
        """That each window is a copy with this likeness and not unrelated, if all its values are independent."""
        (product, energy), rho = self.sums(starts, widths), np.asarray(likeness)
        gain = -np.log(1 - rho**2) / 2 * np.divide(widths, self.view.step)
        return np.asarray(gain - rho * (rho * energy - product) / (1 - rho**2))

    def differences(self, starts: Reals, width: float) -> Reals:
        """Each window less its copy, which leaves the noise of both: shape (windows, values)."""
        return np.asarray((self._early - self._late)[self._places(starts, width)])

    def _places(self, starts: Reals, width: float) -> Array:
        firsts = np.round(self.view.index(starts)).astype(int) - self._first
        places = firsts[:, None] + np.arange(max(round(width / self.view.step), 1))
        return np.asarray(places.clip(0, self._count - 1))

    def best_lag(self, starts: Reals, width: float, signs: ArrayLike = 1) -> float:
        """The lag within a value of this one at which the windows, times their signs, are most alike."""
        places = self._places(starts, width)
        early = (self._early[places] * np.reshape(signs, (-1, 1))).ravel()
        shifts = np.linspace(-1, 1, 65)
        around = sliding_window_view(self._values[self._whole :], 2 * _REACH + 1)[places.ravel()]
        kernels = _kernels(shifts)
        energy = early @ early + ((around.T @ around @ kernels) * kernels).sum(axis=0)
        return float(
            (self._whole + shifts[np.argmax(early @ around @ kernels / (energy + 1e-300))]) * self.view.step
        )


def worth(likeness: float, values: float) -> float:
    """The evidence that a copy of so many independent values gives, on average."""
    return float(-values / 2 * np.log(1 - min(max(likeness, 0), 0.99) ** 2))
