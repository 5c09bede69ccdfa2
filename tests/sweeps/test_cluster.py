"""Dask clusters that cannot do the work, on the loopback interface."""

import json
import logging
import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest

from owc import OwcError
from owc.sim.sweep import open_workers
from support import outside, sweeps

pytestmark = pytest.mark.slow

WORKER = ("worker", "--nthreads", 1, "--no-nanny", "--local-directory", ".")


@pytest.fixture
def dask(tmp_path):
    """Starts a member of a cluster, and returns the scheduler's address. A `bare` one has every package but owc."""
    installed = Path(outside.package("distributed").__file__).parents[1]
    others, file = tmp_path / "packages", tmp_path / "scheduler.json"
    others.mkdir()
    for each in installed.iterdir():
        if not each.name.startswith("owc"):
            (others / each.name).symlink_to(each)

    with ExitStack() as stack:

        def start(*arguments, bare=False):
            python = [sys.executable, "-S"] if bare else [sys.executable]
            command = [*python, "-m", "dask", *map(str, arguments), "--scheduler-file", file]
            settings = {"DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES": "1"}
            settings |= {"PYTHONPATH": str(others)} if bare else {}
            member = subprocess.Popen([*command, *sweeps.LOOPBACK], cwd=tmp_path, env=os.environ | settings)
            stack.enter_context(member)
            stack.callback(member.kill)
            sweeps.until(lambda: file.exists() and file.read_text().endswith("}"), "the scheduler")
            return json.loads(file.read_text())["address"]

        yield start


@pytest.fixture
def refusal(owc, tmp_path, monkeypatch):
    """The last message of a sweep that must fail."""
    (tmp_path / "s.toml").write_text("snr_db = 15\nstop = { max_frames = 1 }")

    def run(address, patience_s=300):
        monkeypatch.setattr("owc.sim.sweep.cluster.PATIENCE_S", patience_s)
        outcome = owc("sweep -o out", tmp_path / "s.toml", "--scheduler", address)
        assert outcome.status == 2
        assert "Traceback" not in outcome.err
        return outcome.err.splitlines()[-1]

    return run


def test_a_scheduler_without_workers_and_then_without_owc(dask, refusal):
    address = dask("scheduler", "--port", 0, bare=True)
    assert refusal(address, 5) == f"owc: scheduler: has no workers; start one with `dask worker {address}`"
    dask(*WORKER)
    assert refusal(address) == "owc: scheduler: must have owc installed, as its workers must"


def test_a_worker_without_owc(dask, refusal):
    address = dask("scheduler", "--port", 0)
    dask(*WORKER, bare=True)
    assert refusal(address) == "owc: every worker must have owc installed, and on one: No module named 'owc'"


def test_a_batch_that_ends_its_workers(dask, caplog):
    address = dask("scheduler", "--port", 0)
    dask(*WORKER)
    dask(*WORKER)
    with open_workers(scheduler=address) as workers:
        with pytest.raises(OwcError, match="ended several workers"):
            workers.executor.submit(os._exit, 1).result(timeout=300)
        # As the event loop logs a message that could not be sent, and any other failure.
        for error in (outside.package("distributed.comm.core").CommClosedError("lost"), KeyError("other")):
            logging.getLogger("tornado.application").error("in a callback", exc_info=error)
    assert [each.exc_info[0] for each in caplog.records if each.msg == "in a callback"] == [KeyError]
