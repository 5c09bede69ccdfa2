"""What the transmitter keeps from frame to frame changes no sample."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

import owc
from owc.phy import Loading, make_frames, make_probe
from owc.phy.air.led.plan import known_reference
from owc.phy.air.led.transmitter import _kept_chains, make_mac_frame
from owc.phy.mapping.interleaving import interleave
from owc.phy.steps import Chain, Step

SLOPING = {
    "bits": [10 - carrier // 6 for carrier in range(45)],
    "power": [1 + carrier % 5 / 4 for carrier in range(45)],
}
BASE = owc.Settings(numerology="10MHz")
NEIGHBOURS = [
    {},
    {"numerology": "20MHz", "peer": "10MHz"},
    {"profile": "g9960"},
    {"modulation_index": 0.5},
    {"padding": 3},
    {"cp": "short"},
    {"scrambler_seed": 3},
    {"copies": 3},
    {"precoding": True},
    {"emitters": 3},
    {"comb_spacing": 2},
    {"comb_spacing": 2, "comb_offset": 1},
    {"loading": SLOPING, "table_number": 3},
    {"loading": {**SLOPING, "power": SLOPING["power"][::-1]}, "table_number": 3},
    {"loading": SLOPING, "table_number": 3, "send_table": False},
    {"mode": "aco"},
    {"mode": "sis-dco"},
]


def test_a_waveform_is_the_last_stage_of_its_steps_whatever_was_sent_before():
    """The longest frames are made in several pieces."""
    rng = np.random.default_rng(0)
    for length in (300, 0, 3000, 299):
        for changes in NEIGHBOURS:
            settings = BASE.replace(**changes)
            sequence, label = rng.integers(2**16, size=2).tolist()
            frame = make_mac_frame(rng.bytes(length), settings, sequence=sequence, label=label)
            for each in [frame] if settings.loading else [frame, make_probe(settings)]:
                stages = each.stages()
                np.testing.assert_array_equal(each.waveform(), stages["waveform"], strict=True)
                if each.plan.mode.biased:
                    np.testing.assert_array_equal(each.waveform(bias=False), stages["frame"], strict=True)


def test_several_frames_lie_back_to_back():
    payload, settings = np.random.default_rng(0).bytes(1000), BASE.replace(frame_bytes=300, emitters=2)
    apart = [frame.stages()["waveform"] for frame in make_frames(payload, settings)]
    assert len(apart) == 4
    np.testing.assert_array_equal(owc.transmit(payload, settings), np.concatenate(apart), strict=True)


def test_a_caller_cannot_spoil_the_next_frame():
    frame = make_frames(b"light", BASE)[0]
    right = frame.waveform().copy()
    frame.waveform()[:] = frame.waveform(bias=False)[:] = frame.part_lengths()["data"] = 0
    frame.plan.part_symbols["data"] = 0
    np.testing.assert_array_equal(frame.waveform(), right)
    carriers = frame.plan.data.carriers
    reference = known_reference(frame.header, frame.plan.profile)
    for shared in (carriers.bits, carriers.amplitude, carriers.rotation, carriers.order, reference.combs[0]):
        with pytest.raises(ValueError, match="read-only"):
            shared[0] = 0


def test_a_long_reference_is_not_kept():
    _kept_chains.cache_clear()
    make_probe(numerology="200MHz", reference_symbols=256).waveform()
    assert _kept_chains.cache_info().currsize == 0
    make_probe(numerology="200MHz", reference_symbols=4).waveform()
    assert _kept_chains.cache_info().currsize == 1


def test_a_frame_that_was_sent_can_be_pickled():
    frame = make_frames(b"light", BASE)[0]
    sent = frame.waveform()
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(frame)).waveform(), sent)


def test_a_changed_copy_of_a_model_has_the_hash_of_its_own_values():
    first, second = Loading(bits=[1, 2]), Loading(bits=[3, 4])
    assert hash(first) != hash(second) == hash(first.model_copy(update={"bits": (3, 4)}))


def test_a_chain_runs_what_is_constant_once_and_what_is_not_needed_never():
    calls = []

    def counted(name, inputs, function):
        return Step(
            name, inputs, lambda *stages: calls.append(name) or function(*stages), "real", ("sample",), ""
        )

    steps = [
        counted("two", (), lambda: np.array([2.0])),
        counted("x", (), lambda: np.array([0.0])),
        counted("unused", ("x",), np.negative),
        counted("square", ("x", "x"), np.multiply),
        counted("sum", ("square", "two"), np.add),
    ]
    chain = Chain(steps, ["x"], "sum")
    assert [chain({"x": np.array([x])}).item() for x in (3.0, 4.0)] == [11, 18]
    assert calls == ["two", "square", "sum", "square", "sum"]
    with pytest.raises(owc.OwcError, match="two steps make the stage two"):
        Chain([*steps, replace(steps[0])], ["x"], "sum")


def test_a_symbol_with_too_few_bits_is_refused():
    with pytest.raises(owc.OwcError, match="take 12 bits, got 8"):
        interleave(np.ones((1, 8), np.uint8), np.array([6, 6]), np.array([1, 0]))
