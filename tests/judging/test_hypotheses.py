"""The hypotheses that the catalogue of injected faults does not reach, each from its own stage's file."""

import re

import numpy as np
import pytest
from scipy.signal import resample

from support import faulty_steps as wrong
from support.faults import faults, vector
from support.judged import judged
from support.outside import ROOT


def crc(bits):
    return wrong.with_crc(bits, 32, 0x1EDC6F41, 0xFFFFFFFF, True)


def blocks(payload, check=crc, pad=0):
    bits = check(np.unpackbits(payload, bitorder="little"))
    pieces = np.r_[bits, np.full(-len(bits) % 928, pad, np.uint8)].reshape(-1, 928)
    return np.array([crc(piece) for piece in pieces])


def middle_bits_swapped(stages):
    labels = stages["labels"]
    step = next(each for each in vector("bits-04").steps if each.name == "points")
    return step.function(labels & 9 | (labels & 2) << 1 | (labels & 4) >> 1)


def as_printed(stages):
    return wrong.prefixed(np.fft.ifft(wrong.spectrum(stages["carriers"], 4096), norm="forward").real, 320)


def pilots_elsewhere(stages):
    return np.roll(stages["points"], 1, axis=1)


def reordered(stages):
    return np.concatenate([stages[name].ravel() for name in ("preamble", "reference_data", "header", "data")])


# fmt: off
FURTHER = [
    ("crc-missing", "bits-04", "blocks", lambda s: blocks(s["payload"], check=lambda bits: bits)),
    ("block-padding", "bits-04", "blocks", lambda s: blocks(s["payload"], pad=1)),
    ("bits-inverted", "bits-04", "scrambled", lambda s: 1 - s["scrambled"]),
    ("column-major", "bits-04", "codewords", lambda s: s["codewords"].ravel("F")),
    ("delay", "bits-04", "codewords", lambda s: np.r_[0, s["codewords"].ravel()[:-1]]),
    ("axis-bits", "bits-04", "points", middle_bits_swapped),
    ("pilots", "bits-04", "points", pilots_elsewhere),
    ("quarter-turn", "bits-04", "carriers", lambda s: 1j * s["carriers"]),
    ("centred-spectrum", "bits-04", "spectrum", lambda s: np.roll(s["spectrum"], 64, axis=1)),
    ("mirror", "bits-04", "spectrum", lambda s: wrong.spectrum(s["carriers"], 128, mirror=np.zeros_like)),
    ("offset", "bits-04", "symbols", lambda s: s["symbols"] + 0.37),
    ("offset-binary", "bits-04", "symbols", lambda s: s["symbols"] % 16 - 8),
    ("table-1-as-printed", "600MHz", "data", as_printed),
    ("fdzp-order", "padding-3", "header", lambda s: resample(wrong.prefixed(s["header_symbols"], 64), 1280, axis=1)),
    ("fdzp-factor", "padding-3", "preamble", lambda s: wrong.prefixed(resample(s["preamble_parts"], 2304), 192)),
    ("part-order", "bits-04", "frame", reordered),
]
# fmt: on


@pytest.mark.parametrize(("fault", "case", "stage", "function"), FURTHER)
def test_the_fault_is_named(fault, case, stage, function):
    made = vector(case)
    result = judged(made, made.stages | {stage: function(made.stages)})
    assert (result.verdict, result.stage, result.fault) == ("fail", stage, fault)


def test_every_fault_in_the_guide_is_shown_by_a_test():
    rows = [
        line for line in (ROOT / "docs" / "diagnosis.md").read_text().splitlines() if line.startswith("|")
    ]
    listed = set(re.findall(r"`([\w-]+)`", "".join(row.split("|")[2] for row in rows if row.count("|") == 3)))
    tests = "".join(path.read_text() for path in (ROOT / "tests").glob("[fj]*/test_*.py"))
    shown = {name for name in listed if f'"{name}"' in tests} | {fault.cause for fault in faults()}
    assert len(listed) > 100
    assert listed - shown == set()
    assert {row[0] for row in FURTHER} <= listed
