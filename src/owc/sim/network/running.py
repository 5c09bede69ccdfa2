"""A scenario from a cold start to its last packet."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from owc.mac.coordinated import Cooperation
from owc.mac.frame_log import FrameLog
from owc.mac.multiuser import Coordinator, Scheduler, frequency_division, time_division
from owc.mac.multiuser.controller import Controller
from owc.mac.multiuser.messages import NETWORK
from owc.sim.network.cells import FIRST_SITE, Cells, Handover
from owc.sim.network.link_model import LinkModel
from owc.sim.network.medium import Medium
from owc.sim.network.network import Progress
from owc.sim.network.rays import ray
from owc.sim.network.record import Flow, Record
from owc.sim.network.scenario import Scenario
from owc.sim.network.standalone import FAR, NEAR, TIMEOUT_MS, StandaloneLink
from owc.sim.network.waveforms import Waveforms

TIMEOUT_CYCLES = 100
"""The traffic starts after so many cycles at the latest, and the run ends after so many without progress."""


@dataclass(frozen=True, eq=False)
class UserResult:
    """One user's packets. Pairs hold the downlink and then the uplink."""

    name: str
    address: int
    sent: tuple[int, int]
    flows: tuple[Flow, Flow]
    setup_ns: int | None
    """When both its directions were first ready, counted from the cold start."""

    @property
    def undelivered(self) -> int:
        """The packets that did not arrive."""
        return sum(self.sent) - sum(len(flow.deliveries) for flow in self.flows)


@dataclass(frozen=True, eq=False)
class NetworkResult:
    """What `run_network` measured."""

    scenario: Scenario
    record: Record
    users: list[UserResult]
    names: dict[int, str]
    """Of the stations in the record: first any coordinator, then the sites, then the users."""
    origin_ns: int
    """When the traffic started."""
    cycle_us: int | None = None
    """The longest."""
    handovers: list[Handover] = field(default_factory=list)
    fronthaul_octets: tuple[int, int] = (0, 0)
    """To the sites, and from them."""

    @property
    def problem(self) -> str | None:
        """Why the run was no success, or None if it was."""
        causes = [
            f"{user.name} {cause}"
            for user in self.users
            for cause, holds in {
                "never came up": user.setup_ns is None,
                f"has {user.undelivered} of {sum(user.sent)} packets undelivered": user.undelivered,
                "has deliveries that had not been offered": any(flow.wrong for flow in user.flows),
            }.items()
            if holds
        ]
        return "; ".join(causes) or None


# spec: TOPOLOGIES
def run_network(
    scenario: Scenario,
    *,
    scheduler: Scheduler | None = None,
    coordinator: Coordinator | None = None,
    progress: Progress | None = None,
    log: FrameLog | None = None,
) -> NetworkResult:
    """Bring the network up, offer the traffic, and wait for it. `progress` is told how many packets have arrived.

    `scheduler` and `coordinator` replace those that the scenario names. A standalone link has neither.
    `log` is given each frame, share and datagram as it was sent.
    """
    medium = Waveforms() if scenario.medium == "waveforms" else LinkModel()
    if scenario.topology == "standalone":
        return _run_standalone(scenario, medium, progress, log)
    return run_cells(scenario, medium, scheduler, coordinator, progress, log)


def run_cells(
    scenario: Scenario,
    medium: Medium,
    scheduler: Scheduler | None = None,
    coordinator: Coordinator | None = None,
    progress: Progress | None = None,
    log: FrameLog | None = None,
) -> NetworkResult:
    """`run_network` for a multiuser or coordinated scenario, on any medium."""
    controller = Controller(
        scenario.formats,
        [len(site.directions) for site in scenario.access_points],
        scheduler or (time_division if scenario.access == "tdma" else frequency_division),
        coordinator or Cooperation(level=scenario.cooperation),
        scenario,
        fronthaul_us=scenario.fronthaul_us * (scenario.topology == "coordinated"),
    )
    cells = Cells(scenario, controller, medium)
    cells.log = log
    cycle_ns, ready_ns = 1000 * controller.cycle_us, dict[int, int]()

    def run_cycle() -> None:
        cells.clock.run(cells.now_ns + cycle_ns)
        for address, association in controller.associations.items():
            if all(each is not None for each in association.responses):
                ready_ns.setdefault(address, cells.now_ns)

    while len(ready_ns) < len(cells.users) and cells.now_ns < TIMEOUT_CYCLES * cycle_ns:
        run_cycle()
    cells.origin_ns = origin_ns = cells.now_ns
    flows = [
        (cells.record.flow(NETWORK, user.address), cells.record.flow(user.address, NETWORK))
        for user in cells.users
    ]
    for index, user in enumerate(cells.users):
        for uplink, offer in ((False, partial(controller.offer, user.address)), (True, user.offer)):
            offering = cells.offering(_traffic(scenario, index, uplink), offer, flows[index][uplink])
            cells.at(origin_ns, cells.clock.process, offering)

    ends_ms = [
        scenario.duration_ms,
        *(fade.start_ms + fade.duration_ms for user in scenario.users for fade in user.fades),
    ]
    offered_ns, position = origin_ns + 1e6 * scenario.duration_ms, -1
    # A fade that ends soon after the traffic is waited for.
    moved_ns = origin_ns + 1e6 * max(end for end in ends_ms if end <= scenario.duration_ms + TIMEOUT_MS)
    while cells.now_ns < offered_ns or any(flow.waiting for pair in flows for flow in pair):
        if cells.now_ns > moved_ns + TIMEOUT_CYCLES * cycle_ns:
            break
        run_cycle()
        links = [each.link for each in cells.users] + [each.link for each in controller.associations.values()]
        if position != (position := sum(link.receiver.received for link in links)):
            moved_ns = max(moved_ns, cells.now_ns)
        if progress:
            progress(sum(len(flow.deliveries) for pair in flows for flow in pair))

    users = [
        _user(scenario, index, index + 1, pair, ready_ns.get(index + 1)) for index, pair in enumerate(flows)
    ]
    names = {NETWORK: "Coordinator"} if scenario.topology == "coordinated" else {}
    names |= {FIRST_SITE + index: site.name for index, site in enumerate(scenario.access_points)}
    names |= {user.address: user.name for user in users}
    down, up = cells.fronthaul_octets
    return NetworkResult(
        scenario, cells.record, users, names, origin_ns, controller.cycle_us, cells.handovers, (down, up)
    )


def _traffic(scenario: Scenario, user: int, uplink: bool) -> Iterator[tuple[int, bytes]]:
    """Packets of random octets, each with its own number. Given their count, Poisson arrivals are uniform."""
    terminal, rng = scenario.users[user], np.random.default_rng([scenario.seed, 2, user, uplink])
    mbps = terminal.uplink_mbps if uplink else terminal.downlink_mbps
    count = terminal.packets(scenario.duration_ms, uplink=uplink)
    places: Iterable[float] = range(count)
    if terminal.arrivals == "poisson":
        places = np.sort(rng.uniform(0, mbps * scenario.duration_ms * 125 / terminal.packet_octets, count))
    for number, place in enumerate(places):
        packet = number.to_bytes(4, "big") + rng.bytes(terminal.packet_octets - 4)
        yield int(place * 8000 * len(packet) / mbps), packet


def _user(
    scenario: Scenario, index: int, address: int, flows: tuple[Flow, Flow], setup_ns: int | None
) -> UserResult:
    down, up = (scenario.users[index].packets(scenario.duration_ms, uplink=each) for each in (False, True))
    return UserResult(scenario.users[index].name, address, (down, up), flows, setup_ns)


def _run_standalone(
    scenario: Scenario, medium: Medium, progress: Progress | None, log: FrameLog | None
) -> NetworkResult:
    (site,), (terminal,) = scenario.access_points, scenario.users
    settings = scenario.settings.replace(peer=scenario.user_settings[0].numerology)
    stations = StandaloneLink(settings, medium, scenario.seed, scenario.user_ppm(0))
    stations.log = log
    for station, uplink in ((stations.near, False), (stations.far, True)):
        stations.switch_on(station, partial(ray, scenario, 0, 0, uplink=uplink), scenario.frame_loss)
    timeout_ms = TIMEOUT_MS + scenario.duration_ms * bool(terminal.fades or terminal.path_m)
    link = stations.run(_traffic(scenario, 0, False), _traffic(scenario, 0, True), timeout_ms, progress)
    user = _user(scenario, 0, FAR, (link.forward, link.reverse), link.up_ns)
    return NetworkResult(scenario, link.record, [user], {NEAR: site.name, FAR: user.name}, link.up_ns or 0)
