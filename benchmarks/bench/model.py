"""A laboratory bench: generator, amplifier, bias tee, LED, photodiode and oscilloscope.

It shares no code with `owc.channel`, so it can judge the receiver from outside.

    light = owc.transmit(payload, numerology="100MHz", bits=4)
    bench = Bench(led=Led(bias=1.0, drive=0.07), scope=Scope(rate_hz=500e6))
    samples = capture(light, 200e6, bench, snr_db=25, seed=1)
    owc.receive(samples, sample_rate_hz=bench.scope.rate_hz)

Currents are relative to the LED's nominal current, and amplitudes to the mean light at that current. The
defaults give a signal of about 0.06 RMS. The SNR refers to that fixed level, so the noise stays the same when
bias or drive change. `emit` is the slow step: keep its `Trace` to try several noises or disturbances.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numba
import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import fft, optimize, signal

Array = NDArray[np.floating]
OfTime = Callable[[Array], Array]
"""A value for each of the given times, in seconds from the capture's start."""

SIGNAL_RMS = 0.06
BAND_HZ = 450 * 195_312.5
"""The subcarriers of `100MHz`: the band in which an SNR counts the noise, unless another is given."""
SCOPE_RATES_HZ = (200e6, 250e6, 500e6, 1.25e9)

_CREST = 5.0  # The generator's full scale, in standard deviations of the signal.
_LEAST_RATE_HZ = 800e6  # Of the analogue parts' simulation.
_WARM_UP = 4096  # Steps from the end of the loop that settle the fast states before its start.


@dataclass(frozen=True)
class Generator:
    """An arbitrary waveform generator. It plays `(intensity - rest) / full_scale`, clipped to -1 to 1."""

    bits: int = 14
    ppm: float = 20.0
    """Positive when its clock is faster than the oscilloscope's."""
    rest: float = 1.0
    full_scale: float = 0.5
    """Five standard deviations at the default modulation index. For `--no-bias` files use 1, and rest 0."""
    loops: bool = False
    gap_s: float = 40e-6
    """If it does not loop, the rest before the waveform, and the least rest after it."""


@dataclass(frozen=True)
class Amplifier:
    """One pole, soft saturation, and the bias tee's capacitor."""

    bandwidth_hz: float = 400e6
    saturation: float = 8.0
    """The largest swing of current that it can give."""
    coupling_hz: float = 10e3


@dataclass(frozen=True)
class Led:
    """Carriers n with tau dn/dt = i - a n - b n^2 - c n^3, and light n^2. At the nominal current, n is 1.

    Defects (a) waste small currents and Auger recombination (c) large ones, which is the droop. The carriers'
    lifetime falls as n grows, so the bandwidth follows the current. No current flows backwards. Heat slowly
    dims the light.
    """

    bias: float = 1.0
    drive: float = 0.07
    """The current's RMS, for a waveform whose RMS is a fifth of the generator's full scale."""
    bandwidth_hz: float = 90e6
    """For small signals at the nominal current."""
    defect_share: float = 0.15
    auger_share: float = 0.2
    heating: float = 0.08
    """The light falls by exp(-heating) for each further nominal power that is dissipated."""
    heating_s: float = 300e-6

    @property
    def shares(self) -> tuple[float, float, float]:
        """The coefficients a, b and c, which sum to 1."""
        return self.defect_share, 1 - self.defect_share - self.auger_share, self.auger_share

    @property
    def tau_s(self) -> float:
        """The time in which the nominal current brings the nominal number of carriers."""
        a, b, c = self.shares
        return (a + 2 * b + 3 * c) / (2 * math.pi * self.bandwidth_hz)

    def carriers(self, current: float) -> float:
        """The steady n at a current."""
        if current <= 0:
            return 0.0
        a, b, c = self.shares
        return optimize.brentq(lambda n: n * (a + n * (b + n * c)) - current, 0, 1 + current)


@dataclass(frozen=True)
class Scope:
    """An oscilloscope with no filter against aliases, as when its sample rate is turned down."""

    rate_hz: float = 500e6
    bits: int = 8
    headroom: float = 0.1
    """How much wider than the trace its range is set."""


@dataclass(frozen=True)
class Bench:
    """The whole link. The photodiode and its amplifier are DC-coupled, with two poles."""

    generator: Generator = Generator()
    amplifier: Amplifier = Amplifier()
    led: Led = Led()
    detector_hz: float = 200e6
    scope: Scope = Scope()
    response: tuple[ArrayLike, ArrayLike] | None = None
    """Rising frequencies in Hz, and the complex gains of a measured link there.

    Scaled to a peak of 1, they replace the roll-off of amplifier, LED and detector at the nominal current. The
    LED's distortion and the mean light stay. Nothing passes much above the last frequency.
    """


@dataclass(frozen=True)
class Trace:
    """The detector's output without noise. It repeats for ever, and times are by the oscilloscope's clock."""

    values: Array
    rate_hz: float
    start_s: float
    """When the generator begins the waveform."""
    stop_s: float

    @property
    def period_s(self) -> float:
        """One loop, or else the waveform with the rest on both sides."""
        return len(self.values) / self.rate_hz

    def at(self, times_s: Array) -> Array:
        """The output at any times."""
        return _interpolate(self.values, np.asarray(times_s, np.float64), self.rate_hz)


def emit(intensity: ArrayLike, rate_hz: float, bench: Bench) -> Trace:
    """What the detector puts out when the generator plays `intensity`, such as that of `owc.transmit`."""
    generator, amplifier, led = bench.generator, bench.amplifier, bench.led
    top = 2 ** (generator.bits - 1) - 1
    scaled = (np.asarray(intensity, np.float32).reshape(-1) - generator.rest) / generator.full_scale
    played = np.rint(np.clip(scaled, -1, 1) * top) / top
    gap = 0 if generator.loops else round(generator.gap_s * rate_hz)
    length = len(played) if generator.loops else fft.next_fast_len(len(played) + 2 * gap, real=True)
    memory = np.zeros(length, np.float32)
    memory[gap : gap + len(played)] = played

    clock_hz = rate_hz * (1 + generator.ppm * 1e-6)
    factor = max(4, math.ceil(_LEAST_RATE_HZ / rate_hz))
    fine_hz = factor * clock_hz
    jf = 1j * fft.rfftfreq(length, 1 / clock_hz).astype(np.float32)
    spectrum = fft.rfft(memory) / (1 + jf / amplifier.bandwidth_hz)
    if length % 2 == 0:
        spectrum[-1] /= 2  # The Nyquist bin is shared between two frequencies.
    swing = fft.irfft(spectrum, factor * length)
    swing *= factor * _CREST * led.drive / amplifier.saturation
    swing = amplifier.saturation * np.tanh(swing)

    light = _shine(
        swing,
        float(swing.mean()) if generator.loops else 0.0,
        -math.expm1(-2 * math.pi * amplifier.coupling_hz / fine_hz),
        float(led.bias),
        led.carriers(led.bias),
        led.shares,
        1 / (fine_hz * led.tau_s),
        float(led.heating),
        1 / (fine_hz * led.heating_s),
        float(np.mean(_dissipation(np.maximum(led.bias + swing[::factor], 0))))
        if generator.loops
        else _dissipation(max(led.bias, 0.0)),
    )
    detector = signal.butter(2, bench.detector_hz, fs=fine_hz)
    output = _biquad(light, *detector)
    if bench.response is not None:
        output = _with_response(output, fine_hz, bench, detector)
    return Trace(output, fine_hz, gap / clock_hz, (gap + len(played)) / clock_hz)


def noise_rms(snr_db: float, rate_hz: float, band_hz: float = BAND_HZ) -> float:
    """Of white noise in samples at `rate_hz`, whose power within the band is `snr_db` below `SIGNAL_RMS`."""
    return SIGNAL_RMS * 10 ** (-snr_db / 20) * math.sqrt(rate_hz / 2 / band_hz)


def scope_range(scope: Scope, *traces: Array) -> tuple[float, float]:
    """The lowest and highest level on the screen, set as a person would: to just hold the traces."""
    low = min(float(trace.min()) for trace in traces)
    high = max(float(trace.max()) for trace in traces)
    spare = max((high - low) * scope.headroom / 2, 1e-6)
    return low - spare, high + spare


def digitise(volts: Array, scope: Scope, limits: tuple[float, float] | None = None) -> Array:
    """The levels that the oscilloscope stores. Without `limits`, its range is set for this trace."""
    low, high = limits or scope_range(scope, volts)
    top = 2**scope.bits - 1
    step = (high - low) / top
    codes = np.clip(np.rint((volts - low) / step), 0, top)
    return codes * step + low


def record(
    trace: Trace,
    scope: Scope,
    snr_db: float,
    seed: int = 0,
    *,
    band_hz: float = BAND_HZ,
    added: OfTime | None = None,
    start_s: float = 0.0,
    periods: float = 1.0,
) -> Array:
    """A capture of so many periods of a trace from `start_s` on, with noise and any interference `added`."""
    times = np.arange(int(periods * trace.period_s * scope.rate_hz)) / scope.rate_hz
    volts = trace.at(start_s + times)
    if added is not None:
        volts += added(times)
    noise = np.random.default_rng(seed).standard_normal(len(times), np.float32)
    return digitise(volts + noise_rms(snr_db, scope.rate_hz, band_hz) * noise, scope)


def capture(
    intensity: ArrayLike,
    rate_hz: float,
    bench: Bench,
    snr_db: float,
    seed: int = 0,
    *,
    band_hz: float = BAND_HZ,
    added: OfTime | None = None,
    start_s: float = 0.0,
    periods: float = 1.0,
) -> Array:
    """`emit` and then `record`: the oscilloscope's samples, at `bench.scope.rate_hz`."""
    trace = emit(intensity, rate_hz, bench)
    return record(
        trace, bench.scope, snr_db, seed, band_hz=band_hz, added=added, start_s=start_s, periods=periods
    )


def _with_response(output: Array, rate_hz: float, bench: Bench, detector: tuple[Array, Array]) -> Array:
    """Divide the bench's own roll-off out of `output`, and put the measured response in its place."""
    assert bench.response is not None
    known_hz, gains = np.asarray(bench.response[0], float), np.asarray(bench.response[1], complex)
    if known_hz.shape != gains.shape or len(known_hz) < 2 or np.any(np.diff(known_hz) <= 0):
        raise ValueError("a response needs two or more rising frequencies, and a gain for each")
    size, phase = np.abs(gains) / np.abs(gains).max(), np.unwrap(np.angle(gains))
    slope = (phase[-1] - phase[0]) / (known_hz[-1] - known_hz[0])
    if known_hz[0] > 0:  # A real system's gain is real at DC.
        at_dc = math.pi * round((phase[0] - slope * known_hz[0]) / math.pi)
        known_hz, size, phase = np.r_[0, known_hz], np.r_[size[0], size], np.r_[at_dc, phase]
    size, phase = np.r_[size, 0], np.r_[phase, phase[-1] + 0.1 * slope * known_hz[-1]]
    known_hz = np.r_[known_hz, 1.1 * known_hz[-1]]

    spectrum = fft.rfft(output)
    f = fft.rfftfreq(len(output), 1 / rate_hz)
    f = f[1 : np.searchsorted(f, min(known_hz[-1], 0.4 * rate_hz))]
    warped = np.tan(math.pi * f / rate_hz) * rate_hz / math.pi  # As the trapezoidal rule sees a frequency.
    own = signal.freqz(*detector, worN=f, fs=rate_hz)[1]
    own /= (1 + 1j * f / bench.amplifier.bandwidth_hz) * (1 + 1j * warped / bench.led.bandwidth_hz)
    wanted = np.interp(f, known_hz, size) * np.exp(1j * np.interp(f, known_hz, phase))
    spectrum[1 : len(f) + 1] *= wanted / own
    spectrum[len(f) + 1 :] = 0
    return fft.irfft(spectrum, len(output))


@numba.extending.register_jitable
def _dissipation(current: float | Array) -> float | Array:
    """Power over the nominal power, a quarter of which is lost in the series resistance."""
    return current * (0.75 + 0.25 * current)


@numba.njit(fastmath=True, error_model="numpy")
def _shine(
    swing: Array,
    blocked: float,
    leak: float,
    bias: float,
    n: float,
    shares: tuple[float, float, float],
    step: float,
    heating: float,
    cooling: float,
    heat: float,
) -> Array:
    """The light, by the linearly implicit trapezoidal rule. `blocked`, `n` and `heat` are the first states."""
    a, b, c = shares
    light = np.empty_like(swing)
    before, efficiency = max(bias, 0.0), 1.0
    for index in range(-min(_WARM_UP, len(swing)), len(swing)):
        blocked += leak * (swing[index] - blocked)
        current = max(bias + swing[index] - blocked, 0.0)
        surplus = 0.5 * (before + current) - n * (a + n * (b + n * c))
        n = max(n + surplus / (1 / step + 0.5 * a + n * (b + 1.5 * c * n)), 0.0)
        heat += cooling * (_dissipation(current) - heat)
        if index % 64 == 0:
            efficiency = math.exp(-heating * (heat - 1))
        light[index] = efficiency * n * n
        before = current
    return light


@numba.njit(fastmath=True)
def _biquad(x: Array, b: Array, a: Array) -> Array:
    """A second-order filter of a signal that repeats."""
    y = np.empty_like(x)
    first = second = 0.0
    for index in range(-min(_WARM_UP, len(x)), len(x)):
        out = b[0] * x[index] + first
        first = b[1] * x[index] + second - a[1] * out
        second = b[2] * x[index] - a[2] * out
        y[index] = out
    return y


@numba.njit(fastmath=True)
def _interpolate(values: Array, times_s: Array, rate_hz: float) -> Array:
    """Lagrange's polynomial through six samples of a signal that repeats."""
    size = len(values)
    wrapped = np.concatenate((values[-2:], values, values[:4]))
    out = np.empty(len(times_s), np.float32)
    for index in range(len(times_s)):
        place = times_s[index] * rate_hz
        place -= size * math.floor(place / size)
        k = int(place)
        u = place - k
        outer, middle, inner = (u + 2) * (u - 3), (u + 1) * (u - 2), u * (u - 1)
        out[index] = (
            middle * inner * (wrapped[k + 5] * (u + 2) - wrapped[k] * (u - 3)) / 120
            + outer * inner * (wrapped[k + 1] * (u - 2) - wrapped[k + 4] * (u + 1)) / 24
            + outer * middle * (wrapped[k + 3] * u - wrapped[k + 2] * (u - 1)) / 12
        )
    return out
