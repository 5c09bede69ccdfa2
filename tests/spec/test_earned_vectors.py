"""A vector may name only the rules that it exercises. What it holds decides that, and not what its steps declare."""

import json
from functools import cache

import numpy as np
import pytest

from owc.phy import receive_frames
from owc.phy.mimo import ColourCalibration
from owc.spec.requirements import read_register
from owc.vectors import catalogue
from owc.vectors.pins import GOLDEN


class Stored:
    """A golden vector: its manifest's keys, the features of its case, and the stages that are judged."""

    def __init__(self, case):
        self.case, self.features = case, case.features
        vars(self).update(json.loads((GOLDEN / case.id / "manifest.json").read_text("utf-8")))
        self.sizes = {stage["name"]: np.prod(stage["shape"]) for stage in self.stages}
        self.judged = {stage["name"]: stage for stage in self.stages if stage["name"] not in self.given}

    def has(self, *stages):
        return self.judged.keys() >= {*stages}

    def defines(self, section):
        return any(stage["section"] == section for stage in self.judged.values())

    def named(self, *words):
        return any(f"-{word}-" in f"{self.id}-" for word in words)

    def hears(self, *modes):
        """Whether it is a capture that must be delivered, in one of the modes if any are given."""
        return self.kind == "rx" and (not modes or self.mode in modes)

    def frames(self, feature, least):
        """Whether a frame is sent or heard that has so much of a feature."""
        return self.kind in ("tx", "rx") and self.features.get(feature, 0) >= least


def has_filler(vector):
    streams = [name.removesuffix("symbol_bits") for name in vector.sizes if name.endswith("symbol_bits")]
    header = getattr(vector, "frame", {}).get("header", {})
    copies = {"": vector.features.get("copies", 1), "index_": 1, "table_": header.get("table_copies")}
    return any(
        vector.sizes[f"{each}symbol_bits"] > vector.sizes[f"{each}codewords"] * copies[each]
        for each in streams
        if each in copies
    )


def punctures(vector):
    index = vector.sizes.get("index_codewords", 0) < vector.sizes.get("index_encoded", 0)
    return index or vector.features["rate"] in ("16/18", "20/21")


def has_colour_crosstalk(vector):
    """Three colours that leak most into their neighbours, and so much that each detector alone is below 12 dB."""
    if not vector.hears() or vector.features.get("detectors") != 3:
        return False
    (frame,) = receive_frames(vector.case.build().stages["capture"], vector.parameters["sample_rate_hz"])
    power = ColourCalibration.from_estimate(frame.matrix).crosstalk ** 2
    own, neighbours = np.diag(power), [power[0, 1], power[1, 0], power[1, 2], power[2, 1]]
    return (own < 16 * (power.sum(axis=1) - own)).all() and max(power[0, 2], power[2, 0]) < min(neighbours)


def whole_frame(vector):
    return vector.kind == "tx" and vector.has("preamble", "header", "reference_data")


def message(*names):
    return lambda v: v.named(*(f"message-{name}" for name in names))


def mode(*modes):
    return lambda v: v.kind in ("tx", "rx") and v.mode in modes


def either(*witnesses):
    return lambda v: any(each(v) for each in witnesses)


def named(*words):
    return lambda v: v.named(*words)


def stage(*names):
    return lambda v: any(v.has(name) for name in names)


def refused(*defects):
    return lambda v: v.kind == "negative" and v.id.endswith(defects)


WITNESSES = {
    # The signal. A rule that an option switches on needs that option.
    "NUMEROLOGY": whole_frame,
    "NUMEROLOGY-600MHZ": lambda v: whole_frame(v) and v.features["numerology"] == "600MHz",
    "NUMEROLOGY-1000MHZ": lambda v: whole_frame(v) and v.features["numerology"] == "1000MHz",
    "OFDM-CHAIN": lambda v: v.has("reference_spectrum", "reference_symbols", "reference_data"),
    "PROBE": lambda v: whole_frame(v) and v.features["frame_type"] == "probe",
    "CONTROL-RATES": either(whole_frame, named("mac-rates"), lambda v: v.frames("padding", 1)),
    "FDZP": either(stage("padded"), lambda v: v.frames("padding", 1)),
    "INTEROPERATION": named("peer", "wider-receiver"),
    "SEGMENTATION": either(named("second-frame", "frames"), refused("file-check", "missing-frame")),
    "ADAPTIVE-LOADING": lambda v: v.kind == "tx" and v.features["loading"] == "table",
    "LOADING-TABLE": either(stage("table_payload"), lambda v: v.hears() and v.features["loading"] == "table"),
    "PRECODING": either(stage("precoded"), lambda v: v.frames("precoding", 1)),
    "PILOTS": stage("points", "tracked"),
    "HEADER-FIELDS": either(
        stage("header_fields"), refused("version", "reserved-rate", "reserved-options", "precoding")
    ),
    "REFERENCE-SYMBOLS": either(stage("reference_carriers"), Stored.hears),
    # Coding.
    "HEADER-CODING": stage("header_codeword", "header_bits"),
    "CRC-HEADER": either(stage("header_checked", "header_bits"), named("crc-header"), refused("header-crc")),
    "BLOCKS": lambda v: v.has("blocks") and v.id != "block-blocks",  # That one is frozen with a mistake.
    "CRC-BLOCK": either(stage("blocks"), named("crc-block"), refused("block-crc")),
    "CRC-PAYLOAD": either(stage("blocks"), refused("payload-crc")),
    "SCRAMBLER": stage("scrambled", "header_scrambled"),
    "LDPC-CODES": stage("encoded", "header_codeword", "decoded"),
    "DATA-CODING": lambda v: v.has("encoded") and v.features["block"] in (960, 4320),
    "LDPC-PUNCTURING": punctures,
    "REPETITION": lambda v: v.features["copies"] > 1 or v.frame["header"]["table_copies"] > 1,
    "FILLER": has_filler,
    # Several emitters.
    "MIMO-REFERENCE": lambda v: v.frames("emitters", 2),
    "SPATIAL-MULTIPLEXING": lambda v: v.frames("emitters", 2) and v.mode in ("dco", "aco", "flip"),
    "MIMO-CODING": lambda v: v.features["emitters"] > 1 and (v.has("labels") or v.named("lost-stream")),
    "COLOUR-REFERENCE": has_colour_crosstalk,
    "REFERENCE-COMBS": lambda v: v.frame["header"]["comb_spacing"] > 1,
    "FULL-BAND-REFERENCE": either(
        mode("ndc", "i-ndc", "ci-ndc", "sis-aco", "sis-dco"), refused("sounded-bins")
    ),
    "INDEX-STREAM": either(stage("index_payload"), refused("index-block-crc", "index-payload-crc")),
    # The receiver.
    "RECEIVER": either(Stored.hears, stage("received"), refused("cut-off", "wrong-sign", "stuck-index")),
    "SYNCHRONISATION": either(stage("start"), refused("no-frame")),
    "CHANNEL-ESTIMATION": either(Stored.hears, stage("channel")),
    "EQUALISER": either(Stored.hears, stage("equalised")),
    "CLOCK-OFFSET": either(stage("tracked"), named("clock")),
    "BENCH-DISTURBANCES": lambda v: v.hears() and v.named("bench"),
    "KRONGOLD": lambda v: v.has("carrier_bits") and "costs" in v.given,
    # The MAC.
    "MAC-FRAMES": named("mac-frame", "mac-rates", "mac-capacity", "mac-search"),
    "MAC-MESSAGES": named("mac-message"),
    "MAC-STREAM": either(stage("stream"), message("data")),
    "MAC-RETRANSMISSION": named("ack"),
    "MAC-SESSIONS": either(named("mac-sessions"), message("status")),
    "MAC-RECOVERY": stage("waits"),
    "SA-SETUP": either(named("mac-search"), message("hello")),
    "SA-FEEDBACK": either(named("feedback"), stage("waits"), message("request")),
    "SA-CONTROL": message("switch", "confirm"),
    "MULTIUSER-LINK": named("mac-uplink"),
    "MIXED-NETWORK": either(named("mac-join", "mac-uplink-narrow"), message("partial")),
    "MU-SETUP": either(stage("joins", "limits"), message("opening", "join", "admit")),
    "MU-ACCESS": named("mac-cycle", "mac-grant", "mac-limits"),
    "MU-CONTROL": either(lambda v: "beacon" in v.given, message("beacon")),
    "MU-FEEDBACK": either(named("mac-uplink"), message("demand", "sounding")),
    "CO-SETUP": lambda v: v.has("joins") and v.parameters.get("heads", 1) > 1,
    "CO-FEEDBACK": either(stage("advances"), message("estimate")),
    "FDMA-MESSAGES": either(named("mac-grant", "mac-uplink"), message("grant")),
    "SLOT": stage("share_carriers", "light"),
    "FDMA": lambda v: (
        "layer" in v.parameters and ("lowest_carrier" in v.parameters or "carrier_bits" in v.given)
    ),
    "SDMA": lambda v: v.has("share_carriers") and v.parameters["layer"] > 0,
    # The papers' modes.
    "ACO-OFDM": mode("aco"),
    "FLIP-OFDM": mode("flip"),
    "NDC-OFDM": mode("ndc", "i-ndc", "ci-ndc"),
    "I-NDC": mode("i-ndc", "ci-ndc"),
    "NDC-PAIRS": lambda v: v.mode in ("i-ndc", "ci-ndc") and v.frames("emitters", 4),
    "CI-NDC": mode("ci-ndc"),
    "SM-OFDM": mode("sm-ofdm"),
    **dict.fromkeys(("SIS-OFDM", "SIS-BITS", "SIS-OFFSET"), mode("sis-aco", "sis-dco")),
    "SPATIAL-SACO": mode("saco", "ncs"),
    "SPATIAL-SDCO": mode("sdco"),
    **dict.fromkeys(("SPATIAL-CLIPPING", "PICTURE-REFERENCE"), mode("saco", "ncs", "sdco")),
    "SPATIAL-COLOUR": lambda v: v.frames("colours", 3),
    "SPATIAL-EXTENSION": lambda v: v.sizes["data"] > v.sizes["symbols"],
    "SPATIAL-PIXELS": lambda v: v.sizes["waveform"] > v.sizes["pictures"],
    "SPATIAL-EQUALISER": named("askew"),
    "PICTURE-SEARCH": lambda v: v.hears("saco", "ncs", "sdco"),
    "PICTURE-FRAME": either(mode("saco", "ncs", "sdco"), refused("missing-picture")),
}
"""What a vector must have to name a rule. For any other rule, it is a judged stage in the rule's own section."""


@cache
def stored():
    return {case.id: Stored(case) for case in catalogue() if (GOLDEN / case.id).is_dir()}


@cache
def sections():
    return {key: entry.air_interface for key, entry in read_register().requirements.items()}


def earns(vector, key):
    return bool(WITNESSES[key](vector) if key in WITNESSES else vector.defines(sections()[key]))


def test_each_vector_exercises_every_rule_that_it_names():
    links = [(name, key) for name, vector in stored().items() for key in vector.requirements]
    assert len(links) > 3000
    assert [(name, key) for name, key in links if not earns(stored()[name], key)] == []
    assert WITNESSES.keys() <= sections().keys()


@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("tx-dco-emitters-2", "COLOUR-REFERENCE"),
        ("rx-dco-emitters-2", "COLOUR-REFERENCE"),
        ("rx-dco-crosstalk", "COLOUR-REFERENCE"),
        ("block-mac-rates", "LATENCY"),
        ("block-mac-backoff", "CO-SETUP"),
        ("block-ifft-128", "OFDM-CHAIN"),
        ("block-ldpc-1-2-k168", "DATA-CODING"),
        ("negative-aco-wrong-sign", "CRC-BLOCK"),
        ("rx-saco-clean", "SPATIAL-EQUALISER"),
        ("rx-aco-clean", "POWER"),
        ("tx-dco-bits-04", "FDZP"),
        ("block-rotation", "QAM-EVEN"),
    ],
)
def test_a_vector_that_only_comes_near_a_rule_has_not_earned_it(name, key):
    assert not earns(stored()[name], key)
