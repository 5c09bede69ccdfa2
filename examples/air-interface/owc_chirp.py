"""A toy air interface for owc: a chirp, and then uncoded differential BPSK on a few OFDM subcarriers."""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from owc import OwcError
from owc.phy import AirInterface, Model, ReceivedFrame, Role, SampleSource, Step, prefix_step, transform_steps

Array = NDArray[Any]

SIZE, PREFIX, DEPTH = 64, 8, 0.15
CHIRP = np.sqrt(2) * np.cos(np.pi * np.arange(256) ** 2 / 640)
WINDOW = 512
"""The starts that are searched at once."""


class Settings(Model):
    """Both ends must be given the same."""

    subcarriers: int = Field(24, ge=16, le=31)
    sample_rate_hz: float = Field(1e6, gt=0)


def to_rows(payload: Array, subcarriers: int) -> Array:
    """The length in 16 bits, the payload and their CRC-32, in rows of one symbol."""
    if len(payload) > 0xFFFF:
        raise OwcError(f"a chirp frame holds at most 65,535 bytes, got {len(payload):,}")
    message = len(payload).to_bytes(2, "little") + payload.tobytes()
    bits = np.unpackbits(np.frombuffer(message + zlib.crc32(message).to_bytes(4, "little"), np.uint8))
    return np.pad(bits, (0, -len(bits) % subcarriers)).reshape(-1, subcarriers)


def to_phases(rows: Array) -> Array:
    """A first symbol of known phases. Each 1 then turns its subcarrier by 180 degrees."""
    first = np.exp(1j * np.pi * np.arange(rows.shape[1]) ** 2 / rows.shape[1])
    return np.cumprod([first, *(1 - 2.0 * rows)], axis=0) / np.sqrt(2 * rows.shape[1])


def from_phases(values: Array, original: Array | None = None) -> Array:
    """The inverse of `to_phases`, through any channel that stays the same."""
    return ((values[1:] * values[:-1].conj()).real < 0).astype(np.uint8)


class Chirp(AirInterface):
    """One frame carries a whole file."""

    name = "chirp"
    settings = Settings

    def sample_rate_hz(self, settings: Settings) -> float:
        return settings.sample_rate_hz

    def steps(self, settings: Settings, payload: bytes) -> list[Step]:
        own = partial(Step, kind="real", axes=("sample",), section="the README of owc-chirp")
        rows, cells = partial(to_rows, subcarriers=settings.subcarriers), ("symbol", "carrier")
        return [
            own("payload", (), lambda: np.frombuffer(payload, np.uint8), kind="octets", axes=("octet",)),
            own("rows", ("payload",), rows, kind="bits", axes=cells, role=Role.BLOCKS),
            own(
                "carriers",
                ("rows",),
                to_phases,
                kind="complex",
                axes=cells,
                role=Role.MAPPER,
                inverse=from_phases,
            ),
            *transform_steps(SIZE),
            prefix_step(PREFIX),
            own("preamble", (), CHIRP.copy),
            own(
                "frame",
                ("preamble", "data"),
                lambda *parts: np.concatenate(parts, axis=None),
                role=Role.FRAME,
            ),
            own(
                "waveform",
                ("frame",),
                lambda signal: np.maximum(1 + DEPTH * signal, 0),
                role=Role.LIGHT,
                inverse=lambda light, original: (light - 1) / DEPTH,
            ),
        ]

    def receive_frames(
        self, capture: Iterable[Array], sample_rate_hz: float, settings: Settings
    ) -> Iterator[ReceivedFrame]:
        source, position = SampleSource(capture), 0
        if not np.isclose(sample_rate_hz, settings.sample_rate_hz):
            raise OwcError(
                f"the capture must be at {settings.sample_rate_hz:g} samples a second, got {sample_rate_hz:g}"
            )
        while source.available(position + 1) > position:
            source.release(position)
            if (start := find_chirp(source, position)) is None:
                position += WINDOW
                continue
            frame = read_frame(source, start, settings.subcarriers)
            position = frame.end if frame.ok else start + len(CHIRP)
            yield frame

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return {"default": {}, "narrow": {"subcarriers": 16}}


def find_chirp(source: SampleSource, position: int) -> int | None:
    """Where the samples are most like the chirp, if they are like it within the window."""
    samples = source.samples(position, position + WINDOW + len(CHIRP) + PREFIX)[:, 0]
    stretches = np.lib.stride_tricks.sliding_window_view(samples, len(CHIRP))
    likeness = np.abs((stretches - stretches.mean(axis=1, keepdims=True)) @ CHIRP) / len(CHIRP)
    best = int(likeness.argmax())
    return position + best if best < WINDOW and likeness[best] > 0.4 * stretches[best].std() + 1e-9 else None


def read_frame(source: SampleSource, start: int, subcarriers: int) -> ReceivedFrame:
    """The length comes first, and tells how many symbols follow."""
    first = start + len(CHIRP)

    def octets(count: int) -> tuple[bytes, int]:
        end = first + (1 - (-8 * count // subcarriers)) * (PREFIX + SIZE)
        symbols = source.samples(first, end)[:, 0].reshape(-1, PREFIX + SIZE)[:, PREFIX - 2 : -2]
        return np.packbits(from_phases(np.fft.rfft(symbols)[:, 1 : subcarriers + 1])).tobytes()[:count], end

    message, end = octets(int.from_bytes(octets(2)[0], "little") + 6)
    if zlib.crc32(message[:-4]).to_bytes(4, "little") != message[-4:]:
        return ReceivedFrame(start, end=end, error="the frame failed its CRC")
    return ReceivedFrame(start, end=end, payload=message[2:-4])


CHIRP_FRAMES = Chirp()
