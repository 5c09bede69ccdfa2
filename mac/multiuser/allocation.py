"""The time of one direction of a cycle, shared among its slots by demand."""

from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np

from owc.mac.multiuser.fitting import Fitted
from owc.mac.multiuser.messages import Grant, Interval
from owc.mac.multiuser.schedulers import fair_parts
from owc.mac.multiuser.timetable import GUARD_NS, Formats
from owc.phy.header import LARGEST
from owc.phy.mapping.part import Part

MOST_SYMBOLS = 2**13 - 1
_WORTHWHILE_OVERHEADS = 3
"""In a crowd, a few slots with this much data carry more than many with one block each."""
_HEADROOM_OVERHEADS, _SPARE_OVERHEADS = 4, 3
"""The most time for each share's headroom, and for spare time on top. A packet also waits for its slot's end."""


class BandwidthRequest(NamedTuple):
    """In octets: what a share is of no use without, what is expected to wait for it, and that with headroom."""

    least: int
    most: int
    ample: int


class Claim(NamedTuple):
    """A turn's request for time."""

    weight: float
    shape: Interval
    overhead_ns: float
    parts: dict[Grant, Part]
    symbols: dict[Grant, BandwidthRequest]
    """Each share's request, in symbols."""
    limit: int
    """With more symbols, a share would outgrow the longest payload."""


class Allocation(NamedTuple):
    """A slot, and the payload of each of its shares in octets."""

    interval: Interval
    grants: list[Grant]
    rooms: list[int]


def span_us(duration_ns: float) -> int:
    """From a frame's start to that of the next."""
    return ceil((duration_ns + GUARD_NS) / 1000)


def claims_of(
    turns: Sequence[Fitted], requests: Mapping[int, BandwidthRequest], formats: Formats, *, uplink: bool
) -> Iterator[Claim]:
    """One for each turn that reaches a user."""
    for turn in (each for each in turns if each.grants):
        layers = 1 + max(grant.layer for grant in turn.grants)
        shape = Interval(
            start_us=0, uplink=uplink, symbols=1, layers=layers, reference_log2=turn.reference_log2
        )
        slot = formats.slot(shape, 0)
        overhead_ns = formats.slot_ns(slot) - formats.symbol_ns + GUARD_NS + 1000
        parts = {grant: slot.empty_part(formats.share(grant)) for grant in turn.grants}
        longest = min(slot.frame.plan.most_symbols, MOST_SYMBOLS)
        limit = min(_symbols(part, LARGEST["length"], longest + 1) - 1 for part in parts.values())
        headroom = int(_HEADROOM_OVERHEADS * len(parts) * overhead_ns / formats.symbol_ns)
        symbols = {}
        for grant, part in parts.items():
            least, most, ample = (_symbols(part, octets, limit + 1) for octets in requests[grant.user])
            symbols[grant] = BandwidthRequest(least, min(most, limit), min(ample, most + headroom, limit))
        yield Claim(turn.weight, shape, overhead_ns, parts, symbols, limit)


def claimed_us(claims: Sequence[Claim], formats: Formats, *, headroom: bool) -> int:
    """The time that would satisfy them all."""
    symbols = sum(
        max(each.ample if headroom else each.most for each in claim.symbols.values()) for claim in claims
    )
    return ceil((sum(claim.overhead_ns for claim in claims) + symbols * formats.symbol_ns) / 1000)


# spec: MU-ACCESS, TDMA, NETWORK-LATENCY
def allocate(claims: Sequence[Claim], span: range, formats: Formats) -> tuple[list[Allocation], int]:
    """The slots within `span`, in µs, and where they end.

    Each slot in turn first gets enough to be worth its overhead. The rest is shared with max-min fairness: first for
    the data that is expected, then for headroom, and then as spare time that nobody has asked for.
    """
    left, kept, steps = 1000 * len(span) / formats.symbol_ns, [], []
    for claim in claims:
        overhead = claim.overhead_ns / formats.symbol_ns
        longest = min(int(left - overhead), claim.limit)
        if fitting := {grant: each for grant, each in claim.symbols.items() if each.least <= longest}:
            least, most, ample = map(max, zip(*fitting.values(), strict=True))
            least = max(least, min(most, longest, int(_WORTHWHILE_OVERHEADS * overhead)))
            left -= overhead + least
            kept.append((claim, list(fitting)))
            steps.append((least, most, ample, min(ample + int(_SPARE_OVERHEADS * overhead), claim.limit)))
    if not kept:
        return [], span.start

    symbols, *wishes = np.transpose(steps)
    for wish in wishes:
        given = fair_parts(np.maximum(wish - symbols, 0), [claim.weight for claim, _ in kept], left).astype(
            int
        )
        symbols, left = symbols + given, left - given.sum()
    slots, start_us = [], span.start
    for (claim, grants), count in zip(kept, symbols.tolist(), strict=True):
        interval = claim.shape.replace(start_us=start_us, symbols=count)
        slots.append(Allocation(interval, grants, [claim.parts[each].capacity(count) for each in grants]))
        start_us += span_us(formats.slot_ns(formats.slot(interval, 0)))
    return slots, start_us


def _symbols(part: Part, octets: int, longest: int) -> int:
    """The fewest symbols that hold so many octets, or else `longest`."""
    return bisect_left(range(longest), octets, key=part.capacity)
