"""The four items of the LDPC encoder (air interface 6.3), with one thing in them done in another way."""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Bits
from owc.phy.coding.codes import LdpcCode
from owc.vectors.judging.structure.places import listed

_Rotation = Callable[[Bits, int], Bits]
_Sum = Callable[[Bits, Bits], Bits]


def _rot(groups: Bits, shift: int) -> Bits:
    return np.roll(groups, -shift, axis=-1) if shift >= 0 else np.zeros_like(groups)


def _slid(groups: Bits, shift: int) -> Bits:
    size = groups.shape[-1]
    return np.where(np.arange(size) + shift < size, _rot(groups, shift), 0)


_ROTATIONS: dict[str, _Rotation] = {
    "is left out, or gives only zeros": lambda v, s: 0 * v,
    "takes a shift of 0 for a dot": lambda v, s: _rot(v, s or -1),
    "takes a dot for a shift of 0": lambda v, s: _rot(v, max(s, 0)),
    "takes a dot for a shift of -1": lambda v, s: np.roll(v, -s, axis=-1),
    "has its test for a dot inverted": lambda v, s: np.roll(v, -s, axis=-1) * (s < 0),
    "gives 0 for the shifts above 0, and not for a dot": lambda v, s: np.roll(v, -s, axis=-1) * (s <= 0),
    "shifts by one too many": lambda v, s: np.roll(_rot(v, s), -1, axis=-1),
    "shifts by one too few": lambda v, s: np.roll(_rot(v, s), 1, axis=-1),
    "shifts the other way": lambda v, s: np.roll(v, s, axis=-1) * (s >= 0),
    "shifts zeros in, and should wrap around": _slid,
    "does not shift": lambda v, s: v * (s >= 0),
}
_SUMS: dict[str, _Sum] = {
    "OR for XOR": np.bitwise_or,
    "AND for XOR": np.bitwise_and,
    "only the earlier term": lambda one, other: one,
    "only the later term": lambda one, other: other,
}
_SHIFTERS = {
    "rot(v, s)": (1, 3, 4),
    "the rot of item 1": (1,),
    "the rot of item 3": (3,),
    "the rot of item 4": (4,),
}
_ADDERS = {
    "rows": "the sum L_i of item 1",
    "total": "the sum of all L_i in item 3",
    "first": "the addition of rot(p_1) in item 3",
    "chain": "the addition of p_i to L_i in item 4",
    "feedback": "the addition of rot(p_0) in item 4",
}


class Encoder(NamedTuple):
    """Ours, but for the items' own rotations and the sums that are given."""

    rotations: dict[int, _Rotation]
    sums: dict[str, _Sum]

    def row_sums(self, code: LdpcCode, information: Bits) -> list[Bits]:
        """Item 1."""
        groups = information.reshape(len(information), -1, code.z).swapaxes(0, 1)
        rot, add = self.rotations.get(1, _rot), self.sums.get("rows", np.bitwise_xor)
        return [reduce(add, map(rot, groups, row), 0 * groups[0]) for row in code.base]

    def __call__(self, code: LdpcCode, information: Bits) -> Bits:
        """The mother codewords."""
        rows, k = self.row_sums(code, information), code.k // code.z
        total, first, chain, feedback = (self.sums.get(name, np.bitwise_xor) for name in [*_ADDERS][1:])
        rot_3, rot_4 = (self.rotations.get(item, _rot) for item in (3, 4))
        parity = [first(reduce(total, rows), rot_3(rows[0], code.base[-1][k + 1])), rows[0]]
        for i in range(1, len(rows) - 1):
            parity.append(feedback(chain(rows[i], parity[i]), rot_4(parity[0], code.base[i][k])))
        return np.hstack([information, *parity]).astype(np.uint8)


def other_encoders() -> Iterator[tuple[str, Encoder]]:
    """Each with its words. Those whose fault is the widest come first, since a narrower one may give the same."""
    for where, items in _SHIFTERS.items():
        for how, rotation in _ROTATIONS.items():
            yield f"{where} {how}", Encoder(dict.fromkeys(items, rotation), {})
    for name, where in _ADDERS.items():
        for how, add in _SUMS.items():
            yield f"{where} has {how}", Encoder({}, {name: add})


def wrong_items(code: LdpcCode, codewords: Bits) -> str:
    """The items whose equations fail on the user's own parity groups."""
    k, rows = code.k // code.z, Encoder({}, {}).row_sums(code, codewords[:, : code.k].astype(np.uint8))
    p = codewords[:, code.k :].reshape(len(codewords), -1, code.z).swapaxes(0, 1)
    item_2 = np.array_equal(p[1], rows[0])
    total = np.bitwise_xor.reduce(rows)
    item_3 = any(np.array_equal(p[0], total ^ _rot(each, code.base[-1][k + 1])) for each in (p[1], rows[0]))
    item_4 = [
        np.array_equal(p[i + 1], rows[i] ^ p[i] ^ _rot(p[0], code.base[i][k])) for i in range(1, len(p) - 1)
    ]
    match item_2, item_3, all(item_4):
        case True, True, False:
            rows_of_4 = listed("", [i for i, holds in enumerate(item_4, 1) if not holds], 12)
            return f"items 1 to 3 hold, so the fault is in item 4 for i = {rows_of_4}, or in the entries that it uses"
        case True, False, True:
            return "items 1, 2 and 4 hold, so p_0 of item 3 is wrong"
        case False, True, True:
            return "items 1, 3 and 4 hold, so p_1 of item 2 is wrong"
        case False, True, False:
            return "p_0 is right, so items 1 and 3 are, and the fault is in item 2 or 4"
        case _, False, _:
            return "so the sums L_i of item 1 are wrong, or the matrix that they use"
    return ""
