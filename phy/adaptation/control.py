"""The control rate and the probe that suit a channel (proposal 5.1.4)."""

from typing import NamedTuple

import numpy as np

from owc._base.arrays import Reals
from owc.phy.air.settings import Settings
from owc.phy.frame import padding_factors
from owc.phy.header import REFERENCE_SYMBOLS

SURE_SNR_DB = 3.0
"""The effective SNR on the header's subcarriers from which preamble and header are taken to get through."""
_PROBE_SNR = 1.0
"""A subcarrier is well measured if the probe gives it this SNR in each symbol."""
_NARROWEST_PROBE = 8


class ControlRate(NamedTuple):
    """A padding factor P, and the effective SNR of the header there."""

    padding: int
    snr_db: float

    @property
    def sure(self) -> bool:
        """Whether preamble and header can be relied on."""
        return self.snr_db >= SURE_SNR_DB


def control_rates(noise_enhancement: Reals, settings: Settings) -> list[ControlRate]:
    """Every control rate that both ends have, fastest first.

    Frequencies above the vector count as dead, and those below its first live subcarrier as equal to that one.
    """
    header, control = settings.profile.header, settings.profile.control
    shared = padding_factors((settings.peer or settings.numerology).sample_rate_hz, control).values()
    first = int(np.isfinite(noise_enhancement).argmax())
    carriers, gains = np.arange(first, len(noise_enhancement)) + 1, 1 / noise_enhancement[first:]
    rates = []
    for padding, rate_hz in padding_factors(settings.numerology.sample_rate_hz, control).items():
        if rate_hz in shared:
            spacing = rate_hz / header.fft_size / settings.numerology.spacing_hz  # In data subcarriers.
            places = spacing * np.arange(1, header.carriers + 1)
            snr = np.interp(places, carriers, gains, right=0) / (header.carriers * spacing)
            # The flat SNR with the same cutoff rate in QPSK, so that strong subcarriers cannot hide dead ones.
            lost = np.log1p(np.exp(-np.minimum(snr, 1000) / 2)).mean()
            effective = -2 * np.log(np.expm1(lost))
            rates.append(ControlRate(padding, float(10 * np.log10(max(effective, 1e-10)))))
    return rates


# spec: CONTROL-RATES, CONTROL-ADAPTATION
def choose_control_rate(noise_enhancement: Reals, settings: Settings) -> ControlRate:
    """The fastest control rate that is sure to get through, or else the one with the best chance."""
    rates = control_rates(noise_enhancement, settings)
    return next((rate for rate in rates if rate.sure), max(rates, key=lambda rate: rate.snr_db))


# spec: PROBE
def narrower_probe(
    noise_enhancement: Reals, loaded: tuple[int, int] | None, probe: Settings
) -> Settings | None:
    """A better probe than the one that measured the vector, or None if that one will do.

    `loaded` is the band that the vector lets one load, if any. A weak link gets the most reference symbols,
    with all their power on twice that band. Where nothing can be loaded, the lowest quarter is tried.
    """
    lowest, highest = probe.carrier_loading.band
    width = highest - lowest + 1
    if loaded is None:
        wanted, first = max(width // 4, _NARROWEST_PROBE), lowest
    elif np.median(noise_enhancement[loaded[0] - 1 : loaded[1]]) * width * _PROBE_SNR > 1:
        wanted = max(2 * (loaded[1] - loaded[0] + 1), _NARROWEST_PROBE)
        first = max(min((sum(loaded) - wanted + 1) // 2, highest - wanted + 1), lowest)
    else:
        return None
    longest = probe.replace(reference_symbols=REFERENCE_SYMBOLS[-1])
    if 3 * wanted <= 2 * width:
        return longest.replace(lowest_carrier=first, highest_carrier=first + wanted - 1)
    return None if probe.reference_symbols == longest.reference_symbols else longest
