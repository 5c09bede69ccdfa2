"""The contents of a user's uplink shares (air interface 18.2 and 18.5)."""

import re

from owc.vectors.mac.frames import SEQUENCES, Frame
from owc.vectors.mac.judge.estimates import Estimates
from owc.vectors.mac.judge.link import Link
from owc.vectors.mac.messages import HEADER_OCTETS, Message, Reading

_DATA_OCTETS = HEADER_OCTETS + 4
_ORDER = re.compile(r"status ack demand( estimate)*( data)*")
_MOST_DEMAND = 2**24 - 1
_IDLE_SHARES = 4
"""So many shares with room may pass while data waits."""
_ROOM_OCTETS = 128
_OVERDUE_CYCLES = 8
"""After so many without an `ack`, it may take its data for lost."""


class Shares:
    """What it must say in them."""

    def __init__(self, link: Link) -> None:
        self.estimates = Estimates(link.record)
        self.errors = {0}
        """What `demand` may say of the downlink."""
        self._link, self._idle = link, 0

    def send(self, frame: Frame, granted: Frame) -> None:
        """Judge the share of an admitted user."""
        link, record = self._link, self._link.record
        link.number += (granted.sequence - link.number) % SEQUENCES
        if link.outgoing.flight and min(link.outgoing.flight) <= link.number - _OVERDUE_CYCLES:
            link.outgoing.allow_repeats()
        size = f"at most {granted.capacity} octets"
        record.check(
            "share-size", len(frame.payload.rstrip(b"\0")) <= granted.capacity, size, len(frame.payload)
        )
        waited, reading = link.outgoing.waits, link.judge_payload(frame, "admission")
        if reading.flaw:
            return
        names = " ".join(reading.names)
        record.check(
            "share-order",
            _ORDER.fullmatch(names),
            "status, ack, demand, any estimates and any data",
            names[:80],
        )
        unsent_only = link.outgoing.pending and not (link.outgoing.flight or link.outgoing.lost)
        if (status := reading.first("status")) and not unsent_only:
            record.fields("share-poll", {"poll": int(link.outgoing.pending > 0)}, status.fields)
        if demand := reading.first("demand"):
            self._judge_demand(demand)
        room = granted.capacity - sum(
            HEADER_OCTETS + len(each.body) for each in reading.messages if each.name != "data"
        )
        self.estimates.send(reading.every("estimate"), room)
        self._judge_progress(reading, waited and room >= _ROOM_OCTETS)

    def _judge_demand(self, demand: Message) -> None:
        record, outgoing = self._link.record, self._link.outgoing
        rest = outgoing.unsent | outgoing.lost
        least = rest.bit_count()
        messages = (rest ^ rest << 1).bit_count() // 2 + outgoing.pending + least // 0xFFF0 + 1
        least, most = (
            min(least, _MOST_DEMAND),
            min(least + _DATA_OCTETS * messages * bool(least), _MOST_DEMAND),
        )
        record.check(
            "demand", least <= demand["octets"] <= most, f"{least} to {most} octets", demand["octets"]
        )
        record.check(
            "demand-errors", demand["errors"] in self.errors, f"errors {max(self.errors)}", demand["errors"]
        )
        self.errors = {0}

    def _judge_progress(self, reading: Reading, could: bool) -> None:
        outgoing = self._link.outgoing
        self._idle = 0 if reading.first("data") else self._idle + could
        if could:
            rule, found = "resend" if outgoing.lost else "stall", f"{self._idle} shares with room and without"
            self._link.record.check(
                rule, self._idle <= _IDLE_SHARES, f"`data` with {outgoing.describe()}", found
            )
