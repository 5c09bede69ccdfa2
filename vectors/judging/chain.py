"""A vector's steps as a graph that can be walked forwards and backwards, by what each step declares."""

import warnings
from collections.abc import Callable, Container, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc.phy.steps import Role, Step
from owc.phy.transmitter.frames import SentFrame
from owc.vectors.manifest import StageInfo, Vector

UNFIT = (ValueError, IndexError, TypeError, KeyError, ArithmeticError, OwcError)
"""What a step raises for values that it was not made for, and a hypothesis for a setting that the step lacks."""


@contextmanager
def trying() -> Iterator[None]:
    """Around a guess at a user's values, which ends quietly where they do not have the form that it needs."""
    with suppress(*UNFIT), np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
        yield


def attempt(function: Callable[..., Array], *arguments: object) -> Array | None:
    """The function's result, or None if the arguments do not fit it."""
    if any(argument is None for argument in arguments):
        return None
    with suppress(*UNFIT), np.errstate(all="ignore"):
        return function(*arguments)
    return None


@dataclass(frozen=True, eq=False)
class Chain:
    """Steps and the reference's values, each by the stage's name and in the order of making."""

    steps: dict[str, Step]
    reference: Mapping[str, Array]
    given: tuple[str, ...]
    frame: SentFrame | None = None
    _sources: dict[str, dict[str, Callable[[Array, Array], Array]]] = field(default_factory=dict)
    _parts: dict[str, dict[str, Step | None]] = field(default_factory=dict)

    @classmethod
    def of(cls, vector: Vector) -> Self:
        """A receiver's stages have no steps, so each stands alone."""
        manifest, stages = vector.manifest, vector.stages

        def constant(stage: StageInfo) -> Step:
            return Step(stage.name, (), lambda: stages[stage.name], stage.kind, stage.axes, stage.section)

        steps = {step.name: step for step in vector.steps or map(constant, manifest.stages)}
        payload = b"".join(stages[name].tobytes() for name in manifest.given)
        return cls(steps, stages, manifest.given, manifest.sent_frame(payload) if vector.steps else None)

    def role(self, stage: str) -> Role | None:
        """The job of the step that makes a stage."""
        return self.steps[stage].role

    def first(self, is_wanted: Callable[[Step], bool]) -> Step:
        """The earliest such step. A plug-in may have none, and then a hypothesis that asks for it gives up."""
        for step in filter(is_wanted, self.steps.values()):
            return step
        raise KeyError("the chain has no such step")

    def is_idle(self, stage: str) -> bool:
        """Whether its step only hands its input on in this frame, as puncturing does at rate 1/2."""
        inputs = self.steps[stage].inputs
        return len(inputs) == 1 and np.array_equal(self.reference[inputs[0]], self.reference[stage])

    def ancestors(self, stage: str, stop: Container[str]) -> list[str]:
        """The stage and those that it is made from, in order, up to `stop` or the parts of a frame."""
        wanted = {stage}
        for name, step in reversed(self.steps.items()):
            if name in wanted:
                wanted |= {each for each in step.inputs if each not in stop and each not in self.parts(name)}
        return [name for name in self.steps if name in wanted]

    def remade(
        self, path: list[str], changes: Mapping[str, Array], rest: Mapping[str, Array | None]
    ) -> dict[str, Array]:
        """The path's stages that change with those given, if the others are as in `rest`. Empty if a step fails."""
        changed = dict(changes)
        for name in path:
            step = self.steps[name]
            if name not in changed and any(each in changed for each in step.inputs):
                values = attempt(step.function, *(changed.get(each, rest[each]) for each in step.inputs))
                if values is None and not self.is_idle(name):
                    return {}
                changed[name] = changed[step.inputs[0]] if values is None else values
        return changed

    def forward(
        self, path: list[str], stage: str, values: Array, rest: Mapping[str, Array | None]
    ) -> Array | None:
        """The path's last stage when `stage` has these values, and the others are as in `rest`."""
        return self.remade(path, {stage: values}, rest).get(path[-1])

    def sources(self, stage: str) -> dict[str, Callable[[Array, Array], Array]]:
        """The stages that can be worked back from this one, each with its inverse."""
        step = self.steps[stage]
        if stage not in self._sources:
            main = {step.source: step.inverse} if step.inverse and step.source else {}
            inverses = {**main, **step.other_inverses}.items()
            self._sources[stage] = {name: each for name, each in inverses if self._holds(step, name, each)}
        return self._sources[stage]

    def inverted(self, stage: str, source: str, values: Array, likely: Array) -> Array | None:
        """One of its `sources`, from a stage with these values."""
        step = self.steps[stage]
        lone_light = step.role is Role.LIGHT and len(step.inputs) == 1
        ours = self.reference[stage]
        if values.shape != ours.shape and self.is_idle(stage):
            return values
        if values.shape != ours.shape and not lone_light:
            # With more or fewer symbols or blocks, the earlier stage has as many more.
            is_alike = ours.ndim > 1 and self.steps[source].axes[0] == step.axes[0] != "sample"
            if not is_alike or not values.size or values.size % ours[0].size:
                return None
            values = values.reshape(-1, *ours.shape[1:])
            likely = np.resize(
                likely, (len(values) * len(self.reference[source]) // len(ours), *likely.shape[1:])
            )
        own = values[: len(likely)] if step.role is Role.LIGHT and not lone_light else values
        return attempt(self.sources(stage)[source], own, likely)

    def back(self, stage: str, values: Array) -> Iterator[tuple[str, Array]]:
        """The stage and those that its signal came through, latest first, as far as they have inverses."""
        while True:
            yield stage, values
            source = self.steps[stage].source
            if source is None or source not in self.sources(stage):
                return
            if (result := self.inverted(stage, source, values, self.reference[source])) is None:
                return
            stage, values = source, result

    def parts(self, stage: str) -> dict[str, Step | None]:
        """The stages that lie end to end in this one, if any do, each with the step that has put it on a bias."""
        if stage not in self._parts:
            step, parts = self.steps[stage], dict[str, Step | None]()
            if step.role is Role.FRAME:
                parts = dict.fromkeys(step.inputs)
            elif step.role is Role.LIGHT and step.inverse and step.inputs and self.parts(step.inputs[0]):
                parts = dict.fromkeys(self.parts(step.inputs[0]), step) | dict.fromkeys(step.inputs[1:])
            self._parts[stage] = parts
            if parts and not self._splits_into(stage, parts):
                self._parts[stage] = {}
        return self._parts[stage]

    def length(self, part: str, values: Array) -> int:
        """The samples that a part with these values lasts."""
        return int(
            values.size // (self.reference[part].shape[-1] if "emitter" in self.steps[part].axes else 1)
        )

    def split(self, stage: str, values: Array, lengths: Mapping[str, int] | None = None) -> dict[str, Array]:
        """The `parts` of a stage, off their bias, and each in our shape if it has our size."""
        parts, emitters = self.parts(stage), self.reference[stage][0].size
        ends = np.cumsum(
            [(lengths or {}).get(name) or self.length(name, self.reference[name]) for name in parts]
        )
        split = {}
        for (name, light), part in zip(
            parts.items(), np.split(values.reshape(-1, emitters), ends[:-1]), strict=True
        ):
            ours = self.reference[name]
            signal = light.inverse(part, ours) if light and light.inverse else part
            if "emitter" not in self.steps[name].axes:
                # All emitters send it alike, so the one that is furthest from ours speaks for them.
                errors = np.abs(signal - ours.reshape(-1, 1)).max(axis=0) if len(signal) == ours.size else [0]
                signal = signal[:, np.argmax(errors)]
            split[name] = signal.reshape(ours.shape) if signal.size == ours.size else signal.ravel()
        return split

    def _splits_into(self, stage: str, parts: Mapping[str, Step | None]) -> bool:
        """Whether our own stage does, but for clipping. A plug-in's roles may promise more than its steps keep."""
        with suppress(*UNFIT):
            for name, part in self.split(stage, self.reference[stage]).items():
                ours, light = self.reference[name], parts[name]
                dark, _ = light.inverse(np.zeros(2), ours) if light and light.inverse else (-np.inf, 0)
                if part.shape != ours.shape or not np.allclose(part, np.maximum(ours, dark)):
                    return False
            return True
        return False

    def _holds(self, step: Step, source: str, inverse: Callable[[Array, Array], Array]) -> bool:
        """Whether it gives our own earlier stage back. That of a plug-in may not, and clipping is no fault."""
        ours = self.reference[source]
        back = ours if step.role is Role.LIGHT else attempt(inverse, self.reference[step.name], ours)
        return back is not None and back.shape == ours.shape and np.allclose(back, ours)
