"""The loss that a demapper's LLRs or a decoder cause."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from owc._base.arrays import Array, Bits, Reals
from owc.phy.coding.codes import LdpcCode
from owc.phy.coding.decoder import decode
from owc.vectors.judging.comparing import Fault, Measurement, Observed
from owc.vectors.judging.gauges.limits import MOST_LOSS_DB, cost, decibels, power

HARD_DECISIONS = "hard-decisions"

_LADDER_DB = np.array([0, 0.5, 1, 2, 4, 8, 16])
_LEAST_DOUBT = 4
"""In nats over all bits. With less, a capture is too strong to show a loss in its own bits."""
_SIZES_LOSS_DB = 0.25
"""The limit on such a capture. A receiver's estimate of so little noise is uneven."""
_SURE = 20
"""No sound receiver gets the sign of such an LLR wrong."""
_DECODER_LOSS_DB = 1.0
"""Min-sum without an offset or a factor stays within this, and decoding by signs alone does not."""


@dataclass(frozen=True, eq=False)
class LlrGauge:
    """LLRs are worth the information that a decoder can draw from them at the best common scale.

    That is the generalised mutual information. The loss is the rise in noise that would cost ideal max-log LLRs as much.
    """

    true: Reals
    sent: Bits
    max_log: Callable[[float], Array]
    """The ideal max-log LLRs when the noise is so many dB stronger."""
    most_db: float
    same_input: bool = False
    """Whether the design had exactly the points of `true`. Then their odds stand in for the bits, with less scatter."""

    def measure(self, observed: Observed, wanted: Array) -> Measurement:
        """On a strong capture every sign is right, so there the sizes are compared."""
        found = observed.values.reshape(wanted.shape)
        if self._is_strong or not np.array_equal(wanted, self.true):
            loss_db, most_db = decibels(1 + _size_error(found, wanted)), _SIZES_LOSS_DB
        else:
            doubt = self._ladder[0] + _doubt(found, self._ones) - self._ideal
            loss_db, most_db = np.interp(doubt, self._ladder, _LADDER_DB, right=MOST_LOSS_DB), self.most_db
        loss_db, most_db = round(float(loss_db), 3), round(most_db, 3)
        words = f"the LLRs are too rough or saturate too early; {cost(loss_db)}, and the limit is {most_db:.2f} dB"
        return Measurement(loss_db, max_loss_db=most_db, shortfall=words if loss_db > most_db else None)

    def fault(self, observed: Observed, wanted: Array) -> Fault | None:
        """A sure bit with the wrong sign, or else what keeps a loss beyond the limit from being rounding."""
        found = observed.values.reshape(wanted.shape)
        if (wrong := np.argwhere((found * wanted < 0) & (np.abs(wanted) > _SURE))).size:
            count = "1 LLR has" if len(wrong) == 1 else f"{len(wrong)} LLRs have"
            cause = f"{count} the wrong sign where the true one is beyond {_SURE}, as after an overflow"
            return Fault(
                "wrong-sign",
                cause,
                {"point" if self.same_input else "block": int(wrong[0, 0]), "bit": int(wrong[0, 1])},
            )
        opposed = ((found * wanted < 0) * np.abs(wanted)).sum(axis=0) / (np.abs(wanted).sum(axis=0) + 1e-300)
        if self.same_input and opposed.max() > 0.25:
            cause = f"the signs of bit {opposed.argmax()} are mostly wrong, or those of another bit"
            return Fault("wrong-sign", cause, {"bit": int(opposed.argmax())})
        if np.mean(found * wanted <= 0) > 0.4 and np.mean(found * wanted > 0) < 2 * np.mean(
            found * wanted < 0
        ):
            return Fault("wrong-sign", "the signs have little to do with the true ones", {})
        if (levels := len(np.unique(np.abs(found)))) == 1 and found.all() and not self._is_strong:
            return Fault(HARD_DECISIONS, "all LLRs have one size", {})
        if not self.measure(observed, wanted).shortfall:
            return None
        if (
            levels > 4
            and _size_error(found, wanted) > 0.04
            and (found * wanted >= 0)[np.abs(wanted) > 4].mean() > 0.99
        ):
            return Fault(
                "llr-sizes",
                "the signs are right, but the sizes do not follow the true ratios at any scale",
                {},
            )
        return None

    @property
    def _is_strong(self) -> bool:
        return bool(self._ladder[0] * self.sent.size < _LEAST_DOUBT)

    @cached_property
    def _ones(self) -> Array:
        return np.asarray((1 - np.tanh(self.true / 2)) / 2 if self.same_input else self.sent)

    @cached_property
    def _ideal(self) -> float:
        return _doubt(self.max_log(0), self._ones)

    @cached_property
    def _ladder(self) -> Reals:
        return np.maximum.accumulate([_doubt(self.max_log(each), self.sent) for each in _LADDER_DB])


@dataclass(frozen=True, eq=False)
class DecoderGauge:
    """The blocks lie on a ladder of SNRs. Each that fails costs its rung's height (Spearman and Kärber's estimate)."""

    code: LdpcCode
    llrs: Reals
    heights_db: Reals
    """0 for the last blocks, which are easy for any decoder that reads the LLRs' sizes, and for no other."""

    def measure(self, observed: Observed, wanted: Array) -> Measurement:
        """Against our own decoder."""
        failed = self._failed(observed, wanted)
        loss_db = (
            round(max(float(self.heights_db @ failed) - self._ours_db, 0.0), 3)
            if not failed.all()
            else MOST_LOSS_DB
        )
        words = f"{cost(loss_db)} against owc's decoder, and the limit is {_DECODER_LOSS_DB:g} dB"
        return Measurement(
            loss_db, max_loss_db=_DECODER_LOSS_DB, shortfall=words if loss_db > _DECODER_LOSS_DB else None
        )

    def fault(self, observed: Observed, wanted: Array) -> Fault | None:
        """The easy blocks, and the top of the ladder, must be right."""
        failed, ladder = self._failed(observed, wanted), np.flatnonzero(self.heights_db)
        found, easy = observed.values.reshape(wanted.shape), np.flatnonzero(self.heights_db == 0)
        signs = np.zeros((len(found), self.code.mother_n), bool)
        signs[:, self.code.kept] = self.llrs < 0
        sent = self.code.kept[self.code.kept < self.code.k]
        if np.array_equal(found[:, sent], signs[:, sent]):
            return Fault("no-decoding", "the bits are the signs of the LLRs, with no error corrected", {})
        truth = wanted.reshape(found.shape)[easy][:, sent]
        left, given = (np.sum(each[easy][:, sent] != truth) for each in (found, signs))
        if failed.all():
            return Fault("no-decoding", "no block is right", {})
        # With punctured bits to fill in, a few iterations do not get through the easy blocks either.
        like_signs = (
            not self.code.dropped or self.heights_db @ failed < self._lost_db(np.sign(self.llrs)) + 0.75
        )
        if left > given / 2 and like_signs:
            cause = (
                "it corrects errors, but not those that the LLRs mark as weak, so it reads only their signs"
            )
            return Fault(HARD_DECISIONS, cause, {"block": int(easy[0])})
        if self.measure(observed, wanted).shortfall:
            cause = (
                f"blocks up to number {ladder[failed[ladder]].max()} fail, as with too few iterations or bits"
            )
            return Fault("weak-decoder", cause, {})
        wrong = [int(at) for at in (*ladder[-3:], *easy) if failed[at]]
        return (
            Fault("error-floor", f"block {wrong[0]} is wrong, far above the threshold", {"block": wrong[0]})
            if wrong
            else None
        )

    def _failed(self, observed: Observed, wanted: Array) -> Array:
        return np.asarray(
            (observed.values.reshape(len(self.llrs), -1) != wanted.reshape(len(self.llrs), -1)).any(axis=1)
        )

    @cached_property
    def _ours_db(self) -> float:
        return self._lost_db(self.llrs)

    def _lost_db(self, llrs: Reals) -> float:
        return float(self.heights_db @ ~decode(self.code, llrs.astype(np.float32)).converged)


def _doubt(llrs: Array, ones: Array) -> float:
    """The nats a bit that stay unknown at the best scale, if each bit is a 1 with these odds."""
    from scipy.optimize import minimize_scalar

    sizes = np.abs(llrs[llrs != 0])
    llrs, ones = llrs.ravel() / (np.quantile(sizes, 0.1) if sizes.size else 1), ones.ravel()
    against = ones @ llrs / llrs.size

    def doubt(scale_db: float) -> float:
        scale = 10 ** (scale_db / 20)
        return float(np.logaddexp(0, -scale * llrs).mean() + scale * against)

    return float(minimize_scalar(doubt, bounds=(-60, 40), method="bounded", options={"xatol": 0.05}).fun)


def _size_error(found: Array, true: Array) -> float:
    """The error's power against the true LLRs', at the scale and the level of saturation that fit best."""
    top = np.abs(true).max()
    if not (found.any() and top):
        return 1e30
    errors = []
    for level in np.geomspace(min(max(np.quantile(np.abs(true), 0.01), 4), top), top, 40):
        held = true.clip(-level, level)
        overlap = max(float(np.vdot(held, found)) / found.size, 1e-15 * np.sqrt(power(held) * power(found)))
        errors.append(power(held) * power(found) / overlap**2 - 1)
    return max(min(errors), 0)
