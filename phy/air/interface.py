"""An air interface is one object: its settings, the steps of its frames, and how a receiver finds and reads them.

The proposal's frame and the picture frame are two. A package adds another: see docs/plug-ins.md.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

import numpy as np

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError, Model
from owc.files.settings import read_settings
from owc.phy.receiver.assembly import Reception, assemble
from owc.phy.receiver.averaging import averaged
from owc.phy.receiver.loops import joined
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.steps import Role, Step, with_role
from owc.phy.transmitter.frames import Features, SentFrame, WaveformFrame


class AirInterface(ABC):
    """A kind of frame. An instance is registered under its name in the entry-point group `owc.air_interfaces`."""

    name: str
    settings: type[Model]
    """What `--set` may choose. Every field needs a default."""
    idle: float = 1.0
    """The waveform's level between frames."""
    example_bytes: int = 100
    """The payload of a frame in vectors and sweeps."""
    medium: Literal["waveform", "pictures"] = "waveform"

    @abstractmethod
    def sample_rate_hz(self, settings: Any) -> float:
        """Of the waveform."""

    @abstractmethod
    def steps(self, settings: Any, payload: bytes) -> list[Step]:
        """One frame. The stage `payload` holds its octets, and the last stage is its samples."""

    @abstractmethod
    def receive_frames(
        self, capture: Iterable[Array], sample_rate_hz: float, settings: Any
    ) -> Iterator[ReceivedFrame]:
        """Find the frames in the chunks of a capture, learn what each holds, and decode it."""

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        """The settings of its conformance vectors, by name."""
        return {"default": {}}

    def read_settings(self, config: Path | None, changes: Mapping[str, Any]) -> Model:
        """The settings in a TOML or JSON file, if there is one, with `changes`."""
        try:
            return self.settings(**(read_settings(config) if config else {}) | dict(changes))
        except FieldError as error:
            if config and error.field not in changes:
                raise OwcError(f"{config}: {error}") from None
            raise

    def receiver_settings(self, values: Mapping[str, Any]) -> Any:
        """What `receive_frames` is told, from what a user gave."""
        return self.settings(**values)

    def frames(self, payload: bytes, settings: Any) -> Sequence[SentFrame]:
        """The frames of a file."""
        return [WholeFile(self, settings, payload)]

    def example_frame(self, settings: Any, payload: Callable[[int], bytes]) -> SentFrame:
        """A short frame that still shows every step at work. `payload` gives any number of bytes."""
        return self.frames(payload(self.example_bytes), settings)[0]

    def emitters(self, settings: Any) -> int:
        """The columns of the waveform."""
        return int(self.example_frame(settings, bytes).waveform()[0].size)

    def for_bias_tee(self, settings: Any) -> Model:
        """The settings for a waveform that is saved without its bias."""
        chosen: Model = settings
        return chosen

    def receive(self, capture: Iterable[Array], sample_rate_hz: float, settings: Any) -> Reception:
        """All frames of a capture, and the files that they make up."""
        return assemble(looped_frames(self, capture, sample_rate_hz, settings))


def looped_frames(
    air: AirInterface, capture: Iterable[Array], sample_rate_hz: float, settings: Any, average: bool = False
) -> Iterator[ReceivedFrame]:
    """The frames of a capture that may be of a looping generator, with its loops joined or averaged."""

    def receiver(chunks: Iterable[Array]) -> Iterator[ReceivedFrame]:
        return air.receive_frames(chunks, sample_rate_hz, settings)

    if air.medium == "waveform":
        return (averaged if average else joined)(receiver, capture, sample_rate_hz)
    if average:
        raise FieldError("average", f"must be left out with the air interface {air.name}, which has no loops")
    return receiver(capture)


@dataclass(frozen=True, eq=False)
class WholeFile(WaveformFrame):
    """The frame of an air interface that gives only its steps. It carries a whole file."""

    air: AirInterface
    settings: Model
    payload: bytes

    @property
    def name(self) -> str:
        return self.air.name

    @property
    def sequence(self) -> int:
        return 0

    @property
    def sample_rate_hz(self) -> float:
        return self.air.sample_rate_hz(self.settings)

    @property
    def idle(self) -> Reals:
        return np.full(self._shapes[self.steps()[-1].name][1:], float(self.air.idle))

    def features(self) -> Features:
        values = self.settings.model_dump(mode="json")
        return {key: value for key, value in values.items() if isinstance(value, str | int | float)}

    def steps(self) -> list[Step]:
        return self.air.steps(self.settings, self.payload)

    def part_lengths(self) -> dict[str, int]:
        steps = self.steps()
        length, *emitters = self._shapes[steps[-1].name]
        for join in with_role(steps, Role.FRAME)[-1:] if not emitters else ():
            parts = {name: int(np.prod(self._shapes[name])) for name in join.inputs}
            if sum(parts.values()) == length:
                return parts
        return {"frame": length}

    def metadata(self) -> dict[str, Any]:
        return {"air": self.name}

    @cached_property
    def _shapes(self) -> dict[str, tuple[int, ...]]:
        return {name: values.shape for name, values in self.stages().items()}
