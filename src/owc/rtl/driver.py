"""The cocotb driver. One coroutine serves all ports, and sleeps while the design is silent.

templates/testbench.sv takes the same steps in each clock.
"""

from collections import deque
from collections.abc import Iterable
from typing import Any

from cocotb.clock import Clock
from cocotb.handle import Immediate
from cocotb.simtime import convert, get_sim_time
from cocotb.triggers import First, RisingEdge, Timer, ValueChange

from owc._base.errors import OwcError
from owc._base.model import suggestion
from owc.rtl.design import Design
from owc.rtl.frames import Frame, frames
from owc.rtl.scoreboard import Scoreboard
from owc.rtl.streams import Arrival, Pins, ProtocolError, Sink, Source
from owc.rtl.traffic import IDLE_CLOCKS, IDLE_STEP, MOST_TIMEOUTS
from owc.vectors.case import Case, Result

_PERIOD_NS = 10


class Driver:
    """Sends cases through a design, and hands what comes out to a scoreboard."""

    def __init__(self, dut: Any, design: Design, cases: Iterable[Case], scoreboard: Scoreboard) -> None:
        for port in design.ports:
            if dut._get(port) is None:
                raise OwcError(f"{dut._name} has no port {port}; {suggestion(port, map(str, dut._keys()))}")
        self.dut, self.design, self.scoreboard = dut, design, scoreboard
        self.traffic = traffic = design.traffic
        self.sources = [
            Source(
                dut, each.name, each.valid, each.ready, each.ports, traffic.pattern(each.valid, traffic.gaps)
            )
            for each in design.input_streams
        ]
        self.sinks = [
            Sink(dut, each, traffic.pattern(each.valid, traffic.back_pressure))
            for each in design.output_streams
        ]
        valid, ready = design.settings.valid, design.settings.ready
        self.starts = (
            [Source(dut, None, valid, ready, [], traffic.pattern(valid, traffic.gaps))] if valid else []
        )
        self.senders = self.starts + self.sources
        self.settings, self.reset = Pins(dut, list(design.settings.ports)), Pins(dut, [design.reset])
        self.edge, self.period = RisingEdge(dut[design.clock]), int(convert(_PERIOD_NS, "ns", to="step"))
        self.unmade, self.queue = frames(design, cases), deque[Frame]()
        self.flight: dict[Frame, list[Arrival]] = {}
        self.interrupted: dict[Frame, list[Arrival]] = {}
        self.newest: Frame | None = None
        """The last frame to start since the reset."""
        self.clocks = self.timeouts = self.idle = self.waited = 0
        """`waited` leaves out the clocks in which the testbench itself holds the design up."""

    async def run(self) -> None:
        """Run all cases. After a protocol fault, reset the design and go on."""
        first = self._upcoming()
        self.settings.drive(first.settings if first else [0] * len(self.design.settings.ports))
        clock = Clock(self.dut[self.design.clock], self.period, impl="gpi", set_action=Immediate)
        clock.start(start_high=False)
        try:
            while self._upcoming():
                await self._reset()
                try:
                    await self._until_reset()
                except ProtocolError as error:
                    self._blame(error)
                self.queue.extendleft(reversed(self.flight))
                self.flight.clear()
        finally:
            clock.stop()
        for source in self.senders:
            source.load([])
        await Timer(self.period)

    def _upcoming(self) -> Frame | None:
        while not self.queue and (made := next(self.unmade, None)):
            if isinstance(made, Result):
                self.scoreboard.note(made)
                continue
            for port, width in made.widths(self.design).items():
                if len(self.dut[port]) != width:
                    raise OwcError(f"{port} has {len(self.dut[port])} bits, but is described with {width}")
            self.scoreboard.expect(made)
            self.queue.append(made)
        return self.queue[0] if self.queue else None

    async def _reset(self) -> None:
        for source in self.senders:
            source.load([])
        for sink in self.sinks:
            sink.clear()
        active = self.design.reset_active == "high"
        self.reset.drive((int(active),))
        for _ in range(self.traffic.reset_clocks):
            await self.edge
        self.reset.drive((int(not active),))
        self.newest, self.clocks = None, self.clocks + self.traffic.reset_clocks

    async def _until_reset(self) -> None:
        """Returns when a reset is due, or all is done."""
        sending = False
        while True:
            if not sending:
                settled = not self.flight and (not self.newest or self.waited >= self.traffic.drain)
                upcoming = self._upcoming()
                if settled and (not upcoming or (upcoming.after_reset and self.newest)):
                    return
                if upcoming and (settled or not (upcoming.alone or (self.newest and self.newest.cut))):
                    self._start(self.queue.popleft())
            await self._clock()
            sending = any(source.busy for source in self.senders)
            if self._is_cut():
                return
            self._retire(sending)

    def _start(self, frame: Frame) -> None:
        self.settings.drive(frame.settings)
        for source, words in zip(self.senders, [[()]] * len(self.starts) + frame.words, strict=True):
            source.load(words)
        earlier = self.interrupted.pop(frame, None)
        self.flight[frame] = []
        for index, (sink, (rows, size)) in enumerate(zip(self.sinks, frame.packets, strict=True)):
            codes: dict[str, list[int]] = {name: [] for name in sink.stream.stages if name in frame.layouts}
            arrival = Arrival(frame, rows, size, codes, earlier[index].codes if earlier else {})
            self.flight[frame].append(arrival)
            if rows or frame.negative:
                sink.due.append(arrival)
        self.newest, self.idle, self.waited = frame, 0, 0

    async def _clock(self) -> None:
        """Drive, wait for the next edge at which something can happen, and sample."""
        pausing, started = False, not (self.starts and self.starts[0].busy)
        for source in self.senders:
            pausing |= source.drive(started or source in self.starts)
        holding = pausing
        for sink in self.sinks:
            if self.idle < IDLE_CLOCKS or self.idle % IDLE_STEP == 0:
                sink.drive()
            holding |= not sink.ready
        clocks = 1
        if self.idle < IDLE_CLOCKS or pausing:
            await self.edge
        else:
            clocks = await self._sleep()
        self.clocks += clocks
        moved = active = False
        for sink in self.sinks:
            moved |= sink.sample()
            active |= sink.active
        for source in self.senders:
            moved |= source.sample()
        self.idle = 0 if moved or active else self.idle + clocks
        self.waited = 0 if moved else self.waited + clocks * (not holding)

    async def _sleep(self) -> int:
        """Skip clocks until the design stirs or the testbench has something to do, and return their number."""
        limit = self.traffic.timeout if self.flight else self.traffic.drain
        most, start = min(IDLE_STEP - self.idle % IDLE_STEP, limit - self.waited), get_sim_time("step")
        if most > 1:
            watched = [sink.valid for sink in self.sinks] + [
                each.ready for each in self.senders if each.offered
            ]
            if all(each is not None and str(each.value) == "0" for each in watched):
                await First(Timer(most * self.period - self.period // 4), *map(ValueChange, watched))
        await self.edge
        return round((get_sim_time("step") - start) / self.period)

    def _is_cut(self) -> bool:
        frame = self.newest
        if not frame or not frame.cut:
            return False
        streams: list[Source | Arrival] = [*self.sources, *self.flight[frame]]
        if streams[frame.cut[0]].moved < frame.cut[1]:
            return False
        frame.cut, self.interrupted[frame] = None, self.flight[frame]
        return True

    def _retire(self, sending: bool) -> None:
        expired = self.waited >= self.traffic.timeout
        for frame, arrivals in list(self.flight.items()):
            sent = not sending or frame is not self.newest
            if sent and (expired if frame.negative else all(each.row == each.rows for each in arrivals)):
                for sink in self.sinks if frame.negative else ():
                    sink.due.clear()
                self.scoreboard.judge(frame, self.flight.pop(frame))
            elif expired:
                ends: list[Source | Sink] = [each for each in self.senders if each.offered]
                ends += [each for each in self.sinks if each.due and not frame.negative]
                awaited = "; and for ".join(each.waits_for() for each in ends)
                raise ProtocolError("timeout", None, f"waited {self.waited} clocks for {awaited}", frame)
            else:
                return

    def _blame(self, error: ProtocolError) -> None:
        frame = error.frame or self.newest
        assert frame
        self.scoreboard.fail(frame, self.flight.pop(frame, None), error, self.clocks)
        self.timeouts += error.fault == "timeout"
        if not self.design.reset or self.timeouts == MOST_TIMEOUTS:
            self.flight.clear()
            while self._upcoming():  # The scoreboard lists them as not run.
                self.queue.clear()
