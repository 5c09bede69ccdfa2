"""What users say about the number formats of their stage files, and about their choices: the file declared.toml."""

import glob
from collections.abc import Collection
from pathlib import Path, PureWindowsPath
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from owc._base.model import FieldError, Model, Versioned, shown
from owc.files.inputs import find_named
from owc.files.settings import read_model
from owc.vectors.judging.choices import Choices, is_choice, validated

DECLARED = "declared.toml"
SIGNAL_KEYS = frozenset({"signal", "clock", "valid", "ready", "keep"})
SOURCE_KEYS = SIGNAL_KEYS | {"file", "lanes", "iq_order"}
"""They say where a stage's numbers are, and not what those stand for."""

_Name = Annotated[str, Field(min_length=1, max_length=4096)]


class Declaration(Model):
    """The format of a stage of samples. Whatever is left out is as the manifest or the file has it."""

    width: int | None = Field(None, ge=2, le=64, description="Bits of a fixed-point word.")
    full_scale: float | None = Field(None, gt=0, description="The value of the code 2^(width - 1).")
    signed: bool | None = Field(None, description="Two's complement, or else codes from 0 to 2^width - 1.")
    sign: Literal[1, -1] | None = Field(None, description="-1 if the stage is inverted on purpose.")
    latency: int | None = Field(None, ge=0, description="Values in the file before the stage's first.")
    min_sqnr_db: float | None = Field(None, description="A stricter limit on the error's power.")
    max_error_codes: float | None = Field(None, ge=0, description="The largest error of any one value.")
    max_loss_db: float | None = Field(None, gt=0, description="A stricter limit on a receiver's loss.")
    file: _Name | None = Field(None, description="A trace, an export or a dump in the case's folder.")
    signal: _Name | tuple[_Name, ...] | None = Field(
        None, description="The data in that file. A list is I and Q, or one signal an emitter."
    )
    clock: _Name | None = Field(None, description="The data are sampled just before each rising edge.")
    valid: _Name | None = Field(None, description="A word counts only while this is 1.")
    ready: _Name | None = Field(None, description="And while this is 1.")
    keep: _Name | None = Field(
        None, description="A bit for each lane or byte, which is 1 if that holds data."
    )
    lanes: int | None = Field(
        None, ge=1, le=1 << 16, description="Values a word, the first in the lowest bits."
    )
    iq_order: Literal["iq", "qi"] | None = Field(None, description="Which of the two is in the lower bits.")

    @field_validator("signal", mode="before")
    @classmethod
    def _names(cls, value: Any) -> Any:
        names = value if isinstance(value, list | tuple) else [value]
        if value is not None and not (names and all(isinstance(each, str) and each for each in names)):
            raise FieldError("", f"must be a signal's name or a list of such, got {shown(value)}")
        return value

    @field_validator("file")
    @classmethod
    def _inside(cls, file: str | None) -> str | None:
        if file is None:
            return None
        path = PureWindowsPath(file)
        if path.anchor or ".." in path.parts or not path.parts or not file.isprintable():
            raise FieldError("", f"must name a file inside the case's folder, got {shown(file)}")
        return path.as_posix()

    @property
    def names_signals(self) -> bool:
        """Whether it is about a trace or an export."""
        return any(getattr(self, key) for key in SIGNAL_KEYS)

    @property
    def is_packed(self) -> bool:
        """Whether a word holds several numbers."""
        return bool(self.lanes or self.iq_order)

    def for_file(self, path: Path) -> Self:
        """What holds for a stage's file. The `SOURCE_KEYS` describe only the `file`, if one is named."""
        if self.file is None or path.match(glob.escape(self.file)):
            return self
        return self.replace(**dict.fromkeys(SOURCE_KEYS))


class Declarations(Declaration, Versioned):
    """Formats for all stages of samples, and under `stages` for single stages of any kind."""

    stages: dict[str, Declaration] = Field(default_factory=dict)
    choices: Choices = Field(
        default_factory=dict, description="What a transmitter does in place of our defaults."
    )

    @field_validator("choices")
    @classmethod
    def _valid(cls, choices: Choices) -> Choices:
        return validated(choices)

    @model_validator(mode="before")
    @classmethod
    def _choices_have_a_table(cls, values: Any) -> Any:
        for key in values if isinstance(values, dict) else ():
            if key not in cls.model_fields and is_choice(key):
                raise FieldError(key, "is a choice: put it under [choices]")
        return values

    @model_validator(mode="after")
    def _signal_has_a_stage(self) -> Self:
        if self.signal:
            raise FieldError("signal", "belongs to one stage: put it under [stages.NAME]")
        return self

    def of(self, stage: str, *, exact: bool = False) -> Declaration:
        """What holds for one stage. An `exact` stage, one of bits or counts, takes only what names it.

        A shared file, clock and handshake hold for the stages of any kind that name a signal.
        """
        own, trace_keys = self.stages.get(stage, Declaration()), SIGNAL_KEYS | {"file"}
        keys = set() if exact else set(Declaration.model_fields) - trace_keys
        shared = self.model_dump(exclude_none=True, include=keys | trace_keys if own.signal else keys)
        return Declaration(**shared | own.model_dump(exclude_none=True))

    def over(self, other: "Declarations") -> "Declarations":
        """These declarations, with `other` filling their gaps."""
        mine, theirs = (each.model_dump(exclude_none=True) for each in (self, other))
        below = {
            name: {key: value for key, value in values.items() if key not in mine}
            for name, values in theirs["stages"].items()
        }
        stages = {name: below.get(name, {}) | mine["stages"].get(name, {}) for name in below | mine["stages"]}
        return Declarations(**theirs | mine | {"stages": stages, "choices": other.choices | self.choices})


def read_declarations(folders: Collection[Path]) -> Declarations:
    """Those in the folders' declared.toml, where a later folder overrides an earlier one."""
    declarations = Declarations()
    for folder in folders:
        if path := find_named(folder, DECLARED):
            declarations = read_model(path, Declarations).over(declarations)
    return declarations
