"""The MAC: messages, and state machines that have no clock or I/O of their own."""

from owc.mac import messages
from owc.mac import multiuser as multiuser  # Its messages must be known to the parser.
from owc.mac.frames import Heard, Transmission
from owc.mac.layout import Message, pack_messages, parse_messages
from owc.mac.station import Station

__all__ = [
    "Heard",
    "Message",
    "Station",
    "Transmission",
    "messages",
    "pack_messages",
    "parse_messages",
]
