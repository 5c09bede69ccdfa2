"""What each release promised still holds. A release's folder here never changes: see its README.md."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from release.references import PAGES, ROOT

from owc import Loading, Settings, read_waveform
from support.surface import promises

RELEASES = sorted(Path(__file__).parent.glob("*.*.*/"))
PAYLOAD = b"Light carries this file.\n"


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def stored(request, owc):
    """A release's files, copied into the working folder."""
    shutil.copytree(request.param, ".", dirs_exist_ok=True)


def test_every_name_signature_command_and_option_stays(stored):
    then, now = set(Path("promises.txt").read_text().splitlines()), set(promises())
    assert len(then) > 1000
    assert sorted(then - now) == []
    assert [
        line for line in now - then if line.endswith(" required") and line.partition(": ")[0] in then
    ] == []


@pytest.mark.parametrize("name", PAGES)
def test_the_references_are_current(name):
    assert (ROOT / "docs" / name).read_text(encoding="utf-8") == PAGES[name]()


@pytest.mark.parametrize(("folder", "count"), [("catalogue", 2), ("own", 1)])
def test_vector_sets_verify_and_pass_the_check(stored, owc, folder, count):
    for command in ("vectors verify", "check"):
        assert [case["verdict"] for case in owc(command, folder, "--json").json()["cases"]] == [
            "pass"
        ] * count


@pytest.mark.parametrize("name", ["waveform.sigmf-meta", "pictures"])
def test_waveforms_and_pictures_decode(stored, owc, name):
    assert owc(f"rx {name} -o back").status == 0
    assert Path("back").read_bytes() == PAYLOAD


def test_a_waveform_keeps_its_metadata(stored):
    waveform = read_waveform("waveform.sigmf-meta")
    assert (waveform.sample_rate_hz, waveform.metadata["numerology"]["name"]) == (25e6, "10MHz")
    assert {"preamble", "header", "data"} <= {each.label.split()[-1] for each in waveform.annotations}


def test_a_loading_table_and_settings_give_the_same_waveform(stored, owc):
    table = json.loads(Path("loading.json").read_text())
    assert Loading.read("loading.json") == Loading(bits=table["bits"], power=table["power"])
    assert Settings.read("settings.toml").rate == "2/3"
    assert owc("tx payload.txt -o again.npy --config settings.toml").status == 0
    np.testing.assert_allclose(
        np.load("again.npy"), read_waveform("waveform.sigmf-meta").read()[:, 0], atol=1e-6
    )


def test_an_interrupted_sweep_resumes_with_its_counts(stored, owc):
    state = json.loads(Path("sweep/state.json").read_text())
    (before,) = state["points"].values()
    Path("sweep/state.json").write_text(json.dumps(state | {"made_by": ["an earlier owc"]}))
    done = owc("sweep sweep.toml -o sweep --workers 1 --json")
    assert f"resuming after {before['frames']} frames" in done.err
    first, second = done.json()["points"]
    assert (first["bits"], first["bit_errors"], second["frames"]) == (before["bits"], before["bit_errors"], 4)
    assert len(done.json()["made_by"]) == 2


COMMANDS = {
    "catalogue/block-crc-header/manifest.json": "vectors verify catalogue",
    "channel.toml": "channel waveform.sigmf-meta -o out.npy --config channel.toml",
    "declared.toml": "check own --declared declared.toml",
    "limits.toml": "analyze waveform.sigmf-meta --limits limits.toml",
    "loading.json": "tx payload.txt -o out.npy --numerology 10MHz --loading loading.json",
    "network.toml": "net network.toml",
    "numerology.toml": "numerology numerology.toml",
    "pixels.toml": "channel pictures -o photographs --config pixels.toml",
    "profile.toml": "tx payload.txt -o out.npy --profile profile.toml",
    "settings.toml": "tx payload.txt -o out.npy --config settings.toml",
    "sweep.toml": "sweep sweep.toml -o sweep --workers 1",
    "sweep/state.json": "sweep sweep.toml -o sweep --workers 1",
    "waivers.toml": "check own --waivers waivers.toml",
    "waveform.sigmf-meta": "rx waveform.sigmf-meta",
}


@pytest.mark.parametrize("name", COMMANDS)
def test_each_file_opens_and_a_newer_version_is_named(stored, owc, name):
    text = Path(name).read_text()
    newer = text.replace('format_version": 1', 'format_version": 99').replace(
        "format_version = 1", "format_version = 99"
    )
    Path(name).write_text(newer.replace('"version": "1.0.0"', '"version": "99.0.0"'))
    refused = owc(COMMANDS[name])
    assert refused.status
    assert "upgrade owc" in " ".join((refused.out + refused.err).split())
    Path(name).write_text(text)
    assert "sweep" in name or owc(COMMANDS[name]).status == 0
