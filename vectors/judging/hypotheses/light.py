"""Faults in making light without a bias, and in making a display's pictures."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from owc.files.pictures import WHITE
from owc.phy.air.pictures.border import CELLS, DEPTH, body_start
from owc.phy.steps import Role
from owc.vectors.judging.trial import Guess, Trial, gain, oddness

_LEAST_LIT = 24


def rectifier(trial: Trial) -> Iterator[Guess]:
    """Another gain or offset before the clipping or after it, another clipping, or other subcarriers."""
    signal, expected, found = trial.source, trial.expected, trial.found
    if not trial.aligned or signal.shape != expected.shape:
        return
    lit = (
        (expected > expected.min())
        & (found > found.min() + trial.tolerance)
        & (found < found.max())
        & (signal > 0)
    )
    if lit.sum() >= _LEAST_LIT:
        (slope, level), (our_slope, our_level) = (
            np.polyfit(signal[lit], each[lit], 1) for each in (found, expected)
        )
        ours = (
            f"max({_line(our_slope, our_level - expected.min())}, 0){_plus(expected.min())}"
            if not np.allclose(expected, np.abs(our_slope * signal))
            else f"|{_line(our_slope, 0)}|"
        )
        fault = (
            "scale"
            if abs(slope / our_slope - 1) > 2e-3
            else "offset"
            if abs(level - our_level) > 2e-3
            else "clipping"
        )
        floor = float(found.min())
        for words, values in (
            (f"max({_line(slope, level)}, 0)", np.maximum(slope * signal + level, 0)),
            (
                f"max({_line(slope, level - floor)}, 0){_plus(floor)}",
                np.maximum(slope * signal + level, floor),
            ),
            (f"|{_line(slope, 0)}|{_plus(level)}", np.abs(slope * signal) + level),
            (f"|{_line(slope, level)}|", np.abs(slope * signal + level)),
            (f"{_line(slope, level)}, without clipping", slope * signal + level),
        ):
            yield Guess(
                fault,
                f"with x for {trial.step.inputs[0]}, the light is {words}, not {ours}",
                values,
                oddness(slope / our_slope),
            )
    axis = -1 if "column" in trial.step.axes else 1
    ours_lit, theirs_lit = (each > each.min() + trial.tolerance + 1e-9 for each in (expected, found))
    both = [np.mean(each & np.roll(each, each.shape[axis] // 2, axis)) for each in (ours_lit, theirs_lit)]
    if (
        both[0] == 0
        and 0.4 < theirs_lit.mean() < 0.6
        and both[1] > 0.15
        and abs(found.std() / expected.std() - 1) < 0.5
    ):
        if abs(np.corrcoef(found.ravel(), expected.ravel())[0, 1]) < 0.2:
            which = (
                "the even subcarriers are used in place of the odd ones"
                if both[1] > 0.4
                else "even subcarriers are used too"
            )
            yield Guess(
                "subcarrier-set",
                f"samples half a symbol apart are lit together, so {which}",
                found,
                30,
                began=Role.REPETITION,
            )


def _line(slope: float, level: float) -> str:
    return f"{slope:.4g} x".removeprefix("1 ") + _plus(level)


def _plus(level: float) -> str:
    return f" {'+' if level > 0 else '-'} {abs(level):.4g}" * bool(abs(level) > 5e-4)


def selector(trial: Trial) -> Iterator[Guess]:
    """The values and the choice of their emitters out of step, or another gain on the chosen emitter."""
    if len(trial.inputs) < 2:
        return
    prefix = next(
        each.settings["prefix"]
        for each in trial.chain.steps.values()
        if each.role is Role.PREFIX and not each.part
    )
    for at, (name, values) in enumerate(zip(trial.step.inputs[1:], trial.inputs[1:], strict=True), 1):
        row, (outer, inner) = values.shape[1], trial.step.axes[:2]
        for by, words in {
            1: f"1 {inner}",
            2: f"2 {inner}s",
            prefix: f"{prefix} {inner}s",
            row: f"1 {outer}",
        }.items():
            for lag in (by, -by):
                delayed = [np.roll(values, lag), np.roll(values, lag, axis=1)]
                delayed += [
                    np.pad(each, [(0, 0), (by, by)], fill)[:, by - lag :][:, : each.shape[1]].reshape(
                        values.shape
                    )
                    for each in (values, values.reshape(1, -1))
                    for fill in ("constant", "edge")
                ]
                cause = f"the emitters are chosen by {name} {words} {'late' if lag > 0 else 'early'}, out of step with the values"
                for each in (
                    each
                    for each in delayed
                    if np.ptp(each, axis=1).any() and not np.array_equal(each, values)
                ):
                    yield Guess(
                        "skew",
                        cause,
                        trial.step.function(*trial.inputs[:at], each, *trial.inputs[at + 1 :]),
                        6,
                    )
    if trial.aligned and trial.step.kind == "complex":
        chosen = np.count_nonzero(trial.expected, axis=-1, keepdims=True) == 1
        factor, ours = gain(trial.expected * chosen, trial.found), trial.expected.shape[-1] ** 0.5
        cause = f"a data subcarrier has the factor {factor * ours:.4g} on its emitter, not {ours:.4g}"
        yield Guess(
            "scale",
            cause,
            np.where(chosen, factor, 1) * trial.expected,
            oddness(factor),
        )


def quantiser(trial: Trial) -> Iterator[Guess]:
    """Another white, gamma or number of levels."""
    plan, light, found = trial.setting("plan"), trial.source, trial.found.astype(float)
    lit = (found > 4) & (found < found.max()) & (light > 0) if trial.aligned else np.zeros(0, bool)
    if lit.sum() < _LEAST_LIT:
        return
    exponent = np.polyfit(np.log(light[lit]), np.log(found[lit]), 1, w=found[lit])[0]
    for gamma in dict.fromkeys((plan.options.gamma, 1, 2.2, 1 / 2.2, round(1 / exponent, 2))):
        shares = light[lit] ** (1 / gamma)
        white = (WHITE * (shares @ shares) / (shares @ found[lit])) ** gamma
        values = np.floor(WHITE * np.minimum(light / white, 1) ** (1 / gamma) + 0.5).astype(np.uint8)
        changes = [f"the gamma is {gamma:.3g}, not {plan.options.gamma:g}"] * bool(
            gamma != plan.options.gamma
        )
        changes += [f"white is at {white:.3g}, not at bias + 4 = {plan.white:g}"] * bool(
            abs(white / plan.white - 1) > 0.005
        )
        if changes and np.abs(values - found).max() <= 1:
            yield Guess("display-levels", " and ".join(changes), trial.found, 2.0 * len(changes))


def layout(trial: Trial) -> Iterator[Guess]:
    """Cells of another size, or a body of another size or in another place. The reference picture shows it best."""
    expected, body = trial.expected, trial.inputs[1].shape[-1]
    ours = expected[0].size // expected.shape[1] ** 2
    for colours, cell in product(
        (ours, 4 - ours), sorted(range(1, 20), key=lambda each: abs(each * CELLS - expected.shape[1]))
    ):
        side = cell * CELLS
        if trial.found.size % (colours * side**2) == 0 and trial.found.size:
            picture = trial.found.reshape(-1, side, side, colours)[0].max(axis=2)
            if (picture[0] == WHITE).all() and (picture[:, 0] == WHITE).all():
                break
    else:
        return
    inside = picture[DEPTH * cell : -DEPTH * cell, DEPTH * cell : -DEPTH * cell] > 0
    rows, columns = (np.flatnonzero(inside.any(axis=axis)) + DEPTH * cell for axis in (1, 0))
    sizes, starts = (int(np.ptp(rows)) + 1, int(np.ptp(columns)) + 1), (int(rows[0]), int(columns[0]))
    if colours != ours:
        yield Guess(
            "picture-layout",
            f"the pictures have {colours} colours, not {ours}",
            trial.found,
            4,
            began=Role.REFERENCE,
        )
    elif side != expected.shape[1] and (sizes == (body, body) or inside.mean() > 0.99):
        yield Guess(
            "picture-layout",
            f"a cell has {cell} samples each way, not {expected.shape[1] // CELLS}",
            trial.found,
            4,
        )
    elif sizes[0] == sizes[1] != body and not inside[[0, -1]].all() and starts[0] == (side - sizes[0]) // 2:
        cause = f"the body has {sizes[0]} by {sizes[1]} samples, not {body}: its plane or its cyclic extension has another size"
        yield Guess("picture-layout", cause, trial.found, 4, began=Role.REFERENCE)
    elif sizes == (body, body) and starts != (start := body_start(body), start):
        yield Guess(
            "picture-layout",
            f"the body starts at row {starts[0]} and column {starts[1]}, not at {start}",
            trial.found,
            6,
        )
