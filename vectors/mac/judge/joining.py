"""A user's backoff (air interface 18.3)."""

from collections.abc import Sequence

from owc.vectors.mac.judge.record import Record
from owc.vectors.mac.timetable import Period

_FIRST_WINDOW, _LAST_WINDOW = 4, 32
_PAUSE_BEACONS = 3
_ENOUGH_TRIES = 24
"""With a window of 32, all of so many draws fall into one half with a chance of 1e-7."""


class Backoff:
    """The openings that it has let pass.

    The pause after a try may count from the beacon that announced the opening, or from the `join`. The window
    may or may not start at 4 again after an admission.
    """

    def __init__(self, record: Record) -> None:
        self._record, self._window = record, _FIRST_WINDOW
        self._beacon = self._earliest = self._latest = 0
        """Counts of beacons: the last, the first whose openings it may count, and the first whose openings it must."""
        self._openings: list[tuple[int, Period]] = []
        self._draws: list[int] = []
        self.rule = "backoff"
        """The one that asks for its next try."""

    def begin(self, rule: str) -> None:
        """It must join again, and counts from the beacon that is being heard."""
        self._openings, self.rule, self._earliest = [], rule, self._beacon + 1
        self._latest = self._beacon + 1 + _PAUSE_BEACONS * (rule != "rejoin")

    def hear(self, openings: Sequence[Period], *, joining: bool) -> None:
        """A beacon that it obeys."""
        self._beacon += 1
        self._openings = self._openings + [(self._beacon, each) for each in openings] if joining else []

    def advance(self, before: int) -> None:
        """The openings up to this time have passed."""
        passed = sum(beacon >= self._latest and each.time < before for beacon, each in self._openings)
        if self._openings:
            expected = f"`join` after at most {self._window - 1} openings"
            self._record.understood(self.rule, passed < self._window, expected, f"none in {passed}")

    def send(self, opening: Period) -> None:
        """Judge a try."""
        beacon = next((beacon for beacon, each in self._openings if each is opening), None)
        if beacon is not None:
            waited = f"beacon {beacon - self._earliest + _PAUSE_BEACONS} after its last try"
            self._record.check("join-pause", beacon >= self._earliest, "the third beacon or later", waited)
        if beacon is not None and self._window == _LAST_WINDOW:
            self._draws.append(
                sum(n >= self._earliest and each.time < opening.time for n, each in self._openings)
            )
        if len(self._draws) >= _ENOUGH_TRIES:
            least, most = min(self._draws), max(self._draws)
            found = f"{least} to {most} in {len(self._draws)} tries"
            self._record.check(
                "backoff-random", least < _LAST_WINDOW // 2 <= most, "from 0 to 31 openings let pass", found
            )
        self._earliest = (beacon or self._earliest - _PAUSE_BEACONS) + _PAUSE_BEACONS
        self._latest, self.rule = self._beacon + _PAUSE_BEACONS, "backoff"
        self._window = min(2 * self._window, _LAST_WINDOW)
        self._openings = [each for each in self._openings if each[1].time > opening.time]
