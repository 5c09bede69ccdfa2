"""Faults of the header's fields, the checks, the scrambler and the repetition."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from owc._base.arrays import Array, Bits
from owc.numerology.profile import Crc
from owc.phy.coding.blocks import CHECK_BITS, check_bits, octet_bits
from owc.phy.coding.repetition import header_sources
from owc.phy.coding.scrambler import MAX_DEGREE, shift_register
from owc.phy.header import FIELDS, Header
from owc.vectors.judging.hypotheses.trial import Guess, Trial, reversed_in

_OTHER_POLYNOMIALS = {16: (0x8005, 0x3D65), 32: (0x04C11DB7, 0x741B8CD7)}
_MOST_SLIP = 64
"""The most steps that a scrambler is suspected of losing or gaining between two blocks."""


def header_fields(trial: Trial) -> Iterator[Guess]:
    """Fields sent backwards, or a few with other values."""
    if not isinstance(trial.setting("header"), Header):
        return
    edges = np.cumsum([field.width for field in FIELDS])[:-1]
    ours = np.split(trial.expected, edges)
    backwards = np.concatenate([bits[::-1] for bits in ours])
    yield Guess("bit-order", "each field has its most significant bit first", backwards)
    if trial.aligned:
        wrong = [
            f"{field.name} holds {_number(theirs[::-1])} for {_number(bits[::-1])}"
            for field, bits, theirs in zip(FIELDS, ours, np.split(trial.found, edges), strict=True)
            if (bits != theirs).any()
        ]
        if 0 < len(wrong) <= 2:
            yield Guess("header-field", "the field " + " and ".join(wrong), trial.found, vague=True)


def _number(bits: Array) -> int:
    """Highest bit first."""
    return int("".join(map(str, bits)), 2)


def _crc_variants(ours: Crc, width: int) -> Iterator[tuple[str, str, Crc, tuple[int, int]]]:
    """Fault, cause, parameters, and how the check's bits are reordered."""
    ones, plain = 2**width - 1, (1, 1)
    preset = ours.replace(preset=0 if ours.preset else ones)
    inverted = ours.final_xor ^ ones
    yield "crc-preset", f"starts at {preset.preset:#x}, not {ours.preset:#x}", preset, plain
    yield "crc-inversion", f"is {'' if inverted else 'not '}inverted", ours.replace(final_xor=inverted), plain
    cause = f"starts at {preset.preset:#x} and has a final XOR of {inverted:#x}"
    yield "crc-preset", cause, preset.replace(final_xor=inverted), plain
    yield "crc-bit-order", "is sent lowest power first", ours, (width, 1)
    yield "crc-bit-order", "has each of its octets reversed", ours, (8, 1)
    yield "crc-bit-order", "has its octets swapped", ours, (width, 8)
    for polynomial in (*_OTHER_POLYNOMIALS[width], int(f"{ours.polynomial:0{width}b}"[::-1], 2)):
        cause = f"has the polynomial {polynomial:#x}, not {ours.polynomial:#x}"
        yield "crc-polynomial", cause, ours.replace(polynomial=polynomial), plain


def _changes(table: str, ours: Crc, theirs: Crc) -> dict[str, int]:
    return {f"{table}.{key}": value for key, value in theirs if value != getattr(ours, key)}


def _checked(bits: Bits, check: Crc, width: int, order: tuple[int, int] = (1, 1)) -> Bits:
    return np.concatenate([bits, reversed_in(check_bits(bits, check, width), *order)], axis=-1)


def message_check(trial: Trial) -> Iterator[Guess]:
    """Another convention for the CRC after a message."""
    width, ours = trial.setting("width"), trial.setting("check")
    for fault, cause, check, order in _crc_variants(ours, width):
        values = _checked(trial.source, check, width, order)
        yield Guess(fault, f"the CRC {cause}", values, choices=_changes("header_crc", ours, check))


def block_checks(trial: Trial) -> Iterator[Guess]:
    """Another convention for the payload's CRC, the blocks' or both, or other padding."""
    ours, room = trial.setting("check"), trial.expected.shape[1] - CHECK_BITS
    message, right = octet_bits(trial.source[: trial.setting("length")]), (ours, CHECK_BITS, (1, 1))

    def cut(bits: Bits, fill: int = 0) -> Bits:
        return np.pad(bits, (0, -len(bits) % room), constant_values=fill).reshape(-1, room)

    variants = list(_crc_variants(ours, CHECK_BITS))
    if trial.aligned:
        preset = ours.preset ^ _preset_change(trial.found[0], ours)
        cause = f"starts at {preset:#x}, not {ours.preset:#x}"
        whole = _checked(message, ours.replace(preset=preset), CHECK_BITS)
        values = _checked(cut(whole), ours.replace(preset=preset), CHECK_BITS)
        yield Guess("crc-preset", f"every CRC {cause}", values, choices={"payload_crc.preset": preset})
    for (fault, cause, check, order), which in product(variants, ("every", "each block's", "the payload's")):
        wrong = (check, CHECK_BITS, order)
        whole = _checked(message, *(right if which == "each block's" else wrong))
        values = _checked(cut(whole), *(right if which == "the payload's" else wrong))
        choices = _changes("payload_crc", ours, check) if which == "every" else {}
        yield Guess(fault, f"{which} CRC {cause}", values, choices=choices)
    yield Guess("crc-missing", "the payload has no CRC of its own", _checked(cut(message), *right))
    ones = _checked(cut(_checked(message, *right), 1), *right)
    yield Guess("block-padding", "the last block is padded with ones, not zeros", ones)


def _preset_change(block: Bits, check: Crc) -> int:
    """The change of preset that gives a block's check, by running the register backwards."""
    message = block[:-CHECK_BITS]
    state = _number(check_bits(message, check) ^ block[-CHECK_BITS:])
    for _ in message:
        state = (state ^ check.polynomial | 1 << CHECK_BITS) >> 1 if state & 1 else state >> 1
    return state


def reloading(trial: Trial) -> Iterator[Guess]:
    """A register that should run on through the stage, and starts again in every row."""
    state, axes = trial.step.state, trial.step.axes
    if state and state.reload == "part" and len(axes) > 1:
        values = np.concatenate([trial.step.function(row[None]) for row in trial.source])
        cause = f"the {state.name} is reloaded for every {axes[0]}, and should run on"
        yield Guess(f"{state.name}-reload", cause, values)


def scrambler(trial: Trial) -> Iterator[Guess]:
    """The sequence that was added tells the register that made it."""
    source, (seed, taps) = trial.source, _register(trial)
    ours = source ^ trial.expected
    yield Guess("step-skipped", "the bits are not scrambled", source)
    if not trial.aligned:
        return
    added = (source ^ trial.found).ravel()
    their_taps = _shortest_register(added[: 4 * MAX_DEGREE].tolist())
    if not their_taps or added.size < 4 * MAX_DEGREE or (added != ours.ravel()).all():
        return
    their_seed = _seed([int(bit) for bit in added[: max(their_taps)]], their_taps)
    values = source ^ shift_register(their_seed, their_taps, added.size).reshape(source.shape)
    key = "header.scrambler_seed" if trial.step.part == "header" else "scrambler.payload_seed"
    if set(their_taps) == set(taps):
        cause = f"the scrambler starts at {their_seed:#x}, not {seed:#x}"
        yield Guess("scrambler-seed", cause, values, choices={key: their_seed})
    else:
        cause = f"the scrambler has the taps {their_taps}, not {taps}"
        yield Guess(
            "scrambler-polynomial", cause, values, choices={key: their_seed, "scrambler.taps": their_taps}
        )


def scrambler_slip(trial: Trial) -> Iterator[Guess]:
    """The right sequence, which loses or gains the same few steps between any two blocks."""
    source, (seed, taps) = trial.source, _register(trial)
    if not trial.aligned or source.ndim != 2 or len(source) < 2:
        return
    (blocks, size), added = source.shape, source[1] ^ trial.found[1]
    sequence = shift_register(seed, taps, blocks * (size + _MOST_SLIP))
    for slip in range(-min(_MOST_SLIP, size - 1), _MOST_SLIP + 1):
        if slip and np.array_equal(added, sequence[size + slip : 2 * size + slip]):
            places = np.arange(size) + (size + slip) * np.arange(blocks)[:, None]
            steps = f"{abs(slip)} step{'s' * (abs(slip) > 1)}"
            cause = f"the scrambler {'stalls' if slip < 0 else 'runs idle'} for {steps} between blocks"
            yield Guess("scrambler-slip", cause, source ^ sequence[places])


def _register(trial: Trial) -> tuple[int, tuple[int, ...]]:
    """The scrambler's seed and taps: as its step declares them, or else as its sequence shows them."""
    if "seed" in trial.step.settings:
        return trial.setting("seed"), trial.setting("taps")
    added = (trial.source ^ trial.expected).ravel()[: 4 * MAX_DEGREE].tolist()
    taps = _shortest_register(added)
    return _seed(added[: max(taps)], taps), taps


def _shortest_register(bits: list[int]) -> tuple[int, ...]:
    """The taps, by Berlekamp and Massey. There are none if no register of 32 bits makes the sequence."""
    current, former, length, gap, window = 1, 1, 0, 1, 0
    for count, bit in enumerate(bits):
        window = window << 1 | bit
        if (current & window).bit_count() % 2:
            changed = current ^ former << gap
            if 2 * length <= count:
                former, length, gap = current, count + 1 - length, 0
            current = changed
        gap += 1
    return tuple(tap for tap in range(length, 0, -1) if current >> tap & 1) if length <= MAX_DEGREE else ()


def _seed(start: list[int], taps: tuple[int, ...]) -> int:
    """The state from which a register gives the bits `start`."""
    degree = taps[0]
    for _ in range(degree):
        start.insert(0, (start[degree - 1] + sum(start[degree - 1 - tap] for tap in taps[1:])) % 2)
    return _number(np.array(start[:degree]))


def repetition(trial: Trial) -> Iterator[Guess]:
    """Other filler, or the copies in another order."""
    bits, expected, copies = trial.source.ravel(), trial.expected, trial.setting("copies").copies
    filler = trial.step.function(trial.source ^ 1) == expected
    yield Guess("filler", "the last symbol is padded with zeros, not filler", expected & ~filler)
    yield Guess("filler", "the last symbol is padded with ones, not filler", expected | filler)
    if not trial.aligned:
        return
    if filler.any() and (trial.found != expected)[filler].mean() > 0.25:
        cause = "the coded bits are right, but the filler after them is another sequence"
        yield Guess("filler", cause, np.where(filler, trial.found, expected), vague=True)
    orders = {"bit": np.repeat(bits, copies), "codeword": np.tile(trial.source, copies).ravel()}
    for unit, sent in (orders | {"frame": np.tile(bits, copies)}).items() if copies > 1 else ():
        values = np.concatenate([sent, trial.found.ravel()[sent.size :]]).reshape(expected.shape)
        yield Guess("repetition-order", f"the copies are made {unit} by {unit}, not run by run", values)


def header_repetition(trial: Trial) -> Iterator[Guess]:
    """Another shift from one copy of the header's codeword to the next."""
    ours = trial.setting("shift")
    for shift in range(-8, 9):
        values = trial.source[header_sources(trial.expected.size, shift)].reshape(trial.expected.shape)
        cause = f"each further copy is shifted by {shift} bits, not {ours}"
        yield Guess("repetition-shift", cause, values, choices={"header.repetition_shift": shift})
