"""A vector's steps as a graph that can be walked forwards and backwards."""

from collections.abc import Container, Iterator, Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np

from owc._base.arrays import Array
from owc.phy import Frame
from owc.phy.ofdm import to_intensity
from owc.phy.steps import Step
from owc.vectors.judging.inverses import attempt, inverse
from owc.vectors.judging.roles import Role, block_roles, frame_roles, picture_roles
from owc.vectors.manifest import StageInfo, Vector


@dataclass(frozen=True, eq=False)
class Chain:
    """Steps, the reference's values and roles, each by the stage's name and in the order of making."""

    steps: dict[str, Step]
    reference: Mapping[str, Array]
    roles: dict[str, Role]
    given: tuple[str, ...]
    frame: Frame | None = None

    @classmethod
    def of(cls, vector: Vector) -> Self:
        """A receiver's stages have no steps, so each stands alone."""
        manifest, stages = vector.manifest, vector.stages

        def constant(stage: StageInfo) -> Step:
            return Step(stage.name, (), lambda: stages[stage.name], stage.kind, stage.axes, stage.section)

        steps = {step.name: step for step in vector.steps or map(constant, manifest.stages)}
        if manifest.pictures and vector.steps:
            roles = picture_roles(manifest.pictures.frame(manifest.profile, b""))
            return cls(steps, stages, roles, manifest.given)
        if manifest.kind != "tx" or manifest.frame is None or not vector.steps:
            return cls(steps, stages, block_roles(vector) if vector.steps else {}, manifest.given)
        payload = stages["payload"].tobytes() if "payload" in stages else b""
        frame = manifest.frame.frame(manifest.profile, payload)
        roles = {name: role for name, role in frame_roles(frame).items() if name in steps}
        for name in _unusual(frame, steps, stages, roles):
            del roles[name]
        return cls(steps, stages, roles, manifest.given, frame)

    def role_name(self, stage: str) -> str | None:
        """The stage's job, if it is one that the air interface defines."""
        return self.roles[stage].name if stage in self.roles else None

    def ancestors(self, stage: str, stop: Container[str]) -> list[str]:
        """The stage and those that it is made from, in order, up to `stop` or the parts of a frame."""
        wanted = {stage}
        for name, step in reversed(self.steps.items()):
            if name in wanted and self.role_name(name) != "frame":
                wanted |= {each for each in step.inputs if each not in stop}
        return [name for name in self.steps if name in wanted]

    def forward(
        self, path: list[str], stage: str, values: Array, rest: Mapping[str, Array | None]
    ) -> Array | None:
        """The path's last stage when `stage` has these values, and the others are as in `rest`."""
        changed: dict[str, Array | None] = {stage: values}
        for name in path[path.index(stage) + 1 :]:
            step = self.steps[name]
            if any(each in changed for each in step.inputs):
                changed[name] = attempt(
                    step.function, *(changed.get(each, rest[each]) for each in step.inputs)
                )
        return changed.get(path[-1])

    def back(self, stage: str, values: Array) -> Iterator[tuple[str, Array]]:
        """The stage and those before it, latest first, as far as they have inverses."""
        while True:
            yield stage, values
            role, inputs = self.role_name(stage), self.steps[stage].inputs
            if not inputs or (values.shape != self.reference[stage].shape and role != "waveform"):
                return
            earlier = "symbol_bits" if role == "mode_data" else inputs[0]
            result = inverse(self.roles.get(stage), values, self.reference[earlier])
            if result is None:
                return
            stage, values = earlier, result

    def split(self, signal: Array, sizes: Mapping[str, int] | None = None) -> dict[str, Array]:
        """A frame's parts, each in our shape if it has our size."""
        ours = {name: self.reference[name] for name in self.steps["frame"].inputs}
        edges = np.cumsum([(sizes or {}).get(name, values.size) for name, values in ours.items()])
        return {
            name: part.reshape(values.shape) if part.size == values.size else part
            for (name, values), part in zip(ours.items(), np.split(signal, edges[:-1]), strict=True)
        }


def _unusual(
    frame: Frame, steps: Mapping[str, Step], stages: Mapping[str, Array], roles: Mapping[str, Role]
) -> set[str]:
    """The stages whose usual inverse does not hold in this vector's mode."""
    unusual = set()
    parts = [stages[name].ravel() for name in steps["frame"].inputs] if "frame" in roles else []
    if not parts or not np.array_equal(stages["frame"], np.concatenate(parts)):
        unusual |= {"frame", "waveform"}
    elif not np.array_equal(stages["waveform"], to_intensity(stages["frame"], frame.modulation_index)):
        unusual.add("waveform")
    if "data" in roles and roles["data"].name == "mode_data":
        bits = inverse(roles["data"], stages["data"], stages["symbol_bits"])
        if bits is None or not np.array_equal(bits, stages["symbol_bits"]):
            unusual.add("data")
    return unusual & set(roles)
