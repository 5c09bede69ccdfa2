"""Compiled layered min-sum in 8-bit integers, with one check of a layer in each lane of a vector.

`plain_decoder.py` is the same algorithm in NumPy: read that first. `_schedule.py` explains where the beliefs
are kept, and how short blocks are woven together. The vector operations are LLVM's, which lowers them to whatever
the processor has.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import models, register_model
from numba.np.numpy_support import carray
from numpy.typing import NDArray

from owc._base.arrays import Bits, Llrs
from owc._base.compiling import compiled, inlined, primitive

_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")

LANES = 64 if "+avx512bw" in _FEATURES else 32
"""Checks updated at once. No result depends on it."""
SHORTS = LANES // 2
STEP = 16
"""LLRs quantised at once. It divides every length."""
WOVEN = LANES // STEP
"""The blocks that share the lanes, where the circulants are too small to fill them."""
RELIABLE = 15
"""The integer that a block's reliable magnitude becomes. On a link that barely works it is an LLR near 4."""
OFFSET = 3
"""What a check takes off its least input, unless a quarter of that is less."""
SMALL = 3
"""The message to a check's weakest bit stays a margin below the mean of its next two inputs, but may be this."""
LIMIT = 42
"""The largest input or message. A belief holds three times as much, so it outlasts one that changes sign."""
MAX_DEGREE = 24
"""The most bits in a check: one from each column of the base matrix."""
OCTAVE = 32
"""Levels of a logarithmic magnitude to a factor of 2."""
RAMP = 2 * OCTAVE
NOTCH = OCTAVE // 8
"""A block's scale is a whole number of these levels."""

Bytes = NDArray[np.int8]
Shorts = NDArray[np.int16]
Places = NDArray[np.uint32]
Table = NDArray[np.int64]


class VectorType(types.Type):
    """Numba's name for integers held side by side in a register."""

    def __init__(self, bits: int, lanes: int) -> None:
        self.ir = ir.VectorType(ir.IntType(bits), lanes)
        super().__init__(f"{lanes} lanes of int{bits}")


register_model(VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, kind.ir))
VECTOR, LEVELS, INPUTS = VectorType(8, LANES), VectorType(16, SHORTS), VectorType(8, STEP)
_FLOATS_IR, _WIDE_IR = ir.VectorType(ir.FloatType(), STEP), ir.VectorType(ir.IntType(32), STEP)


def _operation(emit: Callable[..., Any]) -> Any:
    """A function of two vectors for compiled code, whose instructions `emit(builder, a, b)` writes."""

    def typed(_typing: Any, a: Any, b: Any) -> Any:
        return a(a, b), lambda _context, builder, _signature, values: emit(builder, *values)

    return primitive(typed)


def _conversion(result: Any, emit: Callable[..., Any], argument: Any = None) -> Any:
    """The same for one argument, and a result of another type."""

    def typed(_typing: Any, a: Any) -> Any:
        return result(argument or a), lambda _context, builder, _signature, values: emit(builder, *values)

    return primitive(typed)


def _call(builder: Any, name: str, result: Any, *values: Any) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)


def _lanewise(builder: Any, name: str, a: Any, *others: Any) -> Any:
    return _call(builder, f"llvm.{name}.v{a.type.count}{a.type.element}", a.type, a, *others)


def _shuffled(builder: Any, a: Any, b: Any, lanes: Any) -> Any:
    return builder.shuffle_vector(a, b, ir.VectorType(ir.IntType(32), len(lanes))(list(lanes)))


def _repeated(builder: Any, value: Any, vector: Any) -> Any:
    first = builder.insert_element(vector(None), value, ir.IntType(32)(0))
    return _shuffled(builder, first, first, [0] * vector.count)


def _negative(builder: Any, a: Any) -> Any:
    return builder.icmp_signed("<", a, a.type(0))


def _flip(builder: Any, a: Any, b: Any) -> Any:
    if LANES == 32 and "+avx2" in _FEATURES:
        # LLVM does not find this instruction by itself. It would give 0 where b is 0.
        return _call(builder, "llvm.x86.avx2.psign.b", a.type, a, builder.or_(b, b.type(1)))
    return builder.select(_negative(builder, b), builder.neg(a), a)


def _three_quarters(builder: Any, a: Any, table: Any) -> Any:
    """a - (a + 2) // 4 below 16, and anything up to 11 from there on. `table` is `quarters_table`."""
    if "+avx2" not in _FEATURES:
        a = _lanewise(builder, "umin", a, a.type(15))
        return builder.sub(a, builder.lshr(builder.add(a, a.type(2)), a.type(2)))
    name = "avx512.pshuf.b.512" if LANES == 64 else "avx2.pshuf.b"
    return _call(builder, f"llvm.x86.{name}", a.type, table, a)


def _mean(builder: Any, a: Any, b: Any) -> Any:
    """Rounded up. LLVM makes one instruction of it."""
    wide = ir.VectorType(ir.IntType(16), LANES)
    total = builder.add(builder.add(builder.zext(a, wide), builder.zext(b, wide)), wide(1))
    return builder.trunc(builder.lshr(total, wide(1)), a.type)


def _sum(builder: Any, a: Any) -> Any:
    wide = builder.zext(a, ir.VectorType(ir.IntType(32), a.type.count))
    return _call(builder, f"llvm.vector.reduce.add.v{a.type.count}i32", ir.IntType(32), wide)


add = _operation(lambda do, a, b: do.add(a, b))
subtract = _operation(lambda do, a, b: do.sub(a, b))
add_saturating = _operation(lambda do, a, b: _lanewise(do, "sadd.sat", a, b))
subtract_saturating = _operation(lambda do, a, b: _lanewise(do, "ssub.sat", a, b))
xor = _operation(lambda do, a, b: do.xor(a, b))
either = _operation(lambda do, a, b: do.or_(a, b))
flip = _operation(_flip)  # a, negated in the lanes where b is negative.
# These take their lanes as unsigned, so the magnitude of -128 is right.
minimum = _operation(lambda do, a, b: _lanewise(do, "umin", a, b))
maximum = _operation(lambda do, a, b: _lanewise(do, "umax", a, b))
mean = _operation(_mean)
excess = _operation(lambda do, a, b: _lanewise(do, "usub.sat", a, b))  # a - b, or 0 where that is negative.
three_quarters = _operation(_three_quarters)
quarters_table = _conversion(
    VECTOR, lambda do, zero: do.add(zero, zero.type([a - (a + 2) // 4 for a in range(16)] * (LANES // 16)))
)
magnitude = _conversion(VECTOR, lambda do, a: _lanewise(do, "abs", a, cgutils.false_bit))
unsigned_sum = _conversion(types.int32, _sum)
every_lane = _conversion(VECTOR, lambda do, value: _repeated(do, value, VECTOR.ir), types.int8)
every_level = _conversion(LEVELS, lambda do, value: _repeated(do, value, LEVELS.ir), types.int16)
# A bit for each lane.
signs = _conversion(
    types.int64, lambda do, a: do.zext(do.bitcast(_negative(do, a), ir.IntType(LANES)), ir.IntType(64))
)


@primitive
def where_equal(_typing: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
        return builder.select(builder.icmp_unsigned("==", *values[:2]), *values[2:])

    return VECTOR(a, b, then, otherwise), emit


@primitive
def stack_room(_typing: Any) -> Any:
    """A pointer to MAX_DEGREE vectors on the stack, which an unrolled loop keeps in registers."""

    def emit(_context: Any, builder: Any, _signature: Any, _values: Any) -> Any:
        room = cgutils.alloca_once(builder, ir.ArrayType(VECTOR.ir, MAX_DEGREE))
        return builder.bitcast(room, ir.IntType(8).as_pointer())

    return types.CPointer(types.int8)(), emit


def _address(context: Any, builder: Any, signature: Any, values: Any, vector: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, values[0]).data
    return builder.bitcast(builder.gep(data, [values[1]]), vector.as_pointer())


@primitive
def load(_typing: Any, array: Any, start: Any) -> Any:
    kind = LEVELS if array.dtype == types.int16 else VECTOR

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, kind.ir), align=1)

    return kind(array, types.intp), emit


@primitive
def store(_typing: Any, array: Any, start: Any, vector: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, vector.ir), align=1)

    return types.void(array, types.intp, vector), emit


@primitive
def load_woven(_typing: Any, blocks: Any, start: Any, length: Any) -> Any:
    """STEP values from each of WOVEN blocks that lie `length` apart, taking from each block in turn."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array, start, length = values
        starts = [builder.add(start, builder.mul(length, length.type(block))) for block in range(WOVEN)]
        addresses = [_address(context, builder, signature, (array, each), INPUTS.ir) for each in starts]
        parts = [builder.load(address, align=1) for address in addresses]
        while len(parts) > 1:
            half, count = len(parts) // 2, parts[0].type.count
            in_turn = [lane // 2 + lane % 2 * count for lane in range(2 * count)]
            parts = [_shuffled(builder, parts[i], parts[half + i], in_turn) for i in range(half)]
        return parts[0]

    return VECTOR(blocks, types.intp, types.intp), emit


# 1 where the first of the blocks in a woven vector is negative, else 0.
first_signs = _conversion(
    INPUTS, lambda do, a: do.lshr(_shuffled(do, a, a, range(0, LANES, WOVEN)), INPUTS.ir(7))
)


@primitive
def prefetch(_typing: Any, floats: Any, start: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, ir.IntType(8))
        _call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *map(ir.IntType(32), (0, 1, 1)))

    return types.void(floats, types.intp), emit


@primitive
def load_levels(_typing: Any, floats: Any, start: Any) -> Any:
    """The exponent and the first five bits of the fraction of a float32: a logarithm of its size. NaN is 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(32), LEVELS.ir.count)
        patterns = builder.load(_address(context, builder, signature, values, words), align=4)
        upper = builder.trunc(builder.lshr(patterns, words(16)), LEVELS.ir)
        levels = builder.and_(builder.lshr(upper, LEVELS.ir(2)), LEVELS.ir(256 * OCTAVE - 1))
        return builder.select(builder.icmp_signed(">", levels, LEVELS.ir(255 * OCTAVE)), LEVELS.ir(0), levels)

    return LEVELS(floats, types.intp), emit


@primitive
def load_scaled(_typing: Any, floats: Any, start: Any, scale: Any) -> Any:
    """Float32 values times `scale`, clipped at LIMIT and rounded. NaN is 0."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        floats = builder.load(_address(context, builder, signature, values, _FLOATS_IR), align=4)
        floats = builder.fmul(floats, _repeated(builder, values[2], _FLOATS_IR))
        # A float32 this large has no fraction, so the sum's low bits are the rounded value.
        large = 1.5 * 2**23
        middle, patterns = int(np.float32(large).view(np.int32)), builder.fadd(floats, _FLOATS_IR(large))
        patterns = builder.bitcast(patterns, _WIDE_IR)
        for name, bound in (("smax", middle - LIMIT), ("smin", middle + LIMIT)):
            patterns = _lanewise(builder, name, patterns, _WIDE_IR(bound))
        is_number = builder.fcmp_ordered("ord", floats, floats)
        return builder.trunc(builder.select(is_number, patterns, _WIDE_IR(0)), INPUTS.ir)

    return INPUTS(floats, types.intp, types.float32), emit


@inlined
def _erased(levels: Shorts, level: int) -> tuple[int, int]:
    """A bit counts 0 at or above `level`, RAMP at a quarter of that size or less, and in between by its level.

    Returns the sum, and the same for one notch higher.
    """
    trial, notch, ramp = every_level(level + NOTCH), every_level(NOTCH), every_level(RAMP)
    here = above = every_level(0)
    for vector in range(len(levels) // SHORTS):
        depth = minimum(excess(trial, load(levels, vector * SHORTS)), add(ramp, notch))
        here, above = add(here, excess(depth, notch)), add(above, minimum(depth, ramp))
    return unsigned_sum(here), unsigned_sum(above)


@inlined
def _reliable_level(levels: Shorts, erasures: float, guess: int) -> int:
    """The highest level that leaves at most `erasures` bits' worth erased. A good guess only saves time."""
    low, high, trial, stride = 0, 256 * OCTAVE, guess, NOTCH
    while high - low > NOTCH:
        if not low <= trial < high:
            trial, stride = (low + high) // (2 * NOTCH) * NOTCH, 256 * OCTAVE
        here, above = _erased(levels, trial)
        if here > erasures * RAMP:
            high, trial = trial, trial - stride
        elif above > erasures * RAMP:
            return trial
        else:
            low, trial = trial + NOTCH, trial + stride
        stride *= 2
    return low


@inlined
def _magnitude_at(level: int) -> float:
    return math.ldexp(1 + level % OCTAVE / OCTAVE, max(level // OCTAVE, 16) - 127)


@inlined
def _quantise(llrs: Llrs, erasures: float, parity: int, guess: int, levels: Shorts, integers: Bytes) -> int:
    """Scale and round one block. Returns its reliable level, as a guess for the next. `levels` is working room."""
    last = len(llrs) - SHORTS
    for start in range(0, last, SHORTS):
        store(levels, start, load_levels(llrs, start))
    store(levels, last, load_levels(llrs, last))
    level = _reliable_level(levels, erasures, guess)
    reliable = _magnitude_at(level)
    # If weak subcarriers used up all the erasures, the strong ones would saturate. They set the scale once the
    # erasures are the most that any code could correct. The second condition only saves time.
    if reliable < 4 and _erased(levels, level + RAMP)[1] <= parity * RAMP:
        reliable = max(reliable, min(_magnitude_at(_reliable_level(levels, float(parity), level)) / 4, 4.0))
    for start in range(0, len(llrs), STEP):
        store(integers, start, load_scaled(llrs, start, np.float32(RELIABLE / reliable)))
    return level


@inlined
def _move(room: Bytes, moves: Places) -> None:
    for move in range(len(moves)):
        store(room, moves[move, 1], load(room, moves[move, 0]))


@inlined
def _with_input(summary: Any, incoming: Any) -> Any:
    """A check's summary of its inputs: the least size, the second least, and their parity as a sign."""
    least, second, parity = summary
    size = magnitude(incoming)
    return minimum(least, size), minimum(second, maximum(least, size)), xor(parity, incoming)


@inlined
def _input(room: Bytes, sources: Places, messages: int, source: int) -> Any:
    """What a vector of bits tells its checks: their beliefs, less the checks' last messages."""
    return subtract_saturating(load(room, sources[np.uint64(source)]), load(room, messages + source * LANES))


@inlined
def _three_inputs(room: Bytes, sources: Places, messages: int, source: int) -> Any:
    first, second = _input(room, sources, messages, source), _input(room, sources, messages, source + 1)
    return first, second, _input(room, sources, messages, source + 2)


@inlined
def _verdict(summary: Any, late: Any, constants: Any) -> Any:
    """The least size, and the messages for a positive input of that size and for any other.

    `summary` lacks the last three inputs, which are `late`.
    """
    table, offset, margin, floor, limit = constants
    others = _with_input(_with_input((magnitude(late[0]), every_lane(-1), late[0]), late[1]), late[2])
    least, parity = minimum(summary[0], others[0]), xor(summary[2], others[2])
    a, b = maximum(summary[0], others[0]), minimum(summary[1], others[1])  # The second and the third least.
    to_others = maximum(minimum(excess(least, offset), limit), three_quarters(least, table))
    to_weakest = minimum(minimum(minimum(a, b), limit), subtract(maximum(mean(a, b), floor), margin))
    return least, flip(to_weakest, parity), flip(to_others, parity)


@inlined
def _reply(room: Bytes, target: int, message: int, incoming: Any, verdict: Any) -> None:
    """Store a bit's new belief, and as much of the message as that has taken in."""
    least, to_weakest, to_others = verdict
    outgoing = flip(where_equal(magnitude(incoming), least, to_weakest, to_others), incoming)
    belief = add_saturating(incoming, outgoing)
    store(room, message, subtract(belief, incoming))
    store(room, target, belief)


@inlined
def _update_layer(layout: Any, edge: int, straight: bool, degree: int) -> None:
    """The layer whose first circulant is `edge`. A vector of checks replies while the next one reads.

    The last three bits get their replies after the next verdict has begun, so the processor need not wait for that.
    """
    room, z, vectors, messages, targets, sources, constants = layout
    rows, inputs, early = targets[edge:], carray(stack_room(), MAX_DEGREE * LANES), degree - 3
    summary = nothing = every_lane(-1), every_lane(-1), every_lane(0)
    first, start = edge * vectors, 0
    for bit in range(early):
        incoming = _input(room, sources, messages, first + bit)
        store(inputs, bit * LANES, incoming)
        summary = _with_input(summary, incoming)
    late = _three_inputs(room, sources, messages, first + early)
    verdict = _verdict(summary, late, constants)
    for _ in range(vectors - 1):
        summary, message, first = nothing, messages + first * LANES, first + degree
        for bit in range(early):
            incoming = _input(room, sources, messages, first + bit)
            _reply(room, rows[bit] + start, message + bit * LANES, load(inputs, bit * LANES), verdict)
            store(inputs, bit * LANES, incoming)
            summary = _with_input(summary, incoming)
        new = _three_inputs(room, sources, messages, first + early)
        following = _verdict(summary, new, constants)
        _reply(room, rows[early] + start, message + early * LANES, late[0], verdict)
        _reply(room, rows[early + 1] + start, message + (early + 1) * LANES, late[1], verdict)
        _reply(room, rows[early + 2] + start, message + (early + 2) * LANES, late[2], verdict)
        verdict, late, start = following, new, start + LANES
    store(inputs, early * LANES, late[0])
    store(inputs, (early + 1) * LANES, late[1])
    store(inputs, (early + 2) * LANES, late[2])
    for bit in range(degree):
        row = rows[bit]
        if bit < degree - 2 or not straight:
            store(room, row + z, load(room, row))
        _reply(room, row + start, messages + (first + bit) * LANES, load(inputs, bit * LANES), verdict)


@inlined
def _negative_blocks(vector: Any, woven: int) -> int:
    """A bit for each of the `woven` blocks, set if any of its lanes is negative."""
    lanes, width = signs(vector), LANES
    while width > woven:
        width //= 2
        lanes |= lanes >> width
    return int(lanes & (1 << woven) - 1)


@inlined
def _valid(room: Bytes, finals: Places, degrees: Table, vectors: int, woven: int, blocks: int) -> int:
    """Those of some blocks, a bit each, whose checks are all met and which have no belief of zero."""
    faults, one, first = every_lane(0), every_lane(1), 0
    for degree in degrees:
        least = one
        for _ in range(vectors):
            parity = every_lane(0)
            for bit in range(degree):
                belief = load(room, finals[np.uint64(first + bit)])
                parity, least = xor(parity, belief), minimum(least, belief)
            faults, first = either(faults, parity), first + degree
        blocks &= ~_negative_blocks(either(faults, subtract(least, one)), woven)
        if not blocks:
            break
    return blocks


@inlined
def _decide(room: Bytes, beliefs: int, woven: int, bits: Bits) -> None:
    """The signs of the block whose first belief is at `beliefs`."""
    if woven == 1:
        for i in range(len(bits)):
            bits[i] = room[np.uint64(beliefs + i)] < 0
    else:
        last = len(bits) - STEP
        for start in range(0, last, STEP):
            store(bits, start, first_signs(load(room, beliefs + start * WOVEN)))
        store(bits, last, first_signs(load(room, beliefs + last * WOVEN)))


@compiled
def decode_blocks(
    erasures: float,
    margin: int,
    woven: int,
    z: int,
    vectors: int,
    messages: int,
    degrees: Table,
    straight: NDArray[np.bool_],
    targets: Places,
    sources: Places,
    finals: Places,
    arrivals: Places,
    departures: Places,
    llrs: Llrs,
    iterations: int,
    early_stop: bool,
    bits: Bits,
    converged: NDArray[np.bool_],
) -> None:
    """Decode LLRs (blocks, mother_n) into `bits` (blocks, k) and `converged` (blocks,).

    `erasures` sets each block's scale: see `_reliable_level`. For `margin`, see SMALL. From `woven` to `departures`
    the arguments are a `Schedule`.
    """
    n, k = llrs.shape[1], bits.shape[1]
    # The room holds the rows, a vector of messages for each source, the blocks in their plain order, and one block's
    # levels. Before the iterations, the messages' part holds the blocks one after another, if they are to be woven.
    plain = messages + len(sources) * LANES
    end, level_bytes = plain + (woven * n // LANES + 2) * LANES, 2 * (n + -n % SHORTS)
    room = np.empty(end + level_bytes + LANES, np.int8)
    room = room[-np.int64(room.ctypes.data) % LANES :]
    levels, level = room[end : end + level_bytes].view(np.int16), 129 * OCTAVE
    store(levels, len(levels) - SHORTS, every_level(256 * OCTAVE))  # What pads them is never erased.
    # LLVM would fetch plain constants anew for every vector of checks. It cannot tell that this is 0.
    zero = z >> 62
    table, offset, limit = (
        quarters_table(every_lane(zero)),
        every_lane(zero + OFFSET),
        every_lane(zero + LIMIT),
    )
    constants = table, offset, every_lane(margin), every_lane(SMALL + margin), limit
    layout = room, z, vectors, messages, targets, sources, constants
    for block in range(0, len(llrs), woven):
        count = min(woven, len(llrs) - block)
        for each in range(count):
            integers = room[plain if woven == 1 else messages + each * n :]
            level = _quantise(llrs[block + each], erasures, n - k, level, levels, integers)
        for start in range(0, 0 if woven == 1 else n, STEP):
            store(room, plain + start * WOVEN, load_woven(room, messages + start, n))
        _move(room, arrivals)
        running, ahead = (1 << count) - 1, (block + woven) * n
        for iteration in range(iterations + 1):
            if iteration == 1:
                for edge in range(len(sources)):
                    store(room, messages + edge * LANES, every_lane(0))
            edge = int(np.int64(0))  # For a literal, numba would compile the layer twice as often.
            for layer in range(len(degrees) if iteration else 0):
                degree = degrees[layer]
                for _ in range(4):  # The next blocks are fetched meanwhile.
                    prefetch(llrs, ahead)
                    ahead += STEP
                # Each constant gets an unrolled copy, which pays for the short checks of rate 1/2.
                if degree == 5:
                    _update_layer(layout, edge, straight[layer], 5)
                elif degree == 6:
                    _update_layer(layout, edge, straight[layer], 6)
                elif degree == 7:
                    _update_layer(layout, edge, straight[layer], 7)
                else:
                    _update_layer(layout, edge, straight[layer], degree)
                edge += degree
            if not early_stop and iteration < iterations:
                continue
            valid = _valid(room, finals, degrees, vectors, woven, running)
            done = valid if iteration < iterations else running
            if done:
                _move(room, departures)
            for each in range(count):
                if done >> each & 1:
                    converged[block + each] = valid >> each & 1
                    _decide(room, plain + each, woven, bits[block + each])
            running &= ~done
            if not running:
                break
