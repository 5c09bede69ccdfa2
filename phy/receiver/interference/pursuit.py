"""A matching pursuit: the form in which most energy stands out is subtracted first, until none stands out in any.

A tone gathers in one frequency, a spike in short windows, and a radio station or a burst in between. Whatever is
subtracted takes a little of the signal with it, so the form with the fewest numbers is the best.
"""

from dataclasses import dataclass, field

import numpy as np

from owc._base.arrays import Array, Reals
from owc.phy.receiver.interference.spectra import Background, Cells, Tones
from owc.phy.receiver.interference.transients import Edge, find_edges, impulse_samples, runs
from owc.phy.receiver.reading import Hole

_SHORTEST = 8
_MOST_STEPS = 30
_STEPS_WITH_EDGES = 3
"""Edges are sought again after the strongest tones are gone, which may have hidden them."""
_SYMBOLS_A_KNOT = 2.5


@dataclass(eq=False)
class Interference:
    """One detector's samples, taken apart."""

    rest: Reals
    """Signal and noise."""
    trend: Reals
    """A polynomial. It is no finding by itself, but costs next to nothing to remove."""
    narrow: Reals
    """What lasts a symbol or longer."""
    brief: Reals
    edges: list[Edge] = field(default_factory=list)
    holes: list[Hole] = field(default_factory=list)
    """Where something brief took the signal with it."""
    found: bool = False


def find_interference(
    samples: Reals,
    signal: Background,
    valid: Array | None = None,
    *,
    steps: int = _MOST_STEPS,
    tones_only: bool = False,
) -> Interference:
    """In samples (n,). Those that are not `valid` are unknown, and no edges are sought among such gaps."""
    body = signal.body
    trend = slow_trend(samples, body)
    found = Interference(
        np.asarray(samples - trend, np.float32), trend, *np.zeros((2, len(samples)), np.float32)
    )
    rest, blanked = found.rest, np.zeros(len(samples), bool)
    unit = 2 ** max(round(np.log2(0.4 / signal.band)), 0)
    widths = [
        width
        for power in range(12)
        if (width := _SHORTEST * unit * 4**power) <= len(rest) / 3 and not tones_only
    ]
    forms: list[Tones | Cells] = [Tones(len(rest), signal), *(Cells(width, signal) for width in widths)]

    def level() -> None:
        slow = slow_trend(rest, body)
        found.trend += slow
        found.rest -= slow
        found.brief[blanked] += rest[blanked]
        rest[blanked] = 0
        found.found = True

    for step in range(steps):
        if valid is not None:
            rest *= valid
        elif step < _STEPS_WITH_EDGES and (edges := find_edges(rest, body, unit)):
            found.edges += edges
            found.holes += [edge.hole(body) for edge in edges]
            level()
        look = max((form.look(rest) for form in forms), key=lambda each: each.peak)
        if not look.peak:
            break
        part = look.form.take(look, rest)
        # Windows fade out at the ends, and would leave a slow wave steeper there than it was.
        if valid is None and isinstance(look.form, Cells) and look.form.width > body:
            part = wave if (wave := _slow_wave(rest, body)) @ part > 0.7 * part @ part else part
        if look.form.width >= body:
            found.narrow += part
        elif (impulses := impulse_samples(rest, part, body, unit) & ~blanked).any():
            blanked |= impulses
            found.holes += [Hole(run.start, np.eye(run.stop - run.start)) for run in runs(impulses)]
            part[:] = 0
        else:
            found.brief += part
            found.holes += look.form.holes(look) if isinstance(look.form, Cells) else []
        rest -= part
        level()
    return found


def slow_trend(samples: Reals, body: float) -> Reals:
    """A polynomial through the means of short runs. It is too slow to hold any subcarrier."""
    run = max(min(round(body), len(samples) // 8), 1)
    means = samples[: len(samples) // run * run].reshape(-1, run).mean(axis=1, dtype=float)
    degree = int(min(len(samples) / body / 2, 5, len(means) - 1))
    fitted = np.polynomial.Polynomial.fit((np.arange(len(means)) + 0.5) * run, means, degree)
    knots = np.linspace(0, len(samples), 257)
    return np.asarray(np.interp(np.arange(len(samples)), knots, fitted(knots)), np.float32)


def _slow_wave(samples: Reals, body: float) -> Reals:
    """A cubic spline through the means of short runs."""
    from scipy.interpolate import make_lsq_spline

    run = max(round(body / 4), 1)
    means = samples[: len(samples) // run * run].reshape(-1, run).mean(axis=1, dtype=float)
    knots = np.linspace(0, len(samples), int(len(samples) / body / _SYMBOLS_A_KNOT) + 2)
    spline = make_lsq_spline((np.arange(len(means)) + 0.5) * run, means, np.pad(knots, 3, "edge"))
    return np.asarray(spline(np.arange(len(samples))), np.float32)
