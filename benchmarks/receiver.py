"""The receiver's figures: python benchmarks/receiver.py loss | findings | memory"""

import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import repeat
from pathlib import Path
from typing import Any

import numpy as np

from owc import Channel, OwcError, Settings, propagate, transmit, write_waveform
from owc._base.arrays import Reals
from owc.channel import frequency_response, latency_s
from owc.channel.detection import noise_variance
from owc.phy import ChannelEstimate, Frame, make_frames, receive_frames
from owc.phy.coding.blocks import from_blocks
from owc.phy.coding.decoder import decode
from owc.phy.coding.repetition import combine
from owc.phy.coding.scrambler import scramble
from owc.phy.receiver.demap import demap_points
from owc.phy.receiver.equalise import equalise

LINKS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "200MHz, 2 bits, rate 1/2, flat": ({}, {}),
    "200MHz, 1 bit, rate 1/6, flat, P = 15": ({"bits": 1, "rate": "1/6", "padding": 15}, {}),
    "200MHz, 6 bits, rate 2/3, office": ({"bits": 6, "rate": "2/3"}, {"cir": "office"}),
    "200MHz, 4 bits, rate 1/2, diffuse": ({"bits": 4}, {"cir": "cell/8"}),
    "200MHz, 12 bits, rate 5/6, office": ({"bits": 12, "rate": "5/6"}, {"cir": "office"}),
    "20MHz, 8 bits, rate 5/6, diffuse": (
        {"numerology": "20MHz", "bits": 8, "rate": "5/6"},
        {"cir": "cell/8"},
    ),
    "10MHz, 2 bits, rate 1/2, office": ({"numerology": "10MHz"}, {"cir": "office"}),
    "10MHz, 4 subcarriers, 2 bits, P = 7": ({"numerology": "10MHz", "highest_carrier": 4, "padding": 7}, {}),
}

CLEAN: dict[str, tuple[dict[str, Any], dict[str, Any], tuple[float, float]]] = {
    "100MHz, 4 bits": ({"numerology": "100MHz", "bits": 4}, {}, (5, 20)),
    "10MHz, 2 bits": ({"numerology": "10MHz"}, {"cir": "office"}, (1, 20)),
    "200MHz, 10 bits, rate 5/6": ({"bits": 10, "rate": "5/6"}, {"cir": "office"}, (28, 45)),
    "100MHz, 6 bits, slow LED": ({"numerology": "100MHz", "bits": 6}, {"led": {"cutoff_mhz": 8}}, (20, 40)),
    "20MHz, 6 bits, precoded": ({"numerology": "20MHz", "bits": 6, "precoding": True}, {}, (10, 25)),
    "20MHz, aco": ({"numerology": "20MHz", "mode": "aco", "bits": 4}, {}, (-9, 20)),
    "10MHz, sis-dco": ({"numerology": "10MHz", "mode": "sis-dco"}, {"cir": "mixing"}, (-6, 20)),
}


def told_receiver(capture: Reals, frame: Frame, channel: Channel, variance: float) -> bool:
    """Whether a receiver decodes that is told the header, timing, response and noise, and has the sender's clock."""
    table, part, lengths = frame.numerology, frame.plan.data, frame.part_lengths()
    assert part
    prefix, count = table.long_prefix, frame.header.highest_carrier
    early, latency = prefix // 2, latency_s(channel, numerology=table) * table.sample_rate_hz
    start = sum(lengths.values()) - lengths["data"] + int(latency) - early
    symbols = capture[start : start + lengths["data"]].reshape(part.symbols, -1)[:, prefix:]
    carrier = np.arange(1, count + 1)
    response = frame.modulation_index * frequency_response(
        channel, carrier * table.spacing_hz, numerology=table
    )
    response = response * np.exp(-2j * np.pi * carrier * (early + latency % 1) / table.fft_size)
    truth = ChannelEstimate(response, np.full(count, variance / table.fft_size))
    llrs = demap_points(
        *equalise(np.fft.rfft(symbols, norm="forward")[:, carrier], truth, part.carriers), part.carriers
    )
    decoded = decode(part.code, combine(llrs, part.repetition).reshape(-1, part.code.n)).bits
    profile = frame.plan.profile
    try:
        from_blocks(
            scramble(decoded, part.scrambler_seed, profile.scrambler.taps), part.length, profile.payload_crc
        )
    except OwcError:
        return False
    return True


def least_snr_db(decodes: Callable[[float], bool], low: float = -24, high: float = 72) -> float:
    """By bisection, to 0.05 dB."""
    while high - low > 0.05:
        middle = (low + high) / 2
        low, high = (low, middle) if decodes(middle) else (middle, high)
    return high


def thresholds_db(settings: Settings, channel: Channel, rng: np.random.Generator) -> tuple[float, float]:
    """The SNR that one frame of 1,500 bytes needs under one draw of noise: told, and on its own at 50 ppm."""
    table = settings.numerology
    (frame,) = make_frames(rng.bytes(1500), settings, frame_bytes=1500)
    channel = channel.replace(delay_ns=2000 + 100 * rng.random())
    clean, drifting = (
        propagate(frame.waveform(), channel.replace(ppm=ppm), numerology=table) for ppm in (0, 50)
    )
    noise = rng.normal(size=max(len(clean), len(drifting)))

    def told(snr_db: float) -> bool:
        variance = noise_variance(snr_db, table, table.sample_rate_hz, frame.modulation_index)
        return told_receiver(clean + np.sqrt(variance) * noise[: len(clean)], frame, channel, variance)

    def ours(snr_db: float) -> bool:
        variance = noise_variance(snr_db, table, table.sample_rate_hz, frame.modulation_index)
        capture = drifting + np.sqrt(variance) * noise[: len(drifting)]
        return any(each.payload == frame.payload for each in receive_frames(capture, table.sample_rate_hz))

    known = least_snr_db(told)
    return known, least_snr_db(ours, known - 2, known + 4.4)


def loss_db(name: str, trials: int) -> tuple[float, Reals]:
    """The told receiver's median SNR, and how much more ours needs for half and for nine tenths of the frames."""
    rng, (settings, channel) = np.random.default_rng(1), LINKS[name]
    pairs = [thresholds_db(Settings(**settings), Channel(**channel), rng) for _ in range(trials)]
    told, ours = np.quantile(pairs, [0.5, 0.9], axis=0).T
    return float(told[0]), ours - told


def loss() -> None:
    print("| Link | Told receiver's SNR | Loss at 50 % of frames | At 90 % |\n|---|---|---|---|")
    for name in LINKS:
        told, (half, most) = loss_db(name, 80)
        print(f"| {name} | {told:.1f} dB | {half:.2f} dB | {most:.2f} dB |", flush=True)


def findings() -> None:
    """What mending claims, and how long it takes, where there is nothing but noise."""
    print(
        "| Link | SNR, dB | Frames that fail | With a finding | Time, over the plain receiver's |\n|---|---|---|---|---|"
    )
    rng = np.random.default_rng(2)
    for name, (settings, path, snrs_db) in CLEAN.items():
        table = Settings(**settings).numerology
        for snr_db in snrs_db:
            frames, seconds = [], {"none": 0.0, "all": 0.0}
            for seed in range(41):
                light = make_frames(rng.bytes(1500), **settings)[0].waveform()
                capture = propagate(
                    light, Channel(snr_db=snr_db, seed=seed, ppm=30, **path), numerology=table
                )
                for mend in ("none", "all"):
                    begun = time.process_time()
                    found = list(receive_frames(capture, table.sample_rate_hz, mend=mend))
                    seconds[mend] += (time.process_time() - begun) * bool(seed)  # The first may compile.
                frames += found * bool(seed)
            failed, claims = sum(not each.ok for each in frames), sum(bool(each.findings) for each in frames)
            ratio = seconds["all"] / seconds["none"]
            print(f"| {name} | {snr_db} | {failed} of {len(frames)} | {claims} | {ratio:.1f} |", flush=True)


def memory() -> None:
    """Decode captures of back-to-back frames with the `owc rx` command."""
    light = transmit(np.random.default_rng(1).bytes(1_000_000), bits=4).astype(np.float32)
    print("| Capture | Time | Peak resident memory |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "capture.sigmf-meta")
        for repeats in (1, 5, 50):
            write_waveform(path, repeat(light, repeats), sample_rate_hz=400e6)
            # A small parent, since a child's peak starts from its parent's.
            measured = "import os, subprocess, sys; print(os.wait4(subprocess.Popen(sys.argv[1:], stdout=-3).pid, 0)[2][2])"
            command = [sys.executable, "-c", measured, sys.executable, "-m", "owc"]
            begun = time.perf_counter()
            peak_kb = int(
                subprocess.check_output([*command, "rx", str(path), "-o", str(Path(folder, "out"))])
            )
            seconds = time.perf_counter() - begun
            assert Path(folder, "out").stat().st_size == 1_000_000
            Path(folder, "out").unlink()
            print(
                f"| {repeats * light.nbytes / 1e9:.2f} GB | {seconds:.1f} s | {peak_kb / 1e3:.0f} MB |",
                flush=True,
            )


if __name__ == "__main__":
    {"loss": loss, "findings": findings, "memory": memory}[sys.argv[1]]()
