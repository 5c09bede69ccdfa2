"""A recording of I and Q as the real capture that the commands work on."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from owc._base.errors import OwcError
from owc.cli.common import counted, note

if TYPE_CHECKING:
    from owc._base.arrays import Array
    from owc.files import IqRecording, Waveform


def real_waveform(
    recording: "IqRecording", rate_hz: float, profile: Path | None, numerology: str | None
) -> "Waveform":
    """Convert the recording, and say what was assumed and what was measured."""
    import numpy as np

    from owc.files import Waveform
    from owc.phy import from_iq

    name, centre_hz = recording.name, recording.centre_frequency_hz
    if centre_hz is None:
        raise OwcError(
            f"{name}: holds complex (I/Q) samples and states no centre frequency; give it as in --centre-frequency 50e6"
        )
    real = from_iq(recording.complex_chunks, rate_hz, centre_hz, profile=profile, numerology=numerology)
    low_hz, high_hz = max(centre_hz - rate_hz / 2, 0), centre_hz + rate_hz / 2
    note(
        f"owc: {name}: I and Q around {centre_hz / 1e6:.10g} MHz are taken as the detector's signal from"
        f" {low_hz / 1e6:.6g} to {high_hz / 1e6:.6g} MHz, less the spike at the centre; samples are counted at"
        f" {real.sample_rate_hz / 1e6:.10g} MS/s"
    )
    if real.inverted:
        note("owc: its spectrum is mirrored, so I and Q are taken to have changed places")
    if (error_hz := real.oscillator_error_hz) is None:
        note("owc: none of the proposal's frames shows the radio's oscillator, so that is taken as exact")
    elif centre_hz:
        note(
            f"owc: the radio's oscillator is off by {round(error_hz):+} Hz ({error_hz / centre_hz * 1e6:+.2f} ppm) against"
            f" its sample clock, in {counted(real.frames, 'frame')}; that and its phase are corrected"
        )

    def raw_chunks(size: int) -> Iterator["Array"]:
        return (each[start : start + size] for each in real.chunks() for start in range(0, len(each), size))

    rates = real.sample_rate_hz, real.sample_rate_hz
    detectors, dtype = recording.channels // 2, np.dtype(np.float32)
    return Waveform(name, real.length, detectors, dtype, raw_chunks, *rates, metadata=recording.metadata)
