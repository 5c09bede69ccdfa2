"""The single effects between a display and a camera. Planes are (..., rows, columns)."""

import math

import numpy as np

from owc._base.arrays import Reals

_FINEST = 8192
"""The longest side of the grid on which a projection is computed."""


# spec: SPATIAL-DEFOCUS
def defocus_taps(sigma: float) -> Reals:
    """One axis of a Gaussian sampled at the pixels, with unit sum: 9 taps, or more to reach 4 sigma.

    >>> defocus_taps(0.5).round(3)[2:7]
    array([0.   , 0.106, 0.787, 0.106, 0.   ])
    """
    reach = max(4, math.ceil(4 * sigma))
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / max(sigma, 1e-3)) ** 2)
    return np.asarray(taps / taps.sum())


# spec: SPATIAL-MOTION
def motion_taps(length: float) -> Reals:
    """The share of a centred, even movement over `length` pixels that each pixel sees. Up to 1 is no blur.

    >>> motion_taps(2), motion_taps(4) * 8
    (array([0.25, 0.5 , 0.25]), array([1., 2., 2., 2., 1.]))
    """
    length = max(length, 1)
    reach = math.ceil((length - 1) / 2)
    taps = np.clip((length + 1) / 2 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
    return np.asarray(taps / taps.sum())


# spec: SPATIAL-PSF
def blur_taps(defocus: float, motion: float, *, vertical: bool = False) -> tuple[Reals, Reals]:
    """Defocus and motion together: the taps down a column, and those along a row."""
    still = defocus_taps(defocus)
    moved = np.convolve(still, motion_taps(motion))
    return (moved, still) if vertical else (still, moved)


# spec: SPATIAL-CONVOLUTION
def blurred(planes: Reals, taps: tuple[Reals, Reals], edges: str) -> Reals:
    """The planes convolved with the taps. `edges` is "nearest" for a scene, or "wrap" behind a prefix."""
    from scipy.ndimage import convolve1d

    return np.asarray(convolve1d(convolve1d(planes, taps[0], -2, mode=edges), taps[1], -1, mode=edges))


# spec: SPATIAL-SSFO, SPATIAL-MISALIGNMENT
def resampled(planes: Reals, ratio: tuple[float, float], shift: tuple[float, float] = (0, 0)) -> Reals:
    """What pixels of 1 / `ratio` times the width collect, when the scene has moved by `shift` old pixels.

    Each new pixel is the mean over its own area. The scene continues beyond its edges as it ends.

    >>> resampled(np.array([[0.0, 6.0]]), (1, 1.5))
    array([[0., 3., 6.]])
    """
    for axis, factor, moved in zip((-2, -1), ratio, shift, strict=True):
        if (factor, moved) == (1, 0):
            continue
        rows = np.moveaxis(planes, axis, -1)
        count = rows.shape[-1]
        edges = np.arange(max(round(count * factor), 1) + 1) / factor - moved
        pixel = np.clip(np.floor(edges).astype(int), 0, count - 1)
        integral = np.cumsum(rows, axis=-1, dtype=float)[..., pixel] + (edges - pixel - 1) * rows[..., pixel]
        planes = np.moveaxis(np.diff(integral, axis=-1) * factor, -1, axis)
    return planes


# spec: SPATIAL-VIGNETTING
def vignette(rows: int, columns: int, loss: float) -> Reals:
    """The gain (rows, columns) of a lens that follows the cos^4 law and loses `loss` in the corners."""
    down, across = (np.arange(count) - (count - 1) / 2 for count in (rows, columns))
    radius = (down[:, None] ** 2 + across**2) / max(down[0] ** 2 + across[0] ** 2, 1e-9)
    return np.asarray((1 + radius * ((1 - loss) ** -0.5 - 1)) ** -2)


# spec: SPATIAL-PERSPECTIVE
def projected(planes: Reals, corners: Reals, shape: tuple[int, int], background: float) -> Reals:
    """Planes (planes, rows, columns) in a scene of `shape`, with their corners at `corners`.

    Those are (4, 2): row and column, clockwise from the top left, with whole numbers on the pixels' edges.
    """
    import cv2

    # Finer grids on both sides keep the display's pixels square, and make each new pixel a mean.
    rows, columns = planes.shape[-2:]
    own = np.array([[0, 0], [0, columns], [rows, columns], [rows, 0]])
    fine = max(min(math.ceil(4 * rows / np.linalg.norm(corners[3] - corners[0])), _FINEST // max(shape)), 1)
    source, target = ((each[:, ::-1] - 0.5).astype(np.float32) for each in (2 * own, fine * corners))
    transform, size = cv2.getPerspectiveTransform(source, target), (fine * shape[1], fine * shape[0])
    warped = (
        cv2.warpPerspective(plane.repeat(2, 0).repeat(2, 1), transform, size, borderValue=(background,))
        for plane in planes.astype(np.float32)
    )
    return np.stack([cv2.resize(each, shape[::-1], interpolation=cv2.INTER_AREA) for each in warped])
