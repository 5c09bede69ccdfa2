"""Where a stream comes from or goes to, as a user writes it."""

import os
import re
import stat
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from owc._base.errors import OwcError
from owc._base.model import shown

LOOPBACK = "127.0.0.1"
_URL = re.compile(r"([a-z][a-z+]+)://(.*)", re.I | re.S)
_PLACE = re.compile(r"(?:(\[[0-9a-f:.]+\]|[\w.*-]*):)?([0-9]{1,5})/?", re.I | re.A)
_PATTERNS = {True: ("push", "pub", "rep"), False: ("pull", "sub", "req")}
"""ZeroMQ's sockets that write and that read, the default first."""


@dataclass(frozen=True)
class Address:
    """One end of a stream. As in GNU Radio, the end that writes binds and the other connects, unless told."""

    text: str
    kind: Literal["standard", "path", "tcp", "zmq"]
    writes: bool
    host: str = LOOPBACK
    port: int = 0
    binds: bool = False
    pattern: str = ""

    def __str__(self) -> str:
        if self.kind == "standard":
            return "standard output" if self.writes else "standard input"
        return self.text

    @property
    def is_standard_output(self) -> bool:
        """Under any of its names."""
        if self.kind != "path" or not self.writes:
            return self.kind == "standard" and self.writes
        try:
            return os.path.samestat(Path(self.text).stat(), os.fstat(1))
        except OSError:
            return False


def stream_address(text: str, *, writes: bool) -> Address | None:
    """None for the name of an ordinary file.

    >>> where = stream_address("zmq+sub://5555", writes=False)
    >>> where.host, where.port, where.binds, where.pattern
    ('127.0.0.1', 5555, False, 'sub')
    """
    if text == "-":
        return Address(text, "standard", writes)
    if url := _URL.fullmatch(text):
        return _socket(text, url[1].lower().split("+"), url[2], writes)
    return Address(text, "path", writes) if _is_pipe(text) else None


def any_address(text: str, *, writes: bool) -> Address:
    """As `stream_address`, with an ordinary file as a stream too."""
    return stream_address(text, writes=writes) or Address(text, "path", writes)


def check_distinct(*addresses: Address | None) -> None:
    """Refuse two streams that would share a file, a FIFO, a port, standard input or standard output."""
    seen: dict[object, Address] = {}
    for each in filter(None, addresses):
        if each.kind == "standard" or each.is_standard_output:
            key: object = each.writes
        else:
            key = os.path.realpath(each.text) if each.kind == "path" else (each.host, each.port)
        if key != os.devnull and seen.setdefault(key, each) is not each:
            raise OwcError(f"{each}: is given for two streams; give each its own")


def _is_pipe(text: str) -> bool:
    try:
        return stat.S_ISFIFO(Path(text).stat().st_mode)
    except (OSError, ValueError):
        return False


def _socket(text: str, words: list[str], place: str, writes: bool) -> Address:
    scheme, *words = words
    if scheme not in ("tcp", "zmq"):
        raise OwcError(f"{shown(text)}: an address must begin with tcp:// or zmq://")
    patterns = _PATTERNS[writes] if scheme == "zmq" else ()
    sides, chosen = [each for each in words if each in ("bind", "connect")], [*{*words} & {*patterns}]
    if len(sides) > 1 or len(chosen) > 1 or len(sides) + len(chosen) < len(words):
        more = f", and one of {', '.join(f'+{each}' for each in patterns)}" if patterns else ""
        raise OwcError(
            f"{shown(text)}: as an {'output' if writes else 'input'}, {scheme} takes +bind or +connect{more}"
        )
    if not (match := _PLACE.fullmatch(place)) or not 1 <= int(match[2]) <= 65535:
        raise OwcError(f"{shown(text)}: must end in PORT or HOST:PORT, with a port from 1 to 65535")
    binds, host = sides == ["bind"] if sides else writes, (match[1] or LOOPBACK).strip("[]")
    if host == "*" and not binds:
        raise OwcError(f"{shown(text)}: * stands for every interface, so it needs {scheme}+bind://")
    pattern = [*chosen, *patterns, ""][0]
    host = "0.0.0.0" if host == "*" else host
    return Address(text, "tcp" if scheme == "tcp" else "zmq", writes, host, int(match[2]), binds, pattern)
