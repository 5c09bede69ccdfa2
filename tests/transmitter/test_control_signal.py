"""Preamble and header, against the formulas of the air-interface document and outside answers."""

import binascii
import json
import re
import tomllib

import numpy as np
import pytest
from scipy.signal import resample

from owc import OwcError
from owc.numerology import get_profile
from owc.phy import Settings, make_frames
from owc.phy.coding.repetition import header_sources
from owc.phy.coding.scrambler import quarter_turns
from owc.phy.frame import zero_pad
from owc.phy.header import FIELDS, unpack_header
from support.links import NUMEROLOGIES
from support.outside import ROOT

DOCUMENT = (ROOT / "docs/air-interface.md").read_text()


def stages(payload=b"control", **values):
    return make_frames(payload, **{"numerology": "10MHz"} | values)[0].stages()


# spec: PREAMBLE-PARTS, CONTROL-PREFIX, PREAMBLE-PREFIX
def test_the_preamble_is_six_signed_parts_after_their_prefix():
    made = stages()
    a = made["preamble_sequence"]
    np.testing.assert_array_equal(made["preamble"], np.concatenate([-a[-64:], a, a, -a, a, -a, -a]))


# spec: PREAMBLE-SEQUENCE
def test_sequence_a_is_the_documented_sum_of_cosines():
    seed = int(re.search(r"Q\((0x\w+)\) \(`preamble.seed`\)", DOCUMENT)[1], 16)
    k, t = np.arange(1, 45), np.arange(128)[:, None]
    turns = quarter_turns(seed, (13, 12, 11, 8), 45)[k]
    expected = np.sqrt(2 / 44) * np.cos(2 * np.pi * k * t / 128 + np.pi / 2 * turns).sum(axis=1)
    np.testing.assert_allclose(stages()["preamble_sequence"], expected, atol=1e-12)


def test_a_profile_may_give_sequence_a_at_any_scale(rng):
    signs = rng.choice([-1, 1], 128)
    made = stages(profile={"preamble": {"samples": (1e-3 * signs).tolist()}})
    np.testing.assert_allclose(made["preamble_sequence"], signs)


# spec: FDZP
@pytest.mark.parametrize("padding", [0, 1, 2, 4, 127])
def test_fdzp_is_scipys_fourier_interpolation(padding, rng):
    rows = rng.normal(size=(3, 64))
    padded = zero_pad(rows, padding=padding)
    np.testing.assert_allclose(padded, resample(rows, 64 * (1 + padding), axis=1), atol=1e-12)
    np.testing.assert_allclose(padded[:, :: 1 + padding], rows, atol=1e-12)


# spec: FDZP
def test_fdzp_as_printed_is_not_a_real_signal():
    printed = np.fft.fft(np.pad(np.fft.ifft(stages()["preamble_parts"]), (0, 768)))
    assert np.abs(printed.imag).max() > 0.5 * np.abs(printed.real).max()


# spec: CONTROL-RATES, HEADER-OFDM, HEADER-SYMBOLS
@pytest.mark.parametrize("name", NUMEROLOGIES)
def test_every_numerology_sends_the_same_control_samples_inside_the_band(name):
    own = stages(numerology=name, peer="10MHz")
    step = round(Settings(numerology=name).numerology.sample_rate_hz / 25e6)
    for stage in ("preamble", "header"):
        np.testing.assert_allclose(own[stage][..., ::step], stages()[stage], atol=1e-12)
    for body, most_db in ((own["preamble"][64 * step :], -30), (own["header"][0, 64 * step :], -200)):
        power = np.abs(np.fft.rfft(body)) ** 2
        assert power[int(0.35 * len(body) / step) + 1 :].sum() < 10 ** (most_db / 10) * power.sum()
        assert np.mean(body**2) == pytest.approx(1)


# spec: CONTROL-RATES
def test_the_default_padding_is_the_highest_control_rate():
    assert [Settings(numerology=name).padding_factor for name in NUMEROLOGIES] == [4, 2, 0, 0, 0, 0]
    assert get_profile().control.rates_hz == (400e6, 200e6, 100e6, 50e6, 25e6, 12.5e6, 6.25e6, 3.125e6)


# spec: HEADER-FIELDS
def test_the_header_is_laid_out_as_the_document_says():
    table = DOCUMENT[DOCUMENT.index("### 4.1") : DOCUMENT.index("### 4.2")]
    widths = [(name, int(width)) for name, width in re.findall(r"^\| `(\w+)` \| (\d+) \|", table, re.M)]
    assert widths == [(field.name, field.width) for field in FIELDS]
    payload = bytes(range(250))
    frame = make_frames(payload, frame_bytes=100, bits=7, rate="5/6", copies=6, cp="short", lowest_carrier=3)[
        2
    ]
    bits, codes = "".join(map(str, frame.stages()["header_fields"])), {}
    for name, width in widths:
        codes[name], bits = int(bits[:width][::-1], 2), bits[width:]
    assert not bits
    assert {name: code for name, code in codes.items() if code} == {
        **{
            "version": 1,
            "sequence": 2,
            "last": 1,
            "file_check": binascii.crc32(payload) % 65536,
            "length": 50,
        },
        **{
            "rate": 2,
            "copies": 4,
            "scrambler_seed": 15,
            "prefix": 1,
            "lowest_carrier": 3,
            "highest_carrier": 950,
        },
        **{"reference_symbols": 1, "loading_value": 7},
    }
    assert unpack_header(frame.stages()["header_fields"]) == frame.header


@pytest.mark.parametrize(
    ("first", "bits", "message"),
    [
        (0, [0, 1, 0], "format version 2"),
        (83, [1, 1, 1], "rate holds the reserved code 7"),
        (95, [0], "band is empty"),
    ],
)
def test_a_header_that_cannot_be_read_says_why(first, bits, message):
    fields = stages()["header_fields"].copy()
    fields[first : first + len(bits)] = bits
    with pytest.raises(OwcError, match=message):
        unpack_header(fields)


# spec: HEADER-CODING
def test_header_repetition_matches_the_known_answers():
    answers = json.loads((ROOT / "tests/coding/known_answers/header_repetition.json").read_text())

    def bits(text, count):
        return np.unpackbits(np.frombuffer(bytes.fromhex(text), np.uint8))[:count]

    assert answers["vectors"]
    for case in answers["vectors"]:
        repeated = bits(answers["input_336"], 336)[header_sources(case["n_out"], 2)]
        np.testing.assert_array_equal(repeated, bits(case["output"], case["n_out"]))
    made = stages()
    np.testing.assert_array_equal(made["header_symbol_bits"].ravel()[336:670], made["header_codeword"][2:])


def test_the_documents_matrices_are_the_codes():
    for code in tomllib.loads((ROOT / "phy/coding/ldpc.toml").read_text())["mother"]:
        assert (
            f"Rate {code['rate']}, K = {code['k']}, z = {code['z']}:\n\n```text\n{code['base']}```"
            in DOCUMENT
        )
