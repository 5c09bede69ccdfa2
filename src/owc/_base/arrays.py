"""Names for the array types in signatures. Docstrings give the shapes."""

from typing import Any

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
