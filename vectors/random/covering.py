"""A covering array: few frames that between them have every pair, or triple, of a space's values."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from itertools import combinations, product
from pathlib import Path

from owc._base.errors import OwcError
from owc._base.model import FieldError, shown, suggestion
from owc.numerology import Profile, get_profile
from owc.vectors.case import Case
from owc.vectors.random.cases import COVERING, case_id, check_seed, drawn_case, row_number
from owc.vectors.random.draws import Draws
from owc.vectors.random.rows import LINKED, agree
from owc.vectors.random.search import Combination, candidates, find, possible_values, subsets
from owc.vectors.random.space import SETTINGS, Row, Space, SpaceLike, Value, get_space

STRENGTHS = {"values": 1, "pairs": 2, "triples": 3, "1": 1, "2": 2, "3": 3}
_MOST_COMBINATIONS = 200_000

Covering = str | int | Sequence[str | int]


def covering_cases(
    covering: Covering = "pairs",
    seed: int = 0,
    space: SpaceLike = None,
    profile: str | Path | Profile | None = None,
) -> list[Case]:
    """Transmit cases with every possible combination of the space's values that `covering` asks for.

    That is `values`, `pairs`, `triples`, settings such as `bits,rate,block`, or a list of these.

    >>> len(covering_cases("rate,block", space={"numerology": "10MHz", "rate": "all", "block": "all"}))
    10
    """
    chosen, resolved = get_space(space), get_profile(profile)
    return [drawn_case(each, chosen, resolved) for each in covering_ids(covering, seed, chosen, resolved)]


def covering_ids(covering: Covering, seed: int, space: Space, profile: Profile) -> list[str]:
    """The IDs of `covering_cases`, in order."""
    check_seed(seed)
    strength, named = _asked(covering, space)
    values = possible_values(space, profile)
    groups = [*combinations(space.varying, strength), *named] if strength else named
    numbers, covered = set[int](), set[Combination]()

    def add(row: Row) -> None:
        number = row_number(row, space)
        row, _ = find(row, space, profile, Draws(COVERING, seed, number))
        numbers.add(number)
        covered.update(subsets(row, groups))

    for row in _array({name: values[name] for name in space.varying}, strength, named, seed, space, profile):
        with suppress(OwcError):
            add(row)
    # A row may be too long for a frame. What it would have covered gets a row of its own, where there is one.
    for combination in candidates(space, profile, groups or [()]):
        if combination not in covered and all(value in values[name] for name, value in combination):
            with suppress(OwcError):
                add(find(dict(combination), space, profile, Draws(COVERING, seed, combination))[0])
    return [case_id(COVERING, seed, number, space) for number in sorted(numbers)]


def _asked(covering: Covering, space: Space) -> tuple[int, list[tuple[str, ...]]]:
    """The strength over all varying settings, or 0, and the groups of settings to cover in full."""
    strength, named = 0, []
    for words in map(str, [covering] if isinstance(covering, str | int) else covering):
        names = [each.strip() for each in words.split(",")]
        if words in STRENGTHS:
            strength = max(strength, min(STRENGTHS[words], len(space.varying)))
        elif unknown := [each for each in names if each not in SETTINGS]:
            raise FieldError(
                "covering",
                f"must be values, pairs, triples or settings such as bits,rate,block, got {shown(unknown[0])};"
                f" {suggestion(unknown[0], ['values', 'pairs', 'triples', *SETTINGS])}",
            )
        else:
            named.append(tuple(name for name in space.varying if name in names))
            size = math.prod(len(space.values(name)) for name in named[-1])
            if size > _MOST_COMBINATIONS:
                raise FieldError(
                    "covering", f"{words} has {size:,} combinations; the limit is {_MOST_COMBINATIONS:,}"
                )
    return strength, named


def _array(
    factors: dict[str, list[Value]],
    strength: int,
    named: list[tuple[str, ...]],
    seed: int,
    space: Space,
    profile: Profile,
) -> Iterator[Row]:
    import covertable

    if strength < 2:
        return
    rules = [
        {"operator": "fn", "requires": pair, "evaluate": partial(_pair_agrees, pair, space, profile)}
        for pair in LINKED
        if set(pair) <= set(factors)
        and not all(
            agree(dict(zip(pair, each, strict=True)), space, profile)
            for each in product(*map(factors.__getitem__, pair))
        )
    ]
    yield from covertable.make_async(
        factors,
        strength=strength,
        salt=str(seed),
        criterion=covertable.criteria.greedy if strength == 2 else covertable.criteria.simple,
        constraints=rules,
        sub_models=[{"fields": group, "strength": len(group)} for group in named if len(group) > strength],
    )


def _pair_agrees(pair: tuple[str, str], space: Space, profile: Profile, row: Row) -> bool:
    return agree({name: row[name] for name in pair}, space, profile)
