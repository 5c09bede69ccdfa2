"""Other readings of what the spatial OFDM paper leaves open, in dB at a BER of 1e-4.

python benchmarks/pictures_readings.py
"""

from dataclasses import dataclass, replace

import numpy as np

from owc._base.arrays import Reals
from owc.channel.pixels_optics import defocus_taps, motion_taps
from owc.phy.modes.pictures.detectors import DETECTORS, linear
from owc.sim.spatial import SIZE, Link, counted_curve, linear_curve

KERNELS = {
    "centred line (ours)": motion_taps,
    "box of Nd taps": lambda length: np.full(length, 1 / length),
    "box of Nd + 1 taps": lambda length: np.full(length + 1, 1 / (length + 1)),
    "continuous": lambda length: np.fft.fftshift(np.fft.irfft(np.sinc(length * np.fft.rfftfreq(SIZE)))),
}
DETECTORS["clip"] = lambda planes, *known: linear(np.maximum(planes, 0), *known)
rng = np.random.default_rng(1)


@dataclass(frozen=True)
class Moved(Link):
    """A link whose motion blur has any of the `KERNELS`."""

    kernel: str = "centred line (ours)"

    @property
    def taps(self) -> tuple[Reals, Reals]:
        """The blur down a column, and along a row."""
        still = defocus_taps(self.defocus)
        return still, np.convolve(still, KERNELS[self.kernel](int(self.motion)))


def needs(link: Link, detector: str = "linear") -> float:
    """Eb(elec)/N0. `plain` is the linear receiver without its equaliser."""
    if detector in ("linear", "plain"):
        return linear_curve(link, rng, equalised=detector == "linear", last_db=70).required_db or np.inf
    return counted_curve(link, detector, rng, first_db=10).required_db or np.inf


def received(link: Link, detector: str) -> float:
    """The same with the energy of the received light."""
    light = link.send(rng)[1]
    return needs(link, detector) + 10 * np.log10(np.mean(link.through(light) ** 2) / np.mean(light**2))


def show(name: str, values_db: list[float]) -> None:
    """One row."""
    print(f"{name:60}", *(f"{each:5.1f}" for each in values_db), flush=True)


def main() -> None:
    """Every row."""
    clear, blurred = needs(Link()), Moved(half_band=True, defocus=0.5, motion=1)
    penalties = [received(Link(ratio=ratio), "plain") - clear for ratio in (1.5, 2.5, 3.5)]
    show("Received Eb: m' = 1.5, 2.5, 3.5, defocus", [*penalties, received(blurred, "linear") - clear])
    for kernel in KERNELS:
        links = [replace(blurred, kernel=kernel, motion=length) for length in (1, 2, 4)]
        show(f"Nd = 1, 2, 4: {kernel}", [needs(link) - clear for link in links])

    joint = replace(blurred, ratio=1.5, motion=2)
    box, ideal = replace(joint, kernel="box of Nd taps"), needs(Link(half_band=True), "cancel")
    both = [needs(box, detector) for detector in ("cancel", "cancel-equalised")]
    show("Joint, box of Nd taps: NCS gain as printed, equaliser first", [needs(box) - each for each in both])
    show("Joint, box of Nd taps: NCS loss as printed, equaliser first", [each - ideal for each in both])
    gains = [needs(link) - needs(link, "clip") for link in (Link(), Link(4), joint)]
    show("Gain of clipping alone: 4-QAM, 16-QAM, joint", gains)
    links = [Link(half_band=True, bias=bias) for bias in (0.8, 1.0, 1.2, 1.4)]
    optical = [needs(link) + link.optical_offset_db for link in links]
    show("SDCO in noise alone, Eb(opt)/N0: bias 0.8, 1.0, 1.2, 1.4", optical)


if __name__ == "__main__":
    main()
