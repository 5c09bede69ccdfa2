"""Vectors of the MAC: each message from its fields, and the frames and streams that hold messages."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.mac import Message, pack_messages, parse_messages
from owc.mac.arq import ArqReceiver, ArqSender
from owc.mac.codec import KINDS
from owc.mac.fields import Fields, field_formats
from owc.mac.messages import Ack, Confirm, Data, Feedback, Hello, Range, Request, Status, Switch
from owc.mac.monitor import feedback_of
from owc.mac.multiuser.fronthaul import Arrival, Feed, Fill, Relay, Samples, Weights
from owc.mac.multiuser.messages import (
    Admit,
    Beacon,
    Demand,
    Estimate,
    Grant,
    Interval,
    Join,
    Opening,
    Partial,
    Phasor,
    Sounding,
)
from owc.mac.multiuser.points import on_carriers, phasors
from owc.numerology import Profile
from owc.phy.steps import Step
from owc.vectors.assembly import example_octets, example_payload, given_table, known
from owc.vectors.blocks import Block, block_case
from owc.vectors.case import Case

OCTETS = ("octet",)
_CARRIERS = 45
POINTS = Phasor(level=0x9AB, phase=0x123), Phasor(level=0x7F0, phase=0xE01)

# One of each kind, with the register's entry for it. Fields differ from each other and from their mirror images.
EXAMPLES: tuple[tuple[Message, str], ...] = (
    (Status(session=0x1234, peer_session=0xBEEF, heard=0x0102, poll=True), "MAC-SESSIONS"),
    (Hello(carriers=4750, fastest_step=4, searching=True), "SA-SETUP"),
    (Data(offset=0xFEDCBA98, octets=example_payload(300)), "MAC-STREAM"),
    (
        Ack(received=0x89ABCDEF, ranges=(Range(start=116, length=0x012345), Range(start=0x123456, length=7))),
        "MAC-RETRANSMISSION",
    ),
    (
        Feedback(lowest_carrier=7, highest_carrier=14, group_log2=1, levels=(131, 140, 255, 201)),
        "SA-FEEDBACK",
    ),
    (Request(table=19, errors=True), "SA-FEEDBACK"),
    (Switch(serial=200, table=13), "SA-CONTROL"),
    (Confirm(serial=200), "SA-CONTROL"),
    (Beacon(cycle=0xABCD, carriers=950, heads=3), "MU-CONTROL"),
    (Opening(start_us=0x1234), "MU-SETUP"),
    (Join(session=0xBEEF), "MU-SETUP"),
    (Admit(user=7, session=0xBEEF, network_session=0x0102), "MU-SETUP"),
    (Sounding(sender=7, start_us=1100), "MU-FEEDBACK"),
    (Interval(start_us=0x0456, uplink=True, symbols=300, layers=2, reference_log2=4), "TDMA-MESSAGES"),
    (
        Grant(
            user=7,
            heads=5,
            advance_ns=1345,
            layer=1,
            coding=4,
            lowest_carrier=119,
            highest_carrier=236,
            bits=(12, 7, 0, 1),
        ),
        "FDMA-MESSAGES",
    ),
    (Demand(octets=0x012345, errors=True), "MU-FEEDBACK"),
    (Estimate(cycle=0xABCD, head=2, points=POINTS), "CO-FEEDBACK"),
    (Feed(user=7), "FRONTHAUL"),
    (Weights(head=2, points=POINTS), "FRONTHAUL"),
    (Arrival(cycle=0xABCD, user=7, head=2, late_ns=-20), "FRONTHAUL"),
    (Relay(cycle=0xABCD, user=7, errors=True), "FRONTHAUL"),
    (
        Samples(cycle=0xABCD, start_us=0x0456, head=2, first=64000, octets=bytes.fromhex("0180ff7f")),
        "FRONTHAUL",
    ),
    (Fill(cycle=0xABCD, start_us=0x0456), "FRONTHAUL"),
    (Partial(start_us=0x0456, carriers=450), "MIXED-NETWORK"),
)


def message_cases(profile: Profile) -> Iterator[Case]:
    """A block case for each message, for the stream of packets and for the levels of both kinds of feedback."""
    for message, requirement in EXAMPLES:
        section = (
            "16.2"
            if message.code < Beacon.code
            else "18.7"
            if Feed.code <= message.code <= Fill.code
            else "18.2"
        )
        steps = [
            known("fields", np.array(list(_words(message)), np.uint16), "labels", ("word",), section),
            Step("message", ("fields",), partial(_packed, message.code), "octets", OCTETS, section,
                 ("MAC-MESSAGES", requirement)),
        ]  # fmt: skip
        summary, purpose = (
            f"The MAC message {message.name}",
            "A wrong order, width or bit order of its fields",
        )
        yield _case(profile, "message", message.name, summary, purpose, steps, code=message.code)

    lengths = np.array([60, 0, 300, 1], np.uint16)
    steps = [
        known("lengths", lengths, "labels", ("packet",), "16.3"),
        known("packets", example_octets(int(lengths.sum())), "octets", OCTETS, "16.3"),
        Step("stream", ("lengths", "packets"), _stream, "octets", OCTETS, "16.3", ("MAC-STREAM",)),
    ]
    summary, purpose = (
        "Four packets joined into the MAC's stream",
        "A length in the wrong order, or one that counts itself",
    )
    yield _case(profile, "stream", "", summary, purpose, steps)

    vector = 10 ** (np.linspace(-4.5, 3, 515) + 0.4 * np.sin(np.arange(515)))
    vector[100:104] = 1e-11  # Below level 0.
    steps = [
        known("noise_enhancement", vector, "real", ("carrier",), "16.5"),
        Step("message", ("noise_enhancement",), _fed_back, "octets", OCTETS, "16.5", ("SA-FEEDBACK",)),
    ]
    summary, purpose = (
        "Feedback on a probe of carriers 7 to 515, in exactly 128 groups",
        "Groups counted from the band, or a mean taken in dB",
    )
    yield _case(profile, "feedback", "", summary, purpose, steps, lowest_carrier=7)

    values = np.append(10 ** np.linspace(-7.005, 7.005, 15) * np.exp(1.1j * np.arange(1, 16)), 0)
    steps = [
        known("response", values, "complex", ("point",), "18.5"),
        Step("message", ("response",), _estimated, "octets", OCTETS, "18.5", ("CO-MESSAGES",)),
    ]
    summary, purpose = (
        "An estimate of head 0 in cycle 0",
        "A phase of the wrong sign, or a level that is not limited",
    )
    yield _case(profile, "estimate", "", summary, purpose, steps)

    points = [Phasor(level=2048 + 60 * at if at != 4 else 0, phase=1500 * at % 4096) for at in range(7)]
    steps = [
        known("message", _octets(Estimate(cycle=0, head=0, points=points)), "octets", OCTETS, "18.5"),
        Step("response", ("message",), _interpolated, "complex", ("carrier",), "18.5", ("CO-MESSAGES",)),
    ]
    summary, purpose = (
        "From an estimate of 7 points to 45 carriers",
        "Points on other carriers, or level and phase interpolated in place of the parts",
    )
    yield _case(profile, "points", "", summary, purpose, steps, carriers=_CARRIERS)

    pieces = [(0, 30), (50, 10), (60, 5), (20, 15), *((1500 - 100 * at, 1 + at) for at in range(13))]
    steps = [
        given_table("pieces", pieces, "16.3"),
        Step("message", ("pieces",), _acknowledged, "octets", OCTETS, "16.3", ("MAC-RETRANSMISSION",)),
    ]
    summary, purpose = (
        "The ack after pieces of the stream that leave 14 gaps",
        "Ranges counted from 0, not joined, or the last twelve in place of the first",
    )
    yield _case(profile, "ack", "", summary, purpose, steps)


def _case(
    profile: Profile, block: str, variant: str, summary: str, purpose: str, steps: Sequence[Step], **more: int
) -> Case:
    return block_case(Block(f"mac-{block}", variant, summary, purpose, steps, more), profile)


def _words(fields: Fields) -> Iterator[int]:
    """Each number in the order sent, as 16-bit words with the least significant first."""
    for field in field_formats(type(fields)):
        value = getattr(fields, field.name)
        for each in value if field.repeated or field.kind is bytes else [value]:
            if isinstance(each, Fields):
                yield from _words(each)
            else:
                yield from (int(each) >> shift & 0xFFFF for shift in range(0, field.width, 16))


def _from_words(kind: type[Fields], words: list[int]) -> Fields:
    """The inverse of `_words`. It takes its words off the list."""
    values: dict[str, object] = {}
    for field in field_formats(kind):
        items: list[Any] = []
        while words and (field.repeated or field.kind is bytes or not items):
            if issubclass(field.kind, Fields):
                items.append(_from_words(field.kind, words))
                continue
            parts = [words.pop(0) for _ in range(0, field.width, 16)]
            number = int.from_bytes(np.array(parts, "<u2").tobytes(), "little", signed=field.signed)
            items.append(bool(number) if field.kind is bool else number)
        values[field.name] = (
            field.kind(items) if field.kind is bytes else items if field.repeated else items[0]
        )
    return kind(**values)


def _octets(message: Fields) -> Array:
    assert isinstance(message, Message)
    return np.frombuffer(pack_messages([message]), np.uint8)


def _packed(code: int, words: Array) -> Array:
    return _octets(_from_words(KINDS[code], words.tolist()))


def _fed_back(vector: Array) -> Array:
    return _octets(feedback_of(vector, 7, len(vector)))


def _estimated(values: Array) -> Array:
    return _octets(Estimate(cycle=0, head=0, points=phasors(values)))


def _interpolated(message: Array) -> Array:
    (estimate,) = parse_messages(message.astype(np.uint8).tobytes())
    assert isinstance(estimate, Estimate)
    return on_carriers(estimate.points, _CARRIERS)


def _acknowledged(pieces: Array) -> Array:
    receiver = ArqReceiver()
    for offset, length in pieces.tolist():
        receiver.accept(Data(offset=offset, octets=bytes(length)))
    return _octets(receiver.ack())


def _stream(lengths: Array, packets: Array) -> Array:
    sender = ArqSender()
    for packet in np.split(packets, np.cumsum(lengths[:-1], dtype=int)):
        sender.offer(packet.astype(np.uint8).tobytes())
    return np.frombuffer(b"".join(each.octets for each in sender.take(2**20, 0)), np.uint8)
