"""The proposal's frame as an air interface."""

from collections.abc import Callable, Iterable, Iterator
from itertools import count
from typing import Any

from owc._base.arrays import Array
from owc.phy.air.led.receiver import led_receiver, receive_led_frames
from owc.phy.air.led.transmitter import Frame, led_frames
from owc.phy.air.settings import Settings
from owc.phy.air.with_modes import AirWithModes
from owc.phy.coding.blocks import bytes_in_blocks
from owc.phy.modes.registry import get_mode, led_mode
from owc.phy.receiver.results import ReceivedFrame

NO_BIAS_INDEX = 0.2
"""Without a bias, full scale is 5 standard deviations. It is fixed, so that a probe has the data's power."""


class Proposal(AirWithModes):
    """A preamble, a header that describes the frame, reference symbols, and data in one of the LED modes."""

    name = "proposal"
    receiver_keywords = tuple(led_receiver.__kwdefaults__ or ())

    def sample_rate_hz(self, settings: Settings) -> float:
        return settings.numerology.sample_rate_hz

    def frames(self, payload: bytes, settings: Settings) -> list[Frame]:
        return led_frames(payload, settings)

    def receive_frames(
        self, capture: Iterable[Array], sample_rate_hz: float, settings: Any
    ) -> Iterator[ReceivedFrame]:
        return receive_led_frames(capture, sample_rate_hz, **settings)

    def example_frame(self, settings: Settings, payload: Callable[[int], bytes]) -> Frame:
        """A frame of at least two blocks and two symbols, whose last block is partly filled."""
        lengths = (bytes_in_blocks(blocks, settings.block) - 37 for blocks in count(2))
        frames = (led_frames(payload(length), settings.replace(frame_bytes=length))[0] for length in lengths)
        return next(frame for frame in frames if frame.plan.part_symbols["data"] >= 2)

    def emitters(self, settings: Settings) -> int:
        return settings.emitters or led_mode(get_mode(settings.mode)).emitters[0]

    def for_bias_tee(self, settings: Settings) -> Settings:
        fixed = (
            "modulation_index" in settings.model_fields_set or not led_mode(get_mode(settings.mode)).biased
        )
        return settings if fixed else settings.replace(modulation_index=NO_BIAS_INDEX)


PROPOSAL = Proposal()
