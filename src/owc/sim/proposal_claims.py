"""What section 7.2 of the proposal says, each statement set against our results."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from owc._base.arrays import Reals
from owc.phy.adaptation.error_rates import required_snr
from owc.phy.adaptation.link import DEFAULT_BER
from owc.sim.claims import Claim, judged
from owc.sim.loop import Tally
from owc.sim.proposal import EXAMPLE_SNR_DB, ProposalResults

_DIRECT, _DIFFUSE = ("D3", "D4", "D5", "D8"), ("D1", "D2", "D6", "D7")
_NEAR = 1.5
"""A measured bit error rate within this factor of the target counts as meeting it."""
_TARGET = f"Our copy of the proposal lacks the target's value; ours is {DEFAULT_BER:g}."


# spec: RESULTS-7-2
def proposal_claims(results: ProposalResults) -> list[Claim]:
    """Claims about particular detectors are judged only on channels that were given as the proposal's."""
    rate_kbd = results.settings.numerology.symbol_rate_hz(results.settings.cp) / 1e3
    return [
        Claim(
            "symbol-rate",
            "Each subcarrier sends 183.82 kBd (Table 2).",
            183.82,
            round(rate_kbd, 3),
            judged(abs(rate_kbd - 183.82) < 0.005),
            "kBd",
        ),
        *_detector_claims(results),
        *_example_claims(results),
        *_sweep_claims(results),
        *_reach_claims(results),
    ]


# spec: CHANNEL-SHAPES
def _detector_claims(results: ProposalResults) -> list[Claim]:
    # Our own room's detectors are numbered otherwise, so there the claims are only listed.
    own = dict(zip(sorted(_DIRECT + _DIFFUSE), results.detectors.values(), strict=True))
    spacing_mhz = results.settings.numerology.spacing_hz / 1e6
    below = {name: np.flatnonzero(each.gain < 0.5) for name, each in own.items()}
    d7_mhz = round(float(below["D7"][0] + 1) * spacing_mhz, 1) if below["D7"].size else None
    flattest = max(own, key=lambda name: own[name].gain.mean())
    caps = {name: _cap_db(each.gain) for name, each in own.items()}
    links = {name: each.loaded[20.0] for name, each in own.items()}
    rates = {name: link.gross_mbps if link else 0 for name, link in links.items()}

    def spans(values: dict[str, float], unit: str) -> str:
        direct, diffuse = (sorted(values[name] for name in names) for names in (_DIRECT, _DIFFUSE))
        return (
            f"direct {direct[0]:.0f} to {direct[-1]:.0f} {unit},"
            f" diffuse {diffuse[0]:.0f} to {diffuse[-1]:.0f} {unit}"
        )

    claims = [
        Claim(
            "d7-bandwidth",
            "D7 gets mostly reflections, and its 3 dB bandwidth is about 10 MHz.",
            10.0,
            d7_mhz,
            judged(d7_mhz and abs(d7_mhz - 10) <= 1.5),
            "MHz",
            "The first subcarrier below half the power at DC. Within 15 % counts.",
        ),
        Claim(
            "d4-line-of-sight",
            "D4 is dominated by the line of sight.",
            "D4",
            flattest,
            judged(flattest == "D4" and not below["D4"].size),
            note="The detector with the highest mean gain over the band. It must have no 3 dB point there.",
        ),
        Claim(
            "direct-is-steeper",
            "Throughput rises faster with a line of sight (D3, D4, D5, D8) than without (D1, D2, D6, D7).",
            "direct above diffuse",
            spans(rates, "Mb/s"),
            judged(min(rates[name] for name in _DIRECT) > max(rates[name] for name in _DIFFUSE)),
            note="Gross throughput at 20 dB.",
        ),
        Claim(
            "diffuse-caps-later",
            "The diffuse detectors reach 12 bits on every subcarrier only at a higher SNR.",
            "diffuse above direct",
            spans(caps, "dB"),
            judged(max(caps[name] for name in _DIRECT) < min(caps[name] for name in _DIFFUSE)),
            note="The SNR at which every subcarrier has 12 bits.",
        ),
    ]
    if results.cell.supplied:
        return claims
    note = "Needs the proposal's channels: give --cir-dir."
    return [replace(claim, measured=None, verdict="not comparable", note=note) for claim in claims]


def _example_claims(results: ProposalResults) -> list[Claim]:
    ideal, loop = results.example_ideal, results.example_loop
    where = f"{results.cell.example} at {EXAMPLE_SNR_DB:g} dB"
    used = np.flatnonzero(ideal.tally.bits)
    parts = np.array_split(used, min(10, len(used)))
    bers = [ideal.tally.errors[part].sum() / ideal.tally.bits[part].sum() for part in parts]
    steps = [np.count_nonzero(np.diff(point.link.bits)) for point in (ideal, loop)]
    return [
        Claim(
            "d2-throughput",
            "The gross throughput of D2 at 10 dB.",
            None,
            round(ideal.link.gross_mbps, 1),
            "not published" if results.cell.supplied else "not comparable",
            "Mb/s",
            f"Our copy of the proposal lacks the number. Measured on {where}; {loop.link.gross_mbps:.1f} Mb/s"
            " when the channel is estimated.",
        ),
        Claim(
            "even-ber",
            "All subcarriers in use meet the target BER, whatever their constellation.",
            "at the target",
            f"{min(bers):.2e} to {max(bers):.2e}",
            judged(all(map(_near_target, bers))),
            note=f"Tenths of the loaded subcarriers of {where}, each within a factor of {_NEAR}. {_TARGET}",
        ),
        Claim(
            "estimate-less-consistent",
            "The loading is less consistent with an estimated channel than with an ideal one.",
            "less consistent",
            f"{steps[1]} steps against {steps[0]}",
            judged(steps[1] > steps[0]),
            note=f"Changes of the bit count from one subcarrier to the next, on {where}. Our estimator smooths"
            " across subcarriers and our loading allows for its errors; the proposal describes neither.",
        ),
    ]


def _sweep_claims(results: ProposalResults) -> list[Claim]:
    detectors = results.detectors.values()
    points = [(snr, point) for each in detectors for snr, point in each.ideal.items() if point]
    bers = [point.tally.ber for snr, point in points if snr >= 0 and point.link.spare_db < 0.2]
    capped = _pooled(point.tally for _, point in points if point.link.spare_db > 1)
    weakest = [each.loaded[-15.0] for each in detectors]
    carriers = max(int(np.count_nonzero(link.bits)) if link else 0 for link in weakest)
    loops = [point for each in detectors for point in each.loop.values()]
    delivering = sum(point is not None and point.tally.delivered == point.tally.frames for point in loops)
    return [
        Claim(
            "ber-at-target",
            "The average BER stays at the target over a wide range of SNR.",
            "at the target",
            f"{min(bers):.2e} to {max(bers):.2e}" if bers else None,
            judged(bers and all(map(_near_target, bers))),
            note=f"{len(bers)} links from 0 dB up to the cap, each within a factor of {_NEAR}. {_TARGET}",
        ),
        Claim(
            "ber-falls-at-cap",
            "At a high SNR 12 bits cap the loading, and the BER falls below the target.",
            "below the target",
            None if capped is None else f"{capped:.2e}",
            judged(capped is not None and capped < DEFAULT_BER / _NEAR),
            note="Over all links with more than 1 dB to spare.",
        ),
        Claim(
            "few-carriers",
            "At a very small SNR fewer than 10 subcarriers are active.",
            "below 10",
            carriers,
            judged(0 < carriers < 10),
            "carriers",
            "The most of any detector at -15 dB. The proposal's text names no SNR.",
        ),
        Claim(
            "closed-loop",
            "Probing, loading and sending work without ideal timing and channel knowledge.",
            None,
            f"{delivering} of {len(loops)} links",
            "not published",
            note="Links that delivered every frame. The proposal takes timing and estimation as ideal.",
        ),
    ]


def _reach_claims(results: ProposalResults) -> list[Claim]:
    reach = results.reach
    gain_db = reach.all_carriers_db - reach.one_carrier_db
    bers = reach.all_carriers.ber, reach.one_carrier.ber
    return [
        Claim(
            "range-gain",
            "Going down to one subcarrier gains 30 dB of electrical range, at least ideally.",
            30.0,
            round(gain_db, 1),
            judged(abs(gain_db - 30) <= 0.5 and all(map(_near_target, bers))),
            "dB",
            f"On a flat channel, 1 bit on all subcarriers measured a BER of {bers[0]:.2e} at"
            f" {reach.all_carriers_db:.1f} dB, and on one subcarrier {bers[1]:.2e} at"
            f" {reach.one_carrier_db:.1f} dB. Within 0.5 dB counts.",
        ),
        Claim(
            "range-gain-real-link",
            "The same gain with a real preamble, header and channel estimate.",
            None,
            None if reach.real_link_db is None else round(reach.all_carriers_db - reach.real_link_db, 1),
            "not published",
            "dB",
            "Down to the lowest whole SNR at which the closed loop delivered a frame in each of three runs.",
        ),
    ]


def _cap_db(gain: Reals) -> float:
    return float(10 * np.log10(required_snr(DEFAULT_BER)[-1] * np.mean(1 / np.maximum(gain, 1e-100))))


def _near_target(ber: float) -> bool:
    return bool(DEFAULT_BER / _NEAR <= ber <= DEFAULT_BER * _NEAR)


def _pooled(tallies: Iterable[Tally]) -> float | None:
    counts = np.array([(each.errors.sum(), each.bits.sum()) for each in tallies])
    return float(counts[:, 0].sum() / counts[:, 1].sum()) if counts.size else None
