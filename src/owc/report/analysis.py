"""The page of `owc analyze`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import asdict
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from owc._base.errors import OwcError
from owc.phy.analysis import Analysis, Distortion, FrameAnalysis
from owc.phy.analysis.capture import PICTURED
from owc.phy.analysis.distortion import snr_by_carrier_db
from owc.phy.mapping.constellation import constellation
from owc.phy.modes.registry import mode_with_id
from owc.phy.receiver.nonlinearity import SEEN
from owc.report.analysis_distortion import Summary
from owc.report.analysis_table import HEADINGS, frame_row
from owc.report.page import write_page
from owc.report.style import COLOURS, GUIDE, new_figure, png

_MOST_ROWS = 200
_PART_COLOURS = dict(
    zip(("preamble", "header", "reference", "table", "data"), COLOURS[::-1][3:], strict=True)
)


def write_report(path: Path, analysis: Analysis, name: str, summary: Summary | None = None) -> None:
    """One file with every figure in it. `name` is the capture's."""
    measured = [each for each in analysis.frames if each.basis]
    chosen = [[each for each in measured if each.received.ok == ok][:PICTURED] for ok in (False, True)]
    details = [(each, _header_fields(each), list(_pictures(each))) for each in chosen[0] + chosen[1]]
    write_page(
        path,
        "analysis.html",
        name=name,
        analysis=analysis,
        problems=analysis.problems,
        headings=HEADINGS,
        rows=[frame_row(each) for each in analysis.frames],
        most_rows=_MOST_ROWS,
        overview=png(_overview(analysis)),
        details=details,
        findings=[
            (each.received.start, found) for each in analysis.frames for found in each.received.findings
        ],
        nonlinearity=summary.lines() if summary else [],
        curve=png(_nonlinearity(summary.distortion))
        if summary and not summary.distortion.model.is_linear
        else None,
        limits=analysis.limits.model_dump(mode="json", exclude={"format_version"}),
    )


def _header_fields(frame: FrameAnalysis) -> dict[str, object]:
    if (header := frame.received.header) is None:
        return {}
    fields = asdict(header)
    with suppress(OwcError):
        fields["mode"] = f"{header.mode} ({mode_with_id(header.mode).name})"
    return fields


def _overview(analysis: Analysis) -> Figure:
    figure, (timeline, spectrum) = new_figure("The capture", "", 2, height=4.6)
    timeline.get_gridspec().set_height_ratios([1, 3])  # type: ignore[union-attr]
    to_us = 1e6 / analysis.sample_rate_hz
    frames = analysis.frames[:_MOST_ROWS]
    for part, colour in _PART_COLOURS.items():
        spans = [each.spans()[part] for each in frames if part in each.spans()]
        if spans:
            bars = [(start * to_us, (stop - start) * to_us) for start, stop in spans]
            timeline.broken_barh(bars, (0, 1), color=colour, label=part)
    bad = [(each.received.start + each.received.end) / 2 * to_us for each in frames if not each.received.ok]
    if bad:
        timeline.plot(bad, [0.5] * len(bad), "kx", label="bad frame")
    if frames:
        timeline.legend(ncols=6, loc="lower center", bbox_to_anchor=(0.5, 1), frameon=False)
    timeline.set(xlim=(0, analysis.length * to_us), ylim=(0, 1), yticks=[], xlabel="Time, µs")
    frequency_mhz = np.linspace(0, analysis.sample_rate_hz / 2e6, analysis.spectrum_db.shape[1])
    for detector, level_db in enumerate(analysis.spectrum_db[: len(COLOURS)]):
        spectrum.plot(frequency_mhz, level_db, linewidth=0.8, label=f"channel {detector}")
    if len(analysis.spectrum_db) > 1:
        spectrum.legend(frameon=False)
    spectrum.set(xlabel="Frequency, MHz", ylabel="Spectrum, dB", xlim=(0, frequency_mhz[-1]))
    return figure


def _nonlinearity(distortion: Distortion) -> Figure:
    model = distortion.model
    source = f"From {distortion.symbols} known symbols of the frame at sample {distortion.frame.start}"
    figure, (curve, memory, snr) = new_figure("The link's nonlinearity", source, 1, 3, height=4.2)
    drive = np.linspace(-SEEN, SEEN, 161)
    seen, output = np.abs(drive) <= model.measured_swing, model.curve(drive)
    curve.plot(drive, drive, color=GUIDE, linewidth=0.7)
    curve.plot(drive[seen], output[seen], color=COLOURS[0], label="measured")
    if not seen.all():
        curve.plot(drive, output, ":", color=COLOURS[0], label="extrapolated")
    curve.set(xlabel="Input from the bias, in RMS swings", ylabel="Output", ylim=(-5, 5))
    curve.set_title("Curve for slow signals", fontsize=10)
    frequency_hz = model.spacing_hz * np.arange(1, model.highest_carrier + 1)
    matters = distortion.has_memory
    gain = np.abs(model.branches[-1].memory.response(frequency_hz)) if matters else np.ones(len(frequency_hz))
    _line(memory, frequency_hz / 1e6, 20 * np.log10(gain))
    memory.set(xlabel="Frequency, MHz", ylabel="Gain, dB")
    memory.set_title("Filter before the curve" if matters else "No memory was found", fontsize=10)
    for label, channel in (("with distortion", distortion.plain), ("without", distortion.undone)):
        snr.plot(frequency_hz / 1e6, snr_by_carrier_db(channel), linewidth=1, label=label)
    snr.set(xlabel="Frequency, MHz", ylabel="SNR at even power, dB")
    snr.set_title("What it costs", fontsize=10)
    for panel in (curve, snr):
        panel.legend(frameon=False, fontsize=9)
    return figure


def _pictures(frame: FrameAnalysis) -> Iterator[tuple[str, bytes]]:
    yield "Channel response, SNR and EVM", png(_carriers(frame))
    if frame.constellations:
        yield "Constellations and linearity", png(_points(frame))
    if frame.errors and frame.errors.wrong_before.any():
        yield "Bit errors by subcarrier", png(_errors(frame))


def _carriers(frame: FrameAnalysis) -> Figure:
    figure, (response, snr, by_carrier, by_symbol) = new_figure("Channel and EVM", "", 2, 2, height=5.6)
    channel = frame.received.channel
    assert channel
    assert frame.evm_by_carrier_db is not None
    assert frame.evm_by_symbol_db is not None
    carriers = np.flatnonzero(np.isfinite(channel.noise_enhancement))
    if len(carriers):
        gain = np.abs(channel.response[carriers])
        _line(response, carriers + 1, 20 * np.log10(gain / gain.max()))
        _line(snr, carriers + 1, -10 * np.log10(len(carriers) * channel.noise_enhancement[carriers]))
    response.set(xlabel="Subcarrier", ylabel="Response, dB")
    snr.set(xlabel="Subcarrier", ylabel="SNR at even power, dB")
    by_carrier.plot(
        np.arange(1, len(frame.evm_by_carrier_db) + 1), frame.evm_by_carrier_db, ".", markersize=3
    )
    by_carrier.set(xlabel="Subcarrier", ylabel="EVM, dB")
    _line(by_symbol, np.arange(len(frame.evm_by_symbol_db)), frame.evm_by_symbol_db)
    by_symbol.set(xlabel="Symbol", ylabel="EVM, dB")
    return figure


def _line(panel: Axes, x: np.typing.ArrayLike, y: np.typing.ArrayLike) -> None:
    """At least 6 dB high, so that a flat line looks flat."""
    panel.plot(x, y, marker="." if np.size(x) < 60 else "", linewidth=1)
    low, high = panel.get_ylim()
    spare = max(6 - (high - low), 0) / 2
    panel.set_ylim(low - spare, high + spare)
    panel.locator_params("x", integer=True)


def _points(frame: FrameAnalysis) -> Figure:
    count = len(frame.constellations) + bool(frame.transfer)
    columns = min(max(count, 2), 4)
    rows = -(-count // columns)
    figure, panels = new_figure("Equalised points", "", rows, columns, height=0.9 + rows * 9.4 / columns)
    for panel, (bits, points) in zip(panels, frame.constellations.items(), strict=False):
        panel.plot(points.real, points.imag, ".", markersize=1.5, alpha=0.6)
        if bits <= 6:
            panel.plot(
                constellation(bits).real, constellation(bits).imag, "+", color=COLOURS[1], markersize=5
            )
        title = f"{bits} bits, EVM {frame.evm_by_bits_db[bits]:.1f} dB"
        panel.set(xlim=(-1.7, 1.7), ylim=(-1.7, 1.7), aspect="equal", title=title)
    if frame.transfer:
        sent, received = frame.transfer
        # Peaks are rare and matter most, so the chance of being drawn grows with the amplitude.
        shown = np.arange(len(sent)) * 0.618034 % 1 < 1500 / len(sent) * np.exp(np.minimum(sent**2 / 2, 20))
        panel = panels[count - 1]
        panel.plot([-5, 5], [-5, 5], color=GUIDE, linewidth=0.7)
        panel.plot(sent[shown], received[shown], ".", markersize=1.5, alpha=0.6, color=COLOURS[0])
        panel.set(
            xlim=(-5, 5), ylim=(-5, 5), aspect="equal", title="Linearity", xlabel="Sent", ylabel="Equalised"
        )
    for panel in panels[count:]:
        panel.set_visible(False)
    return figure


def _errors(frame: FrameAnalysis) -> Figure:
    assert frame.errors
    figure, (panel,) = new_figure("Bit errors", "Subcarriers without an error are not drawn", height=3.4)
    sent_before, wrong_before, sent_after, wrong_after = frame.errors[:4]
    for label, sent, wrong in (("before", sent_before, wrong_before), ("after", sent_after, wrong_after)):
        columns = np.flatnonzero(wrong)
        text = f"{label} decoding: {wrong.sum():,} of {sent.sum():,}"
        panel.semilogy(columns + 1, wrong[columns] / sent[columns], ".", markersize=4, label=text)
    panel.set(xlabel="Subcarrier", ylabel="BER", xlim=(0, len(sent_before) + 1))
    panel.legend(frameon=False, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
