"""The eleven LDPC codes: seven matrices from `ldpc.toml`, and four punctured forms of two of them."""

import tomllib
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import resources
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from owc._base.arrays import Bits
from owc._base.errors import OwcError
from owc._base.model import shown

Rate = Literal["1/2", "2/3", "5/6", "16/18", "20/21"]


@dataclass(frozen=True)
class LdpcCode:
    """A systematic quasi-cyclic code: `k` information bits, then the parity. Get one from `ldpc_code`."""

    rate: Rate
    k: int
    z: int
    """The size of a circulant."""
    base: tuple[tuple[int, ...], ...] = field(repr=False)
    """The shift of each circulant, or -1 for a block of zeros."""
    dropped: tuple[tuple[int, int], ...] = ()
    """The ranges [start, stop) of the mother codeword that are not sent."""

    def __hash__(self) -> int:
        return hash(
            (self.rate, self.k)
        )  # Hashing the matrix would slow every cache that a code is the key of.

    @property
    def mother_n(self) -> int:
        """The length of a codeword before puncturing."""
        return len(self.base[0]) * self.z

    @property
    def n(self) -> int:
        """The number of bits sent."""
        return len(self.kept)

    @cached_property
    def kept(self) -> NDArray[np.intp]:
        """The positions (n,) in the mother codeword of the bits sent, ascending."""
        sent = np.ones(self.mother_n, bool)
        for start, stop in self.dropped:
            sent[start:stop] = False
        positions = np.flatnonzero(sent)
        positions.flags.writeable = False
        return positions

    def layers(self) -> list[NDArray[np.intp]]:
        """For each row of the base matrix, the positions (z, degree) of the bits in each of its checks."""
        r = np.arange(self.z)
        return [
            np.stack([j * self.z + (r + shift) % self.z for j, shift in enumerate(row) if shift >= 0], axis=1)
            for row in self.base
        ]

    def parity_check_matrix(self) -> Bits:
        """The dense matrix H (mother_n - k, mother_n), with H c = 0 for every mother codeword c."""
        matrix = np.zeros((len(self.base), self.z, self.mother_n), np.uint8)
        for rows, positions in zip(matrix, self.layers(), strict=True):
            np.put_along_axis(rows, positions, 1, axis=1)
        return matrix.reshape(-1, self.mother_n)


# spec: LDPC-CODES
def ldpc_code(rate: Rate, k: int) -> LdpcCode:
    """The code of a rate with `k` information bits: 960 or 4320, or the header's 168 at rate 1/2.

    >>> code = ldpc_code("20/21", 960)
    >>> code.n, code.mother_n
    (1008, 1152)
    """
    for code in all_codes():
        if (code.rate, code.k) == (rate, k):
            return code
    rates = ", ".join(dict.fromkeys(code.rate for code in all_codes()))
    raise OwcError(
        f"there is no LDPC code of rate {shown(rate)} with {shown(k)} information bits; "
        f"the rates are {rates} with 960 or 4320 bits, and 1/2 with 168"
    )


@cache
def all_codes() -> tuple[LdpcCode, ...]:
    """Every code, the unpunctured ones first."""
    tables = tomllib.loads(resources.files("owc.phy.coding").joinpath("ldpc.toml").read_text("utf-8"))
    codes = {}
    for entry in tables["mother"]:
        rows = entry["base"].replace(".", "-1").splitlines()
        base = tuple(tuple(map(int, row.split())) for row in rows)
        codes[entry["rate"], entry["k"]] = LdpcCode(entry["rate"], entry["k"], entry["z"], base)
    for entry in tables["punctured"]:
        mother = codes[entry["mother_rate"], entry["k"]]
        dropped = tuple((start, stop) for start, stop in entry["dropped"])
        codes[entry["rate"], entry["k"]] = LdpcCode(entry["rate"], mother.k, mother.z, mother.base, dropped)
    return tuple(codes.values())
