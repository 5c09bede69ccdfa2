"""The runs behind the figures of docs/mac.md. The tests and benchmarks/mac.py share them."""

import numpy as np

from owc.channel import Channel
from owc.phy import Settings
from owc.sim.network import Fade, LightPath, run_link

FAST_LINKS = [("D2", 20, "200MHz"), ("D7", 13, "200MHz"), ("D2", 28, "20MHz")]
MODEL_LINKS = [("D2", 30, 800), ("D7", 10, 200), ("D2", 0, 100)]
FADE_TIMES_MS = (1, 16, 25)


def mixed(count, seed=1):
    """Ethernet frames: a third each of 60 octets, of 1514, and of any size between."""
    rng = np.random.default_rng(seed)
    sizes = [(60, 1514, int(rng.integers(60, 1515)))[rng.integers(3)] for _ in range(count)]
    return [bytes.fromhex("020000000002 020000000001 88b5") + rng.bytes(size - 14) for size in sizes]


def path_of(cir, snr_db, seed=1, **more):
    return LightPath(channel=Channel(cir=cir, snr_db=snr_db, seed=seed), **more)


def saturated(path, count, settings=None, **more):
    """All packets are offered at once."""
    return run_link([(0, packet) for packet in mixed(count)], path, settings, **more)


def impaired(cir, count, **more):
    """A tenth of all frames lost, and the light blocked for 5 ms."""
    return saturated(
        path_of(cir, 20, frame_loss=0.1, fades=[Fade(start_ms=20, duration_ms=5)]), count, **more
    )


def efficiency(result):
    """Goodput over the coded rate of the fastest loading that was in use."""
    return result.forward.goodput_mbps / max(each.coded_mbps for each in result.loadings)


def half_load(path, count, settings=None, **more):
    """Full-size packets, evenly spaced at half the coded rate of the loading that the link starts with."""
    coded_mbps = run_link([], path, settings, **more).loadings[-1].coded_mbps
    gap_ns, rng = round(2 * 8000 * 1514 / coded_mbps), np.random.default_rng(1)
    return run_link([(index * gap_ns, rng.bytes(1514)) for index in range(count)], path, settings, **more)


def unlike(cir, near, far, count, **more):
    """Two numerologies at 20 dB, with packets both ways."""
    back = [(0, packet) for packet in mixed(count, seed=2)]
    return saturated(
        path_of(cir, 20), count, Settings(numerology=near, peer=far), reverse_traffic=back, **more
    )


def faded(cir, **more):
    """Saturated at 20 dB, with 20 dB less from 2 to 17 ms."""
    return saturated(path_of(cir, 20, fades=[Fade(start_ms=2, duration_ms=15, loss_db=20)]), 900, **more)


def loading_at(result, time_ms):
    """The loading in use so long after the link came up."""
    return [each for each in result.loadings if each.time_ns <= result.up_ns + time_ms * 1e6][-1]
