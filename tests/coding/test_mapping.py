import numpy as np
import pytest
from coding import uncoded_theory as theory
from coding.known import answers

from owc._base.errors import OwcError
from owc.phy.mapping import plain_demapper
from owc.phy.mapping.constellation import constellation, integer_constellation
from owc.phy.mapping.demapper import LLR_LIMIT, demap, nearest_labels

ORDERS = range(1, 13)
UNFRAMED_ORDERS = (13, 14)


def assert_as_the_plain_demapper(points, bits, noise):
    expected = plain_demapper.demap(points, bits, noise)
    np.testing.assert_allclose(demap(points, bits, noise), expected, rtol=1e-6, atol=1e-9, strict=True)
    np.testing.assert_array_equal(nearest_labels(points, bits), plain_demapper.nearest_labels(points, bits))


# spec: QAM-EVEN
@pytest.mark.parametrize("bits", [1, 2, 4, 6, 8, 10, 12])
def test_known_points(bits):
    table = answers("constellations_even")["tables"][str(bits)]
    i, q = (np.frombuffer(bytes.fromhex(table[axis]), np.int8) for axis in ("I_int8", "Q_int8"))
    np.testing.assert_array_equal(integer_constellation(bits), i + 1j * q)


# spec: QAM-EVEN, QAM-ODD, QAM-ORDERS
@pytest.mark.parametrize("bits", ORDERS)
def test_points_follow_the_definition_at_unit_energy(bits):
    defined = np.array([complex(*theory.defined_point(label, bits)) for label in range(2**bits)])
    np.testing.assert_array_equal(integer_constellation(bits), defined)
    np.testing.assert_allclose(constellation(bits), defined / np.sqrt(theory.MEAN_ENERGIES[bits]), rtol=1e-15)
    assert np.mean(abs(constellation(bits)) ** 2) == pytest.approx(1)


# spec: QAM-ODD
@pytest.mark.parametrize("bits", theory.CROSSES)
def test_a_cross_is_a_square_without_its_corners(bits):
    s = 2 ** (bits // 2) // 4
    levels = range(1 - 6 * s, 6 * s, 2)
    expected = {complex(i, q) for i in levels for q in levels if min(abs(i), abs(q)) < 4 * s}
    assert len(expected) == 2**bits
    assert set(integer_constellation(bits).tolist()) == expected


# spec: QAM-EVEN, QAM-ODD, QAM-ORDERS
@pytest.mark.parametrize("bits", [*ORDERS, *UNFRAMED_ORDERS])
def test_decisions_match_the_plain_demapper(bits):
    rng = np.random.default_rng(bits)
    points = np.concatenate([rng.uniform(-1.6, 1.6, (700, 2)), rng.normal(0, 20, (100, 2))]) @ [1, 1j]
    assert_as_the_plain_demapper(points.astype(np.complex64)[:, None], [bits], [0.01])


# spec: QAM-ORDERS
@pytest.mark.parametrize("bits", [*ORDERS, *UNFRAMED_ORDERS])
def test_every_point_gives_its_label_without_noise(bits):
    points, labels = constellation(bits)[:, None], np.arange(2**bits)[:, None]
    np.testing.assert_array_equal(nearest_labels(points, [bits]), labels)
    expected = np.where(labels >> np.arange(bits) & 1, -LLR_LIMIT, LLR_LIMIT)
    np.testing.assert_array_equal(demap(points, [bits], [0.0]), expected)


def test_carriers_keep_their_own_order_and_noise():
    rng = np.random.default_rng(0)
    bits, noise = rng.permutation(np.arange(24) % 12 + 1), rng.uniform(0.01, 1, 24)
    points = (rng.normal(size=(24, 5, 2)) @ [1, 1j]).astype(np.complex64).T
    assert demap(points, bits, noise).dtype == np.float32
    assert_as_the_plain_demapper(points, bits, noise)


@pytest.mark.parametrize("noise", [0, 1e-300, 1, 1e300, np.inf, np.nan])
def test_llrs_are_always_finite(noise):
    unusable = [np.nan, complex(1, np.nan), np.inf, complex(0, -np.inf)]
    points = np.repeat(np.array([*unusable, 0, 3e38 - 3e38j, 1e-40])[:, None], 12, axis=1)
    llrs = demap(points, ORDERS, np.full(12, noise))
    assert (abs(llrs) <= LLR_LIMIT).all()
    assert not llrs[:4].any()
    assert llrs.any() == (noise <= 1)
    assert not nearest_labels(points, ORDERS)[:4].any()


def test_no_symbols_or_no_carriers():
    assert demap(np.zeros((0, 2), np.complex64), [3, 4], [1, 1]).shape == (0, 7)
    assert demap(np.zeros((2, 0), np.complex64), [], []).shape == (2, 0)


@pytest.mark.parametrize("bits", [1, 2, 3, 6, 8])
def test_the_two_theories_agree_where_both_apply(bits):
    assert theory.integrated(bits, 3 * bits) == pytest.approx(theory.closed_form(bits, 3 * bits), rel=1e-9)


# spec: QAM-EVEN, QAM-ODD, QAM-ORDERS
@pytest.mark.slow
@pytest.mark.parametrize("bits", ORDERS)
def test_uncoded_error_rate_is_within_a_fifth_of_a_decibel_of_theory(bits):
    assert abs(theory.loss_db(bits, 1e-2, 600_000, seed=bits)) < 0.2
    assert abs(theory.loss_db(bits, 1e-4, 6_000_000, seed=bits)) < 0.2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: constellation(0), "from 1 to 14, got 0"),
        (lambda: constellation(2.0), "whole number"),
        (lambda: demap(np.ones(2), [2, 2], [1, 1]), r"\(symbols, subcarriers\)"),
        (lambda: demap(np.ones((1, 2)), [2], [1]), "bits must be 2 integers"),
        (lambda: demap(np.ones((1, 2)), [2, 15], [1, 1]), "from 1 to 14, got 15"),
        (lambda: demap(np.ones((1, 2)), [2, 2], [1]), "noise must be 2 real"),
        (lambda: demap(np.ones((1, 2)), [2, 2], [1, -1]), "must not be negative"),
        (lambda: nearest_labels(np.ones((1, 2)), [0, 2]), "from 1 to 14, got 0"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(OwcError, match=message):
        call()
