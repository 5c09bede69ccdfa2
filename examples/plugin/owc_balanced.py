"""A mode for owc: two LEDs send the same OFDM signal in antiphase, so that their sum does not flicker."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from owc.phy import (
    IndexDecoder,
    Layout,
    LedMode,
    Model,
    Observation,
    Step,
    carrier_steps,
    prefix_step,
    transform_steps,
)
from owc.phy.mimo import ChannelMatrix


class Options(Model):
    """What `--set` may choose."""

    balance_percent: int = Field(100, ge=0, le=100)
    """The second LED's swing against the first's."""


class Balanced(LedMode):
    """One stream on two LEDs, each on the frame's bias."""

    name = "balanced"
    header_id = 24
    options = Options
    emitters = (2,)

    def pack_options(self, options: Model) -> int:
        assert isinstance(options, Options)
        return options.balance_percent

    def unpack_options(self, field: int) -> Model:
        return Options(balance_percent=field)

    def steps(self, layout: Layout) -> list[Step]:
        emitted = Step(
            name="emitted",
            inputs=("symbols",),
            function=lambda symbols: symbols[..., None] * _swings(layout),
            kind="real",
            axes=("symbol", "sample", "emitter"),
            section="plug-in",
        )
        return [
            *carrier_steps(layout.carriers),
            *transform_steps(layout.fft_size),
            emitted,
            prefix_step(layout.prefix, layout.emitters, source="emitted"),
        ]

    def points(self, layout: Layout, observation: Observation) -> tuple[NDArray[Any], NDArray[Any]]:
        return _as_one_emitter(layout, observation).points(layout.carriers)

    def detect(
        self, layout: Layout, observation: Observation, detector: str, decode_index: IndexDecoder
    ) -> NDArray[np.float32]:
        return _as_one_emitter(layout, observation).soft_bits(layout.carriers)

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return {"10MHz": {"numerology": "10MHz", "bits": 6, "options": {"balance_percent": 75}}}


def _swings(layout: Layout) -> NDArray[np.float64]:
    assert isinstance(layout.options, Options)
    return np.array([1, -layout.options.balance_percent / 100])


def _as_one_emitter(layout: Layout, observation: Observation) -> Observation:
    channel = observation.channel
    response = channel.response @ _swings(layout)[:, None]
    return Observation(observation.carriers, ChannelMatrix(response, channel.noise))


BALANCED = Balanced()
