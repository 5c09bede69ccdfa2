"""Where the decoder keeps a block's beliefs, so that a vector of checks finds its bits side by side.

Each circulant of the base matrix has a row of beliefs: those of its column as its layer left them, in the
order of that layer's checks. The row ends with its own beginning again, so a vector can be read from any
of its z places. The next layer that needs the column reads it there, at the difference of the two shifts.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from owc.phy.coding.codes import LdpcCode


class Schedule(NamedTuple):
    """Places count beliefs from the start of the first row."""

    z: int
    row: int
    """The places from one row to the next."""
    degrees: NDArray[np.int64]
    """The bits in a check, for each layer."""
    straight: NDArray[np.bool_]
    """Whether a layer's last two rows are never read past their ends, as is usual for the parity."""
    sources: NDArray[np.uint32]
    """Layer by layer, for each vector of checks, for each of their bits: the place of its latest beliefs."""
    finals: NDArray[np.uint32]
    """The same between iterations."""
    homes: NDArray[np.int64]
    """(columns, 2): the place and the shift of the row that holds a column between iterations."""


@cache
def fits_kernel(code: LdpcCode, lanes: int, most_degree: int) -> bool:
    """G.hn's codes do. A codeword must be whole vectors, and no layer may read the row that it is writing."""
    is_entry = np.array(code.base) >= 0
    has_degrees = (
        is_entry.sum(axis=0).min() >= 2
        and 2 <= is_entry.sum(axis=1).min() <= is_entry.sum(axis=1).max() <= most_degree
    )
    return bool(has_degrees and code.mother_n % lanes == 0 and 2 * code.z >= lanes)


@cache
def schedule(code: LdpcCode, lanes: int) -> Schedule:
    """For vectors of `lanes` checks, at least two a layer. Lanes beyond its last check repeat its first ones."""
    starts = np.arange(0, max(code.z, 2 * lanes), lanes)
    row = (len(starts) + 1) * lanes
    layers = [{column: shift for column, shift in enumerate(shifts) if shift >= 0} for shifts in code.base]
    circulants = [circulant for layer in layers for circulant in layer.items()]
    rows = [(column, (index * row, shift)) for index, (column, shift) in enumerate(circulants)]

    def places(layer: dict[int, int], written: int) -> NDArray[np.int64]:
        """After so many rows of an iteration. The others still hold the iteration before."""
        latest = dict(rows + rows[:written])
        each = [latest[j][0] + (starts + shift - latest[j][1]) % code.z for j, shift in layer.items()]
        return np.stack(each, axis=1).ravel()

    degrees = np.array([len(layer) for layer in layers], np.int64)
    sources = [
        places(layer, written) for layer, written in zip(layers, degrees.cumsum() - degrees, strict=True)
    ]
    finals = [places(layer, 0) for layer in layers]
    read = np.concatenate(sources + finals)
    wrapped = read[read % row > starts[-1]] // row
    return Schedule(
        code.z,
        row,
        degrees,
        ~(np.isin(degrees.cumsum() - 1, wrapped) | np.isin(degrees.cumsum() - 2, wrapped)),
        np.concatenate(sources).astype(np.uint32),
        np.concatenate(finals).astype(np.uint32),
        np.array([home for _, home in sorted(dict(rows).items())], np.int64),
    )
