"""A display's levels are rounded samples, so a correct transmitter may round some of them the other way."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from owc._base.arrays import Array
from owc.files.pictures import WHITE
from owc.phy.steps import Step
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Observed

_MOST_BIAS = 0.35
"""In levels. Truncation has 0.5, and truncating to 10 bits before rounding has 0.2 or less."""
_MOST_CHANGED = 0.15
"""The share of levels that a fixed table may change. One with 10 bits of address changes fewer, one with 8 more."""


def with_rounding(chain: Chain, observed: dict[str, Observed]) -> dict[str, Observed]:
    """The stages, with those that hold a rounding step's result taken as ours where they differ by that alone."""
    changed = {}
    for name, each in observed.items():
        path = [name]
        while not (step := chain.steps[path[0]]).alike and step.inverse and step.source:
            path.insert(0, step.source)
        if step.alike:
            changed[name] = replace(each, align=partial(_aligned, chain, step, path))
    return observed | changed


def _aligned(chain: Chain, rounding: Step, path: list[str], wanted: Array, found: Array) -> Array:
    assert rounding.alike
    theirs, ours = (
        dict(islice(chain.back(path[-1], each), len(path))).get(rounding.name) for each in (found, wanted)
    )
    if (
        theirs is None
        or ours is None
        or not theirs.shape == ours.shape == chain.reference[rounding.name].shape
    ):
        return found
    remade = chain.forward(path, rounding.name, theirs, chain.reference)
    # What is wanted may have another border or reference picture too, and rounding does not excuse that.
    rest = chain.forward(path, rounding.name, ours, chain.reference)
    only_there = (
        remade is not None
        and np.array_equal(remade, found)
        and rest is not None
        and np.array_equal(rest, wanted)
    )
    is_alike = only_there and rounding.alike(theirs, ours)
    return wanted if is_alike and _is_noise(theirs, ours, chain.reference[rounding.inputs[0]]) else found


def _is_noise(theirs: Array, ours: Array, samples: Array) -> bool:
    """Noise in the samples moves levels both ways, and at random. Another rule of rounding does not."""
    lit = (ours > 0) & (ours < WHITE)
    theirs, error = theirs[lit].astype(int), theirs[lit].astype(int) - ours[lit]
    if not error.size:
        return True
    chance = 3 * error.std() / error.size**0.5
    is_a_table = (np.diff(theirs[np.lexsort((theirs, samples[lit].round(9)))]) >= 0).all()
    return bool(
        abs(error.mean()) <= _MOST_BIAS + chance and not (is_a_table and np.mean(error != 0) > _MOST_CHANGED)
    )
