"""The benchmark's cases. To debug one:

samples, rate_hz, payload = capture_of("row-spike@200", seed=3, snr_db=16)
"""

from dataclasses import replace

from disturbances import (
    Broadcast,
    Dropped,
    Echo,
    Flicker,
    GainDrift,
    GainRipple,
    GainStep,
    Pulses,
    Repeated,
    Ringing,
    Tone,
    Wander,
)
from model import SCOPE_RATES_HZ, Array, Bench, Generator
from trial import Case, Trial

_LAMP = Tone(45e3, 0.3)
_RADIO = Tone(98.1e6, 0.15)
_SPIKE = Pulses(period_s=100e-6, width_s=100e-9, height=1.0, either_sign=True)

# Each runs at every rate of the oscilloscope, which follows its name in MS/s.
_ROWS = (
    Case("row-lamp-45k", (_LAMP,)),
    Case("row-lamp-400k", (Tone(400e3, 0.4),)),
    Case("row-radio", (_RADIO,)),
    Case("row-spike", (_SPIKE,)),
    Case("row-gain-drift", (GainDrift(0.045),), settings={"bits": 10, "rate": "5/6"}),
    Case("row-gain-step", (GainStep(3),), settings={"bits": 6}),
    Case("row-dropped", (Dropped(),)),
    Case("row-loop", loops=1.3),
)

_FURTHER = (
    Case("lamp-harmonics", (Tone(62e3, 0.3, (0.5, 0.33, 0.2, 0.15, 0.1, 0.07, 0.05)),), 250e6),
    Case(
        "several-tones",
        (Tone(1.31e6, 0.1), Tone(13.56e6, 0.08), Tone(27.12e6, 0.05), Tone(50e6, 0.12)),
        settings={"bits": 6, "rate": "2/3"},
    ),
    Case("fm-stations", (Broadcast(89.3e6, 0.06), Broadcast(98.1e6, 0.15), Broadcast(104.6e6, 0.1)), 200e6),
    Case("fm-in-band", (Broadcast(98.1e6, 0.15),), 1.25e9, {"numerology": "200MHz"}),
    Case("flicker", (Flicker(3.0),), 250e6, {"bits": 8, "rate": "2/3"}),
    Case("dimming-2k", (Pulses(500e-6, 150e-6, 0.6, edge_s=300e-9),), 200e6, {"bits": 6}),
    Case("dimming-25k", (Pulses(40e-6, 16e-6, 0.4, edge_s=50e-9),)),
    Case("ringing", (Ringing(37e-6, 23e6, 60e-9, 1.0),)),
    Case("wander", (Wander(40e3, 0.2),), 200e6, {"bits": 6, "rate": "2/3"}),
    Case("repeated", (Repeated(),), 250e6, {"bits": 6, "rate": "2/3"}),
    Case("dropped-4-times", (Dropped(4),), 200e6),
    Case("gain-ripple", (GainRipple(5e3, 0.05),), 250e6, {"bits": 8, "rate": "5/6"}),
    Case("gain-step-signal-only", (GainStep(3, signal_only=True),), 200e6, {"bits": 6}),
    Case("echo", (Echo(800e-9, 0.2),), settings={"bits": 8, "rate": "5/6"}),
    Case("lamp-and-spike", (_LAMP, _SPIKE), 250e6),
    Case("radio-and-dropped", (Broadcast(98.1e6, 0.15), Dropped()), 200e6),
    Case("10MHz-lamp", (Tone(45e3, 0.3, (0.3, 0.1)),), 25e6, {"numerology": "10MHz"}, 2_500),
    Case("20MHz-spike", (_SPIKE,), 200e6, {"numerology": "20MHz", "bits": 2, "rate": "2/3"}, 3_000),
    Case("short-frame-lamp", (Tone(400e3, 0.4),), payload_bytes=200),
    Case("five-frames", (_LAMP, GainStep(2)), 250e6, {"frame_bytes": 4_000}, gap_us=15),
    Case("three-frames-loop", (), 250e6, {"frame_bytes": 7_000}, gap_us=10, loops=1.1),
    Case(
        "aco-lamp",
        (Tone(400e3, 0.3),),
        settings={"mode": "aco"},
        payload_bytes=10_000,
        bench=Bench(Generator(full_scale=1.6)),
    ),
)

CASES = (
    *(replace(row, name=f"{row.name}@{hz / 1e6:g}", scope_hz=hz) for row in _ROWS for hz in SCOPE_RATES_HZ),
    *_FURTHER,
)


def capture_of(
    case: Case | str, seed: int, snr_db: float, *, clean: bool = False
) -> tuple[Array, float, bytes]:
    """The samples of a case or its clean twin, their rate, and the payload that was sent."""
    if isinstance(case, str):
        case = {each.name: each for each in CASES}[case]
    trial = Trial(case, seed)
    return trial.capture(snr_db, clean=clean), trial.rate_hz, trial.payload
