"""Two remedies. Strong interference shows above the signal, and weak interference once the signal is subtracted."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from owc._base.arrays import Reals
from owc.phy.receiver.interference.naming import named
from owc.phy.receiver.interference.pursuit import Interference, find_interference
from owc.phy.receiver.reading import Correction, Reading
from owc.phy.receiver.results import Finding


def without_interference(
    samples: Reals,
    rate_hz: float,
    body: float,
    band: float,
    in_capture: Callable[[float], int],
    *,
    pilots: bool,
) -> Correction | None:
    """From (detectors, samples) of which nothing is known but the arguments of `find_interference`."""
    found = [find_interference(row, body, band, pilots=pilots) for row in samples]
    rest = np.array([each.rest for each in found])
    rms = rest.std(axis=1, dtype=float) + 1e-12
    if not any(each.found or each.trend.std() > level for each, level in zip(found, rms, strict=True)):
        return None
    return Correction(_findings(found, rate_hz, rms, in_capture), samples=rest)


def strong_interference(reading: Reading) -> Iterator[Correction]:
    """In the samples. It needs no timing or channel, so it comes first, and once."""
    demodulator = reading.demodulator
    rate_hz, body = demodulator.sample_rate_hz, demodulator.body
    band = demodulator.highest_carrier / body
    # The header lies before this. A slow one is far stronger in its own band than the symbols, and would stand out.
    first = max(round(reading.window_starts()[0] - 2 * demodulator.prefix_length), 0)
    margin, symbols = np.split(reading.samples, [first], axis=1)
    found = without_interference(
        symbols, rate_hz, body, band, lambda at: reading.in_capture(first + at), pilots=True
    )
    if found and found.samples is not None:
        before = (
            [find_interference(row, body, band, pilots=True).rest for row in margin]
            if first > 64
            else 0 * margin
        )
        yield found._replace(samples=np.hstack([before, found.samples]))


def weak_interference(reading: Reading) -> Iterator[Correction]:
    """In what is left of the symbols after the likely signal. That includes the signal which other remedies took."""
    from scipy.fft import irfft, rfft

    demodulator, received = reading.demodulator, reading.received
    detectors, symbols, carriers = received.shape
    size = demodulator.least_size()
    period = round(size * (1 + demodulator.prefix_share))
    errors = np.zeros((detectors, symbols, size // 2 + 1), np.complex64)
    errors[..., 1 : carriers + 1] = received - reading.expected(reading.likely)[0]
    samples = np.zeros((detectors, symbols, period), np.float32)
    samples[..., :size] = irfft(errors, size, norm="forward")
    valid = np.tile(np.arange(period) < size, symbols)
    found = [
        find_interference(row.ravel(), size, carriers / size, pilots=False, valid=valid) for row in samples
    ]
    if not any(each.found for each in found):
        return
    rest = np.array([each.rest for each in found]).reshape(samples.shape)
    taken = rfft((samples - rest)[..., :size], norm="forward")[..., 1 : carriers + 1]
    stride, first = demodulator.body / size, reading.window_starts()[0]
    rms = np.sqrt(2 * (np.abs(received) ** 2).sum(axis=2).mean(axis=1, dtype=float)) + 1e-12
    # After another remedy, this is what that one left or did, and nothing of the laboratory's.
    findings = () if reading.findings else _findings(
        found, demodulator.sample_rate_hz / stride, rms, lambda place: reading.in_capture(first + place * stride)
    )  # fmt: skip
    yield Correction(findings, bins=reading.with_received(received - taken))


def _findings(
    found: Sequence[Interference], rate_hz: float, rms: Reals, in_capture: Callable[[float], int]
) -> tuple[Finding, ...]:
    """Those of the detector that has the most."""
    return tuple(
        max(
            (named(each, rate_hz, float(level), in_capture) for each, level in zip(found, rms, strict=True)),
            key=len,
        )
    )
