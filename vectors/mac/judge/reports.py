"""What a station owes its peer as a receiver: `feedback`, `confirm`, and word of a table that it lacks."""

import numpy as np

from owc.vectors.mac.frames import Frame
from owc.vectors.mac.judge.record import Record
from owc.vectors.mac.judge.timers import Timers
from owc.vectors.mac.messages import Message, Reading
from owc.vectors.mac.transcript import Heard

DUTIES = "feedback", "confirm", "unread-table"
_ROUNDING = 1e-3
"""Of a level. So close to a half, either way is right."""


class Reports:
    """Air interface 16.5 and 16.6, for the direction in which the station listens."""

    def __init__(self, record: Record, timers: Timers) -> None:
        self._record, self._timers = record, timers
        self._probe: Frame | None = None
        self._serial: int | None = None
        self._serials: set[int] = set()
        self._unread: set[int] = set()
        self._stored: dict[int, Frame] = {}

    def hear_probe(self, probe: Frame) -> None:
        """A probe has no addresses."""
        self._probe = probe
        self._timers.owe("feedback", "feedback", "`feedback` on the probe")

    def hear(self, event: Heard, accepted: Reading | None) -> None:
        """A frame from its peer, with its messages if the station must act on them."""
        frame, number = event.frame, event.frame.loading_value
        if event.stored:
            self._stored[number] = frame
        if frame.blocks == "":
            self._unread.add(number)
            what = f"`switch` with serial 0, as it never said `store` for table {number},"
            self._timers.owe("unread-table", "unread-table", what)
        if accepted and frame.loading == "table" and (switch := accepted.first("switch")):
            self._serial = switch["serial"]
            self._serials.add(self._serial)
            self._timers.owe("confirm", "confirm", f"`confirm` with serial {self._serial}")
            stale = self._stored.get(number, frame).table != frame.table
            self._record.check(
                "confirm", not stale, f"`store` for the new table {number}", "the old one kept"
            )

    def send(self, frame: Frame, reading: Reading, poll: bool) -> None:
        """Judge a MAC frame of the station's."""
        check, basic = self._record.check, frame.loading == "uniform"
        manner = "a basic frame that polls", f"a {'basic' if basic else 'loaded'} frame with poll {int(poll)}"
        if feedback := reading.first("feedback"):
            self._timers.settle("feedback")
            check("feedback", basic and poll, *manner)
            self._judge_feedback(feedback)
        if confirm := reading.first("confirm"):
            expected = "no `confirm`" if self._serial is None else f"serial {self._serial}"
            self._record.understood(
                "confirm", confirm["serial"] in self._serials, expected, f"serial {confirm['serial']}"
            )
            if confirm["serial"] == self._serial:
                self._timers.settle("confirm")
                self._serials = {confirm["serial"]}
        if basic and (switch := reading.first("switch")):
            self._timers.settle("unread-table")
            check("unread-table", poll, *manner)
            expected = (
                f"serial 0 and table {max(self._unread)}" if self._unread else "no `switch` in a basic frame"
            )
            found = f"serial {switch['serial']} and table {switch['table']}"
            check("unread-table", not switch["serial"] and switch["table"] in self._unread, expected, found)

    def _judge_feedback(self, feedback: Message) -> None:
        probe, band = self._probe, (feedback["lowest_carrier"], feedback["highest_carrier"])
        expected = f"the band {probe.band}" if probe else "no `feedback` without a probe"
        if not (self._record.check("feedback", probe and probe.band == band, expected, band) and probe):
            return
        groups = np.arange(band[0] - 1, band[1]) >> feedback["group_log2"]
        groups -= groups[0]
        exact = 20 * np.log10(np.bincount(groups, probe.noise_enhancement) / np.bincount(groups)) + 200
        least, most = (np.clip(np.floor(exact + 0.5 + each), 0, 255) for each in (-_ROUNDING, _ROUNDING))
        wrong = (feedback.items < least) | (feedback.items > most)
        at = int(wrong.argmax())
        self._record.check(
            "feedback-levels", not wrong.any(), f"{least[at]:.0f} as level {at}", feedback.items[at]
        )
