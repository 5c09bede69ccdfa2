"""Packets across a standalone link (4.2.2.1), from a cold start."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from owc._base.model import FieldError
from owc.mac import Station
from owc.mac.stream import MAX_PACKET_OCTETS
from owc.phy import Settings
from owc.sim.network.medium import LightPath, Medium, Waveforms
from owc.sim.network.network import Network, Process
from owc.sim.network.record import Flow, LoadingEvent, Record

NEAR, FAR = 1, 2
"""The addresses of the two stations. Packets go forward from the near one."""
TIMEOUT_MS = 100.0

Traffic = Iterable[tuple[int, bytes]]
"""Packets, each after the time of its offer: nanoseconds since the link came up."""


@dataclass(frozen=True, eq=False)
class LinkResult:
    """What `run_link` measured. The figures are those of the forward direction."""

    record: Record
    sent: int
    oversize: int
    """Packets too long for the MAC, which were not offered."""
    up_ns: int | None
    """When both directions had a confirmed loading. None if they never did."""
    resent_octets: int

    @property
    def forward(self) -> Flow:
        """The deliveries, with their goodput and latency."""
        return self.record.flow(NEAR, FAR)

    @property
    def reverse(self) -> Flow:
        """The same for the other direction."""
        return self.record.flow(FAR, NEAR)

    @property
    def undelivered(self) -> int:
        """The packets that did not arrive, whatever the reason."""
        return self.sent - len(self.forward.deliveries)

    @property
    def problem(self) -> str | None:
        """Why the run was no success, or None if it was."""
        stuck = self.undelivered - self.oversize
        causes = {
            "the link did not come up": self.up_ns is None,
            f"the link stopped, with {stuck} undelivered": self.up_ns is not None and stuck,
            f"packets over {MAX_PACKET_OCTETS} octets, which are not carried: {self.oversize}": self.oversize,
            f"deliveries that had not been offered: {self.forward.wrong}": self.forward.wrong,
        }
        return "; ".join(cause for cause, holds in causes.items() if holds) or None

    @property
    def loadings(self) -> list[LoadingEvent]:
        """Each loading in turn."""
        return [each for each in self.record.loadings if each.source == NEAR]


# spec: STANDALONE-LINK
def run_link(
    traffic: Traffic,
    path: LightPath,
    settings: Settings | None = None,
    *,
    reverse_traffic: Traffic = (),
    reverse_path: LightPath | None = None,
    medium: Medium | None = None,
    timeout_ms: float = TIMEOUT_MS,
    progress: Callable[[int], None] | None = None,
) -> LinkResult:
    """Bring a link up and carry packets across it, by default as waveforms and with one path for both ways.

    `settings` give the near station's numerology and, as `peer`, the far one's. Packets are offered in the
    order given. The run ends when all have arrived, or when the link has not come up or moved an octet for
    `timeout_ms`. The path's channel has the seed. `progress` is told how many packets have arrived.

    >>> from owc.channel import Channel
    >>> result = run_link([(0, b"light")], LightPath(channel=Channel(snr_db=20)), Settings(numerology="10MHz"))
    >>> result.forward.deliveries[0].packet
    b'light'
    """
    if not 0 < timeout_ms <= 1e9:
        raise FieldError("timeout_ms", f"must be above 0 and at most 1e9, got {timeout_ms}")
    settings, given, timeout_ns = settings or Settings(), list(traffic), round(timeout_ms * 1e6)
    near = Station(settings, NEAR, FAR)
    far = Station(settings.replace(numerology=settings.peer or settings.numerology, peer=None), FAR, NEAR)
    network = Network(medium or Waveforms(), np.random.default_rng(path.channel.seed))
    network.connect(near, far, path)
    network.connect(far, near, reverse_path or path)
    network.add(near)
    network.add(far)
    clock, flows = network.clock, [network.record.flow(NEAR, FAR), network.record.flow(FAR, NEAR)]

    while not (near.settled and far.settled) and clock.peek() <= timeout_ns:
        clock.step()
    if near.settled and far.settled:
        network.origin_ns = moved_ns = network.now_ns
        offers = [clock.process(_offer(network, *each)) for each in ((near, given), (far, reverse_traffic))]
        position = 0
        while any(each.is_alive for each in offers) or any(flow.waiting for flow in flows):
            idle = not any(flow.waiting for flow in flows)
            if not idle and clock.peek() > moved_ns + timeout_ns:
                break
            clock.step()
            if idle or position != near.receiver.received + far.receiver.received:
                position, moved_ns = near.receiver.received + far.receiver.received, network.now_ns
                if progress:
                    progress(len(flows[0].deliveries))
    oversize = sum(len(packet) > MAX_PACKET_OCTETS for _, packet in given)
    return LinkResult(network.record, len(given), oversize, network.origin_ns, near.sender.resent_octets)


def _offer(network: Network, station: Station, traffic: Traffic) -> Process:
    origin_ns, flow = network.now_ns, network.record.flow(station.address, station.peer)
    for number, (time_ns, packet) in enumerate(traffic):
        if len(packet) > MAX_PACKET_OCTETS:
            continue
        if origin_ns + time_ns > network.now_ns:
            yield network.clock.timeout(origin_ns + time_ns - network.now_ns)
        station.offer(packet)
        flow.offer(number, packet, network.now_ns)
        network.wake(station)
