"""Faults in laying coded bits into symbols."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from owc._base.arrays import Array
from owc.phy.coding.repetition import header_sources
from owc.phy.coding.scrambler import shift_register
from owc.phy.header import COPIES
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.steps import Role
from owc.vectors.judging.hypotheses.common import counted, cyclic_shifts
from owc.vectors.judging.structure.places import joined
from owc.vectors.judging.trial import Guess, Trial

_ANY = 2
"""Stands for a bit of filler, which may have either value."""
_BY_CHANCE = 12
"""So many bits after a run's end may go on agreeing with the coded bits."""
_GLANCE = 64
"""The bits of two copies that are compared before the whole stage is."""
_MOST_SIZES = 6
"""Of the symbol sizes that divide the user's length, the nearest so many are tried."""


def repetition(trial: Trial) -> Iterator[Guess]:
    """Another number of copies, in runs of another length, or in symbols of another size."""
    bits, ours, found = trial.source.ravel(), trial.setting("copies"), trial.found.ravel()
    if not found.size:
        return
    common = min(found.size, bits.size)
    agreeing = int(np.append(found[:common] != bits[:common], True).argmax())
    likely = range(max(agreeing - _BY_CHANCE, 1), min(agreeing, ours.bits_per_symbol) + 1)
    again = found.astype(np.uint8).tobytes().find(bits[:_GLANCE].astype(np.uint8).tobytes(), bits.size)
    long_runs = [again] * (again > 0 and ours.copies > 1)
    lengths = sorted({1, trial.source.shape[-1], bits.size, *likely, *long_runs})
    for copies in sorted({*COPIES, ours.copies - 1, ours.copies + 1} - {0}):
        runs = lengths if copies > 1 else [ours.run] * (not long_runs)
        for run in runs:
            if (copies, run) != (ours.copies, ours.run) and _is_repeated(trial, copies, run):
                yield _other_repetition(trial, copies, run)
    if found.size != trial.expected.size and agreeing >= min(ours.run, bits.size):
        yield from _symbol_sizes(trial)


def _is_repeated(trial: Trial, copies: int, run: int) -> bool:
    """Whether the user has so many copies of each run of coded bits, through nearly all of the stage."""
    bits, found = trial.source.ravel(), trial.found.ravel()
    if copies > 1 and not np.array_equal(found[:run][:_GLANCE], found[run : 2 * run][:_GLANCE]):
        return False
    runs = np.pad(bits, (0, -bits.size % run), constant_values=_ANY).reshape(-1, run)
    sent = np.repeat(runs, copies, axis=0).ravel()
    count = min(sent.size, found.size)
    if count < 0.9 * min(trial.expected.size, sent.size):
        return False
    return bool(((sent[:count] == found[:count]) | (sent[:count] == _ANY)).all())


def _other_repetition(trial: Trial, copies: int, run: int) -> Guess:
    ours = trial.setting("copies")
    if copies != ours.copies:
        cause = f"each coded bit is sent {counted(copies, 'time')}, not {ours.copies}"
        return Guess("repetition-copies", cause, trial.found, cost=2)
    units = {1: "bit", trial.source.size: "frame", trial.source.shape[-1]: "codeword"}
    if unit := units.get(run):
        return Guess("repetition-order", f"the copies are made {unit} by {unit}, not run by run", trial.found)
    cause = f"the runs that are repeated have G = {run} bits, not {ours.run}"
    if trial.found.size != trial.expected.size and trial.found.size % (run * copies) == 0:
        cause += f", as with D = {run * copies} bits to a symbol, not {ours.bits_per_symbol}"
    return Guess("repetition-run", cause, trial.found, cost=2)


def _symbol_sizes(trial: Trial) -> Iterator[Guess]:
    """Symbols of another size, or more of them."""
    ours, total = trial.setting("copies"), trial.found.size
    right = ours.bits_per_symbol
    sizes = [size for size in range(right // 2, 2 * right + 1) if total % size == 0]
    fitting = []
    for size in sorted(sizes, key=lambda each: abs(each - right))[:_MOST_SIZES]:
        theirs = replace(ours, bits_per_symbol=size, least_symbols=total // size if size == right else 0)
        values = trial.step.function(trial.source, copies=theirs)
        if size == right:
            words = f"filler makes them {len(values)} symbols, not {ours.symbols}"
            yield Guess("symbol-size", f"the coded bits are right, but {words}", values, cost=1)
        elif np.array_equal(values.ravel(), trial.found.ravel()):
            fitting.append(size)
    if fitting:
        words = f"filler makes them {total} bits, not {trial.expected.size}: a symbol has D = "
        words += f"{' or '.join(map(str, fitting))} bits, not {right}, as with other data subcarriers or index bits"
        yield Guess("symbol-size", f"the coded bits are right, but {words}", trial.found, cost=1)


def alignment(trial: Trial) -> Iterator[Guess]:
    """Codewords or runs that each start at a boundary, where they should follow on."""
    ours, filler, codewords = trial.setting("copies"), trial.setting("filler"), trial.source
    cause = "the codewords are joined column by column, so that their bits alternate"
    yield Guess("column-major", cause, trial.step.function(codewords.T.reshape(codewords.shape)), cost=2)
    width, sent = ours.bits_per_symbol, ours.run * ours.copies
    fills = {
        "filler": shift_register(filler.filler_seed, filler.taps, width + 64),
        "zeros": np.zeros(width + 64, np.uint8),
    }

    def filled(rows: Array, multiple: int, fill: Array) -> Array:
        return np.hstack([rows, np.tile(fill[: -rows.shape[1] % multiple], (len(rows), 1))])

    units = [*((size, f"{size} bits") for size in (8, 16, 32, 64)), (ours.run, "G bits"), (width, "a symbol")]

    def fitting(ways: dict[tuple[str, str], Array]) -> Iterator[tuple[str, str, Array]]:
        """The filler starts with zeros, and one length is a multiple of several, so each fit is told."""
        for values in {each.tobytes(): each for each in ways.values()}.values():
            same = [key for key, each in ways.items() if np.array_equal(each, values)]
            whats, sizes = (" or ".join(dict.fromkeys(each)) for each in zip(*same, strict=True))
            yield whats, sizes, values

    padded = {(what, unit): filled(codewords, size, fills[what]) for what in fills for size, unit in units}
    for what, unit, rows in fitting(padded):
        cause = f"each codeword gets {what} up to a multiple of {unit}, and the next should follow on at once"
        yield Guess("filler", cause, trial.step.function(rows), cost=2)
    runs = trial.expected.ravel()[: ours.runs * sent].reshape(-1, sent)
    for what, _, rows in fitting({(what, ""): filled(runs, width, fill) for what, fill in fills.items()}):
        cause = f"each symbol has the copies of one run and then {what}, and the next run should follow on at once"
        yield Guess("filler", cause, rows, cost=2)


def index_bits(trial: Trial) -> Iterator[Guess]:
    """The bits of the subcarriers and those of the indices taken from other places in the row."""
    step = trial.step
    if step.role is Role.INTERLEAVER:
        for cause, row in _other_rows(trial.source, trial.subcarriers):
            yield Guess("index-bits", cause, step.function(row))
    elif not trial.direct:
        for reader in trial.chain.steps.values():
            if reader.role is Role.INTERLEAVER and step.name in reader.inputs:
                for cause, row in _other_rows(trial.expected, reader.settings["subcarriers"]):
                    yield Guess("index-bits", cause, row, began=Role.INTERLEAVER)


def _other_rows(bits: Array, carriers: CarrierMap) -> Iterator[tuple[str, Array]]:
    """Each way to misread the rows, with the rows from which the right way reads the same."""
    if not (count := bits.shape[1] - carriers.bits_per_symbol):
        return
    cause = "the index bits are taken from the start of each row, and the subcarriers' bits from its end"
    yield cause, np.roll(bits, -count, axis=1)
    own = carriers.bits[(carriers.bits > 0) & ~carriers.is_pilot]
    widths = np.stack([own, np.full(len(own), count // len(own))], axis=1)
    for side, sizes, is_index in (("after", widths, [0, 1]), ("before", widths[:, ::-1], [1, 0])):
        order = np.repeat(np.tile(is_index, len(own)), sizes.ravel()).argsort(kind="stable")
        yield (
            f"each subcarrier takes its index bits straight {side} its own, not from the end of the row",
            bits[:, order],
        )


def header_repetition(trial: Trial) -> Iterator[Guess]:
    """Another shift from one copy of the header's codeword to the next."""
    ours, size = trial.setting("shift"), len(trial.source)
    for shift in range(-8, 9):
        values = trial.source[header_sources(trial.expected.size, shift, len(trial.source))].reshape(
            trial.expected.shape
        )
        cause = f"each further copy is shifted by {shift} bits, not {ours}"
        yield Guess("repetition-shift", cause, values, choices={"header.repetition_shift": shift})
    if not trial.aligned:
        return
    shifted = cyclic_shifts(trial.source)
    copies = np.split(trial.found.ravel(), range(size, trial.found.size, size))
    fitting = [np.flatnonzero((shifted[:, : len(copy)] == copy).all(axis=1)) for copy in copies]
    if all(len(shifts) for shifts in fitting):
        theirs = joined([str(shifts[0]) for shifts in fitting])
        right = joined([str(ours * at) for at in range(len(copies))])
        cause = f"the copies of the codeword are shifted by {theirs} bits, not {right}"
        yield Guess("repetition-shift", cause, trial.found, cost=4)
