"""A published statement beside what we measured."""

from dataclasses import dataclass
from typing import Literal

Verdict = Literal["reproduced", "differs", "not published", "not comparable"]
"""`not published`: our copy of the source has no such number. `not comparable`: other conditions."""


@dataclass(frozen=True)
class Claim:
    """`published` and `measured` are numbers in `unit` where the source gives one, and otherwise words."""

    id: str
    statement: str
    published: float | str | None
    measured: float | str | None
    verdict: Verdict
    unit: str = ""
    note: str = ""
    """How it was measured, and the rule behind the verdict."""


def judged(holds: object) -> Verdict:
    """The verdict on a claim that could be tested."""
    return "reproduced" if holds else "differs"


def value_text(value: float | str | None, unit: str) -> str:
    """A published or measured value as tables show it.

    >>> value_text(29.78, "dB"), value_text(None, "dB"), value_text("rises", "")
    ('29.78 dB', '-', 'rises')
    """
    return "-" if value is None else value if isinstance(value, str) else f"{value:.5g} {unit}".strip()
