"""A user's stage that differs, with all that can be worked back from it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from owc._base.arrays import Array
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Fault, Observed
from owc.vectors.judging.gauges.limits import power
from owc.vectors.judging.gauges.sent import SentGauge
from owc.vectors.judging.recovery import worked_back
from owc.vectors.judging.trial import Trial

_ROUGH = 40.0
"""The bits that an account costs more if it leaves noise in a file of floating point."""
_NEARLY_ALL = 1e-4
"""Of the error's power: what may be left in the estimates of clipped samples."""


@dataclass(frozen=True, eq=False)
class Inquiry:
    """Into the stages of a `path`, of which the user has the last. `known` has each as it should be."""

    chain: Chain
    known: Mapping[str, Array | None]
    path: list[str]
    observed: Observed
    direct: bool
    """Whether the last was read from its own file."""

    @property
    def stage(self) -> str:
        """The one that the user has."""
        return self.path[-1]

    @cached_property
    def recovered(self) -> dict[str, Observed]:
        """The stages as they are worked back, latest first."""
        return worked_back(self.chain, self.path, self.observed, self.known)

    @cached_property
    def differing(self) -> list[str]:
        """Those of the path that are wrong, as far as that can be seen, latest first."""
        cleared = set()
        for name in self.recovered:
            if name != self.stage and self.is_right(name):
                cleared |= {
                    name,
                    *(each for each in self.chain.ancestors(name, ()) if each not in self.recovered),
                }
        return [name for name in reversed(self.path) if name not in cleared and self.known[name] is not None]

    @cached_property
    def leading(self) -> dict[str, float]:
        """Those from which the later steps, done right, give what the user has; each with its `misfit`."""
        misfits = {
            name: 0.0 if name == self.stage else self.misfit({name: self.recovered[name].values})
            for name in self.differing
            if name in self.recovered
        }
        return {name: each for name, each in misfits.items() if each is not None}

    @cached_property
    def shape(self) -> Fault | None:
        """What keeps the error of the user's stage from being noise."""
        return self.observed.fault(self.trial(self.stage).expected)

    @property
    def is_heard(self) -> bool:
        """Whether it is a receiver's stage, which is noisy by right and which its gauge describes."""
        return bool(self.observed.gauge) and not isinstance(self.observed.gauge, SentGauge)

    @cached_property
    def is_noisy(self) -> bool:
        """Whether it is in fixed point or a receiver's, or most of its values have a small error as if it were."""
        observed, wanted = self.observed, self.trial(self.stage).expected
        if observed.grid or observed.align or not self.chain.frame:
            return True
        errors = observed.errors(wanted)[(wanted != 0).ravel()[: observed.values.size]]
        usual = np.quantile(errors, 0.25) if errors.size else 0
        return bool((observed.tolerance or np.inf) < usual < wanted.std() / 50)

    def is_right(self, name: str) -> bool:
        """Whether a stage that was worked back is as it should be."""
        return self.recovered[name].matches(self.known[name])

    def trial(self, name: str) -> Trial:
        """The step that makes a stage, beside what was found of that."""
        step, expected = self.chain.steps[name], self.known[name]
        assert expected is not None
        inputs = tuple(values for each in step.inputs if (values := self.known[each]) is not None)
        found = self.recovered.get(name, Observed(np.empty(0)))
        return Trial(step, inputs, expected, found, self.direct and name == self.stage, self.chain)

    def misfit(self, stages: Mapping[str, Array]) -> float | None:
        """The bits that such stages leave unexplained of what the user has. None if they do not lead to it.

        Where noise is allowed they must lessen the error, and halve it if they are samples that were fitted.
        """
        observed, usual = self.observed, self.known[self.stage]
        made = self.chain.remade(self.path, stages, self.known).get(self.stage)
        if made is None or made.size != observed.values.size:
            return None
        is_exact = not len(observed.wrong(made))
        if not observed.gauge or (is_exact and not observed.grid and not self.is_heard):
            return 0.0 if is_exact else None

        is_worked_back = all(
            name in self.recovered and each is self.recovered[name].values for name, each in stages.items()
        )
        is_fitted = not is_worked_back and any(each.dtype.kind in "fc" for each in stages.values())
        before = power(observed.errors(usual)) if usual is not None and usual.size == made.size else np.inf
        after = power(observed.errors(made))
        if after >= before / (2 if is_fitted or not observed.grid else 1):
            return None
        is_clipped = (observed.values == observed.limits[0]).any()
        if is_worked_back and (
            (is_clipped and after < _NEARLY_ALL * before < np.inf) or (is_exact and observed.grid)
        ):
            return 0.0
        if not observed.matches(made):
            return None
        return 0.0 if observed.grid else _ROUGH
