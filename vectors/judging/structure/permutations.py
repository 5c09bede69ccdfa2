"""The right values in other places: along an axis, within words or groups, or in a plane."""

from collections.abc import Iterator
from math import log2, prod

import numpy as np

from owc._base.arrays import Array, Integers
from owc.phy.steps import Role
from owc.vectors.judging.structure.addresses import orders, spelt_out
from owc.vectors.judging.structure.anatomy import subcarriers_of
from owc.vectors.judging.structure.difference import Description, Difference

PERMUTATION = "permutation"
_SKETCH = 12
"""The random projections by which two columns are compared."""


def permutations(difference: Difference) -> Iterator[Description]:
    """One rule for a whole axis, or for one of the axes that a long one can be cut into."""
    shape, axes = difference.expected.shape, difference.trial.step.axes
    for axis, (name, count) in enumerate(zip(axes, shape, strict=False)):
        outer, inner, noun = (
            prod(shape[:axis]),
            prod(shape[axis + 1 :]),
            "subcarrier" if name == "carrier" else name,
        )
        yield from _along(difference, (outer, count, inner), noun, 0, first=name == "carrier")
        for width in _widths(difference, name, count):
            cost = 2 + log2(width)
            yield from _along(
                difference,
                (outer, count // width, width * inner),
                f"{width}-{noun} group",
                cost + 2 * log2(width) * (width != _own_width(difference)),
            )
            yield from _along(
                difference,
                (outer * count // width, width, inner),
                noun,
                cost,
                f"within each group of {width}, ",
            )
    if len(shape) == 2 and difference.trial.step.kind == "bits":
        for width in (width for width in (2, 4, 8, 16, 32, 64) if shape[1] % width):
            whole = prod(shape) // width
            yield from _along(
                difference, (whole, width, 1), "bit", 3 + log2(width), f"within each word of {width} bits, "
            )


def _widths(difference: Difference, axis: str, count: int) -> list[int]:
    """Of the words and groups that a design may handle."""
    if axis not in ("bit", "octet", "sample"):
        return []
    widths = sorted({2, 4, 8, 16, 32, 64, _own_width(difference)})
    return [each for each in widths if 1 < each < count and count % each == 0]


def _own_width(difference: Difference) -> int:
    """That of a circulant, or of a run that is repeated."""
    settings = difference.trial.step.settings
    return int(
        settings["code"].z if "code" in settings else settings["copies"].run if "copies" in settings else 1
    )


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
    outer, inner = outer[: max(4096 // len(inner), 1)], inner[:4096]
    theirs, ours, changed = (
        each[np.ix_(outer, np.arange(count), inner)].swapaxes(0, 1).reshape(count, -1)
        for each in (found, expected, wrong)
    )
    places = np.flatnonzero(changed.any(axis=1))
    sources, is_sure = matched(theirs[places], ours, difference.near)
    if (
        np.mean(sources < 0) > 0.5
        and theirs.shape[1] * difference.value_bits > 64
        and len(outer) == len(inner) == 1
    ):
        return
    rules = [*orders(count, places[is_sure], sources[is_sure], first)]
    if (sources >= 0).all() and theirs.shape[1] * difference.value_bits > log2(count) + 2:
        rules.append(spelt_out(count, places, sources, first))
    at = np.unravel_index(difference.probe[:: len(difference.probe) // 64 + 1], shape)
    for order in rules:
        if not difference.apart(found[at], expected[at[0], order.source[at[1]], at[2]]).any():
            values = difference.expected.copy()
            values.flat[:size] = expected[:, order.source]
            yield from difference.mapped(
                PERMUTATION, lead + order.words.replace("{}", noun), values, cost + order.cost
            )


def matched(theirs: Array, ours: Array, near: float) -> tuple[Integers, Array]:
    """For each of their rows, one of ours that is the same, or -1; and whether it is the only one."""
    from scipy.spatial import KDTree

    theirs, ours = (
        np.hstack([each.real, each.imag]) if np.iscomplexobj(theirs) else each.real for each in (theirs, ours)
    )
    rng, width = np.random.default_rng(0), theirs.shape[1]
    sketch = rng.normal(size=(width, _SKETCH)) / _SKETCH**0.5 if width > _SKETCH else np.eye(width)
    distinct, firsts, counts = np.unique(ours @ sketch, axis=0, return_index=True, return_counts=True)
    reach = 2 * near * width**0.5 + 1e-9
    distances, nearest = KDTree(distinct).query(theirs @ sketch, k=2, distance_upper_bound=reach)
    rows = firsts[nearest[:, 0].clip(0, len(firsts) - 1)]
    same = (np.abs(theirs - ours[rows]) <= near).all(axis=1)
    is_alone = (counts[nearest[:, 0].clip(0, len(firsts) - 1)] == 1) & (distances[:, 1] > 2 * distances[:, 0])
    return np.where(same, rows, -1), same & is_alone


def fill_order(difference: Difference) -> Iterator[Description]:
    """The subcarriers' labels or indices dealt out in another order. Only the data subcarriers count."""
    carriers = subcarriers_of(difference.trial)
    if (
        not carriers
        or difference.trial.step.role not in (Role.INTERLEAVER, Role.SELECTOR)
        or not difference.is_exact
    ):
        return
    found, expected = (each.reshape(len(each), -1) for each in (difference.found, difference.expected))
    rising, count = np.sort(carriers.order), len(carriers.order)
    ranks = np.searchsorted(rising, carriers.order)
    if found.shape[1] != len(carriers.bits) or count < 4:
        return

    def dealt(takers: Integers) -> Array:
        values = expected.copy()
        values[:, rising[takers]] = expected[:, carriers.order]
        return values.reshape(difference.expected.shape)

    turn, stride = np.arange(count), int(ranks[1])
    takers, is_sure = matched(expected[:, carriers.order].T, found[:, rising].T, 0)
    yield from difference.mapped(
        "interleaving", "the data subcarriers are filled in rising order, without the stride", dealt(turn), 1
    )
    yield from difference.mapped(
        "interleaving",
        f"the stride of {stride} is applied the other way round: subcarrier c_i takes the bits number i x stride",
        dealt(np.argsort(ranks)),
        1,
    )
    sure = np.flatnonzero(is_sure[:-1] & is_sure[1:])
    if len(sure):
        step = int(np.bincount((takers[sure + 1] - takers[sure]) % count).argmax())
        start = int(np.bincount((takers - step * turn)[is_sure] % count).argmax())
        words = f"the i-th subcarrier to be filled is c_(({f'{start} + ' * bool(start)}i x {step}) mod {count}), not c_((i x {stride}) mod {count})"
        yield from difference.mapped("interleaving", words, dealt((start + step * turn) % count), 4)
    if (
        (takers >= 0).mean() > 0.9
        and is_sure.mean() > 0.5
        and (moved := np.flatnonzero(is_sure & (takers != ranks))).size > 8
    ):
        theirs, ours = (
            ", ".join(f"c_{at}" for at in each[moved[0] : moved[0] + 6]) for each in (takers, ranks)
        )
        words = f"the right labels go to other subcarriers: from fill position {moved[0]} on to {theirs} ..., not {ours} ..."
        yield Description("interleaving", words, log2(count) * len(moved) / 2)


def drifting(difference: Difference) -> Iterator[Description]:
    """Each row turned further than the last, as by a pointer that is not reset. Subcarriers count as they are filled."""
    found, expected, axes = difference.found, difference.expected, difference.trial.step.axes
    if expected.ndim < 2 or len(expected) < 2 or "row" in axes:
        return
    carriers = subcarriers_of(difference.trial)
    if carriers and difference.is_exact:
        found, expected, places, noun = (
            found.reshape(len(found), -1),
            expected.reshape(len(found), -1),
            carriers.order,
            "place",
        )
    else:
        places, noun = np.arange(expected.shape[1]), axes[1]
    row = int(np.unravel_index(difference.probe[0], difference.expected.shape)[0]) or 1
    theirs, ours = (
        np.fft.fft(each[row, places] - each[row, places].mean(), axis=0) for each in (found, expected)
    )
    lag = int(np.fft.ifft(theirs * ours.conj(), axis=0).real.reshape(len(places), -1).sum(axis=1).argmax())
    values = expected.copy()
    for at in range(row, len(values)):
        values[at, places] = np.roll(expected[at, places], lag * (at - row + 1), axis=0)
    size, way = (lag, "later") if 2 * lag <= len(places) else (len(places) - lag, "earlier")
    words = f"each {axes[0]}'s values come another {size} {noun}{'s' * (size > 1)} {way}, in a circle, as if a pointer were not reset"
    yield from difference.mapped(
        "state-carried", words, values.reshape(difference.expected.shape), 6 + 2 * log2(size + 1)
    )


def plane_moves(difference: Difference) -> Iterator[Description]:
    """A picture that is transposed, mirrored, turned or moved."""
    axes, expected = difference.trial.step.axes, difference.expected
    if not {"row", "column"} <= set(axes):
        return
    plane = axes.index("row"), axes.index("column")
    if expected.shape[plane[0]] == expected.shape[plane[1]]:
        yield from difference.mapped(
            PERMUTATION, "rows and columns are transposed", expected.swapaxes(*plane), 2
        )
        for turns, words in (
            (1, "a quarter turn anticlockwise"),
            (2, "half a turn"),
            (3, "a quarter turn clockwise"),
        ):
            yield from difference.mapped(
                PERMUTATION, f"the values are turned by {words}", np.rot90(expected, turns, plane), 4
            )
    first = list(np.unravel_index(difference.probe[0], expected.shape))
    first[plane[0]] = first[plane[1]] = slice(None)
    theirs, ours, wrong = (each[tuple(first)] for each in (difference.found, expected, difference.wrong))
    spectra = [
        np.fft.fft2(each) for each in ((theirs - theirs[wrong].mean()) * wrong, ours - ours[wrong].mean())
    ]
    overlap = np.fft.ifft2(spectra[0] * spectra[1].conj()).real
    for peak in np.argsort(overlap, axis=None)[-4:]:
        down, across = (
            (at + size // 2) % size - size // 2
            for at, size in zip(np.unravel_index(peak, ours.shape), ours.shape, strict=True)
        )
        words = f"the values are moved by {down:+} rows and {across:+} columns"
        yield from difference.mapped(
            PERMUTATION,
            words,
            np.roll(expected, (down, across), plane),
            5 + log2(1 + abs(down) + abs(across)),
        )
