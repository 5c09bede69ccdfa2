"""A design's ports, as its TOML file describes them to both testbenches."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from owc._base.model import FieldError, Model, Versioned, shown
from owc.files.settings import read_model
from owc.rtl.traffic import Traffic


def _matching(pattern: str, rule: str) -> AfterValidator:
    def checked(text: str) -> str:
        if not re.fullmatch(pattern, text):
            raise FieldError("", f"must be {rule}, got {shown(text)}")
        return text

    return AfterValidator(checked)


# These go into generated code and onto simulators' command lines.
Identifier = Annotated[str, _matching(r"[A-Za-z_][A-Za-z0-9_]{0,199}", "a name of letters, digits and _")]
Key = Annotated[str, _matching(r"[A-Za-z_][A-Za-z0-9_.]{0,99}", "the name of a stage or a key of case.txt")]
_TEXT = r"[A-Za-z0-9_ ./:+-]*"
_HANDSHAKE = ("ready", "last", "keep", "lanes", "packet")


class StagePorts(Model):
    """How one stage enters or leaves the design."""

    data: tuple[Identifier, ...] = Field(min_length=1, max_length=2, description="One port, or I and Q.")
    valid: Identifier
    ready: Identifier | None = None
    last: Identifier | None = None
    keep: Identifier | None = Field(None, description="A bit for each lane that holds a value.")
    lanes: int = Field(1, ge=1, le=8192, description="Values in a word, the first in the lowest bits.")
    packet: Literal["frame", "row"] = Field("frame", description="What `last` ends, and starts a new word.")
    width: int | None = Field(None, ge=1, le=48)
    stride: int | None = Field(None, ge=1, le=64, description="Bits from one number in a word to the next.")
    full_scale: float | None = Field(None, gt=0)
    signed: bool | None = None

    @field_validator("data", mode="before")
    @classmethod
    def _one_port(cls, value: Any) -> Any:
        return value if isinstance(value, list | tuple) else [value]


class Setting(Model):
    """A port that holds one of the frame's settings, or a constant."""

    key: Key | None = None
    value: int | None = Field(None, ge=0)
    width: int = Field(1, ge=1, le=64)
    lanes: int = Field(1, ge=1, le=8192, description="For a list: the most entries, the first lowest.")
    codes: dict[str, Annotated[int, Field(ge=0)]] | None = None
    full_scale: float | None = Field(None, gt=0, description="For fractions: the value of the code 2^width.")

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if (self.key is None) == (self.value is None):
            raise FieldError("", "needs either a key or a value")
        if sum(each is not None for each in (self.value, self.codes, self.full_scale)) > 1:
            raise FieldError("", "takes only one of value, codes and full_scale")
        if (most := max([self.value or 0, *(self.codes or {}).values()])) >> self.width:
            raise FieldError("width", f"must be at least {most.bit_length()} for the code {most}")
        return self


class Settings(Model):
    """The setting ports, with the handshake that starts a frame if there is one."""

    valid: Identifier | None = None
    ready: Identifier | None = None
    ports: dict[Identifier, Setting] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _ready_has_valid(self) -> Self:
        if self.ready and not self.valid:
            raise FieldError("valid", "is required with ready")
        return self


@dataclass(frozen=True)
class Stream:
    """One handshake, and the stages that it carries."""

    stages: dict[str, StagePorts]
    valid: str
    ready: str | None = None
    last: str | None = None
    keep: str | None = None
    lanes: int = 1
    packet: str = "frame"

    @property
    def name(self) -> str:
        """That of its first stage."""
        return next(iter(self.stages))

    @property
    def ports(self) -> list[str]:
        """All that make up a word."""
        data = [port for stage in self.stages.values() for port in stage.data]
        return [*data, *filter(None, (self.keep, self.last))]


class Design(Versioned):
    """A module and its ports."""

    module: Identifier
    sources: tuple[Path, ...] = ()
    parameters: dict[Identifier, Any] = Field(default_factory=dict)
    clock: Identifier
    reset: Identifier | None = None
    reset_active: Literal["high", "low"] = "high"
    inputs: dict[Key, StagePorts] = Field(default_factory=dict)
    outputs: dict[Key, StagePorts] = Field(min_length=1)
    settings: Settings = Field(default_factory=Settings)
    only: dict[Key, Any] = Field(default_factory=dict, description="The values of a key that it supports.")
    traffic: Traffic = Field(default_factory=Traffic)

    @property
    def input_streams(self) -> list[Stream]:
        """Stages that name the same `valid` share a stream."""
        return _streams(self.inputs, "inputs")

    @property
    def output_streams(self) -> list[Stream]:
        """The same for the outputs."""
        return _streams(self.outputs, "outputs")

    @property
    def ports(self) -> list[str]:
        """Every port that it names."""
        names = [self.clock, self.reset, self.settings.valid, self.settings.ready, *self.settings.ports]
        for stream in self.input_streams + self.output_streams:
            names += [stream.valid, stream.ready, *stream.ports]
        return [name for name in names if name]

    @property
    def literals(self) -> dict[str, str]:
        """The parameters as Verilog writes them."""
        return {name: _literal(name, value) for name, value in self.parameters.items()}

    @model_validator(mode="after")
    def _is_usable(self) -> Self:
        _ = self.literals
        if twice := [name for name, count in Counter(self.ports).items() if count > 1]:
            raise FieldError("", f"the port {twice[0]} is named for two jobs")
        if both := self.inputs.keys() & self.outputs.keys():
            raise FieldError("outputs", f"{min(both)} is an input too")
        if not self.inputs and not self.settings.valid:
            raise FieldError("inputs", "is required, unless settings.valid starts each frame")
        return self


def read_design(design: str | Path | Design, **traffic: Any) -> Design:
    """The design in a TOML file, with its sources beside that file. `traffic` overrides keys of that table."""
    if not isinstance(design, Design):
        folder, design = Path(design).absolute().parent, read_model(design, Design)
        design = design.replace(sources=[folder / source for source in design.sources])
    return design.replace(traffic=design.traffic.replace(**traffic))


def _streams(stages: dict[str, StagePorts], table: str) -> list[Stream]:
    streams = []
    for valid in dict.fromkeys(stage.valid for stage in stages.values()):
        members = {name: stage for name, stage in stages.items() if stage.valid == valid}
        shared: dict[str, Any] = {}
        for name, stage in members.items():
            for key, value in stage.model_dump(include=set(_HANDSHAKE), exclude_unset=True).items():
                if shared.setdefault(key, value) != value:
                    problem = f"must be {shown(shared[key])}, as for the other stage on {valid}"
                    raise FieldError(f"{table}.{name}.{key}", problem)
        streams.append(Stream(members, valid, **shared))
    return streams


def _literal(name: str, value: object) -> str:
    if isinstance(value, int) and value >= -(2**31):
        return str(int(value)) if value < 2**31 else f"{value.bit_length()}'d{value}"
    if isinstance(value, float) and abs(value) < float("inf"):
        return repr(value)
    if isinstance(value, str) and re.fullmatch(_TEXT, value):
        return f'"{value}"'
    rule = "must be a number from -2^31 up, or text of letters, digits, spaces and _./:+-"
    raise FieldError(f"parameters.{name}", f"{rule}, got {shown(value)}")
