"""A station's timers, in time units (air interface 16.1), and what it owes when they run out."""

from dataclasses import dataclass

from owc.vectors.mac.frames import time_unit_ns
from owc.vectors.mac.judge.record import Record

TOLERANCE = 8
"""A timer may be out by one TU over this, either way."""
ANSWER_UNITS = 2
"""The time for whatever the air interface asks for without a deadline."""
FRAMES_FIRST = 2
"""So many other frames may begin while one is overdue."""


@dataclass
class Duty:
    """A frame that is owed so many TU after a time."""

    rule: str
    what: str
    since: int
    units: int
    known: int
    """When it arose."""
    passed: int = 0


class Timers:
    """A TU may change while a timer runs, or be in doubt. A station may then use any of its values."""

    def __init__(self, record: Record, step: int, now: int) -> None:
        self._record, self._own, self._heard, self._free_at = record, step, {step}, now
        self._history = [(now, step, step)]
        self._duties: dict[str, Duty] = {}

    def rates(self, own: int | None = None, heard: int | None = None, *, surely: bool = True) -> None:
        """Note the station's own rate index, or one that it heard in a frame that it may have ignored."""
        self._own = self._own if own is None else own
        if heard is not None:
            self._heard = {heard} if surely else {heard, *self._heard}
        steps = max(self._own, min(self._heard)), max(self._own, *self._heard)
        if steps != self._history[-1][1:]:
            self._history.append((self._record.time, *steps))

    def unit_ns(self, since: int) -> tuple[int, int]:
        """The shortest and the longest TU from then on."""
        steps = []
        for time, *pair in reversed(self._history):
            steps += pair
            if time < since:
                break
        return time_unit_ns(min(steps)), time_unit_ns(max(steps))

    def has_run(self, since: int, units: int) -> bool:
        """Whether such a timer may have run out."""
        unit = self.unit_ns(since)[0]
        return self._record.time >= since + units * unit - unit // TOLERANCE

    def elapsed(self, since: int) -> str:
        """The time since then, in words."""
        unit = self.unit_ns(since)[0]
        return f"{(self._record.time - since) / unit:.2f} TU of {unit} ns"

    def check_run(self, rule: str, start: int, end: int, units: int) -> None:
        """Check that a timer may have run out, which counts from either end of a frame."""
        own, heard = time_unit_ns(self._own), max(self._heard)
        if heard > self._own and abs(self._record.time - end - units * own) <= own // TOLERANCE:
            rule = "time-unit"
        expected = f"{units} TU, with its own rate index {self._own} and {heard} heard last"
        self._record.check(rule, self.has_run(start, units), expected, self.elapsed(end))

    def owe(
        self, name: str, rule: str, what: str, since: int | None = None, units: int = ANSWER_UNITS
    ) -> None:
        """Without `since` the timer starts now, unless it is running."""
        duty, now = self._duties.get(name), self._record.time
        if duty and since in (None, duty.since):
            duty.rule, duty.what = rule, what
        else:
            self._duties[name] = Duty(rule, what, now if since is None else since, units, now)

    def settle(self, *names: str) -> bool:
        """End duties, and say whether there were any."""
        duties = [self._duties.pop(name) for name in names if name in self._duties]
        self._record.tested.update(each.rule for each in duties)
        return bool(duties)

    def owes(self, name: str) -> bool:
        """Whether that duty stands."""
        return name in self._duties

    def advance(self) -> None:
        """Time has passed. A duty is broken if the emitter has stood idle although it was due."""
        for name, duty in list(self._duties.items()):
            due, slack = self._due(duty)
            if self._record.time > (limit := max(due, self._free_at) + slack):
                self._break(name, "no such frame, although the emitter was free", limit)

    def sent(self, end: int) -> None:
        """A frame begins, which has not settled the duties that are left."""
        self._free_at = end
        for name, duty in list(self._duties.items()):
            duty.passed += self._record.time > sum(self._due(duty))
            if duty.passed > FRAMES_FIRST:
                self._break(name, f"{duty.passed} other frames after that time", None)

    def _due(self, duty: Duty) -> tuple[int, int]:
        unit = self.unit_ns(min(duty.since, duty.known))[1]
        return max(duty.since + duty.units * unit, duty.known), unit // TOLERANCE

    def _break(self, name: str, found: str, time: int | None) -> None:
        duty = self._duties.pop(name)
        self._record.check(duty.rule, False, f"{duty.what} by {self._due(duty)[0]} ns", found, time)
