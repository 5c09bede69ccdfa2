"""Faults of the CRCs, and of how a payload is cut into blocks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Bits
from owc.numerology.profile import Crc
from owc.phy.coding.blocks import CHECK_BITS, check_bits, octet_bits, passes_check, with_check
from owc.phy.steps import Role
from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.hypotheses.fields import table_entries
from owc.vectors.judging.trial import Guess, Trial, number_of, reversed_in

_OTHER_POLYNOMIALS = {16: (0x8005, 0x3D65), 32: (0x04C11DB7, 0x741B8CD7)}
_OFF_BY = (1, 2, 3, 4, 8, 16, 32)


class _Variant(NamedTuple):
    fault: str
    words: str
    check: Callable[[Bits], Bits]
    """The CRC of each row."""
    changes: dict[str, int]
    """Of the profile's table."""


def _variants(ours: Crc, width: int) -> Iterator[_Variant]:
    ones = 2**width - 1

    def other(fault: str, words: str, **changes: int) -> _Variant:
        return _Variant(fault, words, lambda bits: check_bits(bits, ours.replace(**changes), width), changes)

    def around(
        fault: str,
        words: str,
        before: Callable[[Bits], Bits] = np.asarray,
        after: Callable[[Bits], Bits] = np.asarray,
    ) -> _Variant:
        return _Variant(fault, words, lambda bits: after(check_bits(before(bits), ours, width)), {})

    def off_by(n: int) -> Iterator[_Variant]:
        bits = f"{n} bits" if n > 1 else "bit"
        yield around("crc-coverage", f"leaves out the last {bits} of its message", lambda each: each[:, :-n])
        yield around("crc-coverage", f"leaves out the first {bits} of its message", lambda each: each[:, n:])
        yield around(
            "crc-coverage",
            f"is clocked for {n} more zero{'s' * (n > 1)} after its message",
            lambda each: np.pad(each, ((0, 0), (0, n))),
        )

    preset, inverted = 0 if ours.preset else ones, ours.final_xor ^ ones
    yield other("crc-preset", f"starts at {preset:#x}, not {ours.preset:#x}", preset=preset)
    yield other("crc-inversion", f"is {'' if inverted else 'not '}inverted", final_xor=inverted)
    yield other(
        "crc-preset",
        f"starts at {preset:#x} and has a final XOR of {inverted:#x}",
        preset=preset,
        final_xor=inverted,
    )
    yield around("crc-bit-order", "is sent lowest power first", after=lambda crc: crc[:, ::-1])
    yield around("crc-bit-order", "has each of its octets reversed", after=lambda crc: reversed_in(crc, 8))
    yield around("crc-bit-order", "has its octets swapped", after=lambda crc: reversed_in(crc, width, 8))
    yield around(
        "crc-bit-order",
        "takes each octet of its message most significant bit first",
        lambda bits: reversed_in(bits, 8),
    )

    near = (ours.polynomial ^ 1 << bit for bit in range(width))
    for polynomial in (
        *_OTHER_POLYNOMIALS[width],
        int(f"{ours.polynomial:0{width}b}"[::-1], 2),
        ours.polynomial + 1,
        *near,
    ):
        yield other(
            "crc-polynomial",
            f"has the polynomial {polynomial:#x}, not {ours.polynomial:#x}",
            polynomial=polynomial,
        )
    for n in _OFF_BY:
        yield from off_by(n)
    for value, key in product((1, ones - 1, ones >> 1, ones >> width // 2), ("preset", "final_xor")):
        yield other(
            f"crc-{'preset' if key == 'preset' else 'inversion'}",
            f"has a {key.replace('_xor', ' XOR')} of {value:#x}, not {getattr(ours, key):#x}",
            **{key: value},
        )


def _fitted(messages: Bits, theirs: Bits, ours: Crc, width: int) -> _Variant | None:
    """The way in which such messages give such checks."""
    for variant in _variants(ours, width):
        if messages.shape[1] > max(_OFF_BY) and np.array_equal(variant.check(messages), theirs):
            return variant
    if len(theirs) > 1 and np.array_equal(theirs[1:], check_bits(messages[:-1], ours, width)):
        return _Variant("crc-coverage", "is that of the block before", lambda _: theirs, {})
    presets = [_preset(message, crc, ours) for message, crc in zip(messages[:8], theirs, strict=False)]
    last = [number_of(crc) for crc in theirs[:7]]
    if len(presets) > 1 and presets[1:] in (
        [each ^ flip for each in last[: len(presets) - 1]] for flip in (0, ours.final_xor)
    ):
        return _Variant(
            "crc-carried",
            "runs on from the block before: its register is not preset again",
            lambda _: theirs,
            {},
        )
    if len(presets) > 1 and len(set(presets)) == 1:
        words = f"starts at {presets[0]:#x}, not {ours.preset:#x}"
        change = number_of(check_bits(messages[0], ours, width) ^ theirs[0])
        words += f", or has a final XOR of {ours.final_xor ^ change:#x}" * (
            min(change.bit_count(), width - change.bit_count()) < 4
        )
        return _Variant(
            "crc-preset",
            words,
            lambda bits: check_bits(bits, ours.replace(preset=presets[0]), width),
            {"preset": presets[0]},
        )
    return None


def _preset(message: Bits, crc: Bits, check: Crc) -> int:
    """The one that gives such a check, by running the register backwards."""
    state = number_of(check_bits(message, check, len(crc)) ^ crc)
    for _ in message:
        state = (state ^ check.polynomial | 1 << len(crc)) >> 1 if state & 1 else state >> 1
    return state ^ check.preset


def _choices(table: str, variant: _Variant) -> dict[str, int]:
    return {f"{table}.{key}": value for key, value in variant.changes.items()}


def message_check(trial: Trial) -> Iterator[Guess]:
    """Another convention for the CRC after a message."""
    width, ours = trial.setting("width"), trial.setting("check")
    messages, found, expected = (np.atleast_2d(each) for each in (trial.source, trial.found, trial.expected))
    if trial.aligned and np.array_equal(found[:, :-width], messages):
        if variant := _fitted(messages, found[:, -width:], ours, width):
            yield Guess(
                variant.fault,
                f"the CRC {variant.words}",
                trial.found,
                choices=_choices("header_crc", variant),
            )
        row = (found != expected).any(axis=1).argmax()
        theirs, right = (number_of(each[row, -width:]) for each in (found, expected))
        yield Guess(
            "crc", f"the message is right, but its CRC is {theirs:#x}, not {right:#x}", trial.found, 20
        )


def block_checks(trial: Trial) -> Iterator[Guess]:
    """The blocks' CRCs and the payload's, each judged from what the user's blocks hold."""
    ours, size, message = (
        trial.setting("check"),
        trial.expected.shape[1],
        octet_bits(trial.source[: trial.setting("length")]),
    )
    blocks = trial.found.reshape(-1, size).astype(np.uint8)
    stream, end = blocks[:, :-CHECK_BITS].ravel(), len(message) + CHECK_BITS
    if not np.array_equal(stream[: len(message)], message) or stream[end:].any():
        return
    whole, crc = not passes_check(stream[:end], ours), stream[None, len(message) : end]
    failing = np.flatnonzero(~passes_check(blocks, ours))
    if whole and not len(failing) and not crc.any():
        yield Guess("crc-missing", "the payload has no CRC of its own", trial.found)
    each = (
        _fitted(blocks[:, :-CHECK_BITS], blocks[:, -CHECK_BITS:], ours, CHECK_BITS) if len(failing) else None
    )
    if each and (not whole or np.array_equal(each.check(message[None]), crc)):
        which, choices = ("every", _choices("payload_crc", each)) if whole else ("each block's", {})
        yield Guess(each.fault, f"{which} CRC {each.words}", trial.found, choices=choices)
    elif whole and not len(failing) and (own := _fitted(message[None], crc, ours, CHECK_BITS)):
        yield Guess(own.fault, f"the payload's CRC {own.words}", trial.found)
    elif whole and (preset := _preset(message, crc[0], ours)) == _preset(
        blocks[0, :-CHECK_BITS], blocks[0, -CHECK_BITS:], ours
    ):
        cause = f"every CRC starts at {preset:#x}, not {ours.preset:#x}"
        yield Guess("crc-preset", cause, trial.found, choices={"payload_crc.preset": preset})
    if whole or len(failing):
        some = "each block" if len(failing) == len(blocks) else f"block {', '.join(map(str, failing[:6]))}"
        wrong = " and ".join(["the payload"] * whole + [some] * bool(len(failing)))
        yield Guess(
            "crc", f"the payload and the padding are right, but not the CRC of {wrong}", trial.found, 30
        )


def cutting(trial: Trial) -> Iterator[Guess]:
    """Other padding, or blocks that are made of another stretch of the payload."""
    ours, length, size = trial.setting("check"), trial.setting("length"), trial.expected.shape[1]

    def blocks(octets: Array, fill: int = 0) -> Bits:
        bits = with_check(octet_bits(np.ascontiguousarray(octets)), ours)
        return with_check(
            np.pad(bits, (0, -len(bits) % (size - CHECK_BITS)), constant_values=fill).reshape(
                -1, size - CHECK_BITS
            ),
            ours,
        )

    yield Guess(
        "block-padding", "the last block is padded with ones, not zeros", blocks(trial.source[:length], 1)
    )
    if not trial.found.size:
        return
    theirs = np.packbits(trial.found.reshape(-1, size)[:, :-CHECK_BITS].astype(np.uint8), bitorder="little")
    payload = trial.source.tobytes()
    start = payload.find(theirs[: min(8, length // 2)].tobytes())
    end = int(np.flatnonzero(theirs).max(initial=0)) + 1 - CHECK_BITS // 8
    for count in range(max(end, 0), end + 3) if trial.step.part == "table" and not trial.direct else ():
        if count != length and np.array_equal(blocks(theirs[:count]).ravel(), trial.found.ravel()):
            source = trial.chain.steps[trial.step.inputs[0]]
            earlier = replace(
                trial, step=source, inputs=(), expected=trial.source, observed=Observed(theirs[:count])
            )
            yield from (
                replace(each, values=trial.found, began=Role.PAYLOAD) for each in table_entries(earlier)
            )
            return
    for count in range(max(end, 0), end + 3) if start >= 0 else ():
        if (start, count) != (0, length) and start + count <= len(payload):
            cause = f"the blocks hold {count} octets of the payload from octet {start} on, not {length} from octet 0 on"
            yield Guess("payload-split", cause, blocks(trial.source[start : start + count]))
