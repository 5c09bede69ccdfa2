"""The options by which `owc vectors`, `owc check` and `owc interop` choose random and covering cases."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from owc._base.errors import OwcError
from owc.cli.common import counted, note, note_broken_modes

if TYPE_CHECKING:
    from owc.vectors.running.selection import Selection


def _option(name: str, **details: Any) -> Any:
    return typer.Option(name, rich_help_panel="Random vectors", **details)


RandomOption = Annotated[
    int | None, _option("--random", metavar="N", min=1, max=10**7, help="So many random transmit frames.")
]
CoveringOption = Annotated[
    list[str] | None,
    _option(
        "--covering",
        metavar="WHAT",
        help="Frames that cover all values, pairs or triples of settings, or all combinations of some,"
        " such as bits,rate,block. May be repeated.",
    ),
]
SeedOption = Annotated[
    int | None, _option("--seed", metavar="N", help="Of random and covering frames.", show_default="0")
]
SpaceOption = Annotated[
    Path | None,
    _option(
        "--space", metavar="FILE", help="The values that each setting may take.", show_default="all, in dco"
    ),
]
CoverageOption = Annotated[
    bool, _option("--coverage", help="Say which values and pairs of settings are covered.")
]
ModelOption = Annotated[
    Path | None, typer.Option("--model", metavar="FILE", help="A bit-true model, to match code for code.")
]
WorkersOption = Annotated[
    int | None,
    typer.Option("--workers", metavar="N", help="Processes.", show_default="one a core, for a large job"),
]


def select(
    *, space: Path | None, profile: Path | None, model: Path | None = None, **options: Any
) -> "Selection":
    """The cases that a command's options ask for."""
    from owc.numerology import get_profile
    from owc.phy.fixed.model import get_model
    from owc.vectors.random.search import unused_values
    from owc.vectors.random.space import get_space
    from owc.vectors.running.selection import Selection

    selection = Selection(
        space=get_space(space) if space else None,
        profile=profile,
        model=get_model(model) if model else None,
        **options,
    )
    if selection.space and (unused := unused_values(selection.space, get_profile(profile))):
        note(f"owc: {space}: no frame can have {', '.join(unused)}; the rest is used")
    if selection.payload is None and not selection.draws:
        note_broken_modes(profile)
    return selection


def check_model_is_used(selection: "Selection", identifiers: Sequence[str]) -> None:
    """A case that the model has no table for is not matched code for code, and its user must know."""
    from owc.vectors.bit_true import is_changed_by

    if not (model := selection.model) or not identifiers:
        return
    # A manifest may describe any other case, and then it is a frame.
    known = (each for each in identifiers if each in selection.listed)
    plain = [each for each in known if not is_changed_by(model, selection.listed[each])]
    if len(plain) == len(identifiers):
        raise OwcError(
            f"--model: has no table that makes the result of {plain[0]} or any other of these cases"
        )
    if plain:
        note(
            f"owc: the model has no table for {counted(len(plain), 'case')}, such as {plain[0]}, which stay as they are"
        )
