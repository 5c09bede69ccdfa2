"""Wrong stages as the user may have made them, although a later fault keeps them from leading to the waveform."""

from collections.abc import Iterator

import numpy as np

from owc.phy.steps import Role
from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.gauges.systematic import SMALL_GAIN
from owc.vectors.judging.inquiry import Inquiry
from owc.vectors.judging.recovery import corrected
from owc.vectors.judging.trial import Trial, fitted_line


def footholds(inquiry: Inquiry) -> Iterator[tuple[str, Observed]]:
    """There are three ways past the later fault.

    A gain can be measured on values that are known. Working back drops a redundancy at some steps, such as the
    prefix, and a fault in that goes with it. And the code corrects a few wrong bits.
    """
    chain, recovered = inquiry.chain, inquiry.recovered
    wrong = [name for name in inquiry.differing if name in recovered]
    for name in wrong:
        if plain := _without_gain(inquiry.trial(name)):
            yield name, plain
            break
    spoilt, found = (
        [name for name in wrong if name not in inquiry.leading],
        {name: each.values for name, each in recovered.items()},
    )
    # What a rectifier took away cannot be worked back through a fault of its own.
    rectified = {each.source for each in chain.steps.values() if each.role is Role.RECTIFIER}
    for name in spoilt:
        if chain.role(name) is Role.SCRAMBLER and (bits := corrected(chain, name, found)) is not None:
            yield name, Observed(bits)
        if (name == spoilt[0] and name not in rectified) or chain.role(name) in (
            Role.INTERLEAVER,
            Role.SCRAMBLER,
        ):
            yield name, recovered[name]


def _without_gain(trial: Trial) -> Observed | None:
    """A frame without the gain and bias that its first part shows, or points without the gain of their pilots."""
    found, expected, step = trial.found, trial.expected, trial.step
    carriers = step.settings.get("subcarriers")
    if step.role is Role.FRAME and trial.aligned:
        length = trial.chain.length(step.inputs[0], trial.source)
        theirs, ours = found[:length].ravel(), expected[:length].ravel()
        gain, bias = fitted_line(ours, theirs)
    elif step.role is Role.MAPPER and trial.aligned and carriers and carriers.is_pilot.any():
        theirs, ours = (each.reshape(len(each), -1)[:, carriers.is_pilot] for each in (found, expected))
        gain, bias = (theirs / ours).mean(), 0
    else:
        return None
    fits = np.abs(theirs - gain * ours - bias).max() <= 4 * trial.tolerance + 1e-9
    if not fits or abs(gain) < 1e-3 or abs(gain - 1) + abs(bias) <= SMALL_GAIN:
        return None
    return Observed((found - bias) / gain, trial.tolerance / abs(gain))
