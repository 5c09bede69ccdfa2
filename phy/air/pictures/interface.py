"""The picture frame as an air interface."""

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc.phy.air.pictures.receiver import receive_pictures
from owc.phy.air.pictures.transmitter import PictureFrame, picture_frames
from owc.phy.air.settings import Settings
from owc.phy.air.with_modes import AirWithModes
from owc.phy.receiver.assembly import Reception
from owc.phy.receiver.results import ReceivedFrame


class Pictures(AirWithModes):
    """A reference picture and pictures of data, each with the header in its border. A capture is photographs."""

    name = "pictures"
    medium = "pictures"
    receiver_keywords = tuple(receive_pictures.__kwdefaults__ or ())
    example_bytes = 200
    """Two blocks, the second partly filled."""

    def sample_rate_hz(self, settings: Settings) -> float:
        raise OwcError("pictures have no sample rate")

    def read_settings(self, config: Path | None, changes: Mapping[str, Any]) -> Settings:
        return super().read_settings(config, changes if config else {"mode": "saco", **changes})

    def frames(self, payload: bytes, settings: Settings) -> list[PictureFrame]:
        return picture_frames(payload, settings)

    def receive(self, capture: Iterable[Array], sample_rate_hz: float, settings: Any) -> Reception:
        return receive_pictures(capture, **settings)

    def receive_frames(
        self, capture: Iterable[Array], sample_rate_hz: float, settings: Any
    ) -> Iterator[ReceivedFrame]:
        return iter(self.receive(capture, sample_rate_hz, settings).frames)


PICTURES = Pictures()
