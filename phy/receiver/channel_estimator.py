"""The estimator for one emitter and detector: response and noise, each smoothed across neighbouring subcarriers."""

from functools import cache

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc.phy.mimo.matrix import ChannelEstimate

_SMOOTHERS = ((11, 6), (13, 4), (25, 4), (29, 2), (65, 2), (129, 2))
"""Local polynomial fits across the subcarriers, as (width, order), from the gentlest to the strongest."""
_NOISE_VALUES = 512
"""The noise of a subcarrier is averaged with its neighbours' until it rests on this many values."""
_FALSE_TONE = 1e-6
"""The chance that plain noise makes a subcarrier stand out. A frame has up to thousands of subcarriers."""
_NOISE_FLOOR = 1e-10
"""Against the strongest subcarrier. It keeps every LLR finite on a noiseless link."""


# spec: CHANNEL-ESTIMATION
def estimate_channel(received: Complexes, sent: Complexes) -> ChannelEstimate:
    """Both arrays are (symbols, subcarriers), and `sent` has one magnitude throughout the band in use."""
    band = slice(int(np.flatnonzero(sent[0])[0]), None)
    looks = received[:, band] / sent[:, band]
    mean = looks.mean(axis=0)
    variance = _pooled((np.abs(looks - mean) ** 2).sum(axis=0) / (len(looks) - 1), len(looks) - 1)
    variance += _NOISE_FLOOR * np.abs(mean).max() ** 2 + 1e-30
    response, noise = np.zeros(sent.shape[1], complex), np.ones(sent.shape[1])
    response[band] = _smoothed(mean, variance / len(looks))
    noise[band] = variance * np.abs(sent[0, -1]) ** 2
    return ChannelEstimate(response, noise)


def estimate_from_known(received: Complexes, sent: Complexes) -> ChannelEstimate:
    """The same from any values that are known. `sent` is 0 for the others, and begins with the reference symbols."""
    band = slice(int(np.flatnonzero(sent[0])[0]), None)
    received, known = received[:, band], sent[:, band]
    energy, values = (np.abs(known) ** 2).sum(axis=0), np.count_nonzero(known, axis=0) - 1
    mean = (received * known.conj()).sum(axis=0) / energy
    errors = (np.abs(received - mean * known) ** 2).sum(axis=0, where=known != 0)
    variance = _pooled(errors / values, int(np.quantile(values, 0.25)))
    variance += _NOISE_FLOOR * (np.abs(mean * known[0]) ** 2).max() + 1e-30
    response, noise = np.zeros(sent.shape[1], complex), np.ones(sent.shape[1])
    response[band], noise[band] = _smoothed(mean, variance / energy), variance
    return ChannelEstimate(response, noise)


def local_mean(values: Reals, width: int) -> Reals:
    """The mean of about `width` neighbours along the last axis, and of fewer at the ends."""
    from owc.phy.receiver._kernels import window_means

    rows = np.array(values, float, order="C").reshape(-1, values.shape[-1])
    window_means(rows, width // 2, rows)
    return rows.reshape(values.shape)


def _pooled(variance: Reals, values: int) -> Reals:
    """Each subcarrier's variance averaged with its neighbours'. One that stands out, as under a tone, keeps its own."""
    from scipy.ndimage import median_filter
    from scipy.special import gammaincinv

    width = min(_NOISE_VALUES // values, 64) | 1
    median = median_filter(variance, max(width, 9), mode="mirror" if len(variance) > 64 else "reflect")
    usual = median * values / gammaincinv(values, 0.5)
    stands_out = variance > usual * gammaincinv(values, 1 - _FALSE_TONE) / values
    return np.where(
        stands_out, variance, np.maximum(local_mean(np.where(stands_out, usual, variance), width), 0)
    )


def _smoothed(mean: Complexes, variance: Reals) -> Complexes:
    """For each subcarrier, the fit with the least estimated error around it (Stein's unbiased risk estimate)."""
    from owc.phy.receiver._kernels import local_fit

    count = len(mean)
    delay = np.exp(1j * _phase_slope(mean) * np.arange(count))
    level = mean / delay
    # The first fit is none at all, where each value has the whole weight in its own fit.
    fits, leverages = np.empty((1 + len(_SMOOTHERS), 2, count)), np.ones((1 + len(_SMOOTHERS), count))
    fits[0] = level.real, level.imag
    for (width, order), fit, leverage in zip(_SMOOTHERS, fits[1:], leverages[1:], strict=True):
        local_fit(
            fits[0], _hat_matrix(min(width, count), order if count > 12 else order // 2 - 1), fit, leverage
        )
    risks = ((fits - fits[0]) ** 2).sum(axis=1) / variance + 2 * leverages - 1
    # Risks that far apart need no exact sums, and clipping them keeps one subcarrier from swamping the rest.
    best = fits[local_mean(np.minimum(risks, 1e6), 49).argmin(axis=0), :, np.arange(count)]
    return np.asarray((best[:, 0] + 1j * best[:, 1]) * delay)


def _phase_slope(mean: Complexes) -> float:
    """Radians from one subcarrier to the next, along the strongest path."""
    size = 2 ** int(np.ceil(np.log2(max(4 * len(mean), 256))))
    return float(2 * np.pi * np.abs(np.fft.fft(mean, size)).argmax() / size)


@cache
def _hat_matrix(width: int, order: int) -> Array:
    """A Savitzky-Golay filter: row i fits a polynomial to `width` values, and gives it at the i-th."""
    basis, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, width), min(order + 1, width)))
    return np.asarray(basis @ basis.T)
