"""A link's nonlinearity, measured on the known symbols of one frame."""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.phy.air.led.plan import known_reference
from owc.phy.mimo.matrix import ChannelEstimate
from owc.phy.receiver.channel_estimator import estimate_from_known
from owc.phy.receiver.nonlinearity import FAINTEST_DB, Branch, Nonlinearity, peaks, ratio_db
from owc.phy.receiver.nonlinearity_fit import fit_nonlinearity
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.steps import Role, run, up_to

_MOST_CELLS = 250_000
_NOTABLE_DB = 0.3
"""Memory that changes the SNR by less is not reported."""


class KnownSymbols(NamedTuple):
    """(symbols, subcarriers) with the reference symbols first, and with their distortion still in them."""

    frame: ReceivedFrame
    received: Complexes
    sent: Complexes


@dataclass(frozen=True, eq=False)
class Distortion:
    """What `analyze` measured of the nonlinearity. An SNR is the mean of the subcarriers' values in dB."""

    model: Nonlinearity
    """It `is_linear` if no distortion stands out from the noise, and the figures that need one are then None."""
    frame: ReceivedFrame
    symbols: int
    """The known symbols that it rests on."""
    plain: ChannelEstimate
    """With the distortion counted as noise."""
    undone: ChannelEstimate
    """Without the distortion that the model explains."""
    signal_to_distortion_db: float | None = None
    second_order_db: float | None = None
    """Against the signal, together with the higher even orders."""
    third_order_db: float | None = None
    """Together with the higher odd orders."""
    snr_without_memory_db: float | None = None
    """What a curve alone would achieve."""

    @property
    def snr_db(self) -> float:
        """With the distortion counted as noise."""
        return _mean_snr_db(self.plain)

    @property
    def snr_undone_db(self) -> float:
        """Without the distortion that the model explains."""
        return _mean_snr_db(self.undone)

    @property
    def has_memory(self) -> bool:
        """Whether a curve alone does clearly worse."""
        alone_db = self.snr_without_memory_db
        return alone_db is not None and self.snr_undone_db - alone_db > _NOTABLE_DB

    @property
    def memory_hz(self) -> float | None:
        """Where the filter in front of the curve is 3 dB down, if it matters and has such a corner."""
        if not self.has_memory:
            return None
        frequency_hz = self.model.spacing_hz * np.geomspace(0.1, 10 * self.model.highest_carrier, 2000)
        gain = np.abs(self.model.branches[-1].memory.replace(coupling_hz=0).response(frequency_hz))
        return next(map(float, frequency_hz[gain < 0.5**0.5]), None)


def may_be_richer(best: KnownSymbols | None, frame: ReceivedFrame) -> bool:
    """Whether a frame is plain OFDM from one emitter, and clearly larger than `best`. It needs no stages."""
    plan = frame.plan
    if (
        plan is None
        or frame.channel is None
        or frame.cut_off
        or not plan.is_plain
        or plan.header.comb_spacing > 1
    ):
        return False
    return bool(min(plan.symbols * len(frame.channel.noise), _MOST_CELLS) > _enough(best))


def _enough(best: KnownSymbols | None) -> float:
    return 1.5 * best.sent.size if best else 0


def richer(best: KnownSymbols | None, frame: ReceivedFrame, expected: bytes | None) -> KnownSymbols | None:
    """Those of a frame that kept its stages, if they are clearly more than `best` and plain OFDM from one emitter."""
    if not may_be_richer(best, frame):
        return best
    plan, stages = frame.plan, frame.stages
    assert frame.channel
    received, sent = stages["reference_received"], known_reference(plan.header, plan.profile).combs[0]
    payload, references = frame.payload if expected is None else expected, len(sent)
    rows = np.arange(references)
    if payload is not None and "received" in stages:
        data = run(up_to(plan.data_steps(), Role.POWER), {"payload": np.frombuffer(payload, np.uint8)})[
            "carriers"
        ]
        data = data[: _MOST_CELLS // data.shape[1]]
        rows = np.append(rows, plan.symbols - len(stages["received"]) + np.arange(len(data)))
        received = np.concatenate([received, stages["received"][: len(data)]])
        sent = np.concatenate([sent, np.pad(data, ((0, 0), (0, sent.shape[1] - data.shape[1])))])
    if "distortion" in stages:
        received = received + frame.channel.response * stages["distortion"][rows]
    return KnownSymbols(frame, received, sent) if sent.size > _enough(best) else best


def measure_distortion(known: KnownSymbols, linear: Nonlinearity) -> Distortion:
    """`linear` gives spacing and modulation index. The highest peaks are fitted first: they show the curve's ends."""
    frame, received, sent = known
    plain = estimate_from_known(received, sent)
    order = np.argsort(-np.abs(peaks(sent)).max(axis=0))

    def undone(model: Nonlinearity | None) -> ChannelEstimate:
        channel, distortion = plain, model.distortion(sent) if model else 0
        for _ in range(2):  # The first response still holds some of the distortion.
            channel = estimate_from_known(received - channel.response * distortion, sent)
        return channel

    fit = partial(fit_nonlinearity, received[order], sent[order], plain, linear.spacing_hz)
    linear = linear.replace(highest_carrier=sent.shape[1])
    model = linear.replace(branches=(fit() or linear).branches)
    own, mirrored = model.distortion(sent), model.distortion(-sent)
    if ratio_db(sent, own) > FAINTEST_DB:
        return Distortion(linear, frame, len(sent), plain, plain)
    even_db, odd_db = (max(-ratio_db(sent, (own + sign * mirrored) / 2), -99.0) for sign in (1, -1))
    curve_alone = model.replace(branches=(model.branches[0], Branch()))
    return Distortion(
        model,
        frame,
        len(sent),
        plain,
        undone(model),
        ratio_db(sent, own),
        even_db,
        odd_db,
        _mean_snr_db(undone(fit(start=curve_alone))),
    )


def snr_by_carrier_db(channel: ChannelEstimate) -> Reals:
    """At even power on the band, and NaN outside it."""
    alive = np.isfinite(vector := channel.noise_enhancement)
    return np.asarray(-10 * np.log10(np.where(alive, vector * alive.sum(), np.nan)))


def _mean_snr_db(channel: ChannelEstimate) -> float:
    values = snr_by_carrier_db(channel)
    return float(np.nanmean(values)) if np.isfinite(values).any() else -99.0
