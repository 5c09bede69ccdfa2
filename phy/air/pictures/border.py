"""The border of every picture: four corner marks and the header, in black and white cells.

It is the same 96 by 96 cells at every size, so a receiver reads it before it knows any setting.
"""

from functools import cache

import numpy as np

from owc._base.arrays import Array, Bits, Integers
from owc.files.pictures import WHITE

CELLS = 96
DEPTH = 8
INSIDE = CELLS - 2 * DEPTH
HEADER_BITS = 4 * 3 * INSIDE // 2
MARKS = (0xB532, 0x0F9A, 0x332D, 0x9946)
"""Clockwise from the top left: 4 by 4 cells row by row, highest bit first, and 1 for white.

They are the first four ArUco markers of the dictionary 4X4_50, so common libraries find them.
"""


def mark_origins() -> Integers:
    """(4, 2): the row and column of the first cell of each mark's black square, which is 6 cells wide."""
    return np.asarray(1 + (CELLS - DEPTH) * np.array([[0, 0], [0, 1], [1, 1], [1, 0]]))


@cache
def header_places() -> tuple[Integers, Integers]:
    """The row and column of the first cell of each header bit, which covers 2 by 2 cells."""
    top = np.full((CELLS, CELLS), -1)
    top[1 : DEPTH - 1, DEPTH:-DEPTH] = np.arange(HEADER_BITS // 4).reshape(3, -1).repeat(2, 0).repeat(2, 1)
    numbers = np.max([np.rot90(np.where(top < 0, -1, 4 * top + side), -side) for side in range(4)], axis=0)
    rows, columns = np.unravel_index(np.unique(numbers, return_index=True)[1][1:], numbers.shape)
    return rows, columns


# spec: PICTURE-BORDER
def border_cells(header_bits: Bits) -> Bits:
    """(pictures, 480) to (pictures, 96, 96), where 1 is white. The inside is 0."""
    cells = np.ones((len(header_bits), CELLS, CELLS), np.uint8)
    cells[:, DEPTH:-DEPTH, DEPTH:-DEPTH] = 0
    for mark, (row, column) in zip(MARKS, mark_origins(), strict=True):
        pattern = (mark >> np.arange(15, -1, -1) & 1).reshape(4, 4)
        cells[:, row : row + 6, column : column + 6] = np.pad(pattern, 1)
    rows, columns = header_places()
    for down, across in np.ndindex(2, 2):
        cells[:, rows + down, columns + across] = header_bits
    return cells


def cell_size(body: int) -> int:
    """The samples across one cell, around a body of that many."""
    return max(-(-body // INSIDE), 2)


def body_start(body: int) -> int:
    """The picture's first sample that belongs to the body, on either axis."""
    return (CELLS * cell_size(body) - body) // 2


# spec: PICTURE-BORDER
def framed(cells: Bits, bodies: Array) -> Array:
    """Cells (pictures, 96, 96) around levels (pictures, colours, body, body): (pictures, side, side[, 3])."""
    colours, body = bodies.shape[1:3]
    size, start = cell_size(body), body_start(body)
    pictures = (cells * np.uint8(WHITE)).repeat(size, 1).repeat(size, 2)[..., None].repeat(colours, 3)
    pictures[:, start : start + body, start : start + body] = np.moveaxis(bodies, 1, -1)
    return pictures if colours > 1 else pictures[..., 0]
