"""The options that describe a transmission, for each command that needs one."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from owc._base.errors import OwcError
from owc.cli.common import given

if TYPE_CHECKING:
    from owc.phy import AirInterface, Model, Settings


def _option(name: str, metavar: str, text: str, default: str | bool = False) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=default, rich_help_panel="Frame")


CpOption = Annotated[str | None, _option("--cp", "long|short", "The cyclic prefix.", "long")]
BitsOption = Annotated[int | None, _option("--bits", "B", "Bits on every subcarrier, 1 to 12.", "2")]
LoadingOption = Annotated[
    Path | None, _option("--loading", "FILE", "Bits and power by subcarrier, from `owc load`.")
]
RateOption = Annotated[str | None, _option("--rate", "R", "1/6, 1/2, 2/3, 5/6, 16/18 or 20/21.", "1/2")]
BlockOption = Annotated[int | None, _option("--block", "960|4320", "Information bits a block.", "960")]
PaddingOption = Annotated[int | None, _option("--padding", "P", "Slow preamble and header to fs / (1 + P).")]
PeerOption = Annotated[
    str | None, _option("--peer", "NAME|FILE", "The receiver's numerology, if it differs.")
]
PrecodingOption = Annotated[
    bool | None, typer.Option("--precoding/--no-precoding", help="DFT precoding.", rich_help_panel="Frame")
]
AirOption = Annotated[
    str | None,
    typer.Option(
        "--air",
        metavar="NAME|FILE",
        help="The air interface: proposal, pictures, hb-utn, one that a package adds, or a frame profile.",
    ),
]
ModeOption = Annotated[str | None, _option("--mode", "NAME", "The mode.", "dco")]
EmittersOption = Annotated[int | None, _option("--emitters", "N", "LEDs, lasers or colours.", "the mode's")]
SetOption = Annotated[
    list[str] | None,
    _option("--set", "KEY=VALUE", "Any other setting, or an option of the mode. May be repeated."),
]
ConfigOption = Annotated[
    Path | None, _option("--config", "FILE", "Settings in TOML or JSON. Options override it.")
]


def settings_from(config: Path | None, assignments: list[str] | None, **options: Any) -> "Settings":
    """The settings of a file, of `--set` and of the named options."""
    return cast("Settings", air_and_settings(None, config, assignments, **options)[1])


def air_and_settings(
    air: str | None, config: Path | None, assignments: list[str] | None, **options: Any
) -> "tuple[AirInterface, Model]":
    """The same for any air interface."""
    from owc.phy.air.registry import chosen, get_air

    fields = get_air(air).settings.model_fields
    changes = assigned(assignments, **options)
    if "options" in fields:  # Any other key is an option of the mode.
        of_mode = {key: changes.pop(key) for key in list(changes) if key not in fields or key == "options"}
        changes |= {"options": of_mode} if of_mode else {}
    return chosen(air, changes, config)


def assigned(assignments: list[str] | None, **options: Any) -> dict[str, Any]:
    """The values of `--set` and of the named options."""
    values = given(**options)
    for key, value in map(_assigned, assignments or ()):
        if key in values:
            raise OwcError(f"{key}: must be given once, got both {values[key]!r} and {value!r}")
        values[key] = value
    return values


def _assigned(assignment: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals):
        raise OwcError(f"--set: must have the form KEY=VALUE, got {assignment!r}")
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        value = text
    return key.replace("-", "_"), value
