"""The design's file, and the words that it makes of a case."""

import re
import subprocess
import sys

import numpy as np
import pytest

from owc._base.errors import OwcError
from owc.phy import Settings
from owc.rtl import Design, read_design, write_testbench
from owc.rtl.frames import frames
from owc.rtl.traffic import Traffic
from owc.vectors import catalogue, user_cases, with_model
from support.outside import ROOT
from support.pipes import copying

EXAMPLE = ROOT / "examples/verilog/scrambler.toml"
(TX,) = catalogue("tx-dco-10MHz")
DAC = {"width": 12, "full_scale": 2, "signed": False}


def design(inputs, outputs, ports=None, **more):
    def streams(side, stages):
        return {
            name: {"data": f"{side}{n}", "valid": f"{side}_valid"} | keys
            for n, (name, keys) in enumerate(stages.items())
        }

    more = {"settings": {"ports": ports or {}}} | more
    return Design(
        module="m", clock="clk", inputs=streams("in", inputs), outputs=streams("out", outputs), **more
    )


def transmitter(ports=None, **more):
    return design({"payload": {}}, {"waveform": DAC}, ports, **more)


def frame(described, case):
    return next(frames(described, [case]))


@pytest.mark.parametrize(
    ("kind", "values", "keys", "words"),
    [
        ("bits", [1, 0, 0, 0, 1, 1, 0, 0, 0, 1], {"lanes": 8}, [(0x31,), (0x02,)]),
        ("octets", [1, 2, 3], {"lanes": 2, "keep": "k", "last": "l"}, [(0x0201, 3, 0), (0x03, 1, 1)]),
        ("octets", [[1, 2, 3], [4, 5, 6]], {"lanes": 2}, [(0x0201,), (0x0403,), (0x0605,)]),
        ("octets", [[1], [4]], {"lanes": 2, "packet": "row", "last": "l"}, [(1, 1), (4, 1)]),
        ("octets", [], {"keep": "k", "last": "l"}, [(0, 0, 1)]),
        ("real", [0.5, -0.5, 1.49, 8, -9], {"width": 4, "full_scale": 8}, [(1,), (15,), (1,), (7,), (8,)]),
        ("real", [-1, 1, 2], {"width": 4, "full_scale": 2, "signed": False}, [(0,), (8,), (15,)]),
        ("complex", [1 - 2j, 3 + 4j], {"width": 4, "full_scale": 8, "lanes": 2}, [(0x43E1,)]),
        ("complex", [-1 + 2j], {"width": 12, "stride": 16, "full_scale": 2048}, [(0x0002FFFF,)]),
        (
            "complex",
            [1 - 2j, 3 + 4j],
            {"width": 4, "full_scale": 8, "lanes": 2, "data": ["i", "q"]},
            [(0x31, 0x4E)],
        ),
        ("complex", [-1 + 0.5j], {"width": 48, "full_scale": 1}, [(0x400000000000_800000000000,)]),
    ],
)
def test_known_words(kind, values, keys, words):
    case = copying("c", kind, np.array(values, {"real": float, "complex": complex}.get(kind, np.uint8)))
    output = {key: keys[key] for key in ("width", "full_scale") if key in keys}
    assert frame(design({"first": keys}, {"copy": output}), case).words == [words]


def test_known_settings():
    ports = {
        "length": {"key": "header.length", "width": 8},
        "final": {"key": "header.last"},
        "rate": {"key": "header.rate", "width": 3, "codes": {"1/2": 5}},
        "clock": {"key": "sample_rate_hz", "width": 2, "codes": {"25e6": 3}},
        "index": {"key": "modulation_index", "width": 8, "full_scale": 0.5},
        "taps": {"key": "profile.scrambler.taps", "width": 8, "lanes": 3},
        "size": {"key": "shape.waveform", "width": 16},
        "enable": {"value": 1},
    }
    assert frame(transmitter(ports), TX).settings == (191, 1, 5, 3, 51, 18 << 8 | 23, 8776, 1)


def test_a_list_of_case_txt_is_a_stream_beside_a_stage():
    made = frame(design({"labels": {"width": 12}, "loading.bits": {"width": 4}}, {"waveform": DAC}), TX)
    assert made.words == [[(label, 2) for label in TX.build().stages["labels"].ravel()]]


def test_formats_default_to_the_models_and_are_compared_exactly(tmp_path):
    case = with_model(TX, {"dac": {"width": 10}})
    assert write_testbench(tmp_path, design({"payload": {}}, {"waveform": {}}), [case]).inexact == []
    declared = (tmp_path / "output" / TX.id / "declared.toml").read_text()
    assert "width = 10\nfull_scale = 2.0\nsigned = false\n" in declared
    expected = [int(word, 16) for word in (tmp_path / "memories/out0_expected0.hex").read_text().split()]
    assert expected[:-1] == (512 * case.build().stages["waveform"]).tolist()


@pytest.mark.parametrize(
    ("described", "case", "cause"),
    [
        (
            transmitter({"p": {"key": "header.rate", "codes": {"2/3": 1}}}),
            TX,
            "header.rate is 1/2, for which p has no",
        ),
        (
            transmitter({"p": {"key": "header.length", "width": 7}}),
            TX,
            "191, which does not fit p's width of 7",
        ),
        (transmitter({"p": {"key": "header.lenght"}}), TX, "did you mean 'header.length'"),
        (transmitter({"p": {"key": "loading.bits", "width": 4}}), TX, "has 45 values, and p has lanes = 1"),
        (
            transmitter(only={"header": {"copies": [2, 3]}}),
            TX,
            "header.copies is 1, and the design takes only 2, 3",
        ),
        (transmitter(), user_cases(b"", Settings(numerology="10MHz"))[0], "its input is empty"),
        (design({"payload": {}}, {"labels": {"width": 1}}), TX, "labels holds 3, which does not fit"),
        (design({"capture": DAC}, {"start": {}}), catalogue("rx-dco-clean")[0], "the case requires payload"),
    ],
)
def test_unsupported_cases(described, case, cause):
    result = frame(described, case)
    assert (result.verdict, cause in result.cause) == ("unsupported", True), result.cause


@pytest.mark.parametrize(
    ("described", "message"),
    [
        (design({"payload": {}}, {"waveform": {}}), "waveform: holds samples, so it needs a width"),
        (design({"payload": {}}, {"waveform": {"width": 12}}), "waveform: needs a full_scale"),
        (design({"payload": {}}, {"waveform": DAC | {"stride": 8}}), "its stride must be at least"),
        (design({"payload": {"data": ["i", "q"]}}, {"waveform": DAC}), "payload: is not complex"),
        (design({"payload": {"full_scale": 1}}, {"waveform": DAC}), "payload: holds whole numbers"),
        (design({"payload": {}, "blocks": {}}, {"waveform": DAC}), "do not pair up"),
        (design({"payload": {}}, {"blocks": {}, "encoded": {}}), "differ in size"),
        (transmitter({"p": {"key": "header.rate"}}), "settings.ports.p: needs codes"),
        (transmitter({"p": {"key": "modulation_index"}}), "needs codes or a full_scale"),
        (
            design({"payload": {}}, {"wave": {}}),
            "supports none of the cases; tx-dco-10MHz: the case has no stage wave",
        ),
    ],
)
def test_a_description_that_does_not_fit_the_vector(described, message, tmp_path):
    with pytest.raises(OwcError, match=message):
        write_testbench(tmp_path / "bench", described, [TX])
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"scrambler"', '"m dut(); initial $finish; //"', "module: must be a name"),
        ('"clk"', '"clk\\n"', "clock: must be a name"),
        ('"in_bit"', '"a[0]"', "data[0]: must be a name"),
        ("seed = {", '"seed)" = {', "must be a name"),
        ("[outputs.scrambled]", '[outputs."../x"]', "must be the name of a stage"),
        (
            "[settings.ports]",
            "[parameters]\nP = '\") x('\n[settings.ports]",
            "parameters.P: must be a number",
        ),
        ("[settings.ports]", "[parameters]\n'P=1 -x' = 1\n[settings.ports]", "must be a name"),
        ('"out_last"', '"in_last"', "the port in_last is named for two jobs"),
        ('"out_valid"', '"out_valid"\nlane = 2', "outputs.scrambled.lane: is not a known setting"),
        ("width = 23", "width = 2, codes = { 1 = 4 }", "width: must be at least 3 for the code 4"),
        ("format_version = 1", "format_version = 2", "upgrade owc"),
        (
            "[outputs.s",
            '[inputs.b]\ndata = "b"\nvalid = "in_valid"\nready = "r"\n[outputs.s',
            "inputs.b.ready: must be",
        ),
    ],
)
def test_a_bad_file_gets_one_error(owc, tmp_path, old, new, message):
    (tmp_path / "d.toml").write_text(EXAMPLE.read_text().replace(old, new))
    outcome = owc("testbench d.toml bench --only block-scrambler")
    assert (outcome.status, outcome.err.count("\n"), message in outcome.err) == (2, 1, True), outcome.err


def test_the_command_takes_random_cases_a_model_and_traffic(owc, tmp_path):
    (tmp_path / "d.json").write_text(
        design({"payload": {"keep": "k"}}, {"waveform": {}}).model_dump_json(exclude_unset=True)
    )
    (tmp_path / "model.toml").write_text("[dac]\nwidth = 9\n")
    (tmp_path / "space.toml").write_text('numerology = ["10MHz"]\n')
    written = owc(
        "testbench d.json b --random 2 --space space.toml --model model.toml --set timeout=77 --json"
    ).json()
    assert (len(written["cases"]), written["inexact"]) == (2, [])
    text = (tmp_path / "b/testbench.sv").read_text()
    assert "TIMEOUT = 77," in text
    assert "wire [8:0] dut_out0;" in text


def test_a_case_cannot_be_written_twice(tmp_path):
    with pytest.raises(OwcError, match="block-scrambler is given twice"):
        write_testbench(tmp_path, EXAMPLE, catalogue("block-scrambler") * 2)


@pytest.mark.parametrize("share", [0, 0.05, 0.2, 0.5, 0.95])
def test_pauses_take_their_share_and_follow_the_seed(share):
    patterns = [Traffic(seed=seed).pattern("valid", share) for seed in range(20)]
    assert 1 - np.mean(patterns) == pytest.approx(share, abs=0.02)
    assert patterns[1] == Traffic(seed=1).pattern("valid", share)
    assert (patterns[0] == patterns[1]) == (share == 0)


def test_the_manual_shows_the_example_and_valid_settings(tmp_path):
    example, settings = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/testbenches.md").read_text(), re.S)
    assert example == EXAMPLE.read_text()
    (tmp_path / "d.toml").write_text(re.sub(r"\[settings.ports\]\n.*\n", settings, example))
    assert read_design(tmp_path / "d.toml").settings.ports["rate"].codes["5/6"] == 2


def test_without_cocotb_the_error_names_the_extra(tmp_path):
    script = f"""
import sys
sys.modules["cocotb"] = sys.modules["cocotb_tools"] = None
from owc import rtl, vectors
rtl.write_testbench("bench", {str(EXAMPLE)!r}, vectors.catalogue("block-scrambler"))
rtl.simulate({str(EXAMPLE)!r}, "tests.py")
"""
    run = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True)
    assert (
        'OwcError: this testbench needs cocotb; install owc with its extra: pip install ".[cocotb]"'
        in run.stderr
    )
    assert (tmp_path / "bench/testbench.sv").exists()
