"""The folder that `owc sweep` fills: its points as CSV and JSON, plots, and failing frames."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from owc.files.output import replacing
from owc.files.settings import write_json
from owc.report.spreadsheet import write_csv
from owc.report.style import png
from owc.report.sweep_plots import sweep_figures
from owc.sim.sweep import Point, Sweep
from owc.sim.sweep.counts import CONFIDENCE
from owc.sim.sweep.running import peak_throughput
from owc.sim.sweep.settings import value_text
from owc.sim.sweep.state import makers

FORMAT_VERSION = 1
_COUNTS = ("bits", "bit_errors", "blocks", "block_errors", "frames", "frame_errors", "lost_frames")


def write_sweep(folder: Path, sweep: Sweep, points: Sequence[Point]) -> dict[str, Any]:
    """Write every result, and return what points.json holds."""
    rows = [_row(sweep, point) for point in points]
    measured = {point.curve.name(point.snr_db) for point in points}
    document = {
        "format_version": FORMAT_VERSION,
        "made_by": makers(folder),
        "title": sweep.title,
        "seed": sweep.seed,
        "confidence": CONFIDENCE,
        "notes": list(sweep.notes),
        "points": [row | {"settings": point.curve.varied} for row, point in zip(rows, points, strict=True)],
        "skipped": [
            {"curve": curve.label, "snr_db": snr_db}
            for curve in sweep.curves
            for snr_db in curve.snrs_db
            if curve.name(snr_db) not in measured
        ],
        "failures": [],
    }
    keys = list(dict.fromkeys(key for curve in sweep.curves for key in curve.varied if key not in rows[0]))
    with replacing(folder / "points.csv") as temporary:
        write_csv(
            temporary,
            [*rows[0], *keys, "format_version"],
            (
                [*row.values(), *(_cell(point.curve.varied.get(key)) for key in keys), FORMAT_VERSION]
                for row, point in zip(rows, points, strict=True)
            ),
        )
    for name, figure in sweep_figures(sweep, points):
        with replacing(folder / f"{name}.png") as temporary, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing from font")  # It is drawn as a box.
            temporary.write_bytes(png(figure))
    if sweep.save_failures:
        from owc.report.sweep_failures import write_failures

        document["failures"] = write_failures(folder, sweep, points)
    write_json(folder / "points.json", document)
    return document


def _row(sweep: Sweep, point: Point) -> dict[str, Any]:
    counts = point.counts
    row = {"curve": point.curve.label, "snr_db": point.snr_db} | {
        name: getattr(counts, name) for name in _COUNTS
    }
    for name, rate in (("ber", counts.ber()), ("bler", counts.bler()), ("fer", counts.fer())):
        row |= {name: rate.value, f"{name}_low": rate.low, f"{name}_high": rate.high}
    peak, unit = peak_throughput(point.curve) or (None, None)
    return row | {
        "raw_bits": counts.raw_bits,
        "raw_bit_errors": counts.raw_bit_errors,
        "raw_ber": counts.raw_bit_errors / counts.raw_bits if counts.raw_bits else None,
        "throughput": None if peak is None else peak * (1 - counts.fer().value),
        "throughput_unit": unit,
        "method": counts.method,
        "ended_by": "errors" if sweep.stop.has_errors(counts) else "cap",
        "snr_axis": point.curve.link.snr_axis,
        "nominal_snr_db": round(point.nominal_snr_db, 9),
    }


def _cell(value: object) -> object:
    return value if value is None or type(value) in (int, float) else value_text(value)
