"""Faults of the header's fields and of the loading table's entries."""

from collections.abc import Iterator

import numpy as np

from owc._base.arrays import Array
from owc.phy.coding.blocks import octet_bits
from owc.phy.header import FIELDS, HEADER_BITS, HeaderField
from owc.vectors.judging.structure.places import joined, listed
from owc.vectors.judging.trial import Guess, Trial

_MOST_FIELDS = 4
_ENTRY, _COUNT = 12, 4
"""The bits of a table's entry, and those of them that count the subcarrier's bits."""


def _numbers(bits: Array) -> Array:
    """Of each row, whose first bit is the least significant."""
    return np.asarray(bits.astype(int) @ (1 << np.arange(bits.shape[-1])))


def header_fields(trial: Trial) -> Iterator[Guess]:
    """Fields sent backwards, or a few with other values. A frame of pictures has a header in each row."""
    if trial.expected.shape[-1] != HEADER_BITS:
        return
    edges = np.cumsum([field.width for field in FIELDS])[:-1]
    ours = np.split(np.atleast_2d(trial.expected), edges, axis=1)
    backwards = np.hstack([bits[:, ::-1] for bits in ours]).reshape(trial.expected.shape)
    yield Guess("bit-order", "each field has its most significant bit first", backwards)
    if not trial.aligned:
        return
    theirs = np.split(np.atleast_2d(trial.found), edges, axis=1)
    wrong = [each for each in zip(FIELDS, ours, theirs, strict=True) if (each[1] != each[2]).any()]
    words = [_field_words(*each) for each in wrong[: _MOST_FIELDS + 2]] + [
        f"{len(wrong) - 6} more differ"
    ] * (len(wrong) > 6)
    if wrong:
        cost = 7 * (len(wrong) - 1) + 5 * max(len(wrong) - 2, 0)
        yield Guess("header-field", f"the field {joined(words)}", trial.found, cost)


def _field_words(field: HeaderField, ours: Array, theirs: Array) -> str:
    rows = np.flatnonzero((ours != theirs).any(axis=1))
    right, found = (int(_numbers(each[rows[0]])) for each in (ours, theirs))
    meant, how = field.meanings, ""
    if meant and max(found, right) < len(meant):
        how = f" (which mean {meant[found]} and {meant[right]})".lower()
    elif field.width > 7 and np.array_equal(theirs, ours[:, ::-1]):
        how = " (its bits reversed)"
    elif field.width == 16 and np.array_equal(theirs, np.roll(ours, 8, axis=1)):
        how = " (its octets swapped)"
    elif field.name == "mode_options":
        how = f" (so its {listed('bit', np.flatnonzero(ours[rows[0]] != theirs[rows[0]]))} differ)"
    others = ", ".join(f"{_numbers(theirs[row])} for {_numbers(ours[row])}" for row in rows[1:3])
    later = (
        f" in picture {rows[0]}" + f", then {others}" * bool(others)
        if np.ptp(_numbers(ours) * 2**22 + _numbers(theirs))
        else ""
    )
    return f"{field.name} holds {found} for {right}{how}{later}"


def table_entries(trial: Trial) -> Iterator[Guess]:
    """A loading table, entry by entry."""
    if trial.step.part != "table" or not trial.found.size:
        return
    ours, theirs = (
        bits[: len(bits) // _ENTRY * _ENTRY].reshape(-1, _ENTRY)
        for bits in map(octet_bits, (trial.expected, trial.found.astype(np.uint8)))
    )
    count = min(len(ours), len(theirs))
    size = f"the table has {trial.found.size} octets, which hold {len(theirs)} entries, not {len(ours)}" * (
        len(ours) != len(theirs)
    )
    for words, changed in (
        ("has the attenuation first and then the bit count", np.roll(ours, -_COUNT, axis=1)),
        ("has its most significant bit first", ours[:, ::-1]),
        (
            "has each of its fields with the most significant bit first",
            np.hstack([ours[:, _COUNT - 1 :: -1], ours[:, : _COUNT - 1 : -1]]),
        ),
    ):
        if np.array_equal(changed, theirs):
            yield Guess("loading-table", f"each entry of the table {words}", trial.found)
    if trial.found.size == 2 * len(ours) and np.array_equal(
        trial.found.astype(np.uint8).view("<u2"), _numbers(ours)
    ):
        yield Guess("loading-table", "each entry of the table takes 16 bits, not 12", trial.found)
    for streams in (each for each in range(2, 9) if len(ours) % each == 0):
        if np.array_equal(
            np.packbits(ours.reshape(streams, -1), axis=1, bitorder="little").ravel(), trial.found
        ):
            yield Guess("loading-table", "each stream's entries are filled up to a whole octet", trial.found)
    words, cost = [size] * bool(size), 0.0
    for name, columns in (("bit count", slice(_COUNT)), ("attenuation", slice(_COUNT, None))):
        right, found = (_numbers(each[:count, columns]) for each in (ours, theirs))
        if len(wrong := np.flatnonzero(right != found)):
            pairs = list(dict.fromkeys(f"{found[at]} for {right[at]}" for at in wrong))
            words.append(
                f"the {name} is {listed('', pairs)} in the table's {listed('entry', wrong).replace('entrys', 'entries')}"
            )
            cost += 2 * min(len(pairs), 16) * (1 if len(words) == 1 else 4)
    cause = "; ".join(words) or "the table's entries are right, but not the bits that fill its last octet"
    yield Guess("loading-table", cause, trial.found, min(cost, 40))
