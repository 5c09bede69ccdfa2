"""Runs of tests/rtl/pipe.v, each with the verdicts that both testbenches must give."""

from typing import NamedTuple

import numpy as np

from owc.numerology import get_profile
from owc.rtl import Design
from owc.vectors import Case, Manifest, Vector, catalogue
from owc.vectors.manifest import StageInfo, as_reals, digest
from support.outside import ROOT

PIPE = ROOT / "tests/rtl/pipe.v"
PARAMETERS = {"WIDTH": 48, "WIDE": 2**39 + 1, "NAME": "a b"}
RNG = np.random.default_rng(1)


def copying(name, kind, *given):
    """A case in which the stages `copy` and `second_copy` repeat `first` and `second`."""
    stages = dict(zip(("first", "second"), given, strict=False))
    stages |= dict(zip(("copy", "second_copy"), np.broadcast_arrays(*given), strict=False))

    def info(stage, values):
        is_exact = values.dtype.kind == "u"
        pin = (
            {"digest": digest(values)}
            if is_exact
            else {"peak": np.abs(as_reals(values)).max(), "tolerance": 1e-9}
        )
        axes = ("block", "index")[-values.ndim :]
        return StageInfo(name=stage, kind=kind, axes=axes, shape=values.shape, section="", **pin)

    names = list(stages)
    manifest = Manifest(
        **{"id": name, "kind": "block", "mode": "dco", "summary": "", "hunts": "", "requirements": ()},
        profile=get_profile(),
        given=names[: len(given)],
        required=names[len(given) :],
        stages=[info(*each) for each in stages.items()],
    )
    return Case(name, "block", "dco", "", lambda: Vector(manifest, stages))


def octets(*shapes):
    return [
        copying(f"c{n}", "octets", RNG.integers(1, 256, shape, np.uint8)) for n, shape in enumerate(shapes)
    ]


def pipe(fault=0, inputs=None, outputs=None, *, start=False, without=(), reset="rst_n", traffic=(), **keys):
    """`keys` apply to both streams, but for those in `without`."""

    def stream(side, stages):
        shared = {name: f"{side}_{name}" for name in ("data", "valid", "ready", "last")} | {
            "lanes": 4,
            "stride": 12,
        }
        for_side = {
            key: value.replace("*", side) if isinstance(value, str) else value for key, value in keys.items()
        }
        shared = {key: value for key, value in (shared | for_side).items() if f"{side}_{key}" not in without}
        return {name: shared | own for name, own in stages.items()}

    ports = {"fault": {"value": fault, "width": 5}}
    ports |= {"out_ready": {"value": 1}} if "out_ready" in without else {}
    ports |= {} if reset else {"rst_n": {"value": 1}}
    return Design(
        module="pipe",
        sources=[PIPE],
        parameters=PARAMETERS,
        clock="clk",
        reset=reset,
        reset_active="low",
        settings={"ports": ports} | ({"valid": "start", "ready": "idle"} if start else {}),
        inputs=stream("in", inputs or {"first": {}}),
        outputs=stream("out", outputs or {"copy": {}}),
        traffic={"timeout": 800, "drain": 20} | dict(traffic),
    )


class Scenario(NamedTuple):
    design: Design
    cases: list
    faults: list
    """For each case: None for a pass, or else its fault or verdict."""
    says: str = ""


ONE, THREE, MANY = octets(121), octets(121, 90, 143), octets(*range(1, 40, 2))
EMPTY, ROWS = octets(0, 9, 0, 0, 4), octets((5, 7), (3, 8))
POINTS = [copying("c0", "complex", RNG.uniform(-1.9, 1.9, (6, 7, 2)) @ [1, 1j])]
PAIRS = [copying("c0", "octets", *(RNG.integers(0, 256, shape, np.uint8) for shape in [(6, 7), 7]))]
TWINS = [copying(f"c{n}", "octets", *RNG.integers(0, 256, (2, 50 + n), np.uint8)) for n in range(3)]
SIDE_IN = {"data": "in_more", "valid": "side_in_valid", "ready": "side_in_ready", "last": None}
SIDE_OUT = {"data": "out_more", "valid": "side_out_valid", "ready": None, "last": None}
BITS = [copying("c0", "bits", RNG.integers(0, 2, 500, np.uint8))]
NEGATIVE = catalogue("negative-dco-header-crc")
SAMPLES = {"width": 12, "full_scale": 2}
CALM = {"interrupt_every": 0, "reset_every": 0}
RECEIVER = {"inputs": {"capture": SAMPLES}, "outputs": {"payload": {}}, "traffic": CALM}

SCENARIOS = {
    "right": Scenario(pipe(), MANY, [None] * 20),
    "heavy traffic": Scenario(
        pipe(traffic={"gaps": 0.9, "back_pressure": 0.9, "timeout": 3}), THREE, [None] * 3
    ),
    "one at a time": Scenario(pipe(14, traffic={"back_to_back": False}), MANY, [None] * 20),
    "always reset": Scenario(pipe(traffic={"reset_every": 1, "interrupt_every": 1}), MANY, [None] * 20),
    "long silences": Scenario(pipe(17, start=True), THREE, [None] * 3),
    "no ready": Scenario(pipe(without=("in_ready", "out_ready")), THREE, [None] * 3),
    "no last": Scenario(pipe(without=("out_last",)), THREE, [None] * 3),
    "rows": Scenario(pipe(packet="row"), ROWS, [None] * 2),
    "packed bits": Scenario(pipe(lanes=48, stride=1), BITS, [None]),
    "I and Q in a word": Scenario(pipe(lanes=2, **SAMPLES), POINTS, [None]),
    "I and Q apart": Scenario(
        pipe(
            0,
            {"first": {"data": ["in_data", "in_more"]}},
            {"copy": {"data": ["out_data", "out_more"]}},
            **SAMPLES,
        ),
        POINTS,
        [None],
    ),
    "one handshake": Scenario(
        pipe(
            0, {"first": {}, "second": {"data": "in_more"}}, {"copy": {}, "second_copy": {"data": "out_more"}}
        ),
        PAIRS,
        [None],
    ),
    "two handshakes": Scenario(
        pipe(22, {"first": {}, "second": SIDE_IN}, {"copy": {}, "second_copy": SIDE_OUT}), TWINS, [None] * 3
    ),
    "no reset": Scenario(pipe(reset=None), THREE, [None] * 3),
    "no reset after a fault": Scenario(pipe(5, reset=None), THREE, ["last", "missing", "missing"]),
    "empty with keep": Scenario(pipe(keep="*_keep"), EMPTY, [None] * 5),
    "empty with start": Scenario(pipe(start=True), EMPTY, [None] * 5),
    "last in a word of its own": Scenario(pipe(19, keep="*_keep"), THREE, [None] * 3),
    "rejecting": Scenario(pipe(16, **RECEIVER), NEGATIVE, [None]),
    "accepting": Scenario(pipe(**RECEIVER), NEGATIVE, ["accepted"], "delivered a payload"),
    "valid drops": Scenario(pipe(1), THREE, ["valid-dropped"] * 3, "out_valid fell before out_ready took"),
    "data changes": Scenario(pipe(2), THREE, ["data-changed"] * 3, "out_data changed before out_ready took"),
    "X in data": Scenario(
        pipe(3, traffic=CALM), ONE, ["unknown-value"], "copy has X or Z in a valid word, at value 8"
    ),
    "Z on valid": Scenario(pipe(4), ONE, ["unknown-value"], "out_valid is"),
    "X on ready": Scenario(pipe(10), ONE, ["unknown-value"], "in_ready is"),
    "X on last": Scenario(pipe(18), ONE, ["unknown-value"], "out_last is unknown"),
    "last early": Scenario(pipe(5), ONE, ["last"], "out_last came after 12 of a packet's 121 values"),
    "last missing": Scenario(pipe(6), ONE, ["last"], "out_last is missing after a packet's 121 values"),
    "last never": Scenario(pipe(20, keep="*_keep"), ONE, ["timeout"], "for out_last, with 121 of 121 values"),
    "surplus word": Scenario(pipe(7), ONE, ["surplus"], "out_valid gave a word after the frame's last"),
    "surplus lanes": Scenario(pipe(21, keep="*_keep"), ONE, ["surplus"], "out_keep marks values beyond"),
    "word lost": Scenario(
        pipe(8), ONE, ["timeout"], "800 clocks for out_valid, with 120 of 121 values of copy"
    ),
    "input stuck": Scenario(
        pipe(9), ONE, ["timeout"], "for in_ready, with 4 of 31 words taken; and for out_valid"
    ),
    "never idle": Scenario(
        pipe(15, start=True), MANY[:4], ["timeout"] * 3 + ["missing"], "for idle, with 0 of 1"
    ),
    "state outlives a reset": Scenario(pipe(11), ONE, ["unrepeatable"], "before a reset interrupted"),
    "wrong values": Scenario(pipe(12), ONE, ["wrong"]),
    "ignores valid": Scenario(pipe(13, traffic=CALM), ONE, ["last"]),
    "ignores valid, without gaps": Scenario(pipe(13, traffic=CALM | {"gaps": 0}), ONE, [None]),
    "needs a rest": Scenario(pipe(14, traffic=CALM | {"gaps": 0}), THREE, [None, "wrong", "wrong"]),
    "goes on after a fault": Scenario(
        pipe(5, traffic=CALM), octets(12, 30, 12, 9), [None, "last", None, None]
    ),
}
