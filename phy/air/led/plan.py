"""What a header implies: the parts of its frame and their sizes. Both ends of a link work from it."""

from dataclasses import dataclass, fields, replace
from functools import cached_property, lru_cache, partial
from operator import attrgetter
from typing import Any

import numpy as np

from owc._base.arrays import Array, Bits, read_only
from owc._base.errors import OwcError
from owc._base.model import Model
from owc.numerology.profile import Profile
from owc.numerology.table import Numerology
from owc.phy.coding.codes import LdpcCode, ldpc_code
from owc.phy.frame import (
    SIGNS,
    coding_steps,
    comb_columns,
    edge_values,
    reference_values,
    sounded_carriers,
    walsh_signs,
)
from owc.phy.header import Header
from owc.phy.mapping.loading import Loading, table_length, uniform_loading
from owc.phy.mapping.part import MAX_CELLS, Part
from owc.phy.mapping.subcarriers import CarrierMap, carrier_map
from owc.phy.modes.interface import UNBIASED_INDEX, Layout, LedMode
from owc.phy.receiver.equalise import Observation
from owc.phy.receiver.estimate import Reference, Span
from owc.phy.steps import Chain, Role, Step, in_part, with_role

MAX_SYMBOLS = 8192
_KEPT_PLANS = 256
_WITHOUT_DATA = ("probe", "slot")
"""A slot has data, but only the grants of its shares describe it."""
_FORM = [
    each.name for each in fields(Header) if each.name not in ("sequence", "last", "file_check", "length")
]
"""The fields that stay the same from one frame of a link to the next."""
_form_of = attrgetter(*_FORM)


# spec: FRAME
@dataclass(frozen=True, eq=False)
class FramePlan:
    """A frame's parts. They hold at any sample rate.

    `loading` is None at a receiver that has yet to read the frame's table.
    """

    header: Header
    profile: Profile
    mode: LedMode
    loading: Loading | None

    def __reduce__(self) -> tuple[Any, ...]:
        """What has been worked out stays behind, since steps cannot be pickled."""
        return FramePlan, (self.header, self.profile, self.mode, self.loading)

    @property
    def blank(self) -> "FramePlan":
        """The plan of an empty frame of this form. All such frames share it, and so what has been worked out for it."""
        return _shared_plan(_form_of(self.header), 0, self.profile, self.mode, self.loading)

    @cached_property
    def _shared(self) -> "FramePlan":
        """The same for the frames of this form and length."""
        return _shared_plan(_form_of(self.header), self.header.length, self.profile, self.mode, self.loading)

    @cached_property
    def options(self) -> Model:
        """The mode's own settings."""
        return self.mode.unpack_options(self.header.mode_options)

    @property
    def streams(self) -> int:
        """The streams of subcarriers, each with its own loading."""
        return self.mode.streams(self.header.emitters)

    @property
    def is_plain(self) -> bool:
        """Whether the data is the proposal's own signal from one emitter, as the table always is."""
        return self.mode.is_plain_ofdm() and self.header.emitters == 1

    def layout(self, numerology: Numerology | None = None) -> Layout:
        """The data's symbols as the mode sees them. A receiver knows no numerology, and gets the least FFT size."""
        least = self.blank._layout
        if numerology is None:
            return least
        return replace(
            least, fft_size=numerology.fft_size, prefix=numerology.prefix_samples(self.header.prefix)
        )

    @cached_property
    def _layout(self) -> Layout:
        header = self.header
        assert self.loading
        carriers = carrier_map(
            self.loading,
            self.profile,
            precoded=header.precoding,
            streams=self.streams,
            usable=self.mode.usable,
        )
        return Layout(carriers, self.options, header.emitters, 2 * sounded_carriers(header)[1] + 2)

    @property
    def table(self) -> Part | None:
        """The loading table, in a frame that carries one: 1 bit on each subcarrier of the band, at rate 1/2."""
        return self._shared._table

    @property
    def data(self) -> Part | None:
        """The payload. A probe frame has none."""
        return self._shared._data

    # spec: LOADING-TABLE
    @cached_property
    def _table(self) -> Part | None:
        if self.header.length:
            return self.blank._table
        header = self.header
        if header.loading != "table" or header.frame_type in _WITHOUT_DATA:
            return None
        band = header.lowest_carrier, header.highest_carrier
        carriers = carrier_map(uniform_loading(1, *band), self.profile, precoded=header.precoding)
        length = table_length(*band, header.table_group, self.streams)
        return self._part(length, ldpc_code("1/2", 960), header.table_copies, carriers)

    # spec: INDEX-STREAM
    @cached_property
    def _data(self) -> Part | None:
        header = self.header
        if header.frame_type in _WITHOUT_DATA or self.loading is None:
            return None
        layout = self.layout()

        def part(length: int, code: LdpcCode, copies: int, bits: int) -> Part:
            plain = self._part(length, code, copies, layout.carriers, bits)
            return plain if self.mode.stretch == 1 else replace(plain, stretch=self.mode.stretch)

        code = ldpc_code(header.rate, header.block)
        main = partial(part, code=code, copies=header.copies, bits=self.mode.bits_per_symbol(layout))
        if (stream := self.mode.index_stream(layout)) is None:
            return main(header.length)
        index = partial(
            part, code=ldpc_code(stream.rate, header.block), copies=1, bits=stream.bits_per_symbol
        )
        share = header.length * index(0).weight // (main(0).weight + index(0).weight)
        first, second = main(header.length - share), replace(index(share), is_index=True)
        rows = max(first.repetition.symbols, second.repetition.symbols)
        return replace(first.filling(rows), index=second.filling(rows))

    @property
    def parts(self) -> tuple[Part, ...]:
        """What follows the reference symbols."""
        return tuple(part for part in (self.table, self.data) if part)

    @property
    def part_symbols(self) -> dict[str, int]:
        """The OFDM symbols in each part after the header."""
        return dict(self._shared._part_symbols)

    @cached_property
    def _part_symbols(self) -> dict[str, int]:
        parts = {"table": self.table, "data": self.data}
        return {"reference": reference_length(self.header)} | {
            name: part.symbols for name, part in parts.items() if part
        }

    @property
    def symbols(self) -> int:
        """All OFDM symbols after the header."""
        shared = self.header.length if self.header.frame_type == "slot" else 0
        return sum(self.part_symbols.values()) + shared

    # spec: FRAME-LIMITS
    @property
    def most_symbols(self) -> int:
        """The longest that a part may be. It bounds the memory that any header can ask of a receiver."""
        return min(MAX_SYMBOLS, MAX_CELLS // (sounded_carriers(self.header)[1] * self.header.emitters))

    def data_steps(self, numerology: Numerology | None = None) -> list[Step]:
        """From `payload` to `data`."""
        layout = self.layout(numerology)
        own = self.mode.steps(layout)
        if not all(step.inverse for step in own):
            detected = partial(_detected, self.mode, layout)
            own = [
                step.but(inverse=detected, recovers="symbol_bits") if step.name == "data" else step
                for step in own
            ]
        return self._coding_steps() + own

    def coded(self, payload: bytes) -> dict[str, Bits]:
        """The stages that the mode takes: `symbol_bits`, and `index_symbol_bits` if it has such a stream."""
        given = {"payload": np.frombuffer(payload, np.uint8)}
        return {name: chain(given) for name, chain in self._shared._coders.items()}

    @cached_property
    def _coders(self) -> dict[str, Chain]:
        steps = self._coding_steps() if self.data else []
        return {each.name: Chain(steps, ["payload"], each.name) for each in with_role(steps, Role.REPETITION)}

    def _coding_steps(self) -> list[Step]:
        part = self.data
        assert part
        steps = coding_steps(part)
        if part.index:
            rest = Step(
                "index_payload",
                ("payload",),
                lambda payload: payload[part.length :],
                kind="octets",
                axes=("octet",),
                section="13.3",
                requirements=("INDEX-STREAM",),
                inverse=lambda rest, likely: np.append(likely[: part.length], rest),
            )
            steps += [rest, *in_part("index", coding_steps(part.index))]
        return steps

    def spans(self) -> list[Span]:
        """The parts as the receiver's stages take them."""
        spans = [Span(part.symbols, part.carriers) for part in self.parts]
        if self.data and not self.is_plain:
            gain = None if self.mode.biased else 1 / UNBIASED_INDEX
            spans[-1] = spans[-1]._replace(points=partial(self.mode.points, self.layout()), bias_gain=gain)
        return spans

    def check(self) -> None:
        """Raise `OwcError` if the header's fields do not go together, or a part is too long."""
        _check_form(self.blank)
        _check_length(self._shared)

    def _part(
        self, length: int, code: LdpcCode, copies: int, carriers: CarrierMap, bits: int | None = None
    ) -> Part:
        return Part.of(length, code, copies, carriers, self.profile, self.header.scrambler_seed, bits)


@lru_cache(maxsize=_KEPT_PLANS)
def _shared_plan(
    form: tuple[Any, ...], length: int, profile: Profile, mode: LedMode, loading: Loading | None
) -> FramePlan:
    return FramePlan(Header(length=length, **dict(zip(_FORM, form, strict=True))), profile, mode, loading)


@lru_cache(maxsize=_KEPT_PLANS)
def _check_form(plan: FramePlan) -> None:
    header, mode = plan.header, plan.mode
    if header.emitters not in mode.emitters:
        raise OwcError(f"the mode {mode.name} cannot have {header.emitters} emitters")
    if header.precoding and not mode.precodable:
        raise OwcError(f"precoding: must be false in the mode {mode.name}, got true")
    if bool(header.sounded_bins) != mode.fills_band or header.highest_carrier > sounded_carriers(header)[1]:
        raise OwcError(f"the mode {mode.name} and this band cannot have {header.sounded_bins} sounded bins")
    band = sounded_carriers(header)
    if not all(len(comb_columns(*band, header.comb_spacing, offset)) for offset in _comb_offsets(header)):
        raise OwcError(f"the band has no subcarrier on a comb of spacing {header.comb_spacing}")
    if reference_length(header) > plan.most_symbols:
        raise OwcError(
            f"the reference needs {reference_length(header)} symbols, and a frame holds at most {plan.most_symbols}"
        )


@lru_cache(maxsize=_KEPT_PLANS)
def _check_length(plan: FramePlan) -> None:
    header = plan.header
    if header.frame_type == "slot" and header.length > plan.most_symbols:
        raise OwcError(f"a slot holds at most {plan.most_symbols} symbols, got {header.length}")
    for name, part in (("loading table", plan.table), ("payload", plan.data)):
        if part and part.symbols > plan.most_symbols:
            length = header.length if part is plan.data else part.length
            raise OwcError(
                f"a {name} of {length} bytes needs {part.symbols} symbols with this loading and code,"
                f" and a frame holds at most {plan.most_symbols}"
            )


def reference_length(header: Header) -> int:
    """The OFDM symbols that the reference takes."""
    return header.reference_symbols * len(walsh_signs(header.emitters))


def known_reference(header: Header, profile: Profile) -> Reference:
    """What a header tells a receiver of the reference symbols. Its arrays are shared and read-only."""
    return _known_reference(_form_of(header), profile)


@lru_cache(maxsize=8)
def _known_reference(form: tuple[Any, ...], profile: Profile) -> Reference:
    header = Header(**dict(zip(_FORM, form, strict=True)))
    return Reference(
        tuple(read_only(reference_values(header, profile, offset)) for offset in _comb_offsets(header)),
        read_only(walsh_signs(header.emitters)),
        sounded_carriers(header)[0],
        read_only(edge_values(header)) if header.sounded_bins else None,
    )


def preamble_samples(profile: Profile) -> int:
    """The length of the preamble with its prefix, at the control rate."""
    return profile.control.prefix + len(SIGNS) * profile.preamble.part_length


def control_samples(profile: Profile) -> int:
    """The length of preamble and header together, at the control rate."""
    return preamble_samples(profile) + profile.header.symbols * (
        profile.control.prefix + profile.header.fft_size
    )


def _comb_offsets(header: Header) -> list[int]:
    """A probe may be the sum of one from each access point."""
    return list(range(header.comb_spacing)) if header.frame_type == "probe" else [header.comb_offset]


def _detected(mode: LedMode, layout: Layout, data: Array, ours: Bits) -> Bits:
    """The inverse of all a mode's steps together: its own detector, on an ideal channel."""
    sent = data[:, layout.prefix :].reshape(len(data), -1, layout.emitters)
    ideal = Observation.through(sent, np.eye(layout.emitters), noise=1e-4)
    llrs = mode.detect(layout, ideal, mode.detectors[0], lambda llrs: (llrs < 0).astype(np.uint8))
    return (llrs < 0).astype(np.uint8).reshape(ours.shape)
