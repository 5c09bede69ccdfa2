"""The transmitter's half of link adaptation: it probes, loads the subcarriers, and switches tables safely."""

from functools import lru_cache
from itertools import cycle

import numpy as np

from owc._base.arrays import Reals
from owc.mac.control_rates import RateFormat, rate_index
from owc.mac.frames import Heard
from owc.mac.link import TARGET, LinkMargin
from owc.mac.messages import Confirm, Feedback, Request, Switch
from owc.mac.monitor import vector_of
from owc.phy import Settings
from owc.phy.adaptation import adapt
from owc.phy.adaptation.control import narrower_probe

_TABLE_NUMBERS = range(1, 32)
PROBE_TRIES = 3
REFRESH_FRAMES = 1024
"""Subcarriers outside a loading's band are seen only by a probe, so one follows this many loaded frames."""
_MOST_OUTER_LOOP_DB = 10.0
_LOW_END_PARTS, _WEAK_LOW_END = 12, 3
"""At most one part in so many of the band is left out, where its noise is so many times the usual."""


# spec: SA-CONTROL
class Loader:
    """Fits the frames for one receiver to its feedback. `rates` and `band` are those that both ends have."""

    def __init__(self, rates: dict[int, RateFormat]) -> None:
        self.rates, self.index, self.band = rates, min(rates), (1, 1)
        self.settings: Settings | None = None
        """For the next loaded frame. They send the table until it is confirmed."""
        self.room = 0
        """The most payload of such a frame, in octets."""
        self.switch: Switch | None = None
        """For every loaded frame, until it is confirmed."""
        self.announced = True
        """Whether a frame with the newest loading has been sent."""
        self.probe: Settings | None = None
        """The probe whose feedback is wanted."""
        self.probes_sent = 0
        self._numbers, self._serial, self._frames = cycle(_TABLE_NUMBERS), 0, 0
        self._margin, self._always_send_table = LinkMargin(_MOST_OUTER_LOOP_DB), False

    def start(self, rates: dict[int, RateFormat], index: int, band: tuple[int, int]) -> None:
        """Begin to probe, at a control rate that the receiver is known to hear."""
        self.rates, self.index, self.band = rates, index, band
        self._sound(band)

    def stop(self) -> None:
        """Forget the loading, since the receiver is not answering."""
        if self.switch:
            self._margin.add(1)
        self.settings = self.switch = self.probe = None
        self.announced = True

    def count_frame(self) -> None:
        """Note that a loaded frame was sent."""
        self.announced, self._frames = True, self._frames + 1
        if self._frames >= REFRESH_FRAMES and not self.probe:
            self._margin.outer_loop_db /= 2
            self._sound(self.band)

    def hear(self, heard: Heard) -> None:
        """Act on the receiver's messages. Any of them may be lost, late or repeated."""
        confirm, request, feedback = heard.first(Confirm), heard.first(Request), heard.first(Feedback)
        if confirm and self.settings and self.switch and confirm.serial == self.switch.serial:
            self.settings, self.switch = self.settings.replace(send_table=self._always_send_table), None
        if self.settings and heard.header.loading == "uniform" and heard.first(Switch):  # It keeps no tables.
            self.settings, self._always_send_table = self.settings.replace(send_table=True), True
        if request and self.settings and not self.probe and request.table == self.settings.table_number:
            self._margin.add(1 if request.errors else -1)
            self._sound(self.band)
        if feedback and self.probe and _band(feedback) == self.probe.carrier_loading.band:
            self._load(feedback, self.probe)

    def _sound(self, band: tuple[int, int]) -> None:
        self.probe = self.rates[self.index].probe.replace(lowest_carrier=band[0], highest_carrier=band[1])
        self.probes_sent = self._frames = 0

    def _load(self, feedback: Feedback, probe: Settings) -> None:
        loaded, better = _fitted(feedback, probe, self._margin.db)
        if better and better.carrier_loading.band != _band(feedback):
            self._sound(better.carrier_loading.band)
            return
        self.probe = None
        if loaded is None:
            self.settings = self.switch = None
            self._margin.add(-1)
            return
        self.index = max(rate_index(loaded.control_rate_hz, probe.profile), min(self.rates))
        rate, self._serial = self.rates[self.index], (self._serial + 1) % 256
        self.switch, self.announced = Switch(serial=self._serial, table=next(self._numbers)), False
        self.settings = loaded.replace(table_number=self.switch.table, padding=rate.basic.padding)
        self.room = rate.room(self.settings)


@lru_cache(16)
def _fitted(feedback: Feedback, probe: Settings, margin_db: float) -> tuple[Settings | None, Settings | None]:
    """The loading for a channel, and any narrower probe that it calls for. A steady channel is fitted once."""
    vector, target = vector_of(feedback), TARGET.replace(margin_db=margin_db, group=1 << feedback.group_log2)
    link = adapt(_without_low_end(vector), target, probe.replace(reference_symbols=None))
    loaded = link.settings if link else None
    return loaded, narrower_probe(vector, loaded.carrier_loading.band if loaded else None, probe)


def _without_low_end(vector: Reals) -> Reals:
    """Lowest subcarriers that are far weaker than those above show a coupling capacitor.

    Their echo outlasts the prefix and comes in bursts, so they cost the others more than they carry.
    """
    lowest = vector[: len(vector) // _LOW_END_PARTS]
    weak = np.logical_and.accumulate(lowest > _WEAK_LOW_END * np.median(vector[: len(vector) // 2 + 1]))
    return np.concatenate([np.where(weak, np.inf, lowest), vector[len(lowest) :]])


def _band(feedback: Feedback) -> tuple[int, int]:
    return feedback.lowest_carrier, feedback.highest_carrier
