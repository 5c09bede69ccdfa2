"""Measure the figures in docs/coding.md on one core: python benchmarks/coding.py [PART ...].

The parts are uncoded, bpsk, orders, gaps, uneven and recorded; all of them run by default. The reference decoder
and the theory are those of the tests.
"""

import argparse
import importlib
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from owc._base.arrays import Bits, Llrs, Reals
from owc.phy.coding.codes import LdpcCode, all_codes, ldpc_code
from owc.phy.coding.decoder import decode

TESTS = Path(__file__).resolve().parents[1] / "tests"
sys.path += [str(TESTS), str(TESTS / "coding")]
reference = importlib.import_module("support.sum_product")
waterfalls = importlib.import_module("support.waterfalls")
theory = importlib.import_module("uncoded_theory")

Decoder = Callable[[LdpcCode, Llrs], Bits]
Flags = NDArray[np.bool_]


def ours(code: LdpcCode, llrs: Llrs) -> Bits:
    return decode(code, llrs).bits


def sure(code: LdpcCode, llrs: Llrs) -> Bits:
    """Ours, with the bits inverted where it has not converged."""
    decoded = decode(code, llrs)
    return decoded.bits ^ ~decoded.converged[:, None]


def lost(
    decoder: Decoder, code: LdpcCode, bits: int, eb_n0_db: float, among: Flags, gains: Reals | float = 1.0
) -> Flags:
    """Which blocks are decoded wrongly, of those flagged. A block has the same data and noise at every Eb/N0."""
    wrong = np.zeros_like(among)
    for first in range(0, len(among), 500):
        if (chosen := among[first : first + 500]).any():
            information, llrs = reference.noisy_link(code, bits, eb_n0_db, len(chosen), first, gains)
            wrong[first : first + 500][chosen] = (decoder(code, llrs[chosen]) != information[chosen]).any(
                axis=1
            )
    return wrong


def crossing_db(losses: Callable[[int], Flags], step: int) -> float:
    """The Eb/N0 of a block error rate of 1e-2, interpolated in its logarithm between steps of 0.1 dB."""

    def excess(step: int) -> float:
        return float(np.log(max(losses(step).sum(), 0.5) / len(losses(step)) / 1e-2))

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
        errors = lost(decoder, ldpc_code("1/2", 960), 1, 1.75, np.ones(20_000, bool)).sum()
        print(f"  {name:12} {errors} of 20000 = {errors / 20_000:.1e}")


def comparison(code: LdpcCode, bits: int, gains: Reals | float = 1.0, blocks: int = 3000) -> str:
    """Sum-product is slow, so it only gets the blocks on which owc fails at a lower Eb/N0. That can only favour it."""
    low, high = -35.0, 35.0
    while high - low > 0.1:
        middle = (low + high) / 2
        is_low = lost(ours, code, bits, middle, np.ones(192, bool), gains).sum() > 1
        low, high = (middle, high) if is_low else (low, middle)
    own_losses = cache(lambda step: lost(ours, code, bits, step / 10, np.ones(blocks, bool), gains))
    own = crossing_db(own_losses, int(10 * low))
    step = int(10 * own)
    while own_losses(step).mean() < 0.08:
        step -= 2
    hard = lost(sure, code, bits, step / 10, np.ones(blocks, bool), gains)
    best_losses = cache(lambda step: lost(reference.sum_product, code, bits, step / 10, hard, gains))
    best = crossing_db(best_losses, int(10 * own - 0.5))
    return f"{best:6.2f} {own:6.2f} {own - best:5.2f}"


def orders() -> None:
    print("Rate 1/2, K = 960, 12,000 blocks a point, columns as in gaps")
    for bits in range(1, 13):
        print(f"  {bits:2} bits", comparison(ldpc_code("1/2", 960), bits, blocks=12_000), flush=True)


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
    parts = {part.__name__: part for part in (uncoded, bpsk, orders, gaps, uneven, recorded)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART")
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}, got {', '.join(sorted(unknown))}")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
