"""The trial of an error-rate sweep: one frame over a link."""

from functools import lru_cache

import numpy as np

from owc.channel import Channel
from owc.phy import Settings
from owc.sim.sweep.any_air import AnyAirSimulator
from owc.sim.sweep.counts import Counts
from owc.sim.sweep.leds import LedSimulator
from owc.sim.sweep.link import Link, Simulator


@lru_cache(maxsize=16)
def simulator(link: Link) -> Simulator:
    """The link made ready, once in each process. Raises `OwcError` if it cannot run."""
    if isinstance(link.channel, Channel):
        kind = LedSimulator if isinstance(link.settings, Settings) else AnyAirSimulator
        return kind(link, link.channel)
    from owc.sim.sweep.pictures import PictureSimulator

    return PictureSimulator(link, link.channel)


def one_frame(link: Link, snr_db: float, rng: np.random.Generator) -> Counts:
    """The errors of one frame."""
    ready = simulator(link)
    nominal_db = snr_db - ready.above_nominal_db
    return ready.send(nominal_db, rng).counts(ready.method(nominal_db), coded=link.receiver.coded)
