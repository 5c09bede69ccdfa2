"""The folder that `owc reproduce` writes: figures, their numbers, the claims, and one page with all of it."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass, fields
from pathlib import Path

from matplotlib.figure import Figure

from owc.report.page import write_page
from owc.report.spreadsheet import write_csv
from owc.report.style import png
from owc.sim.claims import Claim, value_text

PAGE = "index.html"


@dataclass(frozen=True, eq=False)
class Exhibit:
    """A figure and the numbers in it. They are written as `name`.png and `name`.csv."""

    name: str
    caption: str
    figure: Figure
    headings: Sequence[str]
    rows: Sequence[Sequence[object]]


@dataclass(frozen=True, eq=False)
class Reproduction:
    """A publication's results, made again."""

    title: str
    conditions: Sequence[str]
    claims: Sequence[Claim]
    exhibits: Sequence[Exhibit]


def write_reproduction(folder: Path, reproduction: Reproduction) -> None:
    """Fill an existing folder. The page holds its own copy of every figure."""
    images = {}
    for exhibit in reproduction.exhibits:
        content = png(exhibit.figure)
        (folder / f"{exhibit.name}.png").write_bytes(content)
        images[exhibit.name] = content
        write_csv(folder / f"{exhibit.name}.csv", exhibit.headings, exhibit.rows)
    write_csv(
        folder / "claims.csv", [field.name for field in fields(Claim)], map(astuple, reproduction.claims)
    )
    write_page(
        folder / PAGE, "reproduction.html", reproduction=reproduction, images=images, value_text=value_text
    )
