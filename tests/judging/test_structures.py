"""Faults that no hypothesis knows are described by their structure, in every mode. Their parameters are drawn."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from owc.phy.coding.scrambler import shift_register
from owc.phy.steps import run
from owc.vectors import catalogue
from support.judged import judged

RNG = np.random.default_rng(15)
ONE, OTHER = sorted(RNG.choice(np.arange(12, 40), 2, replace=False).tolist())
PLACE, LABEL = int(RNG.integers(300, 900)), int(RNG.integers(16))


@cache
def made(case):
    return catalogue(f"tx-{case}")[0].build()


def sent(case, **faults):
    """Each fault takes the right result of the step that it is named after, and the step's inputs."""

    def faulty(step):
        change = faults[step.name]
        return replace(step, function=lambda *inputs: change(step.function(*inputs).copy(), *inputs))

    return run([faulty(step) if step.name in faults else step for step in made(case).steps])


def blamed(case, stages):
    findings = judged(made(case), stages).findings
    return {each.stage: each for each in findings if each.fault not in (None, "inherited")}


def bit_reversed(values, *_):
    bits = values.shape[1].bit_length() - 1
    return values[:, [int(f"{at:0{bits}b}"[::-1], 2) for at in range(values.shape[1])]]


def swapped(values, *_):
    values[:, [ONE, OTHER]] = values[:, [OTHER, ONE]]
    return values


def lanes(order):
    return lambda light, *_: light.reshape(-1, len(order), *light.shape[1:])[:, order].reshape(light.shape)


def one_entry(points, labels):
    return np.where((labels == LABEL) & (np.arange(45) % 32 != 10), -points.conj(), points)


def repeated_word(bits, _):
    return np.insert(bits, PLACE, bits.ravel()[PLACE - 16 : PLACE])[: bits.size].reshape(bits.shape)


def not_reloaded(scrambled, blocks):
    return blocks ^ shift_register(0x7FFFFF, (23, 18), 2 * blocks.size)[blocks.size :].reshape(blocks.shape)


def from_symbol(first, change):
    def function(values, *_):
        values[first:] = change(values[first:])
        return values

    return function


def not_cleared(words, _):
    words[:, 960:] = np.bitwise_xor.accumulate(words[:, 960:])
    return words


def leaking(light, *_):
    light[..., 1] += 0.2 * light[..., 0]
    return light


def stuck_word_bit(light, *_):
    return (np.round(light * 2**20).astype(int) | 2**16) / 2**20


FAULTS = [
    *(
        (case, "symbols", bit_reversed, "permutation", "bit-reversed order")
        for case in ("dco-bits-04", "flip-10MHz", "i-ndc-10MHz")
    ),
    *(
        (case, "labels", swapped, "permutation", f"subcarriers {ONE + 1} and {OTHER + 1} are swapped")
        for case in ("dco-emitters-2", "sm-ofdm-10MHz", "saco-second-frame")
    ),
    *(
        (case, "scrambled", not_reloaded, "scrambler-carried", "after an earlier frame")
        for case in ("dco-bits-04", "sis-dco-offset-2-leds", "saco-gamma")
    ),
    ("dco-bits-04", "waveform", lanes([3, 2, 1, 0]), "permutation", "each 4 samples are in reverse order"),
    ("aco-10MHz", "waveform", lanes([0, 2, 1, 3]), "permutation", "1 and 2 are swapped"),
    ("dco-bits-04", "waveform", stuck_word_bit, "stuck-bit", "weight 0.0625 is stuck at 1"),
    ("dco-bits-04", "points", one_entry, "table-entry", f"label {LABEL} gives"),
    ("ndc-10MHz", "symbol_bits", repeated_word, "repeated-word", "16 bits are sent again"),
    ("dco-bits-04", "encoded", not_cleared, "state-carried", "in the parity, each value is XORed with"),
    (
        "dco-bits-06",
        "labels",
        from_symbol(5, lambda labels: labels & 0b110111),
        "stuck-bit",
        "from symbol 5 on, bit 3 is stuck at 0",
    ),
    (
        "sis-dco-loading-16-leds",
        "indices",
        lambda indices, _: indices ^ (indices >> 3 & 1) << 1,
        "bit-map",
        "our bit 1 XOR our bit 3",
    ),
    (
        "i-ndc-diagonal-8",
        "emitted",
        lambda light, *_: light[..., [0, 1, 6, 3, 4, 5, 2, 7]],
        "permutation",
        "emitters 2 and 6 are swapped",
    ),
    ("sis-aco-10MHz", "emitted", leaking, "mixing", "emitter 1 sends 0.2"),
    (
        "ci-ndc-10MHz",
        "index_encoded",
        lambda words, _: np.hstack([words[:, :-80], 0 * words[:, -80:]]),
        "stuck",
        "p_11",
    ),
    (
        "saco-small",
        "symbols",
        lambda planes, _: planes[..., ::-1, :],
        "permutation",
        "rows are in reverse order",
    ),
    ("saco-colour", "levels", lambda levels, _: levels & 0xEF, "stuck-bit", "bit 4 is stuck at 0"),
]


@pytest.mark.parametrize(("case", "stage", "change", "fault", "words"), FAULTS)
def test_it_is_described_from_every_stage_and_from_the_waveform(case, stage, change, fault, words):
    stages = sent(case, **{stage: change})
    for shown in (stages, {"waveform": stages["waveform"]}):
        findings = blamed(case, shown)
        assert {name: each.fault for name, each in findings.items()} == {stage: fault}
        assert words in findings[stage].cause


@pytest.mark.parametrize(("case", "stage"), [("dco-bits-04", "labels"), ("sis-aco-10MHz", "indices")])
def test_a_difference_without_structure_stays_unknown(case, stage):
    rng = np.random.default_rng(0)
    stages = sent(
        case,
        **{
            stage: lambda values, _: (
                (values > -1) * values.any(axis=0) * rng.integers(values.max() + 1, size=values.shape)
            )
        },
    )
    for shown in (stages, {"waveform": stages["waveform"]}):
        assert [each.fault for each in blamed(case, shown).values()] == ["unknown"]


@pytest.mark.parametrize(
    ("case", "faults"),
    [
        ("dco-bits-04", {"scrambled": not_reloaded, "data": lambda data, _: data * (np.arange(136) >= 8)}),
        ("dco-bits-04", {"scrambled": not_reloaded, "labels": swapped}),
        ("dco-bits-04", {"labels": swapped, "waveform": lambda light, frame: 1 + 0.17 * frame}),
        (
            "sis-aco-10MHz",
            {"symbols": bit_reversed, "indices": lambda indices, _: indices | 2},
        ),
    ],
)
def test_a_waveform_shows_one_fault_behind_another(case, faults):
    assert set(blamed(case, {"waveform": sent(case, **faults)["waveform"]})) == set(faults)
