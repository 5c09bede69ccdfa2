"""The options that describe a transmission, for each command that needs one."""

import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from owc._base.errors import OwcError
from owc.cli.common import given

if TYPE_CHECKING:
    from owc.phy import Settings


def _option(name: str, metavar: str, text: str, default: str | bool = False) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=default, rich_help_panel="Frame")


CpOption = Annotated[str | None, _option("--cp", "long|short", "The cyclic prefix.", "long")]
BitsOption = Annotated[int | None, _option("--bits", "B", "Bits on every carrier, 1 to 12.", "2")]
LoadingOption = Annotated[
    Path | None, _option("--loading", "FILE", "Bits and power by carrier, from `owc load`.")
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
    from owc.phy import Settings

    changes = given(**options)
    for assignment in assignments or ():
        key, value = _assigned(assignment)
        place = (
            changes
            if key in Settings.model_fields and key != "options"
            else changes.setdefault("options", {})
        )
        if key in place:
            raise OwcError(f"{key}: must be given once, got both {place[key]!r} and {value!r}")
        place[key] = value
    return Settings.read(config, **changes) if config else Settings(**changes)


def _assigned(assignment: str) -> tuple[str, Any]:
    key, equals, text = (part.strip() for part in assignment.partition("="))
    if not (key and equals):
        raise OwcError(f"--set: must have the form KEY=VALUE, got {assignment!r}")
    try:
        (value,) = tomllib.loads(f"value = {text}").values()
    except (ValueError, RecursionError):
        value = text
    return key.replace("-", "_"), value
