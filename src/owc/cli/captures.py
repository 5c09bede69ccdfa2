"""What the commands that read a capture share: their options, the open capture, and what they say of it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from owc._base.errors import OwcError
from owc.cli.common import note, parse_rate, with_progress
from owc.cli.messages import mac_document
from owc.cli.radio import real_waveform
from owc.cli.received import finding_document

if TYPE_CHECKING:
    from owc._base.arrays import Reals
    from owc.files import Waveform
    from owc.phy import ReceivedFrame

CaptureArgument = Annotated[
    list[Path], typer.Argument(metavar="CAPTURE...", help="A waveform file, or one for each detector.")
]
SampleRateOption = Annotated[
    float | None,
    typer.Option("--sample-rate", metavar="HZ", parser=parse_rate, help="If the file does not state it."),
]
SampleTypeOption = Annotated[
    str | None,
    typer.Option(
        "--sample-type", metavar="TYPE", help="Of raw samples or of codes, such as f32, s16 or s12."
    ),
]
CentreFrequencyOption = Annotated[
    float | None,
    typer.Option(
        "--centre-frequency",
        "--center-frequency",
        metavar="HZ",
        parser=parse_rate,
        help="Of an SDR's recording of I and Q, if the file does not state it.",
    ),
]
VariableOption = Annotated[
    str | None,
    typer.Option("--variable", metavar="NAME", help="The array, column or trace that holds the samples."),
]
ChannelOption = Annotated[
    int | None,
    typer.Option(
        "--channel", metavar="N", help="Use this channel alone, counted from 0. Otherwise all are combined."
    ),
]
OwnNumerologyOption = Annotated[
    str | None,
    typer.Option(
        "--numerology",
        metavar="NAME|FILE",
        help="Needed only for another subcarrier spacing or other prefixes.",
    ),
]
ExpectedModeOption = Annotated[
    str | None, typer.Option("--mode", metavar="NAME", help="Accept this mode alone. Frames name their own.")
]
DetectorOption = Annotated[
    str | None,
    typer.Option("--detector", metavar="NAME", help="Another of the mode's receivers, such as zf."),
]
MendOption = Annotated[
    str | None,
    typer.Option(
        "--mend", metavar="failed|all|none", help="The frames in which disturbances are sought and removed."
    ),
]
WorkersOption = Annotated[
    int | None,
    typer.Option(
        "--workers",
        metavar="N",
        help="Processes. The results are the same.",
        show_default="up to 4, for a long file",
    ),
]

_CHUNK = 1 << 20


@dataclass(frozen=True)
class Capture:
    """A waveform whose sample rate is known."""

    waveform: "Waveform"
    sample_rate_hz: float
    channel: int | None

    def chunks(self) -> Iterator["Reals"]:
        """(samples, detectors), with progress shown."""
        size = max(_CHUNK // self.waveform.channels, 1)
        for chunk in with_progress(self.waveform.chunks(size), "Reading", -(-self.waveform.length // size)):
            chunk.flags.writeable = False  # The receiver then needs no copy.
            yield chunk if self.channel is None else chunk[:, [self.channel]]

    def worker_count(self, workers: int | None, **rules: Any) -> int:
        """The processes that decode it, by `--workers` or else by its length."""
        from owc.phy.air.led.workers import worker_count

        detectors = self.waveform.channels if self.channel is None else 1
        return worker_count(workers, self.waveform.length * detectors, **rules)


def open_capture(
    paths: Sequence[Path],
    sample_rate_hz: float | None = None,
    sample_type: str | None = None,
    variable: str | None = None,
    channel: int | None = None,
    *,
    usual_hz: float | None = None,
    centre_hz: float | None = None,
    profile: Path | None = None,
    numerology: str | None = None,
) -> Capture:
    """Open the files, and insist on a sample rate unless there is a usual one. I and Q become a real capture."""
    from owc.files import IqRecording, read_iq
    from owc.files.pictures import holds_pictures
    from owc.files.waveforms import read_recording, side_by_side

    for path in filter(holds_pictures, paths):
        raise OwcError(f"{path}: is a folder or holds pictures, not a waveform; `owc rx` decodes pictures")
    read = read_recording if centre_hz is None else partial(read_iq, centre_frequency_hz=centre_hz)
    waveform = side_by_side(
        [
            read(path, sample_rate_hz=sample_rate_hz, sample_type=sample_type, variable=variable)
            for path in paths
        ]
    )
    for each in waveform.notes:
        note(f"owc: {waveform.name}: {each}")
    if (rate_hz := waveform.sample_rate_hz or usual_hz) is None:
        raise OwcError(f"{waveform.name}: states no sample rate; give it as in --sample-rate 400e6")
    if waveform.sample_rate_hz is None:
        note(f"owc: {waveform.name} states no sample rate, so it is read at {rate_hz / 1e6:.10g} MS/s")
    if isinstance(waveform, IqRecording):
        waveform = real_waveform(waveform, rate_hz, profile, numerology)
        rate_hz = waveform.sample_rate_hz or rate_hz
    check_channel(channel, waveform.channels, waveform.name)
    return Capture(waveform, rate_hz, channel)


def check_channel(channel: int | None, channels: int, name: str) -> None:
    """Refuse a `--channel` that the capture lacks."""
    if channel is not None and not 0 <= channel < channels:
        raise OwcError(f"channel: must be from 0 to {channels - 1}, the channels of {name}, got {channel}")


def frame_document(frame: "ReceivedFrame") -> dict[str, Any]:
    """A frame as `--json` shows it."""
    from dataclasses import asdict

    return {
        "start": frame.start,
        "ok": frame.ok,
        "length": frame.length,
        "error": frame.error,
        "end": frame.end,
        "control_rate_hz": frame.control_rate_hz,
        "padding": frame.padding,
        "clock_offset_ppm": frame.clock_offset_ppm,
        "header": frame.header and asdict(frame.header),
        "mac": mac_document(frame),
        "findings": [finding_document(each) for each in frame.findings],
    }
