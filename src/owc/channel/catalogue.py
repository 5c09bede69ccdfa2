"""The ready scenarios, all of our own design. The rooms are kept as TOML in the folder `rooms`."""

import functools
import tomllib
from collections.abc import Callable
from importlib import resources
from typing import Any

from owc.channel import mixtures
from owc.channel.colours import Colours
from owc.channel.links import Links
from owc.channel.room import Room


def _rgb(_: int) -> Links:
    leds = [{"peak_nm": peak, "width_nm": width} for peak, width in ((625, 20), (525, 35), (465, 25))]
    filters = [
        {"low_nm": low, "high_nm": high, "transmission": 0.9, "leakage": 0.02}
        for low, high in ((580, 700), (485, 590), (400, 505))
    ]
    return Links.of_gains(Colours(leds=leds, filters=filters).gains())


_COMPUTED: dict[str, tuple[str, Callable[[int], Links]]] = {
    "imaging": ("Our own grid of any number of lamps, each imaged mostly on one pixel", mixtures.imaging),
    "mixing": ("Our own plain gains for any number of emitters, with as many detectors", mixtures.mixing),
    "mixing/spares": (
        "Our own plain gains, with two more detectors than emitters",
        mixtures.mixing_with_spares,
    ),
    "mixing/echoes": (
        "Our own gains for any number of emitters, with echoes to 80 ns",
        mixtures.mixing_with_echoes,
    ),
    "rgb": ("Our own red, green and blue LEDs, and three filters that overlap", _rgb),
}


def scenarios() -> dict[str, str]:
    """The names that `Channel.cir` takes in place of a file, each with a one-line description.

    They are of our own design, and not the channels of the proposal.

    >>> "office" in scenarios()
    True
    """
    return {name: entry[0] for entries in (_rooms(), _COMPUTED) for name, entry in entries.items()}


def scenario_links(name: str, emitters: int) -> Links:
    """The path behind one of the names of `scenarios`: for `emitters`, if it fits any number."""
    return (
        _COMPUTED[name][1](emitters) if name in _COMPUTED else Links(scenario_room(name).impulse_responses())
    )


def scenario_room(name: str) -> Room:
    """The room behind a scenario that is one."""
    return Room(**_rooms()[name][1])


@functools.cache
def _rooms() -> dict[str, tuple[str, dict[str, Any]]]:
    entries = {}
    for file in sorted((resources.files("owc.channel") / "rooms").iterdir(), key=lambda each: each.name):
        if file.name.endswith(".toml"):
            table = tomllib.loads(file.read_text(encoding="utf-8"))
            for name, entry in table["scenarios"].items():
                description = entry.pop("description")
                entries[name] = description, table["room"] | entry
    return entries
