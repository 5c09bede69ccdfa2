"""The closed loop of proposal 7.2: probe, measure, load and send, through the real waveform, channel and receiver."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Integers, Llrs, Reals
from owc._base.model import FieldError
from owc.channel import Channel, frequency_response
from owc.channel.plan import plan
from owc.channel.response import spectrum
from owc.phy import Frame, ReceivedFrame, Settings, make_frames, make_probe, receive_frames
from owc.phy.adaptation import Adaptation, Target, adapt, measure_noise_enhancement
from owc.phy.adaptation.control import control_rates, narrower_probe
from owc.phy.adaptation.link import with_fastest_rate
from owc.phy.adaptation.rehearsed import adapt_to_survey
from owc.phy.adaptation.survey import Survey
from owc.phy.air.led.transmitter import largest_frame
from owc.sim.ideal_receiver import KnownChannel, captured

_OUTDATED = 2.0
"""Outside the last probe's band, the rougher measurement of an earlier one is taken as this much worse."""


@dataclass(eq=False)
class Tally:
    """What was measured on data frames. The arrays count uncoded bits on each subcarrier."""

    bits: Integers
    errors: Integers
    frames: int = 0
    delivered: int = 0
    blocks: int = 0
    block_errors: int = 0
    """The blocks of a frame that was lost count too."""

    @property
    def ber(self) -> float:
        """The uncoded bit error rate. Without any received bit it is that of guessing."""
        return float(self.errors.sum() / self.bits.sum()) if self.bits.any() else 0.5


def is_plain(channel: Channel) -> bool:
    """Whether a channel is only a light path and white noise, so that `true_noise_enhancement` tells all."""
    plain = ("cir", "cir_step_ns", "room", "normalise", "delay_ns", "snr_db", "seed", "bias")
    bare = Channel(**{name: getattr(channel, name) for name in plain}, gain=channel.gain or 1)
    return all(getattr(channel, name) == getattr(bare, name) for name in Channel.model_fields)


# spec: NOISE-ENHANCEMENT
def true_noise_enhancement(channel: Channel, settings: Settings) -> Reals:
    """The vector that follows from the channel's linear response and white noise alone.

    A measured or AC-coupled link rings for longer than any prefix, so there the echoes beyond it count as noise.
    """
    if channel.snr_db is None:
        raise FieldError("snr_db", "is required, because the loading depends on the noise")
    numerology = settings.numerology
    frequencies_hz = numerology.spacing_hz * np.arange(1, numerology.carriers + 1)
    gain = np.abs(frequency_response(channel.replace(gain=1), frequencies_hz, numerology=numerology)) ** 2
    whole = gain * numerology.carriers * 10 ** (channel.snr_db / 10)
    links, noise = channel.links(numerology=numerology), np.ones(len(whole))
    if links.measured or links.snr_reference == "band":
        noise += _leakage(channel, settings) * 10 ** (channel.snr_db / 10)
    return np.asarray(np.divide(noise, whole, out=np.full(len(whole), np.inf), where=whole > 1e-100))


def _leakage(channel: Channel, settings: Settings) -> Reals:
    """The power on each subcarrier that the taps outside the best window bring, when all have a power of 1."""
    from scipy.signal import correlate

    numerology = settings.numerology
    size, prefix = numerology.fft_size, numerology.prefix_samples(settings.cp)
    taps = np.pad(plan(channel, numerology, None, 1).branches[0].linear.taps, prefix + 1)
    last = int(np.convolve(taps**2, np.ones(prefix + 1)).argmax())
    power = np.zeros(numerology.carriers)
    for tail in (taps[last + 1 :], taps[: last - prefix][::-1]):
        # Two taps err together on as many samples of the window as the nearer one lies outside it.
        lags = correlate(tail, tail * np.minimum(np.arange(1, tail.size + 1), size) / size)[tail.size - 1 :]
        power += 2 * spectrum(lags, np.arange(1, numerology.carriers + 1) / size).real - lags[0]
    return np.asarray(2 * np.maximum(power, 0))  # What one symbol loses, its neighbour gains.


def sound(channel: Channel, target: Target, settings: Settings, rng: np.random.Generator) -> Reals | None:
    """The vector as probes measure it, with no knowledge of the channel. None if no probe gets through.

    The first probe takes the slowest control rate that is heard. A weak link is probed again, more narrowly.
    """
    sounding = probed(channel, target, settings, rng)
    return sounding.noise_enhancement if sounding else None


class Sounding(NamedTuple):
    """What probes have measured."""

    noise_enhancement: Reals
    survey: Survey | None
    """Of the probe, unless the link is so weak that it took several. Noise then hides all else."""

    def adapt(self, target: Target, settings: Settings) -> Adaptation | None:
        """As `adapt_to_capture`."""
        if self.survey:
            return adapt_to_survey(self.survey, target, settings)
        link = adapt(self.noise_enhancement, target, settings)
        return with_fastest_rate(link, target.margin_db) if link and target.bler is None else link


def probed(
    channel: Channel, target: Target, settings: Settings, rng: np.random.Generator, *, mend: bool = True
) -> Sounding | None:
    """The probing of `sound`."""
    probe = settings.replace(loading=None, table_number=0, send_table=True, reference_symbols=None)
    for rate in reversed(control_rates(np.ones(1), settings)):
        probe = probe.replace(padding=rate.padding)
        if first := _probe(probe, channel, rng, mend):
            break
    else:
        return None
    heard, survey = first
    # Subcarriers that are nearly good enough must stay in the probe.
    hopeful, penalty = target.replace(margin_db=max(target.margin_db - 2, -20)), np.ones(len(heard))
    while True:
        link = adapt(heard, hopeful, probe)
        better = narrower_probe(heard, link.settings.carrier_loading.band if link else None, probe)
        if better is None or (again := _probe(better, channel, rng, mend)) is None:
            return Sounding(heard * penalty, survey)
        probe, (lowest, highest) = better, better.carrier_loading.band
        band, penalty = slice(lowest - 1, highest), np.full(len(heard), _OUTDATED)
        heard[band], penalty[band], survey = again.noise_enhancement[band], 1, None


def send(settings: Settings, channel: Channel, frames: int, rng: np.random.Generator) -> Tally:
    """Send frames of random payload to the real receiver, which is told nothing."""
    tally = _empty_tally(settings)
    for frame in _random_frames(settings, frames, rng):
        sent, found = frame.stages(), None
        for each in _heard(frame, sent["waveform"], channel, rng):
            found = each if "decoded" in each.stages else found
        tally.frames += 1
        tally.blocks += len(sent["scrambled"])
        if found is None:
            tally.block_errors += len(sent["scrambled"])
            continue
        tally.delivered += found.payload == frame.payload
        tally.block_errors += int((found.stages["decoded"] != sent["scrambled"]).any(axis=1).sum())
        _count(tally, frame, sent["symbol_bits"], found.stages["symbol_llrs"])
    return tally


def send_ideally(settings: Settings, channel: Channel, frames: int, rng: np.random.Generator) -> Tally:
    """As proposal 7.2 does: the real waveform and channel, but a receiver that is given the timing and the response.

    Only uncoded bits are counted. Both ends must share one clock.
    """
    tally, known = _empty_tally(settings), KnownChannel.linear(full_frame(settings), channel)
    for frame in _random_frames(settings, frames, rng):
        sent = frame.stages()
        observation = known.observation(_captured(frame, sent["waveform"], channel, rng), noise=1)
        tally.frames += 1
        _count(tally, frame, sent["symbol_bits"], observation.soft_bits(frame.plan.layout().carriers))
    return tally


def frames_for(link: Adaptation, bits: int, most_symbols: int) -> int:
    """The full frames that carry about so many uncoded bits within about so many symbols. At least 1."""
    data = full_frame(link.settings).plan.data
    assert data
    return max(round(min(bits / link.data_bits, most_symbols) / data.symbols), 1)


def _probe(probe: Settings, channel: Channel, rng: np.random.Generator, mend: bool) -> Sounding | None:
    frame = make_probe(probe)
    samples = _captured(frame, frame.waveform(), channel, rng)
    survey = Survey(lambda: [samples], channel.output_rate_hz or frame.sample_rate_hz, probe, mend)
    vector = measure_noise_enhancement(survey.frames)
    return None if vector is None else Sounding(vector, survey)


def _captured(frame: Frame, waveform: Reals, channel: Channel, rng: np.random.Generator) -> Reals:
    return captured(frame, waveform, channel.replace(seed=int(rng.integers(2**63))))


def _heard(
    frame: Frame, waveform: Reals, channel: Channel, rng: np.random.Generator
) -> Iterator[ReceivedFrame]:
    return receive_frames(
        _captured(frame, waveform, channel, rng),
        channel.output_rate_hz or frame.sample_rate_hz,
        profile=frame.plan.profile,
        numerology=frame.numerology,
        keep_stages=True,
    )


def _random_frames(settings: Settings, count: int, rng: np.random.Generator) -> Iterator[Frame]:
    size = len(full_frame(settings).payload)
    return (make_frames(rng.bytes(size), settings)[0] for _ in range(count))


def full_frame(settings: Settings) -> Frame:
    """A frame of zeros, as long as those into which these settings cut a file."""
    return make_frames(bytes(settings.frame_bytes or largest_frame(settings)), settings)[0]


def _empty_tally(settings: Settings) -> Tally:
    return Tally(*np.zeros((2, settings.numerology.carriers), np.int64))


def _count(tally: Tally, frame: Frame, sent: Integers, llrs: Llrs) -> None:
    assert frame.plan.data
    order = frame.plan.data.carriers.order
    bits = frame.plan.data.carriers.bits[order]
    tally.bits[order] += bits * len(sent)
    tally.errors[order] += np.add.reduceat(((llrs < 0) != sent).sum(axis=0), np.cumsum(bits) - bits)
