"""Undo a link's nonlinearity: fit it on what is known, then decide, predict the distortion and subtract it, in turns.

Where the decisions tell nothing yet, those turns still converge to the curve's inverse. So a frame gets going even
if none of its blocks decodes at first. Pilots, empty subcarriers and the constellation's edge restore clipped peaks.
"""

from collections.abc import Callable, Iterator

import numpy as np

from owc._base.arrays import Array, Complexes, Integers, Reals
from owc.phy.frame import precode
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.mimo.matrix import ChannelEstimate
from owc.phy.receiver.channel_estimator import estimate_from_known
from owc.phy.receiver.decisions import soft_points
from owc.phy.receiver.equalise import unrotated
from owc.phy.receiver.nonlinearity import FAINTEST_DB, Nonlinearity, peaks, ratio_db
from owc.phy.receiver.nonlinearity_fit import equaliser, fit_nonlinearity
from owc.phy.receiver.reading import Correction, Reading, Undone
from owc.phy.receiver.results import Finding

_TURNS = 24
_MOMENTUM = 0.4
_FIRST_DOUBT = 0.03
_RUNAWAY = 2.0
_CREEP = 25
"""A clipped peak comes back slowly, so the error that is left has about this many times the last change's power."""
_SETTLED = 0.01
"""A symbol is left alone once a turn changes it by less than this share of the noise."""
_LEAST_SHARE = 0.05
"""Of the error. Taking out less gains under a quarter of a dB."""
_FIRST_CELLS, _CANDIDATE_CELLS = 8_000, 60_000

Decide = Callable[[Complexes, Reals, Integers], Complexes]
"""From some rows rid of their distortion, each column's noise, and the rows' numbers, to what was likely sent."""


def undo_distortion(reading: Reading) -> Iterator[Correction]:
    """The remedy. It tries again after another remedy, or once more blocks have passed and tell more of the model."""
    before = reading.undone
    if reading.plain_parts is None or (
        before and before.failed is not None and not 0 < reading.failed < before.failed
    ):
        return
    weights, channel = reading.channel.common()
    received = reading.received + before.taken if before else reading.received
    combined = np.einsum("dsk,dk->sk", received, weights.astype(received.dtype))
    model = _fit(reading, combined, channel)
    if model is None:
        return
    sent, distortion = reading.known.mean[..., 0].copy(), np.zeros_like(combined)
    doubtful = reading.known.variance[..., 0] > 0
    certain: Array = np.asarray(~doubtful.any(axis=1))
    distortion[certain] = model.distortion(sent[certain])
    below_db = ratio_db(sent[certain], distortion[certain])
    if below_db > FAINTEST_DB:
        return
    factor, noise = _equaliser(channel, combined, sent + distortion, certain)
    for span, carriers in reading.plain_parts:
        if len(rows := span.start + np.flatnonzero(~certain[span])):
            decide = _decider(carriers, sent[rows], doubtful[rows])
            start = before.distortion[rows] if before else None
            sent[rows], distortion[rows] = settle(
                combined[rows] * factor, noise, model.distortion, decide, start
            )
    text = f"the link is nonlinear, with distortion {below_db:.1f} dB below the signal"
    findings = (Finding("distortion", text, {"signal_to_distortion_db": below_db}),)
    undone = Undone(model, sent, distortion, distortion, reading.failed).through(reading.channel)
    yield Correction(findings, bins=reading.with_received(received - undone.taken), undone=undone)


def settle(
    equalised: Complexes,
    noise: Reals,
    predict: Callable[[Complexes], Complexes],
    decide: Decide,
    start: Complexes | None = None,
    turns: int = _TURNS,
) -> tuple[Complexes, Complexes]:
    """What was likely sent and its distortion, for symbols (symbols, subcarriers) that hold their sum and noise."""
    equalised = equalised.astype(np.complex64)
    assumed = np.zeros_like(equalised) if start is None else start.astype(np.complex64)
    sent, distortion, last = np.zeros_like(equalised), assumed.copy(), assumed.copy()
    rows, least, pace = np.arange(len(equalised)), np.full(len(equalised), np.inf), np.ones(len(equalised))
    # What has yet to settle counts as noise, or sharp decisions would hold the turns at a wrong point.
    doubt = _FIRST_DOUBT * np.mean(np.abs(equalised) ** 2, axis=0) * (start is None)
    for turn in range(turns):
        guess = decide(equalised[rows] - assumed[rows], noise + doubt, rows)
        predicted = predict(guess)
        change = np.abs(predicted - assumed[rows]) ** 2
        size = np.mean(change / noise, axis=1)
        # Far out on the curve the turns can run away. Such a symbol goes back, and on at half the pace.
        good = ~(size > _RUNAWAY * least[rows])
        kept = rows[good]
        pace[rows[~good]] /= 2
        push = _MOMENTUM * (turn > 0) * (pace[kept, None] == 1) * (predicted[good] - distortion[kept])
        sent[kept], distortion[kept], last[kept] = guess[good], predicted[good], assumed[kept]
        least[kept] = np.minimum(least[kept], size[good])
        assumed[rows] = last[rows] + pace[rows, None] * (distortion[rows] - last[rows])
        assumed[kept] += push
        if not (moving := size > _SETTLED).any():
            break
        rows, doubt = rows[moving], _CREEP * change[moving & good].sum(axis=0) / moving.sum()
    return sent, distortion


def _fit(reading: Reading, combined: Complexes, channel: ChannelEstimate) -> Nonlinearity | None:
    """On the reference symbols, and on the symbols with the highest peaks among those that are mostly known."""
    before, first, width = reading.undone, reading.reference_symbols, combined.shape[1]
    known, doubtful = reading.known.mean[..., 0], reading.known.variance[..., 0] > 0
    doubted = doubtful[first:].sum(axis=1) / np.maximum((doubtful | (known != 0))[first:].sum(axis=1), 1)
    rows = first + np.argsort(doubted, kind="stable")[: min(_CANDIDATE_CELLS // width, np.sum(doubted < 0.8))]
    rows = np.concatenate([np.arange(first), rows])
    sent = known[rows]
    if doubtful[rows].any():
        sent = np.where(doubtful[rows], (before.sent if before else reading.likely.mean[..., 0])[rows], sent)
    order = np.lexsort((-np.abs(peaks(sent)).max(axis=0), rows >= first))
    order = order if before else order[: max(_FIRST_CELLS // width, 4)]
    return fit_nonlinearity(
        combined[rows[order]],
        sent[order],
        channel,
        reading.demodulator.numerology.spacing_hz,
        doubt=np.where(doubtful[rows[order]], np.inf, 0),
        least_share=_LEAST_SHARE,
    )


def _equaliser(
    channel: ChannelEstimate, combined: Complexes, sent: Complexes, certain: Array
) -> tuple[Complexes, Reals]:
    """Each subcarrier's factor and the noise after it, now that the certain symbols' distortion is known."""
    in_band = channel.response != 0
    return equaliser(estimate_from_known(combined[certain], sent[certain] * in_band))


def _decider(carriers: CarrierMap, known: Complexes, doubtful: Array) -> Decide:
    width, loaded = len(carriers.bits), carriers.amplitude > 0
    factor = np.divide(1, carriers.amplitude, out=np.zeros(width), where=loaded).astype(np.float32)

    def decide(values: Complexes, noise: Reals, rows: Integers) -> Complexes:
        variance = np.where(loaded, noise[:width], np.inf) * np.where(loaded, factor, 1) ** 2
        points = soft_points(*unrotated(values[:, :width] * factor, variance, carriers), carriers)[0]
        points[:, carriers.is_pilot] = carriers.pilot
        points *= carriers.rotation
        sent = np.zeros_like(values)
        sent[:, :width] = (
            precode(points, subcarriers=carriers) if carriers.precoded else points
        ) * carriers.amplitude
        return np.where(doubtful[rows], sent, known[rows])

    return decide
