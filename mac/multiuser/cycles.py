"""How long a cycle is, and where its uplink lies."""

from math import ceil

from pydantic import Field

from owc._base.model import FieldError, Model
from owc.mac.multiuser.allocation import span_us
from owc.mac.multiuser.timetable import Formats

MOST_CYCLE_US = 40_000
MOST_FRONTHAUL_CYCLES = 4
TURNAROUND_NS = 25_000
"""At least so long lies between a beacon's end and the first uplink period."""
_SHORTEST_OVERHEADS = 10


class CycleSettings(Model):
    """A network's timing."""

    cycle_us: int | None = Field(None, ge=1, le=MOST_CYCLE_US)
    """At least 1 time unit of the control rate. Without it each cycle is as long as its traffic needs, up to 2."""
    sounding_cycles: int = Field(4, ge=1, le=1000)
    """From one probe to the next, in cycles of the greatest length."""
    ranging: bool = True


def uplink_us(cycle_us: int) -> tuple[int, int]:
    """Where the uplink frames of a cycle may begin, and where they must have ended."""
    return cycle_us // 2, cycle_us // 2 + cycle_us


def longest_beacon_ns(cycle_us: int) -> int:
    """A user needs time between the beacon and its first frame."""
    return 1000 * uplink_us(cycle_us)[0] - TURNAROUND_NS


def cycle_length_us(formats: Formats, settings: CycleSettings) -> int:
    """The longest cycle: the one that is asked for, if the control rate allows it."""
    time_unit_us = -(-formats.control_rate.time_unit_ns // 1000)
    if settings.cycle_us is not None and settings.cycle_us < time_unit_us:
        raise FieldError(
            "cycle_us", f"must be at least {time_unit_us} at this control rate, got {settings.cycle_us}"
        )
    return settings.cycle_us or min(2 * time_unit_us, MOST_CYCLE_US)


def shortest_cycle_us(formats: Formats, settings: CycleSettings, fronthaul_us: float) -> int:
    """It leaves an idle network some spare time to grant, and is never too short for the fronthaul."""
    own_us = _SHORTEST_OVERHEADS * formats.control_rate.overhead_ns / 1000
    return settings.cycle_us or ceil(max(own_us, fronthaul_us / MOST_FRONTHAUL_CYCLES))


# spec: NETWORK-LATENCY
def needed_cycle_us(beacon_ns: int, downlink_us: int, uplink_us: int, busy_us: int) -> int:
    """The shortest cycle that holds a beacon and so much in each direction, if the last uplink lasts until `busy_us`.

    >>> needed_cycle_us(75_000, 300, 200, 0), needed_cycle_us(75_000, 100, 350, 400), needed_cycle_us(200_000, 0, 0, 0)
    (379, 501, 450)
    """
    turned_us = ceil((beacon_ns + TURNAROUND_NS) / 1000)
    return max(span_us(beacon_ns) + downlink_us, uplink_us, (busy_us + uplink_us) * 2 // 3 + 1, 2 * turned_us)
