"""How a stage's values lie in a bus's words. Where the declaration leaves a choice, each way is a reading."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from math import prod

import numpy as np

from owc._base.arrays import Array
from owc.files.dumps import StoredArray
from owc.files.inputs import ContentError
from owc.files.packing import Words, pitches, unpacked, words_of
from owc.vectors.judging.arrangements import values_a_tick
from owc.vectors.judging.declarations import Declaration
from owc.vectors.manifest import StageInfo

_OWN_BITS = {"bits": 1, "octets": 8}


def bus_layouts(buses: Sequence[Words], stage: StageInfo, declared: Declaration) -> Iterator[StoredArray]:
    """The ways to take the stage's numbers from the words of one bus, or of several side by side."""
    first, width = buses[0], _OWN_BITS.get(stage.kind, declared.width)
    if len({(each.width, each.is_real) for each in buses}) > 1:
        raise ContentError(f"{' and '.join(each.name for each in buses)} differ in width")
    if first.is_real:
        if (declared.lanes or 1) > 1:
            raise ContentError(f"{first.name} is a real number, which has no lanes")
        yield _ordered(unpacked(buses, 1, 1), stage, declared)
        return
    if stage.kind == "octets" and first.width in (1, 2, 4) and len(buses) == 1:
        buses = [first := _gathered(first, 8)]
    lanes = declared.lanes or _usual_lanes(first.width, stage)
    if first.width == 1 and not stage.is_exact:
        raise ContentError(f"{first.name} has one bit, and {stage.name} holds samples; name their whole bus")
    is_pair = stage.kind == "complex" and len(buses) == 1
    counts = [2 * lanes] if is_pair and 2 * lanes * (width or 1) <= first.width else []
    # I and Q may also come in turn.
    if not counts or first.times.size * lanes == 2 * (prod(stage.shape) + (declared.latency or 0)):
        counts.append(lanes)
    if not (ways := [(count, pitch) for count in counts for pitch in pitches(first.width, count, width)]):
        what = f"{counts[0]} numbers" if counts[0] > 1 else "a number"
        problem = (
            f"cannot hold {what} of {width} bits" if width else f"do not part into {what}; declare width"
        )
        raise ContentError(f"{first.name} has {first.width} bits, which {problem}")
    for count, pitch in sorted(ways) if stage.kind == "bits" and lanes > 1 else ways:
        stored = _ordered(unpacked(buses, count, pitch, width), stage, declared)
        yield from _without_filling(stored, stage, declared, count * len(buses))


def dump_layouts(stored: StoredArray, stage: StageInfo, declared: Declaration) -> Iterator[StoredArray]:
    """The same for a dump's words. Decimal numbers do not show how wide those are."""
    width = _OWN_BITS.get(stage.kind, declared.width)
    if stored.word_bits:
        widths = [max(stored.word_bits, (declared.lanes or 1) * (width or 1))]
    elif width:
        widths = word_widths(stage, declared)
    else:
        raise ContentError("does not show how wide its lanes are; declare width")
    # Leading zeros may have been left out.
    narrow = stored.word_bits and stored.word_bits < widths[0]
    doubt = f"has words of {stored.word_bits} bits, and its lanes take {widths[0]}" if narrow else None
    for at, word_bits in enumerate(widths):
        try:
            words = words_of(stored, word_bits)
        except ContentError:
            if at:
                return
            raise
        for each in bus_layouts([words], stage, declared.replace(lanes=declared.lanes or 1)):
            yield replace(each, ambiguity=stored.ambiguity or doubt, odd_line=stored.odd_line)


def word_widths(stage: StageInfo, declared: Declaration) -> list[int]:
    """The bits that a word's lanes take, padded to bytes and then tightly."""
    count = (declared.lanes or 1) * (1 + (stage.kind == "complex"))
    width = _OWN_BITS.get(stage.kind, declared.width) or 16
    padded = {max(1 << (width - 1).bit_length(), 8), -(-width // 8) * 8, width} if width > 1 else {1}
    return [count * each for each in sorted(padded, reverse=True)]


def _usual_lanes(word_bits: int, stage: StageInfo) -> int:
    """Bits and octets fill a bus."""
    own = _OWN_BITS.get(stage.kind, word_bits)
    return 1 if word_bits % own else word_bits // own


def _gathered(words: Words, width: int) -> Words:
    """A serial line's beats as wider words."""
    beats = width // words.width
    if len(words.bits) % beats:
        raise ContentError(f"{words.name} carries {words.bits.size} bits, which are not whole octets")
    return replace(words, bits=words.bits.reshape(-1, width), times=words.times[::beats], keep=None)


def _ordered(stored: StoredArray, stage: StageInfo, declared: Declaration) -> StoredArray:
    if declared.iq_order != "qi" or stage.kind != "complex" or stored.values.size % 2:
        return stored
    return _only(stored, np.arange(stored.values.size) ^ 1)


def _without_filling(
    stored: StoredArray, stage: StageInfo, declared: Declaration, a_word: int
) -> Iterator[StoredArray]:
    """Without the unused lanes of the last word, or of each row's last word. `keep` says itself which they are."""
    each, size = 1 + (stage.kind == "complex"), stored.values.size
    lead, own = (declared.latency or 0) * values_a_tick(stage) * each, prod(stage.shape) * each
    if declared.keep or not own:
        yield stored
        return
    if 0 <= size - lead - own < a_word:
        yield _only(stored, np.arange(lead + own))
    for axis in range(1, len(stage.shape)):
        rows, row = prod(stage.shape[:axis]), prod(stage.shape[axis:]) * each
        if row % a_word and size - lead == rows * (filled := row + -row % a_word):
            within = np.arange(size - lead).reshape(rows, filled)[:, :row].ravel()
            yield _only(stored, np.concatenate([np.arange(lead), lead + within]))
            return
    if not 0 <= size - lead - own < a_word:
        yield stored


def _only(stored: StoredArray, positions: Array) -> StoredArray:
    lines = None if stored.lines is None else stored.lines[positions]
    return replace(stored, values=stored.values[positions], lines=lines)
