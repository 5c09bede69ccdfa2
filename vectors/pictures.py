"""Transmit vectors of the picture modes."""

from collections.abc import Iterator
from functools import partial

from owc.numerology import Profile
from owc.phy import PictureFrame, Settings
from owc.phy.modes.registry import get_mode, is_plug_in, mode_names
from owc.phy.pictures.modes import PictureMode
from owc.phy.transmitter import picture_frames
from owc.vectors.assembly import example_payload, vector_from_steps
from owc.vectors.case import Case
from owc.vectors.manifest import PictureInfo, Vector

_HUNTS = "A wrong order of carriers, conjugate, cyclic extension, level or border"
_WHOLE = "tx-saco-tiny"
"""The set `pictures`, which ships with every stage."""
_LENGTH = 200
"""Two blocks, the second partly filled."""


def picture_vector(identifier: str, frame: PictureFrame, summary: str = "A user's frame") -> Vector:
    """The vector of any frame of pictures."""
    return vector_from_steps(
        frame.steps(),
        id=identifier,
        kind="tx",
        mode=frame.plan.mode.name,
        summary=summary,
        hunts=_HUNTS,
        sets=_sets(identifier),
        profile=frame.plan.profile,
        pictures=PictureInfo.describing(frame),
        given=("payload",),
        required=("waveform",),
    )


def picture_case(identifier: str, frame: PictureFrame, summary: str = "A user's frame") -> Case:
    """Its entry in a catalogue."""
    build = partial(picture_vector, identifier, frame, summary)
    return Case(
        identifier, "tx", frame.plan.mode.name, summary, build, _sets(identifier), picture_features(frame)
    )


def _sets(identifier: str) -> tuple[str, ...]:
    return ("pictures",) if identifier == _WHOLE else ()


def picture_features(frame: PictureFrame) -> dict[str, str | int | float | bool]:
    """What an implementation must support to send the frame."""
    header, options = frame.header, frame.plan.options
    coding = {name: getattr(header, name) for name in ("rate", "block", "copies")}
    return coding | {"bits": header.loading_value, "size": options.size, "colours": options.colours}


def picture_cases(profile: Profile) -> Iterator[Case]:
    """The examples of every installed picture mode, and two frames of one file."""
    for mode in (get_mode(name) for name in mode_names() if not is_plug_in(name)):
        for name, values in mode.examples().items() if isinstance(mode, PictureMode) else ():
            (frame,) = picture_frames(
                example_payload(_LENGTH), Settings(**values, mode=mode.name, profile=profile)
            )
            told = {key: value for key, value in values.items() if key != "options"} | values.get(
                "options", {}
            )
            summary = ", ".join(f"{key} {value}" for key, value in told.items()) or "The default pictures"
            yield picture_case(f"tx-{mode.name}-{name}", frame, summary)
    cut = Settings(mode="saco", options={"size": 32}, bits=10, frame_bytes=_LENGTH, profile=profile)
    _, second, last = picture_frames(example_payload(2 * _LENGTH + 50), cut)
    yield picture_case("tx-saco-second-frame", second, "The second of a file's three frames")
    yield picture_case("tx-saco-last-frame", last, "The last of those, which has fewer pictures")
