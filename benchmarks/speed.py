"""Measure the figures in docs/performance.md: python benchmarks/speed.py [PART ...].

All parts run by default. Times are the processor time of one core, and the best of several rounds in which
the things compared take turns. A peer that is not installed is left out, with a line that says so.
"""

import argparse
import json
import os
import platform
import shutil
import subprocess
import sys
import tempfile
import time
import tracemalloc
import venv
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import partial
from itertools import repeat
from pathlib import Path
from pkgutil import resolve_name
from typing import Any
from unittest.mock import patch

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MKL_NUM_THREADS="1")

import llvmlite.binding
import numba
import numpy as np
import peers
import scipy.fft
import sweep

import owc
from owc._base.arrays import Llrs, Reals
from owc.phy import Frame, make_frames, receive_frames
from owc.phy.coding.codes import LdpcCode, ldpc_code
from owc.phy.coding.crc import crc
from owc.phy.coding.decoder import decode
from owc.phy.coding.encoder import encode
from owc.phy.coding.scrambler import scramble
from owc.phy.mapping.demapper import demap

Work = Callable[[], object]

LINK = owc.Settings(numerology="200MHz", bits=8, rate="5/6", block=4320)
RATE_HZ = LINK.numerology.sample_rate_hz
SNR_DB = 26
STAGES = {
    "search": ["receiver.search.Search.next"],
    "preamble": ["receiver.acquire.lock_on", "receiver.acquire.lock_behind"],
    "header": ["air.led.control.read_header", "air.led.receiver.unpack_header"],
    "resampling and FFT": ["receiver.demodulate.Demodulator.bins"],
    "FFT window": ["air.led.receiver.settle_clock"],
    "clock and channel": ["air.led.receiver.follow", "air.led.receiver.estimate"],
    "equaliser and demapper": ["modes.dco.DcoOfdm.detect"],
    "LDPC": ["receiver.decode.decode"],
    "descrambler and CRCs": [
        f"receiver.decode.{name}" for name in ("scramble", "passes_check", "from_blocks")
    ],
}
"""The functions of `owc.phy` that make up each stage of the receiver."""


def best_seconds(works: Mapping[str, Work], rounds: int = 9) -> dict[str, float]:
    """The least processor time of each piece of work."""
    best = dict.fromkeys(works, np.inf)
    for _ in range(rounds):
        for name, work in works.items():
            start = time.process_time()
            work()
            best[name] = min(best[name], time.process_time() - start)
    return best


def row(name: str, *figures: str) -> None:
    print(f"  {name:54}", *(f"{figure:>16}" for figure in figures), flush=True)


def decoder() -> None:
    print("LDPC, rate 1/2, K = 960, 10 full iterations: information rate, and how many times as fast owc is")
    code = ldpc_code("1/2", 960)
    # The word of zeros in BPSK at Eb/N0 = -2 dB, where nothing converges and so no peer stops early.
    # With 150 blocks a call takes half as long as the `ldpc` package needs for one, so noise hits both alike.
    variance = 10**0.2
    llrs = np.random.default_rng(0).normal(2 / variance, 2 / variance**0.5, (150, code.n)).astype(np.float32)
    own = len(llrs), partial(decode, code, llrs, 10, early_stop=False)
    decoders = {"owc": own, **peers.decoders(code, llrs, 10)}
    rates = dict.fromkeys(decoders, 0.0)
    for _ in range(30):
        for name, (blocks, work) in decoders.items():
            turn = time.process_time() + 0.05
            while time.process_time() < turn:
                rates[name] = max(rates[name], blocks * code.k / best_seconds({name: work}, 1)[name])
    for name, rate in rates.items():
        row(name, f"{rate / 1e6:.3g} Mb/s", f"{rates['owc'] / rate:.0f}")


def payload_of(frames: int) -> bytes:
    """Random bytes that fill so many frames of the default length, 256 symbols."""
    return np.random.default_rng(0).bytes(frames * len(make_frames(bytes(10**6), LINK)[0].payload))


def capture_of(payload: bytes, ppm: float = 0, settings: owc.Settings = LINK) -> Reals:
    channel = owc.Channel(snr_db=SNR_DB, ppm=ppm, delay_ns=1000)
    return owc.propagate(owc.transmit(payload, settings), channel).astype(np.float32)


def receive_exactly(capture: Reals, payload: bytes) -> None:
    if owc.receive(capture, RATE_HZ).payload != payload:
        raise RuntimeError("the receiver returned another payload")


def bare_fft(capture: Reals) -> None:
    """Every sample through a float32 `rfft` of the link's size, in batches that stay in the cache."""
    size = LINK.numerology.fft_size
    symbols = capture[: len(capture) // size * size].reshape(-1, size)
    for first in range(0, len(symbols), 64):
        scipy.fft.rfft(symbols[first : first + 64])


def search_in_vain(noise: Reals) -> None:
    if list(receive_frames(noise, RATE_HZ)):
        raise RuntimeError("the receiver found a frame in noise")


def link() -> None:
    print(f"200MHz, 8 bits, rate 5/6, K = 4320, {SNR_DB} dB, 8 frames: rates, and the time in bare FFTs")
    payload = payload_of(8)
    capture, drifting = capture_of(payload), capture_of(payload, ppm=20)
    noise = np.random.default_rng(0).normal(1, 0.01, len(capture)).astype(np.float32)
    works: dict[str, Work] = {
        "bare FFT": partial(bare_fft, capture),
        "transmitter": partial(owc.transmit, payload, LINK),
        "search of an empty capture, on every control rate": partial(search_in_vain, noise),
        "receiver, with the clocks 20 ppm apart": partial(receive_exactly, drifting, payload),
        "receiver": partial(receive_exactly, capture, payload),
    }
    seconds = best_seconds(works, rounds=15)
    for name, taken in seconds.items():
        bits = "" if name.startswith(("bare", "search")) else f"{8 * len(payload) / taken / 1e6:.0f} Mb/s"
        row(name, f"{len(capture) / taken / 1e6:.0f} MS/s", bits, f"{taken / seconds['bare FFT']:.1f}")
    for stage, taken in best_stage_seconds(works["receiver"], 9).items():
        row(f"  {stage}", "", "", f"{taken / seconds['bare FFT']:.1f}")


def best_stage_seconds(work: Work, rounds: int) -> dict[str, float]:
    """The least time of each stage."""
    runs = [stage_seconds(work) for _ in range(rounds)]
    return {stage: min(each[stage] for each in runs) for stage in runs[0]}


def stage_seconds(work: Work) -> dict[str, float]:
    """The time in each stage, without that in the stages which it calls."""
    spent, running = dict.fromkeys([*STAGES, "the rest"], 0.0), ["the rest"]

    def timed(stage: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def call(*arguments: Any, **options: Any) -> Any:
            running.append(stage)
            start = time.process_time()
            try:
                return function(*arguments, **options)
            finally:
                taken = time.process_time() - start
                spent[running.pop()] += taken
                spent[running[-1]] -= taken

        return call

    with ExitStack() as patches:
        for stage, names in STAGES.items():
            for name in (f"owc.phy.{name}" for name in names):
                patches.enter_context(patch(name, timed(stage, resolve_name(name))))
        start = time.process_time()
        work()
        spent["the rest"] += time.process_time() - start
    return spent


def short() -> None:
    print(
        "One frame of 1,500 bytes at 200MHz: with 8 bits, rate 5/6, K = 4320, and with 2 bits, rate 1/2, K = 960"
    )
    payload, columns = np.random.default_rng(0).bytes(1500), []
    for settings in (LINK, owc.Settings()):
        receive = partial(receive_exactly, capture_of(payload, settings=settings), payload)
        seconds = best_seconds({"send": partial(owc.transmit, payload, settings), "receive": receive}, 200)
        columns.append(
            seconds | {f"  {stage}": taken for stage, taken in best_stage_seconds(receive, 100).items()}
        )
    for name in columns[0]:
        row(name, *(f"{1e3 * column[name]:.3f} ms" for column in columns))


def stream() -> None:
    print(
        "10MHz with the clocks 20 ppm apart: times as fast as real time, as one array and in chunks of 8,000 and 2,000"
    )
    rng, narrow = np.random.default_rng(0), owc.Settings(numerology="10MHz")
    rate_hz, channel = narrow.numerology.sample_rate_hz, owc.Channel(snr_db=30, ppm=20)
    lights = {"idle noise": (np.ones(300_000), 0)}
    for bits in (2, 4, 6, 8):
        settings = narrow.replace(bits=bits)
        payload = rng.bytes(12 * len(make_frames(bytes(10**5), settings)[0].payload))
        lights[f"frames of 256 symbols, back to back, {bits} bits"] = owc.transmit(payload, settings), 12
    loaded = narrow.replace(loading={"bits": [8] * 15 + [6] * 15 + [4] * 15})
    apart = [np.append(owc.transmit(rng.bytes(size), loaded), np.ones(6000)) for size in range(40, 1500, 100)]
    lights["40 to 1,440 bytes with a table, 6,000 samples apart"] = np.concatenate(apart), len(apart)

    def receive(capture: Reals, size: int, frames: int) -> None:
        chunks = (capture[first : first + size] for first in range(0, len(capture), size))
        if [frame.ok for frame in receive_frames(chunks, rate_hz)] != [True] * frames:
            raise RuntimeError("the receiver lost or invented a frame")

    for name, (light, frames) in lights.items():
        capture = owc.propagate(light, channel, numerology=narrow.numerology).astype(np.float32)
        works = {str(size): partial(receive, capture, size, frames) for size in (len(capture), 8000, 2000)}
        row(name, *(f"{len(capture) / rate_hz / taken:.2f}" for taken in best_seconds(works, 25).values()))


def steps() -> None:
    print("Single steps; the encoder and decoder count information bits")
    rng = np.random.default_rng(0)
    works: dict[str, tuple[int, Work]] = {}
    for code, eb_n0_db in ((ldpc_code("1/2", 960), 3), (ldpc_code("5/6", 4320), 4.5)):
        name, information = f"rate {code.rate}, K = {code.k}", rng.integers(0, 2, (512, code.k), np.uint8)
        mean = 4 * code.k / code.n * 10 ** (eb_n0_db / 10)
        llrs = rng.normal(mean * (1 - 2.0 * encode(code, information)), (2 * mean) ** 0.5).astype(np.float32)
        works[f"encode {name}"] = information.size, partial(encode, code, information)
        works[f"decode {name}, Eb/N0 = {eb_n0_db} dB"] = information.size, partial(decode, code, llrs)
        singly = partial(decode_singly, code, llrs)
        works[f"  the same of K = {code.k}, one block a call"] = information.size, singly
    points = (rng.normal(size=(200, 950, 2)) @ [0.7, 0.7j]).astype(np.complex64)
    for bits in (2, 8, 11, 12):
        works[f"demap {bits} bits"] = (
            bits * points.size,
            partial(demap, points, np.full(950, bits), np.ones(950)),
        )
    data = rng.integers(0, 2, (1000, 4288), np.uint8)
    check = partial(crc, data, width=32, polynomial=0x1EDC6F41, preset=2**32 - 1, final_xor=2**32 - 1)
    works["CRC-32C"] = data.size, check
    works["scramble"] = data.size, partial(scramble, data, 0x7FFFFF, (23, 18))
    for name, taken in best_seconds({name: work for name, (_, work) in works.items()}).items():
        row(name, f"{works[name][0] / taken / 1e6:.0f} Mb/s")


def decode_singly(code: LdpcCode, llrs: Llrs) -> None:
    for block in llrs:
        decode(code, block[None])


def scale() -> None:
    print("Ten times the work, frame by frame: the ratio of the times, and the peak memory of both")
    payload = payload_of(1)
    capture, noise = capture_of(payload), np.random.default_rng(0).random(500_000, np.float32)

    def send(frames: list[Frame]) -> None:
        for frame in frames:
            frame.waveform()

    def receive(chunk: Reals, count: int, frames: int) -> None:
        if sum(frame.payload == payload for frame in receive_frames(repeat(chunk, count), RATE_HZ)) != frames:
            raise RuntimeError("the receiver lost or invented a frame")

    pairs = {
        "transmitter, 10 and 100 frames": [partial(send, make_frames(payload * n, LINK)) for n in (10, 100)],
        "receiver, 20 and 200 frames": [partial(receive, capture, n, n) for n in (20, 200)],
        "search, 10 and 100 million samples": [partial(receive, noise, n, 0) for n in (20, 200)],
    }
    for name, (once, tenfold) in pairs.items():
        # The short run is timed ten in a row, so that both are as exposed to whatever else the machine does.
        seconds = best_seconds({"once": partial(ten_times, once), "tenfold": tenfold}, rounds=3)
        ratio = 10 * seconds["tenfold"] / seconds["once"]
        row(name, f"{ratio:.1f}", f"{peak_mb(once):.1f} MB", f"{peak_mb(tenfold):.1f} MB")


def ten_times(work: Work) -> None:
    for _ in range(10):
        work()


def peak_mb(work: Work) -> float:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def seconds_of(command: list[Any], runs: int = 1, **options: Any) -> Reals:
    """The least time by the clock, and the least processor time, of a command."""
    times = []
    for _ in range(runs):
        clock, processor = time.perf_counter(), sum(os.times()[2:4])
        subprocess.run(command, check=True, capture_output=True, **options)
        times.append((time.perf_counter() - clock, sum(os.times()[2:4]) - processor))
    return np.min(times, axis=0)


def commands() -> None:
    print("Commands after `pip install .` into a fresh environment: by the clock, and in processor time")
    payload = np.random.default_rng(0).bytes(1500)
    dropped = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE", "PYTHONPYCACHEPREFIX", "NUMBA_CACHE_DIR")
    for title, compiles in (("as usual", "1"), ("with OWC_COMPILE=0", "0")):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            variables = {key: value for key, value in os.environ.items() if key not in dropped}
            variables |= {"OWC_COMPILE": compiles}
            timed = partial(seconds_of, cwd=folder, env=variables)
            programs = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
            venv.create(folder / "env", with_pip=True)
            owc.write_waveform(folder / "capture.sigmf-meta", capture_of(payload, 20), sample_rate_hz=RATE_HZ)
            seconds = {
                f"pip install ., {title}": timed(
                    [programs / "pip", "install", Path(__file__).resolve().parents[1]]
                )
            }
            variables |= {"XDG_CACHE_HOME": str(folder / "cache")}
            receive = [programs / "owc", "rx", "capture.sigmf-meta", "-o", "out"]
            first = seconds["  the first owc rx, 1,500 bytes"] = timed(receive)
            second = seconds["  the second"] = timed(receive)
            if (folder / "out").read_bytes() != payload:
                raise RuntimeError("owc rx wrote another payload")
            seconds["  owc --help"] = timed([programs / "owc", "--help"], 9)
            # A file in the place of each cache folder stops even a user whom permissions do not.
            for each in [
                *next(folder.glob("env/**/site-packages/owc")).rglob("__pycache__"),
                folder / "cache",
            ]:
                shutil.rmtree(each, ignore_errors=True)
                each.touch()
            seconds["  owc rx, read-only with nowhere to cache"] = timed(receive)
            for each, taken in seconds.items():
                row(each, *(f"{value:.2f} s" for value in taken))
            row("  the first owc rx over the second", *(f"{value:.1f}" for value in first / second))


def workers() -> None:
    print("Long captures from a file, with 1 and 2 workers: by the clock, and how many times as fast 2 are")
    short_frames = LINK.replace(frame_bytes=1500)
    for title, command, block, samples in (
        ("owc rx, long frames", "rx", capture_of(payload_of(8), ppm=20), 5e8),
        ("owc rx, frames of 1,500 bytes", "rx", capture_of(payload_of(1), 20, short_frames), 1e8),
        ("owc analyze --mend failed", "analyze --mend failed", capture_of(payload_of(8), ppm=20), 1e8),
    ):
        with tempfile.TemporaryDirectory() as folder:
            path, times, printed = Path(folder, "capture.sigmf-meta"), {"1": np.inf, "2": np.inf}, set()
            owc.write_waveform(path, repeat(block, round(samples / len(block))), sample_rate_hz=RATE_HZ)
            for count in [*times] * 2:
                start = time.perf_counter()
                words = [sys.executable, "-m", "owc", *command.split(), path, "--json", "--workers", count]
                done = subprocess.run(words, capture_output=True)
                times[count] = min(times[count], time.perf_counter() - start)
                printed.add(done.stdout)
            if len(printed) > 1 or not all(frame["ok"] for frame in json.loads(done.stdout)["frames"]):
                raise RuntimeError(f"owc {command} lost a frame, or its workers changed the result")
        row(
            f"{title}, {4 * samples / 1e9:g} GB",
            *(f"{each:.1f} s" for each in times.values()),
            f"{times['1'] / times['2']:.2f}",
        )


def main() -> None:
    parts = {
        part.__name__: part
        for part in (decoder, link, short, stream, steps, scale, commands, workers, *sweep.PARTS)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}, got {', '.join(sorted(unknown))}")
    features = llvmlite.binding.get_host_cpu_features()
    widest = next((name for name in ("avx512bw", "avx2", "neon") if features.get(name)), "no wide vectors")
    print(
        f"{llvmlite.binding.get_host_cpu_name()} ({widest}), Python {platform.python_version()},",
        ", ".join(f"{module.__name__} {module.__version__}" for module in (np, scipy, numba)),
    )
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
