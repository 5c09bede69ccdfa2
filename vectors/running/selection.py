"""The cases of a run. Every command chooses them here, and a worker makes its own from the same choice."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

from owc._base.errors import OwcError
from owc._base.model import Model
from owc.channel import Channel
from owc.numerology import Profile, get_profile
from owc.phy.air.registry import is_file
from owc.phy.fixed.model import BitTrueModel
from owc.vectors.bit_true import can_be_modelled, with_model
from owc.vectors.case import Case, is_drawn, selected
from owc.vectors.cases import catalogue, is_in_air
from owc.vectors.own_channel import receive_cases
from owc.vectors.random.cases import drawn_case, random_ids
from owc.vectors.random.coverage import Coverage, Exercise, coverage, exercise
from owc.vectors.random.covering import covering_ids
from owc.vectors.random.space import Space, get_space
from owc.vectors.running.sources import cases_from
from owc.vectors.transmit import user_cases


@dataclass(frozen=True, kw_only=True)
class Selection:
    """The catalogue, or else stored vectors, the frames of a file, or random and covering cases.

    It holds plain values only, so that it can be pickled where a `Case` cannot.
    """

    only: Sequence[str] | None = None
    subset: str | None = None
    air: str | None = None
    profile: str | Path | Profile | None = None
    vectors: str | Path | None = None
    random: int | None = None
    covering: Sequence[str] | None = None
    seed: int | None = None
    space: Space | None = None
    payload: bytes | None = None
    settings: Model | None = None
    """Those of the frames of `payload`."""
    name: str | None = None
    channel: Channel | None = None
    """With it, `payload` makes receive cases."""
    model: BitTrueModel | None = None

    def __post_init__(self) -> None:
        if self.seed is not None and not self.draws:
            raise OwcError("--seed needs --random or --covering")
        others = {"--vectors": self.vectors, "--payload": self.payload, "--subset": self.subset}
        for option, value in others.items():
            if self.draws and value is not None:
                raise OwcError(
                    f"--random and --covering make their own cases, so they cannot go with {option}"
                )
        if self.draws and self.air is not None and not is_in_air("dco", self.air):
            raise OwcError(f"--random and --covering make the proposal's frames, and none of {self.air}")

    @property
    def draws(self) -> bool:
        """Whether it asks for random or covering cases."""
        return self.random is not None or bool(self.covering)

    @cached_property
    def ids(self) -> list[str]:
        """Those of the run, in order. In `only`, the whole ID of a random or covering case is enough to have it.

        With a model, frames whose transform it does not have are left out.
        """
        if self.payload is not None:
            return list(self.listed)
        named = [each for each in self.only or () if self.vectors is None and is_drawn(each)]
        for identifier in named:
            self.case(identifier)
        patterns = [each for each in self.only or () if each not in named]
        if named and not patterns:
            found = []
        elif self.draws:
            found = selected(self.drawn_ids, patterns)
        elif self.vectors is None:
            found = [
                each.id
                for each in catalogue(patterns, profile=self.profile, subset=self.subset, air=self.air)
            ]
        else:
            found = selected(list(self.listed), patterns)
            found = [
                each for each in found if self.air is None or is_in_air(self.listed[each].mode, self.air)
            ]
        ids = list(dict.fromkeys(found + named))
        possible = [each for each in ids if can_be_modelled(self.case(each))] if self.model else ids
        return possible or ids

    @cached_property
    def drawn_ids(self) -> list[str]:
        """Those of the random and covering cases, whatever `only` says."""
        if not self.draws:
            return []
        drawing = self.seed or 0, get_space(self.space), self._profile
        random = random_ids(self.random, *drawing) if self.random is not None else []
        return random + (covering_ids(self.covering, *drawing) if self.covering else [])

    @cached_property
    def listed(self) -> dict[str, Case]:
        """The cases that an ID can name, beyond the random and covering ones."""
        if self.payload is None:
            own = catalogue(air=self.air) if is_file(self.air) and self.vectors is None else []
            return {case.id: case for case in (*cases_from(self.vectors, None, self.profile), *own)}
        assert self.settings
        if self.channel:
            return {
                each.id: each
                for each in receive_cases(self.payload, self.settings, self.channel, name=self.name)
            }
        return {
            case.id: case for case in user_cases(self.payload, self.settings, air=self.air, name=self.name)
        }

    def __contains__(self, identifier: str) -> bool:
        """Whether `case` is the one to ask for that ID, be it among `ids` or not."""
        return self._draws(identifier) or identifier in self.listed

    def case(self, identifier: str) -> Case:
        """The case of an ID. Every case of every run comes from here."""
        drawn = self._draws(identifier)
        case = (
            drawn_case(identifier, get_space(self.space), self._profile) if drawn else self.listed[identifier]
        )
        return with_model(case, self.model) if self.model else case

    def cases(self) -> list[Case]:
        """Those of `ids`."""
        return [self.case(each) for each in self.ids]

    def exercise(self, identifier: str) -> Exercise | None:
        """What a case would show if it passed."""
        case = self.case(identifier)
        return exercise(case.build()) if case.kind == "tx" else None

    def coverage(self, exercises: Iterable[Exercise | None]) -> Coverage:
        """What these cover of the space."""
        return coverage(exercises, get_space(self.space), self._profile)

    def _draws(self, identifier: str) -> bool:
        return self.vectors is None and is_drawn(identifier)

    @cached_property
    def _profile(self) -> Profile:
        return get_profile(self.profile)

    def __getstate__(self) -> dict[str, Any]:
        state = {each.name: getattr(self, each.name) for each in fields(self)}
        return state | {"profile": None if self.profile is None else self._profile}
