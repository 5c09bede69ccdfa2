"""Compiled layered min-sum in 16-bit integers, with one check of a layer in each lane of a vector.

`plain_decoder.py` is the same algorithm in NumPy: read that first. `_schedule.py` explains where the beliefs
are kept. The vector operations are LLVM's, which lowers them to whatever the processor has. They share this
file with the kernel because numba's cache notices changes to the kernel's own file only.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numba.np.numpy_support import carray
from numpy.typing import NDArray

from owc._base.arrays import Bits, Llrs
from owc._base.compiling import compiled, inlined, primitive

LANES = 16
"""Checks updated at once. More would leave lanes empty, since most circulants are small. It divides every length."""
RELIABLE = 256
"""The integer that a block's reliable magnitude becomes. On a link that barely works it is an LLR near 4."""
OFFSET = 32
"""What a check takes off its minimum, unless a quarter of that minimum is less."""
LIMIT = 4096
"""The largest input or message. A belief sums one input and at most 6 messages, so 16 bits hold it."""
MAX_DEGREE = 24
"""The most bits in a check: one from each column of the base matrix."""
OCTAVE = 32
"""Levels of a logarithmic magnitude to a factor of 2."""
RAMP = 2 * OCTAVE
NOTCH = OCTAVE // 8
"""A block's scale is a whole number of these levels."""

Shorts = NDArray[np.int16]
Places = NDArray[np.uint32]
Table = NDArray[np.int64]


class VectorType(types.Type):
    """Numba's name for LANES 16-bit integers held in a register."""


VECTOR = VectorType("int16 lanes")
_VECTOR_IR = ir.VectorType(ir.IntType(16), LANES)
_FLOATS_IR, _WIDE_IR = ir.VectorType(ir.FloatType(), LANES), ir.VectorType(ir.IntType(32), LANES)
register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR_IR))


def _operation(result: Any, emit: Callable[..., Any]) -> Any:
    """A function of two arguments for compiled code, whose instructions `emit(builder, a, b)` writes."""

    def typed(_typing: Any, a: Any, b: Any) -> Any:
        return result(a, b), lambda _context, builder, _signature, values: emit(builder, *values)

    return primitive(typed)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _any_below(builder: Any, a: Any, b: Any) -> Any:
    return _call(builder, f"llvm.vector.reduce.or.v{LANES}i1", ir.IntType(1), builder.icmp_signed("<", a, b))


add = _operation(VECTOR, lambda do, a, b: do.add(a, b))
subtract = _operation(VECTOR, lambda do, a, b: do.sub(a, b))
xor = _operation(VECTOR, lambda do, a, b: do.xor(a, b))
shift_right = _operation(VECTOR, lambda do, a, b: do.ashr(a, b))
minimum = _operation(VECTOR, lambda do, a, b: do.select(do.icmp_signed("<", a, b), a, b))
maximum = _operation(VECTOR, lambda do, a, b: do.select(do.icmp_signed(">", a, b), a, b))
# a - b, or 0 where that is negative. Neither may be negative.
excess = _operation(VECTOR, lambda do, a, b: _call(do, f"llvm.usub.sat.v{LANES}i16", _VECTOR_IR, a, b))
any_below = _operation(types.boolean, _any_below)


@primitive
def magnitude(_typing: Any, a: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _call(builder, f"llvm.abs.v{LANES}i16", _VECTOR_IR, values[0], cgutils.false_bit)

    return VECTOR(a), emit


@primitive
def flip(_typing: Any, a: Any, b: Any) -> Any:
    """a, negated in the lanes where b is negative. No lane of b may be 0."""

    def emit(context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        a, b = values
        if "+avx2" in context.codegen().magic_tuple()[2].split(","):
            # LLVM does not find this instruction by itself.
            return _call(builder, "llvm.x86.avx2.psign.w", _VECTOR_IR, a, b)
        return builder.select(builder.icmp_signed("<", b, _VECTOR_IR(0)), builder.neg(a), a)

    return VECTOR(a, b), emit


def _repeated(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, first, _WIDE_IR(None))


@primitive
def every_lane(_typing: Any, value: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return _repeated(builder, values[0], _VECTOR_IR)

    return VECTOR(types.int16), emit


@primitive
def unsigned_sum(_typing: Any, a: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        wide = builder.zext(values[0], _WIDE_IR)
        return _call(builder, f"llvm.vector.reduce.add.v{LANES}i32", ir.IntType(32), wide)

    return types.int32(a), emit


@primitive
def stack_room(_typing: Any) -> Any:
    """A pointer to MAX_DEGREE vectors on the stack, which an unrolled loop keeps in registers."""

    def emit(_context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.ArrayType(_VECTOR_IR, MAX_DEGREE))
        return builder.bitcast(room, ir.IntType(16).as_pointer())

    return types.CPointer(types.int16)(), emit


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any = _VECTOR_IR) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())


@primitive
def load(_typing: Any, shorts: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values), align=2)

    return VECTOR(shorts, types.intp), emit


@primitive
def store(_typing: Any, shorts: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values), align=2)

    return types.void(shorts, types.intp, vector), emit


@primitive
def prefetch(_typing: Any, floats: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, ir.IntType(8))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *map(ir.IntType(32), (0, 2, 1)))

    return types.void(floats, types.intp), emit


def _numbers(builder: Any, floats: Any) -> Any:
    return builder.select(builder.fcmp_ordered("ord", floats, floats), floats, _FLOATS_IR(0.0))


@primitive
def load_levels(_typing: Any, floats: Any, start: Any) -> Any:
    """The exponent and the first five bits of the fraction of a float32: a logarithm of its size. NaN is 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats = builder.load(_address(context, builder, signature, values, _FLOATS_IR), align=4)
        patterns = builder.lshr(builder.bitcast(_numbers(builder, floats), _WIDE_IR), _WIDE_IR(18))
        return builder.and_(builder.trunc(patterns, _VECTOR_IR), _VECTOR_IR(256 * OCTAVE - 1))

    return VECTOR(floats, types.intp), emit


@primitive
def load_scaled(_typing: Any, floats: Any, start: Any, scale: Any) -> Any:
    """Float32 values times `scale`, clipped at LIMIT and rounded. NaN is 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats = builder.load(_address(context, builder, signature, values, _FLOATS_IR), align=4)
        floats = _numbers(builder, builder.fmul(floats, _repeated(builder, values[2], _FLOATS_IR)))
        for relation, bound in ((">", _FLOATS_IR(-1.0 * LIMIT)), ("<", _FLOATS_IR(1.0 * LIMIT))):
            floats = builder.select(builder.fcmp_ordered(relation, floats, bound), floats, bound)
        # A float32 this large has no fraction, so the sum's low bits are the rounded value.
        large = builder.fadd(floats, _FLOATS_IR(1.5 * 2**23))
        return builder.trunc(builder.bitcast(large, _WIDE_IR), _VECTOR_IR)

    return VECTOR(floats, types.intp, types.float32), emit


@inlined
def _erased(levels: Shorts, level: int) -> int:
    """A bit counts 0 at or above `level`, RAMP at a quarter of that size or less, and in between by its level."""
    trial, ramp, counts = every_lane(level), every_lane(RAMP), every_lane(0)
    for vector in range(len(levels) // LANES):
        counts = add(counts, minimum(excess(trial, load(levels, vector * LANES)), ramp))
    return int(unsigned_sum(counts))


@inlined
def _reliable_level(levels: Shorts, erasures: float, guess: int) -> int:
    """The highest level that leaves at most `erasures` bits' worth erased. A good guess only saves time."""
    low, high, trial, stride = 0, 256 * OCTAVE, guess, NOTCH
    while high - low > NOTCH:
        if not low < trial < high:
            trial, stride = (low + high) // (2 * NOTCH) * NOTCH, 256 * OCTAVE
        if _erased(levels, trial) <= erasures * RAMP:
            low, trial = trial, trial + stride
        else:
            high, trial = trial, trial - stride
        stride *= 2
    return low


@inlined
def _magnitude_at(level: int) -> float:
    return math.ldexp(1 + level % OCTAVE / OCTAVE, max(level // OCTAVE, 16) - 127)


@inlined
def _quantise(llrs: Llrs, erasures: float, parity: int, guess: int, levels: Shorts, integers: Shorts) -> int:
    """Scale and round one block. Returns its reliable level, as a guess for the next. `levels` is working room."""
    for start in range(0, len(llrs), LANES):
        store(levels, start, load_levels(llrs, start))
    level = _reliable_level(levels, erasures, guess)
    reliable = _magnitude_at(level)
    if reliable < 1:
        # No true LLR this small is reliable. If dead subcarriers used up all the erasures, the live ones would
        # saturate. They set the scale once the erasures are the most that any code could correct.
        reliable = max(reliable, min(_magnitude_at(_reliable_level(levels, float(parity), level)) / 4, 4.0))
    for start in range(0, len(llrs), LANES):
        store(integers, start, load_scaled(llrs, start, np.float32(RELIABLE / reliable)))
    return level


@inlined
def _rotate(room: Shorts, source: int, shift: int, target: int, z: int) -> None:
    """Copy z beliefs, with the first `shift` of them last. The vector behind the copy is spoilt."""
    for start in range(0, z - shift, LANES):
        store(room, target + start, load(room, source + shift + start))
    for start in range(0, shift, LANES):
        store(room, target + z - shift + start, load(room, source + start))


@inlined
def _with_input(summary: Any, incoming: Any) -> Any:
    """A check's summary of its inputs: the least size, the second least, and their parity as a sign."""
    least, second, parity = summary
    size = magnitude(incoming)
    return minimum(least, size), minimum(second, maximum(least, size)), xor(parity, incoming)


@inlined
def _verdict(summary: Any) -> Any:
    """What `_reply` needs of a whole summary."""
    least, second, parity = summary
    # Min-sum overstates what a check knows. The offset corrects strong messages, the quarter weak ones.
    offset, two = every_lane(OFFSET), every_lane(2)
    to_others = subtract(least, minimum(offset, shift_right(least, two)))
    to_weakest = subtract(second, minimum(offset, shift_right(second, two)))
    # The parity becomes 32767 or -32768. No input is either, so their XOR has a sign and is never 0.
    return to_others, add(to_weakest, least), xor(shift_right(parity, every_lane(15)), every_lane(32767))


@inlined
def _reply(verdict: Any, incoming: Any) -> Any:
    """The message to one bit. `ceiling` less its size is `to_weakest` for the weakest, and too small for others."""
    to_others, ceiling, parity = verdict
    return flip(maximum(to_others, subtract(ceiling, magnitude(incoming))), xor(incoming, parity))


@inlined
def _update_layer(
    room: Shorts, messages: int, sources: Places, first: int, rows: int, row: int, z: int, straight: bool, degree: int
) -> None:  # fmt: skip
    """The layer's `sources` start at `first`, and its rows at `rows`. A vector replies while the next one reads."""
    inputs = carray(stack_room(), MAX_DEGREE * LANES)
    summary = nothing = every_lane(LIMIT), every_lane(LIMIT), every_lane(0)
    message, target = messages + first * LANES, rows
    for bit in range(degree):
        incoming = subtract(load(room, sources[np.uint64(first + bit)]), load(room, message + bit * LANES))
        store(inputs, bit * LANES, incoming)
        summary = _with_input(summary, incoming)
    for _ in range(row // LANES - 2):
        verdict, summary = _verdict(summary), nothing
        first, following = first + degree, message + degree * LANES
        for bit in range(degree):
            incoming = load(inputs, bit * LANES)
            outgoing = _reply(verdict, incoming)
            store(room, message + bit * LANES, outgoing)
            store(room, target + bit * row, add(incoming, outgoing))
            incoming = subtract(
                load(room, sources[np.uint64(first + bit)]), load(room, following + bit * LANES)
            )
            store(inputs, bit * LANES, incoming)
            summary = _with_input(summary, incoming)
        message, target = following, target + LANES
    for bit in range(degree):
        if bit < degree - 2 or not straight:
            store(room, rows + bit * row + z, load(room, rows + bit * row))
    verdict = _verdict(summary)
    for bit in range(degree):
        incoming = load(inputs, bit * LANES)
        outgoing = _reply(verdict, incoming)
        store(room, message + bit * LANES, outgoing)
        store(room, target + bit * row, add(incoming, outgoing))


@inlined
def _is_valid(room: Shorts, finals: Places, degrees: Table, row: int) -> bool:
    """Whether every check is met and no belief is zero."""
    zero, least, first = every_lane(0), every_lane(1), 0
    for degree in degrees:
        for _ in range(row // LANES - 1):
            parity = zero
            for bit in range(degree):
                belief = load(room, finals[np.uint64(first + bit)])
                parity, least = xor(parity, belief), minimum(least, magnitude(belief))
            if any_below(parity, zero):
                return False
            first += degree
    return not any_below(least, every_lane(1))


@compiled
def decode_blocks(
    llrs: Llrs,
    erasures: float,
    z: int,
    row: int,
    degrees: Table,
    straight: NDArray[np.bool_],
    sources: Places,
    finals: Places,
    homes: Table,
    iterations: int,
    early_stop: bool,
    bits: Bits,
    converged: NDArray[np.bool_],
) -> None:
    """Decode LLRs (blocks, mother_n) into `bits` (blocks, k) and `converged` (blocks,).

    `erasures` sets each block's scale: see `_reliable_level`. From `z` to `homes` the arguments are a `Schedule`.
    """
    n, k = llrs.shape[1], bits.shape[1]
    # The room holds the rows, and then a vector of messages for each source. Before and after the
    # iterations, the messages' part holds the block in its plain order, and its levels.
    messages = degrees.sum() * row
    room = np.empty(messages + (len(sources) + 2) * LANES, np.int16)
    room = room[-np.int64(room.ctypes.data) // 2 % (2 * LANES) :]
    integers, levels, level = room[messages:], room[messages + n : messages + 2 * n], 129 * OCTAVE
    for block in range(len(llrs)):
        level = _quantise(llrs[block], erasures, n - k, level, levels, integers)
        for column in range(len(homes)):
            home = homes[column, 0]
            _rotate(room, messages + column * z, homes[column, 1], home, z)
            for _ in range(0, LANES, z):
                store(room, home + z, load(room, home))
        ahead = (block + 1) * n  # The next block is fetched meanwhile, a cache line a layer.
        for iteration in range(iterations + 1):
            if iteration == 1:
                for edge in range(len(sources)):
                    store(room, messages + edge * LANES, every_lane(0))
            first = rows = 0
            for layer in range(len(degrees) if iteration else 0):
                degree, ahead = degrees[layer], ahead + LANES
                prefetch(llrs, ahead)
                # Each constant gets an unrolled copy, which pays for the short checks of rate 1/2.
                if degree == 5:
                    _update_layer(room, messages, sources, first, rows, row, z, straight[layer], 5)
                elif degree == 6:
                    _update_layer(room, messages, sources, first, rows, row, z, straight[layer], 6)
                elif degree == 7:
                    _update_layer(room, messages, sources, first, rows, row, z, straight[layer], 7)
                else:
                    _update_layer(room, messages, sources, first, rows, row, z, straight[layer], degree)
                first, rows = first + degree * (row // LANES - 1), rows + degree * row
            if early_stop or iteration == iterations:
                converged[block] = _is_valid(room, finals, degrees, row)
                if converged[block]:
                    break
        for column in range(k // z):
            _rotate(room, homes[column, 0], z - homes[column, 1], messages + column * z, z)
        decided = bits[block]
        for i in range(k):
            decided[i] = integers[i] < 0
