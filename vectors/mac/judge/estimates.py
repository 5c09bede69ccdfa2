"""A user's reports on the access points' probes (air interface 18.5)."""

from collections.abc import Sequence

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc.vectors.mac.frames import Frame
from owc.vectors.mac.judge.record import Record
from owc.vectors.mac.messages import Message

ROOM_OCTETS = 310
"""A share with so much to spare holds the longest estimate, whatever is kept back for other messages."""
_UNITS = 4096
_ROUNDING = 0.01
_MOST_PHASE_ERROR = 1.5
"""In units. Half of one is rounding, and the rest allows for the fit of the common delay."""
_PEAKS = 8


class Estimates:
    """The probe that it is reporting, and those that it may or may not have measured."""

    def __init__(self, record: Record) -> None:
        self._record = record
        self._probes: dict[int, Complexes] = {}
        """By their cycle: (access points, subcarriers)."""
        self._owed: int | None = None
        self._sent: list[Message] = []
        self._was_free = True

    def hear_beacon(self) -> None:
        """It may decide now whether to measure this cycle's probe."""
        self._was_free = not self._probes

    def hear_probe(self, probe: Frame, cycle: int, *, admitted: bool) -> None:
        """While estimates are owed it must skip a probe."""
        if self._owed is None:
            self._probes[cycle] = np.array(probe.responses).view(complex).reshape(probe.comb_spacing or 1, -1)
            self._owed = cycle if admitted and self._was_free else None

    def doubt(self) -> None:
        """When it joins again it may drop what it owes, or not."""
        self._owed = None

    def send(self, estimates: Sequence[Message], room: int) -> None:
        """Judge a share, which has so much room beside its other messages but for `data`."""
        check = self._record.check
        for each in estimates:
            cycle, head = each["cycle"], each["head"]
            self._sent = [other for other in self._sent if other["cycle"] == cycle]
            known = cycle in self._probes and self._owed in (None, cycle) and head in self._missing(cycle)
            expected = "no estimate" if self._owed is None else self._owing(self._owed)
            if check("estimates", known, expected, f"one of cycle {cycle} and access point {head}"):
                self._probes, self._owed = {cycle: self._probes[cycle]}, cycle
                self._sent.append(each)
                self._judge_points(self._probes[cycle])
                if not self._missing(cycle):
                    self._probes, self._owed, self._sent = {}, None, []
        if room >= ROOM_OCTETS:
            if self._owed is not None:
                check(
                    "estimates", False, self._owing(self._owed), f"a share with {room} octets of room for it"
                )
            self._probes, self._owed, self._sent = {}, None, []

    def _missing(self, cycle: int) -> list[int]:
        sent = {each["head"] for each in self._sent if each["cycle"] == cycle}
        return [head for head in range(len(self._probes[cycle])) if head not in sent]

    def _owing(self, cycle: int) -> str:
        return f"an estimate of cycle {cycle} for each of the access points {self._missing(cycle)}"

    def _judge_points(self, responses: Complexes) -> None:
        """All its estimates of the probe so far, since they must share their delay and phase."""
        counts = [len(each.items) for each in self._sent]
        columns = np.concatenate([np.arange(n) * (responses.shape[1] - 1) // (n - 1) for n in counts])
        heads = np.repeat([each["head"] for each in self._sent], counts)
        right = responses[heads, columns]
        phases, levels = np.divmod(np.concatenate([each.items for each in self._sent]), _UNITS)
        exact = 320 * np.log10(np.maximum(np.abs(right), 1e-30)) + 2048
        least, most = (
            np.clip(np.floor(exact + 0.5 + each), 0, _UNITS - 1) for each in (-_ROUNDING, _ROUNDING)
        )
        wrong = (levels < least) | (levels > most)
        at = int(wrong.argmax())
        expected = f"level {least[at]:.0f} at subcarrier {columns[at] + 1} of access point {heads[at]}"
        if self._record.check("estimate-points", not wrong.any(), expected, levels[at]) and levels.any():
            turns = phases / _UNITS - np.angle(right) / (2 * np.pi)
            error = _UNITS * _beyond_a_delay(turns[levels > 0], columns[levels > 0])
            found = f"phases that are off by up to {error:.0f} of {_UNITS}"
            self._record.check("estimate-points", error <= _MOST_PHASE_ERROR, "the response's phases", found)


def _beyond_a_delay(turns: Reals, columns: Integers) -> float:
    """The largest error that the best straight line leaves, modulo whole turns."""
    spread = np.zeros(32 << int(columns.max()).bit_length(), complex)
    np.add.at(spread, columns, np.exp(2j * np.pi * turns))
    spectrum, errors = np.fft.fft(spread), []
    line = np.stack([np.ones(len(columns)), columns], axis=1)
    for peak in np.argpartition(-np.abs(spectrum), _PEAKS)[:_PEAKS]:
        left = (turns - columns * peak / len(spread) - np.angle(spectrum[peak]) / (2 * np.pi) + 0.5) % 1 - 0.5
        errors.append(np.abs(left - line @ np.linalg.lstsq(line, left, rcond=None)[0]).max())
    return float(min(errors))
