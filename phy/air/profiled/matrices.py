"""The LDPC codes of a frame profile: G.hn's, or the profile's own."""

from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import cast

import numpy as np

from owc._base.errors import OwcError
from owc._base.model import FieldError, shown, suggestion
from owc.phy.air.profiled.profile import GHN, FrameProfile, Matrix
from owc.phy.coding.codes import LdpcCode, Rate, all_codes, ldpc_code
from owc.phy.coding.encoder import encode

_MOST_PARITY = 4320


def names_of(profile: FrameProfile) -> list[str]:
    """What `matrices` may be."""
    return list(dict.fromkeys([GHN, *(each.name for each in profile.matrix)]))


def codes_of(profile: FrameProfile) -> dict[tuple[str, int], LdpcCode]:
    """Those that `matrices` chooses, by rate and block."""
    if profile.matrices == GHN:
        return {(code.rate, code.k): code for code in all_codes()}
    if profile.matrices not in (names := names_of(profile)):
        advice = suggestion(profile.matrices, names)
        raise FieldError("matrices", f"must be a [[matrix]]'s name, got {shown(profile.matrices)}; {advice}")
    codes = dict[tuple[str, int], LdpcCode]()
    for at, matrix in enumerate(profile.matrix):
        if matrix.name == profile.matrices:
            if (matrix.rate, matrix.block) in codes:
                raise FieldError(f"matrix[{at}]", "has the name, rate and block of an earlier one")
            try:
                codes[matrix.rate, matrix.block] = _code(matrix)
            except OwcError as error:
                raise FieldError(f"matrix[{at}]", str(error)) from None
    return codes


def code_of(profile: FrameProfile, rate: str, block: int, setting: str) -> LdpcCode:
    """One of them. If there is none, the `setting` is blamed."""
    if (rate, block) not in (codes := codes_of(profile)):
        listed = ", ".join(f"{k} at {own}" for own, k in codes)
        problem = f"needs a code for {block} bits at rate {shown(rate)}, and the matrices {profile.matrices} have {listed}"
        others = [name for name in names_of(profile)[1:] if profile.matrices == GHN]
        raise FieldError(
            setting, problem + "".join(f'; for your own, set matrices = "{each}"' for each in others[:1])
        )
    return codes[rate, block]


@lru_cache(maxsize=64)
def _code(matrix: Matrix) -> LdpcCode:
    rate = cast("Rate", matrix.rate)
    code = (
        _whole(matrix) if matrix.changes is None else _changed(ldpc_code(rate, matrix.block), matrix.changes)
    )
    base = np.array(code.base, object)
    if base.max() >= code.z:
        raise OwcError(
            f"a shift must be below z = {code.z}, got {base.max()} in row {base.max(axis=1).argmax()}"
        )
    if (base >= 0).sum(axis=1).min() < 2 or not (base >= 0).any(axis=0).all():
        raise OwcError("each row needs at least two shifts, and each column one")
    encode(code, np.zeros((1, code.k), np.uint8))
    return code


def _whole(matrix: Matrix) -> LdpcCode:
    base = matrix.base or ((),)
    rows, columns = len(base), len(base[0])
    for at, row in enumerate(base):
        if len(row) != columns:
            raise OwcError(
                f"base must have rows of one length, got {columns} shifts in row 0 and {len(row)} in row {at}"
            )
    if columns <= rows:
        raise OwcError(f"base must have more columns than rows, got {columns} and {rows}")
    z, rest = divmod(matrix.block, columns - rows)
    if rest or z < 4 or z * rows > _MOST_PARITY:
        raise OwcError(
            f"block must be {columns - rows} columns times a z of 4 to {_MOST_PARITY // rows}, got {matrix.block}"
        )
    if Fraction(matrix.rate) != (rate := Fraction(columns - rows, columns)):
        raise OwcError(f"rate must be {rate}, as for {rows} rows and {columns} columns, got {matrix.rate}")
    return LdpcCode(cast("Rate", matrix.rate), matrix.block, z, base)


def _changed(code: LdpcCode, changes: tuple[tuple[int, int, int], ...]) -> LdpcCode:
    base = [list(row) for row in code.base]
    for row, column, shift in changes:
        if not (0 <= row < len(base) and 0 <= column < len(base[0]) and shift >= -1):
            raise OwcError(
                f"a change must be a row below {len(base)}, a column below {len(base[0])} and a shift or -1,"
                f" got {[row, column, shift]}"
            )
        base[row][column] = shift
    return replace(code, base=tuple(map(tuple, base)))
