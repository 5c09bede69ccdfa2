"""Combs of subcarriers, on which several access points send their reference symbols at once (proposal 5.1.7.1)."""

import numpy as np
from numpy.typing import ArrayLike

from owc._base.arrays import Complexes, Integers
from owc._base.errors import OwcError

MAX_SPACING = 8


# spec: REFERENCE-COMBS
def interpolate(response: Complexes, columns: Integers, band: Integers) -> Complexes:
    """A response on the columns of a comb, carried to all columns of the band by a spline.

    The delay is taken out first. It lies within the prefix, which the widest comb resolves twice over.
    """
    from scipy.interpolate import CubicSpline

    if len(columns) == 1:
        return np.full(len(band), response[0])
    turn = np.angle(np.vdot(response[:-1], response[1:]) * 1j) - np.pi / 2
    slope = turn / (columns[1] - columns[0])
    spline = CubicSpline(columns, response * np.exp(-1j * slope * columns), bc_type="natural")
    return np.asarray(spline(band) * np.exp(1j * slope * band))


# spec: COMB-REUSE
def assign_combs(positions_m: ArrayLike, spacing: int) -> list[int]:
    """A comb offset for each access point (points, coordinates), reused as far away as it can be.

    >>> assign_combs([[0], [3], [6], [9], [12]], spacing=3)
    [0, 1, 2, 0, 1]
    """
    positions = np.asarray(positions_m, float)
    if positions.ndim != 2 or not np.isfinite(positions).all():
        raise OwcError(f"positions_m: must be finite points by coordinates, got the shape {positions.shape}")
    if not 1 <= spacing <= MAX_SPACING:
        raise OwcError(f"spacing: must be from 1 to {MAX_SPACING}, got {spacing}")
    offsets: list[int] = []
    for position in positions:
        nearest = np.full(spacing, np.inf)
        np.minimum.at(
            nearest, np.array(offsets, int), np.linalg.norm(positions[: len(offsets)] - position, axis=1)
        )
        offsets.append(int(nearest.argmax()))
    return offsets
