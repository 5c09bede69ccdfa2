"""One column of the proposal's Table 1, or a user's own."""

import os
from functools import cache
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, model_validator

from owc._base.model import FieldError, Versioned, shown
from owc.files.settings import read_model

Prefix = Literal["long", "short"]

NAMES = ("1000MHz", "600MHz", "200MHz", "100MHz", "20MHz", "10MHz")
_OURS = ("48kHz",)
PROPOSAL_SPACING_HZ = 195_312.5
MAX_CARRIERS = 8191
"""The header counts subcarriers in 13 bits."""


# spec: NUMEROLOGY
class Numerology(Versioned):
    """A sample rate, an FFT size, the subcarriers 1 to `carriers`, and two prefixes in samples.

    >>> get_numerology("200MHz").spacing_hz
    195312.5
    """

    name: str = Field(min_length=1, max_length=64)
    sample_rate_hz: float = Field(ge=1, le=1e12)
    fft_size: int = Field(ge=8, le=65536, multiple_of=2)
    carriers: int = Field(ge=1, le=MAX_CARRIERS)
    long_prefix: int = Field(ge=1)
    short_prefix: int = Field(ge=1)

    @property
    def spacing_hz(self) -> float:
        """The distance between subcarriers."""
        return self.sample_rate_hz / self.fft_size

    @property
    def band_edge_hz(self) -> float:
        """The frequency of the highest subcarrier."""
        return self.carriers * self.spacing_hz

    def prefix_samples(self, prefix: Prefix) -> int:
        """The length of the long or the short cyclic prefix."""
        return self.long_prefix if prefix == "long" else self.short_prefix

    def symbol_rate_hz(self, prefix: Prefix) -> float:
        """OFDM symbols a second, each with its prefix."""
        return self.sample_rate_hz / (self.fft_size + self.prefix_samples(prefix))

    # spec: DATA-RATES
    def peak_rate_mbps(self, prefix: Prefix) -> float:
        """As Table 1 counts it: 12 bits on every subcarrier at rate 20/21, without pilots or header."""
        return self.carriers * 12 * 20 / 21 * self.symbol_rate_hz(prefix) / 1e6

    def minimum_rate_mbps(self) -> float:
        """As Table 1 counts it: 1 bit on every subcarrier at rate 1/6, with the long prefix."""
        return self.carriers / 6 * self.symbol_rate_hz("long") / 1e6

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        room = self.fft_size // 2 - 1
        if self.carriers > room:
            raise FieldError("carriers", self._why_carriers_do_not_fit(room))
        if self.long_prefix > self.fft_size:
            raise FieldError(
                "long_prefix", f"must be at most fft_size = {self.fft_size}, got {self.long_prefix}"
            )
        if self.short_prefix > self.long_prefix:
            raise FieldError(
                "short_prefix", f"must be at most long_prefix = {self.long_prefix}, got {self.short_prefix}"
            )
        return self

    def _why_carriers_do_not_fit(self, room: int) -> str:
        rate = self.sample_rate_hz
        reason = (
            f"a real signal holds at most {self.fft_size} / 2 - 1 = {room} subcarriers, got {self.carriers}"
        )
        if self.spacing_hz == PROPOSAL_SPACING_HZ:
            return reason
        reason += (
            f"; the spacing is {rate / 1e6:g} MS/s / {self.fft_size} = {self.spacing_hz / 1e3:.1f} kHz,"
            " not the proposal's 195.3 kHz"
        )
        edge_hz = self.carriers * PROPOSAL_SPACING_HZ
        if edge_hz >= rate / 2:
            return (
                f"{reason}, at which the band would end at {self.carriers} x 195.3 kHz ="
                f" {edge_hz / 1e6:.0f} MHz, above the Nyquist frequency of {rate / 2e6:g} MHz"
            )
        return f"{reason}, which needs an FFT of {rate / PROPOSAL_SPACING_HZ:g}"


def get_numerology(source: str | Path | Numerology) -> Numerology:
    """A built-in numerology by its name, or a user's from a TOML or JSON file."""
    if isinstance(source, Numerology):
        return source
    for name in NAMES + _OURS:
        if str(source).replace(" ", "").lower() == name.lower():
            return _built_in(name)
    path = Path(source)
    if path.suffix.lower() not in (".toml", ".json") and not os.path.isfile(path):  # noqa: PTH113 (it never raises)
        raise FieldError(
            "numerology",
            f"must be one of {', '.join(NAMES + _OURS)} or a TOML file, got {shown(str(source))}",
        )
    return read_model(path, Numerology)


def built_in_numerologies() -> tuple[Numerology, ...]:
    """The six columns of Table 1, corrected, from the widest to the narrowest."""
    return tuple(_built_in(name) for name in NAMES)


@cache
def _built_in(name: str) -> Numerology:
    return read_model(Path(__file__).parent / "tables" / f"{name}.toml", Numerology)
