"""Each statement of the proposal that a waveform can show, judged on the layout of one frame.

A statement fails only on a sure measurement against it. What was merely not found leaves it untested, unless it
would have been plain to see.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from owc.numerology.table import PROPOSAL_SPACING_HZ, Numerology, built_in_numerologies
from owc.phy.frame import SIGNS
from owc.vectors.judging.blind.band import measure_band, narrowing
from owc.vectors.judging.blind.copies import CLEAR, SURE, View, worth
from owc.vectors.judging.blind.layout import Layout, is_no_copy, slack
from owc.vectors.judging.blind.parts import Train
from owc.vectors.judging.blind.symbols import PREFIX_SHARES, Run
from owc.vectors.judging.results import ProposalCheck

SECTIONS = {
    "real-non-negative": "5.1.5",
    "six-part-signs": "5.1.2",
    "preamble-prefix": "5.1.2",
    "header-prefix": "5.1.3",
    "frame-order": "5.1.1",
    "fdzp": "5.1.4",
    "prefix": "5.1.5.5",
    "spacing": "5.1.5.7",
    "bandwidth": "5.1.5.7",
    "transform-size": "5.1.5.1",
    "coding": "5.1.8.2",
}
_CLOCK, _NO_CLOCK = 1e-3, 3e-3
"""A spacing that is off by less than the first is the proposal's, and by more than the second is not."""
_EXEMPLARY = " (the proposal calls Table 1 exemplary)"


def check(name: str, passed: bool | None, detail: str, **measured: Any) -> ProposalCheck:
    """With its section, and with figures that JSON can hold."""
    figures = {
        key: float(f"{each:.7g}") if isinstance(each, float) else each for key, each in measured.items()
    }
    return ProposalCheck(name, passed if passed is None else bool(passed), SECTIONS[name], detail, figures)


def _figure(value: float) -> str:
    """Three digits or more, without an exponent."""
    return f"{value:.0f}" if value >= 100 else f"{value:.3g}"


def _signs(signs: tuple[int, ...]) -> str:
    return " ".join("+" if each > 0 else "-" for each in signs)


@dataclass(frozen=True)
class Judge:
    """A frame's layout, with what is known about the samples."""

    layout: Layout
    sample_rate_hz: float
    column: Numerology | None = None
    """The column of Table 1 that the frame is meant to follow."""
    is_whole: bool = False
    """Whether the samples are said to begin no later than the frame."""

    def checks(self) -> Iterator[ProposalCheck]:
        """All but `real-non-negative` and `fdzp`."""
        yield from (self.six_parts(), self.preamble_prefix(), self.header_prefix(), self.frame_order())
        yield from (self.prefix(), self.spacing(), self.bandwidth())

    def _ns(self, samples: float) -> float:
        return float(samples / self.sample_rate_hz * 1e9)

    @property
    def _size(self) -> float:
        return self.sample_rate_hz / PROPOSAL_SPACING_HZ

    # --- The preamble --------------------------------------------------------------------------------------

    def six_parts(self) -> ProposalCheck:
        """[A, A, -A, A, -A, -A], with any A."""
        name, layout, train = "six-part-signs", self.layout, self.layout.preamble
        if train is None:
            if self._starts_without_preamble():
                return check(
                    name, False, "the frame begins with no six like parts with the signs + + - + - -"
                )
            return check(name, None, "no preamble was found: it is outside the capture, or lost in noise")
        count, length_ns = len(train.signs), self._ns(train.length)
        found = f"{count} parts of {_figure(length_ns)} ns with the signs {_signs(train.signs)}"
        passed, why = None, ""
        if layout.has_six_parts and train.start < -train.length / 8:
            why = ", but the capture begins inside the first"
        elif layout.has_six_parts and min(train.likenesses) < 0.6 * max(train.likenesses):
            why = ", but some are less alike than others, as after long echoes"
        elif layout.has_six_parts:
            passed = True
        elif train.likeness < CLEAR:
            why = ", but there is too much noise to be sure of the count"
        elif not (layout.header or self.is_whole or (layout.runs and self._is_first(train))):
            why = ", but no symbols follow them, so they may be no preamble or a part of one"
        elif self._may_be_cut():
            why = ", but the capture may begin inside the preamble"
        else:
            passed, why = False, f", not six with {_signs(SIGNS)}"
        return check(name, passed, found + why, parts=count, part_ns=length_ns, signs=list(train.signs))

    def _is_first(self, train: Train) -> bool:
        """Whether the train, with any prefix, comes straight after silence."""
        view, before = train.view, train.start - 1.1 * train.length
        power = view.power(train.start, train.end)
        return before > 16 * view.step and view.power(before - train.length, before) < 0.15 * power

    def _may_be_cut(self) -> bool:
        train = self.layout.preamble
        assert train
        last = np.multiply(SIGNS[-len(train.signs) :], SIGNS[-len(train.signs) :][0])
        return not self.is_whole and train.start < 1.1 * train.length and tuple(last) == train.signs

    def _starts_without_preamble(self) -> bool:
        layout = self.layout
        if not layout.symbols or (run := layout.runs[0]).likeness < 0.9 or run.evidence < 2 * SURE:
            return False
        power = run.view.power(run.start, run.end)
        return self.is_whole or layout.is_quiet_before(run.start, run.view, power, run.size / 8)

    def preamble_prefix(self) -> ProposalCheck:
        """A cyclic prefix of any length."""
        name, six, lead, header = (
            "preamble-prefix",
            self.layout.preamble,
            self.layout.lead,
            self.layout.header,
        )
        if not (six and lead):
            return check(name, None, "it needs the six parts")
        if lead.evidence > 7 and lead.length > six.spread:
            length_ns = self._ns(lead.length)
            detail = f"the {_figure(length_ns)} ns before the six parts copy their end"
            return check(name, True, detail, prefix_ns=length_ns, error_ns=self._ns(lead.error))
        if self.is_whole and abs(six.start) < six.grain and six.spread < six.grain and six.likeness > CLEAR:
            return check(name, False, "no samples come before the six parts", prefix_ns=0.0)
        if lead.is_cut:
            return check(name, None, "the capture begins too late to show it")
        # The header shows how long it should be. If that has none either, any likely length will do.
        length = min(header.prefix if header and header.evidence > SURE else six.length / 4, six.start)
        is_sharp = lead.evidence < 0 and six.spread < six.grain / 2 and six.likeness > 0.95
        is_sure = lead.evidence < 3 and six.likeness > CLEAR and (header or is_sharp)
        if is_sure and is_no_copy(self.layout, length):
            detail = f"the {_figure(self._ns(length))} ns before the six parts are no copy of their end"
            return check(name, False, detail, prefix_ns=0.0)
        return check(
            name, None, "none was found, but noise, echoes or a step in the bias could hide a short one"
        )

    # --- The header, and the frame's order -----------------------------------------------------------------

    def header_prefix(self) -> ProposalCheck:
        """OFDM symbols whose prefix lasts as long as the preamble's."""
        name, six, lead, header = "header-prefix", self.layout.preamble, self.layout.lead, self.layout.header
        if not header:
            return check(name, None, "no symbols were found directly after a preamble")
        prefix_ns, spacing_hz = self._ns(header.prefix), self.sample_rate_hz / header.size
        found = f"{header.count} symbols at {spacing_hz / 1e3:.5g} kHz follow the preamble"
        found += f", with a prefix of {_figure(prefix_ns)} ns"
        figures = {"symbols": header.count, "spacing_hz": spacing_hz, "prefix_ns": prefix_ns}
        if not (six and lead and self.preamble_prefix().passed):
            return check(name, None, f"{found}, but the preamble's own was not measured", **figures)
        excess = header.prefix - lead.length
        error = lead.error + header.prefix_error + 2 * six.spread / header.count
        if header.broken:
            return check(name, False, f"{found}, but in {header.broken} it is no copy", **figures)
        if abs(excess) <= min(error, header.prefix / 4) and error < 0.6 * header.prefix:
            return check(name, True, f"{found}, which is the preamble's", **figures)
        found += f", and the preamble's is {_figure(self._ns(lead.length))} ns"
        if excess > 0 and lead.is_cut:
            return check(name, None, f"{found}, but the capture may begin inside that", **figures)
        is_hidden = excess > 0 and not is_no_copy(self.layout, header.prefix, lead.length)
        if abs(excess) > 1.3 * error + 0.1 * header.prefix and header.evidence > SURE and not is_hidden:
            return check(name, False, found, **figures)
        return check(
            name, None, f"{found}, but noise or echoes blur them by {_figure(self._ns(error))} ns", **figures
        )

    def frame_order(self) -> ProposalCheck:
        """Preamble, header and the other symbols. Nothing tells a reference symbol from data without decoding."""
        name, layout, six = "frame-order", self.layout, self.layout.preamble
        if not (six and layout.has_six_parts and layout.runs):
            return check(name, None, "it needs the six parts, and symbols after them")
        first = next(
            (each for each in layout.runs if each is not layout.header and self._spacing(each).passed), None
        )
        before = [each for each in layout.runs if first and each.start < first.start]
        ends = [six.end, *(each.end for each in before)]
        for end, run in zip(ends, [*before, first], strict=True) if first else ():
            if run and first and (gap := run.start - end) > max(2 * slack(run, six), 0.3 * run.size):
                detail = f"{_figure(self._ns(gap))} ns between the preamble and the data belong to no symbol"
                # Reference symbols may be weaker than the data, or cancel between emitters.
                is_symbols = (
                    abs(gap / first.pitch - round(gap / first.pitch)) * first.pitch < slack(first, six)
                    and run is first
                )
                if self._would_show_header() and run.evidence > SURE / 2 and not is_symbols:
                    return check(name, False, detail, gap_ns=self._ns(gap))
                return check(name, None, f"{detail} that was found, but noise or echoes could hide one")
        header, later = layout.header, layout.runs[1:]
        late = [each for each in later if layout.has_lead(each) and self._spacing(each).passed is False]
        is_data = header and self._is_table_1(header) and header.count > 4 and header.evidence > SURE
        if header and is_data and late and layout.follows(late[0], header) and not layout.has_lead(header):
            return check(name, False, "the symbols with the preamble's prefix come after the data's")
        if not (header and later and later[0] in self._symbols and layout.follows(later[0], header)):
            return check(name, None, "no header was found that other symbols directly follow")
        if self._spacing(header).passed and (
            late or abs(header.prefix / later[0].prefix - 1) < 0.3 or not layout.has_lead(header)
        ):
            return check(name, None, "the header cannot be told from the other symbols")
        count = sum(each.count for each in later)
        detail = f"the preamble, {header.count} symbols of header and {count} others follow without a gap"
        return check(name, True, detail, header_symbols=header.count, symbols=count)

    def _would_show_header(self) -> bool:
        six, lead = self.layout.preamble, self.layout.lead
        assert six
        assert lead
        sharp = lead.length - 4 * six.spread
        return six.likeness > 0.9 and worth(min(six.likeness, 0.95), sharp / six.grain) > SURE

    def fdzp(self) -> ProposalCheck:
        """It narrows the preamble and the header, and nothing after them."""
        name, layout = "fdzp", self.layout
        later = [each for each in self._symbols if each is not layout.header]
        if not (layout.preamble and layout.header and later):
            return check(name, None, "it needs the preamble, the header and later symbols")
        run = max(later, key=lambda each: each.evidence)
        factor = round(run.size / self._size)
        is_stretched = factor > 1 and abs(run.size / factor / self._size - 1) < _CLOCK and run.evidence > SURE
        if is_stretched and any(abs(run.prefix / run.size / each - 1) < 0.1 for each in PREFIX_SHARES):
            detail = f"the symbols after the header are {factor} times as long as Table 1's, as if padded too"
            return check(name, False, detail, factor=factor)
        spans = [(each.start, each.end) for each in (layout.preamble, layout.header)]
        edges = narrowing(layout.whole, spans, run)
        if not (edges and edges[1] > 1.7 * edges[0] and self.spacing().passed):
            return check(
                name, None, "no narrowing of preamble and header shows, and the proposal does not require one"
            )
        control_hz, data_hz = (each * self.sample_rate_hz for each in edges)
        detail = f"preamble and header end near {control_hz / 1e6:.2g} MHz"
        detail += f", and later symbols go on to {data_hz / 1e6:.3g} MHz"
        return check(name, True, detail, control_band_hz=control_hz, data_band_hz=data_hz)

    # --- The symbols after the header ----------------------------------------------------------------------

    def _is_table_1(self, run: Run) -> bool:
        return bool(self._spacing(run).passed and self._duration(run).passed)

    @property
    def _symbols(self) -> tuple[Run, ...]:
        """The header may have Table 1's numerology too, and then it shows as much as any symbol."""
        runs, later = self.layout.runs, self.layout.symbols
        exact = [each for each in runs if self._is_table_1(each) and (each is not runs[0] or each.count > 4)]
        # A short run with another spacing may be more of the header, if Table 1's symbols follow it.
        first = exact[0].start if exact else 0
        return tuple(
            each
            for each in runs
            if each in exact
            or (each in later and (each.start > first or each.count > 8 or self._spacing(each).passed))
        )

    def _no_symbols(self, name: str) -> ProposalCheck:
        if not (runs := self.layout.runs):
            return check(name, None, "no symbols were found: there are none, too few, or too much noise")
        run = runs[0]
        detail = f"the only symbols found may be a header's: {run.count} at {self.sample_rate_hz / run.size / 1e3:.5g} kHz"
        return check(name, None, f"{detail} with a prefix of {_figure(self._ns(run.prefix))} ns")

    def prefix(self) -> ProposalCheck:
        """Each symbol follows a copy of its last 160 or 320 ns."""
        if gap := self._gap():
            return check(
                "prefix",
                False,
                f"{self._ns(gap) / 1e3:.3g} us of signal after the header have no cyclic prefix",
            )
        return worst([self._duration(each) for each in self._symbols]) or self._no_symbols("prefix")

    def _duration(self, run: Run) -> ProposalCheck:
        doubt = run.prefix_error + run.size_error  # The prefix is what the size leaves of the pitch.
        prefix_ns, error_ns = self._ns(run.prefix), self._ns(doubt)
        off = min(abs(prefix_ns / (5120 * each) - 1) for each in PREFIX_SHARES)
        error = min(doubt / run.prefix, 1) * (1 + off)
        found = f"{run.count} symbols follow a copy of their last {_figure(prefix_ns)} ns"
        figures = {"prefix_ns": prefix_ns, "error_ns": error_ns, "symbols": run.count}
        if run.broken:
            return check(
                "prefix", False, f"in {run.broken} of {run.count} symbols the prefix is no copy", **figures
            )
        if off <= min(error + 0.01, 0.04) and error < 0.2:
            return check("prefix", True, found, **figures)
        if off > 1.6 * error + 0.02 and run.evidence > SURE:
            return check("prefix", False, f"{found}, not 160 or 320 ns{_EXEMPLARY}", **figures)
        return check(
            "prefix",
            None,
            f"{found}, give or take {_figure(error_ns)}: too few symbols for this noise",
            **figures,
        )

    def _gap(self) -> float:
        """The length of a stretch after the header that is strong and clean enough to show prefixes, and has none."""
        layout, six = self.layout, self.layout.preamble
        if not (six and layout.has_six_parts):
            return 0
        for run, following in pairwise([*layout.runs, None]):
            assert run
            # The capture's end may hold the start of a preamble.
            stop = following.start if following else layout.stop - (0 if self.is_whole else 7 * six.length)
            is_data = run in self._symbols or not self._symbols
            if (
                is_data
                and stop - run.end > 2 * self._size
                and (count := max(self._plain_symbols(view, run.end, stop) for view in layout.views))
            ):
                return count * self._size
        return 0

    def _plain_symbols(self, view: View, start: float, stop: float) -> int:
        """How many symbols' time of steady signal begins there, if their prefixes could not have been missed."""
        six, size = self.layout.preamble, self._size
        assert six
        sharp = PREFIX_SHARES[0] * size - 2 * six.spread
        if sharp < 3 * view.step or six.length < 32 * view.step or six.likeness < 0.9:
            return 0
        usual, count = view.power(start, start + 2 * size), 0
        while (
            count < 64
            and (end := start + (count + 1) * size) <= stop
            and 0.4 < view.power(end - size, end) / (usual + 1e-300) < 2.5
        ):
            count += 1
        likeness = 1 - six.noise(view) / (usual + 1e-300)
        is_strong = count > 1 and likeness > 0.9 and usual > 0.05 * view.power(six.start, six.end)
        values = (
            count * sharp * view.freedom(start, start + count * size, size / 2) / view.step
            if is_strong
            else 0
        )
        return count if worth(min(likeness, 0.93), values) > 1.5 * SURE else 0

    def spacing(self) -> ProposalCheck:
        """195.3 kHz."""
        return worst([self._spacing(each) for each in self._symbols]) or self._no_symbols("spacing")

    def _spacing(self, run: Run) -> ProposalCheck:
        spacing_hz, error = self.sample_rate_hz / run.size, run.size_error / run.size
        off = abs(spacing_hz / PROPOSAL_SPACING_HZ - 1)
        found = f"the subcarriers are {spacing_hz / 1e3:.1f} kHz apart"
        figures = {"spacing_hz": spacing_hz, "error_hz": error * spacing_hz, "symbols": run.count}
        if off <= _CLOCK + error and error < 2 * _NO_CLOCK:
            return check("spacing", True, found, **figures)
        if off > _NO_CLOCK + 2 * error and run.evidence > SURE:
            return check("spacing", False, f"{found}, not 195.3 kHz{_EXEMPLARY}", **figures)
        return check("spacing", None, f"{found}, which a clock's error or this noise may explain", **figures)

    def bandwidth(self) -> ProposalCheck:
        """No subcarriers beyond those of a column of Table 1. Loading may leave any of them out."""
        name = "bandwidth"
        if not self._symbols:
            return self._no_symbols(name)
        run = max(self._symbols, key=lambda each: each.evidence)
        power, edges, noise = measure_band(self.layout.whole, run)
        columns = [self.column] if self.column else built_in_numerologies()
        named = next((each for each in reversed(columns) if each.carriers in edges), None)
        widest, spacing_hz = columns[0], self.sample_rate_hz / run.size
        edge = (
            named.carriers
            if named
            else max(edges, default=0, key=lambda each: power[each - 5 : each + 1].sum() * each)
        )
        figures = {"highest_carrier": edge, "band_edge_hz": edge * spacing_hz} if edges else {}
        found = (
            f"the band ends at subcarrier {edge}, or {edge * spacing_hz / 1e6:.4g} MHz"
            if edges
            else "no band edge shows"
        )
        if not (self._spacing(run).passed or self.column):
            return check(name, None, f"{found}, but Table 1 has no column for this spacing", **figures)
        if named:
            return check(name, True, f"{found}, as in the {named.name} column", **figures)
        limit = widest.carriers
        inside, beyond = power[1 : limit + 1], power[limit + 1 : limit + 3]
        if len(beyond) == 2 and run.count > 3 and run.evidence > SURE:
            is_signal = beyond.mean() > max(0.4 * inside[-6:].mean(), 4 * noise[limit + 1])
            if is_signal and (beyond.mean() > 0.25 * inside.mean() or (edges and edges[0] > limit)):
                detail = f"{found}, and the {widest.name} column has only {limit} subcarriers{_EXEMPLARY}"
                return check(name, False, detail, **figures)
        if not edges:
            why = f"it is above the capture's Nyquist frequency of {self.sample_rate_hz / 2e6:.4g} MHz"
            return check(name, None, f"{found}: a low-pass or noise hides it, or {why}")
        if self.column and max(edges) < limit < len(power) - 3:
            return check(name, True, f"{found}, within the {limit} of the {widest.name} column", **figures)
        if self.column:
            return check(
                name, None, f"{found}, but the capture does not show what is beyond the column's", **figures
            )
        why = "which is no column's edge; a column may be loaded in part, so name the one that is meant"
        return check(name, None, f"{found}, {why}", **figures)


def worst(checks: list[ProposalCheck]) -> ProposalCheck | None:
    """Of several results on one statement: a failure, or else a pass, and then one with the most symbols."""
    order = {False: 0, True: 1, None: 2}
    return min(
        checks,
        default=None,
        key=lambda each: (order[each.passed], -each.measured.get("symbols", -1), not each.measured),
    )
