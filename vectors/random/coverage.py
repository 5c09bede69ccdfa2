"""Which values of a space, and which pairs of them, a run has exercised."""

from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from itertools import combinations, product
from typing import NamedTuple

from owc.numerology import Profile
from owc.phy import Role
from owc.vectors.manifest import Vector
from owc.vectors.random.rows import Met, values_met
from owc.vectors.random.search import Combination, possible
from owc.vectors.random.space import SETTINGS, Space, Value

CODING = ("bits", "rate", "block")
_SHOWN_BY = {
    Role.BLOCKS: ("payload", "block"),
    Role.SCRAMBLER: ("scrambler_seed",),
    Role.PUNCTURING: ("rate",),
    Role.REPETITION: ("copies",),
    Role.MAPPER: ("bits", "loading", "band"),
    Role.SPECTRUM: ("precoding",),
    Role.TRANSFORM: ("numerology",),
    Role.PREFIX: ("cp", "mode", "emitters"),
    Role.FDZP: ("padding",),
    Role.LIGHT: ("modulation_index",),
}
"""The step of the data or the preamble by which a setting has had its effect."""


class Exercise(NamedTuple):
    """A frame's values, and the settings whose effect was seen."""

    values: Met
    settings: frozenset[str]


@dataclass(frozen=True)
class Group:
    """Some settings, and the cases that had each possible combination of their values."""

    settings: tuple[str, ...]
    cases: dict[tuple[Value, ...], int]

    @property
    def missing(self) -> list[tuple[Value, ...]]:
        """The combinations that no case had."""
        return [values for values, count in self.cases.items() if not count]

    @property
    def covered(self) -> int:
        """The number of the others."""
        return len(self.cases) - len(self.missing)


@dataclass(frozen=True)
class Coverage:
    """What some frames cover of a space. Only the settings that vary in it are listed."""

    frames: int
    """Those that count."""
    outside: int
    """Further frames, which have a value that the space lacks."""
    values: tuple[Group, ...]
    pairs: tuple[Group, ...]
    coding: Group | None
    """Bits, rate and block together, if all three vary."""


def exercise(vector: Vector, judged: Collection[str] | None = None) -> Exercise | None:
    """What the `judged` stages of a transmit vector show, or all of them: each shows the steps that lead to it."""
    manifest = vector.manifest
    if manifest.kind != "tx" or manifest.frame is None:
        return None
    reached = set(vector.stages if judged is None else judged)
    for step in reversed(vector.steps):
        reached.update(step.inputs if step.name in reached else ())
    roles = {step.role for step in vector.steps if step.name in reached and not step.part}
    settings = {name for role, names in _SHOWN_BY.items() if role in roles for name in names}
    if {Role.BLOCKS, Role.LIGHT} <= roles:  # A plug-in's steps need not declare their roles.
        settings = set(SETTINGS)
    met = values_met(manifest.frame.frame(manifest.profile, b""))
    return Exercise(met, frozenset(settings)) if settings else None


def coverage(exercises: Iterable[Exercise | None], space: Space, profile: Profile) -> Coverage:
    """The count of frames for each value and pair that is possible in the space."""
    pairs = tuple(combinations(space.varying, 2))
    singles = tuple((name,) for name in space.varying)
    coding = (CODING,) if set(CODING) <= set(space.varying) else ()
    counts, frames, outside = Counter[Combination](), 0, 0
    for met, shown in filter(None, exercises):
        own = {name: [(name, each) for each in space.values(name) if each in met[name]] for name in SETTINGS}
        if not all(own.values()):
            outside += 1
            continue
        frames += 1
        for group in (*singles, *pairs, *coding):
            counts.update(product(*(own[name] for name in group)) if shown.issuperset(group) else ())

    def tallied(groups: tuple[tuple[str, ...], ...]) -> tuple[Group, ...]:
        tally: dict[tuple[str, ...], Group] = {names: Group(names, {}) for names in groups}
        for combination in possible(space, profile, groups):
            names, values = zip(*combination, strict=True)
            tally[names].cases[values] = counts[combination]
        return tuple(tally.values())

    return Coverage(frames, outside, tallied(singles), tallied(pairs), next(iter(tallied(coding)), None))
