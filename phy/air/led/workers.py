"""Several cores for one long capture, with the results of one.

This process runs the ordinary receiver over the whole capture, and finds every preamble and header itself. Workers run
the same receiver over stretches that lie ahead. Where a worker has decoded a frame from exactly the same timing, header
and loading table, its result stands in for decoding the frame here. All else is decoded here, such as a frame across
the end of a stretch. So a worker that guesses wrongly, fails or dies costs only time.
"""

import hashlib
import pickle
from collections import ChainMap, deque
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, suppress
from copy import copy
from dataclasses import dataclass, field
from functools import partial
from math import ceil, isfinite
from typing import Any, NamedTuple, Self

import scipy.linalg  # noqa: F401 (its BLAS must be loaded to be limited)
from threadpoolctl import threadpool_limits

from owc._base.arrays import Array, read_only
from owc._base.errors import OwcError
from owc._base.model import FieldError, shown
from owc._base.worker import Answer, Worker, cores
from owc.files.overloads import may_hold_marks
from owc.phy.air.led.receiver import Receiver, led_receiver, receive_led_frames
from owc.phy.air.led.transmitter import led_frames
from owc.phy.air.settings import Settings
from owc.phy.mapping.loading import Loading
from owc.phy.receiver.acquire import Acquired
from owc.phy.receiver.loops import joined
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.sampling.source import in_columns

MAX_WORKERS = 16
LONG = 10**8
"""From so many samples on, of all detectors together, workers repay their start."""
STRETCH_BYTES = 1 << 26
_USUAL_WORKERS = 4
"""More gain little, since one process still reads and searches all."""
_LEAD = 1.75
"""In stretches: how far this process gets while a worker decodes one."""
_GRID = 1 << 15
"""In samples at the highest control rate. A search that starts at a multiple of it meets the same candidates."""


def worker_count(workers: int | None, samples: int, *, can_share: bool = True, long: int = LONG) -> int:
    """The processes for a capture, this one included. None is one a core, if the capture is `long`."""
    if workers is None:
        return min(cores(), _USUAL_WORKERS) if can_share and samples >= long else 1
    if isinstance(workers, bool) or not isinstance(workers, int) or not 1 <= workers <= MAX_WORKERS:
        raise FieldError("workers", f"must be from 1 to {MAX_WORKERS}, got {shown(workers)}")
    if workers > 1 and not can_share:
        raise FieldError(
            "workers", f"must be 1 when loops are averaged or in another air interface, got {workers}"
        )
    return workers


class Summary(NamedTuple):
    """What a caller makes of each frame, where that is much smaller than the frame's stages."""

    of: Callable[[ReceivedFrame], Any]
    """Runs in a worker, so it must be picklable. The stages are dropped after it."""
    suffices: Callable[[ReceivedFrame], bool]
    """Whether the caller can now do without this frame's stages."""


class _Setup(NamedTuple):
    sample_rate_hz: float
    options: Mapping[str, Any]
    summarise: Callable[[ReceivedFrame], Any] | None


class _Decoded(NamedTuple):
    """A frame, and all that decoding it read from a receiver or did to it."""

    frame: ReceivedFrame
    summary: Any
    table: Loading | None
    """The stored one that it named."""
    learnt: Mapping[int, Loading]
    loaded: int


@dataclass(eq=False)
class _Stretch:
    start: int
    stop: int
    worker: Worker | None
    """Until it has answered."""
    decoded: dict[bytes, _Decoded] = field(default_factory=dict)


class _StretchEnds(Exception):
    """The capture may go on, so the receiver must not take this for its end."""


class Workers:
    """`count` processes, of which this is one. As a context, it starts and ends the others."""

    def __init__(self, count: int, stretch_bytes: int = STRETCH_BYTES) -> None:
        self._count, self.stretch_bytes = count, stretch_bytes
        self.others: list[Worker] = []
        self.taken = 0
        """The frames that they have contributed."""
        self.summaries: dict[ReceivedFrame, Any] = {}
        """Of those frames, for the caller to take out."""

    def __enter__(self) -> Self:
        with ExitStack() as stack:
            # The sums of BLAS depend on its threads, which would also compete with the workers.
            stack.enter_context(threadpool_limits(1))
            for _ in range(self._count - 1):
                self.others.append(worker := Worker(_started, self.stretch_bytes))
                stack.callback(worker.close)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def frames(
        self,
        capture: Iterable[Array],
        sample_rate_hz: float,
        options: Mapping[str, Any],
        summary: Summary | None = None,
    ) -> Iterator[ReceivedFrame]:
        """As `owc.phy.receive_frames`, with the keywords of the LED receiver as `options`."""

        def alone(chunks: Iterable[Array]) -> Iterator[ReceivedFrame]:
            return receive_led_frames(chunks, sample_rate_hz, **options)

        setup = _Setup(sample_rate_hz, options, summary and summary.of)
        shared = _SharedCapture(self, capture, setup, summary)
        receivers = iter([shared.frames])  # Any later call is for the two ends of a loop.
        return joined(lambda chunks: next(receivers, alone)(chunks), shared.chunks(), sample_rate_hz)


class _SharedCapture:
    """Reads ahead of the receiver, deals out stretches, and offers the receiver what comes back."""

    def __init__(
        self, workers: Workers, capture: Iterable[Array], setup: _Setup, summary: Summary | None
    ) -> None:
        self._workers, self._unread, self._setup, self._summary = workers, in_columns(capture), setup, summary
        self._ahead: deque[tuple[int, Array]] = deque()
        """Chunks that the receiver has yet to get, each after the index of its first sample."""
        self._stretches: list[_Stretch] = []
        self._set_up: set[Worker] = set()
        self._receiver: Receiver | None = None
        self._length = 1
        """Of a stretch, in samples."""
        self._read = self._dealt = 0
        self._ended = False
        self._error: Exception | None = None

    def chunks(self) -> Iterator[Array]:
        """An error of the capture comes when the receiver gets there."""
        while self._read_ahead():
            self._deal()
            yield self._ahead.popleft()[1]
        if self._error:
            raise self._error

    def frames(self, chunks: Iterable[Array]) -> Iterator[ReceivedFrame]:
        receiver = self._receiver = led_receiver(chunks, self._setup.sample_rate_hz, **self._setup.options)
        return receiver.frames(partial(self._frame, receiver))

    def _frame(self, receiver: Receiver, acquired: Acquired) -> ReceivedFrame:
        self._stretches = [each for each in self._stretches if each.worker or each.stop > acquired.lock.start]
        self._deal()
        stretch = next(
            (each for each in self._stretches if each.start <= acquired.lock.start < each.stop), None
        )
        if stretch and stretch.worker:
            self._collect(stretch.worker)
            self._deal()
        decoded = stretch and stretch.decoded.pop(_key(receiver, acquired), None)
        if (
            not decoded
            or decoded.table != _named_table(decoded.frame, receiver.tables)
            or (self._summary and not self._summary.suffices(decoded.frame))
        ):
            return receiver.frame(acquired)
        assert decoded.frame.header
        receiver.sequence = decoded.frame.header.sequence
        receiver.tables.update(decoded.learnt)
        receiver.source.available(decoded.loaded)
        self._workers.taken += 1
        if self._summary:
            self._workers.summaries[decoded.frame] = decoded.summary
        return decoded.frame

    def _read_ahead(self) -> bool:
        """Far enough for a stretch for each worker. Returns whether a chunk is left."""
        reach = _LEAD + len(self._workers.others)
        while not self._ended and (
            not self._ahead or self._ahead[-1][0] < self._ahead[0][0] + reach * self._length
        ):
            try:
                chunk = next(self._unread)
            except Exception as error:
                self._ended, self._error = True, None if isinstance(error, StopIteration) else error
            else:
                self._length = max(self._workers.stretch_bytes // chunk[0].nbytes, 1)
                # A caller may reuse the memory of a chunk.
                self._ahead.append((self._read, read_only(chunk.copy()) if chunk.flags.writeable else chunk))
                self._read += len(chunk)
        return bool(self._ahead)

    def _deal(self) -> None:
        """Give each idle worker the next stretch, if that has been read."""
        for worker in self._workers.others:
            if worker.has_answered():
                self._collect(worker)
            if worker.is_busy or not (worker.is_alive and self._receiver and self._ahead):
                continue
            first = max(self._dealt, self._ahead[0][0] + _LEAD * self._length)
            if first + (1 if self._ended else self._length) > self._read:
                continue
            chunks, room = list[tuple[int, Array]](), self._workers.stretch_bytes
            for start, chunk in self._ahead:
                if start >= first and (room := room - chunk.nbytes) >= 0:
                    chunks.append((start, chunk))
            if chunks:
                start, self._dealt = chunks[0][0], chunks[-1][0] + len(chunks[-1][1])
                setup = None if worker in self._set_up else self._setup
                worker.ask([chunk for _, chunk in chunks], (setup, start, self._receiver.tables))
                self._set_up.add(worker)
                reached = self._ahead[0][0] - self._length
                self._stretches = [each for each in self._stretches if each.worker or each.stop > reached]
                self._stretches.append(_Stretch(start, self._dealt, worker))

    def _collect(self, worker: Worker) -> None:
        decoded = worker.answer()
        for stretch in self._stretches:
            if stretch.worker is worker:
                stretch.worker, stretch.decoded = None, decoded or {}


def _key(receiver: Receiver, acquired: Acquired) -> bytes:
    """With the samples and the stored tables, this settles a frame and how far the capture is read for it."""
    return hashlib.sha256(pickle.dumps((acquired, receiver.source.loaded), protocol=4)).digest()


def _named_table(frame: ReceivedFrame, tables: Mapping[int, Loading]) -> Loading | None:
    return (
        tables.get(frame.header.loading_value) if frame.header and frame.header.loading == "stored" else None
    )


def _started() -> Answer:
    """In a worker. A first frame loads the kernels, so that no stretch waits for that."""
    threadpool_limits(1)
    (frame,) = led_frames(b"", Settings())
    list(receive_led_frames([frame.waveform().astype("float32")], frame.sample_rate_hz))
    setups: list[_Setup] = []

    def answer(
        chunks: list[Array], request: tuple[_Setup | None, int, dict[int, Loading]]
    ) -> dict[bytes, _Decoded]:
        setup, start, tables = request
        setups[:] = [setup or setups[0]]
        return _decode_stretch(chunks, start, tables, setups[0])

    return answer


def _decode_stretch(
    chunks: list[Array], start: int, tables: dict[int, Loading], setup: _Setup
) -> dict[bytes, _Decoded]:
    """The frames with a header that need no sample outside these chunks, by their keys."""
    decoded: dict[bytes, _Decoded] = {}

    def noted(acquired: Acquired) -> ReceivedFrame:
        key, learnt = _key(receiver, acquired), dict[int, Loading]()
        receiver.tables = ChainMap(learnt, tables)
        frame = receiver.frame(acquired)
        if frame.header:
            # The receiver goes on to change a frame that another interrupts.
            kept = copy(frame)
            summary = setup.summarise and setup.summarise(kept)
            kept.stages = {} if setup.summarise else kept.stages
            decoded[key] = _Decoded(
                kept, summary, _named_table(frame, tables), learnt, receiver.source.loaded
            )
        tables.update(learnt)
        return frame

    # An IndexError is a sample from before the stretch. The main process meets any OwcError itself.
    with suppress(_StretchEnds, IndexError, OwcError):
        receiver = led_receiver(_ordinary(chunks), setup.sample_rate_hz, start, **setup.options)
        grid = _GRID * setup.sample_rate_hz / receiver.profile.control.highest_rate_hz
        deque(receiver.frames(noted, ceil(start / grid + 0.5) * grid), maxlen=0)
    return decoded


def _ordinary(chunks: list[Array]) -> Iterator[Array]:
    """Up to the first with an overload mark or no number, since a receiver's reading of those has a history."""
    for chunk in chunks:
        low, high = float(chunk.min()), float(chunk.max())
        if not (isfinite(low) and isfinite(high)) or may_hold_marks(low, high):
            break
        yield chunk
    raise _StretchEnds
