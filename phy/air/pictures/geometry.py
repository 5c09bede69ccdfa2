"""Finding a picture in a photograph, and bringing it back onto its own samples."""

import math
from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import cv2
import numpy as np

from owc._base.arrays import Array, Bits, Reals
from owc.phy.air.pictures.border import CELLS, DEPTH, MARKS, header_places, mark_origins

_SEARCH_SIDES = (640, 1280, 2560)
"""The longer side of each copy in which the marks are sought, the quickest first."""
_FINEST = 6
"""At most so many points across a sample are averaged."""
_LARGEST_VIEW = 4096
_FIT_CELL = 4
"""The samples across a cell when the border is fitted."""
_ROUNDS = 10
_SETTLED = 0.004
"""In such samples."""


# spec: PICTURE-SEARCH
def placements(grey: Reals) -> Iterator[Reals]:
    """Each way in which the marks were found: a homography from cells to pixels, both as (x, y, 1).

    Whole cell coordinates are the cells' edges, and whole pixel coordinates the pixels' centres.
    """
    for shape, exponent in _searches(*grey.shape):
        shrinks = shape[0] <= grey.shape[1] and shape[1] <= grey.shape[0]
        copy = np.asarray(
            cv2.resize(grey, shape, interpolation=cv2.INTER_AREA if shrinks else cv2.INTER_LINEAR)
        )
        darkest, brightest = np.percentile(copy[::3, ::3], (0.05, 99.95))
        if brightest <= darkest:
            continue
        # Smoothing keeps noise from breaking into countless outlines, each of which would be examined.
        shares = ((copy - darkest) / (brightest - darkest)).clip(0, 1) ** exponent
        levels = (255 * cv2.GaussianBlur(shares, (0, 0), 0.8)).astype(np.uint8)
        for mirrored in (False, True):
            if marks := _marks(levels, mirrored):
                stretch = np.divide(grey.shape[::-1], shape)
                yield _homography({mark: (corners + 0.5) * stretch - 0.5 for mark, corners in marks.items()})


def _searches(rows: int, columns: int) -> Iterator[tuple[tuple[int, int], float]]:
    """The width and height of each copy, and the exponent of its levels.

    Under blur a camera's gamma makes white spread over black, which an exponent undoes. The last copy is
    square, for samples that are far from square.
    """
    if min(rows, columns) < CELLS:
        return
    for side in _SEARCH_SIDES:
        for exponent in (1, 2.2) if (scale := side / max(rows, columns)) <= 4 else ():
            yield (math.ceil(columns * scale), math.ceil(rows * scale)), exponent
    yield (_SEARCH_SIDES[0], _SEARCH_SIDES[0]), 1


def view(photograph: Reals, placement: Reals, cell: int, start: int, count: int) -> Reals:
    """`count` by `count` samples from `start` on, at `cell` samples a cell. Each is the mean over its area."""
    corners = _corners(placement)
    pixels = np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=1).max() / (CELLS * cell)
    fine = max(min(math.ceil(pixels - 0.05), _FINEST, _LARGEST_VIEW // count), 1)
    if pixels > 1.5 * fine:
        photograph = np.asarray(cv2.blur(photograph, (int(pixels / fine) | 1,) * 2))
    points = cv2.warpPerspective(
        photograph,
        placement @ _to_cells(cell * fine, start * fine),
        (count * fine, count * fine),
        flags=cv2.INTER_CUBIC | cv2.WARP_INVERSE_MAP,
        borderMode=cv2.BORDER_REPLICATE,
    )
    return np.asarray(cv2.resize(points, (count, count), interpolation=cv2.INTER_AREA))


def header_levels(cells: Reals) -> Reals:
    """The brightness (480,) in the middle of each header bit, from the view at 2 samples a cell."""
    rows, columns = map(np.asarray, header_places())
    middle = [cells[2 * rows + down, 2 * columns + across] for down in (1, 2) for across in (1, 2)]
    return np.asarray(np.mean(middle, axis=0))


def smooth_terms(rows: Array, columns: Array, side: int, degree: int) -> Reals:
    """(..., terms): the monomials up to a degree at those places of a square, for fitting slow changes."""
    down, across = np.broadcast_arrays(2 * rows / side - 1, 2 * columns / side - 1)
    powers = [(i, j) for i in range(degree + 1) for j in range(degree + 1 - i)]
    return np.stack([down**i * across**j for i, j in powers], axis=-1)


class Alignment(NamedTuple):
    """A placement, and the border's mean black and white in each colour (colours,)."""

    placement: Reals
    black: Reals
    white: Reals


# spec: PICTURE-SEARCH
def aligned(photograph: Reals, placement: Reals, cells: Bits) -> Alignment:
    """The placement that best fits the whole border to its known `cells`, to a small part of a sample.

    Uneven light and blur are fitted along with it, or they would pull each header's border another way.
    """
    inside, places, terms = _border_samples()
    known = _smoothed(cells.repeat(_FIT_CELL, 0).repeat(_FIT_CELL, 1).astype(np.float32))
    down, across = (np.asarray(np.gradient(known, axis=axis)) for axis in (0, 1))
    curvature = np.stack([*np.gradient(down), np.gradient(across, axis=1)], axis=-1)[inside]
    (x, y), dx, dy = places, across[inside], down[inside]
    radial = -(x * dx + y * dy)
    motions = np.column_stack([x * dx, y * dx, dx, x * dy, y * dy, dy, x * radial, y * radial])
    design = np.column_stack([terms, terms * known[inside][:, None], curvature, motions])
    solver, count = np.linalg.inv(design.T @ design) @ design.T, terms.shape[1]
    centred = np.array([[CELLS / 2, 0, CELLS / 2], [0, CELLS / 2, CELLS / 2], [0, 0, 1]])
    for _ in range(_ROUNDS):
        seen = np.atleast_3d(_smoothed(view(photograph, placement, _FIT_CELL, 0, len(known))))[inside]
        weights = solver @ seen
        black, contrast = terms.mean(axis=0) @ weights[: 2 * count].reshape(2, count, -1)
        motion = -weights[-8:].sum(axis=1) / max(contrast.sum(), 1e-30)
        if np.abs(motion).max() > 2 * _FIT_CELL:
            break
        change = np.eye(3) + np.append(motion, 0).reshape(3, 3) / (len(known) / 2)
        placement = placement @ centred @ change @ np.linalg.inv(centred)
        if np.abs(motion).max() < _SETTLED:
            break
    return Alignment(placement, black, black + contrast)


def _smoothed(samples: Reals) -> Reals:
    return np.asarray(cv2.GaussianBlur(samples, (0, 0), 1.0))


@cache
def _border_samples() -> tuple[Array, Reals, Reals]:
    """The samples to fit, their x and y from -1 to 1, and their smooth terms.

    The outermost and innermost ones are left out: they take in light from the background and the body.
    """
    side = CELLS * _FIT_CELL
    depth = np.minimum(np.arange(side), np.arange(side)[::-1])
    depth = np.minimum(depth[:, None], depth)
    inside = (depth >= _FIT_CELL) & (depth < (DEPTH - 1) * _FIT_CELL)
    rows, columns = np.array(np.nonzero(inside)) + 0.5
    return inside, 2 * np.stack([columns, rows]) / side - 1, smooth_terms(rows, columns, side, 2)


def _to_cells(size: int, start: int) -> Reals:
    """From the pixels of a view, at `size` a cell and beginning at `start`, to cells."""
    offset = (start + 0.5) / size
    return np.array([[1 / size, 0, offset], [0, 1 / size, offset], [0, 0, 1]])


def _corners(placement: Reals) -> Reals:
    square = CELLS * np.array([[[0.0, 0], [1, 0], [1, 1], [0, 1]]])
    return np.asarray(cv2.perspectiveTransform(square, placement)[0])


@cache
def _detector() -> cv2.aruco.ArucoDetector:
    parameters = cv2.aruco.DetectorParameters()
    parameters.adaptiveThreshWinSizeMin, parameters.adaptiveThreshWinSizeMax = 15, 55
    parameters.adaptiveThreshWinSizeStep = 40
    parameters.minMarkerDistanceRate, parameters.minDistanceToBorder = 0.03, 1
    parameters.perspectiveRemovePixelPerCell, parameters.perspectiveRemoveIgnoredMarginPerCell = 8, 0.25
    parameters.polygonalApproxAccuracyRate = 0.05
    return cv2.aruco.ArucoDetector(cv2.aruco.getPredefinedDictionary(cv2.aruco.DICT_4X4_50), parameters)


def _marks(levels: Array, mirrored: bool) -> dict[int, Reals]:
    """The corners (4, 2) of each mark by its number, or nothing unless at least three are found."""
    corners, numbers, _ = _detector().detectMarkers(
        np.ascontiguousarray(levels[:, ::-1]) if mirrored else levels
    )
    found = {
        int(number): np.abs(each.reshape(4, 2) - [(levels.shape[1] - 1) * mirrored, 0])
        for each, number in zip(corners, np.ravel(numbers) if len(corners) else (), strict=True)
        if number < len(MARKS)
    }
    return found if len(found) >= 3 else {}


def _homography(marks: dict[int, Reals]) -> Reals:
    own = mark_origins()[list(marks), None, ::-1] + 6.0 * np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
    placement, _ = cv2.findHomography(own.reshape(-1, 2), np.concatenate(list(marks.values())))
    return np.eye(3) if placement is None else np.asarray(placement)
