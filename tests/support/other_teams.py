"""Frames with another team's choices, from the proposal's text and numpy alone, and benches that spoil them."""

from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np
from scipy import signal

SPACING_HZ = 195312.5
COLUMNS = {"10MHz": (128, 45), "20MHz": (256, 90), "100MHz": (1024, 450), "200MHz": (2048, 950)}


@dataclass(frozen=True)
class Design:
    """Lengths in the preamble and the header are those before FDZP."""

    column: str = "20MHz"
    part: int = 96
    sequence: str = "tones"
    signs: tuple = (1, 1, -1, 1, -1, -1)
    lead: int = 24
    lead_copies: bool = True
    header_size: int = 128
    header_prefix: int = 24
    header_symbols: int = 3
    header_first: bool = True
    padding: int = 0
    stretch: float = 1
    prefix_ns: float = 320
    prefix_copies: bool = True
    band: tuple = (0, 1)
    like_references: bool = False
    symbols: int = 24

    @property
    def sample_rate_hz(self):
        return COLUMNS[self.column][0] * SPACING_HZ


def ofdm(rng, count, size, first, last, levels=2):
    spectrum = np.zeros((count, size // 2 + 1), complex)
    real, imaginary = 2 * rng.integers(levels, size=(2, count, last + 1 - first)) - (levels - 1)
    spectrum[:, first : last + 1] = real + 1j * imaginary
    rows = np.fft.irfft(spectrum, size)
    return rows / rows.std()


def prefixed(rows, prefix):
    return np.c_[rows[:, rows.shape[1] - prefix :], rows].ravel()


def frame(design, rng):
    """The swing about the bias, with unit RMS."""
    d, factor = design, 1 + design.padding
    size, carriers = COLUMNS[d.column]
    a = {
        "tones": lambda: ofdm(rng, 1, d.part, 1, int(0.35 * d.part))[0],
        "binary": lambda: rng.choice([-1.0, 1.0], d.part),
        "gaussian": lambda: rng.normal(size=d.part),
        "chirp": lambda: 2**0.5 * np.cos(0.4 * np.pi * np.arange(d.part) ** 2 / d.part),
    }[d.sequence]()
    parts = np.kron(d.signs, a) if d.signs else rng.normal(size=6 * d.part)
    preamble = prefixed(signal.resample(parts, factor * len(parts))[None], factor * d.lead)
    if not d.lead_copies:
        preamble[: factor * d.lead] = signal.resample(rng.normal(size=d.lead), factor * d.lead)
    header = ofdm(rng, d.header_symbols, d.header_size, 1, int(0.35 * d.header_size))
    header = prefixed(signal.resample(header, factor * d.header_size, axis=1), factor * d.header_prefix)
    prefix, size = round(d.prefix_ns * 1e-9 * d.sample_rate_hz), 2 * round(size * d.stretch / 2)
    band = 1 + int(d.band[0] * carriers), min(round(d.band[1] * carriers), size // 2 - 1)
    rows = np.r_[ofdm(rng, 4, size, *band), ofdm(rng, d.symbols, size, *band, levels=4)]
    if d.like_references:
        rows[:4] = rows[0]
    data = prefixed(rows, prefix).reshape(len(rows), -1)
    if not d.prefix_copies:
        data[:, :prefix] = 0
    return np.r_[preamble, *((header, data.ravel()) if d.header_first else (data.ravel(), header))]


def random_design(rng):
    def pick(*values):
        return values[rng.integers(len(values))]

    part = pick(32, 48, 64, 100, 128, 200, 256)
    header_size = pick(64, 96, 128, 256, 512)
    lead = min(pick(8, 16, 20, 32, 64), part, header_size // 2)
    return Design(
        column=pick(*COLUMNS),
        part=part,
        sequence=pick("tones", "binary", "gaussian", "chirp"),
        lead=lead,
        header_size=header_size,
        header_prefix=lead,
        header_symbols=pick(1, 2, 3, 4, 6),
        padding=pick(0, 0, 1, 2, 3, 7),
        prefix_ns=pick(160, 320),
        band=pick((0, 1), (0, 1), (0.15, 1), (0.1, 0.7)),
        like_references=pick(False, True),
        symbols=pick(8, 16, 30, 60),
    )


def breached(design, statement, rng):
    """The design with one change that breaks the statement."""
    lead = design.lead
    changes = {
        "six-part-signs": [
            {"signs": each}
            for each in (
                (1, 1, -1, 1, 1, -1),
                (1,) * 6,
                (1, -1) * 3,
                (1, 1, -1, -1),
                (1, 1, 1, -1, 1, -1, 1, 1),
                (),
            )
        ],
        "preamble-prefix": [{"lead": 0}, {"lead_copies": False}],
        "header-prefix": [{"header_prefix": 2 * lead}, {"header_prefix": lead // 2}],
        "frame-order": [{"header_first": False}],
        "prefix": [{"prefix_ns": each} for each in (0, 80, 240, 400, 640)] + [{"prefix_copies": False}],
        "spacing": [{"stretch": each, "band": (0, 0.75)} for each in (0.8, 0.977, 1.25, 2)],
        "bandwidth": [{"band": (0, each)} for each in (1.04, 1.07)],
    }[statement]
    return replace(design, **changes[rng.integers(len(changes))])


def on_a_bench(light, rate_hz, snr_db, rng, *, cut=False):
    """A capture and its stated rate. The noise has `snr_db` less power than the signal, over half of `rate_hz`."""
    swing = light.std()
    idle = light[:200].mean() if rng.random() < 0.8 else 0
    gaps = [np.full(int(rng.integers(50, 3000)), idle) for _ in range(3)]
    x = np.concatenate([gaps[0], light, gaps[1], *([light, gaps[2]] if rng.random() < 0.2 else [])])
    rate_hz, x = 4 * rate_hz, signal.resample_poly(x - idle, 4, 1, window=("kaiser", 6))
    if rng.random() < 0.3:
        x = (
            np.clip(x, *(np.median(light) - idle + swing * rng.uniform(2.2, 3.5) * np.array([-1, 1])))
            if idle
            else x
        )
    if rng.random() < 0.7:  # The LED.
        x = signal.lfilter(*signal.butter(int(rng.integers(1, 3)), rng.uniform(0.04, 0.25)), x)
    if rng.random() < 0.5:
        echoes = np.zeros(int(150e-9 * rate_hz) + 1)
        echoes[rng.integers(1, len(echoes), 2)] = rng.uniform(0.05, 0.4, 2)
        echoes[0] = 1
        x = signal.oaconvolve(x, echoes)
    if rng.random() < 0.5:  # AC coupling.
        x = signal.lfilter(*signal.butter(1, 10 ** rng.uniform(4, 5.5), "high", fs=rate_hz), x)
    first = 4 * len(gaps[0])
    power = np.median([each.var() for each in np.array_split(x[first:][: 4 * len(light)], 16)])
    stated_hz = float(rate_hz * Fraction(int(rng.integers(26, 80)), 100))
    times = np.arange(0, len(x) - 1, rate_hz / stated_hz * (1 + rng.uniform(-100e-6, 100e-6)))
    x = np.interp(4 * times, np.arange(4 * len(x)), signal.resample_poly(x, 4, 1))
    x = x + rng.normal(0, (power * 4 * stated_hz / rate_hz * 10 ** (-snr_db / 10)) ** 0.5, len(x))
    if rng.random() < 0.5:
        step = np.ptp(x) / 2 ** int(rng.integers(7, 13))
        x = np.round(x / step) * step
    if cut:
        at = int((first + 4 * len(light) * rng.uniform(0, 1) ** 2) * stated_hz / rate_hz)
        x = x[at:] if rng.random() < 0.5 else x[: at + 1]
    return rng.choice([-1, 1]) * 10 ** rng.uniform(-4, 4) * (x + swing * rng.uniform(-30, 30)), stated_hz
