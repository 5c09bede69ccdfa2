"""Samples within their tolerance can still carry a wrong point. Demodulating them finds it."""

from dataclasses import dataclass

import numpy as np

from owc._base.arrays import Array
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Observed

_KNOWN_POINTS = ("points", "reference_carriers")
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
    role = chain.role_name(stage)
    if role == "waveform":
        # Where both signals are clipped, the light says nothing, and ours stands in.
        signal = dict(chain.back(stage, values))["frame"]
        signal = np.where(chain.reference[stage] > 0, signal, chain.reference["frame"])
        return _further(chain, {"frame": signal})
    if role is None and stage == "waveform" and chain.frame and "data" in chain.roles:
        # With several emitters or without a bias, the data at the end of the frame is demodulated.
        ours, light = chain.reference["data"], chain.reference[stage]
        found, expected = (each.ravel()[-ours.size :].reshape(ours.shape) for each in (values, light))
        if chain.frame.plan.mode.biased:
            found = np.where(expected > 0, (found - 1) / chain.frame.modulation_index, ours)
        return _further(chain, {"data": found})
    if role == "frame":
        return _further(chain, chain.split(values))
    between: list[str] = []
    for name, found in chain.back(stage, values):
        ours = chain.reference[name]
        if found.dtype.kind not in "fc":
            return None if np.array_equal(found, ours) else Hidden(name, Observed(found), tuple(between))
        between += [name] * (name != stage)
        if chain.role_name(name) in _KNOWN_POINTS:
            carriers = chain.roles[name].carriers
            size = 1 if carriers else np.abs(ours).max()
            known = carriers.shaped(carriers.is_pilot[None]) if carriers else True
            observed = Observed(np.where(known, found, ours), _NEAR * size)
            if not observed.matches(ours):
                return Hidden(name, observed, tuple(between))
    return None


def _further(chain: Chain, stages: dict[str, Array]) -> Hidden | None:
    for name, values in stages.items():
        if hidden := hidden_difference(chain, name, values):
            return Hidden(hidden.stage, hidden.observed, (name, *hidden.between))
    return None
