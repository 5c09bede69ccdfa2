"""A sweep's file: links, SNRs and the rule that ends a point."""

import itertools
import json
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from owc._base.errors import OwcError
from owc._base.model import FieldError, Model, Versioned, shown
from owc.channel import Channel, PixelChannel, stored
from owc.channel.settings import PATHS
from owc.files.settings import read_settings
from owc.numerology import Numerology, get_profile
from owc.phy import Settings
from owc.phy.air.registry import chosen, get_air, is_file
from owc.phy.fixed.model import BitTrueModel, get_model
from owc.sim.sweep.any_air import band_of
from owc.sim.sweep.axes import SnrAxis
from owc.sim.sweep.counts import Counts
from owc.sim.sweep.link import Link, Receiver
from owc.sim.sweep.trial import simulator

MAX_CURVES = 1000
MAX_POINTS = 20_000
_USUAL_ERRORS = {"block_errors": 100, "frame_errors": 10}
_ERRORS = ("bit_errors", "block_errors", "frame_errors")
_TABLES = re.compile(r"^(transmitter\.(options\.)?|channel\.|model\.)")
_FILES = ("numerology", "peer", "profile", "loading")

Snr = Annotated[float, Field(ge=-200, le=300)]
Count = Annotated[int, Field(ge=1, le=10**18)]
_Channels = dict[str, tuple[Channel, tuple[str, ...]]]
"""Each channel without its files, and what it assumes."""


class Stop(Model):
    """A point ends when it has all the errors that are asked for, or reaches either cap."""

    bit_errors: Count | None = None
    block_errors: Count | None = None
    frame_errors: Count | None = None
    max_bits: Count = 10**8
    max_frames: Count = 10**18
    skip_after_clean: bool = False
    """Whether a point without errors ends its curve."""

    def has_errors(self, counts: Counts) -> bool:
        """Whether these are enough errors."""
        wanted = {name: count for name in _ERRORS if (count := getattr(self, name))} or _USUAL_ERRORS
        return all(getattr(counts, name) >= count for name, count in wanted.items())

    def is_met(self, counts: Counts) -> bool:
        """Whether a point ends here."""
        return self.has_errors(counts) or counts.bits >= self.max_bits or counts.frames >= self.max_frames


class _Range(Model):
    start: Snr
    stop: Snr
    step: float = Field(1.0, ge=0.001)

    def values(self) -> list[float]:
        count = math.floor((self.stop - self.start) / self.step + 1e-6) + 1
        if count < 1:
            raise FieldError("stop", f"must be at least start = {self.start:g}, got {self.stop:g}")
        return [round(self.start + at * self.step, 9) + 0.0 for at in range(min(count, MAX_POINTS + 1))]


class _Case(Receiver):
    """The settings of one curve."""

    snr_db: tuple[Snr, ...] = Field((), max_length=MAX_POINTS)
    snr_axis: SnrAxis = "nominal"
    transmitter: dict[str, Any] = Field(default_factory=dict)
    channel: dict[str, Any] = Field(default_factory=dict)
    model: dict[str, Any] = Field(default_factory=dict)

    @field_validator("snr_db", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        if isinstance(value, dict):
            return _Range(**value).values()
        if isinstance(value, list) and any(isinstance(each, bool) for each in value):
            raise FieldError("", f"must hold numbers, got {shown(value)}")
        return [value] if type(value) in (int, float) else value

    @model_validator(mode="after")
    def _each_snr_once(self) -> Self:
        if len(set(self.snr_db)) < len(self.snr_db):
            raise FieldError("snr_db", f"must not name an SNR twice, got {shown(self.snr_db)}")
        return self


class _File(Versioned, _Case):
    title: str = ""
    seed: int = Field(0, ge=0, lt=2**128)
    stop: Stop = Field(default_factory=Stop)
    save_failures: bool = False
    cases: tuple[dict[str, Any], ...] = Field(({},), min_length=1)
    grid: dict[str, Any] = Field(default_factory=dict)


@dataclass(frozen=True)
class Curve:
    """One link at rising SNRs."""

    label: str
    varied: Mapping[str, Any]
    """What its case and the grid set, by dotted key."""
    link: Link
    snrs_db: tuple[float, ...]

    def name(self, snr_db: float) -> str:
        """Of one point. With the seed, it picks that point's random stream."""
        return f"{self.label} at {snr_db + 0.0} dB"


@dataclass(frozen=True)
class Sweep:
    """A checked sweep, with the content of every file that it names."""

    title: str
    seed: int
    stop: Stop
    save_failures: bool
    curves: tuple[Curve, ...]
    notes: tuple[str, ...] = ()
    """What its channels assume, in sentences for the user."""

    @classmethod
    def read(cls, path: str | Path, profile: str | Path | None = None) -> Self:
        """The sweep in a TOML or JSON file. Files that it names are found beside it. `profile` overrides its own."""
        values, changes = read_settings(path), {"profile": get_profile(profile)} if profile else {}
        try:
            return cls.of({"title": Path(path).stem, **values}, Path(path).absolute().parent, **changes)
        except OwcError as error:
            raise OwcError(f"{path}: {error}") from None

    @classmethod
    def of(cls, values: Mapping[str, Any], folder: Path = Path(), **transmitter: Any) -> Self:
        """From what a file would hold. Keywords override the settings of every transmitter.

        >>> [curve.label for curve in Sweep.of({"snr_db": 9, "grid": {"transmitter.bits": [2, 4]}}).curves]
        ['bits = 2', 'bits = 4']
        """
        file = _File(**_with_model(values, folder))
        common = {name: values[name] for name in _Case.model_fields if name in values}
        curves: dict[str, Curve] = {}
        channels: _Channels = {}
        for label, varied in _variations(file, common):
            try:
                case = _Case(**_with(_with_model(common, folder), _with_model(varied, folder)))
                if not case.snr_db:
                    raise FieldError("snr_db", "is required: a number, a list, or { start, stop, step }")
                link = _link(case, folder, transmitter, channels)
                frame = simulator(link).frame
            except OwcError as error:
                raise OwcError(f"the curve {shown(label)}: {error}" if label else str(error)) from None
            label = label or frame.name
            if label in curves:
                raise OwcError(f"two curves have the label {shown(label)}; each must have its own")
            shown_values = {key: value for key, value in varied.items() if key != "snr_db"}
            curves[label] = Curve(label, shown_values, link, tuple(sorted(case.snr_db)))
        if (points := sum(len(each.snrs_db) for each in curves.values())) > MAX_POINTS:
            raise OwcError(f"a sweep may have {MAX_POINTS:,} points, got {points:,}")
        notes = dict.fromkeys(each for _, said in channels.values() for each in said)
        return cls(file.title, file.seed, file.stop, file.save_failures, tuple(curves.values()), tuple(notes))


def value_text(value: Any) -> str:
    """A setting's value as labels and tables show it."""
    return value if isinstance(value, str) else json.dumps(value, default=str, ensure_ascii=False)


def _variations(file: _File, common: Mapping[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each curve's label, and what its case and the grid set."""
    grid, cases = _flat(file.grid), [_flat(each) for each in file.cases]
    for key, choices in grid.items():
        if key.split(".")[0] == "snr_db":
            raise FieldError("grid.snr_db", "belongs at the top of the file, or in a case")
        if not isinstance(choices, list) or not choices:
            raise FieldError(f"grid.{key}", f"must be a list of one or more values, got {shown(choices)}")
        if any(key in each for each in (_flat(common), *cases)):
            raise FieldError(f"grid.{key}", "must not be set outside the grid as well")
    if (count := len(cases) * math.prod(map(len, grid.values()))) > MAX_CURVES:
        raise OwcError(f"a sweep may have {MAX_CURVES:,} curves, got {count:,}")
    for number, case in enumerate(cases):
        own = case.pop("label", None)
        if not isinstance(own, str | None):
            raise FieldError(f"cases[{number}].label", f"must be text, got {shown(own)}")
        for choices in itertools.product(*grid.values()):
            picked = dict(zip(grid, choices, strict=True))
            named = {key: each for key, each in (picked if own else case | picked).items() if key != "snr_db"}
            words = [f"{_TABLES.sub('', key)} = {value_text(each)}" for key, each in named.items()]
            yield ", ".join([own, *words] if own else words), case | picked


def _flat(table: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """Nested tables as dotted keys. A range of SNRs stays whole."""
    flat: dict[str, Any] = {}
    for key, value in table.items():
        name = prefix + key
        inner = _flat(value, f"{name}.") if isinstance(value, dict) and name != "snr_db" else {name: value}
        if twice := flat.keys() & inner.keys():
            raise FieldError(min(twice), "is given twice")
        flat |= inner
    return flat


def _with(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """A copy with the values of dotted keys."""
    changed = dict(table)
    for key, value in changes.items():
        first, _, rest = key.partition(".")
        inner = changed.get(first)
        changed[first] = _with(inner if isinstance(inner, dict) else {}, {rest: value}) if rest else value
    return changed


def _with_model(table: Mapping[str, Any], folder: Path) -> Mapping[str, Any]:
    """With the content of a model's file in place of its name, so that a case or the grid can change its keys."""
    if not isinstance(name := table.get("model"), str):
        return table
    others = {key: value for key, value in table.items() if key != "model"}
    return {"model": get_model(folder / name).model_dump(mode="json", exclude_unset=True), **others}


def _link(case: _Case, folder: Path, changes: Mapping[str, Any], channels: _Channels) -> Link:
    receiver = Receiver(**{name: getattr(case, name) for name in Receiver.model_fields})
    for name in {"snr_db", "seed"} & case.channel.keys():
        raise FieldError(f"channel.{name}", "belongs at the top of the file")
    table = "transmitter"
    try:
        values = {**case.transmitter, **changes}
        given = values.pop("air", None)
        air_name = str(folder / given) if is_file(given) else given
        if get_air(air_name).settings is Settings:
            values |= {
                key: _beside(folder, values[key]) for key in _FILES if key in values.keys() - changes.keys()
            }
        elif "synchronisation" not in case.model_fields_set:
            receiver = receiver.replace(synchronisation="real")
        air, settings = chosen(air_name, values)
        air_name, table = (
            None if is_file(given) else given,
            "model",
        )  # The settings hold a whole frame profile.
        model = BitTrueModel(**case.model) if case.model else None
        if model and not (air.medium != "pictures" and isinstance(settings, Settings)):
            raise FieldError("", "covers the proposal's LED frames, and no other air interface")
        if air.medium == "pictures":
            if case.snr_axis != "nominal":
                table = ""
                raise FieldError(
                    "snr_axis", "must be left out in a picture mode, which has the camera's peak SNR"
                )
            table = "channel"
            return Link(settings, PixelChannel(**case.channel), receiver, air_name)
        emitters, table = air.emitters(settings), "channel"
        band = (
            settings.numerology
            if isinstance(settings, Settings)
            else band_of(air.example_frame(settings, bytes))
        )
        if (key := repr((case.channel, emitters, band))) not in channels:
            channels[key] = _spelt_out(Channel(**case.channel), folder, emitters, band)
        return Link(settings, channels[key][0], receiver, air_name, model, case.snr_axis)
    except FieldError as error:
        raise FieldError(f"{table}.{error.field}".strip("."), error.problem) from None


def _beside(folder: Path, value: Any) -> Any:
    return stored.within(folder, tuple(value) if isinstance(value, list) else value)


def without_files(channel: Channel, folder: Path, emitters: int, numerology: str | Numerology) -> Channel:
    """The same channel, with its optical path spelt out. No worker then reads a file or traces a room."""
    return _spelt_out(channel, folder, emitters, numerology)[0]


def _spelt_out(
    channel: Channel, folder: Path, emitters: int, numerology: str | Numerology
) -> tuple[Channel, tuple[str, ...]]:
    found = channel.replace(cir=_beside(folder, channel.cir), matrix=_beside(folder, channel.matrix))
    links = found.links(emitters, numerology=numerology)
    path: dict[str, Any] = dict.fromkeys([*PATHS, "cir_step_ns"]) | {"cir": links.responses}
    return channel.replace(
        **path, normalise=False, bias=1 if channel.bias is None else channel.bias
    ), links.notes
