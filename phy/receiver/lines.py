"""Strong steady tones in a stretch of samples, found without knowing of any frame in it."""

from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Reals

BLOCK = 1 << 20
"""Tones are fitted to about so many samples at once."""
_MOST = 12
_AROUND_HZ = 600e3
"""A tone must have twice the power of this band around it: three subcarriers, so that no pilot counts as one."""
_LOBE = 3
"""The bins that hold a tone's power under a Hann window."""


class Line(NamedTuple):
    """A tone. Its amplitude is in the samples' unit."""

    frequency_hz: float
    amplitude: float


def without_lines(samples: Reals, rate_hz: float) -> tuple[Reals, list[Line]]:
    """(detectors, samples) less their tones, and those of the first block and the detector with the most."""
    rest = samples.copy()
    blocks = np.array_split(rest, max(round(rest.shape[1] / BLOCK), 1), axis=1)
    found = [[_take_out(row, rate_hz) for row in block] for block in blocks]
    return rest, max(found[0], key=len)


def _take_out(row: Reals, rate_hz: float) -> list[Line]:
    """In place, the strongest first. Less than a cycle and a half is taken out too, but is not called a tone."""
    count, least = len(row), 1e-5 * row.var()
    window, time = np.hanning(count).astype(row.dtype), np.arange(count) - (count - 1) / 2
    width, lines = max(round(min(_AROUND_HZ / rate_hz, 0.2) * count), 48), list[Line]()
    for _ in range(_MOST if count > 4 * width else 0):
        row -= np.average(row, weights=window)
        if (peak := _strongest(row * window, width, least)) is None:
            break
        cycles = _refined(row * window, peak)
        phase = (2 * np.pi * (cycles / count * time % 1)).astype(row.dtype)
        basis = np.stack([np.cos(phase), np.sin(phase), np.ones_like(phase)])
        weighted = basis * window
        fit = np.linalg.lstsq((weighted @ basis.T).astype(float), weighted @ row, rcond=1e-6)[0]
        row -= fit.astype(row.dtype) @ basis
        line = Line(cycles / count * rate_hz, float(np.hypot(*fit[:2])))
        is_new = all(abs(line.frequency_hz - each.frequency_hz) > 4 * rate_hz / count for each in lines)
        lines += [line] * (cycles > 1.5 and is_new)
    return lines


def _strongest(windowed: Reals, width: int, least: float) -> int | None:
    """The bin of the strongest line that stands out from the `width` bins around it, less a few other lines."""
    from scipy.fft import rfft

    power = np.abs(rfft(windowed, norm="forward")) ** 2 * 16 / 3
    groups = np.pad(power, (0, -len(power) % width)).reshape(-1, width)
    peaks = groups.argmax(axis=1) + width * np.arange(len(groups))
    firsts = np.clip(peaks - width // 2, 0, len(power) - width)
    around = np.sort(power[firsts[:, None] + np.arange(width)], axis=1)
    lobe = around[:, -_LOBE:].sum(axis=1)
    stands_out = (power[peaks] == around[:, -1]) & (lobe > 2 * around[:, : -4 * _LOBE].sum(axis=1) + least)
    return int(peaks[np.argmax(lobe * stands_out)]) if stands_out.any() else None


def _refined(windowed: Reals, peak: int) -> float:
    """The cycles in the stretch of the sinusoid near that bin which explains the most."""
    from scipy.optimize import minimize_scalar

    count = len(windowed)
    group = max(count // 2048, 1)
    time = (np.arange(count) - (count - 1) / 2) / count

    def mixed(values: Reals, cycles: int) -> Complexes:
        turned = values * np.exp((-2j * np.pi * (cycles * time % 1)).astype(np.complex64))
        return np.add.reduceat(turned, np.arange(0, count, group)).astype(complex)

    # Only a few bins around the peak matter, so sums over short groups stand in for the samples.
    window, times = np.hanning(count), time[::group] + (group - 1) / 2 / count
    signal, once, twice = mixed(windowed, peak), mixed(window, peak), mixed(window, 2 * peak)
    total = window.sum()

    def unexplained(shift: float) -> float:
        turn = np.exp(-2j * np.pi * shift * times)
        value, mean, image = signal @ turn, (once @ turn).real, (twice @ turn**2).real
        of_cosine, of_sine = (total + image) / 2 - mean**2 / total, (total - image) / 2
        return float(
            -(value.real**2) / max(of_cosine, 1e-9 * total) - value.imag**2 / max(of_sine, 1e-9 * total)
        )

    bounds = max(-1, 0.3 - peak), min(1, count / 2 - peak)
    return peak + float(minimize_scalar(unexplained, bounds=bounds, options={"xatol": 1e-6}).x)
