"""Receive a capture, and make a replica of its link from the symbols whose content is known."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc.numerology import Numerology
from owc.phy.adaptation.converter import capture_gain, measure_converter
from owc.phy.adaptation.interference import by_symbol, from_outside, interference_by_stretch, tones_in
from owc.phy.adaptation.measurement import measure_noise_enhancement
from owc.phy.adaptation.replica import Replica
from owc.phy.air.calls import receive_frames
from owc.phy.air.led.plan import known_reference
from owc.phy.air.settings import Settings
from owc.phy.mimo.matrix import ChannelEstimate
from owc.phy.receiver.channel_estimator import estimate_channel
from owc.phy.receiver.nonlinearity import Nonlinearity
from owc.phy.receiver.nonlinearity_fit import fit_nonlinearity
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.sampling.source import SampleSource
from owc.phy.steps import run

_MOST_CELLS = 1_000_000
"""Data symbols are kept until they hold so many values. Reference symbols are always kept."""
_AROUND_SYMBOLS, _AROUND_SAMPLES = 448, 1 << 23
"""Interference is sought up to so far before and after the frame that is measured best."""
_NOTICEABLE = 0.3
"""Interference counts if it adds this share to the noise of some symbol."""
_CHUNK = 1 << 20


@dataclass(frozen=True, eq=False)
class _Known:
    """A frame's symbols whose content is known, the reference symbols first."""

    frame: ReceivedFrame
    channel: ChannelEstimate
    received: Complexes
    sent: Complexes
    references: int
    weak: Complexes | None
    """The stage `weak_interference`."""


class Survey:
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
        self._chunks, self._sample_rate_hz, self._settings = chunks, sample_rate_hz, settings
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
                known = self._known_symbols(frame)
                self._known.append(_with_own_peaks(known, settings.numerology.spacing_hz))

    def unmended(self) -> "Survey":
        """The same capture without `mend`."""
        return Survey(self._chunks, self._sample_rate_hz, self._settings, mend=False)

    def replica(self, numerology: Numerology) -> Replica | None:
        """None if no frame sounds every subcarrier of its band from one emitter, with a bias."""
        if not self._known:
            return None
        whole = measure_noise_enhancement(known.frame for known in self._known)
        assert whole is not None
        best = max(self._known, key=lambda known: (np.count_nonzero(known.sent[0]), len(known.sent)))
        nonlinearity = _fit(best, numerology.spacing_hz)
        linear = [_without_distortion(known, nonlinearity) for known in self._known]
        rest = measure_noise_enhancement(replace(known.frame, channel=known.channel) for known in linear)
        assert rest is not None
        own = linear[self._known.index(best)].channel.response
        response = np.pad(own, (0, len(whole) - len(own)))
        whole, rest = (
            np.where((response != 0) & np.isfinite(whole + rest), each, np.inf) for each in (whole, rest)
        )
        errors = np.concatenate([_relative_errors(known, len(whole)) for known in linear])
        kinds = dict.fromkeys(each.kind for known in self._known for each in known.frame.findings)
        kinds.pop("distortion", None)
        replica = Replica(whole, rest, response, nonlinearity, errors, disturbances=tuple(kinds))
        return self._with_samples(replica, linear[self._known.index(best)], numerology)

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
        weak = None if plan.data else stages.get("weak_interference")
        return _Known(replace(self.frames[-1], channel=channel), channel, received, sent, references, weak)

    def _with_samples(self, replica: Replica, known: _Known, numerology: Numerology) -> Replica:
        """Add what only the capture's samples show. The first detector stands for all."""
        source, frame, body = (
            SampleSource(self._chunks()),
            known.frame,
            self._sample_rate_hz / numerology.spacing_hz,
        )
        reach = min(round(_AROUND_SYMBOLS * body), _AROUND_SAMPLES)
        first = max(frame.start - reach, 0)
        for position in range(0, first, _CHUNK):
            source.release(source.available(position))
        samples = source.samples(first, source.available(frame.end + reach))[:, 0]
        length = (frame.end - frame.header_end) * known.references // frame.plan.symbols
        own, received = samples[frame.header_end - first :][:length], known.received[: known.references]
        gain = capture_gain(own, received, body)
        controls = [(each.start - first, each.header_end - first) for each in self.frames]
        strong, has_impulses = interference_by_stretch(
            (samples - own.mean(dtype=float)) * gain,
            self._sample_rate_hz / numerology.sample_rate_hz,
            numerology.fft_size,
            np.mean(np.abs(received) ** 2, axis=0) * (known.channel.response != 0),
            controls,
            brief_only=not self.mend,
        )
        noise = np.where(known.channel.response != 0, known.channel.noise, np.inf)

        def is_noticeable(bins: Complexes) -> bool:
            return bool((np.abs(bins) ** 2 @ (1 / noise)).max() > _NOTICEABLE * np.isfinite(noise).sum())

        spectra = [by_symbol(each, numerology.fft_size, len(noise)) for each in strong]
        weak = (
            None
            if known.weak is None
            else from_outside(known.weak, known.received, known.sent, noise, lasting_only=has_impulses)
        )
        weak = weak if weak is not None and is_noticeable(weak) else None
        lines = tones_in([*spectra, *([] if weak is None else [weak])], noise)
        tones = np.divide(2 * lines, np.abs(known.channel.response) ** 2, out=lines, where=lines > 0)
        return replace(
            replica,
            converter=measure_converter(own, received, body) if source.detectors == 1 else None,
            strong_interference=tuple(strong) if any(map(is_noticeable, spectra)) else (),
            weak_interference=weak,
            tones=np.pad(tones, (0, len(replica.response) - len(tones))),
        )


def _is_sounded_plainly(frame: ReceivedFrame) -> bool:
    header = frame.header
    if header is None or frame.cut_off or "reference_received" not in frame.stages:
        return False
    return header.emitters == header.comb_spacing == 1 and not header.sounded_bins


def _fit(known: _Known, spacing_hz: float) -> Nonlinearity | None:
    """The symbols with the largest errors come first, since they hold the rare peaks."""
    order = np.argsort(-_relative_errors(known, known.sent.shape[1]).mean(axis=1))
    return fit_nonlinearity(known.received[order], known.sent[order], known.channel, spacing_hz)


def _with_own_peaks(known: _Known, spacing_hz: float) -> _Known:
    """A receiver may take a few clipped peaks for impulses. They are put back if a nonlinearity explains them."""
    if known.weak is None:
        return known
    received = known.received + known.weak
    channel = estimate_channel(received, known.sent)
    whole = replace(
        known, frame=replace(known.frame, channel=channel), channel=channel, received=received, weak=None
    )
    if (model := _fit(whole, spacing_hz)) is None:
        return known
    own = channel.response * model.distortion(known.sent)
    return whole if np.vdot(known.weak, own).real > np.vdot(known.weak, known.weak).real / 2 else known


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
