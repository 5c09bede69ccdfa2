"""A stage's values as the words on a design's ports, and back."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc.rtl.design import StagePorts
from owc.vectors.manifest import Encoding, StageInfo, as_reals

_WIDTHS = {"bits": 1, "octets": 8}


class UnsupportedError(OwcError):
    """The design, as it is described, cannot run a case."""


@dataclass(frozen=True)
class Layout:
    """Where a stage's codes lie on its ports. A value is one number, or I and then Q."""

    stage: str
    ports: tuple[str, ...]
    lanes: int
    parts: int
    width: int
    stride: int
    encoding: Encoding | None
    """None for whole numbers, which are unsigned and never scaled."""

    @classmethod
    def of(cls, name: str, ports: StagePorts, lanes: int, stage: StageInfo | None) -> Self:
        """What `ports` leave out comes from the stage. Without one, the values are a list in case.txt."""
        parts = 2 if stage and stage.kind == "complex" else 1
        if len(ports.data) > parts:
            raise OwcError(f"{name}: is not complex, so its data is one port")
        encoding = None
        if stage and not stage.is_exact:
            encoding = _encoding(name, ports, stage.encoding)
        elif ports.full_scale or ports.signed:
            raise OwcError(f"{name}: holds whole numbers from 0, so it has no full_scale and is not signed")
        width = encoding.bits if encoding else ports.width or _WIDTHS.get(stage.kind if stage else "")
        if width is None:
            raise OwcError(f"{name}: needs a width")
        if (ports.stride or width) < width:
            raise OwcError(f"{name}: its stride must be at least its width of {width}, got {ports.stride}")
        return cls(name, ports.data, lanes, parts, width, ports.stride or width, encoding)

    @property
    def signed(self) -> bool:
        """Whether the codes are two's complement."""
        return bool(self.encoding and self.encoding.signed)

    @property
    def lane_bits(self) -> int:
        """What one value takes of each port."""
        return self.stride * self.parts // len(self.ports)

    def place(self, part: int) -> tuple[str, int]:
        """The port of I or Q, and its lowest bit within a lane."""
        return (self.ports[part], 0) if len(self.ports) > 1 else (self.ports[0], part * self.stride)

    def check_fit(self, values: Array) -> None:
        """Refuse whole numbers that the ports cannot hold."""
        if self.encoding is None and (most := int(values.max(initial=0))) >> self.width:
            raise UnsupportedError(f"{self.stage} holds {most}, which does not fit a width of {self.width}")

    def codes(self, values: Array) -> tuple[Array, int]:
        """The nearest codes as (value, part), and how many of them saturate."""
        if self.encoding is None:
            self.check_fit(values)
            return values.astype(np.int64).reshape(-1, 1), 0
        reals = as_reals(values.astype(complex) if self.parts == 2 else values)
        fraction, whole = np.modf(reals / self.encoding.lsb)
        codes, top = whole + np.trunc(2 * fraction), 2 ** (self.width - self.signed)
        held = np.clip(codes, -top * self.signed, top - 1)
        return held.astype(np.int64).reshape(-1, self.parts), int(np.sum(held != codes))

    def packed(self, codes: Array, rows: int) -> list[list[int]]:
        """Each port's words. A row starts a new word, and spare lanes are 0."""
        by_row = codes.reshape(rows, -1, self.parts)
        lanes = np.pad(by_row, [(0, 0), (0, -by_row.shape[1] % self.lanes), (0, 0)])
        fields = lanes.reshape(-1, self.lanes, self.parts).astype(object) % (1 << self.stride)
        starts = np.arange(self.lanes).astype(object) * self.lane_bits
        words = dict.fromkeys(self.ports, np.zeros(len(fields), object))
        for part in range(self.parts):
            port, low = self.place(part)
            words[port] = words[port] + (fields[..., part] << (starts + low)).sum(axis=1)
        return [each.tolist() for each in words.values()]

    def unpacked(self, word: Sequence[str], lanes: Sequence[int]) -> list[int]:
        """The codes in those lanes, from each port's binary digits. An unknown digit raises ValueError."""
        codes, sign = [], self.signed << (self.width - 1)
        for lane in lanes:
            for part in range(self.parts):
                digits, low = (word[part], 0) if len(word) > 1 else (word[0], part * self.stride)
                end = len(digits) - lane * self.lane_bits - low
                field = digits[end - self.width : end]
                if not field.isdigit():  # int() would take VHDL's "-" for a sign.
                    raise ValueError(field)
                codes.append((int(field, 2) ^ sign) - sign)
        return codes


def _encoding(name: str, ports: StagePorts, own: Encoding) -> Encoding:
    """A full scale is never guessed: that of hardware does not follow each vector's peak."""
    width = ports.width or own.bits
    signed = own.signed if ports.signed is None else ports.signed
    if width is None or width < 2:
        raise OwcError(f"{name}: holds samples, so it needs a width of at least 2, and a full_scale")
    if ports.full_scale is None and (width, signed) != (own.bits, own.signed):
        kind = f"{own.bits}-bit {'signed' if own.signed else 'unsigned'} codes" if own.bits else "no codes"
        raise OwcError(f"{name}: needs a full_scale, since the vector has {kind} for it")
    return Encoding(bits=width, full_scale=ports.full_scale or own.full_scale, signed=signed)
