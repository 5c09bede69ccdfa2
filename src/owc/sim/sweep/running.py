"""A sweep from its first frame, or from its state, to its points."""

import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from owc.phy import PictureFrame
from owc.phy.transmitter.frames import WaveformFrame
from owc.sim.sweep.counts import Counts
from owc.sim.sweep.engine import Job, Progress, generator, run_jobs
from owc.sim.sweep.link import Passage
from owc.sim.sweep.settings import Curve, Sweep
from owc.sim.sweep.state import makers, read_state, write_state
from owc.sim.sweep.trial import one_frame, simulator
from owc.sim.sweep.workers import IN_THIS_PROCESS, Workers

_SAVE_S = 1.0


@dataclass(frozen=True)
class Point:
    """What was measured on one curve at one SNR."""

    curve: Curve
    snr_db: float
    counts: Counts

    @property
    def nominal_snr_db(self) -> float:
        """The nominal SNR with the same noise as `snr_db`, which lies on the curve's axis."""
        return self.snr_db - simulator(self.curve.link).above_nominal_db

    def failure(self, seed: int) -> Passage | None:
        """The first frame in error, sent again."""
        if (number := self.counts.first_failure) is None:
            return None
        return simulator(self.curve.link).send(
            self.nominal_snr_db, generator(seed, self.curve.name(self.snr_db), number)
        )


def peak_throughput(curve: Curve) -> tuple[float, str] | None:
    """The payload of frames sent back to back, and its unit. An uncoded curve has no payload."""
    if not curve.link.receiver.coded:
        return None
    frame = simulator(curve.link).frame
    if isinstance(frame, WaveformFrame):
        return 8e-6 * len(frame.payload) * frame.sample_rate_hz / sum(frame.part_lengths().values()), "Mb/s"
    assert isinstance(frame, PictureFrame)
    return 8 * len(frame.payload) / frame.plan.pictures, "bits a picture"


def run_sweep(
    sweep: Sweep,
    folder: str | Path | None = None,
    workers: Workers = IN_THIS_PROCESS,
    watch: Callable[[Mapping[str, Counts]], object] = lambda _: None,
) -> list[Point]:
    """The points, curve by curve. With a `folder`, the sweep keeps its state there, and resumes from it.

    `watch` is called with every point's counts so far, by name, at the start and after each batch.

    >>> (point,) = run_sweep(Sweep.of({"snr_db": -3, "transmitter": {"numerology": "10MHz"}}))
    >>> point.counts.frame_errors, point.counts.bler().value
    (10, 1.0)
    """
    counts = {} if folder is None else read_state(Path(folder), sweep)
    made_by = [] if folder is None else makers(Path(folder))
    earlier = {name: Progress(each.frames, each, sweep.stop.is_met(each)) for name, each in counts.items()}

    def save() -> float:
        if folder is not None:
            write_state(Path(folder), sweep, counts, made_by)
        return time.monotonic()

    saved = save()
    try:
        watch(counts)
        for name, progress in run_jobs(list(_jobs(sweep)), sweep.seed, workers, earlier):
            counts[name] = progress.total
            if time.monotonic() > saved + _SAVE_S:
                saved = save()
            watch(counts)
    finally:
        save()
    return [
        Point(curve, snr_db, counts[curve.name(snr_db)])
        for curve in sweep.curves
        for snr_db in curve.snrs_db
        if curve.name(snr_db) in counts
    ]


def settled_points(sweep: Sweep, counts: Mapping[str, Counts]) -> int:
    """The points that have ended, or that will be skipped."""
    settled = 0
    for curve in sweep.curves:
        for at, snr_db in enumerate(curve.snrs_db):
            if (each := counts.get(curve.name(snr_db))) and sweep.stop.is_met(each):
                is_last = sweep.stop.skip_after_clean and not _has_failed(each)
                settled += len(curve.snrs_db) - at if is_last else 1
    return settled


def _jobs(sweep: Sweep) -> Iterator[Job[Counts]]:
    stop = sweep.stop
    for curve in sweep.curves:
        after = None
        for snr_db in curve.snrs_db:
            name, trial = curve.name(snr_db), partial(one_frame, curve.link, snr_db)
            yield Job(name, trial, stop.max_frames, stop.is_met, after=after)
            after = (name, _has_failed) if stop.skip_after_clean else None


def _has_failed(counts: Counts) -> bool:
    return counts.frame_errors > 0
