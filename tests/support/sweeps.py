"""Sweeps in processes of their own, and a Dask cluster on the loopback interface. A benchmark uses them too."""

import json
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from typing import NamedTuple

from owc.sim.sweep import open_workers, run_sweep

LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
"""Without a dashboard Dask still serves its status over HTTP, and by default on every interface."""


class Cluster(NamedTuple):
    address: str
    scheduler: subprocess.Popen
    workers: list


def until(condition, what):
    deadline = time.monotonic() + 300
    while not condition():
        if time.monotonic() > deadline:
            raise TimeoutError(f"waited in vain for {what}")
        time.sleep(0.05)


@contextmanager
def process(*arguments, **options):
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **options) as running:
        try:
            yield running
        finally:
            running.kill()


@contextmanager
def cluster(folder, workers=2):
    """`dask scheduler` and some `dask worker`, all of which have joined."""
    file, log = folder / "scheduler.json", folder / "dask.log"
    with ExitStack() as stack:
        output = stack.enter_context(log.open("w"))

        def dask(*arguments):
            started = process("dask", *arguments, "--scheduler-file", file, *LOOPBACK, stderr=output)
            return stack.enter_context(started)

        scheduler = dask("scheduler", "--port", 0)
        alone = ["--nthreads", 1, "--no-nanny", "--local-directory", folder]
        joined = [dask("worker", *alone) for _ in range(workers)]
        until(lambda: log.read_text().count("Registered to") == workers, f"the workers of {log}")
        yield Cluster(json.loads(file.read_text())["address"], scheduler, joined)


def frames_of(counts):
    return sum(each.frames for each in counts.values())


def killing(victim, sweep, address, after_frames, folder=None):
    """The points of a sweep on a cluster, and the frames that were done when the process `victim` was killed."""
    done = []

    def watch(counts):
        if not done and frames_of(counts) >= after_frames:
            done.append(frames_of(counts))
            victim.kill()

    with open_workers(scheduler=address) as workers:
        return run_sweep(sweep, folder, workers, watch), done[0]


def saved_frames(folder):
    state = folder / "state.json"
    points = json.loads(state.read_text())["points"] if state.exists() else {}
    return sum(each["frames"] for each in points.values())


def interrupted(file, folder, *options):
    """The status and messages of `owc sweep`, whose process group gets Ctrl-C once it has saved some frames."""
    before = saved_frames(folder)
    with process(
        *("owc", "sweep", file, "-o", folder, *options),
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(
            signal.SIGINT, signal.SIG_DFL
        ),  # A background job inherits it ignored.
    ) as running:
        until(lambda: saved_frames(folder) > before or running.poll() is not None, "the first frames")
        if running.poll() is None:
            os.killpg(running.pid, signal.SIGINT)
        messages = running.communicate(timeout=120)[1]
        return running.returncode, messages
