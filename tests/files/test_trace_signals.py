"""Verilator's traces of a counter, whose value before the k-th rising edge is k."""

from pathlib import Path

import pytest

from owc.files.traces.sampling import Stream, Trace
from support import outside

K = list(range(8))
WANTED = {
    "counter.n": K,
    "TOP.counter.offset[11:4]": K,
    "offset[6:5]": [k >> 1 & 3 for k in K],
    "rising": K,
    "rising[7]": [k & 1 for k in K],
    "wide": [k << 72 | 255 - k for k in K],
    "wide[79:72]": K,
    r"\a+b ": [k + 1 for k in K],
    "pair[1]": [3 * k for k in K],
    "flags[0]": [k >> 1 & 1 for k in K],
}


@pytest.mark.parametrize("file", ["counter.fst", "counter.vcd"])
def test_each_name_gives_its_bits(file):
    outside.package("pywellen")
    trace = Trace(Path(__file__).parent / "traces" / file)
    half, *buses = trace.beats(Stream("n", ("half", *WANTED), "clk"))
    assert half.bits.ravel().tolist() == [k / 2 for k in K]
    found = [[int("".join(map(str, word[::-1])), 2) for word in each.bits] for each in buses]
    assert dict(zip(WANTED, found, strict=True)) == WANTED
    (odd,) = trace.beats(Stream("n", (), "clk", valid="offset[4]", ready="rising[6]"))
    assert [odd.place(int(each)) for each in odd.times] == ["at 35 ns (#35000)", "at 75 ns (#75000)"]
