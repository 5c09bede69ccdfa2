"""Any LED mode without a frame, through a known matrix without memory, as papers simulate it.

There is no prefix, pilot, scrambler or estimate, and only an index stream is coded.
"""

from dataclasses import astuple, dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from owc._base.arrays import Bits, Llrs, Reals
from owc._base.model import FieldError, Model
from owc.phy.coding._inputs import whole
from owc.phy.coding.codes import LdpcCode, ldpc_code
from owc.phy.coding.decoder import decode
from owc.phy.coding.encoder import encode, puncture
from owc.phy.mapping.constellation import HIGHEST_ORDER
from owc.phy.mapping.subcarriers import CarrierMap, amplitudes
from owc.phy.modes.interface import Layout, LedMode
from owc.phy.modes.registry import get_mode, led_mode
from owc.phy.receiver.equalise import Observation
from owc.phy.steps import run

MAX_SNR_DB = 500.0
_BATCH_SAMPLES = 30_720
"""They hold whole codewords of one index bit a sample."""
_INDEX_BLOCK = 960


class Unframed(Model):
    """A mode, its receiver, and the channel `gains` (detectors, emitters).

    >>> Unframed(mode="dco", gains=[[1.0]], bits=4).bits_per_symbol
    124.0
    """

    mode: str
    gains: tuple[tuple[Annotated[float, Field(ge=-1e12, le=1e12)], ...], ...] = Field(
        ((1.0,),), max_length=64
    )
    bits: int = Field(2, ge=1, le=HIGHEST_ORDER)
    """On every subcarrier that the mode can use."""
    options: dict[str, Any] = Field(default_factory=dict)
    detector: str | None = None
    fft_size: int = Field(64, ge=4, le=8192, multiple_of=4)
    modulation_index: float = Field(0.1, ge=1e-3, le=100)
    """Of a mode with a bias: the bias is its inverse, in standard deviations."""
    snr: Literal["received", "optical"] = "received"
    """Over the noise variance of one detector's sample: a detector's mean electrical power with the bias
    counted, or the square of the mean light of all emitters together."""
    ideal_index: bool = False
    """Whether the index bits count as received without error."""

    @field_validator("gains", mode="before")
    @classmethod
    def _arrays_are_lists(cls, value: Any) -> Any:
        return value.tolist() if isinstance(value, np.ndarray) else value

    @model_validator(mode="after")
    def _can_run(self) -> Self:
        if len({len(row) for row in self.gains}) != 1 or not (np.abs(self.matrix) > 1e-30).any():
            raise FieldError("gains", "must be a matrix of detectors by emitters that passes some light")
        detectors, emitters = self.matrix.shape
        if emitters not in self.led_mode.emitters:
            counts = ", ".join(map(str, self.led_mode.emitters))
            raise FieldError("gains", f"must have {counts} columns for {self.mode}, got {emitters}")
        if detectors < (least := self.led_mode.least_detectors(self.layout)):
            raise FieldError("gains", f"must have at least {least} rows for {self.mode}, got {detectors}")
        self.led_mode.chosen_detector(self.detector)
        return self

    @property
    def led_mode(self) -> LedMode:
        """The mode itself."""
        return led_mode(get_mode(self.mode))

    @property
    def matrix(self) -> Reals:
        """`gains` as an array."""
        return np.array(self.gains)

    @property
    def layout(self) -> Layout:
        """Every usable subcarrier in rising order, with the same bits and power and without rotation."""
        mode, emitters = self.led_mode, len(self.gains[0])
        streams, usable = mode.streams(emitters), mode.usable(self.fft_size // 2 - 1)
        loaded = np.repeat(usable, streams)
        carriers = CarrierMap(
            bits=self.bits * loaded,
            amplitude=np.repeat(amplitudes(usable.astype(float)), streams),
            is_pilot=np.zeros_like(loaded),
            pilot=1,
            rotation=np.ones(len(loaded), complex),
            order=np.flatnonzero(loaded),
            precoded=False,
            streams=streams,
        )
        return Layout(carriers, mode.options(**self.options), emitters, self.fft_size)

    # spec: NDC-RATES
    @property
    def bits_per_symbol(self) -> float:
        """The information bits in `fft_size` samples."""
        return self.led_mode.information_bits(self.layout, _INDEX_BLOCK)


@dataclass(frozen=True)
class Counts:
    """Information bits and their errors. Those that are not in a subcarrier's constellation are index bits."""

    qam_bits: int = 0
    qam_errors: int = 0
    index_bits: int = 0
    index_errors: int = 0

    def __add__(self, other: "Counts") -> "Counts":
        return Counts(*(a + b for a, b in zip(astuple(self), astuple(other), strict=True)))

    @property
    def bits(self) -> int:
        """Of both kinds."""
        return self.qam_bits + self.index_bits

    @property
    def errors(self) -> int:
        """Of both kinds."""
        return self.qam_errors + self.index_errors

    @property
    def ber(self) -> float:
        """Of both kinds together."""
        return self.errors / max(self.bits, 1)

    @property
    def qam_ber(self) -> float:
        """Of the constellations' bits alone."""
        return self.qam_errors / max(self.qam_bits, 1)

    @property
    def index_ber(self) -> float:
        """Of the index bits alone, after decoding if they are coded."""
        return self.index_errors / max(self.index_bits, 1)


# spec: SIS-CHANNEL, NDC-CHANNEL
def run_batch(link: Unframed, snr_db: float, seed: int = 0, batch: int = 0) -> Counts:
    """About 30,000 samples. The same `seed` and `batch` give the same bits and noise at every SNR.

    >>> run_batch(Unframed(mode="dco"), 50)
    Counts(qam_bits=29760, qam_errors=0, index_bits=0, index_errors=0)
    """
    if not abs(snr_db) <= MAX_SNR_DB:
        raise FieldError("snr_db", f"must be from {-MAX_SNR_DB:g} to {MAX_SNR_DB:g}, got {snr_db}")
    rng = np.random.default_rng([whole("seed", seed, 0), whole("batch", batch, 0)])
    mode, layout, gains = link.led_mode, link.layout, link.matrix
    rows = -(-_BATCH_SAMPLES // link.fft_size)
    bits = rng.integers(2, size=(rows, mode.bits_per_symbol(layout)), dtype=np.uint8)
    given, index = {"symbol_bits": bits}, None
    if stream := mode.index_stream(layout):
        index = _CodedIndex(ldpc_code(stream.rate, _INDEX_BLOCK), (rows, stream.bits_per_symbol), rng)
        given["index_symbol_bits"] = index.sent
    data = run(mode.steps(layout), given, keep=False)["data"].reshape(-1, link.fft_size, layout.emitters)
    light = mode.light(data, link.modulation_index)

    received = light @ gains.T
    power = np.mean(received**2) if link.snr == "received" else light.sum(axis=2).mean() ** 2
    noise = float(power / 10 ** (snr_db / 10))
    received += np.sqrt(noise) * rng.standard_normal(received.shape)

    bias, swing = mode.operating_point(link.modulation_index)
    received, gains = received - bias * gains.sum(axis=1), gains * swing
    observation, detector = Observation.through(received, gains, noise), mode.chosen_detector(link.detector)
    llrs = mode.detect(layout, observation, detector, index.decode if index else _decided)
    qam, rest = np.split(_decided(llrs) != bits, [layout.carriers.bits_per_symbol], axis=1)
    counts = Counts(qam.size, int(qam.sum()), rest.size, int(rest.sum()))
    if index:
        counts += index.counts
    return replace(counts, index_errors=0) if link.ideal_index else counts


def _decided(llrs: Llrs) -> Bits:
    return (llrs < 0).astype(np.uint8)


class _CodedIndex:
    """Codewords one after another, and then filler that is not counted."""

    def __init__(self, code: LdpcCode, shape: tuple[int, int], rng: np.random.Generator) -> None:
        self.code, self.counts = code, Counts()
        self.information = rng.integers(2, size=(shape[0] * shape[1] // code.n, code.k), dtype=np.uint8)
        self.sent = self._over(rng.integers(2, size=shape, dtype=np.uint8), self.information)

    def decode(self, llrs: Llrs) -> Bits:
        blocks = llrs.ravel()[: len(self.information) * self.code.n].reshape(-1, self.code.n)
        bits = decode(self.code, blocks).bits
        self.counts = Counts(index_bits=bits.size, index_errors=int((bits != self.information).sum()))
        return self._over(_decided(llrs), bits)

    def _over(self, filler: Bits, information: Bits) -> Bits:
        coded = puncture(self.code, encode(self.code, information)).ravel()
        return np.concatenate([coded, filler.ravel()[len(coded) :]]).reshape(filler.shape)
