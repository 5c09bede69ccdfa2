"""Their values as a linear function of ours: one gain or bias, one for each piece, or a mixture of several values."""

from collections.abc import Iterator, Mapping
from math import log2, prod

import numpy as np

from owc._base.arrays import Array
from owc.vectors.judging.structure.difference import NUMBER, Description, Difference, number
from owc.vectors.judging.structure.places import Coordinate, entropy, joined, listed, place_words, region

_ROUND = (-1, 1j, -1j, 2, 0.5, 2**0.5, 2**-0.5)
_MOST_KINDS = 4


def constant(difference: Difference) -> Iterator[Description]:
    """One value in place of many."""
    values = difference.found.flat[difference.probe]
    value = values[0] if difference.is_exact else values.mean()
    is_zero = not difference.apart(value, 0)
    words = (
        f"the {'bits' if difference.value_bits == 1 else 'values'} are {'0' if is_zero else number(value)}"
    )
    yield from difference.mapped(
        "stuck", words, value, 2 if is_zero else 2 + difference.value_bits, whole=difference.value_bits == 1
    )
    if (given := difference.trial.inputs) and given[0].shape == difference.expected.shape:
        words = f"the step is left out: this is {difference.trial.step.inputs[0]}"
        yield from difference.mapped("step-skipped", words, given[0], 3, whole=True)
    if difference.value_bits == 1:
        for source in (each for each in given if each.shape == difference.expected.shape):
            for name, operation in (("AND", np.bitwise_and), ("OR", np.bitwise_or)):
                values = operation(source, source ^ difference.expected)
                yield from difference.mapped(
                    "operation", f"the step uses {name} in place of XOR", values, 6, whole=True
                )
        yield from difference.mapped(
            "bits-inverted", "the bits are inverted", 1 - difference.expected, 2, whole=True
        )


def factor_words(factor: complex) -> tuple[str, str]:
    """The fault of such a gain, and what it does."""
    if abs(factor + 1) < 2e-3:
        return "polarity", "negated"
    if abs(abs(factor) - 1) < 2e-3 and abs(factor.imag) > 2e-3:
        return "phase", f"turned by {np.degrees(np.angle(factor)):+.4g} degrees"
    square = abs(factor) ** 2
    root = next(
        (
            f" ({lead}sqrt({round(each)}))"
            for lead, each in (("", square), ("1 / ", 1 / (square or 1)))
            if each > 1.5 and abs(each - round(each)) < 2e-3 and round(each) ** 0.5 % 1
        ),
        "",
    )
    return "scale", f"{number(factor)}{root} times what they should be"


def _gain_cost(factor: complex) -> float:
    return 4 if any(abs(factor - each) < 2e-3 for each in _ROUND) else NUMBER


def _fit(
    difference: Difference, terms: Mapping[str, Array | float], real: bool = False
) -> tuple[dict[str, complex], Array] | None:
    """The weights with which the terms give the wrong values, without those that do nothing, and the result."""
    shape, probe = difference.expected.shape, difference.probe
    columns = np.stack([np.broadcast_to(each, shape).flat[probe] for each in terms.values()], axis=1)
    target = difference.found.flat[probe]
    if len(probe) <= len(terms):
        return None
    weights = np.linalg.lstsq(columns, target, rcond=1e-7)[0]
    if not difference.fits(columns @ weights):
        return None
    needed = np.abs(weights) * np.abs(columns).max(axis=0) > max(difference.near, 1e-6)
    kept = {
        name: complex(weight)
        for name, weight, is_needed in zip(terms, weights, needed, strict=True)
        if is_needed
    }
    return kept, np.asarray(sum(weight * each for weight, each in zip(weights, terms.values(), strict=True)))


def _sum_words(weights: Mapping[str, complex]) -> str:
    terms = (
        f"{'' if abs(weight - 1) < 1e-3 and name else number(weight)} {name}".strip()
        for name, weight in weights.items()
    )
    return " + ".join(terms).replace("+ -", "- ").replace("-1 ", "-").replace("- 1 ", "- ") or "0"


def gain_and_bias(difference: Difference) -> Iterator[Description]:
    """Of our values, of their conjugates, or of what the step was given."""
    expected, trial = difference.expected, difference.trial
    if difference.value_bits == 1:
        return
    ours, theirs = (each.flat[difference.probe] for each in (expected, difference.found))
    for factor in (each for each in _ROUND if np.iscomplexobj(theirs) or not each.imag):
        fault, words = factor_words(factor)
        yield from difference.mapped(
            fault, f"the values are {words}", factor * expected, 2 + _gain_cost(factor)
        )
    if len(ours) < 3:
        return  # Some gain fits any one value.
    bias = (theirs - ours).mean()
    yield from difference.mapped(
        "offset", f"the values have an offset of {number(bias)}", expected + bias, 2 + difference.value_bits
    )
    if (
        np.abs(ours).max() > difference.near
        and abs(factor := complex(np.vdot(ours, theirs) / np.vdot(ours, ours))) > 1e-9
    ):
        fault, words = factor_words(factor)
        yield from difference.mapped(
            fault, f"the values are {words}", factor * expected, 2 + _gain_cost(factor)
        )
    if np.iscomplexobj(theirs):
        for fault, words, values in (
            ("conjugated", "Q is negated, which conjugates the values", expected.conj()),
            ("i-negated", "I is negated", -expected.conj()),
            ("iq-swapped", "I and Q are swapped", 1j * expected.conj()),
            ("iq-swapped", "I and Q are swapped and negated", -1j * expected.conj()),
        ):
            yield from difference.mapped(
                fault, words, values, 4 + 3 * (not difference.apart(ours.imag, 0).any())
            )
        if difference.apart(theirs, theirs[0]).any() and (
            fit := _fit(difference, {"I": expected.real, "Q": expected.imag, "": 1.0})
        ):
            i, q = (
                {name: part(weight) for name, weight in fit[0].items() if abs(part(weight)) > 1e-4}
                for part in (np.real, np.imag)
            )
            yield from difference.mapped(
                "iq-mixed",
                f"their I is {_sum_words(i)}, and their Q is {_sum_words(q)}",
                fit[1],
                2 + NUMBER * (len(i) + len(q)),
            )
    given = {
        name: each
        for name, each in zip(trial.step.inputs, trial.inputs, strict=False)
        if each.shape == expected.shape
    }
    for name, values in given.items() if not difference.is_exact else ():
        factors = np.divide(
            expected, values, out=np.zeros_like(expected * values), where=np.abs(values) > 1e-12
        )
        yield from difference.mapped(
            "operation", f"the step adds its factor to {name}, and should multiply", values + factors, 6
        )
    for name, values in {"ours": expected, **given}.items():
        if not difference.is_exact and (fit := _fit(difference, {f"x {name}": values, "": 1.0})):
            yield from difference.mapped(
                "scale",
                f"the values are {_sum_words(fit[0])}".replace("are x ", "are "),
                fit[1],
                3 + NUMBER * len(fit[0]),
            )


def piecewise(difference: Difference) -> Iterator[Description]:
    """A gain, or a bias, of its own for each number of a coordinate, or for each column."""
    expected, found, wrong = difference.expected, difference.found, difference.wrong
    if difference.is_exact and difference.value_bits > 1:
        return
    coordinates = [each for each in difference.coordinates if not each.axes]
    axes = difference.trial.step.axes
    for left_out in range(expected.ndim) if expected.ndim == 3 else ():
        shape = tuple(1 if axis == left_out else size for axis, size in enumerate(expected.shape))
        names = [place_words(axes, shape, at, first=left_out > 0) for at in range(min(prod(shape), 2**15))]
        coordinates += [Coordinate("", np.arange(prod(shape)).reshape(shape), names)] * (
            len(names) == prod(shape)
        )
    probe = np.flatnonzero(wrong)[:200_000]
    ours, theirs = expected.flat[probe], found.flat[probe]
    for coordinate in coordinates:
        keys = np.broadcast_to(coordinate.values, expected.shape).flat[probe]

        def total(values: Array, keys: Array = keys, size: int = int(coordinate.values.max()) + 1) -> Array:
            sums = np.bincount(keys, values.real, size)
            return sums + 1j * np.bincount(keys, values.imag, size) if np.iscomplexobj(values) else sums

        counts = total(np.ones(len(keys)))
        if np.count_nonzero(counts) < 2 or difference.is_exact:
            continue
        gains = np.where(counts > 0, total(theirs * ours.conj()) / total(np.abs(ours) ** 2).clip(1e-300), 1)
        if not difference.apart(theirs, ours * gains[keys]).any() and difference.apart(ours, 0).all():
            yield from _gains(difference, coordinate, gains, counts > 0)
        for fault, what, rest, base in (
            ("offset", "an offset", theirs - ours, expected),
            ("stuck", "a constant value", theirs, 0 * expected),
        ):
            levels = total(rest) / counts.clip(1)
            if counts.max() > 1 and not difference.apart(rest, levels[keys]).any():
                some = np.flatnonzero(counts)
                shown = listed(
                    "",
                    [f"{number(levels[at], difference.peak)} in {_name(coordinate, at)}" for at in some],
                    4,
                )
                values = np.where((counts > 0)[coordinate.values], base + levels[coordinate.values], expected)
                yield from difference.mapped(
                    fault,
                    f"each {coordinate.noun or 'piece'} has {what} of its own: {shown}",
                    values,
                    4 + difference.value_bits * len(some),
                )


def _name(coordinate: Coordinate, at: int) -> str:
    return f"{coordinate.noun} {coordinate.names[at] if coordinate.names else at}".strip()


def _gains(
    difference: Difference, coordinate: Coordinate, gains: Array, wrong: Array
) -> Iterator[Description]:
    values, some, noun = (
        difference.expected * gains[coordinate.values],
        np.flatnonzero(wrong),
        coordinate.noun or "place",
    )
    precision = max(1e-4, 4 * difference.near / difference.peak)
    kinds: list[complex] = []
    for gain in gains[some]:
        if len(kinds) <= _MOST_KINDS and all(
            abs(gain - each) > precision * max(1, abs(each)) for each in kinds
        ):
            kinds.append(complex(gain))
    if 1 < len(kinds) <= _MOST_KINDS:
        nearest = np.abs(gains[:, None] - np.array(kinds)).argmin(axis=1)[coordinate.values]
        places = [
            region(difference.wrong & (nearest == at), difference.live, difference.coordinates)
            for at in range(len(kinds))
        ]
        if all(each.density > 0.9 and each.words for each in places):
            words = "; ".join(
                f"{place.words}, the values are {factor_words(kind)[1]}"
                for place, kind in zip(places, kinds, strict=True)
            )
            yield Description(
                factor_words(kinds[0])[0],
                words,
                sum(2 + place.cost + _gain_cost(kind) for place, kind in zip(places, kinds, strict=True)),
            )
    is_turn = np.abs(np.abs(gains[some]) - 1).max() < precision
    if is_turn and len(some) > 3 and not coordinate.names:
        steps = (
            np.angle(gains[some[1:]] / gains[some[:-1]])[np.diff(some) == np.diff(some).min()]
            / np.diff(some).min()
        )
        slope = float(np.angle(np.exp(1j * steps).mean()))
        ramp = np.exp(1j * slope * np.arange(len(gains)))
        ramp = ramp * (gains / ramp)[some].mean()
        words = f"the phase moves by {np.degrees(slope):+.4g} degrees from each {noun} to the next"
        yield from difference.mapped(
            "phase", words, difference.expected * ramp[coordinate.values], 4 + NUMBER
        )
    shown = listed("", [f"{number(gains[at], 1)} in {_name(coordinate, at)}" for at in some], 5)
    is_quarter = np.abs(gains[some] ** 4 - 1).max() < 4 * precision
    fault, what = ("phase", "quarter turn" if is_quarter else "phase") if is_turn else ("scale", "gain")
    fault, what = ("polarity", "sign") if np.abs(gains[some] + 1).max() < precision else (fault, what)
    cost = 4 + len(some) * (
        log2(3) if is_quarter else NUMBER if np.abs(gains.imag).max() < precision or is_turn else 2 * NUMBER
    )
    cost += entropy(len(some), len(gains))
    if len(kinds) > 1 and (is_quarter or difference.wrong.sum() > len(some)):
        yield from difference.mapped(
            fault, f"each {noun} has a {what} of its own against ours: {shown}", values, cost
        )


def _moved(values: Array, by: int, axis: int, circular: bool) -> Array:
    moved = np.roll(values, by, axis)
    if not circular:
        np.moveaxis(moved, axis, 0)[slice(None, by) if by > 0 else slice(by, None)] = 0
    return moved


def carried_over(difference: Difference) -> Iterator[Description]:
    """A memory that is not cleared: each row holds something of the row before."""
    found, expected, row = difference.found, difference.expected, difference.trial.step.axes[0]
    if expected.ndim < 2 or len(expected) < 2 or row == "sample":
        return
    for whose, values in (("its own result for", found), ("the right value of", expected)):
        before = _moved(values, 1, 0, circular=False)
        ways = (
            {"XORed with": expected ^ before, "ORed with": expected | before} if difference.is_exact else {}
        )
        ways |= {"added to": expected + before, "left as": before}
        for how, result in ways.items():
            words = f"each value is {how} {whose} the {row} before, as if a memory were not cleared"
            yield from difference.mapped("state-carried", words, result, 7 if how == "left as" else 5)
    if not difference.is_exact:
        stale = np.where(np.abs(expected) > difference.near, expected, _moved(found, 1, 0, circular=False))
        words = f"what should be 0 keeps the value of the {row} before, as if a memory were not cleared"
        yield from difference.mapped("state-carried", words, stale, 5)
        before = _moved(found.reshape(-1, *found.shape[2:]), 1, 0, circular=False).reshape(found.shape)
        words = (
            f"what should be 0 keeps the value of the {difference.trial.step.axes[1]} before, as in a latch"
        )
        for each in (before, _moved(found, 1, 1, circular=False)):
            yield from difference.mapped(
                "state-carried", words, np.where(difference.apart(expected, 0), expected, each), 5
            )


def mixtures(difference: Difference) -> Iterator[Description]:
    """Each value as a sum of its neighbours along an axis: a filter, or a leak between emitters or symbols."""
    expected, axes = difference.expected, difference.trial.step.axes
    for axis, (name, count) in (
        enumerate(zip(axes, expected.shape, strict=False)) if not difference.is_exact else ()
    ):
        if count < 2 or expected.size > 2**19:
            continue
        noun, reach = (
            "subcarrier" if name == "carrier" else name,
            range(-min(count // 2, 3), min((count + 1) // 2, 4)),
        )
        for circular in (True, False):
            terms = {
                f"x[{noun} {-by:+}]".replace(" +0]", "]"): _moved(expected, by, axis, circular)
                for by in reach
            }
            if (fit := _fit(difference, terms)) and len(fit[0]) > 1:
                yield from difference.mapped(
                    "mixing",
                    f"with x for our values, theirs are {_sum_words(fit[0])}",
                    fit[1],
                    6 + NUMBER * len(fit[0]),
                )
        if name in ("emitter", "colour"):
            ours, theirs = (
                np.moveaxis(each, axis, -1).reshape(-1, count) for each in (expected, difference.found)
            )
            matrix = np.linalg.lstsq(ours[:8192], theirs[:8192], rcond=1e-7)[0]
            rows = {
                at: {
                    f"x {name} {other}": weight
                    for other, weight in enumerate(matrix[:, at])
                    if abs(weight) > 1e-3
                }
                for at in np.flatnonzero(np.abs(matrix - np.eye(count)).max(axis=0) > 1e-3)
            }
            words = joined(
                [
                    f"{name} {at} sends {_sum_words(row).replace('x ', 'of ').removeprefix('of ').replace('+ of', '+')}"
                    for at, row in list(rows.items())[:4]
                ]
            )
            values = np.moveaxis((ours @ matrix).reshape(np.moveaxis(expected, axis, -1).shape), -1, axis)
            yield from difference.mapped(
                "mixing",
                words,
                values,
                6
                + sum(
                    _gain_cost(each) if abs(each - 1) > 1e-3 else 2
                    for row in rows.values()
                    for each in row.values()
                )
                + 2 * len(rows),
            )
