"""The words that a stream carried: its data on each rising edge of the clock at which valid and ready were 1."""

from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Protocol

import numpy as np

from owc._base.arrays import Array
from owc._base.model import shown
from owc.files import ila, signaltap
from owc.files.inputs import ContentError, leading_bytes, trailing_bytes
from owc.files.lines import start_of
from owc.files.packing import Words
from owc.files.traces.exported import ExportedTrace
from owc.files.traces.signals import Changes, Part, Signal, find
from owc.files.traces.simulated import EXTENSIONS, SimulatedTrace


@dataclass(frozen=True)
class Stream:
    """The names of a stream's signals."""

    name: str
    """Of what it carries. Without `data`, that is the signal of this name, or else the only bus."""
    data: tuple[str, ...] = ()
    clock: str | None = None
    valid: str | None = None
    ready: str | None = None
    keep: str | None = None

    @property
    def names(self) -> list[str]:
        """All that are given."""
        return [each for each in (*self.data, self.clock, self.valid, self.ready, self.keep) if each]


class Source(Protocol):
    """A file of signals."""

    signals: list[Signal]
    is_sampled: bool
    """Whether an analyser took the values, and shows each with the edge that took it."""

    def load(self, signals: Sequence[Signal]) -> list[Changes]:
        """Their changes."""

    def place(self, time: int) -> str:
        """A time as messages give it."""

    def samples(self, used: Sequence[Signal]) -> Array:
        """The times of an analyser's samples, which need no clock. `used` signals are not its clock."""


def is_export(path: Path) -> bool:
    """Whether a text is a logic analyser's."""
    start = start_of(path)
    return ila.is_export(start) or signaltap.is_export(start)


class Trace:
    """A trace or an export. It is parsed when first needed, and then once for all the `streams`."""

    def __init__(self, path: Path, streams: Iterable[Stream] = ()) -> None:
        self.path, self._names = path, [name for stream in streams for name in stream.names]
        self._source: Source | None = None
        self._damage: ContentError | None = None
        self._changes: dict[int, Changes] = {}

    def beats(self, stream: Stream, most: int | None = None) -> list[Words]:
        """The words on each of its data signals, of about `most` beats at most. Raises `ContentError`."""
        source = self._opened()
        stream = replace(stream, data=stream.data or (_only_bus(source.signals, stream),))
        parts = {name: find(source.signals, name) for name in stream.names}
        self._load(source, parts.values())
        edges = self._edges(source, stream, parts)
        for name in filter(None, (stream.valid, stream.ready)):
            edges = edges[self._level(name, parts[name], edges + source.is_sampled) == 1]
        shortened = most is not None and len(edges) > most
        if shortened:
            edges = self._shortened(edges, most or 0, parts[stream.data[0]], source.is_sampled)
        times = edges + source.is_sampled
        keep = self._before(parts[stream.keep], times) if stream.keep else None
        ended = self.path.suffix.lower() == ".fst" or trailing_bytes(self.path).rstrip(b"\0")[-1:].isspace()
        doubt = None if ended else "ends in the middle of a line: it is cut short"
        return [
            Words(self._before(parts[name], times), edges, source.place, shown(name), keep, shortened, doubt)
            for name in stream.data
        ]

    def _opened(self) -> Source:
        if self._damage:
            raise self._damage
        if self._source is None:
            leading = leading_bytes(self.path)
            simulated = self.path.suffix.lower() in EXTENSIONS or b"$enddefinitions" in leading
            self._source = SimulatedTrace(self.path) if simulated else ExportedTrace(self.path)
        return self._source

    def _load(self, source: Source, needed: Iterable[list[Part]]) -> None:
        parts = [part for each in needed for part in each]
        for name in self._names:
            with suppress(ContentError):  # It is reported with its own stream.
                parts += find(source.signals, name)
        self._names = []
        if new := {
            part.signal.source: part.signal for part in parts if part.signal.source not in self._changes
        }:
            try:
                self._changes |= zip(new, source.load(list(new.values())), strict=True)
            except ContentError as error:
                self._damage = error
                raise

    def _edges(self, source: Source, stream: Stream, parts: dict[str, list[Part]]) -> Array:
        """Of several changes at one time, the last counts."""
        if stream.clock is None:
            return source.samples([part.signal for each in parts.values() for part in each])
        clock = parts[stream.clock]
        times = self._changes[clock[0].signal.source].times
        times = times[np.diff(times, prepend=-1) > 0]
        levels = self._level(stream.clock, clock, times + 1)
        if not (edges := times[1:][(levels[:-1] == 0) & (levels[1:] == 1)]).size:
            raise ContentError(f"its clock {shown(stream.clock)} never rises")
        return np.asarray(edges)

    def _level(self, name: str, parts: list[Part], times: Array) -> Array:
        if (width := sum(len(part.positions) for part in parts)) > 1:
            example = f"{name}[{parts[0].signal.indices[parts[0].positions[0]]}]"
            raise ContentError(
                f"{shown(name)} has {width} bits, and a clock or strobe has one; name it as {shown(example)}"
            )
        return self._before(parts, times)[:, 0]

    def _before(self, parts: list[Part], times: Array) -> Array:
        return np.hstack([self._changes[part.signal.source].before(times, part.positions) for part in parts])

    def _shortened(self, edges: Array, most: int, parts: list[Part], delay: int) -> Array:
        """The first beats, and the next with other data, which show whether the bus came to rest."""
        rows = sum(self._changes[part.signal.source].rows_before(edges[most - 1 :] + delay) for part in parts)
        return np.concatenate([edges[:most], edges[most:][np.diff(rows) > 0][:most]])


def _only_bus(signals: Sequence[Signal], stream: Stream) -> str:
    with suppress(ContentError):
        find(signals, stream.name)
        return stream.name
    strobes = {part.signal.name for name in stream.names for part in find(signals, name)}
    counts = Counter(each.name for each in signals)
    buses = {each.name for each in signals if each.width != 1 or counts[each.name] > 1} - strobes
    if len(buses) != 1:
        raise ContentError(f"has {len(buses)} buses, and none is called {shown(stream.name)}: declare signal")
    return buses.pop()
