"""Two stations in threads of this process, and a model of a sound card, an LED and a solar cell between them."""

import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from itertools import repeat
from queue import Queue

import numpy as np
from scipy import signal

from owc import Channel, Settings
from owc.channel import propagate_stream
from owc.live import Transceiver, run_station
from owc.mac import Station
from support.live import PATIENCE_S

RATE_HZ = 48e3
SOUND_CARD = Settings(numerology="48kHz", profile="48kHz", modulation_index=0.2)


def exchange(ends, path, goes_on):
    """Run two transceivers as fast as they go. `path(chunks, side)` is what a side hears. Returns each one's packets."""
    light, got, until_s = [Queue(), Queue()], [[], []], time.monotonic() + PATIENCE_S

    def run(side):
        heard = path(map(Queue.get, repeat(light[side])), side)
        options = {"speed": 1e3, "goes_on": lambda: goes_on(got) and time.monotonic() < until_s}
        for packet in run_station(ends[side], heard, light[1 - side].put, **options):
            got[side].append(packet)

    with ThreadPoolExecutor(2) as pool:
        list(pool.map(run, (0, 1)))
    return got


@dataclass(frozen=True)
class SoundCard:
    """Levels are of full scale, at which the signal has an RMS of 0.04 before the filters."""

    coupling_hz: float = 20
    """Of two capacitors."""
    cell_hz: float = 6000
    noise: float = 3e-5
    flicker: float = 0
    """The peak of a lamp on 50 Hz mains."""
    bend: float = 0
    """The LED's square term."""
    ppm: float = 60

    def __call__(self, chunks, side):
        sections = np.vstack(
            [
                *[signal.butter(1, self.coupling_hz, "high", fs=RATE_HZ, output="sos")] * 2,
                signal.butter(1, self.cell_hz, fs=RATE_HZ, output="sos"),
                signal.ellip(8, 0.1, 70, 20e3, fs=RATE_HZ, output="sos"),
            ]
        )
        rng, state, first = np.random.default_rng(side), np.zeros((len(sections), 2)), 0
        for chunk in propagate_stream(
            chunks, Channel(ppm=self.ppm * (1 - 2 * side), bias=0), numerology="48kHz"
        ):
            drive, first = chunk[:, 0], first + len(chunk)
            lamp = np.abs(np.sin(2 * np.pi * 50.02 / RATE_HZ * np.arange(first - len(drive), first)))
            light = 0.2 * (drive - self.bend * drive**2) + self.flicker * lamp
            heard, state = signal.sosfilt(sections, light, zi=state)
            yield np.rint((heard + rng.normal(0, self.noise, len(heard))) * 32768) / 32768

    def saturated(self, seconds):
        """Two transceivers that have sent all they could for so long, set-up included."""
        ends = [
            Transceiver(Station(SOUND_CARD, 1 + side, 2 - side), lambda: bytes(1500), bias=False)
            for side in (0, 1)
        ]
        exchange(ends, self, lambda _: max(end.now_ns for end in ends) < 1e9 * seconds)
        return ends
