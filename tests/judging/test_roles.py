"""The diagnosis goes by what steps declare, so it is the same in every mode and under any names."""

from dataclasses import replace

import numpy as np
import pytest

from owc.phy import Role
from owc.phy.steps import run
from owc.vectors import catalogue
from owc.vectors.judging.chain import Chain
from owc.vectors.manifest import Vector
from support.judged import codes, judged

ONE_LED = ["tx-dco-10MHz", "tx-aco-10MHz", "tx-flip-10MHz"]
OTHERS = [
    "tx-dco-emitters-2",
    "tx-flip-emitters-2",
    "tx-ndc-10MHz",
    "tx-ci-ndc-10MHz",
    "tx-sis-aco-10MHz",
    "tx-sm-ofdm-10MHz",
]


def made(identifier):
    return catalogue(identifier)[0].build()


def with_forward_transform(vector, stages=("symbols",)):
    def forward(spectrum):
        return np.fft.fft2(spectrum).real if spectrum.ndim == 4 else np.fft.fft(spectrum, axis=1).real

    return run([replace(step, function=forward) if step.name in stages else step for step in vector.steps])


@pytest.mark.parametrize("identifier", [*ONE_LED, *OTHERS, "tx-saco-tiny", "tx-sdco-small"])
@pytest.mark.parametrize("view", ["every stage", "the waveform"])
def test_the_transforms_sign(identifier, view):
    vector = made(identifier)
    stages = with_forward_transform(vector)
    result = judged(vector, stages if view == "every stage" else {"waveform": stages["waveform"]})
    assert (result.stage, result.fault, result.cause) == (
        "symbols",
        "transform-sign",
        "the transform has exp(-j...)",
    )


@pytest.mark.parametrize("identifier", ONE_LED)
def test_one_wrong_transform_for_every_part_is_named_in_each_from_12_bit_codes(identifier):
    vector, transforms = made(identifier), ["header_symbols", "reference_symbols", "symbols"]
    light = codes(with_forward_transform(vector, transforms)["waveform"], 4)
    result = judged(vector, {"waveform": light}, width=12, full_scale=4)
    assert [each.stage for each in result.findings if each.fault == "transform-sign"] == transforms


@pytest.mark.parametrize("identifier", ONE_LED)
def test_no_stage_is_known_by_its_name(identifier):
    vector = made(identifier)
    names = {step.name: f"s{number}" for number, step in enumerate(vector.steps)} | {"payload": "payload"}
    steps = [
        replace(each, name=names[each.name], inputs=tuple(map(names.get, each.inputs)))
        for each in vector.steps
    ]
    manifest = vector.manifest.replace(
        stages=[each.replace(name=names[each.name]) for each in vector.manifest.stages],
        required=[names["waveform"]],
    )
    renamed = Vector(manifest, {names[name]: values for name, values in vector.stages.items()}, steps)
    result = judged(renamed, {names["waveform"]: with_forward_transform(vector)["waveform"]})
    assert (result.stage, result.fault) == (names["symbols"], "transform-sign")
    assert result.proposal


@pytest.mark.parametrize("case", catalogue("tx-*"), ids=lambda case: case.id)
def test_every_declared_inverse_gives_the_earlier_stage_back(case):
    vector = case.build()
    chain = Chain.of(vector)
    for step in (step for step in vector.steps if step.inverse and step.role is not Role.LIGHT):
        ours = vector.stages[step.source]
        np.testing.assert_allclose(
            step.inverse(vector.stages[step.name], ours), ours, atol=1e-9, err_msg=step.name
        )
    if not vector.manifest.pictures and vector.manifest.given:
        assert [name for name, _ in chain.back("data", vector.stages["data"])][-1] == "payload"


def test_an_inverse_does_not_just_hand_ours_back():
    vector, other = made("tx-flip-10MHz"), made("tx-flip-10MHz").stages["payload"] ^ 0x5A
    data = run(vector.steps, {"payload": other})["data"]
    np.testing.assert_array_equal(dict(Chain.of(vector).back("data", data))["payload"], other)


def test_the_vector_that_is_frozen_with_a_mistake_says_so_to_a_right_implementation():
    from support.faulty_steps import blocks

    for identifier, verdict in (("block-blocks-two", "pass"), ("block-blocks", "fail")):
        vector = made(identifier)
        result = judged(vector, {"blocks": blocks(vector.stages["payload"])})
        assert result.verdict == verdict
    assert "at fault itself" in result.cause
