"""The clock of a multiuser or coordinated network: it takes each station through the periods of each cycle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from owc._base.arrays import Reals
from owc.mac import Heard, Message, pack_messages, parse_messages
from owc.mac.frame_log import FrameRecord, burst_records
from owc.mac.multiuser.controller import Controller
from owc.mac.multiuser.fronthaul import Samples, pack_capture, unpack_capture
from owc.mac.multiuser.messages import NETWORK, Grant
from owc.mac.multiuser.site import Site
from owc.mac.multiuser.timetable import GUARD_NS, Burst, HeardShare, Period
from owc.mac.multiuser.user import User
from owc.sim.network.medium import Emission, Found, Listener, Medium, Transport, Window
from owc.sim.network.network import DECODING_NS, EARLY_NS, Network, Process
from owc.sim.network.rays import ray
from owc.sim.network.record import FrameEvent, FrameKind, outcome_of
from owc.sim.network.scenario import Scenario

FIRST_SITE = 256
"""In the record, sites have numbers from here on, users from 1, and the controller has 0."""


@dataclass(frozen=True)
class Handover:
    """A user's downlink moved to another site."""

    time_ns: int
    user: int
    source: int
    target: int


class Cells(Network):
    """Sites run on one clock, the simulation's. A user takes its time and pace from the beacons, as it received them."""

    def __init__(self, scenario: Scenario, controller: Controller, medium: Medium) -> None:
        noise_rng, rng = (np.random.default_rng([scenario.seed, n]) for n in range(2))
        super().__init__(medium, rng, noise_rng)
        self.scenario, self.controller = scenario, controller
        self.users = [User(each, n, rng.spawn(1)[0]) for n, each in enumerate(scenario.user_settings, 1)]
        self.handovers: list[Handover] = []
        self.fronthaul_octets = [0, 0]
        """To the sites, and from them."""
        self._wired = scenario.topology == "coordinated"
        self._delay_ns = round(1000 * scenario.fronthaul_us) * self._wired
        self._sites = [
            Site(controller.formats, [n for n, at in enumerate(controller.sites) if at == site])
            for site in range(len(scenario.access_points))
        ]
        self._emissions: tuple[list[Emission], list[Emission]] = [], []
        self._serving: dict[int, int] = {}
        self.clock.process(self._cycles())

    def _cycles(self) -> Process:
        cycle_ns = 1000 * self.controller.cycle_us
        while True:
            for emissions in self._emissions:
                emissions[:] = [each for each in emissions if each.start_ns + 2 * cycle_ns > self.now_ns]
            order = self.controller.plan()
            orders = [self._wire(order, NETWORK, FIRST_SITE + n) for n in range(len(self._sites))]
            self._note_handovers()
            zero_ns = self.now_ns + self._delay_ns
            self.at(zero_ns, self._begin_cycle, orders)
            for start_us in self.controller.unfilled:
                self.at(self.now_ns + 1000 * start_us - GUARD_NS, self._fill, start_us, zero_ns)
            yield self.clock.timeout(1000 * self.controller.planned_us)

    def _fill(self, start_us: int, zero_ns: int) -> None:
        for site, datagram in self.controller.fill(start_us).items():
            arrived = self._wire(datagram, NETWORK, FIRST_SITE + site)
            self.at(self.now_ns + self._delay_ns, self._send_slot, self._sites[site], arrived, zero_ns)

    def _send_slot(self, site: Site, datagram: list[Message], zero_ns: int) -> None:
        for access_point, burst in site.fill(datagram):
            self._emit(access_point, burst, zero_ns)

    def _begin_cycle(self, orders: list[list[Message]]) -> None:
        zero_ns = self.now_ns
        for site, order in zip(self._sites, orders, strict=True):
            bursts, uplink = site.obey(order)
            for access_point, burst in bursts:
                self._emit(access_point, burst, zero_ns)
        beacon = bursts[0][1].period
        for user in self.users:
            self._after(beacon, zero_ns, self._hear_downlink, user)
        for period in uplink:
            self._after(period, zero_ns, self._hear_slot if period.slot else self._hear_uplink)

    def _after(self, period: Period, zero_ns: int, action: Callable[..., None], *arguments: Any) -> None:
        start_ns = zero_ns + period.start_ns
        self.at(start_ns + period.duration_ns + DECODING_NS, action, *arguments, period, start_ns)

    def _emit(self, emitter: int, burst: Burst, zero_ns: int, ppm: float = 0.0) -> None:
        period, start_ns = burst.period, zero_ns + burst.period.start_ns - burst.advance_ns
        self._emissions[period.uplink].append(
            Emission(emitter, start_ns, period.duration_ns, burst.sent, ppm)
        )
        if self.log:
            for record in burst_records(burst, emitter):
                self.at(start_ns, self.log.write, start_ns, record)

    def _window(self, detector: int, period: Period, start_ns: int) -> Window:
        """Of an access point in the uplink, and otherwise of a user."""
        sources = []
        for each in self._emissions[period.uplink]:
            after_ns = each.start_ns - start_ns + EARLY_NS
            if -each.duration_ns - GUARD_NS < after_ns < period.duration_ns + GUARD_NS:
                ends = (detector, each.emitter) if period.uplink else (each.emitter, detector)
                sources.append((each, partial(ray, self.scenario, *ends, uplink=period.uplink)))
        listener = Listener(NETWORK, self.scenario.settings)
        if not period.uplink:
            listener = Listener(
                detector + 1, self.scenario.user_settings[detector], ppm=self.scenario.user_ppm(detector)
            )
        return self._listen(listener, start_ns, period.duration_ns, sources)

    def _found(self, detector: int, period: Period, start_ns: int) -> Found | None:
        return self._find(self._window(detector, period, start_ns), self.scenario.frame_loss)

    def _hear_downlink(self, user: User, period: Period, start_ns: int) -> None:
        """A beacon or a probe."""
        found = self._found(user.address - 1, period, start_ns)
        self._note(period, start_ns, user.address, found.heard if found else None)
        if found and period.kind == "beacon":
            for each in user.hear_beacon(found.heard, found.offset_ppm):
                zero_ns = (
                    start_ns - EARLY_NS + round(found.at_ns - 1e-6 * self._trimmed_ppm(user) * each.start_ns)
                )
                if each.uplink:
                    self.at(zero_ns + each.start_ns - GUARD_NS, self._send, user, each, zero_ns)
                else:
                    self._after(each, zero_ns, self._hear_share if each.slot else self._hear_downlink, user)
        elif found and found.responses is not None:
            user.hear_probe(period, found.responses)
        self.record.note_state(user.address, user.state, self.now_ns)

    def _trimmed_ppm(self, user: User) -> float:
        """What is left of a user's clock offset when it sends."""
        own = self.scenario.user_ppm(user.address - 1)
        return own + user.trim_ppm * (1 + 1e-6 * own)

    def _send(self, user: User, period: Period, zero_ns: int) -> None:
        if burst := user.send(period):
            self._emit(user.address - 1, burst, zero_ns, self._trimmed_ppm(user))

    def _hear_share(self, user: User, period: Period, start_ns: int) -> None:
        window = self._window(user.address - 1, period, start_ns)
        for _, heard in self._decoded([window], period, start_ns, [period.grants[user.address]], None):
            for packet in user.hear_share(period, heard):
                self.record.flow(NETWORK, user.address).deliver(packet, self.now_ns)

    def _hear_uplink(self, period: Period, start_ns: int) -> None:
        """A join or a probe. Every access point listens, so the controller learns of the interfering paths too."""
        finds = []
        for access_point, site in enumerate(self.controller.sites):
            if found := self._found(access_point, period, start_ns):
                finds.append(found.heard)
                late_ns = found.at_ns - EARLY_NS
                if report := self._sites[site].report_frame(period, access_point, found.heard, late_ns):
                    report = self._wire(report, FIRST_SITE + site, NETWORK)
                    self.at(self.now_ns + self._delay_ns, self._report, report)
        for each in self._emissions[True]:
            if abs(each.start_ns - start_ns) < GUARD_NS:
                own = (heard for heard in finds if heard.is_probe or heard.source == each.emitter + 1)
                self._note(period, start_ns, each.emitter + 1, next(own, None))

    def _hear_slot(self, period: Period, start_ns: int) -> None:
        """A share is decoded by a site if that has all its access points, and otherwise by the controller."""
        for access_points in dict.fromkeys(grant.access_points for grant in period.grants.values()):
            grants = [grant for grant in period.grants.values() if grant.access_points == access_points]
            sites = {FIRST_SITE + self.controller.sites[access_point] for access_point in access_points}
            transport = partial(self._relay, period, access_points) if len(sites) > 1 else None
            windows = [self._window(access_point, period, start_ns) for access_point in access_points]
            for user, heard in self._decoded(windows, period, start_ns, grants, transport):
                report = Site.report_share(period, user, heard)
                report = report if transport else self._wire(report, min(sites), NETWORK)
                self.at(self.now_ns + self._delay_ns, self._report, report)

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
        formats = self.controller.formats if period.uplink else self.users[grants[0].user - 1].formats
        wanted = {grant.user: formats.share(grant) for grant in grants}
        lit = any(window.arriving for window in windows)
        received = self._medium.shares(windows, slot, wanted, transport) if lit else []
        for index, (user, share) in enumerate(wanted.items()):
            arrives = lit and self._survives(self.scenario.frame_loss)
            heard = HeardShare.of(received[index], slot, share) if arrives else None
            self._note(period, start_ns, user, heard)
            ends = (user, NETWORK) if period.uplink else (NETWORK, user)
            self.record.note_loading(start_ns, ends, share.settings, slot.empty_part(share))
            results += [(user, heard)] if heard else []
        return results

    def _relay(self, period: Period, access_points: Sequence[int], place: int, capture: Reals) -> Reals:
        messages = pack_capture(capture, period.cycle, period.start_ns // 1000, access_points[place])
        arrived = self._wire(messages, FIRST_SITE + self.controller.sites[access_points[place]], NETWORK)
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
        if self.log:
            sender, receiver = (each and each - FIRST_SITE + 1 for each in (source, destination))
            record = FrameRecord(
                kind="fronthaul", direction="sent", source=sender, destination=receiver, payload=octets
            )
            self.log.write(self.now_ns, record)
        return parse_messages(octets)

    def _note(self, period: Period, start_ns: int, user: int, heard: Heard | HeardShare | None) -> None:
        """A frame is drawn between a user and the site that serves it, or else the one that it sees best."""
        association, sites = self.controller.associations.get(user), self.controller.sites
        serving = association.serving[period.uplink] if association else None
        if serving is None:
            rays = [ray(self.scenario, each, user - 1, 0, 1, uplink=False) for each in range(len(sites))]
            serving = int(np.argmax([each.direct for each in rays]))
        site = FIRST_SITE + sites[serving]
        ends = (user, site) if period.uplink else (site, user)
        kind: FrameKind = "share" if period.slot else "probe" if period.kind == "sounding" else "basic"
        names = tuple(dict.fromkeys(each.name for each in heard.messages)) if heard else ()
        times = start_ns, start_ns + period.duration_ns
        self.record.frames.append(FrameEvent(*times, *ends, kind, names, outcome_of(heard)))

    def _note_handovers(self) -> None:
        for user, association in self.controller.associations.items():
            if (access_point := association.serving[False]) is not None:
                site = FIRST_SITE + self.controller.sites[access_point]
                if self._serving.setdefault(user, site) != site:
                    self.handovers.append(Handover(self.now_ns, user, self._serving[user], site))
                    self._serving[user] = site
