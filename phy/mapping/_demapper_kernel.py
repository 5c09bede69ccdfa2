"""Compiled soft and hard decisions, from the tables that `owc.phy.demapper` builds and explains.

`owc.phy.mapping.plain_demapper` defines the results in NumPy: read that first.

The vector operations are generic LLVM.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import models, register_model
from numpy.typing import NDArray

from owc._base.arrays import Llrs
from owc._base.compiling import compiled, inlined, primitive

WIDTH = 4
"""The bits of a point are computed side by side, this many at once."""
BITS = 16
"""The length of the last axis of the table of levels."""
FARTHEST = 1e6
"""Coordinates on the integer grid are clipped here, which keeps their products finite."""
ABSENT = 1e8
"""The level that stands for no point at all. It is never the nearest."""


class VectorType(types.Type):
    """Numba's name for WIDTH float64 values held in registers."""


VECTOR = VectorType("float64 lanes")
_VECTOR_IR, _STORED_IR = ir.VectorType(ir.DoubleType(), WIDTH), ir.VectorType(ir.FloatType(), WIDTH)
register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR_IR))


def _operation(emit: Callable[..., Any]) -> Any:
    """A function of two vectors for compiled code, whose instructions `emit(builder, a, b)` writes."""

    def typed(_typing: Any, a: Any, b: Any) -> Any:
        return VECTOR(a, b), lambda _context, builder, _signature, values: emit(builder, *values)

    return primitive(typed)


add = _operation(lambda do, a, b: do.fadd(a, b))
subtract = _operation(lambda do, a, b: do.fsub(a, b))
multiply = _operation(lambda do, a, b: do.fmul(a, b))
minimum = _operation(lambda do, a, b: do.select(do.fcmp_ordered("<", a, b), a, b))
maximum = _operation(lambda do, a, b: do.select(do.fcmp_ordered(">", a, b), a, b))


@primitive
def every_lane(_typing: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        first = builder.insert_element(ir.Constant(_VECTOR_IR, None), values[0], ir.IntType(32)(0))
        return builder.shuffle_vector(first, first, ir.Constant(ir.VectorType(ir.IntType(32), WIDTH), None))

    return VECTOR(types.float64), emit


def _address(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), _STORED_IR.as_pointer())


@primitive
def load(_typing: Any, floats: Any, start: Any) -> Any:
    """WIDTH elements of a contiguous float32 array, from a flat index on."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fpext(builder.load(_address(context, builder, signature, values), align=4), _VECTOR_IR)

    return VECTOR(floats, types.intp), emit


@primitive
def store(_typing: Any, floats: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        narrow = builder.fptrunc(values[2], _STORED_IR)
        builder.store(narrow, _address(context, builder, signature, values), align=4)

    return types.void(floats, types.intp, vector), emit


@inlined
def _located(coordinate: float, cells: int) -> tuple[float, int]:
    """A coordinate, clipped, and its cell."""
    coordinate = coordinate if coordinate > -FARTHEST else -FARTHEST
    coordinate = coordinate if coordinate < FARTHEST else FARTHEST
    return coordinate, min(max(int(np.int32(coordinate + cells // 2)), 0), cells - 1)


@inlined
def _distance(level: Any, coordinate: float) -> Any:
    """The squared distances of levels from a coordinate, less its own square, which all of them share."""
    return multiply(level, subtract(level, every_lane(2 * coordinate)))


@inlined
def _llrs(to_0: Any, to_1: Any, weight: float, limit: float) -> Any:
    return minimum(
        maximum(multiply(subtract(to_1, to_0), every_lane(weight)), every_lane(-limit)), every_lane(limit)
    )


@inlined
def _along_axis(levels: Any, place: int, coordinate: float, weight: float, limit: float) -> Any:
    """LLRs of bits that depend on one coordinate alone."""
    to_0, to_1 = _distance(load(levels, place), coordinate), _distance(load(levels, place + BITS), coordinate)
    return _llrs(to_0, to_1, weight, limit)


@inlined
def _in_cross(levels: Any, i: int, q: int, x: float, y: float, caps: int) -> Any:
    """The distances to the nearest points in the body or the caps, whose levels lie `caps` further on."""
    return minimum(
        add(_distance(load(levels, i), x), _distance(load(levels, q), y)),
        add(_distance(load(levels, i + caps), x), _distance(load(levels, q + caps), y)),
    )


@compiled
def soft_decisions(
    points: NDArray[np.complex64],
    bits: NDArray[np.int64],
    weights: NDArray[np.float64],
    gains: NDArray[np.float64],
    grids: NDArray[np.int64],
    levels: NDArray[np.float32],
    limit: float,
) -> Llrs:
    """LLRs (symbols, sum(bits)): the weight times the squared distance to a 1, less that to a 0."""
    cells, total = levels.shape[3], bits.sum()
    # Every store writes WIDTH values, and the next one overwrites those that were too many.
    llrs, start, axis = np.empty(len(points) * total + WIDTH, np.float32), 0, cells * 2 * BITS
    coordinates, places = np.empty(2 * len(bits)), np.empty(2 * len(bits), np.int32)
    gain, table = np.empty_like(coordinates), np.empty_like(places)
    for index in range(len(gain)):
        gain[index], table[index] = gains[bits[index // 2]], (4 * bits[index // 2] + index % 2) * axis
    for symbol in range(len(points)):
        # I and Q alternate. This loop is apart so that it runs in vector lanes.
        values = points[symbol].view(np.float32)
        for index in range(len(values)):
            coordinates[index], cell = _located(values[index] * gain[index], cells)
            places[index] = table[index] + cell * 2 * BITS
        for carrier in range(len(bits)):
            first, second, order = np.uint64(2 * carrier), np.uint64(2 * carrier + 1), bits[carrier]
            x, y, i, q = coordinates[first], coordinates[second], places[first], places[second]
            weight = weights[carrier] if np.isfinite(values[first]) & np.isfinite(values[second]) else 0.0
            if grids[np.uint64(order)] == 1:
                # The first half of the bits depends on I alone, and the rest on Q.
                half = (order + 1) >> 1
                store(llrs, start, _along_axis(levels, i, x, weight, limit))
                if half > WIDTH:
                    store(llrs, start + WIDTH, _along_axis(levels, i + WIDTH, x, weight, limit))
                store(llrs, start + half, _along_axis(levels, q + half, y, weight, limit))
                if half > WIDTH:
                    store(llrs, start + half + WIDTH, _along_axis(levels, q + half + WIDTH, y, weight, limit))
            else:
                for bit in range(0, order, WIDTH):
                    to_0 = _in_cross(levels, i + bit, q + bit, x, y, 2 * axis)
                    to_1 = _in_cross(levels, i + BITS + bit, q + BITS + bit, x, y, 2 * axis)
                    store(llrs, start + bit, _llrs(to_0, to_1, weight, limit))
            start += order
    return llrs[:start].reshape(len(points), total)


@compiled
def hard_decisions(
    points: NDArray[np.complex64],
    bits: NDArray[np.int64],
    gains: NDArray[np.float64],
    grids: NDArray[np.int64],
    nearest: NDArray[np.int32],
) -> NDArray[np.int32]:
    """The labels (symbols, subcarriers) of the nearest points."""
    labels = np.zeros(points.shape, np.int32)
    for symbol in range(len(points)):
        for carrier, order in enumerate(bits):
            point = points[symbol, carrier]
            if not np.isfinite(point):
                continue
            x, column = _located(point.real * gains[order], nearest.shape[3])
            y, row = _located(point.imag * gains[order], nearest.shape[3])
            least, label = np.inf, 0
            for grid in range(grids[order]):
                i, q = nearest[order, grid, 0, column, 0], nearest[order, grid, 1, row, 0]
                candidate = nearest[order, grid, 0, column, 1] | nearest[order, grid, 1, row, 1]
                distance = i * (i - 2 * x) + q * (q - 2 * y)
                label = candidate if distance < least else label
                least = min(least, distance)
            labels[symbol, carrier] = label
    return labels
