"""`owc reproduce sis`, against the paper and against the values of a separate simulation of it."""

import csv
from pathlib import Path

import numpy as np
import pytest

from owc.sim.sis import (
    TARGET_BER,
    VERSION_110,
    VERSION_130,
    bare_matrix,
    single_led_link,
    sis_link,
    worked_example,
)
from owc.sim.unframed_curves import count_errors, required_snr_db

ROOT_2 = np.sqrt(2)


# spec: SIS-EXAMPLE, RESULTS-SIS
def test_tables_1_and_2_from_their_bits():
    table = worked_example()
    np.testing.assert_allclose(table["spectrum"], [0, -1 - 1j, 0, 1 + 1j, 0, 1 - 1j, 0, -1 + 1j], atol=1e-15)
    np.testing.assert_allclose(table["bipolar"], [0, -1, ROOT_2, 1, 0, 1, -ROOT_2, -1], atol=1e-15)
    assert table["led"].tolist() == [1, 2, 2, 1, 1, 1, 2, 2]
    np.testing.assert_allclose(table["light"][2], [0, ROOT_2])


def test_rounding_costs_the_non_imaging_matrix_its_rank():
    # 2 A / (2 pi d^2) cos^2, for the nearest photodiode.
    assert bare_matrix()[0, 0] == pytest.approx(1e-6 / np.pi * 4 / (4 + 2 * 0.2495**2) ** 2)
    ranks = [np.linalg.matrix_rank(each) for each in (bare_matrix(), VERSION_130.matrix, VERSION_110.matrix)]
    assert ranks == [4, 3, 3]


# spec: RESULTS-SIS, SIS-CHANNEL
@pytest.mark.parametrize(
    ("scheme", "snr_db"), [("aco16", 18.2), ("aco64", 21.9), ("dco4", 21.4), ("dco8", 24.4)]
)
def test_the_snr_without_path_loss(scheme, snr_db):
    assert required_snr_db(sis_link(scheme, np.eye(4)), TARGET_BER) == pytest.approx(snr_db, abs=0.5)


# spec: SIS-BASELINE
def test_one_led_nearly_matches_the_bits_of_each_scheme():
    assert [sis_link(each).bits_per_symbol for each in ("aco16", "aco64", "dco4", "dco8")] == [
        192,
        224,
        190,
        221,
    ]
    assert [single_led_link(each).bits_per_symbol for each in ("aco", "dco")] == [16 * 14, 31 * 7]


# spec: SIS-OFFSET
def test_a_dark_sample_loses_its_index():
    # Half of ACO's samples are dark, and each of their index bits is then a guess.
    counts = count_errors(sis_link("aco16", np.eye(4)).replace(options={"offset": 0}), 100)
    assert counts.qam_errors == 0
    assert counts.index_ber == pytest.approx(0.25, abs=0.01)


# spec: RESULTS-SIS, SIS-BASELINE, BETTER-DETECTORS
@pytest.mark.slow
def test_the_command(owc):
    claims = {each["id"]: each for each in owc("reproduce sis -o out --workers 1 --json").json()["claims"]}
    measured = {name: each["measured"] for name, each in claims.items()}
    rates = ("aco16", "aco64", "dco4", "dco8", "single-dco", "single-aco")
    assert [measured[f"bits-{name}"] for name in rates] == [192, 224, 190, 221, 217, 224]
    for name, aco_db, dco_db, tolerance_db in [
        ("imaging-gain-130", 136.5, 135.0, 1),
        ("imaging-gain-110", 122.4, 120.8, 1),
        ("non-imaging-snr", 149.4, 150.3, 1),
        ("default-gain", 68, 70, 1),
        ("single-snr-130", 31.9, 26.8, 0.5),
        ("single-snr-110", 47.3, 42.2, 0.5),
        ("beats-single", 19.0, 11.5, 0.5),
    ]:
        found = measured[f"{name}-aco"], measured[f"{name}-dco"]
        assert found == pytest.approx((aco_db, dco_db), abs=tolerance_db), name
    assert measured["imaging-gain-printed-matrix-aco"].startswith("floor at 0.07")
    assert measured["imaging-gain-printed-matrix-dco"] == pytest.approx(74.2, abs=1)
    assert [measured[f"offset-{name}"] for name in rates[:3]] == [0.5, 0.25, 3.6]
    assert {claims[name]["verdict"] for name in ("table-2", "extra-aco", "offset-dco8")} == {"reproduced"}
    refuted = ("extra-dco", "matrix-rank", "imaging-gain-110-aco", "error-kinds-dco")
    assert {claims[name]["verdict"] for name in refuted} == {"differs"}

    with Path("out/claims.csv").open(encoding="utf-8") as file:
        assert [row["id"] for row in csv.DictReader(file)] == list(claims)
    assert {path.stem for path in Path("out").glob("*.png")} == {"offsets", "ber", "bit-kinds"}
    assert Path("out/index.html").read_text(encoding="utf-8").count("<img") == 3


@pytest.mark.parametrize("name", ["sis", "ndc"])
def test_impulse_responses_are_refused_and_nothing_is_written(name, owc):
    outcome = owc(f"reproduce {name} -o out --cir-dir .")
    assert outcome.status == 2
    assert "--cir-dir: must be left out" in outcome.err
    assert not Path("out").exists()
