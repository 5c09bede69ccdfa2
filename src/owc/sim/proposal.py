"""The experiments of the proposal's section 7.2, on the 200MHz numerology with the long prefix."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc.channel import Channel, ImpulseResponse
from owc.files.inputs import reason
from owc.phy import Settings
from owc.phy.adaptation import Adaptation, Target, adapt
from owc.phy.adaptation.error_rates import required_snr
from owc.phy.adaptation.link import DEFAULT_BER
from owc.sim.loop import Tally, frames_for, send, send_ideally, sound, true_noise_enhancement
from owc.sim.sweep.engine import Trial, each_once, self_seeded
from owc.sim.sweep.workers import IN_THIS_PROCESS, Workers

DETECTORS = tuple(f"D{number}" for number in range(1, 9))
EXAMPLE_SNR_DB = 10.0
LOADED_SNRS_DB = np.arange(-22.5, 70.1, 2.5)
IDEAL_SNRS_DB = (-10, 0, 10, 20, 30, 40, 45, 50, 55, 60, 65)
LOOP_SNRS_DB = (-10, 0, 10, 20, 30, 40, 50)
_BITS, _MOST_SYMBOLS = 100_000, 1024
"""A point of a curve is measured on so many bits, or on so many symbols if that is less."""
_EXAMPLE_SYMBOLS = 6144


@dataclass(frozen=True, eq=False)
class Cell:
    """Eight detectors' channels."""

    responses: dict[str, ImpulseResponse]
    example: str
    label: str
    supplied: bool
    """Whether the user gave them as the proposal's."""


@dataclass(frozen=True, eq=False)
class Point:
    """One link, and what was measured on it."""

    link: Adaptation
    tally: Tally
    noise_enhancement: Reals


@dataclass(frozen=True, eq=False)
class Detector:
    """One detector's results, by nominal SNR in dB. A link that could not be set up is None."""

    gain: Reals
    """|H|^2 at each subcarrier, for a DC gain of 1."""
    loaded: dict[float, Adaptation | None]
    ideal: dict[float, Point | None]
    loop: dict[float, Point | None]


@dataclass(frozen=True, eq=False)
class Reach:
    """On a flat channel: how far down the SNR goes with 1 bit on all subcarriers, and with adaptation."""

    all_carriers_db: float
    one_carrier_db: float
    all_carriers: Tally
    one_carrier: Tally
    real_link_db: float | None
    """The lowest whole SNR at which the closed loop delivered a frame in each of three runs."""
    loaded: dict[float, Adaptation | None]


@dataclass(frozen=True, eq=False)
class ProposalResults:
    """Everything that the figures and the claims are made from."""

    cell: Cell
    settings: Settings
    detectors: dict[str, Detector]
    example_ideal: Point
    example_loop: Point
    reach: Reach


def read_cell(folder: Path | None) -> Cell:
    """D1.mat to D8.mat, or D1/Run1.mat and so on, in any letter case. Without a folder, our own room."""
    if folder is None:
        rooms = {f"cell/{number}": Channel(cir=f"cell/{number}").impulse_response() for number in range(1, 9)}
        label = "Our own room model, not the proposal's channels"
        return Cell({name: each for name, each in rooms.items() if each}, "cell/6", label, supplied=False)
    responses = {}
    for name in DETECTORS:
        inner = _entry(folder, name)
        path = _entry(folder, f"{name}.mat") or (inner and _entry(inner, "Run1.mat"))
        if not path:
            raise OwcError(f"cir-dir: must hold {name}.mat or {name}/Run1.mat, got {folder} without either")
        responses[name] = ImpulseResponse.read(path)
    return Cell(responses, "D2", f"Channels from the folder {folder.resolve().name}", supplied=True)


# spec: RESULTS-7-2, TABLE-2
def run_proposal(
    cell: Cell,
    settings: Settings,
    seed: int = 0,
    workers: Workers = IN_THIS_PROCESS,
    progress: Callable[[list[str]], Iterable[str]] = iter,
) -> ProposalResults:
    """Run it all, each link with a random stream of its own. `progress` wraps the list of experiments."""
    trials: dict[str, Trial[Any]] = {
        "example/ideal": partial(_example, ideal_point, cell, settings, _EXAMPLE_SYMBOLS),
        "example/loop": partial(_example, loop_point, cell, settings, _EXAMPLE_SYMBOLS // 2),
        "reach": partial(_reach, settings),
    }
    vectors = {}
    for name, response in cell.responses.items():
        channel = Channel(cir=response, snr_db=0)
        vectors[name] = true_noise_enhancement(channel, settings)
        trials[f"{name}/loaded"] = self_seeded(_loadings, vectors[name], settings)
        for snr in IDEAL_SNRS_DB:
            trials[f"{name}/ideal/{snr}"] = partial(ideal_point, channel.replace(snr_db=snr), settings)
        for snr in LOOP_SNRS_DB:
            trials[f"{name}/loop/{snr}"] = partial(loop_point, channel.replace(snr_db=snr), settings)
    done = each_once(trials, seed, workers, progress)
    detectors = {
        name: Detector(
            gain=1 / (vector * len(vector)),
            loaded=done[f"{name}/loaded"],
            ideal={snr: done[f"{name}/ideal/{snr}"] for snr in IDEAL_SNRS_DB},
            loop={snr: done[f"{name}/loop/{snr}"] for snr in LOOP_SNRS_DB},
        )
        for name, vector in vectors.items()
    }
    return ProposalResults(
        cell, settings, detectors, done["example/ideal"], done["example/loop"], done["reach"]
    )


def ideal_point(
    channel: Channel,
    settings: Settings,
    rng: np.random.Generator,
    bits: int = _BITS,
    symbols: int = _MOST_SYMBOLS,
) -> Point | None:
    """Both ends know the channel. About `bits` are sent, in at most about `symbols`."""
    vector = true_noise_enhancement(channel, settings)
    if (link := adapt(vector, Target(), settings, ideal=True)) is None:
        return None
    return Point(link, send_ideally(link.settings, channel, frames_for(link, bits, symbols), rng), vector)


# spec: SIMULATION-FRAMEWORK
def loop_point(
    channel: Channel,
    settings: Settings,
    rng: np.random.Generator,
    bits: int = _BITS,
    symbols: int = _MOST_SYMBOLS,
) -> Point | None:
    """Neither end knows the channel."""
    vector = sound(channel, Target(), settings, rng)
    if vector is None or (link := adapt(vector, Target(), settings)) is None:
        return None
    return Point(link, send(link.settings, channel, frames_for(link, bits, symbols), rng), vector)


def _example(
    measure: Callable[..., Point | None],
    cell: Cell,
    settings: Settings,
    symbols: int,
    rng: np.random.Generator,
) -> Point:
    channel = Channel(cir=cell.responses[cell.example], snr_db=EXAMPLE_SNR_DB)
    if (point := measure(channel, settings, rng, 10**9, symbols)) is None:
        raise OwcError(
            f"cir-dir: {cell.example} must carry a link at {EXAMPLE_SNR_DB:g} dB, got a dead channel"
        )
    return point


def _loadings(vector_at_0_db: Reals, settings: Settings) -> dict[float, Adaptation | None]:
    return {
        float(snr): adapt(vector_at_0_db / 10 ** (snr / 10), Target(), settings, ideal=True)
        for snr in LOADED_SNRS_DB
    }


# spec: DYNAMIC-RANGE
def _reach(settings: Settings, rng: np.random.Generator) -> Reach:
    vector = true_noise_enhancement(Channel(snr_db=0), settings)
    need = required_snr(DEFAULT_BER)[1]
    all_db, one_db = float(10 * np.log10(need * vector.sum())), float(10 * np.log10(need * vector[0]))
    everywhere = send_ideally(settings.replace(bits=1), Channel(snr_db=all_db), 1, rng)
    # Subcarrier 1 is the same signal in the narrowest numerology, which needs 16 times fewer samples.
    narrow = settings.replace(numerology="10MHz", bits=1, highest_carrier=1)
    narrow_db = one_db + 10 * np.log10(len(vector) / narrow.numerology.carriers)
    alone = send_ideally(narrow, Channel(snr_db=narrow_db), 64, rng)
    lowest = _real_link_db(one_db, settings, rng)
    return Reach(all_db, one_db, everywhere, alone, lowest, _loadings(vector, settings))


def _real_link_db(one_db: float, settings: Settings, rng: np.random.Generator) -> float | None:
    lowest = None
    for snr_db in range(int(one_db) + 3, int(one_db) - 4, -1):
        runs = (loop_point(Channel(snr_db=snr_db), settings, rng, bits=1) for _ in range(3))
        if not all(point and point.tally.delivered for point in runs):
            break
        lowest = float(snr_db)
    return lowest


def _entry(folder: Path, name: str) -> Path | None:
    try:
        return next((each for each in sorted(folder.iterdir()) if each.name.lower() == name.lower()), None)
    except OSError as error:
        raise OwcError(f"{folder}: cannot be read as a folder: {reason(error)}") from None
