"""Where a station's packets come from and go to: a TAP device, or pcap streams."""

import time
from collections.abc import Iterator
from contextlib import ExitStack

from owc._base.errors import OwcError
from owc.files.packets import PCAP_HEADER, Packet, pcap_record, stream_packets
from owc.files.streams.address import Address
from owc.files.streams.octets import Inlet, Outlet, Tell
from owc.files.tap import Tap
from owc.live.threads import Feed
from owc.mac import Station
from owc.mac.control_rates import rate_formats

_HARDWARE_PREFIX = b"\x02owc\0"
"""Locally administered. With the station's address after it, a restart leaves the peer's ARP cache right."""
_QUEUED_PACKETS = 64
_FULL_PACKET_BITS = 8 * 1514


class TapPort:
    """Like any Ethernet interface, it drops what does not fit its queue. The queue holds two time units."""

    loses_nothing = has_ended = False
    error = None

    def __init__(self, name: str, station: Station) -> None:
        unit_ns = min(each.time_unit_ns for each in rate_formats(station.settings).values())
        bits = 2 * unit_ns * station.settings.numerology.peak_rate_mbps("long") / 1e3
        self._tap = Tap(
            name, _HARDWARE_PREFIX + bytes([station.address]), max(round(bits / _FULL_PACKET_BITS), 16)
        )
        self.take, self.give, self.close = self._tap.read, self._tap.write, self._tap.close


class PcapPort:
    """Packets are sent as fast as the link takes them, and those that arrive get the computer's time."""

    loses_nothing = True

    def __init__(self, offered: Address | None, arrived: Address | None, tell: Tell) -> None:
        self.error: OwcError | None = None
        """What ended the packets to send. Those before it are still carried."""
        self._tell, self._taken, self._has_snapped = tell, 0, False
        self._feed = offered and Feed(_offered(Inlet(offered, tell=tell)), _QUEUED_PACKETS)
        self._stack = ExitStack()
        self._outlet = arrived and self._stack.enter_context(Outlet(arrived, tell=tell))
        if self._outlet:
            self._outlet.write(PCAP_HEADER)

    @property
    def has_ended(self) -> bool:
        """Whether every packet has been taken."""
        return not self._feed or self._feed.has_ended

    def take(self) -> bytes | None:
        """The next packet to send, if one is waiting."""
        try:
            if (packet := self._feed.get() if self._feed else None) is None:
                return None
        except OwcError as error:
            if not self._taken:
                raise
            self.error = error
            self._tell(f"{error}; those are still sent")
            return None
        self._taken += 1
        if packet.wire_length > len(packet.octets) and not self._has_snapped:
            self._has_snapped = True
            self._tell(f"packet {self._taken} was cut short in capturing; all such go as captured")
        return packet.octets

    def give(self, packet: bytes) -> bool:
        """It waits for a slow reader. False if there is no stream for it."""
        if self._outlet:
            self._outlet.write(pcap_record(Packet(time.time_ns(), packet, len(packet))))
        return bool(self._outlet)

    def close(self) -> None:
        """End the stream of those that arrive."""
        self._stack.close()


def _offered(inlet: Inlet) -> Iterator[Packet]:
    with inlet:
        yield from stream_packets(inlet, str(inlet.address))
