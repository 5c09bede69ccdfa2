"""Where the symbols and subcarriers of a transmitter's stage lie and what they need, from what its steps declare."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from owc._base.arrays import Array, Integers, Reals
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.receiver.blocks import energies
from owc.phy.steps import Role, Step
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.gauges.limits import Need, power
from owc.vectors.judging.gauges.noise import Flaw

_UNPOWERED = (Role.MAPPER, Role.ROTATION, Role.PRECODER)
_LINEAR = (Role.SPECTRUM, Role.TRANSFORM, Role.PREFIX, Role.FDZP, Role.PREAMBLE)
_LEAST_SIZE = 16


@dataclass(frozen=True, eq=False)
class Layout:
    """A stage whose steps declare no loading counts as 2 bits, and one without a code as rate 1/2."""

    chain: Chain
    stage: str

    @property
    def step(self) -> Step:
        """The one that makes the stage."""
        return self.chain.steps[self.stage]

    @property
    def ours(self) -> Array:
        """The reference's values."""
        return self.chain.reference[self.stage]

    @cached_property
    def parts(self) -> list["Layout"]:
        """Those of a frame, or else the stage itself."""
        return [Layout(self.chain, name) for name in self.chain.parts(self.stage)] or [self]

    def split(self, values: Array) -> Iterator[Array]:
        """Values of the stage by its `parts`. One that all emitters send alike gains their axis."""
        start = 0
        for part in self.parts:
            own, length = part.ours.shape, self.chain.length(part.stage, part.ours)
            shape = own if "emitter" in part.step.axes else (*own, *values.shape[1:])
            yield values if part is self else values[start : start + length].reshape(shape)
            start += length

    @cached_property
    def carriers(self) -> CarrierMap | None:
        """Those that the stage is made from."""
        return each if isinstance(each := self._setting("subcarriers"), CarrierMap) else None

    @cached_property
    def need(self) -> Need:
        """Reference symbols need what the data does, whose channel they measure."""
        if data := self._data:
            return replace(
                data.need, snr=data.need.snr.max(keepdims=True), bits=data.need.bits.max(keepdims=True)
            )
        bits = self._setting("bits")
        orders = self.carriers.bits if self.carriers else bits if isinstance(bits, int) else 2
        return Need.of(orders, self._setting("code"), getattr(self._setting("copies"), "copies", 1))

    @cached_property
    def limit_db(self) -> float:
        """The least SQNR of a stage that is not made of parts."""
        return self._data.limit_db if self._data else self.need.limit_db(self._powers if self.carriers else 1)

    @property
    def levels(self) -> list[float]:
        """The largest on an axis in each stage of subcarriers that the signal came through, and the amplitudes."""
        stages = (self.chain.reference[each.name] for each in self._lineage if each.kind == "complex")
        parts = [np.unique(np.abs(each.real).round(12)) for each in stages if "row" not in self.step.axes]
        amplitudes = [np.unique(self.carriers.amplitude)] if self.carriers else []
        return [float(level) for each in (*parts, *amplitudes) for level in each[-3:] if level]

    @property
    def slowing(self) -> int:
        """The samples that FDZP has made of each."""
        return int(1 + self.step.settings.get("padding", 0))

    @cached_property
    def size(self) -> int:
        """The samples of a symbol without its prefix if the stage is the plain transform of subcarriers, or else 0."""
        size = 0
        for step in self._lineage:
            if step.role in (Role.TRANSFORM, Role.SEQUENCE):
                shape, axis = self.chain.reference[step.name].shape, int(step.role is Role.TRANSFORM)
                size = shape[axis] if axis < len(shape) else 0  # A flat transform does not show its size.
            if step.role not in _LINEAR:
                break
        is_plain = self.step.kind == "real" and set(self.step.axes) <= {"symbol", "sample", "emitter"}
        return size * self.slowing if is_plain and size >= _LEAST_SIZE else 0

    def rows(self, values: Array) -> Array:
        """(symbols x emitters, columns). The preamble's symbols are its parts, and its prefix ends one more."""
        emitters, size = self._emitters(values), self.size
        if self.step.axes[0] in ("sample", "point"):
            values, length = values.reshape(-1, emitters), len(values)
            if size and (prefix := length % size):
                values = np.concatenate([values[length - size : length - prefix], values])
            values = values.reshape(-1, size or length, emitters)
        by_emitter = np.moveaxis(values.reshape(len(values), -1, emitters), 2, 1)
        return by_emitter.reshape(len(values) * emitters, -1)

    def evm(self, error: Array, wanted: Array) -> Reals | None:
        """Each subcarrier's error power against its nominal power, if the stage shows the subcarriers."""
        if not self._shows_carriers or not (signal := power(self._cells(wanted))):
            return None
        nominal = self._powers * signal / self._powers.mean()
        return np.asarray(
            (np.abs(self._cells(error)) ** 2).mean(axis=0) / np.where(nominal > 0, nominal, np.inf)
        )

    def kinds(self, first: int, columns: int) -> Integers | None:
        """Which columns have the same levels, and so the same rounding, from bin `first` on. 0 is for no signal."""
        carriers = self.carriers
        if not (carriers and self._shows_carriers) or carriers.streams > 1:
            return None
        levels = np.stack([carriers.bits, carriers.is_pilot & (not carriers.precoded), self._powers], axis=1)
        kinds = (np.unique(levels, axis=0, return_inverse=True)[1].ravel() + 1) * (carriers.bits > 0)
        kinds = np.pad(kinds, (1 - first, columns - len(kinds) - 1 + first))
        return np.maximum(kinds, np.roll(kinds[::-1], 1)) if self.step.role is Role.SPECTRUM else kinds

    def closest(self, columns: int) -> Reals | float:
        """For the bins from 0: the squared distance between neighbouring points, against their mean power."""
        if self.kinds(0, columns) is None or not self.carriers or self.carriers.precoded:
            return np.inf
        bits = np.where(self.carriers.is_pilot, 0, self.carriers.bits)
        return np.pad(
            np.where(bits > 0, 4 / energies(bits), np.inf),
            (1, columns - len(bits) - 1),
            constant_values=np.inf,
        )

    def place(self, flaw: Flaw, values: Array) -> dict[str, int]:
        """By axis, of a flaw in the `rows` of such values."""
        emitters, first = self._emitters(values), self.step.axes[0]
        symbol, emitter = (None, None) if flaw.row is None else divmod(flaw.row, emitters)
        place = {first: symbol, "carrier": flaw.carrier, "sample": flaw.sample}
        if first == "point":
            place = {"point": flaw.carrier and flaw.carrier - 1}
        elif first == "sample" and flaw.sample is not None:
            lead = -len(values) % self.size if self.size else 0
            place = {"sample": ((symbol or 0) * self.size + flaw.sample - lead) % len(values)}
        place["emitter"] = emitter if emitters > 1 else None
        return {axis: at for axis, at in place.items() if at is not None}

    @cached_property
    def _lineage(self) -> list[Step]:
        """The stage's step, and then those that its signal came through. A block is given its loading first."""
        steps = [self.step]
        while inputs := steps[-1].inputs:
            steps.append(self.chain.steps[inputs[0 if self.chain.frame else -1]])
        return steps

    def _setting(self, name: str) -> Any:
        return next((each.settings[name] for each in self._lineage if name in each.settings), None)

    @cached_property
    def _data(self) -> "Layout | None":
        names = [name for name, step in self.chain.steps.items() if step.role is Role.POWER and not step.part]
        return (
            Layout(self.chain, names[-1]) if names and self.step.part in ("reference", "training") else None
        )

    @cached_property
    def _powers(self) -> Reals:
        assert self.carriers
        return (self.carriers.bits > 0) * 1.0 if self.step.role in _UNPOWERED else self.carriers.amplitude**2

    @cached_property
    def _shows_carriers(self) -> bool:
        """Whether the stage is its `carriers` as they are, or in the bins or the samples of a transform."""
        step = next(
            (each for each in self._lineage if each.role not in _LINEAR or "subcarriers" in each.settings),
            None,
        )
        has_map = step is not None and step.role is not None and "subcarriers" in step.settings
        is_moved = any("spacing" in each.settings for each in self._lineage)  # Subcarrier k is not in bin k.
        return bool(
            has_map
            and not is_moved
            and self.carriers
            and (self.size or self.step.kind == "complex")
            and self.step.axes[0] == "symbol"
        )

    def _emitters(self, values: Array) -> int:
        return int(np.prod(values.shape[self.ours.ndim - ("emitter" in self.step.axes) :]))

    def _cells(self, values: Array) -> Array:
        """(symbols, columns), as the `carriers` have them."""
        assert self.carriers
        streams, rows = self.carriers.streams, self.rows(values)
        rows = np.fft.rfft(rows[:, -self.size :]) if self.size else rows
        first, count = int(self.step.role in _LINEAR), len(self.carriers.bits) // streams
        return (
            rows[:, first : first + count]
            .reshape(-1, streams, count)
            .swapaxes(1, 2)
            .reshape(-1, count * streams)
        )
