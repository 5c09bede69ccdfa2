"""Faults of the LDPC encoder and of puncturing."""

from collections.abc import Iterator
from dataclasses import replace
from math import log2

import numpy as np

from owc._base.arrays import Array, Bits
from owc.phy.coding.codes import LdpcCode
from owc.phy.coding.encoder import encode
from owc.vectors.judging.hypotheses.trial import Guess, Trial

_EVIDENCE_BITS = 20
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
    if changes := _altered_shifts(code, found):
        yield Guess("ldpc-shifts", "the base matrix has other shifts: " + "; ".join(changes), trial.found)
    wrong = (found != expected).sum(axis=1)
    if wrong.min() >= code.z // 4:
        cause = f"the information bits are right, but {wrong.sum()} of {parity.size} parity bits are wrong"
        yield Guess("ldpc-parity", cause, trial.found, vague=True)


def _altered_shifts(code: LdpcCode, codewords: Bits) -> list[str]:
    """For each row of checks that fails, one or two other shifts with which it holds. Or nothing."""
    groups, z, changes = codewords[:8].reshape(len(codewords[:8]), -1, code.z), code.z, []

    def turned(j: int, shift: int) -> int:
        return int.from_bytes(np.packbits(np.roll(groups[:, j], -shift, axis=1)).tobytes())

    for i, row in enumerate(code.base):
        terms = {j: turned(j, shift) for j, shift in enumerate(row) if shift >= 0}
        syndrome = 0
        for term in terms.values():
            syndrome ^= term
        if not syndrome:
            continue
        effects = {term ^ turned(j, shift): (j, shift) for j, term in terms.items() for shift in range(z)}
        other = syndrome if syndrome in effects else next((e for e in effects if e ^ syndrome in effects), 0)
        fitted = [effects[effect] for effect in (other, other ^ syndrome) if other and effect]
        if not fitted or len(groups) * z < len(fitted) * log2(len(effects)) + _EVIDENCE_BITS:
            return []
        changes += [f"row {i}, column {j} has {shift} for {row[j]}" for j, shift in fitted]
    return changes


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
        if further is None or agreeing(further) * len(source) < _EVIDENCE_BITS:
            break
        gaps.append((at + offset, at + further))
        offset = further
    return []


def _ranges(ranges: tuple[tuple[int, int], ...]) -> str:
    return " and ".join(f"{start} to {stop - 1}" for start, stop in ranges)
