"""A user's stage files: finding them, and reading each with the tolerance that its format earns."""

from collections import Counter
from difflib import get_close_matches
from functools import partial
from math import inf, prod
from pathlib import Path

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc.files.arrays import StoredArray, read_array
from owc.vectors.alignment import aligned
from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.declarations import Declaration
from owc.vectors.manifest import Encoding, Manifest, StageInfo, as_reals
from owc.vectors.stage_files import EXTENSIONS, stage_values

FLOAT_TOLERANCE = 1e-5
"""Of a stage's peak. It admits float32 arithmetic, and text with six digits."""
CODE_TOLERANCE = 2
"""In codes: one for truncating in place of rounding, and one for the arithmetic before it."""
WIDEST_TOLERANCE = 1 / 16
"""Of a stage's range. No declaration earns more, or silence would pass."""
MOST_SATURATED = 0.01
"""The share of a stage's values that may lie beyond the declared full scale."""


def stage_files(folder: Path, manifest: Manifest) -> dict[str, Path]:
    """The file of each stage that has one. A file that looks meant for a stage, but is not read, is an error."""
    names = [stage.name for stage in manifest.stages]
    paths = [path for path in sorted(folder.iterdir()) if path.is_file() and not path.name.startswith(".")]
    files: dict[str, Path] = {}
    for path in paths:
        is_stage = path.stem in names and path.suffix.lower() in EXTENSIONS
        if is_stage and files.setdefault(path.stem, path) != path:
            raise OwcError(f"{files[path.stem].name} and {path.name} both hold {path.stem}: keep one")
    for path in paths:
        if path.stem in names and path.stem not in files:
            raise OwcError(f"{path.name}: the extension must be one of {', '.join(EXTENSIONS)}")
        meant = misspelt(path.stem, manifest)
        if meant and meant not in files and path.suffix.lower() in EXTENSIONS:
            raise OwcError(f"{path.name} is named after no stage; did you mean {meant!r}?")
    return files


def misspelt(name: str, manifest: Manifest) -> str | None:
    """The stage that a name was meant to be. Other vectors' stages, such as `table_points`, are no typos."""
    names = [stage.name for stage in manifest.stages]
    near = get_close_matches(name.lower(), names, n=1, cutoff=0.8)
    return near[0] if near and name not in names and _is_slip(name.lower(), near[0]) else None


def _is_slip(name: str, meant: str) -> bool:
    """Whether it starts alike, and at most one letter is added, lost or changed, whatever their order."""
    letters, theirs = Counter(name), Counter(meant)
    return max((letters - theirs).total(), (theirs - letters).total()) <= 1 and name[0] == meant[0]


def observe(path: Path, stage: StageInfo, ours: Array, base: Encoding, declared: Declaration) -> Observed:
    """A stage's file in the reference's units. What is `declared` overrides the `base` encoding."""
    if stage.is_exact and declared.replace(latency=None) != Declaration():
        raise OwcError(f"{stage.name} holds {stage.kind}, so only a latency can be declared for it")
    idle = (declared.latency or 0) * values_a_tick(stage) * (2 if stage.kind == "complex" else 1)
    stored = read_array(path, stage.name, bit_strings=stage.kind == "bits", idle=idle)
    if stage.is_exact:
        return Observed(_on_time(stage_values(path, stored, stage), stage, declared.latency))
    changes = {"bits": declared.width, "full_scale": declared.full_scale, "signed": declared.signed}
    encoding = base.replace(**{key: value for key, value in changes.items() if value is not None})
    if encoding.bits is None:
        encoding = encoding.replace(bits=stored.word_bits)
    encoding = stage.completed(encoding)
    values, is_complex = _read(path, stored, stage, encoding)
    values = _on_time(values, stage, declared.latency)
    if declared.sign == -1:
        values = -values if encoding.signed else (encoding.full_scale or 1) - encoding.step - values
    reals = as_reals(ours)
    tolerance = max(stage.tolerance or 0, FLOAT_TOLERANCE * (stage.peak or 1))
    if stage.free:
        return Observed(values, tolerance, align=partial(aligned, stage), is_complex=is_complex)
    if encoding.bits is None or encoding == stage.encoding:
        return Observed(values, tolerance, is_complex=is_complex)
    lsb, top = encoding.step, encoding.full_scale or 1
    widest = WIDEST_TOLERANCE * (np.ptp(reals) if reals.size and np.ptp(reals) else stage.peak or 1)
    tolerance = max(tolerance, (stage.tolerance or 0) + min(CODE_TOLERANCE * lsb, float(widest)))
    low, high = (-top if encoding.signed else 0), top - lsb
    saturates = np.sum((reals < low) | (reals > high)) <= MOST_SATURATED * reals.size
    return Observed(values, tolerance, lsb, (low, high) if saturates else (-inf, inf), None, is_complex)


def _read(path: Path, stored: StoredArray, stage: StageInfo, encoding: Encoding) -> tuple[Array, bool]:
    """The values, and whether they are only the real part of what should have been real."""
    try:
        return stage_values(path, stored, stage, encoding), False
    except OwcError:
        if stage.kind != "real" or not np.iscomplexobj(stored.values):
            raise
    return stage_values(path, stored, stage.replace(kind="complex"), encoding).real, True


def values_a_tick(stage: StageInfo) -> int:
    """The values that one unit of latency stands for: a sample of several emitters has one for each."""
    return prod(stage.shape[1:]) if stage.axes[:1] == ("sample",) else 1


def _on_time(values: Array, stage: StageInfo, latency: int | None) -> Array:
    """Without the values before the stage, and without idle ones after it."""
    if latency is None:
        return values
    size, flat = prod(stage.shape), values.ravel()[latency * values_a_tick(stage) :]
    if flat.size >= size and (flat[size:] == flat[size : size + 1]).all():
        return flat[:size].reshape(stage.shape)
    return flat
