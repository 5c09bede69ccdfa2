"""A display's levels may differ by noise in the samples, and not by another rule of rounding."""

from functools import cache

import numpy as np
import pytest

from owc.phy.steps import run
from owc.vectors import catalogue
from support.judged import judged

LINEAR, GAMMA = ("tx-saco-tiny", "tx-sdco-full-band"), ("tx-saco-gamma", "tx-sdco-long-block")


@cache
def vector(case):
    return catalogue(case)[0].build()


def verdict(case, stage, *, noise_bits=40, table_bits=40, half=0.5):
    """With noise in the samples as from a transform of so many bits, and a table with so many bits of address."""
    made = vector(case)
    plan = next(each for each in made.steps if each.name == "levels").settings["plan"]
    share = made.stages["data"] / plan.white
    share = share + np.random.default_rng(1).normal(size=share.shape) * (noise_bits < 40) / 2**noise_bits
    share = np.round(share.clip(0, 1) * (2**table_bits - 1)) / (2**table_bits - 1)
    levels = np.floor(255 * share ** (1 / plan.options.gamma) + half + 1e-9).astype(np.uint8)
    assert (levels != made.stages["levels"]).any()
    stages = run(
        [each.but(function=lambda _: levels) if each.name == "levels" else each for each in made.steps]
    )
    return judged(made, {stage: stages[stage]})


@pytest.mark.parametrize("stage", ["levels", "waveform"])
@pytest.mark.parametrize(
    ("case", "design", "words"),
    [
        (LINEAR[0], {"half": 0}, "truncated, not rounded"),
        (LINEAR[1], {"half": 0, "noise_bits": 13}, "truncated, not rounded"),
        (GAMMA[0], {"half": 1 - 2e-9}, "rounded up"),
        *((case, {"table_bits": 8}, "rounded to 8 bits") for case in GAMMA),
    ],
)
def test_another_rule_fails(case, design, words, stage):
    result = verdict(case, stage, **design)
    assert (result.stage, result.fault) == ("levels", "display-levels")
    assert words in result.cause


@pytest.mark.parametrize("case", [*LINEAR, *GAMMA])
@pytest.mark.parametrize(
    "design", [{"table_bits": 10}, {"noise_bits": 11}, {"noise_bits": 12, "table_bits": 12}]
)
def test_a_finer_table_and_noise_pass(case, design):
    assert verdict(case, "waveform", **design).verdict == "pass"
