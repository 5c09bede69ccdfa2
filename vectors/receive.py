"""Receive vectors. Their stages are the truth, which no receiver's choices shape."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.numerology import Profile
from owc.phy import Frame, PictureFrame, make_frames
from owc.phy.air.led.transmitter import frame_capacity
from owc.phy.mapping.constellation import MAX_BITS
from owc.phy.steps import BLOCKS, CELLS, Role, Step
from owc.vectors.assembly import SMOKE, example_payload, frame_parts, known, vector_from_steps
from owc.vectors.case import Case
from owc.vectors.hearing import Heard
from owc.vectors.impairments import Impairments
from owc.vectors.judging.comparing import Gauge
from owc.vectors.judging.gauges.heard import CellGauge
from owc.vectors.judging.gauges.limits import ALLOWED_LOSS_DB, decibels, power
from owc.vectors.judging.gauges.soft import LlrGauge
from owc.vectors.manifest import Encoding, StageInfo, Vector
from owc.vectors.transmit import example_settings

USUAL = {"numerology": "10MHz", "bits": 4}
_SHARE = 0.2
"""For a bench that compares value by value: an error, as a share of the RMS, that no sound design comes near."""
_SYNCHRONISATION = 0.1
"""What timing and tracking may add to the noise, as a share of it."""
_SCATTER_DB = 0.2
"""A loss that is measured on one frame's bits is less sure than one on its points."""
_CELLS, _BITS = 2700, 16_000
"""The least in a frame near the threshold, to measure a loss on."""
_THRESHOLDS_DB = {
    "1/2": (-0.2, 2.8, 6.7, 8.3, 12.2, 12.8, 16.4, 17.0, 20.2, 22.5, 24.4, 25.4),
    "2/3": (1.9, 4.9, 9.1, 10.9, 14.7, 16.0, 19.5, 20.8, 24.4, 25.7, 28.8, 30.4),
    "5/6": (4.2, 7.1, 11.6, 13.6, 17.2, 19.2, 22.5, 24.6, 28.0, 30.0, 33.3, 35.4),
    "16/18": (5.3, 8.2, 12.7, 14.8, 18.5, 20.6, 24.1, 26.2, 29.6, 31.8, 35.2, 37.3),
    "20/21": (7.1, 10.1, 14.6, 16.8, 20.5, 22.6, 26.5, 28.4, 32.4, 34.3, 38.4, 40.0),
}
"""For 1 to 12 bits: 1 dB above the SNR at which 1 block in 1000 fails with K = 960. They are frozen with the vectors."""
_GAP = 211
"""Samples of rest after a frame."""
LARGEST_LLR = 64
WHOLE_SAMPLES = Encoding(bits=24, full_scale=2**23)


@dataclass(frozen=True)
class Scene:
    """What is sent, and its way to the capture."""

    name: str
    summary: str
    purpose: str
    impairments: Impairments = field(default_factory=Impairments)
    settings: Mapping[str, Any] = field(default_factory=dict)
    length: int = 150
    requirements: tuple[str, ...] = ()


ECHOES = Impairments(echoes=((1.3, 0.3), (3, 0.15)))
_FILTERS = ((1, 0.3, 0.04), (0.25, 0.7, 0.35), (0.02, 0.3, 0.5))
"""Red, green and blue LEDs behind a filter for each. Neighbours in the spectrum leak most, and blue is weakest."""
_LOADING = {"bits": [4] * 16 + [3] * 8 + [0] * 4 + [2] * 17, "power": [2] * 16 + [1] * 29}

# fmt: off
_SCENES = (
    Scene("clean", "A frame on a flat channel", "Any fault in the plain chain"),
    Scene("noisy", "QPSK at an SNR of 8 dB", "A receiver that corrects no errors",
          Impairments(snr_db=8), {"bits": 2}),
    Scene("echoes", "Two echoes inside the prefix", "One gain for all carriers, or a window outside the prefix",
          ECHOES),
    Scene("half-sample", "A frame that begins between two samples", "No equalising of the phase slope",
          Impairments(lead=417.5)),
    Scene("clock-fast", "The transmitter's clock 100 ppm fast", "No tracking of the clock",
          Impairments(ppm=100), length=450, requirements=("CLOCK-OFFSET",)),
    Scene("clock-slow", "The transmitter's clock 100 ppm slow", "Tracking in one direction only",
          Impairments(ppm=-100), length=450, requirements=("CLOCK-OFFSET",)),
    Scene("inverted", "An inverting amplifier with an offset", "A fixed polarity, level or bias",
          Impairments(gain=-0.25, offset=0.125)),
    Scene("wider-receiver", "A 10MHz frame sampled at 50 MS/s", "A receiver that hears only its own numerology",
          Impairments(oversampling=2), requirements=("INTEROPERATION",)),
    Scene("other-rate", "A 10MHz frame sampled at 40 MS/s", "A sample rate taken for the transmitter's",
          Impairments(oversampling=1.6)),
    Scene("low-control-rate", "Preamble and header at a quarter of the rate", "A search of one control rate only",
          settings={"padding": 3}, requirements=("CONTROL-RATES", "FDZP")),
    Scene("frames", "A file in three frames", "State that outlives a frame, or frames joined wrongly",
          settings={"frame_bytes": 100}, length=250, requirements=("SEGMENTATION",)),
    Scene("short-prefix", "The short prefix", "A prefix that is not read from the header", settings={"cp": "short"}),
    Scene("loading", "A loading table, with echoes", "A table that is misread, or its powers ignored",
          ECHOES, {"bits": None, "loading": _LOADING}, requirements=("LOADING-TABLE",)),
    Scene("precoding", "Precoding, with echoes", "No second try of the header, or equalising after the inverse DFT",
          ECHOES, {"precoding": True}, requirements=("PRECODING",)),
    Scene("repetition", "Rate 1/6", "Copies that are added in the wrong places",
          settings={"rate": "1/6"}, length=100, requirements=("REPETITION",)),
    Scene("punctured", "Rate 20/21 with K = 4320", "Erasures in the wrong places",
          settings={"rate": "20/21", "block": 4320}, requirements=("LDPC-PUNCTURING",)),
    Scene("colours", "Red, green and blue streams behind filters that leak", "Colours taken as separate links",
          Impairments(matrix=_FILTERS), {"emitters": 3, "bits": 8}, length=450, requirements=("COLOUR-REFERENCE",)),
    Scene("200MHz", "The default numerology", "Sizes that are fixed for a narrow band",
          settings={"numerology": "200MHz"}),
)
# fmt: on


def capture_cases(profile: Profile) -> Iterator[Case]:
    """Captures whose payload a receiver must deliver."""
    for scene in _SCENES:
        if settings := example_settings({**USUAL, **scene.settings}, profile):
            frames = make_frames(example_payload(scene.length), settings)
            yield scene_case(scene, frames, SMOKE if scene.name == "clean" else ())
    for bits, rate in product(range(1, MAX_BITS + 1), _THRESHOLDS_DB):
        values = {"numerology": "10MHz", "bits": bits, "rate": rate, "reference_symbols": 16}
        if settings := example_settings(values, profile):
            length = frame_capacity(settings, max(_CELLS, _BITS // bits) // settings.carriers + 1)
            (frame,) = make_frames(example_payload(length), settings.replace(frame_bytes=length))
            scene = Scene(
                f"threshold-{bits:02}-{rate.replace('/', '-')}",
                f"{bits} bit{'s' * (bits > 1)} at rate {rate}, at an SNR of {_THRESHOLDS_DB[rate][bits - 1]:g} dB",
                "Any block that loses more than it should",
                near_threshold(frame, Impairments()),
            )
            yield scene_case(scene, [frame])


def scene_case(scene: Scene, frames: Sequence[Frame], sets: tuple[str, ...] = ()) -> Case:
    """The case of a file's frames."""
    mode, features = frames[0].name, frames[0].features() | capture_parameters(frames[0], scene.impairments)
    identifier = f"rx-{mode}-{scene.name}"
    build = partial(_vector, identifier, scene, frames, sets)
    return Case(identifier, "rx", mode, scene.summary, build, sets, features)


def near_threshold(frame: Frame, way: Impairments, margin_db: float = 1) -> Impairments:
    """The same way with the noise that puts the subcarriers so far above the SNR that they need."""
    size, count = frame.numerology.fft_size, frame.header.highest_carrier
    gain_db = np.mean(20 * np.log10(np.abs(way.response(count, size)))) + 10 * np.log10(size / 2 / count)
    snr_db = _THRESHOLDS_DB[frame.header.rate][frame.header.loading_value - 1] - 1 + margin_db
    return replace(way, snr_db=round(snr_db - gain_db, 2))


def as_released(vector: Vector) -> Vector:
    """A receive vector as version 1 has it, whose `llrs` are +1 or -1."""
    manifest, stages = vector.manifest, dict(vector.stages)
    entries = list(manifest.stages)
    if isinstance(gauge := vector.gauges.get("llrs"), LlrGauge):
        stages["llrs"] = 1.0 - 2 * gauge.sent
        step, at = known("llrs", stages["llrs"], "real", BLOCKS, "6.4"), list(stages).index("llrs")
        entries[at] = StageInfo.describing(step, stages["llrs"], tolerance=0.5, free=("magnitude",))
    gauges = {name: each for name, each in vector.gauges.items() if name != "llrs"}
    return replace(
        vector, manifest=manifest.replace(format_version=1, stages=entries), stages=stages, gauges=gauges
    )


def joined(waveforms: Sequence[Array]) -> Array:
    """Frames with a rest after each."""
    return np.concatenate([part for each in waveforms for part in (each, np.ones((_GAP, *each.shape[1:])))])


def capture_parameters(frame: Frame, way: Impairments) -> dict[str, float]:
    """What a receiver is told of a capture."""
    told = {"sample_rate_hz": frame.numerology.sample_rate_hz * way.oversampling}
    detectors = len(way.matrix) or frame.header.emitters
    return told | {"detectors": detectors} if detectors > 1 else told


def capture_step(capture: Array) -> Step:
    """The given stage: samples of one detector or several, or photographs."""
    if capture.ndim > 2:
        return known(
            "capture", capture, "octets", ("picture", "row", "column", "colour")[: capture.ndim], "15.6"
        )
    return known("capture", capture, "real", ("sample", "detector")[: capture.ndim], "10.2")


def _vector(identifier: str, scene: Scene, frames: Sequence[Frame], sets: tuple[str, ...]) -> Vector:
    first, way = frames[0], scene.impairments
    waveforms = [frame.waveform() for frame in frames]
    starts = way.lead + way.stretch * np.cumsum([0, *(len(each) + _GAP for each in waveforms[:-1])])
    control_prefix = first.plan.profile.control.prefix * (1 + first.padding) * way.oversampling
    capture = way.capture(joined(waveforms), first.modulation_index)
    has_stages = first.plan.is_plain and len(frames) == 1 and scene.name != "noisy"
    return receive_vector(
        frames,
        [
            capture_step(capture),
            known("start", np.floor(starts), "real", ("frame",), "10.1"),
        ],
        Heard.through(way, first, capture) if has_stages else None,
        requirements=scene.requirements,
        details={"start": {"tolerance": max(control_prefix / 2, 1), "encoding": WHOLE_SAMPLES}},
        annotations=[
            part
            for frame, at in zip(frames, starts, strict=True)
            for part in frame_parts(frame, at, way.stretch)
        ],
        id=identifier,
        summary=scene.summary,
        purpose=scene.purpose,
        sets=sets,
        parameters=capture_parameters(first, way),
    )


def receive_vector(
    frames: Sequence[Frame | PictureFrame],
    steps: list[Step],
    heard: Heard | None,
    *,
    requirements: Sequence[str] = (),
    details: Mapping[str, Any] | None = None,
    **fields: Any,
) -> Vector:
    """From a capture's `steps` to the frames' payload, with the stages between if they were `heard`."""
    inner, more, gauges = _inner_stages(heard) if heard else ([], {}, {})
    payload = np.frombuffer(b"".join(frame.payload for frame in frames), np.uint8)
    return vector_from_steps(
        [*steps, *inner, known("payload", payload, "octets", ("octet",), "6.1")],
        requirements=(*_requirements(frames[0]), *requirements),
        details={**(details or {}), **more},
        gauges=gauges,
        format_version=2 if heard or "scene" in fields else 1,
        kind="rx",
        mode=frames[0].name,
        profile=frames[0].plan.profile,
        given=("capture",),
        required=("payload",),
        expected="delivered",
        **fields,
    )


def _requirements(frame: Frame | PictureFrame) -> Iterator[str]:
    """A receiver's own, and those of the steps in which modes differ from each other, and several emitters from one."""
    if isinstance(frame, PictureFrame):
        yield from ("PICTURE-SEARCH", "PICTURE-FRAME")
    else:
        yield from ("RECEIVER", "SYNCHRONISATION", "CHANNEL-ESTIMATION", "EQUALISER")
        if frame.plan.is_plain:
            return
    for step in frame.steps():
        if step.role in (Role.REFERENCE, Role.POWER, Role.RECTIFIER, Role.SELECTOR):
            yield from (each for each in step.requirements if each != "POWER")  # A receiver takes any scale.


def _inner_stages(heard: Heard) -> tuple[list[Step], dict[str, Any], dict[str, Gauge]]:
    """From the FFT to the decoder. A receiver may lose what the mean over the reference symbols does, and a little more."""
    sent, need, (_, noise) = heard.sent, heard.need, heard.points
    received, header = sent[Role.POWER] * heard.channel, heard.frame.header
    plain = 1 / header.reference_symbols + _SYNCHRONISATION
    cells = partial(CellGauge, need, plain_method=plain)
    llrs = heard.llr_gauge(ALLOWED_LOSS_DB + decibels(1 + plain) + _SCATTER_DB)
    share = max(_SHARE, 5 * np.sqrt(noise[need.snr > 0].max()))

    def estimate(values: Array, *free: str) -> dict[str, Any]:
        return {"tolerance": float(f"{share * np.sqrt(power(values)):.3g}"), "free": free}

    steps = [
        known("received", received, "complex", CELLS, "7.5"),
        known("channel", heard.channel, "complex", ("carrier",), "5"),
        known("equalised", sent[Role.MAPPER], "complex", CELLS, "7.2"),
        known("llrs", llrs.true, "real", BLOCKS, "6.4"),
        known("decoded", sent[Role.SCRAMBLER], "bits", BLOCKS, "6.2"),
    ]
    details = {
        "received": estimate(received, "gain", "delay"),
        "channel": estimate(heard.channel, "gain", "delay"),
        "equalised": estimate(np.ones(1)),
        "llrs": estimate(llrs.true, "scale")
        | ({} if np.abs(llrs.true).min() > 4 else {"saturation": LARGEST_LLR}),
    }
    return (
        steps,
        details,
        {
            "received": cells(heard.signal, heard.relative_noise, includes_noise=True),
            "channel": cells(np.abs(heard.channel) ** 2, heard.relative_noise),
            "equalised": cells(np.ones(len(noise)), np.where(need.snr > 0, noise, 1), includes_noise=True),
            "llrs": llrs,
        },
    )
