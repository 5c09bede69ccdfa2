"""How many bits and how much power each subcarrier gets, and the table that tells the receiver."""

from collections.abc import Sequence
from functools import lru_cache
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from owc._base.arrays import Array, Integers, Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError, Versioned
from owc.files.settings import read_model, write_json
from owc.numerology.table import MAX_CARRIERS
from owc.phy.coding.blocks import octet_bits
from owc.phy.mapping.constellation import MAX_BITS

TABLE_GROUPS = (1, 2, 4, 8, 16, 32, 64, 128)
POWER_STEP_DB = 0.25
MAX_ATTENUATION = 255
_ENTRY_BITS = 12


# spec: ADAPTIVE-LOADING
class Loading(Versioned):
    """Bits (0 to 12) and relative power for the subcarriers 1, 2, ... Subcarriers after the last carry nothing.

    Only the ratios of the powers count, and they are sent in steps of 0.25 dB. Without `power`, all
    loaded subcarriers get the same.

    >>> Loading(bits=[0, 4, 2], power=[0, 2, 1]).attenuation.tolist()
    [0, 0, 12]
    """

    bits: tuple[Annotated[int, Field(ge=0, le=MAX_BITS, strict=True)], ...] = Field(max_length=MAX_CARRIERS)
    power: tuple[Annotated[float, Field(ge=0, strict=True)], ...] | None = None
    further_streams: "tuple[Loading, ...]" = Field((), max_length=15)
    """The loadings of the streams after the first. Without them, all streams are loaded alike."""

    @classmethod
    def of_streams(cls, streams: Sequence["Loading"]) -> "Loading":
        """One loading for each stream."""
        return streams[0].replace(further_streams=tuple(streams[1:]))

    def streams(self, count: int) -> tuple["Loading", ...]:
        """The loading of each of so many streams."""
        if len(self.further_streams) not in (0, count - 1):
            raise FieldError("loading", f"must have 1 stream or {count}, got {1 + len(self.further_streams)}")
        first = self.model_copy(update={"further_streams": ()})
        return (first, *self.further_streams) if self.further_streams else (first,) * count

    @classmethod
    def read(cls, path: str | Path) -> "Loading":
        """The table in a JSON or TOML file."""
        return read_model(Path(path), _LoadingFile).loading()

    def write(self, path: str | Path) -> None:
        """Save the table as JSON."""
        write_json(
            Path(path),
            self.model_dump(
                mode="json", exclude_none=True, exclude=None if self.further_streams else {"further_streams"}
            ),
        )

    @property
    def band(self) -> tuple[int, int]:
        """The lowest and the highest subcarrier with bits, in any stream."""
        return _band(self)

    @property
    def attenuation(self) -> Integers:
        """Each subcarrier's power below the strongest, in steps of 0.25 dB; 0 where there are no bits."""
        loaded = np.array(self.bits) > 0
        steps = np.zeros(len(self.bits), np.int64)
        if self.power is not None:
            level_db = 10 * np.log10(np.array(self.power)[loaded])
            steps[loaded] = np.floor((level_db.max() - level_db) / POWER_STEP_DB + 0.5)
        return steps

    @property
    def sent_power(self) -> Reals:
        """Each subcarrier's power as it is sent, relative to the strongest."""
        return _power(np.array(self.bits), self.attenuation)

    @model_validator(mode="before")
    @classmethod
    def _arrays_are_lists(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        plain = {key: each.tolist() if isinstance(each, np.ndarray) else each for key, each in values.items()}
        if isinstance(plain.get("bits"), list | tuple):
            plain["bits"] = [_whole(each) for each in plain["bits"]]
        return plain

    @model_validator(mode="after")
    def _can_be_sent(self) -> Self:
        if not any(self.bits):
            raise FieldError("bits", f"must load at least one subcarrier, got {len(self.bits)} zeros")
        if any(each.further_streams for each in self.further_streams):
            raise FieldError("further_streams", "must not have further streams of their own")
        if self.power is None:
            return self
        if len(self.power) != len(self.bits):
            raise FieldError(
                "power", f"must be as long as bits ({len(self.bits)}), got {len(self.power)} values"
            )
        for index, (bits, power) in enumerate(zip(self.bits, self.power, strict=True)):
            if bits and not power:
                raise FieldError(
                    f"power[{index}]", f"must be above 0 on a subcarrier with {bits} bits, got 0"
                )
        weakest = int(self.attenuation.argmax())
        if self.attenuation[weakest] > MAX_ATTENUATION:
            raise FieldError(
                f"power[{weakest}]",
                f"must be within {MAX_ATTENUATION * POWER_STEP_DB} dB of the strongest, got {self.power[weakest]}",
            )
        return self


class _LoadingFile(Loading):
    """A table with the figures that `owc load --json` prints beside it."""

    gross_mbps: float | None = None
    summary: dict[str, Any] | None = None

    def loading(self) -> Loading:
        return Loading(bits=self.bits, power=self.power, further_streams=self.further_streams)


@lru_cache(maxsize=64)
def _band(loading: Loading) -> tuple[int, int]:
    loaded = np.concatenate([np.flatnonzero(each.bits) for each in (loading, *loading.further_streams)])
    return int(loaded.min()) + 1, int(loaded.max()) + 1


def _whole(value: object) -> object:
    """MATLAB and numpy write counts as 4.0 or as their own integer types."""
    return int(value) if isinstance(value, float | np.integer) and float(value).is_integer() else value


def _power(bits: Integers, attenuation: Integers) -> Reals:
    return np.where(bits > 0, 10 ** (-attenuation * POWER_STEP_DB / 10), 0.0)


@lru_cache(maxsize=64)
def uniform_loading(bits: int, lowest: int, highest: int) -> Loading:
    """The same bits and power on every subcarrier from `lowest` to `highest`."""
    return Loading.model_construct(bits=(0,) * (lowest - 1) + (bits,) * (highest - lowest + 1))


@lru_cache(maxsize=64)
def is_uniform(loading: Loading) -> bool:
    """Whether the header alone can describe the loading."""
    return len(np.unique(_entries(loading))) == 1


@lru_cache(maxsize=64)
def table_group(loading: Loading) -> int:
    """The largest group size for which every group of subcarriers has one entry."""
    last_before_change = np.flatnonzero(np.diff(_entries(loading)).any(axis=0)) + loading.band[0]
    return max(size for size in TABLE_GROUPS if not np.any(last_before_change % size))


def table_length(lowest: int, highest: int, group: int, streams: int = 1) -> int:
    """The bytes of the table for that band."""
    return -(-(int(_groups(lowest, highest, group)[-1]) + 1) * streams * _ENTRY_BITS // 8)


# spec: LOADING-TABLE
def pack_table(loading: Loading, group: int, streams: int = 1) -> bytes:
    """One 12-bit entry for each group of subcarriers in the band, stream after stream."""
    _, firsts = np.unique(_groups(*loading.band, group), return_index=True)
    bits = _entries(loading, streams)[:, firsts, None] >> np.arange(_ENTRY_BITS) & 1
    return np.packbits(bits.astype(np.uint8), bitorder="little").tobytes()


def unpack_table(table: bytes, lowest: int, highest: int, group: int, streams: int = 1) -> Loading:
    """The inverse of `pack_table`."""
    groups = _groups(lowest, highest, group)
    words = octet_bits(table)[: streams * (groups[-1] + 1) * _ENTRY_BITS]
    entries = words.reshape(streams, -1, _ENTRY_BITS) @ (1 << np.arange(_ENTRY_BITS))
    attenuation, bits = np.divmod(np.pad(entries[:, groups], ((0, 0), (lowest - 1, 0))), 16)
    try:
        return Loading.of_streams(
            [Loading(bits=b, power=p) for b, p in zip(bits, _power(bits, attenuation), strict=True)]
        )
    except OwcError as error:
        raise OwcError(f"the frame's loading table is invalid: {error}") from None


def on_carriers(values: Array, highest: int) -> Array:
    """Values for subcarriers 1 to `highest`, with zeros after the last one given."""
    return np.pad(values[:highest], (0, max(highest - len(values), 0)))


def _entries(loading: Loading, streams: int | None = None) -> Integers:
    """(streams, subcarriers of the band)."""
    lowest, highest = loading.band
    each_stream = loading.streams(streams or 1 + len(loading.further_streams))
    entries = [on_carriers(np.array(each.bits) + 16 * each.attenuation, highest) for each in each_stream]
    return np.array(entries)[:, lowest - 1 :]


def _groups(lowest: int, highest: int, size: int) -> Integers:
    """For each subcarrier of the band, the index of its entry. Groups are counted from subcarrier 1."""
    return np.arange(lowest - 1, highest) // size - (lowest - 1) // size
