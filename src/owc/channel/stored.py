"""The forms in which settings give gains and impulse responses, and the files behind them."""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Annotated, Any, Self, TypeVar

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from owc._base.arrays import Reals
from owc._base.limits import MAX_TAPS
from owc._base.model import FieldError, Model, shown
from owc.channel import checks
from owc.channel.checks import MAX_ENDS
from owc.channel.links import Links
from owc.channel.measured import FrequencyResponse, read_response
from owc.channel.response import ImpulseResponse
from owc.files import responses
from owc.files.arrays import read_array

T = TypeVar("T")


def _counted(value: object) -> object:
    if isinstance(value, int) and not isinstance(value, bool):
        if not 1 <= value <= MAX_ENDS:
            raise FieldError("", f"must be a list of numbers or a count from 1 to {MAX_ENDS}, got {value}")
        return tuple(range(1, value + 1))
    return value


_Numbers = Annotated[tuple[int, ...], BeforeValidator(_counted), Field(min_length=1, max_length=MAX_ENDS)]


class Pattern(Model):
    """Files whose names differ by `{emitter}` and `{detector}`. A count n stands for the numbers 1 to n."""

    pattern: str
    emitters: _Numbers = (1,)
    detectors: _Numbers = (1,)

    @model_validator(mode="after")
    def _names_differ(self) -> Self:
        for name, numbers in (("emitter", self.emitters), ("detector", self.detectors)):
            if len(numbers) > 1 and f"{{{name}}}" not in self.pattern:
                raise FieldError("pattern", f"must contain {{{name}}}, got {shown(self.pattern)}")
        return self

    def files(self) -> tuple[tuple[Path, ...], ...]:
        """Detectors by emitters."""
        rows = (self.pattern.replace("{detector}", str(number)) for number in self.detectors)
        return tuple(
            tuple(Path(row.replace("{emitter}", str(each))) for each in self.emitters) for row in rows
        )


Response = ImpulseResponse | FrequencyResponse
Link = Path | Response | None
Table = tuple[tuple[Link, ...], ...]
Cir = str | Path | Response | Pattern | Table
Matrix = Path | tuple[tuple[float, ...], ...]


def checked_cir(value: Any) -> Cir:
    """A user's `cir` in one of the forms of `Cir`."""
    if isinstance(value, Pattern) or (isinstance(value, str) and value):
        return value
    if isinstance(value, dict) and "pattern" in value:
        return Pattern(**value)
    if isinstance(value, list | tuple):
        return _table(value, _checked_link)
    if (response := _response(value)) is None:
        raise FieldError(
            "",
            "must be a file, a scenario's name, taps with their step_s, frequencies_hz with their gain_db, "
            "rows of those, "
            f"or a pattern with its emitters and detectors, got {shown(value)}",
        )
    return response


def checked_matrix(value: Any) -> Matrix:
    """A user's `matrix` in one of the forms of `Matrix`."""
    if isinstance(value, str | os.PathLike) and value:
        return Path(value)
    return _table(value.tolist() if isinstance(value, np.ndarray) else value, _checked_gain)


def as_json(value: Any) -> Any:
    """A `Cir` or a `Matrix` as a file of settings holds it."""
    if isinstance(value, ImpulseResponse):
        start = {"start_s": value.start_s} if value.start_s else {}
        return {"taps": value.taps.tolist(), "step_s": value.step_s, **start}
    if isinstance(value, FrequencyResponse):
        return value.as_json()
    if isinstance(value, Pattern):
        return value.model_dump(mode="json")
    if isinstance(value, tuple):
        return [as_json(each) for each in value]
    return str(value) if isinstance(value, Path) else value


def within(folder: Path, value: Any) -> Any:
    """A `Cir` or a `Matrix` whose files are relative to `folder`."""
    if isinstance(value, Pattern):
        return value.replace(pattern=str(folder / value.pattern))
    if isinstance(value, tuple):
        return tuple(within(folder, each) for each in value)
    return folder / value if isinstance(value, str | Path) and Path(value).suffix else value


def read_gains(matrix: Matrix) -> Reals:
    """The gains (detectors, emitters), from their file if they are in one."""
    if not isinstance(matrix, Path):
        return np.array(matrix)
    stored = read_array(matrix, "H")
    gains = checks.reals(
        str(matrix), stored.values[:, _emitter_columns(stored.headings)] if stored.headings else stored.values
    )
    if gains.ndim != 2 or not 1 <= min(gains.shape) <= max(gains.shape) <= MAX_ENDS:
        raise FieldError(
            str(matrix),
            f"must hold rows of equal length, detectors by emitters, 1 to {MAX_ENDS} of each, "
            f"got the shape {gains.shape}",
        )
    return gains


def _emitter_columns(headings: Sequence[str]) -> list[int]:
    """Without a data frame's index, which has an empty heading, and in the order of such names as LED2 and LED1."""
    columns = list(range(headings[0] == "", len(headings)))
    names = {at: match for at in columns if (match := re.fullmatch(r"(\D+)(\d{1,4})", headings[at]))}
    if len(names) == len(columns) and len({match[1] for match in names.values()}) == 1:
        columns.sort(key=lambda at: int(names[at][2]))
    return columns


def read_links(table: Table, interval_s: float | None, band_hz: Reals, rate_hz: float) -> Links:
    """The responses of a table, as taps for a waveform at `rate_hz` whose subcarriers are `band_hz`."""
    given = dict.fromkeys(each for row in table for each in row if each is not None)
    found = {each: read_response(each, interval_s) if isinstance(each, Path) else each for each in given}
    taps: dict[Link, ImpulseResponse] = {}
    files: dict[Path, ImpulseResponse] = {}
    notes: list[str] = []
    for link, response in found.items():
        if isinstance(response, FrequencyResponse):
            name = link.name if isinstance(link, Path) else "The frequency response"
            if (last_hz := response.frequencies_hz[-1]) < band_hz[0]:
                raise FieldError(
                    "cir",
                    f"{name} ends at {last_hz:g} Hz, below the first subcarrier; check its frequencies' unit",
                )
            notes += [f"{name}: {each}" for each in response.assumptions(band_hz[0], band_hz[-1])]
            taps[link] = response.impulse_response(rate_hz)
        elif isinstance(link, Path):
            files[link] = response
        else:
            taps[link] = response
    taps.update(_aligned(files).items() if len(files) > 1 else files.items())
    measured = any(isinstance(each, FrequencyResponse) for each in found.values())
    return Links([[taps.get(each) for each in row] for row in table], tuple(notes), measured=measured)


def _aligned(files: dict[Path, ImpulseResponse]) -> dict[Path, ImpulseResponse]:
    """Files that start at different delays keep that difference."""
    starts_s = {path: responses.first_delay_taps(path) * response.step_s for path, response in files.items()}
    for path, response in files.items():
        delay_taps = (starts_s[path] - min(starts_s.values())) / response.step_s
        if abs(delay_taps - round(delay_taps)) > 0.01 or delay_taps > MAX_TAPS:
            raise FieldError(
                str(path),
                f"must start a whole number of its tap intervals, at most {MAX_TAPS}, "
                f"after the earliest file, got {delay_taps:g}",
            )
        files[path] = ImpulseResponse(np.pad(response.taps, (round(delay_taps), 0)), response.step_s)
    return files


def _table(rows: Any, checked: Callable[[Any], T]) -> tuple[tuple[T, ...], ...]:
    if not isinstance(rows, list | tuple) or not all(
        isinstance(row, list | tuple | np.ndarray) for row in rows
    ):
        raise FieldError("", f"must be a list of rows, detectors by emitters, got {shown(rows)}")
    lengths = [len(row) for row in rows]
    if len(set(lengths)) != 1 or not (len(rows) <= MAX_ENDS and 1 <= lengths[0] <= MAX_ENDS):
        raise FieldError(
            "",
            f"must have 1 to {MAX_ENDS} rows of one length, 1 to {MAX_ENDS}, got the lengths {shown(lengths)}",
        )
    return tuple(tuple(map(checked, row)) for row in rows)


def _response(value: Any) -> Link:
    if isinstance(value, str | os.PathLike) and value:
        return Path(value)
    if isinstance(value, dict) and value.keys() - {"start_s"} == {"taps", "step_s"}:
        return ImpulseResponse(**value)
    if isinstance(value, dict) and value.keys() - {"phase_deg"} == {"frequencies_hz", "gain_db"}:
        return FrequencyResponse(**value)
    return value if isinstance(value, Response) else None


def _checked_link(value: Any) -> Link:
    # TOML has no null, so there 0 stands for a dark link.
    link = _response(value)
    if link is None and not (value is None or (type(value) is int and value == 0)):
        raise FieldError(
            "", f"each link must be a file, taps with their step_s, or 0 for none, got {shown(value)}"
        )
    return link


def _checked_gain(value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float | np.integer | np.floating):
        raise FieldError("", f"each gain must be a real number, got {shown(value)}")
    return float(checks.reals("", value))
