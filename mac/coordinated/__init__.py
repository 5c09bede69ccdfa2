"""The coordinated link (proposal 6.3). It has the stations of `owc.mac.multiuser`, with a fronthaul between them."""

from owc.mac.coordinated.cooperation import Cooperation

__all__ = ["Cooperation"]
