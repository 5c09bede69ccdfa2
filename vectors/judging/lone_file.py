"""One waveform file, and perhaps its payload, as a case's folder."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from owc._base.errors import OwcError
from owc.files import read_waveform
from owc.files.inputs import leading_bytes, naming, read_bytes, reason
from owc.files.oscilloscopes import read_oscilloscope
from owc.vectors.running.outcomes import Outcome

_DUMPS = (".npy", ".hex", ".mem", ".coe", ".csv")
"""A payload with one of these extensions is a list of octets. Any other file is the payload itself."""


@contextmanager
def as_case(waveform: Path, payload: Path | None, frame_hz: float, stated_hz: float | None) -> Iterator[Path]:
    """A temporary folder. A dump is copied, so that it is read as a stage's file is, and a capture is converted."""
    with TemporaryDirectory(prefix="owc-") as parent:
        folder = Path(parent, "case")
        folder.mkdir()
        extension = waveform.suffix.lower()
        if extension in (*_DUMPS, ".txt", ".bin", ".mat", ".h") and not _is_native(waveform):
            _copy(waveform, folder / f"waveform{extension}")
        else:
            capture = read_waveform(waveform, sample_rate_hz=stated_hz)
            stated_hz = capture.sample_rate_hz
            np.save(folder / "waveform.npy", capture.read().squeeze())
        if stated_hz and not np.isclose(stated_hz, frame_hz):
            raise OwcError(
                f"{waveform}: has {stated_hz:g} samples a second, and the frame {frame_hz:g};"
                " only a transmitter's own samples can be checked, and `owc rx` takes any capture"
            )
        if payload and (extension := payload.suffix.lower()) in _DUMPS:
            _copy(payload, folder / f"payload{extension}")
        elif payload:
            np.save(folder / "payload.npy", np.frombuffer(read_bytes(payload), np.uint8))
        yield folder


def _is_native(path: Path) -> bool:
    """Whether an oscilloscope saved it. A dump may begin like such a file by chance."""
    with naming(path):
        return bool(
            path.stat().st_size and read_oscilloscope(path, leading_bytes(path), None, None, may_be_raw=True)
        )


def _copy(source: Path, target: Path) -> None:
    try:
        shutil.copyfile(source, target)
    except OSError as error:
        raise OwcError(f"{source}: {reason(error)}") from None


def named_after(outcome: Outcome, folder: Path, waveform: Path, payload: Path | None) -> Outcome:
    """The outcome of such a case, under the names of the user's files."""

    def renamed(cause: str | None) -> str | None:
        for copy in folder.iterdir() if cause else ():
            cause = str(cause).replace(str(copy), str(waveform if copy.stem == "waveform" else payload))
        return cause

    result = outcome.result
    findings = tuple(replace(each, cause=renamed(each.cause)) for each in result.findings)
    return replace(
        outcome,
        result=replace(result, id=waveform.name, cause=renamed(result.cause), findings=findings, unread=()),
    )
