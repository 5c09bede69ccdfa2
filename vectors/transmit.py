"""Transmit vectors: a frame with every one of its stages."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

from owc._base.errors import OwcError
from owc.mac import Transmission
from owc.mac.control_rates import rate_formats
from owc.mac.messages import Status
from owc.numerology import Profile, get_profile
from owc.phy import Frame, LedMode, PictureFrame, Settings, make_frames, make_probe
from owc.phy.blocks import bytes_in_blocks
from owc.phy.modes.registry import get_mode
from owc.vectors.assembly import SMOKE, example_payload, frame_features, frame_parts, vector_from_steps
from owc.vectors.case import Case
from owc.vectors.manifest import FrameInfo, Vector
from owc.vectors.pictures import picture_case

_CORRECTED = {"600MHz": "NUMEROLOGY-600MHZ", "1000MHz": "NUMEROLOGY-1000MHZ"}
_SMOKE = ("tx-dco-bits-04", "tx-dco-bits-12", "tx-dco-loading-groups")
_HUNTS = {
    "peer": "A band or control rate that the narrower peer does not have",
    "precoding": "Precoding over the wrong carriers, with the wrong sign or at the wrong scale",
    "loading": "A wrong table entry, power or order of filling on unequal carriers",
    "modulation_index": "Negative light, or wrapping in place of clipping",
    "lowest_carrier": "Pilots or rotations counted from the band's edge and not from carrier 1",
    "scrambler_seed": "A scrambler that ignores the header's seed",
    "padding": "FDZP with misplaced zeros, or applied after the prefix",
    "cp": "The long prefix where the short one is due, or the short one on the header",
    "copies": "Copies or filler in the wrong order",
    "rate": "A wrong base matrix, puncturing pattern or repetition",
    "bits": "A wrong label, fold or scale in this constellation",
    "numerology": "A wrong FFT size, carrier count, prefix or default padding",
}
"""By the first of these settings that an example has."""


def frame_vector(
    identifier: str,
    frame: Frame,
    summary: str = "A user's frame",
    more: tuple[str, ...] = (),
    *,
    hunts: str = "Any fault of a transmitter with these settings",
    sets: tuple[str, ...] = (),
) -> Vector:
    """The vector of any frame. `more` are requirements that it covers beyond those of its steps."""
    corrected = _CORRECTED.get(frame.numerology.name)
    return vector_from_steps(
        frame.steps(),
        requirements=(*more, corrected) if corrected else more,
        annotations=frame_parts(frame),
        id=identifier,
        kind="tx",
        mode=frame.plan.mode.name,
        summary=summary,
        hunts=hunts,
        sets=sets,
        profile=frame.plan.profile,
        frame=FrameInfo.describing(frame),
        parameters={"sample_rate_hz": frame.numerology.sample_rate_hz},
        given=("payload",) if frame.plan.data else (),
        required=("waveform",),
    )


def user_cases(payload: bytes, settings: Settings) -> list[Case]:
    """A transmit case for each frame of a user's file."""
    return [frame_case(frame) for frame in make_frames(payload, settings)]


def frame_case(frame: Frame | PictureFrame) -> Case:
    """The case of a user's frame."""
    identifier = f"frame-{frame.header.sequence:05}"
    if isinstance(frame, PictureFrame):
        return picture_case(identifier, frame)
    return _case(identifier, frame, "A user's frame")


def mode_cases(mode: str, profile: Profile) -> Iterator[Case]:
    """The examples of an installed mode, if it drives LEDs."""
    for name, values in get_mode(mode).examples().items() if isinstance(get_mode(mode), LedMode) else ():
        try:
            settings = example_settings({**values, "mode": mode}, profile)
        except (OwcError, TypeError) as error:
            raise OwcError(f"the example {name} of the mode {mode}: {error}") from None
        if settings:
            frame = _example_frame(settings)
            fault = next((fault for key, fault in _HUNTS.items() if key in values), _HUNTS["numerology"])
            hunts = fault if mode == "dco" else f"A fault in the steps of the mode {mode}"
            more = ("INTEROPERATION",) if "peer" in values else ()
            yield _case(f"tx-{mode}-{name}", frame, _summary(values), more, hunts=hunts)


def frame_kind_cases(profile: Profile) -> Iterator[Case]:
    """The kinds of frame that all modes share."""
    if not (small := example_settings({"numerology": "10MHz", "bits": 8}, profile)):
        return
    (empty,) = make_frames(b"", small)
    yield _case("tx-dco-empty", empty, "An empty payload", hunts="No block, or no CRC, for an empty payload")
    probe = make_probe(small, reference_symbols=16)
    yield _case("tx-dco-probe", probe, "A probe", ("PROBE",), hunts="Reference symbols that repeat")
    yield _case(
        "tx-aco-probe-comb",
        make_probe(small, mode="aco", comb_spacing=4, comb_offset=1, lowest_carrier=2, highest_carrier=44),
        "A probe on a comb, in a mode without a bias",
        ("PROBE",),
        hunts="A comb counted from the band's edge, or its offset in a probe's header",
    )
    yield _case(
        "tx-dco-second-frame",
        make_frames(example_payload(250), small, frame_bytes=100)[1],
        "The second of a file's three frames",
        ("SEGMENTATION",),
        hunts="A wrong sequence number, last flag or file check",
    )
    basic = next(iter(rate_formats(small).values())).basic
    status = Status(session=0x1234, peer_session=0xBEEF, heard=7, poll=True)
    yield _case(
        "tx-dco-mac-frame",
        Transmission(basic, source=1, destination=2, messages=[status], number=9).frame,
        "A basic MAC frame from address 1 to address 2",
        ("MAC-FRAMES",),
        hunts="A wrong frame type, or the addresses in the wrong order",
    )


def example_settings(values: Mapping[str, Any], profile: Profile) -> Settings | None:
    """None if a user's profile rules the settings out, as one without their control rate does."""
    try:
        return Settings(**{**values, "profile": profile})
    except OwcError:
        if profile == get_profile():
            raise
        return None


def _example_frame(settings: Settings) -> Frame:
    """A frame of at least two blocks and two symbols, whose last block is partly filled."""
    blocks = 2
    while True:
        length = bytes_in_blocks(blocks, settings.block) - 37
        (frame,) = make_frames(example_payload(length), settings, frame_bytes=length)
        if frame.plan.data and frame.plan.data.symbols >= 2:
            return frame
        blocks += 1


def _case(identifier: str, frame: Frame, summary: str, more: tuple[str, ...] = (), **fields: Any) -> Case:
    sets = SMOKE if identifier in _SMOKE else ()
    build = partial(frame_vector, identifier, frame, summary, more, sets=sets, **fields)
    return Case(identifier, "tx", frame.plan.mode.name, summary, build, sets, frame_features(frame))


def _summary(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key} by table" if key == "loading" else key if value is True else f"{key} {value}"
        for key, value in values.items()
    )
