"""A waveform for a bias tee is m x alone. It is read as that, and judged as the light that it gives."""

from dataclasses import replace

import numpy as np

from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.reading import StageFile
from owc.vectors.manifest import StageInfo, Vector


def without_bias(file: StageFile, vector: Vector) -> StageFile:
    """The file of the stage of light, with the values and the peak of m x."""
    step = next(each for each in vector.steps if each.name == file.stage.name)
    swing = step.settings["modulation_index"] * vector.stages[step.inputs[0]]
    return replace(file, stage=StageInfo.describing(step, swing), ours=swing)


def lit(swing: Observed) -> Observed:
    """The intensity: the tee adds the bias, and the LED clips at zero."""
    low, high = swing.limits
    return replace(swing, values=np.maximum(1 + swing.values, 0), limits=(1 + low, 1 + high))
