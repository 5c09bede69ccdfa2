"""The figures of the proposal's section 7.2."""

import numpy as np

from owc._base.arrays import Reals
from owc.phy.adaptation import Adaptation
from owc.phy.adaptation.link import DEFAULT_BER
from owc.report.reproduction import Exhibit, Reproduction
from owc.report.style import COLOURS, GUIDE, legend_beside, new_figure
from owc.sim.proposal import EXAMPLE_SNR_DB, Point, ProposalResults
from owc.sim.proposal_claims import proposal_claims

_SNR, _FREQUENCY, _GROSS = "Nominal SNR, dB", "Frequency, MHz", "Gross throughput, Mb/s"
_POOLED = 8
"""So many loaded subcarriers make one dot of the BER by subcarrier."""


# spec: RESULTS-7-2
def proposal_report(results: ProposalResults, seed: int) -> Reproduction:
    """The claims and the figures."""
    settings = results.settings
    conditions = [
        f"{results.cell.label}, each scaled to a DC gain of 1.",
        f"Numerology {settings.numerology.name}, {settings.cp} prefix, modulation index"
        f" {settings.modulation_index:g}, profile {settings.profile.name}, seed {seed}.",
        f"The target is an uncoded BER of {DEFAULT_BER:g}. Our copy of the proposal lacks its own target"
        " and all of its figures, so only its text can be compared.",
        "Every BER is counted on waveforms sent through the channel. Ideal: both ends are given the timing"
        " and the response. Closed loop: they are given nothing, and the transmitter loads from a probe.",
    ]
    exhibits = [draw(results) for draw in (_responses, _example, _error_rates, _throughput, _reach)]
    title = "The IEEE 802.15.7r1 proposal, section 7.2: the standalone link"
    return Reproduction(title, conditions, proposal_claims(results), exhibits)


def _responses(results: ProposalResults) -> Exhibit:
    figure, (panel,) = new_figure("Frequency responses", results.cell.label)
    gains_db = {name: _db(each.gain) for name, each in results.detectors.items()}
    for name, gain_db in gains_db.items():
        panel.plot(_mhz(results), gain_db, label=name, linewidth=1.3)
    panel.set(xlabel=_FREQUENCY, ylabel="Gain against DC, dB", xlim=(0, _mhz(results)[-1]))
    legend_beside(figure, panel)
    headings = ["frequency_mhz", *(f"{name} gain_db" for name in gains_db)]
    rows = np.column_stack([_mhz(results), *gains_db.values()]).tolist()
    return Exhibit("responses", "Each detector's response at the subcarriers.", figure, headings, rows)


def _example(results: ProposalResults) -> Exhibit:
    title = f"Loading of {results.cell.example} at {EXAMPLE_SNR_DB:g} dB"
    figure, (snr, bits, power, ber) = new_figure(title, results.cell.label, 4, height=9, share_x=True)
    for panel in figure.axes:
        panel.set_prop_cycle(color=(COLOURS[5], COLOURS[1]))
    figure.align_ylabels()
    mhz = _mhz(results)
    columns = {"carrier": list(range(1, len(mhz) + 1)), "frequency_mhz": mhz.tolist()}
    pair = ("ideal", results.example_ideal, 3.4), ("estimated", results.example_loop, 1.2)
    for name, point, width in pair:
        link, tally, snr_db = point.link, point.tally, _db(1 / (point.noise_enhancement * len(mhz)))
        snr.plot(mhz, snr_db, linewidth=width, label=f"{name},\n{link.gross_mbps:.1f} Mb/s")
        bits.step(mhz, link.bits, where="mid", linewidth=width)
        power.step(mhz, link.power, where="mid", linewidth=width)
        used = np.flatnonzero(tally.bits)
        parts = np.array_split(used, max(len(used) // _POOLED, 1)) if used.size else []
        rates = [tally.errors[part].sum() / tally.bits[part].sum() or np.nan for part in parts]
        ber.semilogy([mhz[part[len(part) // 2]] for part in parts], rates, "o", markersize=3.5)
        values = {"snr_db": snr_db, "bits": link.bits, "power": link.power}
        values |= {"bits_sent": tally.bits, "bit_errors": tally.errors}
        columns |= {f"{name}_{key}": value.tolist() for key, value in values.items()}
    ber.axhline(DEFAULT_BER, color=GUIDE, linestyle="--", linewidth=1)
    snr.set(ylabel="SNR at even power, dB")
    bits.set(ylabel="Bits")
    bits.locator_params(axis="y", integer=True)
    power.set(ylabel="Power (mean 1)")
    ber.set(
        ylabel="Uncoded BER", xlabel=_FREQUENCY, ylim=(DEFAULT_BER / 10, DEFAULT_BER * 10), xlim=(0, mhz[-1])
    )
    legend_beside(figure, snr)
    caption = (
        f"SNR, bits, power and measured BER by subcarrier. A dot pools {_POOLED} loaded subcarriers, and the"
        " dashed line is the target. The estimated loading keeps a small allowance for its own errors."
    )
    return Exhibit("loading", caption, figure, list(columns), list(zip(*columns.values(), strict=True)))


def _error_rates(results: ProposalResults) -> Exhibit:
    figure, panels = new_figure("Measured uncoded BER", results.cell.label, 1, 2)
    rows: list[list[object]] = []
    for name, detector in results.detectors.items():
        for panel, kind, points in zip(
            panels, ("ideal", "closed loop"), (detector.ideal, detector.loop), strict=True
        ):
            rates = [
                (point and point.tally.errors.any() and point.tally.ber) or np.nan
                for point in points.values()
            ]
            panel.semilogy(list(points), rates, "o-", markersize=3.5, linewidth=1.1, label=name)
            panel.set_title(kind.capitalize(), fontsize=10)
            rows += [[name, kind, snr_db, *_measured(point)] for snr_db, point in points.items()]
    for panel in panels:
        panel.axhline(DEFAULT_BER, color=GUIDE, linestyle="--", linewidth=1, label="target")
        panel.set(xlabel=_SNR, ylabel="Uncoded BER", ylim=(1e-6, 1e-2), xlim=(-13, 68))
    legend_beside(figure, panels[0])
    headings = ["detector", "knowledge", "snr_db", "gross_mbps", "bits", "bit_errors", "frames", "delivered"]
    caption = (
        "The average BER over the data subcarriers. It falls once 12 bits cap the loading, and a curve ends"
        " where no error was seen. The points at -10 dB rest on about 20 errors each."
    )
    return Exhibit("ber", caption, figure, headings, rows)


def _throughput(results: ProposalResults) -> Exhibit:
    figure, panels = new_figure("Gross throughput", results.cell.label, 1, 2)
    rows: list[list[object]] = []
    for colour, (name, detector) in zip(COLOURS, results.detectors.items(), strict=True):
        rates = [_gross(link) for link in detector.loaded.values()]
        measured = [_gross(point.link if point else None) for point in detector.loop.values()]
        for panel in panels:
            panel.plot(list(detector.loaded), rates, color=colour, linewidth=1.3, label=name)
            panel.plot(list(detector.loop), measured, "o", color=colour, markersize=4, fillstyle="none")
        rows += [[name, "ideal", *pair] for pair in zip(detector.loaded, rates, strict=True)]
        rows += [[name, "closed loop", *pair] for pair in zip(detector.loop, measured, strict=True)]
    panels[0].plot([], [], "o", color=GUIDE, markersize=4, fillstyle="none", label="closed loop")
    panels[0].set(xlabel=_SNR, ylabel=_GROSS, yscale="log")
    panels[1].set(xlabel=_SNR, ylabel=_GROSS)
    legend_beside(figure, panels[0])
    caption = "All loaded subcarriers before coding, on a logarithmic and a linear scale. Lines have ideal knowledge."
    return Exhibit("throughput", caption, figure, ["detector", "knowledge", "snr_db", "gross_mbps"], rows)


def _reach(results: ProposalResults) -> Exhibit:
    figure, (active, flat) = new_figure("Range gained by using fewer subcarriers", results.cell.label, 1, 2)
    reach, numerology = results.reach, results.settings.numerology
    rows: list[list[object]] = []
    for name, loaded in [
        *((name, each.loaded) for name, each in results.detectors.items()),
        ("flat", reach.loaded),
    ]:
        counts = {snr: int(np.count_nonzero(link.bits)) for snr, link in loaded.items() if link}
        rows += [[name, snr, count, _gross(loaded[snr])] for snr, count in counts.items()]
        if name != "flat":
            active.semilogy(list(counts), list(counts.values()), linewidth=1.3, label=name)
    active.set(xlabel=_SNR, ylabel="Subcarriers in use", xlim=(-25, 45))
    active.set_title("Each detector", fontsize=10)

    one_mbps = numerology.symbol_rate_hz(results.settings.cp) / 1e6
    ends_db, all_mbps = (reach.one_carrier_db, reach.all_carriers_db), one_mbps * numerology.carriers
    flat.semilogy(
        list(reach.loaded), [_gross(link) for link in reach.loaded.values()], color=GUIDE, label="adaptive"
    )
    flat.plot(ends_db[1], all_mbps, "s", color=COLOURS[1], label="1 bit on all subcarriers")
    flat.plot(ends_db[0], one_mbps, "o", color=COLOURS[0], label="1 bit on one subcarrier")
    flat.vlines(ends_db[1], one_mbps, all_mbps, color=GUIDE, linestyle=":", linewidth=1)
    arrow = {"arrowstyle": "<->", "color": GUIDE, "shrinkB": 0, "shrinkA": 5}
    flat.annotate("", (ends_db[1], one_mbps), (ends_db[0], one_mbps), arrowprops=arrow)
    flat.text(sum(ends_db) / 2, 1.2 * one_mbps, f"{ends_db[1] - ends_db[0]:.1f} dB", ha="center")
    flat.set(xlabel=_SNR, ylabel=_GROSS, xlim=(-25, 20))
    flat.set_title("A flat channel", fontsize=10)
    flat.legend(frameon=False, fontsize=9, loc="upper left")
    legend_beside(figure, active)
    caption = (
        "As the SNR falls, the same power goes to ever fewer subcarriers. Both panels have ideal knowledge."
    )
    return Exhibit("range", caption, figure, ["channel", "snr_db", "carriers", "gross_mbps"], rows)


def _measured(point: Point | None) -> list[object]:
    if point is None:
        return [None] * 5
    tally = point.tally
    delivered = tally.delivered if tally.blocks else None  # The ideal receiver decodes nothing.
    return [point.link.gross_mbps, int(tally.bits.sum()), int(tally.errors.sum()), tally.frames, delivered]


def _gross(link: Adaptation | None) -> float:
    return link.gross_mbps if link else np.nan


def _mhz(results: ProposalResults) -> Reals:
    numerology = results.settings.numerology
    return np.arange(1, numerology.carriers + 1) * numerology.spacing_hz / 1e6


def _db(ratio: Reals) -> Reals:
    return np.asarray(10 * np.log10(np.where(ratio > 0, ratio, np.nan)))
