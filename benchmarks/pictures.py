"""The figures of docs/pictures.md that `owc reproduce spatial` does not give.

python benchmarks/pictures.py
"""

import runpy
import time
from pathlib import Path

import numpy as np

from owc.channel import PixelChannel, photograph
from owc.phy import receive_pictures, transmit
from owc.sim.spatial import ErrorCounter
from owc.sim.spatial_claims import EXPERIMENTS

snapshots = runpy.run_path(str(Path(__file__).parents[1] / "tests/support/camera.py"))["snapshots"]
DETECTORS = ("linear", "cancel", "cancel-equalised", "feedback")


def floors(rng: np.random.Generator) -> None:
    """Uncoded 16-QAM under the paper's sampling offset and blur."""
    levels_db = (24, 30, 40, 60)
    print(f"{'BER at Eb(elec)/N0':18}", *(f"{each:4} dB" for each in levels_db))
    for detector in DETECTORS:
        counter = ErrorCounter(EXPERIMENTS["joint16-linear"][0], detector, rng)
        print(f"{detector:18}", *(f"{counter.ber(each, 1_000_000):7.0e}" for each in levels_db))


def careless_camera(rng: np.random.Generator) -> None:
    """100 kB with default settings through Pillow's camera, and then 5 kB through worse ones."""
    payload = rng.bytes(100_000)
    photographs = list(snapshots(transmit(payload, mode="saco"), rng))
    start = time.process_time()
    whole = receive_pictures(photographs).files == (payload,)
    each_ms = 1e3 * (time.process_time() - start) / len(photographs)
    print(
        f"100 kB in {len(photographs)} photographs of {photographs[0].shape}: whole {whole}, {each_ms:.0f} ms each"
    )
    pictures = transmit(payload[:5000], mode="saco")
    worse = {"blur": (2, 3, 4, 5), "quality": (30, 10, 5), "scale": (1.5, 1, 0.8), "loss": (0.8, 1)}
    for name, values in worse.items():
        arrived = {
            each: bool(receive_pictures(snapshots(pictures, rng, **{name: each})).files) for each in values
        }
        print(f"5 kB arrive with {name}:", arrived)


def sensitivity(rng: np.random.Generator) -> None:
    """The whole receiver, which is told nothing: the least peak SNR, in steps of 0.5 dB, for a 2 kB file."""
    pictures = transmit(rng.bytes(2000), mode="saco")
    for name, effects in (("noise alone", {}), ("joint", {"ratio": 1.5, "defocus": 0.5, "motion": 2})):
        for detector in DETECTORS:
            fails, works = 8.0, 24.0
            while works - fails > 0.5:
                snr_db = (fails + works) / 2
                shots = photograph(pictures, PixelChannel(snr_db=snr_db, **effects))
                arrived = receive_pictures(shots, detector=detector).files
                fails, works = (fails, snr_db) if arrived else (snr_db, works)
            print(f"{name:11}  {detector:16}  {works if works < 24 else 'above 23.5'} dB")


def refusals(rng: np.random.Generator) -> None:
    """How long a photograph of noise takes to be refused."""
    for shape in ((1080, 1920), (6000, 8000)):
        noise, start = rng.integers(256, size=shape, dtype=np.uint8), time.process_time()
        reason = receive_pictures([noise]).reason
        print(f"{shape}: {time.process_time() - start:.1f} s, {reason}")


if __name__ == "__main__":
    for measure in (floors, careless_camera, sensitivity, refusals):
        measure(np.random.default_rng(1))
