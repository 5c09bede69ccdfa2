"""What a header implies: the parts of its frame and their sizes. Both ends of a link work from it."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

from owc._base.errors import OwcError
from owc._base.model import Model
from owc.numerology.profile import Profile
from owc.numerology.table import Numerology
from owc.phy.blocks import block_count, bytes_in_blocks
from owc.phy.carriers import CarrierMap, carrier_map
from owc.phy.coding.codes import LdpcCode, ldpc_code
from owc.phy.header import Header
from owc.phy.loading import Loading, table_length, uniform_loading
from owc.phy.mimo.combs import comb_columns
from owc.phy.modes.interface import Layout, LedMode
from owc.phy.preamble import SIGNS
from owc.phy.reference import reference_length, sounded_carriers
from owc.phy.repetition import Repetition

MAX_SYMBOLS = 8192
MAX_CELLS = 2**22
_WITHOUT_DATA = ("probe", "slot")
"""A slot has data, but only the grants of its shares describe it."""


@dataclass(frozen=True, eq=False)
class Part:
    """A run of coded symbols: the loading table or the data."""

    length: int
    """In bytes, without those of `index`."""
    code: LdpcCode
    scrambler_seed: int
    carriers: CarrierMap
    repetition: Repetition
    stretch: int = 1
    index: "Part | None" = None
    """The stream that carries the rest of the payload in the same symbols, in a mode that has one."""

    @property
    def symbols(self) -> int:
        """The OFDM symbols that the part fills."""
        return self.repetition.symbols * self.stretch

    @property
    def weight(self) -> int:
        """The information bits of a row, rounded up. Two streams share a payload in this proportion."""
        return -(-self.repetition.bits_per_symbol * self.code.k // (self.code.n * self.repetition.copies))

    def capacity(self, symbols: int) -> int:
        """The payload bytes that surely fit so many symbols. Negative if not even an empty payload does."""
        layout = self.repetition
        runs = symbols // self.stretch * layout.bits_per_symbol // (layout.run * layout.copies)
        own = bytes_in_blocks(runs * layout.run // self.code.n, self.code.k)
        if not self.index:
            return own
        both = self.weight + self.index.weight
        return min((own - 1) * both // self.weight, self.index.capacity(symbols) * both // self.index.weight)


# spec: FRAME
@dataclass(frozen=True, eq=False)
class FramePlan:
    """A frame's layout. It holds at any sample rate.

    `loading` is None at a receiver that has yet to read the frame's table.
    """

    header: Header
    profile: Profile
    mode: LedMode
    loading: Loading | None

    @cached_property
    def options(self) -> Model:
        """The mode's own settings."""
        return self.mode.unpack_options(self.header.mode_options)

    @property
    def streams(self) -> int:
        """The streams of carriers, each with its own loading."""
        return self.header.emitters if self.mode.multiplexed else 1

    @property
    def is_plain(self) -> bool:
        """Whether the data is the proposal's own signal from one emitter, as the table always is."""
        return self.header.mode == 0 and self.header.emitters == 1

    def layout(self, numerology: Numerology | None = None) -> Layout:
        """The data's symbols as the mode sees them. A receiver knows no numerology, and gets the least FFT size."""
        header = self.header
        assert self.loading
        carriers = _carrier_map(self.loading, self.profile, header.precoding, self.mode, self.streams)
        if numerology is None:
            return Layout(carriers, self.options, header.emitters, 2 * sounded_carriers(header)[1] + 2)
        return Layout(
            carriers,
            self.options,
            header.emitters,
            numerology.fft_size,
            numerology.prefix_samples(header.prefix),
        )

    # spec: LOADING-TABLE
    @cached_property
    def table(self) -> Part | None:
        """The loading table, in a frame that carries one: 1 bit on each carrier of the band, at rate 1/2."""
        header = self.header
        if header.loading != "table" or header.frame_type in _WITHOUT_DATA:
            return None
        band = header.lowest_carrier, header.highest_carrier
        carriers = _carrier_map(uniform_loading(1, *band), self.profile, header.precoding, None, 1)
        length = table_length(*band, header.table_group, self.streams)
        return self._part(
            length, ldpc_code("1/2", 960), header.table_copies, carriers, carriers.bits_per_symbol
        )

    # spec: INDEX-STREAM
    @cached_property
    def data(self) -> Part | None:
        """The payload. A probe frame has none."""
        header = self.header
        if header.frame_type in _WITHOUT_DATA or self.loading is None:
            return None
        layout = self.layout()

        def main(length: int) -> Part:
            code, bits = ldpc_code(header.rate, header.block), self.mode.bits_per_symbol(layout)
            return replace(
                self._part(length, code, header.copies, layout.carriers, bits), stretch=self.mode.stretch
            )

        if (stream := self.mode.index_stream(layout)) is None:
            return main(header.length)

        def index(length: int) -> Part:
            code = ldpc_code(stream.rate, header.block)
            return replace(
                self._part(length, code, 1, layout.carriers, stream.bits_per_symbol),
                stretch=self.mode.stretch,
            )

        share = header.length * index(0).weight // (main(0).weight + index(0).weight)
        both = main(header.length - share), index(share)
        rows = max(part.repetition.symbols for part in both)
        first, second = (
            replace(part, repetition=replace(part.repetition, least_symbols=rows)) for part in both
        )
        return replace(first, index=second)

    @property
    def parts(self) -> tuple[Part, ...]:
        """What follows the reference symbols."""
        return tuple(part for part in (self.table, self.data) if part)

    @property
    def symbols(self) -> int:
        """All OFDM symbols after the header."""
        shared = self.header.length if self.header.frame_type == "slot" else 0
        return reference_length(self.header) + sum(part.symbols for part in self.parts) + shared

    # spec: FRAME-LIMITS
    @property
    def most_symbols(self) -> int:
        """The longest that a part may be. It bounds the memory that any header can ask of a receiver."""
        return min(MAX_SYMBOLS, MAX_CELLS // (sounded_carriers(self.header)[1] * self.header.emitters))

    def check(self) -> None:
        """Raise `OwcError` if the header's fields do not go together, or a part is too long."""
        header, mode = self.header, self.mode
        if header.emitters not in mode.emitters:
            raise OwcError(f"the mode {mode.name} cannot have {header.emitters} emitters")
        if header.precoding and not mode.precodable:
            raise OwcError(f"precoding: must be false in the mode {mode.name}, got true")
        if (
            bool(header.sounded_bins) != mode.fills_band
            or header.highest_carrier > sounded_carriers(header)[1]
        ):
            raise OwcError(
                f"the mode {mode.name} and this band cannot have {header.sounded_bins} sounded bins"
            )
        combs = range(header.comb_spacing) if header.frame_type == "probe" else [header.comb_offset]
        if not all(
            len(comb_columns(*sounded_carriers(header), header.comb_spacing, offset)) for offset in combs
        ):
            raise OwcError(f"the band has no carrier on a comb of spacing {header.comb_spacing}")
        if reference_length(header) > self.most_symbols:
            raise OwcError(
                f"the reference needs {reference_length(header)} symbols, and a frame holds at most {self.most_symbols}"
            )
        if header.frame_type == "slot" and header.length > self.most_symbols:
            raise OwcError(f"a slot holds at most {self.most_symbols} symbols, got {header.length}")
        for name, part in (("loading table", self.table), ("payload", self.data)):
            if part and part.symbols > self.most_symbols:
                length = header.length if part is self.data else part.length
                raise OwcError(
                    f"a {name} of {length} bytes needs {part.symbols} symbols with this loading and code,"
                    f" and a frame holds at most {self.most_symbols}"
                )

    def _part(
        self, length: int, code: LdpcCode, copies: int, carriers: CarrierMap, bits_per_symbol: int
    ) -> Part:
        seed = self.profile.scrambler.payload_seed | self.header.scrambler_seed
        repetition = Repetition(block_count(length, code.k) * code.n, copies, bits_per_symbol)
        return Part(length, code, seed, carriers, repetition)


def preamble_samples(profile: Profile) -> int:
    """The length of the preamble with its prefix, at the control rate."""
    return profile.control.prefix + len(SIGNS) * profile.preamble.part_length


def control_samples(profile: Profile) -> int:
    """The length of preamble and header together, at the control rate."""
    return preamble_samples(profile) + profile.header.symbols * (
        profile.control.prefix + profile.header.fft_size
    )


def header_carriers(profile: Profile, precoded: bool) -> CarrierMap:
    """The carriers of a header symbol: 2 bits on each, and no pilots."""
    return _carrier_map(
        uniform_loading(2, 1, profile.header.carriers), profile, precoded, None, 1, pilots=False
    )


@lru_cache(maxsize=64)
def _carrier_map(
    loading: Loading,
    profile: Profile,
    precoded: bool,
    mode: LedMode | None,
    streams: int,
    pilots: bool = True,
) -> CarrierMap:
    usable = mode.usable(loading.band[1]) if mode else None
    return carrier_map(loading, profile, precoded=precoded, pilots=pilots, streams=streams, usable=usable)
