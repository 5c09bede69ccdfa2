"""The fuzzer's starting points are valid, and what it once found stays mended."""

from pathlib import Path

import pytest

from support.parsers import PARSERS, survives

FOUND = sorted(Path(__file__).with_name("found").glob("*"))


@pytest.mark.parametrize("name", PARSERS)
def test_seeds_are_accepted_and_survive_being_cut_short(name, tmp_path, rng):
    seeds = list(PARSERS[name].seeds(tmp_path))
    assert seeds
    for seed in seeds:
        PARSERS[name].parse(seed, tmp_path)
        for length in rng.integers(len(seed), size=4):
            survives(name, seed[:length], tmp_path)


@pytest.mark.parametrize("path", FOUND, ids=lambda path: path.name)
def test_an_input_that_the_fuzzer_found_raises_nothing_but_our_error(path, tmp_path):
    survives(path.name.partition("-")[0], path.read_bytes(), tmp_path)
