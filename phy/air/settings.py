"""What a user may choose about a transmission, in the two air interfaces that have modes."""

from collections.abc import Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from owc._base.errors import OwcError
from owc._base.model import FieldError, Model, Versioned
from owc.files.settings import read_with_paths
from owc.numerology import Numerology, Profile, get_numerology, get_profile
from owc.numerology.table import Prefix
from owc.phy.frame import comb_columns, shared_carriers, shared_paddings
from owc.phy.header import LARGEST, SOUNDED_BINS
from owc.phy.mapping.constellation import MAX_BITS
from owc.phy.mapping.loading import Loading, uniform_loading
from owc.phy.mimo.combs import MAX_SPACING
from owc.phy.modes.interface import LedMode
from owc.phy.modes.registry import get_mode

_UNIFORM = ("bits", "lowest_carrier", "highest_carrier")
"""The fields that describe a loading without a table."""


class Settings(Versioned):
    """The settings of a transmitter. Numerologies, the profile and the loading may be names, files or objects.

    >>> Settings(numerology="1000MHz").padding_factor
    4
    >>> Settings(bits=13)
    Traceback (most recent call last):
    owc._base.model.FieldError: bits: must be less than or equal to 12, got 13
    """

    numerology: Numerology = Field(default_factory=lambda: get_numerology("200MHz"))
    profile: Profile = Field(default_factory=get_profile)
    mode: str = "dco"
    options: dict[str, Any] = Field(default_factory=dict)
    """The mode's own settings."""
    emitters: int | None = Field(None, ge=1)
    """The LEDs, lasers or colours. The default is the mode's."""
    comb_spacing: int = Field(1, ge=1, le=MAX_SPACING)
    comb_offset: int = Field(0, ge=0)
    """The reference symbols use every `comb_spacing`-th subcarrier, from subcarrier 1 + `comb_offset` on."""
    cp: Prefix = "long"
    bits: int | None = Field(None, ge=1, le=MAX_BITS)
    """The same on every subcarrier. 2, if there is no `loading`."""
    lowest_carrier: int | None = Field(None, ge=1)
    highest_carrier: int | None = Field(None, ge=1)
    loading: Loading | None = None
    table_number: int = Field(0, ge=0, le=LARGEST["loading_value"])
    """From 1 up, receivers keep the loading under this number."""
    send_table: bool = True
    """False names the table by its number alone."""
    rate: Literal["1/6", "1/2", "2/3", "5/6", "16/18", "20/21"] = "1/2"
    copies: Literal[1, 2, 3, 4, 6, 8] = 1
    block: Literal[960, 4320] = 960
    scrambler_seed: int = Field(15, ge=0, le=LARGEST["scrambler_seed"])
    padding: int | None = Field(None, ge=0)
    """The P of FDZP. The default gives the highest control rate."""
    peer: Numerology | None = None
    """The receiver's numerology, if it is another."""
    precoding: bool = False
    reference_symbols: Literal[2, 4, 8, 16, 32, 64, 128, 256] | None = None
    modulation_index: float = Field(0.1, gt=0, le=10)
    """A mode without a bias has its own."""
    frame_bytes: int | None = Field(None, ge=1, le=LARGEST["length"])
    """The most payload in one frame. The default fills about 256 symbols."""

    @classmethod
    def read(cls, path: str | Path, **changes: Any) -> Self:
        """The settings in a TOML or JSON file, with `changes`. Files that it names are found beside it."""
        values = read_with_paths(Path(path), "numerology", "peer", "profile", "loading")
        replaced = (
            _UNIFORM if "loading" in changes else ("loading",) if changes.keys() & set(_UNIFORM) else ()
        )
        if isinstance(values.get("options"), dict):
            changes["options"] = values["options"] | changes.get("options", {})
        try:
            return cls(**{key: value for key, value in values.items() if key not in replaced} | changes)
        except FieldError as error:
            if error.field in changes:
                raise
            raise OwcError(f"{path}: {error}") from None

    @property
    def mode_options(self) -> Model:
        """`options`, validated by the mode."""
        return get_mode(self.mode).options(**self.options)

    @property
    def coding_fields(self) -> dict[str, Any]:
        """The header's fields that describe the coding."""
        rate, copies = ("1/2", 3) if self.rate == "1/6" else (self.rate, self.copies)
        return {"block": self.block, "rate": rate, "copies": copies, "scrambler_seed": self.scrambler_seed}

    @property
    def carriers(self) -> int:
        """The subcarriers that both ends have."""
        return shared_carriers(self.numerology, self.peer or self.numerology)

    @property
    def carrier_loading(self) -> Loading:
        """The loading, whether it was given as a table or as one bit count."""
        return self.loading or uniform_loading(
            self.bits or 2, self.lowest_carrier or 1, self.highest_carrier or self.carriers
        )

    @property
    def padding_factor(self) -> int:
        """The P in use."""
        return min(self._paddings()) if self.padding is None else self.padding

    @property
    def control_rate_hz(self) -> float:
        """The sample rate of preamble and header before FDZP."""
        return self.numerology.sample_rate_hz / (1 + self.padding_factor)

    def _paddings(self) -> tuple[int, ...]:
        return _paddings(self.numerology, self.peer or self.numerology, self.profile)

    @field_validator("numerology", "peer", mode="before")
    @classmethod
    def _named_numerology(cls, value: Any) -> Any:
        try:
            return get_numerology(value) if isinstance(value, str | Path) else value
        except FieldError as error:
            raise FieldError("", error.problem) from None

    @field_validator("profile", mode="before")
    @classmethod
    def _named_profile(cls, value: Any) -> Any:
        return get_profile(value) if value is None or isinstance(value, str | Path | Mapping) else value

    @field_validator("loading", mode="before")
    @classmethod
    def _named_loading(cls, value: Any) -> Any:
        if (
            isinstance(value, list | tuple)
            and value
            and all(isinstance(each, Loading | dict | str | Path) for each in value)
        ):
            streams = [cls._named_loading(each) for each in value]
            return Loading.of_streams(
                [Loading(**each) if isinstance(each, dict) else each for each in streams]
            )
        return Loading.read(value) if isinstance(value, str | Path) else value

    @field_validator("block", "copies", "reference_symbols", mode="before")
    @classmethod
    def _typed_number(cls, value: Any) -> Any:
        return int(value) if isinstance(value, str) and value.isascii() and value.isdigit() else value

    @model_validator(mode="after")
    def _mode_is_known(self) -> Self:
        try:
            _ = self.mode_options
        except FieldError as error:
            field = error.field if error.field == "mode" else f"options.{error.field}"
            raise FieldError(field, error.problem) from None
        return self

    @model_validator(mode="after")
    def _mode_can_send_it(self) -> Self:
        mode, size = get_mode(self.mode), self.numerology.fft_size
        if not isinstance(mode, LedMode):
            return self
        if self.emitters not in (None, *mode.emitters):
            counts = ", ".join(map(str, sorted(mode.emitters)))
            raise FieldError(
                "emitters", f"must be one of {counts} in the mode {mode.name}, got {self.emitters}"
            )
        if not mode.biased and self.modulation_index != type(self).model_fields["modulation_index"].default:
            raise FieldError(
                "modulation_index", f"is fixed in the mode {mode.name}, got {self.modulation_index}"
            )
        if self.loading:
            self.loading.streams(mode.streams(self.emitters or mode.emitters[0]))
        if mode.fills_band and size not in SOUNDED_BINS:
            sizes = ", ".join(map(str, SOUNDED_BINS[1:]))
            raise FieldError(
                "numerology.fft_size", f"must be one of {sizes} in the mode {mode.name}, got {size}"
            )
        if mode.fills_band and self.peer and self.peer.fft_size < size:
            raise FieldError(
                "peer", f"must hold the whole band of the mode {mode.name}, got {self.peer.name}"
            )
        if mode.fills_band and self.comb_spacing > 1:
            raise FieldError("comb_spacing", f"must be 1 in the mode {mode.name}, got {self.comb_spacing}")
        return self

    @model_validator(mode="after")
    def _ends_can_meet(self) -> Self:
        if self.peer and _timing(self.peer) != _timing(self.numerology):
            raise FieldError(
                "peer",
                f"must share the subcarrier spacing and prefixes of {self.numerology.name}, got {self.peer.name}",
            )
        paddings = self._paddings()
        if not paddings:
            rates = ", ".join(f"{rate_hz / 1e6:g}" for rate_hz in self.profile.control.rates_hz)
            raise FieldError(
                "numerology.sample_rate_hz",
                f"must be a whole multiple of a control rate of the profile ({rates} MS/s)"
                f"{' that the peer has too' if self.peer else ''}, got {self.numerology.sample_rate_hz:g}",
            )
        if self.padding is not None and self.padding not in paddings:
            raise FieldError(
                "padding",
                f"must put {self.numerology.sample_rate_hz / 1e6:g} MS/s / (1 + P) on a control rate"
                f"{' that the peer has too' if self.peer else ''}, so be one of"
                f" {', '.join(map(str, paddings))}, got {self.padding}",
            )
        return self

    @model_validator(mode="after")
    def _loading_fits(self) -> Self:
        for name in _UNIFORM:
            if self.loading and getattr(self, name) is not None:
                raise FieldError(name, f"must be left out when there is a loading, got {getattr(self, name)}")
        highest = self.loading.band[1] if self.loading else self.highest_carrier or self.carriers
        if highest > self.carriers:
            narrower = self.peer if self.peer and self.peer.carriers == self.carriers else self.numerology
            raise FieldError(
                "loading" if self.loading else "highest_carrier",
                f"must stay within the {self.carriers} subcarriers of {narrower.name}, got subcarrier {highest}",
            )
        if (self.lowest_carrier or 1) > highest:
            raise FieldError("lowest_carrier", f"must be at most {highest}, got {self.lowest_carrier}")
        if not self.send_table and not self.table_number:
            raise FieldError("table_number", "must be 1 or more when the table is not sent, got 0")
        if self.rate == "1/6" and self.copies != 1:
            raise FieldError(
                "copies", f"must be 1 at rate 1/6, which is rate 1/2 sent 3 times, got {self.copies}"
            )
        return self

    # spec: COMB-DENSITY
    @model_validator(mode="after")
    def _comb_resolves_the_prefix(self) -> Self:
        if self.comb_offset >= self.comb_spacing:
            raise FieldError(
                "comb_offset", f"must be below comb_spacing = {self.comb_spacing}, got {self.comb_offset}"
            )
        if self.comb_spacing == 1:
            return self
        # Each subcarrier gives two real values, and the prefix has one unknown tap a sample.
        count = len(comb_columns(*self.carrier_loading.band, self.comb_spacing, self.comb_offset))
        if 2 * count < (prefix := self.numerology.prefix_samples(self.cp)):
            raise FieldError(
                "comb_spacing",
                f"must leave at least half as many subcarriers as the prefix has samples ({prefix}),"
                f" got {self.comb_spacing}, which leaves {count}",
            )
        return self


@lru_cache(maxsize=64)
def _paddings(own: Numerology, peer: Numerology, profile: Profile) -> tuple[int, ...]:
    return tuple(shared_paddings(own, peer, profile.control))


def _timing(numerology: Numerology) -> tuple[float, ...]:
    size = numerology.fft_size
    return numerology.spacing_hz, numerology.long_prefix / size, numerology.short_prefix / size
