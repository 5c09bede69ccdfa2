"""Probe, load and send on the bench, and count the blocks that fail.

    python benchmarks/bench/loading.py --links DIR 'link-*'     each Touchstone file in DIR, with tones and distortion
    python benchmarks/bench/loading.py lamp driven --bler 1e-2
    python benchmarks/bench/loading.py lamp --ber 1e-3
    python benchmarks/bench/loading.py driven --margin -1       what a bolder table would do

Every capture has its own noise, phases and oscilloscope range. The exit status is 1 if a target is missed threefold.
"""

import argparse
import fnmatch
import sys
import time
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
from disturbances import Broadcast, Disturbance, Pulses, Scene, Tone
from model import Amplifier, Array, Bench, Generator, Led, Scope, digitise, emit, noise_rms

from owc.channel import Channel, propagate
from owc.files.touchstone import read_s21
from owc.phy import Settings, make_frames, make_probe, receive_frames
from owc.phy.adaptation import Target, adapt, adapt_to_capture, measure_noise_enhancement
from owc.phy.air.led.transmitter import USUAL_SYMBOLS, frame_capacity

SETTINGS = Settings(numerology="100MHz")
SCOPE = Scope(rate_hz=250e6)
LAMP = (Tone(45e3, 0.3, (0.3, 0.1)), Tone(400e3, 0.1))
TONES = (*LAMP, Tone(13.56e6, 0.02))
DRIVEN = Led(drive=0.3)


@dataclass(frozen=True)
class Link:
    """A bench, or else a channel of `owc channel`, and what disturbs it."""

    name: str
    snr_db: float
    disturbances: tuple[Disturbance, ...] = ()
    bench: Bench = field(default_factory=Bench)
    rapp: dict[str, float] | None = None

    def capture(self, intensity: Array, rng: np.random.Generator) -> tuple[Array, float]:
        """The samples and their rate."""
        rate_hz = SETTINGS.numerology.sample_rate_hz
        if self.rapp:
            channel = Channel(led=self.rapp, snr_db=self.snr_db, seed=int(rng.integers(2**63)))
            light = np.pad(intensity, 4000, constant_values=1)
            return propagate(light, channel, numerology=SETTINGS.numerology), rate_hz
        generator = Generator(ppm=rng.uniform(-30, 30))
        trace = emit(intensity, rate_hz, replace(self.bench, generator=generator))
        times = np.arange(int(trace.period_s * SCOPE.rate_hz)) / SCOPE.rate_hz
        scene = Scene(times, SCOPE.rate_hz, trace.at, {"all": (trace.start_s, trace.stop_s)}, 0, rng)
        volts = trace.at(times)
        for disturbance in self.disturbances:
            volts = disturbance.analogue(scene, volts)
        noise = noise_rms(self.snr_db, SCOPE.rate_hz) * rng.standard_normal(len(times), np.float32)
        return digitise(volts + noise, SCOPE), SCOPE.rate_hz


def links(folder: Path | None) -> Iterator[Link]:
    """The bench's own, and the measured ones."""
    yield Link("lamp", 24, LAMP)
    yield Link("driven", 24, (), Bench(led=DRIVEN))
    yield Link("lamp-driven", 24, LAMP, Bench(led=DRIVEN))
    yield Link("slow-led", 18, (), Bench(led=Led(drive=0.42, bandwidth_hz=12e6)))
    yield Link("amplifier", 30, (), Bench(amplifier=Amplifier(saturation=0.6), led=Led(drive=0.22)))
    yield Link("rapp-soft", 42, rapp={"cutoff_mhz": 25, "saturation": 1.2})
    yield Link("rapp-hard", 38, rapp={"cutoff_mhz": 15, "saturation": 1.13, "knee": 30})
    yield Link("spikes", 24, (Pulses(100e-6, 100e-9, 1.0, either_sign=True),))
    yield Link("rare-spikes", 24, (Pulses(1100e-6, 100e-9, 1.0, either_sign=True),))
    yield Link("dimming", 24, (Pulses(500e-6, 150e-6, 0.6, edge_s=300e-9),))
    yield Link("radio", 24, (Broadcast(98.1e6, 0.15), Broadcast(60e6, 0.05)))
    for number, path in enumerate(sorted(folder.glob("*.s2p")) if folder else (), 1):
        yield Link(f"link-{number}", 26, TONES, Bench(led=DRIVEN, response=read_s21(path)[:2]))


def send(link: Link, settings: Settings, blocks: int, rng: np.random.Generator, mend: bool) -> Array:
    """Failed blocks, blocks, wrong uncoded bits and bits. All blocks of a frame that is lost have failed."""
    counts = np.zeros(4, int)
    while counts[1] < blocks:
        frame = make_frames(rng.bytes(frame_capacity(settings, USUAL_SYMBOLS)), settings)[0]
        sent = frame.stages()
        samples, rate_hz = link.capture(sent["waveform"], rng)
        heard = receive_frames(samples, rate_hz, keep_stages=True, mend="failed" if mend else "none")
        if stages := next((each.stages for each in heard if "decoded" in each.stages), None):
            failed = (stages["decoded"] != sent["scrambled"]).any(axis=1)
            wrong = (stages["symbol_llrs"] < 0) != sent["symbol_bits"]
            counts += failed.sum(), failed.size, wrong.sum(), wrong.size
        else:
            counts[:2] += len(sent["scrambled"])
    return counts


def row(link: Link, target: Target, arguments: argparse.Namespace) -> tuple[list[str], float]:
    """The columns, and the measured rate of errors over the target."""
    rng, probe = np.random.default_rng([arguments.seed, *link.name.encode()]), make_probe(SETTINGS).waveform()
    capture, began = link.capture(probe, rng), time.process_time()
    if arguments.unrehearsed:
        frames = receive_frames(*capture, mend="none")
        loaded = adapt(measure_noise_enhancement(frames), target, SETTINGS)
    else:
        loaded = adapt_to_capture(*capture, target, SETTINGS, mend=arguments.mend)
    if loaded is None:
        return [link.name, "no link"], np.inf
    seconds, quiet = time.process_time() - began, None
    failed, blocks, wrong, bits = send(link, loaded.settings, arguments.blocks, rng, arguments.mend)
    if link.disturbances and arguments.quiet:
        capture = replace(link, disturbances=()).capture(probe, rng)
        quiet = adapt_to_capture(*capture, target, SETTINGS, mend=arguments.mend)
    columns = [
        link.name,
        f"{loaded.net_mbps:.0f}",
        f"{quiet.net_mbps:.0f}" if quiet else "",
        f"{failed} of {blocks:,}",
        f"{failed / blocks:.1e}",
        f"{wrong / max(bits, 1):.1e}",
        f"{loaded.forecast.undone_db:g}, {loaded.forecast.interference_db:g}" if loaded.forecast else "",
        f"{seconds:.1f}",
    ]
    return columns, failed / blocks / target.bler if target.bler else wrong / max(bits, 1) / target.ber


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("patterns", nargs="*", default=["*"], metavar="GLOB", help="the links' names")
    parser.add_argument("--links", type=Path, help="a folder of Touchstone files")
    parser.add_argument("--bler", type=float, default=1e-3)
    parser.add_argument("--ber", type=float, help="a target bit error rate instead")
    parser.add_argument("--margin", type=float, default=0.0)
    parser.add_argument("--blocks", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--quiet", action="store_true", help="also load the link without its interference")
    parser.add_argument("--no-mend", dest="mend", action="store_false", help="in loading and in receiving")
    parser.add_argument(
        "--unrehearsed", action="store_true", help="take all the probe's errors as steady noise"
    )
    arguments = parser.parse_args()
    wanted = {"ber": arguments.ber} if arguments.ber else {"bler": arguments.bler}
    target, worst = Target(**wanted, margin_db=arguments.margin), 0.0
    print(
        "| Link | Mb/s | Without interference | Failed blocks | BLER | BER | Undone, backed off, dB | CPU s to load |"
    )
    for link in links(arguments.links):
        if any(fnmatch.fnmatch(link.name, pattern) for pattern in arguments.patterns):
            columns, over = row(link, target, arguments)
            worst = max(worst, over)
            print(f"| {' | '.join(columns)} |", flush=True)
    return int(worst > 3)


if __name__ == "__main__":
    sys.exit(main())
