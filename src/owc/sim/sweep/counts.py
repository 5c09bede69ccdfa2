"""What is counted, and the error rates that follow, with their confidence intervals."""

from dataclasses import dataclass, fields
from typing import Literal, NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from owc._base.arrays import Integers

CONFIDENCE = 0.95
_TAIL = (1 - CONFIDENCE) / 2

Method = Literal["receiver", "samples", "carriers"]
"""The whole receiver, or ideal synchronisation on samples, or its fast path on subcarriers."""


class Rate(NamedTuple):
    """An error rate and its confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True)
class Counts:
    """Sums over frames. The sums of squares tell how much the errors cluster."""

    method: Method
    frames: int
    frame_errors: int
    lost_frames: int
    """Those whose data the receiver never reached."""
    blocks: int
    block_errors: int
    bits: int
    bit_errors: int
    raw_bits: int
    """Before the decoder."""
    raw_bit_errors: int
    squared_bit_errors_by_block: int
    squared_bit_errors_by_frame: int
    squared_block_errors_by_frame: int
    first_failure: int | None
    """The number of the first frame in error."""

    @classmethod
    def of_frame(
        cls,
        method: Method,
        errors: Integers,
        block_bits: int,
        raw: tuple[int, int],
        *,
        failed: bool,
        lost: bool,
    ) -> "Counts":
        """From the bit errors (blocks,) in each block, and the `raw` bits and errors."""
        wrong_bits, wrong_blocks = int(errors.sum()), int(np.count_nonzero(errors))
        return cls(
            method=method,
            frames=1,
            frame_errors=int(failed),
            lost_frames=int(lost),
            blocks=len(errors),
            block_errors=wrong_blocks,
            bits=len(errors) * block_bits,
            bit_errors=wrong_bits,
            raw_bits=raw[0],
            raw_bit_errors=raw[1],
            squared_bit_errors_by_block=int(np.square(errors, dtype=np.int64).sum()),
            squared_bit_errors_by_frame=wrong_bits**2,
            squared_block_errors_by_frame=wrong_blocks**2,
            first_failure=0 if failed else None,
        )

    def __add__(self, later: "Counts") -> "Counts":
        first = self.first_failure
        if first is None and later.first_failure is not None:
            first = self.frames + later.first_failure
        names = (each.name for each in fields(self)[1:-1])
        return Counts(
            self.method,
            **{name: getattr(self, name) + getattr(later, name) for name in names},
            first_failure=first,
        )

    def fer(self) -> Rate:
        """The frame error rate. Frames are independent."""
        return _rate(self.frame_errors, self.frames, self.frames)

    def bler(self) -> Rate:
        """The block error rate. The whole receiver can lose, or misjudge, all blocks of a frame at once."""
        trials: float = self.blocks
        if self.method == "receiver":
            trials = _independent(
                self.block_errors, self.blocks, self.frames, self.squared_block_errors_by_frame
            )
        return _rate(self.block_errors, self.blocks, trials)

    def ber(self) -> Rate:
        """The bit error rate. Without any error, all that is known is that at worst half a bad block is wrong."""
        if not self.bit_errors:
            return Rate(0.0, 0.0, self.bler().high / 2)
        trials = _independent(self.bit_errors, self.bits, self.blocks, self.squared_bit_errors_by_block)
        if self.method == "receiver":
            trials = min(
                trials,
                _independent(self.bit_errors, self.bits, self.frames, self.squared_bit_errors_by_frame),
            )
        return _rate(self.bit_errors, self.bits, trials)


def _independent(errors: int, count: int, clusters: int, squares: int) -> float:
    """The independent trials that would tell as much as `count` in equal clusters: Korn and Graubard's method."""
    if clusters == 1 or errors in (0, count):
        return clusters
    variance = (squares * clusters - errors**2) / (clusters - 1)
    binomial = errors * (count - errors) / count
    t_correction = float(stdtrit(clusters - 1, _TAIL) / ndtri(_TAIL)) ** 2
    return max(count / (max(variance / binomial, 1) * t_correction), clusters)


def _rate(errors: int, count: int, trials: float) -> Rate:
    """Clopper and Pearson's interval, for so many independent trials."""
    value = errors / count
    wrong, right = value * trials, (1 - value) * trials
    low = float(betaincinv(wrong, right + 1, _TAIL)) if errors else 0.0
    high = float(betaincinv(wrong + 1, right, 1 - _TAIL)) if errors < count else 1.0
    return Rate(value, low, high)
