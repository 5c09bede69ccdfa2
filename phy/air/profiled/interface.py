"""A frame profile as an air interface."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError, shown, suggestion
from owc.files.settings import read_settings
from owc.numerology import get_numerology
from owc.phy.air.interface import AirInterface, WholeFile
from owc.phy.air.profiled import receiver, upshift
from owc.phy.air.profiled.plan import Plan
from owc.phy.air.profiled.profile import FrameProfile
from owc.phy.air.profiled.transmitter import frame_steps
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.steps import Step
from owc.phy.transmitter.frames import Features


@dataclass(frozen=True, eq=False)
class ProfiledFrame(WholeFile):
    """It carries a whole file."""

    settings: FrameProfile

    @cached_property
    def plan(self) -> Plan:
        """Where its parts lie."""
        return Plan(self.settings, len(self.payload))

    @property
    def is_light(self) -> bool:
        return self.settings.modulation_index is not None

    @property
    def idle(self) -> Reals:
        return np.array(float(self.is_light))

    def features(self) -> Features:
        return {
            key: value for key, value in super().features().items() if key not in ("format_version", "name")
        }

    def part_lengths(self) -> dict[str, int]:
        up, down, _ = upshift.interpolation(self.settings) if self.settings.upshift else (1, 1, None)
        stops = [-(-span.stop * up // down) for span in self.plan.spans.values()]
        return dict(zip(self.plan.spans, np.diff([0, *stops]).tolist(), strict=True))

    def metadata(self) -> dict[str, Any]:
        """A channel model takes its band from a numerology, and the default one's reaches nearly to half the rate."""
        band = get_numerology("200MHz").replace(name=self.name, sample_rate_hz=self.sample_rate_hz)
        index = self.settings.modulation_index or self.plan.rms
        return super().metadata() | {"numerology": band.model_dump(mode="json"), "modulation_index": index}

    def swing(self) -> Reals:
        return np.asarray(np.clip(self.waveform() - self.idle, -1, 1))

    def band(self, output_rate_hz: float) -> tuple[float, str]:
        highest = upshift.frequencies(self.settings)[-1] * self.settings.clock_hz
        return float(highest / self.sample_rate_hz), f"subcarrier {self.settings.last_carrier}"


class ProfiledAir(AirInterface):
    """Its settings are the whole profile, so a setting can change any value."""

    settings = FrameProfile

    def __init__(
        self, profile: FrameProfile, variants: Mapping[str, Mapping[str, Any]] | None = None
    ) -> None:
        self.name, self.profile, self.variants = profile.name, profile, dict(variants or {})

    @classmethod
    def read(cls, path: Path) -> Self:
        """From a TOML or JSON file, whose name is the air interface's unless it states another."""
        values = {
            "name": re.sub(r"[^A-Za-z0-9_]+", "-", path.stem).strip("-_")[:40] or "own"
        } | read_settings(path)
        try:
            if not isinstance(variants := values.pop("variants", {}), dict):
                raise FieldError("variants", "must be a table of changes for each variant")
            air = cls(_checked(_changed({}, values)), variants)
            for name, changes in air.variants.items():
                air._check_variant(name, changes)
        except OwcError as error:
            raise OwcError(f"{path}: {error}") from None
        return air

    def _check_variant(self, name: str, changes: object) -> None:
        if not isinstance(changes, dict) or "variant" in changes:
            raise FieldError("variants", "must be a table of changes for each variant")
        try:
            self.profile.replace(name=name)
            self.receiver_settings(changes)
        except FieldError as error:
            raise FieldError(
                f"variants.{name}", error.problem if error.field == "name" else str(error)
            ) from None

    def receiver_settings(self, values: Mapping[str, Any]) -> FrameProfile:
        """The profile with these changes, which go over those of any `variant`. A key may be dotted."""
        changes, profile = dict(values), self.profile.model_dump()
        names = changes.pop("variant", [])
        for name in names if isinstance(names, list) else str(names).split(","):
            if not isinstance(name, str) or name not in self.variants:
                raise FieldError(
                    "variant", f"must be known, got {shown(name)}; {suggestion(str(name), self.variants)}"
                )
            profile = _changed(profile, self.variants[name])
        if changes.get("name", self.name) != self.name:
            raise FieldError("name", f"must stay {self.name}, got {shown(changes['name'])}")
        return _checked(_changed(profile, changes))

    def read_settings(self, config: Path | None, changes: Mapping[str, Any]) -> FrameProfile:
        try:
            return self.receiver_settings((read_settings(config) if config else {}) | dict(changes))
        except FieldError as error:
            if config and error.field not in changes:
                raise OwcError(f"{config}: {error}") from None
            raise

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return {"default": {}, **{name: dotted(changes) for name, changes in self.variants.items()}}

    def sample_rate_hz(self, settings: FrameProfile) -> float:
        return upshift.sample_rate_hz(settings)

    def frames(self, payload: bytes, settings: FrameProfile) -> list[ProfiledFrame]:
        frame = ProfiledFrame(self, settings, payload)
        frame.plan.check()
        return [frame]

    def example_frame(self, settings: FrameProfile, payload: Any) -> ProfiledFrame:
        """At least two blocks, of which the last is partly filled, if the header can announce so many."""
        try:
            return self.frames(payload(max(self.example_bytes, settings.block // 8 + 11)), settings)[0]
        except FieldError:
            return self.frames(payload(1), settings)[0]

    def steps(self, settings: FrameProfile, payload: bytes) -> list[Step]:
        return frame_steps(Plan(settings, len(payload)), payload)

    def receive_frames(
        self, capture: Iterable[Array], sample_rate_hz: float, settings: FrameProfile
    ) -> Iterator[ReceivedFrame]:
        return receiver.receive_frames(capture, sample_rate_hz, settings)


def dotted(changes: Mapping[str, Any], table: str = "") -> dict[str, Any]:
    """Nested changes under dotted keys."""
    inner = (
        dotted(value, f"{table}{key}.") if isinstance(value, Mapping) else {table + key: value}
        for key, value in changes.items()
    )
    return {key: value for each in inner for key, value in each.items()}


def _checked(values: Mapping[str, Any]) -> FrameProfile:
    profile = FrameProfile(**values)
    try:
        Plan(profile, 1).check()
    except FieldError as error:
        raise FieldError(
            "header.fields" if error.field == "payload" else error.field, error.problem
        ) from None
    return profile


def _changed(values: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A table is changed key by key."""
    result = dict(values)
    for dotted, change in changes.items():
        key, _, inner = dotted.partition(".")
        change = {inner: change} if inner else change
        own = result.get(key)
        result[key] = (
            _changed(own if isinstance(own, dict) else {}, change) if isinstance(change, Mapping) else change
        )
    return result
