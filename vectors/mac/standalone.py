"""The scene of a standalone link: the program against our own station."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from math import inf, sin

from owc.mac import Station
from owc.vectors.mac.bridge import fastest_step
from owc.vectors.mac.capabilities import Capabilities
from owc.vectors.mac.frames import PROBE_R, SYMBOL_NS, Frame, overhead_ns, time_unit_ns
from owc.vectors.mac.lines import Speaker
from owc.vectors.mac.ours import OurMac, OurStation
from owc.vectors.mac.party import Party
from owc.vectors.mac.scene import Direction, Scene, Test, holds
from owc.vectors.mac.transcript import Start

_DELAY_NS = 20
_QUIET_UNITS = 5


@lru_cache(64)
def channel(carriers: int, snr_db: float, live: float = 1.0) -> tuple[float, ...]:
    """Noise enhancements that rise by 6 dB across the band, with a ripple. Only a share `live` of it is not dead."""
    levels_db = (6 * k / carriers + 1.5 * sin(k) - snr_db for k in range(carriers))
    return tuple(
        float(f"{10 ** (each / 10) / carriers:.6g}") if k < live * carriers else inf
        for k, each in enumerate(levels_db)
    )


class Standalone(Scene):
    """Scripts count time in the TU of the slowest frame that has arrived."""

    def __init__(self, speaker: Speaker, capabilities: Capabilities, name: str) -> None:
        super().__init__(speaker, capabilities, name)
        self._mac = OurMac()
        self.peer = Party(self._mac, self.agenda, lambda frame: self._pass(frame, self.inbound, self.program))
        self.noise: dict[Direction, tuple[float, ...]] = {}
        self.table = 0
        """The number in the program's last loaded frame."""
        self._frames: list[Frame] = []
        self._step = self._silent_from = self._lives = 0

    @property
    def unit_ns(self) -> int:
        return time_unit_ns(self._step)

    @property
    def arrived(self) -> Sequence[bytes]:
        return self.peer.delivered

    @property
    def ours(self) -> OurStation:
        """Our end."""
        assert isinstance(self._mac.role, OurStation)
        return self._mac.role

    @property
    def station(self) -> Station:
        """Its state machine."""
        return self.ours.mac

    @property
    def carriers(self) -> int:
        """Those that both have."""
        return min(self.program.setup.carriers, self.peer.setup.carriers)

    @property
    def bulk(self) -> list[int]:
        """Packets that fill about three loaded frames."""
        octets = 3 * 14 * overhead_ns(self._step) // SYMBOL_NS * self.carriers * 6 // 8
        return [min(octets, 960_000) // 16] * 16

    @property
    def searching(self) -> bool:
        """Whether the program's last frame was one of a search."""
        return bool(self._frames and holds("hello", searching=1)(self._frames[-1]))

    def sent(self, test: Test) -> int:
        """How many such frames the program has sent."""
        return sum(bool(test(each)) for each in self._frames)

    def probe(self, lowest: int, highest: int) -> None:
        """Send the program a probe that our station knows nothing of."""
        step = self.peer.setup.fastest_step
        frame = Frame(
            frame_type="probe",
            step=step,
            lowest_carrier=lowest,
            highest_carrier=highest,
            reference_symbols=PROBE_R[step],
        )
        self._pass(frame, self.inbound, self.program)

    def ask_peer_for_a_table(self) -> None:
        """Make our station probe again, as a `request` would."""
        loader = self.station.loader
        loader.start(loader.rates, loader.index, loader.band)

    def begin(self, peer_carriers: int | None = None, peer_sequence: int = 1, **start: int) -> None:
        """Power both ends up, on a good channel. The keywords are for the program's `start`."""
        self.start("station", 17, 130, **start)
        self.restart_peer(peer_carriers, sequence=peer_sequence, offset=start.get("offset", 0))

    def up(self, **options: int) -> None:
        """The same, and wait until the link has carried a packet each way."""
        self.begin(**options)
        self.exchange([60], [70])

    def restart_peer(self, carriers: int | None = None, sequence: int = 1, offset: int = 0) -> None:
        """Power our end up, with a new session."""
        own, self._lives = self.program.setup, self._lives + 1
        carriers = carriers or own.carriers
        session = (own.session + 10_007 * self._lives) % 0xFFFF + 1
        start = Start(
            role="station",
            time=self.agenda.now,
            address=own.peer,
            peer=own.address,
            carriers=carriers,
            fastest_step=fastest_step(carriers),
            session=session,
            seed=1,
            sequence=sequence,
            offset=offset,
        )
        self.peer.start(start)
        self._silent_from = max(self._silent_from, self.agenda.now)
        self._step = max(self._step, own.fastest_step, start.fastest_step)
        self.noise = dict.fromkeys((self.inbound, self.outbound), channel(self.carriers, 25))

    def rest(self) -> None:
        def quiet() -> bool:
            return self.agenda.now >= self._silent_from + _QUIET_UNITS * self.unit_ns

        self.until("an end to the frames, with no packet left to carry", quiet)

    def _emit(self, frame: Frame) -> int:
        self._frames.append(frame)
        self.basic_frames += frame.loading == "uniform"
        self.table = self.table if frame.loading == "uniform" else frame.loading_value
        self._pass(frame, self.outbound, self.peer)
        return frame.duration_ns

    def _offer(self, packet: bytes) -> None:
        self.peer.offer(packet)

    def _pass(self, sent: Frame, direction: Direction, receiver: Party) -> int:
        frame, start = direction.carry(sent), self.agenda.now + _DELAY_NS
        duration_ns = (frame if frame and direction is self.inbound else sent).duration_ns
        self._silent_from = max(self._silent_from, start + duration_ns)

        def arrive(frame: Frame) -> None:
            if frame.frame_type == "probe" or frame.loading != "uniform":
                noise = self.noise[direction][frame.lowest_carrier - 1 : frame.highest_carrier]
                frame = replace(
                    frame,
                    noise_enhancement=noise
                    + (inf,) * (frame.highest_carrier - frame.lowest_carrier + 1 - len(noise)),
                )
            if not direction.dark and frame.frame_type != "slot":
                self._step = max(self._step, frame.step)
                receiver.hear(frame, start)

        if frame:
            self.agenda.at(start + duration_ns, lambda: arrive(frame))
        return duration_ns
