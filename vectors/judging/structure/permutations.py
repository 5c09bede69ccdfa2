"""The right values in other places: along an axis, within words or groups, or in a plane."""

from collections.abc import Iterator
from itertools import permutations as orderings
from math import log2, prod

import numpy as np

from owc._base.arrays import Array, Integers
from owc.phy.steps import Role
from owc.vectors.judging.structure.addresses import orders, shorter_way, spelt_out
from owc.vectors.judging.structure.anatomy import subcarriers_of
from owc.vectors.judging.structure.difference import Description, Difference
from owc.vectors.judging.structure.words import axis_noun, plural

PERMUTATION = "permutation"
_SKETCH = 12
"""The random projections by which two columns are compared."""
_WORD_WIDTHS = (2, 4, 8, 16, 32, 64)
_MOST_COMPARED = 4096
"""The values by which one place is told from another."""
_TURNS = {1: "a quarter turn anticlockwise", 2: "half a turn", 3: "a quarter turn clockwise"}


def permutations(difference: Difference) -> Iterator[Description]:
    """One rule for a whole axis, or for one of the axes that a long one can be cut into."""
    shape, axes = difference.expected.shape, difference.trial.step.axes
    for axis, (name, count) in enumerate(zip(axes, shape, strict=False)):
        outer, inner, noun = prod(shape[:axis]), prod(shape[axis + 1 :]), axis_noun(name)
        yield from _along(difference, (outer, count, inner), noun, 0, first=int(name == "carrier"))
        for width in _widths(difference, name, count):
            groups, cost = count // width, 2 + log2(width)
            group_cost = cost if width == _own_width(difference) else cost + 2 * log2(width)
            yield from _along(difference, (outer, groups, width * inner), f"{width}-{noun} group", group_cost)
            lead = f"within each group of {width}, "
            yield from _along(difference, (outer * groups, width, inner), noun, cost, lead)
    if len(shape) == 2 and difference.trial.step.kind == "bits":
        for width in _WORD_WIDTHS:
            if shape[1] % width:  # These words run on from one row into the next.
                lead = f"within each word of {width} bits, "
                yield from _along(difference, (prod(shape) // width, width, 1), "bit", 3 + log2(width), lead)


def _widths(difference: Difference, axis: str, count: int) -> list[int]:
    """Of the words and groups that a design may handle."""
    if axis not in ("bit", "octet", "sample"):
        return []
    widths = sorted({*_WORD_WIDTHS, _own_width(difference)})
    return [each for each in widths if 1 < each < count and count % each == 0]


def _own_width(difference: Difference) -> int:
    """That of a circulant, or of a run that is repeated."""
    settings = difference.trial.step.settings
    if "code" in settings:
        return int(settings["code"].z)
    if "copies" in settings:
        return int(settings["copies"].run)
    return 1


def _along(
    difference: Difference,
    shape: tuple[int, int, int],
    noun: str,
    cost: float,
    lead: str = "",
    first: int = 0,
) -> Iterator[Description]:
    """Along the middle axis, when the first values of the stage are taken to have that shape."""
    count, size = shape[1], prod(shape)
    if count < 2 or difference.probe[-1] >= size:
        return
    found, expected, wrong = (
        each.ravel()[:size].reshape(shape)
        for each in (difference.found, difference.expected, difference.wrong)
    )
    outer, inner = (np.flatnonzero(wrong.any(axis=others)) for others in ((1, 2), (0, 1)))
    outer, inner = outer[: max(_MOST_COMPARED // len(inner), 1)], inner[:_MOST_COMPARED]
    theirs, ours, changed = (
        each[np.ix_(outer, np.arange(count), inner)].swapaxes(0, 1).reshape(count, -1)
        for each in (found, expected, wrong)
    )
    places = np.flatnonzero(changed.any(axis=1))
    sources, is_sure = matched(theirs[places], ours, difference.near)
    place_bits = theirs.shape[1] * difference.value_bits
    if np.mean(sources < 0) > 0.5 and place_bits > 64 and len(outer) == len(inner) == 1:
        return
    rules = [*orders(count, places[is_sure], sources[is_sure], first)]
    if (sources >= 0).all() and place_bits > log2(count) + 2:
        rules.append(spelt_out(count, places, sources, first))
    # A few wrong values rule out most orders cheaply.
    at = np.unravel_index(difference.probe[:: len(difference.probe) // 64 + 1], shape)
    for order in rules:
        if not difference.apart(found[at], expected[at[0], order.source[at[1]], at[2]]).any():
            values = difference.expected.copy()
            values.flat[:size] = expected[:, order.source]
            words = lead + order.words.replace("{}", noun)
            yield from difference.mapped(PERMUTATION, words, values, cost + order.cost)


def matched(theirs: Array, ours: Array, near: float) -> tuple[Integers, Array]:
    """For each of their rows, one of ours that is the same, or -1; and whether it is the only one."""
    from scipy.spatial import KDTree

    if np.iscomplexobj(theirs):
        theirs, ours = np.hstack([theirs.real, theirs.imag]), np.hstack([ours.real, ours.imag])
    ours = ours.real
    rng, width = np.random.default_rng(0), theirs.shape[1]
    sketch = rng.normal(size=(width, _SKETCH)) / _SKETCH**0.5 if width > _SKETCH else np.eye(width)
    distinct, firsts, counts = np.unique(ours @ sketch, axis=0, return_index=True, return_counts=True)
    reach = 2 * near * width**0.5 + 1e-9
    distances, nearest = KDTree(distinct).query(theirs @ sketch, k=2, distance_upper_bound=reach)
    best = nearest[:, 0].clip(0, len(firsts) - 1)
    rows = firsts[best]
    same = (np.abs(theirs - ours[rows]) <= near).all(axis=1)
    is_alone = (counts[best] == 1) & (distances[:, 1] > 2 * distances[:, 0])
    return np.where(same, rows, -1), same & is_alone


def fill_order(difference: Difference) -> Iterator[Description]:
    """The subcarriers' labels or indices dealt out in another order. Only the data subcarriers count."""
    carriers = subcarriers_of(difference.trial)
    deals = difference.trial.step.role in (Role.INTERLEAVER, Role.SELECTOR)
    if not carriers or not deals or not difference.is_exact:
        return
    found, expected = (each.reshape(len(each), -1) for each in (difference.found, difference.expected))
    rising, count = np.sort(carriers.order), len(carriers.order)
    ranks = np.searchsorted(rising, carriers.order)
    if found.shape[1] != len(carriers.bits) or count < 4:
        return

    def dealt(words: str, takers: Integers, cost: float) -> Iterator[Description]:
        """The i-th label goes to the data subcarrier of rank `takers[i]`."""
        values = expected.copy()
        values[:, rising[takers]] = expected[:, carriers.order]
        return difference.mapped("interleaving", words, values.reshape(difference.expected.shape), cost)

    i, stride = np.arange(count), int(ranks[1])
    takers, is_sure = matched(expected[:, carriers.order].T, found[:, rising].T, 0)
    yield from dealt("the data subcarriers are filled in rising order, without the stride", i, 1)
    words = f"the stride of {stride} is applied the other way round: subcarrier c_i takes the bits number i x stride"
    yield from dealt(words, np.argsort(ranks), 1)
    if len(pairs := np.flatnonzero(is_sure[:-1] & is_sure[1:])):
        step = _commonest((takers[pairs + 1] - takers[pairs]) % count)
        start = _commonest((takers - step * i)[is_sure] % count)
        rule = f"{start} + i x {step}" if start else f"i x {step}"
        words = f"the i-th subcarrier to be filled is c_(({rule}) mod {count}), not c_((i x {stride}) mod {count})"
        yield from dealt(words, (start + step * i) % count, 4)
    yield from _any_fill_order(takers, ranks, is_sure)


def _commonest(numbers: Integers) -> int:
    return int(np.bincount(numbers).argmax())


def _any_fill_order(takers: Integers, ranks: Integers, is_sure: Array) -> Iterator[Description]:
    """Nearly all labels are there, and many of them on other subcarriers."""
    moved = np.flatnonzero(is_sure & (takers != ranks))
    if (takers >= 0).mean() > 0.9 and is_sure.mean() > 0.5 and len(moved) > 8:
        shown = slice(moved[0], moved[0] + 6)
        theirs = ", ".join(f"c_{at}" for at in takers[shown])
        ours = ", ".join(f"c_{at}" for at in ranks[shown])
        where = f"from fill position {moved[0]} on to {theirs} ..., not {ours} ..."
        cost = log2(len(ranks)) * len(moved) / 2
        yield Description("interleaving", f"the right labels go to other subcarriers: {where}", cost)


def drifting(difference: Difference) -> Iterator[Description]:
    """Each row turned further than the last, as by a pointer that is not reset. Subcarriers count as they are filled."""
    found, expected, axes = difference.found, difference.expected, difference.trial.step.axes
    shape = expected.shape
    if expected.ndim < 2 or len(expected) < 2 or "row" in axes:
        return
    if (carriers := subcarriers_of(difference.trial)) and difference.is_exact:
        found, expected = found.reshape(shape[0], -1), expected.reshape(shape[0], -1)
        places, noun = carriers.order, "place"
    else:
        places, noun = np.arange(shape[1]), axes[1]
    first_row = max(int(np.unravel_index(difference.probe[0], shape)[0]), 1)
    lag = _circular_lag(found[first_row, places], expected[first_row, places])
    values = expected.copy()
    for row in range(first_row, len(values)):
        values[row, places] = np.roll(expected[row, places], lag * (row - first_row + 1), axis=0)
    size, way = shorter_way(lag, len(places))
    move = f"another {size} {plural(noun, size)} {way}"
    words = f"each {axes[0]}'s values come {move}, in a circle, as if a pointer were not reset"
    yield from difference.mapped("state-carried", words, values.reshape(shape), 6 + 2 * log2(size + 1))


def _circular_lag(theirs: Array, ours: Array) -> int:
    """The delay along the first axis at which the two are most alike."""
    theirs, ours = (np.fft.fft(each - each.mean(), axis=0) for each in (theirs, ours))
    overlap = np.fft.ifft(theirs * ours.conj(), axis=0).real
    return int(overlap.reshape(len(overlap), -1).sum(axis=1).argmax())


def axis_orders(difference: Difference) -> Iterator[Description]:
    """The values laid out with their axes in another order, as when colours or emitters come in turn."""
    axes, expected = difference.trial.step.axes, difference.expected
    for order in list(orderings(range(expected.ndim)))[1:] if 2 < expected.ndim <= 4 else ():
        names = " by ".join(f"{axes[at]}s" for at in order)
        stored = expected.transpose(order).reshape(expected.shape)
        yield from difference.mapped(PERMUTATION, f"the values are stored as {names}", stored, 7)
        read = expected.reshape([expected.shape[at] for at in order]).transpose(np.argsort(order))
        yield from difference.mapped(PERMUTATION, f"the values are filled in as {names}", read, 7)


def plane_moves(difference: Difference) -> Iterator[Description]:
    """A picture that is transposed, turned or moved."""
    axes, expected = difference.trial.step.axes, difference.expected
    if "row" not in axes or "column" not in axes:
        return
    plane = axes.index("row"), axes.index("column")
    if expected.shape[plane[0]] == expected.shape[plane[1]]:
        yield from difference.mapped(
            PERMUTATION, "rows and columns are transposed", expected.swapaxes(*plane), 2
        )
        for turns, angle in _TURNS.items():
            values = np.rot90(expected, turns, plane)
            yield from difference.mapped(PERMUTATION, f"the values are turned by {angle}", values, 4)
    for down, across in _likely_moves(difference, plane):
        words = f"the values are moved by {down:+} rows and {across:+} columns"
        values = np.roll(expected, (down, across), plane)
        yield from difference.mapped(PERMUTATION, words, values, 5 + log2(1 + abs(down) + abs(across)))


def _likely_moves(difference: Difference, plane: tuple[int, int]) -> Iterator[tuple[int, int]]:
    """Down and across, by the four highest peaks of the correlation in the first wrong plane."""
    first_wrong = np.unravel_index(difference.probe[0], difference.expected.shape)
    index = tuple(slice(None) if axis in plane else int(at) for axis, at in enumerate(first_wrong))
    theirs, ours, wrong = difference.found[index], difference.expected[index], difference.wrong[index]
    their_spectrum = np.fft.fft2((theirs - theirs[wrong].mean()) * wrong)
    our_spectrum = np.fft.fft2(ours - ours[wrong].mean())
    overlap = np.fft.ifft2(their_spectrum * our_spectrum.conj()).real
    rows, columns = ours.shape
    for peak in np.argsort(overlap, axis=None)[-4:]:
        down, across = divmod(int(peak), columns)
        yield (down + rows // 2) % rows - rows // 2, (across + columns // 2) % columns - columns // 2
