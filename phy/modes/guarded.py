"""A mode from another package, held to its interface: each does what the plug-in does, and checks the result."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any, get_args

import numpy as np

from owc._base.arrays import Array, Complexes, Llrs, Reals
from owc._base.limits import MAX_CHANNELS
from owc._base.model import Model, shown
from owc._base.plug_ins import Guard
from owc.phy.modes.interface import IndexStream, Layout, LedMode, Mode
from owc.phy.modes.pictures.grid import Grid, Response
from owc.phy.modes.pictures.interface import PictureMode, PictureOptions
from owc.phy.receiver.decode import IndexDecoder
from owc.phy.receiver.equalise import Observation
from owc.phy.steps import Kind, Step

PRIVATE_IDS = range(24, 32)
"""The numbers in the header that are kept for plug-ins."""
_MOST_ABOVE_WHITE = 0.1
_EXACT = {"bits": 1, "octets": 255, "labels": 65535}


def guarded_mode(mode: Any, guard: Guard) -> Mode:
    """What owc uses in place of a plug-in's mode."""
    if not isinstance(mode, LedMode | PictureMode):
        guard.refuse("it is not an instance of owc.phy.LedMode or owc.phy.PictureMode")
    if (number := getattr(mode, "header_id", None)) not in PRIVATE_IDS:
        guard.refuse(
            f"it must have a header_id from {PRIVATE_IDS[0]} to {PRIVATE_IDS[-1]}, got {shown(number)}"
        )
    return _GuardedLedMode(mode, guard) if isinstance(mode, LedMode) else _GuardedPictureMode(mode, guard)


def guarded_steps(guard: Guard, steps: Sequence[Step], given: set[str]) -> list[Step]:
    """A plug-in's steps, which start from the stages `given`."""
    if not (isinstance(steps, list | tuple) and steps and all(isinstance(each, Step) for each in steps)):
        guard.refuse(f"steps must give a list of owc.phy.Step, got {shown(steps)}")
    made = set(given)
    for step in steps:
        if unknown := [name for name in step.inputs if name not in made]:
            guard.refuse(f"the step {step.name} takes {shown(unknown[0])}, which no step before it makes")
        made.add(step.name)

    def called(function: Callable[..., Array], *inputs: Array) -> Array:
        return np.asarray(guard.call(function, *map(np.array, inputs)))  # Copies, in case it works in place.

    return [
        step.but(
            function=partial(called, step.function), inverse=step.inverse and partial(called, step.inverse)
        )
        for step in steps
    ]


def as_declared(guard: Guard, step: Step) -> Step:
    """The same step, whose result must have its kind and its axes."""

    def made(*inputs: Array) -> Array:
        values, top = step.function(*inputs), _EXACT.get(step.kind)
        if values.ndim != len(step.axes) or (
            step.axes[-1:] == ("emitter",) and values.shape[-1] > MAX_CHANNELS
        ):
            guard.refuse(
                f"the step {step.name} must give an array with the axes {step.axes}, got {values.shape}"
            )
        if top and (
            values.dtype.kind not in "biu" or values.min(initial=0) < 0 or values.max(initial=0) > top
        ):
            guard.refuse(f"the step {step.name} must give {step.kind}: integers from 0 to {top}")
        if (
            values.dtype.kind not in ("biufc" if step.kind == "complex" else "biuf")
            or not np.isfinite(values).all()
        ):
            guard.refuse(f"the step {step.name} must give finite {step.kind} numbers")
        return values.astype(np.min_scalar_type(top) if top else complex if step.kind == "complex" else float)

    if step.kind not in get_args(Kind):
        guard.refuse(
            f"the step {step.name} must have a kind among {', '.join(get_args(Kind))}, got {shown(step.kind)}"
        )
    return step.but(function=made)


def with_samples(guard: Guard, step: Step, shape: tuple[int, ...], *, light: bool) -> Step:
    """The same step, which must give real samples in rows of that shape."""

    def made(*inputs: Array) -> Array:
        values = step.function(*inputs)
        _shaped(guard, f"the step {step.name}", values, (*values.shape[:1], *shape))
        if values.dtype.kind not in "fiu" or not np.isfinite(values).all():
            guard.refuse(f"the step {step.name} must give real, finite samples")
        if light and values.min(initial=0) < 0:
            guard.refuse(f"the step {step.name} is light, and must not be negative, got {values.min():.3g}")
        return values

    return step.but(function=made)


def _shaped(guard: Guard, what: str, values: object, shape: tuple[int, ...]) -> Array:
    if not isinstance(values, np.ndarray) or values.shape != shape:
        guard.refuse(
            f"{what} must give an array shaped {shape}, got {getattr(values, 'shape', shown(values))}"
        )
    return values


class _Guarded(Mode):
    _declared = "name header_id options detectors"

    def __init__(self, mode: Any, guard: Guard) -> None:
        self._mode, self._guard, self._call = mode, guard, guard.call
        vars(self).update({name: getattr(mode, name, None) for name in self._declared.split()})
        for name, kind in (("emitters", int), ("detectors", str)):
            values = vars(self).get(name, [kind()])
            if not (isinstance(values, tuple | list | range) and {type(each) for each in values} == {kind}):
                guard.refuse(f"{name} must be a tuple of one or more {kind.__name__}, got {shown(values)}")

    def pack_options(self, options: Model) -> int:
        field = self._call(self._mode.pack_options, options)
        if field not in range(2**16):
            self._guard.refuse(f"pack_options must give a number of 16 bits, got {shown(field)}")
        if (back := self.unpack_options(field)) != self._in_header(options):
            self._guard.refuse(
                f"pack_options and unpack_options must keep the options, and turn {options} into {back}"
            )
        return int(field)

    def unpack_options(self, field: int) -> Any:
        return self._call(self._mode.unpack_options, field)

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return dict(self._call(lambda: {**self._mode.examples()}))

    def _in_header(self, options: Any) -> Any:
        return options

    def _points(self, what: str, pair: Any, shape: tuple[int, int]) -> tuple[Complexes, Reals]:
        if not isinstance(pair, tuple) or len(pair) != 2:
            self._guard.refuse(f"{what} must return the points and their noise, as a pair")
        return _shaped(self._guard, what, pair[0], shape), pair[1]


class _GuardedLedMode(_Guarded, LedMode):
    _declared = f"{_Guarded._declared} emitters multiplexed biased fills_band precodable stretch"

    def usable(self, carriers: int) -> Array:
        return _shaped(self._guard, "usable", self._call(self._mode.usable, carriers), (carriers,))

    def bits_per_symbol(self, layout: Layout) -> int:
        return int(self._call(self._mode.bits_per_symbol, layout))

    def index_stream(self, layout: Layout) -> IndexStream | None:
        stream: IndexStream | None = self._call(self._mode.index_stream, layout)
        return stream

    def least_detectors(self, layout: Layout) -> int:
        return int(self._call(self._mode.least_detectors, layout))

    def steps(self, layout: Layout) -> list[Step]:
        given = {"symbol_bits", *(["index_symbol_bits"] if self.index_stream(layout) else [])}
        steps = guarded_steps(self._guard, self._call(self._mode.steps, layout), given)
        if all(step.name != "data" for step in steps):
            self._guard.refuse("steps must make the stage data")
        shape = (layout.fft_size + layout.prefix, *[layout.emitters] * (layout.emitters > 1))
        return [
            with_samples(self._guard, step, shape, light=not self.biased) if step.name == "data" else step
            for step in steps
        ]

    def points(self, layout: Layout, observation: Observation) -> tuple[Complexes, Reals]:
        pair = self._call(self._mode.points, layout, observation)
        return self._points("points", pair, (self._rows(observation), len(layout.carriers.bits)))

    def detect(
        self, layout: Layout, observation: Observation, detector: str, decode_index: IndexDecoder
    ) -> Llrs:
        llrs = self._call(self._mode.detect, layout, observation, detector, decode_index)
        shape = self._rows(observation), self.bits_per_symbol(layout)
        return _shaped(self._guard, "detect", llrs, shape).astype(np.float32, copy=False)

    def _rows(self, observation: Observation) -> int:
        return int(observation.carriers.shape[1]) // self.stretch


class _GuardedPictureMode(_Guarded, PictureMode):
    def __init__(self, mode: Any, guard: Guard) -> None:
        super().__init__(mode, guard)
        self._sound_grids: list[Grid] = []
        if not (isinstance(self.options, type) and issubclass(self.options, PictureOptions)):
            guard.refuse(f"options must be owc.phy.PictureOptions or a subclass, got {shown(self.options)}")

    def grid(self, options: PictureOptions) -> Grid:
        if not isinstance(grid := self._call(self._mode.grid, options.as_sent()), Grid):
            self._guard.refuse(f"grid must give an owc.phy.Grid, got {shown(grid)}")
        if grid not in self._sound_grids:
            self._check_places(self._call(getattr, grid, "places"), options.size)
            self._sound_grids.append(grid)
        return grid

    def steps(self, options: PictureOptions) -> list[Step]:
        guard, white = self._guard, self.grid(options).white
        own = guarded_steps(guard, self._call(self._mode.steps, options.as_sent()), {"symbols"})
        *steps, last = (as_declared(guard, step) for step in own)
        last = with_samples(guard, last, (options.colours, options.size, options.size), light=True)

        def within_range(*inputs: Array) -> Array:
            if (light := last.function(*inputs)).size and (
                share := np.mean(light > white)
            ) > _MOST_ABOVE_WHITE:
                guard.refuse(
                    f"the step {last.name} must keep its light below white, {white:g}; {share:.0%} is above"
                )
            return light

        return [*steps, last.but(function=within_range)]

    def detect(
        self, planes: Reals, options: PictureOptions, bits: int, response: Response, detector: str
    ) -> tuple[Complexes, Reals]:
        pair = self._call(self._mode.detect, planes, options.as_sent(), bits, response, detector)
        shape = len(planes), self.grid(options).carriers
        points, noise = self._points("detect", pair, shape)
        if np.isnan(points).any() or not (_shaped(self._guard, "detect's noise", noise, shape) >= 0).all():
            self._guard.refuse("detect must give numbers, and variances of 0 or more, got NaN or less")
        return points, noise

    def _check_places(self, places: Any, size: int) -> None:
        rule = "the grid's places must be two integer arrays: rows below size, and columns up to size / 2"
        if not (
            isinstance(places, tuple) and len(places) == 2 and np.shape(places[0]) == np.shape(places[1])
        ):
            self._guard.refuse(rule)
        rows, columns = both = np.array(places)
        if both.ndim != 2 or not both.size or both.dtype.kind not in "iu":
            self._guard.refuse(f"{rule}, of one or more subcarriers")
        if both.min() < 0 or rows.max() >= size or columns.max() > size // 2:
            self._guard.refuse(rule)
        if len(np.unique(np.hstack([both, -both % size]), axis=1).T) < 2 * len(rows):
            self._guard.refuse(
                "the grid's places must not repeat, nor hold a conjugate of one, nor their own as DC does"
            )

    def _in_header(self, options: Any) -> Any:
        return options.as_sent()
