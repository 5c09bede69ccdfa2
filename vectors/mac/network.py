"""The scene of a network: the program is a user of our own controller."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from itertools import chain

import numpy as np

from owc._base.arrays import Complexes
from owc.mac import Message, pack_messages
from owc.mac.coordinated import Cooperation
from owc.mac.monitor import feedback_of
from owc.mac.multiuser import Scheduler, time_division
from owc.mac.multiuser.controller import Controller
from owc.mac.multiuser.cycles import CycleSettings
from owc.mac.multiuser.fronthaul import Arrival, Feed, Fill, Relay, Weights
from owc.mac.multiuser.messages import Join
from owc.mac.multiuser.timetable import Formats
from owc.vectors.mac.bridge import as_frame, as_heard, fastest_step, settings_for
from owc.vectors.mac.capabilities import Capabilities
from owc.vectors.mac.frames import SYMBOL_NS, Frame, block_count
from owc.vectors.mac.lines import Speaker
from owc.vectors.mac.ours import OurMac, preset
from owc.vectors.mac.party import Party
from owc.vectors.mac.scene import Direction, Scene
from owc.vectors.mac.timetable import Period, obeyed, periods

ADDRESS = 133
_GUARD_NS = 4000
_FLUTTER = 3
"""The channel has so many states, which take turns, so that the probes of neighbouring cycles differ."""


@dataclass
class Place:
    """A user, and its paths to the access points."""

    party: Party
    inbound: Direction
    outbound: Direction
    snrs_db: tuple[float, ...]
    delay_ns: int = 10
    periods: Sequence[Period] = ()
    """Those that it may still send in."""


class Network(Scene):
    """Scripts count time in the controller's longest cycles."""

    def __init__(self, speaker: Speaker, capabilities: Capabilities, name: str) -> None:
        super().__init__(speaker, capabilities, name)
        self.places: list[Place] = []
        self.hold_user = False
        """Whether the controller goes on serving the program although it hears nothing of it."""
        self._arrived: list[bytes] = []
        self._lives = self._offset = 0

    @property
    def unit_ns(self) -> int:
        return 1000 * self.controller.cycle_us

    @property
    def arrived(self) -> Sequence[bytes]:
        return self._arrived

    @property
    def place(self) -> Place:
        """The program's."""
        return self.places[0]

    @property
    def bulk(self) -> list[int]:
        """Packets that fill about three cycles."""
        return [min(3 * self.unit_ns // SYMBOL_NS * self.program.setup.carriers // 2, 480_000) // 16] * 16

    def begin(
        self,
        snrs_db: tuple[float, ...] = (25,),
        scheduler: Scheduler = time_division,
        slower: int = 0,
        sounding_cycles: int = 4,
        varying: bool = False,
        network_carriers: int | None = None,
        **start: int,
    ) -> None:
        """Power up the program, and a site for each SNR. The control rate is so many steps `slower` than the fastest.

        Cycles last 2 TU, or at most so long if they are `varying`.
        """
        self.start("user", ADDRESS, 0, **start)
        own, self._offset = self.program.setup, start.get("offset", 0)
        carriers = network_carriers or own.carriers
        self.places = [Place(self.program, self.inbound, self.outbound, snrs_db)]
        self._formats, self._scheduler = (
            Formats(settings_for(carriers), max(own.fastest_step, fastest_step(carriers)) + slower),
            scheduler,
        )
        cycle_us = None if varying else 2 * self._formats.control_rate.time_unit_ns // 1000
        self._settings = CycleSettings(cycle_us=cycle_us, sounding_cycles=sounding_cycles)
        self.restart_controller()
        self.agenda.at(self.agenda.now, self._cycle)

    def up(self, snrs_db: tuple[float, ...] = (25,)) -> None:
        """The same, and wait until a packet has gone each way."""
        self.begin(snrs_db)
        self.exchange([60], [70])

    def restart_controller(self, cycle: int = 0) -> None:
        """A new controller, which knows no user. It counts its cycles on from that one."""
        self._lives += 1
        sites, settings = [1] * len(self.place.snrs_db), self._settings
        self.controller = Controller(
            self._formats, sites, self._scheduler, Cooperation(), settings, 20_011 * self._lives % 0xFFFF
        )
        self.controller._cycle = cycle

    def add_user(self, address: int, snrs_db: tuple[float, ...], octets: int) -> None:
        """One of our own, with so much to send and to receive."""
        party = Party(OurMac(), self.agenda, lambda frame: self._receive(place, frame))
        place = Place(party, Direction(), Direction(), snrs_db)
        party.start(
            replace(self.program.setup, time=self.agenda.now, address=address, session=address, seed=address)
        )
        party.offer(bytes(octets))
        self.controller.offer(address, bytes(octets))
        self.places.append(place)

    def rest(self) -> None:
        self.wait(3)

    def _emit(self, frame: Frame) -> int:
        return self._receive(self.place, frame)

    def _offer(self, packet: bytes) -> None:
        self.controller.offer(ADDRESS, packet)

    def _cycle(self) -> None:
        if self.hold_user:
            self.controller.associations[ADDRESS].unanswered = 0
        messages, payloads = _plan(self.controller)
        beacon = as_frame(self._formats.frame(0, messages, messages[0].document()["cycle"]))
        self.agenda.at(self.agenda.now + 1000 * self.controller.planned_us, self._cycle)
        for place in self.places:
            frame, start, setup = (
                place.inbound.carry(beacon),
                self.agenda.now + place.delay_ns,
                place.party.setup,
            )
            if frame is None:
                continue
            self.agenda.at(start + beacon.duration_ns, partial(place.party.hear, frame, start))
            reading = obeyed(frame)
            announced = list(periods(frame, reading, start, setup)) if reading else []
            place.periods = [
                each for each in (*place.periods, *announced) if each.uplink and each.time > start
            ]
            for period in (each for each in announced if not each.uplink):
                self._send(place, period, payloads.get(setup.address))

    def _send(self, place: Place, period: Period, payload: bytes | None) -> None:
        frame: Frame | None = None
        if period.kind == "probe":
            responses = _responses(period.form.highest_carrier, place.snrs_db, period.cycle % _FLUTTER)
            frame = place.inbound.carry(
                replace(period.form, responses=tuple(responses.view(float).ravel().tolist()))
            )
        elif payload and (frame := place.inbound.carry(replace(period.form, payload=payload))):
            padded = frame.payload.ljust(frame.capacity, b"\0")
            frame = replace(frame, payload=padded) if len(padded) == frame.capacity else None
        if frame:
            self.agenda.at(period.time + frame.duration_ns, partial(place.party.hear, frame, period.time))

    def _receive(self, place: Place, sent: Frame) -> int:
        now, frame = self.agenda.now, place.outbound.carry(sent)
        for period in place.periods:
            if (
                frame
                and period.kind == frame.frame_type
                and abs(now + period.advance_ns - period.time) < _GUARD_NS
            ):
                late_ns = now - period.time + 2 * place.delay_ns
                self.agenda.at(now + sent.duration_ns, partial(self._report, place, period, frame, late_ns))
        return sent.duration_ns

    def _report(self, place: Place, period: Period, frame: Frame, late_ns: int) -> None:
        user, count = place.party.setup.address, block_count(len(frame.payload))
        blocks = (frame.blocks or "").ljust(count, "1")[:count]
        heard = as_heard(replace(frame, blocks=blocks), {})
        arrival = Arrival(cycle=period.cycle, user=user, head=0, late_ns=late_ns)
        if period.kind == "slot":
            relay = Relay(cycle=period.cycle, user=user, errors=heard.failed_share > 0)
            self._arrived += [
                packet for _, packet in self.controller.hear([relay, *heard.messages]) if user == ADDRESS
            ]
        elif period.kind == "probe":
            for head, response in enumerate(_responses(period.form.highest_carrier, place.snrs_db, 0)):
                feedback = feedback_of(1 / np.maximum(np.abs(response) ** 2, 1e-9), 1, len(response))
                self.controller.hear([arrival.replace(head=head), feedback])
        elif heard.first(Join):
            self.controller.hear([arrival, *heard.messages])
            if self._offset and user in self.controller.associations:
                preset(self.controller.associations[user].link, self._offset)
                self._offset = 0


def _plan(controller: Controller) -> tuple[list[Message], dict[int, bytes]]:
    """The next cycle's beacon, and the payload of each user's downlink share."""
    beacon, feeds = controller.plan(), dict[int, list[Message]]()
    for start_us in list(controller.unfilled):
        for each in chain.from_iterable(controller.fill(start_us).values()):
            if isinstance(each, Feed):
                share = feeds[each.user] = []
            elif not isinstance(each, Fill | Weights):
                share.append(each)
    return beacon, {user: pack_messages(each) for user, each in feeds.items()}


@lru_cache(32)
def _responses(carriers: int, snrs_db: tuple[float, ...], state: int) -> Complexes:
    """(access points, subcarriers). Each has its own delay and phase, and an echo."""
    k, heads = np.arange(carriers), np.arange(len(snrs_db))[:, None]
    echo = 1 + 0.2 * np.exp(-1j * (5 * k / carriers + heads + state))
    gains = np.sqrt(carriers * 10 ** (np.array(snrs_db)[:, None] / 10))
    return np.asarray(np.round(gains * echo * np.exp(1j * (heads + 1 - k * (0.02 + 0.001 * heads))), 5))
