"""A vector as a transmitter with declared choices makes it. A choice replaces our default, and nothing else."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.numerology import Profile
from owc.phy import Frame, PictureFrame, Role, Settings, make_frames, make_probe
from owc.phy.header import Header
from owc.phy.mapping.loading import is_uniform
from owc.vectors.bit_true import modelled
from owc.vectors.blocks import block_cases
from owc.vectors.judging.choices import Choices, of_profile, with_profile
from owc.vectors.manifest import Vector
from owc.vectors.transmit import frame_case

HEADER_FIELDS = {
    "scrambler_seed": "scrambler_seed",
    "reference_symbols": "reference_symbols",
    "loading": "loading",
    "table_number": "loading_value",
    "table_group": "table_group",
    "table_copies": "table_copies",
}
"""The field that announces each choice."""
_OF_THE_TABLE = ("table_number", "table_group", "table_copies")
_SET = "the vector sets it"
_UNUSED = "the vector does not depend on it"
_NOT_SENT = "only the proposal's transmitters have choices"
_UNBIASED = "a mode without a bias fixes it"


class Chosen(NamedTuple):
    """A vector, and what has become of each choice that is not the vector's own value."""

    vector: Vector
    applied: Choices
    not_applied: dict[str, str]
    """The reasons."""


def chosen(vector: Vector, choices: Choices) -> Chosen:
    """The vector remade. `bias` changes only how its waveform is read. A value that it cannot take is an error."""
    manifest = vector.manifest
    own = of_profile(manifest.profile)
    choices = {key: value for key, value in choices.items() if own.get(key) != value}
    if not choices:
        return Chosen(vector, {}, {})
    if manifest.frame or manifest.pictures:
        made = _transmit_vector(vector, choices)
    elif manifest.kind == "block":
        made = _block_vector(vector, choices)
    elif manifest.air and manifest.kind == "tx" and _has_plain_bias(vector):
        kept = dict.fromkeys(choices.keys() - {"bias"}, "a frame profile states its own values")
        return Chosen(vector, {"bias": False} if choices.get("bias") is False else {}, kept)
    else:
        made = Chosen(vector, {}, dict.fromkeys(choices, _NOT_SENT))
    if not made.applied:
        return made._replace(vector=vector)
    return made._replace(vector=modelled(made.vector, manifest.model)) if manifest.model else made


def _has_plain_bias(vector: Vector) -> bool:
    """Whether it ends with our own step of light, on a frame of real samples."""
    return "modulation_index" in vector.steps[-1].settings and vector.steps[-2].role is Role.FRAME


def _block_vector(vector: Vector, choices: Choices) -> Chosen:
    """A block has the profile's values, as long as it is then given the same input."""
    manifest, plain = vector.manifest, vector.ideal or vector
    profile, unused = with_profile(manifest.profile, choices), dict.fromkeys(choices, _UNUSED)
    if profile == manifest.profile:
        return Chosen(vector, {}, unused)
    if not (made := next((case.build() for case in block_cases(profile) if case.id == manifest.id), None)):
        return Chosen(vector, {}, dict.fromkeys(choices, _NOT_SENT))
    changed = {name for name, values in plain.stages.items() if not np.array_equal(values, made.stages[name])}
    if not changed:
        return Chosen(vector, {}, unused)
    applied = {key: value for key, value in choices.items() if "." in key}
    if changed & set(manifest.given):
        return Chosen(vector, {}, unused | dict.fromkeys(applied, "the block's input would be another"))
    return Chosen(made, applied, {key: why for key, why in unused.items() if key not in applied})


def _transmit_vector(vector: Vector, choices: Choices) -> Chosen:
    manifest = vector.manifest
    frame = manifest.sent_frame(b"".join(vector.stages[name].tobytes() for name in manifest.given))
    assert isinstance(frame, Frame | PictureFrame)
    profile = with_profile(manifest.profile, choices)
    if isinstance(frame, Frame):
        own, kept = _of_frame(frame, choices)
        kept |= {"bias": "the model's DAC has a bias"} if manifest.model and manifest.model.dac else {}
    else:
        own = {"scrambler_seed": frame.header.scrambler_seed}
        kept = {key: _UNUSED for key in choices if "." not in key and key not in own}
        kept |= {key: _SET for key in own if own[key] != _default(key)}
    differing = {key: value for key, value in choices.items() if own.get(key) != value}
    applied = {key: value for key, value in differing.items() if key not in kept}
    not_applied = {key: kept[key] for key in differing if key in kept}
    if applied.keys() <= {"bias"}:
        return Chosen(vector, applied, not_applied)
    try:
        frame = _changed(frame, profile, own, applied, kept)
        made = frame_case(frame, manifest.id, manifest.summary, purpose=manifest.hunts).build()
    except FieldError as error:
        raise FieldError(f"choices.{error.field}", error.problem) from None
    except OwcError as error:
        raise OwcError(f"choices: {error}") from None
    of_steps = {name for step in vector.steps for name in step.requirements}
    requirements = sorted({*made.manifest.requirements, *set(manifest.requirements) - of_steps})
    return Chosen(
        replace(made, manifest=made.manifest.replace(requirements=requirements)), applied, not_applied
    )


def _default(setting: str) -> Any:
    return Settings.model_fields[setting].default


def _usual(frame: Frame, **changes: Any) -> Frame:
    """The frame with what owc chooses unless told otherwise, and with a table if it can have one."""
    plan, header = frame.plan, frame.header
    settings = Settings(
        numerology=frame.numerology,
        profile=plan.profile,
        mode=frame.name,
        options=plan.options.model_dump(),
        cp=header.prefix,
        comb_offset=frame.comb_offset,
        **{key: getattr(header, key) for key in ("emitters", "comb_spacing", "rate", "copies", "block")},
        **changes,
    )
    if not plan.data:
        return make_probe(
            settings, lowest_carrier=header.lowest_carrier, highest_carrier=header.highest_carrier
        )
    usual = make_frames(b"", settings, loading=plan.loading, table_number=1)[0]
    assert isinstance(usual, Frame)
    return usual


def announced(header: Header) -> Choices:
    """The choices that a header shows."""
    return {
        key: getattr(header, field)
        for key, field in HEADER_FIELDS.items()
        if header.loading == "table" or key not in _OF_THE_TABLE
    }


def _values(frame: Frame) -> Choices:
    light = {"modulation_index": frame.modulation_index, "bias": True, "padding": frame.padding}
    return light | announced(frame.header)


def _of_frame(frame: Frame, choices: Choices) -> tuple[Choices, dict[str, str]]:
    """The frame's own value of each choice, and why it keeps some of them."""
    plan, usual = frame.plan, _values(_usual(frame))
    assert plan.loading
    usual |= {"loading": "uniform" if is_uniform(plan.loading) else "table", "table_number": 0}
    own = usual | _values(frame)
    kept = {key: _SET for key in usual if own[key] != usual[key]}
    if usual["modulation_index"] != _default("modulation_index"):
        kept |= dict.fromkeys(("modulation_index", "bias"), _UNBIASED)
    if not plan.data:
        kept["loading"] = _UNUSED
    elif own["loading"] == "table":
        kept.setdefault("loading", "its loading needs a table")
    if not plan.table and ("loading" in kept or choices.get("loading") != "table"):
        kept |= dict.fromkeys(_OF_THE_TABLE, "the frame has no table")
    return own, kept


def _changed(
    frame: Frame | PictureFrame, profile: Profile, own: Choices, applied: Choices, kept: dict[str, str]
) -> Frame | PictureFrame:
    values = own | applied
    has_table = values.get("loading") == "table" and isinstance(frame, Frame) and frame.plan.data
    fields = {
        field: values[key]
        for key, field in HEADER_FIELDS.items()
        if key in values and (has_table or key not in _OF_THE_TABLE)
    }
    header = replace(frame.header, **fields)
    if isinstance(frame, PictureFrame):
        return replace(frame, plan=replace(frame.plan, header=header, profile=profile))
    frame = replace(frame, plan=replace(frame.plan, header=header, profile=profile))
    # The profile decides which paddings are valid, and so which is the default.
    usual = _usual(frame, padding=own["padding"] if "padding" in kept else applied.get("padding"))
    if has_table and values["table_group"] > (most := usual.header.table_group):
        problem = f"must be at most {most}, so that each group has one entry, got {values['table_group']}"
        raise FieldError("table_group", problem)
    frame.plan.check()
    return replace(frame, padding=usual.padding, modulation_index=values["modulation_index"])
