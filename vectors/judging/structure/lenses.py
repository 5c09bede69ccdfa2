"""Other ways to look at a stage, in which a fault of its step has a simpler structure."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from owc._base.arrays import Array
from owc.phy.air.pictures.border import CELLS, DEPTH
from owc.phy.coding.blocks import CHECK_BITS, octet_bits, passes_check
from owc.phy.steps import Kind, Role
from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.structure.anatomy import pieces
from owc.vectors.judging.structure.difference import Difference
from owc.vectors.judging.structure.places import Coordinate
from owc.vectors.judging.trial import Trial


def lenses(trial: Trial) -> Iterator[tuple[str, Difference]]:
    """Each with the words that lead its description."""
    step, found, expected, settings = trial.step, trial.found, trial.expected, trial.step.settings

    def seen(
        theirs: Array, ours: Array, kind: Kind, axes: tuple[str, ...], *more: Coordinate, gain: float = 1
    ) -> Difference:
        tolerance = trial.observed.tolerance and gain * trial.tolerance
        plain = step.but(kind=kind, axes=axes, role=None, inputs=(), settings={})
        return Difference(
            replace(trial, step=plain, inputs=(), expected=ours, observed=Observed(theirs, tolerance)), more
        )

    if step.role is Role.SEQUENCE and trial.aligned:
        theirs, ours = (np.fft.rfft(each, norm="forward") for each in (found, expected))
        yield (
            "among the tones of sequence A, ",
            seen(theirs, ours, "complex", ("tone",), gain=4 / len(ours) ** 0.5),
        )
    if step.role is Role.BLOCKS and "check" in settings and found.size % expected.shape[1] == 0:
        blocks = found.reshape(-1, expected.shape[1]).astype(np.uint8)
        if passes_check(blocks, settings["check"]).all():
            theirs, ours, bits = (
                blocks[:, :-CHECK_BITS].ravel(),
                expected[:, :-CHECK_BITS].ravel(),
                8 * settings["length"],
            )
            parts = pieces(
                {
                    "the payload": bits,
                    "the payload's CRC": CHECK_BITS,
                    "the padding": len(ours) - bits - CHECK_BITS,
                }
            )
            yield "before the blocks get their CRCs, ", seen(theirs, ours, "bits", ("bit",), parts)
    if step.role is Role.MAPPER and trial.aligned and expected.shape[1:] == (CELLS, CELLS):
        wrong = (found != expected).any(axis=0)
        if all(np.rot90(wrong, turns)[:DEPTH, DEPTH:-DEPTH].any() for turns in range(4)):
            top = np.s_[:, :DEPTH, DEPTH - 1 : 1 - DEPTH]
            whole = Difference(trial).coordinates
            cut = [
                each._replace(values=np.broadcast_to(each.values, expected.shape)[top])
                for each in whole
                if each.names or each.noun == "column"
            ]
            yield (
                "the header's cells are wrong on all four sides; at the top, ",
                seen(found[top], expected[top], "bits", ("picture", "row", "cell"), *cut),
            )
    if (
        step.role is Role.REFERENCE
        and trial.aligned
        and "plan" in settings
        and (margin := settings["plan"].options.prefix)
    ):
        plane = np.s_[..., margin:-margin, margin:-margin]
        if np.array_equal(np.pad(found[plane], [(0, 0), *[(margin, margin)] * 2], "wrap"), found):
            yield "within its cyclic extension, ", seen(found[plane], expected[plane], step.kind, step.axes)
    if step.role is Role.PAYLOAD:
        theirs, ours = (octet_bits(each.astype(np.uint8)) for each in (found, expected))
        yield "as a stream of bits, ", seen(theirs, ours, "bits", ("bit",))
    if step.role is Role.REPETITION and trial.aligned:
        for carriers in (
            each.settings.get("subcarriers")
            for each in trial.chain.steps.values()
            if step.name in each.inputs
        ):
            own = carriers.bits_per_symbol if carriers else expected.shape[1]
            for name, some, rest in (
                ("index bits", np.s_[:, own:], np.s_[:, :own]),
                ("subcarriers' bits", np.s_[:, :own], np.s_[:, own:]),
            ):
                if (
                    expected[some].size
                    and expected[rest].size
                    and np.array_equal(found[rest], expected[rest])
                ):
                    yield f"among the {name} alone, ", seen(found[some], expected[some], "bits", step.axes)
