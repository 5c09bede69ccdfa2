"""Non-DC-biased OFDM and its indexed forms: a sample's sign chooses one LED of a pair, and index bits the pair."""

from collections.abc import Mapping
from typing import Any, ClassVar, Literal, get_args

import numpy as np

from owc._base.errors import OwcError
from owc._base.model import Model
from owc.phy.coding.codes import Rate
from owc.phy.modes.interface import IndexStream, Layout
from owc.phy.modes.lit_led import Brightness
from owc.phy.modes.sample_indexed import SampleIndexedMode, Wiring

_RATES: tuple[Rate, ...] = get_args(Rate)


class PairOptions(Model):
    """The options of `i-ndc`."""

    pairs: Literal["adjacent", "diagonal"] = "adjacent"
    """Of L LEDs, pair p is 2 p and 2 p + 1, or else p and L - 1 - p: opposite, in a grid numbered row by row."""


class CodedIndexOptions(PairOptions):
    """The options of `ci-ndc`."""

    index_rate: Rate = "1/2"
    """Of the index bits' LDPC code."""


# spec: NDC-OFDM
class NdcOfdm(SampleIndexedMode):
    """One pair of LEDs."""

    name = "ndc"
    header_id = 3
    emitters: tuple[int, ...] = (2,)
    detectors = ("posterior", "ml", "zf", "printed")
    rules: ClassVar[Mapping[str, str]] = {"ml": "ml", "zf": "zf", "printed": "projection"}
    section = "14.3"
    requirements: tuple[str, ...] = ("NDC-OFDM",)

    # spec: NDC-PAIRS
    def wiring(self, layout: Layout) -> Wiring:
        led = np.arange(layout.emitters)
        if isinstance(layout.options, PairOptions) and layout.options.pairs == "diagonal":
            return Wiring(np.minimum(led, led[::-1]), np.where(led < led[::-1], 1.0, -1.0))
        return Wiring(led // 2, (-1.0) ** led)

    def brightness(self, layout: Layout) -> Brightness:
        return Brightness()

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return {
            "10MHz": {"numerology": "10MHz", "bits": 8},
            "short-prefix": {"numerology": "20MHz", "bits": 10, "cp": "short"},
        }


# spec: I-NDC
class IndexedNdc(NdcOfdm):
    """Several pairs. The index bits share the code of the subcarriers' bits."""

    name = "i-ndc"
    header_id = 4
    options: type[Model] = PairOptions
    emitters = (4, 8, 16)
    requirements: tuple[str, ...] = ("NDC-OFDM", "I-NDC", "NDC-PAIRS")

    def pack_options(self, options: Model) -> int:
        assert isinstance(options, PairOptions)
        return int(options.pairs == "diagonal")

    def unpack_options(self, field: int) -> Model:
        if field > 1:
            raise OwcError(f"mode_options: must be 0 or 1 in the mode {self.name}, got {field}")
        return PairOptions(pairs="diagonal" if field else "adjacent")

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        small = {"numerology": "10MHz", "bits": 8, "reference_symbols": 2}
        return {"10MHz": small, "diagonal-8": small | {"emitters": 8, "options": {"pairs": "diagonal"}}}


# spec: CI-NDC
class CodedIndexNdc(IndexedNdc):
    """The index bits have a code of their own, and are decoded first."""

    name = "ci-ndc"
    header_id = 5
    options = CodedIndexOptions
    requirements = (*IndexedNdc.requirements, "CI-NDC")

    def pack_options(self, options: Model) -> int:
        assert isinstance(options, CodedIndexOptions)
        return super().pack_options(options) + 2 * _RATES.index(options.index_rate)

    def unpack_options(self, field: int) -> Model:
        if field >= 2 * len(_RATES):
            raise OwcError(
                f"mode_options: must be below {2 * len(_RATES)} in the mode {self.name}, got {field}"
            )
        return CodedIndexOptions(**dict(super().unpack_options(field % 2)), index_rate=_RATES[field // 2])

    def index_stream(self, layout: Layout) -> IndexStream:
        assert isinstance(layout.options, CodedIndexOptions)
        return IndexStream(layout.fft_size * self.wiring(layout).width, layout.options.index_rate)

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        small = {"numerology": "10MHz", "bits": 7, "reference_symbols": 2}
        coding = {"block": 4320, "rate": "16/18", "copies": 2, "scrambler_seed": 5}
        many = {"emitters": 16, "bits": 12, "lowest_carrier": 4, "options": {"index_rate": "16/18"}}
        return {
            "10MHz": small,
            "diagonal": small | {"options": {"pairs": "diagonal", "index_rate": "5/6"}},
            "16-leds": small | coding | many,
            "short-index": small | {"bits": 1, "rate": "16/18"},
        }


NDC = NdcOfdm()
I_NDC = IndexedNdc()
CI_NDC = CodedIndexNdc()
