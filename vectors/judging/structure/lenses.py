"""Other ways to look at a stage, in which a fault of its step has a simpler structure."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from owc._base.arrays import Array
from owc.phy.air.pictures.border import CELLS, DEPTH
from owc.phy.coding.blocks import CHECK_BITS, octet_bits, passes_check
from owc.phy.steps import Kind, Role
from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.structure.anatomy import payload_pieces
from owc.vectors.judging.structure.difference import Difference
from owc.vectors.judging.structure.places import Coordinate
from owc.vectors.judging.trial import Trial

Lens = tuple[str, Difference]
"""The words that lead a description, and the difference that it is of."""


def lenses(trial: Trial) -> Iterator[Lens]:
    """Those that suit the step's role."""
    match trial.step.role:
        case Role.SEQUENCE if trial.aligned:
            yield _tones(trial)
        case Role.SCRAMBLER if trial.aligned:
            yield _added(trial)
        case Role.BLOCKS:
            yield from _without_checks(trial)
        case Role.MAPPER if trial.aligned:
            yield from _top_of_border(trial)
        case Role.REFERENCE if trial.aligned:
            yield from _without_extension(trial)
        case Role.PAYLOAD:
            theirs, ours = (octet_bits(each.astype(np.uint8)) for each in (trial.found, trial.expected))
            yield "as a stream of bits, ", _seen(trial, theirs, ours, "bits", ("bit",))
        case Role.REPETITION if trial.aligned:
            yield from _one_kind_of_bits(trial)


def _seen(
    trial: Trial,
    theirs: Array,
    ours: Array,
    kind: Kind,
    axes: tuple[str, ...],
    *pieces: Coordinate,
    gain: float = 1,
) -> Difference:
    """These values as a stage without a role or inputs. The tolerance grows by the `gain`."""
    tolerance = trial.observed.tolerance and gain * trial.tolerance
    step = trial.step.but(kind=kind, axes=axes, role=None, inputs=(), settings={})
    plain = replace(trial, step=step, inputs=(), expected=ours, observed=Observed(theirs, tolerance))
    return Difference(plain, pieces)


def _added(trial: Trial) -> Lens:
    theirs, ours = trial.source ^ trial.found, trial.source ^ trial.expected
    return "in the scrambler's sequence, ", _seen(trial, theirs, ours, "bits", trial.step.axes)


def _tones(trial: Trial) -> Lens:
    theirs, ours = (np.fft.rfft(each, norm="forward") for each in (trial.found, trial.expected))
    tones = _seen(trial, theirs, ours, "complex", ("tone",), gain=4 / len(ours) ** 0.5)
    return "among the tones of sequence A, ", tones


def _without_checks(trial: Trial) -> Iterator[Lens]:
    """Blocks whose CRCs are right for what they hold."""
    expected, settings = trial.expected, trial.step.settings
    if "check" not in settings or trial.found.size % expected.shape[1]:
        return
    blocks = trial.found.reshape(-1, expected.shape[1]).astype(np.uint8)
    if passes_check(blocks, settings["check"]).all():
        theirs, ours = blocks[:, :-CHECK_BITS].ravel(), expected[:, :-CHECK_BITS].ravel()
        pieces = payload_pieces(settings["length"], len(ours))
        yield "before the blocks get their CRCs, ", _seen(trial, theirs, ours, "bits", ("bit",), pieces)


def _top_of_border(trial: Trial) -> Iterator[Lens]:
    found, expected = trial.found, trial.expected
    if expected.shape[1:] != (CELLS, CELLS):
        return
    wrong = (found != expected).any(axis=0)
    if not all(np.rot90(wrong, turns)[:DEPTH, DEPTH:-DEPTH].any() for turns in range(4)):
        return
    top = np.s_[:, :DEPTH, DEPTH - 1 : 1 - DEPTH]
    pieces = [
        each._replace(values=np.broadcast_to(each.values, expected.shape)[top])
        for each in Difference(trial).coordinates
        if each.names or each.noun == "column"
    ]
    cells = _seen(trial, found[top], expected[top], "bits", ("picture", "row", "cell"), *pieces)
    yield "the header's cells are wrong on all four sides; at the top, ", cells


def _without_extension(trial: Trial) -> Iterator[Lens]:
    """Planes whose cyclic extension is right for what they hold."""
    step, found = trial.step, trial.found
    if "plan" not in step.settings or not (margin := step.settings["plan"].options.prefix):
        return
    plane = np.s_[..., margin:-margin, margin:-margin]
    extended = np.pad(found[plane], [(0, 0), (margin, margin), (margin, margin)], "wrap")
    if np.array_equal(extended, found):
        planes = _seen(trial, found[plane], trial.expected[plane], step.kind, step.axes)
        yield "within its cyclic extension, ", planes


def _one_kind_of_bits(trial: Trial) -> Iterator[Lens]:
    """The index bits or the subcarriers' bits, if the others are right."""
    step, found, expected = trial.step, trial.found, trial.expected
    for reader in trial.chain.steps.values():
        if step.name not in reader.inputs or not (carriers := reader.settings.get("subcarriers")):
            continue
        own, index = np.s_[:, : carriers.bits_per_symbol], np.s_[:, carriers.bits_per_symbol :]
        for name, some, rest in (("index bits", index, own), ("subcarriers' bits", own, index)):
            if expected[some].size and expected[rest].size and np.array_equal(found[rest], expected[rest]):
                yield (
                    f"among the {name} alone, ",
                    _seen(trial, found[some], expected[some], "bits", step.axes),
                )
