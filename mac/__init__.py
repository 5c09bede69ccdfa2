"""The MAC: messages, and state machines that have no clock or I/O of their own."""

from owc.mac import messages
from owc.mac.codec import pack_messages, parse_messages
from owc.mac.fields import Message
from owc.mac.frame_log import FrameLog
from owc.mac.frames import Heard, Transmission
from owc.mac.station import Station

__all__ = [
    "FrameLog",
    "Heard",
    "Message",
    "Station",
    "Transmission",
    "messages",
    "pack_messages",
    "parse_messages",
]
