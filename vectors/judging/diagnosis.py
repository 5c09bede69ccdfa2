"""Why a stage differs: of all accounts that lead to what the user has, the shortest.

An account is one suspect, one for each part or branch that the stage is made of, or one fault behind another.
"""

from collections.abc import Iterator, Mapping, Sequence, Set
from dataclasses import dataclass, replace
from math import inf

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Role, run
from owc.vectors.judging.accounts import Account, alone, together
from owc.vectors.judging.chain import Chain, trying
from owc.vectors.judging.comparing import Observed, compared, extent, with_fault
from owc.vectors.judging.footholds import footholds
from owc.vectors.judging.inquiry import Inquiry
from owc.vectors.judging.parts import wrong_parts
from owc.vectors.judging.priors import is_common, surprise
from owc.vectors.judging.results import SIZE, UNKNOWN, Evidence, Finding
from owc.vectors.judging.suspects import ANY_STEP, LONG, Suspect, by_hypotheses, by_structure, moved
from owc.vectors.judging.trial import Trial
from owc.vectors.judging.wording import look_alikes, worded

_FEW = 4
_WILD = 1e30
_MOST_LONGER = 4
"""A stage with more than so many times our symbols is not compared with ours."""
_ANOTHER = 8.0
"""The bits that a second fault costs."""
_UNSEEN = 2.0
"""And what silence costs more in an earlier stage than in the one in which it is seen."""
_NOISE = 130.0
"""No account of rounding errors is as short."""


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
        wanted = self.known[stage]
        assert wanted is not None
        suspects: Sequence[Suspect] = [
            Suspect(stage, UNKNOWN, f"unknown: {extent(observed, wanted)}", inf, observed, wanted)
        ]
        with trying():  # Values that no step can take must still get their verdict.
            suspects = self.accounts(stage, observed, direct)[0].suspects
        return [self._finding(each, direct and each.stage == stage) for each in suspects]

    def explain(self, stage: str, observed: Observed) -> list[Finding]:
        """The same for an error that looks like noise, if a map gives it that rounding would not."""
        best = replace(self, may_go_past=False).accounts(stage, observed, direct=True)[0]
        rounding = {"curve", *(["scale", "offset"] if observed.grid else [])}
        if best.cost >= _NOISE or any(each.is_vague or each.fault in rounding for each in best.suspects):
            return []
        return [self._finding(each, each.stage == stage) for each in best.suspects]

    def accounts(self, stage: str, observed: Observed, direct: bool = False) -> list[Account]:
        """At least one, the shortest first. The costlier searches are left out once a short account stands."""
        if dead := self._dead(stage, observed):
            return [*map(alone, self._silenced(dead))]
        inquiry = Inquiry(self.chain, self.known, self.chain.ancestors(stage, self.seen), observed, direct)
        for name in inquiry.leading:
            if self.chain.role(name) is Role.QUANTISER and (
                dead := self._dead(name, inquiry.recovered[name])
            ):
                return [alone(dead)]
        suspects = [*by_hypotheses(inquiry)]
        found = [*map(alone, suspects)]

        def are_longer_than(bits: float) -> bool:
            return all(each.cost > bits for each in found)

        split = [*self._by_parts(inquiry), *self._by_branches(inquiry)] if are_longer_than(1) else []
        found += split
        if are_longer_than(ANY_STEP):
            suspects += [each for each in by_structure(inquiry) if not self._is_outdone(each, split)]
            suspects += [
                self._by_inner_steps(trial)
                for trial in map(inquiry.trial, inquiry.leading)
                if trial.step.row_steps and trial.aligned
            ]
            shortest = {each.stage: each for each in sorted(suspects, key=lambda each: each.bits)[::-1]}
            found = [*(alone(shortest[name]) for name in reversed(inquiry.path) if name in shortest), *split]
        resized = self._resized(inquiry) if are_longer_than(4 * ANY_STEP) else []
        if any(each.cost < LONG for account in split for each in account.suspects):
            resized = [each for each in resized if each.suspects[0].fault != SIZE]
        found += resized
        if (
            self.may_go_past
            and not resized
            and all(each.cost > LONG or len(each.suspects) > 3 for each in found)
        ):
            found += self._behind_another(inquiry)
        found.sort(key=lambda each: each.cost)
        single = [each.suspects[0] for each in found if len(each.suspects) == 1]
        return [
            each
            if len(each.suspects) > 1
            else Account(each.cost, (worded(each.suspects[0], single, inquiry),))
            for each in found
        ]

    def _dead(self, stage: str, observed: Observed) -> Suspect | None:
        """Several faults end in silence or in NaN, so those are evidence for none of them."""
        wanted, values = self.known[stage], observed.values.ravel()
        assert wanted is not None
        near = 0 if observed.align else min(observed.tolerance or 0, np.abs(wanted).max(initial=0) / 8)
        if values.size > _FEW and np.abs(values - 1.0 * values[0]).max() <= near:
            return Suspect(stage, "stuck", f"every value is {values[0]:.6g}", 3 * ANY_STEP, observed, wanted)
        if values.dtype.kind in "fc" and (is_wild := ~(np.abs(observed.values) < _WILD)).any():
            cause = f"{is_wild.sum()} of {values.size} values are NaN, infinite or beyond {_WILD:g}"
            marked = is_wild if is_wild.shape == wanted.shape else None
            return Suspect(stage, "not-finite", cause, 3 * ANY_STEP, observed, wanted, marked)
        return None

    def _silenced(self, dead: Suspect) -> list[Suspect]:
        """The stage itself and the earlier ones whose zeros would give the same, the likeliest first."""
        path, alike = self.chain.ancestors(dead.stage, self.seen), [dead]
        for name in path[:-1] if dead.fault == "stuck" else ():
            if (ours := self.known[name]) is not None and ours.dtype.kind in "fc":
                made = self.chain.remade(path, {name: 0 * ours}, self.known).get(dead.stage)
                if dead.observed.matches(made):
                    alike.append(
                        Suspect(name, "stuck", "every value is 0", dead.bits, Observed(0 * ours, 0), ours)
                    )
        stages = [each.stage for each in alike]

        def odds(each: Suspect) -> float:
            if not self.chain.steps[each.stage].inputs:
                return -_UNSEEN  # One wrong amplitude or empty band silences a step that needs no input.
            return 0 if each is dead else _UNSEEN + surprise(self.chain, each.stage, each.fault)

        suspects = [
            replace(
                each,
                cause=each.cause + look_alikes(self.chain, {*stages} - {each.stage}),
                surprise=odds(each),
                is_worded=len(alike) > 1,
            )
            for each in alike
        ]
        return sorted(suspects, key=lambda each: each.cost)

    def _is_outdone(self, suspect: Suspect, split: list[Account]) -> bool:
        """A long story about a whole frame or picture says less than what is wrong in each of its parts."""
        roles = {self.chain.role(each) for each in self.chain.ancestors(suspect.stage, ())}
        if not split or not (roles & {Role.FRAME, Role.LAYOUT} or self.chain.parts(suspect.stage)):
            return False
        # What some parts have alike and others lack is the work of a step that those share.
        parts = max((len(self.chain.parts(name)) for name in self.chain.steps), default=0)
        is_shared = any(
            1 < len(each.suspects) < parts and {one.fault for one in each.suspects} == {suspect.fault}
            for each in split
        )
        return is_shared or suspect.is_vague or suspect.cost > LONG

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

    def _by_parts(self, inquiry: Inquiry) -> Iterator[Account]:
        """The faults in each part of a frame, unless the user has a file of one that is wrong."""
        wholes = [name for name in inquiry.path if self.chain.parts(name) and name in inquiry.recovered]
        if not wholes:
            return
        whole = wholes[-1]
        parts = self.chain.parts(whole)
        has_file = {
            name
            for name, light in parts.items()
            if name in self.seen or (light and light.inputs[0] in self.seen)
        }
        for wrong in wrong_parts(self.chain, self.known, whole, inquiry.recovered[whole], inquiry.observed):
            if not wrong or any(name in has_file or self.known[name] is None for name in wrong):
                return
            each_part = replace(self, may_go_past=self.may_go_past and len(wrong) < 3)
            branches = [each_part.accounts(name, part) for name, part in wrong.items()]
            account = together(self.chain, branches, [name for name in parts if name not in wrong])
            if len(wrong) < len(parts) or not all(each.is_vague for each in account.suspects):
                yield account
            if account.cost < LONG:
                return

    def _by_branches(self, inquiry: Inquiry) -> Iterator[Account]:
        """The faults in each input of a step that joins several, such as samples and the indices of their LEDs."""
        chain = self.chain
        for step in (chain.steps[name] for name in inquiry.path if chain.steps[name].other_inverses):
            inputs = [
                step.source,
                *(each for each in step.other_inverses if step.source not in chain.ancestors(each, ())),
            ]
            wrong = {
                name: inquiry.recovered[name]
                for name in inputs
                if name in inquiry.differing and name in inquiry.recovered
            }
            leads = (
                len(wrong) > 1
                and inquiry.misfit({name: each.values for name, each in wrong.items()}) is not None
            )
            # What is wrong with a picture mostly lies in the part in which it shows, even if that leaves a rest.
            is_rough = (
                not leads
                and step.role is Role.LAYOUT
                and bool(wrong)
                and all(name not in inquiry.leading and inquiry.trial(name).aligned for name in wrong)
            )
            if not (leads or is_rough):
                continue
            common = set.intersection(*(set(chain.ancestors(name, ())) for name in wrong))
            apart = Diagnosis(chain, self.known, {*self.seen, *common}, may_go_past=False)
            cost, suspects = together(chain, [apart.accounts(name, each) for name, each in wrong.items()])
            # A fault that began before the branches part accounts for the other branch too.
            yield from (alone(moved(inquiry, each)) for each in suspects if each.began)
            if common & set(inquiry.leading):  # One fault in the stage that both are made from is likelier.
                cost += sum(each.cost for each in suspects)
            yield Account(cost + LONG * is_rough, suspects)

    def _by_inner_steps(self, trial: Trial) -> Suspect:
        """A step that is several, of which no stage is kept, on the first row that is wrong."""
        steps, row = trial.step.row_steps, int((trial.found != trial.expected).any(axis=1).argmax())
        given, last = steps[0].inputs[0], steps[-1].name
        stages = run(steps, {given: trial.source[row]})
        source = self.chain.steps[trial.step.inputs[0]].but(name=given, inputs=(), axes=("bit",))
        inner = Diagnosis(
            Chain({each.name: each for each in (source, *steps)}, stages, (given,)), stages, {given}
        )
        best = inner.accounts(last, Observed(trial.found[row].reshape(stages[last].shape)))[0].suspects[0]
        cause = f"in {trial.step.axes[0]} {row}, where its {best.stage} is made: {best.cause}"
        # What shows only after the last inner step may as well come from the next step, which is the mode's own.
        odds = best.surprise + LONG * (best.stage == last and is_common(best.fault))
        return Suspect.of(
            trial, best.fault, cause, best.bits + 1, choices=best.choices, surprise=odds, is_worded=True
        )

    def _resized(self, inquiry: Inquiry) -> list[Account]:
        """The symbols or blocks that both have, in the earliest stage of which the user has more or fewer."""
        # A display's rounding is allowed for only in as many pictures as we have.
        is_rounded = any(self.chain.steps[name].alike for name in inquiry.path)
        trials = map(inquiry.trial, [inquiry.stage] if is_rounded else reversed(inquiry.leading))
        if not (trial := next((each for each in trials if _rows(each) not in (0, len(each.expected))), None)):
            return []
        wanted, rows, noun = trial.expected, _rows(trial), trial.step.axes[0]
        count = (
            f"there are {rows} {noun}s, not {len(wanted)}"
            if rows > 1
            else f"there is 1 {noun}, not {len(wanted)}"
        )
        theirs = trial.found.reshape(-1, *wanted.shape[1:])[: len(wanted)]
        shared = replace(
            trial.observed, values=np.concatenate([theirs, wanted[len(theirs) :].astype(theirs.dtype)])
        )
        if shared.matches(wanted):
            fault = "surplus" if rows > len(wanted) else "short"
            return [alone(Suspect.of(trial, fault, f"{count}; those that both have are right", ANY_STEP))]
        # Their number is settled where the bits are laid into symbols.
        cause = f"{count}, and all hold other values, as with other bits to a {noun}, or other coded bits"
        opening = 2 if noun == "picture" else 1  # The reference picture comes before the data.
        is_first_wrong = bool((shared.wrong(wanted) < opening * wanted[0].size).any())
        laying = [name for name in inquiry.path if self.chain.role(name) is Role.REPETITION]
        counted = [
            alone(Suspect.of(inquiry.trial(name), SIZE, cause, 2 * LONG))
            for name in laying[:1]
            if is_first_wrong and noun != "block" and not inquiry.trial(name).direct
        ]
        if rows > _MOST_LONGER * len(wanted):
            return counted
        return counted + [
            Account(cost + ANY_STEP, (replace(first, cause=f"{first.cause}; and {count}"), *others))
            for cost, (first, *others) in self.accounts(trial.step.name, shared, trial.direct)[:_FEW]
        ]

    def _behind_another(self, inquiry: Inquiry) -> Iterator[Account]:
        """A later fault, judged from what the user's own earlier stage seems to be, and that stage's own fault."""
        plain = replace(self, may_go_past=False)
        for name, values in footholds(inquiry):
            earlier = plain.accounts(name, values)[0]
            if any(each.cost >= LONG or each.is_vague or each.fault == "stuck" for each in earlier.suspects):
                continue
            known = {**self.known, **self.chain.remade(inquiry.path, {name: values.values}, self.known)}
            if known[inquiry.stage] is None or inquiry.observed.matches(known[inquiry.stage]):
                continue
            beyond = replace(plain, known=known, seen={*self.seen, name})
            later = beyond.accounts(inquiry.stage, inquiry.observed, inquiry.direct)[0]
            if all(each.fault != UNKNOWN for each in later.suspects):
                yield Account(earlier.cost + later.cost + _ANOTHER, earlier.suspects + later.suspects)


def _rows(trial: Trial) -> int:
    """The user's symbols, blocks or pictures, or 0 if the values do not make whole ones."""
    wanted = trial.expected
    if (
        wanted.ndim < 2
        or not wanted.size
        or trial.step.axes[0] == "sample"
        or trial.found.size % wanted[0].size
    ):
        return 0
    return int(trial.found.size // wanted[0].size)
