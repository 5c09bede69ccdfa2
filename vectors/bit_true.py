"""A vector as a bit-true model makes it."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.numerology import built_in_numerologies
from owc.phy.fixed.model import BitTrueModel, get_model
from owc.phy.fixed.steps import bit_true, output_word
from owc.phy.fixed.words import Word
from owc.phy.steps import Role, Step, run
from owc.vectors.case import Case
from owc.vectors.manifest import Encoding, StageInfo, Vector

_MOVING = (Role.SPECTRUM, Role.PREFIX, Role.PREAMBLE, Role.FDZP, Role.FRAME)
"""Steps that may hand their inputs' codes on."""


def with_model(case: Case, model: str | Path | Mapping[str, Any] | BitTrueModel) -> Case:
    """The case with the values of a bit-true model, to be matched code for code.

    A vector that has no step of the model's, such as a scrambler's or a whole receiver's, stays as it is.
    """
    chosen = get_model(model)
    return replace(case, build=lambda: modelled(case.build(), chosen))


def can_be_modelled(case: Case) -> bool:
    """Whether its transform, if it is that of a built-in numerology, has a power of two for its size."""
    name = case.features.get("numerology")
    return all(each.fft_size.bit_count() == 1 for each in built_in_numerologies() if each.name == name)


def is_changed_by(model: BitTrueModel, case: Case) -> bool:
    """Whether the model has a table for the case's result, as far as that is known without building it."""
    if case.kind == "tx":
        return "numerology" in case.features and any((model.mapper, model.ifft, model.dac))
    if case.kind == "decoder":
        return bool(model.decoder) and case.id.endswith("threshold")
    tables = {"ifft": model.ifft, "fft": model.fft, "equaliser": model.equaliser, "demapper": model.llrs}
    return bool(tables.get(str(case.features.get("block_name"))))


def modelled(vector: Vector, model: BitTrueModel) -> Vector:
    """The same for a vector."""
    if vector.manifest.model == model:
        return vector
    vector = vector.ideal or vector
    manifest = vector.manifest
    if (
        not vector.steps
        or manifest.pictures
        or manifest.air
        or (manifest.kind == "block" and manifest.format_version < 2)
    ):
        return vector
    steps = bit_true(vector.steps, model)
    stages, words = run(steps), dict[str, Word]()
    for step in steps:
        if word := output_word(step, model, stages[step.name]) or _handed_on(step, words, stages[step.name]):
            words[step.name] = word
    decodes = model.decoder and any(step.role is Role.DECODER for step in steps)
    if not words or not (decodes or words.keys() >= vector.gauges.keys()):
        return vector

    def described(step: Step) -> StageInfo:
        if (word := words.get(step.name)) is None:
            kept = manifest.stage(step.name).model_dump(include={"free"})
            return StageInfo.describing(step, stages[step.name], **kept)
        encoding = Encoding(bits=word.width, full_scale=word.full_scale, signed=word.signed)
        return StageInfo.describing(step, stages[step.name], encoding=encoding, tolerance=0)

    changed = manifest.replace(format_version=2, model=model, stages=[*map(described, steps)])
    return replace(vector, manifest=changed, stages=stages, steps=steps, gauges={}, ideal=vector)


def _handed_on(step: Step, words: Mapping[str, Word], values: Array) -> Word | None:
    """The word that holds those of all the step's inputs, if it also holds the result."""
    if step.role not in _MOVING or not step.inputs or not words.keys() >= set(step.inputs):
        return None
    full_scale = max(words[name].full_scale for name in step.inputs)
    codes = full_scale / min(words[name].lsb for name in step.inputs)
    word = Word(round(codes).bit_length(), full_scale)
    return word if np.array_equal(word(values), values) else None
