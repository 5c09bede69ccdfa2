"""What a capture without a readable frame does show: a tone, clipping, noise, or frames at another sample rate."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Array, Reals
from owc.numerology import Numerology, Profile
from owc.phy.air.led.plan import control_samples
from owc.phy.analysis.sample_rate import confirmed_rate_hz, ofdm_symbols, usual
from owc.phy.receiver.lines import Line, without_lines
from owc.phy.receiver.results import Finding
from owc.phy.sampling.source import Level, SampleSource

_BLOCK = 1 << 17
_EXAMINED_BLOCKS, _SCANNED_BLOCKS = 8, 256
_MOST_CHANNELS = 4
_FEW_CODES = 16
_LEAST_SAMPLES = 64


class Excerpt(NamedTuple):
    """The stretch of a capture that is examined."""

    start: int
    samples: Reals
    """(channels, samples), as they were given."""

    def centred(self) -> tuple[Reals, Reals]:
        """float32 within -1 to 1 about each channel's mean, and the factors by which they were multiplied."""
        level = Level.spanning(self.samples.min(axis=1), self.samples.max(axis=1))
        values = (self.samples - level.offset[:, None]) * level.scale[:, None]
        return (values - values.mean(axis=1, keepdims=True)).astype(np.float32), level.scale


def excerpt(chunks: Iterable[Array], near: int | None = None) -> Excerpt:
    """Up to 2^20 samples of the first 2^25: from shortly before `near`, or else from where the capture gets livelier."""
    source, first, liveliest = SampleSource(chunks), 0, np.zeros(1)
    blocks: list[Reals] = []
    last = None
    for number in range(_SCANNED_BLOCKS):
        start = number * _BLOCK
        if (stop := source.available(start + _BLOCK)) <= start:
            break
        block = source.samples(start, stop)[:, :_MOST_CHANNELS].astype(float)
        source.release(start)
        spread = np.abs(np.diff(block / 2, axis=0, prepend=block[:1] / 2) / len(block)).sum(axis=0)
        begins = (spread > 1.2 * liveliest).any() if near is None else start <= near < stop
        if begins and last is not None and len(blocks) >= _EXAMINED_BLOCKS - 2:
            first, blocks = start - _BLOCK, [last]
        if len(blocks) < _EXAMINED_BLOCKS:
            blocks.append(block)
            liveliest = np.maximum(liveliest, spread)
        elif near is not None and near < start:
            break
        last = block
    return Excerpt(first, np.ascontiguousarray(np.concatenate(blocks).T))


def framed(seen: Excerpt, rate_hz: float, profile: Profile, numerology: Numerology) -> list[Finding]:
    """A header that passes: of the kind `sample rate` if it does so at another rate, and else `header`."""
    if (true_hz := confirmed_rate_hz(seen.centred()[0], rate_hz, profile, numerology)) is None:
        return []
    if true_hz == rate_hz:
        return [Finding("header", "a preamble and a header at this sample rate")]
    text = f"a frame whose header and reference symbols are right at {true_hz / 1e6:.6g} MS/s"
    return [Finding("sample rate", text, {"sample_rate_hz": true_hz})]


def contents(
    seen: Excerpt, rate_hz: float, profile: Profile | None, numerology: Numerology | None
) -> list[Finding]:
    """What each channel holds. Without a profile and a numerology, the proposal's frame is not looked for."""
    (centred, scales), findings, has_frame = seen.centred(), list[Finding](), False
    if profile and numerology:
        has_frame = bool(findings := framed(seen, rate_hz, profile, numerology))
        findings = findings or list(_too_short(centred.shape[1] / rate_hz, profile, numerology))
    for channel, (given, row, scale) in enumerate(zip(seen.samples, centred, scales, strict=True)):
        own = list(_levels(given, rate_hz))
        if not (has_frame or len(row) < _LEAST_SAMPLES or any(each.kind in _COMPLETE for each in own)):
            own += _signals(row, float(scale), rate_hz, numerology)
        for kind, text, values in ((each.kind, each.text, each.values) for each in own):
            named = (f"on channel {channel}, {text}", {**values, "channel": channel})
            findings.append(Finding(kind, *(named if len(centred) > 1 else (text, values))))
    return findings


_COMPLETE = ("constant", "square wave", "two levels")
"""After these, nothing is left to say."""


def _too_short(duration_s: float, profile: Profile, numerology: Numerology) -> Iterator[Finding]:
    shortest_s = control_samples(profile) / profile.control.rates_hz[0] + 2 / numerology.spacing_hz
    if duration_s < shortest_s:
        text = f"too short a time for any frame, which takes more than {shortest_s * 1e6:.3g} us"
        yield Finding("short", text, {"duration_s": duration_s})


def _levels(samples: Reals, rate_hz: float) -> Iterator[Finding]:
    """What the values alone tell."""
    codes, counts = np.unique(samples, return_counts=True)
    if len(codes) == 1:
        text = f"a constant {codes[0]:.4g}" if codes[0] else "nothing but zeros"
        yield Finding("constant", text, {"level": float(codes[0])})
    elif len(samples) < _LEAST_SAMPLES:
        return
    elif switching := _switching(samples, rate_hz):
        yield switching
    elif len(codes) <= _FEW_CODES:
        text = f"only {len(codes)} different values, as when the instrument's range is far too wide"
        is_noisy = counts[[0, -1]].max() < counts.max() / 2  # A computed tone may have few values too.
        yield Finding("few codes", text if is_noisy else text.partition(",")[0], {"codes": len(codes)})
    else:
        ends = [end[0] for end in (counts, counts[::-1]) if end[0] > 4 * end[1:4].max() + 8]
        if (share := sum(ends) / len(samples)) > 0.005:
            text = f"clipping of {100 * share:.3g} % of the samples"
            yield Finding("clipping", text, {"share": float(share)})


def _switching(samples: Reals, rate_hz: float) -> Finding | None:
    """Nearly all samples lie near one of two levels."""
    low, high = np.quantile(samples, [0.01, 0.99]).tolist()
    is_high = samples > low / 2 + high / 2
    if not 0.02 < is_high.mean() < 0.98:
        return None
    low, high = float(np.median(samples[~is_high])), float(np.median(samples[is_high]))
    place = (samples / 2 - low / 2) / (high / 2 - low / 2)
    is_near = np.abs(place - is_high) < 0.2
    if is_near.mean() < 0.88 or min(is_near[is_high].mean(), is_near[~is_high].mean()) < 0.75:
        return None
    settled = np.flatnonzero(is_near)
    rises = settled[1:][np.diff(is_high[settled].astype(int)) > 0]
    periods, levels = np.diff(rises), {"low": low, "high": high}
    if len(periods) < 2 or np.ptp(periods) > 0.1 * periods.mean() + 1 or periods.mean() < 8:
        return Finding("two levels", f"switching between the two levels {low:.3g} and {high:.3g}", levels)
    hz = float(rate_hz / periods.mean())
    return Finding(
        "square wave",
        f"a square wave of {_hz(hz)} from {low:.3g} to {high:.3g}",
        {"frequency_hz": hz, **levels},
    )


def _signals(row: Reals, scale: float, rate_hz: float, numerology: Numerology | None) -> Iterator[Finding]:
    """Tones, and what is left without them."""
    power = float(row.var())
    rest, lines = without_lines(row[None], rate_hz)
    strong = [each for each in lines if each.amplitude**2 / 2 > power / 20 and _is_steady(row, each, rate_hz)]
    for hz, amplitude in sorted(strong, key=lambda each: -each.amplitude)[:3]:
        share = min(amplitude**2 / 2 / power, 1)
        text = (
            f"a tone at {_hz(hz)} of amplitude {amplitude / scale:.3g}, with {100 * share:.0f} % of the power"
        )
        yield Finding("tone", text, {"frequency_hz": hz, "amplitude": amplitude / scale, "share": share})
    if numerology and rest.var() > 1e-3 * power and (ofdm := _ofdm(rest, rate_hz, numerology)):
        yield ofdm
    elif not strong:
        yield _noise_or_other(row, scale, rate_hz)


def _is_steady(row: Reals, line: Line, rate_hz: float) -> bool:
    """Whether it has a few cycles, and is in every quarter of the samples. One pulse also has a strongest frequency."""
    turns = line.frequency_hz / rate_hz * np.arange(len(row))
    quarters = np.array_split(row * np.exp(-2j * np.pi * turns), 4)
    return bool(turns[-1] > 2.5 and min(abs(each.mean()) for each in quarters) > line.amplitude / 8)


def _ofdm(samples: Reals, rate_hz: float, numerology: Numerology) -> Finding | None:
    """Only with a prefix that has the share of the symbol that one of ours has."""
    if (symbols := ofdm_symbols(samples)) is None:
        return None
    body, prefix = symbols
    shares = (numerology.prefix_samples(each) / numerology.fft_size for each in ("long", "short"))
    if all(abs(prefix / body - share) > 0.012 for share in shares):
        return None
    values, true_hz = {"symbol_s": body / rate_hz, "prefix_s": prefix / rate_hz}, body * numerology.spacing_hz
    text = f"OFDM symbols of {body / rate_hz * 1e6:.3g} us with a prefix of about {prefix / rate_hz * 1e6:.2g} us"
    if abs(true_hz / rate_hz - 1) < 1e-3:
        return Finding("ofdm", f"{text}, as ours are, but no preamble and header that can be read", values)
    true_hz = usual(true_hz, 1e-3)
    text += f", which would be ours at about {true_hz / 1e6:.4g} MS/s, though no header confirms that"
    return Finding("ofdm", text, values | {"sample_rate_hz": true_hz})


def _noise_or_other(row: Reals, scale: float, rate_hz: float) -> Finding:
    """Noise is Gaussian, steady, and about flat over the lower part of the band, which any instrument passes."""
    rms = float(row.std())
    power = np.abs(np.fft.rfft(row - row.mean())[1:]) ** 2
    by_band = [each.mean() for each in np.array_split(power[: len(power) // 2], min(len(row) // 256 + 2, 32))]
    by_time = [each.var() for each in np.array_split(row, min(len(row) // 256 + 1, 64))]
    is_gaussian = abs(np.mean((row / rms) ** 4, dtype=float) - 3) < 0.3 + 20 / np.sqrt(len(row))
    if is_gaussian and max(by_band) < 3 * min(by_band) and max(by_time) < 2 * min(by_time):
        return Finding(
            "noise", f"what looks like noise alone, of RMS {rms / scale:.3g}", {"rms": rms / scale}
        )
    total = np.cumsum(power, dtype=float)
    low, below, above, high = (
        np.searchsorted(total, total[-1] * np.array([0.1, 0.3, 0.7, 0.9])) + 1
    ).tolist()
    bin_hz = rate_hz / len(row)
    if above - below + 1 < below / 50:
        hz = (below + above) / 2 * bin_hz
        return Finding(
            "tone", f"a tone near {_hz(hz, 3)} that is modulated or not steady", {"frequency_hz": hz}
        )
    band = f"mostly from {_hz(low * bin_hz, 2)} to {_hz(high * bin_hz, 2)}"
    text = f"another signal or coloured noise, of RMS {rms / scale:.3g} and {band}"
    return Finding(
        "other", text, {"rms": rms / scale, "lowest_hz": low * bin_hz, "highest_hz": high * bin_hz}
    )


def _hz(hz: float, digits: int = 4) -> str:
    """With a unit that suits it.

    >>> _hz(45e3), _hz(98.1e6), _hz(50)
    ('45 kHz', '98.1 MHz', '50 Hz')
    """
    hz = float(f"{hz:.{digits}g}")
    size, unit = next(
        each for each in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, "")) if hz >= each[0] or each[0] == 1
    )
    return f"{hz / size:g} {unit}Hz"
