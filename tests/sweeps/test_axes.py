"""Axes of SNR that count the power sent, against the closed forms of DCO- and ACO-OFDM."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import norm

from owc import OwcError
from owc.phy.modes import unipolar
from owc.report.sweep_plots import sweep_figures
from owc.sim.sweep import Sweep, run_sweep
from owc.sim.sweep.trial import simulator


def sweep(axis, snr_db=10, channel=None, **transmitter):
    values = {
        "snr_axis": axis,
        "snr_db": snr_db,
        "coded": False,
        "stop": {"bit_errors": 4000, "max_bits": 10**6},
    }
    return Sweep.of(
        values | {"transmitter": {"numerology": "20MHz", "bits": 2} | transmitter, "channel": channel or {}}
    )


def above_nominal(axis, **settings):
    return simulator(sweep(axis, **settings).curves[0].link).above_nominal_db


def db(ratio):
    return 10 * np.log10(ratio)


@pytest.mark.parametrize("m", [0.1, 0.4])
def test_dco_pays_for_its_bias(m):
    mean = norm.cdf(1 / m) + m * norm.pdf(1 / m)  # Of a Gaussian that is clipped at zero.
    square = (1 + m**2) * norm.cdf(1 / m) + m * norm.pdf(1 / m)
    assert above_nominal("optical", modulation_index=m) == pytest.approx(db(mean**2 / m**2), abs=0.02)
    assert above_nominal("electrical", modulation_index=m) == pytest.approx(db(square / m**2), abs=0.02)


def test_emitters_add_up_and_a_drivers_bias_counts():
    assert above_nominal("optical", emitters=2) == pytest.approx(db(4 / 0.01), abs=0.01)
    assert above_nominal("electrical", emitters=2) == pytest.approx(db(2 * 1.01 / 0.01), abs=0.01)
    assert above_nominal("optical", channel={"led": {"added_bias": 2}}) == pytest.approx(
        db(9 / 0.01), abs=0.01
    )


@pytest.mark.parametrize(
    ("axis", "settings", "share"),
    [
        ("optical", {"modulation_index": 0.1}, 0.1**2),
        ("electrical", {"modulation_index": 0.25}, 0.25**2 / (1 + 0.25**2)),
        # Half of ACO's power lies on its half of the subcarriers, and its mean squared is its power over pi.
        ("electrical", {"mode": "aco"}, 1),
        ("optical", {"mode": "aco"}, np.pi),
    ],
)
def test_qpsk_has_the_textbooks_error_rate(axis, settings, share):
    (point,) = run_sweep(sweep(axis, float(db(4 / share)), **settings))
    assert point.counts.ber().value == pytest.approx(norm.sf(2), rel=0.06)


@pytest.mark.parametrize("axis", ["optical", "electrical", "nominal"])
def test_a_modes_scale_wins_only_on_the_nominal_axis(monkeypatch, axis):
    def errors():
        simulator.cache_clear()
        return run_sweep(sweep(axis, 2 if axis != "nominal" else -4, mode="aco"))[0].counts.ber().value

    usual = errors()
    monkeypatch.setattr(unipolar, "SWING", 4 * unipolar.SWING)
    brighter = errors()
    simulator.cache_clear()
    assert usual > 0.01
    assert brighter < usual / 10 if axis == "nominal" else brighter == pytest.approx(usual, rel=1e-3)


def test_results_name_their_axis_and_another_axis_does_not_resume(owc):
    text = 'snr_db = 25\ntransmitter.numerology = "10MHz"\nstop.max_frames = 1\nsnr_axis = "{}"\n'
    Path("a.toml").write_text(text.format("optical"))
    assert "optical SNR, dB" in owc("sweep a.toml -o out --workers 1").out
    (row,) = csv.DictReader(Path("out/points.csv").read_text(encoding="utf-8-sig").splitlines())
    assert (row["snr_axis"], float(row["nominal_snr_db"])) == ("optical", pytest.approx(5, abs=0.01))
    plan = Sweep.read("a.toml")
    assert "mean optical power" in next(sweep_figures(plan, run_sweep(plan)))[1].axes[0].get_xlabel()
    Path("a.toml").write_text(text.format("electrical"))
    assert "other settings" in owc("sweep a.toml -o out --workers 1").err


@pytest.mark.parametrize(
    ("transmitter", "message"),
    [
        ({"mode": "sdco"}, "^snr_axis: must be left out in a picture mode"),
        ({"air": "hb-utn"}, "set channel.led.added_bias"),
    ],
)
def test_an_axis_that_has_no_meaning_is_refused(transmitter, message):
    with pytest.raises(OwcError, match=message):
        Sweep.of({"snr_db": 9, "snr_axis": "optical", "transmitter": transmitter})
