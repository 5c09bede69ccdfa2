"""The options and the printing that the commands share."""

import json
import re
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

Item = TypeVar("Item")

_RATE = re.compile(r"(.*?)\s*([kMG]?)(?:Hz|Sa?/s|sps)?")
_CONTROL_CHARACTERS = re.compile(r"[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff]")


def parse_rate(text: str) -> float:
    """A rate in Hz, from such forms as 1.25e9, 1.25G and 400MS/s.

    >>> parse_rate("1.25 GS/s"), parse_rate("4e8")
    (1250000000.0, 400000000.0)
    """
    number, prefix = _RATE.fullmatch(text.strip()).groups() if "\n" not in text else (text, "")  # type: ignore[union-attr]
    try:
        return float(number) * {"": 1, "k": 1e3, "M": 1e6, "G": 1e9}[prefix]
    except ValueError:
        raise typer.BadParameter(f"must be a rate such as 1.25e9 or 1.25G, got {text!r}") from None


JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON document on standard output.")]
ProfileOption = Annotated[
    Path | None,
    typer.Option(
        "--profile",
        metavar="NAME|FILE",
        help="Values for what the proposal leaves open: g9960, 48kHz, or your own.",
    ),
]
NumerologyOption = Annotated[
    str | None,
    typer.Option("--numerology", metavar="NAME|FILE", help="See `owc numerology`.", show_default="200MHz"),
]
OnlyOption = Annotated[
    list[str] | None,
    typer.Option("--only", metavar="GLOB", help="Only the vectors whose ID matches. May be repeated."),
]


def given(**options: Any) -> dict[str, Any]:
    """The options that the user gave, so that the others keep their defaults."""
    return {name: value for name, value in options.items() if value is not None}


def plain(text: object) -> str:
    """Text with its control characters spelt out, so that a file cannot drive the terminal."""
    return _CONTROL_CHARACTERS.sub(lambda match: ascii(match[0])[1:-1], str(text))


def say(text: str) -> None:
    """A result, on standard output."""
    print(plain(text) + "\n", end="")  # In one write, since the commands of a pipeline share a terminal.


def note(text: str) -> None:
    """Progress or a problem, on standard error."""
    print(plain(text) + "\n", end="", file=sys.stderr)


def note_broken_modes(profile: Path | None) -> None:
    """Say which plug-ins the catalogue goes without."""
    from owc.vectors.cases import broken_plug_ins

    for why in broken_plug_ins(profile).values():
        note(f"owc: {why}; its vectors are left out")


def print_json(document: Any) -> None:
    """The one document of `--json`."""
    print(json.dumps(document, indent=2, allow_nan=False))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Aligned columns. Nothing is wrapped or cut, so a row can be searched for."""
    cells = [[plain("-" if cell is None else cell) for cell in row] for row in (headings, *rows)]
    widths = [max(len(cell) for cell in column) for column in zip(*cells, strict=True)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)).rstrip())


def with_progress(items: Iterable[Item], description: str, total: int | None = None) -> Iterable[Item]:
    """The items, with a bar on standard error if that is a terminal."""
    if not sys.stderr.isatty():
        return items
    from rich.console import Console
    from rich.progress import track

    return track(items, description, total, console=Console(stderr=True), transient=True)


@contextmanager
def packet_progress(total: int) -> Iterator[Callable[[int], None]]:
    """A bar on a terminal, to be told how many packets have arrived."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("Carrying", total=total)
        yield lambda done: bar.update(task, completed=done)


def counted(count: int, noun: str) -> str:
    """A number with its noun.

    >>> counted(1, "frame"), counted(1200, "byte")
    ('1 frame', '1,200 bytes')
    """
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
