"""Seeded trials, spread over workers.

A trial's random stream follows from the seed, its job's name and its number. Results are added up in the
order of those numbers, and the stop rule is asked after each. So neither the number of workers, nor the
size of the batches, nor an interruption can change a total.
"""

import hashlib
import math
import operator
import time
from bisect import insort
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, wait
from dataclasses import dataclass, field
from functools import partial
from typing import Generic, NamedTuple, ParamSpec, TypeVar

import numpy as np

from owc._base.errors import OwcError
from owc._base.version import __version__
from owc.sim.sweep.workers import IN_THIS_PROCESS, Workers, one_thread

P = ParamSpec("P")
R = TypeVar("R")
Trial = Callable[[np.random.Generator], R]
"""A pure function that can be pickled."""

VERSIONS = f"owc {__version__} with NumPy {np.__version__}"
"""What a seed's results depend on."""
_BATCH_S = 0.25


@dataclass(frozen=True)
class Job(Generic[R]):
    """Up to `most` trials. They end early once their total is `enough`."""

    name: str
    trial: Trial[R]
    most: int = 1
    enough: Callable[[R], bool] = lambda _: False
    add: Callable[[R, R], R] = operator.add
    after: tuple[str, Callable[[R], bool]] | None = None
    """An earlier job, and what its total must come to before this one starts. Once true, that stays true."""


@dataclass(frozen=True)
class Progress(Generic[R]):
    """The total of a job's first trials."""

    trials: int
    total: R
    finished: bool


class _Batch(NamedTuple, Generic[R]):
    results: list[R]
    seconds: float


@dataclass(eq=False)
class _Lane(Generic[R]):
    """A job under way."""

    job: Job[R]
    place: int
    """Earlier jobs go first, so that a worker prepares each link only once."""
    progress: Progress[R] | None
    asked: int
    batches: deque[Future[_Batch[R]]] = field(default_factory=deque)
    trial_s: float = _BATCH_S

    def submit(self, workers: Workers, seed: int) -> None:
        # Batches grow with the job, so that little is computed past its end.
        count = max(min(int(_BATCH_S / self.trial_s), self.asked // 4, self.job.most - self.asked), 1)
        numbers = range(self.asked, self.asked + count)
        job, self.asked = self.job, numbers.stop
        self.batches.append(workers.executor.submit(_run, job.trial, seed, job.name, numbers, VERSIONS))

    def collect(self) -> Progress[R]:
        batch, job = self.batches.popleft().result(), self.job
        self.trial_s = max(batch.seconds / len(batch.results), 1e-5)
        self.progress = add_up(batch.results, job.enough, self.progress, job.most, job.add)
        return self.progress

    def cancel(self) -> None:
        while self.batches:
            self.batches.pop().cancel()


def generator(seed: int, name: str, number: int) -> np.random.Generator:
    """The random stream of one trial."""
    key = hashlib.sha256(f"{seed}/{number}/{name}".encode(errors="backslashreplace")).digest()
    return np.random.default_rng(int.from_bytes(key))


def add_up(
    results: Iterable[R],
    enough: Callable[[R], bool],
    earlier: Progress[R] | None = None,
    most: float = math.inf,
    add: Callable[[R, R], R] = operator.add,
) -> Progress[R]:
    """Add results to `earlier` until their total is `enough` or they are `most`. None is taken beyond that.

    >>> add_up(range(1, 100), lambda total: total >= 10)
    Progress(trials=4, total=10, finished=True)
    """
    progress = earlier
    for result in results:
        trials, total = (progress.trials + 1, add(progress.total, result)) if progress else (1, result)
        progress = Progress(trials, total, trials >= most or enough(total))
        if progress.finished:
            break
    assert progress
    return progress


def self_seeded(function: Callable[P, R], /, *arguments: P.args, **keywords: P.kwargs) -> Trial[R]:
    """A call as a trial. It makes its own random stream from a seed among its arguments."""
    return partial(_without_stream, partial(function, *arguments, **keywords))


def _without_stream(call: Callable[[], R], _: np.random.Generator) -> R:
    return call()


def run_jobs(
    jobs: Sequence[Job[R]],
    seed: int,
    workers: Workers = IN_THIS_PROCESS,
    earlier: Mapping[str, Progress[R]] | None = None,
) -> Iterator[tuple[str, Progress[R]]]:
    """Each job's name and progress, whenever it has moved on from `earlier`.

    >>> coin = Job("coin", lambda rng: int(rng.random() < 0.5), most=1000, enough=lambda total: total >= 20)
    >>> dict(run_jobs([coin], seed=1))["coin"].total
    20
    """
    known = dict(earlier or {})
    places = {job.name: place for place, job in enumerate(jobs)}
    lanes: list[_Lane[R]] = []
    waiting: dict[str, list[Job[R]]] = {}

    def admit(job: Job[R]) -> None:
        progress = known.get(job.name)
        if job.after and not (job.after[0] in known and job.after[1](known[job.after[0]].total)):
            waiting.setdefault(job.after[0], []).append(job)
        elif not (progress and progress.finished):
            lane = _Lane(job, places[job.name], progress, progress.trials if progress else 0)
            insort(lanes, lane, key=lambda each: each.place)

    for job in jobs:
        admit(job)
    busy: list[_Lane[R]] = []
    try:
        while lanes:
            _fill(busy, lanes, workers, seed)
            if not any(lane.batches[0].done() for lane in busy):
                wait(_running(busy), timeout=1, return_when=FIRST_COMPLETED)
            for lane in busy:
                while lane.batches and lane.batches[0].done():
                    name = lane.job.name
                    known[name] = progress = lane.collect()
                    if progress.finished:
                        lanes.remove(lane)
                        lane.cancel()
                    for job in waiting.pop(name, ()):
                        admit(job)
                    yield name, progress
            busy = [lane for lane in busy if lane.batches]
    except (BrokenExecutor, CancelledError) as error:
        raise OwcError(f"the workers were lost before the end ({type(error).__name__})") from None
    finally:
        for lane in busy:
            lane.cancel()


def each_once(
    trials: Mapping[str, Trial[R]],
    seed: int,
    workers: Workers = IN_THIS_PROCESS,
    progress: Callable[[list[str]], Iterable[str]] = iter,
) -> dict[str, R]:
    """The result of each trial, by name. `progress` wraps the list of names, and advances with each result."""
    finished = run_jobs([Job(name, trial) for name, trial in trials.items()], seed, workers)
    results = dict(next(finished) for _ in progress(list(trials)))
    return {name: results[name].total for name in trials}


def _running(busy: list[_Lane[R]]) -> list[Future[_Batch[R]]]:
    """The batches to wait for. A first one always counts, since it may have ended a moment ago."""
    return [batch for lane in busy for at, batch in enumerate(lane.batches) if not (at and batch.done())]


def _fill(busy: list[_Lane[R]], lanes: Iterable[_Lane[R]], workers: Workers, seed: int) -> None:
    """A job's next batch is surely needed, and those behind it only perhaps, so idle jobs come first."""
    capacity = workers.capacity()
    idle = (lane for lane in lanes if not lane.batches)
    for _ in range(capacity - len(_running(busy))):
        if lane := next(idle, None):
            busy.append(lane)
        else:
            ahead = (each for each in busy if each.asked < each.job.most and len(each.batches) < 4 * capacity)
            if not (lane := min(ahead, key=lambda each: len(each.batches), default=None)):
                return
        lane.submit(workers, seed)


def _run(trial: Trial[R], seed: int, name: str, numbers: range, versions: str) -> _Batch[R]:
    if versions != VERSIONS:
        raise OwcError(f"every worker must have {versions}, as this machine does, and one has {VERSIONS}")
    one_thread()
    # glibc keeps twice the largest block freed so far, up to 32 MiB. Else each trial may fault its pages in anew.
    np.empty(31 * 2**20, np.uint8)
    start = time.perf_counter()
    return _Batch([trial(generator(seed, name, number)) for number in numbers], time.perf_counter() - start)
