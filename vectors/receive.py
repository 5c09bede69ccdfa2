"""Receive vectors. Their stages are the truth without noise, which no receiver's choices shape."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.numerology import Profile
from owc.phy import Frame, make_frames
from owc.phy.steps import BLOCKS, CELLS, Role, Step
from owc.vectors.assembly import SMOKE, example_payload, frame_parts, known, vector_from_steps
from owc.vectors.case import Case
from owc.vectors.impairments import Impairments
from owc.vectors.manifest import Encoding, Vector
from owc.vectors.transmit import example_settings

USUAL = {"numerology": "10MHz", "bits": 4}
_SHARE = 0.2
"""The error allowed in a subcarrier, as a share of their RMS. A decision in 16-QAM fails from 0.32."""
_GAP = 211
"""Samples of rest after a frame."""
_WHOLE_SAMPLES = Encoding(bits=24, full_scale=2**23)


@dataclass(frozen=True)
class _Scene:
    name: str
    summary: str
    purpose: str
    impairments: Impairments = field(default_factory=Impairments)
    settings: Mapping[str, Any] = field(default_factory=dict)
    length: int = 150
    requirements: tuple[str, ...] = ()


_ECHOES = Impairments(echoes=((1.3, 0.3), (3, 0.15)))
_LOADING = {"bits": [4] * 16 + [3] * 8 + [0] * 4 + [2] * 17, "power": [2] * 16 + [1] * 29}

# fmt: off
_SCENES = (
    _Scene("clean", "A frame on a flat channel", "Any fault in the plain chain"),
    _Scene("noisy", "QPSK at an SNR of 8 dB", "A receiver that corrects no errors",
           Impairments(snr_db=8), {"bits": 2}),
    _Scene("echoes", "Two echoes inside the prefix", "One gain for all carriers, or a window outside the prefix",
           _ECHOES),
    _Scene("half-sample", "A frame that begins between two samples", "No equalising of the phase slope",
           Impairments(lead=417.5)),
    _Scene("clock-fast", "The transmitter's clock 100 ppm fast", "No tracking of the clock",
           Impairments(ppm=100), length=450, requirements=("CLOCK-OFFSET",)),
    _Scene("clock-slow", "The transmitter's clock 100 ppm slow", "Tracking in one direction only",
           Impairments(ppm=-100), length=450, requirements=("CLOCK-OFFSET",)),
    _Scene("inverted", "An inverting amplifier with an offset", "A fixed polarity, level or bias",
           Impairments(gain=-0.25, offset=0.125)),
    _Scene("wider-receiver", "A 10MHz frame sampled at 50 MS/s", "A receiver that hears only its own numerology",
           Impairments(oversampling=2), requirements=("INTEROPERATION",)),
    _Scene("other-rate", "A 10MHz frame sampled at 40 MS/s", "A sample rate taken for the transmitter's",
           Impairments(oversampling=1.6)),
    _Scene("low-control-rate", "Preamble and header at a quarter of the rate", "A search of one control rate only",
           settings={"padding": 3}, requirements=("CONTROL-RATES", "FDZP")),
    _Scene("frames", "A file in three frames", "State that outlives a frame, or frames joined wrongly",
           settings={"frame_bytes": 100}, length=250, requirements=("SEGMENTATION",)),
    _Scene("short-prefix", "The short prefix", "A prefix that is not read from the header", settings={"cp": "short"}),
    _Scene("loading", "A loading table, with echoes", "A table that is misread, or its powers ignored",
           _ECHOES, {"bits": None, "loading": _LOADING}, requirements=("LOADING-TABLE",)),
    _Scene("precoding", "Precoding, with echoes", "No second try of the header, or equalising after the inverse DFT",
           _ECHOES, {"precoding": True}, requirements=("PRECODING",)),
    _Scene("repetition", "Rate 1/6", "Copies that are added in the wrong places",
           settings={"rate": "1/6"}, length=100, requirements=("REPETITION",)),
    _Scene("punctured", "Rate 20/21 with K = 4320", "Erasures in the wrong places",
           settings={"rate": "20/21", "block": 4320}, requirements=("LDPC-PUNCTURING",)),
    _Scene("200MHz", "The default numerology", "Sizes that are fixed for a narrow band",
           settings={"numerology": "200MHz"}),
)
# fmt: on


def receive_cases(profile: Profile) -> Iterator[Case]:
    """Captures whose payload a receiver must deliver."""
    for scene in _SCENES:
        if settings := example_settings({**USUAL, **scene.settings}, profile):
            frames = make_frames(example_payload(scene.length), settings)
            sets = SMOKE if scene.name == "clean" else ()
            features = frames[0].features() | _parameters(frames[0], scene.impairments)
            build = partial(_vector, scene, frames, sets)
            yield Case(f"rx-dco-{scene.name}", "rx", "dco", scene.summary, build, sets, features)


def joined(waveforms: Sequence[Array]) -> Array:
    """Frames with a rest after each."""
    return np.concatenate([np.pad(each, (0, _GAP), constant_values=1) for each in waveforms])


def _parameters(frame: Frame, impairments: Impairments) -> dict[str, float]:
    return {"sample_rate_hz": frame.numerology.sample_rate_hz * impairments.oversampling}


def _vector(scene: _Scene, frames: Sequence[Frame], sets: tuple[str, ...]) -> Vector:
    first, way = frames[0], scene.impairments
    waveforms = [frame.waveform() for frame in frames]
    starts = way.lead + way.stretch * np.cumsum([0, *(len(each) + _GAP for each in waveforms[:-1])])
    control_prefix = first.plan.profile.control.prefix * (1 + first.padding) * way.oversampling
    steps = [
        known("capture", way.capture(joined(waveforms), first.modulation_index), "real", ("sample",), "10.2"),
        known("start", np.floor(starts), "real", ("frame",), "10.1"),
    ]
    details = {"start": {"tolerance": max(control_prefix / 2, 1), "encoding": _WHOLE_SAMPLES}}
    if len(frames) == 1 and way.snr_db >= Impairments.snr_db:
        inner, more = _inner_stages(first, way)
        steps, details = steps + inner, details | more
    payload = np.frombuffer(b"".join(frame.payload for frame in frames), np.uint8)
    return vector_from_steps(
        [*steps, known("payload", payload, "octets", ("octet",), "6.1")],
        requirements=("RECEIVER", "SYNCHRONISATION", "CHANNEL-ESTIMATION", "EQUALISER", *scene.requirements),
        details=details,
        annotations=[
            part
            for frame, at in zip(frames, starts, strict=True)
            for part in frame_parts(frame, at, way.stretch)
        ],
        id=f"rx-dco-{scene.name}",
        kind="rx",
        mode="dco",
        summary=scene.summary,
        purpose=scene.purpose,
        sets=sets,
        profile=first.plan.profile,
        parameters=_parameters(first, way),
        given=("capture",),
        required=("payload",),
        expected="delivered",
    )


def _inner_stages(frame: Frame, way: Impairments) -> tuple[list[Step], dict[str, Any]]:
    """From the FFT to the decoder. The noise is so weak that every LLR has the right sign."""
    stages = frame.stages()
    sent = {
        step.role: stages[step.name] for step in frame.steps()
    }  # The data's steps are the last in each role.
    channel = frame.modulation_index * way.response(frame.header.highest_carrier, frame.numerology.fft_size)
    received = sent[Role.POWER] * channel

    def estimate(values: Array) -> dict[str, Any]:
        rms = np.sqrt(np.mean(np.abs(values) ** 2))
        return {"tolerance": float(f"{_SHARE * rms:.3g}"), "free": ("gain", "delay")}

    steps = [
        known("received", received, "complex", CELLS, "7.5"),
        known("channel", channel, "complex", ("carrier",), "5"),
        known("equalised", sent[Role.MAPPER], "complex", CELLS, "7.2"),
        known("llrs", 1.0 - 2 * sent[Role.PUNCTURING], "real", BLOCKS, "6.4"),
        known("decoded", sent[Role.SCRAMBLER], "bits", BLOCKS, "6.2"),
    ]
    return steps, {
        "received": estimate(received),
        "channel": estimate(channel),
        "equalised": {"tolerance": _SHARE},
        "llrs": {"tolerance": 0.5, "free": ("magnitude",)},
    }
