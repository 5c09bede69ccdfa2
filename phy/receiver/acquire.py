"""Search and timing over a stream: its preambles in the order sent, each as early as it can be trusted."""

from bisect import insort
from collections.abc import Callable
from math import inf
from typing import NamedTuple

from owc._base.arrays import Bits
from owc.phy.receiver.results import Finding
from owc.phy.receiver.search import Candidate, Preamble, Search
from owc.phy.receiver.timing import Lock, lock_behind, lock_on
from owc.phy.sampling.source import SampleSource


class Acquired(NamedTuple):
    """A preamble, and the header behind it unless that failed its check."""

    lock: Lock
    fields: Bits | None
    findings: tuple[Finding, ...] = ()


class Acquisition:
    """A preamble with a good header is handed out at once.

    One without may be a false alarm inside a slower preamble, which takes longer to show. It waits until that is known.
    `mend` gets each candidate that gave no good header, with what it did give.
    """

    def __init__(
        self,
        source: SampleSource,
        sample_rate_hz: float,
        preamble: Preamble,
        read_header: Callable[[Lock], Bits | None],
        mend: Callable[[Candidate, Acquired | None], Acquired | None] | None = None,
    ) -> None:
        self._source, self._preamble, self._read_header = source, preamble, read_header
        self._mend, self._search = mend, Search(source, sample_rate_hz, preamble, whitens=bool(mend))
        self._found: list[Acquired] = []
        self._from = -inf
        self._expected: tuple[Lock, float] | None = None

    def take(self) -> Acquired | None:
        """The next preamble, once."""
        expected, self._expected = self._expected, None
        lock = lock_behind(self._source, self._preamble, *expected) if expected else None
        if lock and (fields := self._read_header(lock)) is not None:
            self._found = [Acquired(lock, fields)]
        if found := self._first(inf):
            self._ignore_before(found.lock.at(2 * len(self._preamble.sequence)))
            self._found = [each for each in self._found if each is not found]
        return found

    def interruption(self, lock: Lock, end: float) -> Lock | None:
        """The next preamble, if it starts before `end`. None slower than the one of `lock` is waited for."""
        found = self._first(end + self._search.wait(lock.candidate.oversampling))
        return found.lock if found and found.lock.start < end else None

    def skip_to(self, position: float) -> None:
        """Go on from a sample of the capture, and search none before it."""
        self._ignore_before(position)
        self._search.restart(self._from)

    def resume(self, position: float, last: Lock, end: float) -> None:
        """The same after a frame.

        The frame of `last` ends at about `end`. Another often follows at once, so that place is tried before any search.
        """
        self.skip_to(position)
        # To wait for a slower preamble would hold up a faster frame.
        if not self._found and last.candidate.control_rate_hz == self._search.rates_hz[0]:
            self._expected = last, end

    def _ignore_before(self, position: float) -> None:
        self._from = max(self._from, position)
        self._found = [each for each in self._found if each.lock.candidate.position >= self._from]

    def _first(self, until: float) -> Acquired | None:
        search, found = self._search, self._found
        while all(each.fields is None for each in found):
            limit = found[0].lock.candidate.position + search.longest_wait if found else inf
            if (candidate := search.next(min(until, limit))) is None:
                break
            if candidate.position >= self._from and (acquired := self._acquired(candidate)):
                insort(found, acquired, key=lambda each: each.lock.candidate.position)
        if good := next((each.lock for each in found if each.fields is not None), None):
            # The parts of a preamble also agree a few parts early, and a spike can make that the higher peak.
            early = good.at(-len(self._preamble.signs) * len(self._preamble.sequence))
            found[:] = [
                each for each in found if each.fields is not None or not early < each.lock.start <= good.start
            ]
        return found[0] if found else None

    def _acquired(self, candidate: Candidate) -> Acquired | None:
        lock = lock_on(self._source, self._preamble, candidate)
        plain = Acquired(lock, self._read_header(lock)) if lock else None
        if not self._mend or (plain and plain.fields is not None):
            return plain
        return self._mend(candidate, plain)
