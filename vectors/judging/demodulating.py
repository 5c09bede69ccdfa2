"""Samples within their tolerance can still carry a wrong point. Demodulating them finds it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from owc._base.arrays import Array
from owc.phy.mapping.constellation import mean_energy
from owc.phy.mapping.subcarriers import columns
from owc.phy.steps import Role
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.gauges.systematic import SMALL_GAIN
from owc.vectors.judging.trial import gain

_WHOLE = 1e-3
"""A mean energy or a count that is so near a whole number is one."""
_NEAR = 0.5
"""Of its size: a pilot or reference value that is further off is another one."""


@dataclass(frozen=True)
class Hidden:
    """A stage that was worked back and differs, and the stages on the way to it."""

    stage: str
    observed: Observed
    between: tuple[str, ...]


def hidden_difference(chain: Chain, stage: str, values: Array) -> Hidden | None:
    """The first wrong decision in a stage of our shape: on a label, a pilot or a reference value."""
    if parts := chain.parts(stage):
        light = chain.split(stage, chain.reference[stage])
        for name, part in chain.split(stage, values).items():
            # Where our signal is clipped, the light says nothing, and the signal itself stands in.
            unclipped = np.where(np.isclose(light[name], chain.reference[name]), part, chain.reference[name])
            if hidden := hidden_difference(chain, name, unclipped):
                frame = chain.steps[stage].inputs[:1] if parts[name] else ()
                return replace(hidden, between=(*frame, name, *hidden.between))
        return None
    between: list[str] = []
    for name, found in chain.back(stage, values):
        ours = chain.reference[name]
        if found.dtype.kind not in "fc":
            return None if np.array_equal(found, ours) else Hidden(name, Observed(found), tuple(between))
        between += [name] * (name != stage)
        carriers = chain.steps[name].settings.get("subcarriers")
        if chain.role(name) is Role.REFERENCE or (chain.role(name) is Role.MAPPER and carriers):
            size = 1 if carriers else np.abs(ours).max()
            known = carriers.shaped(carriers.is_pilot[None]) if carriers else True
            observed = Observed(np.where(known, found, ours), _NEAR * size)
            if not observed.matches(ours):
                return Hidden(name, observed, tuple(between))
    return None


def has_other_energy(chain: Chain, stage: str, values: Array) -> bool:
    """Whether some values are exactly ours over the root of another whole number, which no rounding would give."""
    if chain.parts(stage):
        return any(has_other_energy(chain, *each) for each in chain.split(stage, values).items())
    for name, found in chain.back(stage, values):
        for where, right in _normalised(chain, name):
            theirs, ours = (columns(each)[:, where] for each in (found, chain.reference[name]))
            if ours.size and abs((factor := gain(ours, theirs)) - 1) < SMALL_GAIN:
                count = right / factor**2
                is_exact = np.abs(theirs - factor * ours).max() < abs(factor - 1) * np.abs(ours).max() / 10
                if is_exact and round(count) != right and abs(count - round(count)) < _WHOLE:
                    return True
    return False


def _normalised(chain: Chain, stage: str) -> Iterator[tuple[Array | slice, float]]:
    """The columns that its step divides by the root of a whole number, and that: an energy, or a count of bins."""
    settings, role = chain.steps[stage].settings, chain.role(stage)
    carriers = settings.get("subcarriers")
    if role is Role.MAPPER and carriers:
        for group in carriers.groups:
            yield group[~carriers.is_pilot[group]], mean_energy(int(carriers.bits[group[0]]))
    elif role is Role.POWER and carriers and not np.ptp(carriers.amplitude[carriers.bits > 0]):
        yield slice(None), np.count_nonzero(carriers.bits) // carriers.streams
    elif role is Role.REFERENCE and (header := settings.get("header")):
        used = np.count_nonzero(chain.reference[stage][0]) // header.emitters
        yield slice(None), header.sounded_bins - 1 if header.sounded_bins else used
