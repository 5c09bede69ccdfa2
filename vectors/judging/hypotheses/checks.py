"""Faults of the CRCs."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Bits
from owc.numerology.profile import Crc
from owc.phy.coding.blocks import CHECK_BITS, check_bits, octet_bits, passes_check
from owc.vectors.judging.hypotheses.common import reversed_bits
from owc.vectors.judging.hypotheses.crc_register import of_signed_octets, other_registers
from owc.vectors.judging.trial import Guess, Trial, number_of, reversed_in

_OTHER_POLYNOMIALS = {16: (0x8005, 0x3D65), 32: (0x04C11DB7, 0x741B8CD7)}
"""Those in common use, by their width."""
_OFF_BY = (1, 2, 3, 4, 8, 16, 32)
"""The bits by which a CRC may cover too little or too much."""
_MOST_PRESETS = 8
"""The messages whose presets are worked out."""
_FEW_BITS = 4
"""A final XOR is plausible if it changes fewer bits than this, or all but so few."""

_Change = Callable[[Bits], Bits]


class _Variant(NamedTuple):
    fault: str
    words: str
    check: _Change
    """The CRC of each row."""
    changes: dict[str, int]
    """Of the profile's table."""

    def choices(self, table: str) -> dict[str, int]:
        return {f"{table}.{key}": value for key, value in self.changes.items()}


def message_check(trial: Trial) -> Iterator[Guess]:
    """Another convention for the CRC after a message."""
    width, ours = trial.setting("width"), trial.setting("check")
    messages, found, expected = np.atleast_2d(trial.source, trial.found, trial.expected)
    if not trial.aligned or not np.array_equal(found[:, :-width], messages):
        return
    if variant := _fitted(messages, found[:, -width:], ours, width):
        yield Guess(
            variant.fault, f"the CRC {variant.words}", trial.found, choices=variant.choices("header_crc")
        )
    row = (found != expected).any(axis=1).argmax()
    theirs, right = number_of(found[row, -width:]), number_of(expected[row, -width:])
    cause = f"the message is right, but its CRC is {theirs:#x}, not {right:#x}"
    yield Guess("crc", cause, trial.found, cost=20)


def block_checks(trial: Trial) -> Iterator[Guess]:
    """The blocks' CRCs and the payload's, each judged from what the user's blocks hold."""
    ours = trial.setting("check")
    message = octet_bits(trial.source[: trial.setting("length")])
    blocks = trial.found.reshape(-1, trial.expected.shape[1]).astype(np.uint8)
    contents, block_crcs = blocks[:, :-CHECK_BITS], blocks[:, -CHECK_BITS:]
    stream, end = contents.ravel(), len(message) + CHECK_BITS
    if not np.array_equal(stream[: len(message)], message) or stream[end:].any():
        return
    crc = stream[None, len(message) : end]
    payload_fails = not passes_check(stream[:end], ours)
    failing = np.flatnonzero(~passes_check(blocks, ours))
    only_payload_fails = payload_fails and not len(failing)
    if only_payload_fails and not crc.any():
        yield Guess("crc-missing", "the payload has no CRC of its own", trial.found)

    variant = _fitted(contents, block_crcs, ours, CHECK_BITS) if len(failing) else None
    if variant and not payload_fails:
        yield Guess(variant.fault, f"each block's CRC {variant.words}", trial.found)
    elif variant and np.array_equal(variant.check(message[None]), crc):
        choices = variant.choices("payload_crc")
        yield Guess(variant.fault, f"every CRC {variant.words}", trial.found, choices=choices)
    elif only_payload_fails and (own := _fitted(message[None], crc, ours, CHECK_BITS)):
        yield Guess(own.fault, f"the payload's CRC {own.words}", trial.found)
    elif payload_fails:
        preset = _preset(message, crc[0], ours)
        if preset == _preset(contents[0], block_crcs[0], ours):
            cause = f"every CRC starts at {preset:#x}, not {ours.preset:#x}"
            yield Guess("crc-preset", cause, trial.found, choices={"payload_crc.preset": preset})

    wrong = ["the payload"] if payload_fails else []
    if len(failing) == len(blocks):
        wrong.append("each block")
    elif len(failing):
        wrong.append(f"block {', '.join(map(str, failing[:6]))}")
    if wrong:
        cause = f"the payload and the padding are right, but not the CRC of {' and '.join(wrong)}"
        yield Guess("crc", cause, trial.found, cost=30)


def _fitted(messages: Bits, theirs: Bits, ours: Crc, width: int) -> _Variant | None:
    """The way in which such messages give such checks."""

    def fits(check: _Change) -> bool:
        return all(np.array_equal(check(messages[:rows]), theirs[:rows]) for rows in (1, None))

    if messages.size and not np.ptp(theirs):
        words = f"is all {'ones' if theirs.any() else 'zeros'}, whatever the message: its register is lost at the end"
        return _Variant(
            "stuck", f"{words}, or never fed", lambda each: np.resize(theirs, (len(each), width)), {}
        )
    for variant in _variants(ours, width) if messages.size else ():  # Without one, many give the same.
        if fits(variant.check):
            return variant
    checks = other_registers(ours, width)
    if messages.size and (fitting := [words for words, check in checks.items() if fits(check)]):
        return _Variant("operation", ", or ".join(fitting), checks[fitting[0]], {})
    if len(theirs) < 2:
        return None
    if np.array_equal(theirs[1:], check_bits(messages[:-1], ours, width)):
        return _Variant("crc-coverage", "is that of the block before", lambda _: theirs, {})
    return _fitted_presets(messages[:_MOST_PRESETS], theirs, ours, width)


def _fitted_presets(messages: Bits, theirs: Bits, ours: Crc, width: int) -> _Variant | None:
    """A register that starts where the message before has left it, or always at the same other value."""
    presets = [_preset(message, crc, ours) for message, crc in zip(messages, theirs, strict=False)]
    before = [number_of(crc) for crc in theirs[: len(presets) - 1]]
    if presets[1:] in (before, [crc ^ ours.final_xor for crc in before]):
        words = "runs on from the block before: its register is not preset again"
        return _Variant("crc-carried", words, lambda _: theirs, {})
    if len(set(presets)) > 1:
        return None
    words = f"starts at {presets[0]:#x}, not {ours.preset:#x}"
    change = number_of(check_bits(messages[0], ours, width) ^ theirs[0])
    if min(change.bit_count(), width - change.bit_count()) < _FEW_BITS:
        words += f", or has a final XOR of {ours.final_xor ^ change:#x}"
    return _changed(ours, width, "crc-preset", words, preset=presets[0])


def _preset(message: Bits, crc: Bits, check: Crc) -> int:
    """The one that gives such a check, by running the register backwards."""
    state = number_of(check_bits(message, check, len(crc)) ^ crc)
    for _ in message:
        if state & 1:
            state = (state ^ check.polynomial) | (1 << len(crc))
        state >>= 1
    return state ^ check.preset


def _changed(ours: Crc, width: int, fault: str, words: str, **changes: int) -> _Variant:
    """Our CRC with other settings."""
    return _Variant(fault, words, lambda bits: check_bits(bits, ours.replace(**changes), width), changes)


def _variants(ours: Crc, width: int) -> Iterator[_Variant]:
    """The likeliest first."""

    def other(fault: str, words: str, **changes: int) -> _Variant:
        return _changed(ours, width, fault, words, **changes)

    def around(fault: str, words: str, before: _Change = np.asarray, after: _Change = np.asarray) -> _Variant:
        return _Variant(fault, words, lambda bits: after(check_bits(before(bits), ours, width)), {})

    def off_by(n: int) -> Iterator[_Variant]:
        bits, zeros = (f"{n} bits", "zeros") if n > 1 else ("bit", "zero")
        yield around("crc-coverage", f"leaves out the last {bits} of its message", lambda each: each[:, :-n])
        yield around("crc-coverage", f"leaves out the first {bits} of its message", lambda each: each[:, n:])
        words = f"is clocked for {n} more {zeros} after its message"
        yield around("crc-coverage", words, lambda each: np.pad(each, ((0, 0), (0, n))))

    ones = 2**width - 1
    preset = 0 if ours.preset else ones
    inverted = ours.final_xor ^ ones
    yield other("crc-preset", f"starts at {preset:#x}, not {ours.preset:#x}", preset=preset)
    yield other("crc-inversion", "is inverted" if inverted else "is not inverted", final_xor=inverted)
    words = f"starts at {preset:#x} and has a final XOR of {inverted:#x}"
    yield other("crc-preset", words, preset=preset, final_xor=inverted)

    yield around("crc-bit-order", "is sent lowest power first", after=lambda crc: crc[:, ::-1])
    yield around("crc-bit-order", "has each of its octets reversed", after=lambda crc: reversed_in(crc, 8))
    yield around("crc-bit-order", "has its octets swapped", after=lambda crc: reversed_in(crc, width, 8))
    words = "takes each octet of its message most significant bit first"
    yield around("crc-bit-order", words, lambda bits: reversed_in(bits, 8))

    mistaken = [*_OTHER_POLYNOMIALS[width], reversed_bits(ours.polynomial, width), ours.polynomial + 1]
    one_bit_off = [ours.polynomial ^ (1 << bit) for bit in range(width)]
    for polynomial in mistaken + one_bit_off:
        words = f"has the polynomial {polynomial:#x}, not {ours.polynomial:#x}"
        yield other("crc-polynomial", words, polynomial=polynomial)
    words = (
        f"takes the message in at the register's bottom, and then {width} zeros, which needs another preset"
    )
    yield other(
        "crc-preset",
        words,
        preset=number_of(check_bits(np.zeros(width, np.uint8), ours.replace(final_xor=0), width)),
    )

    words = "reads its octets as signed, so that those from 128 up invert the rest of the register"
    yield _Variant("sign-extension", words, partial(of_signed_octets, ours, width), {})
    for n in _OFF_BY:
        yield from off_by(n)
    for value in (1, ones - 1, ones >> 1, ones >> (width // 2)):
        yield other("crc-preset", f"has a preset of {value:#x}, not {ours.preset:#x}", preset=value)
        words = f"has a final XOR of {value:#x}, not {ours.final_xor:#x}"
        yield other("crc-inversion", words, final_xor=value)
