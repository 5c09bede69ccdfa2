"""Random and covering transmit cases. An ID and its space are all that it takes to make one again."""

from contextlib import suppress
from pathlib import Path

from owc._base.errors import OwcError
from owc._base.model import FieldError, shown
from owc.numerology import Profile, get_profile
from owc.phy import Frame
from owc.vectors.case import DRAWN, DRAWN_ID, Case
from owc.vectors.random.draws import Draws
from owc.vectors.random.search import find, some_rows
from owc.vectors.random.space import Row, Space, SpaceLike, get_space, spelt
from owc.vectors.transmit import frame_case

RANDOM, COVERING = DRAWN


def random_cases(
    count: int, seed: int = 0, space: SpaceLike = None, profile: str | Path | Profile | None = None
) -> list[Case]:
    """So many transmit cases, each one short frame with a random payload and random settings from `space`.

    Case i depends on the seed, on i and on the space, and not on `count`.

    >>> [case.id for case in random_cases(2, seed=7)]
    ['random-7-00000', 'random-7-00001']
    """
    chosen, resolved = get_space(space), get_profile(profile)
    return [drawn_case(each, chosen, resolved) for each in random_ids(count, seed, chosen, resolved)]


def random_ids(count: int, seed: int, space: Space, profile: Profile) -> list[str]:
    """The IDs of `random_cases`."""
    if isinstance(count, bool) or not hasattr(count, "__index__") or count < 0:
        raise FieldError("count", f"must be a whole number from 0, got {shown(count)}")
    check_seed(seed)
    some_rows(space, profile)
    return [case_id(RANDOM, seed, index, space) for index in range(count)]


def check_seed(seed: int) -> None:
    """Refuse a seed that an ID cannot hold."""
    if isinstance(seed, bool) or not hasattr(seed, "__index__") or not 0 <= seed < 2**64:
        raise FieldError("seed", f"must be a whole number from 0 to 2^64 - 1, got {shown(seed)}")


def case_id(family: str, seed: int, number: int, space: Space) -> str:
    """The number is a random case's index, or a covering case's `row_number`."""
    digits = 5 if family == RANDOM else max(5, len(str(_row_count(space) - 1)))
    return "-".join(filter(None, (family, str(seed), f"{number:0{digits}}", space.tag)))


def row_number(row: Row, space: Space) -> int:
    """The row's place among all of the space. So no ID depends on how a covering array was found."""
    number = 0
    for name in space.varying:
        number = number * len(space.values(name)) + space.values(name).index(row[name])
    return number


def drawn_case(identifier: str, space: Space, profile: Profile) -> Case:
    """The case of an ID of the form `DRAWN_ID`."""
    match = DRAWN_ID.fullmatch(identifier)
    assert match
    family, seed, number, tag = match[1], int(match[2]), int(match[3]), match[4] or ""
    if tag != space.tag:
        advice = "give --space with the file that it was drawn from" if tag else "leave out --space"
        whose = "the given one" if space.tag else "the built-in one"
        raise OwcError(f"{identifier} is from another space of settings than {whose}; {advice}")
    if identifier != case_id(family, seed, number, space) or (
        family == COVERING and number >= _row_count(space)
    ):
        raise OwcError(f"no vector has the ID {shown(identifier)}")
    draws = Draws(family, seed, number)
    if family == RANDOM:
        row, frame = _random_frame(space, profile, draws)
    else:
        try:
            row, frame = find(_numbered_row(number, space), space, profile, draws)
        except OwcError as error:
            raise OwcError(f"no vector has the ID {shown(identifier)}: {error}") from None
    return frame_case(frame, identifier, _summary(row, frame, space), sets=(family,))


def _random_frame(space: Space, profile: Profile, draws: Draws) -> tuple[Row, Frame]:
    with suppress(OwcError):
        return find({}, space, profile, draws)
    return find(draws.choice("row", some_rows(space, profile)), space, profile, draws)


def _row_count(space: Space) -> int:
    return row_number({name: space.values(name)[-1] for name in space.varying}, space) + 1


def _numbered_row(number: int, space: Space) -> Row:
    row = {}
    for name in reversed(space.varying):
        number, place = divmod(number, len(space.values(name)))
        row[name] = space.values(name)[place]
    return row


def _summary(row: Row, frame: Frame, space: Space) -> str:
    header = frame.header
    told: Row = row | {
        "padding": frame.padding,
        "band": f"{header.lowest_carrier}-{header.highest_carrier}",
        "payload": header.length,
    }
    return ", ".join(spelt(name, told[name]) for name in space.varying or ("payload",))
