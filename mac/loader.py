"""The transmitter's half of link adaptation: it probes, loads the carriers, and switches tables safely."""

from collections.abc import Sequence
from itertools import cycle

from owc.mac.frames import Heard
from owc.mac.ladder import BLOCK, DATA_OVERHEADS, Rung, step_of
from owc.mac.messages import Confirm, Feedback, Request, Switch
from owc.mac.meter import vector_of
from owc.phy import Settings
from owc.phy.adaptation import Target, adapt
from owc.phy.adaptation.control import narrower_probe
from owc.phy.air.led.transmitter import largest_frame
from owc.phy.coding.blocks import CHECK_BITS, bytes_in_blocks

TABLE_NUMBERS = range(1, 32)
TARGET = Target(bler=1e-3, margin_db=1)
PROBE_TRIES = 3
REFRESH_FRAMES = 1024
"""Carriers outside a loading's band are seen only by a probe, so one follows this many loaded frames."""
_MOST_CAUTION_DB = 10.0


# spec: SA-CONTROL
class Loader:
    """Fits the frames for one receiver to its feedback.

    `rungs` are the steps and `band` the carriers that both ends have. A station that sends to several
    receivers gives each loader `table_numbers` of its own, two at least.
    """

    def __init__(self, rungs: dict[int, Rung], table_numbers: Sequence[int] = TABLE_NUMBERS) -> None:
        self.rungs, self.step, self.band = rungs, min(rungs), (1, 1)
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
        self._numbers, self._serial, self._frames = cycle(table_numbers), 0, 0
        self._caution_db = 0.0

    def start(self, rungs: dict[int, Rung], step: int, band: tuple[int, int]) -> None:
        """Begin to probe, at a step that the receiver is known to hear."""
        self.rungs, self.step, self.band = rungs, step, band
        self._sound(band)

    def stop(self) -> None:
        """Forget the loading, since the receiver is not answering."""
        if self.switch:
            self._add_caution(1)
        self.settings = self.switch = self.probe = None
        self.announced = True

    def count_frame(self) -> None:
        """Note that a loaded frame was sent."""
        self.announced, self._frames = True, self._frames + 1
        if self._frames >= REFRESH_FRAMES and not self.probe:
            self._caution_db /= 2
            self._sound(self.band)

    def hear(self, heard: Heard) -> None:
        """Act on the receiver's messages. Any of them may be lost, late or repeated."""
        confirm, request, feedback = heard.first(Confirm), heard.first(Request), heard.first(Feedback)
        if confirm and self.settings and self.switch and confirm.serial == self.switch.serial:
            self.settings, self.switch = self.settings.replace(send_table=False), None
        if request and self.settings and not self.probe and request.table == self.settings.table_number:
            self._add_caution(1 if request.errors else -1)
            self._sound(self.band)
        if feedback and self.probe and _band(feedback) == self.probe.carrier_loading.band:
            self._load(feedback, self.probe)

    def _add_caution(self, step_db: float) -> None:
        """Margin beyond the target's, for whatever a probe does not show."""
        self._caution_db = min(max(self._caution_db + step_db, 0), _MOST_CAUTION_DB)

    def _sound(self, band: tuple[int, int]) -> None:
        self.probe = self.rungs[self.step].probe.replace(lowest_carrier=band[0], highest_carrier=band[1])
        self.probes_sent = self._frames = 0

    def _load(self, feedback: Feedback, probe: Settings) -> None:
        vector = vector_of(feedback)
        target = TARGET.replace(margin_db=TARGET.margin_db + self._caution_db, group=1 << feedback.group_log2)
        link = adapt(vector, target, probe.replace(reference_symbols=None))
        better = narrower_probe(vector, link.settings.carrier_loading.band if link else None, probe)
        if better and better.carrier_loading.band != _band(feedback):
            self._sound(better.carrier_loading.band)
            return
        self.probe = None
        if link is None:
            self.settings = self.switch = None
            self._add_caution(-1)
            return
        self.step = max(step_of(link.settings.control_rate_hz, probe.profile), min(self.rungs))
        rung, self._serial = self.rungs[self.step], (self._serial + 1) % 256
        self.switch, self.announced = Switch(serial=self._serial, table=next(self._numbers)), False
        self.settings = link.settings.replace(table_number=self.switch.table, padding=rung.basic.padding)
        blocks = int(link.net_mbps * DATA_OVERHEADS * rung.overhead_ns / 1000 / (BLOCK - CHECK_BITS))
        self.room = min(bytes_in_blocks(max(blocks, 2), BLOCK), largest_frame(self.settings))


def _band(feedback: Feedback) -> tuple[int, int]:
    return feedback.lowest_carrier, feedback.highest_carrier
