"""A display's levels are rounded samples, so a correct transmitter may round some of them the other way."""

from dataclasses import replace
from functools import partial
from itertools import islice

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Step
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Observed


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
    only_there = remade is not None and np.array_equal(remade, found)
    return wanted if only_there and rounding.alike(theirs, ours) else found
