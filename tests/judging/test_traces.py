"""Simulators' traces, judged through declared.toml."""

import numpy as np
import pytest

from owc.files.traces import simulated
from owc.vectors.judging.checking import check
from support import outside
from support.traces import checked, codes, packed, simulate, vcd, vector

ID = "tx-dco-bits-04"
DATA = """
[stages.data]
file = "run.vcd"
signal = "tb.sample"
clock = "tb.clk"
valid = "tb.valid"
full_scale = 8.0
"""
VARIABLES = [("valid", 1), ("sample [15:0]", 16)]


@pytest.fixture(autouse=True)
def _reader():
    outside.package("pywellen")


def stage(name):
    return vector(ID).stages[name]


def beats():
    """Each is seen at the edge after the one that sets it, so one more follows."""
    return [("x", "x"), (0, "z"), *((1, each) for each in codes(stage("data"), 8, 16)), (0, "x")]


def passed(result):
    assert (result.verdict, result.cause) == ("pass", None)
    return {each.stage for each in result.findings if not each.recovered}


@pytest.mark.parametrize("file", ["run.vcd", "run.fst"])
def test_one_trace_feeds_stages_of_every_kind(tmp_path, monkeypatch, file):
    streams = {
        "octets": (32, packed(stage("payload"), 8, 4)),
        "bits": (7, packed(stage("scrambled").ravel(), 1, 7)),
        "iq": (36, packed(codes(stage("points"), 2, 18), 18, 2)),
        "dac": (112, packed(codes(stage("data"), 8, 14), 16, 7, 14)),
        "wide": (64, packed(codes(stage("waveform"), 4, 64), 64, 1)),
    }
    more = "wire [5:4] strobes = {dac.valid, clk}; wire [0:1] rising = {iq.valid, 1'b0};"
    simulate(tmp_path, file, streams, more=more)
    declared = f"""
        file = "{file}"
        clock = "tb.clk"
        ready = "tb.ready"
        [stages]
        payload = {{signal = "tb.octets.data", valid = "tb.octets.valid"}}
        scrambled = {{signal = "bits.data[6:0]", valid = "bits.valid", max_loss_db = 1}}
        points = {{signal = "TOP.tb.iq.data", valid = "rising[0]", full_scale = 2}}
        waveform = {{signal = "/tb/wide/data", valid = "wide.valid", full_scale = 4}}
        [stages.data]
        signal = "tb.dac.data"
        clock = "tb.strobes[4]"
        valid = "tb.strobes[5]"
        lanes = 7
        width = 14
        full_scale = 8
    """
    loads, load = [], simulated.SimulatedTrace.load
    monkeypatch.setattr(simulated.SimulatedTrace, "load", lambda *given: loads.append(1) or load(*given))
    result = checked(ID, tmp_path, declared)
    assert passed(result) == {"payload", "scrambled", "points", "data", "waveform"}
    assert len(loads) == 1
    assert file not in result.unread
    assert checked(ID, tmp_path, declared.replace('ready = "tb.ready"', "")).verdict == "fail"


def test_a_wrong_beat_is_found_in_its_place(tmp_path):
    wrong = beats()
    wrong[2 + 5] = (1, wrong[2 + 5][1] + 9000)
    result = checked(ID, tmp_path, DATA, run_vcd=vcd(VARIABLES, wrong))
    assert (result.verdict, result.stage) == ("fail", "data")
    assert list(result.findings[0].place.values())[-1] == 5


def test_an_unknown_on_a_valid_beat_gives_its_time(tmp_path):
    wrong = beats()
    wrong[9] = (1, "0000000x00000000")
    result = checked(ID, tmp_path, DATA, run_vcd=vcd(VARIABLES, wrong))
    assert result.verdict == "error"
    assert "run.vcd: at 105 ns: 'tb.sample' has bits that the simulation left unknown" in result.cause


def test_unknown_beats_are_allowed_within_the_latency_only(tmp_path):
    early = vcd(VARIABLES, [(1, "x")] * 3 + beats())
    assert passed(checked(ID, tmp_path, DATA + "latency = 3", run_vcd=early)) == {"data"}
    assert "at 35 ns" in checked(ID, tmp_path, DATA + "latency = 2").cause
    late = vcd(VARIABLES, [*beats(), (1, "x"), (0, "x")])
    assert checked(ID, tmp_path, DATA + "latency = 0", run_vcd=late).verdict == "error"


def test_without_valid_every_clock_is_a_value(tmp_path):
    declared, trace = (
        DATA.replace('valid = "tb.valid"', "latency = 3"),
        vcd(VARIABLES, beats() + [(0, "x")] * 9),
    )
    assert passed(checked(ID, tmp_path, declared, run_vcd=trace)) == {"data"}


def test_a_glitch_of_no_length_is_no_edge(tmp_path):
    trace = vcd(VARIABLES, beats()).replace("#100\n0!", "#100\n0!\n1!\n0!")
    assert passed(checked(ID, tmp_path, DATA, run_vcd=trace)) == {"data"}


@pytest.mark.parametrize("order", ["falling", "rising", "mixed"])
def test_a_vector_may_be_dumped_bit_by_bit(tmp_path, order):
    indices = {
        "falling": range(15, -1, -1),
        "rising": range(16),
        "mixed": [*range(0, 16, 2), *range(1, 16, 2)],
    }
    variables = [("valid", 1), *((f"sample [{each}]", 1) for each in indices[order])]
    rows = [
        (valid, *(word if isinstance(word, str) else word >> each & 1 for each in indices[order]))
        for valid, word in beats()
    ]
    assert passed(checked(ID, tmp_path, DATA, run_vcd=vcd(variables, rows))) == {"data"}


@pytest.mark.parametrize(
    ("variable", "name"),
    [
        ("sample[15:0]", "TB.Sample(15 downto 0)"),
        ("sample[3:-12]", "sample[3:-12]"),
        (r"\u0/a+b [15:0]", r"tb.\u0/a+b "),
        (r"\u0.q[3] [15:0]", "tb.u0.q[3]"),
        ("memory[2] [15:0]", "tb.memory[2]"),
        ("memory(2) [15:0]", "tb.memory[2][15:0]"),
    ],
)
def test_names_as_simulators_and_people_spell_them(tmp_path, variable, name):
    rows = [("U", "U" * 16), *((valid and "H", word) for valid, word in beats()[1:])]
    trace = vcd([("valid", 1), (variable, 16)], rows, scopes=("TOP", "tb"))
    assert passed(checked(ID, tmp_path, DATA.replace('"tb.sample"', f"'{name}'"), run_vcd=trace)) == {"data"}


def test_the_top_level_may_be_missing_as_in_ghdl(tmp_path):
    assert passed(checked(ID, tmp_path, DATA, run_vcd=vcd(VARIABLES, beats(), scopes=()))) == {"data"}


def test_real_signals_carry_i_and_q(tmp_path):
    rows = [(1, each.imag, each.real) for each in stage("points").ravel().tolist()] + [(0, 0, 0)]
    declared = '[stages.points]\nsignal = ["re", "im"]\nclock = "clk"\nvalid = "valid"'
    trace = vcd([("valid", 1), ("im", None), ("re", None)], rows)
    assert passed(checked(ID, tmp_path, declared, points_vcd=trace)) == {"points"}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("tb.sample", "tb.sampel", "has no signal 'tb.sampel'; did you mean 'tb.sample'?"),
        ("tb.sample", "top.u_dut.sample", "did you mean 'tb.sample'?"),
        ("tb.sample", "tb.sample[16:1]", "has no bit 16 of 'tb.sample', whose ends are [15:0]"),
        ("tb.valid", "tb.sample", "has 16 bits, and a clock or strobe has one; name it as 'tb.sample[0]'"),
        ('clock = "tb.clk"', "", "declare that signal as clock"),
        ("tb.clk", "tb.still", "its clock 'tb.still' never rises"),
        ("8.0", "8.0\nwidth = 18", "has 16 bits, which cannot hold a number of 18 bits"),
        ("8.0", "8.0\nlanes = 3", "do not part into 3 numbers; declare width"),
        ("run.vcd", "run.vdc", "there is no such file; did you mean 'run.vcd'?"),
        ("run.vcd", "../run.vcd", "must name a file inside the case's folder"),
        ("run.vcd", "/run.vcd", "must name a file inside the case's folder"),
        ("run.vcd", r"..\\run.vcd", "must name a file inside the case's folder"),
        ('"tb.sample"', "[]", "signal: must be a signal's name or a list of such"),
    ],
)
def test_a_wrong_declaration_is_named(tmp_path, old, new, message):
    trace = vcd([*VARIABLES, ("still", 1)], [(*each, 1) for each in beats()])
    result = checked(ID, tmp_path, DATA.replace(old, new), run_vcd=trace)
    assert result.verdict == "error"
    assert message in result.cause


def test_a_link_may_not_lead_out_of_the_folder(tmp_path):
    (tmp_path / "case").mkdir()
    (tmp_path / "other.vcd").write_text(vcd(VARIABLES, beats()))
    (tmp_path / "case" / "run.vcd").symlink_to(tmp_path / "other.vcd")
    assert "leads out of the case's folder" in checked(ID, tmp_path / "case", DATA).cause


def test_a_shared_declaration_serves_cases_without_its_file(tmp_path):
    (tmp_path / "declared.toml").write_text(DATA.replace("run.vcd", "sim/run.vcd") + "lanes = 1")
    (tmp_path / ID / "sim").mkdir(parents=True)
    (tmp_path / ID / "sim" / "run.vcd").write_text(vcd(VARIABLES, beats()))
    for other, name, scale in (("tx-dco-bits-05", "data", 8), ("tx-dco-bits-06", "scrambled", 1)):
        (tmp_path / other).mkdir()
        np.save(tmp_path / other / f"{name}.npy", vector(other).stages[name] / scale)
    (tmp_path / "tx-dco-bits-07").mkdir()
    assert [(each.verdict, each.unread) for each in check(tmp_path)] == [("pass", ())] * 3 + [("missing", ())]


@pytest.mark.parametrize(
    "damage",
    [
        lambda text: text[:90],
        lambda text: text[: text.index("\n", 2000) - 1],
        lambda text: text.replace("#205", "#20"),
        lambda text: text.replace("#205\n", "#205\nb2 #$\n"),
        lambda text: text.replace("#205\n", "#205\nb" + "1" * 40 + " #$\n"),
    ],
)
def test_a_damaged_vcd_file_gets_one_error(tmp_path, capfd, damage):
    result = checked(ID, tmp_path, DATA, run_vcd=damage(vcd(VARIABLES, beats())))
    assert result.verdict == "error"
    assert "run.vcd: is damaged" in result.cause
    assert capfd.readouterr() == ("", "")


def test_a_damaged_fst_file_gets_one_error(tmp_path, capfd):
    whole = simulate(
        tmp_path, "run.fst", {"dut": (16, packed(codes(stage("data"), 8, 16), 16, 1))}
    ).read_bytes()
    declared = DATA.replace("vcd", "fst").replace("sample", "dut.data").replace("tb.valid", "dut.valid")
    for content in (whole[:-5], whole[:400], whole[:330] + b"\xff" + bytes(40), whole[:331] + bytes(99)):
        assert "run.fst: is damaged" in checked(ID, tmp_path, declared, run_fst=content).cause
    assert capfd.readouterr() == ("", "")


def test_windows_is_told_why_it_cannot_read_traces(tmp_path, monkeypatch):
    trace = vcd(VARIABLES, beats())
    monkeypatch.setattr(simulated, "find_spec", lambda name: None)
    monkeypatch.setattr(simulated.sys, "platform", "win32")
    assert "no wheel for Windows" in checked(ID, tmp_path, DATA, run_vcd=trace).cause
