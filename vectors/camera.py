"""The way from a display to published photographs. It is whole numbers throughout, so that it never changes."""

from dataclasses import dataclass

import numpy as np

from owc._base.arrays import Array
from owc.files.pictures import WHITE
from owc.vectors.assembly import NOISE_SEED, example_octets

_UNIT = 64
_MARGIN = 8
"""Pixels of dark room around the display."""


@dataclass(frozen=True)
class Camera:
    """level = black + (white - black) x the display's level / 255, rounded down, with noise."""

    step: tuple[int, int] = (_UNIT, 0)
    """From one row of pixels to the next, in 64ths of the display's rows and columns. Columns are at right angles."""
    black: int = 0
    white: int = WHITE
    noise: int = 0
    """The largest error. Each from -noise to noise is as likely."""
    shuffles: bool = False
    """Whether it begins with the last picture, and so takes that one twice."""

    def capture(self, pictures: Array) -> Array:
        """Pictures (pictures, rows, columns[, 3]) in the middle of photographs with the same axes."""
        shown = np.concatenate([pictures[-1:], pictures]) if self.shuffles else pictures
        (down, across), side = self.step, max(shown.shape[1:3])
        size = 2 * (side * _UNIT * (abs(down) + abs(across)) // (down**2 + across**2) // 2 + _MARGIN)
        row, column = np.indices((size, size)) - size // 2
        light = _between(
            shown,
            shown.shape[1] // 2 * _UNIT + down * row - across * column,
            shown.shape[2] // 2 * _UNIT + across * row + down * column,
        )
        levels = self.black + (self.white - self.black) * light // (WHITE * _UNIT**2)
        if self.noise:
            octets = example_octets(levels.size, NOISE_SEED).reshape(levels.shape).astype(int)
            levels += octets * (2 * self.noise + 1) // 256 - self.noise
        return np.asarray(levels.clip(0, WHITE), np.uint8)


def _between(pictures: Array, rows: Array, columns: Array) -> Array:
    """64 x 64 times the bilinear level at places in 64ths of a sample. Outside the pictures it is 0."""
    padded = np.pad(pictures, [(0, 0), (1, 1), (1, 1), (0, 0)][: pictures.ndim]).astype(np.int32)
    (row, down), (column, across) = np.divmod(rows, _UNIT), np.divmod(columns, _UNIT)
    return np.asarray(
        sum(
            padded[
                :, (row + i + 1).clip(0, padded.shape[1] - 1), (column + j + 1).clip(0, padded.shape[2] - 1)
            ]
            * (height * width).reshape(rows.shape + (1,) * (pictures.ndim - 3))
            for i, height in enumerate((_UNIT - down, down))
            for j, width in enumerate((_UNIT - across, across))
        )
    )
