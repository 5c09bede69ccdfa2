"""What a program says that it can do: its file capabilities.txt."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import get_args

from owc._base.errors import OwcError
from owc._base.limits import MIB
from owc._base.model import shown, suggestion
from owc.files.inputs import decode_text, naming, read_bytes
from owc.vectors.folder import Export
from owc.vectors.manifest import VectorKind

PROTOCOL = 1
CAPABILITIES = "capabilities.txt"
KINDS = get_args(VectorKind)
FORMATS = ("txt", *get_args(Export.model_fields["format"].annotation))
_LINES = ("protocol", "kinds", "name", "format", "modes", "only")

Facts = Mapping[str, tuple[str, ...]]
"""The lines of case.txt: each key with its values."""


@dataclass(frozen=True)
class Capabilities:
    """The cases that a program takes, and how it wants them."""

    name: str | None
    format: str
    only: tuple[tuple[str, tuple[str, ...]], ...]
    """Features or keys of case.txt, each with the values that the program supports."""

    def refusal(self, facts: Facts) -> str | None:
        """Why a case is not for this program, if it is not."""
        for key, allowed in self.only:
            for value in facts.get(key, ()):
                if not any(_same(value, each) for each in allowed):
                    return f"the program does not declare {key} {value}"
        return None


def read_words(path: Path) -> list[list[str]]:
    """The words of each line of a program's small text file, without blank lines and comments."""
    content = read_bytes(path, limit=MIB)
    with naming(path):
        lines = decode_text(content).split("\n")
    return [words for line in lines if (words := line.split()) and not words[0].startswith("#")]


def parse_capabilities(lines: list[list[str]]) -> Capabilities:
    """The capabilities in the lines of `read_words`."""
    values: dict[str, list[str]] = {}
    only = []
    for key, *words in sorted(lines, key=lambda line: line[0] != "protocol"):
        if key not in _LINES:
            raise OwcError(f"{shown(key)} is not a known line; {suggestion(key, _LINES)}")
        if key == "protocol" and words != [str(PROTOCOL)]:
            raise OwcError(f"protocol: this owc speaks version {PROTOCOL}, got {shown(' '.join(words))}")
        if len(words) < (2 if key == "only" else 1):
            raise OwcError(f"{key}: must be followed by {'a key and ' if key == 'only' else ''}a value")
        if key == "only":
            only.append((words[0], tuple(words[1:])))
        elif key in values:
            raise OwcError(f"{key}: is given twice")
        values[key] = words
    for key in ("protocol", "kinds"):
        if key not in values:
            raise OwcError(f"{key}: is required")
    for kind in values["kinds"]:
        if kind not in KINDS:
            raise OwcError(f"kinds: {shown(kind)} is not a kind; {suggestion(kind, KINDS)}")
    if (format := " ".join(values.get("format", ["txt"]))) not in FORMATS:
        raise OwcError(f"format: {shown(format)} is not a format; {suggestion(format, FORMATS)}")
    # A receiver cannot be excused from the frames that it must reject.
    kinds = (*values["kinds"], *(("rx", "negative") if {"rx", "negative"} & set(values["kinds"]) else ()))
    modes = [("mode", tuple(values["modes"]))] if "modes" in values else []
    return Capabilities(
        name=" ".join(values.get("name", ()))[:200] or None,
        format=format,
        only=(("kind", kinds), *modes, *only),
    )


def _same(value: str, declared: str) -> bool:
    try:
        return value == declared or float(value) == float(declared)
    except ValueError:
        return False
