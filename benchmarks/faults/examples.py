"""The example transmitters, with edits, as programs that write a vector's stages into a folder."""

import importlib
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from types import ModuleType

import numpy as np

from owc.vectors import catalogue
from owc.vectors.manifest import Vector, as_reals
from owc.vectors.running.request import description, write_description, write_given

EXAMPLES = Path(__file__).resolve().parents[2] / "examples"
Transmitter = Callable[[Vector, Path], None]


@cache
def vector(case: str) -> Vector:
    """The catalogue's vector of that ID."""
    return catalogue(case)[0].build()


@contextmanager
def transmitter(example: str, edits: Sequence[Sequence[str]]) -> Iterator[Transmitter]:
    """The example `python` or `c`. Each edit is a file, a text that it holds once, and the replacement."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = shutil.copytree(
            EXAMPLES / example, Path(scratch, example), ignore=shutil.ignore_patterns("__*")
        )
        for name, old, new in edits:
            if (text := (copy / name).read_text()).count(old) != 1:
                raise LookupError(f"{name} holds {old!r} {text.count(old)} times")
            (copy / name).write_text(text.replace(old, new))
        yield _compiled(copy) if example == "c" else _interpreted(copy)


def imported(folder: Path) -> ModuleType:
    """The Python example in that folder. Its modules have common names, so they stay out of sys.modules."""
    names = {path.stem for path in folder.glob("*.py")}
    others = {name: sys.modules.pop(name) for name in names & sys.modules.keys()}
    sys.path.insert(0, str(folder))
    try:
        return importlib.import_module("transmitter")
    finally:
        sys.path.remove(str(folder))
        for name in names:
            sys.modules.pop(name, None)
        sys.modules.update(others)


def _interpreted(folder: Path) -> Transmitter:
    transmit = imported(folder).transmit

    def run(vector: Vector, output: Path) -> None:
        payload = b"".join(vector.stages[name].tobytes() for name in vector.manifest.given)
        for name, values in transmit(
            vector.manifest.model_dump(mode="json", exclude_none=True), payload
        ).items():
            np.save(output / f"{name}.npy", values)

    return run


def _compiled(folder: Path) -> Transmitter:
    binary = folder / "owc-tx"
    subprocess.run(["gcc", "-w", "-o", binary, *folder.glob("*.c"), "-lm"], check=True, capture_output=True)

    def run(vector: Vector, output: Path) -> None:
        with tempfile.TemporaryDirectory() as given:
            write_description(Path(given), description(vector.manifest, "txt"))
            write_given(Path(given), vector, "txt")
            subprocess.run([binary, given, output], check=True, capture_output=True, timeout=5)

    return run


def differences(vector: Vector, folder: Path) -> dict[str, float]:
    """The largest error of each stage that differs, in the vector's order. It is infinite for another size, or none."""
    errors = {}
    for stage in vector.manifest.stages:
        paths = [*folder.glob(f"{stage.name}.*")]
        if not paths and stage.name not in vector.manifest.given:
            errors[stage.name] = np.inf
        for path in paths:
            values = np.load(path) if path.suffix == ".npy" else np.array(path.read_text().split(), float)
            theirs, ours = as_reals(values).ravel(), as_reals(vector.stages[stage.name]).ravel()
            if (
                stage.axes[0] == "picture" and stage.name != "waveform"
            ):  # Their number follows from the data's.
                theirs, ours = theirs[: ours.size], ours[: theirs.size]
            error = np.abs(1.0 * theirs - ours).max(initial=0) if theirs.size == ours.size else np.inf
            if not error < 1e-8:
                errors[stage.name] = float(np.nan_to_num(error, nan=np.inf, posinf=np.inf))
    return errors
