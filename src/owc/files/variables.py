"""Named arrays, as MATLAB and Octave save them: which is the signal, and which gives its sample rate."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path

from owc._base.arrays import Array
from owc._base.model import shown, suggestion
from owc.files import labels
from owc.files.inputs import ContentError
from owc.files.recording import Waveform, in_memory
from owc.files.scope import times_rate_hz, without_time_column
from owc.files.timebase import wanders


@dataclass(frozen=True)
class Variable:
    """A numeric array that is examined only when it is wanted."""

    shape: tuple[int, ...]
    open: Callable[[], Waveform]
    whole: Callable[[], Array]
    """The array as it is, complex or not."""

    @property
    def size(self) -> int:
        return math.prod(self.shape)


Variables = Mapping[str, Variable]
"""By name. A field of a structure is `structure.field`."""


def loaded(path: Path, array: Array) -> Variable:
    """The variable of an array that is in memory already."""
    return Variable(array.shape, lambda: in_memory(path, array), lambda: array)


def variables_waveform(variables: Variables, wanted: str | None) -> Waveform:
    """The waveform of the array that `chosen_name` gives."""
    name = chosen_name(variables, wanted)
    waveform = variables[name].open()
    return without_time_column(replace(waveform, stated_rate_hz=variable_rate_hz(variables, name)))


def chosen_name(variables: Variables, wanted: str | None) -> str:
    """The array called `wanted`, or else the only one that is neither a scalar nor a vector of times."""
    if wanted is None:
        names = signal_names(variables)
    else:
        names = [wanted] if wanted in variables else [name for name in variables if leaf(name) == wanted]
        if not names:
            raise ContentError(f"has no numeric variable {shown(wanted)}; {suggestion(wanted, variables)}")
    if not names:
        raise ContentError("holds no numeric array of samples")
    if len(names) > 1:
        raise ContentError(f"holds several arrays ({listed(variables, names)}); choose one with --variable")
    return names[0]


def variable_rate_hz(variables: Variables, name: str) -> float | None:
    """The sample rate of an array, from its times or else from a scalar."""
    rate = scalar_rate_hz(variables, name)
    if time := time_name(variables, name):
        rate = times_rate_hz(variables[time].open(), labels.time_unit_s(leaf(time)), rate)
    return rate


def signal_names(variables: Variables) -> list[str]:
    """The arrays that could be a signal."""
    arrays = [name for name, variable in variables.items() if variable.size > 1]
    return [name for name in arrays if not _holds_times(variables, name)]


def _holds_times(variables: Variables, name: str) -> bool:
    if not labels.names_time(leaf(name)) or labels.surely_names_time(leaf(name)):
        return labels.names_time(leaf(name))
    try:
        return not wanders(variables[name].open())
    except ContentError:
        return False


def time_name(variables: Variables, signal: str) -> str | None:
    """The vector of times that belongs to a signal."""
    length = max(variables[signal].shape, default=1)
    names = (
        name
        for name in _nearest_first(variables, signal)
        if variables[name].size == length
        and length in variables[name].shape
        and _holds_times(variables, name)
    )
    return next(names, None)


def scalar_rate_hz(variables: Variables, signal: str) -> float | None:
    """The sample rate that a scalar states, looked for in the signal's own structure first."""
    names = [
        name for name in variables if variables[name].size == 1 and labels.stated_rate_hz([(leaf(name), 1)])
    ]
    near = [name for name in names if _parent(name) == _parent(signal)]
    return labels.stated_rate_hz((leaf(name), _scalar(variables[name])) for name in near or names)


def listed(variables: Variables, names: list[str]) -> str:
    """Names and shapes, for a message."""
    text = ", ".join(f"{shown(name)} {'x'.join(map(str, variables[name].shape))}" for name in names[:12])
    return text + (", ..." if len(names) > 12 else "")


def leaf(name: str) -> str:
    """A field's name without its structure."""
    return name.rpartition(".")[2]


def _parent(name: str) -> str:
    return name.rpartition(".")[0]


def _nearest_first(variables: Variables, signal: str) -> list[str]:
    return sorted(
        (name for name in variables if name != signal), key=lambda name: _parent(name) != _parent(signal)
    )


def _scalar(variable: Variable) -> float:
    return float(next(variable.open().raw_chunks(1))[0, 0])
