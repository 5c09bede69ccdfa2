"""The receiver of the proposal's frame: the stages in phy/receiver/, with each header telling them what follows it."""

from collections.abc import Callable, Iterable, Iterator, Mapping, MutableMapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from owc._base.arrays import Array, Bits
from owc._base.errors import OwcError
from owc._base.model import FieldError, Model, shown, suggestion
from owc.numerology import Numerology, Profile, get_numerology, get_profile
from owc.phy.air.led.control import acquisition
from owc.phy.air.led.mending import Attempt, mend
from owc.phy.air.led.parts import Blocks, decode_blocks
from owc.phy.air.led.plan import FramePlan, control_samples, known_reference, preamble_samples
from owc.phy.air.led.transmitter import Frame
from owc.phy.frame import padding_factor
from owc.phy.header import Header, unpack_header
from owc.phy.mapping.loading import Loading, uniform_loading, unpack_table
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.modes.interface import Mode
from owc.phy.modes.registry import MODES, get_mode, led_mode, mode_with_id
from owc.phy.receiver.acquire import Acquired
from owc.phy.receiver.decode import DecodedPart
from owc.phy.receiver.demodulate import Clock, Demodulator
from owc.phy.receiver.drift import LARGEST_OFFSET
from owc.phy.receiver.equalise import Observation
from owc.phy.receiver.estimate import estimate
from owc.phy.receiver.results import ReceivedFrame, merged
from owc.phy.receiver.timing import Lock, settle_clock
from owc.phy.receiver.track import Fitted, follow
from owc.phy.sampling.source import SampleSource

HEADER_FAILED = "the header failed its CRC"
Mend = Literal["failed", "all", "none"]
"""The frames in which disturbances are sought."""
_unpacked = lru_cache(maxsize=64)(unpack_table)


class _Options(Model):
    sample_rate_hz: float = Field(gt=5000, le=1e12)
    """Anything less was meant in MS/s."""
    iterations: int = Field(ge=0, le=10_000)
    mend: Mend


# spec: RECEIVER
def receive_led_frames(
    chunks: Iterable[Array], sample_rate_hz: float, **options: Any
) -> Iterator[ReceivedFrame]:
    """See `owc.phy.receive_frames`."""
    return led_receiver(chunks, sample_rate_hz, **options).frames()


def led_receiver(
    chunks: Iterable[Array],
    sample_rate_hz: float,
    start: int = 0,
    *,
    profile: str | Path | Mapping[str, Any] | Profile | None = None,
    numerology: str | Path | Numerology | None = None,
    mode: str | None = None,
    detector: str | None = None,
    tables: Mapping[int, Loading] | None = None,
    iterations: int = 20,
    keep_stages: bool = False,
    assumed: Sequence[Frame] = (),
    mend: Mend = "failed",
) -> "Receiver":
    """For chunks that begin at the sample `start` of their capture."""
    options = _Options(sample_rate_hz=sample_rate_hz, iterations=iterations, mend=mend)
    if detector and mode:
        get_mode(mode).chosen_detector(detector)
    elif detector and detector not in (
        known := {each for loaded in MODES.loaded(MODES.names())[0] for each in loaded.detectors}
    ):
        raise FieldError(
            "detector",
            f"must be a detector of some mode, got {shown(detector)}; {suggestion(detector, sorted(known))}",
        )
    return Receiver(
        SampleSource(chunks, start),
        options.sample_rate_hz,
        get_profile(profile),
        get_numerology(numerology or "200MHz"),
        get_mode(mode) if mode else None,
        detector,
        dict(tables or {}),
        options.iterations,
        keep_stages,
        options.mend,
        [frame.plan for frame in assumed],
    )


@dataclass
class Receiver:
    """Decodes the frames of one capture in order, and learns the numbered loading tables in them."""

    source: SampleSource
    sample_rate_hz: float
    profile: Profile
    numerology: Numerology
    only_mode: Mode | None
    detector: str | None
    tables: MutableMapping[int, Loading]
    iterations: int
    keep_stages: bool
    mend: Mend
    assumed: Sequence[FramePlan] = ()
    """The frames that were sent, if they are known. They stand in for a header or table that fails."""
    sequence: int = field(default=-1, init=False)
    _known_part: str = field(default="header", init=False)
    """What the current frame's `end` is the end of."""

    def frames(
        self, read: Callable[[Acquired], ReceivedFrame] | None = None, start: float = 0
    ) -> Iterator[ReceivedFrame]:
        """Those from the sample `start` on. For workers.py, `read` takes the place of `frame`."""
        found = acquisition(self.source, self.sample_rate_hz, self.profile, mends=self.mend != "none")
        if start:
            found.skip_to(start)
        while acquired := found.take():
            lock, frame = acquired.lock, (read or self.frame)(acquired)
            # The end of a long frame at a low SNR is known only to about a symbol.
            surely_inside = frame.end - self.sample_rate_hz / self.numerology.spacing_hz * bool(frame.header)
            prefix = self.profile.control.prefix * lock.candidate.oversampling
            if frame.ok:
                found.resume(surely_inside, lock, frame.end)
            elif following := found.interruption(lock, surely_inside - prefix):
                frame.end, frame.cut_off = round(following.start), True
                frame.error = f"cut off: another frame begins inside it, at sample {frame.end}"
            yield frame

    def frame(self, acquired: Acquired) -> ReceivedFrame:
        """The frame behind a preamble. Whatever is wrong with it goes into its `error`.

        Of the frames before it, only `tables` and `sequence` may count, or workers would give other results.
        """
        lock, fields, findings = acquired
        rate_hz, header_end = lock.candidate.control_rate_hz, lock.at(control_samples(self.profile))
        frame = ReceivedFrame(
            start=round(lock.start),
            header_start=round(lock.at(preamble_samples(self.profile))),
            header_end=round(header_end),
            end=round(header_end),
            control_rate_hz=rate_hz,
            padding=padding_factor(self.sample_rate_hz, rate_hz),
            findings=findings,
        )
        self._known_part = "header"
        try:
            self._read_parts(frame, lock, self._plan(frame, fields), header_end)
        except OwcError as error:
            frame.error = frame.error or str(error)
        if frame.error:
            frame.payload = None
            if (held := self.source.available(frame.end)) < frame.end - lock.candidate.oversampling:
                place = f"{frame.end - held} samples before the end of the {self._known_part}"
                frame.error, frame.cut_off = f"cut off: the capture ends {place}", True
        return frame

    def _plan(self, frame: ReceivedFrame, fields: Bits | None) -> FramePlan:
        self.sequence += 1
        try:
            if fields is None:
                raise OwcError(HEADER_FAILED)
            frame.header = header = unpack_header(fields)
        except OwcError as error:
            if not self.assumed:
                raise
            frame.error = f"{error}; the given settings stood in for it"
            return self.assumed[self.sequence % len(self.assumed)]
        self.sequence = header.sequence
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

    def _read_parts(self, frame: ReceivedFrame, lock: Lock, plan: FramePlan, header_end: float) -> None:
        header, tolerance = plan.header, lock.candidate.oversampling
        highest = header.sounded_bins // 2 or header.highest_carrier
        demodulator = Demodulator(
            self.source, lock.level, self.sample_rate_hz, self.numerology, header.prefix, highest
        )

        clock: Clock | None = None
        fitted: Fitted | None = None

        def attempted(plan: FramePlan, earlier: list[Blocks]) -> Attempt:
            """The parts as far as the plan is known. A second call goes on from the first one's clock and fit."""
            nonlocal clock, fitted
            plan.check()
            frame.end = round(demodulator.end(Clock(header_end), plan.symbols))
            frame.loading, frame.plan = plan.loading, plan if self.keep_stages else None
            self._known_part = "loading table" if plan.table and not plan.loading else "frame"
            least = round(frame.end - demodulator.prefix_length - LARGEST_OFFSET * (frame.end - frame.start))
            if self.source.available(least) < least:
                raise OwcError("cut off")
            reference, spans = known_reference(header, self.profile), plan.spans()
            clock = clock or settle_clock(demodulator, header_end, tolerance, reference)
            bins, last, drift, combs, fitted = follow(demodulator, clock, reference, spans, fitted)
            attempt = Attempt(estimate(bins, reference, spans, combs), last.offset + drift, earlier)
            record(plan, attempt)
            decode = partial(decode_blocks, plan, detector=self.detector, iterations=self.iterations)
            if plan.parts:
                attempt = attempt._replace(
                    blocks=[*earlier, decode(plan.parts[-1], attempt.estimated.spans[-1])]
                )
            if self._mends(plan, bool(attempt.failed or frame.findings or lock.candidate.hidden)):
                mended = mend(plan, demodulator, header_end, tolerance, decode, attempt)
                frame.findings = merged(frame.findings, mended.findings)
                # A good frame keeps the figures of the capture as it is.
                if attempt.failed or not plan.parts:
                    record(plan, attempt := mended)
            return attempt

        def record(plan: FramePlan, attempt: Attempt) -> None:
            estimated = attempt.estimated
            frame.end = round(demodulator.end(Clock(header_end, attempt.offset), plan.symbols))
            frame.channel, frame.clock_offset_ppm = estimated.channel, attempt.offset * 1e6
            frame.combs = tuple(_in_capture_units(comb, lock) for comb in estimated.combs)
            if self.keep_stages:
                frame.stages.update(
                    reference_received=estimated.reference.common()[0], channel=estimated.channel.response
                )
                frame.stages.pop("distortion", None)
                if attempt.distortion is not None:
                    frame.stages["distortion"] = attempt.distortion
                frame.stages.pop("weak_interference", None)
                if attempt.interference is not None:
                    taken = Observation(attempt.interference, estimated.combs[0])
                    frame.stages["weak_interference"] = taken.common()[0]

        attempt = attempted(plan, [])
        if plan.table and not plan.loading:
            plan = replace(plan, loading=self._read_table(frame, plan, attempt.blocks[0].main))
            attempt = attempted(plan, attempt.blocks)
        if plan.data:
            self._read_data(frame, plan, attempt.blocks[-1], attempt.estimated.spans[-1])

    def _mends(self, plan: FramePlan, is_disturbed: bool) -> bool:
        """A probe has no CRC to tell whether it needs mending."""
        if self.mend == "none" or plan.header.frame_type == "slot":
            return False
        return self.mend == "all" or is_disturbed or plan.header.frame_type == "probe"

    def _read_data(
        self, frame: ReceivedFrame, plan: FramePlan, blocks: Blocks, observation: Observation
    ) -> None:
        mode, layout, (decoded, index) = plan.mode, plan.layout(), blocks
        least = mode.least_detectors(layout)
        if self.keep_stages:
            frame.stages.update(
                received=observation.common()[0], equalised=mode.points(layout, observation)[0]
            )
            frame.stages |= (index.stages("index_") if index else {}) | decoded.stages()
        try:
            rest = index.payload() if index else b""
            frame.payload = decoded.payload() + rest
        except OwcError as error:
            if plan.header.frame_type == "mac" and not index and None in (shares := decoded.block_payloads()):
                frame.block_payloads = shares
            rank = frame.combs[0].rank() if least > 1 else None
            if rank is None or rank >= least:
                raise
            raise OwcError(
                f"the channel matrix is singular or nearly so: the detectors tell apart {rank} of the"
                f" {layout.emitters} emitters, and {error}"
            ) from None

    def _read_table(self, frame: ReceivedFrame, plan: FramePlan, decoded: DecodedPart) -> Loading:
        header = plan.header
        try:
            table = decoded.payload()
        except OwcError as error:
            if not (self.assumed and self.assumed[0].loading):
                raise OwcError(f"the loading table could not be read: {error}") from None
            frame.error = "the loading table could not be read; the given settings stood in for it"
            return _within(self.assumed[0].loading, header)
        loading = _within(
            _unpacked(table, header.lowest_carrier, header.highest_carrier, header.table_group, plan.streams),
            header,
        )
        if header.loading_value:
            self.tables[header.loading_value] = loading
        return loading


def _in_capture_units(matrix: ChannelMatrix, lock: Lock) -> ChannelMatrix:
    """Each detector was read at its own scale. Undo that, up to one factor, so that their gains compare."""
    if len(lock.level.scale) == 1:
        return matrix
    gain = lock.level.scale.min() / lock.level.scale
    return ChannelMatrix(matrix.response * gain[:, None], matrix.noise * gain**2 + 1e-300)


def _within(loading: Loading, header: Header) -> Loading:
    if loading.band != (header.lowest_carrier, header.highest_carrier):
        raise OwcError(
            f"the loading table covers subcarriers {loading.band[0]} to {loading.band[1]}, but the header says"
            f" {header.lowest_carrier} to {header.highest_carrier}"
        )
    return loading
