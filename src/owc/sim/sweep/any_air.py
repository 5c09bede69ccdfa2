"""Frames of any air interface through a channel, to its own receiver. Errors are counted in the payload."""

from dataclasses import dataclass

import numpy as np

from owc._base.arrays import Reals
from owc._base.model import FieldError
from owc.channel import Channel, propagate
from owc.numerology import Numerology, get_numerology
from owc.phy.air.registry import air_of
from owc.phy.transmitter.frames import SentFrame, WaveformFrame
from owc.sim.ideal_receiver import IDLE
from owc.sim.sweep.axes import above_nominal_db
from owc.sim.sweep.counts import Counts, Method
from owc.sim.sweep.link import Link, Passage, Simulator


@dataclass(frozen=True, eq=False)
class _PayloadPassage(Passage):
    def counts(self, method: Method, *, coded: bool) -> Counts:
        """The frame is one block. A payload that is withheld, or too short, counts as zeros."""
        sent = self.sent["payload"]
        found = np.resize(np.append(self.received.get("payload", sent[:0]), 0 * sent), len(sent))
        errors = np.array([np.bitwise_count(sent ^ found).sum()], np.int32)
        return Counts.of_frame(
            method, errors, 8 * len(sent), (0, 0), failed=not self.delivered, lost=not self.received
        )


def band_of(frame: SentFrame) -> Numerology:
    """The channel keeps this numerology's band exact, and spreads the power m^2 over that band."""
    assert isinstance(frame, WaveformFrame)
    return get_numerology("200MHz").replace(sample_rate_hz=frame.sample_rate_hz)


class AnyAirSimulator(Simulator):
    """The SNR is the variance of the waveform over that of the noise in one sample."""

    frame: WaveformFrame

    def __init__(self, link: Link, channel: Channel) -> None:
        self.air, self.settings, self.channel = air_of(link.settings, link.air), link.settings, channel
        receiver = link.receiver
        for name, value in (
            ("synchronisation", "real"),
            ("coded", True),
            ("detector", None),
            ("iterations", 20),
        ):
            if getattr(receiver, name) != value:
                raise FieldError(
                    name, f"must be left out in the air interface {self.air.name}, which has its own receiver"
                )
        self.frame = self._frame(np.random.default_rng(0))
        self._band = band_of(self.frame)
        self._index = float(
            self.frame.waveform().std() * np.sqrt(2 * self._band.carriers / self._band.fft_size)
        )
        self.above_nominal_db = above_nominal_db(
            link.snr_axis, self._drive, float(self.frame.waveform().var())
        )

    def _drive(self, rng: np.random.Generator) -> Reals:
        waveform = self._frame(rng).waveform()
        return np.asarray(waveform.reshape(len(waveform), -1) + self.channel.led.added_bias, np.float64)

    def method(self, snr_db: float) -> Method:
        return "receiver"

    def send(self, snr_db: float, rng: np.random.Generator) -> Passage:
        frame = self._frame(rng)
        rest = np.full((IDLE + int(rng.integers(IDLE)), *frame.idle.shape), frame.idle)
        capture = propagate(
            np.concatenate([rest, frame.waveform(), rest]),
            self.channel.replace(snr_db=snr_db, seed=int(rng.integers(2**63))),
            numerology=self._band,
            modulation_index=self._index,
        )
        rate_hz = self.channel.output_rate_hz or frame.sample_rate_hz
        found = self.air.receive_frames([capture], rate_hz, self.settings)
        payload = next((each.payload for each in found if each.payload is not None), None)
        return _PayloadPassage(
            lambda: frame,
            {"payload": np.frombuffer(frame.payload, np.uint8)},
            {} if payload is None else {"payload": np.frombuffer(payload, np.uint8)},
            lambda: capture,
            delivered=payload == frame.payload,
        )

    def _frame(self, rng: np.random.Generator) -> WaveformFrame:
        frame = self.air.example_frame(self.settings, rng.bytes)
        assert isinstance(frame, WaveformFrame)
        return frame
