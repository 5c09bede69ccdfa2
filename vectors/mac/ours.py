"""Our own MAC, as a program that speaks the protocol: `python -m owc.vectors.mac.ours`."""

import sys
from typing import TextIO

import numpy as np

from owc.mac import Heard, Station
from owc.mac.arq import ArqReceiver, ArqSender
from owc.mac.link import Link
from owc.mac.multiuser.timetable import HeardShare, Period
from owc.mac.multiuser.user import User
from owc.vectors.mac.bridge import as_frame, as_heard, settings_for
from owc.vectors.mac.frames import Frame
from owc.vectors.mac.lines import VERSION, Line, Speaker


class OurStation:
    """`owc.mac.Station` behind the calls of the protocol. Without `keeps_tables` it never says `store`."""

    def __init__(self, start: Line, keeps_tables: bool = True) -> None:
        numbers = (start.number(key) for key in ("address", "peer", "session"))
        self.mac, self.keeps_tables = Station(settings_for(start.number("carriers")), *numbers), keeps_tables
        self.mac.link.number = start.number("sequence") - 1
        preset(self.mac.link, start.number("offset"))

    def hear(self, frame: Frame, start: int) -> list[Line]:
        """The answers to `heard`."""
        heard = as_heard(frame, self.mac.tables)
        answers = [Line.of("deliver", packet=each) for each in self.mac.hear(heard)]
        if (
            self.keeps_tables
            and frame.loading == "table"
            and self.mac.tables.get(frame.loading_value) is heard.loading
        ):
            answers.append(Line.of("store", table=frame.loading_value))
        return answers

    def free(self, now: int) -> Frame | int | None:
        """A frame to send, or when to wake."""
        sent = self.mac.send(now)
        return as_frame(sent) if sent else self.mac.wake_ns


class OurUser:
    """The same for a network's `User`."""

    def __init__(self, start: Line) -> None:
        rng = np.random.default_rng(start.number("seed"))
        self.mac = User(settings_for(start.number("carriers")), start.number("address"), rng)
        self.mac.link.session = start.number("session")
        preset(self.mac.link, start.number("offset"))
        self._downlink: list[Period] = []
        self._uplink: list[tuple[int, Period]] = []

    def hear(self, frame: Frame, start: int) -> list[Line]:
        """The answers to `heard`."""
        if frame.frame_type == "mac":
            periods = self.mac.hear_beacon(as_heard(frame, {}))
            self._downlink = [each for each in periods if not each.uplink]
            for each in (each for each in periods if each.uplink):
                advance_ns = each.grants[self.mac.address].advance_ns if each.slot else 0
                self._uplink.append((start + each.start_ns - advance_ns, each))
            self._uplink.sort(key=lambda each: each[0])
        for period in self._downlink:
            if frame.responses and not period.slot:
                responses = np.array(frame.responses).view(complex).reshape(frame.comb_spacing or 1, -1)
                self.mac.hear_probe(period, responses.T)
            elif frame.frame_type == "slot" and period.slot:
                heard: Heard = as_heard(frame, {})
                packets = self.mac.hear_share(period, HeardShare(heard.messages, heard.failed_share))
                return [Line.of("deliver", packet=each) for each in packets]
        return []

    def free(self, now: int) -> Frame | int | None:
        """A frame to send, or when to wake."""
        while self._uplink and self._uplink[0][0] <= now:
            if burst := self.mac.send(self._uplink.pop(0)[1]):
                return as_frame(burst.sent)
        return self._uplink[0][0] if self._uplink else None


def preset(link: Link, offset: int) -> None:
    """Begin both streams of a new link at that offset."""
    link.sender, link.receiver = ArqSender(offset), ArqReceiver(offset)


class OurMac:
    """A `Speaker` with both roles."""

    role: OurStation | OurUser

    def __call__(self, call: Line) -> list[Line]:
        match call.word:
            case "protocol":
                return [Line.of("capabilities", version=VERSION, roles="station,user", name="owc", presets=1)]
            case "start":
                self.role = OurStation(call) if call.text("role") == "station" else OurUser(call)
            case "offer":
                self.role.mac.offer(call.octets("packet"))
            case "heard":
                before = self.role.mac.link.sender.abandoned
                answers = self.role.hear(Frame.read(call), call.number("start"))
                abandoned = self.role.mac.link.sender.abandoned - before
                return answers + [Line.of("abandoned", packets=abandoned)] * bool(abandoned)
            case "free":
                action = self.role.free(call.number("time"))
                if action is not None:
                    return [
                        Line.of("wake", time=action)
                        if isinstance(action, int)
                        else Line.of("frame", **action.values())
                    ]
        return []


def serve(speaker: Speaker, calls: TextIO = sys.stdin) -> None:
    """Answer each call on standard output, until they end."""
    for text in calls:
        print(*speaker(Line.parse(text)), "done", sep="\n", flush=True)


if __name__ == "__main__":
    serve(OurMac())
