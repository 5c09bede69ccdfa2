"""From a channel's settings to its filters at one sample rate."""

import math
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc._base.limits import MAX_WHOLE_BYTES
from owc._base.model import FieldError, shown
from owc.channel import checks, filters
from owc.channel.devices import Echo
from owc.channel.filters import Filter
from owc.channel.interpolation import Kernel, kernel_for
from owc.channel.linear import MAX_TAPS, PHASES, Fir, anti_alias, sampled, through
from owc.channel.links import Links
from owc.channel.settings import Channel
from owc.numerology import Numerology, get_numerology

MAX_SAMPLES = MAX_WHOLE_BYTES // 8
MAX_RATE_RATIO = 4096
_CARRIER_LIFETIMES = 40
"""Room for the light to settle, even at a drive well below 1."""

NumerologyLike = str | Path | Numerology


@dataclass(frozen=True)
class Branch:
    """A block of links that differ only by their `gains` (detectors, emitters), and so share their filters."""

    detectors: slice
    emitters: slice
    gains: Reals
    linear: Fir
    """Every linear effect before the capture, but for the gains and `Plan.whole_delay`."""
    around_saturation: tuple[list[Fir], list[Fir]] | None
    """The same in two parts, when the LED is nonlinear between them."""


@dataclass(frozen=True)
class Plan:
    """A channel made ready for one sample rate."""

    numerology: Numerology
    nominal_rate_hz: float
    rate_hz: float
    """The rate at which the transmitter's clock really runs."""
    output_rate_hz: float
    kernel: Kernel
    dc_gains: Reals
    """Of the optical path, detectors by emitters."""
    receiver: list[Filter]
    branches: list[Branch]
    """All have the same lead."""
    anti_alias: Fir
    whole_delay: int
    delay_s: float

    @property
    def resamples(self) -> bool:
        return self.rate_hz != self.output_rate_hz

    @property
    def latency_s(self) -> float:
        lead = (
            self.branches[0].linear.lead + self.anti_alias.lead + (self.kernel.half if self.resamples else 0)
        )
        return lead / self.rate_hz + self.delay_s

    @property
    def memory(self) -> int:
        """How many of the waveform's samples the response to one of them lasts."""
        longest = max(branch.linear.taps.size for branch in self.branches)
        return self.whole_delay + longest + self.anti_alias.taps.size + 2 * self.kernel.half

    def check_size(self, count: int) -> None:
        """Refuse a waveform of `count` samples if its output would be too long."""
        count += self.whole_delay + max(branch.linear.taps.size for branch in self.branches) - 1
        count *= len(self.dc_gains)
        needed = math.ceil(count * max(1, self.output_rate_hz / self.rate_hz))
        if needed > MAX_SAMPLES:
            raise OwcError(
                f"the output must be at most {MAX_SAMPLES} samples, got {needed}: "
                "shorten the waveform, its loop or delay_ns, or lower output_rate_hz"
            )


def plan(channel: Channel, name: NumerologyLike, sample_rate_hz: float | None, emitters: int | None) -> Plan:
    """Check the rates, and design the channel's filters for them."""
    if not isinstance(channel, Channel):
        raise FieldError("channel", f"must be a Channel, got {shown(channel)}")
    numerology = get_numerology(name)
    band_hz = numerology.carriers * numerology.spacing_hz
    nominal_hz, output_hz = _checked_rates(channel, numerology, sample_rate_hz)
    clock = 1 + channel.ppm * 1e-6
    rate_hz = nominal_hz * clock
    kernel = kernel_for(2 * band_hz / nominal_hz)

    delay = round(channel.delay_ns * 1e-9 * rate_hz, 7)
    links = channel.links(emitters, numerology=numerology, sample_rate_hz=nominal_hz)
    early = max(0, math.ceil(-min(each.start_s for _, _, each in links.lit()) * rate_hz))
    blocks = _blocks(links, (delay % 1 + early) / rate_hz, channel.echo)
    transmitter = channel.dac.stages(rate_hz) + channel.led.stages()
    transmitter += filters.tgbb_transmitter() if channel.tgbb_transmitter else []
    receiver = filters.tgbb_receiver() if channel.tgbb_receiver else []
    receiver += channel.ac_coupling.stages() if channel.ac_coupling else []

    delayed = any(block.delays_s.any() for block in blocks)
    before = None
    if not channel.led.is_linear():
        before = sampled(np.ones(1), np.zeros(1), transmitter, kernel, rate_hz)
        if carriers := channel.led.recombination:
            tail = math.ceil(_CARRIER_LIFETIMES * carriers.time_constant_s * rate_hz)
            before = [Fir(np.pad(each.taps, (0, min(tail, MAX_TAPS))), each.lead) for each in before]

    def branch(block: _Block) -> Branch:
        parts = None
        if before is not None:
            parts = before, sampled(block.strengths, block.delays_s, receiver, kernel, rate_hz)
            linear = through(
                np.ones(1), before, lambda swing: channel.led.small_signal(swing, PHASES * rate_hz), parts[1]
            )
        elif transmitter or receiver or delayed:
            linear = sampled(block.strengths, block.delays_s, transmitter + receiver, kernel, rate_hz)[0]
        else:
            linear = Fir(block.strengths)
        return Branch(
            block.detectors, block.emitters, block.gains, Fir(linear.taps, linear.lead + early), parts
        )

    return Plan(
        numerology=numerology,
        nominal_rate_hz=nominal_hz,
        rate_hz=rate_hz,
        output_rate_hz=output_hz,
        kernel=kernel,
        dc_gains=links.dc_gains * (1 + sum(each.gain for each in channel.echo)),
        receiver=receiver,
        branches=[branch(block) for block in blocks],
        anti_alias=anti_alias(band_hz * clock, rate_hz, output_hz),
        whole_delay=math.floor(delay),
        delay_s=channel.delay_ns * 1e-9,
    )


class _Block(NamedTuple):
    detectors: slice
    emitters: slice
    gains: Reals
    strengths: Reals
    delays_s: Reals


def _blocks(links: Links, delay_s: float, echoes: tuple[Echo, ...]) -> list[_Block]:
    """The links and their echoes, `delay_s` later: plain gains as one block, and otherwise each link as its own."""
    strengths = np.array([1, *(each.gain for each in echoes)], np.float64)
    delays_s = delay_s + 1e-9 * np.array([0, *(each.delay_ns for each in echoes)])
    if all(response.taps.size == 1 and not response.start_s for _, _, response in links.lit()):
        return [_Block(slice(None), slice(None), links.dc_gains, strengths, delays_s)]
    return [
        _Block(
            slice(row, row + 1),
            slice(column, column + 1),
            np.ones((1, 1)),
            np.outer(strengths, each.taps).ravel(),
            np.add.outer(delays_s, each.delays_s).ravel(),
        )
        for row, column, each in links.lit()
    ]


def _checked_rates(
    channel: Channel, numerology: Numerology, sample_rate_hz: float | None
) -> tuple[float, float]:
    """The nominal rates of the input and the output."""
    band_hz = numerology.carriers * numerology.spacing_hz
    nominal_hz = numerology.sample_rate_hz if sample_rate_hz is None else sample_rate_hz
    nominal_hz = checks.positive("sample_rate_hz", nominal_hz, most=1e12)
    if nominal_hz <= 2 * band_hz:
        raise FieldError(
            "sample_rate_hz",
            f"must be above {2 * band_hz:g}, twice the highest subcarrier of the numerology "
            f"{numerology.name}, got {nominal_hz:g}",
        )
    output_hz = channel.output_rate_hz or nominal_hz
    if not 1 / MAX_RATE_RATIO <= output_hz / nominal_hz <= MAX_RATE_RATIO:
        raise FieldError(
            "output_rate_hz",
            f"must be within a factor of {MAX_RATE_RATIO} of the input's {nominal_hz:g}, got {output_hz:g}",
        )
    for index, tone in enumerate(channel.ambient.tones):
        if tone.frequency_hz >= output_hz / 2:
            raise FieldError(
                f"ambient.tones[{index}].frequency_hz",
                f"must be below half the output rate, {output_hz / 2:g}, got {tone.frequency_hz:g}",
            )
    return nominal_hz, output_hz
