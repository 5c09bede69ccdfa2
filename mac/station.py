"""One end of a standalone link (proposal 6.1). It is told the time and what was heard, and says what to send."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import count
from typing import Literal

from owc._base.model import FieldError
from owc.mac.control_rates import rate_formats, rate_index
from owc.mac.fields import Message
from owc.mac.frames import BROADCAST, SEQUENCES, Heard, Transmission
from owc.mac.link import SESSIONS, Link
from owc.mac.loader import PROBE_TRIES, Loader
from owc.mac.messages import Hello, Status
from owc.mac.monitor import ChannelMonitor
from owc.phy import Loading, Settings

PROBE_TIME_UNITS = 2
LOST_TIME_UNITS = 4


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
        self.settings, self.address, self.peer = settings, address, peer
        self._rates = rate_formats(settings)
        self.link, self.loader, self.monitor = Link(session), Loader(self._rates), ChannelMonitor()
        self._peer_index, self._owes_hello = min(self._rates), False
        self._polls: deque[tuple[int, int]] = deque()  # Each unanswered frame's number and end.
        self._polled_ns = self._probed_ns = 0
        self._search: Iterator[int] | None = None
        self._tried: dict[
            int, tuple[int, int]
        ] = {}  # Each search frame's rate index and end, by its sequence.
        self.delay_ns = 0
        """The shortest round trip since the search, which every timer allows for. It needs `hear` to be told the time."""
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
        """The loadings that the peer's frames may name by number. Given to `receive_frames`, they save air time."""
        return self.monitor.tables

    @property
    def wake_ns(self) -> int | None:
        """When the next timer runs out, once `send` has returned None. An idle link has no timer."""
        timers = (self._lost_ns, self._poll_ns, self._probe_ns)
        return min((each for each in timers if each is not None), default=None)

    def offer(self, packet: bytes) -> None:
        """Queue a packet for the peer."""
        self.link.sender.offer(packet)

    def hear(self, heard: Heard | None, now_ns: int | None = None) -> list[bytes]:
        """Take what `Heard.of` makes of a frame, and return the packets that it completes.

        Give the time where buffers delay the samples, as a sound card's do.
        """
        ours = self.peer, self.address
        if heard is None or not (heard.is_probe or (heard.source, heard.destination) == ours):
            return []
        self._peer_index = rate_index(heard.control_rate_hz, self.settings.profile)
        self.monitor.measure(heard)
        link, status, hello = self.link, heard.first(Status), heard.first(Hello)
        if status is None:
            return []
        self._owes_hello |= bool(hello and hello.searching)
        if status.peer_session == link.session and not link.pair(status.session):
            self.monitor = ChannelMonitor()
            self._begin_search()
        link.note(heard.header.sequence, status)
        if (packets := link.accept(heard.header.sequence, heard.messages)) is None:
            return []
        while self._polls and self._polls[0][0] <= link.answered(status):
            _, end_ns = self._polls.popleft()
            self.delay_ns = min(self.delay_ns, _since(end_ns, now_ns))
        if self._search and hello and status.heard in self._tried:
            index, end_ns = self._tried[status.heard]
            self.delay_ns = _since(end_ns, now_ns)
            self._end_search(hello, index)
        self.monitor.store(heard)
        self.loader.hear(heard)
        return packets

    def send(self, now_ns: int) -> Transmission | None:
        """The frame to begin now, if any."""
        link, loader = self.link, self.loader
        probe_due = _due(self._probe_ns, now_ns)
        unanswered = _due(self._lost_ns, now_ns) or (probe_due and loader.probes_sent >= PROBE_TRIES)
        if not self._search and (unanswered or not (loader.settings or loader.probe)):
            self._begin_search()
        if self._search:
            index = next(self._search)
            sent = self._frame(now_ns, self._rates[index].basic, [self._hello()], poll=True)
            self._tried[sent.number % SEQUENCES] = index, now_ns + sent.duration_ns
            return sent
        basic = self._rates[loader.index].basic
        if self._owes_hello or self.monitor.report:
            hello = [self._hello()] if self._owes_hello else []
            return self._frame(now_ns, basic, [*hello, *self.monitor.take()], poll=True)
        if loader.probe and probe_due:
            probe = Transmission(loader.probe, self.address, self.peer)
            loader.probes_sent, self._probed_ns = loader.probes_sent + 1, now_ns + probe.duration_ns
            return probe
        poll = _due(self._poll_ns, now_ns)
        if not loader.settings:
            due = poll or link.owes_answer
            return self._frame(now_ns, basic, self.monitor.take(), poll=poll) if due else None
        if not (poll or link.owes_answer or link.sender.ready or not loader.announced):
            return None
        messages = [*self.monitor.take(), *([loader.switch] if loader.switch else [])]
        poll = poll or link.sender.ready or bool(loader.switch)
        loader.count_frame()
        return self._frame(now_ns, loader.settings, messages, poll=poll, room=loader.room)

    def _frame(
        self, now_ns: int, settings: Settings, more: Sequence[Message], *, poll: bool, room: int = 0
    ) -> Transmission:
        messages = self.link.compose(self.link.number + 1, more, room, poll=poll)
        sent = Transmission(settings, self.address, self.peer, messages, self.link.number)
        if poll and not self._search:
            self._polled_ns = now_ns + sent.duration_ns
            self._polls.append((self.link.number, self._polled_ns))
        return sent

    def _hello(self) -> Hello:
        self._owes_hello = False
        carriers = self.settings.numerology.carriers
        return Hello(carriers=carriers, fastest_step=min(self._rates), searching=bool(self._search))

    # spec: MAC-RECOVERY
    def _begin_search(self) -> None:
        """Each round adds the next slower control rate, so that a good link is never far from a fast frame."""
        indices = list(self._rates)
        self._search = (index for depth in count(1) for index in indices[:depth])
        self._tried.clear()
        self._polls.clear()
        self.loader.stop()

    # spec: INTEROPERATION
    def _end_search(self, hello: Hello, index: int) -> None:
        shared = {each: rate for each, rate in self._rates.items() if each >= hello.fastest_step}
        if shared:
            self._search = None
            band = 1, min(hello.carriers, self.settings.numerology.carriers)
            self.loader.start(shared, max(index, min(shared)), band)

    def _patience_ns(self, time_units: int) -> int:
        return time_units * self._rates[max(self.loader.index, self._peer_index)].time_unit_ns + self.delay_ns

    @property
    def _lost_ns(self) -> int | None:
        return self._polls[0][1] + self._patience_ns(LOST_TIME_UNITS) if self._polls else None

    @property
    def _poll_ns(self) -> int | None:
        waiting = self._polls or self.link.sender.in_flight or self.loader.switch
        return self._polled_ns + self._patience_ns(1) if waiting else None

    @property
    def _probe_ns(self) -> int | None:
        if not self.loader.probe:
            return None
        return self._probed_ns + self._patience_ns(PROBE_TIME_UNITS) * bool(self.loader.probes_sent)


def _since(end_ns: int, now_ns: int | None) -> int:
    return 0 if now_ns is None else max(now_ns - end_ns, 0)


def _due(timer_ns: int | None, now_ns: int) -> bool:
    return timer_ns is not None and now_ns >= timer_ns
