"""Stages put into files and judged, as a user's would be."""

import math
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from owc.phy.steps import run
from owc.vectors.judging.checking import judge
from owc.vectors.judging.declarations import Declarations


def save(folder, stages):
    folder.mkdir(parents=True, exist_ok=True)
    for name, values in stages.items():
        np.save(folder / f"{name}.npy", values)
    return folder


def judged(vector, stages, /, **declared):
    with tempfile.TemporaryDirectory() as folder:
        return judge(vector, save(Path(folder), stages), Declarations(**declared))


def codes(values, full_scale, width=12, rounding=np.round):
    """Two's-complement codes, complex for complex values."""
    if np.iscomplexobj(values):
        return codes(values.real, full_scale, width, rounding) + 1j * codes(
            values.imag, full_scale, width, rounding
        )
    top = 2 ** (width - 1)
    return rounding(values / full_scale * top).clip(-top, top - 1)


def in_float32(vector):
    """Every step takes and gives single precision, and numpy then transforms in single precision too."""

    def single(step):
        kind = {"real": np.float32, "complex": np.complex64}.get(step.kind)
        return replace(step, function=lambda *inputs: step.function(*inputs).astype(kind)) if kind else step

    return run([single(step) for step in vector.steps])


def in_fixed_point(vector, width=12):
    """Every step rounds to `width` bits and hands that on. Gives the codes, and their declarations."""
    scales = {
        stage.name: 2.0 ** math.ceil(math.log2(1.02 * stage.peak))
        for stage in vector.manifest.stages
        if not stage.is_exact
    }

    def rounded(step):
        def function(*inputs):
            return (
                codes(step.function(*inputs), scales[step.name], width) * scales[step.name] / 2 ** (width - 1)
            )

        return replace(step, function=function) if step.name in scales else step

    stages = run([rounded(step) for step in vector.steps])
    stages |= {name: codes(stages[name], scale, width) for name, scale in scales.items()}
    return stages, {"width": width, "stages": {name: {"full_scale": scale} for name, scale in scales.items()}}


def from_stage_files(fault, vector):
    return judged(vector, fault.stages())


def from_waveform(fault, vector):
    return judged(vector, {"waveform": fault.stages()["waveform"]})


def from_12_bit_waveform(fault, vector):
    light = fault.stages()["waveform"]
    full_scale = 2.0 ** math.ceil(math.log2(max(np.abs(light).max(), 1.5)))
    return judged(vector, {"waveform": codes(light, full_scale)}, width=12, full_scale=full_scale)


VIEWS = {"stage files": from_stage_files, "waveform": from_waveform, "12-bit waveform": from_12_bit_waveform}
