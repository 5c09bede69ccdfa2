"""How often the proposal's verdict on a capture is wrong, and how much it leaves untested.

python benchmarks/verdict.py [--seed N] [--count N] [--list]

Each of COUNT compliant frames, and each of COUNT frames with one breach, goes through its own random bench at each SNR.
"""

import argparse
import sys
import time
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

import owc
from owc.vectors import check_capture

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.other_teams import breached, frame, on_a_bench, random_design

SNRS_DB = (30, 20, 10, 0)
STATEMENTS = (
    "six-part-signs",
    "preamble-prefix",
    "header-prefix",
    "frame-order",
    "prefix",
    "spacing",
    "bandwidth",
)
Generator = np.random.Generator


def ours(rng: Generator) -> tuple[np.ndarray, float, str | None, object]:
    """A frame of our transmitter: its light, its sample rate, the column that it keeps to, and its settings."""

    def pick(*values: Any) -> Any:
        return values[rng.integers(len(values))]

    column, mode = (
        pick("10MHz", "20MHz", "100MHz", "200MHz", "10MHz", "20MHz", "600MHz"),
        pick(*["dco"] * 5, "aco", "flip", "ndc"),
    )
    part, size = pick(64, 128, 128, 200), pick(128, 256, 256, 400)
    profile = {
        "control": {"prefix": pick(16, 32, 64, 64)},
        "preamble": {
            "part_length": part,
            "carriers": int(pick(0.2, 0.34) * part),
            "seed": int(rng.integers(1, 8192)),
        },
        "header": {"fft_size": size, "carriers": int(0.34 * size), "symbols": pick(4, 5, 8)},
    }
    chosen = {
        "numerology": column,
        "mode": mode,
        "cp": pick("long", "short"),
        "bits": pick(1, 2, 4, 8),
        "profile": profile,
    }
    settings = owc.Settings(**chosen)
    if mode == "dco":
        chosen |= {"precoding": pick(False, False, True), "modulation_index": pick(0.1, 0.2, 0.4)}
        chosen |= {"padding": (settings.padding_factor + 1) * pick(1, 1, 2, 4) - 1}
    octets = int(
        settings.numerology.carriers * chosen["bits"] * pick(2, 10, 25) / (16 if mode == "dco" else 32)
    )
    light = owc.transmit(rng.bytes(octets), **chosen)
    light = light.reshape(len(light), -1).sum(axis=1)
    if rng.random() < 0.5:
        light = owc.propagate(light, owc.Channel(cir="office"), numerology=column)
    return light, settings.numerology.sample_rate_hz, column if mode == "dco" else None, chosen


def theirs(rng: Generator, breach: str | None = None) -> tuple[np.ndarray, float, str | None, object]:
    design = breached(random_design(rng), breach, rng) if breach else random_design(rng)
    return 1 + 0.15 * frame(design, rng), design.sample_rate_hz, design.column, design


def trial(
    seed: int, snr_db: int, number: int, breach: str | None
) -> tuple[np.ndarray, float, str | None, object, bool]:
    """Every fifth compliant capture is cut inside a frame. The column is named for half, and for a breach of it."""
    rng = np.random.default_rng([seed, snr_db, number, bool(breach)])
    light, rate_hz, column, made = theirs(rng, breach) if breach or number % 2 else ours(rng)
    is_cut = not breach and number % 5 == 4
    samples, stated_hz = on_a_bench(light, rate_hz, snr_db, rng, cut=is_cut)
    is_named = breach == "bandwidth" or rng.random() < 0.5
    return samples, stated_hz, column if is_named else None, made, is_cut


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=5113)
    parser.add_argument("--count", type=int, default=56)
    parser.add_argument("--snr", type=int, nargs="+", default=SNRS_DB)
    parser.add_argument("--list", action="store_true", help="name each wrong result")
    arguments, seconds = parser.parse_args(), []
    for snr_db in arguments.snr:
        counts, untested, unseen = Counter[str](), Counter[str](), Counter[str]()
        for number in range(arguments.count):
            for breach in (None, STATEMENTS[number % len(STATEMENTS)]):
                samples, rate_hz, column, made, is_cut = trial(arguments.seed, snr_db, number, breach)
                start = time.process_time()
                verdict = check_capture(samples, rate_hz, numerology=column)
                seconds.append(time.process_time() - start)
                wrong = [
                    each
                    for each in verdict.checks
                    if each.passed == (each.name == breach) and (not breach or each.passed)
                ]
                if breach:
                    result = next(each.result for each in verdict.statements if each.name == breach)
                    counts[f"breach {result}"] += 1
                    counts["breach, verdict fail"] += verdict.verdict == "fail"
                    unseen[breach] += result == "not tested"
                else:
                    counts["false fail"] += verdict.verdict == "fail"
                    counts["whole"] += not is_cut
                    counts["whole, verdict pass"] += not is_cut and verdict.verdict == "pass"
                    untested.update(
                        each.name for each in verdict.untested if not is_cut and each.name in STATEMENTS
                    )
                if wrong and arguments.list:
                    print(
                        f"  {snr_db} dB, {number}, {breach}, cut {is_cut}: {made}",
                        *(f"    {each.name}: {each.detail}" for each in wrong),
                        sep="\n",
                    )
        share = untested.total() / counts["whole"] / len(STATEMENTS)
        print(f"{snr_db} dB: {dict(sorted(counts.items()))}")
        print(f"  not tested in whole compliant frames: {share:.0%}, {dict(untested)}")
        print(f"  breaches not tested: {dict(+unseen)}", flush=True)
    print(f"a capture took {np.median(seconds):.2f} s in the median, and at most {max(seconds):.1f} s")


if __name__ == "__main__":
    main()
