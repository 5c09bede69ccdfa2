"""The messages of air interface 18, and what follows from them."""

import contextlib
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from owc import OwcError
from owc.mac import Heard, pack_messages, parse_messages
from owc.mac.coordinated import Cooperation
from owc.mac.fields import field_formats
from owc.mac.frames import read_blocks
from owc.mac.messages import Confirm, Data
from owc.mac.multiuser import time_division
from owc.mac.multiuser.controller import Controller
from owc.mac.multiuser.fronthaul import pack_capture, unpack_capture
from owc.mac.multiuser.messages import Admit, Beacon, Grant
from owc.mac.multiuser.points import estimates_of, on_carriers, phasors
from owc.mac.multiuser.site import Site
from owc.mac.multiuser.timetable import Formats, HeardShare
from owc.mac.multiuser.user import User
from owc.phy import Settings
from owc.vectors.messages import EXAMPLES

NARROW = Settings(numerology="10MHz")
FORMATS = Formats(NARROW)
BY_NAME = {message.name: message for message, _ in EXAMPLES}

# The examples' octets, worked out from the tables of air interface 18 without the codec.
KNOWN = {
    "beacon": "09 0500 cdab b66300",
    "opening": "0a 0200 3412",
    "join": "0b 0200 efbe",
    "admit": "0c 0500 07 efbe 0201",
    "sounding": "0d 0300 07 4c04",
    "interval": "0e 0500 5604 598210",
    "grant": "0f 0a00 07 05 4105 e11d6007 7c10",
    "demand": "10 0400 452301 01",
    "estimate": "11 0900 cdab 02 ab3912 f017e0",
    "feed": "12 0100 07",
    "weights": "13 0700 02 ab3912 f017e0",
    "arrival": "14 0600 cdab 07 02 ecff",
    "relay": "15 0400 cdab 07 01",
    "partial": "18 0400 5604 c201",
    "fill": "17 0400 cdab 5604",
    "samples": "16 0d00 cdab 5604 02 00fa0000 0180ff7f",
}


# spec: TDMA-MESSAGES, FDMA-MESSAGES, FRONTHAUL
@pytest.mark.parametrize("name", KNOWN)
def test_known_octets(name):
    assert pack_messages([BY_NAME[name]]) == bytes.fromhex(KNOWN[name])
    assert parse_messages(bytes.fromhex(KNOWN[name])) == [BY_NAME[name]]


def test_a_grant_is_its_whole_share():
    share = FORMATS.share(BY_NAME["grant"].replace(lowest_carrier=3, highest_carrier=9, coding=1))
    assert share.settings.loading.bits == (0, 0, 12, 12, 7, 7, 0, 0, 1)
    assert (share.settings.rate, share.settings.copies, share.layer) == ("1/2", 2, 1)
    for bits in ((1, 2, 3), (0, 0), (1,) * 120):
        with pytest.raises(OwcError, match="bits: must be an even count of at most 118 values, not all 0"):
            BY_NAME["grant"].replace(bits=bits)


def test_a_share_ends_at_its_first_zero_code():
    header = replace(FORMATS.frame(0, [Confirm(serial=0)], 0).frame.header, frame_type="slot", length=230)
    messages = [Confirm(serial=0), Data(offset=0, octets=bytes(9))]
    payload = pack_messages(messages).ljust(230, b"\0")
    assert read_blocks(header, payload, ()) == (messages, 0)
    assert read_blocks(header, None, [payload[:116], None]) == (messages, 0.5)


# spec: CO-MESSAGES
def test_points_are_sixteenths_of_a_decibel_joined_by_straight_lines(rng):
    points = phasors(np.array([10j, -0.1, 0]))
    assert [(each.level, each.phase) for each in points] == [(2368, 1024), (1728, 2048), (0, 0)]
    np.testing.assert_allclose(on_carriers(points, 5), [10j, 5j - 0.05, -0.1, -0.05, 0], atol=1e-12)
    values = rng.normal(size=64) + 1j * rng.normal(size=64)
    assert np.abs(on_carriers(phasors(values), 64) / values - 1).max() < 10 ** (-48 / 20)
    assert np.mean(np.abs(on_carriers(phasors(values), 64) / values - 1) ** 2) < 1e-5


def test_estimates_keep_the_phase_between_access_points_under_a_long_common_delay():
    frequencies_hz = 195312.5 * np.arange(1, 951)[:, None]
    responses = np.exp(-2j * np.pi * frequencies_hz * [130e-9, 138e-9]) * [100, 60]
    first, second = (on_carriers(each.points, 950) for each in estimates_of(responses, 0))
    np.testing.assert_allclose(second / first, responses[:, 1] / responses[:, 0], rtol=0.01)
    np.testing.assert_allclose(np.abs(first), 100, rtol=0.01)


def test_a_capture_crosses_the_fronthaul_in_16_bits(rng):
    capture = 5 + rng.normal(size=70_000)
    messages = parse_messages(pack_messages(pack_capture(capture, 1, 2, 3)))
    back, swing = unpack_capture(messages, len(capture)), capture - capture.mean()
    assert [each.first for each in messages] == [0, 32_000, 64_000]
    assert np.abs(back - swing / np.abs(swing).max() * 32767).max() <= 0.5 + 1e-6
    assert not unpack_capture(messages[::2], len(capture))[32_000:64_000].any()


def bodies_of(kind):
    """Octets of about the right length, so that a good share of them parse."""
    least = -(-sum(field.width for field in field_formats(kind) if not field.repeated) // 8)
    octets = st.sampled_from([0, 1, 2, 4, 17]) | st.integers(0, 255)
    return st.sampled_from([0, 0, 1, 6]).flatmap(
        lambda more: st.lists(octets, min_size=least + more, max_size=least + more).map(bytes)
    )


@pytest.mark.parametrize("name", KNOWN)
@settings(max_examples=30)
@given(data=st.data())
def test_any_body_is_refused_or_is_the_one_spelling_of_its_message(name, data):
    kind = type(BY_NAME[name])
    body = data.draw(bodies_of(kind) | st.binary(max_size=40))
    octets = bytes([kind.code, len(body), 0]) + body
    with contextlib.suppress(OwcError):
        assert pack_messages(parse_messages(octets)) == octets


def mutated(message, rng):
    """A valid message with other values in some fields."""
    for field in field_formats(type(message)):
        if field.kind in (int, bool) and not field.repeated and rng.random() < 0.15:
            with contextlib.suppress(OwcError):
                value = rng.choice([0, 1, 2, 45, 2**field.width - 1, rng.integers(2**field.width)])
                message = message.replace(**{field.name: field.kind(value)})
    return message


def test_stations_survive_well_formed_nonsense(rng):
    """Rows of valid messages with wild values. Only a site may refuse them, with the one error."""
    user, site = User(NARROW, 7, rng), Site(FORMATS, [0, 2])
    controller = Controller(FORMATS, [2, 1], time_division, Cooperation())
    admit = Admit(user=7, session=user.link.session, network_session=1)
    grant = BY_NAME["grant"].replace(lowest_carrier=1, highest_carrier=45)
    beacon = [Beacon(cycle=1, carriers=45, heads=3), admit, BY_NAME["sounding"], BY_NAME["interval"], grant]
    order = [
        *beacon[:3],
        beacon[3].replace(uplink=False),
        grant,
        BY_NAME["feed"],
        BY_NAME["weights"],
        BY_NAME["data"],
    ]
    status = BY_NAME["status"].replace(session=0xBEEF, peer_session=1)
    feedback = BY_NAME["feedback"].replace(
        lowest_carrier=1, highest_carrier=45, group_log2=4, levels=(140, 255, 0)
    )
    reports = [
        [BY_NAME["arrival"], BY_NAME["join"]],
        [BY_NAME["arrival"], feedback],
        [BY_NAME["relay"], status, *(BY_NAME[name] for name in ("ack", "demand", "estimate", "data"))],
    ]
    header, counts = (
        FORMATS.frame(0, beacon, 1).frame.header,
        {"sent": 0, "obeyed": 0, "refused": 0, "granted": 0},
    )

    def varied(messages):
        others = [list(BY_NAME.values())[rng.integers(len(BY_NAME))] for _ in messages]
        return [
            mutated(other if rng.random() < 0.05 else each, rng)
            for each, other in zip(messages, others, strict=True)
        ]

    for _ in range(120):
        beacon[1] = admit.replace(session=user.link.session)  # A second network session makes it restart.
        for period in user.hear_beacon(Heard(header, 25e6, varied(beacon))):
            counts["sent"] += bool(period.uplink and user.send(period))
            assert user.hear_share(period, HeardShare(varied(reports[2][1:]), 0)) == []
        try:
            counts["obeyed"] += bool(site.obey(varied(order)))
        except OwcError:
            counts["refused"] += 1
        for report in reports:
            assert controller.hear(varied(report)) == []
        counts["granted"] += any(isinstance(each, Grant) for each in controller.plan())
    assert min(counts.values()) >= 10, counts


@given(
    st.lists(st.none() | st.binary(min_size=116, max_size=116), min_size=1, max_size=3), st.integers(0, 24)
)
def test_any_blocks_of_a_share_give_only_messages_that_they_hold(blocks, code):
    blocks[0] = blocks[0] and bytes([code, 6, 0]) + blocks[0][3:]
    octets = b"".join(each or bytes(116) for each in blocks)
    header = replace(FORMATS.probe(0).frame.header, frame_type="slot", length=len(octets))
    messages, _ = read_blocks(header, None if None in blocks else octets, blocks)
    assert all(
        (each.octets if isinstance(each, Data) else pack_messages([each])) in octets for each in messages
    )
