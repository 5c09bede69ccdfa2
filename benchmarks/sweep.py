"""Measure the sweeps' figures in docs/performance.md: python benchmarks/sweep.py [PART ...].

All parts run by default. `sweep_rate` also times Sionna if it is installed. `sweep_workers` goes by the clock, and
needs two idle cores. The other times are the processor time of one core.
"""

import argparse
import importlib
import importlib.metadata
import json
import os
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from owc.phy.coding.codes import ldpc_code
from owc.phy.coding.encoder import encode
from owc.sim.sweep import Point, Sweep, open_workers, run_sweep
from owc.sim.sweep.workers import IN_THIS_PROCESS, Workers

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))
processes = importlib.import_module("support.sweeps")

SNRS_DB = (16, 17, 18)
ITERATIONS = 10
LINK = {"numerology": "200MHz", "bits": 8, "rate": "1/2", "block": 960}

Work = Callable[[], tuple[int, int]]
"""Gives the information bits that it sent, and how many were wrong."""


def settings(frames: int, **changes: Any) -> dict[str, Any]:
    """Coded 256-QAM through its waterfall, with so many frames at each SNR."""
    stop = {"frame_errors": frames, "max_frames": frames, "max_bits": 10**18}
    return {"snr_db": list(SNRS_DB), "iterations": ITERATIONS, "transmitter": LINK, "stop": stop, **changes}


def totals(points: list[Point]) -> tuple[int, int]:
    return sum(each.counts.bits for each in points), sum(each.counts.bit_errors for each in points)


def ours(frames: int, workers: Workers = IN_THIS_PROCESS, **changes: Any) -> Work:
    sweep = Sweep.of(settings(frames, **changes))
    return lambda: totals(run_sweep(sweep, workers=workers))


def sionna_link(blocks: int) -> Work:
    """The same code and constellation on its lightest OFDM link: no pilots, estimator or equaliser.

    Each axis is demapped on its own, since its 256-QAM demapper is as slow as its decoder. A symbol holds 4 blocks.
    """
    torch, phy = importlib.import_module("torch"), importlib.import_module("sionna.phy")
    torch.set_num_threads(1)
    phy.config.seed = 0
    code, size, prefix = ldpc_code("1/2", 960), 1024, 64
    carriers = 4 * code.n // 8
    encoder = phy.fec.linear.LinearEncoder(encode(code, np.eye(code.k, dtype=np.uint8)).astype(np.float32))
    checks = csr_matrix(code.parity_check_matrix())
    decoder = phy.fec.ldpc.LDPCBPDecoder(checks, cn_update="minsum", num_iter=ITERATIONS)
    source, noise = phy.mapping.BinarySource(), phy.channel.AWGN()
    mapper, demapper = phy.mapping.Mapper("pam", 4), phy.mapping.Demapper("maxlog", "pam", 4)
    modulator, demodulator = phy.ofdm.OFDMModulator(prefix), phy.ofdm.OFDMDemodulator(size, 0, prefix)

    def errors(snr_db: float) -> int:
        variance, sent = torch.tensor(2 * 10 ** (-snr_db / 10)), source([blocks, code.k])
        points = torch.view_as_complex(mapper(encoder(sent)).real.reshape(1, -1, carriers, 2).contiguous())
        samples = modulator(torch.nn.functional.pad(points, (0, size - carriers)))
        levels = torch.view_as_real(demodulator(noise(samples, variance))[..., :carriers]).reshape(blocks, -1)
        return int((decoder(demapper(levels + 0j, variance))[:, : code.k] != sent).sum())

    return torch.no_grad()(lambda: (len(SNRS_DB) * blocks * code.k, sum(map(errors, SNRS_DB))))


def best_rates(
    works: Mapping[str, Work], rounds: int, clock: Callable[[], float] = time.process_time
) -> dict[str, tuple[float, float]]:
    """Of each piece of work, its best rate in Mb/s and a bit error rate. They take turns, after a round to warm up."""
    best = {}
    for name, work in works.items():
        bits, errors = work()
        best[name] = 0.0, errors / bits
    for _ in range(rounds):
        for name, work in works.items():
            start = clock()
            bits, _ = work()
            best[name] = max(best[name][0], bits / (clock() - start) / 1e6), best[name][1]
    return best


def row(name: str, *figures: str) -> None:
    print(f"  {name:54}", *(f"{figure:>16}" for figure in figures), flush=True)


def sweep_rate() -> None:
    print(f"A sweep of 256-QAM at rate 1/2, K = 960, {SNRS_DB} dB, up to {ITERATIONS} iterations:", end=" ")
    print("information rate, BER, and times Sionna's best")
    works = {
        "owc, ideal synchronisation": ours(4),
        "owc, the same on samples": ours(1, fast=False),
        "owc, the whole receiver": ours(1, synchronisation="real"),
    }
    try:
        version = importlib.metadata.version("sionna-no-rt")
    except importlib.metadata.PackageNotFoundError:
        print("  sionna-no-rt is not installed")
    else:
        works |= {f"Sionna {version}, {count} blocks a batch": sionna_link(count) for count in (16, 32, 64)}
    rates = best_rates(works, rounds=3)
    peer = max((rate for name, (rate, _) in rates.items() if name.startswith("Sionna")), default=0)
    for name, (rate, ber) in rates.items():
        row(name, f"{rate:.3g} Mb/s", f"{ber:.1e}", f"{rate / peer:.3g}" if peer else "")


def sweep_workers() -> None:
    print("That sweep on workers that have started, by the clock: information rate, and times one worker's")
    load = os.getloadavg()[0]
    with open_workers(2) as two:
        rates = best_rates({"one worker": ours(30), "two workers": ours(30, two)}, 3, time.perf_counter)
    for name, (rate, _) in rates.items():
        row(name, f"{rate:.3g} Mb/s", f"{rate / rates['one worker'][0]:.2f}")
    row("the machine's load beforehand", f"{load:.1f}")
    if len({ber for _, ber in rates.values()}) > 1:
        raise RuntimeError("two workers counted other errors than one")


def sweep_scale() -> None:
    print("That sweep with ten times the frames: the ratio of the times, and the peak memory of both")
    once, tenfold = ours(4), ours(40)
    # The short sweep is timed ten in a row, so that both are as exposed to whatever else the machine does.
    rates = best_rates({"once": partial(repeated, once, 10), "tenfold": tenfold}, rounds=2)
    ratio = 10 * rates["once"][0] / rates["tenfold"][0]
    row("12 and 120 frames", f"{ratio:.1f}", *(f"{peak_mb(work):.1f} MB" for work in (once, tenfold)))


def repeated(work: Work, times: int) -> tuple[int, int]:
    bits, errors = zip(*(work() for _ in range(times)), strict=True)
    return sum(bits), sum(errors)


def peak_mb(work: Work) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def sweep_faults() -> None:
    print("That sweep, disturbed: the frames done by then, and the bits and bit errors in the end")
    with tempfile.TemporaryDirectory() as name, processes.cluster(folder := Path(name)) as cluster:
        (file := folder / "sweep.json").write_text(json.dumps(settings(40)))
        sweep = Sweep.read(file)
        plain = run_sweep(sweep)
        frames = sum(point.counts.frames for point in plain)

        def compare(title: str, points: list[Point], done: int) -> None:
            row(title, f"{done} of {frames}", *(f"{count:,}" for count in totals(points)))
            if not 0 < done < frames:
                raise RuntimeError("the disturbance missed the sweep")
            if points != plain:
                raise RuntimeError("a count has changed")

        row("undisturbed, in one process", "", *(f"{count:,}" for count in totals(plain)))
        killed = processes.killing(cluster.workers[0], sweep, cluster.address, frames // 3)
        compare("on a loopback cluster, one of two workers killed", *killed)
        processes.interrupted(file, folder / "out", "--scheduler", cluster.address)
        done = processes.saved_frames(folder / "out")
        with open_workers(scheduler=cluster.address) as workers:
            compare("there, interrupted and resumed", run_sweep(sweep, folder / "out", workers), done)


PARTS = (sweep_rate, sweep_workers, sweep_scale, sweep_faults)


def main() -> None:
    parts = {part.__name__: part for part in PARTS}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}, got {', '.join(sorted(unknown))}")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
