"""The figures of docs/loading.md, and the table of code thresholds.

python benchmarks/loading.py --cir-dir DIR
python benchmarks/loading.py --thresholds phy/adaptation/thresholds.toml
"""

import argparse
import runpy
from pathlib import Path

import numpy as np

from owc.channel import Channel
from owc.phy import Settings
from owc.phy.adaptation import Target, adapt
from owc.phy.adaptation.error_rates import required_snr
from owc.phy.adaptation.thresholds import MEASURED_BLERS, measure_thresholds
from owc.phy.coding.codes import ldpc_code
from owc.sim.loop import send, sound, true_noise_enhancement
from owc.sim.proposal import Cell, ideal_point, loop_point, read_cell

YARDSTICKS = runpy.run_path(str(Path(__file__).parents[1] / "tests/adaptation/optimum.py"))
RATES = ("1/2", "2/3", "5/6", "16/18", "20/21")
THRESHOLD_BLOCKS = {960: 12_000, 4320: 5_000}


def optimality(cell: Cell) -> None:
    """Ideal knowledge: against the exact optimum and the separate estimate, with the measured BER."""
    print("detector  SNR dB  gross Mb/s  of optimum  of estimate  measured BER")
    rng = np.random.default_rng(1)
    for name, response in cell.responses.items():
        for index, snr_db in enumerate((10, 30)):
            point = ideal_point(Channel(cir=response, snr_db=snr_db), Settings(), rng, 400_000)
            share = point.link.bits.sum() / YARDSTICKS["most_bits"](
                point.noise_enhancement, required_snr(1e-3)
            )
            gross = point.link.gross_mbps
            estimate = f"{gross / YARDSTICKS['INDEPENDENT_MBPS'][name][index]:.2%}" if cell.supplied else "-"
            print(
                f"{name:8}  {snr_db:6}  {gross:10.1f}  {share:10.2%}  {estimate:>11}  {point.tally.ber:12.2e}"
            )


def closed_loop(cell: Cell) -> None:
    """No knowledge: the bits against ideal knowledge, both without pilots."""
    print("detector  SNR dB  of ideal bits  measured BER  errors  delivered  padding")
    rng, settings = np.random.default_rng(2), Settings()
    for name, response in cell.responses.items():
        for snr_db in range(-10, 51, 10):
            channel = Channel(cir=response, snr_db=snr_db)
            ideal = adapt(true_noise_enhancement(channel, settings), ideal=True)
            if (point := loop_point(channel, settings, rng, 150_000, 4096)) is None:
                print(f"{name:8}  {snr_db:6}  no link")
                continue
            link, tally = point.link, point.tally
            print(
                f"{name:8}  {snr_db:6}  {link.data_bits / ideal.data_bits:13.1%}  {tally.ber:12.2e}"
                f"  {tally.errors.sum():6}  {tally.delivered:3} of {tally.frames:2}  {link.control.padding:7}"
            )


def coded(cell: Cell) -> None:
    """The closed loop for a block error rate of 0.01, over all detectors."""
    print("K     SNR dB  blocks  measured BLER  worst detector  rates")
    rng, target = np.random.default_rng(3), Target(bler=0.01)
    for block in THRESHOLD_BLOCKS:
        for snr_db in (0, 10, 30, 45):
            settings, rates, tallies = Settings(block=block), set(), []
            for response in cell.responses.values():
                channel = Channel(cir=response, snr_db=snr_db)
                link = adapt(sound(channel, target, settings, rng), target, settings)
                rates.add(link.settings.rate)
                tallies.append(send(link.settings, channel, 3, rng))
            errors, blocks = np.array([(each.block_errors, each.blocks) for each in tallies]).T
            print(
                f"{block:<4}  {snr_db:6}  {blocks.sum():6}  {errors.sum() / blocks.sum():13.4f}"
                f"  {(errors / blocks).max():14.4f}  {', '.join(sorted(rates))}"
            )


def write_thresholds(path: Path) -> None:
    """Measure every code on every constellation."""
    lines = [
        "# Made by `python benchmarks/loading.py --thresholds phy/adaptation/thresholds.toml`.",
        "# For each K and rate, a row for each of 1 to 12 bits: the Es/N0 in dB at block error rates of",
        f"# {MEASURED_BLERS}, in white noise with 20 iterations.",
    ]
    for k, blocks in THRESHOLD_BLOCKS.items():
        lines += ["", f"[{k}]  # {blocks} blocks a row"]
        for index, rate in enumerate(RATES):
            lines.append(f'"{rate}" = [')
            for bits in range(1, 13):
                rng = np.random.default_rng([k, index, bits])
                row = measure_thresholds(ldpc_code(rate, k), bits, blocks, rng)
                lines.append(f"    [{', '.join(f'{snr_db:.2f}' for snr_db in row)}],")
            lines.append("]")
    path.write_text("\n".join(lines) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--cir-dir", type=Path, help="the proposal's D1.mat to D8.mat; otherwise our own room"
    )
    parser.add_argument("--thresholds", type=Path, help="measure the codes instead, and write this file")
    arguments = parser.parse_args()
    if arguments.thresholds:
        write_thresholds(arguments.thresholds)
        return
    cell = read_cell(arguments.cir_dir)
    print(cell.label)
    for table in (optimality, closed_loop, coded):
        print(f"\n{table.__doc__}")
        table(cell)


if __name__ == "__main__":
    main()
