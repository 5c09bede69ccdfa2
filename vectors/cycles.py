"""Block vectors of a network's cycles. Each is read off a `User`, a `Site` or a `Controller` at work."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import count, takewhile
from typing import cast

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc.mac import Heard, Message, Transmission, pack_messages, parse_messages
from owc.mac.coordinated import Cooperation
from owc.mac.multiuser import time_division
from owc.mac.multiuser.allocation import span_us
from owc.mac.multiuser.controller import Controller
from owc.mac.multiuser.cycles import CycleSettings, longest_beacon_ns, uplink_us
from owc.mac.multiuser.messages import NETWORK, Admit, Beacon, Grant, Interval, Join, Opening, Sounding
from owc.mac.multiuser.site import Site
from owc.mac.multiuser.timetable import Burst, Formats, Period, SlotTransmission
from owc.mac.multiuser.user import User
from owc.numerology import Profile
from owc.phy.mapping.loading import on_carriers
from owc.phy.steps import Step
from owc.vectors.assembly import given_table, known, table_step
from owc.vectors.blocks import Block, block_case
from owc.vectors.case import Case
from owc.vectors.link_timing import RATES
from owc.vectors.transmit import example_settings

_USER, _SESSION, _CYCLE, _ACCESS_POINT = 7, 0xBEEF, 0x1234, 2
_ADMIT = Admit(user=_USER, session=_SESSION, network_session=0x0102)


def cycle_cases(profile: Profile) -> Iterator[Case]:
    """All are on the numerology 20MHz, at its fastest control rate."""
    if settings := example_settings({"numerology": "20MHz"}, profile):
        for block in _blocks(Formats(settings)):
            yield block_case(replace(block, parameters={"numerology": "20MHz", **block.parameters}), profile)


# fmt: off
def _blocks(formats: Formats) -> Iterator[Block]:
    beacon, user = Beacon(cycle=_CYCLE, carriers=formats.carriers, heads=3), {"user": _USER, "session": _SESSION}
    full = _given(
        beacon, Sounding(sender=_USER, start_us=2000),
        _interval(2200, True, 100, 3, 2), _grant(1, 0, 1, 90, (4, 2), advance_ns=40),
        _grant(2, 1, 5, 41, (0, 12, 7, 0, 1, 5), layer=2, advance_ns=3000),
        _interval(3000, True, 37, 1, 3), _grant(3, 2, 1, 45, (6, 0), advance_ns=1345), _grant(4, 3, 46, 90, (3, 5, 8, 2)),
        Opening(start_us=3400), Sounding(sender=NETWORK, start_us=320),
        _interval(500, False, 64, 2, 1), _grant(1, 4, 1, 90, (10, 9)), _grant(2, 5, 12, 42, (2, 11), layer=1),
        _interval(1000, False, 9, 1, 4), _grant(3, 6, 20, 89, (7, 7, 0, 4)),
    )
    yield Block("mac-cycle", "", "The time and the header of each frame that a beacon announces",
                "A slot's length without its layers' reference symbols, or a header without the cycle",
                [full, table_step("frames", ("beacon",), partial(_frames, formats), "18.1",
                                  "TDMA", "MU-ACCESS", "MU-CONTROL")], {"user": _USER, "access_point": _ACCESS_POINT})
    yield Block("mac-grant", "", "From a grant of each coding to its share",
                "Subbands rounded the other way, a wrong code, or a capacity that counts the pilots",
                [full,
                 Step("carrier_bits", ("beacon",), partial(_loadings, formats), "labels", ("grant", "carrier"), "18.2"),
                 table_step("shares", ("beacon",), partial(_shares, formats), "18.2",
                            "FDMA-MESSAGES", "MU-ACCESS", "MU-CONTROL")], results=2)
    own = _given(beacon, _ADMIT, Sounding(sender=_USER, start_us=1100), _interval(1300, True, 12, 2, 1),
                 _grant(_USER, 3, 9, 52, (0, 6, 0, 9), layer=1, advance_ns=1345))
    yield Block("mac-uplink", "", "From a beacon that admits a user to that user's first share",
                "A probe that is advanced, messages in another order, or a share that is not the grant's",
                [own, table_step("starts", ("beacon",), partial(_starts, formats), "18.4", "RANGING"),
                 Step("light", ("beacon",), partial(_light, formats), "real", ("sample",), "17.2",
                      ("SLOT", "FDMA-MESSAGES", "MU-FEEDBACK", "MULTIUSER-LINK"))], user, results=2)
    wider = beacon.replace(carriers=950)
    own = _given(wider, _ADMIT, Sounding(sender=_USER, start_us=1100), _interval(1300, True, 6, 1, 2),
                 _grant(_USER, 2, 31, 90, (5, 8), advance_ns=20))
    yield Block("mac-uplink", "narrow", "The same for a user of 90 subcarriers in a network of 950",
                "A slot's header with the user's band in place of the network's",
                [own, table_step("starts", ("beacon",), partial(_starts, formats), "18.4", "RANGING"),
                 Step("light", ("beacon",), partial(_light, formats), "real", ("sample",), "17.2",
                      ("SLOT", "MIXED-NETWORK"))], user, results=2)
    yield Block("mac-join", "", "What a user of 90 subcarriers sends to join a network of 950",
                "No hello, or one with the network's subcarriers",
                [_given(wider, Opening(start_us=1100)),
                 Step("payload", ("beacon",), partial(_request, formats), "octets", ("octet",), "18.8",
                      ("MIXED-NETWORK",))], user)
    yield Block("mac-limits", "", "What five lengths of a cycle leave for beacon and uplink, and when a user is given up",
                "An uplink period that is not half a cycle late, or no time to turn around",
                [given_table("cycles", [[1024], [2048], [9000], [40_000], [40_002]], "18.1"),
                 table_step("limits", ("cycles",), partial(_limits, formats), "18.1", "TDMA", "MU-ACCESS", "MU-SETUP")])
    probes = [(40, 1, 90, 9, 700, 3), (1345, 9, 60, 2, 0, 1), (5, 2, 2600, 1, 3000, 4), (0, 5, 800, 4, 20, 4)]
    yield Block("mac-ranging", "", "The advance after each of four probes, which three access points hear",
                "The first arrival for the strongest, half the round trip, or advances that add up",
                [given_table("probes", probes, "18.4"),
                 table_step("advances", ("probes",), partial(_advances, formats), "18.4", "RANGING", "CO-FEEDBACK")])
    for variant, summary, purpose, admitted, draws, openings in (
        ("", "A user that tries five times to join", "A window that does not double or stop, or counting too early",
         0, [6, 13, 27, 52, 35, 0], [1, 0, 4, 2, 3] * 7),
        ("forgotten", "A user that is admitted, and then named no more", "Joining again too early, or too late",
         3, [1, 0, 0], [2] * 20),
    ):
        yield Block("mac-backoff", variant, summary, purpose,
                    [given_table("draws", [[each] for each in draws], "18.3"),
                     given_table("openings", [[each] for each in openings], "18.3"),
                     table_step("joins", ("draws", "openings"), partial(_joins, formats, admitted), "18.3", "MU-SETUP")],
                    {"admitted": admitted})
# fmt: on


class _Draws:
    """Stands in for a user's random generator. The first draw is its session."""

    def __init__(self, backoffs: Iterable[int]) -> None:
        self._values = iter((_SESSION - 1, *backoffs))

    def integers(self, high: int) -> int:
        return next(self._values, 0) % high


def _given(*messages: Message) -> Step:
    return known("beacon", np.frombuffer(pack_messages(messages), np.uint8), "octets", ("octet",), "18.2")


def _interval(start_us: int, uplink: bool, symbols: int, layers: int, reference_log2: int) -> Interval:
    return Interval(
        start_us=start_us, uplink=uplink, symbols=symbols, layers=layers, reference_log2=reference_log2
    )


def _grant(user: int, coding: int, lowest: int, highest: int, bits: Sequence[int], **more: int) -> Grant:
    fields = {"heads": 1, "layer": 0, "advance_ns": 0} | more
    return Grant(
        user=user, coding=coding, lowest_carrier=lowest, highest_carrier=highest, bits=bits, **fields
    )


def _messages(beacon: Array) -> Sequence[Message]:
    return parse_messages(beacon.astype(np.uint8).tobytes())


def _heard(sent: Transmission) -> Heard:
    return Heard(sent.frame.header, sent.settings.control_rate_hz, sent.messages)


def _user(formats: Formats, backoffs: Iterable[int] = (0,)) -> User:
    return User(formats.settings, _USER, cast("np.random.Generator", _Draws(backoffs)))


def _answers(formats: Formats, user: User, messages: Sequence[Message]) -> list[Burst]:
    """What a user sends in the cycle of that beacon."""
    periods = user.hear_beacon(_heard(formats.frame(NETWORK, messages, 0)))
    return [burst for period in periods if period.uplink and (burst := user.send(period))]


def _frames(formats: Formats, beacon: Array) -> Iterator[Sequence[int]]:
    user, sent = _user(formats), Site(formats, [_ACCESS_POINT]).obey(_messages(beacon))[0]
    own = {burst.period.start_ns: burst for _, burst in sent}
    for period in (sent[0][1].period, *formats.periods(_messages(beacon))):
        if period.slot:
            frame = period.slot.frame
        else:
            burst = user.send(period) if period.uplink else own[period.start_ns]
            assert burst and isinstance(burst.sent, Transmission)  # noqa: PT018
            frame = burst.sent.frame
        header, next_us = frame.header, period.start_ns // 1000 + span_us(period.duration_ns)
        fields = header.sequence, header.file_check, header.reference_symbols, header.comb_spacing
        yield period.start_ns, period.duration_ns, next_us, *fields, frame.comb_offset


def _granted(formats: Formats, beacon: Array) -> list[tuple[Period, Grant]]:
    return [
        (period, grant) for period in formats.periods(_messages(beacon)) for grant in period.grants.values()
    ]


def _loadings(formats: Formats, beacon: Array) -> Array:
    loadings = (formats.share(grant).settings.carrier_loading for _, grant in _granted(formats, beacon))
    return np.array([on_carriers(np.array(each.bits), formats.carriers) for each in loadings], np.uint16)


def _shares(formats: Formats, beacon: Array) -> Iterator[Sequence[int]]:
    for period, grant in _granted(formats, beacon):
        assert period.slot
        share = formats.share(grant)
        own = period.slot.share_plan(share).header
        yield (
            share.layer,
            own.lowest_carrier,
            own.highest_carrier,
            RATES.index(own.rate),
            own.copies,
            own.length,
        )


def _starts(formats: Formats, beacon: Array) -> Iterator[Sequence[int]]:
    for burst in _answers(formats, _user(formats), _messages(beacon)):
        yield [burst.period.start_ns - burst.advance_ns]


def _light(formats: Formats, beacon: Array) -> Array:
    sent = _answers(formats, _user(formats), _messages(beacon))[-1].sent
    assert isinstance(sent, SlotTransmission)
    return sent.waveform()


def _request(formats: Formats, beacon: Array) -> Array:
    (burst,) = _answers(formats, _user(formats), _messages(beacon))
    assert isinstance(burst.sent, Transmission)
    return np.frombuffer(burst.sent.frame.payload, np.uint8)


def _joined(formats: Formats, settings: CycleSettings) -> tuple[Controller, Site]:
    """A network of three access points that has heard a `join`."""
    controller, site = (
        Controller(formats, [3], time_division, Cooperation(), settings),
        Site(formats, range(3)),
    )
    join = _heard(formats.frame(_USER, [Join(session=_SESSION)], 0))
    controller.hear(site.report_frame(Period("opening", True, 0, 0, 0), 0, join, 0))
    return controller, site


def _limits(formats: Formats, cycles: Array) -> Iterator[Sequence[int]]:
    controller, _ = _joined(formats, CycleSettings())
    orders = (controller.plan() for _ in count())
    chances = sum(1 for _ in takewhile(lambda order: any(map(_is_users_sounding, order)), orders))
    for (cycle_us,) in cycles.tolist():
        try:
            CycleSettings(cycle_us=cycle_us)
        except OwcError:
            yield 0, 0, 0, 0
        else:
            yield longest_beacon_ns(cycle_us), *uplink_us(cycle_us), chances


def _is_users_sounding(message: Message) -> bool:
    return isinstance(message, Sounding) and message.sender == _USER


def _advances(formats: Formats, probes: Array) -> Iterator[Sequence[int]]:
    controller, site = _joined(formats, CycleSettings(cycle_us=2048, sounding_cycles=1))
    order, probe = controller.plan(), _heard(formats.probe(_USER))
    for arrivals in probes.reshape(len(probes), -1, 2).tolist():
        period = next(each for each in formats.periods(order) if each.sender == _USER)
        for access_point, (late_ns, strength) in enumerate(arrivals):
            heard = replace(probe, noise_enhancement=np.full(formats.carriers, 1e-4 / strength))
            controller.hear(site.report_frame(period, access_point, heard, late_ns))
        order = controller.plan()
        yield [next(each.advance_ns for each in order if isinstance(each, Grant))]


def _joins(formats: Formats, admitted: int, draws: Array, openings: Array) -> Iterator[Sequence[int]]:
    user = _user(formats, draws.ravel().tolist())
    for cycle, (offered,) in enumerate(openings.tolist(), 1):
        first = [Beacon(cycle=cycle, carriers=formats.carriers, heads=1), *[_ADMIT] * (cycle == admitted)]
        bursts = _answers(
            formats, user, [*first, *(Opening(start_us=1000 * (1 + at)) for at in range(offered))]
        )
        yield [bursts[0].period.start_ns // 1_000_000 if bursts else 0]
