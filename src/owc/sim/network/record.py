"""What happened in a network, over time: frames and their messages, loadings, states and deliveries."""

from collections import deque
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from owc.mac import Heard, Transmission
from owc.mac.multiuser.timetable import HeardShare
from owc.phy import Loading, Settings
from owc.phy.mapping.part import Part

FrameKind = Literal["probe", "basic", "loaded", "share", "fronthaul"]
Outcome = Literal["heard", "damaged", "lost"]


def outcome_of(heard: Heard | HeardShare | None) -> Outcome:
    """What became of a frame or a share."""
    return "lost" if heard is None else "damaged" if heard.failed_share else "heard"


class FrameEvent(NamedTuple):
    """A frame, at the station that it was meant for."""

    start_ns: int
    end_ns: int
    source: int
    destination: int
    kind: FrameKind
    messages: tuple[str, ...]
    outcome: Outcome


class LoadingEvent(NamedTuple):
    """The first frame with a new loading, or any share."""

    time_ns: int
    source: int
    destination: int
    loading: Loading
    rate: str
    control_rate_hz: float
    coded_mbps: float
    """The bits of all loaded subcarriers, pilots included, times the code rate and the symbol rate."""


class StateEvent(NamedTuple):
    """A station's change of state."""

    time_ns: int
    address: int
    state: str


class Delivery(NamedTuple):
    """A packet that arrived."""

    number: int
    """Its place in the traffic."""
    offered_ns: int
    delivered_ns: int
    packet: bytes


@dataclass(eq=False)
class Flow:
    """The packets from one address to another. Each delivery is checked against what was offered."""

    deliveries: list[Delivery] = field(default_factory=list)
    wrong: int = 0
    """Deliveries that were changed, repeated or out of order."""
    waiting: deque[tuple[int, int, bytes]] = field(default_factory=deque)

    def offer(self, number: int, packet: bytes, now_ns: int) -> None:
        """Note a packet that was handed to its sender."""
        self.waiting.append((number, now_ns, packet))

    def deliver(self, packet: bytes, now_ns: int) -> None:
        """Note a packet that came out. Any that it has overtaken stay undelivered."""
        place = next((place for place, each in enumerate(self.waiting) if each[2] == packet), None)
        if place is None:
            self.wrong += 1
            return
        for _ in range(place + 1):
            number, offered_ns, _ = self.waiting.popleft()
        self.deliveries.append(Delivery(number, offered_ns, now_ns, packet))

    @property
    def goodput_mbps(self) -> float:
        """The packets' bits, over the time from the first one's offer to the last one's delivery."""
        if not self.deliveries:
            return 0.0
        span_ns = self.deliveries[-1].delivered_ns - self.deliveries[0].offered_ns
        return 8000 * sum(len(each.packet) for each in self.deliveries) / span_ns

    @property
    def latency_max_ms(self) -> float | None:
        """The longest time from offer to delivery."""
        return max(((each.delivered_ns - each.offered_ns) / 1e6 for each in self.deliveries), default=None)


@dataclass(eq=False)
class Record:
    """The events of a run, each list in the order of its occurrence."""

    medium: str
    frames: list[FrameEvent] = field(default_factory=list)
    loadings: list[LoadingEvent] = field(default_factory=list)
    states: list[StateEvent] = field(default_factory=list)
    flows: dict[tuple[int, int], Flow] = field(default_factory=dict)
    _loadings: dict[tuple[int, int], Loading] = field(default_factory=dict)
    _states: dict[int, str] = field(default_factory=dict)

    def flow(self, source: int, destination: int) -> Flow:
        """The flow between two addresses, which may be empty."""
        return self.flows.setdefault((source, destination), Flow())

    def note_state(self, address: int, state: str, now_ns: int) -> None:
        """Keep a station's state if it is new."""
        if self._states.get(address) != state:
            self._states[address] = state
            self.states.append(StateEvent(now_ns, address, state))

    def note_frame(self, sent: Transmission, start_ns: int, receiver: int, heard: Heard | None) -> None:
        """Keep a frame, and its loading if that is new."""
        settings, ends = sent.settings, (sent.source, receiver)
        kind: FrameKind = "loaded" if settings.loading else "basic" if sent.messages else "probe"
        times, names = (start_ns, start_ns + sent.duration_ns), tuple(each.name for each in sent.messages)
        self.frames.append(FrameEvent(*times, *ends, kind, names, outcome_of(heard)))
        if settings.loading and sent.frame.plan.data and self._loadings.get(ends) is not settings.loading:
            self._loadings[ends] = settings.loading
            self.note_loading(start_ns, ends, settings, sent.frame.plan.data)

    def note_loading(self, start_ns: int, ends: tuple[int, int], settings: Settings, data: Part) -> None:
        """Keep the loading of a frame or a share."""
        loading = settings.carrier_loading
        bits = sum(loading.bits) * data.code.k / data.code.n / data.repetition.copies
        coded_mbps = bits * settings.numerology.symbol_rate_hz(settings.cp) / 1e6
        self.loadings.append(
            LoadingEvent(start_ns, *ends, loading, settings.rate, settings.control_rate_hz, coded_mbps)
        )
