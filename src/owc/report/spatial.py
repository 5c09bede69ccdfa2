"""Figures 6 to 10 of the spatial OFDM paper."""

import numpy as np

from owc.report.reproduction import Exhibit, Reproduction
from owc.report.style import COLOURS, GUIDE, legend_beside, new_figure
from owc.sim.spatial import MOST_BITS, SIZE, TARGET_BER
from owc.sim.spatial_claims import TOLERANCE_DB, SpatialResults, spatial_claims

_SOURCE = "Simulated by owc, after Mondal, EURASIP J. Wirel. Commun. Netw. 2016:238"
_RATIOS = (1.5, 2.5, 3.5)
_RECEIVERS = {
    "linear": "SACO",
    "cancel": "NCS as printed",
    "feedback": "owc's default",
    "cancel-equalised": "NCS after equalising",
}

Line = tuple[str, str, int, str]
"""An experiment, its label, the number of its colour and its line style."""


# spec: SPATIAL-RESULTS
def spatial_report(results: SpatialResults, seed: int) -> Reproduction:
    """The claims and the figures."""
    conditions = [
        f"{SIZE} by {SIZE} subcarriers, uncoded, with a known channel. Decibels are read at a BER of {TARGET_BER:g},"
        f" and count as reproduced within {TOLERANCE_DB:g} dB. Seed {seed}.",
        "Eb is that of the transmitted light, as in the paper's formulas, without prefix and postfix. N0 is the"
        " variance of the noise on a sample. Eb(opt) takes the mean light as 1.",
        "The paper gives no motion kernel, resampler or, for Figs. 7 and 8, constellation. Of the plausible"
        " readings, ours is the one that was found to come closest to its figures, so agreement there is weak"
        " evidence.",
        "For linear receivers the Gaussian noise is integrated around the noise-free points. For the others"
        f" errors are counted, in up to {MOST_BITS:,} bits a point.",
    ]
    sampling: list[Line] = [("awgn4-linear", "noise alone", 6, "-")]
    sampling += [(f"ratio{r:g}-plain", f"m' = {r:g}", at, "-") for at, r in enumerate(_RATIOS)]
    sampling += [(f"ratio{r:g}-half", f"m' = {r:g}, eq., Nh = N/2", at, "--") for at, r in enumerate(_RATIOS)]
    blur: list[Line] = [("half4-linear", "noise alone", 6, "-"), ("motion0", "defocus", 5, "-")]
    blur += [(f"motion{n}", f"defocus, Nd = {n}", at, "--") for at, n in enumerate((1, 2, 4))]
    cancellation = [
        (f"{name}-{receiver}", f"{label}, {words}", at, style)
        for name, words, style in (
            ("awgn4", "4-QAM", "-"),
            ("awgn16", "16-QAM", ":"),
            ("joint4", "4-QAM, joint", "--"),
        )
        for at, (receiver, label) in enumerate(_RECEIVERS.items())
        if f"{name}-{receiver}" in results.curves
    ]
    light = [
        (f"joint16-{key}", f"{label}, joint", at, "--") for at, (key, label) in enumerate(_RECEIVERS.items())
    ]
    light += [
        ("sdco0.8", "SDCO 4-QAM, 0.8 sigma, joint", 6, "--"),
        ("half16-cancel", "NCS, noise alone", 1, "-"),
    ]
    joint = "Joint is m' = 1.5, a defocus of 0.5 and Nd = 2, with an equaliser and Nh = N/2."
    blurred = "4-QAM SACO with an equaliser and Nh = N/2. The curve for Nd = 1 covers that for defocus alone."
    lacking = "Vignetting and misalignment are left out, because the paper does not give their values."
    exhibits = [
        _constellations(results),
        _error_rates(results, 7, "spatial sampling offset", sampling, "4-QAM SACO. Eq. is the equaliser."),
        _error_rates(results, 8, "defocus and motion blur", blur, blurred),
        _error_rates(results, 9, "noise cancellation", cancellation, joint),
        _error_rates(results, 10, "16-QAM SACO and NCS against 4-QAM SDCO", light, f"{joint} {lacking}"),
    ]
    return Reproduction(
        "Spatial OFDM under sampling offset and blur", conditions, spatial_claims(results), exhibits
    )


def _constellations(results: SpatialResults) -> Exhibit:
    figure, panels = new_figure(
        "Fig. 6: constellations without noise or equaliser", _SOURCE, 1, 3, height=4.1
    )
    titles = {"defocus": "Defocus", "motion": "Defocus and Nd = 2", "ratio": "m' = 1.5"}
    rows: list[list[object]] = []
    for panel, (name, (sent, received)) in zip(panels, results.constellations.items(), strict=True):
        panel.plot(received.real, received.imag, ".", markersize=2)
        panel.plot(np.unique(sent).real, np.unique(sent).imag, "+", markersize=10)
        panel.set(xlabel="In phase", xlim=(-1, 1), ylim=(-1, 1), aspect="equal")
        panel.set_title(titles[name], fontsize=10)
        rows += [[name, a.real, a.imag, b.real, b.imag] for a, b in zip(sent, received, strict=True)]
    panels[0].set(ylabel="Quadrature")
    headings = ["channel", "sent_i", "sent_q", "received_i", "received_q"]
    return Exhibit(
        "figure-6", "4-QAM SACO on 64 by 64 subcarriers. Crosses were sent.", figure, headings, rows
    )


def _error_rates(
    results: SpatialResults, number: int, title: str, lines: list[Line], caption: str
) -> Exhibit:
    figure, panels = new_figure(f"Fig. {number}: {title}", _SOURCE, 1, 2)
    rows: list[list[object]] = []
    last_db = max(results.curves[name].required_db or 0 for name, *_ in lines) + 4
    for name, label, colour, style in lines:
        curve = results.curves[name]
        axes = curve.ebn0_db, curve.ebn0_db + curve.link.optical_offset_db
        for panel, ebn0_db in zip(panels, axes, strict=True):
            ber = np.where(curve.ber > 0, curve.ber, np.nan)
            panel.semilogy(ebn0_db, ber, style, color=COLOURS[colour], linewidth=1.3, label=label)
        rows += [[label, *row] for row in np.column_stack([*axes, curve.ber]).tolist()]
    for panel, kind, less_db in zip(panels, ("elec", "opt"), (0, 5), strict=True):
        panel.axhline(TARGET_BER, color=GUIDE, linewidth=0.7)
        panel.set(
            xlabel=f"Eb({kind})/N0, dB", xlim=(6 - less_db, last_db - less_db), ylim=(TARGET_BER / 5, 0.3)
        )
    panels[0].set(ylabel="Uncoded BER")
    legend_beside(figure, panels[0])
    headings = ["curve", "electrical_ebn0_db", "optical_ebn0_db", "ber"]
    return Exhibit(f"figure-{number}", caption, figure, headings, rows)
