"""What the scripts of both roles do: offer packets, tamper with frames, block the light, and wait."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from hashlib import shake_128
from zlib import crc32

from owc.vectors.mac.bridge import CARRIERS, fastest_step
from owc.vectors.mac.capabilities import Capabilities, Unsupported
from owc.vectors.mac.frames import Frame
from owc.vectors.mac.lines import Speaker
from owc.vectors.mac.messages import Message, messages_of, with_messages
from owc.vectors.mac.party import Agenda, Party
from owc.vectors.mac.transcript import Start

Change = Callable[[Frame], Frame | None]
"""What becomes of a frame. None loses it."""
Test = Callable[[Frame], object]

_MOST_BASIC_FRAMES = 120
_FIRST_NS = 4_290_000_000
"""Cases begin shortly before their time outgrows 32 bits."""


class Stall(Exception):
    """A script gave up waiting. The message says for what."""


@dataclass
class Tampering:
    """A change to the next frames that pass a test."""

    change: Change
    test: Test
    left: int


class Direction:
    """The light's way from one end to the other."""

    def __init__(self) -> None:
        self.dark = False
        self.tamperings: list[Tampering] = []

    def tamper(self, change: Change, test: Test = bool, times: int = 1) -> Tampering:
        """With `times` below 0 it goes on."""
        self.tamperings.append(Tampering(change, test, times))
        return self.tamperings[-1]

    def carry(self, frame: Frame) -> Frame | None:
        """What is on its way of a frame."""
        for each in self.tamperings:
            if each.left and not self.dark and each.test(frame):
                each.left -= 1
                if (changed := each.change(frame)) is None:
                    return None
                frame = changed
        return None if self.dark else frame


class Scene(ABC):
    """A case's program, and our end. `inbound` leads to the program."""

    def __init__(self, speaker: Speaker, capabilities: Capabilities, name: str) -> None:
        self.capabilities, self.agenda, self.seed = (
            capabilities,
            Agenda(_FIRST_NS),
            crc32(name.encode()) >> 1 or 1,
        )
        self.program = Party(speaker, self.agenda, self._emit)
        self.inbound, self.outbound = Direction(), Direction()
        self.basic_frames = self._packets = 0
        """Those that a station has sent. With too many in one wait, it is getting nowhere."""
        self._last: list[bytes | None] = [None, None]

    @property
    @abstractmethod
    def unit_ns(self) -> int:
        """What scripts count time in."""

    @property
    @abstractmethod
    def arrived(self) -> Sequence[bytes]:
        """The program's packets that our end has delivered."""

    @abstractmethod
    def _emit(self, frame: Frame) -> int:
        """Put a frame of the program's on the air, and return its duration."""

    @abstractmethod
    def _offer(self, packet: bytes) -> None:
        """Give our end a packet."""

    @abstractmethod
    def rest(self) -> None:
        """Wait until the last acknowledgements are through."""

    def start(self, role: str, address: int, peer: int, carriers: int | None = None, **more: int) -> None:
        """Power the program up."""
        carriers = carriers or self.capabilities.carriers[0]
        if carriers not in self.capabilities.carriers:
            name = next(name for name, each in CARRIERS.items() if each == carriers)
            raise Unsupported(f"the program does not declare the numerology {name}")
        if {"sequence", "offset"} & more.keys() and not self.capabilities.presets:
            raise Unsupported("the program does not declare presets")
        self.seed = crc32(self.seed.to_bytes(4)) >> 1 or 1
        values = {
            "session": self.seed % 0xFFFF + 1,
            "seed": self.seed,
            "fastest_step": fastest_step(carriers),
        } | more
        self.program.start(
            Start(role=role, time=self.agenda.now, address=address, peer=peer, carriers=carriers, **values)
        )

    def offer(self, theirs: Iterable[int] = (), ours: Iterable[int] = ()) -> None:
        """Packets of these sizes: for the program to send, and for our end."""
        sizes = list(theirs), list(ours)
        if sum(sizes[0]) > self.capabilities.queue_octets:
            raise Unsupported("the program's queue_octets are too few")
        for end, offer in enumerate((self.program.offer, self._offer)):
            for size in sizes[end]:
                self._packets += 1
                packet = self._last[end] = shake_128(self._packets.to_bytes(4)).digest(size)
                offer(packet)

    def exchange(self, theirs: Iterable[int] = (300, 40), ours: Iterable[int] = (200, 500)) -> None:
        """Offer packets, and wait until the last of each end has arrived and the link is at rest."""
        self.offer(theirs, ours)
        ends = list(zip(self._last, (self.arrived, self.program.delivered), strict=True))
        self.until(
            "the delivery of all packets", lambda: all(last is None or last in got[-1:] for last, got in ends)
        )
        self.rest()

    def forget_packets(self) -> None:
        """Those offered so far need not arrive."""
        self._last = [None, None]

    def wait(self, units: float) -> None:
        """Let time pass."""
        self.within(units, lambda: False)

    def within(self, units: float, done: Callable[[], object]) -> bool:
        """Let time pass until something holds, and say whether it does."""
        limit = self.agenda.now + round(units * self.unit_ns)
        while not done():
            if not self.agenda.step(limit):
                return bool(done())
        return True

    def until(self, awaited: str, done: Callable[[], object], units: int = 100) -> None:
        """The same for what must come. Each packet that arrives renews the time allowed."""
        count, unit_ns, most = -1, 0, 0

        def restless() -> bool:
            return self.basic_frames > most

        while len(self.arrived) > count or (self.unit_ns > unit_ns and not restless()):
            count, unit_ns, most = len(self.arrived), self.unit_ns, self.basic_frames + _MOST_BASIC_FRAMES
            self.within(units, lambda: done() or restless())
            if done():
                return
        raise Stall(awaited)

    def spent(self, tampering: Tampering, units: int = 100) -> None:
        """Wait until that has been done."""
        self.until("more of the frames that the script changes", lambda: not tampering.left, units)

    @contextmanager
    def dark(self, *directions: Direction) -> Iterator[None]:
        """Block the light, by default both ways."""
        for each in directions or (self.inbound, self.outbound):
            each.dark = True
        yield
        for each in directions or (self.inbound, self.outbound):
            each.dark = False


def holds(name: str, **values: int) -> Test:
    """Whether a frame has such a message. The name `probe` stands for a probe."""

    def test(frame: Frame) -> bool:
        found = (each for each in messages_of(frame) if each.name == name and not each.flaw())
        return frame.frame_type == name or any(values.items() <= each.fields.items() for each in found)

    return test


def lose(_: Frame) -> None:
    """Nothing arrives."""


def rewrite(name: str, change: Callable[[Message], Iterable[Message | bytes]]) -> Change:
    """Put other messages in the place of each of a kind."""
    return lambda frame: with_messages(
        frame, (new for each in messages_of(frame) for new in (change(each) if each.name == name else [each]))
    )


def alter(name: str, **values: int) -> Change:
    """Give each message of a kind other values."""
    return rewrite(name, lambda message: [message.changed(None, **values)])


def append(*more: Message | bytes) -> Change:
    """Add to the end of a payload."""
    return lambda frame: with_messages(frame, [frame.payload, *more])


def damage(blocks: str) -> Change:
    """Fail the blocks that have a 0. Those after the last digit hold."""
    return lambda frame: replace(frame, blocks=blocks)
