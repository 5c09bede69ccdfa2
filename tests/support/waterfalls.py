"""Seeded links on which sum-product loses a few blocks in a hundred, and how many it loses.

Counting takes two minutes, so the counts are recorded. `python benchmarks/coding.py recorded` repeats them.
"""

from dataclasses import dataclass

from owc.phy.coding.codes import LdpcCode, all_codes, ldpc_code
from support.sum_product import UNEVEN_LINKS, block_errors, noisy_link, sum_product

# Eb/N0 in dB and the blocks lost, with QPSK and with 4096-QAM.
_EVEN = {
    ("1/2", 168): ((2.2, 24), (17.3, 39)),
    ("1/2", 960): ((1.5, 39), (15.8, 47)),
    ("1/2", 4320): ((1.17, 46), (15.2, 15)),
    ("2/3", 960): ((2.3, 49), (19.7, 42)),
    ("2/3", 4320): ((2.0, 16), (19.2, 16)),
    ("5/6", 960): ((3.55, 33), (23.7, 47)),
    ("5/6", 4320): ((3.2, 20), (23.2, 14)),
    ("16/18", 960): ((4.3, 32), (25.4, 42)),
    ("16/18", 4320): ((3.93, 21), (24.9, 16)),
    ("20/21", 960): ((5.7, 49), (27.7, 44)),
    ("20/21", 4320): ((5.2, 21), (27.1, 18)),
}
# The blocks come first. The fourth curve falls so slowly that a thousand cannot tell a quarter of a decibel.
_UNEVEN = (
    (1000, 4.7, 59),
    (1000, 7.7, 99),
    (1000, 7.7, 97),
    (5000, -9.0, 80),
    (1000, -3.6, 14),
    (1000, -3.1, 33),
)


@dataclass(frozen=True)
class Waterfall:
    code: LdpcCode
    bits: int
    blocks: int
    eb_n0_db: float
    recorded: int
    gains: object = 1.0

    def link(self, margin_db=0):
        """The same data and noise samples, with `margin_db` less noise."""
        return noisy_link(self.code, self.bits, self.eb_n0_db + margin_db, self.blocks, 1, self.gains)

    def counted(self):
        information, llrs = self.link()
        return block_errors(sum_product(self.code, llrs), information)


EVEN = {
    f"{code.rate}-{code.k}-{bits}": Waterfall(code, bits, 700 if code.k == 4320 else 1500, *point)
    for code in all_codes()
    for bits, point in zip((2, 12), _EVEN[code.rate, code.k], strict=True)
}
UNEVEN = {
    name: Waterfall(ldpc_code("1/2", 960), 2, *point, gains)
    for (name, gains), point in zip(UNEVEN_LINKS.items(), _UNEVEN, strict=True)
}
