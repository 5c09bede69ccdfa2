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

_MOST_IN_A_ROW = 24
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
        raise FieldError(setting, problem)
    return codes[rate, block]


@lru_cache(maxsize=64)
def _code(matrix: Matrix) -> LdpcCode:
    rate = cast("Rate", matrix.rate)
    code = (
        _whole(matrix) if matrix.changes is None else _changed(ldpc_code(rate, matrix.block), matrix.changes)
    )
    base = np.array(code.base, object)
    if base.max() >= code.z:
        raise OwcError(f"a shift must be below z = {code.z}, got {base.max()}")
    rows, columns = (base >= 0).sum(axis=1), (base >= 0).sum(axis=0)
    if not 3 <= rows.min() <= rows.max() <= _MOST_IN_A_ROW or columns.min() < 1 or columns.mean() < 2:
        raise OwcError(
            f"each row needs 3 to {_MOST_IN_A_ROW} shifts, each column one, and the columns 2 on average"
        )
    encode(code, np.zeros((1, code.k), np.uint8))
    return code


def _whole(matrix: Matrix) -> LdpcCode:
    base = matrix.base or ((),)
    rows, columns = len(base), len(base[0])
    if any(len(row) != columns for row in base) or columns <= rows:
        raise OwcError("base must have rows of one length, and more columns than rows")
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
