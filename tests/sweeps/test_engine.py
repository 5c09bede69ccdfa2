"""Totals follow from the seed alone."""

import time
from concurrent.futures import ThreadPoolExecutor
from itertools import count, islice

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from owc import OwcError
from owc.sim.sweep import engine, open_workers
from owc.sim.sweep.engine import Job, each_once, generator, run_jobs
from owc.sim.sweep.workers import Workers


def die(rng):
    return int(rng.integers(1, 7))


def dawdling_die(rng):
    value = die(rng)
    time.sleep(rng.random() / 2000)
    return value


def jobs(trial):
    return [
        Job("a", trial, 1000, lambda total: total >= 100),
        Job("b", trial, 17),
        Job("c", trial, 1000, lambda total: total >= 50, after=("a", lambda total: total >= 30)),
        Job("never", trial, after=("b", lambda total: total > 6 * 17)),
    ]


def one_by_one(seed):
    """The trials and totals of `jobs`, by a plain loop."""
    found = {}
    for name, most, enough in (("a", 1000, 100), ("b", 17, 1000), ("c", 1000, 50)):
        total = 0
        for number in count():
            total += die(generator(seed, name, number))
            if total >= enough or number + 1 == most:
                break
        found[name] = number + 1, total
    return found


def totals(progress):
    return {name: (each.trials, each.total) for name, each in progress.items()}


@settings(max_examples=15)
@given(seed=st.integers(0, 2**64), threads=st.integers(1, 9), cut=st.integers(0, 40))
def test_neither_workers_nor_an_interruption_change_a_total(seed, threads, cut):
    with ThreadPoolExecutor(threads) as pool:
        workers = Workers(pool, lambda: 2 * threads)
        earlier = dict(islice(run_jobs(jobs(dawdling_die), seed, workers), cut))
        later = dict(run_jobs(jobs(dawdling_die), seed, workers, earlier))
    assert totals(earlier | later) == one_by_one(seed)


def test_seed_name_and_number_each_pick_another_stream():
    keys = [(seed, name, number) for seed in (1, 11) for name in ("1", "11") for number in (1, 11)]
    assert len({generator(*key).integers(2**63) for key in keys}) == 8


def test_one_worker_ends_each_job_before_the_next():
    names = [name for name, _ in run_jobs([jobs(die)[each] for each in (0, 2, 1)], 0)]
    assert names == sorted(names, key="acb".index)


def test_each_once():
    assert each_once({"x": die, "y": die}, 3) == {name: die(generator(3, name, 0)) for name in "xy"}


def test_a_worker_of_another_version_is_refused():
    with pytest.raises(OwcError, match=r"every worker must have owc 0\.0, as this machine does"):
        engine._run(die, 0, "a", range(1), "owc 0.0")


@pytest.mark.parametrize(
    ("count", "scheduler", "message"),
    [(0, None, "from 1 to 1024, got 0"), (2, "tcp://127.0.0.1:1", "must be left out with a scheduler")],
)
def test_bad_workers(count, scheduler, message):
    with pytest.raises(OwcError, match=message):
        open_workers(count, scheduler)
