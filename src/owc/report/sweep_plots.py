"""A sweep's error rates and throughput against SNR."""

import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from owc.channel import PixelChannel
from owc.report.style import COLOURS, new_figure
from owc.sim.sweep import Point, Sweep
from owc.sim.sweep.counts import CONFIDENCE
from owc.sim.sweep.running import peak_throughput

_RATES = {"ber": "Bit error rate", "bler": "Block error rate", "fer": "Frame error rate"}
_AXES = {
    "nominal": "Nominal SNR",
    "optical": "Optical SNR: (mean optical power)² / noise",
    "electrical": "Electrical SNR: total power with the bias / noise",
}
_LOOKS = (("o", "-"), ("s", "--"), ("^", ":"))
_CURVES = len(COLOURS) * len(_LOOKS)
"""In one figure. Further ones go into ber-2.png and so on."""

Curves = Sequence[Sequence[Point]]


def sweep_figures(sweep: Sweep, points: Sequence[Point]) -> Iterator[tuple[str, Figure]]:
    """Each figure and its name. Curves on different axes of SNR never share one."""
    groups: dict[str, dict[str, list[Point]]] = {}
    for point in points:
        link = point.curve.link
        snr = "Peak SNR" if isinstance(link.channel, PixelChannel) else _AXES[link.snr_axis]
        groups.setdefault(snr, {}).setdefault(point.curve.label, []).append(point)
    pages = [
        (snr, list(curves.values())[first : first + _CURVES])
        for snr, curves in groups.items()
        for first in range(0, len(curves), _CURVES)
    ]
    for number, (snr, page) in enumerate(pages, 1):
        suffix = f"-{number}" if number > 1 else ""
        for name in _RATES:
            yield name + suffix, _rates(sweep, snr, page, name)
        if any(curve[0].curve.link.receiver.coded for curve in page):
            yield "throughput" + suffix, _throughput(sweep, snr, page)


def _rates(sweep: Sweep, snr: str, curves: Curves, name: str) -> Figure:
    note = f"Bars are {CONFIDENCE:.0%} intervals, and points without errors are left out"
    figure, panel = _figure(sweep, snr, curves, _RATES[name], note)
    for number, points in enumerate(curves):
        rates = np.array([(point.snr_db, *getattr(point.counts, name)()) for point in points])
        snr_db, value, low, high = rates[rates[:, 1] > 0].T
        panel.plot(snr_db, value, **_look(number))
        panel.vlines(snr_db, low, high, color=_look(number)["color"], linewidth=0.8)
    seen = np.concatenate([np.asarray(line.get_ydata()) for line in panel.lines])
    panel.set_ylim(seen.min(initial=0.1) / 4, min(seen.max(initial=0) * 3 or 1, 1.4))
    panel.set_yscale("log")
    if not len(seen):
        panel.text(0.5, 0.5, "No errors at any point", ha="center", transform=panel.transAxes)
    return figure


def _throughput(sweep: Sweep, snr: str, curves: Curves) -> Figure:
    figure, panel = _figure(sweep, snr, curves, "", "The payload of good frames, sent back to back")
    for number, points in enumerate(curves):
        if peak := peak_throughput(points[0].curve):
            shares = np.array([1 - point.counts.fer().value for point in points])
            panel.plot([point.snr_db for point in points], peak[0] * shares, **_look(number))
            panel.set_ylabel(f"Throughput, {peak[1]}")
    return figure


def _figure(sweep: Sweep, snr: str, curves: Curves, quantity: str, note: str) -> tuple[Figure, Axes]:
    kinds = sorted({points[0].curve.link.receiver.synchronisation for points in curves})
    source = f"{' and '.join(kinds).capitalize()} synchronisation. {note}"
    figure, (panel,) = new_figure(
        _fitted(sweep.title, 100), source, height=max(4.8, 1.4 + 0.22 * len(curves))
    )
    panel.set(xlabel=f"{snr}, dB", ylabel=quantity)
    legend = panel.legend(
        [Line2D([], [], **_look(number)) for number in range(len(curves))],
        [_fitted(points[0].curve.label, 60) for points in curves],
        loc="center left",
        bbox_to_anchor=(1.01, 0.5),
        frameon=False,
        fontsize=9,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure, panel


def _look(number: int) -> dict[str, Any]:
    marker, line = _LOOKS[number // len(COLOURS)]
    colour = COLOURS[number % len(COLOURS)]
    return {"color": colour, "marker": marker, "linestyle": line, "markersize": 3.5, "linewidth": 1.2}


def _fitted(text: str, width: int) -> str:
    """A user's text in at most two lines, without what no font can draw."""
    printable = "".join(each if each.isprintable() else " " for each in text)
    return textwrap.fill(printable, width, max_lines=2, placeholder=" ...")
