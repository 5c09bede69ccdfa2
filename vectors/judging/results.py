"""What judging a vector gives."""

from dataclasses import dataclass, field
from enum import IntEnum
from typing import Any, ClassVar, Literal, NamedTuple

from owc._base.arrays import Array

Verdict = Literal["pass", "fail", "missing", "error", "timeout", "unsupported"]
ProposalResult = Literal["pass", "fail", "not tested"]

INHERITED = "inherited"
"""The `fault` of a stage that follows correctly from a wrong earlier one."""
UNKNOWN = "unknown"
"""The `fault` of a difference that has no structure."""
LOCALISED = "localised"
"""The `fault` of a difference that keeps to a region, and follows no map there."""
SIZE = "size"
"""The `fault` of a stage whose values are others, and are more or fewer."""
UNEXPLAINED = (UNKNOWN, LOCALISED, SIZE)
UNDECLARED = "undeclared"
"""The `fault` of a file that is right when it is read with other declarations."""
CHOICE = "choice"
"""The `fault` of a difference that has no other name, and goes away with the declaration of some choices."""
TOO_COARSE = "too-coarse"
"""The `fault` of a file whose error is noise, but more than the limit allows."""
NOT_BIT_TRUE = "not-bit-true"
"""The `fault` of a stage that differs from a bit-true model's by noise."""


class Evidence(NamedTuple):
    """The values on which a stage was blamed."""

    found: Array
    """The user's, read or worked back. They may have another size than those expected."""
    expected: Array
    marked: Array | None = None
    """Where the cause applies, in the shape of `expected`, if that is not everywhere."""


class Cell(IntEnum):
    """What a cell of a `Panel` shows. From `LEAST` to `GREATEST`, each number is one step in size."""

    EQUAL = 0
    LEAST = 1
    GREATEST = 8
    WRONG = 9
    """A bit, a label or an octet."""
    MISSING = 10
    NOT_FINITE = 11


class Axis(NamedTuple):
    """The values along one side of a `Panel`."""

    name: str
    first: int
    length: int
    per_cell: int

    @property
    def cells(self) -> int:
        """The last may hold fewer values than the others."""
        return -(-self.length // self.per_cell)


class Panel(NamedTuple):
    """One map of a difference. Its cells are the codes of characters, row by row, so that a result holds no arrays."""

    title: str
    rows: Axis
    columns: Axis
    cells: str
    marked: str
    """1 where the cause applies. Empty if no cell is marked."""


@dataclass(frozen=True)
class Difference:
    """A stage's difference, reduced to what a report shows."""

    STEP_DB: ClassVar[int] = 5

    panels: tuple[Panel, ...]
    top_db: int
    """The most that `Cell.GREATEST` stands for, against the signal's RMS."""
    equal: tuple[str, ...]
    """The parts and emitters that have no panel, since they do not differ."""
    surplus: int
    """The values beyond the stage's end."""


@dataclass(frozen=True)
class Finding:
    """The verdict on one stage."""

    stage: str
    passed: bool
    section: str = ""
    """Where docs/air-interface.md defines the stage."""
    place: dict[str, int] = field(default_factory=dict)
    """Of the first value that differs, by axis: block, symbol, subcarrier, sample. Subcarriers count from 1."""
    expected: str | None = None
    found: str | None = None
    tolerance: float | None = None
    """The largest error that the file's format explains. None for a stage that must be exact."""
    margin_db: float | None = None
    """How far inside its limit the error is, or its tolerance if it has no limit. It is negative beyond."""
    fault: str | None = None
    """A stable short name, such as `scrambler-seed`. It is `inherited` for a stage that follows
    correctly from a wrong earlier one, and `unknown` for a difference without structure."""
    cause: str | None = None
    recovered: bool = False
    """Whether the stage was worked back from a later one, for want of its own file."""
    role: str | None = None
    """The job of the stage's step, such as `scrambler`."""
    part: str = ""
    """As the step declares it, such as `header`. It is `frame` for the last stage, which holds all parts."""
    sqnr_db: float | None = None
    """The power of the stage over that of its error. 300 stands for no error."""
    limit_db: float | None = None
    """The least SQNR that passes."""
    loss_db: float | None = None
    """How much more SNR a link needs with this error. 99 stands for more than any."""
    evm_db: float | None = None
    """The error's power on the worst subcarrier, against that subcarrier's own."""
    max_loss_db: float | None = None
    """The most loss that passes, in a receiver's stage."""
    choices: dict[str, Any] = field(default_factory=dict)
    """The values that the stage was made with, where the proposal leaves them to the implementer."""
    evidence: Evidence | None = field(default=None, compare=False, repr=False)
    difference: Difference | None = field(default=None, compare=False, repr=False)
    """In a result it takes the place of the evidence, for each stage that is wrong in itself."""

    @property
    def where(self) -> str:
        """The place in words, such as "symbol 2, subcarrier 17"."""
        return ", ".join(f"{'sub' * (axis == 'carrier')}{axis} {at}" for axis, at in self.place.items())


@dataclass(frozen=True)
class ProposalCheck:
    """One thing that the proposal itself states about a waveform."""

    name: str
    passed: bool | None
    """None if it could not be tested."""
    section: str
    """Of the proposal."""
    detail: str
    """What was found and, if that decides nothing, why."""
    measured: dict[str, Any] = field(default_factory=dict, hash=False)
    """The figures in `detail`, such as `spacing_hz`."""

    @property
    def result(self) -> ProposalResult:
        """`passed` in words."""
        return "not tested" if self.passed is None else "pass" if self.passed else "fail"


@dataclass(frozen=True)
class ProposalVerdict:
    """Whether a waveform follows the proposal, whatever it puts in the proposal's gaps."""

    verdict: ProposalResult
    """It is `not tested` if nothing failed, but the six parts or the spacing were not seen."""
    checks: tuple[ProposalCheck, ...]
    """The statements that passed or failed."""
    untested: tuple[ProposalCheck, ...] = ()


@dataclass(frozen=True)
class Result:
    """The verdict on one vector, with the first stage that differs and why."""

    id: str
    verdict: Verdict
    stage: str | None = None
    cause: str | None = None
    fault: str | None = None
    """That of the finding on `stage`."""
    proposal: ProposalVerdict | None = None
    """None without a transmitter's waveform."""
    margin_db: float | None = None
    """The least over the stages that have one."""
    requirements: tuple[str, ...] = ()
    findings: tuple[Finding, ...] = ()
    """One for each stage judged, in the order of the steps."""
    unread: tuple[str, ...] = ()
    """What else the case's folder holds. It had no part in the verdict."""
    sqnr_db: float | None = None
    limit_db: float | None = None
    loss_db: float | None = None
    """These three are those of the stage of samples with the least margin. A greater loss in LLRs or a decoder counts."""
    choices: dict[str, Any] = field(default_factory=dict, hash=False)
    """The declared choices with which the vector was remade. With any, the verdict is not on the vector as published."""
    choices_not_applied: dict[str, str] = field(default_factory=dict, hash=False)
    """The reason for each declared choice that the vector did not take."""
    declaration: str | None = None
    """The table for declared.toml that is shown to remove a fault. `cause` ends with it."""
