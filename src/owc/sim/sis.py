"""The experiments of Butala, Elgala and Little, "Sample Indexed Spatial OFDM", run on the modes themselves.

The paper exists in two versions that differ in their channel gains. Everything is simulated with those
of the version that claims 130 dB. A gain only shifts the SNR of its equation 7, which gives the other's.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from owc._base.arrays import Array, Reals
from owc.channel import Detector, Source, grid_positions, line_of_sight_matrix
from owc.phy.modes.interface import SWING
from owc.phy.steps import run
from owc.sim.sweep.engine import Trial, each_once, self_seeded
from owc.sim.sweep.workers import IN_THIS_PROCESS, Workers
from owc.sim.unframed import Counts, Unframed
from owc.sim.unframed_curves import Curve, ber_curve, count_errors, required_snr_db

TARGET_BER = 1e-3
LEDS = 4


class Version(NamedTuple):
    """What one version of the paper prints."""

    imaging_gain: float
    """Also that of the single LED."""
    non_imaging_gains: tuple[float, float, float]
    """From an LED to the nearest photodiode, to its two neighbours and to the farthest."""
    imaging_advantage_db: float
    single_led_db: float

    @property
    def matrix(self) -> Reals:
        """The non-imaging matrix, with the four digits that are printed."""
        ends = np.arange(LEDS)
        return np.asarray(np.take(self.non_imaging_gains, np.bitwise_count(ends[:, None] ^ ends)))


VERSION_130 = Version(0.8979e-7, (0.8981e-7, 0.8979e-7, 0.8977e-7), 130, 30)
VERSION_110 = Version(0.1526e-7, (0.7778e-7, 0.7776e-7, 0.7774e-7), 110, 50)


class Scheme(NamedTuple):
    """A mode, the bits on its subcarriers, and the paper's offset in standard deviations."""

    label: str
    mode: str
    bits: int
    offset: float


SCHEMES = {
    "aco16": Scheme("ACO, 16-QAM", "sis-aco", 4, 0.5),
    "aco64": Scheme("ACO, 64-QAM", "sis-aco", 6, 0.2),
    "dco4": Scheme("DCO, 4-QAM", "sis-dco", 2, 3.2),
    "dco8": Scheme("DCO, 8-QAM", "sis-dco", 3, 3.2),
}
COMPARED = {"aco": "aco64", "dco": "dco8"}
"""The two schemes of Figures 3 and 4."""
OFFSETS = {
    "sis-aco": (0, 0.1, 0.2, 0.25, 0.3, 0.4, 0.5, 0.6, 0.8, 1.0),
    "sis-dco": (2.7, 3.0, 3.2, 3.4, 3.6, 3.8, 4.2, 5.0),
}
_ERRORS = 800
_PLOTTED_BERS = (0.3, 0.2, 0.1, 0.03, 0.01, TARGET_BER)


def bare_matrix() -> Reals:
    """The non-imaging receiver from the paper's geometry, without a concentrator."""
    return line_of_sight_matrix(
        [Source(position_m=place) for place in grid_positions(2, 2, 0.5, (0, 0, 2))],
        [Detector(position_m=place, area_cm2=0.01) for place in grid_positions(2, 2, 1e-3)],
    )


def non_imaging_matrix() -> Reals:
    """`bare_matrix` at the printed mean gain, which the text gives no way to derive."""
    bare = bare_matrix()
    return np.asarray(bare * VERSION_130.matrix.mean() / bare.mean())


def sis_link(scheme: str, gains: Reals | None = None, detector: str | None = "printed") -> Unframed:
    """One of the `SCHEMES`, by default with the imaging receiver and the paper's detector."""
    _, mode, bits, offset = SCHEMES[scheme]
    gains = VERSION_130.imaging_gain * np.eye(LEDS)[::-1] if gains is None else gains
    return Unframed(
        mode=mode, bits=bits, options={"offset": offset}, gains=gains, detector=detector, snr="optical"
    )


# spec: SIS-BASELINE
def single_led_link(kind: str) -> Unframed:
    """The baseline of nearly the same rate as the scheme `COMPARED[kind]`."""
    link = Unframed(mode=kind, gains=[[VERSION_130.imaging_gain]], snr="optical")
    if kind == "aco":
        return link.replace(bits=14, detector="printed")
    return link.replace(bits=7, modulation_index=1 / SCHEMES["dco8"].offset)


def experiments() -> dict[str, Unframed]:
    """The link of each BER curve."""
    links: dict[str, Unframed] = {}
    for kind, scheme in COMPARED.items():
        links |= {
            f"{kind}-imaging": sis_link(scheme),
            f"{kind}-non-imaging": sis_link(scheme, non_imaging_matrix()),
            f"{kind}-non-imaging-default": sis_link(scheme, non_imaging_matrix(), None),
            f"{kind}-rounded": sis_link(scheme, VERSION_130.matrix),
            f"{kind}-single": single_led_link(kind),
        }
    return links


def offset_sweep(scheme: str, seed: int = 0) -> dict[float, float | None]:
    """Figure 2: the SNR that each offset needs, or None where the BER has a floor above the target."""
    link = sis_link(scheme)
    return {
        offset: required_snr_db(link.replace(options={"offset": offset}), TARGET_BER, seed, errors=_ERRORS)
        for offset in OFFSETS[link.mode]
    }


# spec: SIS-EXAMPLE
def worked_example() -> dict[str, Array]:
    """The columns of Table 2, in the paper's units, from the bits of Table 1.

    The paper sends 00 as 1+j and 11 as -1-j, which is our 4-QAM turned by half a circle.
    """
    link = Unframed(mode="sis-aco", gains=np.eye(2), fft_size=8, options={"offset": 0})
    carriers = link.layout.carriers
    layout = replace(link.layout, carriers=replace(carriers, rotation=-carriers.rotation))
    bits = np.array([[1, 1, 0, 0, 0, 1, 1, 0, 0, 0, 1, 1]], np.uint8)
    stages = {name: each[0] for name, each in run(link.led_mode.steps(layout), {"symbol_bits": bits}).items()}
    # Its points have an energy of 2, and its transform is unitary.
    points = np.sqrt(2) / carriers.amplitude.max()
    samples = points / np.sqrt(link.fft_size)
    return {
        "spectrum": stages["spectrum"] * points,
        "bipolar": stages["symbols"] * samples,
        "led": stages["indices"] + 1,
        "unipolar": stages["unipolar"] * samples / SWING,
        "light": stages["data"] * samples / SWING,
    }


@dataclass(frozen=True, eq=False)
class SisResults:
    """What the figures and the claims are made from. Every SNR is that of equation 7."""

    curves: dict[str, Curve]
    offsets: dict[str, dict[float, float | None]]
    around_target: dict[str, tuple[Counts, Counts]]
    """With the imaging receiver, 10 dB below the SNR of the target BER and at it."""

    def reached_db(self, name: str) -> float:
        """The SNR of a curve at the target BER."""
        return self.curves[name].reached_db(TARGET_BER)

    def gap_db(self, worse: str, better: str) -> float:
        """How much more SNR one curve needs than another."""
        return self.reached_db(worse) - self.reached_db(better)


# spec: RESULTS-SIS
def run_sis(
    seed: int = 0, workers: Workers = IN_THIS_PROCESS, progress: Callable[[list[str]], Iterable[str]] = iter
) -> SisResults:
    """Every experiment. `progress` wraps the list of curves, and then that of the points which follow from them."""
    links = experiments()
    trials: dict[str, Trial[Any]] = {name: self_seeded(offset_sweep, name, seed) for name in SCHEMES}
    for name, link in links.items():
        trials[name] = self_seeded(ber_curve, link, _PLOTTED_BERS, seed, errors=_ERRORS)
    done = each_once(trials, seed, workers, progress)
    results = SisResults({name: done[name] for name in links}, {name: done[name] for name in SCHEMES}, {})

    points = {}
    for kind in COMPARED:
        link, snr_db = links[f"{kind}-imaging"], results.reached_db(f"{kind}-imaging")
        points[f"{kind}-below"] = self_seeded(count_errors, link, snr_db - 10, seed, errors=20_000)
        points[f"{kind}-at"] = self_seeded(count_errors, link, snr_db, seed, errors=20_000)
    counts = each_once(points, seed, workers, progress)
    return replace(
        results, around_target={kind: (counts[f"{kind}-below"], counts[f"{kind}-at"]) for kind in COMPARED}
    )
