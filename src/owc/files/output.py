"""Output that appears whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import combinations
from pathlib import Path

from owc._base.errors import OwcError
from owc._base.ledger import note_output
from owc.files.inputs import PathLike, reason


class _TrialOverError(Exception):
    """Ends a write that was only tried."""


def check_outputs(*paths: Path | None, folders: bool = False) -> None:
    """Before a command's work, refuse outputs that are inputs, that are one another, or that cannot be written.

    With `folders`, the outputs may be folders too.
    """
    outputs = [path for path in paths if path]
    for one, other in combinations(outputs, 2):
        places = [Path(os.path.normcase(os.path.realpath(each))) for each in (one, other)]
        # Either name of a SigMF pair stands for both files.
        places = [
            each.with_suffix(".sigmf-meta") if each.suffix == ".sigmf-data" else each for each in places
        ]
        if places[0] == places[1] and not places[0].is_char_device():
            raise OwcError(f"{other}: is given for both outputs; give each its own name")
        if not folders and (places[0] in places[1].parents or places[1] in places[0].parents):
            raise OwcError(f"{one} and {other}: one output would be the folder of the other")
    for path in outputs:
        note_output(path, early=True)
        if not (folders and os.path.isdir(path)):  # noqa: PTH112, Path.is_dir raises for a name that is too long
            with suppress(_TrialOverError), replacing(path):
                raise _TrialOverError


@contextmanager
def replacing(path: PathLike, *, update: bool = False) -> Iterator[Path]:
    """A temporary file, with the same extension, that takes the place of `path` when the block succeeds.

    A symbolic link is followed and an existing file keeps its permissions. A device or pipe, such as
    /dev/null, is sent the finished content. A command cannot replace a file that it has read, unless as an `update`.
    """
    path = Path(path)
    if not update:
        note_output(path)
    with _writing(path):
        if path.is_dir():
            raise OwcError(f"{path}: is a folder; give the name of a file")
        if path.exists() and (not path.is_file() or path.parent in (Path("/dev"), Path("/dev/fd"))):
            with tempfile.TemporaryDirectory() as folder:
                temporary = Path(folder, path.name)
                temporary.touch()
                yield temporary
                with temporary.open("rb") as source, path.open("ab") as device:
                    shutil.copyfileobj(source, device)
            return
        target = Path(os.path.realpath(path))
        if target.exists() and not os.access(target, os.W_OK):
            raise OwcError(f"{path}: cannot be written: it is read-only")
        temporary = target.with_name(_temporary_name() + path.suffix)
        with _parents(target):
            try:
                temporary.touch(exist_ok=False)
                yield temporary
                if target.exists():
                    shutil.copymode(target, temporary)
                temporary.replace(target)
            finally:
                with suppress(OSError):
                    temporary.unlink()


@contextmanager
def new_folder(path: PathLike) -> Iterator[Path]:
    """A temporary folder that becomes `path` when the block succeeds. `path` must be absent or empty.

    Other output may be written into `path` meanwhile.
    """
    path = Path(path)
    with _writing(path):
        target = Path(os.path.realpath(path))
        existed = target.exists()
        if existed and not target.is_dir():
            raise OwcError(f"{path}: is a file; give the name of a new or empty folder")
        if existed and any(target.iterdir()):
            raise OwcError(f"{path}: exists and is not empty; give the name of a new or empty folder")
        # An existing folder may be a mount point or a shell's working folder, so it is filled in place.
        temporary = (target if existed else target.parent) / _temporary_name()
        with _parents(target):
            try:
                temporary.mkdir()
                yield temporary
                if target.exists():
                    for entry in list(temporary.iterdir()):
                        entry.rename(target / entry.name)
                else:
                    temporary.rename(target)
            finally:
                shutil.rmtree(temporary, ignore_errors=True)


def _temporary_name() -> str:
    return f".owc-{os.urandom(6).hex()}"


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OwcError(f"{path}: cannot be written: {reason(error)}") from None


@contextmanager
def _parents(target: Path) -> Iterator[None]:
    """Create the missing folders above `target`, and remove them again after a failure."""
    missing = [folder for folder in target.parents if not folder.exists()]
    if not target.parents[len(missing)].is_dir():
        raise NotADirectoryError(f"its parent {target.parents[len(missing)]} is not a folder")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield
    except BaseException:
        for folder in missing:
            with suppress(OSError):
                folder.rmdir()
        raise
