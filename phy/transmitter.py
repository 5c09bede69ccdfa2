"""From a file and settings to frames."""

import zlib
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any, Literal, overload

import numpy as np

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.phy.blocks import bytes_in_blocks
from owc.phy.frame import Frame
from owc.phy.header import COPIES, LARGEST, REFERENCE_SYMBOLS, Header
from owc.phy.loading import is_uniform, table_group
from owc.phy.modes.interface import UNBIASED_INDEX
from owc.phy.modes.registry import get_mode, led_mode
from owc.phy.pictures.frame import PictureFrame
from owc.phy.pictures.plan import first_plan, picture_mode
from owc.phy.plan import FramePlan
from owc.phy.reference import walsh_signs
from owc.phy.settings import Settings

USUAL_SYMBOLS = 256
PROBE_SYMBOLS = 128
REFERENCE_CELLS = 128
"""A narrow band gets more reference symbols, until they hold this many values."""


def transmit(payload: bytes, settings: Settings | None = None, **changes: Any) -> Reals:
    """The intensity that carries `payload`, as frames back to back. Keywords are fields of `Settings`.

    A picture mode gives a display's levels instead: (pictures, rows, columns), with a last axis in colour.

    >>> transmit(b"light", numerology="10MHz").shape
    (5784,)
    """
    return np.concatenate([frame.waveform() for frame in make_frames(payload, settings, **changes)])


@overload
def make_frames(
    payload: bytes, settings: Settings | None = None, *, mode: Literal["saco", "sdco", "ncs"], **changes: Any
) -> list[PictureFrame]: ...
@overload
def make_frames(payload: bytes, settings: Settings | None = None, **changes: Any) -> list[Frame]: ...
def make_frames(
    payload: bytes, settings: Settings | None = None, **changes: Any
) -> list[Frame] | list[PictureFrame]:
    """The frames of a file, each a `PictureFrame` in a picture mode. Their samples are computed when asked for."""
    if not isinstance(payload, bytes | bytearray | memoryview):
        raise OwcError(f"payload: must be bytes, got {type(payload).__name__}")
    payload, settings = bytes(payload), _changed(settings, changes)
    return picture_frames(payload, settings) if picture_mode(settings) else led_frames(payload, settings)


def led_frames(payload: bytes, settings: Settings) -> list[Frame]:
    """`make_frames` for callers that need a waveform."""
    plan = _plan(settings)
    segments = _segments(payload, _frame_bytes(plan, settings), plan.header)
    return [_frame(replace(plan, header=header), piece, settings) for header, piece in segments]


def picture_frames(payload: bytes, settings: Settings) -> list[PictureFrame]:
    """`make_frames` for callers that need pictures."""
    plan = first_plan(settings, len(payload))
    segments = _segments(payload, max(plan.header.length, 1), plan.header)
    return [PictureFrame(replace(plan, header=header), piece) for header, piece in segments]


# spec: SEGMENTATION
def _segments(payload: bytes, size: int, header: Header) -> Iterator[tuple[Header, bytes]]:
    count = max(-(-len(payload) // size), 1)
    if count > LARGEST["sequence"] + 1:
        raise FieldError(
            "frame_bytes",
            f"must cut the {len(payload)} bytes into at most {LARGEST['sequence'] + 1} frames, got {size}",
        )
    header = replace(header, file_check=file_check([payload]))
    for sequence in range(count):
        piece = payload[sequence * size : (sequence + 1) * size]
        yield replace(header, sequence=sequence, last=sequence == count - 1, length=len(piece)), piece


# spec: PROBE
def make_probe(settings: Settings | None = None, **changes: Any) -> Frame:
    """A frame of reference symbols alone, on which a receiver measures each carrier's SNR."""
    settings = _changed(settings, changes)
    if settings.loading or settings.table_number:
        raise OwcError("loading: must be left out of a probe, which gives every carrier the same power")
    plan = _plan(settings)
    usual = max(PROBE_SYMBOLS // len(walsh_signs(plan.header.emitters)), 32)
    repeats = settings.reference_symbols or _halved_to_fit(usual, plan)
    plan = replace(
        plan, header=replace(plan.header, frame_type="probe", reference_symbols=repeats, comb_offset=0)
    )
    plan.check()
    return _frame(plan, b"", settings)


def make_mac_frame(payload: bytes, settings: Settings, *, sequence: int = 0, label: int = 0) -> Frame:
    """One frame of MAC messages. The header's `sequence` and, in `file_check`, 16 bits of `label` are the MAC's."""
    plan = _plan(settings)
    header = replace(plan.header, frame_type="mac", sequence=sequence, file_check=label, length=len(payload))
    plan = replace(plan, header=header)
    plan.check()
    return _frame(plan, payload, settings)


def largest_frame(settings: Settings) -> int:
    """The most payload bytes that one frame can carry."""
    plan = _plan(settings)
    return _bytes_in_symbols(plan, plan.most_symbols)


def file_check(pieces: Iterable[bytes]) -> int:
    """The low 16 bits of a file's CRC-32. Every frame of the file carries them."""
    value = 0
    for piece in pieces:
        value = zlib.crc32(piece, value)
    return value & LARGEST["file_check"]


def _changed(settings: Settings | None, changes: dict[str, Any]) -> Settings:
    if settings is None:
        return Settings(**changes)
    return settings.replace(**changes) if changes else settings


def _frame(plan: FramePlan, payload: bytes, settings: Settings) -> Frame:
    index = settings.modulation_index if plan.mode.biased else UNBIASED_INDEX
    return Frame(plan, payload, settings.numerology, settings.padding_factor, index, settings.comb_offset)


def _plan(settings: Settings) -> FramePlan:
    """The plan of an empty frame."""
    mode, loading = led_mode(get_mode(settings.mode)), settings.carrier_loading
    lowest, highest = loading.band
    width = highest - lowest + 1
    header = Header(
        mode=mode.header_id,
        mode_options=mode.pack_options(settings.mode_options),
        **settings.coding_fields,
        prefix=settings.cp,
        precoding=settings.precoding,
        lowest_carrier=lowest,
        highest_carrier=highest,
        emitters=settings.emitters or mode.emitters[0],
        comb_spacing=settings.comb_spacing,
        comb_offset=settings.comb_offset,
        sounded_bins=settings.numerology.fft_size if mode.fills_band else 0,
        reference_symbols=settings.reference_symbols
        or _at_least(max(4, REFERENCE_CELLS * settings.comb_spacing / width), REFERENCE_SYMBOLS),
        loading="uniform",
        loading_value=max(loading.bits),
    )
    if not settings.send_table:
        header = replace(header, loading="stored", loading_value=settings.table_number)
    elif settings.table_number or not is_uniform(loading):
        # The table is spread over the unloaded carriers too, which may be too weak to carry anything.
        copies = _at_least(max(header.copies, 0.9 * width / np.count_nonzero(loading.bits)), COPIES)
        header = replace(
            header,
            loading="table",
            loading_value=settings.table_number,
            table_group=table_group(loading),
            table_copies=copies,
        )
    plan = FramePlan(header, settings.profile, mode, loading)
    if not settings.reference_symbols:
        repeats = _halved_to_fit(header.reference_symbols, plan)
        plan = replace(plan, header=replace(header, reference_symbols=repeats))
    plan.check()
    return plan


# spec: FRAME-LIMITS
def _halved_to_fit(reference_symbols: int, plan: FramePlan) -> int:
    most = min(reference_symbols, plan.most_symbols // len(walsh_signs(plan.header.emitters)))
    return max((each for each in REFERENCE_SYMBOLS if each <= most), default=REFERENCE_SYMBOLS[0])


def _at_least(wanted: float, choices: tuple[int, ...]) -> int:
    return next((choice for choice in choices if choice >= wanted), choices[-1])


def _frame_bytes(plan: FramePlan, settings: Settings) -> int:
    largest = _bytes_in_symbols(plan, plan.most_symbols)
    if settings.frame_bytes is None:
        return max(min(_bytes_in_symbols(plan, USUAL_SYMBOLS), largest), bytes_in_blocks(1, settings.block))
    if settings.frame_bytes > largest:
        raise FieldError(
            "frame_bytes", f"must be at most {largest} with this loading and code, got {settings.frame_bytes}"
        )
    return settings.frame_bytes


def _bytes_in_symbols(plan: FramePlan, symbols: int) -> int:
    assert plan.data
    return min(plan.data.capacity(symbols), LARGEST["length"])
