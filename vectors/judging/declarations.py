"""What users say about the number formats of their stage files: the file declared.toml."""

from collections.abc import Collection
from pathlib import Path
from typing import Literal

from pydantic import Field

from owc._base.model import Model, Versioned
from owc.files.inputs import find_named
from owc.files.settings import read_model

DECLARED = "declared.toml"


class Declaration(Model):
    """The format of a stage of samples. Whatever is left out is as the manifest or the file has it."""

    width: int | None = Field(None, ge=2, le=32, description="Bits of a fixed-point word.")
    full_scale: float | None = Field(None, gt=0, description="The value of the code 2^(width - 1).")
    signed: bool | None = Field(None, description="Two's complement, or else codes from 0 to 2^width - 1.")
    sign: Literal[1, -1] | None = Field(None, description="-1 if the stage is inverted on purpose.")
    latency: int | None = Field(None, ge=0, description="Values in the file before the stage's first.")
    min_sqnr_db: float | None = Field(None, description="A stricter limit on the error's power.")
    max_error_codes: float | None = Field(None, ge=0, description="The largest error of any one value.")
    max_loss_db: float | None = Field(None, gt=0, description="A stricter limit on a receiver's loss.")


class Declarations(Declaration, Versioned):
    """Formats for all stages of samples, and under `stages` for single stages of any kind."""

    stages: dict[str, Declaration] = Field(default_factory=dict)

    def of(self, stage: str, *, exact: bool = False) -> Declaration:
        """What holds for one stage. An `exact` stage, one of bits or counts, takes only what names it."""
        shared = {} if exact else self.model_dump(exclude_none=True, include=set(Declaration.model_fields))
        return Declaration(**shared | self.stages.get(stage, Declaration()).model_dump(exclude_none=True))

    def over(self, other: "Declarations") -> "Declarations":
        """These declarations, with `other` filling their gaps."""
        mine, theirs = (each.model_dump(exclude_none=True) for each in (self, other))
        below = {
            name: {key: value for key, value in values.items() if key not in mine}
            for name, values in theirs["stages"].items()
        }
        stages = {name: below.get(name, {}) | mine["stages"].get(name, {}) for name in below | mine["stages"]}
        return Declarations(**theirs | mine | {"stages": stages})


def read_declarations(folders: Collection[Path]) -> Declarations:
    """Those in the folders' declared.toml, where a later folder overrides an earlier one."""
    declarations = Declarations()
    for folder in folders:
        if path := find_named(folder, DECLARED):
            declarations = read_model(path, Declarations).over(declarations)
    return declarations
