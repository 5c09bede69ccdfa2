"""A transmitter is a list of steps. Each is a pure function that makes one stage from earlier stages.

A step declares what it is. Vectors, stage files, the checker and the diagnosis go by that, and not by its name.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from enum import StrEnum, auto
from functools import cache, partial
from typing import Any, Literal, NamedTuple, TypeVar

from owc._base.arrays import Array, read_only
from owc._base.errors import OwcError

Kind = Literal["octets", "bits", "labels", "real", "complex"]
Function = TypeVar("Function", bound=Callable[..., Array])

BLOCKS = ("block", "bit")
CELLS = ("symbol", "carrier")
SAMPLES = ("symbol", "sample")


class Role(StrEnum):
    """The job of a step. The diagnosis tries the faults that it knows for that job."""

    PAYLOAD = auto()
    """Octets to send."""
    FIELDS = auto()
    """A header's fields as bits."""
    CHECK = auto()
    """Appends a CRC."""
    BLOCKS = auto()
    """Cuts a payload into blocks with CRCs."""
    SCRAMBLER = auto()
    CODE = auto()
    PUNCTURING = auto()
    REPETITION = auto()
    """Lays coded bits into symbols, with any copies and filler."""
    INTERLEAVER = auto()
    MAPPER = auto()
    ROTATION = auto()
    PRECODER = auto()
    POWER = auto()
    SPECTRUM = auto()
    """Puts subcarriers into the bins of a transform."""
    TRANSFORM = auto()
    """An inverse DFT with a real result."""
    RECTIFIER = auto()
    """Makes a signal non-negative without a bias."""
    SELECTOR = auto()
    """Chooses the emitter of each value."""
    PREFIX = auto()
    SEQUENCE = auto()
    """The known samples from which a preamble is made."""
    PREAMBLE = auto()
    """Repeats such samples under a pattern of signs."""
    FDZP = auto()
    REFERENCE = auto()
    """Known values for channel estimation."""
    FRAME = auto()
    """Lays its inputs end to end."""
    UPSHIFT = auto()
    """Interpolates complex samples, and moves them up to a real signal."""
    LIGHT = auto()
    """Puts its first input on a bias. Any other input is light already, and follows it."""
    QUANTISER = auto()
    """Rounds to a display's levels."""
    LAYOUT = auto()
    """Puts a picture's body inside its border."""
    CONVERTER = auto()
    """A receiver's samples. This role and those below are a receiver's."""
    FFT = auto()
    ESTIMATOR = auto()
    """Gives the channel's response."""
    COEFFICIENTS = auto()
    """The factors by which an equaliser multiplies."""
    EQUALISER = auto()
    WEIGHTS = auto()
    """What a demapper knows of each point's noise."""
    DEMAPPER = auto()
    DECODER = auto()


class State(NamedTuple):
    """A register in a step."""

    name: str
    reload: str
    """The axis at whose every index it is reloaded, or "part" if it runs on through the whole stage."""


@dataclass(frozen=True)
class Step:
    """Makes the stage `name` from the stages `inputs`."""

    name: str
    inputs: tuple[str, ...]
    function: Callable[..., Array]
    kind: Kind
    axes: tuple[str, ...]
    section: str
    """Where the stage is defined. A bare number is a section of the air interface; any other names its document."""
    requirements: tuple[str, ...] = ()
    """The entries of the requirement register that shape it."""
    _: KW_ONLY
    role: Role | None = None
    """Its job. A step without one is diagnosed only by the faults that any step can have."""
    part: str = ""
    """The part of the frame that it belongs to, such as "header", unless that is the data or the preamble."""
    inverse: Callable[[Array, Array], Array] | None = None
    """From a result and a likely value of the stage `source`, that stage: exactly, or by the nearest decision.

    Whatever the step loses, such as a clipped sample, is taken from the likely value.
    """
    recovers: str | None = None
    """The stage that `inverse` gives, if it is not the first input."""
    other_inverses: Mapping[str, Callable[[Array, Array], Array]] = field(default_factory=dict, compare=False)
    """The same for further inputs, by their names."""
    row_steps: Sequence["Step"] = ()
    """The steps that it runs on each row of its input, if it is made of several whose stages are not kept."""
    alike: Callable[[Array, Array], bool] | None = None
    """For a step that rounds: whether another result and the right one differ by their rounding alone."""
    state: State | None = None
    """Its register, if it has one."""
    settings: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)
    """The values that shape `function`, by name."""

    @property
    def source(self) -> str | None:
        """The stage that `inverse` leads back to."""
        return self.recovers or next(iter(self.inputs), None)

    def but(self, *, air_interface: str | None = None, **changes: Any) -> "Step":
        """A copy with other declarations."""
        copy = object.__new__(Step)  # dataclasses.replace would take a fifth of a short frame's time.
        vars(copy).update(vars(self), section=air_interface or self.section, **changes)
        return copy


_DECLARATION = "declared_step"


def step(*, air_interface: str, **declared: Any) -> Callable[[Function], Function]:
    """Declare a plain function to be a step. Its positional arguments name its inputs, and the others its settings.

    `air_interface` is its section in docs/air-interface.md.
    """

    def declaring(function: Function) -> Function:
        inputs = _arguments(function, inspect.Parameter.POSITIONAL_OR_KEYWORD)
        setattr(
            function, _DECLARATION, Step(inputs=inputs, function=function, section=air_interface, **declared)
        )
        return function

    return declaring


def bind(function: Callable[..., Array], *inputs: str, **settings: Any) -> Step:
    """The step of a declared function with these settings, and with other `inputs` if any are given.

    The inverse gets those of the settings that it names.
    """
    declared: Step = getattr(function, _DECLARATION)
    inverse = declared.inverse
    if inverse:
        names = _arguments(inverse, inspect.Parameter.KEYWORD_ONLY)
        inverse = partial(inverse, **{name: settings[name] for name in names})
    return declared.but(
        inputs=inputs or declared.inputs,
        function=partial(function, **settings),
        inverse=inverse,
        settings=settings,
    )


@cache
def _arguments(function: Callable[..., Array], kind: object) -> tuple[str, ...]:
    return tuple(name for name, each in inspect.signature(function).parameters.items() if each.kind == kind)


def in_part(part: str, steps: Sequence[Step]) -> list[Step]:
    """The same steps in another part of the frame, whose name goes before that of every stage."""
    return [
        each.but(
            part=part, name=f"{part}_{each.name}", inputs=tuple(f"{part}_{name}" for name in each.inputs)
        )
        for each in steps
    ]


def with_emitters(axes: tuple[str, ...], emitters: int) -> tuple[str, ...]:
    """A stage has a last axis of emitters only if there are several."""
    return axes if emitters == 1 else (*axes, "emitter")


def with_role(steps: Sequence[Step], role: Role) -> list[Step]:
    """The steps that have a role, in order."""
    return [each for each in steps if each.role is role]


def up_to(steps: Sequence[Step], role: Role) -> list[Step]:
    """The steps as far as the first that has a role."""
    return list(steps[: steps.index(with_role(steps, role)[0]) + 1])


def run(
    steps: Sequence[Step], given: Mapping[str, Array] | None = None, *, keep: bool = True
) -> dict[str, Array]:
    """Every stage by its name. Stages that are `given` are not computed.

    Without `keep`, a stage is dropped after its last use, which bounds the memory of a long frame.
    """
    _check_names(steps)
    stages = dict(given or {})
    last_use = {name: each.name for each in steps for name in each.inputs}
    for each in steps:
        if each.name not in stages:
            stages[each.name] = each.function(*(stages[name] for name in each.inputs))
        for name in () if keep else each.inputs:
            if last_use[name] == each.name:
                stages.pop(name, None)
    return stages


class Chain:
    """Steps made ready to be run again and again, from the stages `given` to the stage `result`.

    Steps that do not lead there are left out. Those that depend on nothing given, such as a preamble's, run only once.
    """

    def __init__(self, steps: Sequence[Step], given: Sequence[str], result: str) -> None:
        _check_names(steps)
        needed, on_the_way = {result}, list[tuple[Step, set[str]]]()
        for each in reversed(steps):
            if each.name in needed and each.name not in given:
                on_the_way.insert(0, (each, set(each.inputs) - needed))
                needed.update(each.inputs)
        varying, once = set(given), list[Step]()
        self._steps: list[tuple[Step, set[str]]] = []
        """Each with the inputs that no later one needs."""
        for each, spent in on_the_way:
            if varying.isdisjoint(each.inputs) and each.name != result:
                once.append(each)
            else:
                varying.add(each.name)
                self._steps.append((each, spent))
        used = {name for each, _ in self._steps for name in each.inputs}
        self._constants = {name: read_only(stage.copy()) for name, stage in run(once).items() if name in used}
        self._result = result

    def __call__(self, given: Mapping[str, Array]) -> Array:
        stages = {**self._constants, **given}
        for each, spent in self._steps:
            stages[each.name] = each.function(*map(stages.__getitem__, each.inputs))
            for name in spent:
                del stages[name]
        return stages[self._result]


def _check_names(steps: Sequence[Step]) -> None:
    if len(names := [each.name for each in steps]) > len(set(names)):
        raise OwcError(
            f"two steps make the stage {max(names, key=names.count)}; give one of them another name"
        )
