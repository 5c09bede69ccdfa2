"""Captures with one disturbance of a laboratory bench each. They are in closed form, so that they never change."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from owc._base.arrays import Reals
from owc.numerology import Profile
from owc.phy import Frame, make_frames
from owc.phy.steps import Step
from owc.vectors.assembly import example_noise, example_payload, known, vector_from_steps
from owc.vectors.case import Case
from owc.vectors.impairments import Impairments
from owc.vectors.manifest import Vector
from owc.vectors.receive import USUAL, capture_parameters, capture_step, joined
from owc.vectors.transmit import example_settings

_LENGTH = 700
_WAY = Impairments(snr_db=300)
_SNR_DB = 35
_DENSE = {"bits": 8, "rate": "5/6"}


class _Bench(NamedTuple):
    summary: str
    purpose: str
    disturb: Callable[[Reals, Reals], Reals]
    """From the light (n,) and the time of each sample in µs, to the capture before its noise."""
    settings: Mapping[str, Any] = {}


def _cos(frequency_mhz: float, t: Reals, radians: float | Reals = 0.0) -> Reals:
    return np.cos(2 * np.pi * frequency_mhz * t + radians)


def _low_pass(samples: Reals, t: Reals, cutoff_mhz: float) -> Reals:
    """Of first order, from rest at the first sample's level."""
    from scipy.signal import lfilter

    pole = np.exp(-2 * np.pi * cutoff_mhz * t[1])
    return np.asarray(samples[0] + lfilter([1 - pole], [1, -pole], samples - samples[0]))


def _lamp(light: Reals, t: Reals) -> Reals:
    return np.asarray(light + 1.2 * _cos(0.045, t, 1) + 0.4 * _cos(0.135, t, 3) + 0.2 * _cos(0.225, t, 5))


def _dimming(light: Reals, t: Reals) -> Reals:
    return light + _low_pass(1.5 * ((t + 7.01) % 25 < 10), t, 2)


def _impulses(light: Reals, t: Reals) -> Reals:
    since = (t + 7.01) % 30
    return np.asarray(light + 4 * np.exp(-since / 0.1) * _cos(4, since))


def _bent(light: Reals, t: Reals) -> Reals:
    swing = _low_pass(light, t, 6) - 1
    return np.asarray(light - swing**2 - 1.2 * swing**3)


def _middle(t: Reals) -> int:
    return len(t) * 3 // 5


# fmt: off
_BENCHES = {
    "lamp": _Bench("A lamp's driver at 45 kHz with harmonics", "A tone that leaks into every subcarrier", _lamp),
    "dimming": _Bench("A lamp dimmed by a square wave of 40 kHz", "Steps of the baseline within a symbol", _dimming),
    "radio": _Bench("An FM carrier at 11.3 MHz, above the band", "A search that is blinded from outside the band",
                    lambda light, t: light + 0.9 * _cos(11.3, t, 15 * _cos(0.005, t))),
    "radio-in-band": _Bench("An FM carrier at 5.2 MHz, in the band", "Interference taken for white noise",
                            lambda light, t: light + 0.15 * _cos(5.2, t, 15 * _cos(0.005, t)), {"rate": "5/6"}),
    "impulses": _Bench("A ringing spike every 30 us", "A few samples that spoil whole symbols", _impulses),
    "wander": _Bench("A baseline that wanders at up to 29 kHz", "One level for the whole frame",
                     lambda light, t: light + 0.2 * _cos(0.011, t, 2) + 0.5 * _cos(0.029, t, 4),
                     {"bits": 6, "rate": "5/6"}),
    "ac-coupling": _Bench("A high-pass at 150 kHz", "A receiver that needs the bias",
                          lambda light, t: light - _low_pass(light, t, 0.15)),
    "gain-drift": _Bench("A gain that falls by 0.1 % in each us", "One gain for the whole frame",
                         lambda light, t: light * np.exp(-1e-3 * t), _DENSE),
    "gain-step": _Bench("A gain that steps down by 3 dB", "A gain that is followed only slowly",
                        lambda light, t: light * np.where(t < t[_middle(t)], 1, 0.708), {"bits": 6}),
    "dropped-sample": _Bench("One sample is missing", "Timing that is fixed by the preamble",
                             lambda light, t: np.delete(light, _middle(t))),
    "repeated-sample": _Bench("One sample comes twice", "Timing that is followed in one direction only",
                              lambda light, t: np.insert(light, _middle(t), light[_middle(t)])),
    "far-echo": _Bench("An echo of 0.3, five prefixes late", "Echoes beyond the prefix taken for noise",
                       lambda light, t: light + 0.3 * np.pad(light, (40, 0), mode="edge")[:-40], _DENSE),
    "loop": _Bench("1.3 turns of a looping generator, from within the frame", "A frame's end and start left unjoined",
                   lambda light, t: np.resize(np.roll(light, -len(light) // 2), len(light) * 13 // 10)),
    "nonlinear": _Bench("An LED that bends the signal, with memory", "Distortion taken for noise", _bent, _DENSE),
}
# fmt: on


def bench_cases(profile: Profile) -> Iterator[Case]:
    """Captures that the proposal does not ask a receiver to decode, but a laboratory does."""
    for name, bench in _BENCHES.items():
        if settings := example_settings({**USUAL, **bench.settings}, profile):
            (frame,) = make_frames(example_payload(_LENGTH), settings)
            identifier, told = f"rx-{frame.name}-bench-{name}", capture_parameters(frame, _WAY)
            build = partial(_vector, identifier, bench, frame)
            yield Case(identifier, "rx", frame.name, bench.summary, build, (), frame.features() | told)


def _vector(identifier: str, bench: _Bench, frame: Frame) -> Vector:
    light = _WAY.capture(joined([frame.waveform()]), frame.modulation_index)
    capture = bench.disturb(light, 1e6 * np.arange(len(light)) / frame.sample_rate_hz)
    noise = frame.modulation_index * 10 ** (-_SNR_DB / 20) * example_noise(len(capture))
    payload = np.frombuffer(frame.payload, np.uint8)
    steps: list[Step] = [
        capture_step(capture + noise),
        known("payload", payload, "octets", ("octet",), "6.1"),
    ]
    return vector_from_steps(
        steps,
        purpose=bench.purpose,
        requirements=("BENCH-DISTURBANCES",),
        id=identifier,
        summary=bench.summary,
        kind="rx",
        mode=frame.name,
        profile=frame.plan.profile,
        parameters=capture_parameters(frame, _WAY),
        given=("capture",),
        required=("payload",),
        expected="delivered",
    )
