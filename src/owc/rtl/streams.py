"""The two ends of a valid/ready stream under cocotb. Each is sampled at a rising edge, and driven just after it."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import cycle
from typing import Any

from owc.rtl.design import Stream
from owc.rtl.frames import Frame, Word


@dataclass
class ProtocolError(Exception):
    """A breach of the handshake's rules. Without a `frame`, the newest frame is blamed."""

    fault: str
    stage: str | None
    cause: str
    frame: Frame | None = None


class Pins:
    """Ports that are driven together, and written only when they change."""

    def __init__(self, dut: Any, names: Sequence[str | None]) -> None:
        self.handles = [dut[name] for name in names if name]
        self.masks = [(1 << len(each)) - 1 for each in self.handles]
        self.now: Sequence[int] = [-1] * len(self.handles)

    def drive(self, word: Sequence[int]) -> None:
        """Set each port to its value."""
        if word != self.now:
            for handle, old, new in zip(self.handles, self.now, word, strict=False):
                if old != new:
                    handle.value = new
            self.now = word


class Source:
    """Offers words to the design. In a gap its ports hold the next word inverted, which the design must ignore."""

    def __init__(
        self,
        dut: Any,
        stage: str | None,
        valid: str,
        ready: str | None,
        ports: list[str],
        pattern: list[bool],
    ) -> None:
        self.stage, self.valid_name, self.ready_name = stage, valid, ready
        self.valid, self.data = Pins(dut, [valid]), Pins(dut, ports)
        self.ready = dut[ready] if ready else None
        self.pattern = cycle(pattern)
        self.data.drive([0] * len(ports))
        self.load([])

    def load(self, words: Sequence[Word]) -> None:
        """Start on a frame's words."""
        self.words, self.moved, self.offered, self.busy = words, 0, False, bool(words)
        self.valid.drive((0,))

    def drive(self, allowed: bool) -> bool:
        """Whether it holds a word back."""
        wanted = allowed and self.busy
        if wanted and not self.offered:
            self.offered, word = next(self.pattern), self.words[self.moved]
            self.data.drive(
                word if self.offered else [a ^ b for a, b in zip(word, self.data.masks, strict=True)]
            )
        self.valid.drive((int(self.offered),))
        return wanted and not self.offered

    def sample(self) -> bool:
        """Whether the design took a word."""
        if not self.offered or (ready := "1" if self.ready is None else str(self.ready.value)) == "0":
            return False
        if ready != "1":
            cause = f"{self.ready_name} is {ready} while word {self.moved} is offered"
            raise ProtocolError("unknown-value", self.stage, cause)
        self.moved, self.offered = self.moved + 1, False
        self.busy = self.moved < len(self.words)
        return True

    def waits_for(self) -> str:
        """What a timeout says."""
        return f"{self.ready_name}, with {self.moved} of {len(self.words)} words taken"


@dataclass(eq=False)
class Arrival:
    """What has come of one frame on one output stream."""

    frame: Frame
    rows: int
    size: int
    codes: dict[str, list[int]]
    earlier: dict[str, list[int]] = field(default_factory=dict)
    """The codes that came before a reset interrupted the frame."""
    moved: int = 0
    row: int = 0


class Sink:
    """Takes the design's words, and checks the rules of the handshake."""

    def __init__(self, dut: Any, stream: Stream, pattern: list[bool]) -> None:
        self.stream, self.valid, self.pins = stream, dut[stream.valid], Pins(dut, [stream.ready])
        self.handles = [dut[port] for port in stream.ports]
        self.pattern: Iterator[bool] = cycle(pattern if stream.ready else [True])
        self.due = deque[Arrival]()
        self.clear()

    def clear(self) -> None:
        """Forget all, as the design does in a reset."""
        self.due.clear()
        self.held: list[str] | None = None
        self.ready = self.active = False
        self.pins.drive((0,))

    def drive(self) -> None:
        """Take the next step of the back-pressure."""
        self.ready = next(self.pattern)
        self.pins.drive((int(self.ready),))

    def sample(self) -> bool:
        """Whether a frame got further."""
        stream, valid = self.stream, str(self.valid.value)
        self.active = valid != "0"
        if not self.active:
            if self.held:
                raise self._fault("valid-dropped", f"{stream.valid} fell before {stream.ready} took the word")
            return False
        if valid != "1":
            raise self._fault("unknown-value", f"{stream.valid} is {valid}")
        word = [str(handle.value) for handle in self.handles]
        if self.held and word != self.held:
            port = next(name for name, a, b in zip(stream.ports, word, self.held, strict=True) if a != b)
            raise self._fault("data-changed", f"{port} changed before {stream.ready} took the word")
        self.held = None if self.ready else word
        return self.ready and self._take(dict(zip(stream.ports, word, strict=True)))

    def waits_for(self) -> str:
        """What a timeout says."""
        arrival = self.due[0]
        port = self.stream.last if arrival.moved == (arrival.row + 1) * arrival.size else self.stream.valid
        return (
            f"{port}, with {arrival.moved} of {arrival.rows * arrival.size} values of {self.stream.name} out"
        )

    def _take(self, word: dict[str, str]) -> bool:
        stream = self.stream
        for port in (stream.keep, stream.last):
            if port and not word[port].isdigit():
                raise self._fault("unknown-value", f"{port} is unknown in a valid word")
        last = word.get(stream.last or "") == "1"
        lanes: Sequence[int] = range(stream.lanes)
        if stream.keep:
            lanes = [lane for lane, digit in enumerate(reversed(word[stream.keep])) if digit == "1"]
        if not lanes and not last:
            return False
        if not self.due:
            raise self._fault("surplus", f"{stream.valid} gave a word after the frame's last")
        arrival = self.due[0]
        if arrival.frame.negative:
            self._store(arrival, word, lanes)
            return False
        left = (arrival.row + 1) * arrival.size - arrival.moved
        lanes = lanes if stream.keep else lanes[:left]
        # With keep, last may follow in a word without values.
        if len(lanes) > left or (len(lanes) == left and stream.last and not stream.keep and not last):
            if stream.last and not last:
                raise self._fault("last", f"{stream.last} is missing after a packet's {arrival.size} values")
            raise self._fault("surplus", f"{stream.keep} marks values beyond a packet's {arrival.size}")
        if last and len(lanes) < left:
            count = arrival.size - left + len(lanes)
            raise self._fault("last", f"{stream.last} came after {count} of a packet's {arrival.size} values")
        self._store(arrival, word, lanes)
        arrival.moved += len(lanes)
        arrival.row += last if stream.last else len(lanes) == left
        if arrival.row == arrival.rows:
            self.due.popleft()
        return True

    def _store(self, arrival: Arrival, word: dict[str, str], lanes: Sequence[int]) -> None:
        for name, codes in arrival.codes.items():
            layout = arrival.frame.layouts[name]
            try:
                new = layout.unpacked([word[port] for port in layout.ports], lanes)
            except ValueError:
                raise self._fault("unknown-value", f"{name} has X or Z in a valid word") from None
            old = arrival.earlier.get(name, [])[len(codes) : len(codes) + len(new)]
            if old != new[: len(old)]:
                raise self._fault(
                    "unrepeatable", f"{name} is not as it was before a reset interrupted the frame"
                )
            codes += new

    def _fault(self, fault: str, cause: str) -> ProtocolError:
        if not self.due:
            return ProtocolError(fault, self.stream.name, cause)
        return ProtocolError(
            fault, self.stream.name, f"{cause}, at value {self.due[0].moved}", self.due[0].frame
        )
