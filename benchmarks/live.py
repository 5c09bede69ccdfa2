"""Measure the figures in docs/live.md: python benchmarks/live.py [PART ...].

All parts run by default. They go by the clock, so the machine must be idle. `namespaces` needs root, `ip`, `ping` and
`iperf3`, and `sound_server` needs PulseAudio and ALSA's `aplay` with its plug-in for PulseAudio.
"""

import argparse
import hashlib
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

os.environ.update(OPENBLAS_NUM_THREADS="1")
sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

import numpy as np

import owc
from owc.files.packets import Packet, read_packets, write_packets
from owc.live.status import status
from support.live import Link, Processes, copy_over_tcp, namespaces, read_exactly, wait_for
from support.sound_card import SoundCard

TEN, ROOM = "--numerology 10MHz", "--cir office --snr 25"
FAR = "10.77.0.2"
RNG = np.random.default_rng(0)


def row(name: str, text: str) -> None:
    print(f"  {name:44} {text}", flush=True)


@contextmanager
def scratch() -> Iterator[Processes]:
    with tempfile.TemporaryDirectory() as folder, Processes(folder) as processes:
        yield processes


@contextmanager
def tap_link(both: str, channel: str) -> Iterator[tuple[Processes, Link, list[list[str]]]]:
    with namespaces() as inside, scratch() as processes:
        link = Link(processes, both, channel, before=inside)
        for address in (1, 2):
            link.start(address, "--tap owc0")
        link.wait_until_up()
        yield processes, link, inside


@contextmanager
def clocks(link: Link) -> Iterator[dict[str, float]]:
    """Afterwards it holds `speed`: station 1's seconds of samples for each of the clock, within the block."""
    measured, first = dict[str, float](), link.statuses(1)[-1]
    yield measured
    last = link.statuses(1)[-1]
    measured["speed"] = (last["time_s"] - first["time_s"]) / (last["wall_s"] - first["wall_s"])


def ping(link: Link, inside: list[list[str]], count: int, interval_s: float) -> None:
    words = [*inside[0], "ping", "-W", "10", "-i", str(interval_s), FAR]
    subprocess.run([*words, "-c", "1"], capture_output=True, check=True)  # For ARP.
    with clocks(link) as measured:
        said = subprocess.run([*words, "-c", str(count)], capture_output=True, text=True, check=True).stdout
    times_ms = np.array(re.findall(r"time=([\d.]+)", said), float)
    row(
        f"ping, {len(times_ms)} of {count} answered",
        f"median {np.median(times_ms):.1f} ms, longest {times_ms.max():.1f} ms, at {measured['speed']:.3f} of real time",
    )


def iperf(processes: Processes, link: Link, inside: list[list[str]], title: str, *options: str) -> None:
    server = processes.start([*inside[1], "iperf3", "--server", "--one-off", "--forceflush", "--bind", FAR])
    read_exactly(server, 1)
    with clocks(link) as measured:
        said = subprocess.run(
            [*inside[0], "iperf3", "-c", FAR, "--json", *options], capture_output=True, check=True
        )
    sums = json.loads(said.stdout)["end"]
    rates = [sums[key]["bits_per_second"] / 1e6 for key in sums if key.startswith("sum_received")]
    by_clock, on_air = (
        " and ".join(f"{each / speed:.3g}" for each in rates) for speed in (1, measured["speed"])
    )
    row(
        title,
        f"{by_clock} Mb/s, at {measured['speed']:.3f} of real time: {on_air} Mb/s on the air",
    )


@contextmanager
def copying(processes: Processes, inside: list[list[str]], title: str, size: int) -> Iterator[Path]:
    """The block runs once a tenth has arrived, and must end before the rest has."""
    source, copy = processes.folder / "file", processes.folder / "copy"
    source.write_bytes(RNG.bytes(size))
    copy.write_bytes(b"")
    began_s, taker = time.monotonic(), copy_over_tcp(processes, inside, source.name, copy.name)
    wait_for(lambda: copy.stat().st_size > size // 10, "the copy to begin")
    yield copy
    if copy.stat().st_size == size:
        raise RuntimeError(f"{title}: the copy was over too soon")
    taker.wait(600)
    same = hashlib.sha256(source.read_bytes()).digest() == hashlib.sha256(copy.read_bytes()).digest()
    row(
        title,
        f"{size / 1e6:g} MB in {time.monotonic() - began_s:.1f} s, {'the same' if same else 'ANOTHER'} SHA-256",
    )


def namespaces_part() -> None:
    print(f"Two stations in two network namespaces, through owc channel {TEN} {ROOM}, 20 ppm apart")
    with tap_link(TEN, ROOM) as (processes, link, inside):
        row("coded rate", f"{link.statuses(1)[-1]['coded_mbps']:.1f} Mb/s")
        ping(link, inside, 100, 0.05)
        iperf(processes, link, inside, "iperf3, TCP for 20 s", "--time", "20")
        with copying(processes, inside, "a file", 10**7):
            pass
        for address in (1, 2):
            with copying(processes, inside, f"a file, with station {address} killed", 10**7):
                link.kill(address)
                began_s = time.monotonic()
                link.start(address, "--tap owc0")
                link.wait_until_up()
                row(f"station {address} is up again after", f"{time.monotonic() - began_s:.1f} s")
    with tap_link(TEN, f"{ROOM} --fade 2000:2000") as (processes, link, inside):
        with copying(processes, inside, "a file, with the light blocked", 3 * 10**7) as copy:
            dark = link.wait(1, lambda each: each["state"] == "searching", "the dark")
            before = copy.stat().st_size
            light = link.wait(1, lambda each: each["state"] == "up", "the light")
        row(
            f"blocked after {before / 1e6:.1f} MB",
            f"down from {dark['time_s']:.3f} to {light['time_s']:.3f} s,"
            f" {light['wall_s'] - dark['wall_s']:.1f} s by the clock",
        )


def real_time() -> None:
    print("owc rx on a pipe: 60 s of 10MHz frames of 256 symbols, back to back, 20 ppm apart")
    for bits, rate, snr_db in ((2, "1/2", 6), (8, "5/6", 27)):
        settings = owc.Settings(numerology="10MHz", bits=bits, rate=rate)
        payload = RNG.bytes(20 * len(owc.phy.make_frames(bytes(10**5), settings)[0].payload))
        sent = np.tile(owc.transmit(payload, settings), 10)
        channel = owc.Channel(snr_db=snr_db, ppm=20)
        heard = owc.propagate(sent, channel, numerology="10MHz").astype(np.float32).tobytes()
        loops = -(-60 * 25_000_000 * 4 // len(heard))
        with scratch() as processes:
            rx = processes.owc(
                f"rx - -o out {TEN}", stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, bufsize=-1
            )
            began_s, memory_mb = time.monotonic(), []
            for _ in range(loops):
                rx.stdin.write(heard)
                memory_mb.append(
                    int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{rx.pid}/status").read_text())[0]) / 1e3
                )
            rx.stdin.close()
            _, ended, usage = os.wait4(rx.pid, 0)
            taken_s, air_s = time.monotonic() - began_s, loops * len(heard) / 1e8
            if ended or (processes.folder / "out").read_bytes() != payload * 10 * loops:
                raise RuntimeError(f"owc rx lost a file: {rx.errors()}")
        row(
            f"{bits} bits, rate {rate}, {snr_db} dB, {200 * loops:,} frames",
            f"{air_s:.1f} s in {taken_s:.1f} s, {air_s / taken_s:.2f} times real time,"
            f" with {usage.ru_utime + usage.ru_stime:.1f} s"
            f" of processor; peak memory {memory_mb[loops // 10]:.0f} MB after a tenth, {memory_mb[-1]:.0f} MB at the end",
        )


def sound_card() -> None:
    print(
        "--sound-card at both ends and in owc channel --snr 30, 20 ppm apart, between two network namespaces"
    )
    with tap_link("--sound-card", "--snr 30") as (processes, link, inside):
        row("coded rate", f"{1e3 * link.statuses(1)[-1]['coded_mbps']:.0f} kb/s")
        ping(link, inside, 20, 1)
        iperf(
            processes,
            link,
            inside,
            "iperf3, TCP both ways for 60 s",
            "--time",
            "60",
            "--bidir",
            "--length",
            "1448",
        )


def sound_server() -> None:
    print(
        "--sound-card between arecord and aplay, on a sound server that keeps real time; 500 packets each way"
    )
    with scratch() as processes:
        folder = processes.folder
        packets = [RNG.bytes(1500) for _ in range(500)]
        write_packets(folder / "in.pcap", [Packet(0, each, len(each)) for each in packets])
        environment = os.environ | dict.fromkeys(("HOME", "XDG_RUNTIME_DIR", "XDG_CONFIG_HOME"), str(folder))
        environment["PULSE_SERVER"] = f"unix:{folder}/socket"
        modules = [f"module-native-protocol-unix socket={folder}/socket auth-anonymous=1"]
        modules += [f"module-null-sink sink_name=light{n} rate=48000 channels=1 norewinds=1" for n in (1, 2)]
        words = ["pulseaudio", "-n", "--exit-idle-time=-1", *(f"--load={each}" for each in modules)]
        processes.start(words, env=environment)
        wait_for((folder / "socket").exists, "the sound server")
        stations, players = [], []
        for own, other in ((1, 2), (2, 1)):
            card = ["-D", "pulse", "-t", "raw", "-f", "S16_LE", "-r", "48000", "-c", "1", "-B", "100000"]
            ends = {
                "env": environment | {"PULSE_SINK": f"light{own}", "PULSE_SOURCE": f"light{other}.monitor"}
            }
            line = f"station - -o - --sound-card --address {own} --packets-in in.pcap --packets-out {own}.pcap --json"
            stations.append(
                processes.owc(line, stdin=processes.start(["arecord", "-q", *card], **ends).stdout)
            )
            players.append(processes.start(["aplay", *card], stdin=stations[-1].stdout, **ends))
        size = (folder / "in.pcap").stat().st_size
        wait_for(
            lambda: [each.stat().st_size for each in folder.glob("[12].pcap")] == [size] * 2,
            "the packets",
            300,
        )
        for own, station, player in zip((1, 2), stations, players, strict=True):
            if [each.octets for each in read_packets(folder / f"{own}.pcap")] != packets:
                raise RuntimeError("other packets arrived")
            shown: list[dict[str, Any]] = [json.loads(line) for line in station.errors().splitlines()]
            first, last = next(each for each in shown if each["state"] == "up"), shown[-1]
            span_s = last["wall_s"] - first["wall_s"]
            used_s = sum(map(int, Path(f"/proc/{station.pid}/stat").read_text().split()[13:15])) / os.sysconf(
                "SC_CLK_TCK"
            )
            row(
                f"station {own}, up after {first['wall_s']:.1f} s",
                f"{8 * last['octets']['received'] / span_s / 1e3:.0f} kb/s for {span_s:.0f} s,"
                f" at {(last['time_s'] - first['time_s']) / span_s:.3f} of real time"
                f" and {used_s / last['wall_s']:.0%} of a core;"
                f" {last['frames']['failed'] + last['frames']['missed']} frames lost,"
                f" {player.errors().count('underrun')} underruns,"
                f" shortest round trip {last['delay_ms']:.0f} ms",
            )


def random_cards() -> None:
    print("100 random models of a sound card, an LED and a solar cell, saturated for 30 s from a cold start")
    rng, goodputs, shares = np.random.default_rng(2), [], []

    def between(least: float, most: float) -> float:
        return float(np.exp(rng.uniform(np.log(least), np.log(most))))

    for _ in range(100):
        flicker, bend = between(1e-3, 0.2) * rng.integers(2), between(0.02, 0.5) * rng.integers(2)
        card = SoundCard(
            between(3, 300), between(800, 20e3), between(1e-5, 5e-3), flicker, bend, rng.uniform(-300, 300)
        )
        ends = card.saturated(30)
        goodputs.append(min(8 * end.counts.received_octets / 30e3 for end in ends))
        shares.append(goodputs[-1] / 1e3 / (status(ends[0].station, ends[0].counts)["coded_mbps"] or np.inf))
    row(
        "the slower direction: least, median, most",
        "{:.0f}, {:.0f}, {:.0f} kb/s".format(*np.percentile(goodputs, (0, 50, 100))),
    )
    row(
        "of the coded rate: least, tenth, median",
        "{:.2f}, {:.2f}, {:.2f}".format(*np.percentile(shares, (0, 10, 50))),
    )


def main() -> None:
    parts = {"namespaces": namespaces_part} | {
        part.__name__: part for part in (real_time, sound_card, sound_server, random_cards)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    chosen = parser.parse_args().parts or list(parts)
    if unknown := set(chosen) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}, got {', '.join(sorted(unknown))}")
    for name in chosen:
        parts[name]()


if __name__ == "__main__":
    main()
