"""The monitor of a standalone station: sessions, search, polls and recovery (air interface 16.1 to 16.4)."""

from owc.vectors.mac.frames import SEQUENCES, Frame
from owc.vectors.mac.judge.link import Link
from owc.vectors.mac.judge.loadings import Probing, Tables
from owc.vectors.mac.judge.record import Record, Suspect
from owc.vectors.mac.judge.reports import DUTIES, Reports
from owc.vectors.mac.judge.search import Search
from owc.vectors.mac.judge.timers import ANSWER_UNITS, Timers
from owc.vectors.mac.messages import Message, Reading, messages_of
from owc.vectors.mac.transcript import Event, Heard, Offer, Sent, Start

_LOST_UNITS = 4
_BARE = {"status", "ack"}


class StationMonitor:
    """Give it each event after the `start`."""

    def __init__(self, record: Record, start: Start) -> None:
        self.record, self.start, self.link = record, start, Link(record, start)
        self.link.number = start.sequence - 1
        self.timers = Timers(record, start.fastest_step, start.time)
        self.reports, self.tables = Reports(record, self.timers), Tables(record)
        self.probing = Probing(record, self.timers)
        self.search: Search | None = None
        self._polls: list[tuple[int, Sent]] = []
        """Those that are unanswered, each after its frame's number."""
        self._polled = self._active = start.time
        """When its last poll ended, and when the link was last not idle."""
        self._fastest, self._carriers = start.fastest_step, start.carriers
        """Of both stations."""
        self._step: int | None = None
        """The rate index that its search found, until it has feedback."""
        self._answer = 0
        """The last `heard` that reached it."""
        self._just_found = self._prompted = False
        self._begin_search("search-frame")

    def take(self, event: Event) -> None:
        """Judge the time up to an event, and the event."""
        self.timers.advance()
        if self._busy():
            self._active = max(self._active, event.time)
        match event:
            case Offer():
                self.link.outgoing.offer(event.packet)
            case Heard():
                self.link.judge_abandoned(event, self._hear(event))
            case Sent():
                self._send(event)
        self._set_timers()

    def _busy(self) -> bool:
        return bool(
            self.search or self.link.outgoing.pending or self.probing.unanswered or self.tables.switching
        )

    def _begin_search(self, rule: str | None) -> None:
        """With a rule, that asks for it now."""
        self.search, self._polls = Search(self.record, self.start.fastest_step, self.search), []
        self.tables.drop(self.probing)
        self.probing = Probing(self.record, self.timers)
        self.link.outgoing.allow_repeats()
        self.timers.settle("probe", "link-lost")
        if rule:
            self.timers.owe("search", rule, "a frame of the search")

    def _hear(self, event: Heard) -> int:
        """Returns the packets that it must abandon."""
        link, frame, abandoned = self.link, event.frame, 0
        if frame.frame_type == "probe":
            self.timers.rates(heard=frame.step)
            self.reports.hear_probe(frame)
            self._active = max(self._active, event.time)
            link.accept(event, None)
            return 0
        if frame.file_check != self.start.peer + 256 * self.start.address:
            addresses = f"from address {frame.file_check % 256} to {frame.file_check >> 8}"
            self.record.suspect = Suspect("addresses", f"{frame} {addresses}")
            self.timers.rates(heard=frame.step, surely=False)
            link.accept(event, None)
            return 0
        reading = link.reading(frame)
        status, hello = reading.first("status"), reading.first("hello")
        self.timers.rates(heard=frame.step, surely=bool(status))
        if (frame.loading != "uniform" and not status) or (
            status and (status["poll"] or {*reading.names} - _BARE)
        ):
            self._active = max(self._active, event.time)
        if status:
            abandoned = self._hear_status(frame, status)
            self._owe_answer(frame, status, hello)
        accepted = reading if status and link.is_ours(status) else None
        link.accept(event, accepted)
        self.reports.hear(event, accepted)
        if status and accepted:
            self._answer = status["heard"]
            self._polls = [each for each in self._polls if each[0] > link.answered(status)]
            self.probing.hear(accepted)
            self.tables.hear(frame, accepted)
            if self.search and hello and status["heard"] in self.search.steps:
                self._end_search(hello, self.search.steps[status["heard"]])
        if self.search:
            self.timers.settle("hello", *DUTIES)
        return abandoned

    def _hear_status(self, frame: Frame, status: Message) -> int:
        link, theirs, named = self.link, status["session"], status["peer_session"] == self.link.session
        if link.paired and named and {theirs} != link.echoes:
            abandoned = link.restart("restart", f"{frame}, in which session {theirs} echoed its own")
            link.echoes, link.heard = {0, theirs}, {0, frame.sequence}
            self.tables.fresh, self.tables.must_carry = True, False
            self._begin_search("restart")
            return abandoned
        if not link.paired:
            link.paired, link.echoes, link.heard = named, {theirs}, {frame.sequence}
        elif not link.is_ours(status):
            pair = f"{frame} with the sessions {theirs} and {status['peer_session']}"
            self.record.suspect = Suspect("other-session", pair)
            link.heard |= {frame.sequence} if {theirs} == link.echoes else set()
        return 0

    def _owe_answer(self, frame: Frame, status: Message, hello: Message | None) -> None:
        self._prompted |= bool(status["poll"])
        if status["poll"] and not self.timers.owes("answer"):
            self.timers.owe("answer", "poll-answer", f"an answer to the poll of {frame}")
        if hello and hello["searching"]:
            self.timers.owe("hello", "hello-answer", f"a `hello` in answer to {frame}")

    def _end_search(self, hello: Message, step: int) -> None:
        self._fastest = max(self.start.fastest_step, hello["fastest_step"])
        self._carriers = min(self.start.carriers, hello["carriers"])
        self.search, self._step, self._just_found = None, max(step, self._fastest), True
        self.timers.rates(own=self._step)
        self.timers.settle("search")
        self.probing.begin(self._carriers)

    def _send(self, sent: Sent) -> None:
        frame, reading = sent.frame, Reading()
        if frame.frame_type == "mac":
            if self._polls and self.timers.has_run(self._polled, 1):
                self.link.outgoing.allow_repeats()
            reading = self._judge_format(frame)
        hello = reading.first("hello")
        if hello and hello["searching"] and not self.search:
            self._judge_giving_up()
            self._begin_search(None)
        if self.search:
            self._send_searching(sent, reading, self.search)
        else:
            self._send_found(sent, reading)
        self.timers.rates(own=frame.step)
        if frame.frame_type == "mac":
            self.reports.send(frame, reading, _polls(reading))
            self.timers.settle("answer")
            self.record.suspect, self._prompted = None, False
        self._set_timers()
        self.timers.sent(sent.end)

    def _judge_format(self, frame: Frame) -> Reading:
        link, check = self.link, self.record.check
        link.number += 1
        self.record.fields("sequence", {"sequence": link.number % SEQUENCES}, vars(frame))
        link.number += (frame.sequence - link.number + SEQUENCES // 2) % SEQUENCES - SEQUENCES // 2
        link.judge_header(frame)
        reading = link.judge_payload(frame, "sessions")
        if reading.flaw:
            return reading
        if reading.first("ack") and not link.paired:
            self.record.understood(
                "sessions", False, "no `ack`, as it is not paired: no frame has echoed its session", "one"
            )
        first, names, count = ["status", "ack"][: 1 + link.paired], reading.names, len(reading.every("data"))
        ordered = [each.name for each in messages_of(frame)[: len(first)]] == first
        ordered &= not _BARE & {*names[len(first) :]} and "data" not in names[: len(names) - count]
        expected = f"{' and '.join(first)} first{', no ack' * (not link.paired)}, and any data last"
        self.record.understood("message-order", ordered, expected, ", ".join(names[:8]) or "no message")
        if count:
            check("data-in-basic", frame.loading != "uniform", "a loaded frame", "a basic one")
            check("data-poll", _polls(reading), "poll 1", 0)
        if hello := reading.first("hello"):
            self.record.fields(
                "hello", {key: getattr(self.start, key) for key in ("carriers", "fastest_step")}, hello.fields
            )
        return reading

    def _judge_giving_up(self) -> None:
        """It begins a search that nothing it heard calls for."""
        timers, check, tries = self.timers, self.record.check, self.probing.unanswered
        if self.probing.may_give_up or (self._polls and timers.has_run(self._polls[0][1].time, _LOST_UNITS)):
            return
        if self._just_found:
            check(
                "search-end",
                False,
                "a probe, since a `hello` has named a frame of the search",
                "a further search",
            )
        elif tries and (not self._polls or timers.has_run(tries[-1].time, 2)):
            check(
                "probe-tries",
                False,
                "3 tries of 2 TU",
                f"a search {timers.elapsed(tries[-1].end)} after try {len(tries)}",
            )
        elif self._polls:
            check(
                "link-lost",
                False,
                "4 TU",
                f"a search {timers.elapsed(self._polls[0][1].end)} after the oldest poll",
            )
        else:
            self.record.understood("link-lost", False, "no search while all polls are answered", "a search")

    def _send_searching(self, sent: Sent, reading: Reading, search: Search) -> None:
        frame, hello = sent.frame, reading.first("hello")
        if frame.frame_type == "mac" and frame.loading == "uniform" and hello:
            shown = {"searching": hello["searching"], "poll": int(_polls(reading))}
            self.record.fields("search-frame", {"searching": 1, "poll": 1}, shown)
            search.send(frame)
        elif not (
            reading.flaw
            or ({"feedback", "confirm", "switch"} & {*reading.names} and frame.loading == "uniform")
        ):
            expected = "a basic frame with `hello`, as no `hello` has named a frame of the search"
            self.record.understood(
                "search-end" if search.steps else "search-frame", False, expected, f"a {frame}"
            )
        self.timers.settle("search")
        self.timers.owe("search", "search-frame", "the next frame of the search", sent.end, 0)

    def _send_found(self, sent: Sent, reading: Reading) -> None:
        """Judge a frame of a station that is not searching."""
        frame, check, timers = sent.frame, self.record.check, self.timers
        self._just_found, self._step = False, None if self.probing.answers else self._step
        expected = f"rate index {self._fastest} or more" if self._step is None else f"rate index {self._step}"
        check(
            "control-rate",
            frame.step >= self._fastest and self._step in (None, frame.step),
            expected,
            frame.step,
        )
        within = frame.highest_carrier <= self._carriers or (
            frame.loading == "uniform" and frame.frame_type == "mac"
        )
        check("shared-carriers", within, f"subcarriers up to {self._carriers}", frame.highest_carrier)
        if not (self._busy() or self._polls):
            expected = f"no frame, as heard {self._answer} has answered all its polls"
            quiet = f"a {frame} after {timers.elapsed(self._active)} with nothing to do"
            self.record.understood(
                "idle", not timers.has_run(self._active, ANSWER_UNITS + 1), expected, quiet
            )
        if frame.frame_type == "probe":
            self.probing.send(sent, self._carriers)
            return
        check("header", frame.frame_type == "mac", "a MAC frame or a probe", f"a {frame}")
        poll, news = _polls(reading), {*reading.names} - _BARE - {"switch"}
        if "hello" in news and timers.settle("hello"):
            manner = {"basic": int(frame.loading == "uniform"), "poll": int(poll)}
            self.record.fields("hello-answer", {"basic": 1, "poll": 1}, manner)
        new_table = frame.loading != "uniform" and self.tables.send(frame, reading, poll, self.probing)
        if frame.loading != "uniform":
            self.probing.used()
        if "data" in news:
            timers.settle("data")
        if poll:
            if self._polls and not (
                news
                or new_table
                or self._prompted
                or (frame.loading == "uniform" and "switch" in reading.names)
            ):
                timers.check_run("poll-again", self._polled, self._polled, 1)
            self._polls.append((self.link.number, sent))
            self._polled = sent.end
            timers.settle("poll-again")

    def _set_timers(self) -> None:
        """Those that run for as long as something holds."""
        timers, outgoing = self.timers, self.link.outgoing
        if not self.search and (self._polls or outgoing.flight or self.tables.switching):
            timers.owe("poll-again", "poll-again", "a poll", self._polled, 1)
        else:
            timers.settle("poll-again")
        if self._polls:
            number, oldest = self._polls[0]
            timers.owe(
                "link-lost",
                "link-lost",
                f"a search, as frame {number % SEQUENCES} is unanswered,",
                oldest.end,
                _LOST_UNITS,
            )
        else:
            timers.settle("link-lost")
        if (self.tables.present or self.probing.answers) and not self.probing.unanswered and outgoing.waits:
            rule = "switch-pause" if self.tables.switching else "resend" if outgoing.lost else "stall"
            timers.owe("data", rule, f"`data` with {outgoing.describe()}")
        else:
            timers.settle("data")


def _polls(reading: Reading) -> bool:
    status = reading.first("status")
    return bool(status and status["poll"])
