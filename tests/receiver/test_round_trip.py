import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from owc import Channel, Loading, OwcError, Settings, propagate, receive, transmit
from owc.phy.air.led.transmitter import largest_frame
from owc.phy.frame import padding_factors
from support.links import NUMEROLOGIES, SECOND_PROFILE, with_noise
from support.outside import data

RATES = ["1/6", "1/2", "2/3", "5/6", "16/18", "20/21"]


def round_trip(payload, options=None, **values):
    """Through an echo, a delay and a little noise, to a receiver that is told the sample rate."""
    chosen = Settings(**values)
    light = np.convolve(np.pad(transmit(payload, chosen), 37, constant_values=1), [1, 0.3])
    capture = with_noise(light[1:-1], 60, chosen, np.random.default_rng(0))
    reception = receive(capture, chosen.numerology.sample_rate_hz, **(options or {}))
    assert reception.reason is None
    assert reception.payload == payload
    return reception.frames


# spec: RECEIVER
@pytest.mark.parametrize("cp", ["long", "short"])
@pytest.mark.parametrize("name", NUMEROLOGIES)
def test_every_numerology_prefix_and_bit_count(name, cp, rng):
    for bits in range(1, 13):
        round_trip(
            rng.bytes(700), numerology=name, cp=cp, bits=bits, rate=RATES[bits % 6], precoding=bits % 5 == 0
        )


@pytest.mark.parametrize("block", [960, 4320])
@pytest.mark.parametrize("rate", RATES)
def test_every_rate_and_block_size(rate, block, rng):
    for name in NUMEROLOGIES:
        round_trip(rng.bytes(1200), numerology=name, rate=rate, block=block, bits=6)


# spec: SYNCHRONISATION, CONTROL-RATES
@pytest.mark.parametrize("name", NUMEROLOGIES)
def test_every_control_rate_is_found(name):
    chosen = Settings(numerology=name)
    for padding, rate_hz in padding_factors(chosen.numerology.sample_rate_hz, chosen.profile.control).items():
        (frame,) = round_trip(b"ladder", numerology=name, padding=padding)
        assert (frame.padding, frame.control_rate_hz) == (padding, rate_hz)
        assert abs(frame.start - 36) <= 1 + padding / 16


# spec: PROFILE
@pytest.mark.parametrize("name", NUMEROLOGIES)
def test_a_second_profile(name, rng):
    loading = {"bits": rng.integers(0, 9, 45)}
    round_trip(
        rng.bytes(900), {"profile": SECOND_PROFILE}, numerology=name, profile=SECOND_PROFILE, loading=loading
    )
    light = transmit(b"other", numerology=name, profile=SECOND_PROFILE)
    assert not receive(light, Settings(numerology=name).numerology.sample_rate_hz).files


def test_a_numerology_of_ones_own(rng):
    own = {
        "name": "own",
        "sample_rate_hz": 100e6,
        "fft_size": 300,
        "carriers": 120,
        "long_prefix": 21,
        "short_prefix": 10,
    }
    table = Settings(numerology=own).numerology
    round_trip(rng.bytes(900), {"numerology": table}, numerology=own, bits=8)


entries = st.lists(st.tuples(st.integers(0, 12), st.floats(0.25, 4)), min_size=12, max_size=90)


# spec: ADAPTIVE-LOADING, LOADING-TABLE
@settings(max_examples=60)
@given(entries, st.binary(max_size=300), st.sampled_from(RATES), st.booleans(), st.sampled_from([1, 2, 8]))
def test_mixed_loadings(entries, payload, rate, precoding, group):
    bits, power = np.repeat([(4, 1), *entries], group, axis=0)[:90].T
    round_trip(
        payload, numerology="20MHz", loading={"bits": bits, "power": power}, rate=rate, precoding=precoding
    )


@settings(max_examples=12)
@given(st.integers(1, 12), st.sampled_from(RATES), st.sampled_from([0, 1e-4, 1e-2, 0.5, 1]))
def test_payloads_from_empty_to_the_largest(bits, rate, share):
    values = {"numerology": "10MHz", "bits": bits, "rate": rate}
    largest = largest_frame(Settings(**values))
    payload = np.random.default_rng(bits).bytes(round(share * largest))
    assert len(round_trip(payload, frame_bytes=largest, **values)) == 1


# spec: FRAME-LIMITS
@pytest.mark.slow
def test_the_longest_payload_that_a_header_can_state(rng):
    length = 2**22 - 1
    assert len(round_trip(rng.bytes(length), bits=12, rate="20/21", block=4320, frame_bytes=length)) == 1


# spec: LOADING-TABLE
def test_a_numbered_table_is_learned_and_used_again():
    values = {"numerology": "10MHz", "loading": Loading(bits=[6] * 20 + [2] * 25), "table_number": 9}
    first, second = transmit(b"first", **values), transmit(b"second", send_table=False, **values)
    assert len(second) < len(first)
    assert receive(np.concatenate([first, second]), 25e6).files == (b"first", b"second")
    assert receive(second, 25e6, tables={9: values["loading"]}).payload == b"second"
    with pytest.raises(OwcError, match="loading table 9, which has not been received"):
        _ = receive(second, 25e6).payload


# spec: CHANNEL-CIR, EQUALISER
@pytest.mark.slow
@pytest.mark.parametrize("detector", range(1, 9))
def test_a_megabyte_through_the_proposals_channels(detector, rng):
    cir = data(f"channels/manufacturing_cell/all_leds_optical/D{detector}.mat")
    payload = rng.bytes(2**20)
    light = transmit(payload, numerology="200MHz", bits=2, rate="1/2")
    assert receive(propagate(light, Channel(cir=cir, snr_db=30, seed=detector)), 400e6).payload == payload
