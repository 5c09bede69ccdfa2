"""Make the figures, points and tables of docs/curves.md: python benchmarks/curves.py CODED UNCODED.

Those are the folders that `owc sweep` filled from examples/sweeps/reference.toml and uncoded.toml.
"""

import argparse
import importlib
import json
import sys
from io import BytesIO
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from PIL import Image

from owc.report.spreadsheet import write_csv
from owc.report.style import COLOURS, GUIDE, new_figure, png

ROOT = Path(__file__).resolve().parents[1]
FIGURES = ROOT / "docs" / "figures"
sys.path.append(str(ROOT / "tests" / "coding"))
theory = importlib.import_module("uncoded_theory")

BITS, RATES, LINES = range(1, 13), ("1/2", "2/3", "5/6", "16/18", "20/21"), {960: "--", 4320: "-"}
COUNTS = ("snr_db", "bits", "bit_errors", "blocks", "block_errors")

Points = list[dict[str, Any]]


def read(folder: Path) -> Points:
    return json.loads((folder / "points.json").read_text())["points"]


def curve(points: Points, **settings: object) -> Points:
    wanted = {f"transmitter.{name}": value for name, value in settings.items()}
    return [point for point in points if point["settings"] == wanted]


def crossing_db(points: Points, name: str, target: float) -> float | None:
    """Where a rate falls through `target`, interpolated in its logarithm between two points with errors."""
    for above, below in pairwise(points):
        if above[name] >= target > below[name] > 0:
            share = np.log(above[name] / target) / np.log(above[name] / below[name])
            return float(above["snr_db"] + share * (below["snr_db"] - above["snr_db"]))
    return None


def cell(points: Points, target: float) -> str:
    """The crossing, or else the first SNR that is known to lie past it."""
    if (found := crossing_db(points, "bler", target)) is not None:
        return f"{found:.1f}"
    return f"< {next(point['snr_db'] for point in points if point['bler_high'] < target):.1f}"


def draw(panel: Axes, points: Points, name: str, bits: int, line: str) -> None:
    keys, colour = ("snr_db", name, f"{name}_low", f"{name}_high"), COLOURS[(bits - 1) % 4]
    snr_db, value, low, high = np.array([[each[key] for key in keys] for each in points if each[name]]).T
    panel.semilogy(snr_db, value, color=colour, linestyle=line, linewidth=1.1, marker=".", markersize=4)
    panel.vlines(snr_db, low, high, color=colour, linewidth=0.5)


def name_curve(panel: Axes, bits: int, snr_db: float, height: float) -> None:
    panel.text(snr_db, height, str(bits), color=COLOURS[(bits - 1) % 4], ha="center", va="bottom")


def save(figure: Figure, name: str) -> None:
    picture = Image.open(BytesIO(png(figure))).convert("RGB")
    picture.quantize(64, Image.Quantize.FASTOCTREE, dither=Image.Dither.NONE).save(
        FIGURES / name, optimize=True
    )


def coded(points: Points) -> None:
    for rate in RATES:
        source = (
            "Numbers are bits a subcarrier. Bars are 95% intervals, and points without errors are left out"
        )
        figure, (blocks, bits_panel) = new_figure(
            f"Rate {rate} in white noise", source, 2, height=6, share_x=True
        )
        for bits in BITS:
            for block, line in LINES.items():
                found = curve(points, bits=bits, rate=rate, block=block)
                draw(blocks, found, "bler", bits, line)
                draw(bits_panel, found, "ber", bits, line)
            name_curve(blocks, bits, found[0]["snr_db"], 1.3)
        blocks.set(ylabel="Block error rate", ylim=(2e-5, 5))
        bits_panel.set(xlabel="Nominal SNR, dB", ylabel="Bit error rate", ylim=(3e-8, 0.3))
        handles = [Line2D([], [], color=GUIDE, linestyle=line) for line in LINES.values()]
        figure.legend(
            handles, [f"K = {block}" for block in LINES], loc="outside lower center", ncols=2, frameon=False
        )
        save(figure, f"curves-rate-{rate.replace('/', '-')}.png")
    write_csv(
        FIGURES / "curves.csv",
        ("bits_a_carrier", "rate", "block", *COUNTS),
        ([*each["settings"].values(), *(each[name] for name in COUNTS)] for each in points),
    )
    print("| Bits |", " | ".join(f"Rate {rate}" for rate in RATES), "|\n" + "|---" * (1 + len(RATES)) + "|")
    for bits in BITS:
        pairs = ((cell(curve(points, bits=bits, rate=rate, block=k), 1e-2) for k in LINES) for rate in RATES)
        print(f"| {bits} |", " | ".join(map(", ".join, pairs)).replace("-", "\N{MINUS SIGN}"), "|")


def uncoded(points: Points) -> None:
    source = "Numbers are bits a subcarrier. Points are measured, with 95% intervals, and lines are theory"
    figure, (panel,) = new_figure("Without coding, in white noise", source, height=4.4)
    crossings = []
    for bits in BITS:
        found, exact = (
            curve(points, bits=bits),
            theory.integrated if bits in theory.CROSSES else theory.closed_form,
        )
        snrs_db = np.linspace(0, theory.theory_snr_db(bits, 5e-8), 50)
        panel.semilogy(snrs_db, [exact(bits, each) for each in snrs_db], color=GUIDE, linewidth=0.5)
        draw(panel, found, "ber", bits, "none")
        name_curve(panel, bits, snrs_db[-1], 3e-9)
        crossings.append((crossing_db(found, "ber", 1e-4), theory.theory_snr_db(bits, 1e-4)))
    panel.set(xlabel="Nominal SNR, dB", ylabel="Bit error rate", ylim=(2e-9, 0.6))
    save(figure, "curves-uncoded.png")
    print("\n| Bits |", " | ".join(map(str, BITS)), "|\n" + "|---" * (1 + len(BITS)) + "|")
    for name, values in zip(("Measured", "Theory"), zip(*crossings, strict=True), strict=True):
        print(f"| {name} |", " | ".join(f"{value:.2f}" for value in values), "|")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("coded", "uncoded"):
        parser.add_argument(name, type=Path, metavar=name.upper())
    folders = parser.parse_args()
    coded(read(folders.coded))
    uncoded(read(folders.uncoded))


if __name__ == "__main__":
    main()
