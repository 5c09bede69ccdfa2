"""A model's file, its vectors, and sweeps with it."""

from pathlib import Path

import numpy as np
import pytest

from owc import OwcError
from owc.phy.steps import run
from owc.sim.sweep import Sweep, run_sweep
from owc.vectors import BitTrueModel, catalogue, with_model
from support import faulty_steps
from support.judged import judged

MODEL = "[mapper]\nwidth = 14\nfull_scale = 0.25\n[ifft]\nwidth = 16\n[dac]\nwidth = 12\n"
LINK = {"transmitter": {"numerology": "10MHz", "bits": 6}, "stop": {"max_frames": 1}}


def verdicts(done):
    return [(case["verdict"], case["fault"]) for case in done.json()["cases"]]


def test_vectors_of_a_model_verify_and_are_matched_code_for_code(owc):
    Path("model.toml").write_text(MODEL)
    assert (
        owc(
            "vectors generate ours --model model.toml --only tx-dco-*0MHz --format hex --stages required"
        ).status
        == 0
    )
    assert sorted(path.name for path in Path("ours").glob("tx-*")) == [
        f"tx-dco-{n}MHz" for n in (100, 10, 200, 20)
    ]
    assert owc("vectors verify ours").status == 0
    words = Path("ours/tx-dco-10MHz/waveform.hex").read_text().split()
    theirs = Path("out/tx-dco-10MHz")
    theirs.mkdir(parents=True)
    (theirs / "waveform.hex").write_text("\n".join(words))
    (case,) = owc("check out --model model.toml --json").json()["cases"]
    # 12 bits over 0 to 2 leave the signal of RMS 0.1 at 57 dB.
    assert (case["verdict"], case["sqnr_db"]) == ("pass", pytest.approx(56, abs=1))
    words[3000] = f"{int(words[3000], 16) + 1:03x}"
    (theirs / "waveform.hex").write_text("\n".join(words))
    for options in ("--model model.toml", "--vectors ours"):
        (case,) = owc(f"check out {options} --json").json()["cases"]
        assert (case["fault"], case["findings"][0]["place"]) == ("not-bit-true", {"sample": 3000})


def test_matching_a_coarse_model_is_no_pass():
    vector = with_model(catalogue("tx-dco-bits-12")[0], {"dac": {"width": 8}}).build()
    result = judged(vector, {"waveform": vector.stages["waveform"] * 128})
    assert (result.fault, result.cause[:17]) == ("too-coarse", "it is the model's")


@pytest.mark.parametrize(
    "identifier", ["tx-aco-emitters-2", "tx-ndc-10MHz", "tx-sm-ofdm-10MHz", "tx-dco-padding-3"]
)
def test_other_modes_pass_with_a_truncating_transform(identifier):
    (case,) = catalogue(identifier)
    stages = with_model(case, {"ifft": {"width": 18, "rounding": "truncate"}}).build().stages
    result = judged(case.build(), {"waveform": stages["waveform"]})
    assert (result.verdict, 50 < result.sqnr_db < 70) == ("pass", True), result.cause


@pytest.mark.parametrize(
    "identifier", ["block-scrambler", "rx-dco-clean", "block-estimate-10MHz", "block-demapper-02"]
)
def test_a_vector_whose_result_the_model_does_not_make_stays(identifier):
    assert with_model(catalogue(identifier)[0], {"equaliser": {"width": 8}}).build().manifest.model is None


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"dac": {"width": 12, "full_scale": 3}}, "dac.full_scale: must be a power of two"),
        ({"ifft": {"width": [16, 99]}}, "ifft.width: must be a number from 2 to 48"),
        ({"fft": {"width": 16, "rounding": "nearest"}}, "fft.rounding: must be truncate"),
        ({"equalizer": {"width": 8}}, "did you mean 'equaliser'"),
        ({"decoder": {"message_width": 5}}, r"needs the table \[llrs\]"),
        ({"format_version": 2}, "upgrade owc"),
    ],
)
def test_a_bad_model_is_refused(values, message):
    with pytest.raises(OwcError, match=message):
        BitTrueModel(**values)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model": {"ifft": {"width": [16] * 7}}}, "lists 7 stages, and a transform of 256 points has 8"),
        ({"model": {"adc": {"width": 8}}, "synchronisation": "real"}, 'need synchronisation = "ideal"'),
        ({"model": {"adc": {"width": 8}}, "transmitter": {"mode": "aco"}}, "need the mode dco"),
        ({"model": {"dac": {"width": 8}}, "transmitter": {"mode": "saco"}}, "LED frames"),
        ({"model": {"ifft": {"width": 16}}, "transmitter": {"numerology": "600MHz"}}, "none of 6144 points"),
        ({"model": "absent.toml"}, "absent.toml"),
    ],
)
def test_a_sweep_refuses_a_model_that_cannot_run(changes, message):
    with pytest.raises(OwcError, match=message):
        Sweep.of({"snr_db": 10, **LINK, **changes})


def test_each_table_reaches_the_sweep(tmp_path):
    """At 15 dB the link is clean with wide words, and with any one table too narrow it is not."""
    wide = {name: {"width": 14} for name in ("mapper", "ifft", "dac", "adc", "fft", "equaliser", "llrs")}
    text = (
        "".join(f"[{name}]\nwidth = 14\n" for name in wide) + "[decoder]\nmessage_width = 12\nfactor = 0.75\n"
    )
    (tmp_path / "model.toml").write_text(text)
    cases = [
        {},
        *({"model": {name: {"width": 2}}} for name in wide),
        {"model": {"decoder": {"iterations": 0}}},
    ]
    link = LINK | {"transmitter": LINK["transmitter"] | {"frame_bytes": 600}}
    sweep = Sweep.of({"snr_db": 15, **link, "model": "model.toml", "cases": cases}, tmp_path)
    assert [np.sign(point.counts.block_errors) for point in run_sweep(sweep)] == [0] + [1] * 8
    assert len({curve.link.digest for curve in sweep.curves}) == 9


def test_a_model_without_a_table_for_the_cases_is_refused(owc):
    Path("model.toml").write_text(MODEL)
    assert owc("vectors generate plain --only block-equaliser-04").status == 0
    for command in ("vectors generate none --only block-equaliser-04", "check plain"):
        refused = owc(command, "--model", "model.toml")
        assert (refused.status, "has no table" in refused.err) == (2, True)


def test_a_fault_beside_a_model_is_diagnosed_as_it_is_without():
    vector = with_model(catalogue("tx-dco-bits-04")[0], {"ifft": {"width": 16}, "dac": {"width": 12}}).build()
    light = run(vector.steps, {"scrambled": faulty_steps.scramble(vector.stages["blocks"], 99)})["waveform"]
    assert judged(vector, {"waveform": light * 2048}).fault == "scrambler-seed"
