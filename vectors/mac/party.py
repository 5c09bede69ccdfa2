"""One MAC with the physical layer that stands in for its own, in simulated time."""

import heapq
from collections.abc import Callable
from dataclasses import asdict, replace
from itertools import count

from owc._base.limits import size_text
from owc._base.model import shown
from owc.vectors.mac.frames import BLOCK_OCTETS, Frame, block_count
from owc.vectors.mac.lines import Line, ProtocolError, Speaker
from owc.vectors.mac.transcript import Event, Heard, Offer, Sent, Start
from owc.vectors.running.process import MOST_WRITTEN_BYTES

MOST_CALLS = 200_000
_ANSWERS = {"heard": ("deliver", "store", "abandoned"), "free": ("frame", "wake")}
_GARBLED = bytes(each ^ 0x55 for each in range(256))


class Agenda:
    """The time, and what is to happen."""

    def __init__(self, now: int) -> None:
        self.now = now
        self._waiting: list[tuple[int, int, Callable[[], None]]] = []
        self._order = count()

    def at(self, time: int, action: Callable[[], None]) -> None:
        """Actions at the same time keep their order."""
        heapq.heappush(self._waiting, (time, next(self._order), action))

    def step(self, limit: int) -> bool:
        """Take the next action, or else move on to the limit and return False."""
        if not self._waiting or self._waiting[0][0] > limit:
            self.now = max(self.now, limit)
            return False
        self.now, _, action = heapq.heappop(self._waiting)
        action()
        return True


class Party:
    """It makes the calls of the protocol, and records them. `emit` takes each frame, and returns its duration."""

    def __init__(self, speaker: Speaker, agenda: Agenda, emit: Callable[[Frame], int]) -> None:
        self.lines: list[str] = []
        self.events: list[tuple[int, Event]] = []
        """Each after the number of its line."""
        self.delivered: list[bytes] = []
        self._speaker, self._agenda, self._emit = speaker, agenda, emit
        self._calls = self._characters = self._turn = 0

    def start(self, start: Start) -> None:
        """Power it up. Its first `free` follows."""
        self.setup, self._free_at = start, start.time
        self._sent_tables: dict[int, Frame] = {}
        self._stored: dict[int, Frame] = {}
        self.events.append((len(self.lines) + 1, start))
        self._call(Line.of("start", **asdict(start)))
        self._wake(start.time)

    def offer(self, packet: bytes) -> None:
        """Give it a packet."""
        self.events.append((len(self.lines) + 1, Offer(self._agenda.now, packet)))
        self._call(Line.of("offer", time=self._agenda.now, packet=packet))
        self._wake(self._agenda.now)

    def hear(self, frame: Frame, start: int) -> None:
        """Give it a frame that ends now, unless its numerology cannot receive that."""
        if frame.step < self.setup.fastest_step or frame.highest_carrier > self.setup.carriers:
            return
        frame, number = self._received(frame), len(self.lines) + 1
        delivered, stored, abandoned = [], False, 0
        for answer in self._call(Line.of("heard", time=self._agenda.now, start=start, **frame.values())):
            answer.allow([{"deliver": "packet", "store": "table", "abandoned": "packets"}[answer.word]])
            if answer.word == "deliver":
                delivered.append(answer.octets("packet"))
            elif answer.word == "abandoned":
                abandoned += answer.number("packets")
            elif frame.loading == "table" and answer.number("table") == frame.loading_value:
                self._stored[frame.loading_value], stored = frame, True
            else:
                raise ProtocolError(f"store: the frame just heard carries no table {answer.number('table')}")
        self.delivered += delivered
        self.events.append((number, Heard(self._agenda.now, start, frame, delivered, stored, abandoned)))
        self._wake(self._agenda.now)

    def prompt(self) -> None:
        """Ask it for a frame, after a script has changed its state."""
        self._wake(self._agenda.now)

    def _received(self, frame: Frame) -> Frame:
        if frame.frame_type == "probe":
            return frame
        count = block_count(len(frame.payload))
        blocks = (frame.blocks or "").ljust(count, "1")[:count]
        if frame.loading == "stored":
            if frame.loading_value not in self._stored:
                return replace(frame, blocks="", payload=b"", noise_enhancement=None)
            if self._stored[frame.loading_value].table != frame.table:
                blocks = "0" * count
        payload = bytearray(frame.payload)
        for first in (BLOCK_OCTETS * n for n, each in enumerate(blocks) if each == "0"):
            payload[first : first + BLOCK_OCTETS] = payload[first : first + BLOCK_OCTETS].translate(_GARBLED)
        return replace(frame, blocks=blocks, payload=bytes(payload))

    def _wake(self, time: int) -> None:
        """Call `free` then or when its frame ends, in place of any call that is planned."""
        self._turn += 1
        turn = self._turn
        self._agenda.at(max(time, self._free_at), lambda: self._free() if turn == self._turn else None)

    def _free(self) -> None:
        now = self._agenda.now
        answers = self._call(Line.of("free", time=now))
        if len(answers) > 1:
            raise ProtocolError(f"free: takes one frame or one wake, got {len(answers)} lines")
        if answers and answers[0].word == "wake":
            answers[0].allow(["time"])
            self._wake(answers[0].number("time", now + 1))
        elif answers:
            frame = self._with_table(Frame.read(answers[0]))
            self._free_at = now + self._emit(frame)
            self.events.append((len(self.lines) - 1, Sent(now, self._free_at, frame)))
            self._call(Line.of("sent", time=now, end=self._free_at))
            self._wake(now)

    def _with_table(self, frame: Frame) -> Frame:
        if frame.loading == "table":
            self._sent_tables[frame.loading_value] = frame
        elif frame.loading == "stored":
            table = self._sent_tables.get(frame.loading_value)
            if table and table.band != frame.band:
                raise ProtocolError(
                    f"frame: table {frame.loading_value} has the band {table.band}, got {frame.band}"
                )
            return replace(frame, bits=table.bits, attenuation=table.attenuation) if table else frame
        return frame

    def _call(self, line: Line) -> list[Line]:
        self._record(f"> {line}")
        self._calls += 1
        if self._calls > MOST_CALLS:
            raise ProtocolError(f"the case took more than {MOST_CALLS} calls")
        answers = self._speaker(line)
        for answer in answers:
            self._record(f"< {answer}")
            if answer.word not in _ANSWERS.get(line.word, ()):
                raise ProtocolError(f"{shown(str(answer))} is no answer to {line.word}")
        self._record("< done")
        return answers

    def _record(self, text: str) -> None:
        self.lines.append(text)
        self._characters += len(text)
        if self._characters > MOST_WRITTEN_BYTES:
            raise ProtocolError(f"the case's transcript grew beyond {size_text(MOST_WRITTEN_BYTES)}")
