"""Streams of words as simulators and logic analysers write them, made without owc's readers or writers."""

import subprocess
from functools import cache

import numpy as np

from owc.numerology import get_profile
from owc.vectors.cases import cases_by_id
from owc.vectors.judging.checking import judge
from support import outside

BENCH = r"""
`timescale 1ns/1ps
module source #(parameter W = 16, N = 1, FILE = "") (input clk, rst, ready, output reg valid, output reg [W-1:0] data);
  reg [W-1:0] words [0:N-1];
  integer sent = 0, tick = 0;
  initial $readmemh(FILE, words);
  always @(posedge clk) begin
    tick <= tick + 1;
    if (rst) valid <= 0;
    else if (!valid || ready) begin
      valid <= sent < N && tick % 5 != 3;
      data <= sent < N && tick % 5 != 3 ? words[sent] : {W{1'bx}};
      if (sent < N && tick % 5 != 3) sent <= sent + 1;
    end
  end
endmodule

module tb;
  reg clk = 0, rst = 1;
  reg [2:0] count = 0;
  wire ready = count != 2 && count != 3;
  always #5 clk = ~clk;
  always @(posedge clk) count <= count + 1;
  @SOURCES@
  initial begin
    $dumpfile("@FILE@");
    $dumpvars(0, tb);
    #32 rst = 0;
    #@TIME@ $finish;
  end
endmodule
"""


@cache
def vector(identifier):
    return cases_by_id(get_profile(None))[identifier].build()


def codes(values, full_scale, width):
    """Python's integers in one row, with a complex value as I and Q."""
    reals = np.ascontiguousarray(values).ravel().view(float)
    return [round(each / full_scale * 2 ** (width - 1)) for each in reals.tolist()]


def packed(numbers, pitch, count, width=None):
    """Words of `count` numbers, the first in the lowest bits. With a `width`, zeros pad them, and not their sign."""
    fields = [int(each) % 2 ** (width or pitch) for each in numbers]
    return [
        sum(each << pitch * lane for lane, each in enumerate(fields[at : at + count]))
        for at in range(0, len(fields), count)
    ]


def simulate(folder, file, streams, *, more=""):
    """A trace of sources by name, each with (bits, words), under back-pressure and with x between the words."""
    sources = ""
    for name, (bits, words) in streams.items():
        (folder / f"{name}.words").write_text("".join(f"{each:x}\n" for each in words))
        sources += f'source #({bits}, {len(words)}, "{name}.words") {name} (clk, rst, ready, , );\n'
    time = 20 * max(len(words) for _, words in streams.values()) + 100
    text = BENCH.replace("@SOURCES@", sources + more).replace("@FILE@", file).replace("@TIME@", str(time))
    (folder / "tb.v").write_text(text)
    for command in (
        [outside.program("iverilog"), "-g2012", "-o", "tb.out", "tb.v"],
        [outside.program("vvp"), "tb.out", *["-fst"] * file.endswith(".fst")],
    ):
        subprocess.run(command, cwd=folder, check=True, capture_output=True)
    return folder / file


def vcd(variables, beats, *, version="test", scopes=("tb",)):
    """A clock `clk` of 10 ns, and variables (declaration, bits) that take each beat's values at a rising edge."""
    lines = [f"$version {version} $end", "$timescale 1 ns $end"]
    lines += [f"$scope module {each} $end" for each in scopes] + ["$var reg 1 ! clk $end"]
    ids = [chr(35 + at // 90) + chr(35 + at % 90) for at in range(len(variables))]
    for (name, bits), each in zip(variables, ids, strict=True):
        lines.append(f"$var {'reg' if bits else 'real'} {bits or 64} {each} {name} $end")
    lines += ["$upscope $end"] * len(scopes) + ["$enddefinitions $end", "#0", "0!"]
    for at, beat in enumerate(beats):
        lines += [f"#{10 * at + 5}"]
        for (_, bits), each, value in zip(variables, ids, beat, strict=True):
            text = value if isinstance(value, str) or not bits else f"{value % 2**bits:b}"
            lines.append(f"{text}{each}" if bits == 1 else f"{'b' if bits else 'r'}{text} {each}")
        lines += ["1!", f"#{10 * at + 10}", "0!"]
    return "\n".join(lines) + "\n"


def checked(identifier, folder, declared, **files):
    """The result on a case with that declared.toml, and with files whose names have _ for their dot."""
    folder.mkdir(exist_ok=True)
    (folder / "declared.toml").write_text(declared or "format_version = 1")
    for name, content in files.items():
        path = folder / ".".join(name.rsplit("_", 1))
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return judge(vector(identifier), folder)


def _cell(value, bits, radix):
    digits = -(-bits // {"HEX": 4, "OCTAL": 3}.get(radix, 1))
    if value is None:
        return "X" if "SIGNED" in radix else "X" * digits
    value %= 2**bits
    if radix == "SIGNED":
        return str(value - (value >> bits - 1 << bits))
    return format(
        value, {"HEX": f"0{digits}x", "OCTAL": f"0{digits}o", "BINARY": f"0{digits}b"}.get(radix, "d")
    )


def ila_csv(probes, radix="HEX"):
    """Vivado's export of the values of each (name, bits). None is unknown."""
    names = [f"design_1_i/tx/{name}" + f"[{bits - 1}:0]" * (bits > 1) for name, bits in probes]
    radices = [radix if bits > 1 else "HEX" for _, bits in probes]
    lines = [
        ["Sample in Buffer,Sample in Window,TRIGGER", *names],
        ["Radix - UNSIGNED,UNSIGNED,UNSIGNED", *radices],
    ]
    for at, row in enumerate(zip(*probes.values(), strict=True)):
        lines.append([f"{at},{at},{int(not at)}", *map(_cell, row, (bits for _, bits in probes), radices)])
    return "".join(",".join(line) + "\n" for line in lines)


def signaltap_csv(probes, *, group=None, bits=True, clock=False):
    """SignalTap's export: a bus as a `group` in that radix, as `bits`, or both. With `clock`, two lines a sample."""
    columns, groups = {}, []
    for (name, width), values in probes.items():
        path = f"tx:u_tx|{name}"
        singles = {f"{path}[{each}]" if width > 1 else path: each for each in range(width - 1, -1, -1)}
        if group and width > 1:
            groups.append(f"{path}[{width - 1}..0] = {' '.join(singles)}")
            columns[f"{path}[{width - 1}..0]"] = [_cell(each, width, group).upper() for each in values]
        for heading, at in singles.items() if bits or width == 1 else ():
            columns[heading] = ["X" if each is None else str(each >> at & 1) for each in values]
    rows = [["X"] * len(columns), *zip(*columns.values(), strict=True)]
    if clock:
        rows = [["0", *rows[0]], *([level, *row] for row in rows[1:] for level in "10")]
    lines = [["time unit: ns", *["clk"] * clock, *columns], *([str(at), *row] for at, row in enumerate(rows))]
    return "\r\n".join(["Groups:", *groups, "", "Data:", *(", ".join(line) + ", " for line in lines), ""])
