"""A mode from another package, held to the interface. A slip in it gets a message that names it."""

import traceback
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

import numpy as np

from owc._base.arrays import Array, Complexes, Llrs, Reals
from owc._base.errors import OwcError
from owc._base.model import Model, shown
from owc.phy.modes.interface import IndexDecoder, IndexStream, Layout, LedMode
from owc.phy.observation import Observation
from owc.phy.steps import Step

_DECLARED = "name header_id options detectors emitters multiplexed biased fills_band precodable stretch"


class PlugIn(LedMode):
    """Does what its mode does, and checks each result."""

    def __init__(self, mode: LedMode) -> None:
        self._mode = mode
        vars(self).update({name: getattr(mode, name) for name in _DECLARED.split()})
        for name, kind in (("emitters", int), ("detectors", str)):
            values = getattr(self, name)
            if not (
                isinstance(values, tuple | list | range)
                and values
                and all(type(each) is kind for each in values)
            ):
                self._refuse(f"{name} must be a tuple of one or more {kind.__name__}, got {shown(values)}")

    def pack_options(self, options: Model) -> int:
        field = self._call(self._mode.pack_options, options)
        if (back := self.unpack_options(field)) != options:
            self._refuse(
                f"pack_options and unpack_options must keep the options, and turn {options} into {back}"
            )
        return int(field)

    def unpack_options(self, field: int) -> Model:
        options: Model = self._call(self._mode.unpack_options, field)
        return options

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return dict(self._call(lambda: {**self._mode.examples()}))

    def usable(self, carriers: int) -> Array:
        return self._shaped("usable", self._call(self._mode.usable, carriers), (carriers,))

    def bits_per_symbol(self, layout: Layout) -> int:
        return int(self._call(self._mode.bits_per_symbol, layout))

    def index_stream(self, layout: Layout) -> IndexStream | None:
        stream: IndexStream | None = self._call(self._mode.index_stream, layout)
        return stream

    def least_detectors(self, layout: Layout) -> int:
        return int(self._call(self._mode.least_detectors, layout))

    def steps(self, layout: Layout) -> list[Step]:
        steps: Sequence[Step] = self._call(self._mode.steps, layout) or ()
        made = {"symbol_bits", *(["index_symbol_bits"] if self.index_stream(layout) else [])}
        for step in steps:
            if unknown := [name for name in step.inputs if name not in made]:
                self._refuse(f"the step {step.name} takes {shown(unknown[0])}, which no step before it makes")
            made.add(step.name)
        if "data" not in made:
            self._refuse("steps must make the stage data")
        return [replace(step, function=partial(self._made, step, layout)) for step in steps]

    def points(self, layout: Layout, observation: Observation) -> tuple[Complexes, Reals]:
        pair = self._call(self._mode.points, layout, observation)
        if not isinstance(pair, tuple) or len(pair) != 2:
            self._refuse("points must return the points and their noise, as a pair")
        return self._shaped("points", pair[0], (self._rows(observation), len(layout.carriers.bits))), pair[1]

    def detect(
        self, layout: Layout, observation: Observation, detector: str, decode_index: IndexDecoder
    ) -> Llrs:
        llrs = self._call(self._mode.detect, layout, observation, detector, decode_index)
        shape = self._rows(observation), self.bits_per_symbol(layout)
        return self._shaped("detect", llrs, shape).astype(np.float32, copy=False)

    def _rows(self, observation: Observation) -> int:
        return int(observation.carriers.shape[1]) // self.stretch

    def _made(self, step: Step, layout: Layout, *inputs: Array) -> Array:
        values = np.asarray(self._call(step.function, *inputs))
        if step.name != "data":
            return values
        emitters = [layout.emitters] if layout.emitters > 1 else []
        self._shaped("the step data", values, (*values.shape[:1], layout.fft_size + layout.prefix, *emitters))
        if np.iscomplexobj(values) or not np.isfinite(values).all():
            self._refuse("the step data must give real, finite samples")
        if not self.biased and values.min() < 0:
            self._refuse(
                f"without a bias the step data is light, and must not be negative, got {values.min():.3g}"
            )
        return values

    def _shaped(self, what: str, values: object, shape: tuple[int, ...]) -> Array:
        if not isinstance(values, np.ndarray) or values.shape != shape:
            self._refuse(
                f"{what} must give an array shaped {shape}, got {getattr(values, 'shape', shown(values))}"
            )
        return values

    def _call(self, function: Callable[..., Any], *arguments: object) -> Any:
        try:
            return function(*arguments)
        except (OwcError, MemoryError):
            raise
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            place = next((each for each in frames if each.filename != __file__), frames[-1])
            raise OwcError(
                f"the mode {self.name} failed at {Path(place.filename).name}:{place.lineno}: {error!r}"
            ) from error

    def _refuse(self, problem: str) -> NoReturn:
        raise OwcError(f"the mode {self.name}: {problem}")
