"""A vector on disk: a folder with manifest.json and a file a stage."""

import hashlib
import json
from collections.abc import Container
from pathlib import Path
from typing import Annotated, Literal

from pydantic import Field

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc._base.model import Model
from owc.files.arrays import WORD_EXTENSIONS
from owc.files.inputs import read_bytes
from owc.files.settings import read_model
from owc.phy.steps import Role, with_role
from owc.vectors.manifest import Encoding, Manifest, StageInfo, Vector, as_reals
from owc.vectors.stage_files import read_stage_file, write_stage_file

MANIFEST = "manifest.json"
_WORD_BITS = 16


class Export(Model):
    """The format of the stage files, and the width of fixed point. `hex` and `coe` default to 16 bits."""

    format: Literal["npy", "sigmf", "mat", "csv", "hex", "coe", "h"] = "npy"
    width: int | None = Field(None, ge=2, le=64)
    full_scale: float | None = Field(None, gt=0)
    """That of every stage. Without it, each gets the least power of two that fits."""
    full_scales: dict[str, Annotated[float, Field(gt=0)]] = Field(default_factory=dict)
    """Those of single stages."""

    @property
    def bits(self) -> int | None:
        """The width in use."""
        return self.width or (_WORD_BITS if self.extension in WORD_EXTENSIONS else None)

    @property
    def extension(self) -> str:
        """Of the file that the manifest names."""
        return ".sigmf-meta" if self.format == "sigmf" else f".{self.format}"

    def encoding(self, stage: StageInfo) -> Encoding:
        """A stage that is whole codes by its nature keeps them."""
        if stage.encoding.bits:
            return stage.encoding
        given = self.full_scales.get(stage.name, self.full_scale) if self.bits else None
        return stage.completed(Encoding(bits=self.bits, full_scale=given))


def _saturates(lowest: float, highest: float, encoding: Encoding) -> bool:
    """Whether a value would round to a code that the word does not have."""
    full_scale = encoding.full_scale or 1
    return highest >= full_scale - encoding.lsb / 2 or lowest < -full_scale - encoding.lsb / 2


def _check_range(identifier: str, stage: StageInfo, values: Array, encoding: Encoding) -> None:
    reals = as_reals(values)
    if not stage.saturation and _saturates(reals.min(initial=0), reals.max(initial=0), encoding):
        raise OwcError(
            f"full_scale: {stage.name} of {identifier} reaches {stage.peak:.6g}, and would clip at"
            f" {encoding.full_scale:g} with {encoding.bits} bits; give a larger one, or common"
        )


def write_vector(
    parent: Path, vector: Vector, stored: Container[str] | None = None, export: Export | None = None
) -> None:
    """Make the folder `parent / id`. With `stored`, the other stages get their pin and no file."""
    manifest, export = vector.manifest, export or Export()
    folder = parent / manifest.id
    try:
        folder.mkdir()
    except FileExistsError:
        raise OwcError(
            f"two vectors have the ID {manifest.id}: leave one out, or give it another name"
        ) from None
    rate_hz = manifest.parameters.get("sample_rate_hz")
    whole = {
        *manifest.given,
        *manifest.required,
        *(step.name for step in with_role(vector.steps, Role.FRAME)),
    }
    signals = {stage.name for stage in manifest.stages if stage.name in whole and stage.axes[0] == "sample"}
    stages = []
    for stage in manifest.stages:
        if stored is None or stage.name in stored:
            path, encoding = folder / f"{stage.name}{export.extension}", export.encoding(stage)
            if encoding.bits and not stage.encoding.bits:
                _check_range(manifest.id, stage, vector.stages[stage.name], encoding)
            write_stage_file(
                path,
                stage,
                vector.stages[stage.name],
                encoding,
                sample_rate_hz=float(rate_hz) if rate_hz and stage.name in signals else None,
                annotations=vector.annotations if stage.name in signals else (),
            )
            stage = stage.replace(encoding=encoding, file=path.name, sha256=_file_hash(path))
        stages.append(stage)
    (folder / MANIFEST).write_bytes(_manifest_text(manifest.replace(stages=stages)).encode())


def read_manifest(folder: Path) -> Manifest:
    """The manifest of the vector in a folder."""
    return read_model(folder / MANIFEST, Manifest)


def read_stage(folder: Path, stage: StageInfo) -> Array:
    """The values in a stage's file, which must still be as it was written."""
    path = folder / (stage.file or stage.name)
    if _file_hash(path) != stage.sha256:
        raise OwcError(f"{path.name} has changed since it was written: its SHA-256 is not the manifest's")
    return read_stage_file(path, stage, stage.encoding)


def vector_folders(parent: Path) -> dict[str, Path]:
    """The vectors in a folder by name, or the folder itself if it is one."""
    if not parent.is_dir():
        raise OwcError(f"{parent}: {'is not a folder' if parent.exists() else 'no such folder'}")
    if (parent / MANIFEST).exists():
        return {parent.resolve().name: parent}
    folders = {
        each.name: each for each in sorted(parent.iterdir()) if each.is_dir() and each.name[0] not in "._"
    }
    if not folders:
        raise OwcError(f"{parent}: holds no vectors; each is a folder with a {MANIFEST}")
    return folders


def _manifest_text(manifest: Manifest) -> str:
    """JSON with one line a key and one a stage."""
    fields = manifest.model_dump(mode="json", exclude_none=True, exclude={"stages"})
    stages = (each.model_dump(mode="json", exclude_none=True) for each in manifest.stages)
    lines = [f'  "{key}": {json.dumps(value)},' for key, value in fields.items()]
    rows = ",\n".join(f"    {json.dumps(stage)}" for stage in stages)
    return "\n".join(["{", *lines, '  "stages": [', rows, "  ]", "}\n"])


def _file_hash(path: Path) -> str:
    return hashlib.sha256(read_bytes(path)).hexdigest()
