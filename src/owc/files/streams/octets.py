"""The two ends of a stream of octets, whatever carries it."""

from collections.abc import Callable, Generator, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from threading import Timer
from types import TracebackType
from typing import Self

from owc._base.errors import OwcError
from owc.files.inputs import ContentError, reason
from owc.files.streams.address import Address
from owc.files.streams.transports import Pipe, Tcp, Transport

Tell = Callable[[str], None]
_PATIENCE_S = 3


class _End:
    """With `reconnect`, a FIFO or socket whose peer has gone waits for the next. `unit` is a sample's octets."""

    def __init__(
        self, address: Address, *, unit: int = 1, reconnect: bool = False, tell: Tell | None = None
    ) -> None:
        self.address, self._unit, self._tell, self._is_open = address, unit, tell, False
        self._has_opened = False
        with self._naming():
            self._transport = _transport(address, unit)
        self._reconnects = reconnect and self._transport.has_further_peers

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, _: object, __: TracebackType | None) -> None:
        try:
            with self._naming():
                self._finish(is_whole=kind is None)
        finally:
            self._transport.close()

    def _finish(self, is_whole: bool) -> None:
        self._hang_up()

    def _open(self) -> None:
        if self._is_open:
            return
        notice = Timer(_PATIENCE_S, self._tell or str, [f"waiting for the other end of {self.address}"])
        notice.daemon = True
        notice.start()
        try:
            self._transport.open()
        finally:
            notice.cancel()
        self._is_open = self._has_opened = True

    def _hang_up(self) -> None:
        if self._is_open:
            self._is_open = False
            self._transport.hang_up()

    @contextmanager
    def _naming(self) -> Iterator[None]:
        try:
            yield
        except ContentError as error:
            raise OwcError(f"{self.address}: {error}") from None
        except OSError as error:
            if isinstance(error, BrokenPipeError) and self.address.kind == "standard":
                raise  # As for any filter, `| head` is no error to speak of.
            gone = isinstance(error, ConnectionError)
            cause = "the other end went away before the stream ended" if gone else reason(error)
            raise OwcError(f"{self.address}: {cause.split(' (while attempting')[0]}") from None


class Inlet(_End):
    """The end that reads."""

    def __iter__(self) -> Iterator[bytes]:
        """Whole samples, as soon as they arrive."""
        with self._naming():
            while self._reconnects:
                with suppress(ConnectionError):
                    yield from self._from_one_peer()  # A peer that dies may leave part of a sample.
                self._hang_up()
            if rest := (yield from self._from_one_peer()):
                raise ContentError(
                    f"ends after {rest} of a sample's {self._unit} bytes: it is cut short, or the sample type is wrong"
                )

    def _from_one_peer(self) -> Generator[bytes, None, int]:
        self._open()
        rest = b""
        while octets := self._transport.read():
            octets = rest + octets
            whole = len(octets) - len(octets) % self._unit
            rest = octets[whole:]
            if whole:
                yield octets[:whole]
        return len(rest)


class Outlet(_End):
    """The end that writes. It waits while the reader is absent or slow."""

    def write(self, octets: bytes | memoryview) -> None:
        """Whole samples. A new peer gets all of those that the last one may have had in part."""
        with self._naming():
            while True:
                self._open()
                try:
                    return self._transport.write(memoryview(octets).cast("B")) if octets else None
                except ConnectionError:
                    self._hang_up()
                    if not self._reconnects:
                        raise

    def _finish(self, is_whole: bool) -> None:
        """A stream with nothing in it must still end for its reader. One that failed waits for none.

        An ordinary file that was never written to stays as it is.
        """
        is_file = self.address.kind == "path" and not Path(self.address.text).is_fifo()
        if is_whole and not (self._reconnects or is_file or self._has_opened):
            self._open()
        if (is_whole and not self._reconnects) or self.address.kind != "zmq":
            self._hang_up()


def _transport(address: Address, unit: int) -> Transport:
    if address.kind == "zmq":
        from owc.files.streams.zeromq import ZeroMq

        return ZeroMq(address, unit)
    return Tcp(address) if address.kind == "tcp" else Pipe(address)
