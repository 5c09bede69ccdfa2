"""The experiments of the paper on coded index non-DC-biased OFDM, run on the modes themselves.

Our copy lacks its table of parameters. docs/published-results.md lists what we assume in its place.
"""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np

from owc._base.arrays import Reals
from owc.channel import Detector, Source, grid_positions, line_of_sight_matrix
from owc.sim.sweep.engine import Trial, each_once, self_seeded
from owc.sim.sweep.workers import IN_THIS_PROCESS, Workers
from owc.sim.unframed import Counts, Unframed, run_batch
from owc.sim.unframed_curves import Curve, ber_curve, count_errors

DROP_M = 2.2
BIAS_DB = 7.0
LOWEST_BER = 1e-5
PRINTED_SNR_DB = float(10 * np.log10(2))
"""What the paper's formula adds to the true received SNR of four LEDs."""
SPACINGS_M = tuple(tenths / 10 for tenths in range(6, 51, 2))
SPACING_SNRS_DB = (25, 35, 45)
SHIFTS_MM = (0, 0.1, 0.2, 0.5, 1, 2, 5, 10, 50, 500)

DIAGONAL, ADJACENT = (1, 2), (0, 1)
"""The paper's "LED2 and LED3" are the first if it numbers row by row, and like the second if in a circle."""
ALL = (0, 1, 2, 3)

_NO_NOISE_DB = 200
_GRID_DB = range(16, 71, 2)


def room_matrix(
    leds: Sequence[int] = ALL,
    *,
    rows: int = 2,
    spacing_m: float = 1,
    drop_m: float = DROP_M,
    shift_m: float = 0,
) -> Reals:
    """From some of `rows` by 2 LEDs, numbered row by row, to as many photodiodes 0.1 m apart below them."""
    places = grid_positions(rows, 2, spacing_m, (0, 0, drop_m))
    return line_of_sight_matrix(
        [Source(position_m=places[led]) for led in leds],
        [Detector(position_m=place) for place in grid_positions(rows, 2, 0.1, (shift_m, 0, 0))],
    )


def _printed(mode: str, bits: int, leds: Sequence[int]) -> Unframed:
    return Unframed(mode=mode, bits=bits, gains=room_matrix(leds), detector="printed")


def two_led_links() -> dict[str, Unframed]:
    """Four schemes at 2 bits a channel use, on two LEDs and two photodiodes."""
    gains, bias = room_matrix(ADJACENT, rows=1), np.sqrt(10 ** (BIAS_DB / 10) - 1)
    return {
        "dco": Unframed(mode="dco", gains=gains, detector="zf", modulation_index=1 / bias),
        "aco": Unframed(mode="aco", gains=gains, bits=4, detector="printed"),
        "flip": Unframed(mode="flip", gains=gains, bits=4, detector="printed"),
        "ndc": Unframed(mode="ndc", gains=gains, bits=4, detector="printed"),
    }


def uncoded_links() -> dict[str, Unframed]:
    """NDC and I-NDC at 4 and 5 bits a channel use, on four photodiodes."""
    links: dict[str, Unframed] = {}
    for rate in (4, 5):
        links |= {
            f"i-ndc-{rate}": _printed("i-ndc", 2 * rate - 2, ALL),
            f"diagonal-{rate}": _printed("ndc", 2 * rate, DIAGONAL),
            f"adjacent-{rate}": _printed("ndc", 2 * rate, ADJACENT),
        }
    return links


def coded_links() -> dict[str, Unframed]:
    """NDC and CI-NDC at 3.9 bits a channel use, with the paper's receiver and with our default."""
    ndc, coded = _printed("ndc", 8, DIAGONAL), _printed("ci-ndc", 7, ALL)
    return {
        "ndc-diagonal": ndc,
        "ndc-adjacent": _printed("ndc", 8, ADJACENT),
        "ci-ndc": coded,
        "ndc-default": ndc.replace(detector=None),
        "ci-ndc-default": coded.replace(detector=None),
        "ci-ndc-diagonals": coded.replace(detector=None, options={"pairs": "diagonal"}),
    }


def detector_links() -> dict[str, Unframed]:
    """The likeliest LED and true zero forcing beside the paper's detector. I-NDC's index bits count as right."""
    links = {"ndc": two_led_links()["ndc"], "i-ndc": uncoded_links()["i-ndc-4"].replace(ideal_index=True)}
    return {
        f"{name}-{detector}": link.replace(detector=detector)
        for name, link in links.items()
        for detector in ("printed", "ml", "zf")
    }


def spacing_sweep(
    snr_db: float, seed: int = 0, *, fixed_noise: bool = False, drop_m: float = DROP_M
) -> Reals:
    """The BER of I-NDC at each of `SPACINGS_M`. With `fixed_noise`, the SNR is that at a spacing of 1 m."""
    link, rates = uncoded_links()["i-ndc-4"], []
    for spacing_m in SPACINGS_M:
        gains = room_matrix(spacing_m=spacing_m, drop_m=drop_m)
        change_db = 10 * np.log10(np.mean(gains**2) / np.mean(link.matrix**2)) if fixed_noise else 0
        rates.append(count_errors(link.replace(gains=gains), snr_db + change_db, seed, errors=2000).ber)
    return np.array(rates)


def best_spacing_m(rates: Reals) -> float:
    """The least of a parabola through the five points around the lowest BER of a sweep."""
    middle = int(np.clip(rates.argmin(), 2, len(rates) - 3))
    near = slice(middle - 2, middle + 3)
    square, slope, _ = np.polyfit(SPACINGS_M[near], rates[near], 2)
    return float(np.clip(-slope / (2 * square), SPACINGS_M[middle - 2], SPACINGS_M[middle + 2]))


def shift_sweep(mode: str, detector: str | None, seed: int = 0) -> dict[float, Counts]:
    """Errors without noise, with the receiver moved off centre by each of `SHIFTS_MM`."""
    leds, bits = (DIAGONAL, 8) if mode == "ndc" else (ALL, 6)
    link = Unframed(mode=mode, bits=bits, gains=room_matrix(leds), detector=detector)
    return {
        shift_mm: run_batch(link.replace(gains=room_matrix(leds, shift_m=shift_mm / 1e3)), _NO_NOISE_DB, seed)
        for shift_mm in SHIFTS_MM
    }


def grid_curve(link: Unframed, seed: int = 0) -> Curve:
    """Every second decibel, until a point has no error."""
    points = {}
    for snr_db in _GRID_DB:
        points[snr_db] = count_errors(link, snr_db, seed, errors=20_000, most_bits=350_000)
        if not points[snr_db].errors:
            break
    return Curve(link, points)


def lead(first: Curve, second: Curve, handicap_db: float = 0) -> dict[int, float]:
    """The BER of `second` over that of `first` moved right by `handicap_db`, by SNR. `first` must not end early."""
    snrs_db, rates = list(first.points), [each.ber for each in first.points.values()]
    return {
        snr_db: float(counts.ber / np.interp(snr_db - handicap_db, snrs_db, rates))
        for snr_db, counts in second.points.items()
        if snr_db - handicap_db >= snrs_db[0]
    }


def crossover_db(ratios: dict[int, float]) -> float | None:
    """The SNR at which a `lead` ends for good. None if there never is one, or if it lasts."""
    for (low_db, low), (high_db, high) in reversed(list(pairwise(ratios.items()))):
        if low > 1 >= high:
            return low_db + (high_db - low_db) * (low - 1) / (low - high)
    return None


@dataclass(frozen=True, eq=False)
class NdcResults:
    """What the figures and the claims are made from. Every SNR is the true received one."""

    two_leds: dict[str, Curve]
    uncoded: dict[str, Curve]
    coded: dict[str, Curve]
    detectors: dict[str, Curve]
    spacings: dict[tuple[int, bool], Reals]
    """By SNR, and by whether the noise is fixed."""
    shifts: dict[tuple[str, str | None], dict[float, Counts]]
    """By mode and detector."""


# spec: RESULTS-NDC
def run_ndc(
    seed: int = 0, workers: Workers = IN_THIS_PROCESS, progress: Callable[[list[str]], Iterable[str]] = iter
) -> NdcResults:
    """Every experiment. `progress` wraps the list of curves."""
    bers = (0.3, 0.1, 0.01, 1e-3, 1e-4)
    # By field of the results. The longest curves come first, so that no worker starts one late.
    groups: dict[str, dict[Any, Trial[Any]]] = {
        "coded": {
            name: self_seeded(ber_curve, link, (*bers, LOWEST_BER), seed, errors=200)
            for name, link in coded_links().items()
        },
        "two_leds": {
            name: self_seeded(ber_curve, link, bers, seed, errors=300)
            for name, link in two_led_links().items()
        },
        "uncoded": {name: self_seeded(grid_curve, link, seed) for name, link in uncoded_links().items()},
        "detectors": {
            name: self_seeded(ber_curve, link, [1e-3], seed, errors=600)
            for name, link in detector_links().items()
        },
        "spacings": {
            (snr_db, fixed): self_seeded(spacing_sweep, snr_db, seed, fixed_noise=fixed)
            for snr_db, fixed in product(SPACING_SNRS_DB, (False, True))
        },
        "shifts": {
            (mode, detector): self_seeded(shift_sweep, mode, detector, seed)
            for mode, detector in product(("ndc", "i-ndc"), ("printed", None))
        },
    }
    trials = {f"{field}/{key}": trial for field, group in groups.items() for key, trial in group.items()}
    done = each_once(trials, seed, workers, progress)
    return NdcResults(
        **{field: {key: done[f"{field}/{key}"] for key in group} for field, group in groups.items()}
    )
