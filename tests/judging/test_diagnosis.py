"""Injected faults are caught and named, and correct transmitters pass."""

from dataclasses import replace

import pytest

from owc.vectors import catalogue
from support import faulty_steps
from support.faults import faults, vector
from support.judged import VIEWS, from_stage_files, from_waveform, in_fixed_point, in_float32, judged

FAULTS = {fault.name: fault for fault in faults()}


@pytest.mark.parametrize("fault", faults(seed=1), ids=lambda fault: fault.name)
def test_stage_files_name_the_stage_and_the_cause(fault):
    result = from_stage_files(fault, vector(fault.case))
    assert (result.verdict, result.stage, result.fault) == ("fail", fault.stage, fault.cause)
    others = {each.fault for each in result.findings if each.stage != fault.stage}
    assert others <= {None, "inherited"}


@pytest.mark.parametrize(("view", "first"), [("waveform", 0), ("12-bit waveform", 2)])
def test_a_waveform_alone_names_most(view, first):
    """On a quarter of the faults. benchmarks/diagnosis.py has all."""
    pairs = [(fault, VIEWS[view](fault, vector(fault.case))) for fault in [*FAULTS.values()][first::4]]
    assert {result.verdict for _, result in pairs} == {"fail"}
    assert sum((result.stage, result.fault) != (fault.stage, fault.cause) for fault, result in pairs) <= 2


def some_of_each_mode():
    """benchmarks/diagnosis.py has every transmit vector."""
    cases = catalogue("tx-*")
    modes = dict.fromkeys(case.mode for case in cases)
    return [case for mode in modes for case in [each for each in cases if each.mode == mode][::4]]


@pytest.mark.parametrize("case", some_of_each_mode(), ids=lambda case: case.id)
def test_no_correct_transmitter_fails(case):
    made = case.build()
    for stages, declared in ((in_float32(made), {}), in_fixed_point(made)):
        for shown in (stages, {"waveform": stages["waveform"]}):
            result = judged(made, shown, **declared)
            assert result.verdict == "pass", result.cause
            assert not made.manifest.frame or result.proposal.verdict == "pass"
            assert [each.stage for each in result.findings] == list(shown)
            assert (result.margin_db or 0) >= 0


@pytest.mark.parametrize(
    ("name", "stage", "value", "words"),
    [
        ("scrambler seed", "scrambled", 0x12345, "starts at 0x12345, not 0x7fffff"),
        ("CRC preset drawn", "blocks", 0xBEEF, "starts at 0xbeef"),
    ],
)
def test_parameters_are_measured_from_the_waveform(name, stage, value, words):
    def function(right, source):
        if stage == "scrambled":
            return faulty_steps.scramble(source, value)
        return faulty_steps.blocks(source, preset=value)

    fault = replace(FAULTS[name], function=function)
    result = from_waveform(fault, vector(fault.case))
    assert words in result.cause
    assert [(each.stage, each.recovered) for each in result.findings] == [(stage, True), ("waveform", False)]
