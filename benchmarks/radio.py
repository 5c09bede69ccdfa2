"""What an SDR's oscillator costs: python benchmarks/radio.py [SEEDS]

Each frame is recorded twice with the same noise. One radio has a random phase, a spike, and an oscillator up to 20 ppm
from its sample clock. The other is exact, and its recording is converted without any measurement.
"""

import sys
from functools import partial
from pathlib import Path

import numpy as np

import owc
from owc.phy import analysis, from_iq
from owc.phy.sampling.iq import Correction, Upconverter

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))
from support.radio import record

RADIOS = {"100MHz": (200e6, 44e6, 100e6), "20MHz": (50e6, 9e6, 20e6), "10MHz": (25e6, 4.5e6, 10e6)}
CASES = [
    ("100MHz", {"bits": 4}, 15, 0),
    ("100MHz", {"bits": 10}, 35, 0),
    ("100MHz", {"bits": 4}, 25, 1),
    ("100MHz", {"bits": 4, "precoding": True}, 15, 0),
    ("100MHz", {"bits": 8, "precoding": True}, 30, 0),
    ("100MHz", {"bits": 4, "mode": "aco"}, 20, 0),
    ("20MHz", {"bits": 6}, 30, 1),
    ("10MHz", {"bits": 2}, 8, 0),
    ("10MHz", {"bits": 6}, 25, 0),
]
"""The numerology, other settings, the SNR in dB, and the bias that reaches the radio."""


def loss_db(numerology: str, settings: dict, snr_db: float, bias: float, seed: int) -> tuple[float, bool]:
    """In EVM, and whether the file came through."""
    rate_hz, centre_hz, radio_hz = RADIOS[numerology]
    rng = np.random.default_rng(seed)
    payload = rng.bytes(int(rate_hz / 25e3))
    light = owc.transmit(payload, numerology=numerology, **settings).ravel()
    signal = np.pad(light - light.mean(), 2000)
    radio = partial(record, rate_hz=rate_hz, centre_hz=centre_hz, radio_hz=radio_hz, snr_db=snr_db)
    faults = {"ppm": rng.uniform(-20, 20), "phase": rng.uniform(0, 2 * np.pi)}
    capture = from_iq(radio(signal + bias, rng=np.random.default_rng(seed), **faults), radio_hz, centre_hz)
    exact = radio(signal, rng=np.random.default_rng(seed), phase=0, spike=0)[:, None]
    plain = partial(Upconverter(radio_hz, centre_hz, np.zeros(1)).real_chunks, [exact], [Correction()])
    ours, ideal = (
        analysis.analyze(each, capture.sample_rate_hz, expected=payload) for each in (capture.chunks, plain)
    )
    return ours.frames[0].evm_db - ideal.frames[0].evm_db, not ours.reception.reason


if __name__ == "__main__":
    seeds = int(sys.argv[1]) if sys.argv[1:] else 20
    for case in CASES:
        losses, decoded = zip(*(loss_db(*case, seed) for seed in range(seeds)), strict=True)
        print(
            *case,
            f"{sum(decoded)}/{seeds} decoded, loss {np.mean(losses):.2f} dB, worst {max(losses):.2f}",
            flush=True,
        )
