import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from owc import read_waveform, write_waveform

PAYLOAD = np.random.default_rng(8).bytes(3000)


@pytest.fixture(autouse=True)
def message(owc):
    Path("message.bin").write_bytes(PAYLOAD)


def succeeds(outcome):
    assert outcome.status == 0, outcome.err
    return outcome


@pytest.mark.parametrize(
    ("extension", "option"), [("sigmf-meta", ""), ("sigmf", ""), ("npy", "--sample-rate 400M")]
)
def test_a_file_goes_through_a_channel_and_comes_back(owc, extension, option):
    succeeds(owc(f"tx message.bin -o sent.{extension} --bits 4 --rate 2/3 --set frame_bytes=2000"))
    succeeds(owc(f"channel sent.{extension} -o heard.{extension} --cir office --snr 25 --ppm 20 --seed 3"))
    frames = succeeds(owc(f"rx heard.{extension} -o back.bin --json {option}")).json()["frames"]
    assert [(each["ok"], each["length"], each["error"]) for each in frames] == [
        (True, 2000, None),
        (True, 1000, None),
    ]
    assert Path("back.bin").read_bytes() == PAYLOAD


@pytest.mark.parametrize("options", ["", "--no-bias --gap-us 200", "--set modulation_index=0.03"])
@pytest.mark.parametrize("extension", ["sigmf-meta", "npy"])
def test_the_snr_is_nominal_whatever_the_file_knows(owc, extension, options):
    succeeds(owc(f"tx message.bin -o sent.{extension} --numerology 20MHz {options}"))
    succeeds(owc(f"channel sent.{extension} -o heard.sigmf-meta --snr 20 --numerology 20MHz"))
    assert succeeds(owc("analyze heard.sigmf-meta --json")).json()["frames"][0]["evm_db"] == pytest.approx(
        -19.9, abs=0.25
    )


def test_a_waveform_for_a_generator(owc):
    options = (
        "--numerology 20MHz --bits 8 --no-bias --output-rate 123.4M --gap-us 10 --repeat 3 --pad-to 4096"
    )
    succeeds(owc(f"tx message.bin -o awg.csv {options}"))
    samples = np.loadtxt("awg.csv")
    assert len(samples) % 4096 == 0
    assert np.abs(samples).max() <= 1
    assert abs(samples.mean()) < 1e-3
    frames = succeeds(owc("rx awg.csv --sample-rate 123.4e6 -o back.bin --json")).json()["frames"]
    assert [(frames[n + 1]["start"] - frames[n]["end"]) / 123.4 for n in (0, 1)] == pytest.approx(
        [10, 10], abs=0.02
    )
    assert Path("back.bin").read_bytes() == PAYLOAD


def test_sigmf_annotations_mark_each_part(owc):
    samples = succeeds(owc("tx message.bin -o sent.sigmf-meta --json")).json()["frames"][0]["samples"]
    marks = read_waveform("sent.sigmf-meta").annotations
    assert [(mark.label, mark.length) for mark in marks] == [
        (f"frame 0 {part}", n) for part, n in samples.items()
    ]


def test_one_file_a_detector_and_one_channel_of_several(owc, rng):
    succeeds(owc("tx message.bin -o sent.npy --numerology 10MHz --bits 8"))
    np.save("noise.npy", rng.normal(size=len(np.load("sent.npy"))))
    succeeds(owc("rx noise.npy sent.npy --sample-rate 25e6"))
    succeeds(owc("rx noise.npy sent.npy --sample-rate 25e6 --channel 1"))
    assert owc("rx noise.npy sent.npy --sample-rate 25e6 --channel 0").status == 1


def test_stages_are_a_vector_for_each_frame(owc):
    succeeds(owc("tx message.bin -o sent.npy --rate 16/18 --set frame_bytes=2000 --stages stages"))
    first, second = sorted(Path("stages").iterdir())
    assert np.load(first / "scrambled.npy").shape == (18, 960)
    assert np.load(second / "codewords.npy").shape == (9, 1080)
    joined = np.concatenate([np.load(each / "waveform.npy") for each in (first, second)])
    np.testing.assert_array_equal(joined, np.load("sent.npy"))
    succeeds(owc("vectors verify stages"))


def test_a_missing_frame_is_status_1_and_leaves_the_output_alone(owc):
    succeeds(owc("tx message.bin -o sent.npy --set frame_bytes=1000"))
    np.save("cut.npy", np.load("sent.npy")[:-3000])
    Path("back.bin").write_text("earlier")
    outcome = owc("rx cut.npy --sample-rate 400e6 -o back.bin --json")
    assert (outcome.status, [each["ok"] for each in outcome.json()["frames"]]) == (1, [True, True, False])
    assert "lacks 1 of its 3 frames" in outcome.err
    assert Path("back.bin").read_text() == "earlier"


def test_a_second_file_in_a_capture_is_saved_too(owc):
    Path("other.bin").write_bytes(b"other")
    for name in ("message", "other"):
        succeeds(owc(f"tx {name}.bin -o {name}.npy"))
    write_waveform("both.sigmf", [np.load("message.npy"), np.load("other.npy")], sample_rate_hz=400e6)
    succeeds(owc("rx both.sigmf -o back.bin"))
    assert (Path("back.bin").read_bytes(), Path("back-2.bin").read_bytes()) == (PAYLOAD, b"other")


def test_a_receiver_without_the_profile_is_told_which_one_it_needs(owc):
    Path("lab.toml").write_text("[preamble]\nseed = 0x0ACE\n")
    succeeds(owc("tx message.bin -o sent.sigmf --profile lab.toml"))
    assert "the capture was made with the profile 'lab'" in owc("rx sent.sigmf").err
    succeeds(owc("rx sent.sigmf --profile lab.toml"))


def test_numerologies_and_errata(owc):
    assert [each["fft_size"] for each in owc("numerology --json").json()] == [
        10240,
        6144,
        2048,
        1024,
        256,
        128,
    ]
    assert owc("numerology 600MHz --json").json()["sample_rate_hz"] == 1.2e9
    assert all(
        text in owc("numerology --errata").out for text in ("10240", "29.1 Mb/s", "974 Mb/s", "middle")
    )


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("tx absent.bin -o out.npy", "absent.bin"),
        ("tx -o out.npy", "give either a PAYLOAD file or --probe"),
        ("tx message.bin -o out.xyz", "the extension picks the format"),
        ("tx message.bin -o message.bin", "is also an input"),
        ("tx message.bin -o out.npy --bits 13", "bits: must be less than or equal to 12, got 13"),
        ("tx message.bin -o out.npy --set bits", "KEY=VALUE"),
        ("tx message.bin -o out.npy --set frame_byte=9", "frame_byte: is not a known setting"),
        ("tx message.bin -o out.npy --output-rate 100M", "output_rate_hz: must be at least 3.826e+08"),
        ("tx message.bin -o out.npy --config message.bin", "message.bin"),
        ("rx flat.npy", "states no sample rate"),
        ("rx flat.npy --sample-rate 1e8 --channel 1", "channel: must be from 0 to 0"),
        ("rx message.bin --sample-rate 1e8", "--sample-type"),
        ("channel flat.npy -o out.npy --numerology 10MHz --cir ofice", "did you mean 'office'?"),
        ("analyze flat.npy --sample-rate 1e8 --bits 4", "expected payload"),
        ("numerology printed.toml", "3071 subcarriers, got 4750"),
    ],
)
def test_unusable_input_is_status_2_with_one_line_and_no_output(owc, line, cause):
    np.save("flat.npy", np.ones(100))
    Path("printed.toml").write_text(
        'name = "x"\nsample_rate_hz = 2e9\nfft_size = 6144\ncarriers = 4750\nlong_prefix = 640\nshort_prefix = 320'
    )
    outcome = owc(line)
    assert (outcome.status, outcome.out, outcome.err.count("\n")) == (2, "", 1)
    assert cause in outcome.err
    assert sorted(path.name for path in Path().iterdir()) == ["flat.npy", "message.bin", "printed.toml"]


def test_an_interrupted_command_leaves_nothing(owc, monkeypatch):
    def interrupted(self, frames):
        yield np.ones(10)
        raise KeyboardInterrupt

    monkeypatch.setattr("owc.phy.Playback.chunks", interrupted)
    assert owc("tx message.bin -o sent.sigmf-meta --stages stages").status == 130
    assert [path.name for path in Path().iterdir()] == ["message.bin"]


def test_help_loads_nothing_heavy():
    script = "import sys, owc.cli.main; print({'numpy', 'pydantic', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"
