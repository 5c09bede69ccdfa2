"""Strong steady tones in a stretch of samples, found without knowing of any frame in it."""

from typing import NamedTuple

import numpy as np

from owc._base.arrays import Reals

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
    from owc.phy.receiver.interference._kernels import subtract_tone

    count, least, window = len(row), 1e-5 * row.var(), np.hanning(len(row)).astype(row.dtype)
    width, lines = max(round(min(_AROUND_HZ / rate_hz, 0.2) * count), 48), list[Line]()
    for _ in range(_MOST if count > 4 * width else 0):
        row -= np.average(row, weights=window)
        if (peak := _strongest(row * window, width, least)) is None:
            break
        rest = row.astype(float)
        frequency, amplitude = subtract_tone(rest, peak / count)
        row[:], cycles, line = rest, frequency * count, Line(frequency * rate_hz, abs(amplitude))
        is_new = all(abs(line.frequency_hz - each.frequency_hz) > 4 * rate_hz / count for each in lines)
        lines += [line] * (cycles > 1.5 and is_new)
    return lines


def _strongest(windowed: Reals, width: int, least: float) -> float | None:
    """The place, in bins, of the strongest line that stands out from the `width` bins around it, less a few other lines."""
    from scipy.fft import rfft

    power = np.abs(rfft(windowed, norm="forward")) ** 2 * 16 / 3
    groups = np.pad(power, (0, -len(power) % width)).reshape(-1, width)
    peaks = groups.argmax(axis=1) + width * np.arange(len(groups))
    firsts = np.clip(peaks - width // 2, 0, len(power) - width)
    around = np.sort(power[firsts[:, None] + np.arange(width)], axis=1)
    lobe = around[:, -_LOBE:].sum(axis=1)
    stands_out = (power[peaks] == around[:, -1]) & (lobe > 2 * around[:, : -4 * _LOBE].sum(axis=1) + least)
    if not stands_out.any():
        return None
    peak = int(np.clip(peaks[np.argmax(lobe * stands_out)], 1, len(power) - 2))
    low, middle, high = np.sqrt(power[peak - 1 : peak + 2])
    return max(peak + float(2 * (high - low) / (low + 2 * middle + high)), 0.3)
