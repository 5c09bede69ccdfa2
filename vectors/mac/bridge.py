"""Between the protocol's frames and those of our own MAC."""

from collections.abc import Mapping
from dataclasses import fields
from functools import cache, lru_cache
from typing import Any

import numpy as np

from owc.mac import Heard, Transmission, pack_messages
from owc.mac.control_rates import rate_formats, rate_index
from owc.mac.frames import read_blocks
from owc.mac.multiuser.timetable import SlotTransmission
from owc.numerology import built_in_numerologies
from owc.phy import Header, Loading, Settings
from owc.vectors.mac.frames import BLOCK_OCTETS, Frame

CARRIERS = {each.name: each.carriers for each in built_in_numerologies()}
_SHARED = {each.name for each in fields(Header)} & {each.name for each in fields(Frame)} - {"comb_spacing"}
"""The header's fields that the protocol has."""


@cache
def settings_for(carriers: int) -> Settings:
    """The default settings with the numerology of so many subcarriers."""
    return Settings().replace(numerology=next(name for name, each in CARRIERS.items() if each == carriers))


def fastest_step(carriers: int) -> int:
    """The rate index of that numerology's fastest control rate."""
    return min(rate_formats(settings_for(carriers)))


def as_frame(sent: Transmission | SlotTransmission) -> Frame:
    """What our MAC sends."""
    if isinstance(sent, Transmission):
        settings, payload = sent.settings, pack_messages(sent.messages)
        values = _values(sent.frame.plan.header)
    else:
        ((share, messages, _),) = sent.shares.values()
        settings, payload = share.settings, pack_messages(messages)
        lowest, highest = settings.carrier_loading.band
        values = _values(sent.slot.frame.plan.header) | {"lowest_carrier": lowest, "highest_carrier": highest}
        values |= {"layer": share.layer, "rate": settings.rate, "copies": settings.copies}
    if values["loading"] == "table" or values["frame_type"] == "slot":
        band, loading = (
            slice(values["lowest_carrier"] - 1, values["highest_carrier"]),
            settings.carrier_loading,
        )
        values |= {"bits": loading.bits[band], "attenuation": tuple(loading.attenuation[band].tolist())}
    return Frame(**values, step=rate_index(settings.control_rate_hz, settings.profile), payload=payload)


def as_heard(frame: Frame, tables: Mapping[int, Loading]) -> Heard:
    """What our receiver would make of a frame."""
    values: dict[str, Any] = {key: getattr(frame, key) for key in _SHARED} | {"length": len(frame.payload)}
    header = Header(**values, mode=0, scrambler_seed=15, prefix="long", precoding=False)
    rate_hz = Settings().profile.control.rates_hz[frame.step]
    if frame.blocks == "":
        return Heard(header, rate_hz, failed_share=1.0)
    blocks = [
        frame.payload[BLOCK_OCTETS * n : BLOCK_OCTETS * (n + 1)].ljust(BLOCK_OCTETS, b"\0")
        if each == "1"
        else None
        for n, each in enumerate(frame.blocks or "")
    ]
    messages, failed_share = read_blocks(header, None if None in blocks else frame.payload, blocks)
    below, measured = (np.inf,) * (frame.lowest_carrier - 1), frame.noise_enhancement
    noise = np.array(below + measured) if measured else None
    loading = (
        _loading(frame.lowest_carrier, frame.bits)
        if frame.loading == "table"
        else tables.get(frame.loading_value)
    )
    return Heard(header, rate_hz, messages, failed_share, noise, loading)


def _values(header: Header) -> dict[str, Any]:
    return {key: getattr(header, key) for key in _SHARED}


@lru_cache(16)
def _loading(lowest: int, bits: tuple[int, ...]) -> Loading:
    """Only the physical layer would need its powers."""
    return Loading(bits=(0,) * (lowest - 1) + bits)
