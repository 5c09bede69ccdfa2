"""Measured frequency responses, as Touchstone files or as tables: see docs/channel.md."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc._base.model import shown
from owc.files import labels
from owc.files.inputs import ContentError, PathLike, encoding_of, leading_bytes, naming
from owc.files.mat import holds_variables
from owc.files.overloads import LEAST_MARK
from owc.files.tables import Table, read_table
from owc.files.touchstone import is_touchstone, read_s21

MAX_POINTS = 200_001
LEAST_GAIN_DB = -400.0
"""Stands for a gain of zero."""

_HERTZ = {"hz": 1.0, "hertz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}
_ROLES = {
    "other": r"delay|vswr|swr|vpp|vrms|ohms?",
    "phase": r"phase?|phi|ph|ang|angle|arg|deg|degrees?|rad|radians?",
    "real": r"re|real",
    "imaginary": r"im|imag|imaginary",
    "gain": r"gain|mag|magnitude|amp|ampl|amplitude|abs|lin|linear|db[mv]?|logmag|mlog|response|loss|attenuation|h|s21",
}
"""The words of a heading that tell what its column holds. The first role that fits counts."""
_EXAMPLE = "frequency_hz, gain_db, phase_deg"


class Measurement(NamedTuple):
    """Points (n,) by rising frequency, and what was assumed to read them."""

    frequencies_hz: Reals
    gain_db: Reals
    phase_deg: Reals | None
    notes: list[str]


def read_frequency_response(path: PathLike) -> Measurement | None:
    """The measurement in a file, or None if the file has no frequencies, and so may hold taps."""
    path = Path(path)
    with naming(path):
        leading = leading_bytes(path)
        if is_touchstone(path, leading):
            frequencies_hz, s21, notes = read_s21(path)
            return _checked(Measurement(frequencies_hz, *_polar(s21), notes))
        if path.suffix.lower() == ".npy" or holds_variables(path, leading):
            return None
        table = read_table(path)
        names = _names(table, leading)
        axis = [at for at, name in enumerate(names) if _names_frequency(_words(name))]
        if any(labels.names_time(label) for label in table.labels[0]):
            return None
        if not axis and any({"phase", "deg"} & set(_words(name)) for name in names):
            raise ContentError(
                f"has a phase, but no column of plain numbers that is headed as a frequency, as in {_EXAMPLE}"
            )
        if not axis:
            return None
        if len(names) != table.numbers.channels:
            raise ContentError(
                f"has {table.numbers.channels} columns under the headings {shown(names)}; name them as in {_EXAMPLE}"
            )
        return _checked(_from_table(table, names, axis[0]))


def _names(table: Table, leading: bytes) -> list[str]:
    """The columns' headings. Where spaces part the columns, a unit in brackets stays with its name."""
    cells = [column[-1] for column in table.labels if column]
    for line in leading.decode(encoding_of(leading) or "ascii", "ignore").splitlines():
        words = line.lstrip("\ufeff#%/ ").split()
        if cells and words[: len(cells)] == cells and len(words) > len(cells) and "\t" not in line:
            return re.split(r" (?![(\[]|(?:[kMG]?Hz|dB|deg|rad)\b)", " ".join(words).lstrip("! "))
    return [" ".join(column) for column in table.labels]


def _words(heading: str) -> list[str]:
    spaced = re.sub(r"([kKMG]?Hz|dB|Deg|Rad|Mag|Phase)", r" \1", heading[:200].replace("\u00b0", " deg "))
    return re.findall(r"s\d\d|[^\W\d_]+|\d+", spaced.lower())


def _names_frequency(words: list[str]) -> bool:
    named = any(re.fullmatch(r"fr[e\u00e9]q\w*|stimulus", word) or word in _HERTZ for word in words)
    return (named or words == ["f"]) and _role(words) is None


def _role(words: list[str]) -> str | None:
    return next((role for role, form in _ROLES.items() if any(re.fullmatch(form, w) for w in words)), None)


def _from_table(table: Table, names: list[str], axis: int) -> Measurement:
    if table.numbers.length > MAX_POINTS:
        raise ContentError(f"has {table.numbers.length} frequencies, more than the limit of {MAX_POINTS}")
    values = table.numbers.read().astype(np.float64)
    if np.abs(values).max() >= LEAST_MARK:
        raise ContentError("holds an instrument's mark for an overload, and not a value")
    headings = [_words(name) for name in names]
    found: dict[str | None, list[int]] = {}
    for at, words in enumerate(headings):
        if not _names_frequency(words) and not {word for word in words if re.fullmatch(r"s\d\d", word)} - {
            "s21"
        }:
            found.setdefault(_role(words), []).append(at)

    def column(role: str) -> int | None:
        """Of several, the one that has S21 in its heading, or the same channel as the phase."""
        columns = found.get(role, [])
        marks = {word for at in found.get("phase", [])[:1] for word in headings[at] if word.isdigit()}
        for wanted in ({"s21"}, marks if role == "gain" else set()):
            columns = [at for at in columns if wanted & set(headings[at])] or columns
        if len(
            {tuple(sorted(set(headings[at]) - {"db", "lin", "linear", "deg", "rad"})) for at in columns}
        ) > 1 or (len({names[at] for at in columns}) < len(columns)):
            raise ContentError(
                f"has several columns for the {role}, {shown([names[at] for at in columns])}; keep one"
            )
        return min(columns, key=lambda at: "db" not in headings[at], default=None)

    notes: list[str] = []
    frequencies_hz = values[:, axis] * _hertz(headings[axis], values[:, axis])
    if (real := column("real")) is not None and (imaginary := column("imaginary")) is not None:
        return Measurement(frequencies_hz, *_polar(values[:, real] + 1j * values[:, imaginary]), notes)
    if (gain := column("gain")) is None:
        raise ContentError(
            f"has frequencies, but no gain of S21 among {shown(names)}; name the columns as in {_EXAMPLE}"
        )
    phase = column("phase")
    if phase is None and (unknown := [names[at] for at in found.get(None, []) if at > axis]):
        raise ContentError(
            f"its column {shown(unknown[0])} may be a phase; delete it, or name it as in {_EXAMPLE}"
        )
    gain_db = _decibels(headings[gain], values[:, gain], notes)
    phase_deg = None if phase is None else _degrees(headings[phase], values[:, phase], notes)
    return Measurement(frequencies_hz, gain_db, phase_deg, notes)


def _hertz(words: list[str], values: Reals) -> float:
    if unit := next((_HERTZ[word] for word in words if word in _HERTZ), None):
        return unit
    if values.max() < 1e5 or "rad" in words:
        raise ContentError(
            f"its frequencies end at {values.max():g} and have no known unit; name it, as in frequency_mhz"
        )
    return 1.0


def _decibels(words: list[str], values: Reals, notes: list[str]) -> Reals:
    sign = -1 if {"loss", "attenuation"} & set(words) else 1
    if {"db", "dbm", "dbv", "log", "logmag", "mlog"} & set(words):
        return sign * values
    if not {"lin", "linear", "abs", "v", "u"} & set(words):
        in_db = values.min() < 0 or sign < 0
        notes.append(f"its gain has no unit, and is taken as {'dB' if in_db else 'a ratio of amplitudes'}")
        if in_db:
            return sign * values
    if values.min() < 0:
        raise ContentError(f"a linear gain must not be negative, got {values.min():g}")
    return sign * _polar(values.astype(np.complex128))[0]


def _degrees(words: list[str], values: Reals, notes: list[str]) -> Reals:
    radians = bool({"rad", "radian", "radians"} & set(words))
    if not radians and not {"deg", "degree", "degrees"} & set(words):
        radians = np.abs(values).max() < 6.3
        notes.append(f"its phase has no unit, and is taken as {'radians' if radians else 'degrees'}")
    return np.degrees(values) if radians else values


def _polar(gains: Complexes) -> tuple[Reals, Reals]:
    return 20 * np.log10(np.maximum(np.abs(gains), 10 ** (LEAST_GAIN_DB / 20))), np.angle(gains, deg=True)


def _checked(found: Measurement) -> Measurement:
    """In order, and without the rows that repeat another exactly, as where two segments of a sweep meet."""
    columns = [each for each in found[:3] if isinstance(each, np.ndarray)]
    rows = np.unique(np.stack(columns, axis=1), axis=0)
    if not np.isfinite(rows).all():
        raise ContentError("holds NaN or an infinite value")
    if (twice := rows[1:, 0][np.diff(rows[:, 0]) == 0]).size:
        raise ContentError(f"has two different rows for {twice[0]:g} Hz; keep one trace, with all its digits")
    return Measurement(rows[:, 0], rows[:, 1], rows[:, 2] if len(columns) > 2 else None, found.notes)
