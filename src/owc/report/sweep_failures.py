"""Failing frames of a sweep, saved to be replayed."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from owc.channel import Channel
from owc.files import write_waveform
from owc.files.output import new_folder
from owc.phy.transmitter.frames import WaveformFrame
from owc.sim.sweep import Point, Sweep
from owc.vectors.folder import write_vector
from owc.vectors.transmit import frame_case

_SENT = ("payload", "scrambled", "codewords", "index_scrambled", "index_codewords")
"""The stages that get a file. The manifest pins the others, and `owc check` remakes them."""
_RECEIVED = ("llrs", "decoded", "index_llrs", "index_decoded")


def write_failures(folder: Path, sweep: Sweep, points: Sequence[Point]) -> list[dict[str, Any]]:
    """For each curve, the first frame in error at the highest SNR that has one. Returns what lies where."""
    last = {point.curve.label: point for point in points if point.counts.frame_errors}
    listed = []
    for number, curve in enumerate(sweep.curves, 1):
        if point := last.get(curve.label):
            name, frame = f"failures/curve-{number}", point.counts.first_failure
            if not (folder / name).exists():
                with new_folder(folder / name) as temporary:
                    _write(temporary, point, sweep.seed)
            listed.append({"curve": curve.label, "snr_db": point.snr_db, "frame": frame, "folder": name})
    return listed


def _write(folder: Path, point: Point, seed: int) -> None:
    passage, channel = point.failure(seed), point.curve.link.channel
    assert passage
    frame = passage.frame()
    write_vector(folder, frame_case(frame).build(), _SENT)
    for name in passage.received.keys() & set(_RECEIVED):
        np.save(folder / f"{name}.npy", passage.received[name])
    if isinstance(frame, WaveformFrame) and isinstance(channel, Channel):
        rate_hz = channel.output_rate_hz or frame.sample_rate_hz
        write_waveform(folder / "capture.sigmf", passage.capture(), sample_rate_hz=rate_hz, sample_type="f64")
    else:
        np.save(folder / "capture.npy", passage.capture())
