"""Interference that few numbers describe in time: steps of the baseline, and impulses."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Reals
from owc.phy.receiver.reading import Hole

_SCALES = (16, 64, 256)
"""Samples that are averaged on each side of a step, for ever slower ones."""
_DEVIATIONS = 5.5
_REACH = 4
"""A step is fitted over so many times its scale on each side."""
_LONGEST_IMPULSE = 1 / 20
"""Of a symbol. Blanking a longer one would cost more than the cells of a spectrogram do."""


class Edge(NamedTuple):
    """A ramp from one level to another, in samples."""

    middle: float
    width: float
    height: float

    def shape(self, places: Array) -> Reals:
        """From 0 to 1."""
        return np.asarray(np.clip((places - self.middle) / self.width + 0.5, 0, 1))

    def hole(self, body: float) -> Hole:
        """What errors in its height, place and width would leave."""
        start = int(self.middle - self.width) - 2
        places = start + np.arange(round(body + 2 * self.width))
        ramp = self._replace(width=self.width + 2).shape(places)
        slope = np.gradient(ramp)
        local = np.array([slope, np.gradient(slope), np.gradient(np.gradient(slope))])
        return Hole(
            start,
            np.vstack(
                [self.shape(places) * 4 / body**0.5, 2 * local / np.linalg.norm(local, axis=1)[:, None]]
            ),
        )


def runs(flags: Array, gap: int = 0) -> list[slice]:
    """The stretches in which flags are set. Gaps up to that long do not end one."""
    places = np.flatnonzero(flags)
    ends = np.flatnonzero(np.diff(places) > gap + 1)
    pairs = (
        zip(places[np.append(0, ends + 1)], places[np.append(ends, -1)], strict=True) if len(places) else ()
    )
    return [slice(int(first), int(last) + 1) for first, last in pairs]


def find_edges(samples: Reals, body: float, unit: int) -> list[Edge]:
    """The steps, which are subtracted in place. `unit` samples hold about one independent value."""
    found: list[Edge] = []
    for scale in (each * unit for each in _SCALES):
        if scale > body or 4 * _REACH * scale > len(samples):
            break
        edges = _fitted(samples, _candidates(samples, scale), scale)
        # Slow ramps in every other symbol are a wave with few harmonics, and those are fewer numbers.
        if edges and (
            2 * body * len(edges) < len(samples) or np.median([each.width for each in edges]) < body / 8
        ):
            _subtract(samples, edges)
            for _ in range(2):
                better = [_refined(samples, edge, scale, body) for edge in edges]
                _subtract(samples, [*better, *(edge._replace(height=-edge.height) for edge in edges)])
                edges = better
            found += edges
    return found


def impulse_samples(samples: Reals, part: Reals, body: float, unit: int) -> Array:
    """Where the events in `part` are short enough to be blanked: the runs of samples with more of them than of signal."""
    power = np.median(samples[:: max(len(samples) // 2000, 1)] ** 2) / 0.455 + 1e-30
    blanked = np.zeros(len(samples), bool)
    for event in runs(part != 0, 2):
        sums = np.concatenate([[0], np.cumsum(samples[event] ** 2 / power - 2.5)])
        gains = sums - np.minimum.accumulate(sums)
        stop = int(gains.argmax())
        start = int(sums[: stop + 1].argmin())
        # A weak burst shows in its own frequencies far better than in the samples.
        is_all = gains[stop] > 0.5 * (part[event] ** 2).sum() / power
        if is_all and stop - start <= _LONGEST_IMPULSE * body + unit:
            blanked[event.start + start : event.start + stop] = True
    return blanked


def _candidates(samples: Reals, scale: int) -> Array:
    """Where the means before and after differ most, and by more than chance."""
    from scipy.ndimage import maximum_filter1d

    hop = scale // 4
    means = np.convolve(
        samples[: len(samples) // hop * hop].reshape(-1, hop) @ np.ones(hop), np.ones(4), "valid"
    )
    changes = means[4:] - means[:-4]
    some = changes[:: max(len(changes) // 2000, 1)]
    changes, deviation = np.abs(changes - np.median(some)), np.median(np.abs(some - np.median(some))) / 0.6745
    if changes.max() <= _DEVIATIONS * deviation + 1e-9:
        return np.zeros(0, int)
    peaks = (changes > _DEVIATIONS * deviation + 1e-9) & (
        changes == maximum_filter1d(changes, 4 * _REACH + 1)
    )
    places = (np.flatnonzero(peaks) + 4) * hop
    return np.asarray(places[(places >= _REACH * scale) & (places <= len(samples) - _REACH * scale)])


def _fitted(samples: Reals, places: Array, scale: int) -> list[Edge]:
    """The best ramp near each place, if it explains nearly all that stands out there. A spike is no step."""
    if not len(places):
        return []
    ramps, norms, shapes, smooth = _ramps(scale)
    starts = np.linspace(0, len(samples) - 2 * _REACH * scale, 33).astype(int)
    windows = samples[
        np.concatenate([places - _REACH * scale, starts])[:, None] + np.arange(2 * _REACH * scale)
    ]
    energies = (windows**2).sum(axis=1) - ((windows @ smooth) ** 2).sum(axis=1)
    usual, matches = np.median(energies[len(places) :]), windows[: len(places)] @ ramps.T
    edges = []
    for place, match, energy in zip(places, matches, energies, strict=False):
        best = int(np.abs(match).argmax())
        if energy - match[best] ** 2 < 1.8 * usual + 0.1 * match[best] ** 2:
            edges.append(
                Edge(place + shapes[best].middle, shapes[best].width, float(match[best] / norms[best]))
            )
    return edges


@lru_cache(maxsize=8)
def _ramps(scale: int) -> tuple[Reals, Reals, list[Edge], Reals]:
    """Ramps without their best parabola and at unit energy, their norms before that, their shapes, and the parabolas."""
    places = np.arange(-_REACH * scale, _REACH * scale)
    smooth = np.linalg.qr(np.vander(places / scale, 3))[0]
    shapes = [
        Edge(middle * scale / 32, width * scale / 16, 1)
        for middle in range(-32, 33)
        for width in (1, 2, 3, 5, 8, 12, 17, 24, 34, 48)
    ]
    ramps = np.array([each.shape(places) for each in shapes])
    ramps -= ramps @ smooth @ smooth.T
    norms = np.linalg.norm(ramps, axis=1)
    return (ramps / norms[:, None]).astype(np.float32), norms, shapes, smooth


def _refined(samples: Reals, edge: Edge, scale: int, body: float) -> Edge:
    """One Gauss-Newton step on what is left of a step, over a longer stretch unless something else disturbs that."""
    middle = round(edge.middle)
    usual = samples[max(middle - _REACH * scale, 0) : middle + _REACH * scale].var()
    for reach in (max(round(body / 2), _REACH * scale), _REACH * scale):
        places = np.arange(max(middle - reach, 0), min(middle + reach, len(samples)))
        shape, step = edge.shape(places), max(edge.width / 20, 0.5)
        later = edge._replace(middle=edge.middle + step).shape(places) - shape
        wider = edge._replace(width=edge.width + 2 * step).shape(places) - shape
        basis = np.column_stack([shape, later, wider, np.vander((places - middle) / reach, 3)])
        weights = np.linalg.solve(basis.T @ basis + 1e-6 * np.eye(6), basis.T @ samples[places])
        if np.var(samples[places] - basis @ weights) < 1.3 * usual:
            move, widen = np.clip(weights[1:3] / edge.height, -4, 4) * step * (edge.width > 3)
            return Edge(edge.middle + move, max(edge.width + 2 * widen, 1), edge.height + float(weights[0]))
    return edge


def _subtract(samples: Reals, edges: list[Edge]) -> None:
    slopes = np.zeros(len(samples))
    for edge in edges:
        places = np.arange(
            max(int(edge.middle - edge.width / 2), 0),
            min(int(edge.middle + edge.width / 2) + 2, len(samples)),
        )
        slopes[places] += edge.height * np.diff(edge.shape(places), prepend=0)
    samples -= np.cumsum(slopes)
