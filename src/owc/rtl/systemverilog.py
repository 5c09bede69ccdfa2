"""A SystemVerilog testbench with its memory files, for those without cocotb."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import jinja2

from owc._base.errors import OwcError
from owc._base.version import __version__
from owc.files.output import new_folder
from owc.rtl import traffic as constants
from owc.rtl.design import Design, Stream, read_design
from owc.rtl.folders import write_case_folder
from owc.rtl.frames import Frame, frames
from owc.rtl.words import Layout
from owc.vectors.case import Case, Result
from owc.vectors.judging.contents import STATUS

TESTBENCH, TOP, OUTPUT = "testbench.sv", "owc_testbench", "output"


@dataclass
class Testbench:
    """What a written testbench covers."""

    ids: list[str] = field(default_factory=list)
    unsupported: list[Result] = field(default_factory=list)
    inexact: list[str] = field(default_factory=list)
    """The stages that it cannot compare by itself."""
    saturated: Counter[str] = field(default_factory=Counter)
    """The numbers in each input stage that lie beyond its full scale."""


def write_testbench(
    folder: str | Path, design: str | Path | Design, cases: Iterable[Case], **traffic: Any
) -> Testbench:
    """Write a testbench for the cases into a new or empty folder. Other keywords override `[traffic]`."""
    with new_folder(folder) as temporary:
        writer = _Writer(temporary, read_design(design, **traffic))
        for made in frames(writer.design, cases):
            if isinstance(made, Result):
                writer.bench.unsupported.append(made)
            else:
                writer.add(made)
        writer.finish()
    return writer.bench


@dataclass
class _Memory:
    """A file for $readmemh that grows frame by frame."""

    path: Path
    width: int
    count: int = 0

    def append(self, words: Sequence[int]) -> None:
        with self.path.open("a", newline="\n") as file:
            file.writelines(f"{word:x}\n" for word in words)
        self.count += len(words)


@dataclass
class _End:
    """One stream as the template knows it. The settings' handshake has no `stream`."""

    name: str
    valid: str
    ready: str | None
    stream: Stream | None = None
    layouts: list[Layout] = field(default_factory=list)


class _Writer:
    def __init__(self, folder: Path, design: Design) -> None:
        self.folder, self.design, self.bench = folder, design, Testbench()
        self.memories: dict[str, _Memory] = {}
        self.widths: dict[str, int] = {}
        self.layouts: dict[str, Layout] = {}
        for name in ("memories", OUTPUT):
            (folder / name).mkdir()

    def add(self, frame: Frame) -> None:
        design = self.design
        if (self.folder / OUTPUT / frame.id).exists():
            raise OwcError(f"the case {frame.id} is given twice")
        (write_case_folder(self.folder / OUTPUT, design, frame) / STATUS).write_bytes(b"unfinished\n")
        self.bench.ids.append(frame.id)
        self.bench.saturated += Counter(frame.saturated)
        for name, layout in frame.layouts.items():
            first = self.layouts.setdefault(name, layout)
            if (first.width, first.signed, first.parts) != (layout.width, layout.signed, layout.parts):
                raise OwcError(
                    f"{frame.id}: has another word for {name} than earlier cases; give its width and signed"
                )
        self.widths |= frame.widths(design)
        stream, count = frame.cut or (0, 0)
        self._note(alone=frame.alone, after_reset=frame.after_reset, negative=frame.negative)
        self._note(cut_stream=stream, cut_count=count)
        if design.settings.ports:
            self._append_words("settings", list(design.settings.ports), [frame.settings])
        if design.settings.valid:
            self._note(start_sizes=1)
        for index, (each, words) in enumerate(zip(design.input_streams, frame.words, strict=True)):
            start = self._append_words(f"in{index}_words", each.ports, words)
            self._note(**{f"in{index}_starts": start, f"in{index}_sizes": len(words)})
        for index, (each, (rows, size)) in enumerate(zip(design.output_streams, frame.packets, strict=True)):
            self._note(**{f"out{index}_rows": rows, f"out{index}_sizes": size})
            for place, name in enumerate(each.stages):
                self._expect(f"out{index}_expected{place}", frame, name)

    def finish(self) -> None:
        design, traffic = self.design, self.design.traffic
        if not self.bench.ids:
            why = next((f"; {each.id}: {each.cause}" for each in self.bench.unsupported), "")
            raise OwcError(f"the design supports none of the cases{why}")
        if unknown := [name for name in design.outputs if name not in self.layouts]:
            raise OwcError(f"none of the cases has the stage {unknown[0]}, so its format is unknown")
        sources = [
            _End(f"in{n}", each.valid, each.ready, each) for n, each in enumerate(design.input_streams)
        ]
        if design.settings.valid:
            sources.insert(0, _End("start", design.settings.valid, design.settings.ready))
        sinks = [
            _End(f"out{n}", each.valid, each.ready, each, [self.layouts[name] for name in each.stages])
            for n, each in enumerate(design.output_streams)
        ]
        driven = [design.clock, *design.settings.ports, *(each.ready for each in sinks)]
        for end in sources:
            self._append(f"{end.name}_pattern", 1, traffic.pattern(end.valid, traffic.gaps))
            driven += [end.valid, *(end.stream.ports if end.stream else ())]
        for end in sinks:
            self._append(
                f"{end.name}_pattern", 1, traffic.pattern(end.valid, traffic.back_pressure * bool(end.ready))
            )
        for memory in self.memories.values():
            _Memory(memory.path, memory.width).append([1])
        templates = jinja2.Environment(
            loader=jinja2.PackageLoader("owc.rtl"), undefined=jinja2.StrictUndefined, trim_blocks=True
        )
        text = templates.get_template(TESTBENCH).render(
            {name: value for name, value in vars(constants).items() if name.isupper()},
            version=__version__,
            design=design,
            traffic=traffic,
            ids=self.bench.ids,
            inexact=self.bench.inexact,
            widths={port: self.widths[port] for port in design.ports},
            driven=dict.fromkeys(driven, 0) | {design.reset: int(design.reset_active == "high")},
            memories=self.memories,
            sources=sources,
            sinks=sinks,
        )
        (self.folder / TESTBENCH).write_bytes(f"{text}\n".encode())

    def _expect(self, memory: str, frame: Frame, name: str) -> None:
        """The codes of an output stage, if it must be exact."""
        words: list[int] = []
        known, width = False, frame.layouts[name].width if name in frame.layouts else 1
        if not frame.negative:
            layout, stage = frame.layouts[name], frame.vector.manifest.stage(name)
            known = stage.is_exact or (stage.tolerance == 0 and layout.encoding == stage.encoding)
            if known:
                words = (layout.codes(frame.vector.stages[name])[0].ravel() % (1 << width)).tolist()
            elif name not in self.bench.inexact:
                self.bench.inexact.append(name)
        self._note(**{f"{memory}_starts": self._append(memory, width, words), f"{memory}_known": known})

    def _append_words(self, name: str, ports: list[str], words: Sequence[Sequence[int]]) -> int:
        """The ports side by side, the first in the highest bits, as in a concatenation."""
        widths = [self.widths[port] for port in ports]
        shifts = [sum(widths[index + 1 :]) for index in range(len(ports))]
        joined = [sum(value << shift for value, shift in zip(word, shifts, strict=True)) for word in words]
        return self._append(name, sum(widths), joined)

    def _note(self, **numbers: int) -> None:
        """One entry of each table that has an entry for every frame."""
        for name, number in numbers.items():
            self._append(name, 1 if isinstance(number, bool) else 32, [number])

    def _append(self, name: str, width: int, words: Sequence[int]) -> int:
        """Returns the address of the first word."""
        memory = self.memories.setdefault(name, _Memory(self.folder / "memories" / f"{name}.hex", width))
        memory.width = max(memory.width, width)
        memory.append(words)
        return memory.count - len(words)
