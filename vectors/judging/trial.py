"""What a hypothesis is given, and what it answers."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.steps import Role, Step
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Observed


@dataclass(frozen=True, eq=False)
class Trial:
    """A step under suspicion."""

    step: Step
    inputs: tuple[Array, ...]
    """As the user has them, or else as they should be."""
    expected: Array
    """What the step makes of those."""
    observed: Observed
    """The user's result, read or worked back. It is empty if it could not be had."""
    direct: bool
    """Whether the result was read from the stage's own file."""
    chain: Chain

    @property
    def found(self) -> Array:
        """The user's values."""
        return self.observed.values

    @property
    def source(self) -> Array:
        """The first input."""
        return self.inputs[0]

    def setting(self, name: str) -> Any:
        """One of the step's settings. If it has no such setting, the hypothesis that asked is dropped."""
        return self.step.settings[name]

    @property
    def subcarriers(self) -> CarrierMap:
        """The setting of that name."""
        carriers: CarrierMap = self.setting("subcarriers")
        return carriers

    @property
    def aligned(self) -> bool:
        """Whether the user's values can be set against the expected ones, one by one."""
        return self.found.shape == self.expected.shape and (
            self.observed.align is None or self.found.dtype.kind in "ui"
        )

    @property
    def tolerance(self) -> float:
        """How far a value may be off without meaning anything."""
        return self.observed.tolerance or 0.0


@dataclass(frozen=True, eq=False)
class Guess:
    """What the step would give if it had a certain fault. It stands only if that reproduces the user's file."""

    fault: str
    cause: str
    values: Array
    cost: float = 0
    """The bits that it leaves unexplained, if it describes the difference without predicting every value."""
    began: Role | None = field(default=None, kw_only=True)
    """The role of the step whose fault it is, if that only shows in this one."""
    choices: dict[str, Any] = field(default_factory=dict, kw_only=True)
    """The settings with which the values would be right, such as `rotation.seed` of the profile."""


VAGUE = 48.0
"""The `cost` of a guess that any short description is better than."""

Hypothesis = Callable[[Trial], Iterator[Guess]]


def gain(values: Array, found: Array) -> float:
    """The real factor that takes the values nearest to those found."""
    return float(np.vdot(values, found).real) / max(float(np.vdot(values, values).real), 1e-300)


def fitted_line(x: Array, y: Array, weights: Array | None = None) -> Array:
    """The slope and the intercept. LAPACK would print its own complaint of values that have none."""
    if not (np.isfinite(x).all() and np.isfinite(y).all() and np.ptp(x) > 0):
        raise ValueError("no line fits these values")
    return np.asarray(np.polyfit(x, y, 1, w=weights))


def oddness(factor: float) -> float:
    """The `cost` of a gain: none for the root of a simple fraction, which a slip of the pen gives."""
    squares = 144 * np.array([factor**2, factor**-2])
    return 0.0 if (np.abs(squares - squares.round()) < 0.02)[squares > 1].any() else 8.0


def number_of(bits: Array) -> int:
    """Highest bit first."""
    return int("".join(map(str, bits)), 2)


def reversed_in(values: Array, size: int, unit: int = 1) -> Array:
    """Each whole run of `size` values with its groups of `unit` values in reverse order."""
    flat = values.ravel().copy()
    whole = flat.size // size * size
    flat[:whole] = flat[:whole].reshape(-1, size // unit, unit)[:, ::-1].ravel()
    return flat.reshape(values.shape)
