import numpy as np
import pytest
from coding.known import answers, bits_of
from hypothesis import given, settings
from hypothesis import strategies as st

from owc._base.errors import OwcError
from owc.numerology import get_profile
from owc.phy.coding.scrambler import quarter_turns, scramble, shift_register

DATA_TAPS, ROTATION_TAPS = get_profile().scrambler.taps, get_profile().rotation.taps


def stepped_states(seed, taps, count):
    states = [seed]
    for _ in range(count):
        feedback = sum(states[-1] >> (tap - 1) for tap in taps) & 1
        states.append((states[-1] << 1 | feedback) % 2 ** max(taps))
    return states


# spec: SCRAMBLER
def test_known_header_and_payload():
    header, payload = (answers("scrambler_hcs")[part] for part in ("header", "payload"))
    for plain, entry in ((header["fields_152"] + header["hcs_16"], header), (payload["plain_168"], payload)):
        scrambled = scramble(bits_of(plain), int(entry["seed"], 16), DATA_TAPS)
        np.testing.assert_array_equal(scrambled, bits_of(entry["scrambled_168"]), strict=True)


# spec: ROTATION
@pytest.mark.parametrize("vector", answers("constellation_scrambler")["vectors"], ids=lambda v: v["seed"])
def test_known_quarter_turns(vector):
    turns = quarter_turns(int(vector["seed"], 16), ROTATION_TAPS, len(vector["quarter_turns"]))
    assert "".join(map(str, turns)) == vector["quarter_turns"]


# spec: SCRAMBLER, ROTATION
@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.sets(st.integers(1, 32), min_size=1, max_size=6), st.integers(0, 2**32 - 1), st.integers(0, 1500))
def test_any_register_matches_single_steps(taps, seed, count):
    taps = tuple(taps)
    seed %= 2 ** max(taps)
    states = stepped_states(seed, taps, 2 * count)
    assert shift_register(seed, taps, 2 * count).tolist() == [state & 1 for state in states[1:]]
    if max(taps) > 1:
        assert quarter_turns(seed, taps, count).tolist() == [state & 3 for state in states[:-1:2]]


# spec: SCRAMBLER
def test_long_run_is_a_maximal_sequence():
    period = 2**23 - 1
    bits = shift_register(0x7FFFFF, DATA_TAPS, 40_000_000)
    assert np.count_nonzero(bits[:period]) == 2**22
    assert np.array_equal(bits[period:], bits[:-period])


def test_scrambling_runs_in_c_order_and_undoes_itself():
    bits = np.random.default_rng(0).integers(0, 2, (7, 5), np.uint8).T
    scrambled = scramble(bits, 0x2AAAAA, DATA_TAPS)
    np.testing.assert_array_equal((scrambled ^ bits).ravel(), shift_register(0x2AAAAA, DATA_TAPS, 35))
    np.testing.assert_array_equal(scramble(scrambled, 0x2AAAAA, DATA_TAPS), bits)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: shift_register(8, (3, 2), 1), "seed of a 3-bit register .* got 8"),
        (lambda: shift_register(1, (), 1), "one or more different"),
        (lambda: shift_register(1, (3, 3), 1), "one or more different"),
        (lambda: shift_register(1, (3, 0), 1), "tap must be .* from 1 to 32"),
        (lambda: shift_register(1, (3, 2), -1), "count"),
        (lambda: quarter_turns(1, (1,), 4), "at least 2 bits"),
        (lambda: scramble(np.array([0, 2]), 1, (3, 2)), "only 0 and 1"),
        (lambda: scramble(np.array([0.5]), 1, (3, 2)), "float64"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(OwcError, match=message):
        call()
