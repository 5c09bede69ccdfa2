"""Figures 2 to 4 of the SIS-OFDM paper."""

import numpy as np

from owc.report.ber_curves import HEADINGS, curve_rows, draw_curve
from owc.report.reproduction import Exhibit, Reproduction
from owc.report.style import COLOURS, GUIDE, legend_beside, new_figure
from owc.sim.sis import COMPARED, SCHEMES, TARGET_BER, VERSION_130, SisResults
from owc.sim.sis_claims import sis_claims

_SOURCE = "4 LEDs, 64 points, the channel gains of the paper's 130 dB version"
_SNR = "SNR of equation 7, dB"
_RECEIVERS = {
    "imaging": ("Imaging receiver", (140, 170)),
    "non-imaging": ("Non-imaging receiver", (270, 305)),
}


# spec: RESULTS-SIS
def sis_report(results: SisResults, seed: int) -> Reproduction:
    """The claims and the figures."""
    conditions = [
        f"The modes without a frame: 4 LEDs, 64 points, a known channel, a target BER of {TARGET_BER:g}, seed {seed}.",
        "The SNR is that of the paper's equation 7: the square of the mean transmitted light over the noise of"
        f" one photodiode. The received SNR is {-20 * np.log10(VERSION_130.imaging_gain):.1f} dB lower.",
        "The paper has two versions with different channel gains, which claim 130 and 110 dB. Our copies lack"
        " the figures, so only the text can be compared.",
        "The non-imaging matrix comes from the paper's geometry, scaled to its printed gains. The BER pools QAM"
        " and index bits. ACO and DCO stand for 64-QAM at an offset of 0.2 SD, and 8-QAM at 3.2 SD.",
    ]
    title = "Butala, Elgala and Little: Sample Indexed Spatial Orthogonal Frequency Division Multiplexing"
    return Reproduction(
        title, conditions, sis_claims(results), [draw(results) for draw in (_offsets, _ber, _kinds)]
    )


def _offsets(results: SisResults) -> Exhibit:
    figure, panels = new_figure(
        f"Figure 2: the SNR for a BER of {TARGET_BER:g}, imaging receiver", _SOURCE, 1, 2
    )
    rows: list[list[object]] = []
    for colour, (name, scheme) in zip(COLOURS, SCHEMES.items(), strict=False):
        panel, needs = panels[scheme.mode == "sis-dco"], results.offsets[name]
        values = [np.nan if each is None else each for each in needs.values()]
        panel.plot(list(needs), values, "o-", color=colour, markersize=3, linewidth=1.2, label=scheme.label)
        panel.plot(
            scheme.offset, values[list(needs).index(scheme.offset)], "o", color=colour, ms=10, mfc="none"
        )
        for offset in (offset for offset, snr_db in needs.items() if snr_db is None):
            panel.axvline(offset, color=GUIDE, linestyle=":", linewidth=1)
        rows += [[name, *pair] for pair in needs.items()]
    for panel in panels:
        panel.set(xlabel="Offset, standard deviations", ylabel=_SNR, ylim=(158, 170))
        panel.legend(frameon=False, fontsize=9, loc="lower right")
    caption = "A ring marks the paper's choice. At a dotted line the target is never reached: dark samples carry no index."
    return Exhibit("offsets", caption, figure, ["scheme", "offset_sd", "snr_db"], rows)


def _ber(results: SisResults) -> Exhibit:
    figure, panels = new_figure("Figure 3: the receivers, and one LED at the same rate", _SOURCE, 1, 3)
    for colour, kind in zip(COLOURS, COMPARED, strict=False):
        curves, label = results.curves, kind.upper()
        draw_curve(panels[0], curves[f"{kind}-imaging"], color=colour)
        draw_curve(panels[1], curves[f"{kind}-non-imaging"], color=colour, label=label)
        for name, line, words in (
            ("non-imaging-default", "--", "our detector"),
            ("rounded", ":", "printed matrix"),
        ):
            draw_curve(
                panels[1],
                curves[f"{kind}-{name}"],
                color=colour,
                linestyle=line,
                marker="",
                label=f"{label}, {words}",
            )
        draw_curve(panels[2], curves[f"{kind}-single"], color=colour)
    views = (_RECEIVERS["imaging"], (_RECEIVERS["non-imaging"][0], (190, 310)), ("One LED", (145, 187)))
    for panel, (title, span) in zip(panels, views, strict=True):
        panel.axhline(TARGET_BER, color=GUIDE, linestyle="--", linewidth=0.8)
        panel.set(xlabel=_SNR, xlim=span, ylim=(3e-4, 0.6))
        panel.set_title(title, fontsize=10)
    panels[0].set(ylabel="BER")
    legend_beside(figure, panels[1])
    caption = (
        "Solid lines have the paper's detector. The printed matrix has rank 3, and its pseudo-inverse leaves ACO"
        " a floor. One LED sends ACO with 16384-QAM, or DCO with 128-QAM."
    )
    return Exhibit("ber", caption, figure, HEADINGS, curve_rows(results.curves))


def _kinds(results: SisResults) -> Exhibit:
    figure, panels = new_figure("Figure 4: QAM bits and index bits apart", _SOURCE, 1, 2)
    shown = {}
    for panel, (receiver, (title, span)) in zip(panels, _RECEIVERS.items(), strict=True):
        for colour, kind in zip(COLOURS, COMPARED, strict=False):
            curve = shown[f"{kind}-{receiver}"] = results.curves[f"{kind}-{receiver}"]
            draw_curve(panel, curve, "qam_", color=colour, label=f"{kind.upper()}, QAM bits")
            draw_curve(
                panel, curve, "index_", color=colour, linestyle="--", label=f"{kind.upper()}, index bits"
            )
        panel.set(xlabel=_SNR, ylabel="BER", xlim=span, ylim=(1e-5, 0.6))
        panel.set_title(title, fontsize=10)
    legend_beside(figure, panels[0])
    return Exhibit("bit-kinds", "With the paper's detector.", figure, HEADINGS, curve_rows(shown))
