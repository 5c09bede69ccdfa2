"""The scripts for a network's user (air interface 18)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import count, pairwise

from owc.mac.multiuser import frequency_division
from owc.vectors.mac.bridge import CARRIERS
from owc.vectors.mac.cases.streams import spoilt
from owc.vectors.mac.frames import Frame
from owc.vectors.mac.messages import Message, messages_of, read, with_messages
from owc.vectors.mac.network import ADDRESS, Network
from owc.vectors.mac.scene import Change, alter, append, damage, holds, lose, rewrite
from owc.vectors.mac.timetable import CODINGS, periods, share

_BEACON, _ADMIT, _DATA = holds("beacon"), holds("admit"), holds("data")


def association(net: Network) -> None:
    """The user joins with packets waiting. Then it has nothing to send for a while. The cycles differ in length."""
    net.begin(varying=True)
    net.exchange()
    net.wait(8)
    net.exchange(net.bulk, net.bulk)


def slow_control_rate(net: Network) -> None:
    """The network has the program's narrowest numerology, and a control rate that is not the fastest."""
    net.begin(slower=1, carriers=min(net.capabilities.carriers))
    net.exchange(net.bulk, net.bulk)


def narrower_network(net: Network) -> None:
    """The network has `10MHz`, and the program its widest numerology. It may ignore the beacons."""
    net.begin(carriers=max(net.capabilities.carriers), network_carriers=CARRIERS["10MHz"])
    _exchange_if_it_joins(net)


def wider_network(net: Network) -> None:
    """The network has `200MHz`, and the program its narrowest numerology. It may ignore the beacons."""
    net.begin(carriers=min(net.capabilities.carriers), network_carriers=CARRIERS["200MHz"])
    _exchange_if_it_joins(net)


def _exchange_if_it_joins(net: Network) -> None:
    if net.within(20, lambda: net.controller.associations):
        net.exchange([5000], [5000])


def late_uplink(net: Network) -> None:
    """The uplink frames are as late as they may be, so that they begin after the next beacon."""

    def delayed(frame: Frame) -> Frame:
        found = messages_of(frame)
        if holds("interval", uplink=1)(frame):
            found = [each for each in found if each.name != "opening"]
        frame = with_messages(frame, found)
        uplink = [each for each in periods(frame, read(frame), 0, net.program.setup) if each.uplink]
        end_ns = max((each.time + each.form.duration_ns for each in uplink), default=0)
        delay_us = max(net.unit_ns * 3 // 2 - end_ns, 0) // 1000
        moved = [
            each
            for each in found
            if each.name == "opening" or each.fields.get("uplink") or each.fields.get("sender")
        ]
        return with_messages(
            frame,
            [each.changed(start_us=each["start_us"] + delay_us) if each in moved else each for each in found],
        )

    net.inbound.tamper(delayed, _BEACON, -1)
    net.up()
    net.exchange([3000], [3000])


def lost_join(net: Network) -> None:
    """The user's first three tries are lost, after each of 12 starts. Then 30 are lost in a row."""
    net.begin()
    for tries in (*[3] * 12, 30):
        net.spent(net.outbound.tamper(lose, holds("join"), tries), 40 * tries)
        if tries < 30:
            net.start("user", ADDRESS, 0)
    net.exchange()


def rare_openings(net: Network) -> None:
    """Only every fourth cycle has an opening, and the first tries are lost."""

    def thinned(frame: Frame) -> Frame:
        openings = [each for each in messages_of(frame) if each.name == "opening"]
        return with_messages(
            frame, [each for each in messages_of(frame) if each not in openings[frame.sequence % 4 == 1 :]]
        )

    net.inbound.tamper(thinned, _BEACON, -1)
    lost = net.outbound.tamper(lose, holds("join"), 2)
    net.begin()
    net.until("further tries to join", lambda: not lost.left)
    net.exchange()


def lost_admit(net: Network) -> None:
    """Beacons name the user, but their `admit` is missing, for another user, or for another session."""
    changes = [
        rewrite("admit", lambda _: []),
        alter("admit", user=ADDRESS + 1),
        alter("admit", session=7),
        lose,
    ]
    changes *= 2
    net.inbound.tamper(lambda frame: changes.pop()(frame), _ADMIT, len(changes))
    net.up()


def lost_beacons(net: Network) -> None:
    """Under traffic, beacons are lost, have a failed block, come from another address, or do not begin with `beacon`."""
    net.up()

    def tail_fails(frame: Frame) -> Frame:
        return replace(
            with_messages(frame, [frame.payload, Message(100, bytes(400))]),
            blocks="1" * (len(frame.payload) // 116 + 2) + "0",
        )

    changes: list[Change] = [
        lose,
        damage("0"),
        tail_fails,
        lambda frame: replace(frame, file_check=frame.file_check + 9),
    ]
    for change in (*changes, rewrite("beacon", lambda _: [])):
        net.inbound.tamper(change, _BEACON, 4)
        net.exchange([3000], [3000])


def grants(net: Network) -> None:
    """Uplink grants have every code, other layers, uneven subbands, and subbands without bits at their edges."""
    net.up()
    turns, carriers = count(), net.program.setup.carriers

    def changed(frame: Frame) -> Frame:
        found, turn = [each for each in messages_of(frame) if each.name != "opening"], next(turns)
        for n, (interval, grant) in enumerate(pairwise(found)):
            if interval.name == "interval" and interval["uplink"]:
                bits = [0, 12, 11, 0, 9, 10, 8, 12, 11, 0][turn % 2 :][: 10 - 2 * (turn % 2)]
                band = {"lowest_carrier": 1 + turn % 5, "highest_carrier": carriers - turn % 3}
                grant = grant.changed(bits, coding=turn % len(CODINGS), layer=turn % 3, **band)
                shapes = (
                    interval.changed(symbols=n, layers=3, reference_log2=1 + turn % 2) for n in count(1)
                )
                wanted = 112 + 116 * (turn % 4)
                found[n : n + 2] = (
                    next(each for each in shapes if share(each, grant, frame.step, 0).capacity >= wanted),
                    grant,
                )
        return with_messages(frame, found)

    odd = net.inbound.tamper(changed, holds("interval", uplink=1), 28)
    net.offer(net.bulk)
    net.spent(odd)
    net.exchange()


def several_users(net: Network) -> None:
    """Three more users share the slots, on other bands and layers."""
    net.begin((25, 5), frequency_division, varying=True)
    for address, snrs_db in ((5, (5, 25)), (ADDRESS + 1, (22, 8)), (254, (8, 22))):
        net.add_user(address, snrs_db, 60_000)
    net.exchange(net.bulk, net.bulk)
    net.wait(6)


def ranging(net: Network) -> None:
    """The user is 100 m away, and then 440 m. It joins again from there."""
    net.begin()
    for delay_ns in (333, 1467):
        net.place.delay_ns = delay_ns
        net.wait(8)
        net.exchange()
    with net.dark(net.outbound):
        net.wait(36)
    net.exchange()


def estimates(net: Network) -> None:
    """Eight access points probe in every cycle, one out of sight. For a while no share holds all estimates."""
    net.begin((25, 15, 10, 5, 0, -10, -300, 3), sounding_cycles=1)
    net.exchange()
    small = net.inbound.tamper(_shortened, holds("interval", uplink=1), 12)
    net.offer([30_000])
    net.spent(small)
    net.exchange()


def _shortened(frame: Frame) -> Frame:
    """The uplink slot holds four blocks or so."""
    found = messages_of(frame)
    for n, (interval, grant) in enumerate(pairwise(found)):
        if interval.name == "interval" and interval["uplink"]:
            shapes = (interval.changed(symbols=symbols) for symbols in range(1, interval["symbols"]))
            found[n] = next(
                (each for each in shapes if share(each, grant, frame.step, 0).capacity >= 460), interval
            )
    return with_messages(frame, found)


def handover(net: Network) -> None:
    """Under traffic the user moves from one site to another, and on to where both serve it. Shares are cut off."""
    net.up((25, 0))
    for snrs_db in ((0, 25), (22, 21)):
        net.offer(net.bulk, net.bulk)
        net.wait(1)
        net.place.snrs_db = snrs_db
        for direction in (net.inbound, net.outbound):
            direction.tamper(lose, _DATA)
        for _ in range(10):
            net.offer([500], [500])
            net.wait(1)
        net.exchange()


def blockage(net: Network) -> None:
    """The light is blocked under traffic: briefly, for long, and each way alone."""
    net.up()
    for cycles, directions in ((3, ()), (24, ()), (44, [net.outbound]), (24, [net.inbound])):
        net.offer([4000, 100], [4000, 100])
        net.wait(1)
        with net.dark(*directions):
            net.wait(cycles)
        net.exchange()


def unnamed(net: Network) -> None:
    """15 beacons in a row do not name the user, four times over. Between them it has only a sounding, or only a grant."""
    net.up()

    def without(*names: str) -> Change:
        return lambda frame: with_messages(
            frame, [each for each in messages_of(frame) if each.name not in names]
        )

    for kept in ("sounding", "grant", "sounding", "grant"):
        net.hold_user = True
        net.spent(net.inbound.tamper(without("sounding", "interval", "grant"), _BEACON, 15))
        named = holds("sounding", sender=ADDRESS) if kept == "sounding" else holds("grant")
        only = without("interval", "grant") if kept == "sounding" else without("sounding")
        net.spent(net.inbound.tamper(only, named))
    net.hold_user = False
    net.exchange()


def controller_restart(net: Network) -> None:
    """The controller loses its streams, when idle and under traffic. The user's session passes 65,535."""
    net.begin(session=65_534)
    net.exchange()
    for sizes in ([], [40, 50, *net.bulk]):
        net.offer(sizes, sizes)
        if sizes:
            net.spent(net.outbound.tamper(damage("10"), _DATA))
        net.restart_controller()
        net.forget_packets()
        second = net.inbound.tamper(lambda frame: frame, _ADMIT)
        net.spent(second)
        net.spent(net.outbound.tamper(lambda frame: frame, holds("demand")))
        net.exchange()


def cycle_wrap(net: Network) -> None:
    """The cycle's number passes 65,535 while shares are lost."""
    net.begin()
    net.restart_controller(65_536 - 20)
    net.exchange()
    for _ in range(24):
        net.outbound.tamper(lose, lambda frame: _DATA(frame) and frame.sequence % 3 != 1)
        net.offer([300], [300])
        net.wait(1)
    net.outbound.tamperings.clear()
    net.exchange()


def _spoilt_form(index: int, message: Message) -> list[Message]:
    return [spoilt(message)[index]]


def malformed_beacons(net: Network) -> None:
    """Each message of a beacon is too short or too long, or has padding or a value out of range."""
    net.up()
    interval = Message.of("interval", start_us=60_000, symbols=1, layers=1, reference_log2=2)
    grant = Message.of("grant", [4, 4], user=9, heads=1, lowest_carrier=1, highest_carrier=8)
    admit = Message.of("admit", user=9, session=1, network_session=1)
    forms = [
        *spoilt(Message.of("opening", start_us=60_000)),
        *spoilt(
            admit,
            *(admit.changed(None, **each) for each in ({"user": 0}, {"user": 255}, {"network_session": 0})),
        ),
        *spoilt(Message.of("sounding", sender=9, start_us=60_000)),
        *spoilt(
            interval,
            *(
                interval.changed(None, **{key: value})
                for key, value in (
                    ("symbols", 0),
                    ("layers", 0),
                    ("layers", 9),
                    ("reference_log2", 0),
                    ("reference_log2", 9),
                )
            ),
        ),
        *spoilt(
            grant,
            grant.changed(heads=0),
            grant.changed(coding=7),
            grant.changed([0, 0]),
            grant.changed([13, 1]),
            grant.changed([1] * 10),
        ),
    ]
    changes = [append(*[interval] * (form.name == "grant"), form) for form in forms]
    changes += [alter("beacon", heads=0), alter("beacon", heads=9)]
    changes += [rewrite("beacon", partial(_spoilt_form, n)) for n in range(4)]
    for change in changes:
        net.spent(net.inbound.tamper(change, holds("grant", user=ADDRESS)))
        net.wait(1.5)
    net.exchange()


SCRIPTS: list[Callable[[Network], None]] = [
    *(association, slow_control_rate, narrower_network, wider_network, late_uplink),
    *(
        lost_join,
        rare_openings,
        lost_admit,
        lost_beacons,
        grants,
        several_users,
    ),
    *(ranging, estimates, handover, blockage, unnamed, controller_restart, cycle_wrap, malformed_beacons),
]
