"""Block, decoder, receive and negative vectors."""

import numpy as np
import pytest

from owc.phy import receive_frames
from owc.vectors import catalogue, generate
from owc.vectors.folder import read_manifest
from owc.vectors.judging.checking import check, judge
from support import faulty_steps as wrong
from support.judged import codes, judged, save


def made(identifier):
    return catalogue(identifier)[0].build()


@pytest.mark.slow
@pytest.mark.parametrize("width", [None, 12])
def test_our_own_answers_pass_and_the_inputs_alone_do_not(tmp_path, width):
    # Our receiver is judged on every threshold vector elsewhere. These have the smallest and the largest LLRs.
    cases = catalogue(
        ["block-*", "decoder-*", "rx-dco-[!t]*", "rx-dco-threshold-0[15]-1-2", "rx-dco-threshold-12-*"]
    )
    generate(tmp_path / "out", cases, width=width)
    assert {(result.verdict, result.cause) for result in check(tmp_path / "out")} == {("pass", None)}
    if width:
        return  # What is missing does not depend on the width.
    for case in cases:
        given = read_manifest(tmp_path / "out" / case.id).given
        for path in (tmp_path / "out" / case.id).glob("*.npy"):
            if path.stem not in given:
                path.unlink()
    assert [result.verdict for result in check(tmp_path / "out")] == ["missing"] * len(cases)


def crcs(stages):
    return np.array([wrong.with_crc(row, 16, 0x1021, 0, False) for row in stages["messages"]])


BLOCK_FAULTS = [
    ("block-scrambler", "scrambled", "scrambler-seed", lambda s: wrong.scramble(s["blocks"], 4711)),
    ("block-crc-header", "checked", "crc-preset", crcs),
    ("block-blocks-two", "blocks", "crc-inversion", lambda s: wrong.blocks(s["payload"], invert=False)),
    ("block-ldpc-1-2-k960", "codewords", "ldpc-shift-direction", lambda s: wrong.ldpc(s["scrambled"], -1)),
    ("block-ldpc-16-18-k960", "codewords", "puncturing", lambda s: s["encoded"][:, :1080]),
    ("block-qam-06", "points", "natural-labels", lambda s: wrong.binary_qam(s["labels"], 6)),
    ("block-rotation", "rotated", "carrier-index", lambda s: s["points"] * 1j ** wrong.turns(0x1FFF, 950)),
    ("block-precoding", "precoded", "step-skipped", lambda s: s["rotated"]),
    ("block-fdzp-1", "padded", "fdzp-misplaced", lambda s: 2 * np.fft.ifft(np.fft.fft(s["samples"]), 512)),
    ("decoder-1-2-k960", "decoded", "bits-inverted", lambda s: 1 - s["decoded"]),
    ("decoder-1-2-k960", "decoded", "unknown", lambda s: (s["llrs"][:, :960] < 0).astype(np.uint8)),
    ("rx-dco-echoes", "llrs", "polarity", lambda s: -7 * s["llrs"]),
    ("rx-dco-echoes", "equalised", "conjugated", lambda s: s["equalised"].conj()),
    ("rx-dco-echoes", "received", "conjugated", lambda s: 30 * s["received"].conj()),
    ("rx-dco-echoes", "channel", "response", lambda s: np.abs(s["channel"])[::-1] + 0j),
    ("rx-dco-echoes", "start", "localised", lambda s: s["start"] + 64),
    (
        "rx-dco-echoes",
        "payload",
        "bit-order",
        lambda s: np.packbits(np.unpackbits(s["payload"]), bitorder="little"),
    ),
    ("rx-dco-frames", "payload", "short", lambda s: s["payload"][:200]),
]


@pytest.mark.parametrize(("identifier", "stage", "fault", "function"), BLOCK_FAULTS)
def test_faults_of_blocks_and_receivers_are_named(identifier, stage, fault, function):
    vector = made(identifier)
    result = judged(vector, {stage: function(vector.stages)})
    assert (result.verdict, result.fault) == ("fail", fault)


def test_a_point_within_the_tolerance_but_nearer_another_fails():
    vector = made("block-qam-12")
    exact, words = vector.stages["points"] * 64, codes(vector.stages["points"], 2, 8)
    assert judged(vector, {"points": words}, width=8).verdict == "pass"
    # Points lie 2.45 codes apart, so an error of 1.6 to 1.9 codes is nearer to the next.
    place = int(np.flatnonzero((exact.real > 9) & (abs(exact.real % 1 - 0.75) < 0.15))[0])
    words[place] -= 2
    (finding,) = judged(vector, {"points": words}, width=8).findings
    assert (finding.fault, finding.place, finding.margin_db > 0) == ("wrong-point", {"point": place}, True)


def test_a_real_receivers_dumps_pass_in_its_own_scale():
    vector = made("rx-dco-echoes")
    rate_hz = vector.manifest.parameters["sample_rate_hz"]
    (frame,) = receive_frames(vector.stages["capture"], rate_hz, keep_stages=True)
    dumps = {name: frame.stages[name] for name in ("received", "channel", "llrs", "decoded")}
    dumps |= {"start": [frame.start], "received": dumps["received"] * -40}
    assert judged(vector, dumps).verdict == "missing"
    result = judged(vector, dumps | {"payload": np.frombuffer(frame.payload, np.uint8)})
    assert (result.verdict, len(result.findings)) == ("pass", 6), result.cause


def test_a_rejection_must_be_stated_and_must_be_due(tmp_path):
    negative, positive = made("negative-dco-block-crc"), made("rx-dco-clean")
    save(tmp_path, {"capture": negative.stages["capture"]})
    assert judge(negative, tmp_path).verdict == "missing"
    (tmp_path / "status.txt").write_text("rejected a block failed\n")
    assert judge(negative, tmp_path).verdict == "pass"
    assert judge(positive, tmp_path).fault == "rejected"
    save(tmp_path, {"payload": positive.stages["payload"]})
    assert (judge(negative, tmp_path).verdict, judge(negative, tmp_path).fault) == ("fail", "accepted")
