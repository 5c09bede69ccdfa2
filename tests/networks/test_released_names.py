"""Code that was written for 1.0.0 still runs, and is still called."""

from types import SimpleNamespace

import numpy as np
import pytest

from owc.mac.coordinated import Cooperation
from owc.mac.multiuser import Coordinator, Need, UserState
from owc.mac.multiuser.messages import Grant
from owc.sim.network import Scenario, run_network


class Overrides(Cooperation):
    def serving_head(self, responses, present):
        return 1 - super().serving_head(responses, None)


class Alike:
    groups = Cooperation().groups

    def serving_head(self, responses, present):
        return 1


class Implements(Alike, Coordinator):
    pass


class OverridesAgain(Overrides):
    def serving_access_point(self, responses, present):
        return 0


class Delegates:
    def __getattr__(self, name):
        return getattr(Overrides(), name)


@pytest.mark.parametrize(
    ("coordinator", "expected"),
    [
        (Cooperation(), 0),
        (Overrides(), 1),
        (Alike(), 1),
        (Implements(), 1),
        (SimpleNamespace(serving_head=Alike().serving_head, groups=Alike.groups), 1),
        (Delegates(), 1),
        (OverridesAgain(), 0),
    ],
    ids=lambda each: type(each).__name__,
)
def test_a_coordinator_chooses_the_access_point_under_either_name(coordinator, expected):
    scenario = Scenario(
        topology="coordinated",
        numerology="10MHz",
        medium="link model",
        duration_ms=1,
        snr_db=30,
        access_points=[{"name": f"lamp {x}", "position_m": (x, 0, 3)} for x in (0, 1)],
        users=[{"name": "user", "position_m": (0, 0, 1)}],
    )
    chosen = set()

    def scheduler(plane, groups):
        chosen.add(plane.needs[1].head)
        return []

    run_network(scenario, scheduler=scheduler, coordinator=coordinator)
    assert chosen == {expected}


def test_old_spellings_give_what_the_new_ones_do():
    grant = Grant(
        user=1, heads=5, advance_ns=0, layer=0, coding=0, lowest_carrier=1, highest_carrier=4, bits=(1, 1)
    )
    assert grant.head_numbers == grant.access_points == (0, 2)
    assert Cooperation().serving_head(np.array([[1, 2]]), None) == 1
    assert Need is UserState
