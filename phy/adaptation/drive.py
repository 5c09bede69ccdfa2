"""The change of bias and drive that gives a measured link its highest rate."""

from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc.numerology import built_in_numerologies
from owc.phy.adaptation.link import Target, adapt
from owc.phy.air.settings import Settings
from owc.phy.mapping.subcarriers import pilot_places
from owc.phy.mimo.matrix import ChannelEstimate
from owc.phy.receiver.channel_estimator import local_mean
from owc.phy.receiver.distortion import settle
from owc.phy.receiver.nonlinearity import SEEN, Nonlinearity, peaks

ADVICE_BLER = 1e-3
_DRIVE_STEP_DB, _BIAS_STEP = 0.5, 0.1
_LOWEST_DB, _HIGHEST_DB = -12.0, 4.0
_KEPT_SEEN = 2.5
"""So many standard deviations of the new signal must lie within the swing that was measured."""
_GAP = 2.0
"""From Shannon's limit to the codes, about 3 dB."""
_WORTHWHILE = 0.002
"""A step must raise the rate by this share."""
_MISFIT = 0.01
"""The share of the distortion that a model typically misses."""
_DRAWN, _KEPT = 256, 6
"""Blocks fail in the symbols with the highest peaks, so only so many of each sign are computed."""


@dataclass(frozen=True)
class Advice:
    """Changes from the bias and drive of a capture. Rates are predicted, as `Adaptation.net_mbps` counts them."""

    drive_db: float
    bias: float
    """In units of the capture's RMS swing. Positive is the way that a positive sample of the waveform goes."""
    present_mbps: float
    advised_mbps: float
    at_limit: bool
    """Whether the best point may lie further out than the capture can tell."""


def advise_drive(
    model: Nonlinearity,
    channel: ChannelEstimate,
    settings: Settings | None = None,
    *,
    undone: bool = False,
    keep_bias: bool = False,
) -> Advice:
    """For the `model` and the `undone` channel of a `Distortion`, with noise that bias and drive do not change.

    Distortion counts as noise, unless it is `undone` in the receiver. `settings` give numerology and profile.
    """
    vector = channel.noise_enhancement
    if settings is None or settings.carriers < len(vector):
        wide_enough = (each for each in built_in_numerologies()[::-1] if each.carriers >= len(vector))
        settings = (settings or Settings()).replace(numerology=next(wide_enough, "1000MHz"))
    target = Target(bler=ADVICE_BLER)
    link = None if model.is_linear else adapt(vector, target, settings)
    power = np.isfinite(vector).astype(float)
    if link:
        power[: len(link.power)] = link.power[: len(power)]
    trial = _Trial(
        model, vector, power / max(power.sum(), 1e-30), pilot_places(len(vector), settings.profile)
    )

    @cache
    def vector_at(drive: int, bias: int) -> Reals:
        return trial.noise_enhancement(10 ** (drive * _DRIVE_STEP_DB / 20), bias * _BIAS_STEP, undone)

    def worth(point: tuple[int, int]) -> float:
        """Small steps count for a little, so that a flat optimum stays where it is."""
        bits = np.minimum(np.log2(1 + trial.share / vector_at(*point) / _GAP), 12).sum()
        return float(bits * (1 - _WORTHWHILE / 2) ** (abs(point[0]) / 2 + abs(point[1])))

    def is_allowed(point: tuple[int, int]) -> bool:
        drive_db, bias = point[0] * _DRIVE_STEP_DB, point[1] * _BIAS_STEP
        reach = _KEPT_SEEN * 10 ** (drive_db / 20) + abs(bias) * SEEN / model.measured_swing
        return _LOWEST_DB <= drive_db <= _HIGHEST_DB and reach <= SEEN

    def around(point: tuple[int, int], step: int) -> list[tuple[int, int]]:
        moves = product((0, -step, step), (0,) if keep_bias else (0, -step, step))
        return [(point[0] + drive, point[1] + bias) for drive, bias in moves]

    best = (0, 0)
    for step in (4, 2, 1):
        while (better := max(filter(is_allowed, around(best, step)), key=worth)) != best:
            best = better
    links = [adapt(vector_at(*point), target, settings) for point in ((0, 0), best)]
    present, advised = (each.net_mbps if each else 0.0 for each in links)
    if advised < present:
        best, advised = (0, 0), present
    at_limit = not all(map(is_allowed, around(best, 1)))
    return Advice(best[0] * _DRIVE_STEP_DB, round(best[1] * _BIAS_STEP, 1), present, advised, at_limit)


class _Trial:
    """A few hard symbols, sent through the model at any bias and drive."""

    def __init__(self, model: Nonlinearity, vector: Reals, share: Reals, pilots: Integers) -> None:
        rng = np.random.default_rng(0)
        self.model, self.vector, self.share, self.pilots = model, vector, share, pilots
        self.edge = np.sqrt(0.75 * share).astype(np.float32)
        sent = rng.uniform(-1, 1, (_DRAWN, len(share), 2)) @ [1, 1j] * self.edge
        order = np.argsort(peaks(sent), axis=1)
        self.sent = sent[np.append(order[0, :_KEPT], order[1, -_KEPT:])].astype(np.complex64)
        self.noise = rng.standard_normal((*self.sent.shape, 2)) @ [1, 1j] / np.sqrt(2)

    def noise_enhancement(self, gain: float, bias: float, undone: bool) -> Reals:
        """The mean error of the worse half of the symbols, as a vector for `adapt`."""
        if self.model.is_linear:
            return self.vector / gain**2
        whole = self.model.distortion(gain * self.sent, bias=bias) / gain
        along, energy = np.sum(whole * self.sent.conj(), axis=0), np.sum(np.abs(self.sent) ** 2, axis=0)
        width = len(along) // 8 | 1
        linear = (local_mean(along.real, width) + 1j * local_mean(along.imag, width)) / (
            local_mean(energy, width) + 1e-30
        )
        linear = linear.astype(np.complex64)

        def predict(sent: Complexes) -> Complexes:
            added = self.model.distortion(gain * sent, bias=bias) / gain
            return np.asarray((added - linear * sent) / (1 + linear))

        distortion, noise = (
            (whole - linear * self.sent) / (1 + linear),
            self.vector / 2 / np.abs(gain * (1 + linear)) ** 2,
        )
        error = self._typical(np.abs(distortion) ** 2, noise)
        if undone:
            added = self.noise * np.sqrt(np.where(noise < np.inf, noise, 0))
            _, taken = settle(self.sent + distortion + added, noise, predict, self._decide, turns=8)
            left = np.abs(distortion + added - taken) ** 2 - np.abs(added) ** 2
            error = np.minimum(np.maximum(self._typical(left, noise), 0) + _MISFIT * error, error)
        return np.asarray(2 * (noise + error))

    def _typical(self, powers: Reals, noise: Reals) -> Reals:
        worst = np.argsort(powers @ (self.share / noise))[-_KEPT:]
        return local_mean(powers[worst].mean(axis=0), len(noise) // 16 | 1)

    def _decide(self, values: Complexes, noise: Reals, rows: Integers) -> Complexes:
        """As for a constellation so dense that only its edge tells anything."""
        real, imaginary = (np.clip(axis, -self.edge, self.edge) for axis in (values.real, values.imag))
        return np.where(self.pilots, self.sent[rows], real + 1j * imaginary)
