"""Runs of OFDM symbols, found by their cyclic prefixes.

The lag of the copy is the symbol's size, and the rest of the distance between copies is the prefix. A channel blurs
the copy's ends, but changes neither figure.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

from owc._base.arrays import Array
from owc.vectors.judging.blind.copies import CLEAR, DOUBT, SURE, Copies, View, worth

PREFIX_SHARES = (1 / 32, 1 / 16)
"""Table 1's 160 and 320 ns, of a symbol's 5.12 us."""
_LIKENESSES = np.array([0.45, 0.75, 0.92, 0.98])
_BLURRED = 0.9
"""The most likeness that a measurement counts on, so that a weak echo does not move a copy's ends."""
_SIZES = (14, 24000)
"""Of a symbol, in a view's values."""
_LEAST_VALUES = 11
"""The independent values in a symbol. A square wave has fewer."""
_FIRST_COUNT, _MOST_COUNT = 10, 160
"""The symbols that a search weighs, and that one fit takes."""
_PRIOR = 10.0
"""The evidence that an expected size is spared, since no search for it could have been lucky."""


@dataclass(frozen=True)
class Run:
    """Symbols of one size and prefix, without gaps."""

    view: View
    start: float
    size: float
    prefix: float
    count: int
    likeness: float = 1
    evidence: float = np.inf
    freedom: float = 1
    size_error: float = 0
    prefix_error: float = 0
    broken: int = 0
    """The symbols among them whose prefix is plainly no copy."""
    prior: float = 0
    last: float | None = None
    """Its end, if it was put together from several fits."""

    @property
    def pitch(self) -> float:
        """From one symbol to the next."""
        return self.size + self.prefix

    @property
    def end(self) -> float:
        """Of the last symbol."""
        return self.last or self.start + self.count * self.pitch

    def is_like(self, other: "Run") -> bool:
        """Whether no difference in size or prefix shows."""
        return (
            abs(self.size - other.size) <= self.size_error + other.size_error + 0.003 * self.size
            and abs(self.prefix - other.prefix) <= self.prefix_error + other.prefix_error + 0.03 * self.prefix
        )


@dataclass(frozen=True)
class Search:
    """A capture's views, and the size of the proposal's symbol in it. That is tried first."""

    views: list[View]
    size: float

    def runs(self, start: float, stop: float, lead: float | None, known: float | None = None) -> list[Run]:
        """Those in that time, in order. A `known` size is tried first too.

        `lead` is about the longest prefix that a symbol at `start` may have, or None if no symbol is expected there.
        """
        runs: list[Run] = []
        while stop - start > _SIZES[0] and not (len(runs) > 1 and _is_quiet(runs[-1], stop)):
            sizes = [self.size, *([known] if known and abs(known / self.size - 1) > 1e-4 else [])]
            run = self._next(start, stop, sizes, lead) if lead else None
            if run and run.prefix > run.size / 2:  # It may be two symbols that are the same.
                finer = self._next(start, stop, sizes, run.prefix / 3)
                run = finer if finer and finer.count > 1 and finer.pitch < 1.1 * run.prefix else run
            if run is None and runs and runs[-1].count > 8 and _is_quiet(runs[-1], stop):
                break
            if run is None or (run.evidence < 2 * SURE and not (runs and run.is_like(runs[-1]))):
                # A weak run may be an accident of a strong one that begins elsewhere.
                other = self._anywhere(
                    start, min(run.end + 4 * run.pitch, stop) if run else stop, sizes, run is None
                )
                if other and (
                    not run or (other.start < run.end - run.size / 2 and other.evidence > 1.5 * run.evidence)
                ):
                    run = other
            if run is None:
                break
            if run.start - start > max(run.prefix, 8 * run.view.step):
                runs += self.runs(start, run.start + min(run.prefix, run.start - start) / 4, lead, run.size)
            runs.append(run)
            start, lead, known = run.end, max(lead or 0, 1.2 * run.prefix, self.size / 7), run.size
        return runs

    def is_repetition(self, lag: float) -> bool:
        """Whether a lag is a whole number of Table 1's symbols, as when reference symbols are sent again."""
        counts = (lag / self.size / (1 + each) for each in PREFIX_SHARES)
        return any(each > 0.5 and abs(each / round(each) - 1) < 2e-3 for each in counts)

    def _next(self, start: float, stop: float, sizes: list[float], lead: float) -> Run | None:
        """The run that begins at a time."""

        def guesses(pairs: list[tuple[View, float]], prior: float) -> Iterator[Run]:
            for view, size in (each for each in pairs if _fits(*each, stop - start)):
                longest = min(max(lead, size / 7), 1.05 * size)
                copies = Copies(view, start - size, min(start + _FIRST_COUNT * (size + longest), stop), size)
                if (run := _guess(copies, start, stop, longest)) and (run.count > 1 or run.prefix < lead):
                    yield replace(run, prior=prior)

        found = list(guesses([(view, size) for size in sizes for view in self.views], _PRIOR))
        if not any(each.count >= 4 and each.evidence > 3 * SURE and each.likeness > 0.8 for each in found):
            near = (_echoes(self.views, start, min(start + lead * each, stop)) for each in (8, 32, 200))
            found += guesses(_first_prefixes(self.views, start, stop, lead) + list(chain(*near)), 0)
        return self._best(found, start, stop, SURE - 5)

    def _anywhere(self, start: float, stop: float, sizes: list[float], any_size: bool) -> Run | None:
        """Some run in that time, sought early in it and then in all of it."""
        for end in sorted({min(stop, start + 64 * self.size), stop}):
            tries = [(view, size, _PRIOR / 2) for size in sizes for view in self.views]
            found = list(_seeded(tries, start, end, stop))
            if any_size and not any(each.evidence > 3 * SURE and each.likeness > 0.8 for each in found):
                lags = _echoes(self.views, start, end) + _recurring(self.views, start, end)
                found += _seeded([(*each, 0) for each in lags], start, end, stop)
            if run := self._best(found, start, stop, SURE + 7):
                return run
        return None

    def _unfolded(self, run: Run) -> Run:
        """Symbols that use only a comb of subcarriers repeat within themselves, and so pass for shorter ones."""
        prefix, starts = run.pitch - self.size, run.start + run.pitch * np.arange(run.count)
        if not (1.1 * run.size < self.size and prefix > run.view.step):
            return run
        alike = Copies(run.view, run.start, run.end, self.size).likeness(starts, prefix).mean()
        return replace(run, size=self.size, prefix=prefix) if alike > 0.6 * run.likeness else run

    def _best(self, guesses: list[Run], start: float, stop: float, least: float) -> Run | None:
        """Symbols that are sent twice also pass for one long symbol with a long prefix, so the finer reading wins."""
        sure = [each for each in guesses if each.evidence + each.prior > least]
        finest = min(
            (
                each.pitch
                for each in sure
                if each.count > 1 and each.likeness > 0.6 and each.prefix < each.size / 3
            ),
            default=np.inf,
        )
        hopeful = (
            each
            for each in guesses
            if each.evidence + each.prior > least * (0.6 if each.count > 4 else 0.9)
            and each.prefix < 0.8 * finest
            and not (each.prefix > self.size / 8 and self.is_repetition(each.size))
        )
        for guess in sorted(hopeful, key=lambda each: -each.evidence - each.prior)[:3]:
            run = _measured(guess, start, stop, self.views)
            if run and (unfolded := self._unfolded(run)) is not run:
                run = _measured(unfolded, start, stop, self.views)
            if (
                run
                and run.prefix < 1.5 * guess.prefix + 4 * run.view.step
                and run.evidence + run.prior > least
            ):
                return run
        return None


def _is_quiet(run: Run, stop: float) -> bool:
    """Whether nothing after a run is nearly as strong."""
    values, size = run.view.between(run.end + run.prefix, stop), max(int(run.size / run.view.step), 32)
    rows = values[: len(values) - len(values) % size].reshape(-1, size)
    return bool(np.sum(rows.var(axis=1) > 0.3 * run.view.power(run.start, run.end)) < min(len(rows) / 2, 2))


def _seeded(tries: list[tuple[View, float, float]], start: float, end: float, stop: float) -> Iterator[Run]:
    """For each view and size, the runs around the best copies: single ones, and those with a prefix like Table 1's."""
    for view, size, prior in tries:
        if not _fits(view, size, (end - start) / 2) or size < 48 * view.step or end - start > view.step << 19:
            continue
        copies, seeds = Copies(view, start, end, size), []
        for share, count in ((1 / 32, 8), (1 / 16, 8), (1 / 20, 1), (1 / 6, 1)):
            width, across = share * size, round(3 / share)
            rows = int((end - start) / (size + width))
            times = start + (size + width) * (np.arange(rows)[:, None] + np.arange(across) / across)
            if rows and width > 2 * view.step:
                evidence = copies.evidence(times, width, _LIKENESSES[1 if count > 1 else 2])
                gathered = ndimage.uniform_filter1d(evidence, count, axis=0, mode="constant") * count
                seeds.append((gathered.max(), times.flat[gathered.argmax()] + width / 2))
        for _, time in sorted(seeds)[-3:]:
            if (run := _guess(copies, time, stop, size / 2, earliest=start)) and run.count > 1:
                yield replace(run, prior=prior)


def _recurring(views: list[View], start: float, stop: float) -> list[tuple[View, float]]:
    """The lags at which short stretches are close copies most often. This finds short prefixes in little noise."""
    found, first, last = [], 72, 420
    for view in (each for each in views if each.sloped):
        values = view.between(start, stop)[: 1 << 13].astype(np.float32)
        if (count := (len(values) - last) // 4 - 1) < first or not values.any():
            continue
        values /= np.abs(values).max()
        rows = sliding_window_view(values, 4)
        late = sliding_window_view(rows[first:], last - first, axis=0)[: 4 * count : 4]
        products = np.matmul(rows[: 4 * count : 4, None], late)[:, 0]
        powers = (rows**2).sum(axis=1) + 1e-9
        energies = (
            powers[: 4 * count : 4, None] + sliding_window_view(powers[first:], last - first)[: 4 * count : 4]
        )
        alike = 2 * (products[1:] + products[:-1]) / (energies[1:] + energies[:-1])
        scores = (np.maximum(alike - 0.8, 0) ** 2).sum(axis=0)
        scores = (scores - np.median(scores)) / (np.median(np.abs(scores - np.median(scores))) + 0.01)
        found += [
            (scores[at], view, float((first + at) * view.step))
            for at in _peaks(scores, 0, 4)
            if scores[at] > 3
        ]
    return _strongest(found, 8)


def _fits(view: View, size: float, room: float) -> bool:
    return _SIZES[0] <= size / view.step <= _SIZES[1] and size < room


def _first_prefixes(views: list[View], start: float, stop: float, lead: float) -> list[tuple[View, float]]:
    """The lags at which the first values after a time come again. Echoes spoil the very first."""
    found = []
    for view in views:
        for width in (round(lead / view.step / each) for each in (1.3, 2, 2.8, 4.5, 8, 14, 24, 40)):
            values = view.between(start, stop)[width // 5 : min(72 * width, _SIZES[1])]
            if not 4 <= width <= 128 or len(values) < 2 * width + _SIZES[0]:
                continue
            values = values - values[: 8 * width].mean()
            first, squares = values[: width - width // 5], np.cumsum(np.r_[0, values**2])
            energy = first @ first + squares[len(first) :] - squares[: -len(first)]
            alike = 2 * np.correlate(values, first, "valid") / (energy + 1e-300)
            freedom = view.freedom(start, start + 8 * width * view.step, 2 * width * view.step)
            for lag in _peaks(alike, max(_SIZES[0], 0.7 * width), 4):
                found.append((worth(alike[lag], len(first) * freedom), view, float(lag * view.step)))
    return _strongest(found, 16)


def _echoes(views: list[View], start: float, stop: float, count: int = 3) -> list[tuple[View, float]]:
    """The lags at which the autocorrelation over that time stands out most."""
    found = []
    for view in (each for each in views if each.sloped):
        if len(values := view.between(start, stop)[: 1 << 19]) > 96:
            sums = signal.correlate(values, values, method="fft")[len(values) - 1 :][
                : min(len(values) // 2, _SIZES[1])
            ]
            scores = sums / (1.5 * np.median(np.abs(sums)) + 1e-300)
            lags = _peaks(scores, max(2 * _SIZES[0], len(values) / 2000), count)
            found += [(scores[lag], view, float(lag * view.step)) for lag in lags if scores[lag] > 2.5]
    return _strongest(found, 2 * count)


def _peaks(values: Array, first: float, count: int) -> list[int]:
    peaks = signal.find_peaks(values)[0]
    peaks = peaks[peaks >= first]
    return list(peaks[np.argsort(-values[peaks])[:count]])


def _strongest(found: list[tuple[float, View, float]], count: int) -> list[tuple[View, float]]:
    """Each lag in no more than two views."""
    kept: list[tuple[View, float]] = []
    for _, view, lag in sorted(found, key=lambda each: -each[0]):
        same = [other for other, known in kept if abs(known - lag) <= max(view.step, other.step)]
        if len(kept) < count and len(same) < 2 and view not in same:
            kept.append((view, lag))
    return kept


def _guess(
    copies: Copies, time: float, stop: float, longest: float, earliest: float | None = None
) -> Run | None:
    """The likeliest few symbols that begin at a time. With `earliest`, the time is the middle of any one's prefix."""
    view, size, is_first = copies.view, copies.lag, earliest is None
    shortest = max(size / 100, 1.5 * view.step)
    prefixes = np.exp(np.arange(np.log(shortest), np.log(max(longest, 2 * shortest)), 0.04))[:, None, None]
    shifts = np.linspace(-1, 1, 5)[:, None] * (1.5 * view.step + np.minimum(prefixes / 5, size / 40))
    numbers = np.arange(_FIRST_COUNT) - (0 if is_first else _FIRST_COUNT // 2)
    starts = time + shifts - (0 if is_first else prefixes / 2) + numbers * (size + prefixes)
    evidence = copies.evidence(starts, prefixes, _LIKENESSES[:, None, None, None])
    outside = (starts + size + prefixes / 2 > stop) | (starts + prefixes / 2 < (earliest or -np.inf))
    totals, firsts, counts = _longest(np.where(outside, -1e9, evidence), is_first=is_first)
    best = np.unravel_index(totals.argmax(), totals.shape)
    if totals[best] < SURE / 3:
        return None
    start, prefix = float(starts[best[1:]][firsts[best]]), float(prefixes[best[1], 0, 0])
    run = Run(view, start, size, prefix, int(counts[best]), float(_LIKENESSES[best[0]]))
    if not _is_prefix(copies, run):
        return None
    freedom = view.freedom(start, run.end, size / 2)
    product, energy = copies.sums(start + run.pitch * np.arange(run.count), prefix)
    likeness, values = product.sum() / energy.sum(), prefix / view.step * freedom
    if is_first and (likeness - product[0] / energy[0]) * values**0.5 > 3 - 1.5 * likeness:
        return None  # The run begins later.
    return replace(run, likeness=likeness, evidence=worth(likeness, run.count * values), freedom=freedom)


def _longest(evidence: Array, *, is_first: bool) -> tuple[Array, Array, Array]:
    """Along the last axis, the stretch of symbols with the most evidence: that, its first symbol and its count."""
    sums = np.cumsum(evidence, axis=-1)
    before = sums - evidence
    gains = sums if is_first else sums - np.minimum.accumulate(before, axis=-1)
    last = gains.argmax(axis=-1)
    allowed = np.arange(evidence.shape[-1]) <= (0 * last if is_first else last)[..., None]
    first = np.where(allowed, before, np.inf).argmin(axis=-1)
    return gains.max(axis=-1), first, last - first + 1


def _is_prefix(copies: Copies, run: Run) -> bool:
    """Whether the copies hold signal, and the symbols' other samples are no copies, as those of a tone would be."""
    starts = run.start + run.pitch * np.arange(run.count)
    product, energy = (each.sum() for each in copies.sums(starts, run.prefix))
    rest = copies.likeness(starts[:, None] + run.prefix + run.size / 2 * np.arange(2), run.size / 2)
    after = copies.likeness(starts + 1.1 * run.prefix, min(run.prefix, run.size / 2))
    is_lively = energy > 0.35 * run.count * run.prefix / run.view.step
    # Pilots and like symbols leave a faint likeness over long stretches.
    is_lively &= product > energy * (0.25 if run.count > 3 and run.prefix < run.size / 7 else 0.5)
    return bool(is_lively and max(np.abs(rest).mean(), after.mean()) < 0.6 * product / energy)


def _measured(run: Run, earliest: float, stop: float, views: list[View]) -> Run | None:
    """The run with all its symbols, and with its size and prefix as finely as they show in its best view."""

    def weighed(view: View) -> float:
        copies, starts = (
            Copies(view, run.start, run.end, run.size),
            run.start + run.pitch * np.arange(run.count),
        )
        product, energy = copies.sums(starts, run.prefix)
        return worth(product.sum() / energy.sum(), view.freedom(run.start, run.end, run.size / 2) / view.step)

    near = [each for each in views if 1 / 8 <= each.step / run.view.step <= 2 and run.prefix > 2 * each.step]
    view, likeness = max([run.view, *near], key=weighed), min(run.likeness, _BLURRED)
    run = replace(run, view=view)
    for reach in (0, _FIRST_COUNT, 4 * _FIRST_COUNT, _MOST_COUNT):
        copies = Copies(
            view,
            max(run.start - (reach + 1) * run.pitch, earliest - run.pitch),
            min(run.end + reach * run.pitch, stop),
            run.size,
        )
        starts = run.start + run.pitch * np.arange(-reach, run.count + reach)
        starts = starts[(starts > earliest - run.size / 2) & (starts + run.size + run.prefix / 2 < stop)]
        if not len(starts):
            return None
        _, first, count = _longest(copies.evidence(starts, run.prefix, likeness), is_first=False)
        if reach and count <= run.count and reach > _FIRST_COUNT:
            break
        if reach:
            run = replace(run, start=float(starts[first]), count=int(count))
        starts = run.start + run.pitch * np.arange(run.count)
        size = copies.best_lag(starts + run.prefix / 8, run.prefix * 3 / 4)
        copies = Copies(view, run.start - run.pitch, run.end, size)
        run = _fitted(copies, replace(run, size=size, prefix=max(run.pitch - size, view.step)), likeness)
        likeness = float(np.clip(run.likeness, _LIKENESSES[0] / 2, _BLURRED))
    copies = Copies(view, run.start - run.pitch, run.end, run.size)
    is_rich = run.size * run.freedom > _LEAST_VALUES * view.step
    if run.start < earliest - run.size / 2 or not is_rich or not _is_prefix(copies, run):
        return None
    return replace(run, broken=sum(_broken(copies, run)))


def _fitted(copies: Copies, run: Run, likeness: float) -> Run:
    """The likeliest places of the first and the last prefix, and the range of prefixes that is not ruled out."""
    view, middle = run.view, (run.count - 1) / 2
    freedom = max(view.freedom(run.start, run.end, run.size / 2), 1e-3)
    numbers, grain = np.arange(run.count), view.step / freedom
    centre, prefix, error = run.start + middle * run.pitch + run.prefix / 2, run.prefix, 0.0
    for span in (run.prefix * 0.6 + 2 * grain, run.prefix * 0.1 + grain):
        prefixes = np.maximum(prefix + np.linspace(-1, 1, 33) * span / max(middle, 1), view.step)[
            :, None, None
        ]
        centres = centre + np.linspace(-0.5, 0.5, 13)[:, None] * span
        starts = centres - prefixes / 2 + (numbers - middle) * (run.size + prefixes)
        evidence = copies.evidence(starts, prefixes, likeness).sum(axis=-1) * freedom
        best = np.unravel_index(evidence.argmax(), evidence.shape)
        prefix, centre = float(prefixes[best[0], 0, 0]), float(centres[best[1], 0])
        error = max(error, np.abs(prefixes[evidence.max(axis=1) > evidence.max() - DOUBT] - prefix).max())
    product, energy = (each.sum() for each in copies.sums(starts[best], prefix))
    likeness, values = float(np.clip(product / energy, 0.05, 1)), run.count * prefix / grain
    return replace(
        run,
        start=float(starts[best][0]),
        prefix=prefix,
        likeness=likeness,
        evidence=worth(likeness, values),
        freedom=freedom,
        size_error=view.step / 32 + 2 * grain * float(np.sqrt((1 - likeness**2) / values)) / likeness,
        prefix_error=float(error + (grain + (1 - likeness) * prefix) / run.count),
    )


def _broken(copies: Copies, run: Run) -> Iterator[bool]:
    """A symbol that is weaker than the others may only be deeper in the noise, and a step in the bias spoils a copy."""
    starts = run.start + run.pitch * np.arange(run.count)
    against = -copies.evidence(starts, run.prefix, min(run.likeness, _BLURRED)) * run.freedom
    for start in starts[
        (against > SURE) & (copies.likeness(starts, run.prefix) < 0.35) & (run.likeness > CLEAR)
    ]:
        powers = [run.view.power(each, each + run.pitch) for each in (start, *starts[:: run.count // 16 + 1])]
        around = run.view.between(start - run.pitch, start + 2 * run.pitch)
        is_steady = np.ptp([each.mean() for each in np.array_split(around, 4)]) < powers[0] ** 0.5 / 2
        yield bool(is_steady and 0.6 * max(powers[1:]) < powers[0])
