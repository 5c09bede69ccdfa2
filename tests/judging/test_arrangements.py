"""However a dump is printed, a right one passes and a wrong one does not."""

import tracemalloc
import xml.etree.ElementTree as ET
from pathlib import Path

import numpy as np
import pytest

from owc.vectors import Declarations
from owc.vectors.judging import verdicts
from owc.vectors.judging.checking import judge
from support.faults import vector

UNSIGNED = {"width": 12, "signed": False, "full_scale": 2}


def judged(folder, name, content, case="bits-04", **declared):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return judge(vector(case), folder, Declarations(stages={name.split(".")[0]: declared}))


def lines(template, values, heading="", comma=False):
    text = "".join(template.format(value, at=at, ns=at * 40.0) + "\n" for at, value in enumerate(values))
    return heading + (text.replace(".", ",") if comma else text)


def codes(light):
    return np.round(light * 2048).astype(int)


ILA = "Sample in Buffer,Sample in Window,TRIGGER,valid,dac[11:0]\nRadix - UNSIGNED,UNSIGNED,UNSIGNED,HEX,{}\n"
REALS = {
    "five digits": lambda x: lines("{:.5g}", x),
    "four places": lambda x: lines("{:.4f}", x),
    "three places": lambda x: lines("{:.3e}", x),
    "decimal commas": lambda x: lines("{:.8f}", x, comma=True),
    "short decimal commas": lambda x: lines("{:.5g}", x, comma=True),
    "quoted decimal commas": lambda x: lines('{at},"{}"', [str(each).replace(".", ",") for each in x]),
    "an index": lambda x: lines("{at},{}", x),
    "an index behind": lambda x: lines("{} {at}", x, "light n\n"),
    "a transcript": lambda x: lines("# {}", x, "# Loading work.bench\n"),
    "assignments": lambda x: lines("waveform[{at}] = {}", x),
    "a list": lambda x: str(x),
    "an index with a colon": lambda x: lines("{at}: {}", x),
    "an index and decimal commas": lambda x: lines("{at};{:.7f}", x, "n;Wert\n", comma=True),
    "an index, times and a strobe": lambda x: lines("{at} {ns} 1 {}", x, "n ns valid light\n"),
    "a column of remarks": lambda x: lines("{at},{},checked", x, "n,light,Remarks\n-,-,-\n"),
    "a log": lambda x: lines("time {ns} ns light = {}", x),
    "R": lambda x: lines('"{at}",{}', x, '"","x"\n'),
    "pandas": lambda x: lines("{at},{}", x, ",0\n"),
    "a named column": lambda x: lines("{0},{0:.1f}", x, "waveform,other\n"),
    "a heading with a unit": lambda x: lines("{}", x, "Intensity (a.u.)\n"),
    "titles and a footer": lambda x: (
        lines("{}", x, "12-bit run\n2026-05-01 12:00\n") + "bench.v:9: $finish called\n"
    ),
    "Fortran": lambda x: lines("{:.9E}", x).replace("E", "D"),
    "two rows": lambda x: " ".join(map(str, range(len(x)))) + "\n" + " ".join(map(str, x)),
}
WORDS = {
    "binary.mem": lambda c: lines("{:012b}", c, "// 0x00000000\n"),
    "binary.hex": lambda c: lines("{:012b}", c),
    "binary.txt": lambda c: lines("{:012b}", c),
    "hexadecimal.txt": lambda c: lines("{:03x}", c, "data\n"),
    "indexed.txt": lambda c: lines("{at} {:03x}", c),
    "decimal.txt": lambda c: lines("{:04d}", c, "dac\n"),
    "ModelSim.mem": lambda c: lines("{at:x}: {:03x}", c),
    "ModelSim in decimal.mem": lambda c: lines("{at:x}: {}", c, "// format=mti addressradix=h dataradix=u\n"),
    "ILA in hexadecimal.csv": lambda c: lines("{at},{at},0,1,{:03x}", c, ILA.format("HEX")),
    "ILA in binary.csv": lambda c: lines("{at},{at},0,1,{:012b}", c, ILA.format("BINARY")),
    "octal.h": lambda c: "int w[] = {\n" + lines("0{:o},", c) + "};\n",
    "octal.txt": lambda c: lines("{:04o}", c),
    "32 bits.bin": lambda c: c.astype("<u4").tobytes(),
    "little-endian.bin": lambda c: c.astype("<u2").tobytes(),
    "big-endian.bin": lambda c: c.astype(">u2").tobytes(),
}


@pytest.mark.parametrize("arrangement", [*REALS, *WORDS])
def test_a_waveform_in_any_arrangement(tmp_path, arrangement):
    def result(light):
        if arrangement in REALS:
            return judged(tmp_path, "waveform.txt", REALS[arrangement](light.tolist()))
        return judged(
            tmp_path, f"waveform{Path(arrangement).suffix}", WORDS[arrangement](codes(light)), **UNSIGNED
        )

    light = vector("bits-04").stages["waveform"].copy()
    right = result(light)
    assert (right.verdict, right.proposal and right.proposal.verdict) == ("pass", "pass"), right.cause
    light[3000] += 0.2
    wrong = result(light)
    assert (wrong.verdict, wrong.findings[-1].place) == ("fail", {"sample": 3000})


def test_other_stages_in_other_arrangements(tmp_path_factory):
    stages = vector("bits-04").stages
    points, bits, labels = stages["points"], stages["scrambled"].ravel(), stages["labels"].ravel()
    signed = np.round(stages["frame"] * 256).astype(int)
    dumps = [
        (
            "points.txt",
            "".join(f"{s} {c + 1} {z.real} {z.imag}\n" for (s, c), z in np.ndenumerate(points)),
            {},
        ),
        ("points.txt", lines("{0.real:.5f}\t{0.imag:.5f}", points.ravel(), "I\tQ\n", comma=True), {}),
        (
            "points.csv",
            lines("{0.real:.6f} {0.imag:+.6f}i", points.ravel()).replace(" +", " + ").replace(" -", " - "),
            {},
        ),
        ("scrambled.csv", lines("{at},{}", bits), {}),
        ("scrambled.csv", lines("{at},{},ok", bits, "n,bit,remark\n"), {}),
        ("points.csv", lines("{0.imag},{0.real}", points.ravel(), "im,re\n"), {}),
        ("scrambled.mem", lines("{}", ["".join(map(str, row)) for row in bits.reshape(-1, 8)]), {}),
        ("points.txt", lines("({0.real},{0.imag})", points.ravel()), {}),
        ("labels.csv", "".join(",".join(map(str, row)) + "\n" for row in [range(45), *stages["labels"]]), {}),
        ("scrambled.txt", lines("{}", bits == 1), {}),
        ("scrambled.txt", lines("{}", ["U", "U", *bits, "U"]), {"latency": 2}),
        ("labels.mem", lines("{:04b}", labels), {}),
        ("labels.txt", lines("{:04b}", labels), {}),
        ("frame.bin", (signed % 4096).astype("<u2").tobytes(), {"width": 12, "full_scale": 8}),
        ("frame.bin", signed.astype("<i2").tobytes(), {"width": 12, "full_scale": 8}),
        ("frame.bin", stages["frame"].astype("<f4").tobytes(), {}),
        (
            "frame.txt",
            lines("{at} {}", ["x"] * 3 + signed.tolist()),
            {"width": 12, "full_scale": 8, "latency": 3},
        ),
    ]
    results = [
        judged(tmp_path_factory.mktemp("case"), name, text, **declared) for name, text, declared in dumps
    ]
    assert [(each.verdict, each.cause) for each in results] == [("pass", None)] * len(dumps)


def test_digits_earn_no_more_than_they_cost(tmp_path):
    light = vector("bits-04").stages["waveform"]
    assert judged(tmp_path, "waveform.txt", lines("{:.8f}", light.round(3)), min_sqnr_db=80).verdict == "fail"
    assert judged(tmp_path, "waveform.txt", lines("{:.5g}", light * 1.001), min_sqnr_db=80).verdict == "fail"
    for case, style in (("bits-04", "{:.1f}"), ("bits-12", "{:.2f}")):
        result = judged(tmp_path, "waveform.txt", lines(style, vector(case).stages["waveform"]), case)
        assert (result.fault, "digits" in result.cause) == ("too-coarse", True)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (lambda x: lines("{0} {0}", x, "expected found\n"), "has 2 columns ('expected', 'found')"),
        (lambda x: lines("{}", x[:9]) + "overflow here\n" + lines("{}", x[9:]), "line 10: 'overflow' is not"),
        (lambda x: lines("{}", x, "note\n" * 2000), "limit of 1,000 lines"),
        (lambda x: "about " + lines("{}", x), "line 1: 'about' is not a number"),
        (lambda x: "0,\n" + lines("{at},{}", x).partition("\n")[2], "line 1 has 1 values, and the others 2"),
        (lambda x: lines("{at}", x, "index\n"), "has the column 'index', and no values"),
        (lambda x: lines('"{at:,}",{}', x), "thousands separator"),
        (lambda x: lines("{}", x, "#N/A\n"), "line 1: '#n/a' is not a number"),
    ],
)
def test_a_dump_that_cannot_be_read_gets_no_other_verdict(tmp_path, text, cause):
    result = judged(tmp_path, "waveform.txt", text(vector("bits-04").stages["waveform"]))
    assert (result.verdict, result.proposal) == ("error", None)
    assert cause in result.cause


@pytest.mark.parametrize("latency", [0, 2])
@pytest.mark.parametrize("surplus", [[0], [7], [0] * 20])
def test_a_payload_has_no_idle_values(tmp_path, latency, surplus):
    payload = [0] * latency + vector("bits-04").stages["payload"].tolist()
    assert judged(tmp_path, "payload.bin", bytes(payload), latency=latency).findings[0].passed
    assert judged(tmp_path, "payload.bin", bytes(payload + surplus), latency=latency).fault == "surplus"


@pytest.mark.parametrize(
    ("stage", "lead", "tail", "verdict"),
    [
        ("scrambled", [], [0], "fail"),
        ("scrambled", [0, 0], [0] * 9, "pass"),
        ("labels", [0], [9], "fail"),
        ("waveform", [], [0.73], "fail"),
        ("waveform", [], [1], "pass"),
        ("waveform", [], [0.5] * 3, "pass"),
    ],
)
def test_only_idle_values_may_follow_a_stage(tmp_path, stage, lead, tail, verdict):
    values = lead + vector("bits-04").stages[stage].ravel().tolist() + tail
    assert judged(tmp_path, f"{stage}.txt", lines("{}", values), latency=len(lead)).verdict == verdict


@pytest.mark.parametrize("name", ["waveform.txt", "waveform.npy"])
def test_a_long_dump_takes_little_memory(tmp_path, name):
    light = vector("bits-04").stages["waveform"]
    if name.endswith("txt"):
        (tmp_path / name).write_text(lines("{:.7f}", light) * 1200)
    else:
        np.save(tmp_path / name, np.tile(light, 1500))
    tracemalloc.start()
    result = judge(vector("bits-04"), tmp_path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert ((tmp_path / name).stat().st_size > 69e6, peak < 100e6) == (True, True)
    assert (result.fault, "the first 5784 are right" in result.cause) == ("surplus", True)


@pytest.mark.parametrize(("last", "verdict"), [("1", "pass"), ("2", "fail")])
def test_a_long_idle_end_is_read_to_its_last_value(tmp_path, last, verdict):
    text = lines("{}", vector("bits-04").stages["waveform"]) + "1\n" * 500_000 + f"{last}\n1\n"
    assert judged(tmp_path, "waveform.txt", text, latency=0).verdict == verdict


def test_a_dump_that_is_too_large_stops_only_its_own_case(owc, monkeypatch):
    for case in ("04", "05", "06"):
        Path(f"out/tx-dco-bits-{case}").mkdir(parents=True)
        np.save(f"out/tx-dco-bits-{case}/frame.npy", vector(f"bits-{case}").stages["frame"])
    with Path("out/tx-dco-bits-04/waveform.txt").open("w") as file:
        file.truncate(3 << 30)
    findings = verdicts.stage_findings

    def short_of_memory(chain, observed):
        if chain.frame.header.loading_value == 5:
            raise MemoryError
        return findings(chain, observed)

    monkeypatch.setattr(verdicts, "stage_findings", short_of_memory)
    assert owc("check out --junit j.xml").status == 1
    first, second = (each.get("message") for each in ET.parse("j.xml").iter("error"))
    assert "waveform.txt: is larger than the limit of 2 GiB" in first
    assert "too little memory to judge frame.npy" in second
    assert len(list(ET.parse("j.xml").iter("testcase"))) == 3


@pytest.mark.parametrize("heading", ["", "expected actual\n", "golden waveform\n", "waveform_ref dut\n"])
@pytest.mark.parametrize("dead", ["0", "1", "{at}", "U", "x", "ERR"])
def test_a_dead_design_does_not_pass_on_the_reference_beside_it(tmp_path, heading, dead):
    light = vector("bits-04").stages["waveform"]
    assert judged(tmp_path, "waveform.txt", lines("{} " + dead, light, heading)).verdict != "pass"
    text = lines("{}," + dead, codes(light), heading.replace(" ", ","))
    assert judged(tmp_path, "waveform.txt", text, **UNSIGNED).verdict != "pass"


@pytest.mark.parametrize("word", ["ff", "U", "UUUUUUUU", "********", "xxx"])
def test_a_value_that_went_wrong_is_no_heading_or_footer(tmp_path, word):
    payload = vector("bits-04").stages["payload"].tolist()
    for values in ([word, *payload], [*payload, word]):
        assert judged(tmp_path, "payload.txt", lines("{}", values)).verdict == "error"


def test_a_payload_is_octets(tmp_path):
    payload = vector("bits-04").stages["payload"].astype("<u2")
    assert judged(tmp_path, "payload.bin", payload.tobytes()).verdict == "fail"


def test_a_dump_on_one_long_line_is_not_kept_either(tmp_path):
    result = judged(tmp_path, "scrambled.txt", "01" * 10**7)
    assert int(result.cause.split("judged on its first ")[1]) < 2 * 10**6
