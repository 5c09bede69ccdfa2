"""Faults of the LDPC encoder and of puncturing."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from math import log2

import numpy as np

from owc._base.arrays import Array, Bits
from owc.phy.coding.codes import LdpcCode
from owc.phy.coding.encoder import encode
from owc.vectors.judging.structure.places import listed
from owc.vectors.judging.trial import VAGUE, Guess, Trial

_EVIDENCE_BITS = 12
"""A fitted parameter must explain so many more bits than it took to choose it."""
_MOST_GAPS = 4


def encoder(trial: Trial) -> Iterator[Guess]:
    """Circulants turned the other way or by other shifts, or parity that is misplaced or plain wrong."""
    code = trial.setting("code")
    information, expected = np.atleast_2d(trial.source), np.atleast_2d(trial.expected)
    parity, shape = expected[:, code.k :], trial.expected.shape
    for columns in (len(code.base[0]), code.k // code.z):
        base = tuple(
            tuple(-shift % code.z if shift > 0 and j < columns else shift for j, shift in enumerate(row))
            for row in code.base
        )
        values = encode(replace(code, base=base), information).reshape(shape)
        yield Guess("ldpc-shift-direction", "the circulants are shifted the other way", values)
    first = np.hstack([parity, information]).reshape(shape)
    yield Guess("ldpc-parity-order", "the parity comes before the information", first)
    groups = parity.reshape(len(parity), -1, code.z)
    for cause, changed in (
        ("the parity groups are in reverse order", groups[:, ::-1]),
        ("the parity groups p_0 and p_1 are swapped", groups[:, [1, 0, *range(2, groups.shape[1])]]),
    ):
        values = np.hstack([information, changed.reshape(parity.shape)]).reshape(shape)
        yield Guess("ldpc-parity-order", cause, values)
    found = np.atleast_2d(trial.found)
    if not trial.aligned or (found[:, : code.k] != information).any():
        return
    syndromes = np.stack([found[:, layer].sum(axis=2) % 2 for layer in code.layers()], axis=1)
    if (changes := _altered_rows(code, found, syndromes)) and not code.dropped:
        yield Guess(
            "ldpc-shifts",
            "the base matrix has other shifts: " + listed("", changes, 8).replace(", row", "; row"),
            trial.found,
        )
    for words, base in _altered_entries(code, found[0], expected[0]):
        yield Guess(
            "ldpc-shifts",
            f"the base matrix has other shifts: {words}",
            encode(replace(code, base=base), information).reshape(shape),
            1,
        )
    wrong = (found != expected)[:, code.k :].reshape(len(found), -1, code.z)
    if wrong.sum(axis=(1, 2)).max() >= code.z // 4:
        groups, rows = np.flatnonzero(wrong.any(axis=(0, 2))), np.flatnonzero(syndromes.any(axis=(0, 2)))
        blocks = np.flatnonzero(wrong.any(axis=(1, 2)))
        cause = f"the information bits are right, but not the parity {listed('group', [f'p_{at}' for at in groups], 12)}"
        cause += f" of {listed('block', blocks)}" * (len(blocks) < len(found))
        if trial.direct or not code.dropped:
            cause += f"; the checks fail in {listed('row', rows, 12)} of the base matrix"
            cause += ", every one of them" * bool(syndromes[:, rows].all())
            cause += ", which is where p_0 of item 3 is wrong" * (rows.tolist() == [len(code.base) - 1])
        yield Guess("ldpc-parity", cause, trial.found, VAGUE)


def _turned(groups: Bits, shift: int) -> int:
    return int.from_bytes(np.packbits(np.roll(groups, -shift, axis=-1)).tobytes())


def _altered_rows(code: LdpcCode, codewords: Bits, syndromes: Bits) -> list[str]:
    """For each row of checks that fails, one or two other entries with which it holds. Or nothing."""
    groups, z, changes = codewords[:8].reshape(len(codewords[:8]), -1, code.z).astype(np.uint8), code.z, []
    every = {(j, shift): _turned(groups[:, j], shift) for j in range(groups.shape[1]) for shift in range(z)}
    for i in np.flatnonzero(syndromes[:8].any(axis=(0, 2))):
        row, syndrome = code.base[i], _turned(syndromes[:8, i].astype(np.uint8), 0)
        own = {j: every[j, shift] for j, shift in enumerate(row) if shift >= 0}
        added = {term: (j, shift) for (j, shift), term in every.items() if j not in own}
        shifted = {own[j] ^ term: (j, shift) for (j, shift), term in every.items() if j in own}
        effects = added | shifted | {term: (j, -1) for j, term in own.items()}
        other = syndrome if syndrome in effects else next((e for e in effects if e ^ syndrome in effects), 0)
        fitted = [effects[effect] for effect in (other, other ^ syndrome) if other and effect]
        if not fitted or len(groups) * z < len(fitted) * log2(len(shifted)) + _EVIDENCE_BITS:
            return []
        changes += [f"row {i}, column {j} has {_entry(shift)} for {_entry(row[j])}" for j, shift in fitted]
    return changes


def _entry(shift: int) -> str:
    return str(shift) if shift >= 0 else "a dot"


def _altered_entries(
    code: LdpcCode, found: Bits, expected: Bits
) -> Iterator[tuple[str, tuple[tuple[int, ...], ...]]]:
    """The base matrices with one other shift that give the user's p_0, which is never punctured."""
    groups, k = expected.reshape(-1, code.z).astype(np.uint8), code.k // code.z
    error = (found.reshape(-1, code.z)[k] ^ groups[k]).astype(np.uint8)
    for j in range(k) if error.any() else ():
        turned = groups[j][(np.arange(code.z) + np.arange(code.z)[:, None]) % code.z]
        for i, row in enumerate(code.base):
            changes = turned ^ turned[row[j]] * (row[j] >= 0)
            if i == 0:
                changes = changes ^ np.roll(changes, -code.base[-1][k + 1], axis=1)
            for shift in np.flatnonzero((changes == error).all(axis=1)).tolist():
                base = (*code.base[:i], (*row[:j], shift, *row[j + 1 :]), *code.base[i + 1 :])
                yield f"row {i}, column {j} has {shift} for {_entry(row[j])}", base


def puncturing(trial: Trial) -> Iterator[Guess]:
    """Other bits dropped, or none."""
    code, source = trial.setting("code"), trial.source
    if not code.dropped:
        return
    ours = f"and should be {_ranges(code.dropped)}"
    yield Guess("puncturing", f"no bits are dropped, but {_ranges(code.dropped)} should be", source)
    if trial.found.size and trial.found.size % len(source) == 0:
        found = trial.found.reshape(len(source), -1)
        if gaps := _gaps(source, found):
            # Equal bits at its edge leave a gap's place open, and then it most likely starts where ours does.
            for at, (start, _) in product(range(len(gaps)), code.dropped):
                moved = [*gaps[:at], (start, start + gaps[at][1] - gaps[at][0]), *gaps[at + 1 :]]
                if np.array_equal(
                    np.delete(
                        source, np.concatenate([np.arange(*each) for each in moved]) % source.shape[1], axis=1
                    ),
                    found,
                ):
                    gaps = moved
            yield Guess("puncturing", f"the bits dropped are about {_ranges(tuple(gaps))}, {ours}", found)


def _gaps(source: Array, found: Array) -> list[tuple[int, int]]:
    """A few ranges of columns without which the source is what was found. Or nothing."""
    gaps: list[tuple[int, int]] = []
    length, spare, at, offset = found.shape[1], source.shape[1] - found.shape[1], 0, 0

    def agreeing(offset: int) -> int:
        wrong = (found[:, at:] != source[:, at + offset : length + offset]).any(axis=0)
        return int(wrong.argmax()) if wrong.any() else length - at

    while spare > 0 and len(gaps) <= _MOST_GAPS:
        at += agreeing(offset)
        if at == length:
            return gaps + [(length + offset, length + spare)] * (offset < spare)
        further = max(range(offset + 1, spare + 1), key=agreeing, default=None)
        if further is None or agreeing(further) * len(source) < 20:
            break
        gaps.append((at + offset, at + further))
        offset = further
    return []


def _ranges(ranges: tuple[tuple[int, int], ...]) -> str:
    return " and ".join(f"{start} to {stop - 1}" for start, stop in ranges)
