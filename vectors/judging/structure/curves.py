"""Their samples or levels as a function of one of ours: straight pieces, a power, a staircase, or any curve."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Reals
from owc.vectors.judging.structure.difference import NUMBER, Description, Difference
from owc.vectors.judging.structure.words import number
from owc.vectors.judging.trial import fitted_line

CURVE = "curve"
_MOST_PIECES = 4
_LEAST_VALUES = 24
_POINTS = 4096
"""About so many values are fitted, besides the wrong ones of the probe."""
_ONE_LEVEL = 1.01
"""How far a whole number may be from the curve that it was rounded from."""
_ROUNDINGS = (("down", np.floor), ("up", np.ceil), ("toward zero", np.trunc), ("to the nearest", np.round))


class _Points(NamedTuple):
    """A sample of the function in the order of `x`, and its argument for the `whole` stage."""

    x: Reals
    y: Reals
    whole: Reals


class _Curve(NamedTuple):
    fault: str
    words: str
    values: Array
    cost: float


class _Line(NamedTuple):
    start: float
    slope: float
    bias: float


def curves(difference: Difference) -> Iterator[Description]:
    """Of the right value, or of the value that the step was given."""
    found, expected = difference.found, difference.expected
    if np.iscomplexobj(found) or np.iscomplexobj(expected):
        return
    if difference.trial.step.kind in ("bits", "labels") or expected.size < _LEAST_VALUES:
        return
    given = {name: each for name, each in difference.given.items() if not np.iscomplexobj(each)}
    regions = _regions(difference)
    rounding = _ONE_LEVEL if difference.is_exact else 0
    for name, values in {**given, "the right value": expected}.items():
        for among in regions:
            for curve in _curves_through(difference, _points(difference, values, among)):
                result = np.where(np.abs(curve.values - found) <= rounding, found, curve.values)
                cost = curve.cost + 1 if name in given else curve.cost
                yield from difference.mapped(curve.fault, f"with x for {name}, {curve.words}", result, cost)


def _regions(difference: Difference) -> list[Array]:
    """The whole stage, and the one row, emitter or colour with a fault if others are right."""
    everywhere = np.ones(difference.expected.shape, bool)
    if difference.wrong.mean() >= 0.3:
        return [everywhere]
    inside = difference.where(everywhere).inside
    return [everywhere] if inside.all() else [everywhere, inside]


def _points(difference: Difference, values: Array, among: Array) -> _Points:
    stride = among.sum() // _POINTS + 1
    some = np.union1d(np.flatnonzero(among)[::stride], difference.probe)
    some = some[np.argsort(values.flat[some], kind="stable")]
    return _Points(1.0 * values.flat[some], 1.0 * difference.found.flat[some], 1.0 * values)


def _curves_through(difference: Difference, points: _Points) -> Iterator[_Curve]:
    if len(points.x) < _LEAST_VALUES or np.median(np.abs(np.diff(points.y))) > np.ptp(points.y) / 16:
        return  # Too few points, or a cloud of them.
    yield from _straight_pieces(difference, points)
    if not difference.is_exact:
        yield from _staircases(points, difference.near)
    yield from _power(points)
    yield from _any_curve(difference, points)


def _straight_pieces(difference: Difference, points: _Points) -> Iterator[_Curve]:
    x, y, whole = points
    lines = _lines(x, y, _ONE_LEVEL if difference.is_exact else difference.near)
    if not lines:
        return
    starts, slopes, biases = np.array(lines).T
    at = (np.searchsorted(starts, whole, "right") - 1).clip(0)
    values = slopes[at] * whole + biases[at]
    width, height = float(np.ptp(x)), float(np.ptp(y))
    formulas = [_line_words(line, height, width) for line in lines]
    words = f"the values are {formulas[0]}"
    for start, formula in zip(starts[1:], formulas[1:], strict=True):
        words += f", and from x = {number(start, 20 * width)} on {formula}"
        # The sample places a corner only roughly, so any value near it will do.
        values = np.where(np.abs(whole - start) < 0.02 * width, difference.found, values)
    yield _Curve(_fault_of(formulas), words, values, 1.5 * NUMBER * len(lines))


def _fault_of(formulas: list[str]) -> str:
    """A piece without x is flat."""
    if len(formulas) == 1:
        return "scale"
    if "x" not in formulas[-1]:
        return "saturation"
    if "x" not in formulas[0]:
        return "clipping"
    return CURVE


def _lines(x: Reals, y: Reals, near: float) -> list[_Line]:
    """The few straight lines on which all points lie. Or nothing."""
    lines: list[_Line] = []
    start = 0
    while start < len(x):
        stop = start + _longest_line(x[start:], y[start:], near)
        is_upright = stop < len(x) and x[stop] == x[stop - 1] and stop - start < 3
        line = _line(x[start:stop], y[start:stop], near)
        if len(lines) == _MOST_PIECES or is_upright or line is None:
            return []
        lines.append(line)
        start = stop
    return lines


def _longest_line(x: Reals, y: Reals, near: float) -> int:
    """How many of the first points lie on one line, by bisection."""
    low, high = 1, len(x)
    while low < high:
        middle = (low + high + 1) // 2
        if _line(x[:middle], y[:middle], near):
            low = middle
        else:
            high = middle - 1
    return low


def _line(x: Reals, y: Reals, near: float) -> _Line | None:
    slope = float((x - x.mean()) @ y / max(x.var() * len(x), 1e-300)) if np.ptp(x) > 1e-12 else 0.0
    bias = float(y.mean() - slope * x.mean())
    return _Line(float(x[0]), slope, bias) if np.abs(y - slope * x - bias).max() <= near * 0.8 else None


def _line_words(line: _Line, height: float, width: float) -> str:
    level = number(line.bias, height)
    if abs(line.slope) * width < 1e-3 * height:
        return level
    sloping = "x" if abs(line.slope - 1) < 1e-4 else f"{line.slope:.4g} x"
    return sloping if level == "0" else f"{sloping} + {level}".replace("+ -", "- ")


def _staircases(points: _Points, near: float) -> Iterator[_Curve]:
    x, y, whole = points
    steps = np.diff(np.unique(y.round(9)))
    if len(steps) > 1 and (step := float(steps.min())) > 4 * near and abs(fitted_line(x, y)[0] - 1) < 0.2:
        for how, rounding in _ROUNDINGS:
            words = f"the values are rounded {how} in steps of {step:.4g}"
            yield _Curve(CURVE, words, step * rounding(whole / step), NUMBER + 4)


def _power(points: _Points) -> Iterator[_Curve]:
    x, y, whole = points
    # Logarithms are noisy near 0, and the top may be saturated.
    usable = (x > 0.05 * x.max()) & (y > 0.05 * y.max()) & (y < y.max()) & (x < x.max())
    if usable.sum() >= _LEAST_VALUES and x.min() >= 0 and np.ptp(x[usable]) > 0:
        power, log_scale = fitted_line(np.log(x[usable]), np.log(y[usable]), y[usable])
        scale = np.exp(log_scale)
        if abs(power - 1) > 0.02:
            values = np.minimum(scale * whole.clip(0) ** power, y.max())
            yield _Curve(CURVE, f"the values are {scale:.4g} x^{power:.3g}", values, 2 * NUMBER)


def _any_curve(difference: Difference, points: _Points) -> Iterator[_Curve]:
    """Points that are smooth beside the size of the error, told by six of them."""
    x, y, _ = points
    width, height = float(np.ptp(x)), float(np.ptp(y))
    roughness = np.abs(np.diff(y)).sum() / max(height, 1e-300)
    allowed = 4 + len(x) / 255 if difference.is_exact else 4  # Rounding makes whole numbers rougher.
    error = np.abs(difference.found - difference.expected).mean()
    if roughness < allowed and np.abs(np.diff(y - x * fitted_line(x, y)[0])).mean() < error / 4:
        marks = np.searchsorted(x, np.linspace(x[0], x[-1], 6)).clip(0, len(x) - 1)
        words = ", ".join(f"{number(x[at], width)} gives {number(y[at], height)}" for at in marks.tolist())
        yield _Curve(CURVE, f"the values are a curve of x: {words}", difference.found, 10 * NUMBER)
