"""A remedy for the signal that went with a spike, an edge, or a clipped or dropped sample.

That is a few unknown numbers in a symbol. Its pilots tell some of them, which lets decisions on its other points tell
the rest. The two take turns by expectation propagation (Minka, 2001), so that no decision confirms itself.
"""

from collections.abc import Iterator, Sequence
from math import ceil

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.receiver.decisions import soft_points
from owc.phy.receiver.reading import Correction, Hole, Reading
from owc.phy.receiver.results import Finding
from owc.phy.sampling.source import SampleSource

_TURNS = 10
_MOST_UNKNOWNS = 160
_LEAST_CLIPPED, _MOST_CLIPPED = 8, 0.05
_CLIPPED_BY = np.array([[2.0]])
"""In deviations of the signal. A converter's glitch errs by more, and a peak that it cut by less."""
_CHUNK = 1 << 20


def clipped_samples(source: SampleSource, start: int, stop: int, stride: float) -> tuple[Hole, ...]:
    """Those at a converter's limits, if there are far more than near them. Places count `stride` samples from `start`."""
    if source.detectors > 1:
        return ()
    level, at_limit, near = source.level(start, stop), [], 0
    for first in range(max(start, 0), stop, _CHUNK):
        size = np.abs(source.read(first, min(first + _CHUNK, stop), level)[0])
        at_limit.append(first - start + np.flatnonzero(size > 1 - 1e-6))
        near += int(np.count_nonzero(size > 0.97))
    places = np.concatenate(at_limit)
    if not max(_LEAST_CLIPPED, near / 2) <= len(places) <= _MOST_CLIPPED * (stop - start):
        return ()
    nearest = np.unique(np.floor(np.add.outer(places / stride, (0, 1) if stride > 1 else (0,))))
    return tuple(Hole(int(each), _CLIPPED_BY, is_clipping=True) for each in nearest)


def fill_holes(reading: Reading) -> Iterator[Correction]:
    """In plain OFDM on one detector."""
    if not (reading.holes and reading.plain_parts and len(reading.bins) == 1 and reading.failed):
        return
    starts = reading.window_starts()
    received, (mean, variance) = reading.received.copy(), reading.expected(reading.known)
    noise, power = reading.channel.noise[:, 0], (np.abs(mean[0]) ** 2 + variance[0]).mean(axis=0)
    filled = False
    for symbol, holes in reading.holes_by_symbol().items():
        unknown = reading.known.variance[symbol, :, 0] > 0
        if symbol >= reading.reference_symbols and not unknown.any():
            continue
        basis = _basis(reading, symbol, starts[symbol], holes, power)
        if (np.abs(basis) ** 2 / noise[:, None]).sum() < 0.03 * len(noise):
            continue
        carriers = next(
            (each for rows, each in reading.plain_parts if rows.start <= symbol < rows.stop), None
        )
        decided = carriers if carriers and not carriers.precoded else None
        errors, response = received[0, symbol] - mean[0, symbol], reading.channel.response[:, 0, 0]
        received[0, symbol] -= _error(basis, errors, noise, variance[0, symbol], unknown, response, decided)
        filled = True
    if filled:
        count = sum(hole.is_clipping for hole in reading.holes)
        clipping = Finding("clipping", f"about {count} samples at the converter's limits", {"count": count})
        yield Correction((clipping,) * bool(count), bins=reading.with_received(received))


def _basis(reading: Reading, symbol: int, start: float, holes: Sequence[Hole], power: Reals) -> Complexes:
    """(subcarriers, unknowns): what each would add to the symbol, at its likely size."""
    from scipy.signal import czt

    body, first = reading.demodulator.body / (1 + reading.clock.offset), ceil(start - 0.5)
    rows = []
    for hole in holes:
        shapes, low = np.zeros((len(hole.shapes), round(body))), hole.start - first
        inside = hole.shapes[:, max(-low, 0) : max(round(body) - low, 0)]
        shapes[:, max(low, 0) : max(low, 0) + inside.shape[1]] = inside
        rows.append(shapes)
    shapes, step = np.vstack(rows), np.exp(-2j * np.pi / body)
    spectra = (
        czt(shapes, len(power), step, 1 / step)
        * step ** ((first - start) * np.arange(1, len(power) + 1))
        / body
    )
    # Each holds the signal's power in its own frequencies, and as much again of what was not removed.
    energy = np.abs(spectra) ** 2
    spectra *= np.sqrt(1.5 * body * (energy @ power) / (energy.sum(axis=1) + 1e-30))[:, None]
    basis = reading.without_drift(spectra, symbol).T
    if basis.shape[1] > _MOST_UNKNOWNS:
        basis = basis @ np.linalg.eigh((basis.conj().T @ basis).real)[1][:, -_MOST_UNKNOWNS:]
    return basis


def _error(
    basis: Complexes,
    errors: Complexes,
    noise: Reals,
    variance: Reals,
    unknown: Array,
    response: Complexes,
    carriers: CarrierMap | None,
) -> Complexes:
    """What the holes added to each subcarrier, as all the other subcarriers tell it."""
    looks: Array = errors
    precision: Array = 1 / variance
    gain = response[: len(carriers.bits)] * carriers.amplitude * carriers.rotation if carriers else response
    for left in reversed(range(_TURNS if carriers and unknown.any() else 1)):
        weighted = basis.conj().T * precision
        covariance = np.linalg.inv(2 * (weighted @ basis).real + np.eye(basis.shape[1]))
        fitted = basis @ (covariance @ (2 * (weighted @ looks).real))
        doubt = (basis @ covariance * basis.conj()).sum(axis=1).real
        others = np.maximum(1 - doubt * precision, 0.05)
        error, doubt = (fitted - doubt * precision * looks) / others, doubt / others
        if not (left and carriers):
            break
        these, spread = np.flatnonzero(unknown), noise + doubt
        points, point_noise = np.zeros((1, len(gain)), complex), np.full(len(gain), np.inf)
        points[0, these] = (errors - error)[these] / gain[these]
        point_noise[these] = spread[these] / np.abs(gain[these]) ** 2
        soft, unsure, _ = soft_points(points, point_noise, carriers)
        # The share of an error that a decision leaves showing, on average.
        shown = np.clip(
            1 - _mean_by_bits(unsure[0, these] / point_noise[these], carriers.bits[these]), 0.01, 1
        )
        new_looks, new_precision = errors.copy(), 1 / variance
        new_looks[these] = error[these] + (points - soft)[0, these] * gain[these] / shown
        new_precision[these] = np.maximum(1 / (spread[these] / shown - doubt[these]), 0)
        total = precision + new_precision
        looks, precision = (looks * precision + new_looks * new_precision) / total, total / 2
    return np.asarray(np.where(unknown, error, fitted))


def _mean_by_bits(values: Reals, bits: Array) -> Reals:
    """Among neighbours with the same constellation."""
    kinds = bits * len(bits) + np.arange(len(bits)) // 64
    return np.asarray((np.bincount(kinds, values) / np.maximum(np.bincount(kinds), 1))[kinds])
