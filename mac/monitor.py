"""The receiver's half of link adaptation: it measures, feeds back, and stores the tables that it is sent."""

from collections import deque

import numpy as np

from owc._base.arrays import Reals
from owc.mac.fields import Message
from owc.mac.frames import Heard
from owc.mac.messages import Confirm, Feedback, Request, Switch
from owc.phy import Loading

MOST_LEVELS = 128
DEAD = 255
_LEVEL_DB = 0.5
_LEVEL_OF_ONE = 200
_WORSE_DB, _BETTER_DB = 1.5, 2.5
_UNCERTAINTY_DB = 12
"""Both limits widen by this, over the root of the number of reference values in a frame."""
_CHANGE_FRAMES = 3
_ERROR_FRAMES = 8
_ERROR_SHARE = 0.04
_AMPLE_SNR = 10**4.5
"""Beyond this a subcarrier holds 12 bits whatever happens, so a change is of no interest."""


# spec: SA-FEEDBACK
def feedback_of(noise_enhancement: Reals, lowest: int, highest: int) -> Feedback:
    """The message for a vector over the subcarriers 1, 2, ..., of which a probe covered `lowest` to `highest`.

    >>> feedback_of(np.array([1e-3, 1.0, np.inf]), 1, 3).levels
    (140, 200, 255)
    """
    carriers = np.arange(lowest - 1, highest)
    shift = next(n for n in range(8) if (highest - 1 >> n) - (lowest - 1 >> n) < MOST_LEVELS)
    groups = (carriers >> shift) - (carriers[0] >> shift)
    means = np.bincount(groups, noise_enhancement[carriers]) / np.bincount(groups)
    levels = np.clip(np.floor(10 * np.log10(means) / _LEVEL_DB + 0.5) + _LEVEL_OF_ONE, 0, DEAD)
    return Feedback(
        lowest_carrier=lowest, highest_carrier=highest, group_log2=shift, levels=levels.astype(int).tolist()
    )


def vector_of(feedback: Feedback) -> Reals:
    """The inverse of `feedback_of`. Subcarriers below its band are dead."""
    groups = np.arange(feedback.lowest_carrier - 1, feedback.highest_carrier) >> feedback.group_log2
    levels = np.array(feedback.levels)[groups - groups[0]]
    values = np.where(levels == DEAD, np.inf, 10 ** ((levels - _LEVEL_OF_ONE) * _LEVEL_DB / 10))
    return np.pad(values, (feedback.lowest_carrier - 1, 0), constant_values=np.inf)


# spec: SA-FEEDBACK, CONTROL-PLANE
class ChannelMonitor:
    """Watches the frames of one sender."""

    def __init__(self) -> None:
        self.tables: dict[int, Loading] = {}
        """For the PHY's receiver."""
        self.vector: Reals | None = None
        """The noise enhancement that the last probe showed."""
        self.report: Feedback | Request | Switch | None = None
        """What is owed to the sender, in a basic frame."""
        self.confirm: Confirm | None = None
        """Owed too, in any frame."""
        self._table = 0
        self._changes_db: deque[float] = deque(maxlen=_CHANGE_FRAMES)
        self._failures: deque[float] = deque(maxlen=_ERROR_FRAMES)
        self._bias_db = self._reported_db = 0.0

    def measure(self, heard: Heard) -> None:
        """Take the estimate of any frame, even one whose blocks all failed."""
        header, vector = heard.header, heard.noise_enhancement
        if heard.is_probe and vector is not None:
            # Where distortion depends on the loading, frames and probes differ for good. That is no change.
            same = abs(self._change_db(vector)) < 1
            self._bias_db, self._reported_db = (self._bias_db + self._reported_db) * same, 0.0
            self.vector, self._table = vector, 0
            self.report = feedback_of(vector, header.lowest_carrier, header.highest_carrier)
        elif header.loading == "stored" and header.loading_value in self.tables and _unread(heard):
            # The PHY is not given `tables`. Sent back in a basic frame, a switch asks for them in every frame.
            self.report = self.report or Switch(serial=0, table=header.loading_value)
        elif header.loading != "uniform" and header.loading_value:
            self._watch(heard, header.loading_value)

    # spec: SA-CONTROL
    def store(self, heard: Heard) -> None:
        """Keep the table that a frame announces."""
        switch = heard.first(Switch)
        if (
            switch
            and heard.loading
            and (heard.header.loading, heard.header.loading_value) == ("table", switch.table)
        ):
            self.tables[switch.table], self.confirm = heard.loading, Confirm(serial=switch.serial)

    def take(self) -> list[Message]:
        """The messages that are owed, once."""
        owed: list[Message] = [each for each in (self.confirm, self.report) if each]
        self.confirm = self.report = None
        return owed

    def _watch(self, heard: Heard, table: int) -> None:
        if table != self._table:
            self._table = table
            self._changes_db.clear()
            self._failures.clear()
        self._failures.append(heard.failed_share)
        if heard.noise_enhancement is not None:
            self._changes_db.append(self._change_db(heard.noise_enhancement) - self._bias_db)
        change_db = float(np.median(self._changes_db)) if len(self._changes_db) == _CHANGE_FRAMES else 0.0
        width = heard.header.highest_carrier - heard.header.lowest_carrier + 1
        uncertainty_db = _UNCERTAINTY_DB / np.sqrt(width * heard.header.reference_symbols)
        changed = not -_BETTER_DB - uncertainty_db < change_db < _WORSE_DB + uncertainty_db
        errors = np.count_nonzero(self._failures) >= 3 and sum(self._failures) > _ERROR_SHARE * _ERROR_FRAMES
        if (changed or errors) and not isinstance(self.report, Feedback):
            self.report, self._table = Request(table=table, errors=not changed), 0
            self._reported_db = change_db * changed

    def _change_db(self, vector: Reals) -> float:
        """How much noisier than at the last probe, on the better half of the subcarriers that both cover."""
        if self.vector is None:
            return 0.0
        both = np.array([each[: min(len(vector), len(self.vector))] for each in (self.vector, vector)])
        both = both[:, np.isfinite(both).all(axis=0)]
        if not both.size:
            return 0.0
        before, now = np.maximum(both, 1 / (_AMPLE_SNR * both.shape[1]))
        return float(10 * np.log10(np.median((now / before)[before <= np.median(before)])))


def _unread(heard: Heard) -> bool:
    """Whether the receiver got no further than the header."""
    return heard.loading is None and heard.noise_enhancement is None and not heard.messages
