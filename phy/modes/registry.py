"""The installed modes: the entry-point group `owc.modes`."""

from functools import cache

from owc._base.errors import OwcError
from owc._base.plug_ins import Registry
from owc.phy.modes.guarded import PRIVATE_IDS, guarded_mode
from owc.phy.modes.interface import LedMode, Mode

MODES = Registry[Mode]("owc.modes", "mode", "mode", "dco", guarded_mode)
get_mode = MODES.get


def mode_with_id(header_id: int) -> Mode:
    """The mode that a header names. Plug-ins are loaded only for a private number."""
    return _find_mode(header_id) if header_id in PRIVATE_IDS else _built_in_mode(header_id)


def _find_mode(header_id: int) -> Mode:
    private = header_id in PRIVATE_IDS
    loaded, problems = MODES.loaded(name for name in MODES.names() if MODES.is_plug_in(name) == private)
    modes = (mode for mode in loaded if mode.header_id == header_id)
    if (mode := next(modes, None)) is None:
        raise OwcError(
            "; ".join([f"the frame uses mode number {header_id}, which is not installed", *problems])
        )
    if private and (other := next(modes, None)):
        raise OwcError(f"the modes {mode.name} and {other.name} both have the number {header_id}")
    return mode


_built_in_mode = cache(_find_mode)


def led_mode(mode: Mode) -> LedMode:
    """The same mode, if it is one whose frames are waveforms."""
    if not isinstance(mode, LedMode):
        raise OwcError(f"the mode {mode.name} does not drive LEDs with a waveform")
    return mode
