"""Error rates against SNR, on any number of workers: see docs/sweeps.md."""

from owc.sim.sweep.counts import Counts
from owc.sim.sweep.running import Point, run_sweep
from owc.sim.sweep.settings import Sweep
from owc.sim.sweep.workers import open_workers

__all__ = ["Counts", "Point", "Sweep", "open_workers", "run_sweep"]
