"""Ranging (proposal 5.2.2.1, air interface 18.4), which makes the users' uplink shares arrive together.

1. A user times everything from the beacon, and never advances a probe (`User.send`). So that is late by the round trip.
2. The PHY's timing (`ReceivedFrame.start`) tells each access point how late, and its site sends an `arrival`.
3. The controller takes the `round_trip_ns` from the access point that hears the probe best (`Association.take_probe`).
4. Every uplink grant holds the `timing_advance_ns`, and the user sends its share so much earlier.
"""

from owc.mac.multiuser.control_plane import ControlPlane
from owc.mac.multiuser.fronthaul import Arrival

MAX_ROUND_TRIP_NS = 3000


# spec: RANGING
def arrival(cycle: int, user: int, access_point: int, late_ns: float) -> Arrival | None:
    """An access point's report on a frame, unless the field cannot hold how late it was."""
    if abs(late_ns) >= 2**15 - 1:
        return None
    return Arrival(cycle=cycle, user=user, head=access_point, late_ns=round(late_ns))


# spec: RANGING
def round_trip_ns(report: Arrival) -> int:
    """As a probe's arrival shows it."""
    return min(max(report.late_ns, 0), MAX_ROUND_TRIP_NS)


# spec: RANGING
def timing_advance_ns(plane: ControlPlane, user: int) -> int:
    """For a user's grant in that direction."""
    return plane.needs[user].round_trip_ns if plane.uplink else 0
