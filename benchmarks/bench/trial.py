"""A case, and its two captures for a seed: with the disturbance, and the clean twin without it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from disturbances import Disturbance, Scene
from model import Array, Bench, Scope, digitise, emit, noise_rms, scope_range

import owc
from owc.numerology import get_numerology
from owc.phy import Playback, make_frames

_DEFAULT_SETTINGS = {"numerology": "100MHz", "bits": 4, "rate": "1/2"}
_MOST_PPM = 30.0


@dataclass(frozen=True)
class Case:
    """A file, a bench, and what disturbs it."""

    name: str
    disturbances: tuple[Disturbance, ...] = ()
    scope_hz: float = 500e6
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Keywords of `make_frames`, where they differ from `100MHz`, 4 bits and rate 1/2."""
    payload_bytes: int = 20_000
    gap_us: float = 0.0
    """After each frame."""
    loops: float | None = None
    """If given, the generator loops and the capture holds so many loops, from anywhere. The twin's capture is
    as long, but has the waveform whole in its middle."""
    bench: Bench = field(default_factory=Bench)
    """The case sets its oscilloscope's rate and whether it loops, and the seed its clock offset."""


class Trial:
    """One seed of a case. Both captures have the same payload, clock offset, noise and oscilloscope range."""

    def __init__(self, case: Case, seed: int) -> None:
        self.case, self.seed = case, seed
        self.rate_hz = case.scope_hz
        rng = np.random.default_rng([seed, 0])
        self.payload = rng.bytes(case.payload_bytes)
        settings = {**_DEFAULT_SETTINGS, **case.settings}
        self._band_hz = get_numerology(settings["numerology"]).band_edge_hz
        frames = make_frames(self.payload, **settings)
        waveform = np.concatenate(list(Playback(gap_us=case.gap_us).chunks(frames)))

        ppm = rng.uniform(-_MOST_PPM, _MOST_PPM)
        generator = replace(case.bench.generator, ppm=ppm, loops=case.loops is not None)
        self._scope: Scope = replace(case.bench.scope, rate_hz=case.scope_hz)
        trace = emit(waveform, frames[0].sample_rate_hz, replace(case.bench, generator=generator))
        loop = trace.period_s * self.rate_hz
        times = np.arange(int((case.loops or 1) * loop)) / self.rate_hz
        start_s = rng.random() * (trace.period_s if case.loops else trace.start_s / 2)

        edge = trace.start_s - start_s
        spans = {"all": (0.0, float(times[-1])) if case.loops else (edge, trace.stop_s - start_s)}
        for part, length in frames[0].part_lengths().items():
            duration_s = length / len(waveform) * (trace.stop_s - trace.start_s)
            begins = edge % trace.period_s
            spans[part] = (begins, begins + duration_s)
            edge += duration_s
        self._scene = Scene(times, self.rate_hz, lambda at: trace.at(start_s + at), spans, seed, rng)

        self._clean = self._disturbed = self._scene.light(times)
        self._clean_noise = self._noise = rng.standard_normal(len(times), np.float32)
        for number, disturbance in enumerate(case.disturbances):
            self._disturbed = disturbance.analogue(self._scene_for(number), self._disturbed)
        self._disturbed = self._disturbed.astype(np.float32)
        if case.loops:
            # Each part of the waveform meets the noise that it first met in the other capture.
            shift = round((trace.period_s * (3 - case.loops) / 2 - start_s) * self.rate_hz)
            self._clean = self._scene.light(times + shift / self.rate_hz)
            self._clean_noise = self._noise[np.rint((np.arange(len(times)) + shift) % loop).astype(int)]

    def capture(self, snr_db: float, *, clean: bool = False) -> Array:
        """The oscilloscope's samples. The SNR counts the noise within the numerology's band."""
        rms = noise_rms(snr_db, self.rate_hz, self._band_hz)
        disturbed, twin = self._disturbed + rms * self._noise, self._clean + rms * self._clean_noise
        samples = digitise(
            twin if clean else disturbed, self._scope, scope_range(self._scope, disturbed, twin)
        )
        if not clean:
            for number, disturbance in enumerate(self.case.disturbances):
                samples = disturbance.digital(self._scene_for(number), samples)
        return samples

    def decodes(self, snr_db: float, *, clean: bool = False) -> bool:
        """Whether the receiver, told only the sample rate, gives the payload and no other file."""
        samples = self.capture(snr_db, clean=clean)
        try:
            files = owc.receive(samples, sample_rate_hz=self.rate_hz).files
        except Exception as error:
            error.add_note(f"In the case {self.case.name}, seed {self.seed}, at {snr_db} dB, {clean=}.")
            raise
        return list(files) == [self.payload]

    def _scene_for(self, number: int) -> Scene:
        """With fresh random numbers, so that a disturbance does the same at every SNR."""
        return replace(self._scene, rng=np.random.default_rng([self.seed, 1 + number]))
