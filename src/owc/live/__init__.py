"""One end of a live link: the MAC and the PHY between a stream of samples and a source and sink of packets."""

from owc.live.running import run_station
from owc.live.transceiver import Transceiver

__all__ = ["Transceiver", "run_station"]
