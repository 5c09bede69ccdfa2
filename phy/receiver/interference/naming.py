"""Interference in a laboratory's words. Nothing here changes what is decoded."""

from collections.abc import Callable, Iterator

import numpy as np

from owc._base.arrays import Array, Reals
from owc.phy.receiver.interference.pursuit import Interference
from owc.phy.receiver.interference.transients import runs
from owc.phy.receiver.results import Finding, with_unit

_MOST_TONES = 6
_WEAKEST = 1e-3
"""Against the strongest tone. Weaker ones are what its fit has left."""


def named(
    found: Interference, rate_hz: float, rms: float, in_capture: Callable[[float], int]
) -> list[Finding]:
    """Strengths are against `rms`, which is that of signal and noise."""
    findings = [*_edges(found, rate_hz, rms, in_capture), *_impulses(found, rate_hz, rms, in_capture)]
    tones = list(_lines(found.narrow, rate_hz))
    is_slow = [hz - width_hz < 2 * rate_hz / len(found.rest) for hz, width_hz, _ in tones]
    slow = found.trend.var() * (not found.edges) + sum(
        tone[2] for tone, low in zip(tones, is_slow, strict=True) if low
    )
    if slow > (0.25 if findings or not all(is_slow) else 0.01 if tones else 0.25) * rms**2:
        level_db = 10 * np.log10(slow / rms**2)
        findings.append(
            Finding(
                "wander", f"a wandering or flickering baseline, {_against(level_db)}", {"level_db": level_db}
            )
        )
    tones = [tone for tone, low in zip(tones, is_slow, strict=True) if not low]
    weakest = max(
        0.003 * found.rest.var(),
        _WEAKEST * max((power for *_, power in tones), default=0),
        0.03 * rms**2 * bool(findings),
    )
    return [*_tones([tone for tone in tones if tone[2] > weakest], rate_hz / len(found.rest), rms), *findings]


def _lines(narrow: Reals, rate_hz: float) -> Iterator[tuple[float, float, float]]:
    """Frequency, width and power of each island in the spectrum, the strongest first."""
    from scipy.fft import rfft
    from scipy.ndimage import maximum_filter1d

    if not narrow.any():
        return
    window = np.hanning(len(narrow))
    power = np.abs(rfft(narrow * window)) ** 2 * 2 / (len(narrow) * (window**2).sum())
    spacing_hz = rate_hz / len(narrow)
    # A lamp's harmonics lie close together, and so do the lines of one radio station.
    bridged, wider = (maximum_filter1d(power, 2 * round(hz / spacing_hz) + 1) for hz in (8e3, 50e3))
    bridged = np.where(np.arange(len(power)) * spacing_hz < 3e6, bridged, wider)
    for _ in range(8 * _MOST_TONES):
        if not power[peak := int(power.argmax())]:
            return
        weak = np.flatnonzero(bridged < 0.01 * power[peak])
        island = np.arange(weak[weak < peak].max(initial=-1) + 1, weak[weak > peak].min(initial=len(power)))
        centre = np.average(island, weights=power[island])
        spread = np.sqrt(np.average((island - centre) ** 2, weights=power[island]))
        yield (
            float(centre * spacing_hz),
            float(4 * spread * spacing_hz * (spread > 1.5)),
            float(power[island].sum()),
        )
        power[max(island[0] - 1, 0) : island[-1] + 2] = bridged[island] = 0


def _tones(tones: list[tuple[float, float, float]], resolution_hz: float, rms: float) -> Iterator[Finding]:
    """Each with the weaker ones that are its harmonics."""
    for _ in range(_MOST_TONES):
        if not tones:
            return
        (hz, width_hz, power), *others = tones
        tones = [each for each in others if not _is_harmonic(each[0], hz, resolution_hz + each[1] / 2)]
        yield tone_finding(hz, width_hz, 10 * np.log10(power / rms**2), len(others) - len(tones))


def tone_finding(hz: float, width_hz: float, level_db: float, harmonics: int) -> Finding:
    """The level is against signal and noise."""
    text = f"a tone at {with_unit(hz, 'Hz')}" + f", {with_unit(width_hz, 'Hz', 2)} wide" * bool(width_hz)
    text += f", {_against(level_db)}" + f", with {harmonics} harmonic{'s' * (harmonics > 1)}" * bool(
        harmonics
    )
    values = {"frequency_hz": hz, "width_hz": width_hz, "level_db": float(level_db), "harmonics": harmonics}
    return Finding("tone", text, values)


def _is_harmonic(hz: float, fundamental_hz: float, tolerance_hz: float) -> bool:
    order = round(hz / fundamental_hz)
    return 2 <= order <= 50 and abs(hz - order * fundamental_hz) < min(tolerance_hz, fundamental_hz / 20)


def _edges(
    found: Interference, rate_hz: float, rms: float, in_capture: Callable[[float], int]
) -> Iterator[Finding]:
    if not found.edges:
        return
    highest = max(abs(edge.height) for edge in found.edges)
    edges = sorted(edge for edge in found.edges if abs(edge.height) > 0.4 * highest)
    height = float(np.median([abs(edge.height) for edge in edges])) / rms
    size, first = f"{height:.2g} times the signal's RMS", in_capture(edges[0].middle)
    values = {"count": len(edges), "height_rms": height, "sample": first}
    alike = [edge.middle for edge in edges if edge.height * edges[0].height > 0]
    if len(edges) > 2 and (period := _period(np.array(alike))):
        shape = "square-wave dimming" if len(alike) < len(edges) else "a sawtooth"
        text = f"{shape} at {with_unit(rate_hz / period, 'Hz')}, with steps of {size}"
        yield Finding("dimming", text, values | {"frequency_hz": rate_hz / period})
    else:
        count = "a step" if len(edges) == 1 else f"{len(edges)} steps"
        yield Finding("step", f"{count} in the baseline of {size}, from sample {first}", values)


def _impulses(
    found: Interference, rate_hz: float, rms: float, in_capture: Callable[[float], int]
) -> Iterator[Finding]:
    size = np.abs(found.brief)
    for edge in found.edges:  # What the ramp did not fit.
        size[max(int(edge.middle - 2 * edge.width - 64), 0) : int(edge.middle + 2 * edge.width + 64)] = 0
    least = 5 * found.rest.std()
    others = max(np.abs(found.narrow).max(), *(abs(edge.height) for edge in found.edges), 0)
    if size.max() <= max(
        0.5 * others, least
    ):  # It mends where those were fitted badly, or is a peak of the signal.
        return
    events = runs(size > 0.25 * size.max(), 64)
    length_s = float(np.median([each.stop - each.start for each in events])) / rate_hz
    height, first = float(size.max()) / rms, in_capture(events[0].start)
    values = {"count": len(events), "length_s": length_s, "height_rms": height, "sample": first}
    text = (
        "an impulse" if len(events) == 1 else f"{len(events)} impulses"
    ) + f" of about {with_unit(length_s, 's', 2)}"
    if len(events) > 2 and (period := _period(np.array([each.start for each in events]))):
        text, values = (
            f"{text}, every {with_unit(period / rate_hz, 's', 3)}",
            values | {"period_s": period / rate_hz},
        )
    yield Finding(
        "impulse", f"{text}, up to {height:.2g} times the signal's RMS, from sample {first}", values
    )


def _period(places: Array) -> float | None:
    """If most of the intervals are alike."""
    if len(places) < 2:
        return None
    intervals = np.diff(places)
    alike = np.abs(intervals - np.median(intervals)) < 0.05 * np.median(intervals)
    return float(intervals[alike].mean()) if alike.mean() > 0.6 else None


def _against(level_db: float) -> str:
    return f"{abs(level_db):.0f} dB {'above' if level_db >= 0 else 'below'} the signal"
