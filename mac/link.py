"""The link layer of all three topologies: a pair of sessions, ARQ in both directions, and the link margin."""

from collections.abc import Sequence

from owc.mac.arq import ArqReceiver, ArqSender
from owc.mac.codec import pack_messages
from owc.mac.fields import Message
from owc.mac.frames import SEQUENCES
from owc.mac.messages import Ack, Data, Status
from owc.phy.adaptation import Target

SESSIONS = 0xFFFF
TARGET = Target(bler=1e-3, margin_db=1)


def next_session(session: int) -> int:
    """Sessions run from 1 to `SESSIONS`, and then begin again. 0 stands for none."""
    return session % SESSIONS + 1


# spec: MAC-SESSIONS, MU-SETUP, CO-SETUP
class Link:
    """One end of a link. In a network a share stands for a frame, and its cycle for the frame's sequence."""

    def __init__(self, session: int = 1) -> None:
        self.sender, self.receiver = ArqSender(), ArqReceiver()
        self.session, self.peer_session, self.paired = session, 0, False
        self.owes_answer = False
        self.number = 0
        """Of the last frame sent. Its sequence is the low 16 bits."""
        self._heard = 0

    def pair(self, peer_session: int) -> bool:
        """Pair with a session that has named ours. False if it is a second one, and the link has restarted.

        A session only ever pairs with one other, so no octet of an old stream can enter a new one.
        """
        if self.paired and peer_session != self.peer_session:
            self.restart(next_session(self.session))
        else:
            self.peer_session, self.paired = peer_session, True
        return self.paired

    def restart(self, session: int) -> None:
        """Begin both streams again, in a new session."""
        self.sender.restart()
        self.receiver, self.session, self.peer_session, self.paired = ArqReceiver(), session, 0, False
        self._heard = 0

    def note(self, sequence: int, status: Status) -> None:
        """Keep what the next `Status` must say of a frame. Until it is paired, a link echoes any session."""
        self.owes_answer |= status.poll
        if not self.paired:
            self.peer_session = status.session
        if status.session == self.peer_session:
            self._heard = sequence

    def accept(self, sequence: int, messages: Sequence[Message]) -> list[bytes] | None:
        """The packets that a frame completes. None if it is not of this pair of sessions."""
        status = next((each for each in messages if isinstance(each, Status)), None)
        if status is None or (status.session, status.peer_session) != (self.peer_session, self.session):
            return None
        self.note(sequence, status)
        packets = []
        for each in messages:
            if isinstance(each, Ack):
                self.sender.acknowledge(each, self.answered(status))
            elif isinstance(each, Data):
                packets += self.receiver.accept(each)
        return packets

    def answered(self, status: Status) -> int:
        """The number of the last of our frames that the peer has heard."""
        return self.number - (self.number - status.heard) % SEQUENCES

    def compose(self, sequence: int, more: Sequence[Message], room: int, *, poll: bool) -> list[Message]:
        """A frame's messages: status, acknowledgement, `more`, and data in what is left of `room` octets."""
        self.number += (sequence - self.number) % SEQUENCES
        self.owes_answer = False
        status = Status(session=self.session, peer_session=self.peer_session, heard=self._heard, poll=poll)
        messages = [status, *([self.receiver.ack()] if self.paired else []), *more]
        return [*messages, *self.sender.take(room - len(pack_messages(messages)), self.number)]


class LinkMargin:
    """The SNR that one direction's loadings keep in hand. An outer loop adds for what probes do not show."""

    def __init__(self, most_outer_loop_db: float) -> None:
        self.outer_loop_db, self._most_db = 0.0, most_outer_loop_db

    @property
    def db(self) -> float:
        """The target's margin and the outer loop's together."""
        return TARGET.margin_db + self.outer_loop_db

    def add(self, change_db: float) -> None:
        """Raise or lower the outer loop's part, within its limits."""
        self.outer_loop_db = min(max(self.outer_loop_db + change_db, 0), self._most_db)
