"""Trains of like parts, with any length, sequence and signs: the preambles of a capture."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from owc._base.arrays import Array
from owc.phy.frame import SIGNS
from owc.vectors.judging.blind.copies import SURE, Copies, View, worth

_TURNS = np.multiply(SIGNS[1:], SIGNS[:-1])
"""Each of the six parts times the next."""
_OCTAVES = 2 ** np.arange(4, 12)
"""The least lengths of a part that are tried in each view, in its values."""
_BLOCKS = 10
"""The half parts over which a likeness is gathered."""
_STANDS_OUT = 4.5
"""How many times more alike than at other lags a stretch must be, to be looked at."""
_ALIKE = 0.65
"""The least likeness of parts that are not the proposal's six."""
_MOST_PARTS, _MOST_TRIES = 40, 32


@dataclass(frozen=True)
class Train:
    """Parts that follow each other and are alike but for their signs."""

    view: View
    start: float
    length: float
    """Of one part."""
    signs: tuple[int, ...]
    likenesses: tuple[float, ...]
    """Of each part and the next, times their signs."""
    freedom: float

    @property
    def end(self) -> float:
        """Of the last part."""
        return self.start + len(self.signs) * self.length

    @property
    def likeness(self) -> float:
        """What noise leaves of 1. Where the sign turns on both sides of a pair, no echo lowers it."""
        return self.likenesses[2] if self.signs == SIGNS else float(np.median(self.likenesses))

    @property
    def grain(self) -> float:
        """The time from one independent value to the next."""
        return self.view.step / self.freedom

    @property
    def evidence(self) -> float:
        """That the parts are copies."""
        return sum(worth(each, self.length / self.grain) for each in self.likenesses)

    @property
    def spread(self) -> float:
        """The channel's mean delay, from what a turn of the sign takes from the likeness of the six parts."""
        lost = 1 - float(np.mean([self.likenesses[each] for each in (0, 1, 4)])) / self.likeness
        return max(lost, 0) * self.length / 2

    def noise(self, view: View) -> float:
        """Its power in a view, from the third and the fifth of six parts. They are equal even when they are clipped."""
        start = self.start + 2.2 * self.length
        differences = Copies(view, start, start + self.length, 2 * self.length).differences(
            np.array([start]), 0.7 * self.length
        )
        return float(differences.var() / 2)

    def overlap(self, start: float, end: float) -> float:
        """The share of the train that lies in that time."""
        return max(min(end, self.end) - max(start, self.start), 0) / (self.end - self.start)


def find_trains(views: list[View]) -> list[Train]:
    """In order of time."""
    found: list[Train] = []
    leads = sorted((each for view in views if view.sloped for each in _lags(view)), reverse=True)
    for _, step, lag, time in leads[:_MOST_TRIES]:
        if not any(_explains(each, lag, time) for each in found):
            found += _trains(views, [each for each in views if each.step == step], lag, time)
    kept: list[Train] = []
    # The six parts go before any other reading of their samples that is not far better.
    for train in sorted(found, key=lambda each: -each.evidence * (4 if each.signs == SIGNS else 1)):
        rivals = (each for each in kept if each.signs == SIGNS or each.likeness > min(train.likenesses) + 0.1)
        if all(
            train.overlap(each.start, each.end) < 0.2 for each in (rivals if train.signs == SIGNS else kept)
        ):
            kept.append(train)
    return sorted(kept, key=lambda each: each.start)


def _explains(train: Train, lag: float, time: float) -> bool:
    """Whether a likeness comes from a train that is known. Longer parts may consist of its own."""
    if not train.start - lag < time < train.end + lag:
        return False
    is_own = abs(lag / train.length - 1) < 0.03 or lag > (len(train.signs) + 1) * train.length / 6
    return min(train.likenesses) > 0.7 and (train.signs == SIGNS or is_own)


def _lags(view: View) -> Iterator[tuple[float, int, float, float]]:
    """Where a stretch is like what follows: how much it stands out, the view's step, the lag, and its middle."""
    for least in _OCTAVES[len(view.values) > 3 * _OCTAVES].tolist():
        block, values = least // 2, np.pad(view.values.astype(np.float32), (0, 8 * least))
        count = len(view.values) // block + 4
        early = values[: count * block].reshape(count, block)
        late = sliding_window_view(values[least - 1 :], 3 * block + 1)[::block][:count]
        size = fft.next_fast_len(3 * block + 1, real=True)
        products = fft.irfft(fft.rfft(late, size) * fft.rfft(early, size).conj(), size)[:, : least + 2]
        sums = np.cumsum(np.r_[0, values.astype(float) ** 2])
        powers = (sums[block:] - sums[:-block] + 1e-9 * block * sums[-1] / len(sums) + 1e-17).astype(
            np.float32
        )
        later = sliding_window_view(powers[least - 1 :], least + 2)[::block][:count]
        scores = -np.log1p(-np.minimum(products**2 / (later * powers[::block][:count, None]), 0.9))
        gathered = sliding_window_view(scores, _BLOCKS, axis=0).sum(axis=-1)
        ratios = gathered / (np.mean(gathered, axis=1, keepdims=True) + 0.3 / block)
        best = ratios.max(axis=0)
        peaks = signal.find_peaks(best, height=_STANDS_OUT)[0]
        for peak in peaks[np.argsort(-best[peaks])[:3]]:
            # A long lag may stand out far by a faint likeness, such as that of pilots, so that counts only in part.
            ranks = gathered[:, peak] * np.minimum(ratios[:, peak], 8) ** 2
            time = view.time((ranks.argmax() + _BLOCKS / 2) * block)
            yield float(ranks.max()), view.step, float((least - 1 + peak) * view.step), time


def _trains(views: list[View], own: list[View], lag: float, time: float) -> list[Train]:
    """The train around a time, first sought in its `own` views. If it is the six parts, then all others like it."""
    usable = [each for each in views if 12 < lag / each.step < 4 * _OCTAVES[-1]]
    for tried in (own, usable):
        evidence, view, lag, likeness = max(
            (_seed(each, lag, time) for each in tried), key=lambda each: each[0]
        )
        if evidence < SURE / 2:
            return []
        if six := next(_six_parts(view, lag, time - 6 * lag, time + 2 * lag), None):
            again = (
                each
                for view in usable
                for each in _six_parts(view, six.length, six.start - lag, six.start + lag)
            )
            six = max([six, *again], key=lambda each: worth(min(each.likenesses), each.length / each.grain))
            return [six, *_six_parts(six.view, six.length, -lag, six.view.time(len(six.view.values)))]
        if likeness < _ALIKE:
            return []
    train = _any_parts(view, lag, time)
    if not (train and train.evidence > 2 * SURE and train.likeness > _ALIKE and train.signs != SIGNS):
        return []
    for shorter in (lag / each for each in (2, 3, 5, 7) if lag / each > _OCTAVES[0] * view.step):
        if _seed(view, shorter, train.start + 3 * shorter)[3] > _ALIKE:
            return [train, *_trains(views, [view], shorter, train.start + 3 * shorter)]
    return [train]


def _seed(view: View, lag: float, time: float) -> tuple[float, View, float, float]:
    """The evidence for like parts around a time, the view, the lag more finely, and their likeness."""
    near, halves = Copies(view, time - 3 * lag, time + 3 * lag, lag), time + lag / 2 * np.arange(-5, 5)
    likenesses = near.likeness(halves, lag / 2)
    sizes = np.abs(likenesses)
    values = 5 * lag / view.step * view.freedom(time - lag, time + 2 * lag, lag)
    evidence = worth(float(np.sqrt(np.mean(sizes**2))), values)
    if evidence > SURE / 2:
        lag = near.best_lag(halves, lag / 2, np.sign(likenesses) * (sizes > sizes.max() / 2))
    return evidence, view, lag, float(np.sort(sizes)[-3])


def _six_parts(view: View, lag: float, start: float, stop: float) -> Iterator[Train]:
    copies = Copies(view, start, stop + 6 * lag, lag)
    times = np.arange(start, stop, view.step * max(lag // view.step // 32, 1))
    alike = _TURNS[:, None] * copies.likeness(times + lag * np.arange(5)[:, None], lag)
    mean = alike.mean(axis=0) * (alike.min(axis=0) > alike.mean(axis=0) * 0.4)
    for peak in signal.find_peaks(mean, height=0.2, distance=max(5 * lag / (times[1] - times[0]), 1))[0]:
        freedom = view.freedom(times[peak], times[peak] + 6 * lag, lag)
        if lag / view.step * freedom < 8 or worth(mean[peak], 5 * lag / view.step * freedom) < SURE:
            continue
        # Parts three apart give the length three times as finely.
        far = Copies(view, times[peak], times[peak] + 3 * lag, 3 * lag)
        length = far.best_lag(times[peak] + lag * np.arange(3), lag, np.multiply(SIGNS[:3], SIGNS[3:])) / 3
        near = Copies(view, times[peak] - lag, times[peak] + 7 * lag, length)
        starts = times[peak] + np.linspace(-1, 1, 49) * max(length / 8, 2 * view.step)
        products = near.sums(starts + length * np.arange(5)[:, None], length)[0]
        first = float(starts[np.argmax(_TURNS @ products)])
        *likenesses, beyond = near.likeness(first + length * np.arange(6), length) * np.r_[_TURNS, 1]
        if min(likenesses) > 0 and abs(beyond) < max(0.7 * np.mean(likenesses), 0.5):
            yield Train(view, first, length, SIGNS, tuple(map(float, likenesses)), freedom)


def _any_parts(view: View, lag: float, time: float) -> Train | None:
    """The parts are cut where that makes them most alike. A cyclic prefix is less alike than a whole part."""
    reach = _MOST_PARTS // 2
    copies = Copies(view, time - (reach + 1) * lag, time + (reach + 1) * lag, lag)
    starts = time + lag * (np.linspace(-1, 0, 64, endpoint=False)[:, None] + np.arange(-reach, reach + 1))
    alike: Array = copies.likeness(starts, lag)
    top = np.abs(alike[:, reach - 2 : reach + 3]).max()
    cut = int(np.argmax((np.maximum(np.abs(alike) - top / 2, 0) ** 2).sum(axis=1)))
    alike = alike[cut]
    seed = reach - 2 + int(np.abs(alike[reach - 2 : reach + 3]).argmax())
    weak = np.flatnonzero(np.r_[True, np.abs(alike) < 0.75 * abs(alike[seed]), True]) - 1
    first, last = weak[weak < seed].max() + 1, weak[weak > seed].min()
    signs = tuple(int(each) for each in np.cumprod(np.r_[1, np.sign(alike[first:last])]))
    start = float(starts[cut, first])
    freedom = view.freedom(start, start + len(signs) * lag, lag)
    if lag / view.step * freedom < 8:
        return None
    return Train(view, start, lag, signs, tuple(np.abs(alike[first:last]).tolist()), freedom)
