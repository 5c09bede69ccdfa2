"""The limits that a capture is held to. They are ours: the proposal sets none."""

from collections.abc import Iterator

from pydantic import Field

from owc._base.model import Versioned
from owc.phy.analysis.frames import FrameAnalysis
from owc.phy.mapping.constellation import MAX_BITS


class Limits(Versioned):
    """A file of limits lists only those that differ."""

    evm_db: tuple[float, ...] = Field(
        (-4, -7, -11, -14, -17, -20, -23, -25, -28, -31, -34, -37), min_length=MAX_BITS, max_length=MAX_BITS
    )
    """For the subcarriers with 1, 2, ... 12 bits. Each is about where 1 bit in 100 is wrong before decoding."""
    clock_offset_ppm: float = Field(120, ge=0)
    """Two clocks of 50 ppm each, and room for the error of the measurement."""
    clipped_share: float = Field(1e-3, ge=0, le=1)
    """Of a frame's samples, those at its very highest or lowest value."""
    ber_before_decoding: float = Field(1, ge=0, le=1)

    def breaches(self, frame: FrameAnalysis) -> Iterator[str]:
        """Each limit that a frame breaks, in words."""
        for bits, evm_db in frame.evm_by_bits_db.items():
            if evm_db > self.evm_db[bits - 1]:
                yield f"the EVM at {bits} bits is {evm_db:.1f} dB, above the limit of {self.evm_db[bits - 1]:g} dB"
        ppm = frame.received.clock_offset_ppm
        if ppm is not None and abs(ppm) > self.clock_offset_ppm:
            yield f"the clock offset is {ppm:.1f} ppm, beyond the limit of {self.clock_offset_ppm:g} ppm"
        if frame.clipped_share > self.clipped_share:
            yield f"{frame.clipped_share:.2%} of the samples are clipped, above the limit of {self.clipped_share:.2%}"
        if frame.errors and frame.errors.ber_before > self.ber_before_decoding:
            yield (
                f"the BER before decoding is {frame.errors.ber_before:.2g}, above the limit of"
                f" {self.ber_before_decoding:g}"
            )
