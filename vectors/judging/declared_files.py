"""The files that declarations name, and the streams in them."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path

from owc._base.errors import OwcError
from owc._base.model import shown, suggestion
from owc.files import signaltap
from owc.files.inputs import entries, leading_bytes
from owc.files.lines import start_of
from owc.files.traces.sampling import Stream, Trace, is_export
from owc.files.traces.simulated import EXTENSIONS as TRACE_EXTENSIONS
from owc.vectors.judging.declarations import DECLARED, Declaration, Declarations

_TEXTS = (".csv", ".txt")


def declared_files(folder: Path, names: Iterable[str], declarations: Declarations) -> dict[str, Path]:
    """Those of the named stages that this case has."""
    files = {}
    for name in names:
        file = declarations.of(name).file
        if file and os.path.lexists(path := folder / file):
            if not Path(os.path.realpath(path)).is_relative_to(folder.resolve()):
                raise OwcError(f"{file}: is a link that leads out of the case's folder; copy the file there")
            files[name] = path
    return files


def refuse_absent(folder: Path, names: Iterable[str], declarations: Declarations) -> None:
    """Raise `OwcError` if these declarations name a file for one of those stages, which is not there."""
    for name in names:
        if file := declarations.of(name).file:
            others = suggestion(file, (each.name for each in entries(folder) if each.name != DECLARED))
            raise OwcError(f"{DECLARED} names {shown(file)} for {name}, and there is no such file; {others}")


def stream_of(stage: str, declared: Declaration) -> Stream:
    """The signals of a stage."""
    data = (declared.signal,) if isinstance(declared.signal, str) else declared.signal or ()
    return Stream(stage, data, declared.clock, declared.valid, declared.ready, declared.keep)


def is_trace(path: Path, declared: Declaration) -> bool:
    """Whether a file is read by its signals. An ILA export needs no declaration if every clock is a value."""
    if path.suffix.lower() in TRACE_EXTENSIONS or declared.names_signals:
        return True
    if path.suffix.lower() not in _TEXTS or not path.is_file() or not path.stat().st_size:
        return False
    if b"time unit" in leading_bytes(path).replace(b"\0", b"").lower():
        return signaltap.is_export(start_of(path))
    return declared.is_packed and is_export(path)


def shared_traces(files: Mapping[str, Path], declarations: Declarations) -> dict[Path, Trace]:
    """One for each file, which knows the streams of all its stages. Nothing is read yet."""
    return {
        path: Trace(path, [stream_of(name, declarations.of(name)) for name in files if files[name] == path])
        for path in files.values()
    }
