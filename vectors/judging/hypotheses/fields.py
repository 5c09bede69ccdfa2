"""Faults of the header's fields and of the loading table's entries."""

from collections.abc import Iterator

import numpy as np

from owc._base.arrays import Array
from owc.phy.air.profiled.fields import pack, unpack
from owc.phy.coding.blocks import octet_bits
from owc.phy.header import FIELDS, HEADER_BITS, HeaderField
from owc.vectors.judging.hypotheses.common import row_numbers
from owc.vectors.judging.structure.places import joined, listed
from owc.vectors.judging.trial import Guess, Trial

_MOST_FIELDS = 6
"""So many wrong fields are named, and the rest are counted."""
_ENTRY, _COUNT = 12, 4
"""The bits of a table's entry, and those of them that count the subcarrier's bits."""


def header_fields(trial: Trial) -> Iterator[Guess]:
    """Fields sent backwards, or a few with other values. A frame of pictures has a header in each row."""
    if "form" in trial.step.settings:
        yield from _of_a_profile(trial)
        return
    if trial.expected.shape[-1] != HEADER_BITS:
        return
    edges = np.cumsum([field.width for field in FIELDS])[:-1]
    expected = np.split(np.atleast_2d(trial.expected), edges, axis=1)
    backwards = np.hstack([bits[:, ::-1] for bits in expected]).reshape(trial.expected.shape)
    yield Guess("bit-order", "each field has its most significant bit first", backwards)
    if not trial.aligned:
        return
    found = np.split(np.atleast_2d(trial.found), edges, axis=1)
    wrong = [
        _field_words(field, ours, theirs)
        for field, ours, theirs in zip(FIELDS, expected, found, strict=True)
        if (ours != theirs).any()
    ]
    if not wrong:
        return
    words = wrong[:_MOST_FIELDS]
    if len(wrong) > _MOST_FIELDS:
        words.append(f"{len(wrong) - _MOST_FIELDS} more differ")
    # One wrong field is a likely slip. Each further one speaks more for a fault elsewhere.
    cost = 7 * (len(wrong) - 1) + 5 * max(len(wrong) - 2, 0)
    yield Guess("header-field", f"the field {joined(words)}", trial.found, cost=cost)


def _of_a_profile(trial: Trial) -> Iterator[Guess]:
    """The same for the fields of a frame profile."""
    form, ours = trial.setting("form"), trial.setting("numbers")
    other = form.replace(bit_order="msb" if form.bit_order == "lsb" else "lsb")
    yield Guess("bit-order", f"each field has its {other.bit_order} first", pack(other, ours))
    theirs = unpack(form, trial.found) if trial.aligned else ours
    wrong = [
        f"{name} holds {theirs[name]} for {number}" for name, number in ours.items() if theirs[name] != number
    ]
    if 0 < len(wrong) <= _MOST_FIELDS:
        yield Guess("header-field", f"the field {joined(wrong)}", trial.found, cost=7 * (len(wrong) - 1))


def _field_words(field: HeaderField, ours: Array, theirs: Array) -> str:
    """How a field's bits (headers, width) differ."""
    right, found = row_numbers(ours), row_numbers(theirs)
    first, *later = np.flatnonzero(right != found)
    words = f"{field.name} holds {found[first]} for {right[first]}"
    if field.meanings and max(found[first], right[first]) < len(field.meanings):
        words += f" (which mean {field.meanings[found[first]]} and {field.meanings[right[first]]})".lower()
    elif field.width >= 8 and np.array_equal(theirs, ours[:, ::-1]):
        words += " (its bits reversed)"
    elif field.width == 16 and np.array_equal(theirs, np.roll(ours, 8, axis=1)):
        words += " (its octets swapped)"
    elif field.name == "mode_options":
        words += f" (so its {listed('bit', np.flatnonzero(ours[first] != theirs[first]))} differ)"
    if np.ptp(right) or np.ptp(found):
        words += f" in picture {first}"
        if later:
            words += ", then " + ", ".join(f"{found[row]} for {right[row]}" for row in later[:2])
    return words


def table_entries(trial: Trial) -> Iterator[Guess]:
    """A loading table, entry by entry."""
    if trial.step.part != "table" or not trial.found.size:
        return
    ours, theirs = _entries(trial.expected), _entries(trial.found.astype(np.uint8))
    for cause in _other_formats(ours, theirs, trial.found):
        yield Guess("loading-table", cause, trial.found)
    words, cost = [], 0
    if len(ours) != len(theirs):
        words.append(
            f"the table has {trial.found.size} octets, which hold {len(theirs)} entries, not {len(ours)}"
        )
    count = min(len(ours), len(theirs))
    for name, columns in (("bit count", slice(_COUNT)), ("attenuation", slice(_COUNT, None))):
        right, found = row_numbers(ours[:count, columns]), row_numbers(theirs[:count, columns])
        wrong = np.flatnonzero(right != found)
        if not len(wrong):
            continue
        pairs = list(dict.fromkeys(f"{found[at]} for {right[at]}" for at in wrong))
        pair_cost = 8 if words else 2  # A second kind of difference is less likely than the first.
        cost += pair_cost * min(len(pairs), 16)
        noun = "entries" if len(wrong) > 1 else "entry"
        words.append(f"the {name} is {listed('', pairs)} in the table's {noun} {listed('', wrong)}")
    cause = "; ".join(words) or "the table's entries are right, but not the bits that fill its last octet"
    yield Guess("loading-table", cause, trial.found, cost=min(cost, 40))


def _entries(octets: Array) -> Array:
    """The bits of each whole entry, in a row."""
    bits = octet_bits(octets)
    return bits[: len(bits) // _ENTRY * _ENTRY].reshape(-1, _ENTRY)


def _other_formats(ours: Array, theirs: Array, octets: Array) -> Iterator[str]:
    """The ways to write our entries that give the user's entries, or the user's octets."""
    counts, attenuations = ours[:, :_COUNT], ours[:, _COUNT:]
    if np.array_equal(theirs, np.hstack([attenuations, counts])):
        yield "each entry of the table has the attenuation first and then the bit count"
    if np.array_equal(theirs, ours[:, ::-1]):
        yield "each entry of the table has its most significant bit first"
    if np.array_equal(theirs, np.hstack([counts[:, ::-1], attenuations[:, ::-1]])):
        yield "each entry of the table has each of its fields with the most significant bit first"
    if octets.size == 2 * len(ours) and np.array_equal(
        octets.astype(np.uint8).view("<u2"), row_numbers(ours)
    ):
        yield "each entry of the table takes 16 bits, not 12"
    for streams in range(2, 9):
        if len(ours) % streams == 0:
            by_stream = np.packbits(ours.reshape(streams, -1), axis=1, bitorder="little")
            if np.array_equal(by_stream.ravel(), octets):
                yield "each stream's entries are filled up to a whole octet"
