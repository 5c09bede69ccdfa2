"""ZeroMQ as GNU Radio's blocks speak it: each message is whole samples, with no tags before them."""

import socket
import struct

import zmq

from owc.files.inputs import ContentError
from owc.files.streams.address import Address
from owc.files.streams.transports import Transport, resolved

_KINDS = {"push": zmq.PUSH, "pull": zmq.PULL, "pub": zmq.XPUB, "sub": zmq.SUB, "rep": zmq.REP, "req": zmq.REQ}
_MESSAGE_SAMPLES = 1 << 14
_QUEUED_MESSAGES = 16
_LARGEST_MESSAGE = 1 << 28
_TAGS = struct.Struct("=HBQQ")
"""What GNU Radio puts first when it passes tags: a mark, a version, an offset and the count of tags."""


class ZeroMq(Transport):
    """ZeroMQ has no end of a stream, so an empty message stands for it. The library itself rejoins a peer.

    GNU Radio's REP Sink sends empty replies in mid-stream, so a reply must have two empty parts to be the end.
    """

    def __init__(self, address: Address, sample_octets: int) -> None:
        super().__init__(address)
        self._sample_octets, self._checked = sample_octets, False
        family, (host, port) = resolved(address)
        self._context = zmq.Context()
        self._socket = self._context.socket(_KINDS[address.pattern])
        self._socket.hwm, self._socket.maxmsgsize, self._socket.linger = _QUEUED_MESSAGES, _LARGEST_MESSAGE, 0
        self._socket.ipv6 = family == socket.AF_INET6
        if address.pattern == "pub":
            self._socket.xpub_nodrop = True
        elif address.pattern == "sub":
            self._socket.subscribe(b"")
        elif address.pattern == "req":
            self._socket.req_relaxed = True
        place = f"tcp://[{host}]:{port}" if self._socket.ipv6 else f"tcp://{host}:{port}"
        try:
            self._socket.bind(place) if address.binds else self._socket.connect(place)
        except zmq.ZMQError as error:
            self.close()
            raise OSError(error.errno, zmq.strerror(error.errno or 0)) from None

    def open(self) -> None:
        if self.address.pattern == "pub":  # What is published before the first subscription would be lost.
            self._socket.recv()

    def read(self) -> bytes:
        parts = self._requested() if self.address.pattern == "req" else self._socket.recv_multipart()
        has_key = self.address.pattern == "sub" and len(parts) > 1
        message = b"".join(parts[has_key:])
        if not self._checked and len(message) >= _TAGS.size:
            mark, version, _, tags = _TAGS.unpack_from(message)
            if (mark, version) == (0x5FF0, 1) and tags < len(message):
                raise ContentError('has GNU Radio\'s tags among its samples; set "Pass Tags" to No')
            self._checked = True
        if len(message) % self._sample_octets:
            raise ContentError(
                f"has a message of {len(message)} bytes, which are not whole samples of {self._sample_octets};"
                ' check the sample type, that the other end speaks ZeroMQ, and that "Pass Tags" is No'
            )
        return message

    def _requested(self) -> list[bytes]:
        while True:
            self._socket.send(struct.pack("=I", _MESSAGE_SAMPLES))
            if self._answered() and (parts := self._socket.recv_multipart()) != [b""]:
                return parts

    def _answered(self) -> bool:
        """False if the peer goes first, and takes the request with it."""
        events = self._socket.get_monitor_socket(zmq.EVENT_DISCONNECTED)
        while self._socket not in zmq.select([self._socket, events], [], [])[0]:
            events.recv_multipart()
            if not self._socket.poll(100):
                return False
        return True

    def write(self, octets: memoryview) -> None:
        while True:
            most = _MESSAGE_SAMPLES
            if self.address.pattern == "rep":
                most = max(int.from_bytes(self._socket.recv_multipart()[-1][:4], "little"), 1)
            self._socket.send(octets[: most * self._sample_octets])
            if not (octets := octets[most * self._sample_octets :]):
                return

    def hang_up(self) -> None:
        if self.address.writes:
            if self.address.pattern != "rep":
                self._socket.send(b"")
            elif self._socket.poll(1000):  # A requester may have all that it wants, and never ask again.
                self._socket.recv_multipart()
                self._socket.send_multipart([b"", b""])
            self._socket.linger = -1

    def close(self) -> None:
        self._socket.disable_monitor() if self.address.pattern == "req" else None
        self._context.destroy()
