"""From a value for each setting to a frame, and from a frame back to the values that it has."""

from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from owc._base.errors import OwcError
from owc.numerology import Numerology, Profile
from owc.phy import Frame, Loading, Settings
from owc.phy.air.led.transmitter import led_frames
from owc.phy.coding.blocks import bytes_in_blocks
from owc.phy.frame import shared_paddings
from owc.phy.mapping.loading import POWER_STEP_DB, TABLE_GROUPS
from owc.phy.modes.interface import LedMode
from owc.phy.modes.registry import get_mode, led_mode
from owc.vectors.random.draws import Draws
from owc.vectors.random.space import Row, Space, Value, explicit_band

LINKED = (
    ("mode", "emitters"),
    ("mode", "precoding"),
    ("mode", "modulation_index"),
    ("numerology", "padding"),
    ("numerology", "band"),
)
"""The pairs of settings that `agree` knows about. Whatever else is impossible shows when the frame is made."""
_USUAL_INDEX = Settings.model_fields["modulation_index"].default
_LONG_SYMBOLS = 3
_MOST_ATTENUATION = 24
"""In steps of the table: 6 dB."""

Met = dict[str, frozenset[Value]]
"""For each setting, every value or name that describes a frame, such as the padding 0 and `least`."""


def agree(row: Row, space: Space, profile: Profile) -> bool:
    """Whether the linked settings among these go together."""
    if "mode" in row:
        mode = _mode(row["mode"])
        fixed = mode.fixed_settings()
        if (
            row.get("emitters", "default") not in ("default", *mode.emitters)
            or (row.get("precoding") and "precoding" in fixed)
            or (row.get("modulation_index", _USUAL_INDEX) != _USUAL_INDEX and "modulation_index" in fixed)
        ):
            return False
    if "numerology" in row:
        table = space.table(row["numerology"])
        if "padding" in row and not _paddings(row["padding"], table, profile):
            return False
        return (explicit_band(row.get("band", "")) or (1, 1))[1] <= table.carriers
    return True


def frame_of(row: Row, space: Space, profile: Profile, draws: Draws) -> Frame:
    """A frame with these values. `draws` settle what they leave open. Raises `OwcError` if there is none."""
    table = space.table(row["numerology"])
    if not (paddings := _paddings(row["padding"], table, profile)):
        valid = ", ".join(map(str, shared_paddings(table, table, profile.control))) or "none"
        raise OwcError(f"padding: {table.name} has no padding {row['padding']}; it has {valid}")
    lowest, highest = _band(row["band"], table.carriers, draws)
    loading: dict[str, Any] = {"bits": row["bits"], "lowest_carrier": lowest, "highest_carrier": highest}
    if row["loading"] == "table":
        bits = [int(each) for each in space.bits if int(each) <= int(row["bits"])]
        loading = {"loading": _table(bits, lowest, highest, draws)}
    symbol_octets = (highest - lowest + 1) * int(row["bits"]) * Fraction(row["rate"]) / int(row["copies"]) / 8
    longest = max(bytes_in_blocks(2, int(row["block"])), int(_LONG_SYMBOLS * symbol_octets))
    length = draws.choice(
        "length", _lengths(int(row["block"]), longest).get(row["payload"], [row["payload"]])
    )
    same = ("mode", "cp", "rate", "block", "copies", "scrambler_seed", "precoding", "modulation_index")
    settings = Settings(
        **{name: row[name] for name in same},
        **loading,
        numerology=table,
        profile=profile,
        emitters=None if row["emitters"] == "default" else row["emitters"],
        padding=draws.early("P", paddings),
        frame_bytes=max(length, 1),
    )
    (frame,) = led_frames(draws.octets("octets", length), settings)
    met = values_met(frame)
    if wrong := [name for name, value in row.items() if value not in met[name]]:
        raise OwcError(f"{wrong[0]}: cannot be {row[wrong[0]]} on subcarriers {lowest} to {highest}")
    return frame


def values_met(frame: Frame) -> Met:
    """The inverse of `frame_of`, for any frame. It reads the header, so the payload may be absent."""
    header, mode, table = frame.header, frame.plan.mode, frame.numerology
    lowest, highest = header.lowest_carrier, header.highest_carrier
    band = ("full", "low", "high", "inner")[2 * (lowest > 1) + (highest < table.carriers)]
    lengths = _lengths(header.block, header.length)
    paddings = (name for name in _PADDINGS if frame.padding in _paddings(name, table, frame.plan.profile))
    met: dict[str, list[Value]] = {
        "mode": [mode.name],
        "emitters": [header.emitters, *["default"] * (header.emitters == mode.emitters[0])],
        "numerology": [table.name],
        "padding": [frame.padding, *paddings],
        "cp": [header.prefix],
        "band": [band, f"{lowest}-{highest}"],
        "bits": [max(frame.plan.loading.bits)] if frame.plan.loading else [],
        "modulation_index": [
            _USUAL_INDEX if "modulation_index" in mode.fixed_settings() else frame.modulation_index
        ],
        "payload": [header.length, *(name for name, each in lengths.items() if header.length in each)],
    }
    for name in ("loading", "rate", "block", "copies", "scrambler_seed", "precoding"):
        met[name] = [getattr(header, name)]
    return {name: frozenset(values) for name, values in met.items()}


_PADDINGS: dict[Value, slice] = {"least": slice(1), "between": slice(1, -1), "most": slice(-1, None)}


@lru_cache(maxsize=64)
def _mode(name: Value) -> LedMode:
    return led_mode(get_mode(str(name)))


@lru_cache(maxsize=1024)
def _paddings(value: Value, table: Numerology, profile: Profile) -> list[int]:
    valid = sorted(shared_paddings(table, table, profile.control))
    return valid[_PADDINGS[value]] if value in _PADDINGS else [each for each in valid if each == value]


def _lengths(block: int, longest: int) -> dict[Value, Sequence[Any]]:
    """In octets. `block` is the payload that fills one block to the last bit."""
    full = bytes_in_blocks(1, block)
    edges: dict[Value, Sequence[int]] = {"block-1": [full - 1], "block": [full], "block+1": [full + 1]}
    return {
        "empty": [0],
        "one": [1],
        "short": range(2, full - 1),
        **edges,
        "long": range(full + 2, longest + 1),
    }


def _band(value: Value, carriers: int, draws: Draws) -> tuple[int, int]:
    """At least half of the subcarriers stay, which keeps the frame short."""
    if band := explicit_band(value):
        return band
    cuts = range(1, max(carriers // (4 if value == "inner" else 2), 1) + 1)
    below = draws.choice("below", cuts) if value in ("high", "inner") else 0
    above = draws.choice("above", cuts) if value in ("low", "inner") else 0
    return 1 + below, max(carriers - above, 1 + below)


def _table(bits: list[int], lowest: int, highest: int, draws: Draws) -> Loading:
    """Groups of a random size. About one in eight is empty, and half of the tables have unequal powers."""
    sizes = [each for each in TABLE_GROUPS if 8 * each <= highest - lowest + 1] or [1]
    # A table of single subcarriers takes 24 symbols or more, so large groups are drawn more often.
    size = draws.choice("group", [each for rank, each in enumerate(sizes, 1) for _ in range(rank)])
    groups = np.arange(lowest - 1, highest) // size - (lowest - 1) // size
    count = int(groups[-1]) + 1
    entries = np.array(bits)[draws.numbers("entries", count, len(bits))]
    entries[1:-1] *= draws.numbers("empty", count, 8)[1:-1] > 0
    entries[draws.choice("fullest", range(count))] = max(bits)
    steps = draws.numbers("attenuation", count, _MOST_ATTENUATION + 1)
    steps *= draws.choice("powers", (0, 1)) or len(set(entries)) == 1
    power = np.round(10 ** (-steps * POWER_STEP_DB / 10), 4)
    below = (lowest - 1, 0)
    return Loading(
        bits=np.pad(entries[groups], below), power=np.pad(power[groups], below) if steps.any() else None
    )
