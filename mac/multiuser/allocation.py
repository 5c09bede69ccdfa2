"""The time of one direction of a cycle, shared among its slots by demand."""

from bisect import bisect_left
from collections.abc import Mapping, Sequence
from math import ceil
from typing import NamedTuple

from owc.mac.multiuser.fitting import Fitted
from owc.mac.multiuser.messages import Grant, Interval
from owc.mac.multiuser.schedulers import fair_parts
from owc.mac.multiuser.timetable import GUARD_NS, Formats
from owc.phy.header import LARGEST
from owc.phy.mapping.part import Part

MOST_SYMBOLS = 2**13 - 1
_WORTHWHILE_OVERHEADS = 3
"""In a crowd, a few slots with this much data carry more than many with one block each."""


class BandwidthRequest(NamedTuple):
    """The octets without which a share is of no use, and those that would empty its queue."""

    least: int
    most: int


class Allocation(NamedTuple):
    """A slot, and the payload of each of its shares in octets."""

    interval: Interval
    grants: list[Grant]
    rooms: list[int]


def span_us(duration_ns: float) -> int:
    """From a frame's start to that of the next."""
    return ceil((duration_ns + GUARD_NS) / 1000)


# spec: MU-ACCESS, TDMA
def allocate(
    turns: Sequence[Fitted],
    requests: Mapping[int, BandwidthRequest],
    span: range,
    formats: Formats,
    *,
    uplink: bool,
) -> tuple[list[Allocation], int]:
    """The slots within `span`, in µs, and where they end.

    Each slot in turn first gets enough to be worth its overhead. The rest is shared with max-min fairness.
    """
    left_ns, kept, extras = 1000.0 * len(span), [], []
    for turn in turns:
        layers = 1 + max((grant.layer for grant in turn.grants), default=0)
        shape = Interval(
            start_us=0, uplink=uplink, symbols=1, layers=layers, reference_log2=turn.reference_log2
        )
        slot = formats.slot(shape, 0)
        overhead_ns = formats.slot_ns(slot) - formats.symbol_ns + GUARD_NS + 1000
        longest = min(
            int((left_ns - overhead_ns) / formats.symbol_ns), slot.frame.plan.most_symbols, MOST_SYMBOLS
        )
        parts = {grant: slot.empty_part(formats.share(grant)) for grant in turn.grants}
        parts = {
            grant: part
            for grant, part in parts.items()
            if part.capacity(longest) >= requests[grant.user].least
        }
        if parts:
            least, most = (
                max(_symbols(part, requests[grant.user][index], longest) for grant, part in parts.items())
                for index in (0, 1)
            )
            # No share may outgrow the longest payload.
            most = min(most, *(_symbols(part, LARGEST["length"], longest + 1) - 1 for part in parts.values()))
            least = max(least, min(most, int(_WORTHWHILE_OVERHEADS * overhead_ns / formats.symbol_ns)))
            left_ns -= overhead_ns + least * formats.symbol_ns
            kept.append((turn.weight, shape, parts, least))
            extras.append(max(most - least, 0))

    slots, start_us = [], span.start
    given = fair_parts(extras, [weight for weight, *_ in kept], left_ns / formats.symbol_ns)
    for (_, shape, parts, least), extra in zip(kept, given, strict=True):
        interval = shape.replace(start_us=start_us, symbols=least + int(extra))
        slots.append(
            Allocation(interval, list(parts), [each.capacity(interval.symbols) for each in parts.values()])
        )
        start_us += span_us(formats.slot_ns(formats.slot(interval, 0)))
    return slots, start_us


def _symbols(part: Part, octets: int, longest: int) -> int:
    """The fewest symbols that hold so many octets, or else `longest`."""
    return bisect_left(range(longest), octets, key=part.capacity)
