"""What proposal 7.2 reports, measured on our own room, which every user has."""

import numpy as np
import pytest
from scipy.stats import norm

from owc.channel import Channel
from owc.phy import Settings
from owc.phy.adaptation import adapt
from owc.sim import proposal
from owc.sim.loop import true_noise_enhancement
from owc.sim.proposal_claims import proposal_claims

DIRECT, DIFFUSE = "cell/1", "cell/8"


@pytest.fixture(scope="module")
def results():
    """The run of `owc reproduce proposal` at fewer SNRs, and with the closed loop for the example alone."""
    fewer = {
        "IDEAL_SNRS_DB": (),
        "LOOP_SNRS_DB": (),
        "LOADED_SNRS_DB": (-15, -5, 5, 20),
        "_EXAMPLE_SYMBOLS": 2048,
    }
    with pytest.MonkeyPatch.context() as patch:
        for name, value in (fewer | {"_real_link_db": lambda *_: None}).items():
            patch.setattr(proposal, name, value)
        return proposal.run_proposal(proposal.read_cell(None), Settings())


@pytest.fixture(scope="module")
def claims(results):
    return {claim.id: claim for claim in proposal_claims(results)}


# spec: TABLE-2
def test_the_run_has_the_parameters_of_table_2(results, claims):
    settings, table = results.settings, results.settings.numerology
    assert (table.fft_size, table.carriers, table.prefix_samples(settings.cp)) == (2048, 950, 128)
    assert (table.spacing_hz, settings.modulation_index) == (pytest.approx(195.31e3, abs=5), 0.1)
    assert claims["symbol-rate"].measured == pytest.approx(183.82, abs=0.005)


# spec: RESULTS-7-2, KRONGOLD
def test_all_subcarriers_of_the_example_meet_the_target_ber(results, claims):
    point = results.example_ideal
    assert len(np.unique(point.link.bits)) > 3
    for bits in np.unique(point.link.bits)[1:]:
        alike = (point.link.bits == bits) & (point.tally.bits > 0)
        expected = 1e-3 * point.tally.bits[alike].sum()
        assert abs(point.tally.errors[alike].sum() - expected) < 4 * np.sqrt(expected), bits
    assert point.link.gross_mbps == pytest.approx(point.link.bits.sum() / 5.44)
    assert (claims["even-ber"].verdict, claims["estimate-less-consistent"].verdict) == ("reproduced",) * 2


# spec: RESULTS-7-2, LOADING-CAP
@pytest.mark.parametrize(("room", "capped_db", "short_db"), [(DIRECT, 45, 35), (DIFFUSE, 70, 45)])
def test_the_ber_holds_its_target_until_12_bits_cap_the_loading(room, capped_db, short_db, rng):
    short, capped = (
        proposal.ideal_point(Channel(cir=room, snr_db=each), Settings(), rng)
        for each in (short_db, capped_db)
    )
    assert short.link.bits.min() < capped.link.bits.min() == 12
    assert short.tally.ber == pytest.approx(1e-3, rel=0.15)
    assert capped.tally.ber < 1e-4


# spec: CHANNEL-SHAPES
def test_a_line_of_sight_is_flat_and_gains_faster_than_reflections_which_are_a_low_pass(results, claims):
    direct, diffuse = (results.detectors[name] for name in (DIRECT, DIFFUSE))
    assert direct.gain.min() > 0.5
    assert 5 < np.argmax(diffuse.gain < 0.5) * 0.1953125 < 15
    gains = [each.loaded[20].gross_mbps - each.loaded[5].gross_mbps for each in (direct, diffuse)]
    assert gains[0] > 2 * gains[1]
    assert claims["d7-bandwidth"].verdict == "not comparable"


# spec: BAND-NARROWING
def test_a_falling_snr_gathers_the_power_on_ever_fewer_low_subcarriers(results):
    for name, detector in results.detectors.items():
        links = list(detector.loaded.values())
        counts = [np.count_nonzero(link.bits) for link in links]
        assert detector.gain.argmax() == 0, name
        assert counts == sorted(set(counts)), name
        assert np.flatnonzero(links[0].bits).max() < 9, name
        assert [link.power.sum() for link in links] == pytest.approx([950] * 4)
        assert links[0].power.max() > 30 * links[-1].power.max(), name


# spec: DYNAMIC-RANGE
def test_one_subcarrier_reaches_29_8_db_further_than_950(results, claims):
    reach, bpsk_db = results.reach, 10 * np.log10(norm.isf(1e-3) ** 2 / 2)
    ends_db = bpsk_db, bpsk_db - 10 * np.log10(950)
    assert (reach.all_carriers_db, reach.one_carrier_db) == pytest.approx(ends_db, abs=0.01)
    assert (reach.all_carriers.ber, reach.one_carrier.ber) == pytest.approx((1e-3, 1e-3), rel=0.35)
    assert (claims["range-gain"].measured, claims["range-gain"].verdict) == (29.8, "reproduced")


# spec: DYNAMIC-RANGE
def test_the_loading_spans_that_range_as_the_light_falls_by_15_db():
    def subcarriers(optical_loss_db):
        """A photodiode's current follows the light, so its power falls by twice the decibels."""
        vector = (
            true_noise_enhancement(Channel(snr_db=6.79), Settings()) * (10 ** (optical_loss_db / 10)) ** 2
        )
        link = adapt(vector, ideal=True)
        return link.bits.sum() if link else 0

    assert [subcarriers(each) for each in (0, 14.8, 15)] == [950, 1, 0]
