"""The figures of the paper on coded index NDC-OFDM."""

from owc.report.ber_curves import FEWEST_ERRORS, HEADINGS, curve_rows, draw_curve
from owc.report.reproduction import Exhibit, Reproduction
from owc.report.style import COLOURS, GUIDE, legend_beside, new_figure
from owc.sim.ndc import BIAS_DB, DROP_M, LOWEST_BER, PRINTED_SNR_DB, SPACINGS_M, NdcResults
from owc.sim.ndc_claims import PUBLISHED_SPACING_M, ndc_claims

_SOURCE = f"64 points, LEDs {DROP_M} m above photodiodes that are 0.1 m apart"
_SNR = "Received SNR, dB"


# spec: RESULTS-NDC
def ndc_report(results: NdcResults, seed: int) -> Reproduction:
    """The claims and the figures."""
    conditions = [
        f"The modes without a frame: 64 points, a known channel, seed {seed}.",
        f"Our copy of the paper lacks its figures, formulas and table of parameters. We assume LEDs of Lambertian"
        f" order 1, {DROP_M} m above the photodiodes. The LEDs are 1 m apart and the photodiodes 0.1 m, both centred.",
        "The SNR is a photodiode's mean electrical power, with any bias, over its noise. The paper's formula is"
        f" {PRINTED_SNR_DB:.2f} dB higher for four LEDs.",
        "The index bits of CI-NDC have the G.hn LDPC code of rate 1/2 and length 1920. The BER counts information"
        f" bits. A point is plotted if it has {FEWEST_ERRORS} errors or more.",
    ]
    exhibits = [draw(results) for draw in (_two_leds, _uncoded, _spacing, _index_bits, _coded, _shifts)]
    return Reproduction(
        "Coded index non-DC-biased OFDM for several LEDs", conditions, ndc_claims(results), exhibits
    )


def _two_leds(results: NdcResults) -> Exhibit:
    figure, (panel,) = new_figure("Four schemes at 2 bits a channel use, on two LEDs", _SOURCE)
    for name, curve in results.two_leds.items():
        line = "--" if name == "flip" else "-"
        draw_curve(panel, curve, linestyle=line, label=f"{name.upper()}, {2**curve.link.bits}-QAM")
    panel.set(xlabel=_SNR, ylabel="BER", xlim=(20, 52), ylim=(2e-5, 0.6))
    legend_beside(figure, panel)
    caption = f"DCO (with a bias of {BIAS_DB:g} dB), ACO and flip OFDM send two streams, which zero forcing separates."
    return Exhibit("two-leds", caption, figure, HEADINGS, curve_rows(results.two_leds))


def _uncoded(results: NdcResults) -> Exhibit:
    figure, panels = new_figure("I-NDC against NDC, with four photodiodes", _SOURCE, 1, 2)
    labels = {"i-ndc": "I-NDC", "diagonal": "NDC, diagonal LEDs", "adjacent": "NDC, adjacent LEDs"}
    for panel, rate in zip(panels, (4, 5), strict=True):
        for name, label in labels.items():
            draw_curve(panel, results.uncoded[f"{name}-{rate}"], label=label)
        panel.set(xlabel=_SNR, ylabel="BER", ylim=(2e-5, 0.6))
        panel.set_title(f"{rate} bits a channel use", fontsize=10)
    legend_beside(figure, panels[0])
    caption = "The paper does not say which two of the four LEDs its numbers 2 and 3 are, so both arrangements are shown."
    return Exhibit("uncoded", caption, figure, HEADINGS, curve_rows(results.uncoded))


def _spacing(results: NdcResults) -> Exhibit:
    figure, panels = new_figure("I-NDC with 64-QAM against the spacing of its LEDs", _SOURCE, 1, 2)
    rows: list[list[object]] = []
    for (snr_db, fixed_noise), rates in results.spacings.items():
        panels[fixed_noise].semilogy(
            SPACINGS_M, rates, "o-", markersize=3, linewidth=1.2, label=f"{snr_db} dB"
        )
        held = "noise" if fixed_noise else "snr"
        rows += [[held, snr_db, *pair] for pair in zip(SPACINGS_M, rates.tolist(), strict=True)]
    for panel, title in zip(panels, ("Received SNR held fixed", "Noise held fixed, as at 1 m"), strict=True):
        panel.axvline(PUBLISHED_SPACING_M, color=GUIDE, linestyle="--", linewidth=1, label="published best")
        panel.set(xlabel="Spacing, m", ylabel="BER", ylim=(3e-3, 0.6))
        panel.set_title(title, fontsize=10)
    legend_beside(figure, panels[0])
    caption = (
        "The published optimum appears only where the SNR is held fixed, which takes the path loss away."
    )
    return Exhibit("spacing", caption, figure, ["held_fixed", "snr_db", "spacing_m", "ber"], rows)


def _index_bits(results: NdcResults) -> Exhibit:
    figure, (panel,) = new_figure("The two kinds of bits of I-NDC at 4 bits a channel use", _SOURCE)
    curves = {name: results.uncoded[name] for name in ("i-ndc-4", "diagonal-4")}
    for kind, label in {"": "all bits", "index_": "index bits", "qam_": "QAM bits"}.items():
        draw_curve(panel, curves["i-ndc-4"], kind, label=f"I-NDC, {label}")
    draw_curve(panel, curves["diagonal-4"], color=GUIDE, linestyle="--", label="NDC, diagonal LEDs")
    panel.set(xlabel=_SNR, ylabel="BER", ylim=(2e-5, 0.6))
    legend_beside(figure, panel)
    caption = "The errors of the index bits fall by only a decade in 20 dB, which is the reason to code them."
    return Exhibit("index-bits", caption, figure, HEADINGS, curve_rows(curves))


def _coded(results: NdcResults) -> Exhibit:
    figure, (panel,) = new_figure("CI-NDC with 128-QAM against NDC with 256-QAM", _SOURCE)
    styles = {
        "ndc-adjacent": (2, "NDC, adjacent LEDs"),
        "ndc-diagonal": (1, "NDC, diagonal LEDs"),
        "ndc-default": (1, "the same, our detector"),
        "ci-ndc": (0, "CI-NDC"),
        "ci-ndc-default": (0, "the same, our detector"),
        "ci-ndc-diagonals": (3, "and pairs on the diagonals"),
    }
    for name, (colour, label) in styles.items():
        curve = results.coded[name]
        draw_curve(
            panel, curve, color=COLOURS[colour], linestyle="-" if curve.link.detector else "--", label=label
        )
    panel.axhline(LOWEST_BER, color=GUIDE, linestyle=":", linewidth=1)
    panel.set(xlabel=_SNR, ylabel="BER", xlim=(30, 54), ylim=(1e-6, 0.6))
    legend_beside(figure, panel)
    caption = "Both carry 3.9 bits a channel use. Solid lines have the paper's detector, and dashed ones our default."
    return Exhibit("coded", caption, figure, HEADINGS, curve_rows(results.coded))


def _shifts(results: NdcResults) -> Exhibit:
    figure, (panel,) = new_figure("Errors without any noise, as the receiver leaves the centre", _SOURCE)
    rows: list[list[object]] = []
    for (mode, detector), sweep in results.shifts.items():
        label = f"{mode.upper()}, {detector or 'our'} detector"
        rates = [each.ber for each in sweep.values()]
        panel.plot(
            list(sweep), rates, "o-" if mode == "ndc" else "x--", markersize=5, linewidth=1.2, label=label
        )
        rows += [[mode, detector or "default", mm, each.bits, each.errors] for mm, each in sweep.items()]
    panel.set_xscale("symlog", linthresh=0.1, linscale=0.5)
    panel.set(xlabel="Distance from the centre, mm", ylabel="BER", xlim=(0, 700))
    legend_beside(figure, panel)
    caption = (
        "This figure is not in the paper. Its detector works only while every LED delivers the same power."
    )
    return Exhibit(
        "off-centre", caption, figure, ["mode", "detector", "shift_mm", "bits", "bit_errors"], rows
    )
