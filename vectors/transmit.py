"""Transmit vectors: a frame with every one of its stages."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from owc._base.errors import OwcError
from owc._base.model import Model, shown
from owc.mac import Transmission
from owc.mac.control_rates import rate_formats
from owc.mac.messages import Status
from owc.numerology import Profile, get_profile
from owc.phy import Frame, Role, Settings, make_frames, make_probe
from owc.phy.air.profiled.interface import ProfiledAir
from owc.phy.air.registry import air_of, chosen, get_air
from owc.phy.modes.registry import get_mode
from owc.phy.steps import with_role
from owc.phy.transmitter.frames import SentFrame, WaveformFrame
from owc.vectors.assembly import SMOKE, digest_of, example_payload, frame_parts, vector_from_steps
from owc.vectors.case import Case, is_drawn
from owc.vectors.manifest import Vector, description
from owc.vectors.profile_captures import profile_capture_cases

_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_.-]{0,79}")
_CORRECTED = {"600MHz": "NUMEROLOGY-600MHZ", "1000MHz": "NUMEROLOGY-1000MHZ"}
_SETS = dict.fromkeys(("tx-dco-bits-04", "tx-dco-bits-12", "tx-dco-loading-groups"), SMOKE) | {
    "tx-saco-tiny": ("pictures",)
}
"""The vectors of a set ship with every stage."""
_PICTURES_PURPOSE = "A wrong order of carriers, conjugate, cyclic extension, level or border"
_PURPOSES = {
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
# fmt: off
_CORNERS: tuple[tuple[str, str, str, int, dict[str, Any]], ...] = (
    ("filler", "Filler in the last run and again in the last symbol", "Filler that does not start afresh",
     150, {"bits": 5, "copies": 2}),
    ("filler", "Filler in the index stream's last symbol, and again up to the main stream's length",
     "Filler that does not start afresh in the index stream",
     150, {"mode": "ci-ndc", "bits": 1, "rate": "20/21", "reference_symbols": 2, "options": {"index_rate": "2/3"}}),
    # With this length and seed, the header reaches -4.66.
    ("clipping", "A header that clips on its bias, in a mode without a bias", "Negative light before the data",
     151, {"mode": "aco", "bits": 8, "scrambler_seed": 7}),
)
# fmt: on


def frame_case(
    frame: SentFrame,
    identifier: str | None = None,
    summary: str = "A user's frame",
    more: tuple[str, ...] = (),
    *,
    purpose: str | None = None,
    sets: tuple[str, ...] = (),
) -> Case:
    """The case of any frame. `more` are requirements that it covers beyond those of its steps."""
    origin = "" if identifier else digest_of(repr(description(frame)).encode(), frame.payload)
    identifier = identifier or f"frame-{frame.sequence:05}"
    sets = sets or _SETS.get(identifier, ())
    build = partial(_vector, frame, identifier, summary, more, purpose, sets)
    return Case(identifier, "tx", frame.name, summary, build, sets, frame.features(), origin)


def _vector(
    frame: SentFrame,
    identifier: str,
    summary: str,
    more: tuple[str, ...],
    purpose: str | None,
    sets: tuple[str, ...],
) -> Vector:
    steps, fields = frame.steps(), description(frame)
    if isinstance(frame, WaveformFrame):
        fields |= {"annotations": frame_parts(frame), "parameters": {"sample_rate_hz": frame.sample_rate_hz}}
        purpose = purpose or "Any fault of a transmitter with these settings"
    corrected = _CORRECTED.get(str(frame.features().get("numerology")))
    return vector_from_steps(
        steps,
        requirements=(*more, corrected) if corrected else more,
        id=identifier,
        kind="tx",
        mode=frame.name,
        summary=summary,
        purpose=purpose or _PICTURES_PURPOSE,
        sets=sets,
        given=[step.name for step in with_role(steps, Role.PAYLOAD)[-1:]],
        required=[steps[-1].name],
        **fields,
    )


def user_cases(
    payload: bytes, settings: Model, *, air: str | None = None, name: str | None = None
) -> list[Case]:
    """A transmit case for each frame of a user's file. With `air`, the settings are that air interface's.

    The IDs are frame-00000, frame-00001, ..., or the same with `name`.
    """
    if name is not None and (not _NAME.fullmatch(name) or is_drawn(f"{name}-00000")):
        raise OwcError(
            "name: must be up to 80 letters, digits, dots, dashes and underscores that start with a letter or"
            f" digit, and not make a random vector's ID, got {shown(name)}"
        )
    frames = make_frames(payload, settings, air=air)
    cases = [frame_case(frame, f"{name or 'frame'}-{frame.sequence:05}") for frame in frames]
    origin = "" if name else digest_of(repr(description(frames[0])).encode(), payload)
    return [replace(case, origin=origin) for case in cases]


def mode_cases(mode: str, profile: Profile) -> Iterator[Case]:
    """The examples of an installed mode."""
    for name, values in get_mode(mode).examples().items():
        try:
            settings = example_settings({**values, "mode": mode}, profile)
        except (OwcError, TypeError) as error:
            raise OwcError(f"the example {name} of the mode {mode}: {error}") from None
        if not settings:
            continue
        frame, identifier = air_of(settings).example_frame(settings, example_payload), f"tx-{mode}-{name}"
        if not isinstance(frame, Frame):
            told = {key: value for key, value in values.items() if key != "options"} | values.get(
                "options", {}
            )
            yield frame_case(frame, identifier, _summary(told) or "The default pictures")
            continue
        fault = next((fault for key, fault in _PURPOSES.items() if key in values), _PURPOSES["numerology"])
        purpose = fault if frame.plan.mode.is_plain_ofdm() else f"A fault in the steps of the mode {mode}"
        more = ("INTEROPERATION",) if "peer" in values else ()
        yield frame_case(frame, identifier, _summary(values), more, purpose=purpose)


def air_cases(air: str, profile: Profile) -> Iterator[Case]:
    """The examples of an installed air interface, beyond those of its modes. No profile shapes them."""
    for name, values in get_air(air).examples().items():
        try:
            interface, settings = chosen(air, values)
        except (OwcError, TypeError) as error:
            raise OwcError(f"the example {name} of the air interface {air}: {error}") from None
        frame = interface.example_frame(settings, example_payload)
        yield frame_case(frame, f"tx-{interface.name}-{name}", _summary(values) or "The default settings")
    if isinstance(interface := get_air(air), ProfiledAir):
        yield from profile_capture_cases(interface)


def frame_kind_cases(profile: Profile) -> Iterator[Case]:
    """The kinds of frame that all modes share."""
    cut = Settings(mode="saco", options={"size": 32}, bits=10, frame_bytes=200, profile=profile)
    _, second, last = make_frames(example_payload(450), cut)
    yield frame_case(second, "tx-saco-second-frame", "The second of a file's three frames")
    yield frame_case(last, "tx-saco-last-frame", "The last of those, which has fewer pictures")
    if not (small := example_settings({"numerology": "10MHz", "bits": 8}, profile)):
        return
    (empty,) = make_frames(b"", small)
    yield frame_case(
        empty, "tx-dco-empty", "An empty payload", purpose="No block, or no CRC, for an empty payload"
    )
    probe = make_probe(small, reference_symbols=16)
    yield frame_case(probe, "tx-dco-probe", "A probe", ("PROBE",), purpose="Reference symbols that repeat")
    yield frame_case(
        make_probe(small, mode="aco", comb_spacing=4, comb_offset=1, lowest_carrier=2, highest_carrier=44),
        "tx-aco-probe-comb",
        "A probe on a comb, in a mode without a bias",
        ("PROBE",),
        purpose="A comb counted from the band's edge, or its offset in a probe's header",
    )
    yield frame_case(
        make_frames(example_payload(250), small, frame_bytes=100)[1],
        "tx-dco-second-frame",
        "The second of a file's three frames",
        ("SEGMENTATION",),
        purpose="A wrong sequence number, last flag or file check",
    )
    basic = next(iter(rate_formats(small).values())).basic
    status = Status(session=0x1234, peer_session=0xBEEF, heard=7, poll=True)
    yield frame_case(
        Transmission(basic, source=1, destination=2, messages=[status], number=9).frame,
        "tx-dco-mac-frame",
        "A basic MAC frame from address 1 to address 2",
        ("MAC-FRAMES",),
        purpose="A wrong frame type, or the addresses in the wrong order",
    )


def corner_cases(profile: Profile) -> Iterator[Case]:
    """Frames that meet a rule which the modes' own examples pass by."""
    for name, summary, purpose, length, values in _CORNERS:
        if settings := example_settings({"numerology": "10MHz", **values}, profile):
            (frame,) = make_frames(example_payload(length), settings, frame_bytes=length)
            yield frame_case(frame, f"tx-{frame.name}-{name}", summary, purpose=purpose)


def example_settings(values: Mapping[str, Any], profile: Profile) -> Settings | None:
    """None if a user's profile rules the settings out, as one without their control rate does."""
    try:
        return Settings(**{**values, "profile": profile})
    except OwcError:
        if profile == get_profile():
            raise
        return None


def _summary(values: Mapping[str, Any]) -> str:
    return ", ".join(
        f"{key} by table" if key == "loading" else key if value is True else f"{key} {value}"
        for key, value in values.items()
    )
