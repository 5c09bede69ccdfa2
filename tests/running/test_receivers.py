"""Receivers, decoders and blocks through `owc interop`."""

import json

import numpy as np
import pytest

from owc.phy import receive, receive_pictures
from owc.vectors import catalogue
from owc.vectors.running import implementation
from owc.vectors.running.process import Ending

RECEIVER = "protocol 1\nkinds rx\n"


def first(kind):
    return next(case for case in catalogue() if case.kind == kind)


@pytest.fixture
def our_receiver(monkeypatch):
    """Puts owc's receiver behind the protocol, in this process: it would take a second to start each time."""

    def install(format, change=lambda samples: samples):
        def call(words, space, timeout_s):
            case = json.loads((space.input / "manifest.json").read_text())
            if case["kind"] == "capabilities":
                (space.output / "capabilities.txt").write_text(f"{RECEIVER}format {format}\n")
            else:
                samples = (np.load if format == "npy" else np.loadtxt)(space.input / f"capture.{format}")
                samples = change(samples.reshape(case["shape"]["capture"]))
                if samples.ndim > 2:
                    files = receive_pictures(samples, profile=case["profile"]).files
                else:
                    files = receive(samples, case["sample_rate_hz"], profile=case["profile"]).files
                if files:
                    (space.output / "payload.txt").write_text(" ".join(map(str, files[0])))
                else:
                    (space.output / "status.txt").write_text("rejected\n")
            return Ending(None, None, "", 0)

        monkeypatch.setattr(implementation, "call", call)

    return install


@pytest.mark.slow
def test_our_receiver_passes_from_what_it_is_told(owc, our_receiver):
    our_receiver("txt")
    patterns = [
        "rx-dco-*",
        "negative-dco-*",
        "rx-ndc-echoes",
        "rx-sdco-clean",
        "negative-sdco-missing-picture",
    ]
    done = owc(
        "interop --command true --require rx --require negative --json",
        *(f"--only={each}" for each in patterns),
    )
    assert [(case["id"], case["cause"]) for case in done.json()["cases"] if case["fails_run"]] == []
    assert done.json()["counts"]["pass"] == len(catalogue(patterns))


@pytest.mark.slow
def test_doubling_the_noise_costs_3_db(owc, our_receiver, rng, tmp_path):
    # The first 300 samples are idle light, so their spread is that of the noise.
    our_receiver("npy", lambda samples: samples + rng.normal(0, samples[:300].std(), samples.shape))
    done = owc(
        f"interop --command true --only {first('rx').id} --sensitivity --sensitivity-frames 30 --json --report r.html"
    )
    result = done.json()["sensitivity"]
    assert result["gap"]["db"] == pytest.approx(3.01, abs=0.6)
    assert 2 < result["gap"]["low_db"] < result["gap"]["db"] < result["gap"]["high_db"] < 4
    assert f"{result['gap']['db']:.2f} dB" in (tmp_path / "r.html").read_text()
    assert done.status == 0


@pytest.mark.parametrize(
    ("kind", "files", "verdict"),
    [
        ("negative", {"status.txt": "rejected bad CRC"}, "pass"),
        ("negative", {"status.txt": "\ufeffRejected: bad CRC"}, "pass"),
        ("negative", {"status.txt": "rejected", "payload.dat": "1"}, "error"),
        ("negative", {"payload.txt": "1 2 3"}, "fail"),
        ("negative", {"payload.txt": ""}, "fail"),
        ("negative", {}, "missing"),
        ("negative", {"status.txt": "rejected", "payload.txt": "1"}, "error"),
        ("rx", {"status.txt": "rejected bad CRC"}, "fail"),
        ("rx", {"payload.txt": "1 2 3"}, "fail"),
        ("rx", {}, "missing"),
    ],
    ids=str,
)
def test_delivering_and_rejecting(owc, mock, kind, files, verdict):
    done = owc(f"interop --only {first(kind).id} --json --command", mock.command({"rx": files}, RECEIVER))
    assert [case["verdict"] for case in done.json()["cases"]] == [verdict]


def test_a_receiver_cannot_tell_a_negative_case(owc, mock):
    command = mock.command(capabilities=RECEIVER)
    owc(f"interop --only {first('rx').id} --only {first('negative').id} --keep kept --command", command)
    _, good, bad = mock.calls()
    assert good["case"].keys() == bad["case"].keys()
    assert {key for key in good["case"] if good["case"][key] != bad["case"][key]} <= {
        "shape.capture",
        "step.capture",
        "sample_rate_hz",
    }
    assert first("negative").id not in json.dumps(bad)


@pytest.mark.parametrize("kind", ["block", "decoder"])
def test_blocks_and_decoders(owc, mock, tmp_path, kind):
    case = first(kind)
    manifest = case.build().manifest
    answer = mock.answers(case.id) / f"{manifest.required[0]}.npy"
    command = mock.command(capabilities=f"protocol 1\nkinds {kind}\n")
    assert owc(f"interop --only {case.id} --keep kept --command", command).status == 0
    handed = {path.stem for path in (tmp_path / "kept" / case.id / "input").iterdir()}
    assert handed == {"case", "manifest", *manifest.given}
    assert mock.calls()[1]["case"].keys() >= manifest.parameters.keys()
    np.save(answer, np.load(answer).ravel()[::-1])
    assert owc(f"interop --only {case.id} --json --command", command).json()["cases"][0]["verdict"] == "fail"
