"""A set of vectors on disk: which stages it holds, and the full scales that its vectors share."""

import json
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import closing
from fnmatch import fnmatchcase
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from owc._base.errors import OwcError
from owc._base.model import FieldError, shown, suggestion
from owc.files.output import new_folder
from owc.vectors.case import DRAWN, Case
from owc.vectors.folder import Export, write_vector
from owc.vectors.judging.declarations import DECLARED
from owc.vectors.manifest import Encoding, Manifest
from owc.vectors.running.parallel import in_order

Key = TypeVar("Key")
FullScale = str | float | Mapping[str, float] | Sequence[str | float] | None
Progress = Callable[[Iterable[Any], str, int], Iterable[Any]]
_Encodings = dict[str, set[Encoding]]
"""For each stage of a set that has files, the encodings among them."""

_EACH, _COMMON = "each", "common"
_OWN_SCALE_WIDTHS = range(8, 17)
"""The widths whose vectors have a full scale each by default, as they had in the first release."""


def write_set(
    folder: str | Path,
    keys: Sequence[Key],
    case_of: Callable[[Key], Case],
    export: Export,
    *,
    stages: str | Sequence[str] | None = None,
    full_scale: FullScale = None,
    workers: int | None = 1,
    progress: Progress = lambda items, *_: items,
) -> None:
    """Write the case of each key into a new or empty folder. `generate` describes the options."""
    rest, named = _full_scales(full_scale, export)
    patterns = _patterns(stages)
    export = export.replace(full_scales=named, full_scale=None if isinstance(rest, str) else rest)

    def over_cases(title: str, parent: Path | None) -> tuple[_Encodings, _Encodings]:
        every, own = _Encodings(), _Encodings()
        names: dict[str, None] = {}
        with closing(in_order(partial(_visit, case_of, patterns, export, parent), keys, workers)) as visits:
            for all_names, written in progress(visits, title, len(keys)):
                names |= dict.fromkeys(all_names)
                for name, encoding, is_own in written:
                    (own if is_own else every).setdefault(name, set()).add(encoding)
        _check_names(patterns, list(names), named, every, own)
        return every, own

    with new_folder(folder) as temporary:
        if rest == _COMMON:
            least, _ = over_cases("Finding peaks", None)
            common = {name: max(each.full_scale or 1 for each in found) for name, found in least.items()}
            export = export.replace(full_scales=common)
        scaled, own = over_cases("Generating", temporary)
        if rest != _EACH or named:
            shared = {name: found for name, found in scaled.items() if rest != _EACH or name in named}
            (temporary / DECLARED).write_bytes(_declared(export, shared, scaled, own).encode())


def _visit(
    case_of: Callable[[Key], Case], patterns: list[str] | None, export: Export, parent: Path | None, key: Key
) -> tuple[list[str], list[tuple[str, Encoding, bool]]]:
    """A case's stages, and each stored one of samples with its encoding and whether that is the stage's own."""
    vector = case_of(key).build()
    stored = _stored(vector.manifest, patterns)
    if parent:
        write_vector(parent, vector, stored, export)
    stages = vector.manifest.stages
    return [each.name for each in stages], [
        (each.name, export.encoding(each), bool(each.encoding.bits))
        for each in stages
        if each.name in stored and not each.is_exact
    ]


def _patterns(stages: str | Sequence[str] | None) -> list[str] | None:
    if stages is None:
        return None
    words = [
        word.strip() for each in ([stages] if isinstance(stages, str) else stages) for word in each.split(",")
    ]
    return ["*" if word == "all" else word for word in words]


def _stored(manifest: Manifest, patterns: list[str] | None) -> set[str]:
    """The given stages are always stored, since a vector is made again from them."""
    if patterns is None:
        patterns = ["required" if set(manifest.sets) & set(DRAWN) else "*"]
    chosen = {each.name for each in manifest.stages if any(fnmatchcase(each.name, one) for one in patterns)}
    return {*manifest.given, *chosen, *(manifest.required if "required" in patterns else ())}


def _check_names(
    patterns: list[str] | None, names: list[str], named: Iterable[str], scaled: _Encodings, own: _Encodings
) -> None:
    for pattern in patterns if patterns and names else ():
        if pattern not in ("given", "required") and not any(fnmatchcase(name, pattern) for name in names):
            choices = ["all", "given", "required", *names]
            raise OwcError(f"stages: no vector has a stage {shown(pattern)}; {suggestion(pattern, choices)}")
    for name in named:
        if name in own and name not in scaled:
            raise OwcError(f"full_scale: the stage {name} is whole codes by its nature, and keeps its own")
        if name not in scaled:
            raise OwcError(
                f"full_scale: no stage of samples called {shown(name)} is written; {suggestion(name, scaled)}"
            )


def _full_scales(given: FullScale, export: Export) -> tuple[str | float, dict[str, float]]:
    """What holds for the stages that are not named, and the full scales of those that are."""
    if isinstance(given, Mapping):
        given = [f"{name}={value}" for name, value in given.items()]
    words = [] if given is None else given if isinstance(given, list | tuple) else [given]
    if words and export.bits is None:
        raise OwcError("full_scale: is that of fixed point, so it needs a width")
    found: dict[str | None, str | float] = {}
    for word in map(str, words):
        stage, equals, text = (each.strip() for each in word.rpartition("="))
        value = text if not equals and text in (_EACH, _COMMON) else _number(text, word)
        if found.setdefault(stage if equals else None, value) != value:
            raise FieldError(
                "full_scale", f"is given twice for {f'the stage {stage}' if equals else 'all stages'}"
            )
    rest = found.pop(None, _EACH if export.bits in (None, *_OWN_SCALE_WIDTHS) else _COMMON)
    return rest, {str(name): float(value) for name, value in found.items()}


def _number(text: str, word: str) -> float:
    try:
        if math.isfinite(value := float(text)) and 1e-100 < value < 1e100:
            return value
    except ValueError:
        pass
    raise FieldError(
        "full_scale", f"must be common, each, a number above 0 or STAGE=NUMBER, got {shown(word)}"
    )


def _declared(export: Export, shared: _Encodings, scaled: _Encodings, own: _Encodings) -> str:
    """A stage that has words of its own in some vectors cannot be declared for all, unless they are alike."""
    stages = {name: scaled.get(name, set()) | own.get(name, set()) for name in shared | own}
    mixed = sorted(name for name, found in stages.items() if len(found) > 1)
    lines = ["# The number formats of this set. Copy this file beside your own output.", "format_version = 1"]
    if mixed:
        lines.append(f"# These differ from vector to vector, as each manifest says: {', '.join(mixed)}")
    else:
        lines.append(f"width = {export.bits}")
    for name in sorted(stages.keys() - set(mixed)):
        (encoding,) = stages[name]
        lines += ["", f"[stages.{name if name.isidentifier() else json.dumps(name)}]"]
        lines += [f"width = {encoding.bits}", f"full_scale = {float(encoding.full_scale or 1)!r}"]
        lines += [] if encoding.signed else ["signed = false"]
    return "\n".join([*lines, ""])
