"""A station's probes and tables, as a sender (air interface 16.5 and 16.6)."""

import numpy as np

from owc.vectors.mac.frames import BLOCK_BITS, CODEWORD_BITS, PROBE_R, Frame
from owc.vectors.mac.judge.record import Record
from owc.vectors.mac.judge.timers import Timers
from owc.vectors.mac.messages import Message, Reading
from owc.vectors.mac.transcript import Sent

_TRIES = 3
_PROBE_UNITS = 2
_WEAK_SNR = 10
"""With less on most subcarriers, a station may find no loading, and probe or search again."""


class Probing:
    """Which probes it may or must send, and what their feedback shows."""

    def __init__(self, record: Record, timers: Timers) -> None:
        self.unanswered: list[Sent] = []
        """The tries of the probe whose feedback it awaits."""
        self.answers = 0
        """The `feedback`s since its last new table or search."""
        self.noise = np.zeros(2**13)
        """The noise enhancement that it was told for each subcarrier, or 0."""
        self.weak = False
        self._record, self._timers = record, timers
        self._band: tuple[int, int] | None = None
        """What its next probe must cover."""
        self._unused: Sent | None = None
        """A probe that was answered, if nothing has come of it."""
        self._asked = False
        """Whether a `request` may have begun the tries anew."""

    def begin(self, carriers: int) -> None:
        """Its search has ended."""
        self._band = 1, carriers
        self._timers.owe("probe", "probe", "a probe")

    @property
    def may_give_up(self) -> bool:
        """Whether it may search now."""
        tried = len(self.unanswered) >= _TRIES and self._timers.has_run(
            self.unanswered[-1].time, _PROBE_UNITS
        )
        return tried or (self.weak and self.answers > 0)

    def used(self) -> None:
        """It has sent a loaded frame."""
        self._unused = None

    def hear(self, reading: Reading) -> None:
        """A frame that it must act on."""
        if reading.first("request"):
            self._asked, self._unused = bool(self.unanswered), None
        feedback = reading.first("feedback")
        if feedback and self.unanswered and self.unanswered[-1].frame.band == _band(feedback):
            lowest, highest = _band(feedback)
            groups = np.arange(lowest - 1, highest) >> feedback["group_log2"]
            levels = np.array(feedback.items)[groups - groups[0]]
            noise = self.noise[lowest - 1 : highest] = np.where(
                levels == 255, np.inf, 10 ** ((levels - 200) / 20)
            )
            self.weak = bool(np.median(noise) * len(noise) * _WEAK_SNR > 1)
            self._unused = None if self.weak else self.unanswered[-1]
            self.unanswered, self.answers, self._band, self._asked = [], self.answers + 1, None, False
            self._timers.settle("probe")

    def send(self, sent: Sent, carriers: int) -> None:
        """Judge a probe. Both stations have so many subcarriers."""
        record, timers, probe = self._record, self._timers, sent.frame
        record.fields("probe-frame", {"reference_symbols": PROBE_R[probe.step]}, vars(probe))
        if self.unanswered and not self._asked:
            last = self.unanswered[-1]
            timers.check_run("probe-again", last.time, last.end, _PROBE_UNITS)
            record.check(
                "probe-again", probe.band == last.frame.band, f"the band {last.frame.band}", probe.band
            )
            record.check("probe-tries", len(self.unanswered) < _TRIES, "a search", "a further try")
        elif not (self.unanswered or self.weak) and (self._band or not self.answers):
            record.check(
                "probe", probe.band == (1, carriers) or not self._band, f"the band {self._band}", probe.band
            )
        if self._unused and self._unused.frame.band == probe.band:
            timed_out = timers.has_run(self._unused.time, _PROBE_UNITS)
            record.check(
                "feedback-use", not timed_out, "a loading", "the same probe, as if it had no `feedback`"
            )
        self.unanswered.append(sent)
        timers.settle("probe")
        if len(self.unanswered) < _TRIES:
            timers.owe("probe", "probe-again", "the probe again", sent.end, _PROBE_UNITS)
        else:
            timers.owe("probe", "probe-tries", "a search", sent.end, _PROBE_UNITS)


def _band(feedback: Message) -> tuple[int, int]:
    return feedback["lowest_carrier"], feedback["highest_carrier"]


class Tables:
    """Its loadings, and whether its peer has them."""

    def __init__(self, record: Record) -> None:
        self.present: Frame | None = None
        """The first frame with the loading in use."""
        self.confirmed = self.must_carry = False
        self.fresh = True
        """Whether it may count from 1: at first, and after its peer's restart."""
        self._record = record
        self._number = self._serial = self._chosen = 0

    @property
    def switching(self) -> bool:
        """Whether a `switch` is unanswered."""
        return self.present is not None and not self.confirmed

    def drop(self, probing: Probing) -> None:
        """It searches. A loading that it chose and never sent may have used up a number."""
        self.present, self._chosen = None, self._chosen + probing.answers

    def hear(self, frame: Frame, reading: Reading) -> None:
        """A frame that it must act on."""
        self.confirmed |= any(each["serial"] == self._serial for each in reading.every("confirm"))
        self.must_carry |= bool(self.present and frame.loading == "uniform" and reading.first("switch"))

    def send(self, frame: Frame, reading: Reading, poll: bool, probing: Probing) -> bool:
        """Judge a loaded frame, and say whether it has a new table."""
        check, switch, present = self._record.check, reading.first("switch"), self.present
        number, carried = frame.loading_value, frame.loading == "table"
        size = f"at most {frame.capacity} octets with this loading"
        check("frame-size", len(frame.payload) <= frame.capacity or not frame.bits, size, len(frame.payload))
        if not (present or probing.answers):
            check("loading-dropped", False, "no loaded frame before `feedback`", f"table {number}")
            return False
        new = not present or (present.loading_value, present.table) != (number, frame.table)
        if new and carried:
            self._begin(frame, switch, probing)
        elif new:
            expected = f"table {self._number}" if present else "a new table, in the frame"
            check(
                "switch" if present else "loading-dropped", False, expected, f"table {number} by its number"
            )
        if self.switching:
            lacks = [
                name
                for name, has in (("the table", carried), ("`switch`", switch), ("`poll`", poll))
                if not has
            ]
            expected = f"the table, `switch` and `poll`, as no `confirm` with serial {self._serial} has come"
            check("switch", not lacks, expected, f"a frame without {' and '.join(lacks)}")
        if switch:
            self._record.fields("switch", {"serial": self._serial, "table": number}, switch.fields)
        if self.must_carry:
            check("carry-table", carried, f"table {number} in the frame", "only its number")
        return new

    def _begin(self, frame: Frame, switch: Message | None, probing: Probing) -> None:
        check, number = self._record.check, frame.loading_value
        serial = switch["serial"] if switch else (self._serial + 1) % 256
        check(
            "table-number",
            probing.answers,
            f"table {self._number} unchanged",
            f"a table {number} without `feedback`",
        )
        steps = range(1, max(self._chosen + probing.answers, 1) + 1)
        numbers = [
            (first + n - 1) % 31 + 1
            for first in {self._number, self._number * (not self.fresh)}
            for n in steps
        ]
        serials = [
            (first + n) % 256 for first in {self._serial, self._serial * (not self.fresh)} for n in steps
        ]
        expected = f"table {self._number % 31 + 1} and serial {(self._serial + 1) % 256}"
        check("table-number", number in numbers and serial in serials, expected, f"{number} and {serial}")
        self.present, self._number, self._serial, self._chosen = frame, number, serial, 0
        self.confirmed = self.fresh = False
        probing.answers = 0

        power = 10 ** (-np.array(frame.attenuation) / 40) * (np.array(frame.bits) > 0)
        noise = probing.noise[frame.lowest_carrier - 1 : frame.highest_carrier]
        if noise.all():
            capacity = np.log2(1 + power / power.sum() / noise).sum()
            load = frame.symbol_bits * BLOCK_BITS / CODEWORD_BITS[frame.rate] / frame.copies
            expected = f"at most the Shannon capacity, {capacity:.0f} bits a symbol"
            check("feedback-use", load <= capacity, expected, f"{load:.0f}")
