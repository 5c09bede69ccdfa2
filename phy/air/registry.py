"""The installed air interfaces: the entry-point group `owc.air_interfaces`."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from owc._base.model import FieldError, Model
from owc._base.plug_ins import Registry
from owc.phy.air.guarded import GuardedAirInterface
from owc.phy.air.interface import AirInterface
from owc.phy.air.settings import Settings
from owc.phy.modes.registry import get_mode

AIR_INTERFACES = Registry[AirInterface](
    "owc.air_interfaces", "air interface", "air", "proposal", GuardedAirInterface
)


def get_air(name: str | None = None) -> AirInterface:
    """The air interface of that name, or the proposal's."""
    return AIR_INTERFACES.get(AIR_INTERFACES.default if name is None else name)


def air_of(settings: Model, name: str | None = None) -> AirInterface:
    """The air interface that sends with these settings. Without a `name`, their mode decides."""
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
    settings = get_air(name).read_settings(config, changes)
    return air_of(settings, name), settings
