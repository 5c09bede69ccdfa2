"""What carries a stream's octets. Every call blocks, so a slow reader holds the writer back."""

import os
import socket
import sys
import time
from abc import ABC, abstractmethod
from contextlib import suppress
from pathlib import Path

from owc._base.ledger import note_input, note_output
from owc.files.streams.address import Address

MOST_OCTETS = 1 << 20
"""Of one read."""
RETRY_S = 0.1


class Transport(ABC):
    """One end of a stream, for one peer after another. Making it binds its port, if it has one."""

    has_further_peers = True

    def __init__(self, address: Address) -> None:
        self.address = address

    @abstractmethod
    def open(self) -> None:
        """Wait for a peer."""

    @abstractmethod
    def read(self) -> bytes:
        """What has arrived, or nothing once the peer has ended."""

    @abstractmethod
    def write(self, octets: memoryview) -> None:
        """Raises `ConnectionError` if the peer has gone."""

    @abstractmethod
    def hang_up(self) -> None:
        """End the stream with this peer."""

    def close(self) -> None:
        """Let go of the port."""
        return


class Pipe(Transport):
    """Standard input or output, a FIFO, a device or a file."""

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._descriptor, self._path = -1, Path(address.text) if address.kind == "path" else None
        # A pipe with no name, as of a shell's <(...), never gets a second peer.
        named = self._path and not address.text.startswith(("/dev/", "/proc/")) and self._path.is_fifo()
        self.has_further_peers = bool(named)
        if self._path:
            note_output(self._path, early=True) if address.writes else note_input(self._path)
            if not address.writes:
                self._path.stat()

    def open(self) -> None:
        if self._path:
            flags = os.O_WRONLY | os.O_CREAT | os.O_TRUNC if self.address.writes else os.O_RDONLY
            self._descriptor = os.open(self._path, flags | getattr(os, "O_BINARY", 0), 0o666)
        else:
            self._descriptor = int(self.address.writes)  # `sys.stdout` may have been sent elsewhere.
        if sys.platform != "win32":
            os.set_blocking(self._descriptor, True)
        if sys.platform == "linux" and not self.address.writes:
            import fcntl

            with suppress(OSError):  # A larger pipe saves a reader a seventh of its time.
                fcntl.fcntl(self._descriptor, fcntl.F_SETPIPE_SZ, MOST_OCTETS)

    def read(self) -> bytes:
        return os.read(self._descriptor, MOST_OCTETS)

    def write(self, octets: memoryview) -> None:
        while octets:
            octets = octets[os.write(self._descriptor, octets) :]

    def hang_up(self) -> None:
        if self._path:
            os.close(self._descriptor)


class Tcp(Transport):
    """Bare octets. The end that connects tries until the other listens."""

    def __init__(self, address: Address) -> None:
        super().__init__(address)
        self._family, self._place = resolved(address)
        self._server = socket.create_server(self._place, family=self._family) if address.binds else None

    def open(self) -> None:
        self._peer = self._server.accept()[0] if self._server else self._connected()
        self._peer.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _connected(self) -> socket.socket:
        while True:
            peer = socket.socket(self._family)
            with suppress(ConnectionError):
                peer.connect(self._place)
                if peer.getsockname() != peer.getpeername():  # A port that nobody has may be given to us.
                    return peer
            peer.close()
            time.sleep(RETRY_S)

    def read(self) -> bytes:
        return self._peer.recv(MOST_OCTETS)

    def write(self, octets: memoryview) -> None:
        self._peer.sendall(octets)

    def hang_up(self) -> None:
        self._peer.close()

    def close(self) -> None:
        if self._server:
            self._server.close()


def resolved(address: Address) -> tuple[socket.AddressFamily, tuple[str, int]]:
    """A host's number, in IPv4 if it has one."""
    try:
        found = socket.getaddrinfo(address.host, address.port, type=socket.SOCK_STREAM)
    except UnicodeError:
        raise OSError("that is no host's name") from None
    family, *_, place = min(found, key=lambda each: each[0] != socket.AF_INET)
    return family, (str(place[0]), address.port)
