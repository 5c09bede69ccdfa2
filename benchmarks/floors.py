"""Make the deep curves of docs/curves.md: python benchmarks/floors.py FOLDER.

`owc sweep` has filled that folder from examples/sweeps/floors.toml. A sweep cannot send the header's code by itself
and keeps no lost blocks, so both are done here, on LLRs drawn as QPSK gives them in white noise.
"""

import argparse
import importlib
import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from curves import FIGURES, ROOT, Points, crossing_db, curve, read, save
from scipy.stats import binomtest

from owc._base.arrays import Bits, Llrs
from owc.channel._noise_kernel import add_noise
from owc.phy.coding.codes import LdpcCode, all_codes
from owc.phy.coding.decoder import decode
from owc.phy.coding.encoder import encode
from owc.report.spreadsheet import write_csv
from owc.report.style import COLOURS, GUIDE, legend_beside, new_figure

sys.path.append(str(ROOT / "tests"))
reference = importlib.import_module("support.sum_product")

HEADER_SNRS_DB, ERRORS, BITS = np.arange(1, 4.6, 0.5), 20, 10**9
COLUMNS = ("snr_db", "blocks", "block_errors", "bler", "bler_low", "bler_high")


class Loss(NamedTuple):
    """A block that was decoded wrongly."""

    llrs: Llrs
    sent: Bits
    is_codeword: bool


def iterations(code: LdpcCode) -> int:
    """As in the receiver."""
    return 50 if code.k == 168 else 20


def simulated(code: LdpcCode, snr_db: float, seed: int) -> tuple[int, list[Loss]]:
    """The blocks sent and those lost, up to ERRORS losses or BITS bits. The noise is always new."""
    rng, mean, count = np.random.default_rng(seed), 2 * 10 ** (snr_db / 10), 2**16 // code.n // 4 * 4
    sent, losses = rng.integers(0, 2, (count, code.k), np.uint8), list[Loss]()
    clean = mean * (1 - 2.0 * encode(code, sent))
    blocks = 0
    while len(losses) < ERRORS and blocks * code.k < BITS:
        llrs, blocks = clean.copy(), blocks + count
        add_noise(llrs.reshape(-1), np.sqrt(2 * mean), rng)
        decoded = decode(code, llrs, iterations(code))
        for block in np.flatnonzero((decoded.bits != sent).any(axis=1)):
            losses.append(Loss(llrs[block].astype(np.float32), sent[block], decoded.converged[block]))
    return blocks, losses


def header_curve(code: LdpcCode) -> Points:
    points = []
    for seed, snr_db in enumerate(HEADER_SNRS_DB.tolist()):
        blocks, losses = simulated(code, snr_db, seed)
        interval = binomtest(len(losses), blocks).proportion_ci()
        points.append(
            dict(zip(COLUMNS, (snr_db, blocks, len(losses), len(losses) / blocks, *interval), strict=True))
        )
    return points


def plot(curves: dict[LdpcCode, Points]) -> None:
    source = "Bars are 95% intervals. A triangle is the upper bound at a point without errors"
    figure, (panel,) = new_figure("The mother codes on QPSK, in white noise", source, height=5.2)
    for (code, points), colour in zip(curves.items(), COLOURS, strict=False):
        snr_db, _, errors, rate, low, high = np.array([[each[name] for name in COLUMNS] for each in points]).T
        seen, label = errors > 0, f"Rate {code.rate}, K = {code.k}"
        panel.semilogy(snr_db[seen], rate[seen], color=colour, linewidth=1.1, marker=".", label=label)
        panel.vlines(snr_db[seen], low[seen], high[seen], color=colour, linewidth=0.7)
        panel.semilogy(
            snr_db[~seen], high[~seen], color=colour, linestyle="none", marker="v", fillstyle="none"
        )
    panel.axhline(1e-5, color=GUIDE, linewidth=0.7, linestyle=":")
    panel.set(xlabel="Nominal SNR, dB", ylabel="Block error rate", ylim=(1e-8, 1))
    legend_beside(figure, panel)
    save(figure, "curves-floors.png")


def table(curves: dict[LdpcCode, Points]) -> None:
    print("| Rate | K | SNR for 1e-2, dB | Last point, dB | Lost | Of blocks | 95 % interval, in 1e-6 |")
    for code, points in curves.items():
        last = points[-1]
        cells = [
            code.rate,
            code.k,
            f"{crossing_db(points, 'bler', 1e-2):.2f}",
            last["snr_db"],
            last["block_errors"],
        ]
        cells += [f"{last['blocks']:,}", f"{1e6 * last['bler_low']:.2g} to {1e6 * last['bler_high']:.3g}"]
        print("|", " | ".join(map(str, cells)), "|")


def causes(curves: dict[LdpcCode, Points]) -> None:
    print("\n| Rate | K | SNR, dB | Blocks | Lost | To a wrong codeword | By sum-product too |")
    for code, points in curves.items():
        snr_db = points[-2]["snr_db"]
        blocks, losses = simulated(code, snr_db, seed=100)
        shared = sum(
            (reference.sum_product(code, each.llrs[None], iterations(code)) != each.sent).any()
            for each in losses
        )
        cells = (
            code.rate,
            code.k,
            snr_db,
            f"{blocks:,}",
            len(losses),
            sum(each.is_codeword for each in losses),
            shared,
        )
        print("|", " | ".join(map(str, cells)), "|", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, metavar="FOLDER")
    points = read(parser.parse_args().folder)
    curves = {
        code: header_curve(code) if code.k == 168 else curve(points, rate=code.rate, block=code.k)
        for code in all_codes()
        if not code.dropped
    }
    rows = (
        [
            code.rate,
            code.k,
            *(each[name] for name in COLUMNS[:3]),
            *(f"{each[name]:.3g}" for name in COLUMNS[3:]),
        ]
        for code, own in curves.items()
        for each in own
    )
    write_csv(FIGURES / "floors.csv", ("rate", "block", *COLUMNS), rows)
    plot(curves)
    table(curves)
    causes(curves)


if __name__ == "__main__":
    main()
