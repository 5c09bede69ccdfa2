"""Faults in laying coded bits into symbols."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from owc.phy.coding.repetition import header_sources
from owc.phy.header import COPIES
from owc.phy.steps import Role
from owc.vectors.judging.structure.places import joined
from owc.vectors.judging.trial import Guess, Trial


def repetition(trial: Trial) -> Iterator[Guess]:
    """Another number of copies, in runs of another length, or in symbols of another size."""
    bits, ours, found = trial.source.ravel(), trial.setting("copies"), trial.found.ravel()
    if not found.size:
        return
    common = min(found.size, bits.size)
    first = int(np.append(found[:common] != bits[:common], True).argmax())
    for copies in sorted({*COPIES, ours.copies - 1, ours.copies + 1} - {0}):
        lengths = (
            {
                1,
                trial.source.shape[-1],
                bits.size,
                *range(max(first - 12, 1), min(first, ours.bits_per_symbol) + 1),
            }
            if copies > 1
            else {ours.run}
        )
        for run in sorted(lengths):
            if copies > 1 and not np.array_equal(found[:run][:64], found[run : 2 * run][:64]):
                continue
            sent = np.repeat(
                np.pad(bits, (0, -bits.size % run), constant_values=2).reshape(-1, run), copies, axis=0
            ).ravel()
            count = min(sent.size, found.size)
            if (
                (copies, run) != (ours.copies, ours.run)
                and count >= min(trial.expected.size, sent.size) * 0.9
                and ((sent[:count] == found[:count]) | (sent[:count] == 2)).all()
            ):
                unit = {1: "bit", bits.size: "frame", trial.source.shape[-1]: "codeword"}.get(run)
                if copies != ours.copies:
                    yield Guess(
                        "repetition-copies",
                        f"each coded bit is sent {copies} time{'s' * (copies > 1)}, not {ours.copies}",
                        trial.found,
                        2,
                    )
                elif unit:
                    yield Guess(
                        "repetition-order",
                        f"the copies are made {unit} by {unit}, not run by run",
                        trial.found,
                    )
                else:
                    yield Guess(
                        "repetition-run",
                        f"the runs that are repeated have G = {run} bits, not {ours.run}",
                        trial.found,
                        2,
                    )
    if found.size != trial.expected.size and first >= min(ours.run, bits.size):
        sizes = [
            each
            for each in range(ours.bits_per_symbol // 2, 2 * ours.bits_per_symbol + 1)
            if found.size % each == 0
        ]
        for size in sorted(sizes, key=lambda each: abs(each - ours.bits_per_symbol))[:6]:
            theirs = replace(
                ours, bits_per_symbol=size, least_symbols=found.size // size * (size == ours.bits_per_symbol)
            )
            values = trial.step.function(trial.source, copies=theirs)
            words = f"hold D = {size} bits each, not {ours.bits_per_symbol}, as with other data subcarriers or index bits"
            cause = f"the coded bits are right, but {f'the symbols {words}' if size != ours.bits_per_symbol else f'filler makes them {len(values)} symbols, not {ours.symbols}'}"
            yield Guess("symbol-size", cause, values, 1)


def index_bits(trial: Trial) -> Iterator[Guess]:
    """The bits of the subcarriers and those of the indices taken from other places in the row."""
    carriers = next(
        (
            each.settings["subcarriers"]
            for each in trial.chain.steps.values()
            if each.role is Role.INTERLEAVER and trial.step.name in each.inputs
        ),
        None,
    )
    if carriers and not trial.direct and (count := trial.expected.shape[1] - carriers.bits_per_symbol):
        cause = "the index bits are taken from the start of each row, and the subcarriers' bits from its end"
        yield Guess("index-bits", cause, np.roll(trial.expected, -count, axis=1), began=Role.INTERLEAVER)


def header_repetition(trial: Trial) -> Iterator[Guess]:
    """Another shift from one copy of the header's codeword to the next."""
    ours, size = trial.setting("shift"), len(trial.source)
    for shift in range(-8, 9):
        values = trial.source[header_sources(trial.expected.size, shift)].reshape(trial.expected.shape)
        cause = f"each further copy is shifted by {shift} bits, not {ours}"
        yield Guess("repetition-shift", cause, values, choices={"header.repetition_shift": shift})
    if trial.aligned:
        turned = trial.source[(np.arange(size) + np.arange(size)[:, None]) % size]
        copies = np.split(trial.found.ravel(), range(size, trial.found.size, size))
        shifts = [np.flatnonzero((turned[:, : len(each)] == each).all(axis=1)) for each in copies]
        if all(map(len, shifts)):
            theirs, right = (
                joined([str(each) for each in some])
                for some in ([each[0] for each in shifts], ours * np.arange(len(copies)))
            )
            yield Guess(
                "repetition-shift",
                f"the copies of the codeword are shifted by {theirs} bits, not {right}",
                trial.found,
                4,
            )
