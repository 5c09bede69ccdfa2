"""The true frequency and level of tones that were found at a lower rate than the capture's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from owc.phy.receiver.interference.naming import tone_finding
from owc.phy.receiver.results import Finding
from owc.phy.sampling.resampler import filter_gain
from owc.phy.sampling.source import SampleSource

_MOST_SAMPLES = 1 << 20


@dataclass(frozen=True, eq=False)
class Excerpt:
    """Samples `start` to `stop` of a capture, and the arguments with which `resample` read them."""

    source: SampleSource
    sample_rate_hz: float
    start: int
    stop: int
    stride: float
    band: float
    stop_db: float = 70

    def unfolded(self, findings: Sequence[Finding]) -> tuple[Finding, ...]:
        """Above the band, the resampler's filter weakens a tone, and lets its mirror image through."""
        return tuple(self._unfolded(findings))

    def _unfolded(self, findings: Sequence[Finding]) -> Iterator[Finding]:
        for finding in findings:
            found, rate_hz = finding.values, self.sample_rate_hz
            if self.stride <= 1 or finding.kind != "tone" or found["frequency_hz"] <= self.band * rate_hz:
                yield finding
                continue
            hz, width_hz = found["frequency_hz"], found["width_hz"]
            hz = self._stronger((hz, rate_hz / self.stride - hz), width_hz)
            gain = filter_gain(self.stride, self.band, self.stop_db, hz / rate_hz)
            yield tone_finding(hz, width_hz, found["level_db"] - 20 * np.log10(gain), int(found["harmonics"]))

    def _stronger(self, frequencies_hz: Sequence[float], width_hz: float) -> float:
        from scipy.signal import periodogram

        start, stop = max(self.start, 0), min(self.stop, self.start + _MOST_SAMPLES)
        samples = self.source.read(start, stop, self.source.level(start, stop))
        grid_hz, power = periodogram(samples, self.sample_rate_hz, "hann")
        reach_hz = width_hz / 2 + 3 * grid_hz[1]
        return max(frequencies_hz, key=lambda hz: power[:, np.abs(grid_hz - hz) < reach_hz].sum())
