"""What echoes beyond the prefix cost: python benchmarks/echoes.py [GLOB] [SEEDS].

For each seed, bisection finds the least SNR at which a `100MHz` frame of 6,000 bytes decodes, at 30 ppm and 250 MS/s.
The noise stays the same against the direct path. The yardstick is the same response applied to each symbol
cyclically, as an endless prefix would have it, so that it leaves no interference.
"""

import fnmatch
import sys
from collections.abc import Callable

import numpy as np
from scipy.signal import resample

import owc

Response = Callable[[np.ndarray], np.ndarray]
RATE_HZ, SIZE, PREFIX, CONTROL = 200e6, 1024, 64, 2112


def cable(*echoes: tuple[float, float]) -> Response:
    """Each echo's gain and delay in us."""
    return lambda hz: 1 + sum(gain * np.exp(-2j * np.pi * hz * us * 1e-6) for gain, us in echoes)


def scattered(level_db: float, us: float) -> Response:
    """400 reflections, whose power falls by e in that time."""
    rng = np.random.default_rng(0)
    delays = rng.uniform(0.1, 3.5, 400)
    gains = rng.normal(size=400) * np.exp(-delays / us / 2)
    return cable(*zip(gains * 10 ** (level_db / 20) / np.linalg.norm(gains), delays, strict=True))


def coupling(corner_hz: float, q: float) -> Response:
    """A second-order high-pass."""
    return lambda hz: (s := 1j * hz / corner_hz) ** 2 / (s**2 + s / q + 1)


RESPONSES: dict[str, Response] = {
    "0.1 at 0.4 us": cable((0.1, 0.4013)),
    "0.5 at 0.4 us": cable((0.5, 0.4013)),
    "0.3 at 1.28 us": cable((-0.3, 1.28)),
    "0.1 at 3 us": cable((0.1, 3.0021)),
    "0.5 at 3 us": cable((0.5, 3.0021)),
    "three echoes": cable((0.35, 0.6031), (-0.25, 1.4172), (0.15, 2.3)),
    "tail of -12 dB, 0.7 us": scattered(-12, 0.7),
    "slow pole, 0.5 us": lambda hz: 1 + 3 / (1 + 2j * np.pi * hz * 0.5e-6),
    "AC coupling, 1 MHz, Q 2": coupling(1e6, 2),
}


def filtered(samples: np.ndarray, response: Response) -> np.ndarray:
    """Cyclically, along the last axis."""
    count = samples.shape[-1]
    return np.fft.irfft(np.fft.rfft(samples) * response(np.fft.rfftfreq(count, 1 / RATE_HZ)), count)


def least_snr_db(swing: np.ndarray, payload: bytes, seed: int, **options: str) -> float:
    """To 0.1 dB, or infinity above 51 dB."""
    capture = resample(np.pad(swing, (0, -len(swing) % 26_668)), -(-len(swing) // 26_668) * 33_334)
    noise = np.random.default_rng(seed).normal(0, 0.1 * np.sqrt(1.25 * 512 / 450), len(capture))
    low, high = 0.0, 51.2
    while high - low > 0.11:
        middle = (low + high) / 2
        decodes = owc.receive(capture + noise * 10 ** (-middle / 20), 250e6, **options).files == (payload,)
        low, high = (low, middle) if decodes else (middle, high)
    return high if high < 51 else np.inf


def main(pattern: str = "*", seeds: str = "5") -> None:
    """Print the medians."""
    print(
        "| Response | Bits | No echo | Cyclic | With echo | Loss | Worst | Not mended |\n" + "|---" * 8 + "|"
    )
    for bits, rate in ((4, "1/2"), (10, "5/6")):
        payloads = [np.random.default_rng(seed).bytes(6000) for seed in range(int(seeds))]
        sent = [owc.transmit(each, numerology="100MHz", bits=bits, rate=rate) - 1 for each in payloads]
        flat = [least_snr_db(np.pad(each, 4000), payloads[seed], seed) for seed, each in enumerate(sent)]
        for name in fnmatch.filter(RESPONSES, pattern):
            results = []
            for seed, (payload, swing) in enumerate(zip(payloads, sent, strict=True)):
                bodies = filtered(swing[CONTROL:].reshape(-1, PREFIX + SIZE)[:, PREFIX:], RESPONSES[name])
                cyclic = np.pad(np.append(swing[:CONTROL], np.hstack([bodies[:, -PREFIX:], bodies])), 4000)
                echoed = filtered(np.pad(swing, 4000), RESPONSES[name])
                tries = (cyclic, "none"), (echoed, "failed"), (echoed, "none")
                results.append([least_snr_db(each, payload, seed, mend=mend) for each, mend in tries])
            yardstick, ours, plain = np.median(results, axis=0)
            losses = [each[1] - each[0] for each in results]
            cells = (np.median(flat), yardstick, ours, np.median(losses), max(losses), plain)
            print(f"| {name} | {bits} | " + " | ".join(f"{each:.1f}" for each in cells) + " |", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
