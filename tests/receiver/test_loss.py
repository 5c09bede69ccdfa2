import runpy

import pytest

from support.outside import ROOT

BENCHMARK = runpy.run_path(str(ROOT / "benchmarks/receiver.py"))


# spec: SYNCHRONISATION, CHANNEL-ESTIMATION
@pytest.mark.slow
@pytest.mark.parametrize("link", BENCHMARK["LINKS"])
def test_synchronising_and_estimating_cost_at_most_0_7_db(link):
    _, losses_db = BENCHMARK["loss_db"](link, trials=8)
    assert -0.3 < losses_db[0] <= 0.7
