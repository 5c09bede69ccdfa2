"""Measure a `Nonlinearity` on symbols whose content is known, or nearly so.

The filter is found by nonlinear least squares with a few curves. Terms are then chosen one at a time from a long
list, for as long as the next explains more than noise would (orthogonal least squares).
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc.numerology.table import PROPOSAL_SPACING_HZ, built_in_numerologies
from owc.phy.mimo.matrix import ChannelEstimate
from owc.phy.receiver.channel_estimator import local_mean
from owc.phy.receiver.nonlinearity import Branch, Memory, Nonlinearity, Swing, Term, unaliased_size

_SCREEN_CELLS, _SEARCH_CELLS, _FIT_CELLS = 4_000, 6_000, 30_000
"""The most values, symbols times subcarriers, that each step looks at."""
_FALSE_ALARM = 1e-6
_WORTH_A_TERM = 14
"""In variances of one value of the residual. Noise alone gives a term that much once in 5,000 tries."""
_MOST_TERMS = 32
_LEAST_PEAK = 0.6
"""A term must differ from the others by as much as one sample of this size. Any less gets a wild weight."""
_LAGS = (0.0, 1.0, 3.0, 10.0, 30.0)
"""Where the search for the filter starts, as the band's edge over the corner frequency."""


def fit_nonlinearity(
    received: Complexes,
    sent: Complexes,
    channel: ChannelEstimate,
    spacing_hz: float = PROPOSAL_SPACING_HZ,
    *,
    doubt: Reals | None = None,
    start: Nonlinearity | None = None,
    least_share: float = 0.0,
) -> Nonlinearity | None:
    """The model for which `received` is about `channel.response * (sent + model.distortion(sent))`.

    Both arrays are (symbols, subcarriers from 1), with the most telling symbols first, and `doubt` is the variance
    of each value of `sent`. The channel may have been estimated with the distortion in it. A `start` keeps its
    filter. None means that distortion explains no more of the error than chance, or than `least_share`.
    """
    cells = _Cells.of(received, sent, channel, spacing_hz, doubt)
    if start is None and not _is_distorted(cells.first(_SCREEN_CELLS), least_share):
        return None
    cells, few = cells.first(_FIT_CELLS), cells.first(_SEARCH_CELLS)
    if start:
        size, memory = start.branches[0].fft_size, start.branches[-1].memory
    else:
        memory = _search_memory(few, size := _best_size(few, few.memory((4, 0, 0, 0))))
        if size != (size := _best_size(few, memory)):
            memory = _search_memory(few, size)
    model = _choose_terms(cells, size, memory)
    return None if model.is_linear else model


def equaliser(channel: ChannelEstimate) -> tuple[Complexes, Reals]:
    """For each subcarrier, the factor that leads back to the stage `carriers`, and the noise variance after it."""
    noise = channel.noise_enhancement / 2
    return np.divide(1, channel.response, out=np.zeros_like(channel.response), where=noise < np.inf), noise


@dataclass(frozen=True, eq=False)
class _Cells:
    """A weighted regression, in which each subcarrier's own gain stays free."""

    sent: Complexes
    error: Complexes
    weight: Reals
    """One over the standard deviation of each error."""
    spacing_hz: float

    @classmethod
    def of(
        cls,
        received: Complexes,
        sent: Complexes,
        channel: ChannelEstimate,
        spacing_hz: float,
        doubt: Reals | None,
    ) -> "_Cells":
        rows = slice(max(_FIT_CELLS // sent.shape[1], 4))
        factor, noise = (each[: sent.shape[1]] for each in equaliser(channel))
        variance = noise if doubt is None else noise + doubt[rows]
        error = (received[rows] * factor - sent[rows]).astype(np.complex64)
        weight = np.broadcast_to(variance**-0.5, error.shape).astype(np.float32)
        return cls(sent[rows].astype(np.complex64), error, weight, spacing_hz)

    def first(self, cells: int) -> "_Cells":
        rows = slice(max(cells // self.sent.shape[1], 4))
        return _Cells(self.sent[rows], self.error[rows], self.weight[rows], self.spacing_hz)

    @property
    def freedom(self) -> int:
        """The real values that are left once each subcarrier has its gain."""
        return 2 * int(np.maximum(np.count_nonzero(self.weight, axis=0) - 1, 0).sum())

    def rows(self, values: Sequence[Complexes]) -> Reals:
        """Each array weighted, without what a change of gain explains, as one row of real numbers."""
        along = self.sent * self.weight
        along /= np.sqrt(np.sum(np.abs(along) ** 2, axis=0)) + 1e-30
        stack = np.array(values, np.complex64)
        stack *= self.weight
        stack -= along * np.einsum("fsk,sk->fk", stack, along.conj())[:, None]
        return stack.view(np.float32).reshape(len(stack), -1)

    def swing(self, size: int | None, memory: Memory) -> Swing:
        return Swing(self.sent, self.spacing_hz, size or unaliased_size(self.sent.shape[1]), memory, None)

    def direct(self, size: int | None, terms: Sequence[Term]) -> Reals:
        """The rows of a branch without a filter."""
        swing = self.swing(size, Memory())
        return self.rows([swing.in_band(swing.curve(term)) for term in terms])

    def filtered(self, memory: Memory, terms: Sequence[Term]) -> Reals:
        """The rows of a branch with one: every term behind the filter, and then every term ahead of it."""
        swing = self.swing(None, memory)
        ahead, undo = [swing.in_band(swing.curve(term)) for term in terms], 1 / swing.gain
        return self.rows([each * undo for each in ahead] + ahead)

    def residual(self, *rows: Reals) -> Reals:
        """The weighted error that these rows leave."""
        basis, error = np.concatenate(rows, dtype=float), self.rows([self.error])[0].astype(float)
        gram = basis @ basis.T
        gram += np.diag(1e-6 * gram.diagonal() + 1e-9 * gram.diagonal().max() + 1e-30)
        return np.asarray(error - np.linalg.solve(gram, basis @ error) @ basis)

    def left(self, *rows: Reals) -> float:
        return float(np.sum(self.residual(*rows) ** 2))

    def memory(self, values: Sequence[float] | Array) -> Memory:
        """From lag, squared inertia and lead against the band's edge, and the coupling in subcarriers."""
        unit_ns = 1e9 / (2 * np.pi * self.spacing_hz * self.sent.shape[1])
        lag, inertia, lead, coupling = map(float, values)
        return Memory(
            lag_ns=lag * unit_ns,
            inertia_ns=inertia**0.5 * unit_ns,
            lead_ns=lead * unit_ns,
            coupling_hz=coupling * self.spacing_hz,
        )


@cache
def _few_terms() -> tuple[Term, ...]:
    return (*(Term(shape="power", at=at) for at in (2, 3)), *(Term(shape="knee", at=at) for at in (-2, 2)))


@cache
def _all_terms() -> tuple[Term, ...]:
    knees = (Term(shape="knee", at=sign * level / 4) for level in range(3, 16) for sign in (-1, 1))
    return (*(Term(shape="power", at=at) for at in (2, 3, 4, 5)), *knees, Term(shape="feedback"))


def _best_size(cells: _Cells, memory: Memory) -> int | None:
    """A receiver is not told whether the transmitter clips its samples, or at which rate."""
    carriers, filtered = cells.sent.shape[1], cells.filtered(memory, _few_terms())
    knees = [*_few_terms(), *(Term(shape="knee", at=at) for at in (-3, 3))]

    def left(size: int | None) -> float:
        return cells.left(cells.direct(size, knees), filtered) * (
            1 + bool(size) * _WORTH_A_TERM / cells.freedom
        )

    sizes = (each.fft_size for each in built_in_numerologies() if carriers <= each.carriers < 3 * carriers)
    return min([None, *sizes], key=left)


def _is_distorted(cells: _Cells, least_share: float) -> bool:
    """An F-test of a few curves, without a filter and behind a typical one."""
    from scipy.special import betainc

    rows = cells.direct(None, _few_terms()), cells.filtered(cells.memory((4, 0, 0, 0)), _few_terms())
    count, whole = sum(map(len, rows)), float(np.sum(cells.rows([cells.error]).astype(float) ** 2))
    if cells.freedom <= 2 * count or not 0 < whole < np.inf:
        return False
    kept = cells.left(*rows) / whole
    return bool(
        kept < 1 - least_share and betainc((cells.freedom - count) / 2, count / 2, kept) < _FALSE_ALARM
    )


def _search_memory(cells: _Cells, size: int | None) -> Memory:
    """One pole, and a richer filter only where that explains clearly more."""
    from scipy.optimize import least_squares

    direct, terms = cells.direct(size, _few_terms()), (*_few_terms(), _all_terms()[-1])

    def residual(values: Sequence[float] | Array) -> Reals:
        return cells.residual(direct, cells.filtered(cells.memory((*values, 0, 0, 0)[:4]), terms))

    def best(start: Sequence[float]) -> tuple[list[float], float]:
        # The search runs on values + 1, so that its relative steps stay well above the rounding of float32.
        found = least_squares(
            lambda shifted: residual(shifted - 1),
            np.add(start, 1),
            bounds=(1, 1e4),
            x_scale=np.add(start, 1),
            diff_step=1e-2,
            ftol=2 / cells.freedom,
            max_nfev=12,
        )
        return [*(found.x - 1)], float(found.cost)

    lag = min(_LAGS[1:], key=lambda lag: float(np.sum(residual([lag]) ** 2)))
    simple, simple_cost = best([lag])
    rich, rich_cost = best([simple[0], 0.1 * simple[0], 0.1, 0.1])
    is_better = (simple_cost - rich_cost) * cells.freedom > 2 * _WORTH_A_TERM * rich_cost
    return cells.memory(rich if is_better else [*simple, 0, 0, 0])


def _choose_terms(cells: _Cells, size: int | None, memory: Memory) -> Nonlinearity:
    terms, rms = _all_terms(), [cells.swing(None, each).rms for each in (Memory(), memory)]
    rows = np.concatenate(
        [cells.direct(size, terms[:-1]), cells.filtered(memory, terms), cells.rows([cells.error])]
    )
    firsts, counts = [0, len(terms) - 1, 2 * len(terms) - 1], [len(terms) - 1, len(terms), len(terms)]
    # Behind a filter a peak lasts longer. Each group of rows begins with the square, whose variance is 2.
    one_peak = _LEAST_PEAK**2 / 2 / cells.freedom / np.minimum([1, rms[1], rms[1]], 1) ** 2

    def fitted() -> Reals:
        squares = np.sum(rows[firsts].astype(float) ** 2, axis=1)
        return _sparse_fit(rows, cells.freedom, np.repeat(one_peak * squares, counts))

    # The first weights counted the distortion as noise.
    left = (rows[-1] - fitted().astype(np.float32) @ rows[:-1]).reshape(len(cells.sent), -1, 2)
    power = np.mean(left.astype(float) ** 2, axis=(0, 2))
    power = np.maximum(local_mean(power, 256 // len(left) | 1), 1e-3 * power.mean() + 1e-30)
    rows *= np.tile(np.repeat(power**-0.5, 2), len(left)).astype(np.float32)

    direct, behind, ahead = np.split(fitted(), firsts[1:])
    branches = (
        Branch(rms=rms[0], fft_size=size, terms=_weighted(direct, 0 * direct)),
        Branch(rms=rms[1], memory=memory, terms=_weighted(behind, ahead)),
    )
    return Nonlinearity(spacing_hz=cells.spacing_hz, highest_carrier=cells.sent.shape[1], branches=branches)


def _weighted(behind: Reals, ahead: Reals) -> tuple[Term, ...]:
    pairs = zip(_all_terms(), behind.tolist(), ahead.tolist(), strict=False)
    return tuple(term.replace(behind=first, ahead=second) for term, first, second in pairs if first or second)


def _sparse_fit(rows: Reals, freedom: int, least: Reals) -> Reals:
    """The weight of each row in explaining the last. It is 0 unless the row adds its `least` energy to the others."""
    wide = rows.astype(float)
    gram = wide @ wide.T
    left, chosen = gram.copy(), list[int]()
    floor = 1e-4 * gram.diagonal()[:-1] + least + 1e-8 * gram[-1, -1] + 1e-30
    while len(chosen) < min(_MOST_TERMS, freedom // 8):
        own = left.diagonal()[:-1]
        gain = np.where(own > floor, left[-1, :-1] ** 2 / np.maximum(own, floor), 0)
        best = int(gain.argmax())
        if gain[best] <= max(left[-1, -1], 1e-9 * gram[-1, -1]) * max(_WORTH_A_TERM / freedom, 1e-3):
            break
        chosen.append(best)
        left -= np.outer(left[best], left[best]) / left[best, best]
    weights = np.zeros(len(rows) - 1)
    weights[chosen] = np.linalg.solve(gram[np.ix_(chosen, chosen)], gram[-1, chosen])
    return weights
