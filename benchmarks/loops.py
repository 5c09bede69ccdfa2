"""What joining loops costs and averaging them gains, on the model of a bench: python benchmarks/loops.py [SEEDS]."""

import sys
from pathlib import Path

import numpy as np

import owc
from owc.phy.analysis import analyze

sys.path.insert(0, str(Path(__file__).parent / "bench"))
import model

PAYLOAD = np.random.default_rng(0).bytes(1500)
BENCH = model.Bench(generator=model.Generator(loops=True))
TRACE = model.emit(owc.transmit(PAYLOAD, numerology="100MHz", bits=4), 200e6, BENCH)


def evm_db(snr_db: float, loops: float, start: float, seeds: int, *, average: bool = False) -> float:
    """The median of the first frame's, in captures that begin at that share of the loop."""
    results = []
    for seed in range(seeds):
        samples = model.record(
            TRACE, BENCH.scope, snr_db, seed, start_s=start * TRACE.period_s, periods=loops
        )
        frame = analyze(samples, BENCH.scope.rate_hz, expected=PAYLOAD, average=average).frames[0]
        results.append(frame.evm_db if frame.received.ok else np.inf)
    return float(np.median(results))


def main(seeds: int = 5) -> None:
    """Print both tables."""
    whole = {snr_db: evm_db(snr_db, 1.1, -0.05, seeds) for snr_db in (15, 40)}
    print("| Loops joined | Rise in EVM at an SNR of 15 dB | At 40 dB |\n|---|---|---|")
    for loops, start in ((1.01, 0.5), (1.05, 0.01), (1.3, 0.5), (1.9, 0.05)):
        rises = (f"{evm_db(snr_db, loops, start, seeds) - evm:.2f} dB" for snr_db, evm in whole.items())
        print(f"| {loops} | {' | '.join(rises)} |", flush=True)
    print("\n| Loops averaged, N | SNR of one | 10 log10 N | Gain in EVM |\n|---|---|---|---|")
    for loops in (2, 2.5, 4, 16, 100):
        ideal_db = 10 * np.log10(loops)
        gain_db = ideal_db + whole[15] - evm_db(15 - ideal_db, loops, 0.4, seeds, average=True)
        print(f"| {loops} | {15 - ideal_db:.1f} dB | {ideal_db:.1f} dB | {gain_db:.1f} dB |", flush=True)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
