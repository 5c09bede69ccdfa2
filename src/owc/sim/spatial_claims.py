"""Figures 6 to 10 of the spatial OFDM paper, measured, and its claims set against them."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from owc._base.arrays import Complexes
from owc.phy.mapping.constellation import constellation
from owc.phy.modes.pictures.detectors import linear
from owc.sim.claims import Claim, judged
from owc.sim.spatial import Curve, Link, counted_curve, linear_curve
from owc.sim.sweep.engine import each_once, self_seeded
from owc.sim.sweep.workers import IN_THIS_PROCESS, Workers

TOLERANCE_DB = 0.5
"""The paper reads its figures from plots, mostly to half a decibel."""
_ROUNDING = 1e-12
_RATIOS = {1.5: 4.5, 2.5: 2.8, 3.5: 2.0}
_MOTIONS = {0: 2.0, 1: 2.7, 2: 7.0, 4: 10.0}
"""The published penalties in dB."""

_HALF = Link(half_band=True)
_JOINT = replace(_HALF, ratio=1.5, defocus=0.5, motion=2)
_JOINT_16 = replace(_JOINT, bits=4)

EXPERIMENTS: dict[str, tuple[Link, str]] = {
    **{
        f"{name}-{receiver}": (link, receiver)
        for name, link in {"awgn4": Link(), "awgn16": Link(4)}.items()
        for receiver in ("linear", "cancel", "feedback")
    },
    **{
        f"{name}-{receiver}": (link, receiver)
        for name, link in {"joint4": _JOINT, "joint16": _JOINT_16}.items()
        for receiver in ("linear", "cancel", "cancel-equalised", "feedback")
    },
    **{f"ratio{ratio:g}-plain": (Link(ratio=ratio), "plain") for ratio in _RATIOS},
    **{f"ratio{ratio:g}-half": (replace(_HALF, ratio=ratio), "linear") for ratio in _RATIOS},
    **{f"motion{length}": (replace(_HALF, defocus=0.5, motion=length), "linear") for length in _MOTIONS},
    **{f"sdco{bias:g}": (replace(_JOINT, bias=bias), "linear") for bias in (0.6, 0.8, 1.0, 1.2, 1.4)},
    "half4-linear": (_HALF, "linear"),
    "half4-cancel": (_HALF, "cancel"),
    "half16-cancel": (replace(_HALF, bits=4), "cancel"),
}
"""Each curve's link and receiver. `plain` is the linear one without its equaliser."""


@dataclass(frozen=True, eq=False)
class SpatialResults:
    """What the figures and the claims are made from."""

    curves: dict[str, Curve]
    constellations: dict[str, tuple[Complexes, Complexes]]
    """Points sent and received, without noise or equaliser, on 64 by 64 subcarriers."""
    identities: dict[str, float]
    """The RMS error of each equation, relative to its left side."""

    def gap_db(self, worse: str, better: str) -> float | None:
        """How much more Eb(elec)/N0 one curve needs than another. None if either has a floor."""
        high, low = self.curves[worse].required_db, self.curves[better].required_db
        return None if high is None or low is None else round(high - low, 2)


def measure(name: str, seed: int = 0) -> Curve:
    """One of the `EXPERIMENTS`."""
    link, receiver = EXPERIMENTS[name]
    rng = np.random.default_rng([seed, *name.encode()])
    if receiver in ("linear", "plain"):
        return linear_curve(link, rng, equalised=receiver == "linear")
    return counted_curve(link, receiver, rng)


def run_spatial(
    seed: int = 0, workers: Workers = IN_THIS_PROCESS, progress: Callable[[list[str]], Iterable[str]] = iter
) -> SpatialResults:
    """Every experiment. `progress` wraps the list of curves."""
    trials = {name: self_seeded(measure, name, seed) for name in EXPERIMENTS}
    rng = np.random.default_rng(seed)
    small = {"defocus": Link(defocus=0.5), "motion": Link(defocus=0.5, motion=2), "ratio": Link(ratio=1.5)}
    return SpatialResults(
        each_once(trials, seed, workers, progress),
        {name: _points(replace(link, size=64), rng) for name, link in small.items()},
        _identities(rng),
    )


def _points(link: Link, rng: np.random.Generator) -> tuple[Complexes, Complexes]:
    labels, light = link.send(rng, 1)
    received = linear(link.through(light), link.grid, link.bits, link.response(0, equalised=False))
    return constellation(link.bits)[labels[0]], received.points[0]


# spec: SPATIAL-ANTISYMMETRY, SPATIAL-HALF-SUMS, SPATIAL-HALVING
def _identities(rng: np.random.Generator) -> dict[str, float]:
    link = Link()
    grid, half = link.grid, link.size // 2
    signal = grid.signal(constellation(2)[link.send(rng, 1)[0][0]])
    light, first_half = grid.light(signal), np.arange(link.size) < half
    clipped, whole, printed = (
        grid.pick(np.fft.fft2(each)) for each in (light, signal, 2 * light * first_half)
    )
    sides = {
        "10": (np.roll(signal, half, axis=1), -signal),
        "15": (clipped, printed),
        "16": (clipped, whole / 2),
        "ratio": (light, Link(ratio=2).through(light)),
    }
    return {name: float(np.linalg.norm(a - b) / np.linalg.norm(a)) for name, (a, b) in sides.items()}


# spec: SPATIAL-RESULTS
def spatial_claims(results: SpatialResults) -> list[Claim]:
    """The paper's statements in its own order, and then our receiver."""
    return [
        *_equations(results),
        *_phases(results),
        *_penalties(results),
        *_cancellation(results),
        *_optical(results),
        *_feedback(results),
    ]


def _decibels(name: str, statement: str, published: float, measured: float | None, note: str = "") -> Claim:
    near = measured is not None and abs(measured - published) <= TOLERANCE_DB
    return Claim(name, statement, published, _or_floor(measured), judged(near), "dB", note)


def _or_floor(value_db: float | None) -> float | str:
    return "error floor" if value_db is None else value_db


def _equations(results: SpatialResults) -> Iterator[Claim]:
    statements = {
        "10": ("equation-10", "Samples half a row apart have opposite signs (3.1).", ""),
        "15": (
            "equation-15",
            "S is twice the sum over the positive samples of half the frame (3.1).",
            "A misprint that equation 16 survives: the sum must run over the whole frame, without the factor 2.",
        ),
        "16": ("equation-16", "Clipping halves the odd columns and adds nothing to them (3.1).", ""),
        "ratio": ("integer-ratio", "A sampling ratio of 2 changes nothing (4.1).", ""),
    }
    for key, (name, statement, note) in statements.items():
        error = results.identities[key]
        yield Claim(name, statement, "exact", f"error {error:.1e}", judged(error < _ROUNDING), note=note)


def _phases(results: SpatialResults) -> Iterator[Claim]:
    statements = {
        "defocus": ("Defocus attenuates and turns no phase", False, ""),
        "motion": (
            "Motion blur turns phases",
            True,
            "An even movement is symmetric about its middle, so its response is real. Counting from its start"
            " would add a shift, which the equaliser removes at no cost. The penalty comes from attenuation.",
        ),
        "ratio": ("A sampling ratio of 1.5 turns phases", True, "It mixes subcarriers that lie N / 2 apart."),
    }
    for name, (statement, turns, note) in statements.items():
        sent, received = results.constellations[name]
        degrees = round(float(np.sqrt(np.mean(np.angle(received / sent, deg=True) ** 2))), 2)
        published, verdict = "some" if turns else "none", judged((degrees > 0.1) == turns)
        yield Claim(
            f"phase-{name}", f"{statement} (Fig. 6).", published, degrees, verdict, "degrees RMS", note
        )


def _penalties(results: SpatialResults) -> Iterator[Claim]:
    plain = [results.gap_db(f"ratio{ratio:g}-plain", "awgn4-linear") for ratio in _RATIOS]
    for (ratio, published), measured in zip(_RATIOS.items(), plain, strict=True):
        statement = f"The penalty of a sampling ratio of {ratio:g}, without an equaliser (Fig. 7)."
        note = "The paper names neither its resampler nor its constellation. We take area means and 4-QAM."
        yield _decibels(f"ratio-{ratio:g}", statement, published, measured, note)
    half = [results.gap_db(f"ratio{ratio:g}-half", "half4-linear") for ratio in _RATIOS]
    yield Claim(
        "ratio-half-band",
        "An equaliser and Nh = N / 2 reduce those penalties (Fig. 7).",
        "smaller",
        ", ".join(map(str, half)) + " dB",
        judged(all(a is not None and (b is None or a < b) for a, b in zip(half, plain, strict=True))),
    )
    notes = {
        1: "A movement within one pixel is no blur in our sampled kernel. The paper does not give its own.",
        4: "A blur over 4 pixels has a null at N / 4, right beside the highest subcarrier in use.",
    }
    for length, published in _MOTIONS.items():
        statement = f"The penalty of defocus with Nd = {length} (Fig. 8)."
        measured = results.gap_db(f"motion{length}", "half4-linear")
        yield _decibels(f"blur-{length}", statement, published, measured, notes.get(length, ""))


def _cancellation(results: SpatialResults) -> Iterator[Claim]:
    gap = results.gap_db
    for order, published in ((4, 2.0), (16, 2.7)):
        measured = gap(f"awgn{order}-linear", f"awgn{order}-cancel")
        statement = f"NCS over SACO in noise alone, {order}-QAM (Fig. 9)."
        yield _decibels(f"ncs-gain-{order}", statement, published, measured)
    receivers = {
        "cancel": (
            "",
            "As printed. Blur lights the samples that should be dark, so cancelling deletes signal.",
        ),
        "cancel-equalised": ("-reordered", "With the equaliser first, which is not the order printed."),
    }
    for receiver, (suffix, note) in receivers.items():
        joint = f"joint4-{receiver}"
        statement = "NCS over SACO with sampling offset and blur, 4-QAM (Fig. 9)."
        yield _decibels(f"ncs-joint-gain{suffix}", statement, 1.0, gap("joint4-linear", joint), note)
        statement = "What sampling offset and blur cost NCS, 4-QAM (Fig. 9)."
        yield _decibels(f"ncs-joint-loss{suffix}", statement, 8.5, gap(joint, "half4-cancel"), note)


def _optical(results: SpatialResults) -> Iterator[Claim]:
    def needs(name: str) -> float:
        curve = results.curves[name]
        return np.inf if curve.required_db is None else curve.required_db + curve.link.optical_offset_db

    def text(name: str) -> str:
        return (
            f"{needs(name):.1f} dB"
            if np.isfinite(needs(name))
            else f"floor {results.curves[name].ber[-1]:.0e}"
        )

    lacking = "The paper leaves its vignetting and misalignment to its reference 29, so both are left out."
    yield Claim(
        "ncs-best",
        "Under impairments 16-QAM NCS needs less light than 16-QAM SACO and 4-QAM SDCO (Fig. 10).",
        "NCS least",
        f"NCS {text('joint16-cancel')}, SACO {text('joint16-linear')}, SDCO {text('sdco0.8')}",
        judged(needs("joint16-cancel") < min(needs("joint16-linear"), needs("sdco0.8"))),
        note=f"With the equaliser first, NCS needs {text('joint16-cancel-equalised')}. {lacking}",
    )
    best = min((name for name in results.curves if name.startswith("sdco")), key=needs)
    yield Claim(
        "sdco-bias",
        "The best bias of SDCO (5, from its reference 29).",
        0.8,
        results.curves[best].link.bias,
        "not comparable",
        "sigma",
        f"It needs {text(best)}, and 0.8 sigma needs {text('sdco0.8')}. {lacking}",
    )
    measured = _or_floor(results.gap_db("joint16-cancel", "half16-cancel"))
    statement = "What all impairments cost 16-QAM NCS (Fig. 10)."
    yield Claim("all-impairments", statement, 14.0, measured, "not comparable", "dB", lacking)


def _feedback(results: SpatialResults) -> Iterator[Claim]:
    for kind, words in (("awgn", "in noise alone"), ("joint", "with sampling offset and blur")):
        for order in (4, 16):
            gain = _or_floor(results.gap_db(f"{kind}{order}-linear", f"{kind}{order}-feedback"))
            statement = f"Our default receiver over SACO's {words}, {order}-QAM."
            yield Claim(f"feedback-{kind}-{order}", statement, None, gain, "not published", "dB")
