"""Why a stage differs: of all accounts that lead to what the user has, the shortest.

An account is one suspect, one for each part or branch that the stage is made of, or one fault behind another.
"""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Role, run
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Observed, compared, with_fault
from owc.vectors.judging.gauges.flaws import SHAPES
from owc.vectors.judging.parts import wrong_parts
from owc.vectors.judging.results import UNKNOWN, Evidence, Finding
from owc.vectors.judging.suspects import ANY_STEP, LONG, Inquiry, Suspect
from owc.vectors.judging.wording import worded

_FEW = 4
_WILD = 1e30
_MOST_LONGER = 4
_ANOTHER = 8.0
"""The bits that each further fault costs."""
_SHARED = 12.0
"""What a fault saves if it lies in the same step as that of another part, since designs share their steps."""
_ELSEWHERE_RIGHT = 1.5
"""What it costs for each other part in which that step is right."""
_NOISE = 130.0
"""No account of rounding errors is as short."""


class Account(NamedTuple):
    """Faults that together lead to what the user has, and the bits that it takes to state them."""

    cost: float
    suspects: tuple[Suspect, ...]


def _alone(suspect: Suspect) -> Account:
    return Account(suspect.cost, (suspect,))


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """`known` has each stage as the user has it, or else as it follows from those in `seen`."""

    chain: Chain
    known: Mapping[str, Array | None]
    seen: Set[str]
    may_go_past: bool = True
    """Whether to look for one fault behind another."""

    def blame(self, stage: str, observed: Observed, *, direct: bool = True) -> list[Finding]:
        """The findings on the stages at fault: this one, or earlier ones that the user has no file of."""
        best = self.accounts(stage, observed, direct)[0]
        return [self._finding(each, direct and each.stage == stage) for each in best.suspects]

    def explain(self, stage: str, observed: Observed) -> list[Finding]:
        """The same for an error that looks like noise, if it has a cause that gives it exactly."""
        best = replace(self, may_go_past=False).accounts(stage, observed, direct=True)[0]
        is_explained = best.cost < _NOISE and all(
            each.fault not in (UNKNOWN, *SHAPES) for each in best.suspects
        )
        return [self._finding(each, each.stage == stage) for each in best.suspects] if is_explained else []

    def accounts(self, stage: str, observed: Observed, direct: bool = False) -> list[Account]:
        """At least one, the shortest first."""
        wanted, values = self.known[stage], observed.values.ravel()
        assert wanted is not None
        near = 0 if observed.align else min(observed.tolerance or 0, np.abs(wanted).max(initial=0) / 8)
        if values.size > _FEW and np.abs(values - 1.0 * values[0]).max() <= near:
            # Several faults end in silence, so silence is evidence for none of them.
            return [
                _alone(
                    Suspect(stage, "stuck", f"every value is {values[0]:.6g}", 3 * ANY_STEP, observed, wanted)
                )
            ]
        if values.dtype.kind in "fc" and not (is_tame := np.abs(observed.values) < _WILD).all():
            cause = f"{(~is_tame).sum()} of {values.size} values are NaN, infinite or beyond {_WILD:g}"
            marked = ~is_tame if is_tame.shape == wanted.shape else None
            return [_alone(Suspect(stage, "not-finite", cause, 3 * ANY_STEP, observed, wanted, marked))]
        inquiry = Inquiry(self.chain, self.known, self.chain.ancestors(stage, self.seen), observed, direct)
        suspects = [*inquiry.hypotheses()]
        found = [*map(_alone, suspects)]

        def is_longer_than(bits: float) -> bool:
            return all(each.cost > bits for each in found)

        split = [*self._by_parts(inquiry), *self._by_branches(inquiry)] if is_longer_than(1) else []
        found += split
        if is_longer_than(ANY_STEP):
            # A long story about a whole frame says less than what is wrong in each of its parts.
            has_map = any(each.cost < LONG for account in split for each in account.suspects)
            whole = [
                each
                for each in inquiry.structures()
                if not (
                    split
                    and self._is_joined(each.stage)
                    and (each.is_vague or (has_map and each.cost > LONG))
                )
            ]
            every = sorted([*suspects, *whole, *self._by_inner_steps(inquiry)], key=lambda each: each.bits)
            shortest = {each.stage: each for each in reversed(every)}
            found = [*(_alone(shortest[name]) for name in reversed(inquiry.path) if name in shortest), *split]
        if is_longer_than(4 * ANY_STEP):
            found += self._resized(inquiry)
        if self.may_go_past and all(each.cost > LONG or len(each.suspects) > 3 for each in found):
            found += self._behind_another(inquiry)
        found.sort(key=lambda each: each.cost)
        single = [each.suspects[0] for each in found if len(each.suspects) == 1]
        return [
            each._replace(suspects=(worded(each.suspects[0], single, inquiry),))
            if len(each.suspects) == 1
            else each
            for each in found
        ]

    def _is_joined(self, stage: str) -> bool:
        """Whether it holds the parts of a frame, or a picture's border and body."""
        return any(
            self.chain.role(each) in (Role.FRAME, Role.LAYOUT) for each in self.chain.ancestors(stage, ())
        ) or bool(self.chain.parts(stage))

    def _finding(self, suspect: Suspect, direct: bool) -> Finding:
        finding = compared(self.chain.steps[suspect.stage], suspect.observed, suspect.expected)
        if not direct and finding.sqnr_db is None:
            finding = replace(finding, tolerance=None, margin_db=None)
        return replace(
            with_fault(finding, suspect.shape) if suspect.shape else finding,
            passed=False,
            fault=suspect.fault,
            cause=suspect.cause,
            recovered=not direct,
            choices=suspect.choices,
            evidence=Evidence(suspect.observed.values, suspect.expected, suspect.marked),
        )

    def _together(self, branches: Sequence[list[Account]], right: Sequence[str] = ()) -> Account:
        """The best account of each branch. A step is less likely if it is `right` in others, and more if it is in common."""
        chain = self.chain
        proven = [{chain.role(each) for each in chain.ancestors(name, ())} for name in right]

        def roles(account: Account) -> list[Role | None]:
            return [chain.role(each.stage) for each in account.suspects]

        def chosen(shared: Role | None) -> tuple[float, list[Account]]:
            def price(account: Account) -> float:
                doubt = _ELSEWHERE_RIGHT * sum(roles(account)[0] in each for each in proven)
                return account.cost + doubt - _SHARED * (shared is not None and shared in roles(account))

            best = [min(accounts, key=price) for accounts in branches]
            is_shared = sum(shared in roles(each) for each in best) > 1
            return (
                sum(map(price, best)) + _SHARED * bool(shared) if is_shared or not shared else np.inf
            ), best

        every = dict.fromkeys(role for accounts in branches for each in accounts for role in roles(each))
        best = min(map(chosen, [None, *every]), key=lambda each: each[0])[1]
        costs = [each.cost for each in best]
        # A fault in the steps after the branches would seldom keep to one of them.
        cost = max(costs) + (sum(costs) - max(costs)) / 4 + 2 * (len(best) - 1)
        cost = max(cost - ANY_STEP, min(cost, 2 * ANY_STEP)) if len(best) == 1 else cost
        return Account(cost, tuple(each for account in best for each in account.suspects))

    def _by_parts(self, inquiry: Inquiry) -> Iterator[Account]:
        """The faults in each part of a frame, unless the user has a file of one that is wrong."""
        chain = self.chain
        whole = next(
            (name for name in inquiry.path[::-1] if chain.parts(name) and name in inquiry.recovered), None
        )
        for wrong in (
            wrong_parts(chain, self.known, whole, inquiry.recovered[whole], inquiry.observed) if whole else ()
        ):
            lights = chain.parts(whole or "")
            files = (
                name in self.seen or bool((light := lights[name]) and light.inputs[0] in self.seen)
                for name in wrong
            )
            if not wrong or any(files) or any(self.known[name] is None for name in wrong):
                return
            each_part = replace(self, may_go_past=self.may_go_past and len(wrong) < 3)
            account = self._together(
                [each_part.accounts(name, part) for name, part in wrong.items()],
                [name for name in lights if name not in wrong],
            )
            if len(wrong) < len(lights) or not all(each.is_vague for each in account.suspects):
                yield account
            if account.cost < LONG:
                return

    def _by_branches(self, inquiry: Inquiry) -> Iterator[Account]:
        """The faults in each input of a step that joins several, such as samples and the indices of their LEDs."""
        chain = self.chain
        for step in (chain.steps[name] for name in inquiry.path if chain.steps[name].other_inverses):
            beside = [each for each in step.other_inverses if step.source not in chain.ancestors(each, ())]
            wrong = {
                each: inquiry.recovered[each]
                for each in (step.source or "", *beside)
                if each in inquiry.differing and each in inquiry.recovered
            }
            if (
                len(wrong) > 1
                and inquiry.misfit({name: each.values for name, each in wrong.items()}) is not None
            ):
                # Where they are made from one stage, a single fault in that is likelier.
                apart = Diagnosis(
                    chain, self.known, {*self.seen, *self._common(list(wrong))}, may_go_past=False
                )
                account = self._together([apart.accounts(name, each) for name, each in wrong.items()])
                yield account._replace(
                    cost=account.cost
                    + (
                        sum(each.cost for each in account.suspects)
                        * bool(self._common(list(wrong)) & set(inquiry.leading))
                    )
                )

    def _common(self, stages: list[str]) -> set[str]:
        return set.intersection(*(set(self.chain.ancestors(name, ())) for name in stages))

    def _by_inner_steps(self, inquiry: Inquiry) -> Iterator[Suspect]:
        """A step that is several, of which no stage is kept, on the first row that is wrong."""
        for trial in map(inquiry.trial, inquiry.leading):
            if (steps := trial.step.row_steps) and trial.aligned:
                row, given, last = (
                    int((trial.found != trial.expected).any(axis=1).argmax()),
                    steps[0].inputs[0],
                    steps[-1].name,
                )
                stages = run(steps, {given: trial.source[row]})
                source = self.chain.steps[trial.step.inputs[0]].but(name=given, inputs=(), axes=("bit",))
                inner = Diagnosis(
                    Chain({each.name: each for each in (source, *steps)}, stages, (given,)), stages, {given}
                )
                each = inner.accounts(last, Observed(trial.found[row].reshape(stages[last].shape)))[
                    0
                ].suspects[0]
                cause = f"in {trial.step.axes[0]} {row}, where its {each.stage} is made: {each.cause}"
                yield Suspect(
                    trial.step.name,
                    each.fault,
                    cause,
                    each.bits + 1,
                    trial.observed,
                    trial.expected,
                    choices=each.choices,
                    surprise=each.surprise,
                    is_worded=True,
                )

    def _resized(self, inquiry: Inquiry) -> Iterator[Account]:
        """The symbols or blocks that both have, in the earliest stage of which the user has more or fewer."""
        is_rounded = any(
            self.chain.steps[name].alike for name in inquiry.path
        )  # That is only allowed for at our size.
        for trial in map(inquiry.trial, inquiry.path[-1:] if is_rounded else reversed(inquiry.leading)):
            stage, wanted, noun = trial.step.name, trial.expected, trial.step.axes[0]
            rows, rest = divmod(
                trial.found.size, wanted[0].size if wanted.ndim > 1 and wanted.size else trial.found.size + 1
            )
            if rest or rows in (0, len(wanted)) or noun == "sample":
                continue
            count = f"there {'are' if rows > 1 else 'is'} {rows} {noun}{'s' * (rows > 1)}, not {len(wanted)}"
            theirs = trial.found.reshape(-1, *wanted.shape[1:])[: len(wanted)]
            shared = replace(
                trial.observed, values=np.concatenate([theirs, wanted[len(theirs) :].astype(theirs.dtype)])
            )
            if shared.matches(wanted):
                fault = "surplus" if rows > len(wanted) else "short"
                yield _alone(
                    Suspect(
                        stage,
                        fault,
                        f"{count}; those that both have are right",
                        ANY_STEP,
                        trial.observed,
                        wanted,
                    )
                )
                return

            if rows > _MOST_LONGER * len(wanted):
                return
            for cost, (first, *others) in self.accounts(stage, shared, trial.direct)[:4]:
                yield Account(cost + ANY_STEP, (replace(first, cause=f"{first.cause}; and {count}"), *others))
            return

    def _behind_another(self, inquiry: Inquiry) -> Iterator[Account]:
        """A later fault, judged from what the user's own earlier stage seems to be, and that stage's own fault."""
        stage, plain = inquiry.path[-1], replace(self, may_go_past=False)
        for name, values in inquiry.footholds():
            earlier = plain.accounts(name, values)[0]
            if any(each.cost >= LONG or each.is_vague or each.fault == "stuck" for each in earlier.suspects):
                continue
            known = {**self.known, **self.chain.remade(inquiry.path, {name: values.values}, self.known)}
            if (made := known[stage]) is None or inquiry.observed.matches(made):
                continue
            later = replace(plain, known=known, seen={*self.seen, name}).accounts(
                stage, inquiry.observed, inquiry.direct
            )[0]
            if all(each.fault != UNKNOWN for each in later.suspects):
                yield Account(earlier.cost + later.cost + _ANOTHER, earlier.suspects + later.suspects)
