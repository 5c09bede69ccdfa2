"""Faults in turning a picture's light into a display's levels."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from owc.files.pictures import WHITE
from owc.phy.air.pictures.transmitter import extend
from owc.phy.steps import Role
from owc.vectors.judging.trial import Guess, Trial, fitted_line

_LEAST_LIT = 24
"""It takes so many samples between black and white to fit a gamma."""
_NEARLY_BLACK = 4
"""Up to this level, rounding hides the gamma."""
_TABLE_BITS = range(4, 13)
_TIE = 1e-9


def quantiser(trial: Trial) -> Iterator[Guess]:
    """Another white, gamma or number of levels."""
    if not trial.aligned:
        return
    plan, light, found = trial.setting("plan"), trial.source, trial.found.astype(float)
    lit = (found > _NEARLY_BLACK) & (found < found.max()) & (light > 0)
    if lit.sum() < _LEAST_LIT:
        return
    exponent = fitted_line(np.log(light[lit]), np.log(found[lit]), found[lit])[0]
    for gamma in dict.fromkeys((plan.options.gamma, 1, 2.2, 1 / 2.2, round(1 / exponent, 2))):
        shares = light[lit] ** (1 / gamma)
        white = (WHITE * (shares @ shares) / (shares @ found[lit])) ** gamma
        values = np.floor(WHITE * np.minimum(light / white, 1) ** (1 / gamma) + 0.5).astype(np.uint8)
        changes = []
        if gamma != plan.options.gamma:
            changes.append(f"the gamma is {gamma:.3g}, not {plan.options.gamma:g}")
        if abs(white / plan.white - 1) > 0.005:
            changes.append(f"white is at {white:.3g}, not at bias + 4 = {plan.white:g}")
        if changes and np.abs(values - found).max() <= 1:
            # A white that is no round number is rather a gain before it.
            is_odd = min(abs(white - round(2 * white) / 2), abs(white - plan.white)) > 0.015
            cause = " and ".join(changes)
            if is_odd and len(changes) == 1 and plan.white == 4:
                cause = f"the subcarriers are {plan.white / white:.3g} times what they should be, or {cause}"
                yield Guess("scale", cause, trial.found, cost=14, began=Role.POWER)
            else:
                yield Guess("display-levels", cause, trial.found, cost=2 * len(changes) + 12 * bool(is_odd))


def level_rules(trial: Trial) -> Iterator[Guess]:
    """Another curve, scale or rule of rounding, in the data or in the reference picture."""
    plan = trial.setting("plan")
    light = trial.source if trial.inputs else extend(plan.reference(), margin=plan.options.prefix)
    share, exponent = np.minimum(light / plan.white, 1), 1 / plan.options.gamma
    exact = WHITE * share**exponent
    rules = {
        "the levels are truncated, not rounded": exact,
        "the levels are rounded up, not to the nearest": np.ceil(exact - _TIE),
        "the levels are 256 v, truncated and held to 255, not 255 v rounded": np.minimum(
            exact * 256 / WHITE, WHITE
        ),
    }
    srgb = np.where(share <= 0.0031308, 12.92 * share, 1.055 * share ** (1 / 2.4) - 0.055)
    curves = {
        "the levels follow the piecewise sRGB curve, not a plain power": srgb,
        "the gamma is left out": share,
        "the exponent is gamma, not 1 / gamma": share**plan.options.gamma,
    }
    for each, axes in (("picture", (-3, -2, -1)), ("plane", (-2, -1)), ("frame", None)):
        low, high = light.min(axes, keepdims=True), light.max(axes, keepdims=True)
        curves[f"white is each {each}'s own peak, not bias + 4"] = (light / high) ** exponent
        curves[f"each {each} is stretched from black to white"] = ((light - low) / (high - low)) ** exponent
    rules |= {words: WHITE * curve + 0.5 for words, curve in curves.items()}
    for bits, (how, half) in product(_TABLE_BITS, (("rounded", 0.5), ("truncated", 0))):
        top = 2**bits - 1
        words = f"the samples are {how} to {bits} bits before they become levels, as for a table"
        rules[words] = WHITE * (np.floor(top * share + half + _TIE) / top) ** exponent + 0.5
    for cause, levels in rules.items():
        values = np.floor(levels + _TIE).astype(np.uint8)
        if trial.aligned and np.sum(values != trial.found) < np.sum(trial.expected != trial.found) / 8:
            yield Guess("display-levels", cause, trial.found, cost=1)
            return


def unclipped(trial: Trial) -> Iterator[Guess]:
    """Negative light, as it comes back from a cast to octets."""
    if "row" in trial.step.axes:
        plan = trial.chain.first(lambda each: each.role is Role.QUANTISER).settings["plan"]
        light = trial.source + plan.white - 4
        is_negative = light < -plan.white / WHITE / 2
        values = np.where(is_negative, light + plan.white * (WHITE + 1) / WHITE, light.clip(0))
        cause = (
            "negative samples are not clipped at 0, and wrap around to bright levels in the cast to octets"
        )
        yield Guess("wrap", cause, values)
