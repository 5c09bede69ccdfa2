"""Faults that together lead to what the user has, and how those of several branches add up."""

from collections.abc import Sequence
from math import inf
from operator import itemgetter
from typing import NamedTuple

from owc.phy.steps import Role
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.suspects import ANY_STEP, LONG, Suspect

_SHARED = 12.0
"""What a fault saves if it lies in the same step as that of another part, since designs share their steps."""
_NO_WORSE = 200.0
_ELSEWHERE_RIGHT = 1.5
"""What it costs for each other part in which that step is right."""


class Account(NamedTuple):
    """`cost` is the bits that it takes to state them."""

    cost: float
    suspects: tuple[Suspect, ...]


def alone(suspect: Suspect) -> Account:
    """The account of one fault."""
    return Account(suspect.cost, (suspect,))


def together(chain: Chain, branches: Sequence[list[Account]], right: Sequence[str] = ()) -> Account:
    """The best account of each branch that is wrong, beside the branches that are `right`."""
    proven = [{_code(chain, each) for each in chain.ancestors(name, ())} for name in right]

    def roles(account: Account) -> list[Role | None]:
        return [chain.role(each.stage) for each in account.suspects]

    def chosen(shared: Role | None) -> tuple[float, list[Account]]:
        """If the faults lie in a step of that role, wherever they can."""

        def price(account: Account, has_map: bool) -> float:
            first = account.suspects[0]
            doubt = _ELSEWHERE_RIGHT * sum(_code(chain, first.stage) in each for each in proven)
            # A step that is right elsewhere may still spoil a few values, but hardly most.
            if first.is_vague:
                doubt *= 3 if first.bits > LONG else 0
            # How many values a stage has says nothing for it, if no map is known in any.
            cost = account.cost - max(first.bits - _NO_WORSE, 0) * (first.is_vague and not has_map)
            return cost + doubt - _SHARED * (shared is not None and shared in roles(account))

        priced = [
            min(
                ((price(each, not accounts[0].suspects[0].is_vague), each) for each in accounts),
                key=itemgetter(0),
            )
            for accounts in branches
        ]
        total, best = sum(cost for cost, _ in priced), [each for _, each in priced]
        if shared is None:
            return total, best
        return total + _SHARED if sum(shared in roles(each) for each in best) > 1 else inf, best

    every = dict.fromkeys(role for accounts in branches for each in accounts for role in roles(each))
    best = min(map(chosen, [None, *every]), key=itemgetter(0))[1]
    return Account(
        _sum([each.cost for each in best]), tuple(each for account in best for each in account.suspects)
    )


def _code(chain: Chain, stage: str) -> object:
    """The function of its step, without the settings. A design is likely to share the same steps as we do."""
    function = chain.steps[stage].function
    return getattr(function, "func", function)


def _sum(costs: list[float]) -> float:
    """Faults in several branches are mostly one. And a fault after the branches would seldom keep to one of them."""
    if len(costs) == 1:
        return max(costs[0] - ANY_STEP, min(costs[0], 2 * ANY_STEP))
    return max(costs) + (sum(costs) - max(costs)) / 4 + 2 * (len(costs) - 1)
