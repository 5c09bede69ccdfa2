"""Plots and rows of the BER curves of unframed links."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from owc.sim.unframed_curves import Curve

HEADINGS = ("curve", "snr_db", "qam_bits", "qam_errors", "index_bits", "index_errors")
FEWEST_ERRORS = 10
"""A point with fewer is left out of a plot."""


def draw_curve(panel: Axes, curve: Curve, kind: str = "", **style: Any) -> None:
    """All bits, or those of one `kind`: `qam_` or `index_`."""
    rates = [
        getattr(counts, f"{kind}ber") if getattr(counts, f"{kind}errors") >= FEWEST_ERRORS else np.nan
        for counts in curve.points.values()
    ]
    panel.semilogy(list(curve.points), rates, **{"marker": "o", "markersize": 3, "linewidth": 1.2} | style)


def curve_rows(curves: Mapping[str, Curve]) -> list[list[object]]:
    """Every point, under `HEADINGS`."""
    return [
        [name, snr_db, counts.qam_bits, counts.qam_errors, counts.index_bits, counts.index_errors]
        for name, curve in curves.items()
        for snr_db, counts in curve.points.items()
    ]
