"""Real processes: local workers, a Dask cluster on the loopback interface, and signals."""

import os
import socket

import pytest

from owc import OwcError
from owc.sim.sweep import Sweep, open_workers, run_sweep
from owc.sim.sweep.engine import each_once
from support import sweeps

pytestmark = pytest.mark.slow

FILE = """
snr_db = [15, 15.5, 16]
transmitter = { bits = 8, frame_bytes = 12000 }
stop = { block_errors = 2500, max_frames = 60 }
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    path = tmp_path_factory.mktemp("sweep") / "s.toml"
    path.write_text(FILE)
    return path


@pytest.fixture(scope="module")
def undisturbed(file):
    return [point.counts for point in run_sweep(Sweep.read(file))]


def test_two_workers_interrupted_and_resumed_by_one(tmp_path):
    """The sweep has no end in sight, so the signal cannot come too late."""
    file, folder = tmp_path / "s.toml", tmp_path / "out"
    text = "snr_db = 15\ntransmitter = { bits = 8, frame_bytes = 12000 }\n[stop]\nmax_bits = 1e18\nframe_errors = "
    file.write_text(f"{text}1e18")
    status, messages = sweeps.interrupted(file, folder, "--workers", 2)
    assert (status, messages.splitlines()[-1]) == (130, f"{folder}: interrupted; the same command resumes")
    assert "Traceback" not in messages
    seen = []

    def watch(counts):
        seen.extend(counts.values())
        if len(seen) == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_sweep(Sweep.read(file), folder, watch=watch)
    file.write_text(f"{text}1e18\nmax_frames = {seen[-1].frames}")
    assert [point.counts for point in run_sweep(Sweep.read(file))] == seen[-1:]


def test_a_lost_local_worker_is_one_message():
    with open_workers(2) as workers, pytest.raises(OwcError, match="the workers were lost"):
        each_once({"a": Fatal()}, 0, workers)


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


def test_a_cluster_loses_a_worker_and_then_its_scheduler(file, undisturbed, tmp_path, caplog):
    psutil = pytest.importorskip("psutil")
    sweep = Sweep.read(file)
    with sweeps.cluster(tmp_path) as cluster:
        members = [psutil.Process(each.pid) for each in (cluster.scheduler, *cluster.workers)]
        assert {each.laddr.ip for member in members for each in member.net_connections()} == {"127.0.0.1"}

        points, done = sweeps.killing(cluster.workers[0], sweep, cluster.address, 40)
        assert done < sum(each.frames for each in undisturbed)
        assert [point.counts for point in points] == undisturbed

        with pytest.raises(OwcError, match="the connection to the scheduler was lost"):
            sweeps.killing(cluster.scheduler, sweep, cluster.address, 40, tmp_path / "out")
    assert "Traceback" not in caplog.text
    assert sweeps.saved_frames(tmp_path / "out") >= 40
    assert [point.counts for point in run_sweep(sweep, tmp_path / "out")] == undisturbed


def test_no_scheduler_at_the_address(owc, file, monkeypatch):
    monkeypatch.setattr("owc.sim.sweep.cluster.PATIENCE_S", 0.3)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        for address in (f"tcp://127.0.0.1:{deaf.getsockname()[1]}", ""):
            outcome = owc("sweep -o out", file, "--scheduler", address)
            assert outcome.status == 2
            assert outcome.err.startswith("owc: scheduler: must be the address of a running `dask scheduler`")
