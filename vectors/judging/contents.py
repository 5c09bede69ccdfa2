"""What a case's folder holds. Every entry is either read, or reported as unread."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple

from owc._base.errors import OwcError
from owc._base.limits import MIB
from owc._base.model import shown
from owc.files.inputs import decode_text, entries, find_named, naming, read_bytes
from owc.files.sigmf_files import META, data_file
from owc.files.traces.sampling import Trace
from owc.files.traces.simulated import EXTENSIONS as TRACE_EXTENSIONS
from owc.vectors.folder import MANIFEST
from owc.vectors.judging.declarations import DECLARED, Declarations, read_declarations
from owc.vectors.judging.declared_files import declared_files, refuse_absent, shared_traces, stream_of
from owc.vectors.manifest import Manifest
from owc.vectors.stage_files import EXTENSIONS

STATUS = "status.txt"
"""A receiver that rejects a frame says so here: an empty folder says nothing."""
_NO_NEWS = ("", "ok", "okay", "done", "pass", "passed", "delivered", "accepted", "success", "finished", "0")
"""First words of a status that leave the verdict to the files."""
_DECISIONS = {"rejected", "unsupported", "ok", "delivered", "accepted"}
_DENIAL = re.compile(
    r"(rejected|unsupported|ok|delivered)( frames?| packets?)?\s*[:=]\s*(0|false|no|none)\W*", re.I
)
_REASON_CHARS = 300


class Status(NamedTuple):
    """`word` is `unsupported` or `rejected` if the implementation said so, or its testbench's `failed` or `unfinished`."""

    word: str | None = None
    reason: str = ""


@dataclass(frozen=True)
class Contents:
    """A folder's entries by their use."""

    stages: dict[str, Path]
    """The files to judge."""
    status: Status
    payloads: list[Path]
    """What a receiver delivered although it must reject."""
    unread: tuple[str, ...]
    traces: dict[Path, Trace] = field(default_factory=dict)
    """The files as the stages share them."""


def read_contents(folder: Path, manifest: Manifest, declarations: Declarations | None = None) -> Contents:
    """A file that looks meant for a stage which has no other, and cannot be read as that stage, is an error.

    `declarations` override the folder's own. A file that they name takes the place of one named after the stage.
    """
    paths, status, names = entries(folder), read_status(folder), [stage.name for stage in manifest.stages]
    read = {find_named(folder, STATUS)}
    if status.word in ("failed", "unfinished"):
        return Contents({}, status, [], ())
    if status.word == "unsupported":
        return Contents({}, status, [], listing(path for path in paths if path not in read))
    own = read_declarations([folder])
    declarations = (declarations or Declarations()).over(own)
    outputs = [name for name in names if name not in manifest.given or manifest.stage(name).is_exact]
    declared = declared_files(folder, outputs, declarations)
    others = [path for path in paths if path not in declared.values()]
    files = _named_files(others, [name for name in names if name not in declared], declarations) | declared
    for path in others:
        _refuse_look_alike(path, names, files)
    if status.word is None:
        # Beside a manifest, a stage's file may be our own answer, which must not stand in for a trace.
        strict = (folder / MANIFEST).exists() or files.keys() <= set(manifest.given)
        refuse_absent(folder, [name for name in outputs if name not in declared], own)
        refuse_absent(
            folder, [name for name in manifest.required if name not in declared and strict], declarations
        )
    # Given samples are our files, which only our manifest describes.
    if not (folder / MANIFEST).exists():
        files = {name: files[name] for name in files if name in outputs}
    traces, delivered = shared_traces(files, declarations), []
    if manifest.expected == "rejected":
        watched = declared_files(folder, ["payload"], declarations).get("payload")
        delivered = [path for path in payloads(folder) if path != watched]
        delivered += [watched] if watched and _carries_payload(watched, declarations) else []
        read.add(watched)
    read |= {find_named(folder, DECLARED), folder / MANIFEST, *files.values(), *delivered}
    read |= {data_file(path) for path in files.values() if path.suffix.lower() == META}
    read |= {parent for path in declared.values() for parent in path.parents}
    return Contents(files, status, delivered, listing(path for path in paths if path not in read), traces)


def listing(paths: Iterable[Path]) -> tuple[str, ...]:
    """Their names, a folder's with a slash."""
    return tuple(path.name + "/" * path.is_dir() for path in paths)


def read_status(folder: Path) -> Status:
    """What status.txt says, in any encoding and letter case, and with any punctuation around its first word."""
    if (path := find_named(folder, STATUS)) is None:
        return Status()
    with naming(path):
        if not path.is_file():
            raise OwcError(f"{path.name}: is not a regular file")
        lines = [line.strip(" \t\0\x1a") for line in decode_text(read_bytes(path, limit=MIB)).split("\n")]
    line, *later = [line for line in lines if line and not line.startswith("#")] or [""]
    match = re.fullmatch(r"\W*(\w*)[\s\"':;,.!-]*(.*)", line)
    assert match
    # A file that a testbench appends to holds the word of an earlier run too.
    words = {each.lower().split()[0].strip(":.,!") for each in (line, *later) if each.split()}
    if _DENIAL.fullmatch(line.strip('"')) or (
        words & {"rejected", "unsupported"} and len(words & _DECISIONS) > 1
    ):
        raise OwcError(f"{STATUS}: may say the opposite of {shown(match[1])} as well; write only what holds")
    if (word := match[1].lower()) in ("unsupported", "rejected", "failed", "unfinished"):
        return Status(word, " ".join(match[2].split())[:_REASON_CHARS])
    if word not in _NO_NEWS or line.startswith("-"):
        raise OwcError(f"{STATUS}: must begin with unsupported or rejected, got {shown(line.split()[0])}")
    return Status()


def payloads(folder: Path) -> list[Path]:
    """Whatever a receiver may have meant as its payload, in any format."""
    paths = (
        path for path in entries(folder) if not path.name.startswith(".") and path.suffix.lower() != ".log"
    )
    return [
        path for path in paths if "payload" in path.name.lower() or misspelt(_base_name(path), ["payload"])
    ]


def misspelt(name: str, names: Sequence[str]) -> str | None:
    """The stage that a name was meant to be. Other vectors' stages, such as `table_points`, are no typos."""
    near = get_close_matches(name.lower(), names, n=1, cutoff=0.8)
    return near[0] if near and name not in names and _is_slip(name.lower(), near[0]) else None


def _named_files(paths: Sequence[Path], names: Sequence[str], declarations: Declarations) -> dict[str, Path]:
    """The files that are named after their stages. A trace is one only if its signals are declared."""
    files: dict[str, Path] = {}
    for path in paths:
        if path.stem in names:
            declared = declarations.of(path.stem).for_file(path)
            known = EXTENSIONS + (TRACE_EXTENSIONS if declared.names_signals else ())
            if path.suffix.lower() in known and files.setdefault(path.stem, path) != path:
                raise OwcError(f"{files[path.stem].name} and {path.name} both hold {path.stem}: keep one")
    return files


def _carries_payload(path: Path, declarations: Declarations) -> bool:
    """A test bench writes its trace whatever the receiver does."""
    declared = declarations.of("payload", exact=True)
    with naming(path):
        return not declared.signal or bool(Trace(path).beats(stream_of("payload", declared), 1)[0].times.size)


def _is_slip(name: str, meant: str) -> bool:
    """Whether it starts alike, and at most one letter is added, lost or changed, whatever their order."""
    letters, theirs = Counter(name), Counter(meant)
    return max((letters - theirs).total(), (theirs - letters).total()) <= 1 and name[0] == meant[0]


def _base_name(path: Path) -> str:
    """The name without its extensions, and without what a file manager adds to a copy."""
    return re.split(r"[.( ]|[-_]\d+(?=\.|$)", path.name.strip())[0]


def _refuse_look_alike(path: Path, names: Sequence[str], files: dict[str, Path]) -> None:
    base_name = _base_name(path)
    meant = (
        path.stem if path.stem in names else base_name if base_name in names else misspelt(base_name, names)
    )
    if meant is None or meant in files:
        return
    if path.stem in names and path.suffix.lower() in TRACE_EXTENSIONS:
        raise OwcError(f"{path.name}: declare its signal and clock under [stages.{meant}] in {DECLARED}")
    if path.stem in names and not path.is_dir():
        raise OwcError(f"{path.name}: the extension must be one of {', '.join(EXTENSIONS)}")
    if known := [each for each in path.suffixes if each.lower().rstrip("~ ") in EXTENSIONS]:
        raise OwcError(
            f"{path.name} is named after no stage; did you mean {meant!r}? Then call it {meant}{known[0].rstrip('~ ')}"
        )
