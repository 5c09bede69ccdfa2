"""What the receiver says about a frame."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from math import floor, log10
from typing import Any

from owc._base.arrays import Array
from owc.phy.header import Header
from owc.phy.mapping.loading import Loading
from owc.phy.mimo.matrix import ChannelEstimate, ChannelMatrix


@dataclass(frozen=True)
class Finding:
    """A disturbance that the receiver found in a capture."""

    kind: str
    """Such as `tone` or `impulse`. docs/disturbances.md lists them."""
    text: str
    values: Mapping[str, float] = field(default_factory=dict)
    """Its figures, each with its unit in its name."""


def with_unit(value: float, unit: str, digits: int = 4) -> str:
    """For the text of a finding.

    >>> with_unit(45_020, "Hz", 3), with_unit(1.04e-7, "s", 2)
    ('45 kHz', '100 ns')
    """
    value = float(f"{value:.{digits}g}")
    power = min(max(floor(log10(abs(value) or 1) / 3), -4), 3)
    return f"{value / 1000**power:g} {'pnum kMG'[power + 4].strip()}{unit}"


@dataclass(eq=False)
class ReceivedFrame:
    """A frame that was found. What the receiver did not get far enough to know is None."""

    start: int = 0
    """The sample of the capture at which the frame begins."""
    header_start: int = 0
    header_end: int = 0
    end: int = 0
    """The sample after it, or after its header if that could not be read."""
    control_rate_hz: float = 0
    padding: int | None = None
    """The P of FDZP at the capture's sample rate, if that is a whole multiple of the control rate."""
    header: Header | None = None
    payload: bytes | None = field(default=None, repr=False)
    """Only when every check has passed. A probe has none."""
    block_payloads: tuple[bytes | None, ...] = field(default=(), repr=False)
    """Of a MAC frame that failed: each block's share of the payload, or None where its own CRC failed."""
    error: str | None = None
    cut_off: bool = False
    clock_offset_ppm: float | None = None
    """Positive when the transmitter's clock is the faster."""
    channel: ChannelEstimate | None = field(default=None, repr=False)
    """Of a signal that all emitters send alike, with the detectors combined."""
    combs: tuple[ChannelMatrix, ...] = field(default=(), repr=False)
    """From each emitter to each detector. A probe has one matrix for each comb, and other frames have one."""
    loading: Loading | None = field(default=None, repr=False)
    """The bits and power of its data."""
    plan: Any = field(default=None, repr=False)
    """What the air interface made of the header, kept along with the stages."""
    stages: dict[str, Array] = field(default_factory=dict, repr=False)
    """The receiver's intermediate results, if they were asked for."""
    findings: tuple[Finding, ...] = ()
    """The disturbances that were taken out of it."""

    @property
    def ok(self) -> bool:
        """Whether everything in the frame was read and passed its checks."""
        return self.error is None

    @property
    def matrix(self) -> ChannelMatrix | None:
        """The first of `combs`."""
        return self.combs[0] if self.combs else None

    @property
    def length(self) -> int | None:
        """The payload's bytes, as the header gives them if there is one."""
        return self.header.length if self.header else None if self.payload is None else len(self.payload)


def merged(earlier: Sequence[Finding], later: Sequence[Finding]) -> tuple[Finding, ...]:
    """The findings of a longer stretch of the frame replace those of their kind from a shorter one."""
    return (*(each for each in earlier if all(each.kind != other.kind for other in later)), *later)
