"""What a station and a user have in common: a pair of sessions, `heard`, and two streams."""

from owc.vectors.mac.frames import BASIC_CARRIERS, BASIC_R, BLOCK_BITS, SEQUENCES, Frame
from owc.vectors.mac.judge.record import Record, Suspect
from owc.vectors.mac.judge.streams import Incoming, Outgoing
from owc.vectors.mac.messages import Message, Reading, read
from owc.vectors.mac.transcript import Heard, Start


class Link:
    """The MAC's end, as it must be after what it has heard."""

    def __init__(self, record: Record, start: Start) -> None:
        self.record, self.start = record, start
        self.session, self.paired = start.session, False
        self.echoes = {0}
        """What it may give as `peer_session`."""
        self.heard = {0}
        """What it may give as `heard`."""
        self.number = 0
        """Of its last frame, without wrapping."""
        self.outgoing, self.incoming = Outgoing(record, start.offset), Incoming(record, start.offset)

    def reading(self, frame: Frame) -> Reading:
        """What it must make of a frame. If that is unusual, the frame becomes the suspect."""
        reading = read(frame)
        if reading.flaw:
            self.record.suspect = Suspect("invalid-message", f"{frame}, which had {reading.flaw}")
        elif "0" in (frame.blocks or ""):
            failed = [n for n, each in enumerate(frame.blocks or "") if each == "0"]
            blocks = ", ".join(map(str, failed[:4])) + ", ..." * (len(failed) > 4)
            self.record.suspect = Suspect("damaged-frame", f"{frame}, with failed blocks ({blocks})")
        elif reading.skipped:
            self.record.suspect = Suspect("unknown-code", f"{frame}, which had an unknown code")
        return reading

    def is_ours(self, status: Message) -> bool:
        """Whether a frame has the pair of sessions."""
        return self.paired and {status["session"]} == self.echoes and status["peer_session"] == self.session

    def answered(self, status: Message) -> int:
        """The number of the frame that a `heard` names."""
        return self.number - (self.number - status["heard"]) % SEQUENCES

    def accept(self, event: Heard, reading: Reading | None) -> None:
        """Take the messages of a frame, or None if it must not act on any, and judge its deliveries."""
        if reading and (status := reading.first("status")):
            self.heard = {event.frame.sequence}
            if ack := reading.first("ack"):
                self.outgoing.acknowledge(ack, self.answered(status))
        self.incoming.hear(reading.every("data") if reading else (), event.delivered)

    def restart(self, rule: str, what: str) -> int:
        """Take the next session and begin both streams again. Returns the packets that are abandoned."""
        self.session, self.paired, self.echoes, self.heard = self.session % 0xFFFF + 1, False, {0}, {0}
        (self.outgoing, abandoned), self.incoming = (
            self.outgoing.restarted(rule),
            Incoming(self.record, 0, rule),
        )
        self.record.suspect = Suspect(rule, what)
        return abandoned

    def judge_abandoned(self, event: Heard, packets: int) -> None:
        """What it says that it has given up."""
        if packets or event.abandoned:
            self.record.check("abandoned", event.abandoned == packets, f"{packets} packets", event.abandoned)

    def judge_payload(self, frame: Frame, rule: str) -> Reading:
        """Read a frame that it sends, and judge what that says of the link. `rule` is the one for its sessions."""
        record, reading = self.record, read(frame)
        record.check("message-format", not reading.flaw, "valid messages", reading.flaw)
        if status := reading.first("status"):
            pair = f"the sessions {self.session} and {_either(self.echoes)}"
            right = status["session"] == self.session and status["peer_session"] in self.echoes
            record.understood(rule, right, pair, f"{status['session']} and {status['peer_session']}")
            record.understood(
                "heard", status["heard"] in self.heard, f"heard {_either(self.heard)}", status["heard"]
            )
        if self.paired and (ack := reading.first("ack")):
            self.incoming.judge(ack)
        self.outgoing.send(self.number, reading.every("data"))
        return reading

    def judge_header(self, frame: Frame) -> None:
        """That of a MAC frame."""
        addresses = self.start.address + 256 * self.start.peer
        self.record.fields("header", {"block": BLOCK_BITS, "last": 1, "file_check": addresses}, vars(frame))
        if frame.loading == "uniform":
            basic = {"loading_value": 1, "rate": "1/2", "copies": 1, "reference_symbols": BASIC_R[frame.step]}
            band = {"lowest_carrier": 1, "highest_carrier": BASIC_CARRIERS[frame.step]}
            self.record.fields("basic-frame", basic | band, vars(frame))


def _either(values: set[int]) -> str:
    return " or ".join(map(str, sorted(values)))
