"""Finding frames in a space, some of whose combinations are impossible."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from functools import lru_cache
from itertools import product

from owc._base.errors import OwcError
from owc.numerology import Profile, get_profile
from owc.phy import Frame
from owc.vectors.random.draws import Draws
from owc.vectors.random.rows import LINKED, agree, frame_of
from owc.vectors.random.space import SETTINGS, Row, Space, Value, spelt

Combination = tuple[tuple[str, Value], ...]
"""Settings with a value each, in the order of `SETTINGS`."""

_TRIES = 40
_LINKED = {name for pair in LINKED for name in pair}
_ROOMY = {
    "bits": -1,
    "rate": -1,
    "numerology": -1,
    "copies": 0,
    "band": 0,
    "loading": 0,
    "block": 0,
    "payload": 0,
}
"""Which of a setting's values gives the fewest symbols."""


def find(fixed: Row, space: Space, profile: Profile, draws: Draws) -> tuple[Row, Frame]:
    """A random frame with the `fixed` values. Raises the last `OwcError` if it finds none.

    The later tries lean to short frames, as length is what most often rules one out.
    """
    for attempt in range(_TRIES):
        own, row = draws.within(attempt), dict(fixed)
        for name in SETTINGS:
            values = [row[name]] if name in row else list(space.values(name))
            if name in _LINKED:
                values = [each for each in values if agree(row | {name: each}, space, profile)] or values
            roomy = name in _ROOMY and 2 * attempt >= _TRIES and own.choice(f"roomy {name}", range(4))
            # The most padding makes preamble and header up to 128 times as long as the least.
            draw = own.early if name == "padding" and values[0] == "least" else own.choice
            row[name] = values[_ROOMY[name]] if roomy else draw(name, values)
        try:
            return {name: row[name] for name in SETTINGS}, frame_of(row, space, profile, own)
        except OwcError as error:
            problem = error
    raise problem


def subsets(row: Row, groups: Iterable[tuple[str, ...]]) -> Iterator[Combination]:
    """The row's combination for each group of settings."""
    return (tuple((name, row[name]) for name in group) for group in groups)


def candidates(space: Space, profile: Profile, groups: Iterable[tuple[str, ...]]) -> Iterator[Combination]:
    """The combinations in each group of settings whose linked settings agree."""
    for group in groups:
        linked = any(set(pair) <= set(group) for pair in LINKED)
        for values in product(*map(space.values, group)):
            combination = tuple(zip(group, values, strict=True))
            if not linked or agree(dict(combination), space, profile):
                yield combination


def witnesses(
    wanted: Iterable[Combination], groups: Sequence[tuple[str, ...]], space: Space, profile: Profile
) -> Iterator[Row]:
    """Rows that can be sent, and that between them have each of the wanted combinations that can."""
    seen: set[Combination] = set()
    for combination in wanted:
        if combination not in seen:
            with suppress(OwcError):
                row, _ = find(dict(combination), space, profile, Draws("witness", combination))
                seen.update(subsets(row, groups))
                yield row


@lru_cache(maxsize=16)
def possible(space: Space, profile: Profile, groups: tuple[tuple[str, ...], ...]) -> tuple[Combination, ...]:
    """The combinations in each group of settings that some frame has."""
    wanted = list(candidates(space, profile, groups))
    if not space.tag and profile == get_profile():
        return tuple(wanted)  # The built-in space has a frame for each, which would take a second to find.
    values = possible_values(space, profile)
    wanted = [each for each in wanted if all(value in values[name] for name, value in each)]
    seen = {each for row in witnesses(wanted, groups, space, profile) for each in subsets(row, groups)}
    return tuple(each for each in wanted if each in seen)


def possible_values(space: Space, profile: Profile) -> dict[str, list[Value]]:
    """For each setting, the values that some frame has."""
    rows = some_rows(space, profile)
    return {
        name: [one for one in space.values(name) if any(row[name] == one for row in rows)]
        for name in SETTINGS
    }


def unused_values(space: Space, profile: Profile) -> list[str]:
    """The others, in words."""
    values = possible_values(space, profile)
    return [spelt(name, one) for name in SETTINGS for one in space.values(name) if one not in values[name]]


@lru_cache(maxsize=16)
def some_rows(space: Space, profile: Profile) -> tuple[Row, ...]:
    """Rows that can be sent, with each possible value among them. It is an error if there is none."""
    groups: list[tuple[str, ...]] = [(name,) for name in SETTINGS]
    if rows := tuple(witnesses(candidates(space, profile, groups), groups, space, profile)):
        return rows
    try:
        return (find({}, space, profile, Draws("any"))[0],)
    except OwcError as error:
        raise OwcError(f"space: no frame can be made with its values: {error}") from None
