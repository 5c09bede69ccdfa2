"""What a station has counted, and how its link stands."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np

from owc._base.arrays import Reals
from owc.mac import Heard, Station
from owc.mac.frames import SEQUENCES
from owc.mac.messages import Status
from owc.phy import ReceivedFrame, Settings


@dataclass
class Counts:
    """Since the station started."""

    sent_frames: int = 0
    heard_frames: int = 0
    """Those that passed their checks."""
    failed_frames: int = 0
    missed_frames: int = 0
    """The peer's frames of which not even the header was read, by the gaps in their sequence."""
    offered_packets: int = 0
    offered_octets: int = 0
    received_packets: int = 0
    received_octets: int = 0
    oversize: int = 0
    refused: int = 0
    """Packets that arrived, and that the system did not take."""
    was_up: bool = False
    stranger: tuple[int, int] | None = None
    """The addresses of the last MAC frame, unless it was from the peer to this station."""
    clock_offset_ppm: float | None = None
    _noise_enhancement: Reals | None = None
    _sequence: int | None = None
    _session: int = 0

    def add_frame(self, frame: ReceivedFrame, heard: Heard | None, station: Station) -> None:
        """Count a frame that the receiver found."""
        self.heard_frames += frame.ok
        self.failed_frames += not frame.ok
        if heard is None:
            return
        if not heard.is_probe:
            addresses = heard.source, heard.destination
            self.stranger = None if addresses == (station.peer, station.address) else addresses
            if self.stranger:
                return
            if (status := heard.first(Status)) and status.session != self._session:
                self._session, self._sequence = status.session, None
            if self._sequence is not None:
                gap = (heard.header.sequence - self._sequence - 1) % SEQUENCES
                self.missed_frames += gap * (gap < SEQUENCES // 2)
            self._sequence = heard.header.sequence
        if heard.noise_enhancement is not None:
            self._noise_enhancement, self.clock_offset_ppm = heard.noise_enhancement, frame.clock_offset_ppm

    def snr_db(self, carriers: int) -> float | None:
        """The mean in dB over the last frame's subcarriers, had so many shared the power."""
        vector = self._noise_enhancement
        if vector is None or not (seen := vector[np.isfinite(vector) & (vector > 0)]).size:
            return None
        return float(-10 * np.log10(seen * carriers).mean())


def status(station: Station, counts: Counts) -> dict[str, Any]:
    """Fit for JSON. The rate and the loading are those that it sends with, and the SNR is what it hears."""
    loaded, sender, table = station.loader.settings, station.link.sender, station.settings.numerology
    return {
        "state": station.state,
        "coded_mbps": loaded and _coded_mbps(loaded),
        "code_rate": loaded and loaded.coding_fields["rate"],
        "copies": loaded and loaded.coding_fields["copies"],
        "bits": loaded and list(loaded.carrier_loading.bits),
        "snr_db": counts.snr_db(table.carriers),
        "clock_offset_ppm": counts.clock_offset_ppm,
        "delay_ms": station.delay_ns / 1e6,
        "frames": {
            "sent": counts.sent_frames,
            "heard": counts.heard_frames,
            "failed": counts.failed_frames,
            "missed": counts.missed_frames,
        },
        "packets": {
            "acknowledged": counts.offered_packets - sender.pending - sender.abandoned,
            "pending": sender.pending,
            "abandoned": sender.abandoned,
            "oversize": counts.oversize,
            "received": counts.received_packets,
            "refused": counts.refused,
        },
        "octets": {
            "offered": counts.offered_octets,
            "received": counts.received_octets,
            "resent": sender.resent_octets,
        },
    }


def _coded_mbps(loaded: Settings) -> float:
    bits = sum(loaded.carrier_loading.bits) * Fraction(loaded.rate) / loaded.copies
    return float(bits) * loaded.numerology.symbol_rate_hz(loaded.cp) / 1e6
