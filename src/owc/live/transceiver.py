"""A station with its PHY, and with no I/O. Its clock is the count of the samples that it has sent."""

from collections.abc import Callable, Iterable, Iterator
from math import ceil

import numpy as np

from owc._base.arrays import Array, Reals
from owc.live.status import Counts
from owc.mac import Heard, Station
from owc.mac.arq import MAX_PACKET_OCTETS
from owc.mac.frame_log import FrameLog
from owc.phy import receive_frames
from owc.phy.air.led.receiver import Mend


class Transceiver:
    """`packets` gives the next packet to send, or None. It is asked only while the next frame has room.

    Without `bias` the samples are for a bias tee or a sound card, from -1 to 1. `log` gets every frame.
    Mending is off by default, because it can take longer than a converter waits.
    """

    def __init__(
        self,
        station: Station,
        packets: Callable[[], bytes | None],
        *,
        bias: bool = True,
        mend: Mend = "none",
        log: FrameLog | None = None,
    ) -> None:
        self.station, self.counts = station, Counts()
        self.sample_rate_hz = station.settings.numerology.sample_rate_hz
        self.sent_samples = 0
        self._packets, self._bias, self._mend, self._log = packets, bias, mend, log
        self._unsent: Reals = np.empty(0)

    @property
    def now_ns(self) -> int:
        """The time of the next sample to send."""
        return round(self.sent_samples * 1e9 / self.sample_rate_hz)

    def send(self, count: int) -> Reals:
        """The next samples (count,): frames when the MAC has any, and otherwise the resting level."""
        samples, filled = np.full(count, float(self._bias), np.float32), 0
        while filled < count:
            if len(self._unsent) or self._begin_frame():
                part, self._unsent = self._unsent[: count - filled], self._unsent[count - filled :]
                samples[filled : filled + len(part)], step = part, len(part)
            elif (wake_ns := self.station.wake_ns) is None:
                step = count - filled
            else:
                step = min(max(ceil((wake_ns - self.now_ns) * self.sample_rate_hz / 1e9), 1), count - filled)
            filled, self.sent_samples = filled + step, self.sent_samples + step
        return samples

    def receive(self, chunks: Iterable[Array]) -> Iterator[bytes]:
        """The peer's packets. A chunk is asked for only when the MAC has every frame before it, so `send` then."""
        settings, has_ended = self.station.settings, False

        def until_the_end() -> Iterator[Array]:
            nonlocal has_ended
            yield from chunks
            has_ended = True

        for frame in receive_frames(
            until_the_end(),
            self.sample_rate_hz,
            numerology=settings.numerology,
            profile=settings.profile,
            mend=self._mend,
        ):
            if has_ended and not frame.ok:  # It was still arriving, and is no loss of the link's.
                return
            if self._log:
                self._log.heard(self.now_ns, frame)
            self.counts.add_frame(frame, heard := Heard.of(frame), self.station)
            for packet in self.station.hear(heard, self.now_ns):
                self.counts.received_packets += 1
                self.counts.received_octets += len(packet)
                yield packet
            self.counts.was_up |= self.station.state == "up"

    def _begin_frame(self) -> bool:
        station, counts = self.station, self.counts
        while station.link.sender.backlog <= station.loader.room and (packet := self._packets()) is not None:
            if len(packet) > MAX_PACKET_OCTETS:
                counts.oversize += 1
                continue
            station.offer(packet)
            counts.offered_packets += 1
            counts.offered_octets += len(packet)
        if (sent := station.send(self.now_ns)) is None:
            return False
        if self._log:
            self._log.sent(self.now_ns, sent)
        counts.sent_frames += 1
        self._unsent = sent.frame.waveform() if self._bias else sent.frame.swing()
        return True
