"""The noise-enhancement vector that a receiver feeds back (proposal 5.1), and what estimating the channel costs it."""

from collections.abc import Iterable

import numpy as np

from owc._base.arrays import Reals
from owc.phy.receiver.channel_estimator import local_mean
from owc.phy.receiver.results import ReceivedFrame

_SMOOTHED_SHARE = 0.15
"""About this share of the noise in the mean of the reference symbols outlives the estimator's smoothing."""
_LEAST_UNKNOWNS = 2.5
"""The smoothing leaves the noise of about this many subcarriers, however narrow the band."""
_SURE_ENERGY = 1000
"""The SNR, summed over symbols and subcarriers, that gives a gain to about 0.2 dB."""


# spec: NOISE-ENHANCEMENT
def measure_noise_enhancement(frames: Iterable[ReceivedFrame]) -> Reals | None:
    """The vector for subcarriers 1 to the highest that any frame covers, or None if no frame has an estimate.

    Frames count by the energy that their reference symbols put on each subcarrier. A subcarrier that none
    covers is infinite. The frames must share one modulation index.
    """
    gains, weights = np.zeros(0), np.zeros(0)
    for frame in frames:
        if frame.header is None or frame.channel is None or frame.cut_off:
            continue
        band = slice(frame.header.lowest_carrier - 1, frame.header.highest_carrier)
        weight = frame.header.reference_symbols / (band.stop - band.start)
        gains, weights = (np.pad(each, (0, max(band.stop - len(each), 0))) for each in (gains, weights))
        # The SNR summed over the symbols, less what the estimate's own noise adds to it.
        gains[band] += weight / frame.channel.noise_enhancement[band] - _SMOOTHED_SHARE
        weights[band] += weight
    if not len(gains):
        return None
    # On a weak link noise raises false peaks, and the loading would pick exactly those.
    width = int(min(_SURE_ENERGY / max(local_mean(gains, 9).max(), 1), 64)) | 1
    if width > 1:
        around = local_mean(gains, width) / np.maximum(local_mean(weights, width), 1e-9)
        gains = np.minimum(gains, around * weights)
    return np.asarray(np.divide(weights, gains, out=np.full(len(gains), np.inf), where=gains > 0))


def estimation_loss(share: Reals, width: int, reference_symbols: int) -> Reals:
    """The factor by which a frame's own channel estimate raises the noise of each subcarrier.

    `share` is each subcarrier's part of the power. The reference symbols spread theirs evenly over the `width`
    subcarriers of the band, so a subcarrier with more than that is equalised with a relatively poor estimate.
    """
    left = min(max(_SMOOTHED_SHARE, _LEAST_UNKNOWNS / width), 1)
    return np.asarray(1 + left * share * width / reference_symbols)
