"""One end of the two streams between a user and its network. They outlast any change of access point."""

from collections.abc import Sequence

from owc.mac.frames import SEQUENCES, frame_number
from owc.mac.layout import Message, pack_messages
from owc.mac.messages import Ack, Data, Status
from owc.mac.stream import StreamReceiver, StreamSender

CONTROL_OCTETS = 112
"""One block, which holds `Status`, the longest `Ack` and `Demand`."""


# spec: MU-SETUP, CO-SETUP
class Link:
    """A share stands for a frame of the standalone link, and its cycle for the frame's number."""

    def __init__(self, session: int = 1) -> None:
        self.sender, self.receiver = StreamSender(), StreamReceiver()
        self.session, self.peer_session = session, 0
        self.owes_answer = False
        self._number = self._heard = 0

    def restart(self, session: int, peer_session: int) -> None:
        """Begin both streams again, for a new pair of sessions."""
        self.sender.restart()
        self.receiver, self.session, self.peer_session = StreamReceiver(), session, peer_session

    def compose(self, cycle: int, room: int, more: Sequence[Message] = ()) -> list[Message]:
        """A share's messages: status, acknowledgement, `more`, and data in what is left of `room` octets."""
        self._number += (cycle - self._number) % SEQUENCES
        poll, self.owes_answer = self.sender.ready or self.sender.in_flight, False
        status = Status(session=self.session, peer_session=self.peer_session, heard=self._heard, poll=poll)
        messages = [status, self.receiver.ack(), *more]
        return [*messages, *self.sender.take(room - len(pack_messages(messages)), self._number)]

    def take(self, cycle: int, messages: Sequence[Message]) -> list[bytes] | None:
        """The packets that a share completes. None if it is not of this pair of sessions."""
        status, ours = messages[0] if messages else None, (self.peer_session, self.session)
        if not isinstance(status, Status) or (status.session, status.peer_session) != ours:
            return None
        self._heard, self.owes_answer, packets = cycle, self.owes_answer or status.poll, []
        for each in messages:
            if isinstance(each, Ack):
                self.sender.acknowledge(each, frame_number(status.heard, self._number))
            elif isinstance(each, Data):
                packets += self.receiver.accept(each)
        return packets
