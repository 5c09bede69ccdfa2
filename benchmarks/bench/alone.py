"""An endless capture of interference and noise, without any frame."""

from collections.abc import Iterator, Sequence

import numpy as np
from disturbances import Broadcast, Disturbance, Pulses, Ringing, Scene, Tone
from model import Array, Scope, digitise

RATE_HZ = 25e6
_CHUNK = 2**19
_POOL = 32  # Pieces of interference at hand. Making one costs more than mixing several chunks.
_CHUNKS_A_PIECE = 4


def interference(seconds: float, kinds: Sequence[Disturbance], seed: int) -> Iterator[Array]:
    """Chunks of 21 ms from an 8-bit converter.

    Each has fresh noise, and one to three pieces of interference at random shifts and strengths. The pieces
    are of the given kinds or of random ones, and the oldest is replaced as the stream goes on.
    """
    rng = np.random.default_rng(seed)
    times = np.arange(_CHUNK) / RATE_HZ
    scene = Scene(times, RATE_HZ, np.ones_like, {"all": (0.0, times[-1])}, 0, rng)
    steady = np.ones(_CHUNK, np.float32)
    # Those that only move or copy samples do nothing to a steady light.
    kinds = [kind for kind in kinds if np.ptp(kind.analogue(scene, steady)) > 0]
    turns = _in_turn(kinds, rng)
    pool: list[Array] = []
    total = round(seconds * RATE_HZ)
    for number, start in enumerate(range(0, total, _CHUNK)):
        if number < _POOL or number % _CHUNKS_A_PIECE == 0:
            piece = next(turns).analogue(scene, steady) - steady
            pool = [piece.astype(np.float32), *pool[: _POOL - 1]]
        volts = 1 + _between(rng, 3e-4, 3e-2) * rng.standard_normal(_CHUNK, np.float32)
        for choice in (
            number % _CHUNKS_A_PIECE * (number >= _POOL),
            *rng.integers(len(pool), size=rng.integers(3)),
        ):
            volts += _between(rng, 0.1, 2) * np.roll(pool[choice], rng.integers(_CHUNK))
        yield digitise(volts, Scope(RATE_HZ))[: total - start]


def _in_turn(kinds: Sequence[Disturbance], rng: np.random.Generator) -> Iterator[Disturbance]:
    """All the kinds in a random order, with some whose frequencies are new each time, again and again."""
    while True:
        period_s = _between(rng, 2e-6, 1e-3)
        # The preamble's parts repeat at a control rate over 128. These two repeat as they do.
        part_hz = RATE_HZ / 128 / 2 ** rng.integers(4)
        every = [
            *kinds,
            Tone(_between(rng, 1e3, RATE_HZ / 2), 0.3),
            Tone(_between(rng, 1e4, 1e6), 0.3, tuple(rng.random(6))),
            Broadcast(rng.uniform(88e6, 108e6), 0.15),
            Pulses(period_s, period_s * rng.uniform(0.02, 0.9), 0.5, 50e-9),
            Ringing(_between(rng, 1e-5, 1e-3), _between(rng, 3e5, 1e7), _between(rng, 5e-8, 2e-6), 1.0),
            Tone(part_hz * rng.integers(1, 89) / 2, 0.3),
            Pulses(1 / part_hz, 100e-9, 1.0),
        ]
        for index in rng.permutation(len(every)):
            yield every[index]


def _between(rng: np.random.Generator, low: float, high: float) -> float:
    """Uniform in its logarithm."""
    return low * (high / low) ** rng.random()
