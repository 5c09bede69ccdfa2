"""The clock of a multiuser or coordinated network: it takes each station through the periods of each cycle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

import numpy as np
import simpy

from owc._base.arrays import Reals
from owc.mac import Message, pack_messages, parse_messages
from owc.mac.multiuser.access_point import AccessPoint
from owc.mac.multiuser.controller import Controller
from owc.mac.multiuser.fronthaul import Samples, pack_capture, unpack_capture
from owc.mac.multiuser.messages import NETWORK, Grant
from owc.mac.multiuser.timetable import GUARD_NS, Burst, HeardShare, Period
from owc.mac.multiuser.user import User
from owc.sim.network.air import Air, Arriving, Emission, Found, Transport, Window
from owc.sim.network.light import ray
from owc.sim.network.network import DECODING_NS, Process
from owc.sim.network.record import FrameEvent, Record
from owc.sim.network.scenario import Scenario

FIRST_SITE = 256
"""In the record, access points have numbers from here on, users from 1, and the controller has 0."""
_EARLY_NS = 800
"""A window opens so long before its period, and lasts as long as the period and the guard."""


@dataclass(frozen=True)
class Handover:
    """A user's downlink moved to another access point."""

    time_ns: int
    user: int
    source: int
    target: int


class Cells:
    """Access points run on one clock. A user takes its time from each beacon, as its receiver found it."""

    def __init__(
        self, scenario: Scenario, controller: Controller, air: Air, rng: np.random.Generator
    ) -> None:
        self.scenario, self.controller, self._air, self._rng = scenario, controller, air, rng
        self.clock, self.record = simpy.Environment(), Record(air.name)
        self.users = [User(scenario.settings, n + 1, rng.spawn(1)[0]) for n in range(len(scenario.users))]
        self.origin_ns: int | None = None
        """When the traffic started. Walks and fades count from there."""
        self.handovers: list[Handover] = []
        self.fronthaul_octets = [0, 0]
        """To the access points, and from them."""
        self._wired = scenario.topology == "coordinated"
        self._delay_ns = round(1000 * scenario.fronthaul_us) * self._wired
        self._points = [
            AccessPoint(
                controller.formats, [head for head, at in enumerate(controller.points) if at == point]
            )
            for point in range(len(scenario.access_points))
        ]
        self._emissions: tuple[list[Emission], list[Emission]] = [], []
        self._serving: dict[int, int] = {}
        self.clock.process(self._cycles())

    @property
    def now_ns(self) -> int:
        """The simulated time."""
        return int(self.clock.now)

    def _at(self, time_ns: int, action: Callable[..., None], *arguments: Any) -> None:
        event = self.clock.timeout(max(time_ns - self.now_ns, 0))
        event.callbacks.append(lambda _: action(*arguments))

    def _cycles(self) -> Process:
        cycle_ns = 1000 * self.controller.cycle_us
        while True:
            for emissions in self._emissions:
                emissions[:] = [each for each in emissions if each.start_ns + 2 * cycle_ns > self.now_ns]
            orders = [
                self._wire(order, NETWORK, FIRST_SITE + n) for n, order in enumerate(self.controller.plan())
            ]
            self._note_handovers()
            self._at(self.now_ns + self._delay_ns, self._begin_cycle, orders)
            yield self.clock.timeout(cycle_ns)

    def _begin_cycle(self, orders: list[list[Message]]) -> None:
        zero_ns = self.now_ns
        for point, order in zip(self._points, orders, strict=True):
            bursts, uplink = point.obey(order)
            for head, burst in bursts:
                self._emit(head, burst, zero_ns)
        beacon = bursts[0][1].period
        for user in self.users:
            self._after(beacon, zero_ns, self._hear_beacon, user)
        for period in uplink:
            self._after(period, zero_ns, self._hear_slot if period.slot else self._hear_frame)

    def _after(self, period: Period, zero_ns: int, action: Callable[..., None], *arguments: Any) -> None:
        start_ns = zero_ns + period.start_ns
        self._at(start_ns + period.duration_ns + DECODING_NS, action, *arguments, period, start_ns)

    def _emit(self, emitter: int, burst: Burst, zero_ns: int) -> None:
        start_ns = zero_ns + burst.period.start_ns - burst.advance_ns
        self._emissions[burst.period.uplink].append(
            Emission(emitter, start_ns, burst.period.duration_ns, burst.sent)
        )

    def _window(self, detector: int, period: Period, start_ns: int) -> Window:
        """All light that reaches a head or a user during a period, whatever it was meant for."""
        opens_ns, duration_ns, arriving = start_ns - _EARLY_NS, period.duration_ns + GUARD_NS, []
        for each in self._emissions[period.uplink]:
            if not -each.duration_ns - GUARD_NS < each.start_ns - opens_ns < duration_ns:
                continue
            ends = (detector, each.emitter) if period.uplink else (each.emitter, detector)
            since_ns = -each.duration_ns if self.origin_ns is None else each.start_ns - self.origin_ns
            path = ray(self.scenario, *ends, since_ns, each.duration_ns, uplink=period.uplink)
            at_ns = each.start_ns + path.delay_ns - opens_ns
            if path.strength and -each.duration_ns < at_ns < duration_ns:
                arriving.append(Arriving(each, path, at_ns))
        return Window(arriving, duration_ns)

    def _found(self, detector: int, period: Period, start_ns: int) -> Found | None:
        window = self._window(detector, period, start_ns)
        return self._air.frame(window) if window.arriving and self._survives() else None

    def _survives(self) -> bool:
        return bool(self._rng.random() >= self.scenario.frame_loss)

    def _hear_beacon(self, user: User, period: Period, start_ns: int) -> None:
        found = self._found(user.address - 1, period, start_ns)
        self._note_frame(period, start_ns, user.address, found)
        if found:
            zero_ns = start_ns - _EARLY_NS + round(found.at_ns)
            for each in user.hear_beacon(found.heard):
                if each.uplink:
                    self._at(zero_ns + each.start_ns - GUARD_NS, self._send, user, each, zero_ns)
                else:
                    self._after(each, zero_ns, self._hear_share if each.slot else self._hear_probe, user)
        self.record.note_state(user.address, user.state, self.now_ns)

    def _send(self, user: User, period: Period, zero_ns: int) -> None:
        if burst := user.send(period):
            self._emit(user.address - 1, burst, zero_ns)

    def _hear_probe(self, user: User, period: Period, start_ns: int) -> None:
        found = self._found(user.address - 1, period, start_ns)
        self._note_frame(period, start_ns, user.address, found)
        if found and found.responses is not None:
            user.hear_probe(period, found.responses)

    def _hear_share(self, user: User, period: Period, start_ns: int) -> None:
        window = self._window(user.address - 1, period, start_ns)
        for _, heard in self._decoded([window], period, start_ns, [period.grants[user.address]], None):
            for packet in user.hear_share(period, heard):
                self.record.flow(NETWORK, user.address).deliver(packet, self.now_ns)

    def _hear_frame(self, period: Period, start_ns: int) -> None:
        """Every head listens, so the controller learns of the interfering paths too."""
        finds = [self._found(head, period, start_ns) for head in range(len(self.controller.points))]
        for head, found in enumerate(finds):
            point = self.controller.points[head]
            if found and (
                report := self._points[point].report_frame(period, head, found.heard, found.at_ns - _EARLY_NS)
            ):
                self._at(
                    self.now_ns + self._delay_ns,
                    self._report,
                    self._wire(report, FIRST_SITE + point, NETWORK),
                )
        for each in self._emissions[True]:
            if abs(each.start_ns - start_ns) < GUARD_NS:
                own = (
                    one
                    for one in finds
                    if one and (one.heard.is_probe or one.heard.source == each.emitter + 1)
                )
                self._note_frame(period, start_ns, each.emitter + 1, next(own, None))

    def _hear_slot(self, period: Period, start_ns: int) -> None:
        """A share is decoded by its access point if that has all its heads, and otherwise by the controller."""
        for heads in dict.fromkeys(grant.head_numbers for grant in period.grants.values()):
            grants = [grant for grant in period.grants.values() if grant.head_numbers == heads]
            sites = {FIRST_SITE + self.controller.points[head] for head in heads}
            transport = partial(self._carry_capture, period, heads) if len(sites) > 1 else None
            windows = [self._window(head, period, start_ns) for head in heads]
            for user, heard in self._decoded(windows, period, start_ns, grants, transport):
                report = AccessPoint.report_share(period, user, heard)
                report = report if transport else self._wire(report, min(sites), NETWORK)
                self._at(self.now_ns + self._delay_ns, self._report, report)

    def _decoded(
        self,
        windows: list[Window],
        period: Period,
        start_ns: int,
        grants: list[Grant],
        transport: Transport | None,
    ) -> list[tuple[int, HeardShare]]:
        slot, results = period.slot, []
        assert slot
        wanted = {grant.user: self.controller.formats.share(grant) for grant in grants}
        lit = any(window.arriving for window in windows)
        received = self._air.shares(windows, slot, wanted, transport) if lit else []
        for index, (user, share) in enumerate(wanted.items()):
            heard = HeardShare.of(received[index], slot, share) if lit and self._survives() else None
            self._note(
                period, start_ns, user, "share", heard and heard.messages, bool(heard and heard.errors)
            )
            ends = (user, NETWORK) if period.uplink else (NETWORK, user)
            self.record.note_loading(start_ns, ends, share.settings, slot.empty_part(share))
            results += [(user, heard)] if heard else []
        return results

    def _carry_capture(self, period: Period, heads: Sequence[int], place: int, capture: Reals) -> Reals:
        messages = pack_capture(capture, period.cycle, period.start_ns // 1000, heads[place])
        arrived = self._wire(messages, FIRST_SITE + self.controller.points[heads[place]], NETWORK)
        return unpack_capture([each for each in arrived if isinstance(each, Samples)], len(capture))

    def _report(self, report: list[Message]) -> None:
        for user, packet in self.controller.hear(report):
            self.record.flow(user, NETWORK).deliver(packet, self.now_ns)

    def _wire(self, messages: Sequence[Message], source: int, destination: int) -> list[Message]:
        """Across the fronthaul as octets, if there is one."""
        if not self._wired:
            return list(messages)
        octets, names = pack_messages(messages), tuple(dict.fromkeys(each.name for each in messages))
        self.fronthaul_octets[source != NETWORK] += len(octets)
        times = self.now_ns, self.now_ns + self._delay_ns
        self.record.frames.append(FrameEvent(*times, source, destination, "fronthaul", names, "heard"))
        return parse_messages(octets)

    def _note_frame(self, period: Period, start_ns: int, user: int, found: Found | None) -> None:
        kind: Literal["probe", "basic"] = "probe" if period.kind == "sounding" else "basic"
        messages, damaged = (found.heard.messages, found.heard.failed_share > 0) if found else (None, False)
        self._note(period, start_ns, user, kind, messages, damaged)

    def _note(
        self,
        period: Period,
        start_ns: int,
        user: int,
        kind: Any,
        heard: Sequence[Message] | None,
        damaged: bool,
    ) -> None:
        """A frame is drawn between a user and the access point that serves it."""
        member = self.controller.members.get(user)
        head = member.heads[period.uplink] if member else None
        if head is None:
            heads = range(len(self.controller.points))
            head = max(heads, key=lambda each: ray(self.scenario, each, user - 1, 0, 1, uplink=False).direct)
        site, names = (
            FIRST_SITE + self.controller.points[head],
            tuple(dict.fromkeys(each.name for each in heard or ())),
        )
        ends = (user, site) if period.uplink else (site, user)
        times = start_ns, start_ns + period.duration_ns
        self.record.frames.append(
            FrameEvent(
                *times, *ends, kind, names, "lost" if heard is None else "damaged" if damaged else "heard"
            )
        )

    def _note_handovers(self) -> None:
        for user, member in self.controller.members.items():
            if (head := member.heads[False]) is not None:
                site = FIRST_SITE + self.controller.points[head]
                if self._serving.setdefault(user, site) != site:
                    self.handovers.append(Handover(self.now_ns, user, self._serving[user], site))
                    self._serving[user] = site
