"""Users summed as waveforms."""

import numpy as np
import pytest

from owc import Channel, OwcError, Settings, propagate, receive
from owc.channel import latency_s
from owc.phy import make_probe
from owc.phy.multiuser.joint import joint_weights
from owc.phy.multiuser.reception import receive_shares
from owc.phy.multiuser.slot import Share, Slot
from support.links import with_noise

COMMON = Settings(numerology="200MHz")
RATE_HZ, LEAD = 400e6, 2000
DELAYS_NS = [13, 207, 431, 660, 902, 1118, 1345, 1570]
GAINS = [1, 0.1, 0.5, 0.07, 0.8, 0.2, 0.05, 0.3]


def arriving(light, gain, delay_ns, length):
    """The swing at the access point, through the office."""
    channel = Channel(cir="office", delay_ns=LEAD * 2.5 + delay_ns)
    skip = round((latency_s(channel) - channel.delay_ns * 1e-9) * RATE_HZ)
    swing = gain * (propagate(light, channel) - 1)[skip : skip + length]
    return np.pad(swing, (0, length - len(swing)))


def snr_db(received):
    enhancement = received.noise_enhancement[np.isfinite(received.noise_enhancement)]
    return -10 * np.mean(np.log10(len(enhancement) * enhancement))


@pytest.fixture(scope="module")
def uplink():
    slot = Slot(settings=COMMON, symbols=40, reference_symbols=16)
    bands = [{"lowest_carrier": 1 + 118 * user, "highest_carrier": 118 * (user + 1)} for user in range(8)]
    shares = [Share(settings=COMMON.replace(bits=6, rate="2/3", **band)) for band in bands]
    payloads = [np.random.default_rng(user).bytes(slot.capacity(share)) for user, share in enumerate(shares)]
    length = slot.samples + 2 * LEAD
    noise = with_noise(np.zeros(length), 48, COMMON, np.random.default_rng(9))

    def captures(advances_ns):
        users = zip(shares, payloads, GAINS, np.subtract(DELAYS_NS, advances_ns), strict=True)
        return [
            arriving(slot.uplink(share, payload), gain, late, length) for share, payload, gain, late in users
        ]

    return slot, shares, payloads, noise, captures


def ranged_ns(gain, delay_ns, rng):
    probe = make_probe(COMMON, reference_symbols=2).waveform()
    (frame,) = receive(
        with_noise(arriving(probe, gain, delay_ns, len(probe) + 2 * LEAD), 48, COMMON, rng), RATE_HZ
    ).frames
    return (frame.start - LEAD) * 2.5


# spec: FDMA, SLOT
def test_eight_ranged_users_are_each_within_1_db_of_their_snr_alone(uplink, rng):
    slot, shares, payloads, noise, captures = uplink
    each = captures([ranged_ns(gain, delay, rng) for gain, delay in zip(GAINS, DELAYS_NS, strict=True)])
    together = receive_shares(sum(each) + noise, RATE_HZ, slot, shares)
    alone = [
        receive_shares(own + noise, RATE_HZ, slot, [share])[0]
        for own, share in zip(each, shares, strict=True)
    ]
    losses_db = [snr_db(one) - snr_db(shared) for one, shared in zip(alone, together, strict=True)]
    print("SNR alone", np.round([snr_db(one) for one in alone], 1), "loss", np.round(losses_db, 2))
    assert [share.payload for share in together] == payloads
    assert max(losses_db) < 1


def test_without_ranging_the_same_uplink_fails(uplink):
    slot, shares, payloads, noise, captures = uplink
    together = receive_shares(sum(captures(np.zeros(8))) + noise, RATE_HZ, slot, shares)
    print("lost", sum(share.payload is None for share in together))
    assert sum(share.payload is None for share in together) >= 3
    assert all(share.payload in (None, sent) for share, sent in zip(together, payloads, strict=True))


def layered(rng, count=2):
    common = Settings(numerology="20MHz")
    slot = Slot(settings=common, symbols=30, layers=count)
    shares = [Share(settings=common.replace(bits=4), layer=layer) for layer in range(count)]
    return common, slot, shares, [rng.bytes(slot.capacity(share)) for share in shares]


# spec: JOINT-DETECTION, SDMA
def test_two_access_points_together_separate_users_that_neither_can_alone(rng):
    common, slot, shares, payloads = layered(rng)
    light = np.stack(
        [slot.uplink(share, payload) for share, payload in zip(shares, payloads, strict=True)], axis=1
    )
    heard = with_noise(light @ [[1, 0.7], [0.7, 1]], 28, common, rng)
    assert [share.payload for share in receive_shares(heard, 50e6, slot, shares)] == payloads
    assert [share.payload for share in receive_shares(heard[:, 0], 50e6, slot, shares)] == [None, None]


# spec: JOINT-TRANSMISSION
def test_weights_from_the_users_own_estimates_cancel_the_other_user_within_the_leds_range(rng):
    common, slot, shares, payloads = layered(rng)

    def at_users(light):
        late = np.roll(light[:, 1], 2)
        return with_noise(
            np.stack([light[:, 0] + 0.7 * late, 0.6 * light[:, 0] + light[:, 1]]), 30, common, rng
        )

    probes = sum(
        np.eye(2)[point] * make_probe(common, comb_spacing=2, comb_offset=point).waveform()[:, None]
        for point in (0, 1)
    )
    frames = [receive(heard, 50e6).frames[0] for heard in at_users(probes)]
    responses = np.array([[comb.response[:, 0, 0] for comb in frame.combs] for frame in frames]).transpose(
        2, 0, 1
    )
    light = slot.downlink(shares, payloads, joint_weights(responses))
    assert light[-30 * 272 :].std(axis=0).max() == pytest.approx(0.1, rel=0.03)
    for plan, expected in (
        (light, payloads),
        (slot.downlink(shares, payloads, np.tile(np.eye(2), (90, 1, 1))), [None] * 2),
    ):
        got = [
            receive_shares(heard, 50e6, slot, [share])[0]
            for heard, share in zip(at_users(plan), shares, strict=True)
        ]
        assert [share.payload for share in got] == expected


def test_one_user_gets_its_emitters_in_phase(rng):
    row = rng.normal(size=(50, 1, 3)) + 1j * rng.normal(size=(50, 1, 3))
    np.testing.assert_allclose(np.abs(row @ joint_weights(row)).ravel(), np.linalg.norm(row, axis=2).ravel())


# spec: FDMA
def test_one_emitter_serves_two_bands_and_any_receiver_steps_over_the_slot(rng):
    common = Settings(numerology="20MHz")
    slot = Slot(settings=common, symbols=30, number=7)
    shares = [
        Share(settings=common.replace(highest_carrier=40)),
        Share(settings=common.replace(lowest_carrier=41, bits=6)),
    ]
    light = slot.downlink(shares, [b"low", b"high"])
    assert [share.payload.rstrip(b"\0") for share in receive_shares(light, 50e6, slot, shares)] == [
        b"low",
        b"high",
    ]
    (frame,) = receive(light, 50e6).frames
    assert (frame.header.frame_type, frame.header.sequence, frame.end, len(light)) == (
        "slot",
        7,
        slot.samples,
        slot.samples,
    )
    assert (
        receive_shares(light, 50e6, slot.replace(number=8), shares)[0].error
        == "the slot's preamble was not found"
    )


def test_what_does_not_fit_is_refused():
    slot, share = Slot(settings=COMMON, symbols=2), Share(settings=COMMON)
    with pytest.raises(OwcError, match="payload: must be at most the share's 112 bytes, got 113"):
        slot.uplink(share, bytes(113))
    with pytest.raises(OwcError, match="symbols: must hold a block of every share, got 1"):
        slot.replace(symbols=1).uplink(share, b"")
    with pytest.raises(OwcError, match="layer: must be below the slot's 1 layers, got 1"):
        slot.capacity(share.replace(layer=1))


@pytest.mark.parametrize("layers", [1, 2])
def test_a_share_is_read_whose_clock_is_40_ppm_off(layers, rng):
    small = Settings(numerology="10MHz")
    slot, share = Slot(settings=small, symbols=200, layers=layers), Share(settings=small.replace(bits=6))
    payload = rng.bytes(slot.capacity(share))
    light = np.pad(slot.uplink(share, payload), 500, constant_values=1)
    capture = propagate(light, Channel(snr_db=20, ppm=40, matrix=[[1], [0.5]]), numerology="10MHz")
    assert receive_shares(capture, 25e6, slot, [share])[0].payload == payload
