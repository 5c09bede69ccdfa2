"""One look for every plot. Figures are made without pyplot, so they need no display and share no state."""

from io import BytesIO

from matplotlib.axes import Axes
from matplotlib.figure import Figure

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000", "#8c8c8c")
"""Told apart with the common kinds of colour blindness too."""
GUIDE = "#555555"
"""For targets and limits."""


def new_figure(
    title: str, source: str, rows: int = 1, columns: int = 1, *, height: float = 4.8, share_x: bool = False
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row. `source` says under the title where the data come from."""
    figure = Figure(figsize=(10, height), layout="constrained")
    figure.suptitle(f"{title}\n{source}", fontsize=11, parse_math=False)
    panels = list(figure.subplots(rows, columns, sharex=share_x, squeeze=False).flat)
    for panel in panels:
        panel.set_prop_cycle(color=COLOURS)
        panel.grid(color="#e4e4e4", linewidth=0.7)
        panel.set_axisbelow(True)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def legend_beside(figure: Figure, panel: Axes) -> None:
    """The legend of one panel, to the right of them all."""
    figure.legend(*panel.get_legend_handles_labels(), loc="outside right center", frameon=False, fontsize=9)


def png(figure: Figure) -> bytes:
    """The figure as a PNG file."""
    content = BytesIO()
    figure.savefig(content, format="png", dpi=130, metadata={"Software": None})
    return content.getvalue()
