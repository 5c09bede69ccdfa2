"""The LED modes in frames: the figures of docs/modes.md.

python benchmarks/modes.py snr [MODE ...]      the SNR that each mode and detector needs
python benchmarks/modes.py files [MODE ...]    100 kB with the default settings, through three matrices
"""

import argparse
from collections.abc import Callable

import numpy as np
from scipy.signal import lfilter, resample

from owc._base.arrays import Reals
from owc.channel import Channel, propagate
from owc.phy import receive_frames, transmit
from owc.phy.modes.interface import LedMode
from owc.phy.modes.registry import MODES, get_mode

PAYLOAD = np.random.default_rng(0).bytes(2500)
HIGHEST_DB = 63
Link = Callable[[Reals], Reals]


def half_sample(light: Reals) -> Reals:
    """An ideal delay, which erases the Nyquist bin."""
    turn = np.exp(-1j * np.pi * np.fft.rfftfreq(len(light)))
    return np.fft.irfft(np.fft.rfft(light, axis=0) * turn[:, None], len(light), axis=0)


def fast_clock(light: Reals) -> Reals:
    """100 ppm, by exact interpolation."""
    padded = np.pad(light, ((0, -len(light) % 10_000), (0, 0)), constant_values=1)
    return np.asarray(resample(padded, len(padded) - len(padded) // 10_000))


LINKS: dict[str, Link] = {
    "flat": lambda light: light,
    "half a sample": half_sample,
    "100 ppm": fast_clock,
    "low-pass": lambda light: lfilter([0.5], [1, -0.5], light, axis=0),
}


def needed_db(mode: LedMode, detector: str, link: Link, bits: int) -> int | None:
    """The least whole dB of 1 / (noise variance) at which the payload arrives, by bisection. The bias is 1."""
    count = mode.emitters[0]
    light = transmit(PAYLOAD, mode=mode.name, numerology="100MHz", bits=bits).reshape(-1, count)
    matrix = 0.7 * np.eye(count) + 0.3
    clean = link(np.pad(light, ((200, 200), (0, 0)), constant_values=1)) @ matrix.T
    noise = np.random.default_rng(1).normal(size=clean.shape)
    failing, passing = 0, HIGHEST_DB + 1
    while passing - failing > 1:
        middle = (failing + passing) // 2
        frames = receive_frames(clean + noise * 10 ** (-middle / 20), 200e6, detector=detector)
        if b"".join(frame.payload or b"" for frame in frames) == PAYLOAD:
            passing = middle
        else:
            failing = middle
    return passing if passing <= HIGHEST_DB else None


def print_snrs(modes: list[LedMode]) -> None:
    """A row for each mode and detector. A cell gives 2, 6 and 10 bits a subcarrier."""
    print("| Mode | Detector |", " | ".join(LINKS), "|")
    for mode in modes:
        for detector in [mode.detectors[0], *([mode.detectors[-1]] if mode.emitters[0] > 1 else [])]:
            cells = (
                ", ".join(str(needed_db(mode, detector, link, bits) or "fails") for bits in (2, 6, 10))
                for link in LINKS.values()
            )
            print(f"| `{mode.name}` | `{detector}` |", " | ".join(cells), "|", flush=True)


def print_files(modes: list[LedMode]) -> None:
    """Whether the file arrives, after a delay and with noise."""
    payload = np.random.default_rng(0).bytes(100_000)
    for mode in modes:
        light = transmit(payload, mode=mode.name).reshape(-1, mode.emitters[0])
        light = np.pad(light, ((1237, 500), (0, 0)), constant_values=1)
        for cir in ("mixing", "mixing/spares", "mixing/echoes"):
            capture = propagate(light, Channel(cir=cir, snr_db=30))
            arrived = b"".join(frame.payload or b"" for frame in receive_frames(capture, 400e6)) == payload
            print(f"{mode.name:8} {cir:14}", "arrived" if arrived else "LOST", flush=True)


if __name__ == "__main__":
    jobs = {"snr": print_snrs, "files": print_files}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("job", choices=jobs)
    parser.add_argument("modes", nargs="*")
    chosen = parser.parse_args()
    jobs[chosen.job](
        [each for each in map(get_mode, chosen.modes or MODES.names()) if isinstance(each, LedMode)]
    )
