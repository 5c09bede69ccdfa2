"""The error of a transmitter's stage: its power against the limit, its loss, and its shape."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np

from owc._base.arrays import Array, Integers, Reals
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.steps import Role, Step
from owc.vectors.judging import flaws
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Fault, Measurement, Observed
from owc.vectors.judging.limits import Need, cost, decibels, power, sqnr_db

_UNPOWERED = (Role.MAPPER, Role.ROTATION, Role.PRECODER)
_SOURCES = (Role.POWER, Role.REFERENCE, Role.SEQUENCE)
_LINEAR = (Role.SPECTRUM, Role.TRANSFORM, Role.PREFIX, Role.FDZP, Role.PREAMBLE)
_CARRIER_LOSS_DB = 1.0
"""The most that any one subcarrier may lose."""
_FEW_CODES = 4
_LEAST_SQNR_DB = 6
"""With less, and an error of more than a few codes, a stage is no longer ours under noise."""


@dataclass(frozen=True, eq=False)
class SentGauge:
    """What a stage's steps declare tells which subcarriers it has and what they need."""

    chain: Chain
    stage: str

    def measure(self, observed: Observed, wanted: Array) -> Measurement:
        """A whole frame has the limit and the loss of its most demanding part."""
        wanted, fits = self._shaped(wanted)
        error = observed.values.reshape(wanted.shape) - wanted
        sqnr = sqnr_db(wanted - wanted.mean() * (self._step.role is Role.LIGHT), error)
        own = self.chain.reference[self.stage]
        parts = self._parts(error, wanted) if fits else self._parts(own, own)
        part, errors, ours = max(reversed([*parts]), key=lambda each: each[0].limit_db)
        evm = part._evm(errors, ours) if fits else None
        loss_db = part._need.loss_db(10 ** (-sqnr / 10) if evm is None else evm)
        shortfall = f"the limit of {part.limit_db:.2f} dB for {part._need.words}"
        if observed.grid and not observed.lsb:
            shortfall += f", {observed.grid.words}"
        return Measurement(
            loss_db,
            sqnr_db=sqnr,
            limit_db=part.limit_db,
            is_near=sqnr >= _LEAST_SQNR_DB or power(error) < (_FEW_CODES * observed.step) ** 2,
            evm_db=None if evm is None else round(decibels(evm[part._need.snr > 0].max()), 2),
            shortfall=None
            if sqnr >= part.limit_db
            else f"the SQNR is {sqnr:.2f} dB, below {shortfall}; {cost(loss_db)}",
        )

    def fault(self, observed: Observed, wanted: Array) -> Fault | None:
        """Saturating at the declared full scale is none."""
        wanted, fits = self._shaped(wanted)
        found, held = observed.values.reshape(wanted.shape), observed.saturated(wanted)
        if np.abs(found - held).max() <= observed.step / 100:
            return None
        if not fits:
            row = flaws.Error(
                (found - held).reshape(1, -1),
                wanted.reshape(1, -1),
                observed.step**2 / 12,
                observed.tolerance or 0,
            )
            seen = flaws.flaws_of_cells(row) if np.iscomplexobj(row.values) else flaws.flaws_of_samples(row)
            return next((Fault(each.fault, each.cause, {}) for each in seen), None)
        clipped = (held != wanted) | (wanted == 0) & (self._step.role is Role.LIGHT)
        error = np.where(clipped & (np.abs(found - held) <= observed.step), np.nan, found - held)
        for part, errors, ours in reversed([*self._parts(error, wanted)]):
            for gauge, *values in ((part, errors, ours), *part._before_rectifying(errors)):
                if flaw := next(gauge._flaws(*values, observed), None):
                    cause = f"in {gauge.stage}, " * (gauge is not self) + flaw.cause
                    return Fault(flaw.fault, cause, gauge._place(flaw, values[1]))
        return None

    def _before_rectifying(self, error: Array) -> Iterator[tuple["SentGauge", Array, Array]]:
        """The same for the transform's output, if the stage is not plain OFDM but can be worked back to that."""
        ours = self.chain.reference[self.stage]
        if not self._size and self._step.kind == "real" and error.shape == ours.shape:
            for name, values in islice(self.chain.back(self.stage, ours + np.nan_to_num(error)), 3):
                if (gauge := SentGauge(self.chain, name))._size:
                    yield gauge, values - self.chain.reference[name], self.chain.reference[name]
                    return

    @cached_property
    def limit_db(self) -> float:
        """Of a stage that is not made of parts."""
        if self._step.part == "reference" and (data := self._data):
            return data.limit_db
        return self._need.limit_db(self._powers if self._need.snr.size > 1 else 1)

    @property
    def is_ofdm(self) -> bool:
        """Whether each part is subcarriers or their transform, so that a wrong point shows as a flaw."""
        parts = self.chain.parts(self.stage) or [self.stage]
        return all(SentGauge(self.chain, name)._size for name in parts)

    @property
    def _step(self) -> Step:
        return self.chain.steps[self.stage]

    @cached_property
    def _lineage(self) -> list[Step]:
        """The stage's step, and then each first input's."""
        steps = [self._step]
        while steps[-1].inputs:
            steps.append(
                self.chain.steps[
                    steps[-1].inputs[-1 if len(steps[-1].inputs) > 1 and not self.chain.frame else 0]
                ]
            )
        return steps

    def _shaped(self, wanted: Array) -> tuple[Array, bool]:
        """The values in the stage's shape, and whether they fit it. A fault may give a stage another size."""
        own = self.chain.reference[self.stage]
        return (wanted.reshape(own.shape), True) if wanted.size == own.size else (wanted, False)

    def _setting(self, name: str) -> object:
        return next((each.settings[name] for each in self._lineage if name in each.settings), None)

    @cached_property
    def _carriers(self) -> CarrierMap | None:
        return each if isinstance(each := self._setting("subcarriers"), CarrierMap) else None

    @cached_property
    def _data(self) -> "SentGauge | None":
        """The data's subcarriers, whose channel the reference symbols measure."""
        names = [name for name, step in self.chain.steps.items() if step.role is Role.POWER and not step.part]
        return SentGauge(self.chain, names[-1]) if names else None

    @cached_property
    def _need(self) -> Need:
        if self._step.part == "reference" and self._data:
            need = self._data._need
            return replace(need, snr=need.snr.max(keepdims=True), bits=need.bits.max(keepdims=True))
        carriers, bits = self._carriers, self._setting("bits")
        code = next((each.settings.get("code") for each in self._lineage if each.role is Role.CODE), None)
        orders = carriers.bits if carriers else bits if isinstance(bits, int) else 2
        return Need.of(orders, code or self._setting("code"), getattr(self._setting("copies"), "copies", 1))

    @property
    def _powers(self) -> Reals:
        assert self._carriers
        return (
            (self._carriers.bits > 0) * 1.0 if self._step.role in _UNPOWERED else self._carriers.amplitude**2
        )

    @property
    def _slowing(self) -> int:
        return int(1 + self._step.settings.get("padding", 0))

    @cached_property
    def _size(self) -> int:
        """The samples of a symbol without its prefix, if the stage is the plain transform of subcarriers."""
        size = 0
        for step in self._lineage:
            if step.role in (Role.TRANSFORM, Role.SEQUENCE):
                size = self.chain.reference[step.name].shape[step.role is Role.TRANSFORM]
            if step.role not in _LINEAR or not step.inputs:
                break
        fits = size and self._step.kind == "real" and "row" not in self._step.axes and size >= 16
        return size * self._slowing if fits and self.chain.reference[self.stage].ndim <= 3 else 0

    def _parts(self, error: Array, wanted: Array) -> Iterator[tuple["SentGauge", Array, Array]]:
        """Each part of a frame with its error and its values, or else the stage itself."""
        chain, start = self.chain, 0
        if not chain.parts(self.stage):
            yield self, error, wanted
        for name in chain.parts(self.stage):
            own, length = chain.reference[name].shape, chain.length(name, chain.reference[name])
            shape = own if "emitter" in chain.steps[name].axes else (*own, *wanted.shape[1:])
            yield (
                SentGauge(chain, name),
                *(each[start : start + length].reshape(shape) for each in (error, wanted)),
            )
            start += length

    def _emitters(self, values: Array) -> int:
        own = self.chain.reference[self.stage].ndim - ("emitter" in self._step.axes)
        return int(np.prod(values.shape[own:]))

    def _rows(self, values: Array) -> Array:
        """(symbols x emitters, columns). The preamble's symbols are its parts, and its prefix ends one more."""
        emitters, size = self._emitters(values), self._size
        if self._step.axes[0] in ("sample", "point"):
            values, length = values.reshape(-1, emitters), len(values)
            if size:
                prefix = length % size
                values = np.concatenate(
                    [values[length - size : length - prefix] if prefix else values[:0], values]
                )
            values = values.reshape(-1, size or length, emitters)
        return np.moveaxis(values.reshape(len(values), -1, emitters), 2, 1).reshape(
            len(values) * emitters, -1
        )

    def _cells(self, values: Array) -> Array | None:
        """(symbols, columns) on the stage's `CarrierMap`, if it is a linear function of that."""
        carriers, linear = self._carriers, (*_UNPOWERED, *_LINEAR, Role.POWER)
        between = self._lineage[
            : next((at for at, each in enumerate(self._lineage) if "subcarriers" in each.settings), 0) + 1
        ]
        if not carriers or any(each.role not in (*linear, None) for each in between) or not self._step.role:
            return None
        count, rows = len(carriers.bits) // carriers.streams, self._rows(values)
        if self._size:
            rows = np.fft.rfft(rows[:, -self._size :])
        elif self._step.kind == "real":
            return None
        first = int(self._step.role in _LINEAR)
        streams = rows[:, first : first + count].reshape(-1, carriers.streams, count)
        return streams.swapaxes(1, 2).reshape(len(streams), -1)

    def _evm(self, error: Array, wanted: Array) -> Reals | None:
        """Each subcarrier's error power against its nominal power."""
        errors, ours = self._cells(error), self._cells(wanted)
        if errors is None or ours is None or not power(ours):
            return None
        nominal = self._powers * power(ours) / self._powers.mean()
        return np.asarray((np.abs(errors) ** 2).mean(axis=0) / np.where(nominal > 0, nominal, np.inf))

    def _kinds(self, first: int, columns: int) -> Integers | None:
        """Which columns have the same levels, and so the same rounding, from bin `first` on."""
        carriers = self._carriers
        if not carriers or carriers.streams > 1 or self._cells(self.chain.reference[self.stage]) is None:
            return None
        levels = np.stack([carriers.bits, carriers.is_pilot & (not carriers.precoded), self._powers], axis=1)
        kinds = (np.unique(levels, axis=0, return_inverse=True)[1].ravel() + 1) * (carriers.bits > 0)
        kinds = np.pad(kinds, (1 - first, columns - len(kinds) - 1 + first))
        return np.maximum(kinds, np.roll(kinds[::-1], 1)) if self._step.role is Role.SPECTRUM else kinds

    def _flaws(self, error: Array, wanted: Array, observed: Observed) -> Iterator[flaws.Flaw]:
        rows, ours = self._rows(error), self._rows(wanted)
        # Where the signal is clipped by right there is no error, not even the bias that the others have.
        known = ~np.isnan(rows)
        rows = np.where(
            known, rows, np.nansum(rows, axis=0) / np.maximum(known.sum(axis=0), 1) if self._size else 0
        )
        values = flaws.Error(
            rows, ours, observed.step**2 / 12, observed.tolerance or 0, slowing=self._slowing
        )
        if self._step.kind == "complex":
            first = int(self._step.role is not Role.SPECTRUM)
            kinds = self._kinds(first, rows.shape[1])
            live = (np.abs(ours) > 0).any(axis=0).astype(int)
            yield from flaws.flaws_of_cells(
                replace(values, kinds=live if kinds is None else kinds), first=first
            )
        elif self._size:
            yield from flaws.flaws_of_symbols(values, self._size, self._kinds(0, self._size // 2 + 1))
        else:
            yield from flaws.flaws_of_samples(values)
        yield from self._weak_carriers(error, wanted)

    def _weak_carriers(self, error: Array, wanted: Array) -> Iterator[flaws.Flaw]:
        """One whose EVM, without any bias, is surely beyond its own limit, though the whole stage is within its."""
        error = np.nan_to_num(error)
        if len(error) < 4 or sqnr_db(wanted - wanted.mean(), error) < self.limit_db:
            return
        if (evm := self._evm(error - error.mean(axis=0), wanted)) is None:
            return
        assert self._carriers
        by_chance = flaws.Error(np.zeros(1, complex), wanted, 0).by_chance(len(error) - 1, 1e-3)
        if (shares := evm * self._need.snr / by_chance).max() > 1 - 10 ** (-_CARRIER_LOSS_DB / 10):
            at = int(shares.argmax())
            carrier = int(self._carriers.carrier[at])
            cause = f"subcarrier {carrier} has an EVM of {decibels(evm[at]):.1f} dB, and loses over {_CARRIER_LOSS_DB:g} dB"
            yield flaws.Flaw("evm", cause, carrier=carrier)

    def _place(self, flaw: flaws.Flaw, wanted: Array) -> dict[str, int]:
        emitters, axes = self._emitters(wanted), self._step.axes
        symbol, emitter = (None, None) if flaw.row is None else divmod(flaw.row, emitters)
        place = {axes[0]: symbol, "carrier": flaw.carrier, "sample": flaw.sample}
        if axes[0] == "point":
            place = {"point": flaw.carrier and flaw.carrier - 1}
        elif axes[0] == "sample" and flaw.sample is not None:
            lead = -len(wanted) % self._size if self._size else 0
            place = {"sample": ((symbol or 0) * self._size + flaw.sample - lead) % len(wanted)}
        place["emitter"] = emitter if emitters > 1 else None
        return {axis: at for axis, at in place.items() if at is not None}
