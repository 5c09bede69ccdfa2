"""What the commands that are filters share: their options, and ending in good order."""

import os
import signal
import sys
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, redirect_stdout
from pathlib import Path
from threading import Timer
from typing import TYPE_CHECKING, Annotated, Any, TypeVar

import typer

from owc._base.errors import OwcError
from owc.cli.common import note

if TYPE_CHECKING:
    from owc.files.streams.address import Address

Item = TypeVar("Item")

_GRACE_S = 3
SOUND_CARD = "48kHz"
"""The name of its numerology and of its profile."""
SoundCardOption = Annotated[
    bool,
    typer.Option(
        "--sound-card", help="Short for --numerology 48kHz --profile 48kHz, no bias, and s16 on streams."
    ),
]
ReconnectOption = Annotated[
    bool, typer.Option("--reconnect", help="When the other end of a FIFO or socket goes, wait for the next.")
]
DetectorsOption = Annotated[
    int | None,
    typer.Option("--detectors", metavar="N", help="Interleaved on a stream.", show_default="1"),
]
ModulationIndexOption = Annotated[
    float | None,
    typer.Option(
        "--modulation-index",
        metavar="M",
        help="The waveform's RMS swing.",
        show_default="0.1, or 0.2 without a bias",
    ),
]


def for_sound_card(numerology: str | None, profile: Path | None) -> tuple[str, Path]:
    """What is not given is the sound card's."""
    return numerology or SOUND_CARD, profile or Path(SOUND_CARD)


def tell(text: str) -> None:
    """What a stream has to say."""
    note(f"owc: {text}")


def refuse(why: str, **options: Any) -> None:
    """Name the first of the options that was given."""
    for name in (name for name, value in options.items() if value is not None and value is not False):
        raise OwcError(f"--{name.replace('_', '-')}: must be left out {why}")


def sample_outlet_address(name: str) -> "Address | None":
    """None for a file, and for a FIFO whose extension names a format with a header: that is sent when finished."""
    from owc.files.streams.address import stream_address
    from owc.files.waveforms import names_a_container

    address = stream_address(name, writes=True)
    if address and address.kind == "path" and names_a_container(Path(name)):
        return None
    if address and address.is_standard_output and sys.stdout.isatty():
        raise OwcError("standard output is a terminal; pipe the samples to a program, or give -o a file")
    return address


def stream_outlet_address(name: str) -> "Address":
    """For raw samples alone, which may also go to a file."""
    from owc.files.streams.address import any_address
    from owc.files.waveforms import names_a_container

    address = sample_outlet_address(name) or any_address(name, writes=True)
    if address.kind == "path" and names_a_container(Path(name)):
        raise OwcError(f"{name}: would hold raw samples, so give it an extension such as .f32")
    return address


def stream_rate_hz(address: "Address", given_hz: float | None, usual_hz: float, is_implied: bool) -> float:
    """A stream states no sample rate. That of the settings stands in, with a note unless they were given."""
    if given_hz is None and not is_implied:
        tell(f"{address} is read at {usual_hz / 1e6:.10g} MS/s; see --sample-rate and --numerology")
    if given_hz is not None and not 0 < given_hz < float("inf"):
        raise OwcError(f"the sample rate must be a positive number, got {given_hz:g}")
    return given_hz or usual_hz


def keeping_clear(*addresses: "Address | None") -> AbstractContextManager[object]:
    """If a stream takes standard output, what is printed goes to standard error."""
    is_taken = any(each and each.is_standard_output for each in addresses)
    return redirect_stdout(sys.stderr) if is_taken else nullcontext()


class Stop:
    """Ctrl-C or SIGTERM as the end of a stream that has none. A second one ends the command at once."""

    def __init__(self) -> None:
        self.is_asked = self._waits = False

    @contextmanager
    def listening(self, patient: bool = False) -> Iterator["Stop"]:
        """Within the block. Unless it is `patient`, it soon gives up on a reader that takes nothing more."""
        again = Timer(_GRACE_S, lambda: os.kill(os.getpid(), signal.SIGTERM))
        again.daemon = True
        usual = {number: signal.getsignal(number) for number in (signal.SIGINT, signal.SIGTERM)}

        def restore() -> None:
            for number, handler in usual.items():
                signal.signal(number, handler)

        def ask(*_: object) -> None:
            restore()
            self.is_asked = True
            if not patient:
                again.start()
            if self._waits:
                raise KeyboardInterrupt

        for number in usual:
            signal.signal(number, ask)
        try:
            yield self
        finally:
            again.cancel()
            restore()

    def ending(self, items: Iterable[Item]) -> Iterator[Item]:
        """The items until it is asked."""
        waiting = iter(items)
        while True:
            try:
                self._waits = True
                if self.is_asked:
                    return
                item = next(waiting)
            except (StopIteration, KeyboardInterrupt):
                return
            finally:
                self._waits = False
            yield item
