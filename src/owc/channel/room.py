"""An empty box-shaped room with matt surfaces, and the impulse responses across it."""

import functools
import itertools
import math
from typing import Self

from pydantic import Field, model_validator

from owc._base.model import FieldError, Model
from owc.channel.checks import MAX_ENDS
from owc.channel.links import Responses
from owc.channel.optics import LIGHT_M_PER_S, Detector, Source, Vector, line_of_sight_gain
from owc.channel.reflections import Box, trace
from owc.channel.response import ImpulseResponse


class Reflectivity(Model):
    """The share of light that each kind of surface scatters back."""

    walls: float = Field(0.7, ge=0, le=0.95)
    ceiling: float = Field(0.7, ge=0, le=0.95)
    floor: float = Field(0.3, ge=0, le=0.95)


class Room(Model):
    """A room from the origin to `size_m`, with z upwards.

    With one `detector`, all sources send the same signal. With `detectors`, each source is an emitter.
    Light is followed until it has died away, or for at most `bounces` reflections.
    """

    size_m: Vector
    reflectivity: Reflectivity = Field(default_factory=Reflectivity)
    sources: tuple[Source, ...] = Field(min_length=1, max_length=MAX_ENDS)
    detector: Detector | None = None
    detectors: tuple[Detector, ...] | None = Field(None, min_length=1, max_length=MAX_ENDS)
    bounces: int | None = Field(None, ge=0, le=20)
    patches: int = Field(600, ge=50, le=3000)
    step_ns: float = Field(0.5, ge=0.05)

    @model_validator(mode="after")
    def _everything_fits(self) -> Self:
        if (self.detector is None) == (self.detectors is None):
            raise FieldError(
                "", f"must have detector or detectors, got {'both' if self.detector else 'neither'}"
            )
        if not all(0.5 <= side <= 200 for side in self.size_m):
            raise FieldError("size_m", f"must be 0.5 to 200 m on each side, got {list(self.size_m)}")
        longest_ns = min(self.size_m) / 2 / LIGHT_M_PER_S * 1e9
        if self.step_ns > longest_ns:
            raise FieldError(
                "step_ns",
                f"must be at most {longest_ns:.3g}, half the time that light takes across the room's "
                f"shortest side, got {self.step_ns:g}",
            )
        places = {f"sources[{index}]": source.position_m for index, source in enumerate(self.sources)}
        detectors = {f"detectors[{index}]": each for index, each in enumerate(self.detectors or ())}
        detectors |= {"detector": self.detector} if self.detector else {}
        for name, place in (places | {name: each.position_m for name, each in detectors.items()}).items():
            if not all(0 <= value <= side for value, side in zip(place, self.size_m, strict=True)):
                raise FieldError(
                    f"{name}.position_m", f"must be within the room, {list(self.size_m)}, got {list(place)}"
                )
        for source, detector in itertools.product(self.sources, detectors.values()):
            line_of_sight_gain(source, detector)
        return self

    def line_of_sight_gain(self) -> float:
        """The share of the sources' summed power that reaches the one `detector` directly."""
        detector = self._only_detector()
        received = math.fsum(each.power * line_of_sight_gain(each, detector) for each in self.sources)
        return received / math.fsum(each.power for each in self.sources)

    def impulse_response(self) -> ImpulseResponse:
        """The share of the sources' summed power that reaches the one `detector`, by time of flight."""
        return _impulse_response(self, self._only_detector())

    def impulse_responses(self) -> Responses:
        """Detectors by emitters: what arrives from each source at its `power`, or None if nothing does."""
        if self.detectors is None:
            return ((self.impulse_response(),),)
        return _impulse_responses(self, self.detectors)

    def _only_detector(self) -> Detector:
        if self.detector is None:
            raise FieldError(
                "detector", "must be set for a single response, got detectors: use impulse_responses"
            )
        return self.detector


def _box(room: Room) -> Box:
    surfaces = room.reflectivity
    return Box(room.size_m, (*[surfaces.walls] * 4, surfaces.floor, surfaces.ceiling), room.patches)


@functools.lru_cache(maxsize=64)
def _impulse_response(room: Room, detector: Detector) -> ImpulseResponse:
    [taps] = trace(_box(room), room.sources, [detector], room.bounces, room.step_ns * 1e-9)
    if not taps.any():
        raise FieldError(
            "room.detector",
            f"must receive some light, got none when it faces {list(detector.direction)}: "
            "check the directions, the field of view, the reflectivities and bounces",
        )
    return ImpulseResponse(taps, room.step_ns * 1e-9)


@functools.lru_cache(maxsize=8)
def _impulse_responses(room: Room, detectors: tuple[Detector, ...]) -> Responses:
    box, interval_s = _box(room), room.step_ns * 1e-9
    columns = [
        [
            ImpulseResponse(source.power * taps, interval_s) if taps.any() else None
            for taps in trace(box, [source], detectors, room.bounces, interval_s)
        ]
        for source in room.sources
    ]
    return tuple(zip(*columns, strict=True))
