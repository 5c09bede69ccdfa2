"""The gauge of an upshifted waveform: what is left once its subcarriers' values and its filter are accounted for."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from owc._base.arrays import Array, Reals
from owc.phy.air.profiled.upshift import shifted_up, zero_frequency
from owc.vectors.judging.comparing import Fault, Measurement, Observed
from owc.vectors.judging.gauges.limits import Need, cost, decibels, power
from owc.vectors.judging.gauges.noise import by_chance
from owc.vectors.judging.profiled.deciding import SMALL_GAIN
from owc.vectors.judging.profiled.filtering import fitted_waveform
from owc.vectors.judging.profiled.listening import Heard

_SMALL_PHASE = np.radians(3)
_STANDS_OUT = 5
_ENDS = 4
"""The samples of the clock at each end of a frame, in which a filter's tail may be cut off."""
_FAINT = 0.01
"""Of the power of the signal, or for a tone of one subcarrier. A weaker error counts only in the SQNR."""
_CARRIER_SHARE = 1 - 10**-0.1
"""Of the noise that a subcarrier can bear: an error that costs it 1 dB."""
_MEDIAN_SQUARE = 0.455
"""Of Gaussian noise with a variance of 1."""


@dataclass(frozen=True, eq=False)
class Residual:
    """`stages` are the frame's, as they follow from the subcarriers that were decided. `step` is the format's."""

    heard: Heard
    stages: Mapping[str, Array]
    samples: Reals
    step: float
    is_light: bool

    @cached_property
    def error(self) -> Reals:
        """In our units, for each sample of the frame."""
        heard, frame, start = self.heard, self.stages["frame"], round(self.heard.start)
        profile, samples = heard.frame.settings, self.samples / heard.gain
        if self.is_light:  # No filter would give what clipping adds by right.
            swing = (
                shifted_up(frame, profile=profile) * (profile.modulation_index or 0) / heard.frame.plan.rms
            )
            samples = samples - _moved(self.stages["waveform"] - 1 - swing, -start, len(samples))
        return _moved(
            samples - fitted_waveform(profile, frame, samples, start), start, len(self.stages["waveform"])
        )

    @property
    def is_gathered(self) -> bool:
        """Whether one frequency holds most of the error, or a few samples do. Other data would spread it."""
        tones, samples = (
            np.abs(np.fft.rfft(self.error * np.hanning(len(self.error)))) ** 2,
            np.sort(self.error**2),
        )
        few = min(len(samples) // 100, self.heard.frame.settings.fft_size // 4) + 1
        return bool(
            max(
                tones[max(tones.argmax() - 2, 0) :][:5].sum() / tones.sum(),
                samples[-few:].sum() / samples.sum(),
            )
            > 0.8
        )

    @property
    def _inside(self) -> Reals:
        return _moved(self.samples, round(self.heard.start), len(self.heard.sent))

    @cached_property
    def _signal(self) -> float:
        return float(self.heard.sent.var())

    @cached_property
    def _noise(self) -> float:
        return max(
            float(np.median(self.error**2)) / _MEDIAN_SQUARE, (self.step / self.heard.gain) ** 2 / 12, 1e-300
        )

    @cached_property
    def _need(self) -> Need:
        plan = self.heard.frame.plan
        return Need.of(plan.spans["data"].carriers.bits, plan.code)

    @cached_property
    def _evm(self) -> Reals:
        """Each subcarrier's error power in the data, against its nominal power. The filter's ripple counts here."""
        amplitude = self.heard.frame.plan.spans["data"].carriers.amplitude
        errors = (self.heard.cells["data"] - self.stages["carriers"]) / np.where(amplitude, amplitude, 1)
        return np.asarray((np.abs(errors) ** 2).mean(axis=0))

    def measure(self, observed: Observed, wanted: Array) -> Measurement:
        """The SQNR is that of the samples, and the loss that of the data's subcarriers."""
        need, sqnr_db = self._need, round(-decibels(power(self.error) / self._signal), 2)
        limit_db, loss_db = need.limit_db(), need.loss_db(self._evm)
        words = f"the SQNR is {sqnr_db:.2f} dB, below the limit of {limit_db:.2f} dB for {need.words}"
        shortfall = f"{words}; {cost(loss_db)}" if sqnr_db < limit_db else None
        return Measurement(
            loss_db, sqnr_db, limit_db, round(decibels(self._evm.max()), 2), shortfall=shortfall
        )

    def fault(self, observed: Observed, wanted: Array) -> Fault | None:
        """The first that stands out."""
        is_coarse = self.measure(observed, wanted).shortfall
        kinds = (
            self._of_prefixes(),
            self._of_samples(),
            () if is_coarse else self._of_subcarriers(),
            self._of_the_phase(),
            self._of_the_bias(),
        )
        return next((fault for faults in kinds for fault in faults), None)

    def _of_the_phase(self) -> Iterator[Fault]:
        """The oscillator may start with the frame, or with the samples."""
        heard, profile = self.heard, self.heard.frame.settings
        turns = (zero_frequency(profile) + 0.5) * heard.start * profile.clock_hz / heard.frame.sample_rate_hz
        errors = np.abs(np.angle(np.exp(1j * (heard.phase - np.array([0, 2 * np.pi * turns])))))
        if errors.min() < _SMALL_PHASE + heard.error_power**0.5 / 3:
            return
        if errors[0] > np.pi - _SMALL_PHASE:
            yield Fault("polarity", "the waveform is negated; declare sign = -1 if that is on purpose", {})
        cause = f"the shift's phase at the frame's first sample is {np.degrees(heard.phase):.0f} degrees off"
        yield Fault("phase", f"{cause}; if that is on purpose, add it to upshift.phase_degrees", {})

    def _of_the_bias(self) -> Iterator[Fault]:
        if not (self.is_light and (ours := self.heard.frame.settings.modulation_index)):
            return
        level = self._inside.mean() / self.heard.gain / self.heard.sent.mean()
        if level < SMALL_GAIN:
            yield Fault("bias", "it has no bias; leave modulation_index out if that is on purpose", {})
        elif abs(level - 1) > SMALL_GAIN:
            yield Fault("modulation-index", f"the modulation index is {ours / level:.3g}, not {ours:g}", {})

    def _of_prefixes(self) -> Iterator[Fault]:
        frame = self.heard.frame
        for name, span in frame.plan.spans.items():
            ticks = span.bodies[: 1 if span.prefix_once else None, None] + np.arange(-span.prefix, 0)
            places = (ticks.ravel() * frame.sample_rate_hz / frame.settings.clock_hz).astype(int)
            if span.prefix and power(self.error[places]) > self._limit(by_chance(places.size / 2)):
                cause = f"the prefixes of the {name} are no copies of their symbols' ends"
                yield Fault("prefix-content", cause, {"sample": int(places[0])})

    def _of_samples(self) -> Iterator[Fault]:
        frame, powers = self.heard.frame, self.error**2
        ends = round(_ENDS * frame.sample_rate_hz / frame.settings.clock_hz)
        powers[:ends] = powers[-ends:] = 0
        limit, swing = self._limit(by_chance(0.5)), np.abs(self._inside - np.median(self._inside))
        if (powers > limit).sum() > 2 and swing[powers > limit].min() > 0.95 * swing.max():
            level = swing.max() / self.heard.gain / self._signal**0.5
            cause = f"{np.sum(swing > 0.95 * swing.max())} samples are clipped, at {level:.2g} times the RMS"
            yield Fault("clipping", cause, {"sample": int(np.argmax(powers > limit))})
        jumps = (np.abs(self.error) * self.heard.gain / swing.max())[powers > limit]
        if len(jumps) and abs(np.median(jumps) - 2) < 0.3:
            yield Fault(
                "wrap",
                f"{len(jumps)} of the samples wrap round the full scale",
                {"sample": int(np.argmax(powers > limit))},
            )
        if powers.max() > limit:
            level_db = decibels(powers.max() / self._noise)
            cause = (
                f"the error stands out in {np.sum(powers > limit)} of the samples, by up to {level_db:.0f} dB"
            )
            yield Fault("glitch", cause, {"sample": int(powers.argmax())})
        size = round(frame.settings.fft_size * frame.sample_rate_hz / frame.settings.clock_hz)
        rows = self.error[: len(self.error) // size * size].reshape(-1, size)
        tones = 2 * (np.abs(np.fft.rfft(rows, norm="forward")) ** 2).mean(axis=0) / self._signal
        by_noise = _STANDS_OUT * by_chance(len(rows)) * float(np.quantile(tones, 0.75))
        if tones.max() > max(by_noise, _FAINT / len(frame.plan.spans["data"].lit)):
            frequency_mhz = tones.argmax() / size * frame.sample_rate_hz / 1e6
            cause = (
                f"there is a tone at {frequency_mhz:.4g} MHz, at {decibels(tones.max()):.0f} dB of the signal"
            )
            yield Fault("spur", cause, {})

    def _of_subcarriers(self) -> Iterator[Fault]:
        need, evm = self._need, self._evm
        shares = evm * need.snr / by_chance(len(self.stages["carriers"]), 1e-3 / len(evm))
        if 0 < np.sum(shares > _CARRIER_SHARE) <= 3:
            carrier = int(shares.argmax()) + 1
            cause = (
                f"subcarrier {carrier} has an EVM of {decibels(evm[carrier - 1]):.1f} dB, and loses over 1 dB"
            )
            yield Fault("evm", cause, {"carrier": carrier})
        evm_db = decibels(evm[need.snr > 0].mean())
        if shares.max() > _CARRIER_SHARE or (
            -evm_db < need.limit_db() and evm_db > decibels(2 * power(self.error) / self._signal)
        ):
            cause = "the filter is not flat over the band, or lets its image through, or I and Q are not treated alike"
            yield Fault("response", f"{cause}: the EVM is {evm_db:.1f} dB; {cost(need.loss_db(evm))}", {})

    def _limit(self, by_noise: float) -> float:
        return max(_STANDS_OUT * by_noise * self._noise, _FAINT * self._signal)


def _moved(values: Reals, start: int, count: int) -> Reals:
    """So many from `start` on, with zeros where there are none."""
    return np.pad(values, (max(-start, 0), count))[max(start, 0) :][:count]
