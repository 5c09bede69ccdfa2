"""A network as users describe it in TOML. docs/networks.md explains each setting."""

import math
import os
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from owc._base.errors import OwcError
from owc._base.model import FieldError, Model, Versioned, shown
from owc.channel import Detector, Source
from owc.channel.optics import LIGHT_M_PER_S, Direction, Vector
from owc.channel.room import Reflectivity
from owc.files.settings import read_with_paths, with_paths
from owc.mac.arq import MAX_PACKET_OCTETS
from owc.mac.control_rates import rate_formats
from owc.mac.coordinated.cooperation import Level
from owc.mac.multiuser.cycles import MOST_FRONTHAUL_CYCLES, CycleSettings, cycle_length_us
from owc.mac.multiuser.messages import MAX_ACCESS_POINTS, NETWORK
from owc.mac.multiuser.ranging import MAX_ROUND_TRIP_NS
from owc.mac.multiuser.timetable import Formats
from owc.numerology import Numerology, Profile, get_numerology, get_profile
from owc.phy import Settings
from owc.sim.network.medium import relative_ppm
from owc.sim.network.paths import Fade

MAX_USERS = 64
MOST_PPM = 100
MOST_PACKETS, MOST_OCTETS = 2 * 10**6, 2**30
"""Of a whole run, which keeps every packet to check it."""
_MULTIUSER = ("access", "cooperation", "cycle_us", "sounding_cycles", "ranging", "control_step")

Point = tuple[float, float, float]


class Device(Model):
    """An emitter and a detector at one place, which face the same way."""

    name: str = Field(min_length=1, max_length=60)
    position_m: Vector
    half_power_deg: float = Field(60.0, ge=0.1, le=89)
    power: float = Field(1.0, ge=1e-6, le=1e6)
    field_of_view_deg: float = Field(85.0, ge=0.1, le=90)
    area_cm2: float = Field(1.0, ge=1e-4, le=1e3)
    numerology: Numerology | None = None
    """By default the scenario's."""
    ppm: float = Field(0.0, ge=-MOST_PPM, le=MOST_PPM)
    """How much too fast its sample clock runs."""

    @field_validator("numerology", mode="before")
    @classmethod
    def _named(cls, value: Any) -> Any:
        return None if value is None else _setting("numerology", value)

    def source(self, place: Point, direction: Point) -> Source:
        """Its emitter."""
        return Source(
            position_m=place, direction=direction, half_power_deg=self.half_power_deg, power=self.power
        )

    def detector(self, place: Point, direction: Point) -> Detector:
        """Its detector."""
        return Detector(
            position_m=place,
            direction=direction,
            area_cm2=self.area_cm2,
            field_of_view_deg=self.field_of_view_deg,
        )


class SiteSettings(Device):
    """A site, with an access point for each of its directions."""

    directions: tuple[Direction, ...] = Field(((0.0, 0.0, -1.0),), min_length=1)


class Terminal(Device):
    """A user. It walks through `path_m` and stays at the end."""

    direction: Direction = (0.0, 0.0, 1.0)
    path_m: tuple[Vector, ...] = ()
    speed_m_per_s: float = Field(1.4, gt=0, le=1000)
    downlink_mbps: float = Field(0.0, ge=0, le=1e5)
    uplink_mbps: float = Field(0.0, ge=0, le=1e5)
    packet_octets: int = Field(1500, ge=8, le=MAX_PACKET_OCTETS)
    arrivals: Literal["even", "poisson"] = "even"
    fades: tuple[Fade, ...] = ()

    def place(self, time_ns: float) -> Point:
        """Where it is, so long after the traffic started."""
        corners = [self.position_m, *self.path_m]
        along_m = np.cumsum([0, *(math.dist(*leg) for leg in pairwise(corners))])
        x, y, z = (
            np.interp(self.speed_m_per_s * time_ns / 1e9, along_m, axis) for axis in np.transpose(corners)
        )
        return float(x), float(y), float(z)

    def packets(self, duration_ms: float, *, uplink: bool) -> int:
        """How many it offers."""
        mbps = self.uplink_mbps if uplink else self.downlink_mbps
        return math.ceil(round(mbps * duration_ms * 125 / self.packet_octets, 9))


class Walls(Model):
    """An empty room from the origin to `size_m`, whose surfaces scatter light."""

    size_m: Vector
    reflectivity: Reflectivity = Field(default_factory=Reflectivity)

    @field_validator("size_m")
    @classmethod
    def _like_a_room(cls, size_m: Point) -> Point:
        if not all(1 <= side <= 200 for side in size_m):
            raise FieldError("", f"must be 1 to 200 m on each side, got {list(size_m)}")
        return size_m


# spec: TOPOLOGIES
class Scenario(CycleSettings, Versioned):
    """Access points, users and their traffic."""

    topology: Literal["standalone", "multiuser", "coordinated"]
    duration_ms: float = Field(gt=0, le=1e6)
    snr_db: float = Field(ge=-100, le=200)
    """The nominal SNR of a path that delivers 1e-5 of a source of power 1."""
    access_points: tuple[SiteSettings, ...] = Field(min_length=1)
    users: tuple[Terminal, ...] = Field(min_length=1, max_length=MAX_USERS)
    numerology: Numerology = Field(default_factory=lambda: get_numerology("200MHz"))
    profile: Profile = Field(default_factory=get_profile)
    room: Walls | None = None
    led_cutoff_mhz: float | None = Field(None, ge=0.01, le=1e6)
    frame_loss: float = Field(0.0, ge=0, le=1)
    medium: Literal["waveforms", "link model"] = "waveforms"
    seed: int = Field(0, ge=0, lt=2**63)
    access: Literal["tdma", "fdma"] = "tdma"
    cooperation: Level = "joint"
    control_step: int | None = Field(None, ge=0)
    fronthaul_us: float = Field(100.0, ge=0)

    @classmethod
    def read(cls, path: str | os.PathLike[str], **changes: Any) -> Self:
        """The scenario in a TOML or JSON file, with `changes`. Files that it names are found beside it."""
        values = read_with_paths(Path(path), "numerology", "profile")
        for devices in (values.get("access_points"), values.get("users")):
            for device in devices if isinstance(devices, list) else ():
                if isinstance(device, dict):
                    with_paths(device, path, "numerology")
        try:
            return cls(**values | changes)
        except OwcError as error:
            raise OwcError(f"{path}: {error}") from None

    @cached_property
    def settings(self) -> Settings:
        """Of the access points."""
        return Settings(numerology=self.access_points[0].numerology or self.numerology, profile=self.profile)

    @cached_property
    def user_settings(self) -> list[Settings]:
        """Of each user."""
        return [
            Settings(numerology=each.numerology or self.numerology, profile=self.profile)
            for each in self.users
        ]

    def user_ppm(self, user: int) -> float:
        """How much faster a user's clock runs than that of the access points."""
        return relative_ppm(self.users[user].ppm, self.access_points[0].ppm)

    # spec: MIXED-NETWORK
    @cached_property
    def formats(self) -> Formats:
        """Of its cycles: at `control_step`, or else at the fastest control rate that every device has."""
        rates = rate_formats(self.settings)
        steps = list(rates)
        for index, (user, settings) in enumerate(zip(self.users, self.user_settings, strict=True)):
            bands = {step: rate.basic.highest_carrier for step, rate in rate_formats(settings).items()}
            steps = [step for step in steps if bands.get(step) == rates[step].basic.highest_carrier]
            if not steps:
                raise FieldError(
                    f"users[{index}].numerology", "must share a control rate with all other devices"
                )
            if self.control_step in rates and self.control_step not in steps:
                raise FieldError(
                    "control_step",
                    f"must be {steps[0]} or more for the {settings.numerology.name} of {shown(user.name)},"
                    f" got {self.control_step}",
                )
        return Formats(self.settings, steps[0] if self.control_step is None else self.control_step)

    @cached_property
    def beams(self) -> list[tuple[SiteSettings, Point]]:
        """Each access point's site and direction."""
        return [(site, direction) for site in self.access_points for direction in site.directions]

    @field_validator("numerology", "profile", mode="before")
    @classmethod
    def _named(cls, value: Any, info: Any) -> Any:
        return _setting(info.field_name, value)

    @model_validator(mode="after")
    def _devices_can_meet(self) -> Self:
        first = self.access_points[0]
        for index, site in enumerate(self.access_points):
            for key, one, other in (
                ("numerology", site.numerology or self.numerology, self.settings.numerology),
                ("ppm", site.ppm, first.ppm),
            ):
                if one != other:
                    raise FieldError(
                        f"access_points[{index}].{key}",
                        f"must be that of {shown(first.name)}: all access points send one beacon, on one clock",
                    )
        for index, user in enumerate(self.users):
            try:
                self.settings.replace(peer=user.numerology or self.numerology)
            except FieldError as error:
                own = error.field == "peer"
                problem = (
                    error.problem
                    if own
                    else f"must share a control rate with {self.settings.numerology.name}"
                )
                raise FieldError(f"users[{index}].numerology", problem) from None
        return self

    @model_validator(mode="after")
    def _fits_its_topology(self) -> Self:
        counts = {"access_points": len(self.access_points), "users": len(self.users)}
        single = {"standalone": ["access_points", "users"], "multiuser": ["access_points"]}.get(
            self.topology, []
        )
        unused = {"standalone": [*_MULTIUSER, "fronthaul_us"], "multiuser": ["fronthaul_us"]}.get(
            self.topology, []
        )
        for name in single:
            if counts[name] > 1:
                raise FieldError(name, f"must be 1 in a {self.topology} network, got {counts[name]}")
        for name in unused:
            if name in self.model_fields_set:
                raise FieldError(name, f"has no meaning in a {self.topology} network: leave it out")
        if len(self.beams) > (most := 1 if self.topology == "standalone" else MAX_ACCESS_POINTS):
            raise FieldError(
                "access_points", f"must have at most {most} directions in all, got {len(self.beams)}"
            )
        names = [each.name for each in (*self.access_points, *self.users)]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise FieldError("", f"the name {shown(twice)} is given twice")
        return self

    @model_validator(mode="after")
    def _can_be_run(self) -> Self:
        if not self.ranging and self.medium == "link model":
            raise FieldError(
                "ranging", "can be false only with waveforms: the link model knows no late symbols"
            )
        try:
            fewest = min(each.carriers for each in (self.settings, *self.user_settings))
            self.formats.probe(NETWORK, 0, len(self.beams), fewest)
        except FieldError as error:
            raise FieldError(
                "control_step" if error.field == "index" else error.field, error.problem
            ) from None
        most_us = MOST_FRONTHAUL_CYCLES * cycle_length_us(self.formats, self)
        if self.topology == "coordinated" and self.fronthaul_us > most_us:
            raise FieldError(
                "fronthaul_us",
                f"must be at most {MOST_FRONTHAUL_CYCLES} cycles, {most_us}, got {self.fronthaul_us:g}",
            )
        counts = [
            sum(each.packets(self.duration_ms, uplink=up) for up in (False, True)) for each in self.users
        ]
        octets = sum(count * each.packet_octets for count, each in zip(counts, self.users, strict=True))
        if sum(counts) > MOST_PACKETS or octets > MOST_OCTETS:
            raise FieldError(
                "duration_ms",
                f"must keep the traffic within {MOST_PACKETS:,} packets and {MOST_OCTETS:,} octets,"
                f" got {sum(counts):,} and {octets:,}",
            )
        return self

    @model_validator(mode="after")
    def _places_are_possible(self) -> Self:
        places = [
            (f"access_points[{n}].position_m", each.position_m) for n, each in enumerate(self.access_points)
        ]
        range_m = MAX_ROUND_TRIP_NS * 1e-9 * LIGHT_M_PER_S / 2
        for index, user in enumerate(self.users):
            corners = [user.position_m, *user.path_m]
            places += [
                (f"users[{index}].{'path_m' if n else 'position_m'}", each) for n, each in enumerate(corners)
            ]
            for site in self.access_points:
                nearest = min(_distance_m(site.position_m, *leg) for leg in pairwise([corners[0], *corners]))
                furthest = max(math.dist(site.position_m, each) for each in corners)
                least_m = max(math.sqrt(max(site.area_cm2, user.area_cm2)) / 100, 0.1) + 0.2 * bool(self.room)
                if nearest < least_m or furthest > range_m:
                    raise FieldError(
                        f"users[{index}]",
                        f"must stay {least_m:.2g} to {range_m:.0f} m from {shown(site.name)},"
                        f" got {nearest if nearest < least_m else furthest:.4g} m",
                    )
        for name, place in places if self.room else ():
            assert self.room
            if not all(0 <= value <= side for value, side in zip(place, self.room.size_m, strict=True)):
                raise FieldError(
                    name, f"must be within the room, {list(self.room.size_m)}, got {list(place)}"
                )
        return self


def _setting(name: str, value: Any) -> Any:
    """A numerology or a profile, from its name, its file or its values."""
    try:
        return getattr(Settings(**{name: value}), name)
    except FieldError as error:
        raise FieldError(error.field.removeprefix(name).strip("."), error.problem) from None


def _distance_m(point: Point, start: Point, end: Point) -> float:
    """From a point to a stretch of a path."""
    leg, offset = np.subtract(end, start), np.subtract(point, start)
    return float(np.linalg.norm(offset - leg * np.clip(offset @ leg / (leg @ leg or 1), 0, 1)))
