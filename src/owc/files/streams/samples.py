"""Samples on a stream: bare words with the channels interleaved, and no header."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc._base.limits import MAX_CHANNELS
from owc._base.model import FieldError
from owc.files.codes import checked_codes
from owc.files.inputs import ContentError, kind_of, naming
from owc.files.recording import check_finite
from owc.files.sample_types import SampleType, holder, parse_sample_type
from owc.files.streams.address import Address
from owc.files.streams.octets import Inlet, Outlet, Tell
from owc.files.waveforms import TYPED


@dataclass(frozen=True)
class Words:
    """How a stream holds its samples. For integers, full scale is -1 to 1."""

    sample_type: SampleType
    channels: int = 1

    @classmethod
    def of(cls, address: Address, sample_type: str | None, channels: int = 1) -> "Words":
        """Without a type, the one that a FIFO's extension names, or else f32."""
        suffix = Path(address.text).suffix.lower() if address.kind == "path" else ""
        if not 1 <= channels <= MAX_CHANNELS:
            raise FieldError("channels", f"must be from 1 to {MAX_CHANNELS}, got {channels}")
        with naming(str(address)):
            return cls(parse_sample_type(sample_type or (suffix[1:] if suffix in TYPED else "f32")), channels)

    @property
    def octets(self) -> int:
        """Of one sample of all channels."""
        return self.channels * self.sample_type.dtype.itemsize

    def decode(self, octets: bytes, start: int) -> Reals:
        """(samples, channels), read-only. `start` is their place in the stream, for messages."""
        stored = self.sample_type
        words = np.frombuffer(octets, stored.dtype).reshape(-1, self.channels)
        if stored.kind != "f" and not stored.fills_word:
            words = checked_codes(words, stored, 8 * stored.dtype.itemsize)
        samples = words.astype(holder(stored.dtype), copy=False)
        if stored.kind == "f":
            try:
                check_finite(samples, start)
            except ContentError as error:
                raise ContentError(f"{error}, so check that --sample-type is {stored}") from None
        else:
            samples = samples * 2.0 ** (1 - stored.bits) - (stored.kind == "u")
        samples.flags.writeable = False
        return samples


class SampleInlet(Inlet):
    """The end that reads samples."""

    def __init__(
        self, address: Address, words: Words, *, reconnect: bool = False, tell: Tell | None = None
    ) -> None:
        super().__init__(address, unit=words.octets, reconnect=reconnect, tell=tell)
        self.words, self.count = words, 0

    def chunks(self) -> Iterator[Reals]:
        """(samples, channels), as they arrive."""
        for octets in self:
            with self._naming():
                if not self.count and (kind := _file_kind(octets)):
                    raise ContentError(f"is {kind}, but a stream holds raw {self.words.sample_type} samples")
                samples = self.words.decode(octets, self.count)
            self.count += len(samples)
            yield samples
        if not self.count:
            raise OwcError(f"{self.address}: holds no samples")


class SampleOutlet(Outlet):
    """The end that writes samples. With `saturates`, integers clip as a converter's do, and `clipped` counts."""

    def __init__(
        self,
        address: Address,
        words: Words,
        *,
        saturates: bool = False,
        reconnect: bool = False,
        tell: Tell | None = None,
    ) -> None:
        super().__init__(address, unit=words.octets, reconnect=reconnect, tell=tell)
        self.words, self.count, self.clipped = words, 0, 0
        self._saturates = saturates and words.sample_type.kind != "f"

    def send(self, samples: Array) -> None:
        """(samples,) or (samples, channels)."""
        if self._saturates and (beyond := int(np.count_nonzero(np.abs(samples) > 1))):
            if self._tell and not self.clipped:
                self._tell(
                    f"{self.address}: samples beyond -1 to 1 are clipped to fit {self.words.sample_type}"
                )
            samples, self.clipped = np.clip(samples, -1, 1), self.clipped + beyond
        with self._naming():
            words = self.words.sample_type.encode(samples)
        self.write(words.reshape(-1).view(np.uint8).data)
        self.count += len(samples)


def _file_kind(leading: bytes) -> str | None:
    if leading[257:262] == b"ustar":
        return "a SigMF archive"
    if len(leading) > 64 and b"\n" in leading and not leading[:4096].strip(b"0123456789+-.eE,;\t\r\n "):
        return "text"
    return kind_of(leading)
