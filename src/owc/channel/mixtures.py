"""Ready paths that fit any number of emitters. They are our own, and describe no measured link."""

import math

import numpy as np

from owc._base.arrays import Reals
from owc.channel.geometry import Imager, grid_positions, imaging_matrix
from owc.channel.links import Links
from owc.channel.optics import Source
from owc.channel.response import ImpulseResponse

_ECHO_INTERVAL_S = 40e-9
"""A whole number of samples in every built-in numerology, and a quarter of the short prefix."""


def imaging(emitters: int) -> Links:
    """A grid of lamps, each imaged on its own pixel. The lens is off centre, so that images spill over."""
    columns = math.ceil(math.sqrt(emitters))
    rows = math.ceil(emitters / columns)
    places = grid_positions(rows, columns, 0.25, (0, 0, 2.5))[:emitters]
    imager = Imager(position_m=(0.09, 0.085, 0), focal_length_mm=10, pixel_mm=1, rows=rows, columns=columns)
    lamps = [Source(position_m=place, side_m=0.1) for place in places]
    return Links.of_gains(imaging_matrix(lamps, imager)[:emitters])


def mixing(emitters: int) -> Links:
    """Every emitter reaches every detector, its own the most."""
    return Links.of_gains(_leaks(emitters))


def mixing_with_spares(emitters: int) -> Links:
    """`mixing`, and two more detectors that see all emitters, one the first most and one the last."""
    ramp = np.linspace(0.6, 0.2, emitters) / math.sqrt(emitters)
    return Links.of_gains(np.vstack([_leaks(emitters), ramp, ramp[::-1]]))


def mixing_with_echoes(emitters: int) -> Links:
    """`mixing`, then an echo of it on the next detector, then one on the same."""
    direct = _leaks(emitters)
    taps = np.stack([direct, 0.15 * np.roll(direct, 1, axis=0), 0.08 * direct], axis=2)
    return Links([[ImpulseResponse(link, _ECHO_INTERVAL_S) for link in row] for row in taps])


def _leaks(emitters: int) -> Reals:
    """Gains that fall by 0.3 with each later detector and by 0.2 with each earlier one."""
    apart = np.subtract.outer(np.arange(emitters), np.arange(emitters))
    return np.asarray(np.where(apart > 0, 0.3, 0.2) ** np.abs(apart))
