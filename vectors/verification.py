"""Stored vectors against freshly made ones. A drift of the air interface fails here."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import get_args

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc.files.inputs import entries
from owc.files.sigmf_files import META, data_file
from owc.numerology import Profile, get_profile
from owc.vectors.case import Result, is_drawn, selected
from owc.vectors.cases import cases_by_id, catalogue, pinned_cases, why_absent
from owc.vectors.folder import MANIFEST, read_manifest, read_stage, vector_folders
from owc.vectors.judging.contents import listing
from owc.vectors.manifest import RELATIVE_TOLERANCE, Manifest, StageInfo, VectorKind
from owc.vectors.pins import GOLDEN
from owc.vectors.remaking import manifest_difference, remade


def verify(
    folder: str | Path | None = None,
    only: str | Sequence[str] | None = None,
    *,
    profile: str | Path | Profile | None = None,
    subset: str | None = None,
    air: str | None = None,
) -> Iterator[Result]:
    """A result for each vector in a folder, or for each golden one.

    A vector is remade with the profile in its manifest, which must be `profile` if that is given. One from
    the catalogue with the default profile must also meet its golden pins. With `subset` or `air`, the folder
    must hold every vector of that set or air interface, and the others are passed over.
    """
    folders = vector_folders(Path(folder or GOLDEN))
    if folder is None:
        folders = {case.id: GOLDEN / case.id for case in pinned_cases()} | folders
    if subset is not None or air is not None:
        cases = catalogue(profile=profile, subset=subset, air=air)
        folders = {case.id: folders.get(case.id, Path(folder or GOLDEN, case.id)) for case in cases}
    wanted = None if profile is None else get_profile(profile)
    return (_verified(name, folders[name], wanted) for name in selected(list(folders), only))


def _verified(name: str, folder: Path, profile: Profile | None) -> Result:
    if not folder.is_dir():
        return Result(name, "missing", cause="the catalogue has this case, but no vector is stored")
    stage = None
    try:
        manifest = read_manifest(folder)
        if _is_another_id(name, manifest):
            return Result(name, "fail", cause=f"the folder holds the vector {manifest.id}")
        if why := why_absent(manifest.id, manifest.profile):
            return Result(name, "error", cause=why)
        if profile not in (None, manifest.profile):
            return Result(name, "fail", cause=f"it was made with the profile {manifest.profile.name!r}")
        golden = GOLDEN / manifest.id
        # The golden vectors pin the default profile too, so they are not made with their own copy of it.
        fresh = remade(manifest.replace(profile=get_profile()) if folder == golden else manifest, folder)
        pinned = [read_manifest(golden)] if manifest.profile == get_profile() and golden.is_dir() else []
        # Golden pins are in floating point, and of the newest version.
        pinned = [
            each
            for each in pinned
            if (each.format_version, each.model) == (manifest.format_version, manifest.model)
        ]
        for each in (manifest, *pinned):
            if difference := manifest_difference(each, fresh.manifest):
                return Result(name, "fail", *difference)
        if folder == golden and manifest.requirements != fresh.manifest.requirements:
            return Result(name, "fail", cause="its `requirements` are not those of the regenerated vector")
        needed = () if folder == golden else manifest.given
        for stage in manifest.stages:
            if not ((folder / stage.file).exists() if stage.file else stage.name not in needed):
                return Result(name, "missing", stage.name, f"{stage.file or 'its file'} is missing")
            if stage.file and (
                cause := _value_difference(stage, read_stage(folder, stage), fresh.stages[stage.name])
            ):
                return Result(name, "fail", stage.name, cause)
    except OwcError as error:
        return Result(name, "fail" if stage else "error", stage.name if stage else None, str(error))
    read = {folder / MANIFEST, *(folder / each.file for each in manifest.stages if each.file)}
    read |= {data_file(path) for path in read if path.suffix == META}
    return Result(name, "pass", unread=listing(path for path in entries(folder) if path not in read))


def _is_another_id(name: str, manifest: Manifest) -> bool:
    """A folder may be renamed, as `mine` or `frame-00000 (copy)`, but not so that it passes for another vector."""
    name, own = name.lower(), manifest.id.lower()
    if name != own and name in map(str.lower, cases_by_id(manifest.profile)):
        return True
    if name != own and is_drawn(name):
        return True
    return name.partition("-")[0] in (*get_args(VectorKind), "frame") and not re.match(
        rf"{re.escape(own)}(?![a-z0-9])", name
    )


def _value_difference(stage: StageInfo, stored: Array, fresh: Array) -> str | None:
    if stored.shape != fresh.shape:
        return f"the file holds {stored.size} values, not {fresh.size}"
    allowed = RELATIVE_TOLERANCE * (stage.peak or 0) + (stage.encoding.lsb / 2 if stage.encoding.bits else 0)
    if stage.saturation and stage.encoding.bits and (top := stage.encoding.full_scale):
        fresh = fresh.clip(-top, top - stage.encoding.lsb)
    error = stored.astype(complex) - fresh
    wrong = np.maximum(np.abs(error.real), np.abs(error.imag)) > allowed
    if not wrong.any():
        return None
    index = tuple(np.argwhere(wrong)[0])
    place = ", ".join(f"{axis} {position}" for axis, position in zip(stage.axes, index, strict=True))
    return f"at {place} the file has {stored[index]}, and regenerates as {fresh[index]}"
