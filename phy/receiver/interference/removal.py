"""A remedy for interference that shows above the signal, in the samples. weak.py has those for the rest."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from owc._base.arrays import Reals
from owc.phy.receiver.interference.naming import named
from owc.phy.receiver.interference.pursuit import Interference, find_interference
from owc.phy.receiver.interference.spectra import Background
from owc.phy.receiver.reading import Correction, Reading
from owc.phy.receiver.results import Finding

_LEAST_IN_A_MODE = 60
"""Against the signal. A mode that clips or switches its light is not Gaussian."""


def without_interference(
    samples: Reals,
    rate_hz: float,
    signal: Background,
    in_capture: Callable[[float], int],
    steps_until: int = 0,
) -> Iterator[Correction]:
    """From (detectors, samples), if there is any. The signal itself may step before the place `steps_until`.

    The second version keeps what is brief, which in a distorted or a steeply falling spectrum may be the signal's own.
    """
    found = [find_interference(row, signal) for row in samples]
    rms = np.array([each.rest.std(dtype=float) + 1e-12 for each in found])
    for each in found if steps_until else ():
        _put_back(each, steps_until)
    findings = findings_of(found, rate_hz, rms, in_capture)
    if findings or any(each.found for each in found):
        yield Correction(
            findings, samples=np.array([each.rest for each in found]), holes=tuple(found[0].holes)
        )
    if any(each.brief.any() and (each.narrow.any() or each.edges) for each in found):
        lasting = tuple(each for each in findings if each.kind != "impulse")
        holes = tuple(edge.hole(signal.body) for edge in found[0].edges)
        yield Correction(lasting, samples=np.array([each.rest + each.brief for each in found]), holes=holes)


def strong_interference(reading: Reading) -> Iterator[Correction]:
    """In the samples. It needs no timing and hardly a channel, so it comes first, and once."""
    from scipy.ndimage import median_filter

    demodulator, starts = reading.demodulator, reading.window_starts()
    body, prefix, sent = demodulator.body, demodulator.prefix_length, reading.known
    # Interference may be in the response too, but seldom in most of the band.
    gain, band = (np.abs(reading.channel.response) ** 2).sum(axis=2).min(axis=1), sent.mean[0].any(axis=1)
    gain[band] = np.minimum(median_filter(gain[band], 9, mode="mirror"), np.median(gain[band]))
    power = gain * (np.abs(sent.mean) ** 2 + sent.variance).mean(axis=(0, 2))
    signal = Background(
        body, demodulator.highest_carrier / body, power, _LEAST_IN_A_MODE * reading.steps_by_itself
    )

    # The header before the symbols, and whatever follows them, have another spectrum or bias, and would stand out.
    first, stop = max(round(starts[0] - prefix / 2), 0), round(starts[-1] + body + prefix / 4)
    before, symbols, after = np.split(reading.samples, [first, stop], axis=1)
    own = round(starts[reading.reference_symbols - 1] + 1.3 * body - first) * reading.steps_by_itself
    rate_hz = demodulator.sample_rate_hz
    for found in without_interference(
        symbols, rate_hz, signal, lambda at: reading.in_capture(first + at), own
    ):
        assert found.samples is not None
        samples = np.hstack([_margin(before, signal), found.samples, _margin(after, signal)])
        holes = tuple(hole._replace(start=hole.start + first) for hole in found.holes)
        yield found._replace(samples=samples, holes=holes)


def _margin(samples: Reals, signal: Background) -> Reals:
    if samples.shape[1] < 16:
        return np.zeros_like(samples)
    return np.array([find_interference(row, signal, steps=6).rest for row in samples])


def _put_back(found: Interference, stop: int) -> None:
    """All that is brief before `stop`, and a trend that may be the signal's own."""
    for edge in [edge for edge in found.edges if edge.middle < stop]:
        found.edges.remove(edge)
        found.rest += edge.height * edge.shape(np.arange(len(found.rest)))
    found.rest[:stop] += found.brief[:stop]
    found.brief[:stop] = 0
    if found.trend.std() < found.rest.std() / 2:
        found.rest += found.trend
        found.trend[:] = 0


def findings_of(
    found: Sequence[Interference], rate_hz: float, rms: Reals, in_capture: Callable[[float], int]
) -> tuple[Finding, ...]:
    """Those of the detector that has the most."""
    by_detector = [
        named(each, rate_hz, float(level), in_capture) for each, level in zip(found, rms, strict=True)
    ]
    return tuple(sorted(by_detector, key=len)[-1])
