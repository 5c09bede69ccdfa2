"""What a mode supplies. Framing, coding, checks and vectors are shared by all modes: see docs/plug-ins.md."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from owc._base.arrays import Array, Complexes, Llrs, Reals
from owc._base.model import FieldError, Model, shown, suggestion
from owc.phy.coding.codes import Rate, ldpc_code
from owc.phy.frame import add_bias
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.receiver.decode import IndexDecoder
from owc.phy.receiver.equalise import Observation
from owc.phy.steps import Step

UNBIASED_INDEX = 0.25
"""The modulation index of everything before the data, in a mode without a bias. Receivers rely on it."""
SWING = 0.5
"""The RMS of the OFDM signal from which a mode without a bias makes its intensity."""


class NoOptions(Model):
    """The options of a mode that has none."""


class Mode(ABC):
    """An instance is registered under its name in the entry-point group `owc.modes`."""

    air: ClassVar[str]
    """The air interface whose frames it fills."""
    name: str
    header_id: int
    """The header's `mode` field. 24 to 31 are kept for private modes."""
    options: type[Model] = NoOptions
    detectors: Sequence[str] = ("default",)
    """The receivers that a user may choose from. The first is the default."""

    def pack_options(self, options: Model) -> int:
        """The options as the header's 16-bit field `mode_options`."""
        return 0

    def unpack_options(self, field: int) -> Model:
        """The inverse of `pack_options`. Raises `OwcError` for a value that means nothing."""
        return self.options()

    @abstractmethod
    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        """The settings of the mode's conformance vectors, by name."""

    def chosen_detector(self, name: str | None) -> str:
        """The detector of that name, or the default."""
        if name is not None and name not in self.detectors:
            raise FieldError(
                "detector",
                f"must be a detector of the mode {self.name}, got {shown(name)}; {suggestion(name, self.detectors)}",
            )
        return name or self.detectors[0]


@dataclass(frozen=True, eq=False)
class Layout:
    """The arrangement of a mode's symbols. It holds nothing of a frame, so a paper's unframed experiment has one too."""

    carriers: CarrierMap
    options: Model
    emitters: int
    fft_size: int
    """At a receiver, the true one only in a mode that fills the band."""
    prefix: int = 0


class IndexStream(NamedTuple):
    """Bits that get an LDPC code of their own, beside the stage `symbol_bits`."""

    bits_per_symbol: int
    rate: Rate


class LedMode(Mode):
    """A way to turn the coded bits of each symbol into samples for one or more LEDs, and back."""

    air = "proposal"
    emitters: Sequence[int] = (1,)
    """The numbers of emitters that it can drive. The first is the default."""
    multiplexed = False
    """Whether each emitter has subcarriers of its own, which are then the streams of `layout.carriers`."""
    biased = True
    """If so, `data` has unit RMS and gets the frame's bias. If not, it is the intensity itself."""
    fills_band = False
    """Whether the signal reaches the Nyquist frequency, so that every bin must be sounded."""
    precodable = True
    """Whether it allows DFT precoding."""
    stretch = 1
    """The OFDM symbols that one row of `symbol_bits` takes."""

    def streams(self, emitters: int) -> int:
        """The streams of subcarriers, each with its own loading."""
        return emitters if self.multiplexed else 1

    def light(self, data: Reals, modulation_index: float) -> Reals:
        """The intensity of the stage `data`."""
        return add_bias(data, modulation_index=modulation_index) if self.biased else data

    def operating_point(self, modulation_index: float) -> tuple[float, float]:
        """The bias and the gain from `data` to that intensity."""
        return (1, modulation_index) if self.biased else (0, 1)

    def information_bits(self, layout: Layout, block: int) -> float:
        """What one OFDM symbol carries, if only an index stream is coded, in blocks of that size."""
        bits: float = self.bits_per_symbol(layout)
        if stream := self.index_stream(layout):
            code = ldpc_code(stream.rate, block)
            bits += stream.bits_per_symbol * code.k / code.n
        return bits / self.stretch

    def fixed_settings(self) -> set[str]:
        """The settings of a transmitter that must keep their defaults in this mode."""
        return {
            name
            for name, free in (("precoding", self.precodable), ("modulation_index", self.biased))
            if not free
        }

    def is_plain_ofdm(self) -> bool:
        """Whether its steps are `ofdm_steps` and no others, as those of a loading table are."""
        return False

    def usable(self, carriers: int) -> Array:
        """For subcarriers 1 to `carriers`, whether the mode can load each."""
        return np.ones(carriers, bool)

    def bits_per_symbol(self, layout: Layout) -> int:
        """The length of a row of `symbol_bits`. The subcarriers' bits come first in it."""
        return layout.carriers.bits_per_symbol

    def index_stream(self, layout: Layout) -> IndexStream | None:
        """The further stream, in a mode that has one."""
        return None

    def least_detectors(self, layout: Layout) -> int:
        """The channels that a capture must have."""
        return layout.carriers.streams

    @abstractmethod
    def steps(self, layout: Layout) -> list[Step]:
        """From `symbol_bits`, and `index_symbol_bits` if there is such a stream, to `data`.

        `data` is (symbols, samples with the prefix), and has a last axis of emitters if there are several.
        """

    @abstractmethod
    def points(self, layout: Layout, observation: Observation) -> tuple[Complexes, Reals]:
        """A linear estimate of the stage `points` as (rows, columns), and each column's noise variance.

        The receiver follows the clock by it, and measures the EVM.
        """

    @abstractmethod
    def detect(
        self, layout: Layout, observation: Observation, detector: str, decode_index: IndexDecoder
    ) -> Llrs:
        """LLRs of `symbol_bits`. A mode with an index stream calls `decode_index` once on the way."""
