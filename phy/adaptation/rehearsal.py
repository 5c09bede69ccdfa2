"""Send a loading through a replica of its link, and predict its error rates."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.phy.adaptation.error_rates import bit_error_rate
from owc.phy.adaptation.replica import Replica
from owc.phy.adaptation.thresholds import block_error_rate, coded_snr
from owc.phy.air.led.plan import known_reference
from owc.phy.air.led.transmitter import led_frames
from owc.phy.air.settings import Settings
from owc.phy.coding.codes import LdpcCode
from owc.phy.frame import carrier_steps
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.receiver.channel_estimator import estimate_channel, local_mean
from owc.phy.receiver.nonlinearity import Nonlinearity, Swing
from owc.phy.steps import run

_FRAMES = 16
"""Each has its own channel estimate."""
_SYMBOLS = 2**17
"""In all the frames together. They are drawn again and again from the few that are computed."""
_WORST_SYMBOLS = 120
"""Random symbols are drawn until so many count as the worst, within these limits on their number of values."""
_LEAST_CELLS, _MOST_CELLS = 2_000_000, 12_000_000
_COMPUTED_CELLS, _BATCH_CELLS = 250_000, 250_000
_PEAK_ALLOWANCE = 1.4
"""For block errors, a symbol's distortion beyond the mean counts so many times, since a probe has few high peaks."""

Curve = Callable[[float], float]
"""An error rate, if all errors in the points were so many dB stronger."""


@dataclass(frozen=True, eq=False)
class Rehearsal:
    """The errors that a loading meets. Vectors run over subcarriers 1 to the highest that the replica has."""

    carriers: CarrierMap
    distortion: Reals
    """Its mean, as a noise-enhancement vector."""
    noise_enhancement: Reals
    """All errors, those of the channel estimate too, as the worst symbols meet them."""
    _signal_errors: Reals
    """(frames, symbols, data subcarriers): the power by which each point would be off without any noise."""
    _shares: Reals
    """(symbols,): how common symbols like each are."""
    _noise: Reals
    """(frames, data subcarriers)."""
    _bursts: Reals
    """(measured symbols, data subcarriers), as `Replica.errors`."""

    def block_errors(self, code: LdpcCode, near: float, *, steady: bool = False) -> Curve:
        """A decoder meets the mean error of a block's points, each against what it can bear at the rate `near`.

        With `steady`, every block meets the mean of all.
        """
        bits = self.carriers.bits[self.carriers.order]
        need = coded_snr(code, near)[bits]
        weight = need / (1 + need)
        loads = self._loads(need * weight / weight.sum(), _PEAK_ALLOWANCE)
        edges = np.arange(0, len(loads), code.n / bits.sum())
        sums = np.interp(edges, np.arange(len(loads) + 1), np.append(0, np.cumsum(loads)))
        blocks = loads.mean(keepdims=True) if steady else np.diff(sums) / edges[1]
        return _mean_over(blocks, lambda db: block_error_rate(code, bits, near, db))

    def bit_errors(self, *, steady: bool = False) -> Curve:
        """Each symbol's errors are taken to have the mean spectrum, at their own strength."""
        bits = self.carriers.bits[self.carriers.order]
        mean = (self._shares @ self._signal_errors + self._noise).mean(axis=0)

        def rates(db: Reals) -> Reals:
            return np.asarray(bit_error_rate(bits, 10 ** (-db[:, None] / 10) / mean) @ bits / bits.sum())

        return _mean_over(np.ones(1) if steady else self._loads(1 / mean / len(mean)), rates)

    def _loads(self, weights: Reals, allowance: float = 1) -> Reals:
        """The weighted sum of each symbol's error powers, for a long run of symbols."""
        rng, count, loads = np.random.default_rng(0), _SYMBOLS // _FRAMES, []
        bursts = _beyond_chance(self._bursts, weights * self._noise.mean(axis=0))
        for own, noise in zip(self._signal_errors @ weights, self._noise @ weights, strict=True):
            allowed = own + (allowance - 1) * np.maximum(own - own @ self._shares, 0)
            loads.append(rng.choice(allowed, count, p=self._shares) + noise * rng.choice(bursts, count))
        return np.concatenate(loads)


def rehearse(settings: Settings, replica: Replica, worst_share: float) -> Rehearsal:
    """Frames with these settings, through the replica and the receiver's channel estimator.

    That share of the symbols counts as the worst.
    """
    rng, plan = np.random.default_rng(0), led_frames(b"", settings)[0].plan
    carriers, reference = plan.layout().carriers, known_reference(plan.header, plan.profile).combs[0]
    data, vector = carriers.order, replica.noise_for(carriers.amplitude)
    gains = _estimated_gains(reference, replica, vector, rng)[:, data].astype(np.complex64)
    sent, shares = _data_symbols(carriers, replica.nonlinearity, _WORST_SYMBOLS / worst_share, rng)
    distortion, power = replica.distortion(sent), (carriers.amplitude[data] ** 2).astype(np.float32)
    meant, arrived = sent[:, data], sent[:, data] + distortion[:, data]
    signal_errors = np.array([np.abs(arrived / gain - meant) ** 2 / power for gain in gains])
    noise = vector[data] / 2 / np.abs(gains) ** 2 / power

    mean_distortion = 2 * local_mean(shares @ np.abs(distortion) ** 2, 9)
    # A subcarrier without data would meet about the error of its neighbours' estimates.
    further, rising = (
        2 * power * (shares @ signal_errors).mean(axis=0) - mean_distortion[data],
        np.argsort(data),
    )
    further = np.interp(np.arange(len(vector)), data[rising], local_mean(further[rising], 9))
    falling = np.argsort(-(np.abs(distortion[:, data]) ** 2) @ (1 / power))
    worst = falling[: np.searchsorted(np.cumsum(shares[falling]), worst_share) + 1]
    in_bursts = 2 * local_mean(np.average(np.abs(distortion[worst]) ** 2, 0, shares[worst]), 9)
    whole = vector + np.maximum(in_bursts + further, 0)
    return Rehearsal(carriers, mean_distortion, whole, signal_errors, shares, noise, replica.errors[:, data])


def _estimated_gains(
    reference: Complexes, replica: Replica, vector: Reals, rng: np.random.Generator
) -> Complexes:
    """(frames, subcarriers): each frame's channel estimate, over the true response."""
    band = slice(reference.shape[1])
    response, alive = replica.response[band], np.isfinite(vector[band])
    variance = np.where(alive, vector[band] / 2, 0) * np.abs(response) ** 2
    variance[~alive] = np.median(variance[alive])
    arrived = response * (reference + replica.distortion(reference)[:, band])
    noises = np.sqrt(variance / 2) * (rng.standard_normal((_FRAMES, *reference.shape, 2)) @ [1, 1j])
    estimates = [estimate_channel(arrived + noise, reference).response for noise in noises]
    return np.asarray(estimates / np.where(alive, response, 1))


def _data_symbols(
    carriers: CarrierMap, model: Nonlinearity | None, count: float, rng: np.random.Generator
) -> tuple[Complexes, Reals]:
    """Random symbols, and the share of all symbols that each stands for.

    Blocks fail in the rare symbols with high peaks, so those are all kept, and only a sample of the others.
    """
    width, steps = len(carriers.bits), carrier_steps(carriers)[1:]
    rows, masks = min(_BATCH_CELLS // width + 1, 2048), (2**carriers.bits - 1).astype(np.uint16)

    def drawn(symbols: int) -> Complexes:
        labels = rng.integers(2**16, size=(symbols, width), dtype=np.uint16) & masks
        return np.asarray(run(steps, {"labels": labels}, keep=False)["carriers"], np.complex64)

    if model is None:
        return drawn(64), np.full(64, 1 / 64)
    kept, shares, size = [], [], 2 << width.bit_length()
    cells = int(np.clip(count * width, _LEAST_CELLS, _MOST_CELLS))
    for _ in range(cells // _BATCH_CELLS):
        sent, peaks = drawn(rows), np.zeros(rows)
        for branch in filter(lambda branch: branch.terms, model.branches):
            u = Swing(sent, model.spacing_hz, size, branch.memory, None).u
            eighth = np.square(np.square(np.square(u))).mean(axis=1, dtype=float)
            peaks += np.minimum(eighth / np.median(eighth), 4) ** 4
        chance = np.minimum(_COMPUTED_CELLS / cells * (0.3 + 0.7 * peaks / peaks.mean()), 1)
        keep = rng.random(rows) < chance
        kept.append(sent[keep])
        shares.append(1 / chance[keep])
    return np.concatenate(kept), np.concatenate(shares) / np.concatenate(shares).sum()


def _beyond_chance(errors: Reals, weights: Reals) -> Reals:
    """Each measured symbol's noise against the mean, without the scatter that steady noise has too."""
    weights = weights / weights.sum()
    excess = errors @ weights - 1
    chance = (weights**2).sum() * (1 + 4 * np.sqrt(2 / len(errors)))
    return np.asarray(1 + excess * np.sqrt(max(1 - chance / (excess.var() + 1e-30), 0)))


def _mean_over(loads: Reals, rates: Callable[[Reals], Reals]) -> Curve:
    """`rates` gives the error rate at loads in dB."""
    levels, counts = np.unique(np.round(10 * np.log10(loads + 1e-30), 2), return_counts=True)
    grid = np.arange(-30, 30, 0.1)
    logs = np.log(np.maximum(rates(grid), 1e-300))
    return lambda db: float(np.exp(np.interp(levels + db, grid, logs)) @ counts / len(loads))
