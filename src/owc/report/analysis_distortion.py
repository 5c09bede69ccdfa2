"""The nonlinearity of an analysis and the advice on bias and drive, for the terminal, JSON and the page alike."""

from dataclasses import asdict, dataclass
from functools import partial
from typing import Any, Self

import numpy as np

from owc.phy import Settings
from owc.phy.adaptation.drive import ADVICE_BLER, Advice, advise_drive
from owc.phy.analysis import Distortion

_FIGURES = (
    "symbols",
    "signal_to_distortion_db",
    "second_order_db",
    "third_order_db",
    "memory_hz",
    "snr_db",
    "snr_without_memory_db",
    "snr_undone_db",
)


@dataclass(frozen=True)
class Summary:
    """A measurement, with advice for a link that counts distortion as noise and for one that undoes it."""

    distortion: Distortion
    plain: Advice
    undone: Advice

    @classmethod
    def of(cls, distortion: Distortion, settings: Settings | None = None, *, keep_bias: bool = False) -> Self:
        """Of `settings`, the numerology and the profile count."""
        known = Settings(numerology=settings.numerology, profile=settings.profile) if settings else Settings()
        known = known.replace(cp=header.prefix) if (header := distortion.frame.header) else known
        advise = partial(advise_drive, distortion.model, distortion.undone, known, keep_bias=keep_bias)
        plain = advise()
        return cls(distortion, plain, plain if distortion.model.is_linear else advise(undone=True))

    def document(self) -> dict[str, Any]:
        """As `--json` shows it."""
        model = self.distortion.model
        drive = np.linspace(-1, 1, 33) * model.measured_swing
        return {
            "frame_start": self.distortion.frame.start,
            **{name: getattr(self.distortion, name) for name in _FIGURES},
            "modulation_index": model.modulation_index,
            "curve": None
            if model.is_linear
            else {"input": drive.tolist(), "output": model.curve(drive).tolist()},
            "advice": asdict(self.plain),
            "advice_undone": asdict(self.undone),
        }

    def lines(self) -> list[str]:
        """In words."""
        measured = self.distortion
        if measured.model.is_linear:
            lines = [
                f"nonlinearity: none stands out from the noise, at an SNR of {measured.snr_db:.1f} dB",
                f"advice: {self._advice(self.plain)}",
            ]
        else:
            lines = [
                f"nonlinearity: distortion is {measured.signal_to_distortion_db:.1f} dB below the signal;"
                f" second order {_level(measured.second_order_db)}, third order {_level(measured.third_order_db)}",
                f"SNR: {measured.snr_db:.1f} dB with the distortion, and {measured.snr_undone_db:.1f} dB without it",
                f"curve: {self._curve()}",
                f"memory: {self._memory()}",
                f"advice, with distortion as noise: {self._advice(self.plain)}",
                f"advice, with distortion undone: {self._advice(self.undone)}",
            ]
        both = self.plain, self.undone
        if any(each.bias for each in both):
            lines.append(
                "a capture shows no absolute bias; up is the way that the waveform's positive samples go"
            )
        if any(each.drive_db or each.bias for each in both):
            further = (
                "the best point may lie further out, so" if any(each.at_limit for each in both) else "then"
            )
            lines.append(
                f"rates are predicted for a block error rate of {ADVICE_BLER:g}; {further} measure again"
            )
        return lines

    def _curve(self) -> str:
        model = self.distortion.model
        reach = round(0.6 * model.measured_swing, 1) or model.measured_swing
        places = np.array([-reach, 0, reach])
        low, middle, high = model.curve(places + reach / 10) - model.curve(places - reach / 10)
        below, above = (f"{each / (middle or 1):z.0%}" for each in (low, high))
        return (
            f"against its slope at the bias, {below} at {reach:g} RMS swings below and {above} as far above"
        )

    def _memory(self) -> str:
        measured = self.distortion
        if not measured.has_memory:
            return "none that matters"
        corner = f"a low-pass at {measured.memory_hz / 1e6:.3g} MHz" if measured.memory_hz else "a filter"
        return f"{corner} before the curve; a curve alone would give {measured.snr_without_memory_db:.1f} dB"

    def _advice(self, advice: Advice) -> str:
        index, changes = self.distortion.model.modulation_index, []
        if advice.drive_db:
            factor = 10 ** (advice.drive_db / 20)
            setting = f", or modulation_index={index * factor:.3g}" if index else ""
            changes.append(f"drive {advice.drive_db:+g} dB (amplitude x {factor:.2f}{setting})")
        if advice.bias:
            share = f" ({abs(advice.bias) * index:.2g} in the waveform's units)" if index else ""
            changes.append(
                f"bias {'up' if advice.bias > 0 else 'down'} by {abs(advice.bias):g} x the present RMS swing{share}"
            )
        if not changes:
            return f"keep bias and drive, for {advice.present_mbps:.0f} Mb/s"
        return (
            f"{', '.join(changes)}, for {advice.advised_mbps:.0f} in place of {advice.present_mbps:.0f} Mb/s"
        )


def _level(db: float | None) -> str:
    return "not seen" if db is None or db < -90 else f"{db:.1f} dB"
