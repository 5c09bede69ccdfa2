"""The `owc` command. Exit status 0 is success, 1 a negative result, and 2 unusable input."""

import atexit
import gc
import io
import signal
import sys
from typing import Annotated

import typer

from owc._base.errors import OwcError
from owc._base.ledger import guarding_inputs
from owc._base.shell import expanded, on_windows
from owc._base.version import __version__
from owc.cli import vectors
from owc.cli.analyze import analyze
from owc.cli.channel import channel
from owc.cli.check import check
from owc.cli.common import note, say
from owc.cli.interop import interop
from owc.cli.link import link
from owc.cli.load import load
from owc.cli.net import net
from owc.cli.numerology import numerology
from owc.cli.reproduce import reproduce
from owc.cli.rx import rx
from owc.cli.station import station
from owc.cli.sweep import sweep
from owc.cli.testbench import testbench
from owc.cli.trace import trace
from owc.cli.tx import tx
from owc.cli.wireshark import dissector

_NOT_FILES = ("--only", "--command", "--set", "--variable")
"""Options whose * and ? are not for file names."""

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
app.add_typer(vectors.app, name="vectors")
for command in (
    tx,
    channel,
    rx,
    analyze,
    load,
    link,
    station,
    net,
    dissector,
    sweep,
    reproduce,
    numerology,
    check,
    interop,
    testbench,
    trace,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        say(f"owc {__version__}")
        raise typer.Exit


@app.callback()
def owc(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """The reference implementation of the IEEE 802.15.7r1 proposal for optical wireless links."""


def main(arguments: list[str] | None = None) -> None:
    """Run a command, and turn bad input into one message."""
    atexit.register(gc.freeze)  # A last collection of numba's objects would take a fifth of a short run.
    # Leaving by an exception lets half-written output be removed.
    signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    if isinstance(sys.stdout, io.TextIOWrapper):  # Users' text may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    if arguments is None and on_windows():
        arguments = list(expanded(sys.argv[1:], _NOT_FILES))
    try:
        with guarding_inputs():
            app(arguments, prog_name="owc")
    except OwcError as error:
        note(f"owc: {error}")
        sys.exit(2)
    except BrokenPipeError:
        raise
    except OSError as error:
        note(f"owc: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        sys.exit(2)
    except MemoryError:
        note("owc: the machine has too little memory for this input")
        sys.exit(2)
