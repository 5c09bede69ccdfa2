"""Faults that were written for the Python example, one for each name that no other test shows."""

import runpy
import tomllib
from functools import cache

import pytest

from owc.vectors.judging.checking import judge
from support.outside import ROOT

FOLDER = ROOT / "benchmarks" / "faults"
# fmt: off
NAMED = [
    ("crc-carried", "blind-2", "block-crc-not-preset-again", "blocks", "runs on from the block before"),
    ("crc-coverage", "blind-2", "header-crc-skips-spare-bits", "header_checked", "leaves out the last 2 bits"),
    ("cross-fold", "mutants-3", "carriers-py-65-27b-tx-saco-gamma", "points", "folded into a cross"),
    ("curve", "blind-2", "saco-gamma-as-srgb-curve", "reference", "53 gives 50"),
    ("display-levels", "mutants-2", "pictures-py-87-57b-tx-saco-tiny", "levels", "white is at 3"),
    ("dropped-word", "blind-2", "header-repetition-shift-per-symbol", "header_symbol_bits", "2 bits are dropped"),
    ("filler-carried", "blind-1", "filler-not-restarted", "symbol_bits", "should start afresh"),
    ("index-bits", "blind-2", "i-ndc-index-bits-first", "labels", "from the start of each row"),
    ("inserted-word", "blind-2", "each-codeword-starts-a-symbol", "symbol_bits", "15 other bits"),
    ("ldpc-parity", "mutants-3", "ldpc-py-50-16a-tx-dco-10MHz", "header_codeword", "information bits are right"),
    ("loading-table", "blind-2", "table-entries-in-16-bit-words", "table_payload", "16 bits, not 12"),
    ("operation", "mutants-2", "carriers-py-86-17a-tx-dco-clipping", "header_rotated", "should multiply"),
    ("part-gap", "blind-2", "idle-sample-between-parts", "frame", "1 idle sample"),
    ("payload-split", "blind-2", "ci-ndc-split-rounds-main-down", "blocks", "111 octets"),
    ("picture-layout", "blind-1", "picture-body-one-based", "pictures", "row 75 and column 75, not at 76"),
    ("precoding-groups", "blind-2", "precoder-output-fftshifted", "header_precoded", "fftshift"),
    ("precoding-scale", "mutants-2", "carriers-py-96-88a-tx-dco-precoding", "header_precoded", "1 / M"),
    ("reference-carriers", "blind-2", "aco-reference-on-odd-carriers-only", "reference_carriers", "in steps of 2"),
    ("reference-signs", "blind-2", "reference-walsh-in-sequency-order", "reference_carriers", "1 has ++++----"),
    ("repetition-copies", "blind-1", "table-uses-data-copies", "table_symbol_bits", "sent 1 time"),
    ("repetition-run", "blind-1", "run-length-rounded-up", "symbol_bits", "G = 49 bits, not 48"),
    ("setting", "blind-1", "picture-pixel-sizes-swapped", "waveform", "rows and columns are exchanged"),
    ("size", "blind-1", "picture-extension-rounded-down", "reference", "38 rows and columns, not 40"),
    ("skew", "blind-2", "ndc-sign-one-sample-early", "emitted", "1 sample early"),
    ("subcarrier-set", "blind-1", "aco-keeps-even-carriers", "symbol_bits", "even subcarriers are used"),
    ("symbol-size", "blind-2", "table-avoids-unloaded-carriers", "table_symbol_bits", "another D"),
    ("tiled", "blind-2", "saco-pixels-tiled", "waveform", "repeated as a whole"),
]
# fmt: on
WORKED_BACK = {"index-bits", "subcarrier-set"}
"""These have their name from the waveform alone."""


@cache
def faults(name):
    return tomllib.loads((FOLDER / f"{name}.toml").read_text())


@pytest.mark.parametrize(("fault", "source", "name", "stage", "words"), NAMED, ids=[row[0] for row in NAMED])
def test_the_fault_is_named(tmp_path, fault, source, name, stage, words):
    examples, entry = runpy.run_path(FOLDER / "examples.py"), faults(source)[name]
    vector = examples["vector"](entry["case"])
    with examples["transmitter"]("python", entry["edits"]) as send:
        send(vector, tmp_path)
    for path in tmp_path.glob("*.npy"):
        if fault in WORKED_BACK and path.stem != "waveform":
            path.unlink()
    result = judge(vector, tmp_path)
    assert (result.stage, result.fault) == (stage, fault)
    assert words in result.cause
