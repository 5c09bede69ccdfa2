"""Finding the installed modes."""

from collections.abc import Iterable
from functools import cache
from importlib.metadata import EntryPoint, entry_points

from owc._base.errors import OwcError
from owc._base.model import FieldError, shown, suggestion
from owc.phy.modes.interface import LedMode, Mode
from owc.phy.modes.plug_in import PlugIn

PRIVATE_IDS = range(24, 32)
"""The numbers in the header that are kept for plug-ins."""


@cache
def _entry_points() -> dict[str, EntryPoint]:
    """A plug-in cannot take the name of a built-in mode."""
    return {entry.name: entry for entry in sorted(entry_points(group="owc.modes"), key=_is_built_in)}


def _is_built_in(entry: EntryPoint) -> bool:
    return entry.value.startswith("owc.")


def mode_names() -> list[str]:
    """The installed modes, with the proposal's own first."""
    return sorted(_entry_points(), key=lambda name: (name != "dco", name))


def get_mode(name: str) -> Mode:
    """The mode of that name."""
    if name not in _entry_points():
        raise FieldError("mode", f"must be installed, got {shown(name)}; {suggestion(name, mode_names())}")
    entry = _entry_points()[name]
    try:
        mode = entry.load()
    except (Exception, SystemExit) as error:
        raise OwcError(f"the mode {name} ({entry.value}) failed to load: {error!r}") from error
    if not isinstance(mode, Mode if _is_built_in(entry) else LedMode):
        raise OwcError(f"the mode {name} ({entry.value}) is not an instance of owc.phy.LedMode")
    if (own := getattr(mode, "name", None)) != name:
        raise OwcError(f"the mode {name} ({entry.value}) must have that name, got {shown(own)}")
    if not _is_built_in(entry) and (number := getattr(mode, "header_id", None)) not in PRIVATE_IDS:
        raise OwcError(
            f"the mode {name} ({entry.value}) must have a header_id from {PRIVATE_IDS[0]} to"
            f" {PRIVATE_IDS[-1]}, got {shown(number)}"
        )
    return mode if _is_built_in(entry) else _held_to_the_interface(mode)


def is_plug_in(name: str) -> bool:
    """Whether an installed mode comes from another package."""
    return not _is_built_in(_entry_points()[name])


def loaded_modes(names: Iterable[str]) -> tuple[list[Mode], list[str]]:
    """The modes that load, and why each plug-in among the others does not."""
    modes, problems = [], []
    for name in names:
        try:
            modes.append(get_mode(name))
        except OwcError as error:
            if not is_plug_in(name):
                raise
            problems.append(str(error))
    return modes, problems


@cache
def _held_to_the_interface(mode: LedMode) -> LedMode:
    return PlugIn(mode)


def mode_with_id(header_id: int) -> Mode:
    """The mode that a header names. Plug-ins are loaded only for a private number."""
    private = header_id in PRIVATE_IDS
    loaded, problems = loaded_modes(name for name in mode_names() if is_plug_in(name) == private)
    modes = (mode for mode in loaded if mode.header_id == header_id)
    if (mode := next(modes, None)) is None:
        raise OwcError(
            "; ".join([f"the frame uses mode number {header_id}, which is not installed", *problems])
        )
    if private and (other := next(modes, None)):
        raise OwcError(f"the modes {mode.name} and {other.name} both have the number {header_id}")
    return mode


def led_mode(mode: Mode) -> LedMode:
    """The same mode, if it is one whose frames are waveforms."""
    if not isinstance(mode, LedMode):
        raise OwcError(f"the mode {mode.name} does not drive LEDs with a waveform")
    return mode
