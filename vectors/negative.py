"""Negative vectors: clean captures with one defect each, from which nothing may be delivered."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from owc._base.arrays import Array
from owc.numerology import Profile
from owc.phy import Frame, make_frames
from owc.phy.coding.blocks import CHECK_BITS, with_check
from owc.phy.header import FIELDS
from owc.phy.steps import Role, run, with_role
from owc.vectors.assembly import SMOKE, example_payload, known, vector_from_steps
from owc.vectors.case import Case
from owc.vectors.impairments import Impairments
from owc.vectors.manifest import Vector
from owc.vectors.receive import USUAL, joined
from owc.vectors.transmit import example_settings

_Defect = Callable[[Sequence[Frame]], Array]


def _changed(role: Role, change: Callable[[Array], Array], frames: Sequence[Frame]) -> Array:
    """The first frame's waveform, with a change to the result of its first step in that role."""
    steps = frames[0].steps()
    stage = with_role(steps, role)[0].name
    return run(steps, {stage: change(frames[0].stages()[stage].copy())})[steps[-1].name]


def _last_bit_flipped(bits: Array) -> Array:
    bits.flat[-1] ^= 1
    return bits


def _field_of_ones(name: str, fields: Array) -> Array:
    return np.asarray(fields | np.concatenate([np.full(field.width, field.name == name) for field in FIELDS]))


def _wrong_payload_check(frames: Sequence[Frame]) -> Array:
    def change(blocks: Array) -> Array:
        unchecked = blocks[:, :-CHECK_BITS].copy()
        unchecked.flat[8 * len(frames[0].payload)] ^= 1
        return with_check(unchecked, frames[0].plan.profile.payload_crc)

    return _changed(Role.BLOCKS, change, frames)


def _wrong_file_check(frames: Sequence[Frame]) -> Array:
    (frame,) = frames
    header = replace(frame.header, file_check=frame.header.file_check ^ 1)
    return replace(frame, plan=replace(frame.plan, header=header)).waveform()


def _cut_off(frames: Sequence[Frame]) -> Array:
    return frames[0].waveform()[: -(frames[0].part_lengths()["data"] // 2)]


# fmt: off
_DEFECTS: tuple[tuple[str, str, str, str, _Defect], ...] = (
    ("header-crc", "One wrong bit in the header's CRC", "A header CRC that is not checked",
     "CRC-HEADER", partial(_changed, Role.CHECK, _last_bit_flipped)),
    ("version", "A header of version 7", "A version that is not checked",
     "HEADER-FIELDS", partial(_changed, Role.FIELDS, partial(_field_of_ones, "version"))),
    ("reserved-rate", "A header with a reserved code for the rate", "A reserved code taken for a valid one",
     "HEADER-FIELDS", partial(_changed, Role.FIELDS, partial(_field_of_ones, "rate"))),
    ("block-crc", "One wrong bit in a block's CRC", "A block CRC that is not checked",
     "CRC-BLOCK", partial(_changed, Role.BLOCKS, _last_bit_flipped)),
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
    for name, summary, purpose, requirement, defect in _DEFECTS:
        size = 50 if name == "missing-frame" else 150
        if settings := example_settings({**USUAL, "frame_bytes": size}, profile):
            frames = make_frames(example_payload(150), settings)
            identifier, sets = f"negative-dco-{name}", SMOKE if name == "block-crc" else ()
            build = partial(_vector, identifier, summary, purpose, requirement, sets, defect, frames)
            features = frames[0].features() | {"sample_rate_hz": settings.numerology.sample_rate_hz}
            yield Case(identifier, "negative", "dco", summary, build, sets, features)


def _vector(
    identifier: str,
    summary: str,
    purpose: str,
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
        purpose=purpose,
        sets=sets,
        profile=frames[0].plan.profile,
        parameters={"sample_rate_hz": frames[0].numerology.sample_rate_hz},
        given=("capture",),
        required=(),
        expected="rejected",
    )
