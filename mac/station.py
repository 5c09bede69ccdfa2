"""One end of a standalone link (6.1). It is told the time and what was heard, and says what to send."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Literal

from owc._base.model import FieldError
from owc.mac.frames import BROADCAST, SEQUENCES, SESSIONS, Heard, Transmission, frame_number, next_session
from owc.mac.ladder import ladder, step_of
from owc.mac.layout import Message, pack_messages
from owc.mac.loader import PROBE_TRIES, Loader
from owc.mac.messages import Ack, Data, Hello, Status
from owc.mac.meter import Meter
from owc.mac.stream import StreamReceiver, StreamSender
from owc.phy import Loading, Settings

PROBE_BEATS = 2
LOST_BEATS = 4


# spec: STANDALONE-LINK, SA-SETUP
class Station:
    """A full-duplex station with one peer. Times are whole nanoseconds, from any origin.

    Call `send` whenever the emitter is free: at first, after each frame, after `offer` and `hear`, and at
    `wake_ns`. `session` must differ from those of the station's earlier lives, so a device draws it at random.
    """

    def __init__(self, settings: Settings, address: int, peer: int, session: int = 1) -> None:
        for name, value in (("address", address), ("peer", peer)):
            if not 0 <= value < BROADCAST:
                raise FieldError(name, f"must be from 0 to {BROADCAST - 1}, got {value}")
        if not 1 <= session <= SESSIONS:
            raise FieldError("session", f"must be from 1 to {SESSIONS}, got {session}")
        self.settings, self.address, self.peer, self.session = settings, address, peer, session
        self._rungs = ladder(settings)
        self.sender, self.receiver = StreamSender(), StreamReceiver()
        self.loader, self.meter = Loader(self._rungs), Meter()
        self._paired, self._peer_session, self._peer_step = False, 0, min(self._rungs)
        self._number = self._heard = 0
        self._owes_answer = self._owes_hello = False
        self._polls: deque[tuple[int, int]] = deque()  # Each unanswered frame's number and end.
        self._polled_ns = self._probed_ns = 0
        self._search: Iterator[int] | None = None
        self._tried: dict[int, int] = {}  # The step of each frame of the search, by its sequence.
        self._begin_search()

    @property
    def state(self) -> Literal["searching", "probing", "up"]:
        """Of the direction in which it sends. Packets flow while it is up."""
        return "searching" if self._search else "up" if self.loader.settings else "probing"

    @property
    def settled(self) -> bool:
        """Whether it is up with a loading that the peer has confirmed, and is not probing."""
        return self.state == "up" and not self.loader.switch and not self.loader.probe

    @property
    def tables(self) -> Mapping[int, Loading]:
        """The loadings that the peer's frames may name by number."""
        return self.meter.tables

    @property
    def wake_ns(self) -> int | None:
        """When the next timer runs out, once `send` has returned None. An idle link has no timer."""
        timers = (self._lost_ns, self._poll_ns, self._probe_ns)
        return min((each for each in timers if each is not None), default=None)

    def offer(self, packet: bytes) -> None:
        """Queue a packet for the peer."""
        self.sender.offer(packet)

    def hear(self, heard: Heard) -> list[bytes]:
        """Take a frame, and return the packets that it completes."""
        if not heard.is_probe and (heard.source, heard.destination) != (self.peer, self.address):
            return []
        self._peer_step = step_of(heard.control_rate_hz, self.settings.profile)
        self.meter.measure(heard)
        status, hello = heard.first(Status), heard.first(Hello)
        if status is None:
            return []
        self._owes_answer |= status.poll
        self._owes_hello |= bool(hello and hello.searching)
        if not self._pairs_with(status, heard.header.sequence):
            return []
        answered = frame_number(status.heard, self._number)
        while self._polls and self._polls[0][0] <= answered:
            self._polls.popleft()
        if self._search and hello and status.heard in self._tried:
            self._end_search(hello, self._tried[status.heard])
        self.meter.store(heard)
        self.loader.hear(heard)
        if ack := heard.first(Ack):
            self.sender.acknowledge(ack, answered)
        return [
            packet
            for each in heard.messages
            if isinstance(each, Data)
            for packet in self.receiver.accept(each)
        ]

    def send(self, now_ns: int) -> Transmission | None:
        """The frame to begin now, if any."""
        loader = self.loader
        probe_due = _due(self._probe_ns, now_ns)
        unanswered = _due(self._lost_ns, now_ns) or (probe_due and loader.probes_sent >= PROBE_TRIES)
        if not self._search and (unanswered or not (loader.settings or loader.probe)):
            self._begin_search()
        if self._search:
            step = next(self._search)
            self._tried[(self._number + 1) % SEQUENCES] = step
            return self._frame(now_ns, self._rungs[step].basic, [self._hello()], poll=True)
        basic = self._rungs[loader.step].basic
        if self._owes_hello or self.meter.report:
            hello = [self._hello()] if self._owes_hello else []
            return self._frame(now_ns, basic, [*hello, *self.meter.take()], poll=True)
        if loader.probe and probe_due:
            probe = Transmission(loader.probe, self.address, self.peer)
            loader.probes_sent, self._probed_ns = loader.probes_sent + 1, now_ns + probe.duration_ns
            return probe
        poll = _due(self._poll_ns, now_ns)
        if not loader.settings:
            return (
                self._frame(now_ns, basic, self.meter.take(), poll=poll)
                if poll or self._owes_answer
                else None
            )
        if not (poll or self._owes_answer or self.sender.ready or not loader.announced):
            return None
        messages = [*self.meter.take(), *([loader.switch] if loader.switch else [])]
        poll = poll or self.sender.ready or bool(loader.switch)
        loader.count_frame()
        return self._frame(now_ns, loader.settings, messages, poll=poll, room=loader.room)

    def _frame(
        self, now_ns: int, settings: Settings, more: Sequence[Message], *, poll: bool, room: int = 0
    ) -> Transmission:
        self._number, self._owes_answer = self._number + 1, False
        status = Status(session=self.session, peer_session=self._peer_session, heard=self._heard, poll=poll)
        messages = [status, *([self.receiver.ack()] if self._paired else []), *more]
        messages += self.sender.take(room - len(pack_messages(messages)), self._number)
        sent = Transmission(settings, self.address, self.peer, messages, self._number)
        if poll and not self._search:
            self._polled_ns = now_ns + sent.duration_ns
            self._polls.append((self._number, self._polled_ns))
        return sent

    def _hello(self) -> Hello:
        self._owes_hello = False
        carriers = self.settings.numerology.carriers
        return Hello(carriers=carriers, fastest_step=min(self._rungs), searching=bool(self._search))

    # spec: MAC-SESSIONS
    def _pairs_with(self, status: Status, sequence: int) -> bool:
        """Whether a frame belongs to this pair of sessions. A session only ever pairs with one other."""
        if self._paired and status.peer_session == self.session and status.session != self._peer_session:
            self.session, self._paired = next_session(self.session), False
            self.sender.restart()
            self.receiver, self.meter = StreamReceiver(), Meter()
            self._begin_search()
        if not self._paired:
            self._peer_session, self._paired = status.session, status.peer_session == self.session
        if status.session != self._peer_session:
            return False
        self._heard = sequence
        return status.peer_session == self.session

    # spec: MAC-RECOVERY
    def _begin_search(self) -> None:
        """Each round goes one step further down, so that a good link is never far from a fast frame."""
        steps = list(self._rungs)
        self._search = (step for depth in count(1) for step in steps[:depth])
        self._tried.clear()
        self._polls.clear()
        self.loader.stop()

    # spec: INTEROPERATION
    def _end_search(self, hello: Hello, step: int) -> None:
        shared = {each: rung for each, rung in self._rungs.items() if each >= hello.fastest_step}
        if shared:
            self._search = None
            band = 1, min(hello.carriers, self.settings.numerology.carriers)
            self.loader.start(shared, max(step, min(shared)), band)

    @property
    def _beat_ns(self) -> int:
        return self._rungs[max(self.loader.step, self._peer_step)].beat_ns

    @property
    def _lost_ns(self) -> int | None:
        return self._polls[0][1] + LOST_BEATS * self._beat_ns if self._polls else None

    @property
    def _poll_ns(self) -> int | None:
        waiting = self._polls or self.sender.in_flight or self.loader.switch
        return self._polled_ns + self._beat_ns if waiting else None

    @property
    def _probe_ns(self) -> int | None:
        if not self.loader.probe:
            return None
        return self._probed_ns + PROBE_BEATS * self._beat_ns * bool(self.loader.probes_sent)


def _due(timer_ns: int | None, now_ns: int) -> bool:
    return timer_ns is not None and now_ns >= timer_ns
