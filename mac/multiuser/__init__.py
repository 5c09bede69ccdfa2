"""The multiuser link (6.2): its stations, and what a scheduler sees and decides."""

from owc.mac.multiuser import fronthaul, messages
from owc.mac.multiuser.control_plane import Band, ControlPlane, Coordinator, Group, Need, Scheduler, Turn
from owc.mac.multiuser.schedulers import frequency_division, time_division

__all__ = [
    "Band",
    "ControlPlane",
    "Coordinator",
    "Group",
    "Need",
    "Scheduler",
    "Turn",
    "frequency_division",
    "fronthaul",
    "messages",
    "time_division",
]
