"""The bit-true model against docs/fixed-point.md, worked in Python's own integers and fractions."""

import math
from fractions import Fraction
from itertools import product

import numpy as np
import pytest

from owc.phy.coding.codes import ldpc_code
from owc.phy.fixed.decoder import decode
from owc.phy.fixed.model import Decoder
from owc.phy.fixed.words import Word
from owc.phy.mapping.constellation import integer_constellation, mean_energy
from owc.vectors import catalogue, with_model
from support.transforms import Ifft

HALF = Fraction(1, 2)
ROUND = {
    "truncate": math.floor,
    "toward-zero": math.trunc,
    "half-up": lambda x: math.floor(x + HALF),
    "half-away": lambda x: math.floor(abs(x) + HALF) * (1 if x > 0 else -1),
    "convergent": round,
}


def made(identifier, **model):
    return with_model(catalogue(identifier)[0], model).build().stages


@pytest.mark.parametrize(
    ("rounding", "overflow", "signed"), list(product(ROUND, ("saturate", "wrap"), (True, False)))
)
def test_a_word_rounds_once_and_then_overflows(rounding, overflow, signed):
    word, low = Word(4, 2, rounding, overflow, signed), -8 * signed
    quarters = range(-50 * signed, 90)
    codes = [ROUND[rounding](Fraction(each, 4)) for each in quarters]
    expected = [min(max(c, low), low + 15) if overflow == "saturate" else (c - low) % 16 + low for c in codes]
    assert (word(np.array(quarters) / 4 * word.lsb) / word.lsb).tolist() == expected


def test_a_value_that_float64_just_misses_is_taken_as_meant():
    assert Word(8, 1, "truncate")(np.array([np.nextafter(0.125, 0)])) == 0.125


@pytest.mark.parametrize(
    "design",
    [
        Ifft(12, "truncate", "every"),
        Ifft(16, "half-up", "alternate", in_time=True),
        Ifft(24, "convergent", "none", twiddle_width=14),
        Ifft(10, "toward-zero", "none", top=2),
        Ifft(14, "convergent", "none", in_time=True, top=2, saturating=True),
    ],
)
def test_the_transform_is_that_of_another_implementation(design):
    table = {
        "width": design.width,
        "rounding": design.rounding,
        "scaling": design.scaling,
        "decimation": "time" if design.in_time else "frequency",
        "twiddle_width": design.twiddle_width or design.width,
        "overflow": "saturate" if design.saturating else "wrap",
        "full_scale": design.full_scale(256) / 2 ** sum(design.shifts(256)),
    }
    stages = made("block-ifft-256", ifft=table)
    assert np.array_equal(stages["symbols"], design(stages["spectrum"]))


def test_a_growing_word_and_the_forward_transform_agree_with_numpy():
    stages = made("block-fft-128", adc={"width": 30}, fft={"width": list(range(41, 48)), "twiddle_width": 40})
    np.testing.assert_allclose(stages["received"], np.fft.fft(stages["samples"])[:, 1:46] / 128, atol=1e-11)


def test_the_dac_takes_a_rounded_modulation_index():
    stages = made(
        "tx-dco-bits-04", ifft={"width": 14}, dac={"width": 10, "gain_width": 8, "rounding": "truncate"}
    )
    expected = [math.floor((1 + Fraction(205, 2048) * Fraction(x)) * 512) for x in stages["frame"]]
    assert (stages["waveform"] * 512).tolist() == expected


def test_the_equaliser_rounds_its_coefficients_and_its_product():
    ideal = catalogue("block-equaliser-10")[0].build().stages
    stages = made(
        "block-equaliser-10", equaliser={"width": 9, "coefficient_width": 7, "rounding": "truncate"}
    )
    turns = np.round(ideal["equalised"][0] / (ideal["received"][0] * ideal["coefficients"]))
    codes = stages["coefficients"].view(float) * 64 / 16
    assert (codes % 1).max() == 0 < abs(codes).max() - 32
    np.testing.assert_allclose(stages["coefficients"], ideal["coefficients"], atol=0.18)
    product = np.floor((stages["received"] * stages["coefficients"]).view(float) * 128).view(complex)
    assert np.array_equal(stages["equalised"] * 128, product * turns)


@pytest.mark.parametrize("bits", [1, 3, 4, 7, 12])
def test_llrs_are_those_of_a_search_over_every_point(bits):
    stages = made(f"block-demapper-{bits:02}", equaliser={"width": 12}, llrs={"width": 7, "gain_width": 10})
    root, grid = math.sqrt(mean_energy(bits)), integer_constellation(bits) * 1024
    unit = Fraction(2) ** (math.floor(math.log2(root)) - 9)
    gain = ROUND["half-away"](Fraction(root) / unit) * unit
    for point, weight, llrs in zip(stages["equalised"][:40], stages["weights"], stages["llrs"], strict=False):
        i, q = (round(Fraction(each) * gain * 1024) for each in (point.real, point.imag))
        squares = (grid.real.astype(int) - i) ** 2 + (grid.imag.astype(int) - q) ** 2
        for bit, llr in enumerate(llrs):
            ones = np.arange(2**bits) >> bit & 1 == 1
            exact = Fraction(weight) * int(squares[ones].min() - squares[~ones].min()) / 4 / 1024**2
            assert llr * 4 == min(max(round(exact * 4), -64), 63)


def one_check_at_a_time(code, llrs, design):
    top, most = 2 ** (design.belief_width - 1) - 1, 2 ** (design.message_width - 1) - 1
    loaded = [0] * code.mother_n
    for place, llr in zip(code.kept, llrs.tolist(), strict=True):
        loaded[place] = min(max(llr, -top), top)
    checks, beliefs, messages = [row for layer in code.layers() for row in layer.tolist()], loaded[:], {}
    for _ in range(design.iterations):
        if all(beliefs) and not any(sum(beliefs[bit] < 0 for bit in check) % 2 for check in checks):
            break
        totals = loaded[:]
        for number, check in enumerate(checks):
            sent = {bit: beliefs[bit] - messages.get((number, bit), 0) for bit in check}
            for bit in check:
                others = [value for other, value in sent.items() if other != bit]
                size = min(max(math.floor(design.factor * min(map(abs, others))) - design.offset, 0), most)
                messages[number, bit] = size * (-1) ** sum(value < 0 for value in others)
                totals[bit] += messages[number, bit]
                if design.schedule == "layered":
                    beliefs[bit] = min(max(sent[bit] + messages[number, bit], -top), top)
        if design.schedule == "flooding":
            beliefs = [min(max(each, -top), top) for each in totals]
    return [belief < 0 for belief in beliefs[: code.k]]


@pytest.mark.parametrize(("rate", "k", "name"), [("1/2", 168, "1-2-k168"), ("16/18", 960, "16-18-k960")])
@pytest.mark.parametrize("changes", [{"offset": 1}, {"schedule": "flooding", "factor": 0.75}])
def test_the_decoder_is_the_plain_loop_also_where_it_fails(rate, k, name, changes):
    stages, code = catalogue(f"decoder-{name}-threshold")[0].build().stages, ldpc_code(rate, k)
    design, rows = Decoder(message_width=4, belief_width=5, iterations=4, **changes), [0, 20, 45]
    codes = np.rint(2 * stages["llrs"][rows]).astype(int)
    bits = decode(code, codes, design)
    assert np.array_equal(bits, [one_check_at_a_time(code, row, design) for row in codes])
    assert (bits == stages["decoded"][rows]).all(axis=1)[[0, 2]].tolist() == [False, True]
