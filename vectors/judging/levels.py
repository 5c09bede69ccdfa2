"""A display's levels are rounded samples, so a correct transmitter may round some of them the other way."""

from dataclasses import replace
from functools import partial

import numpy as np

from owc._base.arrays import Array
from owc.files.pictures import WHITE
from owc.phy.constellation import mean_energy
from owc.phy.pictures.border import body_start
from owc.phy.pictures.plan import PicturePlan
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Observed

_STAGES = ("levels", "pictures", "waveform")


def with_rounding(chain: Chain, plan: PicturePlan, observed: dict[str, Observed]) -> dict[str, Observed]:
    """The stages, with those that hold levels taken as ours where they differ by rounding alone."""
    return observed | {
        name: replace(observed[name], align=partial(_aligned, chain, plan, name))
        for name in _STAGES
        if name in observed
    }


def _aligned(chain: Chain, plan: PicturePlan, name: str, wanted: Array, found: Array) -> Array:
    theirs, ours = (_levels(plan, name, each) for each in (found, wanted))
    path = list(_STAGES[: _STAGES.index(name) + 1])
    remade = chain.forward(path, "levels", theirs, chain.reference)
    only_there = remade is not None and np.array_equal(remade, found)
    return wanted if only_there and _is_rounding(plan, theirs, ours) else found


def _levels(plan: PicturePlan, name: str, values: Array) -> Array:
    """The stage `levels` within that stage or a later one."""
    if name == "levels":
        return values
    if name == "waveform":
        values = values[:, :: plan.options.pixel_rows, :: plan.options.pixel_columns]
    body = slice(body_start(plan.body), body_start(plan.body) + plan.body)
    return np.moveaxis(values.reshape(*values.shape[:3], -1)[1:, body, body], -1, 1)


def _is_rounding(plan: PicturePlan, theirs: Array, ours: Array) -> bool:
    """Whether each is within one level, on the display or in its light, and no carrier has another point."""
    grid, prefix = plan.grid, plan.options.prefix
    error = (theirs / WHITE) ** plan.options.gamma - (ours / WHITE) ** plan.options.gamma
    if not ((np.abs(theirs - ours.astype(int)) <= 1) | (np.abs(error) <= 1 / WHITE)).all():
        return False
    plane = slice(prefix, prefix + grid.size)
    carriers = grid.pick(np.fft.rfft2(plan.white * error[..., plane, plane], norm="forward"))
    # Clipping at zero halves a carrier at the most.
    to_border = grid.amplitude / 2 / np.sqrt(mean_energy(plan.header.loading_value))
    return bool(np.maximum(abs(carriers.real), abs(carriers.imag)).max(initial=0) < to_border)
