"""Where the parts of a profile's frame lie, and what their subcarriers carry. Both ends work from it."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc._base.model import FieldError
from owc.numerology.profile import Rotation
from owc.phy.air.profiled.fields import numbers_for
from owc.phy.air.profiled.matrices import code_of
from owc.phy.air.profiled.profile import ANNOUNCED, FrameProfile, Known, Symbols
from owc.phy.air.profiled.upshift import interpolation
from owc.phy.coding.codes import LdpcCode
from owc.phy.coding.scrambler import quarter_turns
from owc.phy.mapping.interleaving import fill_order
from owc.phy.mapping.subcarriers import POWERS_OF_J, CarrierMap

MAX_SAMPLES = 2**24
"""Of a frame, at its clock. It bounds the memory that a header can ask of a receiver."""


@dataclass(frozen=True, eq=False)
class Span:
    """One part of a frame. Places and lengths count samples at the clock."""

    name: str
    start: int
    symbols: int
    size: int
    prefix: int
    prefix_once: bool
    carriers: CarrierMap

    @property
    def bodies(self) -> Integers:
        """Where each symbol begins, after its prefix."""
        pitch = self.size + self.prefix * (not self.prefix_once)
        return self.start + self.prefix + pitch * np.arange(self.symbols)

    @property
    def stop(self) -> int:
        """The sample after it."""
        return self.start + self.symbols * self.size + self.prefix * (1 if self.prefix_once else self.symbols)

    @property
    def lit(self) -> Integers:
        """The columns of its subcarriers. Subcarrier k is column k - 1."""
        return np.flatnonzero(self.carriers.bits)


@dataclass(frozen=True, eq=False)
class Plan:
    """The frame of a payload of `length` octets."""

    profile: FrameProfile
    length: int = 0

    def check(self) -> None:
        """Refuse a profile whose values do not go together, or a payload that it cannot carry."""
        for span in self.spans.values():
            if span.prefix > span.size * (span.symbols if span.prefix_once else 1):
                key = "prefix" if span.name == "data" else f"{span.name}_prefix"
                raise FieldError(key, f"must not outlast the samples that it copies, got {span.prefix}")
        if (stop := self.spans["data"].stop) > MAX_SAMPLES:
            problem = (
                f"must fit one frame of {MAX_SAMPLES:,} samples, and {self.length:,} octets take {stop:,}"
            )
            raise FieldError("payload", problem)
        if self.profile.upshift:
            interpolation(self.profile)
        numbers_for(self.profile.header, self.facts)

    @cached_property
    def code(self) -> LdpcCode:
        """The payload's."""
        return code_of(self.profile, self.profile.rate, self.profile.block, "block")

    @cached_property
    def header_code(self) -> LdpcCode | None:
        """None if the header is only repeated."""
        header = self.profile.header
        return code_of(self.profile, "1/2", header.length, "header.coded") if header.coded else None

    @property
    def header_bits(self) -> int:
        """Of one copy."""
        return self.header_code.n if self.header_code else self.profile.header.length

    @property
    def check_octets(self) -> int:
        """Of the payload's CRC."""
        return self.profile.payload_check.width // 8 if self.profile.payload_check else 0

    @property
    def blocks(self) -> int:
        """An empty payload has one too."""
        return max(-(-8 * (self.length + self.check_octets) // self.profile.block), 1)

    @property
    def facts(self) -> dict[str, Any]:
        """All that a header's field can hold."""
        octets = self.blocks * self.profile.block // 8
        padding = octets - self.length - self.check_octets
        lengths = {"length": self.length, "padded_length": octets, "padding": padding, "blocks": self.blocks}
        return lengths | {key: getattr(self.profile, key) for key in ANNOUNCED}

    @cached_property
    def spans(self) -> dict[str, Span]:
        """By name, in the order sent."""
        spans, start = {}, 0
        for name in self.profile.order:
            spans[str(name)] = span = self._span(name, start)
            start = span.stop
        return spans

    def sequence(self, name: str) -> Complexes:
        """(symbols, subcarriers) of the preamble or the training symbols, at their amplitude, before their signs."""
        part: Known = getattr(self.profile, name)
        carriers = self._carriers(name)
        lit = np.flatnonzero(carriers.bits)
        if part.real is None:
            bits = np.array(part.bits or (1,))
            values = self.profile.real_sign * (2.0 * bits[(lit + 1) % len(bits)][None] - 1)
        elif len(part.real) % len(lit):
            problem = (
                f"must have a number for each of the {len(lit)} subcarriers of a symbol, got {len(part.real)}"
            )
            raise FieldError(f"{name}.real", problem)
        else:
            values = (np.array(part.real) + 1j * np.array(part.imaginary or 0)).reshape(-1, len(lit))
            values = values / np.sqrt(np.mean(np.abs(values) ** 2))
        if name == "training" and not (is_sounded := values.any(axis=0)).all():
            raise FieldError(
                "training.real", f"must sound every subcarrier, and {lit[is_sounded.argmin()] + 1} has 0"
            )
        sequence = np.zeros((len(values), len(carriers.bits)), complex)
        sequence[:, lit] = values
        return np.asarray(sequence * carriers.rotation * carriers.amplitude)

    def pilots(self, rows: Integers) -> Reals:
        """(rows, pilots): their points in those data symbols."""
        polarity = np.array(self.profile.pilot_polarity, float)
        signs = np.resize(self.profile.pilot_signs, len(self.profile.pilots))
        return np.outer(polarity[rows % len(polarity)], signs)

    @property
    def rms(self) -> float:
        """Of the data's real signal, before any bias."""
        amplitude = self.spans["data"].carriers.amplitude
        return float(np.sqrt((amplitude**2).sum() / 2) * self.gain)

    @property
    def gain(self) -> float:
        """The amplitude of the real tone that a subcarrier of 1 gives."""
        return self.profile.upshift.gain if self.profile.upshift else 2

    def _span(self, name: str, start: int) -> Span:
        profile, carriers = self.profile, self._carriers(name)
        part: Symbols = getattr(profile, name, Symbols())
        size, prefix = part.size or profile.fft_size, getattr(profile, f"{name}_prefix", profile.prefix)
        if isinstance(part, Known):
            symbols = len(part.signs) * (1 if part.samples else len(self.sequence(name)))
            size = len(part.samples) if part.samples else size
            return Span(name, start, symbols, size, prefix, part.prefix_once, carriers)
        bits = self.header_bits if name == "header" else self.blocks * self.code.n
        symbols = -(-bits // carriers.bits_per_symbol)
        if name == "header" and profile.header.symbols:
            if profile.header.symbols < symbols:
                problem = f"must be at least {symbols}, to hold {bits} bits, got {profile.header.symbols}"
                raise FieldError("header.symbols", problem)
            symbols = profile.header.symbols
        return Span(name, start, symbols, size, prefix, False, carriers)

    def _carriers(self, name: str) -> CarrierMap:
        """A part with fewer subcarriers than the data has as much power in all."""
        profile, index = self.profile, np.arange(1, self.profile.last_carrier + 1)
        part: Symbols = getattr(profile, name, Symbols())
        used = (index >= profile.first_carrier) & ~np.isin(index, profile.unused_carriers)
        spacing = profile.fft_size // (part.size or profile.fft_size)
        lit = used & (index % spacing == 0) & (index <= (part.last_carrier or index[-1]))
        is_pilot = np.isin(index, profile.pilots if name == "data" else ())
        if not len(data := np.flatnonzero(lit & ~is_pilot)):
            raise FieldError("first_carrier", f"must leave the {name} a subcarrier that is no pilot")
        amplitude = profile.amplitude or np.sqrt(2 / used.sum()) / self.gain
        seed, taps = part.seed if isinstance(part, Known) else profile.rotation.seed, profile.rotation.taps
        counts = index if profile.rotation_count == "index" else np.cumsum(lit) - lit
        bits = 1 if isinstance(part, Known) else getattr(part, "bits", profile.bits)
        return CarrierMap(
            bits=bits * lit,
            amplitude=lit * amplitude * part.gain * np.sqrt(used.sum() / lit.sum()),
            is_pilot=is_pilot,
            pilot=1,
            rotation=POWERS_OF_J[quarter_turns(seed, taps, len(index) + 1)[counts]],
            order=data[fill_order(len(data), profile.stride_percent)],
            precoded=False,
            register=Rotation(taps=taps, seed=seed) if seed else None,
        )
