"""Faults of the LDPC encoder."""

from collections.abc import Iterator
from dataclasses import replace
from math import log2

import numpy as np

from owc._base.arrays import Array, Bits
from owc.phy.coding.codes import LdpcCode
from owc.phy.coding.encoder import encode
from owc.vectors.judging.hypotheses.common import cyclic_shifts
from owc.vectors.judging.hypotheses.encoding import other_encoders, wrong_items
from owc.vectors.judging.structure.places import listed
from owc.vectors.judging.trial import VAGUE, Guess, Trial

_EVIDENCE_BITS = 12
"""A fitted parameter must explain so many more bits than it took to choose it."""
_MOST_CODEWORDS = 8
"""Shifts are fitted to so many."""

_Base = tuple[tuple[int, ...], ...]


def encoder(trial: Trial) -> Iterator[Guess]:
    """Circulants turned the other way or by other shifts, or parity that is misplaced or plain wrong."""
    code = trial.setting("code")
    information, expected, found = np.atleast_2d(trial.source, trial.expected, trial.found)

    # Ours stand in for the punctured bits of what was worked back.
    is_known = _is_sent(code) | trial.direct

    def as_found(values: Bits) -> Bits:
        known = np.where(is_known, values, found).astype(np.uint8) if trial.aligned else values
        return known.reshape(trial.expected.shape)

    def encoded(base: _Base) -> Bits:
        return as_found(encode(replace(code, base=base), information))

    for columns in (len(code.base[0]), code.k // code.z):
        values = encoded(_mirrored(code, columns))
        yield Guess("ldpc-shift-direction", "the circulants are shifted the other way", values)
    for width in range(max(code.z.bit_length() - 3, 1), (code.z - 1).bit_length()):
        narrow = tuple(tuple(shift % 2**width if shift > 0 else shift for shift in row) for row in code.base)
        yield Guess("ldpc-shifts", f"the base matrix's shifts are cut to {width} bits", encoded(narrow))
    for cause, parts in _parity_orders(information, expected[:, code.k :], code.z):
        yield Guess("ldpc-parity-order", cause, np.hstack(parts).reshape(trial.expected.shape))
    if not trial.aligned or (found[:, : code.k] != information).any():
        return
    syndromes = np.stack([found[:, layer].sum(axis=2) % 2 for layer in code.layers()], axis=1)
    if (trial.direct or not code.dropped) and (
        changes := _altered_rows(code, found[:_MOST_CODEWORDS], syndromes[:_MOST_CODEWORDS])
    ):
        words = listed("", changes, 8).replace(", row", "; row")
        yield Guess("ldpc-shifts", f"the base matrix has other shifts: {words}", trial.found)
    for words, base in _altered_entries(code, found, expected):
        yield Guess("ldpc-shifts", f"the base matrix has other shifts: {words}", encoded(base), cost=1)
    wrong = (found != expected)[:, code.k :].reshape(len(found), -1, code.z)
    if wrong.sum(axis=(1, 2)).max() >= code.z // 4:
        for cause, other in other_encoders():
            if (other(code, information[:1]) == found[:1])[:, is_known].all():
                yield Guess("operation", cause, as_found(other(code, information)), cost=4)
        cause = _wrong_parity(wrong)
        if is_known.all():
            cause += f"; {_failing_checks(syndromes)}; {wrong_items(code, found)}".removesuffix("; ")
        yield Guess("ldpc-parity", cause, trial.found, cost=VAGUE)


def _is_sent(code: LdpcCode) -> Array:
    """For each bit before puncturing."""
    return np.isin(np.arange(len(code.base[0]) * code.z), code.kept)


def _mirrored(code: LdpcCode, columns: int) -> _Base:
    """The base matrix with the shifts of its first columns negated."""
    return tuple(
        tuple(-shift % code.z if shift > 0 and j < columns else shift for j, shift in enumerate(row))
        for row in code.base
    )


def _parity_orders(information: Array, parity: Array, z: int) -> Iterator[tuple[str, list[Array]]]:
    groups = np.split(parity, parity.shape[1] // z, axis=1)
    yield "the parity comes before the information", [parity, information]
    yield "the parity groups are in reverse order", [information, *groups[::-1]]
    yield "the parity groups p_0 and p_1 are swapped", [information, groups[1], groups[0], *groups[2:]]


def _wrong_parity(wrong: Array) -> str:
    """Where the parity bits (blocks, groups, z) are wrong."""
    groups = [f"p_{at}" for at in np.flatnonzero(wrong.any(axis=(0, 2)))]
    blocks = np.flatnonzero(wrong.any(axis=(1, 2)))
    words = f"the information bits are right, but not the parity {listed('group', groups, 12)}"
    if len(blocks) < len(wrong):
        words += f" of {listed('block', blocks)}"
    return words


def _failing_checks(syndromes: Array) -> str:
    """Where the checks (blocks, rows, z) fail."""
    rows = np.flatnonzero(syndromes.any(axis=(0, 2)))
    words = f"the checks fail in {listed('row', rows, 12)} of the base matrix"
    if syndromes[:, rows].all():
        words += ", every one of them"
    return words


def _term(groups: Bits, shift: int) -> int:
    """What a circulant makes of a group in each codeword, as one number that can be looked up."""
    return int.from_bytes(np.packbits(np.roll(groups.astype(np.uint8), -shift, axis=-1)).tobytes())


def _altered_rows(code: LdpcCode, codewords: Bits, syndromes: Bits) -> list[str]:
    """For each row of checks that fails, one or two other entries with which it holds. Or nothing."""
    groups = codewords.reshape(len(codewords), -1, code.z)
    terms = {
        (j, shift): _term(groups[:, j], shift) for j in range(groups.shape[1]) for shift in range(code.z)
    }
    changes = []
    for i in np.flatnonzero(syndromes.any(axis=(0, 2))):
        row = code.base[i]
        own = {j: terms[j, shift] for j, shift in enumerate(row) if shift >= 0}
        # Each change of one entry, by what it adds to the syndrome.
        added = {term: (j, shift) for (j, shift), term in terms.items() if j not in own}
        shifted = {own[j] ^ term: (j, shift) for (j, shift), term in terms.items() if j in own}
        removed = {term: (j, -1) for j, term in own.items()}
        fitted = _cancelling(added | shifted | removed, _term(syndromes[:, i], 0))
        if not fitted or len(groups) * code.z < len(fitted) * log2(len(shifted)) + _EVIDENCE_BITS:
            return []
        if len({j for j, _ in fitted}) < len(fitted):  # No entry has two shifts.
            return []
        changes += [f"row {i}, column {j} has {_entry(shift)} for {_entry(row[j])}" for j, shift in fitted]
    return changes


def _cancelling(effects: dict[int, tuple[int, int]], syndrome: int) -> list[tuple[int, int]]:
    """One or two changes whose effects add up to the syndrome. Or nothing."""
    if syndrome in effects:
        return [effects[syndrome]]
    for effect, change in effects.items():
        if effect ^ syndrome in effects:
            return [change, effects[effect ^ syndrome]]
    return []


def _entry(shift: int) -> str:
    return str(shift) if shift >= 0 else "a dot"


def _altered_entries(code: LdpcCode, found: Bits, expected: Bits) -> Iterator[tuple[str, _Base]]:
    """The base matrices with one other shift that give the user's first p_0, as far as that is sent."""
    groups, k = expected[0].reshape(-1, code.z).astype(np.uint8), code.k // code.z
    error = (found[0].reshape(-1, code.z)[k] ^ groups[k]).astype(np.uint8)
    is_sent = _is_sent(code)[code.k : code.k + code.z]
    if not error.any():
        return
    # The last row shows in p_0 alone, and in one short codeword some shift gives any p_0.
    rows = code.base[: -1 if len(found) * code.z < log2(code.k) + _EVIDENCE_BITS else None]
    for j in range(k):
        terms = cyclic_shifts(groups[j])
        for i, row in enumerate(rows):
            changes = terms ^ terms[row[j]] if row[j] >= 0 else terms
            if i == 0:
                changes = changes ^ np.roll(changes, -code.base[-1][k + 1], axis=1)
            for shift in np.flatnonzero((changes == error)[:, is_sent].all(axis=1)).tolist():
                altered = (*row[:j], shift, *row[j + 1 :])
                base = (*code.base[:i], altered, *code.base[i + 1 :])
                yield f"row {i}, column {j} has {shift} for {_entry(row[j])}", base
