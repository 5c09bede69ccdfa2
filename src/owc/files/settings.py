"""Settings in TOML and JSON, as people type and save them."""

import json
import re
import tomllib
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from owc._base.errors import OwcError
from owc._base.limits import MAX_NESTING, MAX_SETTINGS_BYTES
from owc._base.model import Model, shown
from owc.files.inputs import ContentError, PathLike, decode_text, naming, read_bytes
from owc.files.output import replacing

M = TypeVar("M", bound=Model)

_STRING = r'"(?:[^"\\\n]|\\.)*+"?'
_COMMENTS = re.compile(rf"({_STRING})|//[^\n]*|#[^\n]*|/\*.*?(?:\*/|\Z)", re.DOTALL)
_TRAILING_COMMAS = re.compile(rf"({_STRING}|[\[{{,]\s*+,)|,(?=\s*+[\]}}])")
_ODD_SPACES = re.compile(rf"({_STRING}|'[^'\n]*+')|[\xa0\u2007\u202f]")
_TOO_DEEP = f"is nested deeper than the limit of {MAX_NESTING} levels"
_HINTS = (
    ("[\u2018\u2019\u201c\u201d\u201e]", 'it has smart quotes: type straight ones (")'),
    ("[\u2212\u2013\u2014]", "it has a typographic dash: type a plain minus (-)"),
    (r"[=:]\s*[-+]?\d+,\d", "it has a decimal comma: write a point, and no thousands separator"),
    (r'"[A-Za-z]:\\[^\\]', "a backslash starts an escape: write paths with / or \\\\"),
    (r"[=:]\s*(True|False|TRUE|FALSE)\b", "write true and false in lower case"),
    (r"=\s*(?!true|false)([A-Za-z]|\d+\s*[A-DF-Za-df-z/])", "text needs quotes, and a number takes no unit"),
    (r"^\s*[{,]?\s*'[^']*'\s*:|:\s*'", "JSON needs double quotes"),
)


def read_settings(path: PathLike) -> dict[str, Any]:
    """The table in a TOML or JSON file. Without either extension, a leading brace means JSON."""
    content = read_bytes(path, limit=MAX_SETTINGS_BYTES)
    with naming(path):
        text = decode_text(content)
        if not text.strip():
            raise ContentError("is empty")
        suffix = Path(path).suffix.lower()
        is_json = suffix == ".json" or (suffix != ".toml" and text.lstrip().startswith("{"))
        return parse_json(text) if is_json else _parse_toml(text)


def read_with_paths(path: PathLike, *keys: str) -> dict[str, Any]:
    """The same table. Under `keys`, a name with an extension becomes the path of a file beside this one."""
    return with_paths(read_settings(path), path, *keys)


def with_paths(values: dict[str, Any], path: PathLike, *keys: str) -> dict[str, Any]:
    """Do that to any table of the file at `path`, in place."""
    for key in keys:
        if isinstance(values.get(key), str) and Path(values[key]).suffix:
            values[key] = Path(path).parent / values[key]
    return values


def read_model(path: PathLike, model: type[M]) -> M:
    """The settings in a TOML or JSON file, validated by `model`."""
    values = read_settings(path)
    try:
        return model(**values)
    except OwcError as error:
        raise OwcError(f"{path}: {error}") from None


def write_json(path: PathLike, document: Any) -> None:
    """Save a document as indented UTF-8 JSON. It may hold NumPy values, paths and models."""
    content = json_bytes(document, path)
    with replacing(path) as temporary:
        temporary.write_bytes(content)


def json_bytes(document: Any, path: PathLike) -> bytes:
    """What `write_json` would save at `path`."""
    try:
        text = json.dumps(document, indent=2, ensure_ascii=False, allow_nan=False, default=_plain)
    except ValueError:
        raise OwcError(f"{path}: cannot be written: JSON has no NaN or infinity") from None
    return f"{text}\n".encode(errors="backslashreplace")


def parse_json(text: str) -> dict[str, Any]:
    """A JSON object. Comments and trailing commas are allowed; duplicate keys and NaN are not."""
    try:
        try:
            document = _load_json(text)
        except json.JSONDecodeError:
            for pattern in (_COMMENTS, _ODD_SPACES, _TRAILING_COMMAS):
                text = pattern.sub(_blank, text)
            document = _load_json(text)
    except json.JSONDecodeError as error:
        cut_short = error.pos >= len(text.rstrip())
        problem = "it ends too early" if cut_short else error.msg.removesuffix(" at")
        raise _syntax_error("JSON", text, error.lineno, problem) from None
    if not isinstance(document, dict):
        raise ContentError(f"must hold an object of keys and values, got {shown(document)}")
    _check_nesting(document)
    return document


def _load_json(text: str) -> Any:
    try:
        return json.loads(text, object_pairs_hook=_unique, parse_constant=_refuse_constant)
    except RecursionError:
        raise ContentError(_TOO_DEEP) from None
    except (ContentError, json.JSONDecodeError):
        raise
    except ValueError:
        raise ContentError("has a number with too many digits") from None


def _parse_toml(text: str) -> dict[str, Any]:
    # The parser's time grows with the square of the parts in a dotted key.
    if re.search(rf"^[ \t\[]*+(?:[\w\"' -]++\.){{{MAX_NESTING}}}", text, re.MULTILINE):
        raise ContentError(_TOO_DEEP)
    try:
        try:
            document = tomllib.loads(text)
        except tomllib.TOMLDecodeError:
            document = tomllib.loads(_ODD_SPACES.sub(_blank, text))
    except RecursionError:
        raise ContentError(_TOO_DEEP) from None
    except tomllib.TOMLDecodeError as error:
        problem, _, place = str(error).partition(" (at ")
        if problem.startswith(("Cannot overwrite", "Cannot declare", "Duplicate")):
            problem = "a key or table is given twice"
        line = re.match(r"line (\d+)", place)
        number = int(line[1]) if line else text.rstrip().count("\n") + 1
        raise _syntax_error("TOML", text, number, problem) from None
    except ValueError:
        raise ContentError("has a number with too many digits") from None
    _check_nesting(document)
    return document


def _blank(match: re.Match[str]) -> str:
    """Keep what the first group protects, and blank the rest without moving any line or column."""
    return match[1] or re.sub(r"[^\n]", " ", match[0])


def _syntax_error(language: str, text: str, number: int, problem: str) -> ContentError:
    line = text.split("\n")[number - 1].strip()
    if "twice" not in problem:
        problem = next((hint for pattern, hint in _HINTS if re.search(pattern, line[:2000])), problem)
    if not problem.startswith("JSON"):
        problem = problem[0].lower() + problem[1:]
    quoted = f" ({shown(line)})" if line else ""
    return ContentError(f"line {number}{quoted} is not valid {language}: {problem}")


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise ContentError(f"the key {shown(key)} is given twice")
        table[key] = value
    return table


def _refuse_constant(name: str) -> None:
    raise ContentError(f"holds {name}, which is not a JSON number")


def _check_nesting(document: dict[str, Any]) -> None:
    level: list[Any] = [document]
    for _ in range(MAX_NESTING):
        inside = (each.values() if isinstance(each, dict) else each for each in level)
        level = [value for values in inside for value in values if isinstance(value, dict | list)]
    if level:
        raise ContentError(_TOO_DEEP)


def _plain(value: object) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, Model):
        return value.model_dump(mode="json")
    if isinstance(value, Path):
        return str(value)
    raise TypeError(f"JSON cannot hold a {type(value).__name__}")
