"""White noise, compiled. numba draws the very numbers that NumPy would, in a half or a third of the time."""

import numpy as np

from owc._base.arrays import Array
from owc._base.compiling import compiled


@compiled
def add_noise(samples: Array, deviation: float, rng: np.random.Generator) -> None:
    """Add `rng.normal(0, deviation, n)` to float64 samples (n,)."""
    for i in range(len(samples)):
        samples[i] += deviation * rng.standard_normal()


@compiled
def single_normals(count: int, rng: np.random.Generator) -> Array:
    """`rng.standard_normal(count, np.float32)`."""
    return rng.standard_normal(count, np.float32)
