"""ACO-OFDM and flip OFDM: light without a bias, from which a linear receiver gets the OFDM signal back."""

from abc import abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np

from owc._base.arrays import Array, Complexes, Llrs, Reals
from owc.phy.frame import carrier_steps, prefix_step, transform_steps
from owc.phy.mimo.matrix import ChannelMatrix
from owc.phy.modes.interface import SWING, Layout, LedMode
from owc.phy.receiver.decode import IndexDecoder
from owc.phy.receiver.demap import demap_points
from owc.phy.receiver.equalise import Observation
from owc.phy.steps import SAMPLES, Role, Step, bind, step, with_emitters


def odd_carriers(carriers: int) -> Array:
    """For subcarriers 1 to `carriers`, whether each is odd."""
    return np.asarray(np.arange(carriers) % 2 == 0)


# fmt: off
@step(name="unipolar", role=Role.RECTIFIER, kind="real", axes=SAMPLES, air_interface="14.1", requirements=("ACO-OFDM",),
      inverse=lambda light, original: (light - np.roll(light, light.shape[1] // 2, axis=1)) / SWING)
def clip(symbols: Reals) -> Reals:
    """The positive part of a signal of unit RMS, as an intensity. With odd subcarriers alone, nothing is lost."""
    return np.asarray(np.maximum(SWING * symbols, 0))


# spec: FLIP-OFDM
@step(name="unipolar", role=Role.RECTIFIER, kind="real", axes=SAMPLES, air_interface="14.2", requirements=("FLIP-OFDM",),
      inverse=lambda light, original: (light[::2] - light[1::2]) / SWING)
def flip(symbols: Reals) -> Reals:
    """(rows, samples, ...) to (2 rows, samples, ...): each positive part, and then the negative one upside down."""
    return np.stack([clip(symbols), clip(-symbols)], axis=1).reshape(-1, *symbols.shape[1:])
# fmt: on


class _Unipolar(LedMode):
    emitters = range(1, 9)
    multiplexed = True
    biased = False
    detectors = ("mmse", "zf", "printed")

    def _around(self, unipolar: Step, layout: Layout) -> list[Step]:
        return [
            *carrier_steps(layout.carriers),
            *transform_steps(layout.fft_size, layout.emitters),
            unipolar.but(axes=with_emitters(SAMPLES, layout.emitters)),
            prefix_step(layout.prefix, layout.emitters, "unipolar"),
        ]

    def points(self, layout: Layout, observation: Observation, mmse: bool = True) -> tuple[Complexes, Reals]:
        return self._bipolar(observation).points(layout.carriers, mmse=mmse)

    # spec: NDC-MULTIPLEXED
    def detect(
        self, layout: Layout, observation: Observation, detector: str, decode_index: IndexDecoder
    ) -> Llrs:
        mmse = self.chosen_detector(detector) == "mmse"
        return demap_points(*self.points(layout, observation, mmse), layout.carriers)

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return {
            "10MHz": {"numerology": "10MHz", "bits": 8},
            "emitters-2": {"numerology": "10MHz", "bits": 10, "emitters": 2, "cp": "short"},
        }

    @abstractmethod
    def _bipolar(self, observation: Observation) -> Observation:
        """As if the stage `symbols` had been sent."""


# spec: ACO-OFDM
class AcoOfdm(_Unipolar):
    """Asymmetrically clipped OFDM. Clipping halves the odd subcarriers, and all its distortion falls on the even ones."""

    name = "aco"
    header_id = 1

    def usable(self, carriers: int) -> Array:
        return odd_carriers(carriers)

    def steps(self, layout: Layout) -> list[Step]:
        return self._around(bind(clip), layout)

    def _bipolar(self, observation: Observation) -> Observation:
        return observation.scaled(SWING / 2)


# spec: FLIP-OFDM
class FlipOfdm(_Unipolar):
    """The positive and the negative part in two symbols, whose difference is the OFDM signal."""

    name = "flip"
    header_id = 2
    stretch = 2

    def steps(self, layout: Layout) -> list[Step]:
        return self._around(bind(flip), layout)

    def _bipolar(self, observation: Observation) -> Observation:
        carriers, channel = observation.carriers, observation.channel
        return Observation(
            carriers[:, ::2] - carriers[:, 1::2], ChannelMatrix(SWING * channel.response, 2 * channel.noise)
        )


ACO = AcoOfdm()
FLIP = FlipOfdm()
