import os

# Before NumPy loads. Idle BLAS threads spin, and slow down tests that run side by side.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import pytest
from hypothesis import HealthCheck, settings

settings.register_profile(
    "seeded", derandomize=True, deadline=None, database=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def owc(capsys, tmp_path, monkeypatch):
    """Runs a command line in an empty folder, and returns its exit status and output."""
    from support.commands import run

    monkeypatch.chdir(tmp_path)
    return lambda *words: run(capsys, *words)
