"""Bits and power for a known channel, against theory and an exact optimum."""

import numpy as np
import pytest
from adaptation.optimum import most_bits
from coding import uncoded_theory as theory
from hypothesis import given, settings
from hypothesis import strategies as st

from owc._base.errors import OwcError
from owc.phy import Settings, make_frames
from owc.phy.adaptation import Target, adapt
from owc.phy.adaptation.error_rates import bit_error_rate, required_snr
from owc.phy.adaptation.krongold import allocate

NEEDS = required_snr(1e-3)
PILOTS = slice(10, None, 32)


def vector(snr_db):
    """The noise enhancement of subcarriers with these SNRs at even power."""
    return 10 ** (-np.asarray(snr_db, float) / 10) / len(snr_db)


SLOPE = vector(np.linspace(35, -5, 950))


@pytest.mark.parametrize("bits", range(1, 13))
def test_required_snr_agrees_with_independent_theory(bits):
    exact = theory.integrated if bits in theory.CROSSES else theory.closed_form
    for target in (1e-1, 1e-3, 1e-7):
        snr = required_snr(target)[bits]
        assert exact(bits, 10 * np.log10(snr)) == pytest.approx(target, rel=0.01)
        assert bit_error_rate(bits, snr) == pytest.approx(target)


# spec: KRONGOLD
@settings(max_examples=40)
@given(
    st.integers(1, 200),
    st.floats(-10, 45),
    st.sampled_from([0, 0.01, 3, 15]),
    st.sampled_from([1e-1, 1e-3, 1e-9]),
    st.sampled_from([1, 4]),
)
def test_allocation_keeps_the_budget_and_is_optimal(count, snr_db, spread_db, target, largest):
    rng, needs = np.random.default_rng(count), required_snr(target)
    sizes = rng.integers(1, largest + 1, count)
    costs = vector(rng.normal(snr_db, spread_db, count)) * sizes
    bits = allocate(costs, sizes, needs)
    assert costs @ needs[bits] <= 1 + 1e-9
    assert bits @ sizes >= 0.995 * most_bits(costs, needs, sizes)


# spec: KRONGOLD
@pytest.mark.parametrize("snr_db", [0, 7, 13, 15, 25, 38])
def test_a_flat_channel_where_all_carriers_tie_is_loaded_optimally(snr_db):
    flat = vector(np.full(950, snr_db))
    assert adapt(flat, ideal=True).bits.sum() == most_bits(flat, NEEDS)


def test_every_loaded_carrier_meets_the_target_with_a_mean_power_of_1():
    link = adapt(SLOPE, ideal=True)
    assert link.power.mean() == pytest.approx(1)
    assert np.array_equal(link.power > 0, link.bits > 0)
    rates = bit_error_rate(link.bits, link.power / 950 / SLOPE)[link.bits > 0]
    assert 0.98e-3 < rates.min() <= rates.max() <= 1.0001e-3
    assert link.gross_mbps == pytest.approx(link.bits.sum() * 400 / 2176)
    assert link.data_bits == make_frames(b"", link.settings)[0].plan.data.carriers.bits_per_symbol


def test_a_margin_is_the_same_as_more_noise():
    with_margin = adapt(SLOPE, Target(margin_db=10), ideal=True)
    assert np.array_equal(with_margin.bits, adapt(10 * SLOPE, ideal=True).bits)
    assert with_margin.expected_ber < 1e-15


def test_spare_power_lowers_the_ber_once_12_bits_cap_the_loading():
    link = adapt(vector(np.full(950, 42)), ideal=True)
    assert set(link.bits) == {12}
    assert link.expected_ber == pytest.approx(theory.closed_form(12, 42), rel=0.01)
    assert link.spare_db == pytest.approx(42 - theory.theory_snr_db(12, 1e-3), abs=0.01)


def test_powers_too_far_apart_for_the_table_still_give_a_valid_one():
    link = adapt(vector(np.linspace(160, 60, 950)), ideal=True)
    assert set(link.bits) == {12}
    assert link.settings.loading.attenuation.max() == 254


@pytest.mark.parametrize("group", [2, 16, 128])
@pytest.mark.parametrize("ideal", [True, False])
def test_groups_line_up_with_those_of_the_table(group, ideal):
    link = adapt(SLOPE, Target(group=group), Settings(lowest_carrier=6), ideal=ideal)
    header = make_frames(b"", link.settings)[0].header
    assert (header.table_group, header.lowest_carrier) == (group, 6)
    assert bit_error_rate(link.bits, link.power / 950 / SLOPE).max() <= 1.0001e-3


def test_a_thin_link_spends_nothing_on_pilots_and_a_wide_one_keeps_them():
    snr_db = np.full(950, -20.0)
    snr_db[PILOTS] = 0
    thin = adapt(vector(snr_db), ideal=True)
    assert thin.data_bits == thin.bits.sum() == 1
    assert adapt(vector(np.full(950, 20)), ideal=True).bits[PILOTS].all()


def test_no_link_when_only_pilots_or_nothing_could_be_loaded():
    only_pilots = np.full(950, np.inf)
    only_pilots[PILOTS] = 1e-6
    assert adapt(only_pilots) is None
    assert adapt(vector(np.full(950, -23.1)), ideal=True) is None
    assert adapt(vector(np.full(950, -22.9)), ideal=True).bits.sum() == 1


def test_a_far_carrier_is_dropped_when_it_would_thin_out_the_reference_symbols():
    noise = np.full(950, np.inf)
    noise[:8], noise[900] = 0.01, 0.009
    assert adapt(noise, ideal=True).bits[900]
    assert adapt(noise).settings.loading.band[1] <= 8


def test_a_narrower_peer_limits_band_and_control_rate():
    link = adapt(SLOPE, settings=Settings(peer="10MHz"))
    assert (link.settings.loading.band, link.settings.padding) == ((1, 45), 15)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: adapt([1, np.nan]), r"noise_enhancement\[1\]: must be above 0, got nan"),
        (lambda: adapt([0.0]), r"noise_enhancement\[0\]: must be above 0"),
        (lambda: adapt([[1.0]]), "noise_enhancement: must be one row"),
        (lambda: Target(ber=0.5), "ber: must be less than or equal to 0.1, got 0.5"),
        (lambda: Target(ber=1e-3, bler=0.1), "ber: must be left out"),
        (lambda: Target(group=3), "group: must be 1, 2, 4.*got 3"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises(OwcError, match=message):
        make()
