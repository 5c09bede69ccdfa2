"""A replica of a link, from the known symbols of a capture: its response, nonlinearity, noise and bursts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc.phy.adaptation.converter import Converter, measure_converter
from owc.phy.adaptation.measurement import measure_noise_enhancement
from owc.phy.air.calls import receive_frames
from owc.phy.air.led.plan import known_reference
from owc.phy.air.settings import Settings
from owc.phy.mimo.matrix import ChannelEstimate
from owc.phy.receiver.channel_estimator import estimate_channel
from owc.phy.receiver.nonlinearity import Nonlinearity
from owc.phy.receiver.nonlinearity_fit import fit_nonlinearity
from owc.phy.receiver.results import Finding, ReceivedFrame
from owc.phy.sampling.source import SampleSource
from owc.phy.steps import run

_MOST_CELLS = 1_000_000
"""Data symbols are kept until they hold so many values. Reference symbols are always kept."""
_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class Replica:
    """Arrays run over subcarriers 1 to the highest that was measured."""

    noise_enhancement: Reals
    """As the reference symbols met it, with their own distortion."""
    without_distortion: Reals
    response: Complexes
    nonlinearity: Nonlinearity | None
    errors: Reals
    """(symbols, subcarriers): the power of each known symbol's error, against its subcarrier's mean."""
    converter: Converter | None = None
    findings: tuple[Finding, ...] = ()
    undone_db: float = 0.0
    """The receiver is taken to weaken the distortion by this much."""

    def undone(self, undone_db: float) -> "Replica":
        """The link as it is for such a receiver."""
        alive = np.isfinite(self.without_distortion)
        own = np.subtract(
            self.noise_enhancement, self.without_distortion, out=np.zeros(len(alive)), where=alive
        )
        vector = self.without_distortion + own * 10 ** (-undone_db / 10)
        return replace(self, noise_enhancement=vector, undone_db=undone_db) if undone_db else self

    def distortion(self, sent: Complexes) -> Complexes:
        """What the link adds to (symbols, subcarriers) before its response, on all of its subcarriers."""
        sent = np.pad(sent, ((0, 0), (0, len(self.response) - sent.shape[1])))
        whole = self.nonlinearity.distortion(sent) if self.nonlinearity else np.zeros_like(sent)
        return whole * 10 ** (-self.undone_db / 20)

    def noise_for(self, amplitude: Reals) -> Reals:
        """`without_distortion`, for data whose subcarriers have these amplitudes."""
        gain = np.abs(self.response) ** 2
        rms = float(np.sqrt(2 * gain[: len(amplitude)] @ amplitude**2))
        further = self.converter.further_noise(rms) if self.converter else 0
        return np.asarray(self.without_distortion + 2 * further / np.where(gain > 0, gain, 1))


@dataclass(frozen=True, eq=False)
class _Known:
    """A frame's symbols whose content is known, the reference symbols first."""

    frame: ReceivedFrame
    channel: ChannelEstimate
    received: Complexes
    sent: Complexes
    references: int


class Recording:
    """The frames of a capture, which `chunks` gives whenever it is called, and the symbols that are known in them.

    Without `mend`, they are as a receiver has them that takes no disturbance out.
    """

    def __init__(
        self,
        chunks: Callable[[], Iterable[Array]],
        sample_rate_hz: float,
        settings: Settings,
        mend: bool = True,
    ) -> None:
        self.mend = mend
        self.frames: list[ReceivedFrame] = []
        self._known: list[_Known] = []
        self._chunks, self._sample_rate_hz, self._numerology = chunks, sample_rate_hz, settings.numerology
        for frame in receive_frames(
            chunks(),
            sample_rate_hz,
            profile=settings.profile,
            numerology=settings.numerology,
            keep_stages=True,
            mend="failed" if mend else "none",
        ):
            self.frames.append(replace(frame, stages={}))
            if _is_sounded_plainly(frame):
                self._known.append(self._known_symbols(frame))

    def replica(self) -> Replica | None:
        """None if no frame sounds every subcarrier of its band from one emitter, with a bias."""
        if not self._known:
            return None
        whole = measure_noise_enhancement(known.frame for known in self._known)
        assert whole is not None
        best = max(self._known, key=lambda known: (np.count_nonzero(known.sent[0]), len(known.sent)))
        nonlinearity = _fit(best, self._numerology.spacing_hz)
        linear = [_without_distortion(known, nonlinearity) for known in self._known]
        rest = measure_noise_enhancement(replace(known.frame, channel=known.channel) for known in linear)
        assert rest is not None
        own = linear[self._known.index(best)].channel.response
        response = np.pad(own, (0, len(whole) - len(own)))
        whole, rest = (
            np.where((response != 0) & np.isfinite(whole + rest), each, np.inf) for each in (whole, rest)
        )
        errors = np.concatenate([_relative_errors(known, len(whole)) for known in linear])
        findings = tuple(each for known in self._known for each in known.frame.findings)
        return Replica(whole, rest, response, nonlinearity, errors, self._converter(best), findings)

    def _known_symbols(self, frame: ReceivedFrame) -> _Known:
        plan, stages = frame.plan, frame.stages
        received, sent = stages["reference_received"], known_reference(plan.header, plan.profile).combs[0]
        references = len(sent)
        if frame.payload and plan.is_plain and sum(each.sent.size for each in self._known) < _MOST_CELLS:
            data = run(plan.data_steps(), {"payload": np.frombuffer(frame.payload, np.uint8)})["carriers"]
            received, sent = np.concatenate([received, stages["received"]]), np.concatenate([sent, data])
        channel = frame.channel
        assert channel
        if (taken := stages.get("distortion")) is not None:  # The replica is of the link before any undoing.
            taken = np.concatenate([taken[:references], taken[len(taken) - len(sent) + references :]])
            received = received + channel.response * taken
            channel = estimate_channel(received[:references], sent[:references])
        return _Known(replace(self.frames[-1], channel=channel), channel, received, sent, references)

    def _converter(self, known: _Known) -> Converter | None:
        source, frame = SampleSource(self._chunks()), known.frame
        if source.detectors > 1:
            return None
        for position in range(0, frame.header_end, _CHUNK):
            source.release(source.available(position))
        stop = frame.header_end + (frame.end - frame.header_end) * known.references // frame.plan.symbols
        body = self._sample_rate_hz / self._numerology.spacing_hz
        samples = source.samples(frame.header_end, stop)[:, 0]
        return measure_converter(samples, known.received[: known.references], body)


def _is_sounded_plainly(frame: ReceivedFrame) -> bool:
    header = frame.header
    if header is None or frame.cut_off or "reference_received" not in frame.stages:
        return False
    return header.emitters == header.comb_spacing == 1 and not header.sounded_bins


def _fit(known: _Known, spacing_hz: float) -> Nonlinearity | None:
    """The symbols with the largest errors come first, since they hold the rare peaks."""
    order = np.argsort(-_relative_errors(known, known.sent.shape[1]).mean(axis=1))
    return fit_nonlinearity(known.received[order], known.sent[order], known.channel, spacing_hz)


def _without_distortion(known: _Known, nonlinearity: Nonlinearity | None) -> _Known:
    if nonlinearity is None:
        return known
    distortion, channel, rows = nonlinearity.distortion(known.sent), known.channel, slice(known.references)
    for _ in range(2):  # The first response still holds some of the distortion.
        received = known.received - channel.response * distortion
        channel = estimate_channel(received[rows], known.sent[rows])
    return replace(known, received=received, channel=channel)


def _relative_errors(known: _Known, carriers: int) -> Reals:
    """A subcarrier outside the frame's band gets 1 throughout."""
    energy = np.sum(np.abs(known.sent) ** 2, axis=0) + 1e-30
    gain = np.sum(known.received * known.sent.conj(), axis=0) / energy
    power = np.abs(known.received - gain * known.sent) ** 2 + 1e-30
    relative = np.where(known.channel.response != 0, power / power.mean(axis=0), 1)
    return np.pad(relative, ((0, 0), (0, carriers - power.shape[1])), constant_values=1)
