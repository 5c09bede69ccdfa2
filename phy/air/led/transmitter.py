"""From a file and settings to the proposal's frames: what goes into each header, and the frame's steps."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from owc._base.aliases import with_released_members
from owc._base.arrays import Bits, Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.numerology.profile import CONTROL_BAND
from owc.numerology.table import Numerology
from owc.phy.air.led.plan import FramePlan, control_samples, preamble_samples
from owc.phy.air.settings import Settings
from owc.phy.coding.blocks import bytes_in_blocks
from owc.phy.frame import coding_steps, frame_steps, ofdm_steps, to_octets, walsh_signs
from owc.phy.header import COPIES, LARGEST, REFERENCE_SYMBOLS, Header, changed, pack_header
from owc.phy.mapping.loading import is_uniform, pack_table, table_group
from owc.phy.modes.interface import UNBIASED_INDEX, LedMode
from owc.phy.modes.registry import get_mode, led_mode
from owc.phy.steps import Chain, Step, bind
from owc.phy.transmitter.frames import Drive, Features, WaveformFrame, gathered
from owc.phy.transmitter.segmentation import segments

USUAL_SYMBOLS = 256
PROBE_SYMBOLS = 128
REFERENCE_CELLS = 128
"""A narrow band gets more reference symbols, until they hold this many values."""
_PIECE_SAMPLES = 2**16
"""Plain OFDM is made in pieces of about this size, whose stages stay in the processor's cache."""
_MOST_KEPT_SAMPLES = 2**18
"""What comes before the data is kept for the next frame, unless it is longer than this."""


@with_released_members
@dataclass(frozen=True, eq=False)
class Frame(WaveformFrame):
    """One of the proposal's frames, ready to be computed."""

    plan: FramePlan
    payload: bytes
    numerology: Numerology
    padding: int
    modulation_index: float
    comb_offset: int = 0
    """The header names it too, except in a probe, which must be the same from every access point."""

    @property
    def header(self) -> Header:
        """What the frame says about itself."""
        return self.plan.header

    @property
    def name(self) -> str:
        return self.plan.mode.name

    @property
    def sequence(self) -> int:
        return self.header.sequence

    @property
    def sample_rate_hz(self) -> float:
        return self.numerology.sample_rate_hz

    @property
    def idle(self) -> Reals:
        return np.ones([self.header.emitters] * (self.header.emitters > 1))

    def steps(self) -> list[Step]:
        """The named steps that make the frame."""
        plan, numerology, table, data = self.plan, self.numerology, [], []
        if plan.table and plan.loading:
            octets = bind(to_octets, payload=pack_table(plan.loading, self.header.table_group, plan.streams))
            table = [
                octets.but(air_interface="9", requirements=("LOADING-TABLE", "ADAPTIVE-LOADING")),
                *coding_steps(plan.table),
                *ofdm_steps(
                    plan.table.carriers, numerology.fft_size, numerology.prefix_samples(self.header.prefix)
                ),
            ]
        if plan.data:
            data = [bind(to_octets, payload=self.payload), *plan.data_steps(numerology)]
        return frame_steps(
            self.header,
            plan.profile,
            numerology,
            padding=self.padding,
            comb_offset=self.comb_offset,
            table=table,
            data=data,
            modulation_index=self.modulation_index,
            data_is_light=not plan.mode.biased,
        )

    def waveform(self, *, bias: bool = True) -> Reals:
        """The light's intensity, or without `bias` the signal x of unit RMS: (samples,) or (samples, emitters)."""
        return gathered(self.pieces(bias=bias), [self])

    def pieces(
        self, *, bias: bool = True, coded: Mapping[str, Bits] | None = None, quick: Chain | None = None
    ) -> Iterator[Reals]:
        """The waveform, in pieces that follow each other.

        A caller may bring `plan.coded(payload)`, and a `quick` way from some rows of `symbol_bits` to plain `data`.
        """
        if not bias and not self.plan.mode.biased:
            raise FieldError("bias", f"cannot be left out in the mode {self.name}, whose data has none")
        plan, lengths, emitters = self.plan, self.part_lengths(), self.header.emitters
        length = sum(lengths.values())
        is_kept = (length - lengths.get("data", 0)) * emitters <= _MOST_KEPT_SAMPLES
        to_frame, to_data = (_kept_chains if is_kept else _chains)(
            plan.blank, self.numerology, self.padding, self.modulation_index, self.comb_offset, bias
        )
        given = {"header_fields": pack_header(self.header), **(coded or plan.coded(self.payload))}
        rows = max(_PIECE_SAMPLES // (self.numerology.fft_size * emitters), 1)
        if to_data and len(bits := given["symbol_bits"]) > rows:
            yield (start := to_frame(given | {"symbol_bits": bits[:rows]}))
            for first in range(rows, len(bits), rows):
                piece = (quick or to_data)({"symbol_bits": bits[first : first + rows]}).reshape(
                    -1, *start.shape[1:]
                )
                yield plan.mode.light(piece, self.modulation_index) if bias else piece
        elif len(samples := to_frame(given)) == length:
            yield samples
        else:
            raise OwcError(f"the mode {self.name} made a frame of {len(samples)} samples, not {length}")

    def part_lengths(self) -> dict[str, int]:
        """The samples in each part of the frame, in the order sent."""
        symbol = self.numerology.fft_size + self.numerology.prefix_samples(self.header.prefix)
        preamble, control = preamble_samples(self.plan.profile), control_samples(self.plan.profile)
        return {
            "preamble": preamble * (1 + self.padding),
            "header": (control - preamble) * (1 + self.padding),
            **{name: count * symbol for name, count in self.plan.part_symbols.items()},
        }

    def swing(self) -> Reals:
        return np.asarray(np.clip(self.modulation_index * self.waveform(bias=False), -1, 1))

    def drive(self) -> Drive:
        if not self.plan.is_plain:
            raise FieldError(
                "predistortion",
                f"needs plain OFDM from one emitter, got the mode {self.name} with {self.header.emitters}",
            )
        signal, spacing_hz = self.waveform(bias=False), self.numerology.spacing_hz
        return Drive(signal, self.modulation_index, spacing_hz, self.header.highest_carrier)

    def band(self, output_rate_hz: float) -> tuple[float, str]:
        if not self.plan.mode.biased:
            raise FieldError(
                "output_rate_hz",
                f"must be the numerology's in the mode {self.name}, whose dark samples do not survive"
                f" interpolation, got {output_rate_hz:g}",
            )
        table, highest, slower = self.numerology, self.header.highest_carrier, 1 + self.padding
        control = (
            f"preamble and header, whose control rate is {table.sample_rate_hz / slower / 1e6:.4g}"
            f" MS/s in the numerology {table.name} with padding {self.padding}"
        )
        data = (
            f"the band, which ends with subcarrier {highest} at {highest * table.spacing_hz / 1e6:.4g} MHz in the"
            f" numerology {table.name}"
        )
        return max((CONTROL_BAND / 2 / slower, control), (highest / table.fft_size, data))

    def features(self) -> Features:
        names = ("frame_type", "rate", "block", "copies", "prefix", "precoding", "loading", "emitters")
        return {
            "numerology": self.numerology.name,
            **{name: getattr(self.header, name) for name in names},
            "bits": max(self.plan.loading.bits) if self.plan.loading else 0,
            "padding": self.padding,
        }

    def metadata(self) -> dict[str, Any]:
        return {
            "numerology": self.numerology.model_dump(mode="json"),
            "modulation_index": self.modulation_index,
            "profile": self.plan.profile.name,
        }


def _chains(
    blank: FramePlan,
    numerology: Numerology,
    padding: int,
    modulation_index: float,
    comb_offset: int,
    bias: bool,
) -> tuple[Chain, Chain | None]:
    """A frame's steps from its header's fields and coded bits on, which are the same for any payload.

    The first chain leads to the samples. The second leads to `data`, if each symbol of that can be made by itself.
    """
    steps = Frame(blank, b"", numerology, padding, modulation_index, comb_offset).steps()
    given = "header_fields", "symbol_bits", "index_symbol_bits"
    to_data = Chain(steps, given, "data") if blank.data and blank.mode.is_plain_ofdm() else None
    return Chain(steps, given, steps[-1 if bias else -2].name), to_data


_kept_chains = lru_cache(maxsize=32)(_chains)


def led_frames(payload: bytes, settings: Settings) -> list[Frame]:
    """The frames of a file."""
    plan = _plan(settings)
    cut = segments(payload, _frame_bytes(plan, settings), plan.header)
    return [_frame(_with_header(plan, header), segment, settings) for header, segment in cut]


# spec: PROBE
def make_probe(settings: Settings | None = None, **changes: Any) -> Frame:
    """A frame of reference symbols alone, on which a receiver measures each subcarrier's SNR."""
    settings = Settings(**changes) if settings is None else settings.replace(**changes)
    if settings.loading or settings.table_number:
        raise OwcError("loading: must be left out of a probe, which gives every subcarrier the same power")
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
    header = changed(plan.header, frame_type="mac", sequence=sequence, file_check=label, length=len(payload))
    plan = _with_header(plan, header)
    plan.check()
    return _frame(plan, payload, settings)


def largest_frame(settings: Settings) -> int:
    """The most payload bytes that one frame can carry."""
    plan = _plan(settings)
    return _bytes_in_symbols(plan, plan.most_symbols)


def frame_capacity(settings: Settings, symbols: int) -> int:
    """The most that so many symbols of data can. It is negative if they cannot even carry an empty payload."""
    return _bytes_in_symbols(_plan(settings), symbols)


def _frame(plan: FramePlan, payload: bytes, settings: Settings) -> Frame:
    index = settings.modulation_index if plan.mode.biased else UNBIASED_INDEX
    return Frame(plan, payload, settings.numerology, settings.padding_factor, index, settings.comb_offset)


def _with_header(plan: FramePlan, header: Header) -> FramePlan:
    return FramePlan(header, plan.profile, plan.mode, plan.loading)


def _plan(settings: Settings) -> FramePlan:
    """The plan of an empty frame."""
    mode = led_mode(get_mode(settings.mode))
    return _plan_in_mode(settings, mode, mode.pack_options(mode.options(**settings.options)))


@lru_cache(maxsize=64)
def _plan_in_mode(settings: Settings, mode: LedMode, mode_options: int) -> FramePlan:
    loading = settings.carrier_loading
    lowest, highest = loading.band
    width = highest - lowest + 1
    header = Header(
        mode=mode.header_id,
        mode_options=mode_options,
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
        # The table is spread over the unloaded subcarriers too, which may be too weak to carry anything.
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


@lru_cache(maxsize=256)
def _bytes_in_symbols(plan: FramePlan, symbols: int) -> int:
    assert plan.data
    return min(plan.data.capacity(symbols), LARGEST["length"])
