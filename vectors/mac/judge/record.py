"""The breaches that the monitors find."""

from collections.abc import Mapping
from typing import NamedTuple

from owc.vectors.mac.judge.rules import RULES


class Breach(NamedTuple):
    """A rule that was broken, and where."""

    rule: str
    time: int
    line: int
    """Of the transcript."""
    subject: str
    """The frame that shows it."""
    expected: str
    found: str


class Suspect(NamedTuple):
    """An unusual frame that was heard, and the rule for such frames."""

    rule: str
    what: str


class Record:
    """The first breach of each rule, and the rules that were put to the test."""

    def __init__(self) -> None:
        self.breaches: dict[str, Breach] = {}
        self.tested: set[str] = set()
        self.time = self.line = 0
        self.subject = ""
        self.suspect: Suspect | None = None
        """If the MAC's next word on what it has heard is wrong, it has mistaken this frame."""

    def check(
        self, rule: str, holds: object, expected: object, found: object, time: int | None = None
    ) -> bool:
        """Note a breach unless the rule holds."""
        assert rule in RULES, rule
        self.tested.add(rule)
        if not holds and rule not in self.breaches:
            when, subject = (self.time, self.subject) if time is None else (time, "")
            self.breaches[rule] = Breach(rule, when, self.line, subject, str(expected), str(found))
        return bool(holds)

    def fields(self, rule: str, expected: Mapping[str, object], found: Mapping[str, object]) -> bool:
        """Check that fields have their values."""
        wrong = [key for key, value in expected.items() if found[key] != value]
        right, seen = (", ".join(f"{key} {each[key]}" for key in wrong) for each in (expected, found))
        return self.check(rule, not wrong, right, seen)

    def understood(
        self, rule: str, holds: object, expected: object, found: object, time: int | None = None
    ) -> bool:
        """Check what the MAC made of the frames that it heard. Blame the suspect, unless it was wrong before that."""
        self.tested.add(rule)
        if self.suspect and rule not in self.breaches:
            rule, expected = self.suspect.rule, f"{expected} after {self.suspect.what}"
        return self.check(rule, holds, expected, found, time)
