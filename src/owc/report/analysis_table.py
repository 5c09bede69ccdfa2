"""One row for each frame of an analysis, for the terminal and the page alike."""

from owc.phy.analysis import FrameAnalysis
from owc.phy.analysis.capture import UNEXPECTED

HEADINGS = (
    "Start",
    "Sequence",
    "Bytes",
    "EVM, dB",
    "Clock, ppm",
    "Clipped",
    "BER before",
    "BER after",
    "Result",
)


def frame_row(each: FrameAnalysis) -> list[str]:
    """The cells under `HEADINGS`."""
    frame, errors = each.received, each.errors
    figures = (
        (frame.start, "d"),
        (frame.header.sequence if frame.header else None, "d"),
        (frame.length, "d"),
        (each.evm_db, ".1f"),
        (frame.clock_offset_ppm, "z.1f"),
        (each.clipped_share, ".3%"),
        (errors.ber_before if errors else None, ".2g"),
        (errors.ber_after if errors else None, ".2g"),
    )
    flaw = "not the expected payload" if UNEXPECTED in each.breaches else "beyond a limit"
    result = frame.error or (f"ok, but {flaw}" if each.breaches else "ok")
    return [*("-" if value is None else format(value, form) for value, form in figures), result]
