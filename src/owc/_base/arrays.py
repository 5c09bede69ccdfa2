"""Names for the array types in signatures, whose docstrings give the shapes, and the guard of a shared array."""

from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Bits = NDArray[np.uint8]
"""One bit an element, 0 or 1."""
Integers = NDArray[np.integer[Any]]
Reals = NDArray[np.floating[Any]]
Complexes = NDArray[np.complexfloating[Any, Any]]
Llrs = NDArray[np.float32]
"""Log-likelihood ratios ln(P(0) / P(1)): positive means 0."""

Shared = TypeVar("Shared", bound=Array)


def read_only(values: Shared) -> Shared:
    """The same array, locked so that a cache can hand it to every caller."""
    values.flags.writeable = False
    return values
