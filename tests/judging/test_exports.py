"""Logic analysers' exports, judged through declared.toml."""

import pytest

from support import outside
from support.traces import checked, codes, ila_csv, packed, signaltap_csv, vcd, vector

ID = "tx-dco-bits-04"
DECLARED = """
[stages.reference_data]
file = "capture.csv"
signal = "tdata"
valid = "tvalid"
ready = "tready"
lanes = 6
width = 12
full_scale = 4
"""


def samples():
    return codes(vector(ID).stages["reference_data"], 4, 12)


def beats():
    """(valid, ready, word of 96 bits), with a stall and an unknown word after every third."""
    rows = []
    for at, word in enumerate(packed(samples(), 16, 6)):
        rows += [(1, 1, word)] if at % 3 else [(1, 0, word), (1, 1, word), (0, 1, None)]
    return rows


def probes(rows):
    return dict(zip((("tvalid", 1), ("tready", 1), ("tdata", 96)), zip(*rows, strict=True), strict=True))


@pytest.mark.parametrize("radix", ["HEX", "BINARY", "OCTAL", "UNSIGNED", "SIGNED"])
def test_an_ila_probe_of_96_bits_in_any_radix(tmp_path, radix):
    result = checked(ID, tmp_path, DECLARED, capture_csv=ila_csv(probes(beats()), radix))
    assert (result.verdict, result.unread) == ("pass", ())


@pytest.mark.parametrize("clock", [None, "shown", "declared"])
@pytest.mark.parametrize(
    ("group", "bits"), [(None, True), ("SIGNED", True), ("HEX", False), ("UNSIGNED", False)]
)
def test_signaltap_by_bits_or_by_group(tmp_path, group, bits, clock):
    export = signaltap_csv(probes(beats()), group=group, bits=bits, clock=bool(clock))
    declared = DECLARED.replace('"tdata"', '"tx:u_tx|tdata[95..0]"') + 'clock = "clk"' * (clock == "declared")
    assert checked(ID, tmp_path, declared, capture_csv=export).verdict == "pass"


@pytest.mark.parametrize(("write", "line"), [(ila_csv, 7), (signaltap_csv, 10)])
def test_an_unknown_on_a_valid_beat_gives_its_line(tmp_path, write, line):
    rows = beats()
    rows[4] = (1, 1, None)
    cause = checked(ID, tmp_path, DECLARED, capture_csv=write(probes(rows))).cause
    assert f"capture.csv: line {line}: 'tdata' has bits" in cause


@pytest.mark.parametrize("write", [ila_csv, signaltap_csv])
def test_an_export_named_after_its_stage_needs_no_signal(tmp_path, write):
    export = write({("reference_data", 40): codes(vector(ID).stages["reference_data"], 4, 40)})
    assert checked(ID, tmp_path, "full_scale = 4", reference_data_csv=export).verdict == "pass"


@pytest.mark.parametrize("write", [ila_csv, signaltap_csv])
def test_the_only_bus_needs_no_name(tmp_path, write):
    declared = DECLARED.replace('signal = "tdata"', "")
    assert checked(ID, tmp_path, declared, capture_csv=write(probes(beats()))).verdict == "pass"


def test_a_damaged_cell_of_another_signal_does_not_hide_signaltaps_clock(tmp_path):
    columns = probes(beats()) | {("other", 1): [0] * len(beats())}
    export = signaltap_csv(columns, clock=True).replace("0, \r\n9,", "?, \r\n9,")
    assert "?" in export
    assert checked(ID, tmp_path, DECLARED, capture_csv=export).verdict == "pass"


def test_a_radix_that_signaltap_leaves_open_is_not_guessed(tmp_path):
    export = signaltap_csv({("payload", 8): [0x12, 0x34, 0x56]}, group="HEX", bits=False)
    assert "does not show the radix" in checked(ID, tmp_path, "", payload_csv=export).cause


def test_an_export_that_is_cut_short_gets_no_verdict(tmp_path):
    export = ila_csv(probes(beats()))
    result = checked(ID, tmp_path, DECLARED, capture_csv=export[: export.index("\n", 900) - 3])
    assert result.verdict == "error"
    assert "cut short" in result.cause


def test_signaltap_shows_each_sample_with_the_edge_that_took_it(tmp_path):
    outside.package("pywellen")
    variables = [(f"dac[{each}]", 1) for each in range(11, -1, -1)]
    rows = [[code >> each & 1 for each in range(11, -1, -1)] for code in samples()]
    trace = vcd(variables, rows, version="QUARTUS_VCD_EXPORT 1.0", scopes=("top", "tx:u_tx"))
    declared = '[stages.reference_data]\nsignal = "tx:u_tx|dac[11..0]"\nclock = "clk"\nfull_scale = 4'
    assert checked(ID, tmp_path, declared, reference_data_vcd=trace).verdict == "pass"


def test_an_ila_vcd_file_has_a_sample_at_every_step(tmp_path):
    outside.package("pywellen")
    lines = ["$timescale 1ps $end", "$scope module dut $end", "$var reg 12 a design_1_i/tx/dac [11:0] $end"]
    lines += ["$var reg 1 b _TRIGGER $end", "$upscope $end", "$enddefinitions $end"]
    lines += [f"#{at}\nb{code % 4096:b} a" for at, code in enumerate(samples())]
    declared = '[stages.reference_data]\nsignal = "design_1_i/tx/dac"\nfull_scale = 4'
    assert checked(ID, tmp_path, declared, reference_data_vcd="\n".join(lines) + "\n").verdict == "pass"
