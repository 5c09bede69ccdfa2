"""Estimate (proposal 5.1.5.6 and 5.1.7.1): the channel between all emitters and detectors, from reference symbols.

channel_estimator.py does that for one pair.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate, pairwise, product
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.mimo.combs import interpolate
from owc.phy.mimo.matrix import ChannelEstimate, ChannelMatrix
from owc.phy.receiver.channel_estimator import estimate_channel, estimate_link
from owc.phy.receiver.equalise import Observation

Equaliser = Callable[[Observation], tuple[Complexes, Reals]]
"""Gives points (rows, columns) and each column's noise variance."""


@dataclass(frozen=True, eq=False)
class Reference:
    """What a receiver knows of the reference symbols."""

    combs: tuple[Complexes, ...]
    """(R, subcarriers from 1) that one emitter sends, for each comb to estimate. A full band is one comb."""
    signs: Reals
    """(symbols, emitters): each of the R rows is sent so often, with these signs."""
    lowest: int = 1
    """The lowest subcarrier of the band."""
    edges: Reals | None = None
    """(R, 2) in bin 0 and the Nyquist bin, where every bin is sounded."""

    @property
    def symbols(self) -> int:
        """The OFDM symbols that it takes."""
        return len(self.combs[0]) * len(self.signs)

    @property
    def highest(self) -> int:
        """The highest subcarrier of the band."""
        return int(self.combs[0].shape[1])

    @cached_property
    def undoing(self) -> Complexes:
        """complex64 (symbols, subcarriers): the inverse of what the combs send, apart from `signs`, or else 0."""
        sent = np.repeat(np.sum(self.combs, axis=0), len(self.signs), axis=0)
        return np.asarray(np.divide(1, sent, out=np.zeros_like(sent), where=sent != 0), np.complex64)

    @cached_property
    def teeth(self) -> tuple[tuple[Integers, float], ...]:
        """For each comb, its columns and the power on each."""
        columns = [np.flatnonzero(sent[0]) for sent in self.combs]
        return tuple((own, abs(sent[0, own[-1]]) ** 2) for own, sent in zip(columns, self.combs, strict=True))


class Span(NamedTuple):
    """Symbols of one kind that follow the reference symbols."""

    symbols: int
    carriers: CarrierMap
    points: Equaliser | None = None
    """Needed unless all emitters send the same plain OFDM."""
    bias_gain: float | None = None
    """For symbols that are light without a bias: the bias against the reference symbols' RMS."""

    def channel(self, estimate: ChannelMatrix) -> ChannelMatrix:
        """The channel of the reference symbols, as these symbols meet it."""
        return estimate.scaled(self.bias_gain) if self.bias_gain else estimate


@dataclass(frozen=True, eq=False)
class Estimated:
    """A frame's symbols with their channel."""

    reference: Observation
    spans: list[Observation]
    combs: tuple[ChannelMatrix, ...]
    channel: ChannelEstimate
    """Of a signal that all emitters send alike, with the detectors combined."""


def estimate(
    bins: Complexes,
    reference: Reference,
    spans: Sequence[Span] = (),
    combs: tuple[ChannelMatrix, ...] | None = None,
) -> Estimated:
    """From (detectors, symbols, bins from 0), which begin with the reference symbols and no longer drift.

    `combs` are given by a caller that has more to go on than the reference symbols.
    """
    carriers = bins[..., 1 : reference.highest + 1]
    combs = combs or estimate_combs(carriers[:, : reference.symbols], reference)
    known = Observation(carriers[:, : reference.symbols], combs[0])
    observations = [
        Observation(carriers[:, rows], span.channel(combs[0]), *_edges(bins, reference, combs[0], span, rows))
        for span, rows in zip(spans, span_rows(reference, spans), strict=True)
    ]
    combined, common = known.common()
    sent = reference.combs[0]
    if len(bins) > 1 and reference.signs.size == 1 and sent[0, reference.lowest - 1 :].all():
        # Distortion is the same on all detectors, so combining them does not lower it as it does noise.
        common = estimate_channel(combined, sent)
    return Estimated(known, observations, combs, common)


def span_rows(reference: Reference, spans: Sequence[Span]) -> list[slice]:
    """Where each span lies among a frame's symbols."""
    ends = accumulate((span.symbols for span in spans), initial=reference.symbols)
    return [slice(*pair) for pair in pairwise(ends)]


# spec: MIMO-REFERENCE, REFERENCE-COMBS
def estimate_combs(received: Complexes, reference: Reference) -> tuple[ChannelMatrix, ...]:
    """A matrix for each comb, from the reference symbols (detectors, symbols, subcarriers)."""
    return combs_of_looks(received * reference.undoing, reference)


def combs_of_looks(
    looks: Complexes, reference: Reference, *, smooth: bool = True
) -> tuple[ChannelMatrix, ...]:
    """The same from those symbols times the reference's `undoing`.

    Without `smooth`, each subcarrier's response is its own mean, which is quicker and noisier.
    """
    (comb, power), *others = reference.teeth
    if len(looks) == reference.signs.size == 1 and len(comb) == reference.highest and not others:
        return (ChannelMatrix.of(estimate_link(looks[0], power, smooth=smooth)),)
    looks, band = _by_emitter(looks, reference), slice(reference.lowest - 1, None)
    detectors, emitters, _, highest = looks.shape

    def matrix(comb: Integers, power: float) -> ChannelMatrix:
        response, noise = np.zeros((highest, detectors, emitters), complex), np.zeros((highest, detectors))
        noise[: band.start] = len(reference.signs) / emitters
        is_sparse, power = len(comb) < highest - band.start, power * len(reference.signs) / emitters
        for detector, emitter in product(range(detectors), range(emitters)):
            link = estimate_link(
                looks[detector, emitter][:, comb if is_sparse else band], power, smooth=smooth
            )
            if is_sparse:
                every = np.arange(band.start, highest)
                link = ChannelEstimate(
                    interpolate(link.response, comb, every), np.interp(every, comb, link.noise)
                )
            response[band, detector, emitter] = link.response
            noise[band, detector] += link.noise
        return ChannelMatrix(response, noise)

    return tuple(matrix(*each) for each in reference.teeth)


# spec: FULL-BAND-REFERENCE
def _edges(
    bins: Complexes, reference: Reference, carriers: ChannelMatrix, span: Span, rows: slice
) -> tuple[Complexes | None, ChannelMatrix | None]:
    """A span's bin 0 and Nyquist bin, and their channel. With so few values, they take their neighbours' noise."""
    if reference.edges is None:
        return None, None
    known, edges = (bins[:, each][..., [0, -1]].astype(complex) for each in (slice(reference.symbols), rows))
    response = (_by_emitter(known, reference) / reference.edges).mean(axis=2).transpose(2, 0, 1)
    channel = span.channel(ChannelMatrix(response, carriers.noise[[0, -1]]))
    # What is left of bin 0 is the span's own light, without ambient light or the capture's offset.
    bias = channel.response[0].sum(axis=1) if span.bias_gain else 0
    edges[..., 0] -= (known[..., 0].mean(axis=1) - bias)[:, None]
    return edges, channel


def _by_emitter(received: Complexes, reference: Reference) -> Complexes:
    """(detectors, emitters, R, columns): each group of symbols correlated with each emitter's signs."""
    signs = reference.signs
    if signs.size == 1:
        return received[:, None]
    groups = received.reshape(len(received), -1, len(signs), received.shape[2])
    return np.asarray(np.einsum("drmk,me->derk", groups, signs / len(signs), optimize=True))
