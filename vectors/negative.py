"""Negative vectors: clean captures with one defect each, from which nothing may be delivered."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from owc._base.arrays import Array
from owc.numerology import Profile
from owc.phy import Frame, make_frames
from owc.phy.blocks import CHECK_BITS, with_check
from owc.phy.header import FIELDS
from owc.phy.steps import run
from owc.vectors.assembly import SMOKE, example_payload, frame_features, known, vector_from_steps
from owc.vectors.case import Case
from owc.vectors.impairments import Impairments
from owc.vectors.manifest import Vector
from owc.vectors.receive import USUAL, joined
from owc.vectors.transmit import example_settings

_Defect = Callable[[Sequence[Frame]], Array]


def _flipped(stage: str, place: int, frames: Sequence[Frame]) -> Array:
    values = frames[0].stages()[stage].copy()
    values.flat[place] ^= 1
    return run(frames[0].steps(), {stage: values})["waveform"]


def _field_of_ones(name: str, frames: Sequence[Frame]) -> Array:
    ones = np.concatenate([np.full(field.width, field.name == name) for field in FIELDS])
    return run(frames[0].steps(), {"header_fields": frames[0].stages()["header_fields"] | ones})["waveform"]


def _wrong_payload_check(frames: Sequence[Frame]) -> Array:
    (frame,) = frames
    pieces = frame.stages()["blocks"][:, :-CHECK_BITS].copy()
    pieces.flat[8 * len(frame.payload)] ^= 1
    return run(frame.steps(), {"blocks": with_check(pieces, frame.plan.profile.payload_crc)})["waveform"]


def _wrong_file_check(frames: Sequence[Frame]) -> Array:
    (frame,) = frames
    header = replace(frame.header, file_check=frame.header.file_check ^ 1)
    return replace(frame, plan=replace(frame.plan, header=header)).waveform()


def _cut_off(frames: Sequence[Frame]) -> Array:
    return frames[0].waveform()[: -(frames[0].layout()["data"] // 2)]


# fmt: off
_DEFECTS: tuple[tuple[str, str, str, str, _Defect], ...] = (
    ("header-crc", "One wrong bit in the header's CRC", "A header CRC that is not checked",
     "CRC-HEADER", partial(_flipped, "header_checked", -1)),
    ("version", "A header of version 7", "A version that is not checked",
     "HEADER-FIELDS", partial(_field_of_ones, "version")),
    ("reserved-rate", "A header with a reserved code for the rate", "A reserved code taken for a valid one",
     "HEADER-FIELDS", partial(_field_of_ones, "rate")),
    ("block-crc", "One wrong bit in a block's CRC", "A block CRC that is not checked",
     "CRC-BLOCK", partial(_flipped, "blocks", -1)),
    ("payload-crc", "Good blocks, and one wrong bit in the payload's CRC", "A payload CRC that is not checked",
     "CRC-PAYLOAD", _wrong_payload_check),
    ("file-check", "A good frame with another file's check", "A file check that is ignored",
     "SEGMENTATION", _wrong_file_check),
    ("missing-frame", "The first and last of a file's three frames", "A file delivered with a hole",
     "SEGMENTATION", lambda frames: joined([frames[0].waveform(), frames[-1].waveform()])),
    ("cut-off", "A frame that stops in the middle of its data", "A part delivered as the whole",
     "CRC-BLOCK", _cut_off),
    ("no-frame", "Steady light and noise", "A frame found in noise",
     "SYNCHRONISATION", lambda frames: np.ones(3000)),
)
# fmt: on


def negative_cases(profile: Profile) -> Iterator[Case]:
    """Captures that a receiver must reject."""
    for name, summary, hunts, requirement, defect in _DEFECTS:
        size = 50 if name == "missing-frame" else 150
        if settings := example_settings({**USUAL, "frame_bytes": size}, profile):
            frames = make_frames(example_payload(150), settings)
            identifier, sets = f"negative-dco-{name}", SMOKE if name == "block-crc" else ()
            build = partial(_vector, identifier, summary, hunts, requirement, sets, defect, frames)
            features = frame_features(frames[0]) | {"sample_rate_hz": settings.numerology.sample_rate_hz}
            yield Case(identifier, "negative", "dco", summary, build, sets, features)


def _vector(
    identifier: str,
    summary: str,
    hunts: str,
    requirement: str,
    sets: tuple[str, ...],
    defect: _Defect,
    frames: Sequence[Frame],
) -> Vector:
    capture = Impairments().capture(defect(frames), frames[0].modulation_index)
    return vector_from_steps(
        [known("capture", capture, "real", ("sample",), "10.2")],
        requirements=(requirement,),
        id=identifier,
        kind="negative",
        mode="dco",
        summary=summary,
        hunts=hunts,
        sets=sets,
        profile=frames[0].plan.profile,
        parameters={"sample_rate_hz": frames[0].numerology.sample_rate_hz},
        given=("capture",),
        required=(),
        expected="rejected",
    )
