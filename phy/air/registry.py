"""The installed air interfaces: the entry-point group `owc.air_interfaces`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, cast

from owc._base.errors import OwcError
from owc._base.model import FieldError, Model
from owc._base.plug_ins import Registry
from owc.phy.air.guarded import GuardedAirInterface
from owc.phy.air.interface import AirInterface
from owc.phy.air.profiled.interface import ProfiledAir
from owc.phy.air.profiled.profile import FrameProfile
from owc.phy.air.settings import Settings
from owc.phy.modes.registry import MODES, get_mode

AIR_INTERFACES = Registry[AirInterface](
    "owc.air_interfaces", "air interface", "air", "proposal", GuardedAirInterface
)


def is_file(name: object) -> bool:
    """Whether an air interface is given as the file of a frame profile."""
    return isinstance(name, Path) or (
        isinstance(name, str) and any(each in name for each in "./\\") and name not in AIR_INTERFACES.entries
    )


def get_air(name: str | Path | None = None) -> AirInterface:
    """The air interface of that name, or of the frame profile in that file, or else the proposal's."""
    if not is_file(name):
        return AIR_INTERFACES.get(AIR_INTERFACES.default if name is None else cast("str", name))
    air = ProfiledAir.read(Path(str(name)))
    if air.name in AIR_INTERFACES.entries or air.name in MODES.entries:
        raise OwcError(
            f"{name}: {air.name} is the name of an installed air interface or mode: give the profile another"
        )
    return air


def stored_air(name: str, settings: Mapping[str, Any]) -> tuple[AirInterface, Model]:
    """As a manifest has them. A frame profile is there in full, so it needs no file."""
    if settings.get("name") == name and {"format_version", "header"} <= settings.keys():
        profile, installed = (
            FrameProfile(**settings),
            AIR_INTERFACES.get(name) if name in AIR_INTERFACES.entries else None,
        )
        return installed if isinstance(installed, ProfiledAir) else ProfiledAir(profile), profile
    return chosen(AIR_INTERFACES.get(name).name, settings)


def air_of(settings: Model, name: str | None = None) -> AirInterface:
    """The air interface that sends with these settings. Without a `name`, their mode decides."""
    if isinstance(settings, FrameProfile) and name is None:
        return ProfiledAir(settings)
    own = get_mode(settings.mode).air if isinstance(settings, Settings) else None
    air = get_air(name or own)
    if not isinstance(settings, air.settings):
        raise FieldError(
            "settings", f"must be those of the air interface {air.name}, got {type(settings).__name__}"
        )
    if own not in (None, air.name):
        raise FieldError("mode", f"belongs to the air interface {own}, and not to {air.name}")
    return air


def chosen(
    name: str | None, changes: Mapping[str, Any], config: Path | None = None
) -> tuple[AirInterface, Model]:
    """An air interface and its settings, from what a user gave."""
    if isinstance(mode := changes.get("mode"), str) and name is None and mode in AIR_INTERFACES.entries:
        raise FieldError("mode", f"must be a mode, and {mode} is an air interface: choose it with --air")
    settings = (air := get_air(name)).read_settings(config, changes)
    return air if isinstance(air, ProfiledAir) else air_of(settings, name), settings
