"""A transmitter is a list of named steps, each a pure function of earlier stages."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal

from owc._base.arrays import Array

Kind = Literal["octets", "bits", "labels", "real", "complex"]


@dataclass(frozen=True)
class Step:
    """Makes the stage `name` from the stages `inputs`."""

    name: str
    inputs: tuple[str, ...]
    function: Callable[..., Array]
    kind: Kind
    axes: tuple[str, ...]
    section: str
    """Where docs/air-interface.md defines the stage."""
    requirements: tuple[str, ...] = ()
    """The entries of the requirement register that shape it."""


def prefixed(prefix: str, steps: Sequence[Step]) -> list[Step]:
    """The same steps, with every stage's name after `prefix`."""
    return [
        replace(step, name=prefix + step.name, inputs=tuple(prefix + name for name in step.inputs))
        for step in steps
    ]


def run(
    steps: Sequence[Step], given: Mapping[str, Array] | None = None, *, keep: bool = True
) -> dict[str, Array]:
    """Every stage by its name. Stages that are `given` are not computed.

    Without `keep`, a stage is dropped after its last use, which bounds the memory of a long frame.
    """
    stages = dict(given or {})
    last_use = {name: step.name for step in steps for name in step.inputs}
    for step in steps:
        if step.name not in stages:
            stages[step.name] = step.function(*(stages[name] for name in step.inputs))
        for name in () if keep else step.inputs:
            if last_use[name] == step.name:
                del stages[name]
    return stages
