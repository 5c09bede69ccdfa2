"""The multiuser link (proposal 6.2): its stations, and what a scheduler sees and decides."""

from owc._base.aliases import add_released_names
from owc.mac.multiuser import fronthaul, messages
from owc.mac.multiuser.control_plane import Band, ControlPlane, Coordinator, Group, Scheduler, Turn, UserState
from owc.mac.multiuser.schedulers import frequency_division, time_division

__all__ = [
    "Band",
    "ControlPlane",
    "Coordinator",
    "Group",
    "Scheduler",
    "Turn",
    "UserState",
    "frequency_division",
    "fronthaul",
    "messages",
    "time_division",
]
add_released_names(globals())
