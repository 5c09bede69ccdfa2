"""A real frame's waveform in units, or after a delay, that nobody has declared. Other faults may lie behind those."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf

import numpy as np

from owc._base.arrays import Reals
from owc.phy.air.profiled.interface import ProfiledFrame
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Grid, Observed
from owc.vectors.judging.profiled.listening import Heard, listen
from owc.vectors.judging.results import INHERITED, UNDECLARED, Finding
from owc.vectors.judging.stages import stage_findings
from owc.vectors.judging.trial import fitted_line

WAVEFORM = "waveform"
_SMALL = 0.01
_DIGITS = 1e-5
_OF_UNITS = (UNDECLARED, "delay", "scale", "offset", "polarity", "bias", "modulation-index")


def behind_the_units(
    chain: Chain, observed: Mapping[str, Observed], plain: list[Finding]
) -> list[Finding] | None:
    """The findings with the waveform's gain, offset and delay measured, if they say more than the `plain` ones."""
    blamed = [each for each in plain if not each.passed and each.fault != INHERITED]
    if (
        not (isinstance(chain.frame, ProfiledFrame) and WAVEFORM in observed and blamed)
        or chain.frame.settings.upshift
    ):
        return None
    theirs, ours = observed[WAVEFORM], chain.reference[WAVEFORM]
    if not (heard := listen(chain.frame, theirs.values.ravel(), chain.reference)):
        return None
    start = round(heard.start)
    inside = theirs.values.ravel()[max(start, 0) :][: len(ours)]
    if start < 0 or len(inside) < len(ours) or abs(heard.start - start) > 0.1:
        return None
    for span in heard.frame.plan.spans.values() if not start else ():
        if np.median(np.abs(inside - ours)[span.start : span.stop]) < _SMALL * ours.std():
            return None  # One part shows that the units are right.
    slope, level = _line(heard, inside)
    is_scaled = abs(slope - 1) > _SMALL or abs(level) > _SMALL * float(ours.std())
    if not (start or is_scaled):
        return None
    steps = np.diff(np.unique(inside))
    lsb = (
        float(steps.min()) / abs(slope)
        if steps.min() > _DIGITS * np.ptp(inside) * 2 and theirs.grid
        else None
    )
    values, tolerance = (inside - level) / slope, max(2 * (lsb or 0), _DIGITS * np.abs(ours).max())
    grid = Grid(lambda _: lsb or 0, "in steps of that size") if lsb else None
    low, high = (float(each) if np.sum(values == each) > 1 else None for each in (values.min(), values.max()))
    limits = -inf if low is None or abs(low) <= tolerance else low, inf if high is None else high
    read = replace(theirs, values=values, tolerance=tolerance, lsb=lsb, grid=grid, limits=limits)
    findings = stage_findings(chain, {**observed, WAVEFORM: read})
    if all(each.passed for each in findings) and len(blamed) == 1 and blamed[0].fault in _OF_UNITS:
        return None
    told = [f"its values are {slope:.5g} x {level:+.5g}, where x is ours"] * is_scaled
    told += [f"it begins after {start} values"] * bool(start)
    keys = ["width, full_scale and signed, or bias under [choices]"] * is_scaled + [
        f"latency = {start}"
    ] * bool(start)
    cause = f"{', and '.join(told)}; if that is your format, declare {', and '.join(keys)}"
    own = Finding(WAVEFORM, False, chain.steps[WAVEFORM].section, fault=UNDECLARED, cause=cause)
    rest = next(each for each in findings if each.stage == WAVEFORM)
    own = (
        own
        if rest.passed or rest.fault == INHERITED
        else replace(own, cause=f"{cause}; read so, {rest.cause}")
    )
    return [own if each is rest else each for each in findings]


def _line(heard: Heard, samples: Reals) -> tuple[float, float]:
    """From our waveform to theirs, in the parts that fit such a line best. Samples at either extreme may be clipped."""
    ours, is_free = heard.sent, (samples > samples.min()) & (samples < samples.max()) & (heard.sent != 0)
    slope, fits = heard.gain * np.sign(np.cos(heard.phase)), []
    for span in heard.frame.plan.spans.values():
        kept = span.start + np.flatnonzero(is_free[span.start : span.stop])
        fits.append((float(np.std(samples[kept] - slope * ours[kept])) if len(kept) > 2 else inf, kept))
    best = min(error for error, _ in fits)
    kept = np.concatenate(
        [each for error, each in fits if error <= 2 * best + _SMALL * heard.gain * ours.std()]
    )
    slope, level = fitted_line(ours[kept], samples[kept])
    return float(slope), float(level)
