import re

import numpy as np
import pytest
from coding.known import answers, bits_of

from owc._base.errors import OwcError
from owc.phy.coding.codes import all_codes, ldpc_code
from owc.phy.coding.encoder import depuncture, encode, puncture
from support import outside
from support.outside import ROOT

LENGTHS = {
    168: {"1/2": 336},
    960: {"1/2": 1920, "2/3": 1440, "5/6": 1152, "16/18": 1080, "20/21": 1008},
    4320: {"1/2": 8640, "2/3": 6480, "5/6": 5184, "16/18": 4860, "20/21": 4536},
}
MOTHERS = [code for code in all_codes() if not code.dropped]
VECTORS = answers("ldpc_codewords")["vectors"] + answers("ldpc_punctured")["vectors"]


def named(code):
    return f"{code.rate}-{code.k}"


# spec: LDPC-CODES, LDPC-PUNCTURING
def test_the_eleven_codes_have_their_lengths_and_known_answers():
    expected = {(rate, k): n for k, row in LENGTHS.items() for rate, n in row.items()}
    assert {(code.rate, code.k): code.n for code in all_codes()} == expected
    assert {(vector["code"][:-1], vector["k"]) for vector in VECTORS} == set(expected)


# spec: LDPC-CODES, LDPC-PUNCTURING
@pytest.mark.parametrize("vector", VECTORS, ids=lambda v: f"{v['code']} {v.get('case', 'punctured')}")
def test_known_codewords(vector):
    code = ldpc_code(vector["code"][:-1], vector["k"])
    sent = puncture(code, encode(code, bits_of(vector["info"], code.k)[None]))
    np.testing.assert_array_equal(sent[0], bits_of(vector["codeword"], vector["n"]), strict=True)


# spec: LDPC-CODES
@pytest.mark.parametrize("code", MOTHERS, ids=named)
def test_codewords_meet_every_check(code):
    codewords = encode(code, np.random.default_rng(1).integers(0, 2, (3, code.k), np.uint8))
    rows, columns = np.nonzero(code.parity_check_matrix())
    for codeword in codewords:
        sums = np.bincount(rows, codeword[columns])
        assert len(sums) == code.mother_n - code.k
        assert not (sums % 2).any()


# spec: LDPC-CODES
@pytest.mark.slow
@pytest.mark.parametrize("code", MOTHERS, ids=named)
def test_the_generator_that_pyldpc_derives_gives_our_codewords(code):
    pyldpc = outside.package("pyldpc")
    # pyldpc pivots on the first columns, so the parity goes there. It returns the information first.
    # It subtracts rows, so it needs a signed type.
    matrix = np.roll(code.parity_check_matrix(), -code.k, axis=1).astype(np.int8)
    _, generator = pyldpc.coding_matrix_systematic(matrix)
    assert np.array_equal(encode(code, np.eye(code.k, dtype=np.uint8)), generator.T)


# spec: LDPC-PUNCTURING
@pytest.mark.parametrize("code", all_codes(), ids=named)
def test_depuncturing_restores_the_positions_and_leaves_zeros(code):
    numbered = np.arange(1, 2 * code.mother_n + 1, dtype=np.float32).reshape(2, -1)
    sent = puncture(code, numbered)
    np.testing.assert_array_equal(sent, numbered[:, code.kept])
    expected = numbered * np.isin(np.arange(code.mother_n), code.kept)
    np.testing.assert_array_equal(depuncture(code, sent), expected, strict=True)


# spec: LDPC-PUNCTURING
def test_the_dropped_bits_are_those_of_the_air_interface():
    """One known codeword cannot show an edge that is off by one, where the bits on both sides are equal."""
    text = (ROOT / "docs/air-interface.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| (\d+/\d+) \| (\d+) \| (\d+) to (\d+), (\d+) to (\d+) \|", text, re.MULTILINE)
    assert len(rows) == 4
    for rate, *numbers in rows:
        k, a, b, c, d = map(int, numbers)
        code = ldpc_code(rate, k)
        assert sorted(set(range(code.mother_n)) - set(code.kept)) == [*range(a, b + 1), *range(c, d + 1)]


def test_no_blocks():
    code = ldpc_code("20/21", 960)
    assert puncture(code, encode(code, np.zeros((0, 960), np.uint8))).shape == (0, 1008)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda code: ldpc_code("3/4", 960), "no LDPC code of rate '3/4'"),
        (lambda code: ldpc_code("2/3", 168), "with 168 information bits"),
        (lambda code: encode(code, np.zeros(960, np.uint8)), r"shape \(blocks, 960\), got \(960,\)"),
        (lambda code: encode(code, np.full((1, 960), -1)), "only 0 and 1"),
        (lambda code: puncture(code, np.zeros((1, 1080), np.uint8)), r"\(blocks, 1152\)"),
        (lambda code: depuncture(code, np.zeros((1, 1152))), r"\(blocks, 1080\)"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(OwcError, match=message):
        call(ldpc_code("16/18", 960))
