"""Impulse responses and continuous filters, turned into filters at the waveform's sample rate."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc.channel.filters import Filter, cascade
from owc.channel.interpolation import NARROWEST_BAND, WIDEST_BAND, Kernel

PHASES = 4
"""Points a sample at which the waveform is treated as continuous."""
MAX_TAPS = 1 << 22
"""The longest response, in samples of the waveform."""

_NEGLIGIBLE = 1e-5
"""The share of a filter's summed magnitude that may be cut from its tail."""
_CUT_BAND = 0.93
"""What a capture keeps of its own Nyquist band when the subcarriers do not fit into it."""


@dataclass(frozen=True, eq=False)
class Fir:
    """A filter at the waveform's rate whose time zero lies `lead` samples after its first tap."""

    taps: Reals
    lead: int = 0

    def then(self, other: "Fir") -> "Fir":
        """The two filters in a row."""
        return Fir(convolve(self.taps, other.taps), self.lead + other.lead)


def convolve(samples: Reals, taps: Reals) -> Reals:
    """The whole convolution (n + k - 1,) of `samples` (n,) and `taps` (k,)."""
    if min(samples.size, taps.size) <= 32:
        return np.convolve(samples, taps)
    from scipy.signal import oaconvolve

    return np.asarray(oaconvolve(samples, taps))


# spec: CHANNEL-CIR
def sampled(
    strengths: Reals, delays_s: Reals, filters: Sequence[Filter], kernel: Kernel, rate_hz: float
) -> list[Fir]:
    """Impulses (k,) followed by `filters`, as seen at `PHASES` evenly spaced instants within a sample.

    Entry p gives the output p / PHASES of a sample later than entry 0. All have one length and lead.
    """
    lead = kernel.half + math.ceil(sum(each.lead_s for each in filters) * rate_hz)
    duration_s = float(delays_s.max()) + sum(each.tail_s for each in filters)
    length = lead + math.ceil(duration_s * rate_hz) + kernel.half + 1
    if length > MAX_TAPS:
        raise OwcError(
            f"the channel's response must last at most {MAX_TAPS} samples, got {length} "
            f"({duration_s:.3g} s at {rate_hz:g} samples/s): check the tap interval and the cutoffs"
        )
    delays = lead + delays_s * rate_hz
    fine = np.stack([kernel.spread(strengths, delays - p / PHASES, length) for p in range(PHASES)], axis=1)
    if filters:
        size = PHASES * fft.next_fast_len(2 * length, real=True)
        response = cascade(filters, fft.rfftfreq(size, 1 / (PHASES * rate_hz)))
        fine = fft.irfft(fft.rfft(fine.ravel(), size) * response, size).reshape(-1, PHASES)[:length]
        remaining = np.abs(fine).sum(axis=1)[::-1].cumsum()[::-1]
        fine = fine[: max(lead + 1, np.count_nonzero(remaining > _NEGLIGIBLE * remaining[0]))]
    return [Fir(np.ascontiguousarray(taps), lead) for taps in fine.T]


def through(
    samples: Reals, before: Sequence[Fir], curve: Callable[[Reals], Reals], after: Sequence[Fir]
) -> Fir:
    """`samples` (n,) through filters, a curve that keeps zero at zero, and filters again.

    The curve acts at `PHASES` times the sample rate, so that its low harmonics do not alias. It gets all
    its samples in order, and so may have a memory.
    """
    total = np.zeros(samples.size + before[0].taps.size + after[0].taps.size - 1)
    bent = curve(np.stack([convolve(samples, first.taps) for first in before], axis=1).ravel())
    for phase in range(PHASES):
        # What happens p / PHASES after one sample is heard (PHASES - p) / PHASES later, at the next.
        part = convolve(bent[phase::PHASES], after[-phase].taps)
        total[1 if phase else 0 :][: part.size] += part
    return Fir(total / PHASES, before[0].lead + after[0].lead)


def anti_alias(band_hz: float, rate_hz: float, output_rate_hz: float) -> Fir:
    """The low-pass that keeps aliases out of the band when the capture's rate is the lower one."""
    nyquist_hz = output_rate_hz / 2
    band = band_hz / nyquist_hz
    edge_hz = nyquist_hz * (min(max(band, NARROWEST_BAND), WIDEST_BAND) if band < 1 else _CUT_BAND)
    if output_rate_hz - edge_hz >= rate_hz / 2:
        return Fir(np.ones(1))
    from scipy.signal import firwin, kaiserord

    length, beta = kaiserord(90, 2 * (nyquist_hz - edge_hz) / (rate_hz / 2))
    return Fir(firwin(length | 1, nyquist_hz, window=("kaiser", beta), fs=rate_hz), length // 2)
