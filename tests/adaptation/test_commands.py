"""owc load and owc reproduce."""

import csv
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from owc.phy import Loading
from owc.report.reproduction import Exhibit, Reproduction, write_reproduction
from owc.report.style import new_figure
from owc.sim.claims import Claim
from owc.sim.proposal import read_cell
from support.outside import data

NARROW = "--numerology 20MHz"


def test_both_outputs_of_load_are_tables_that_tx_reads(owc):
    result = owc("load --cir office --snr 20 --cp short --json -o table.json")
    document = result.json()
    Path("printed.json").write_text(result.out)
    assert set(document) == {"bits", "power", "gross_mbps", "summary"}
    assert np.mean(document["power"]) == pytest.approx(1)
    assert document["gross_mbps"] == pytest.approx(sum(document["bits"]) * 400 / 2112)
    assert Loading.read("printed.json") == Loading.read("table.json")


@pytest.mark.parametrize("target", ["", "--target-bler 1e-3 --block 4320 --group 4 --margin 1"])
def test_a_captured_probe_gives_options_that_deliver_a_file(owc, rng, target):
    Path("sent.bin").write_bytes(rng.bytes(3000))
    owc(f"tx --probe {NARROW} -o probe.sigmf")
    for seed in (1, 2):
        owc(f"channel probe.sigmf -o heard{seed}.sigmf --cir office --snr 18 --seed {seed}")
    one = owc(f"load --capture heard1.sigmf {target} --json -o table.json").json()
    both = owc(f"load --capture heard1.sigmf --capture heard2.sigmf {target} --json").json()
    assert len(one["bits"]) == 90
    assert both["gross_mbps"] > 1.1 * one["gross_mbps"]
    assert owc(f"tx sent.bin -o data.sigmf {one['summary']['tx_options']}").status == 0
    owc("channel data.sigmf -o got.sigmf --cir office --snr 18")
    assert owc("rx got.sigmf -o got.bin").status == 0
    assert Path("got.bin").read_bytes() == Path("sent.bin").read_bytes()


def test_a_channel_with_more_than_light_and_noise_is_probed(owc):
    Path("plain.toml").write_text("snr_db = 50")
    Path("coarse.toml").write_text("snr_db = 50\nadc = { bits = 6, full_scale = 0.5 }")
    plain, coarse = (owc(f"load --config {name}.toml {NARROW} --json").json() for name in ("plain", "coarse"))
    assert (plain["summary"]["source"], coarse["summary"]["source"]) == ("ideal", "probe")
    assert coarse["gross_mbps"] < 0.9 * plain["gross_mbps"]


def test_no_link_is_a_negative_result_and_writes_nothing(owc, rng):
    np.save("noise.npy", rng.normal(size=20_000))
    for line, message in [
        ("--cir office --snr -40", "not even one subcarrier"),
        ("--capture noise.npy --sample-rate 25e6", "no frame to measure"),
    ]:
        result = owc(f"load {line} -o table.json --json")
        assert (result.status, result.json()["gross_mbps"]) == (1, 0)
        assert message in result.err
        assert not Path("table.json").exists()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("load --cir office", "give the channel"),
        ("load --snr 10 --capture x.npy", "--snr: must be left out with --capture"),
        ("load --snr 10 --sample-rate 1e6", "--sample-rate: must be left out without --capture"),
        ("load --snr 10 --target-ber 0", "ber: must be greater than"),
        ("load --snr 10 -o table.toml", "must be a .json file"),
        ("reproduce proposl -o out", "did you mean 'proposal'"),
        ("reproduce proposal -o out --cir-dir .", "must hold D1.mat or D1/Run1.mat"),
        ("reproduce proposal -o out --cir-dir absent", "absent: cannot be read"),
        ("reproduce sis -o out --workers 0", "workers: must be from 1 to"),
        ("reproduce ndc -o out --workers 2 --scheduler x", "workers: must be left out with a scheduler"),
    ],
)
def test_bad_input_gets_one_message(owc, line, message):
    result = owc(line)
    assert (result.status, result.out, list(Path().iterdir())) == (2, "", [])
    assert message in result.err


def test_the_upstream_layout_is_read_in_any_letter_case(tmp_path):
    for number in range(1, 9):
        (tmp_path / f"d{number}").mkdir()
        columns = {"averun1": np.arange(1, 4)[:, None], "averun2": np.array([[number], [0.5], [0.25]])}
        savemat(tmp_path / f"d{number}" / "run1.mat", columns)
    assert [each.dc_gain for each in read_cell(tmp_path).responses.values()] == list(np.arange(1.75, 9))


def test_without_a_folder_the_room_is_labelled_as_ours():
    cell = read_cell(None)
    assert (len(cell.responses), cell.supplied) == (8, False)
    assert "not the proposal's" in cell.label


def test_a_users_text_stays_text(tmp_path):
    text = "=<b>$\\nothing$"
    exhibit = Exhibit("plot", text, new_figure("Title", text)[0], [text], [[-1.5]])
    claims = [Claim("id", text, None, text, "differs")]
    write_reproduction(tmp_path, Reproduction(text, [text], claims, [exhibit]))
    page = (tmp_path / "index.html").read_text()
    assert "<b>" not in page
    assert "&lt;b&gt;" in page
    assert list(csv.reader((tmp_path / "plot.csv").read_text().splitlines())) == [[f"'{text}"], ["-1.5"]]


# spec: RESULTS-7-2, CHANNEL-SHAPES, DYNAMIC-RANGE
@pytest.mark.slow
def test_the_proposal_is_reproduced_on_its_own_channels(owc, monkeypatch):
    # test_loop.py holds the closed loop on every detector at all seven SNRs.
    monkeypatch.setattr("owc.sim.proposal.LOOP_SNRS_DB", (20,))
    folder = data("channels/manufacturing_cell/all_leds_optical")
    result = owc("reproduce proposal -o out --workers 1 --json --cir-dir", folder)
    claims = {claim["id"]: claim for claim in result.json()["claims"]}
    for claim in claims.values():
        assert claim["verdict"] == ("not published" if claim["published"] is None else "reproduced"), claim
    assert claims["d2-throughput"]["measured"] == pytest.approx(136, rel=0.03)
    assert claims["range-gain"]["measured"] == pytest.approx(10 * np.log10(950), abs=0.05)
    assert claims["closed-loop"]["measured"] == "8 of 8 links"
    figures = list(Path("out").glob("*.png"))
    assert len(figures) == Path("out/index.html").read_text().count("data:image/png") == 5
    assert all(figure.with_suffix(".csv").stat().st_size > 1000 for figure in figures)
