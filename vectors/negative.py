"""Negative vectors: clean captures with one defect each, from which nothing may be delivered."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import chain, combinations
from typing import Any, NamedTuple

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc.numerology import Profile
from owc.phy import Frame, PictureFrame, make_frames
from owc.phy.coding.blocks import CHECK_BITS, with_check
from owc.phy.header import FIELDS
from owc.phy.modes.interface import Mode
from owc.phy.steps import run
from owc.vectors.assembly import SMOKE, example_payload, vector_from_steps
from owc.vectors.camera import Camera
from owc.vectors.case import Case
from owc.vectors.impairments import Impairments
from owc.vectors.manifest import Vector
from owc.vectors.receive import USUAL, capture_parameters, capture_step, joined
from owc.vectors.transmit import example_settings

_Frames = Sequence[Frame | PictureFrame]


class Defect(NamedTuple):
    """`waveform` makes what is sent in place of a file's frames."""

    name: str
    summary: str
    purpose: str
    requirement: str
    waveform: Callable[[Any], Array]


def _changed(stage: str, change: Callable[[Array], Array], frames: _Frames) -> Array:
    """The first frame's waveform, with a change to one of its stages."""
    steps = frames[0].steps()
    return run(steps, {stage: change(frames[0].stages()[stage].copy())})[steps[-1].name]


def _last_bit_flipped(bits: Array) -> Array:
    bits.flat[-1] ^= 1
    return bits


def _with_field(name: str, code: int, frames: _Frames) -> Array:
    """Only the header changes, so a receiver that overlooks the field finds a good frame."""
    inside = np.concatenate([np.full(field.width, field.name == name) for field in FIELDS])

    def change(fields: Array) -> Array:
        fields[..., inside] = code >> np.arange(inside.sum()) & 1
        return fields

    return _changed("header_fields", change, frames)


def _wrong_payload_check(part: str, frames: Sequence[Frame]) -> Array:
    def change(blocks: Array) -> Array:
        unchecked = blocks[:, :-CHECK_BITS].copy()
        unchecked.flat[8 * len(frames[0].stages()[f"{part}payload"])] ^= 1
        return with_check(unchecked, frames[0].plan.profile.payload_crc)

    return _changed(f"{part}blocks", change, frames)


def _cut_off(frames: Sequence[Frame]) -> Array:
    return frames[0].waveform()[: -(frames[0].part_lengths()["data"] // 2)]


# fmt: off
_BLOCK_CRC = Defect("block-crc", "One wrong bit in a block's CRC", "A block CRC that is not checked",
                    "CRC-BLOCK", partial(_changed, "blocks", _last_bit_flipped))
_FILE_CHECK = Defect("file-check", "A good frame with another file's check", "A file check that is ignored",
                     "SEGMENTATION", lambda frames: _with_field("file_check", frames[0].header.file_check ^ 1, frames))
_DEFECTS = (
    Defect("header-crc", "One wrong bit in the header's CRC", "A header CRC that is not checked",
           "CRC-HEADER", partial(_changed, "header_checked", _last_bit_flipped)),
    Defect("version", "A header of version 7", "A version that is not checked",
           "HEADER-FIELDS", partial(_with_field, "version", 7)),
    Defect("reserved-rate", "A header with a reserved code for the rate", "A reserved code taken for a valid one",
           "HEADER-FIELDS", partial(_with_field, "rate", 7)),
    _BLOCK_CRC,
    Defect("payload-crc", "Good blocks, and one wrong bit in the payload's CRC", "A payload CRC that is not checked",
           "CRC-PAYLOAD", partial(_wrong_payload_check, "")),
    _FILE_CHECK,
    Defect("missing-frame", "The first and last of a file's three frames", "A file delivered with a hole",
           "SEGMENTATION", lambda frames: joined([frames[0].waveform(), frames[-1].waveform()])),
    Defect("cut-off", "A frame that stops in the middle of its data", "A part delivered as the whole",
           "RECEIVER", _cut_off),
    Defect("no-frame", "Steady light and noise", "A frame found in noise",
           "SYNCHRONISATION", lambda frames: np.ones(3000)),
)


def mode_defects(frame: Frame | PictureFrame) -> Iterator[Defect]:
    """A damaged block, and whatever else can go wrong with the stages and header fields that this frame's mode has."""
    stages = {step.name for step in frame.steps()}
    yield _BLOCK_CRC
    if (reserved := _reserved_options(frame.plan.mode, frame.header.mode_options)) is not None:
        yield Defect("reserved-options", "A good frame but for a reserved value of mode_options",
                     "Options that are masked or limited, and not checked",
                     "HEADER-FIELDS", partial(_with_field, "mode_options", reserved))
    if isinstance(frame, PictureFrame):
        yield _FILE_CHECK
        yield Defect("missing-picture", "A frame without its first picture of data", "A file delivered with a hole",
                     "PICTURE-FRAME", lambda frames: np.delete(frames[0].waveform(), 1, axis=0))
        return
    if "index_blocks" in stages:
        yield Defect("index-block-crc", "One wrong bit in the CRC of a block of the index stream",
                     "Blocks that are checked in the main stream alone",
                     "INDEX-STREAM", partial(_changed, "index_blocks", _last_bit_flipped))
        yield Defect("index-payload-crc", "Good blocks, and one wrong bit in the CRC of the index stream's payload",
                     "A payload CRC that is checked in the main stream alone",
                     "INDEX-STREAM", partial(_wrong_payload_check, "index_"))
    if "indices" in stages:
        yield Defect("stuck-index", "Good subcarriers, and every index 0", "A payload delivered without its index bits",
                     "RECEIVER", partial(_changed, "indices", np.zeros_like))
    elif "unipolar" in stages and "symbols" in stages:
        yield Defect("wrong-sign", "The data's positive and negative parts in each other's place",
                     "A sign that is guessed from the data, and not taken from the reference symbols",
                     "RECEIVER", partial(_changed, "symbols", np.negative))
    if frame.header.sounded_bins:
        yield Defect("sounded-bins", "A good frame but for a header without sounded_bins",
                     "An FFT size that is assumed, and not read from the header",
                     "FULL-BAND-REFERENCE", partial(_with_field, "sounded_bins", 0))
    if "precoding" in frame.plan.mode.fixed_settings():
        yield Defect("precoding", "A good frame but for a header that announces precoding",
                     "A field that is ignored because the mode has no use for it",
                     "HEADER-FIELDS", partial(_with_field, "precoding", 1))


def stream_defects() -> Iterator[Defect]:
    """Those of a frame with two streams."""
    yield _BLOCK_CRC._replace(name="emitters-2-block-crc")
    yield Defect("lost-stream", "Two emitters, of which the second sends no data", "One stream delivered as the whole",
                 "MIMO-CODING", partial(_changed, "carriers", lambda carriers: carriers * [1, 0]))
# fmt: on


def _reserved_options(mode: Mode, options: int) -> int | None:
    """The value that the mode refuses with the fewest changed bits, and then the highest. Two are the most."""
    bits = [1 << place for place in reversed(range(16))]
    for changed in chain(combinations(bits, 1), combinations(bits, 2)):
        try:
            mode.unpack_options(options ^ sum(changed))
        except OwcError:
            return options ^ sum(changed)
    return None


def negative_cases(profile: Profile) -> Iterator[Case]:
    """Captures of the proposal's own signal that a receiver must reject."""
    for defect in _DEFECTS:
        size = 50 if defect.name == "missing-frame" else 150
        if settings := example_settings({**USUAL, "frame_bytes": size}, profile):
            frames = make_frames(example_payload(150), settings)
            yield defect_case(defect, frames, SMOKE if defect is _BLOCK_CRC else ())


def defect_case(defect: Defect, frames: _Frames, sets: tuple[str, ...] = ()) -> Case:
    """The case of a file's frames with a defect."""
    first, identifier = frames[0], f"negative-{frames[0].name}-{defect.name}"
    told = capture_parameters(first, Impairments()) if isinstance(first, Frame) else {}

    def build() -> Vector:
        sent = defect.waveform(frames)
        if isinstance(first, Frame):
            capture = Impairments().capture(sent, first.modulation_index)
        else:
            capture = Camera().capture(sent)
        return vector_from_steps(
            [capture_step(capture)],
            requirements=(defect.requirement,),
            id=identifier,
            kind="negative",
            mode=first.name,
            summary=defect.summary,
            purpose=defect.purpose,
            sets=sets,
            profile=first.plan.profile,
            parameters=told,
            given=("capture",),
            required=(),
            expected="rejected",
        )

    return Case(identifier, "negative", first.name, defect.summary, build, sets, first.features() | told)
