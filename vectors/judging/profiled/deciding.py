"""A waveform's subcarriers without their noise, so that the diagnosis can treat them as a stage's own file."""

from collections.abc import Iterator

import numpy as np

from owc._base.arrays import Complexes
from owc.phy.air.profiled.transmitter import with_signs
from owc.phy.mapping.subcarriers import POWERS_OF_J, to_labels, to_points
from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.gauges.limits import power
from owc.vectors.judging.profiled.listening import Heard, carriers_of

SMALL_GAIN = 0.02


def decided(heard: Heard, part: str) -> Observed:
    """Ours, ours under a gain, or other points. Cells that are none of those stay as they were heard."""
    ours, cells = heard.stages[carriers_of(part)], heard.cells[part]
    wrong, reach, exact = heard.wrong(part), heard.reach(part), 1e-6 * float(np.abs(ours).max())
    factor = complex(np.vdot(ours, cells) / np.vdot(ours, ours))
    doubt, rest = max(SMALL_GAIN, 5 * heard.noise / float(np.linalg.norm(ours))), cells - factor * ours
    if abs(factor - 1) > doubt and np.abs(rest).max() < reach and power(rest) < power(cells - ours) / 4:
        return Observed((factor.real if abs(factor.imag) < doubt else factor) * ours, exact)
    if not wrong.any():
        return Observed(ours, exact)
    options = np.array([*_nearest_points(heard, part), *(ours * turn for turn in (*POWERS_OF_J, 0))])
    nearest = np.take_along_axis(options, np.abs(options - cells).argmin(axis=0)[None], axis=0)[0]
    if np.abs(nearest - cells)[wrong].max() < reach:
        return Observed(np.where(wrong, nearest, ours), exact)
    return Observed(cells, float(np.clip(8 * heard.noise, reach / 10, reach)))


def _nearest_points(heard: Heard, part: str) -> Iterator[Complexes]:
    """Those of the constellation, in each of its quarter turns."""
    carriers, profile = heard.frame.plan.spans[part].carriers, heard.frame.settings
    signs = profile.real_sign, profile.imaginary_sign
    for turn in POWERS_OF_J:
        factor = turn * carriers.rotation * np.where(carriers.bits, carriers.amplitude, 1)
        labels = to_labels(with_signs(heard.cells[part] / factor, signs), carriers)
        yield factor * with_signs(to_points(labels, carriers), signs)
