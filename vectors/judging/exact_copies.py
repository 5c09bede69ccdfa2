"""A transmitter's own samples have met no channel, so their copies must be exact, and need no search."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from owc._base.arrays import Array
from owc.phy import Frame
from owc.phy.frame import SIGNS
from owc.vectors.judging.blind.copies import View
from owc.vectors.judging.blind.layout import Layout, Lead
from owc.vectors.judging.blind.parts import Train
from owc.vectors.judging.blind.symbols import Run
from owc.vectors.judging.results import ProposalCheck
from owc.vectors.judging.statements import check

_ALIKE = 0.9
"""The least correlation of a part and a negated one. Clipping takes it below 1."""
_OUT_OF_BAND = 0.1
"""Of a subcarrier's mean power: the most in any bin above the band."""


@dataclass(frozen=True)
class ExactCopies:
    """A waveform (samples, emitters), read at the places where the vector `ours` has its copies."""

    frame: Frame
    values: Array
    ours: Array
    tolerance: float

    @cached_property
    def _light(self) -> Array:
        return np.asarray(self.values.mean(axis=1))

    @cached_property
    def _runs(self) -> tuple[Run, Run, Run]:
        """The preamble as one long symbol, the header, and as many later symbols as both waveforms have."""
        profile, numerology, step = self.frame.plan.profile, self.frame.numerology, 1 + self.frame.padding
        whole, prefix = View(self._light, 1, False), profile.control.prefix * step
        preamble = Run(whole, 0, len(SIGNS) * profile.preamble.part_length * step, prefix, 1)
        header = Run(whole, preamble.end, profile.header.fft_size * step, prefix, profile.header.symbols)
        data = Run(
            whole, header.end, numerology.fft_size, numerology.prefix_samples(self.frame.header.prefix), 0
        )
        return (
            preamble,
            header,
            replace(data, count=int((min(len(self.values), len(self.ours)) - data.start) // data.pitch)),
        )

    def _rows(self, run: Run, values: Array, step: int = 1) -> Array:
        return values[int(run.start) : int(run.end) : step].reshape(run.count, -1)

    def _inexact(self, run: Run) -> Array:
        """For each symbol. FDZP may come before a prefix or after it, so only the control rate counts there."""
        step = 1 if run is self._runs[2] else 1 + self.frame.padding
        rows = self._rows(run, self._light, step)
        errors = np.abs(rows[:, : int(run.prefix) // step] - rows[:, int(run.size) // step :]).max(axis=1)
        is_silent = np.ptp(rows, axis=1) <= 2 * self.tolerance
        if run is self._runs[2]:  # Emitters may cancel, and idle samples may follow a shorter frame.
            is_silent[1:] &= self.frame.plan.is_plain and len(self.values) == len(self.ours)
        return np.asarray((errors > 2 * self.tolerance) | is_silent)

    @cached_property
    def _parts(self) -> Array | None:
        """The first emitter's six parts, if those of one sign are the same, as after no filter and no noise."""
        preamble, _, data = self._runs
        if data.count < 1:
            return None
        step = 1 + self.frame.padding
        parts = self.values[int(preamble.prefix) : int(preamble.end) : step, 0].reshape(len(SIGNS), -1)
        noise = max(np.ptp(parts[np.equal(SIGNS, sign)], axis=0).max() for sign in (1, -1))
        return (
            parts
            if noise <= self.tolerance / 4 and np.ptp(parts, axis=1).min() > 2 * self.tolerance
            else None
        )

    @property
    def holds(self) -> bool:
        """Whether the waveform shows that it has met no channel."""
        return self._parts is not None

    def layout(self) -> Layout | None:
        """The vector's own, if every copy in it is exact and nothing but idle samples follows."""
        preamble, header, data = self._runs
        if (
            self._parts is None
            or any(self._faults())
            or np.ptp(self._light[int(data.end) :].tolist() or 0) > 2 * self.tolerance
        ):
            return None
        six = Train(preamble.view, preamble.prefix, preamble.size / len(SIGNS), SIGNS, (1,) * 5, 1)
        return Layout([preamble.view], six, Lead(preamble.prefix, 0, np.inf), (header, data), data.end)

    def _faults(self) -> Iterator[ProposalCheck]:
        assert self._parts is not None
        if np.corrcoef(self._parts[0], self._parts[2])[0, 1] > -_ALIKE:
            yield check("six-part-signs", False, "the third part is not the first one negated")
        for name, run in zip(("preamble-prefix", "header-prefix", "prefix"), self._runs, strict=True):
            if wrong := int(self._inexact(run).sum()):
                yield check(
                    name, False, f"{wrong} of {run.count} prefixes are no exact copy of their symbol's end"
                )

    def breaches(self, found: Layout, has_six_parts: bool) -> Iterator[ProposalCheck]:
        """Those that a channel would have excused. The layout that was `found` shows another team's choices."""
        _, header, data = self._runs
        if self._parts is None:
            if not has_six_parts and data.count > 1 and not self._inexact(data).any():
                yield check("six-part-signs", False, "no six like parts with the signs + + - + - -")
            return
        own = found.header
        if own and (
            abs(own.size / header.size - 1) > 0.004 or (own.count != header.count and _adjoins(found, own))
        ):
            return
        if (
            found.lead
            and abs(found.lead.length - header.prefix) > found.lead.error + header.prefix / 4
            and own
            and found.has_lead(own)
        ):
            return
        # The proposal allows either prefix, and a wrong spacing is a breach of its own.
        is_other = any(abs(each.size / data.size - 1) > 0.004 for each in found.symbols)
        is_other |= {round(np.log2(each.prefix / data.prefix), 1) for each in found.symbols} in ({1}, {-1})
        yield from (each for each in self._faults() if not (is_other and each.name == "prefix"))
        if self.frame.plan.is_plain and not self._inexact(data).any():
            yield from self._out_of_band(data)

    def _out_of_band(self, data: Run) -> Iterator[ProposalCheck]:
        """Any bin above the band counts, unless the vector's own clipping fills it too."""
        header, numerology = self.frame.header, self.frame.numerology

        def level(values: Array) -> float:
            power = (np.abs(np.fft.rfft(self._rows(data, values)[:, int(data.prefix) :])) ** 2).mean(axis=0)
            carrier = power[1 : numerology.carriers + 1].sum() / (
                header.highest_carrier - header.lowest_carrier + 1
            )
            return float(power[numerology.carriers + 1 :].max(initial=0) / (carrier + 1e-300))

        if (found := level(self._light)) > _OUT_OF_BAND and found > 4 * level(self.ours):
            where = f"above {numerology.band_edge_hz / 1e6:.4g} MHz"
            yield check(
                "bandwidth",
                False,
                f"{where} the strongest bin is at {10 * np.log10(found):.0f} dB of a subcarrier",
            )


def _adjoins(found: Layout, header: Run) -> bool:
    """Whether later symbols directly follow a header, so that it was found whole."""
    return len(found.runs) > 1 and found.follows(found.runs[1], header)
