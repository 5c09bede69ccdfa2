"""The monitor of a network's user: beacons, admission and timing (air interface 18.1 to 18.6)."""

from owc.vectors.mac.frames import Frame
from owc.vectors.mac.judge.joining import Backoff
from owc.vectors.mac.judge.link import Link
from owc.vectors.mac.judge.record import Record, Suspect
from owc.vectors.mac.judge.shares import Shares
from owc.vectors.mac.messages import Reading, read
from owc.vectors.mac.timetable import Period, obeyed, periods
from owc.vectors.mac.transcript import Event, Heard, Offer, Sent, Start

TOLERANCE_NS = 40
"""A sample of the slowest numerology."""
_UNNAMED_BEACONS = 16
_PAST_NS = 80_000_000
"""A frame that is later than two of the longest cycles is no longer matched with its period."""


class UserMonitor:
    """Give it each event after the `start`."""

    def __init__(self, record: Record, start: Start) -> None:
        self.record, self.start, self.link = record, start, Link(record, start)
        self.backoff, self.shares = Backoff(record), Shares(self.link)
        self._state = "joining"
        """Or `joined`. It is `either` if beacons name it again, but have not admitted it again."""
        self._unnamed = self._cycle = 0
        self._heads: dict[bool, int] = {}
        self._periods: list[Period] = []
        """Those in which it may send."""
        self._owed: list[Period] = []
        """Those of them in which it must."""
        self._unpaired: list[Period] = []
        """Those for which it has no pair of sessions."""
        self._early: list[Period] = []
        """Openings in which it is not to join."""
        self._ignored: list[tuple[int, int, Suspect]] = []
        """The start and the sequence of each beacon that it must ignore."""
        self._outdated: list[Period] = []
        """Those that were announced before it took its present session."""
        self._handovers: list[Period] = []
        self._downlink: list[Period] = []
        self._foreign = False
        """Whether the network has another numerology."""

    def take(self, event: Event) -> None:
        """Judge the time up to an event, and the event."""
        match event:
            case Offer():
                self.link.outgoing.offer(event.packet)
            case Heard():
                self.link.judge_abandoned(event, self._hear(event))
            case Sent():
                self._send(event)
        # A frame that is merely late is named as such when it comes.
        before = event.time - 100_000
        self.backoff.advance(before)
        for period in [each for each in self._owed if each.time < before]:
            self._owed.remove(period)
            rule, what = ("sounding", "probe") if period.kind == "probe" else ("grant-unused", "share")
            rule = "handover" if period in self._handovers and rule not in self.record.breaches else rule
            self.record.understood(
                rule, False, f"a {what} for cycle {period.cycle}", "none", period.time - period.advance_ns
            )

    def _hear(self, event: Heard) -> int:
        """Returns the packets that it must abandon."""
        link, frame = self.link, event.frame
        if frame.frame_type == "slot":
            self._hear_share(event)
            return 0
        link.accept(event, None)
        if frame.frame_type == "probe":
            self.shares.estimates.hear_probe(frame, self._cycle, admitted=self._state == "joined")
            return 0
        if reading := obeyed(frame):
            return self._hear_beacon(event, reading)
        flaw = read(frame).flaw
        why = (
            f"had {flaw}"
            if flaw
            else "had a failed block"
            if "0" in (frame.blocks or "")
            else "was no beacon for it"
        )
        suspect = Suspect("invalid-message" if flaw else "beacon", f"{frame}, which {why}")
        self.record.tested.add(suspect.rule)
        self._ignored = [*self._ignored[-15:], (event.start, frame.sequence, suspect)]
        return 0

    def _hear_share(self, event: Heard) -> None:
        link, frame = self.link, event.frame
        reading = link.reading(frame)
        status = reading.first("status")
        ours = bool(status and link.is_ours(status))
        if status and not ours:
            pair = f"{frame} with the sessions {status['session']} and {status['peer_session']}"
            self.record.suspect = Suspect("other-network-session", pair)
            link.heard |= {frame.sequence} if {status["session"]} == link.echoes else set()
        link.accept(event, reading if ours else None)
        if "0" in (frame.blocks or "") and self._state == "joined":
            self.shares.errors = {1}
        elif reading.flaw or "0" in (frame.blocks or ""):
            self.shares.errors |= {1}

    def _hear_beacon(self, event: Heard, reading: Reading) -> int:
        link, abandoned, self._cycle = self.link, 0, reading.messages[0]["cycle"]
        announced = list(periods(event.frame, reading, event.start, self.start))
        openings = [each for each in announced if each.kind == "mac"]
        own = [each for each in announced if each.kind == "slot" or (each.kind == "probe" and each.uplink)]
        if reading.skipped:
            self.record.suspect = Suspect("unknown-code", f"{event.frame}, which had an unknown code")
        self._unnamed = 0 if own else self._unnamed + 1
        if own and link.paired and self._state == "joining":
            self._state = "either"
        for admit in reading.every("admit"):
            if (admit["user"], admit["session"]) != (self.start.address, link.session):
                continue
            if link.paired and {admit["network_session"]} != link.echoes:
                abandoned = link.restart(
                    "second-admission", f"{event.frame}, with a second `network_session`"
                )
                self._outdated, self._owed = list(self._periods), []
                self._join_again("second-admission")
            else:
                link.paired, link.echoes = True, {admit["network_session"]}
                self._state, self._unnamed = "joined", 0
        if link.paired and self._unnamed == _UNNAMED_BEACONS and self._state != "joining":
            self._join_again("rejoin")
        self._foreign = reading.messages[0]["carriers"] != self.start.carriers
        self.backoff.hear(openings, joining=self._state == "joining" and (link.paired or not self._foreign))
        self._downlink = [*self._downlink[-4:], *(each for each in own if not each.uplink)]
        self.shares.estimates.hear_beacon()

        uplink = [each for each in own if each.uplink]
        self._periods += [*openings, *uplink]
        self._early += openings * (self._state == "joined")
        self._owed += uplink * (self._state == "joined")
        self._unpaired += uplink * (not link.paired)
        for period in (each for each in own if each.kind == "slot"):
            if self._heads.setdefault(period.uplink, period.heads) != period.heads:
                self._heads[period.uplink] = period.heads
                self.record.suspect = Suspect(
                    "handover", f"{event.frame}, with a grant on other access points"
                )
                self._handovers.append(period)
        for kept in (self._periods, self._early, self._unpaired):
            kept[:] = [each for each in kept[-64:] if each.time > event.time - _PAST_NS]
        return abandoned

    def _join_again(self, rule: str) -> None:
        self._state = "joining"
        self.backoff.begin(rule)
        self.shares.estimates.doubt()
        self.shares.errors = {0, *self.shares.errors}

    def _send(self, sent: Sent) -> None:
        frame, period = sent.frame, self._period_of(sent)
        if period is None:
            return
        self._periods.remove(period)
        self._judge_time(sent, period)
        self._same(
            {"slot": "slot-header", "probe": "sounding", "mac": "join-frame"}[period.kind],
            frame,
            period,
            "step",
        )
        if period in self._owed:
            self._owed.remove(period)
            self.record.tested.add("grant-unused")
        if frame.frame_type == "mac":
            self._judge_join(frame, period)
        elif frame.frame_type == "probe":
            self._same("sounding", frame, period, "lowest_carrier", "highest_carrier", "reference_symbols")
        else:
            self._judge_share(frame, period)

    def _period_of(self, sent: Sent) -> Period | None:
        """The one that a frame is meant for: by the cycle that it names, or else by its time."""
        frame = sent.frame
        same_kind = [each for each in self._periods if each.kind == frame.frame_type]
        named = [each for each in same_kind if each.cycle == frame.sequence and frame.frame_type != "probe"]
        timely = [each for each in same_kind if abs(each.time - each.advance_ns - sent.time) <= 4000]
        ignored = [
            suspect
            for start, cycle, suspect in self._ignored
            if (
                cycle == frame.sequence
                if frame.frame_type != "probe"
                else not any(each in self._owed for each in same_kind) and sent.time - start < _PAST_NS
            )
        ]
        owed = [each for each in same_kind if each in self._owed]
        if not timely and any(abs(each.time - sent.time) <= TOLERANCE_NS for each in self._downlink):
            self.record.check("unannounced", False, "no frame in its downlink slot", f"a {frame}")
            return None
        if ignored and not timely:
            self.record.check(
                ignored[-1].rule, False, f"nothing on account of {ignored[-1].what}", f"a {frame}"
            )
            return None
        found = min(timely or named or owed, key=lambda each: abs(each.time - sent.time), default=None)
        self.record.check(
            "unannounced", found, "no frame, as none of its kind is announced for it", f"a {frame}"
        )
        return found

    def _judge_time(self, sent: Sent, period: Period) -> None:
        late = sent.time - (period.time - period.advance_ns)
        rule = "start-time"
        if period.advance_ns and abs(sent.time - period.time) <= period.advance_ns + TOLERANCE_NS:
            rule = "advance"
        elif period.kind != "slot" and -3000 - TOLERANCE_NS <= late <= 0 and self.link.paired:
            rule = "no-advance"
        self.record.tested.add("start-time")
        found = f"{abs(late)} ns {'later' if late > 0 else 'earlier'}"
        self.record.check(rule, abs(late) <= TOLERANCE_NS, f"a start at {sent.time - late} ns", found)

    def _same(self, rule: str, frame: Frame, period: Period, *keys: str) -> None:
        self.record.fields(rule, {key: getattr(period.form, key) for key in keys}, vars(frame))

    def _judge_join(self, frame: Frame, opening: Period) -> None:
        record, reading = self.record, read(frame)
        self.link.judge_header(frame)
        record.check("message-format", not reading.flaw, "valid messages", reading.flaw)
        record.fields("join-frame", {"sequence": opening.cycle, "loading": "uniform"}, vars(frame))
        rule, names = ("other-numerology", ["join", "hello"]) if self._foreign else ("join-frame", ["join"])
        record.check(
            rule, reading.flaw or reading.names == names, " and ".join(names), ", ".join(reading.names[:8])
        )
        if hello := reading.first("hello"):
            record.fields(rule, {"carriers": self.start.carriers, "searching": 0}, hello.fields)
        if opening in self._early:
            rule = "rejoin" if self._unnamed or self.link.number else "admission"
            record.check(
                rule,
                False,
                "no `join` from an admitted user",
                f"one after {self._unnamed} beacons that did not name it",
            )
        if (join := reading.first("join")) and opening not in self._outdated:
            rule = self.backoff.rule if self.backoff.rule != "backoff" else "join-frame"
            record.fields(rule, {"session": self.link.session}, join.fields)
        self.backoff.send(opening)

    def _judge_share(self, frame: Frame, period: Period) -> None:
        record, granted = self.record, period.form
        self._same(
            "slot-header", frame, period, "sequence", "file_check", "length", "emitters", "reference_symbols"
        )
        self._same(
            "share-loading", frame, period, "layer", "rate", "copies", "lowest_carrier", "highest_carrier"
        )
        at = next(
            (n for n, pair in enumerate(zip(frame.bits, granted.bits, strict=False)) if pair[0] != pair[1]), 0
        )
        expected = f"{granted.bits[at]} bits on subcarrier {granted.lowest_carrier + at}"
        record.check("share-loading", frame.bits[at] == granted.bits[at], expected, frame.bits[at])
        if period in self._outdated:
            return
        if period not in self._unpaired:
            self.shares.send(frame, granted)
            record.suspect = None
        elif status := read(frame).first("status"):
            found = f"a share with the sessions {status['session']} and {status['peer_session']}"
            record.understood(
                "admission", not status["peer_session"], "no share before an `admit` for its session", found
            )
