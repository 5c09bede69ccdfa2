"""Faults that were written for the Python example, for the names and causes that no other test shows."""

import runpy
import tomllib
from functools import cache

import numpy as np
import pytest

from owc import Settings
from owc.phy.coding.blocks import with_check
from owc.vectors import user_cases
from owc.vectors.judging.checking import judge
from owc.vectors.judging.trial import fitted_line
from support.judged import judged
from support.outside import ROOT

FOLDER = ROOT / "benchmarks" / "faults"
# fmt: off
NAMED = [
    ("block-padding", "blind-4", "frame-crc-after-padding", "blocks", "should come before any"),
    ("column-major", "blind-5", "header-reshape-column-major", "header_symbol_bits", "filled in column by column"),
    ("crc-carried", "blind-2", "block-crc-not-preset-again", "blocks", "runs on from the block before"),
    ("crc-coverage", "blind-2", "header-crc-skips-spare-bits", "header_checked", "leaves out the last 2 bits"),
    ("cross-fold", "mutants-3", "carriers-py-65-27b-tx-saco-gamma", "points", "folded into a cross"),
    ("curve", "blind-5", "picture-border-video-range", "pictures", "0 gives 16"),
    ("display-levels", "blind-2", "saco-gamma-as-srgb-curve", "reference", "sRGB"),
    ("display-levels", "blind-5", "picture-autoscaled", "levels", "each picture's own peak"),
    ("display-levels", "mutants-2", "pictures-py-87-57b-tx-saco-tiny", "levels", "white is at 3"),
    ("dropped-word", "blind-2", "header-repetition-shift-per-symbol", "header_symbol_bits", "2 bits are dropped"),
    ("fdzp-misplaced", "blind-4", "fdzp-negative-half-one-bin-low", "preamble", "probably as in header"),
    ("filler-carried", "blind-1", "filler-not-restarted", "symbol_bits", "should start afresh"),
    ("index-bits", "blind-5", "sm-index-beside-its-label", "labels", "straight after its own"),
    ("filler", "blind-2", "each-codeword-starts-a-symbol", "symbol_bits", "each codeword gets filler"),
    ("filler", "blind-8", "copies-aligned-to-symbols", "symbol_bits", "one run and then filler or zeros"),
    ("inserted-word", "blind-5", "puncture-zeroes-in-place", "codewords", "bit 720, 36 bits are put in with the value 0"),
    ("interleaving", "blind-5", "flip-halves-interleaved-by-sample", "unipolar", "alternate sample by sample"),
    ("ldpc-parity", "mutants-3", "ldpc-py-50-16a-tx-dco-10MHz", "header_codeword", "information bits are right"),
    ("ldpc-shifts", "blind-4", "ldpc-shift-rom-seven-bits", "encoded", "cut to 7 bits"),
    ("loading-table", "blind-2", "table-entries-in-16-bit-words", "table_payload", "16 bits, not 12"),
    ("picture-layout", "mutants-5", "pictures-py-104-70a-tx-saco-last-frame", "border", "marks hold 0x8000"),
    ("operation", "mutants-2", "carriers-py-86-17a-tx-dco-clipping", "header_rotated", "should multiply"),
    ("part-gap", "blind-2", "idle-sample-between-parts", "frame", "1 idle sample"),
    ("payload-split", "blind-2", "ci-ndc-split-rounds-main-down", "blocks", "111 octets"),
    ("permutation", "blind-4", "scrambler-octets-msb-first", "scrambled", "in the scrambler's sequence"),
    ("picture-layout", "blind-1", "picture-body-one-based", "pictures", "row 75 and column 75, not at 76"),
    ("picture-layout", "blind-5", "picture-header-turn-about-96", "border", "right at the top"),
    ("power-loading", "mutants-4", "loading-py-17-47a-tx-dco-emitters-3-precoding", "carriers", "the other sign"),
    ("precoding-groups", "blind-2", "precoder-output-fftshifted", "header_precoded", "fftshift"),
    ("precoding-groups", "blind-5", "precoder-along-symbols", "header_precoded", "down the symbols"),
    ("precoding-groups", "blind-5", "precoder-power-of-two-fft", "header_precoded", "power of two"),
    ("precoding-scale", "mutants-2", "carriers-py-96-88a-tx-dco-precoding", "header_precoded", "1 / M"),
    ("reference-carriers", "blind-2", "aco-reference-on-odd-carriers-only", "reference_carriers", "in steps of 2"),
    ("reference-signs", "blind-2", "reference-walsh-in-sequency-order", "reference_carriers", "1 has ++++----"),
    ("reference-signs", "mutants-4", "reference-py-28-28a-tx-dco-loading", "reference_carriers", "sent 4 times"),
    ("register-slip", "blind-5", "picture-reference-one-clock-per-octet", "reference", "1 step for each octet"),
    ("repetition-copies", "blind-1", "table-uses-data-copies", "table_symbol_bits", "sent 1 time"),
    ("repetition-run", "blind-1", "run-length-rounded-up", "symbol_bits", "G = 49 bits, not 48"),
    ("scale", "mutants-3", "carriers-py-13-51b-tx-dco-rate-16-18-k960", "points", "root of 681, not of 682"),
    ("sequence-a", "blind-4", "preamble-time-axis-linspace", "preamble_sequence", "steps of L / (L - 1)"),
    ("setting", "blind-1", "picture-pixel-sizes-swapped", "waveform", "rows and columns are exchanged"),
    ("prefix-length", "blind-1", "picture-extension-rounded-down", "reference", "Np = 3 samples on each side, not 4"),
    ("prefix-length", "blind-7", "flip-one-prefix-per-pair", "data", "each two symbols share one prefix"),
    ("axis-bits", "blind-8", "level-word-6-bits", "points", "000000 gives 1 for -63"),
    ("block-padding", "blind-8", "last-block-keeps-old-bits", "blocks", "what the block before had"),
    ("cross-fold", "mutants-8", "carriers-py-66-34a-tx-ci-ndc-diagonal", "points", "x' = sign(y)(4 - |y|), not"),
    ("ldpc-parity", "mutants-8", "ldpc-py-48-80b-tx-dco-200MHz", "header_codeword", "p_0 of item 3 is wrong"),
    ("operation", "blind-8", "crc32-signed-shift", "blocks", "OR for XOR in its feedback"),
    ("operation", "mutants-8", "ldpc-py-32-15a-tx-aco-10MHz", "header_codeword", "a shift of 0 for a dot"),
    ("payload-split", "blind-8", "weight-before-puncturing", "blocks", "before puncturing; the streams' weights"),
    ("picture-layout", "blind-8", "lower-marks-in-raster-order", "border", "0x9946, 0x332d, not"),
    ("power-loading", "blind-1", "power-sum-of-stream-0", "carriers", "sum of p of stream 0"),
    ("reference-slip", "blind-7", "reference-index-twelve-bits", "reference_carriers", "wraps at 4096"),
    ("sign-extension", "blind-3", "payload-crc-signed-char", "blocks", "reads its octets as signed"),
    ("step-added", "blind-6", "reference-symbols-precoded", "reference_carriers", "makes precoded too"),
    ("wiring", "blind-8", "pair-leds-split-halves", "emitted", "pair 0 lights LED 2, not LED 1"),
    ("skew", "blind-2", "ndc-sign-one-sample-early", "emitted", "1 sample early"),
    ("step-skipped", "mutants-4", "symbols-py-34-14a-tx-dco-padding-3", "preamble", "FDZP is left out"),
    ("stuck", "mutants-4", "sequences-py-18-33a-tx-saco-full-band", "header_bits", "gives only zeros"),
    ("stuck-bit", "blind-4", "sis-led-select-three-bits", "emitted", "lowest 3 bits"),
    ("offset", "mutants-6", "pictures-py-39-25a-tx-sdco-long-block", "clipped", "max(x + 1, 0), not max(x + 2, 0)"),
    ("repetition-copies", "blind-6", "table-sent-with-data-copies", "table_symbol_bits", "1 time, not 2"),
    ("repetition-run", "mutants-6", "pictures-py-47-14a-tx-saco-gamma", "symbol_bits", "D = 8192 bits"),
    ("symbol-size", "blind-2", "table-avoids-unloaded-carriers", "table_symbol_bits", "D = 31 or 62 bits, not 34"),
    ("symbol-size", "blind-5", "picture-nyquist-column-unused", "symbol_bits", "in the last column (16)"),
    ("table-entry", "blind-4", "sis-index-gray-decoded", "indices", "Gray code"),
    ("table-entry", "mutants-4", "sequences-py-17-62b-tx-i-ndc-diagonal-8", "preamble_sequence", "register also makes"),
    ("tiled", "blind-2", "saco-pixels-tiled", "waveform", "repeated as a whole"),
]
FROM_THE_WAVEFORM = [
    ("bias", "blind-5", "picture-bias-integer-division", "clipped", "the bias is 0, not 0.8"),
    ("index-bits", "blind-2", "i-ndc-index-bits-first", "labels", "from the start of each row"),
    ("column-major", "blind-7", "codewords-joined-by-columns", "symbol_bits", "joined column by column"),
    ("scale", "blind-9", "ndc-amplitude-over-n", "reference_carriers", "as with N for N - 1"),
    ("scale", "mutants-9", "reference-py-20-43a-tx-i-ndc-10MHz", "reference_carriers", "as with N-2 for N - 1"),
    ("clipping", "blind-9", "aco-biased-part-not-clipped", "waveform", "are not clipped"),
    ("part-gap", "blind-9", "stored-loading-sends-table", "frame", "54 further symbols"),
    ("picture-layout", "blind-9", "picture-body-transposed", "pictures", "each body is transposed"),
    ("reference-signs", "blind-8", "walsh-parity-three-bits", "reference_carriers", "emitter 8 has"),
    ("wrap", "blind-7", "sdco-negative-levels-wrap", "clipped", "in the cast to octets"),
    ("part-missing", "blind-8", "table-on-first-emitter-only", "frame", "only emitter 0 sends table_data"),
    ("permutation", "blind-8", "ifft-lanes-swapped", "header_symbols", "swapped in pairs"),
    ("scale", "mutants-8", "control-py-24-14a-tx-sis-dco-offset-2-leds", "preamble_sequence", "1 / sqrt(22)"),
    ("step-order", "blind-5", "header-scrambled-after-encoding", "header_scrambled", "comes after that of"),
    ("stuck", "blind-6", "aco-probe-sounds-odd-only", "reference_carriers", "every value is 0"),
    ("subcarrier-set", "blind-8", "odd-mask-counts-from-band", "symbol_bits", "in place of the odd ones"),
    ("index-bits", "blind-4", "sm-index-bits-beside-each-label", "labels", "straight after its own"),
    ("localised", "mutants-5", "pictures-py-100-24a-tx-saco-small", "border", "in the inside"),
    ("picture-layout", "mutants-3", "pictures-py-122-30a-tx-sdco-full-band", "pictures", "row 0 and column 0"),
    ("picture-layout", "mutants-4", "pictures-py-36-43b-tx-saco-full-band", "reference", "50 by 50 samples, not 48"),
    ("pilots", "blind-7", "picture-keeps-pilots", "symbol_bits", "there should be none"),
    ("polarity", "mutants-7", "control-py-23-13a-tx-dco-rate-16-18-k960", "preamble_sequence", "parts are negated"),
    ("power-loading", "blind-5", "power-from-unquantised-request", "carriers", "not rounded"),
    ("scale", "mutants-3", "carriers-py-13-51b-tx-dco-rate-16-18-k960", "points", "root of 681, not of 682"),
    ("scale", "mutants-5", "carriers-py-102-24a-tx-dco-1000MHz", "header_carriers", "178 times"),
    ("stuck", "mutants-3", "pictures-py-87-61b-tx-saco-last-frame", "levels", "every value is 0"),
    ("scale", "mutants-7", "symbols-py-38-40a-tx-dco-peer", "preamble_sequence", "that they share"),
    ("stuck", "mutants-4", "carriers-py-53-15a-tx-dco-empty", "header_points", "every value is 0"),
    ("subcarrier-set", "blind-1", "aco-keeps-even-carriers", "symbol_bits", "even subcarriers are used"),
    ("subcarrier-set", "blind-4", "picture-nyquist-column-unused", "symbol_bits", "|k2| is 16 are empty"),
    ("size", "mutants-4", "pictures-py-48-54b-tx-saco-full-band", "symbol_bits", "4 pictures, not 6"),
    ("symbol-size", "mutants-4", "control-py-42-62b-tx-dco-probe", "header_symbol_bits", "1 bit each, not 2"),
]
# fmt: on


@cache
def faults(name):
    return tomllib.loads((FOLDER / f"{name}.toml").read_text())


def verdict(folder, source, name, files):
    examples, entry = runpy.run_path(FOLDER / "examples.py"), faults(source)[name]
    vector = examples["vector"](entry["case"])
    with examples["transmitter"]("python", entry["edits"]) as send:
        send(vector, folder)
    for path in {*folder.glob("*.npy")} - {*folder.glob(files)}:
        path.unlink()
    return judge(vector, folder)


@pytest.mark.parametrize(
    ("files", "fault", "source", "name", "stage", "words"),
    [*(("*.npy", *row) for row in NAMED), *(("waveform.npy", *row) for row in FROM_THE_WAVEFORM)],
)
def test_the_fault_is_named(tmp_path, capfd, files, fault, source, name, stage, words):
    result = verdict(tmp_path, source, name, files)
    assert (result.stage, result.fault) == (stage, fault)
    assert words in result.cause
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("source", "name", "blamed"),
    [
        ("mutants-3", "carriers-py-13-19a-tx-sdco-full-band", {"points": "scale"}),
        (
            "blind-4",
            "index-weight-ignores-puncturing",
            {"blocks": "payload-split", "index_payload": "payload-split"},
        ),
    ],
)
def test_later_stages_get_no_fault_of_their_own(tmp_path, source, name, blamed):
    findings = verdict(tmp_path, source, name, "*.npy").findings
    assert {each.stage: each.fault for each in findings if each.fault not in (None, "inherited")} == blamed


@pytest.mark.parametrize("x", [[0.0, 0.0, 0.0], [0.0, 1.0, np.nan], [0.0, 1.0, np.inf]])
def test_values_without_a_line_do_not_reach_lapack(capfd, x):
    with pytest.raises(ValueError, match="no line"):
        fitted_line(np.array(x), np.arange(3.0))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(("factor", "fault"), [((450 / 449) ** 0.5, "scale"), (1 + 2**-10, None)])
def test_a_faint_gain_fails_only_if_it_is_that_of_another_count(factor, fault):
    made = user_cases(bytes(range(200)), Settings(numerology="100MHz", bits=4))[0].build()
    assert made.stages["carriers"].shape[1] == 450
    assert judged(made, {"data": factor * made.stages["data"]}).fault == fault


def test_the_crc_of_one_octet_is_named_too():
    made = user_cases(b"a", Settings())[0].build()
    contents = made.stages["blocks"][:, :-32].copy()
    contents[0, 8:40] ^= 1
    blocks = with_check(contents, made.manifest.profile.payload_crc)
    assert judged(made, {"blocks": blocks}).cause.startswith("the payload's CRC is not inverted")
