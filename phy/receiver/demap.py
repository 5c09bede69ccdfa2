"""Demap: from equalised points to LLRs, in the order in which the bits were sent. mapping/demapper.py has the metric."""

import numpy as np

from owc._base.arrays import Complexes, Llrs, Reals
from owc.phy.mapping.demapper import demap
from owc.phy.mapping.subcarriers import CarrierMap


def demap_points(points: Complexes, noise: Reals, carriers: CarrierMap) -> Llrs:
    """LLRs of the stage `symbol_bits`: (symbols, columns) to (symbols, bits a symbol)."""
    order = carriers.order
    data = points.take(order, axis=1).astype(np.complex64, copy=False)
    return demap(data, carriers.bits.take(order), noise.take(order))
