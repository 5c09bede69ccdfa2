"""From a noise-enhancement vector and a target to the settings of a link."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, model_validator

from owc._base.arrays import Array, Integers, Reals
from owc._base.model import FieldError, Model, shown
from owc.phy.adaptation.control import ControlRate, choose_control_rate
from owc.phy.adaptation.error_rates import bit_error_rate, required_snr
from owc.phy.adaptation.krongold import allocate
from owc.phy.adaptation.measurement import estimation_loss
from owc.phy.adaptation.thresholds import coded_snr
from owc.phy.air.led.transmitter import REFERENCE_CELLS
from owc.phy.air.settings import Settings
from owc.phy.coding.blocks import block_octets
from owc.phy.coding.codes import Rate, ldpc_code
from owc.phy.header import REFERENCE_SYMBOLS
from owc.phy.mapping.loading import MAX_ATTENUATION, POWER_STEP_DB, Loading
from owc.phy.mapping.subcarriers import pilot_places

DEFAULT_BER = 1e-3
_MEASUREMENT_MARGIN_DB = 0.1
"""The loading favours the subcarriers that were measured too well, and the power is sent in steps."""
_ONE_CARRIER_MARGIN_DB = 0.6
"""The errors of measuring few subcarriers do not average out. This falls with the root of their number."""


class Target(Model):
    """What a loading must achieve: an uncoded bit error rate (1e-3 by default), or a block error rate."""

    ber: float | None = Field(None, ge=1e-15, le=0.1)
    bler: float | None = Field(None, ge=1e-4, le=0.1)
    """With this, the code rate is chosen too."""
    margin_db: float = Field(0.0, ge=-20, le=100)
    """The target still holds when the noise rises by this much."""
    group: Literal[1, 2, 4, 8, 16, 32, 64, 128] = 1
    """Subcarriers that share one entry of the table."""

    @model_validator(mode="after")
    def _one_target(self) -> Self:
        if self.ber is not None and self.bler is not None:
            raise FieldError(
                "ber", f"must be left out when there is a target block error rate, got {self.ber}"
            )
        return self


@dataclass(frozen=True)
class Forecast:
    """What a loading met in a replica of its link."""

    ber: float
    """Uncoded."""
    bler: float
    signal_to_distortion_db: float | None
    """Of the data, on average. None if the link showed no distortion."""
    undone_db: float
    """The receiver must weaken the distortion by this much. It did so in the replica."""
    bursts_db: float
    """The margin that is kept because some symbols meet more than the mean error."""
    range_db: float
    """The rise in noise if the converter's range is widened to hold the data's peaks."""
    disturbances: tuple[str, ...]
    """The kinds that the receiver found. What it leaves of them is counted."""
    interference_db: float
    """The margin that is kept because interference is harder to remove from data than from a probe."""


@dataclass(frozen=True, eq=False)
class Adaptation:
    """A link fitted to its channel. Arrays run over all subcarriers of the numerology."""

    settings: Settings
    """Ready to transmit with: the loading, the padding and, for a target block error rate, the code rate."""
    bits: Integers
    power: Reals
    """With a mean of 1."""
    snr: Reals
    """Linear, with the power as it is sent and a perfect channel estimate."""
    spare_db: float
    """The SNR beyond target and margin. It is large once 12 bits cap the loading."""
    control: ControlRate
    forecast: Forecast | None = None
    """Of a loading that was rehearsed."""

    @property
    def data_bits(self) -> int:
        """The bits of one symbol, without those at pilots' places."""
        return int(self._data.sum())

    @property
    def gross_mbps(self) -> float:
        """As the proposal counts: all loaded subcarriers, pilots included, before coding."""
        return int(self.bits.sum()) * self._symbols_per_us

    @property
    def net_mbps(self) -> float:
        """Payload during the data symbols: without pilots, parity, copies and the blocks' CRCs."""
        coding = self.settings.coding_fields
        code, copies = ldpc_code(coding["rate"], coding["block"]), int(coding["copies"])
        return self.data_bits * 8 * block_octets(code.k) / code.n / copies * self._symbols_per_us

    @property
    def expected_ber(self) -> float:
        """The uncoded bit error rate of the data subcarriers: that of `forecast`, or else at `snr`."""
        if self.forecast:
            return self.forecast.ber
        return float(np.average(bit_error_rate(self.bits, self.snr), weights=self._data))

    @property
    def _data(self) -> Integers:
        return np.where(pilot_places(len(self.bits), self.settings.profile), 0, self.bits)

    @property
    def _symbols_per_us(self) -> float:
        return self.settings.numerology.symbol_rate_hz(self.settings.cp) / 1e6


# spec: KRONGOLD, LOADING-CAP, BAND-NARROWING, DYNAMIC-RANGE
def adapt(
    noise_enhancement: ArrayLike,
    target: Target | None = None,
    settings: Settings | None = None,
    *,
    ideal: bool = False,
    rates: Sequence[Rate] = get_args(Rate),
) -> Adaptation | None:
    """The link with the most bits that meets `target`, or None if not even one subcarrier can be loaded.

    The vector runs over subcarriers 1, 2, ..., and a subcarrier with the share s of the power has an SNR of s over
    its entry. `settings` give the numerology, profile, band and block size. Unless `ideal` says that both
    ends know the channel exactly, the loading allows for the errors of measuring and estimating it.
    A target block error rate chooses among `rates`.

    >>> link = adapt(np.full(950, 1 / (950 * 10)), ideal=True)  # A flat channel at 10 dB.
    >>> round(link.gross_mbps), link.settings.padding
    (354, 0)
    """
    target, settings = target or Target(), settings or Settings()
    vector = _checked(noise_enhancement, settings.numerology.carriers)
    noise = vector * 10 ** (target.margin_db / 10)
    control = choose_control_rate(noise, settings)
    noise[: (settings.lowest_carrier or 1) - 1] = noise[settings.highest_carrier or settings.carriers :] = (
        np.inf
    )

    needs: dict[str, Reals] = {settings.rate: required_snr(target.ber or DEFAULT_BER)}
    if target.bler is not None:
        needs = {rate: coded_snr(ldpc_code(rate, settings.block), target.bler) for rate in rates}
    links = []
    for rate, need in needs.items():
        bits, share = (_load if ideal else _load_for_estimates)(noise, need, target.group, settings)
        if not bits.any():
            continue
        # The table cannot express a power further below the strongest than this.
        floor = share.max() * 10 ** (-(MAX_ATTENUATION - 1) * POWER_STEP_DB / 10)
        power = np.where(bits > 0, np.maximum(share, floor), 0)
        power /= power.mean()
        loading = Loading(bits=bits, power=power)
        changes: dict[str, Any] = {"bits": None, "lowest_carrier": None, "highest_carrier": None}
        changes |= {} if target.bler is None else {"copies": 1}
        fitted = settings.replace(**changes, loading=loading, rate=rate, padding=control.padding)
        snr = loading.sent_power / loading.sent_power.sum() / vector
        links.append(Adaptation(fitted, bits, power, snr, float(-10 * np.log10(share.sum())), control))
    return max(links, key=lambda link: link.net_mbps, default=None)


# spec: LOADING-CAP
def with_fastest_rate(link: Adaptation, margin_db: float) -> Adaptation:
    """The same loading at the highest code rate whose threshold for a BLER of 1e-4 every subcarrier clears.

    It keeps `margin_db`, and half a dB for the channel estimate. Rate 1/2 stands if no other will do.
    """
    snr, best = link.snr / 10 ** ((margin_db + 0.5) / 10), "1/2"
    for rate in get_args(Rate):
        if (snr >= coded_snr(ldpc_code(rate, link.settings.block), 1e-4)[link.bits]).all():
            best = rate
    return replace(link, settings=link.settings.replace(rate=best))


def _checked(noise_enhancement: ArrayLike, carriers: int) -> Reals:
    """The vector, cut or filled with dead subcarriers to that length."""
    vector = np.asarray(noise_enhancement)
    if vector.ndim != 1 or not vector.size or vector.dtype.kind not in "iuf":
        raise FieldError(
            "noise_enhancement", f"must be one row of real numbers, got {shown(noise_enhancement)}"
        )
    if (wrong := np.flatnonzero(~(vector > 0))).size:
        raise FieldError(f"noise_enhancement[{wrong[0]}]", f"must be above 0, got {vector[wrong[0]]}")
    # Beyond these limits a subcarrier is as good as perfect or dead, and products could overflow.
    vector = np.where(vector > 1e100, np.inf, np.maximum(vector.astype(float), 1e-100))[:carriers]
    return np.pad(vector, (0, carriers - len(vector)), constant_values=np.inf)


def _load(noise: Reals, needs: Reals, group: int, settings: Settings) -> tuple[Integers, Reals]:
    """Each subcarrier's bits, and the share of the power that they need.

    Pilots' places are loaded like any subcarrier, as the proposal counts and as clock tracking needs. A link of
    fewer subcarriers than lie between two pilots cannot afford one, and there they are worth nothing.
    """
    pilots = pilot_places(len(noise), settings.profile)
    bits, share = _load_groups(noise, needs, group, np.ones(len(noise), bool))
    if bits[pilots].any() and np.count_nonzero(bits[~pilots]) < settings.profile.pilots.spacing - 1:
        thin_bits, thin_share = _load_groups(noise, needs, group, ~pilots)
        if not bits[~pilots].any() or thin_bits[~pilots].sum() > bits[~pilots].sum():
            return thin_bits, thin_share
    return bits, share


def _load_groups(noise: Reals, needs: Reals, group: int, counts: Array) -> tuple[Integers, Reals]:
    """A group shares one power, which its worst subcarrier sets. Only the ends of the band may cut a group."""
    live = np.isfinite(noise)
    inside = np.maximum.accumulate(live) & np.maximum.accumulate(live[::-1])[::-1]
    firsts, unit = np.arange(0, len(noise), group), np.arange(len(noise)) // group
    worst = np.maximum.reduceat(np.where(inside, noise, 0), firsts)
    members, sizes = (np.add.reduceat(each.astype(int), firsts) for each in (inside, inside & counts))
    bits = allocate(worst * members, sizes, needs)[unit] * inside
    return bits, needs[bits] * np.where(bits > 0, worst[unit], 0)


def _load_for_estimates(noise: Reals, needs: Reals, group: int, settings: Settings) -> tuple[Integers, Reals]:
    """As `_load`, for a receiver that estimates the channel.

    Reference symbols and table fill the whole band, so a few far subcarriers can cost more than they carry.
    Ever narrower bands are tried, each where the last one had most of its bits.
    """
    best: tuple[Integers, Reals] = np.zeros(len(noise), np.int64), np.zeros(len(noise))
    while True:
        bits, share = _load(noise, needs, group, settings)
        if bits.sum() <= best[0].sum():
            return best
        allowed = _load(_with_allowance(noise, bits, share, settings), needs, group, settings)
        best = max(best, allowed, key=lambda loaded: int(loaded[0].sum()))
        width = 3 * (int(np.ptp(np.flatnonzero(bits))) + 1) // 4
        if not width:
            return best
        behind = np.arange(len(noise)) - np.convolve(bits, np.ones(width), "valid").argmax()
        noise = np.where((behind >= 0) & (behind < width), noise, np.inf)


def _with_allowance(noise: Reals, bits: Integers, share: Reals, settings: Settings) -> Reals:
    """The noise as a receiver will see it, when it estimates the channel on frames loaded about like this."""
    width = int(np.ptp(np.flatnonzero(bits))) + 1
    # A subcarrier without bits is judged as if it had the mean power of the others.
    likely = np.where(bits > 0, share / share.sum(), 1 / np.count_nonzero(bits))
    usual = next(count for count in REFERENCE_SYMBOLS if count >= max(4, REFERENCE_CELLS / width))
    loss = estimation_loss(likely, width, settings.reference_symbols or usual)
    margin_db = _MEASUREMENT_MARGIN_DB + _ONE_CARRIER_MARGIN_DB / np.sqrt(np.count_nonzero(bits))
    return np.asarray(noise * loss * 10 ** (margin_db / 10))
