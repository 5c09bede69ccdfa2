"""What the paper on coded index NDC-OFDM says, each statement set against our results."""

from collections.abc import Iterator

import numpy as np

from owc.sim.claims import Claim, judged
from owc.sim.ndc import (
    LOWEST_BER,
    PRINTED_SNR_DB,
    SPACING_SNRS_DB,
    SPACINGS_M,
    NdcResults,
    best_spacing_m,
    crossover_db,
    lead,
)

PUBLISHED_SPACING_M = 3.4
_BER = 1e-3
_SAME_DB = 0.5
_CLEAR = 1.1
"""One BER is clearly above another from this factor on."""


# spec: RESULTS-NDC
def ndc_claims(results: NdcResults) -> list[Claim]:
    """The paper's statements in its own order, and then our receiver."""
    return [
        *_rates(results),
        *_detector(results),
        *_two_leds(results),
        *_crossovers(results),
        *_spacing(results),
        *_index_bits(results),
        *_coding(results),
    ]


def _rates(results: NdcResults) -> Iterator[Claim]:
    groups = {
        2.0: list(results.two_leds.values()),
        4.0: [results.uncoded["diagonal-4"], results.uncoded["i-ndc-4"]],
        5.0: [results.uncoded["diagonal-5"], results.uncoded["i-ndc-5"]],
        3.8: [results.coded["ndc-diagonal"], results.coded["ci-ndc"]],
    }
    for published, curves in groups.items():
        rates = [each.link.bits_per_symbol / each.link.fft_size for each in curves]
        names = ", ".join(f"{each.link.mode} with {2**each.link.bits}-QAM" for each in curves)
        yield Claim(
            f"rate-{published:g}",
            f"The schemes compared at {published:g} bits a channel use have the same rate.",
            published,
            ", ".join(f"{rate:.3f}" for rate in rates),
            judged(np.allclose(rates, published, rtol=0.05)),
            "bits",
            f"In this order: {names}. Within 5 % counts. Our copy lacks the orders, so they are inferred.",
        )


def _detector(results: NdcResults) -> Iterator[Claim]:
    needs = {name: curve.reached_db(_BER) for name, curve in results.detectors.items()}
    for mode in ("ndc", "i-ndc"):
        printed = needs[f"{mode}-printed"]
        apart_db = needs[f"{mode}-zf"] - printed
        yield Claim(
            f"zero-forcing-{mode}",
            f"{mode.upper()}: the paper's detector is zero forcing. The SNR that true zero forcing needs beyond it.",
            0.0,
            round(apart_db, 1),
            judged(abs(apart_db) <= _SAME_DB),
            "dB",
            f"At a BER of {_BER:g}, index bits aside. It projects on each LED's column, and with a centred receiver"
            f" it is within {abs(needs[f'{mode}-ml'] - printed):.2f} dB of choosing the likeliest LED.",
        )
        failed = {mm: counts.ber for mm, counts in results.shifts[mode, "printed"].items() if counts.errors}
        ours = results.shifts[mode, None]
        yield Claim(
            f"off-centre-{mode}",
            f"{mode.upper()}: the least move of the receiver at which that detector fails without noise.",
            None,
            min(failed, default=None),
            "not published",
            "mm",
            f"Its BER is then {next(iter(failed.values()), 0):.2f}, because it needs columns of equal length. Our"
            f" default made {sum(each.errors for each in ours.values())} errors out to {max(ours):g} mm.",
        )


def _two_leds(results: NdcResults) -> Iterator[Claim]:
    needs = {name: curve.reached_db(_BER) for name, curve in results.two_leds.items()}
    dco = results.two_leds["dco"].link
    bias_db = 10 * np.log10(
        1
        + np.mean(dco.matrix.sum(axis=1) ** 2)
        / np.mean((dco.matrix**2).sum(axis=1))
        / dco.modulation_index**2
    )
    yield Claim(
        "order",
        "At 2 bits a channel use NDC is best, and DCO worst.",
        "NDC first, DCO last",
        ", ".join(f"{name.upper()} {needs[name]:.1f}" for name in sorted(needs, key=needs.__getitem__))
        + " dB",
        judged(needs["ndc"] == min(needs.values()) and needs["dco"] == max(needs.values())),
        note=f"At a BER of {_BER:g}. With its bias left out of the SNR, DCO needs {needs['dco'] - bias_db:.1f} dB.",
    )
    apart_db = needs["aco"] - needs["flip"]
    statement, note = "ACO and flip OFDM perform alike.", f"Within {_SAME_DB} dB counts."
    yield Claim("aco-flip", statement, 0.0, round(apart_db, 1), judged(abs(apart_db) <= _SAME_DB), "dB", note)


def _crossovers(results: NdcResults) -> Iterator[Claim]:
    for rate in (4, 5):
        indexed = results.uncoded[f"i-ndc-{rate}"]
        for arrangement in ("adjacent", "diagonal"):
            plain = results.uncoded[f"{arrangement}-{rate}"]
            ratios = lead(indexed, plain)
            largest, end_db = max(ratios.values()), crossover_db(ratios)
            clear = largest >= _CLEAR and end_db is not None
            yield Claim(
                f"crossover-{rate}-{arrangement}",
                f"At {rate} bits, I-NDC beats NDC on {arrangement} LEDs at a low SNR, and loses at a high one.",
                "a crossover",
                round(end_db, 1) if clear and end_db else f"leads by {max(largest - 1, 0):.0%} at most",
                judged(clear),
                "dB",
                f"NDC has up to {largest:.2f} times the BER of I-NDC, and {_CLEAR} counts as a lead. Under the"
                f" paper's SNR formula it has up to {max(lead(indexed, plain, PRINTED_SNR_DB).values()):.2f} times.",
            )


def _spacing(results: NdcResults) -> Iterator[Claim]:
    def optimum(fixed_noise: bool) -> tuple[float, list[float]]:
        sweeps = [results.spacings[snr_db, fixed_noise] for snr_db in SPACING_SNRS_DB]
        excess = [each[SPACINGS_M.index(PUBLISHED_SPACING_M)] / each.min() for each in sweeps]
        return round(float(np.mean([best_spacing_m(each) for each in sweeps])), 1), excess

    best_m, excess = optimum(False)
    yield Claim(
        "best-spacing",
        "The LED spacing at which I-NDC has its lowest BER, at 25, 35 and 45 dB.",
        PUBLISHED_SPACING_M,
        best_m,
        judged(max(excess) < _CLEAR),
        "m",
        f"The optimum is flat: the published spacing has at most {max(excess):.3f} times the least BER, and under"
        f" {_CLEAR} counts. It also depends on the height, which our copy lacks.",
    )
    best_m, excess = optimum(True)
    yield Claim(
        "spacing-reason",
        "Wider spacings are worse because the gains weaken. The best spacing if they are allowed to.",
        PUBLISHED_SPACING_M,
        best_m,
        judged(max(excess) < _CLEAR),
        "m",
        f"With the noise held fixed, the published spacing has {min(excess):.1f} to {max(excess):.1f} times the least"
        " BER. At a fixed received SNR the gains play no part: the optimum is where the columns differ most.",
    )


def _index_bits(results: NdcResults) -> Iterator[Claim]:
    points = [results.uncoded["i-ndc-4"].points[snr_db] for snr_db in (50, 60, 70)]
    yield Claim(
        "index-dominates",
        "The errors of I-NDC at a high SNR are those of its index bits.",
        "index bits",
        ", ".join(f"{each.index_ber:.2g}" for each in points),
        judged(all(each.index_errors > 10 * each.qam_errors for each in points)),
        note=f"Their BER at 50, 60 and 70 dB, where the QAM bits had {sum(each.qam_errors for each in points)} errors."
        " It falls slowly, because a small sample hides its LED.",
    )
    ideal_db = results.detectors["i-ndc-printed"].reached_db(_BER)
    gain_db = results.coded["ndc-diagonal"].reached_db(_BER) - ideal_db
    yield Claim(
        "ideal-index",
        "With error-free index bits, I-NDC would beat NDC at 4 bits a channel use.",
        "a gain",
        round(gain_db, 1),
        judged(gain_db > 0),
        "dB",
        f"At a BER of {_BER:g}, against NDC on diagonal LEDs, which is its better arrangement.",
    )


def _coding(results: NdcResults) -> Iterator[Claim]:
    needs = {name: curve.reached_db(LOWEST_BER) for name, curve in results.coded.items()}
    for arrangement in ("adjacent", "diagonal"):
        gain_db = needs[f"ndc-{arrangement}"] - needs["ci-ndc"]
        yield Claim(
            f"coding-gain-{arrangement}",
            f"The gain of CI-NDC over NDC, if that uses {arrangement} LEDs.",
            1.3,
            round(gain_db, 1),
            "not comparable",
            "dB",
            f"At a BER of {LOWEST_BER:g}; {gain_db - PRINTED_SNR_DB:.1f} dB under the paper's SNR formula. Our copy"
            " lacks its target BER, its code and its numbering of the LEDs.",
        )
    ours = {
        "default-gain-ndc": ("NDC on diagonal LEDs", "ndc-diagonal", "ndc-default"),
        "default-gain-ci-ndc": ("CI-NDC", "ci-ndc", "ci-ndc-default"),
        "default-gain-diagonals": (
            "CI-NDC, with its pairs also moved to the diagonals",
            "ci-ndc",
            "ci-ndc-diagonals",
        ),
    }
    for name, (scheme, worse, better) in ours.items():
        yield Claim(
            name,
            f"Our default detector's gain over the paper's for {scheme}.",
            None,
            round(needs[worse] - needs[better], 1),
            "not published",
            "dB",
            f"At a BER of {LOWEST_BER:g}, from {needs[worse]:.1f} to {needs[better]:.1f} dB.",
        )
