"""Measure the figures in docs/coding.md on one core: python benchmarks/coding.py [PART ...].

The parts are uncoded, bpsk, gaps, uneven and recorded; all of them run by default. The reference decoder and the
theory are those of the tests.
"""

import argparse
import importlib
import sys
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path

import numpy as np

from owc._base.arrays import Bits, Llrs, Reals
from owc.phy.coding.codes import LdpcCode, all_codes, ldpc_code
from owc.phy.coding.decoder import decode

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path += [str(TESTS), str(TESTS / "coding")]
reference = importlib.import_module("support.sum_product")
waterfalls = importlib.import_module("support.waterfalls")
theory = importlib.import_module("uncoded_theory")

Decoder = Callable[[LdpcCode, Llrs], Bits]


def ours(code: LdpcCode, llrs: Llrs) -> Bits:
    return decode(code, llrs).bits


def block_errors(
    decoder: Decoder, code: LdpcCode, bits: int, eb_n0_db: float, blocks: int, gains: Reals | float = 1.0
) -> int:
    errors = 0
    for first in range(0, blocks, 500):
        count = min(500, blocks - first)
        information, llrs = reference.noisy_link(code, bits, eb_n0_db, count, seed=first, gains=gains)
        errors += reference.block_errors(decoder(code, llrs), information)
    return errors


def crossing_db(errors: Callable[[float, int], int], guess_db: float, blocks: int = 3000) -> float:
    """The Eb/N0 of a block error rate of 1e-2, interpolated in its logarithm between steps of 0.1 dB."""

    @cache
    def excess(step: int) -> float:
        return float(np.log(max(errors(step / 10, blocks), 0.5) / blocks / 1e-2))

    step = int(10 * guess_db)
    while excess(step) <= 0:
        step -= 1
    while excess(step + 1) > 0:
        step += 1
    return (step + excess(step) / (excess(step) - excess(step + 1))) / 10


def uncoded() -> None:
    print("Uncoded loss against theory in dB, at bit error rates of 1e-2 and 1e-4, from 12 million bits")
    for bits in range(1, 13):
        losses = (theory.loss_db(bits, rate, 12_000_000, seed=bits) for rate in (1e-2, 1e-4))
        print(f"  {bits:2} bits", *(f"{loss:+.3f}" for loss in losses))


def bpsk() -> None:
    print("Block errors at rate 1/2, K = 960, BPSK, Eb/N0 = 1.75 dB, 20 iterations")
    for name, decoder in (("owc", ours), ("sum-product", reference.sum_product)):
        errors = block_errors(decoder, ldpc_code("1/2", 960), 1, 1.75, 20_000)
        print(f"  {name:12} {errors} of 20000 = {errors / 20_000:.1e}")


def comparison(code: LdpcCode, bits: int, gains: Reals | float = 1.0) -> str:
    own_errors = partial(block_errors, ours, code, bits, gains=gains)
    low, high = -35.0, 35.0
    while high - low > 0.05:
        middle = (low + high) / 2
        low, high = (middle, high) if own_errors(middle, 192) > 1 else (low, middle)
    own = crossing_db(own_errors, low)
    best = crossing_db(partial(block_errors, reference.sum_product, code, bits, gains=gains), own - 0.05)
    return f"{best:6.2f} {own:6.2f} {own - best:5.2f}"


def gaps() -> None:
    print("Eb/N0 in dB for a block error rate of 1e-2: sum-product, owc and the loss")
    for code in all_codes():
        for bits in (2, 12):
            print(f"  {code.rate:5} K = {code.k:4} {2**bits:4}-QAM", comparison(code, bits))


def uneven() -> None:
    print(
        "Rate 1/2, K = 960, QPSK on uneven subcarriers; Eb/N0 of the subcarriers not named, columns as in gaps"
    )
    for name, gains in reference.UNEVEN_LINKS.items():
        print(f"  {name:34}", comparison(ldpc_code("1/2", 960), 2, gains))


def recorded() -> None:
    print("Blocks that sum-product loses on the tests' links: counted now, and recorded")
    for name, waterfall in (waterfalls.EVEN | waterfalls.UNEVEN).items():
        print(f"  {name:34} {waterfall.counted():3} {waterfall.recorded:3}")


def main() -> None:
    parts = {part.__name__: part for part in (uncoded, bpsk, gaps, uneven, recorded)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}, got {', '.join(sorted(unknown))}")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
