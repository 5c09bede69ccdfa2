"""A waveform's way from the transmitter's converter to the receiver's, one effect after another."""

import math

import numpy as np
from numpy.typing import ArrayLike

from owc._base.arrays import Complexes, Reals
from owc._base.model import FieldError
from owc.channel import checks
from owc.channel.changes import Loop
from owc.channel.detection import Detection
from owc.channel.devices import quantise
from owc.channel.levels import resting_level
from owc.channel.linear import PHASES, convolve, through
from owc.channel.plan import Branch, NumerologyLike, Plan, plan
from owc.channel.response import spectrum
from owc.channel.settings import Channel


# spec: CHANNEL-MATRIX
def propagate(
    samples: ArrayLike,
    channel: Channel,
    *,
    numerology: NumerologyLike = "200MHz",
    sample_rate_hz: float | None = None,
    modulation_index: float = 0.1,
) -> Reals:
    """What a receiver captures (m, detectors) when `samples` (n, emitters) are sent through `channel`.

    Samples (n,) are one emitter's, and give (m,) if the path has one detector.
    The samples are at `sample_rate_hz`, by default the numerology's, and the result is at
    `channel.output_rate_hz` or else at that same rate. It holds the whole response, unless the generator
    loops: see `latency_s`.
    The numerology sets the band that is kept exact and, with `modulation_index`, the noise.

    >>> propagate([1.0, 1.1, 0.9], Channel(gain=2, delay_ns=2.5)).tolist()
    [2.0, 2.0, 2.2, 1.8]
    >>> propagate([[1, 0], [0, 2]], Channel(matrix=[[1, 0.25], [0.5, 1], [0, 0.5]])).tolist()
    [[1.0, 0.5, 0.0], [0.5, 2.0, 1.0]]
    """
    given = checks.waveform("samples", samples)
    waveform = given.reshape(len(given), -1)
    modulation_index = checks.positive("modulation_index", modulation_index, most=1e12)
    path = plan(channel, numerology, sample_rate_hz, waveform.shape[1])
    path.check_size(len(waveform))

    # The chain carries the swing around the resting level, so that every filter starts settled.
    bias = resting_level(waveform) if channel.bias is None else channel.bias
    swing = waveform - bias
    if channel.dac.bits is not None:
        swing = quantise(swing, channel.dac.bits, channel.dac.full_scale)
    kept, span_s = slice(None), (path.latency_s, path.latency_s + len(swing) / path.rate_hz)
    if channel.loop:
        swing, kept = _looped(swing, channel.loop, path, channel.seed)
        span_s = 0.0, (kept.stop - kept.start) / path.output_rate_hz
    rows, rest = light_on_detectors(swing, bias, channel, path)
    swing = np.stack([_capture(row, path)[kept] for row in rows], axis=1)
    swing = Detection(channel, path, modulation_index, span_s)(swing, rest)
    return swing[:, 0] if given.ndim == 1 and len(rows) == 1 else swing


def latency_s(
    channel: Channel, *, numerology: NumerologyLike = "200MHz", sample_rate_hz: float | None = None
) -> float:
    """When the first sample reaches the output of `propagate`, over a tap at delay zero.

    This is `delay_ns` plus the lead-in that interpolation needs. The delays that belong to the impulse
    response and the filters come on top, and are in the phase of `frequency_response`. Sample k follows
    k / (sample_rate_hz * (1 + ppm * 1e-6)) later.
    """
    return plan(channel, numerology, sample_rate_hz, None).latency_s


def frequency_response(
    channel: Channel,
    frequencies_hz: ArrayLike,
    *,
    numerology: NumerologyLike = "200MHz",
    sample_rate_hz: float | None = None,
    emitters: int | None = None,
) -> Complexes:
    """The response of the linear effects as `propagate` applies them, without `latency_s`.

    It includes `gain` and leaves out the LED's saturation. Its recombination counts as for a small signal.
    A subcarrier's SNR is the nominal SNR times
    the squared magnitude of the response over `gain`. The result has the shape of `frequencies_hz`, and
    then (detectors, emitters) if the path has several of either or `emitters` is given. A path that fits
    any number of emitters needs `emitters`, or is taken for one.
    """
    frequencies = checks.reals("frequencies_hz", frequencies_hz)
    path = plan(channel, numerology, sample_rate_hz, emitters)
    nyquist_hz = max(path.rate_hz, path.nominal_rate_hz) / 2
    if frequencies.size and (highest_hz := np.abs(frequencies).max()) > nyquist_hz * (1 + 1e-9):
        raise FieldError(
            "frequencies_hz", f"must be at most half the sample rate, {nyquist_hz:g}, got {highest_hz:g}"
        )
    cycles = frequencies / path.rate_hz
    response = np.zeros(cycles.shape + path.dc_gains.shape, np.complex128)
    for branch in path.branches:
        fir = branch.linear.then(path.anti_alias)
        delay = fir.lead + channel.delay_ns * 1e-9 * path.rate_hz - path.whole_delay
        shared = channel.gain * spectrum(fir.taps, cycles) * np.exp(2j * np.pi * cycles * delay)
        response[..., branch.detectors, branch.emitters] = np.multiply.outer(shared, branch.gains)
    return response[..., 0, 0] if emitters is None and path.dc_gains.size == 1 else response


def _looped(swing: Reals, loop: Loop, path: Plan, seed: int) -> tuple[Reals, slice]:
    """What the generator plays from before the capture until after it, and the capture's place in the output."""
    first, stride = math.floor(loop.start_share(seed) * len(swing)), path.rate_hz / path.output_rate_hz
    count = math.ceil(loop.periods * len(swing)) + 2 * path.memory + 2 * math.ceil(stride)
    path.check_size(count)
    played = swing.take(np.arange(count) + first - path.memory, axis=0, mode="wrap")
    start = round((path.memory + path.latency_s * path.rate_hz) / stride)
    return played, slice(start, start + max(round(loop.periods * len(swing) / stride), 1))


def light_on_detectors(swing: Reals, bias: float, channel: Channel, path: Plan) -> tuple[Reals, Reals]:
    """The swing (detectors, m) after the receive front end, and the resting level on each detector.

    The swing comes as (n, emitters). The bias bypasses the transmitter's filters, as through a bias tee.
    """
    led = channel.led
    drive = bias + led.added_bias
    rest = led.resting_light(drive)

    def filtered(row: Reals, branch: Branch) -> Reals:
        if branch.around_saturation is None:
            return convolve(row, branch.linear.taps)
        before, after = branch.around_saturation
        return through(
            row, before, lambda part: led.light(drive + part, drive, PHASES * path.rate_hz) - rest, after
        ).taps

    rows = np.ascontiguousarray(swing.T)
    longest = max(branch.linear.taps.size for branch in path.branches)
    total = np.zeros((len(path.dc_gains), len(swing) + longest - 1))
    for branch in path.branches:
        heard = branch.gains @ np.stack([filtered(row, branch) for row in rows[branch.emitters]])
        total[branch.detectors, : heard.shape[1]] += heard
    return total, rest * path.dc_gains.sum(axis=1)


def _capture(swing: Reals, path: Plan) -> Reals:
    """One detector's swing, delayed, at the instants of the receiver's clock."""
    if path.whole_delay:
        swing = np.pad(swing, (path.whole_delay, 0))
    if not path.resamples:
        return swing
    swing = convolve(swing, path.anti_alias.taps)
    stride = path.rate_hz / path.output_rate_hz
    return path.kernel.resample(
        swing, stride, math.floor((swing.size - 1 + 2 * path.kernel.half) / stride) + 1
    )
