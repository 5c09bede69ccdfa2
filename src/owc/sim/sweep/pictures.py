"""Frames of a picture mode through a camera, to the whole receiver or to an ideally synchronised one."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.channel import PixelChannel, photograph
from owc.channel.pixels_optics import resampled
from owc.files.pictures import WHITE
from owc.phy import PictureFrame, Settings
from owc.phy.air.pictures.border import body_start
from owc.phy.air.pictures.calibration import Body, Calibration, calibrate
from owc.phy.air.pictures.decoding import picture_llrs
from owc.phy.air.pictures.plan import first_plan
from owc.phy.air.pictures.shots import read_shot
from owc.phy.air.pictures.transmitter import picture_frames
from owc.phy.header import LARGEST
from owc.phy.receiver.decode import decode_part
from owc.sim.sweep.counts import Method
from owc.sim.sweep.link import Link, Passage, Simulator


class PictureSimulator(Simulator):
    """The SNR is the camera's peak SNR. Several shots of a picture add their LLRs."""

    frame: PictureFrame

    def __init__(self, link: Link, channel: PixelChannel) -> None:
        assert isinstance(link.settings, Settings)
        self.settings, self.receiver, self.channel = link.settings, link.receiver, channel
        length = first_plan(self.settings, LARGEST["length"]).header.length
        (self.frame,) = picture_frames(bytes(length), self.settings)
        self.frame.plan.mode.chosen_detector(self.receiver.detector)
        self._calibrations: dict[float, Calibration] = {}
        if channel.noise:
            raise FieldError("channel.noise", f"must be left out, since snr_db sets it, got {channel.noise}")
        for name in ("rotation_deg", "perspective"):
            if getattr(channel, name) and not self.receiver.is_real:
                raise FieldError(f"channel.{name}", 'needs synchronisation = "real", which finds the corners')

    def method(self, snr_db: float) -> Method:
        return "receiver" if self.receiver.is_real else "samples"

    def send(self, snr_db: float, rng: np.random.Generator) -> Passage:
        (frame,) = picture_frames(rng.bytes(len(self.frame.payload)), self.settings)
        plan, sent, stages = frame.plan, frame.stages(), dict[str, Array]()
        channel = self.channel.replace(snr_db=snr_db, seed=int(rng.integers(2**63)))
        bodies: list[list[Body]] = [[] for _ in range(plan.pictures)]
        for place, body in self._bodies(frame, photograph(sent["waveform"], channel)):
            bodies[place].append(body)
        if all(bodies):
            calibration = self._calibration(bodies[0], snr_db)
            llrs = partial(picture_llrs, plan, calibration, detector=self.receiver.detector)
            stages["symbol_llrs"] = np.stack([np.sum([*map(llrs, shots)], 0) for shots in bodies[1:]])
            if self.receiver.coded:
                stages = decode_part(stages["symbol_llrs"], plan.data, self.receiver.iterations).stages()
        return Passage(
            lambda: frame, sent, stages, lambda: np.stack(list(photograph(sent["waveform"], channel)))
        )

    def _bodies(self, frame: PictureFrame, photographs: Iterator[Reals]) -> Iterator[tuple[int, Body]]:
        for number, each in enumerate(photographs):
            if not self.receiver.is_real:
                yield number // self.channel.shots, self._cut_out(each)
                continue
            with suppress(OwcError):
                shot = read_shot(each, frame.plan.profile)
                if shot.plan.header == frame.header:
                    yield shot.place, shot.body

    def _calibration(self, references: Sequence[Body], snr_db: float) -> Calibration:
        if self.receiver.is_real:
            found = (calibrate(body, self.frame.plan.reference()) for body in references)
            return min(found, key=lambda each: each.misfit)
        if snr_db not in self._calibrations:
            self._calibrations[snr_db] = self._true_calibration(snr_db)
        return self._calibrations[snr_db]

    def _true_calibration(self, snr_db: float) -> Calibration:
        """From a reference picture without noise. A second one, with noise, gives only that noise's variance."""
        reference = self.frame.waveform()[:1]
        clean, noisy = (
            self._cut_out(next(photograph(reference, each)))
            for each in (self.channel, self.channel.replace(snr_db=snr_db))
        )
        true = calibrate(clean, self.frame.plan.reference())
        variances = (true.planes(noisy) - true.planes(clean)).var(axis=(1, 2))
        pairs = zip(true.responses, variances, strict=True)
        return replace(true, responses=tuple(replace(each, noise=each.noise + more) for each, more in pairs))

    def _cut_out(self, shot: Reals) -> Body:
        """The samples at their known places, each the mean of the camera's pixels on it."""
        plan, options, (down, across) = self.frame.plan, self.frame.plan.options, self.channel.ratio
        planes = resampled(
            np.moveaxis(np.atleast_3d(shot), -1, 0),
            (1 / (down * options.pixel_rows), 1 / (across * options.pixel_columns)),
            (-self.channel.margin * down, -self.channel.margin * across),
        )
        start = body_start(plan.body) + options.prefix
        black = np.zeros((len(planes), 1, 1))
        return Body(
            planes[:, start : start + options.size, start : start + options.size], black, black + WHITE
        )
