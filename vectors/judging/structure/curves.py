"""Their samples or levels as a function of one of ours: straight pieces, a power, a staircase, or any curve."""

from collections.abc import Iterator

import numpy as np

from owc._base.arrays import Array, Reals
from owc.vectors.judging.structure.difference import NUMBER, Description, Difference, number

CURVE = "curve"
_MOST_PIECES = 4
_LEAST_VALUES = 24


def curves(difference: Difference) -> Iterator[Description]:
    """Of the right value, or of the value that the step was given."""
    trial, expected = difference.trial, difference.expected
    if (
        np.iscomplexobj(difference.found)
        or np.iscomplexobj(expected)
        or trial.step.kind in ("bits", "labels")
        or expected.size < _LEAST_VALUES
    ):
        return
    given = {
        name: each
        for name, each in zip(trial.step.inputs, trial.inputs, strict=False)
        if each.shape == expected.shape and each.dtype.kind != "c"
    }
    # One row, emitter or colour with a fault is fitted alone, if others are right.
    inside = difference.where(np.ones(expected.shape, bool)).inside if difference.wrong.mean() < 0.3 else None
    for name, values in {**given, "the right value": expected}.items():
        for among in (np.ones(expected.shape, bool), *([] if inside is None or inside.all() else [inside])):
            some = np.union1d(np.flatnonzero(among)[:: among.sum() // 4096 + 1], difference.probe)
            some = some[np.argsort(values.flat[some], kind="stable")]
            x, y = 1.0 * values.flat[some], 1.0 * difference.found.flat[some]
            for fault, words, result, cost in _functions(difference, x, y, 1.0 * values):
                close = np.abs(result - difference.found) <= (1.01 if difference.is_exact else 0)
                result = np.where(close, difference.found, result)
                yield from difference.mapped(
                    fault, f"with x for {name}, {words}", result, cost + (name in given)
                )


def _functions(
    difference: Difference, x: Reals, y: Reals, every: Array
) -> Iterator[tuple[str, str, Array, float]]:
    """For points in the order of x."""
    near = 1.01 if difference.is_exact else difference.near
    if len(x) < _LEAST_VALUES or np.median(np.abs(np.diff(y))) > np.ptp(y) / 16:
        return
    if pieces := _pieces(x, y, near):
        starts, slopes, biases = np.array(pieces).T
        at = (np.searchsorted(starts, every, "right") - 1).clip(0)
        lines = [_line(slope, bias, np.ptp(y), np.ptp(x)) for _, slope, bias in pieces]
        words = (
            "the values are "
            + lines[0]
            + "".join(
                f", and from x = {number(start, 20 * np.ptp(x))} on {line}"
                for start, line in zip(starts[1:], lines[1:], strict=True)
            )
        )
        fault = (
            "scale"
            if len(pieces) == 1
            else "saturation"
            if "x" not in lines[-1]
            else "clipping"
            if "x" not in lines[0]
            else CURVE
        )
        unsure = np.isin(at, np.arange(len(pieces))) & np.any(
            [np.abs(every - start) < 0.02 * np.ptp(x) for start in starts[1:]] or [False], axis=0
        )
        result = np.where(unsure, difference.found, slopes[at] * every + biases[at])
        yield fault, words, result, NUMBER * (1.5 * len(pieces))
    steps = np.diff(np.unique(y.round(9)))
    if len(steps) > 1 and not difference.is_exact and (step := float(steps.min())) > 4 * near:
        slope = np.polyfit(x, y, 1)[0]
        for how, rounding in (
            ("down", np.floor),
            ("up", np.ceil),
            ("toward zero", np.trunc),
            ("to the nearest", np.round),
        ):
            if abs(slope - 1) < 0.2:
                yield (
                    CURVE,
                    f"the values are rounded {how} in steps of {step:.4g}",
                    step * rounding(every / step),
                    NUMBER + 4,
                )
    lit = (x > 0.05 * x.max()) & (y > 0.05 * y.max()) & (y < y.max()) & (x < x.max())
    if lit.sum() >= _LEAST_VALUES and x.min() >= 0 and np.ptp(x[lit]) > 0:
        power, scale = np.polyfit(np.log(x[lit]), np.log(y[lit]), 1, w=y[lit])
        result = np.minimum(np.exp(scale) * every.clip(0) ** power, y.max())
        if abs(power - 1) > 0.02:
            yield CURVE, f"the values are {np.exp(scale):.4g} x^{power:.3g}", result, 2 * NUMBER
    roughness = np.abs(np.diff(y)).sum() / max(np.ptp(y), 1e-300)
    error = np.abs(difference.found - difference.expected).mean()
    if (
        roughness < 4 + difference.is_exact * len(x) / 255
        and np.abs(np.diff(y - x * np.polyfit(x, y, 1)[0])).mean() < error / 4
    ):
        marks = np.searchsorted(x, np.linspace(x[0], x[-1], 6)).clip(0, len(x) - 1)
        words = ", ".join(f"{number(x[at], np.ptp(x))} gives {number(y[at], np.ptp(y))}" for at in marks)
        yield CURVE, f"the values are a curve of x: {words}", difference.found, 10 * NUMBER


def _pieces(x: Reals, y: Reals, near: float) -> list[tuple[float, float, float]]:
    """The start, slope and bias of the few straight lines on which all points lie. Or nothing."""
    pieces, start = [], 0

    def line(stop: int) -> tuple[float, float] | None:
        u, v = x[start:stop], y[start:stop]
        slope = float((u - u.mean()) @ v / max(u.var() * len(u), 1e-300)) if np.ptp(u) > 1e-12 else 0.0
        bias = float(v.mean() - slope * u.mean())
        return (slope, bias) if np.abs(v - slope * u - bias).max() <= near * 0.8 else None

    while start < len(x):
        low, high = start + 1, len(x)
        while low < high:
            middle = (low + high + 1) // 2
            low, high = (middle, high) if line(middle) else (low, middle - 1)
        if (
            len(pieces) == _MOST_PIECES
            or (low < len(x) and x[low] == x[low - 1] and low - start < 3)
            or not (fitted := line(low))
        ):
            return []
        pieces.append((float(x[start]), *fitted))
        start = low
    return pieces


def _line(slope: float, bias: float, height: float, width: float) -> str:
    sloping = "" if abs(slope) * width < 1e-3 * height else "x" if abs(slope - 1) < 1e-4 else f"{slope:.4g} x"
    level = number(bias, height)
    return level if not sloping else sloping + ("" if level == "0" else f" + {level}".replace("+ -", "- "))
