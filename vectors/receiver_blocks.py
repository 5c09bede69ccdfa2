"""Vectors for each block of a receiver alone, and for the IFFT. Their gauges say what loss a block causes."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.numerology import Profile
from owc.phy import Frame, frame, make_frames
from owc.phy.air.led.transmitter import frame_capacity
from owc.phy.mapping.constellation import MAX_BITS
from owc.phy.mapping.demapper import demap
from owc.phy.receiver import blocks
from owc.phy.steps import CELLS, SAMPLES, Role, Step, bind
from owc.vectors.assembly import example_payload, known, vector_from_steps
from owc.vectors.case import Case
from owc.vectors.hearing import Heard
from owc.vectors.impairments import Impairments
from owc.vectors.judging.comparing import Gauge
from owc.vectors.judging.gauges.heard import CellGauge, TimingGauge
from owc.vectors.judging.gauges.limits import ALLOWED_LOSS_DB, Need
from owc.vectors.judging.gauges.soft import LlrGauge
from owc.vectors.manifest import Vector
from owc.vectors.receive import ECHOES, LARGEST_LLR, WHOLE_SAMPLES, near_threshold
from owc.vectors.transmit import example_settings

_DRIFT = 100e-6
_GAPS = (211, 640, 97, 1303, 350, 808)
"""The samples of rest after each frame of a timing vector."""


@dataclass(frozen=True)
class Block:
    """Steps, of which the last is required."""

    steps: list[Step]
    given: tuple[str, ...]
    gauge: Gauge | None = None
    parameters: Mapping[str, Any] = field(default_factory=dict)
    details: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)


def ifft(heard: Heard) -> Block:
    """The inverse transform of the data's symbols."""
    settings = {"subcarriers": heard.part.carriers, "code": heard.part.code}
    spectrum = heard.sent[Role.SPECTRUM]
    given = known(
        "spectrum", spectrum, "complex", ("symbol", "bin"), "8.1", role=Role.SPECTRUM, settings=settings
    )
    return Block([given, bind(frame.inverse_transform)], ("spectrum",))


def fft(heard: Heard) -> Block:
    """The transform of the data's windows, which a converter has held within 4 times their RMS."""
    samples = heard.windows[-heard.part.symbols :].clip(-3.875, 3.875)
    steps = [
        known("samples", samples, "real", SAMPLES, "8.2", role=Role.CONVERTER),
        bind(blocks.transform, fft_size=samples.shape[1], carriers=len(heard.channel)),
    ]
    return Block(steps, ("samples",), CellGauge(heard.need, heard.signal, fft_size=samples.shape[1]))


def estimate(heard: Heard) -> Block:
    """The channel from the reference symbols. The mean over them is the plainest method."""
    sent = heard.sent[Role.REFERENCE]
    received, sounded = heard.bins[: len(sent)], sent[0] != 0
    channel = heard.channel * (np.arange(len(sounded)) >= sounded.argmax())
    error = np.abs((received[:, sounded] / sent[:, sounded]).mean(axis=0) - channel[sounded]) ** 2
    on_data = heard.signal[sounded] > 0
    plain = np.mean((error * heard.part.carriers.amplitude[sounded] ** 2 / heard.noise[sounded])[on_data])
    steps = [
        known("reference_carriers", sent, "complex", CELLS, "5"),
        known("reference_received", received, "complex", CELLS, "5"),
        known("channel", channel, "complex", ("carrier",), "5", requirements=("CHANNEL-ESTIMATION",)),
    ]
    gauge = CellGauge(heard.need, np.abs(channel) ** 2, heard.relative_noise, plain_method=1.1 * plain)
    return Block(steps, ("reference_carriers", "reference_received"), gauge)


def tracking(heard: Heard) -> Block:
    """Points that turn as under a clock offset. A slope through each symbol's pilots is the plainest method."""
    (points, noise), carriers, size = heard.points, heard.part.carriers, heard.windows.shape[1]
    period = size + heard.frame.numerology.prefix_samples(heard.frame.header.prefix)
    turns = np.outer(_DRIFT * period * np.arange(len(points)), carriers.carrier) / size
    pilots = carriers.carrier[carriers.is_pilot]
    slopes = (points[:, carriers.is_pilot] / carriers.pilot).imag @ pilots / (pilots @ pilots)
    plain = np.mean(np.abs(np.outer(slopes, carriers.carrier) * points) ** 2 / noise)
    steps = [
        known("drifting", points * np.exp(2j * np.pi * turns), "complex", CELLS, "7.2"),
        known("tracked", points, "complex", CELLS, "7.2", requirements=("CLOCK-OFFSET", "PILOTS")),
    ]
    gauge = CellGauge(heard.need, np.ones(len(noise)), noise, plain_method=1.1 * plain)
    return Block(steps, ("drifting",), gauge, {"prefix_samples": period - size})


def equaliser(heard: Heard) -> Block:
    """From subcarriers and their true channel to points."""
    carriers, size = heard.part.carriers, {"fft_size": heard.windows.shape[1]}
    steps = [
        known("received", heard.received, "complex", CELLS, "7.5", role=Role.FFT, settings=size),
        known("channel", heard.channel, "complex", ("carrier",), "5", role=Role.ESTIMATOR),
        bind(blocks.invert, subcarriers=carriers),
        bind(blocks.equalise, subcarriers=carriers, noise=heard.relative_noise),
    ]
    return Block(steps, ("received", "channel"), CellGauge(heard.need, np.ones(len(heard.noise))))


def demapper(heard: Heard) -> Block:
    """From the points of the largest constellation, each with its weight, to LLRs."""
    (points, noise), carriers = heard.points, heard.part.carriers
    bits = carriers.bits.max(keepdims=True)
    own = np.flatnonzero((carriers.bits == bits) & ~carriers.is_pilot)
    sent, labels = (heard.sent[role][:, own].ravel() for role in (Role.MAPPER, Role.INTERLEAVER))
    points, noise = points[:, own].ravel(), np.tile(noise[own], len(points))
    weights = blocks.weights_of(noise, bits)

    def max_log(louder_db: float) -> Array:
        noisier = sent + (points - sent) * 10 ** (louder_db / 20)
        return demap(noisier[None], bits.repeat(len(noise)), noise).reshape(len(noise), -1)

    true, ones = blocks.log_ratios(points, weights, bits=bits), labels[:, None] >> np.arange(bits[0]) & 1
    steps = [
        known("equalised", points, "complex", ("point",), "7.2", role=Role.EQUALISER),
        known("weights", weights, "real", ("point",), "7.2", role=Role.WEIGHTS),
        bind(blocks.log_ratios, bits=bits),
    ]
    gauge = LlrGauge(true, ones.astype(np.uint8), max_log, ALLOWED_LOSS_DB, same_input=True)
    return Block(
        steps,
        ("equalised", "weights"),
        gauge,
        details={"llrs": {"free": ("scale",), "saturation": LARGEST_LLR}},
    )


PURPOSES = {
    "ifft": "Too few bits, an overflow or a wrong twiddle",
    "fft": "Too few bits, an overflow or a wrong twiddle",
    "timing": "A missed frame, or a window outside the prefix",
    "estimate": "Reference symbols that are not all used, or smoothing across an echo",
    "tracking": "No tracking, or one phase for all subcarriers",
    "equaliser": "Too few bits, or an error of gain or phase",
    "demapper": "Too few bits, early saturation, ignored weights or a wrong border",
}


def block_parameters(name: str, sent: Frame) -> dict[str, Any]:
    """What an implementation is told of such a block."""
    told = {key: sent.features()[key] for key in ("numerology", "bits", "rate")}
    return {"block_name": name, **told, "fft_size": sent.numerology.fft_size}


def block_vector(name: str, block: Block, sent: Frame, **fields: Any) -> Vector:
    """`fields` are the manifest's."""
    last = block.steps[-1].name
    return vector_from_steps(
        block.steps,
        details=block.details,
        gauges={last: block.gauge} if block.gauge else {},
        format_version=2,
        kind="block",
        mode="dco",
        purpose=PURPOSES[name],
        profile=sent.plan.profile,
        parameters=block_parameters(name, sent) | dict(block.parameters),
        given=block.given,
        required=(last,),
        **fields,
    )


def receiver_block_cases(profile: Profile) -> Iterator[Case]:
    """Each at about the SNR that its loading and code need."""
    small: dict[str, Any] = {"numerology": "10MHz"}
    sizes = {128: "10MHz", 256: "20MHz", 1024: "100MHz", 2048: "200MHz"}
    wide = {"bits": 8, "rate": "5/6"}
    rows: list[tuple[Callable[[Heard], Block], str, dict[str, Any], int, str]] = [
        *(
            (make, str(size), wide | {"numerology": name}, 12, f"{size} points")
            for make in (ifft, fft)
            for size, name in sizes.items()
        ),
        *(
            (estimate, name, {"numerology": name, "bits": 6}, 1, "with echoes")
            for name in ("10MHz", "200MHz")
        ),
        (tracking, "10MHz", small | {"bits": 6}, 96, "100 ppm, 2 pilots"),
        (tracking, "100MHz", {"numerology": "100MHz", "bits": 6}, 16, "100 ppm"),
        (equaliser, "04", small | {"bits": 4}, 24, "with echoes"),
        (equaliser, "10", small | {"bits": 10, "rate": "5/6"}, 24, "with echoes"),
        *(
            (demapper, f"{bits:02}", small | {"bits": bits, "rate": "2/3"}, 48, "with unequal weights")
            for bits in range(1, MAX_BITS + 1)
        ),
    ]
    for make, variant, values, symbols, words in rows:
        if settings := example_settings(values, profile):
            (sent,) = make_frames(example_payload(max(frame_capacity(settings, symbols), 0)), settings)
            yield _case(make.__name__, variant, sent, words, partial(_heard_block, make, sent))
    for variant, bits, way in (("noisy", 2, Impairments(snr_db=4)), ("echoes", 6, ECHOES)):
        if settings := example_settings(small | {"bits": bits, "frame_bytes": 100}, profile):
            frames = make_frames(example_payload(100 * len(_GAPS)), settings)
            yield _case("timing", variant, frames[0], f"{len(_GAPS)} frames", partial(_timing, frames, way))


def _case(name: str, variant: str, sent: Frame, words: str, make: Callable[[], Block]) -> Case:
    identifier, told = f"block-{name}-{variant}", block_parameters(name, sent)
    title = name.upper() if name.endswith("fft") else name.capitalize()
    summary = f"{title} for {told['bits']} bit{'s' * (told['bits'] > 1)} at rate {told['rate']}: {words}"

    def build() -> Vector:
        return block_vector(name, make(), sent, id=identifier, summary=summary)

    return Case(identifier, "block", "dco", summary, build, (), told)


def _heard_block(make: Callable[[Heard], Block], sent: Frame) -> Block:
    way = near_threshold(
        sent, ECHOES if make in (estimate, equaliser, demapper) else Impairments(), margin_db=0
    )
    return make(Heard.through(way, sent, way.capture(sent.waveform(), sent.modulation_index)).normalised())


def _timing(frames: list[Frame], way: Impairments) -> Block:
    first = frames[0]
    assert first.plan.data
    waveforms = [
        np.pad(each.waveform(), (0, gap), constant_values=1) for each, gap in zip(frames, _GAPS, strict=True)
    ]
    starts = way.lead + np.cumsum([0.0, *map(len, waveforms[:-1])])
    spread = max((delay for delay, _ in way.echoes), default=0)
    slack = (first.numerology.prefix_samples(first.header.prefix) - spread) / 2
    steps = [
        known(
            "capture",
            way.capture(np.concatenate(waveforms), first.modulation_index),
            "real",
            ("sample",),
            "10.2",
        ),
        known("start", starts, "real", ("frame",), "10.1", requirements=("SYNCHRONISATION",)),
    ]
    gauge = TimingGauge(
        Need.of(first.plan.data.carriers.bits, first.plan.data.code), slack, first.numerology.fft_size
    )
    details = {"start": {"tolerance": slack, "encoding": WHOLE_SAMPLES}}
    return Block(steps, ("capture",), gauge, {"sample_rate_hz": first.sample_rate_hz}, details)
