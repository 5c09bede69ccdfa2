"""From one preamble to its frame's payload, or to the reason why there is none."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

from owc._base.arrays import Array, Bits, Llrs
from owc._base.errors import OwcError
from owc.numerology import Numerology, Profile
from owc.phy.blocks import from_blocks, good_pieces, passes_check
from owc.phy.chain import coding_steps, decoded_blocks
from owc.phy.fdzp import padding_factor
from owc.phy.header import Header, unpack_header
from owc.phy.loading import Loading, uniform_loading, unpack_table
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.modes.interface import Mode
from owc.phy.modes.registry import led_mode, mode_with_id
from owc.phy.observation import Observation
from owc.phy.plan import FramePlan, Part, control_samples, preamble_samples
from owc.phy.receiver.control import Lock, header_fields
from owc.phy.receiver.demodulator import Clock, Demodulator
from owc.phy.receiver.drift import LARGEST_OFFSET
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.receiver.source import SampleSource
from owc.phy.receiver.symbols import Symbols, read_symbols, settle_clock
from owc.phy.steps import run

HEADER_FAILED = "the header failed its CRC"
PEAK_IN_PREFIX = 0.4
"""Where the strongest path is first put in the prefix. Filters ring on both sides of it."""


@dataclass
class FrameDecoder:
    """Decodes the frames of one capture in order, and learns the numbered loading tables in them."""

    source: SampleSource
    sample_rate_hz: float
    profile: Profile
    numerology: Numerology
    only_mode: Mode | None
    detector: str | None
    tables: dict[int, Loading]
    iterations: int
    keep_stages: bool
    assumed: Sequence[FramePlan] = ()
    """The frames that were sent, if they are known. They stand in for a header or table that fails."""
    _sequence: int = field(default=-1, init=False)
    _known_part: str = field(default="header", init=False)
    """What the current frame's `end` is the end of."""

    def decode(self, lock: Lock) -> ReceivedFrame:
        """The frame behind a preamble. Whatever is wrong with it goes into its `error`."""
        header_end = lock.start + control_samples(self.profile) * lock.step
        padding = padding_factor(self.sample_rate_hz, lock.control_rate_hz)
        header_start = lock.start + preamble_samples(self.profile) * lock.step
        frame = ReceivedFrame(
            round(lock.start),
            round(header_start),
            round(header_end),
            round(header_end),
            lock.control_rate_hz,
            padding,
        )
        self._known_part = "header"
        try:
            self._read_symbols(frame, lock, self._plan(frame, lock), header_end)
        except OwcError as error:
            frame.error = frame.error or str(error)
        held = self.source.available(frame.end)
        if frame.error and held < frame.end - lock.step:
            place = f"{frame.end - held} samples before the end of the {self._known_part}"
            frame.error, frame.cut_off = f"cut off: the capture ends {place}", True
        if frame.error:
            frame.payload = None
        return frame

    def _plan(self, frame: ReceivedFrame, lock: Lock) -> FramePlan:
        self._sequence += 1
        try:
            fields = header_fields(lock, self.profile)
            if fields is None:
                raise OwcError(HEADER_FAILED)
            frame.header = header = unpack_header(fields)
        except OwcError as error:
            if not self.assumed:
                raise
            frame.error = f"{error}; the given settings stood in for it"
            return self.assumed[self._sequence % len(self.assumed)]
        self._sequence = header.sequence
        mode = led_mode(mode_with_id(header.mode))
        if self.only_mode not in (None, mode):
            raise OwcError(f"the frame is in the mode {mode.name}, which was not asked for")
        return FramePlan(header, self.profile, mode, self._known_loading(header))

    def _known_loading(self, header: Header) -> Loading | None:
        band = header.lowest_carrier, header.highest_carrier
        if header.loading == "uniform":
            return uniform_loading(header.loading_value, *band)
        if header.loading == "table":
            return None
        if header.loading_value not in self.tables:
            raise OwcError(
                f"the frame uses loading table {header.loading_value}, which has not been received"
            )
        return _within(self.tables[header.loading_value], header)

    def _read_symbols(self, frame: ReceivedFrame, lock: Lock, plan: FramePlan, header_end: float) -> None:
        header, stages = plan.header, frame.stages if self.keep_stages else {}
        demodulator = Demodulator(
            self.source,
            lock.level,
            self.sample_rate_hz,
            self.numerology,
            header.prefix,
            header.sounded_bins // 2 or header.highest_carrier,
        )
        prefix = demodulator.prefix_share * demodulator.body

        def symbols_of(plan: FramePlan, clock: Clock | None) -> tuple[Symbols, Clock]:
            plan.check()
            frame.end = round(demodulator.end(Clock(header_end), plan.symbols))
            frame.loading = plan.loading
            frame.plan = plan if self.keep_stages else None
            self._known_part = "loading table" if plan.table and not plan.loading else "frame"
            least = round(frame.end - prefix - LARGEST_OFFSET * (frame.end - frame.start))
            if self.source.available(least) < least:
                raise OwcError("cut off")
            if clock is None:
                first = Clock(header_end - PEAK_IN_PREFIX * prefix)
                clock = settle_clock(demodulator, first, plan, reach=prefix + lock.step)
            symbols = read_symbols(demodulator, clock, plan)
            frame.end = round(demodulator.end(Clock(header_end, symbols.clock.offset), plan.symbols))
            frame.channel, frame.clock_offset_ppm = symbols.channel, symbols.clock.offset * 1e6
            frame.combs = tuple(_in_capture_units(comb, lock) for comb in symbols.combs)
            if self.keep_stages:
                stages.update(
                    reference_received=symbols.reference.common()[0], channel=symbols.channel.response
                )
            return symbols, clock

        symbols, clock = symbols_of(plan, None)
        if plan.table and not plan.loading:
            plan = replace(plan, loading=self._read_table(frame, plan, plan.table, symbols))
            symbols, clock = symbols_of(plan, clock)
        if plan.data:
            self._read_data(frame, plan, plan.data, symbols.parts[-1], stages)

    def _read_data(
        self,
        frame: ReceivedFrame,
        plan: FramePlan,
        part: Part,
        observation: Observation,
        stages: dict[str, Array],
    ) -> None:
        mode, layout, check = plan.mode, plan.layout(), self.profile.payload_crc
        if self.source.detectors < (least := mode.least_detectors(layout)):
            raise OwcError(
                f"{layout.emitters} emitters in the mode {mode.name} need a capture with at least {least} channels,"
                f" and this one has {self.source.detectors}"
            )
        if self.keep_stages:
            stages.update(received=observation.common()[0], equalised=mode.points(layout, observation)[0])
        index_blocks: list[Bits] = []

        def decode_index(llrs: Llrs) -> Bits:
            assert part.index
            kept: dict[str, Array] = {}
            index_blocks.append(self._blocks(llrs, part.index, kept))
            stages.update({f"index_{name}": values for name, values in kept.items()})
            return run(coding_steps(part.index, self.profile)[2:], {"scrambled": kept["decoded"]})[
                "symbol_bits"
            ]

        llrs = mode.detect(layout, observation, mode.chosen_detector(self.detector), decode_index)
        blocks = self._blocks(llrs, part, stages)
        if plan.header.frame_type == "mac" and not part.index and not passes_check(blocks, check).all():
            frame.pieces = good_pieces(blocks, part.length, check)
        try:
            rest = from_blocks(index_blocks[-1], part.index.length, check) if part.index else b""
            frame.payload = from_blocks(blocks, part.length, check) + rest
        except OwcError as error:
            rank = frame.combs[0].rank() if least > 1 else None
            if rank is None or rank >= least:
                raise
            raise OwcError(
                f"the channel matrix is singular or nearly so: the detectors tell apart {rank} of the"
                f" {layout.emitters} emitters, and {error}"
            ) from None

    def _read_table(self, frame: ReceivedFrame, plan: FramePlan, part: Part, symbols: Symbols) -> Loading:
        header = plan.header
        try:
            blocks = self._blocks(symbols.parts[0].soft_bits(part.carriers), part, {})
            table = from_blocks(blocks, part.length, self.profile.payload_crc)
        except OwcError as error:
            if not (self.assumed and self.assumed[0].loading):
                raise OwcError(f"the loading table could not be read: {error}") from None
            frame.error = "the loading table could not be read; the given settings stood in for it"
            return _within(self.assumed[0].loading, header)
        loading = _within(
            unpack_table(
                table, header.lowest_carrier, header.highest_carrier, header.table_group, plan.streams
            ),
            header,
        )
        if header.loading_value:
            self.tables[header.loading_value] = loading
        return loading

    def _blocks(self, symbol_llrs: Llrs, part: Part, stages: dict[str, Array]) -> Bits:
        return decoded_blocks(symbol_llrs, part, self.profile, self.iterations, stages)


def _in_capture_units(matrix: ChannelMatrix, lock: Lock) -> ChannelMatrix:
    """Each detector was read at its own scale. Undo that, up to one factor, so that their gains compare."""
    gain = lock.level.scale.min() / lock.level.scale
    return (
        matrix
        if len(gain) == 1
        else ChannelMatrix(matrix.response * gain[:, None], matrix.noise * gain**2 + 1e-300)
    )


def _within(loading: Loading, header: Header) -> Loading:
    if loading.band != (header.lowest_carrier, header.highest_carrier):
        raise OwcError(
            f"the loading table covers carriers {loading.band[0]} to {loading.band[1]}, but the header says"
            f" {header.lowest_carrier} to {header.highest_carrier}"
        )
    return loading
