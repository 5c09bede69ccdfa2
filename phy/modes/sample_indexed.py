"""What the NDC and SIS modes share: one OFDM signal, of which each sample lights one LED."""

from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import ClassVar, NamedTuple

import numpy as np

from owc._base.arrays import Array, Complexes, Integers, Llrs, Reals
from owc.phy.frame import carrier_steps, prefix_step, transform_steps
from owc.phy.modes.indices import (
    hard_llrs,
    index_bits,
    index_width,
    joined_llrs,
    lit_emitter,
    on_emitter,
    signed_sum,
    to_indices,
    with_indices,
)
from owc.phy.modes.interface import SWING, Layout, LedMode
from owc.phy.modes.lit_led import Brightness, decide, posterior
from owc.phy.receiver.decode import IndexDecoder
from owc.phy.receiver.demap import demap_points
from owc.phy.receiver.equalise import Observation, SampleChannel, unrotated
from owc.phy.steps import SAMPLES, Role, Step

_BATCH = 1 << 15
"""Values worked on at once: few enough to stay in the cache."""


class Wiring(NamedTuple):
    """For each LED, the index that chooses it and the sign of the samples that it sends."""

    chosen_by: Integers
    sign: Reals

    @property
    def width(self) -> int:
        """The index bits of one sample."""
        return index_width(int(self.chosen_by.max()) + 1)


class _Estimate(NamedTuple):
    signal: Reals
    """(symbols, samples): on the loaded subcarriers, SWING times the stage `symbols` plus noise."""
    noise: float
    index_llrs: Llrs


class SampleIndexedMode(LedMode):
    """A subclass says how bright the lit LED is, and which one it is."""

    biased = False
    fills_band = True
    section: str
    requirements: tuple[str, ...]
    rules: ClassVar[Mapping[str, str]]
    """The rule of `lit_led.decide` for each detector but `posterior`."""

    @abstractmethod
    def wiring(self, layout: Layout) -> Wiring:
        """What chooses each LED."""

    @abstractmethod
    def brightness(self, layout: Layout) -> Brightness:
        """What the lit LED sends."""

    # spec: SIS-EXTRA-BITS
    def bits_per_symbol(self, layout: Layout) -> int:
        own = 0 if self.index_stream(layout) else layout.fft_size * self.wiring(layout).width
        return layout.carriers.bits_per_symbol + own

    def least_detectors(self, layout: Layout) -> int:
        return layout.emitters

    # spec: SIS-OFDM, SIS-OFFSET, NDC-OFDM, I-NDC
    def steps(self, layout: Layout) -> list[Step]:
        wiring, light = self.wiring(layout), self.brightness(layout)
        source = "index_symbol_bits" if self.index_stream(layout) else "symbol_bits"
        leds = np.zeros((1 << wiring.width, 2), np.uint16)
        for negative in (0, 1):
            wired = np.flatnonzero(light.clips | ((wiring.sign < 0) == negative))
            leds[wiring.chosen_by[wired], negative] = wired

        def unipolar(symbols: Reals) -> Reals:
            if not light.clips:
                return np.asarray(np.abs(SWING * symbols))
            return np.asarray(light.floor + np.maximum(SWING * symbols + light.centre, 0))

        def emitted(values: Reals, symbols: Reals, indices: Integers | int = 0) -> Reals:
            return on_emitter(values, leds[indices, (symbols < 0).astype(int)], layout.emitters)

        own = partial(Step, kind="real", axes=SAMPLES, section=self.section, requirements=self.requirements)
        choose = partial(to_indices, count=layout.fft_size, width=wiring.width)
        unchoose = partial(with_indices, width=wiring.width)
        indices = [own("indices", (source,), choose, kind="labels", role=Role.SELECTOR, inverse=unchoose)]
        indices *= bool(wiring.width)
        inputs = ("unipolar", "symbols", *(step.name for step in indices))
        inverses: dict[str, Callable[[Array, Array], Array]] = {
            "unipolar": lambda emitted, _: emitted.sum(axis=-1),
            **{step.name: partial(lit_emitter, index_of=wiring.chosen_by) for step in indices},
        }
        if not light.clips:
            inverses["symbols"] = lambda emitted, _: emitted @ wiring.sign / SWING
        main = "unipolar" if light.clips else "symbols"
        emitting = own("emitted", inputs, emitted, axes=(*SAMPLES, "emitter"), role=Role.SELECTOR)
        return [
            *carrier_steps(layout.carriers),
            *transform_steps(layout.fft_size),
            own("unipolar", ("symbols",), unipolar, role=Role.RECTIFIER, inverse=partial(_bipolar, light)),
            *indices,
            emitting.but(inverse=inverses.pop(main), recovers=main, other_inverses=inverses),
            prefix_step(layout.prefix, layout.emitters, "emitted"),
        ]

    def points(self, layout: Layout, observation: Observation) -> tuple[Complexes, Reals]:
        return unrotated(*self._linear(layout, observation), layout.carriers)

    # spec: CI-NDC, BETTER-DETECTORS
    def detect(
        self, layout: Layout, observation: Observation, detector: str, decode_index: IndexDecoder
    ) -> Llrs:
        detector, wiring, carriers = self.chosen_detector(detector), self.wiring(layout), layout.carriers
        mean, square = np.array(self.brightness(layout).moments()) / layout.emitters
        channel = observation.samples(mean, square - mean**2)
        estimate = self._estimate(layout, channel, detector, None)
        index_llrs = [estimate.index_llrs]
        if self.index_stream(layout):
            decoded = to_indices(decode_index(index_llrs.pop()), layout.fft_size, wiring.width)
            if detector in ("posterior", "ml"):
                estimate = self._estimate(
                    layout, channel, detector, wiring.chosen_by[:, None, None] == decoded
                )

        sent = SWING * carriers.amplitude
        factor = np.divide(1, sent, out=np.zeros_like(sent), where=sent > 0)
        values = np.fft.rfft(estimate.signal, norm="forward")[:, 1 : len(sent) + 1] * factor
        noise = np.where(sent > 0, estimate.noise / layout.fft_size * factor**2, np.inf)
        if detector == "posterior" and not observation.flat:
            values, noise = _better_of(values, noise, *self._linear(layout, observation))
        llrs = demap_points(*unrotated(values, noise, carriers), carriers)
        return joined_llrs(llrs, *index_llrs) if wiring.width and index_llrs else llrs

    def _linear(self, layout: Layout, observation: Observation) -> tuple[Complexes, Reals]:
        light, amplitude = self.brightness(layout), layout.carriers.amplitude
        rest = np.sqrt(light.moments()[1] / layout.emitters / layout.fft_size)
        gain = SWING * (1 - light.clipped_share())
        return signed_sum(
            observation, self.wiring(layout).sign, gain * amplitude, np.full(len(amplitude), rest)
        )

    def _estimate(
        self, layout: Layout, channel: SampleChannel, detector: str, allowed: Array | None
    ) -> _Estimate:
        wiring, light = self.wiring(layout), self.brightness(layout)
        ones = index_bits(wiring.chosen_by, wiring.width)
        signals, variances, llrs = [], [], []
        for batch, among in _batches(channel, allowed):
            if detector == "posterior":
                probability, signal, variance = posterior(batch, light, wiring.sign, among)
                zero, one = (np.tensordot(probability, bits, (0, 0)) + 1e-30 for bits in (1 - ones, ones))
                llrs.append(np.log(zero / one).astype(np.float32).reshape(len(signal), -1))
            else:
                led, amplitude, variance = decide(batch, self.rules[detector], among)
                signal = wiring.sign[led] * amplitude
                llrs.append(hard_llrs(wiring.chosen_by[led], wiring.width))
            signals.append(signal)
            variances.append(variance)
        noise = max(float(np.concatenate(variances).mean()), 1e-14)
        if detector == "posterior":
            # A posterior mean is shrunk towards 0 by the share of the signal's variance that stays unknown.
            gain = max(1 - noise / SWING**2, 1e-6)
            noise *= (2 if light.mirrored else 1) / gain
        else:
            gain = 1 - light.clipped_share()
            noise /= gain**2
        return _Estimate(np.concatenate(signals) / gain, noise, np.concatenate(llrs))


def _bipolar(light: Brightness, unipolar: Reals, likely: Reals) -> Reals:
    """The inverse of the step `unipolar`."""
    if not light.clips:
        return np.asarray(np.copysign(unipolar, likely) / SWING)
    if light.mirrored:
        return np.asarray((unipolar - np.roll(unipolar, unipolar.shape[1] // 2, axis=1)) / SWING)
    symbols = (unipolar - light.centre) / SWING
    return np.where(unipolar == 0, np.minimum(symbols, likely), symbols)


def _batches(channel: SampleChannel, allowed: Array | None) -> Iterator[tuple[SampleChannel, Array | None]]:
    symbols, samples, _ = channel.received.shape
    size = max(_BATCH // (samples * channel.gains.shape[1]), 1)
    for first in range(0, symbols, size):
        rows = slice(first, first + size)
        yield (
            SampleChannel(channel.received[rows], channel.gains),
            None if allowed is None else allowed[:, rows],
        )


def _better_of(
    values: Complexes, noise: Reals, linear: Complexes, linear_noise: Reals
) -> tuple[Complexes, Reals]:
    """Deciding by sample spreads the noise of weak subcarriers over all, so strong ones may do better without it."""
    alive = np.isfinite(noise) & np.isfinite(linear_noise)
    if not alive.any():
        return values, noise
    worse = linear_noise[alive] / noise[alive]
    noise = noise.copy()
    noise[alive] *= np.maximum(worse / worse.mean(), 1)
    return np.where(linear_noise < noise, linear, values), np.minimum(linear_noise, noise)
