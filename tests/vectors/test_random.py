"""Random cases, spaces and covering arrays."""

import hashlib
import json
from itertools import combinations, product

import pytest

from owc import OwcError
from owc.numerology import get_profile
from owc.phy import receive_frames
from owc.vectors import Space, covering_cases, random_cases
from owc.vectors.random.search import candidates, subsets, witnesses
from owc.vectors.random.space import get_space

SMALL = {"numerology": ["10MHz", "20MHz"], "bits": [4, 7, 12], "rate": "all", "block": "all"}
PADDINGS = {"10MHz": (0, 1, 3, 7), "20MHz": (0, 1, 3, 7, 15)}


def frames(cases):
    return [case.build().manifest.frame for case in cases]


def test_a_case_depends_on_seed_and_index_alone():
    few, many, other = random_cases(2, 5, SMALL), random_cases(6, 5, SMALL), random_cases(6, 6, SMALL)
    assert [each.build().manifest for each in few] == [each.build().manifest for each in many[:2]]
    assert len({each.summary for each in many + other}) == 12


def test_the_payload_is_shake_256_of_the_key():
    payload = random_cases(4, 9, {"numerology": "10MHz", "payload": 40})[3].build().stages["payload"]
    assert payload.tobytes() == hashlib.shake_256(b'["random", 9, 3, 0, "octets"]').digest(40)


def test_stored_ids_keep_their_meaning():
    cases = random_cases(12) + random_cases(4, 1, SMALL) + covering_cases("rate,block", 2, SMALL)
    told = [[case.id, case.summary] for case in cases]
    tables = [each.loading.bits for each in frames(cases[:4]) if each.loading]
    assert tables
    assert hashlib.sha256(json.dumps([told, tables]).encode()).hexdigest()[:16] == "57e394108f276617"


def test_what_a_space_leaves_out_keeps_its_default():
    found = frames(random_cases(60, space=SMALL))
    assert {each.numerology.name for each in found} == {"10MHz", "20MHz"}
    assert {each.header.loading_value for each in found} == {4, 7, 12}
    for frame in found:
        header = frame.header
        assert (header.loading, header.copies, header.prefix, header.scrambler_seed) == (
            "uniform",
            1,
            "long",
            15,
        )
        assert (header.lowest_carrier, header.highest_carrier) == (1, frame.numerology.carriers)
        assert (header.precoding, frame.padding, header.last, header.sequence) == (False, 0, True, 0)


def test_the_lengths_lie_on_a_blocks_border():
    space = {"numerology": "10MHz", "bits": 8, "payload": ["empty", "one", "block-1", "block", "block+1"]}
    vectors = [case.build() for case in covering_cases("payload", space=space)]
    # A block of 960 bits holds its own CRC of 32 and the payload's, and so 112 octets.
    found = [(len(each.stages["payload"]), len(each.stages["blocks"])) for each in vectors]
    assert found == [(0, 1), (1, 1), (111, 1), (112, 1), (113, 2)]


def test_a_table_holds_only_the_spaces_bits():
    space = {"numerology": "20MHz", "bits": [2, 6, 8], "loading": "table", "band": "all"}
    tables = [each.loading for each in frames(random_cases(30, space=space))]
    assert {bits for each in tables for bits in each.bits} == {0, 2, 6, 8}
    assert {each.power is None for each in tables} == {True, False}


def test_the_receiver_delivers_random_frames():
    space = SMALL | dict.fromkeys(("loading", "band", "cp", "precoding", "scrambler_seed", "padding"), "all")
    for vector in (case.build() for case in random_cases(6, 3, space)):
        (frame,) = receive_frames(vector.stages["waveform"], vector.manifest.parameters["sample_rate_hz"])
        assert frame.payload == vector.stages["payload"].tobytes()


def test_modes_get_the_emitters_that_they_can_drive():
    space = {"numerology": "10MHz", "bits": 8, "mode": ["dco", "ndc"], "emitters": [1, 2]}
    found = {(case.mode, case.features["emitters"]) for case in random_cases(20, space=space)}
    assert found == {("dco", 1), ("dco", 2), ("ndc", 2)}


def test_the_tag_follows_the_values_and_not_their_spelling():
    same = Space(
        block=[4320, 960, 960], bits=[12, 4, 7], rate=["all"], numerology=["20 mhz", "10MHz"], copies=1
    )
    assert same.tag == Space(**SMALL).tag != Space(**SMALL, copies=2).tag


@pytest.mark.parametrize(
    ("space", "message"),
    [
        ({"bit": 3}, "did you mean 'bits'"),
        ({"bits": 13}, "bits: must be"),
        ({"bits": True}, "bits: must be"),
        ({"precoding": 1}, "precoding: must be"),
        ({"bits": []}, "at least one value"),
        ({"rate": "1/6"}, "3 copies"),
        ({"mode": "saco"}, "mode: must be"),
        ({"band": "40-3"}, "band: must be"),
        ({"format_version": 2}, "upgrade owc"),
        ({"numerology": "10MHz", "padding": 15}, "10MHz has no padding 15"),
        ({"numerology": "10MHz", "band": "1-46"}, "45 subcarriers"),
        ({"mode": "ndc", "emitters": 1}, "no frame can be made.*emitters"),
    ],
)
def test_an_unusable_space_names_the_cause(space, message):
    with pytest.raises(OwcError, match=message):
        random_cases(1, space=space)


@pytest.mark.parametrize(("count", "seed"), [(-1, 0), (1.5, 0), (1, -1), (1, 2**64), (1, "x")])
def test_count_and_seed_are_whole_numbers(count, seed):
    with pytest.raises(OwcError, match="whole number"):
        random_cases(count, seed)


@pytest.mark.parametrize(("strength", "most"), [(2, 35), (3, 130)])
def test_a_covering_array_has_every_possible_combination(strength, most):
    space = SMALL | {"padding": [0, 7, 15], "precoding": "all", "payload": 3}
    names = ("numerology", "bits", "rate", "block", "padding", "precoding")
    values = [Space(**space).values(name) for name in names]
    every = [row for row in product(*values) if row[4] in PADDINGS[row[0]]]
    rows = [[case.features[name] for name in names] for case in covering_cases(strength, space=space)]

    def held(found):
        return {each for row in found for each in combinations(enumerate(row), strength)}

    assert held(rows) == held(every)
    assert len(rows) <= most


def test_bits_rate_and_block_have_120_combinations():
    cases = covering_cases("bits,rate,block")
    assert (
        len({(each.features["bits"], each.features["rate"], each.features["block"]) for each in cases}) == 120
    )
    assert len(cases) == 120


def test_frames_that_are_too_long_are_left_out_of_a_covering_array():
    # 8,192 symbols of 45 bits hold 30,000 octets at rate 20/21 with one copy, but not at 1/2 or with two.
    space = {
        "numerology": "10MHz",
        "bits": 1,
        "rate": ["1/2", "20/21"],
        "copies": [1, 2],
        "payload": [1, 30000],
    }
    long = [each for each in covering_cases(space=space) if "payload 30000" in each.summary]
    assert [(each.features["rate"], each.features["copies"]) for each in long] == [("20/21", 1)]


@pytest.mark.slow
def test_the_built_in_space_has_a_frame_for_each_pair():
    space, profile = get_space(), get_profile()
    groups = list(combinations(space.varying, 2))
    wanted = list(candidates(space, profile, groups))
    rows = witnesses(wanted, groups, space, profile)
    assert {each for row in rows for each in subsets(row, groups)} == set(wanted)
