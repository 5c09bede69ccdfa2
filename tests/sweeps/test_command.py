"""`owc sweep`: its files, its failing frames, and resuming."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from owc import OwcError
from owc.phy.coding.codes import ldpc_code
from owc.phy.coding.decoder import decode
from owc.report import sweep as report
from owc.report.sweep_plots import sweep_figures
from owc.sim.sweep import Sweep, run_sweep
from support.sweeps import frames_of

FILE = """
snr_db = [-1, 12, 13]
transmitter = { numerology = "10MHz", frame_bytes = 400 }
stop = { max_frames = 4, skip_after_clean = true }
"""
RUN = "sweep s.toml -o out --workers 1"


@pytest.fixture
def no_plots(monkeypatch):
    monkeypatch.setattr(report, "sweep_figures", lambda *_: [])


@pytest.mark.filterwarnings("error::UserWarning")
def test_files_and_messages(owc):
    label = r"=1+1 $\oops$ 光"
    Path("s.toml").write_text(f"title = '{label}'\ncases = [{{ label = '{label}' }}]{FILE}")
    outcome = owc(f"{RUN} --json")
    document = outcome.json()
    assert (outcome.status, document) == (0, json.loads(Path("out/points.json").read_text()))
    bad, good = document["points"]
    assert (bad["curve"], bad["snr_db"], bad["bits"], bad["fer"], bad["throughput"]) == (
        label,
        -1,
        15360,
        1,
        0,
    )
    assert bad["ber_low"] < bad["ber"] == bad["bit_errors"] / 15360 < bad["ber_high"]
    assert (good["bit_errors"], good["ended_by"]) == (0, "cap")
    assert document["skipped"] == [{"curve": label, "snr_db": 13}]
    rows = list(csv.DictReader(Path("out/points.csv").read_text().splitlines()))
    assert [(row["curve"], int(row["bit_errors"])) for row in rows] == [
        (f"'{label}", bad["bit_errors"]),
        (f"'{label}", 0),
    ]
    for name in ("ber", "bler", "fer", "throughput"):
        with Image.open(f"out/{name}.png") as picture:
            assert picture.width == 1300


def test_plots_show_the_points(tmp_path):
    (tmp_path / "s.toml").write_text(FILE)
    sweep = Sweep.read(tmp_path / "s.toml")
    bad, _ = points = run_sweep(sweep)
    figures = dict(sweep_figures(sweep, points))
    assert figures["ber"].axes[0].lines[0].get_xydata().tolist() == [[-1, bad.counts.ber().value]]
    assert figures["throughput"].axes[0].lines[0].get_xdata().tolist() == [-1, 12]


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize("receiver", ['synchronisation = "real"', "fast = true", "fast = false"])
def test_a_failing_frame_replays(owc, receiver):
    text = FILE.replace("[-1, 12, 13]", "[4, 5, 20]").replace("frame_bytes", "bits = 4, frame_bytes")
    Path("s.toml").write_text(f"save_failures = true\n{receiver}{text}")
    (failure,) = owc(f"{RUN} --json").json()["failures"]
    folder = Path("out", failure["folder"])
    assert failure["snr_db"] == 5
    decoded = np.load(folder / "decoded.npy")
    assert np.array_equal(decode(ldpc_code("1/2", 960), np.load(folder / "llrs.npy")).bits, decoded)
    assert 0 < np.mean(decoded != np.load(folder / "frame-00000/scrambled.npy")) < 0.25
    replay = owc("rx --json -o back", folder / "capture.sigmf")
    (frame,) = replay.json()["frames"]
    assert (replay.status, frame["ok"], frame["length"]) == (1, False, 400)
    assert owc("check --vectors", folder, folder).status == 0


def test_an_interrupted_sweep_resumes_to_the_same_counts(tmp_path):
    (tmp_path / "s.toml").write_text(FILE)
    sweep, seen = Sweep.read(tmp_path / "s.toml"), []

    def interrupt(counts):
        if frames_of(counts) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_sweep(sweep, tmp_path / "out", watch=interrupt)
    points = run_sweep(sweep, tmp_path / "out", watch=lambda counts: seen.append(frames_of(counts)))
    assert seen == [3, 4, 5, 6, 7, 8]
    assert points == run_sweep(sweep)


@pytest.mark.usefixtures("no_plots")
@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("s.toml", "snr_db", "seed = 1\nsnr_db", "out: holds a sweep with other settings"),
        ("s.toml", "max_frames = 4", "max_frames = 3", "out: holds a sweep with other settings"),
        ("s.toml", "snr_db", "format_version = 2\nsnr_db", "s.toml: format_version: this owc reads up to"),
        ("out/state.json", '"format_version": 2', '"format_version": 3, "new": 1', "got 3: upgrade owc"),
        ("out/state.json", '"frames": 4', '"frames": 3', "has changed since it was written"),
        ("out/state.json", '"}\n', "", "is not valid JSON"),
    ],
)
def test_only_the_same_sweep_resumes(owc, file, old, new, message):
    Path("s.toml").write_text(FILE)
    first, again = owc(RUN), owc(RUN)
    assert (again.status, again.out, again.err) == (0, first.out, "out: resuming after 8 frames\n")
    Path(file).write_text(Path(file).read_text().replace(old, new))
    before = {each: each.read_bytes() for each in Path("out").iterdir()}
    refused = owc(RUN)
    assert (refused.status, refused.err.count("\n")) == (2, 1)
    assert message in refused.err
    assert {each: each.read_bytes() for each in Path("out").iterdir()} == before


def test_a_changed_file_behind_a_setting_stops_a_resume(tmp_path):
    (tmp_path / "s.toml").write_text(FILE + 'channel = { cir = "cir.txt", cir_step_ns = 1 }')
    np.savetxt(tmp_path / "cir.txt", [1, 0.5, 0.1])
    run_sweep(Sweep.read(tmp_path / "s.toml"), tmp_path / "out")
    np.savetxt(tmp_path / "cir.txt", [1, 0.5, 0.2])
    with pytest.raises(OwcError, match="whose files have changed"):
        run_sweep(Sweep.read(tmp_path / "s.toml"), tmp_path / "out")


def test_a_folder_of_other_files_is_left_alone(owc):
    Path("s.toml").write_text(FILE)
    outcome = owc("sweep s.toml -o .")
    assert (outcome.status, [each.name for each in Path().iterdir()]) == (2, ["s.toml"])
    assert "is not empty, and holds no sweep to resume" in outcome.err


def test_a_state_resumes_on_a_processor_that_rounds_a_rooms_taps_otherwise():
    def digest(*taps):
        return (
            Sweep.of({"snr_db": 9, "channel": {"cir": {"taps": taps, "step_s": 1e-9}}}).curves[0].link.digest
        )

    assert digest(1, 0.3, 1e-3) == digest(1, 0.3 + 1e-16, 1e-3 - 1e-18) != digest(1, 0.30001, 1e-3)


@pytest.mark.parametrize(
    ("old", "new", "status"),
    [
        ("", "", 0),
        ("seed = 3", "seed = 4", 2),
        ("seed = 3", "seed = 3\niterations = 0", 2),
        ("seed = 3", "seed = 3\ncoded = false", 2),
        ("[channel]", "[channel]\nled.cutoff_mhz = 5", 2),
    ],
)
def test_a_state_of_version_1_from_another_processor_is_known_by_its_counts(owc, old, new, status):
    release = Path(__file__).parents[1] / "release/1.0.0"
    Path("out").mkdir()
    Path("out/state.json").write_text(
        (release / "sweep/state.json").read_text().replace("ddc4912a", "00000000")
    )
    Path("s.toml").write_text((release / "sweep.toml").read_text().replace(old, new))
    done = owc("sweep s.toml -o out --workers 1")
    assert (done.status, "other settings" in done.err) == (status, bool(status))
