"""A case as one frame of traffic: the words to send, the values to wait for, and the resets around it."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc._base.model import shown, suggestion
from owc.rtl.design import Design, Stream
from owc.rtl.settings import check_only, setting_code, words_of
from owc.rtl.words import Layout, UnsupportedError
from owc.vectors.case import Case, Result
from owc.vectors.judging.contents import misspelt
from owc.vectors.judging.declarations import Declaration, Declarations
from owc.vectors.manifest import Vector, as_reals
from owc.vectors.running.capabilities import Facts
from owc.vectors.running.request import description, features, flattened

Word = tuple[int, ...]
"""A value for each of a stream's ports."""


@dataclass(eq=False)
class Frame:
    """One case on a design's ports. The lists follow the design's streams."""

    vector: Vector
    settings: Word
    words: list[list[Word]] = field(default_factory=list)
    packets: list[tuple[int, int]] = field(default_factory=list)
    """Of each output: how many packets, of how many values."""
    layouts: dict[str, Layout] = field(default_factory=dict)
    saturated: dict[str, int] = field(default_factory=dict)
    """The numbers in each input stage that lie beyond its full scale."""
    alone: bool = False
    """Whether it waits until earlier frames are out."""
    after_reset: bool = False
    cut: tuple[int, int] | None = None
    """A reset interrupts it once this stream, counted over inputs and then outputs, has moved so much."""

    @property
    def id(self) -> str:
        """That of its case."""
        return self.vector.manifest.id

    @property
    def negative(self) -> bool:
        """Whether a receiver must deliver nothing, so that only time can end the frame."""
        return self.vector.manifest.expected == "rejected"

    def declarations(self, design: Design) -> Declarations:
        """The formats of the design's output, for the checker."""
        encodings = {name: each.encoding for name, each in self.layouts.items() if name in design.outputs}
        return Declarations(
            stages={
                name: Declaration(width=each.bits, full_scale=each.full_scale, signed=each.signed)
                for name, each in encodings.items()
                if each
            }
        )

    def widths(self, design: Design) -> dict[str, int]:
        """The bits of each port, as far as this frame shows them."""
        widths = {port: each.width * each.lanes for port, each in design.settings.ports.items()}
        widths |= {
            each.keep: each.lanes for each in design.input_streams + design.output_streams if each.keep
        }
        widths |= {port: each.lane_bits * each.lanes for each in self.layouts.values() for port in each.ports}
        data = {port for stage in design.outputs.values() for port in stage.data}
        return {port: 1 for port in design.ports if port not in data} | widths


def frames(design: Design, cases: Iterable[Case]) -> Iterator[Frame | Result]:
    """Each case's frame, made when it is needed, or else why the design does not support the case."""
    traffic, count, after_negative = design.traffic, 0, False
    for case in cases:
        try:
            frame = _frame(design, case)
        except UnsupportedError as error:
            yield Result(case.id, "unsupported", cause=str(error))
            continue
        if design.reset:
            due = traffic.reset_every and count % traffic.reset_every == 0
            frame.after_reset = bool(due or after_negative)
            if traffic.interrupt_every and count % traffic.interrupt_every == 0:
                frame.cut = _cut(design, frame)
        waits = frame.after_reset or frame.cut or frame.negative or after_negative
        frame.alone = bool(waits or not traffic.back_to_back)
        count, after_negative = count + 1, frame.negative
        yield frame


def _cut(design: Design, frame: Frame) -> tuple[int, int] | None:
    sizes = [*map(len, frame.words), *(rows * size for rows, size in frame.packets)]
    if not (streams := [index for index, size in enumerate(sizes) if size]):
        return None
    generator = design.traffic.generator(frame.id)
    stream = generator.choice(streams)
    return stream, generator.randint(1, max(sizes[stream] - 1, 1))


def _frame(design: Design, case: Case) -> Frame:
    check_only(design, features(case))
    vector = case.build()
    manifest = vector.manifest
    facts = {**features(case), **flattened(description(manifest, "txt"))}
    facts |= flattened({"shape": {stage.name: stage.shape for stage in manifest.stages}})
    check_only(design, facts)
    for key in flattened(design.only).keys() - facts.keys():
        if meant := misspelt(key, list(facts)):
            raise OwcError(f"only: {shown(key)} is no key of a case; did you mean {meant!r}?")
    needed = [] if manifest.expected == "rejected" else list(design.outputs)
    if absent := [name for name in needed if name not in vector.stages]:
        raise UnsupportedError(f"the case has no stage {absent[0]}; {suggestion(absent[0], vector.stages)}")
    required = ("payload",) if manifest.expected else () if manifest.kind == "tx" else manifest.required
    if absent := [name for name in required if name not in design.outputs]:
        raise UnsupportedError(f"the case requires {absent[0]}, which is not among the design's outputs")
    given = {name: _input(name, vector, facts) for name in design.inputs}
    frame = Frame(vector, tuple(setting_code(*each, facts) for each in design.settings.ports.items()))
    stages = {stage.name: stage for stage in manifest.stages}
    for stream in design.input_streams + design.output_streams:
        for name, ports in stream.stages.items():
            if name in given or name in needed:
                frame.layouts[name] = Layout.of(name, ports, stream.lanes, stages.get(name))
    for name in needed:
        frame.layouts[name].check_fit(vector.stages[name])
    if frame.negative:
        (stream,) = (each for each in design.output_streams if "payload" in each.stages)
        ports = stream.stages["payload"]
        frame.layouts["payload"] = Layout.of(
            "payload", ports.replace(width=ports.width or 8), stream.lanes, None
        )
    frame.words = [_words(stream, frame, given) for stream in design.input_streams]
    frame.packets = [(0, 0) if frame.negative else _packets(each, vector) for each in design.output_streams]
    if not design.settings.valid and not any(frame.words):
        raise UnsupportedError(
            "its input is empty, and the design has neither keep nor settings.valid to show that"
        )
    return frame


def _input(name: str, vector: Vector, facts: Facts) -> Array:
    if name in vector.stages:
        return vector.stages[name]
    words = words_of(name, facts)
    if not all(word.isdigit() for word in words):
        raise OwcError(
            f"inputs.{name}: a key of case.txt can be a stream only if it holds whole numbers from 0"
        )
    return np.array([int(word) for word in words], np.int64)


def _rows(stream: Stream, shape: tuple[int, ...]) -> tuple[int, int]:
    count = math.prod(shape)
    return (count // shape[-1], shape[-1]) if stream.packet == "row" and count else (1, count)


def _words(stream: Stream, frame: Frame, given: dict[str, Array]) -> list[Word]:
    """A stage with fewer axes than its partner, such as one value a subcarrier, is repeated for each row."""
    shapes = {name: given[name].shape for name in stream.stages}
    shape = max(shapes.values(), key=lambda each: (math.prod(each), len(each)))
    rows, size = _rows(stream, shape)
    columns = []
    for name in stream.stages:
        values = given[name]
        if values.size != rows * size:
            if values.shape != shape[len(shape) - values.ndim :] and values.size != 1:
                raise OwcError(
                    f"{frame.id}: the stages on {stream.valid} do not pair up: their shapes are {shapes}"
                )
            values = np.broadcast_to(values, shape)
        codes, frame.saturated[name] = frame.layouts[name].codes(values)
        if frame.saturated[name] > max(values.size / 8, 8):
            raise OwcError(
                f"inputs.{name}: its full_scale is too small for {frame.id}, whose values reach "
                f"{np.abs(as_reals(values)).max():.3g}: {frame.saturated[name]} would saturate"
            )
        columns += frame.layouts[name].packed(codes, rows) if size else [[0]] * len(stream.stages[name].data)
    filled = [min(stream.lanes, size - start) for start in range(0, size or 1, stream.lanes)]
    if stream.keep:
        columns.append([(1 << count) - 1 for count in filled] * rows)
    if stream.last:
        columns.append(([0] * (len(filled) - 1) + [1]) * rows)
    return list(zip(*columns, strict=True)) if size or stream.keep else []


def _packets(stream: Stream, vector: Vector) -> tuple[int, int]:
    sizes = {name: vector.stages[name].size for name in stream.stages}
    if len(set(sizes.values())) > 1:
        raise OwcError(f"{vector.manifest.id}: the stages on {stream.valid} differ in size: {sizes}")
    rows, size = _rows(stream, vector.stages[stream.name].shape)
    return (rows, size) if size or (stream.keep and stream.last) else (0, 0)
