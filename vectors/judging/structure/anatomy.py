"""The coordinates of a stage's values: its axes, and the pieces that a step of its role is made of."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from owc._base.arrays import Array
from owc.phy.air.pictures.border import CELLS, DEPTH, header_places
from owc.phy.coding.blocks import CHECK_BITS
from owc.phy.header import FIELDS, HEADER_BITS
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.steps import Role
from owc.vectors.judging.chain import UNFIT
from owc.vectors.judging.structure.places import Coordinate
from owc.vectors.judging.trial import Trial

_HEADER_CODEWORD = 336


def coordinates(trial: Trial) -> list[Coordinate]:
    """A piece that a step's settings do not show is left out."""
    expected, found = trial.expected, []
    for source in (_of_role, _of_subcarriers):
        with suppress(*UNFIT):
            for each in source(trial):
                np.broadcast_to(each.values, expected.shape)
                found.append(each._replace(values=each.values.astype(int)))
    for axis, numbers in zip(trial.step.axes, np.indices(expected.shape, sparse=True), strict=False):
        if numbers.size > 1:
            found.append(
                Coordinate("subcarrier", numbers + 1) if axis == "carrier" else Coordinate(axis, numbers)
            )
    if expected.ndim > 1 and len(expected) > 1 and "row" not in trial.step.axes:
        found.append(
            Coordinate("position", np.arange(expected.size).reshape(expected.shape), axes=trial.step.axes)
        )
    if expected.dtype.kind == "f" and 0.2 < np.mean(expected == 0) < 1:
        found.append(
            Coordinate(
                "",
                (expected == 0).astype(int),
                ["the values that should be lit", "the values that should be 0"],
            )
        )
    for name, values in zip(trial.step.inputs, trial.inputs, strict=False):
        values = values[..., None] if values.shape == expected.shape[:-1] else values
        if values.shape[: expected.ndim - 1] != expected.shape[:-1] or values.shape[-1] not in (
            1,
            expected.shape[-1],
        ):
            continue
        if values.dtype.kind == "f" and values.min() < 0:
            signs = [f"the samples where {name} is {sign}" for sign in ("positive", "negative")]
            found.append(Coordinate("", (values < 0).astype(int), signs))
        elif values.dtype.kind == "u" and trial.chain.role(name) is Role.SELECTOR:
            found.append(Coordinate("index", values.astype(int)))
    return found


def pieces(lengths: dict[str, int], noun: str = "") -> Coordinate:
    """Named stretches along the last axis."""
    return Coordinate(noun, np.repeat(np.arange(len(lengths)), list(lengths.values())), list(lengths))


def _along(coordinate: Coordinate, axis: int, stage: Array) -> Coordinate:
    return coordinate._replace(values=coordinate.values.reshape(-1, *[1] * (stage.ndim - 1 - axis)))


def _of_role(trial: Trial) -> Iterator[Coordinate]:
    expected, settings, role = trial.expected, trial.step.settings, trial.step.role
    size, in_planes = expected.shape[-1], "row" in trial.step.axes
    if role is Role.SCRAMBLER:
        yield from _of_role(replace(trial, step=trial.chain.steps[trial.step.inputs[0]]))
    elif role is Role.FIELDS and size == HEADER_BITS:
        yield pieces({field.name: field.width for field in FIELDS}, "the field")
    elif role is Role.CHECK:
        yield pieces({"the fields": size - settings["width"], "the CRC": settings["width"]})
    elif role is Role.BLOCKS:
        room, bits = size - CHECK_BITS, 8 * settings["length"]
        stream = pieces(
            {
                "the payload": bits,
                "the payload's CRC": CHECK_BITS,
                "the padding": len(expected) * room - bits - CHECK_BITS,
            }
        )
        numbers = np.pad(stream.values.reshape(-1, room), ((0, 0), (0, CHECK_BITS)), constant_values=3)
        yield Coordinate("", numbers, [*stream.names, "the block's CRC"])
    elif role is Role.CODE and "code" in settings:
        code = settings["code"]
        groups = [f"u_{j}" for j in range(code.k // code.z)] + [f"p_{i}" for i in range(len(code.base))]
        yield pieces({"the information bits": code.k, "the parity": size - code.k})
        yield pieces(dict.fromkeys(groups, code.z), "the group")
        yield Coordinate("group's bit", np.arange(size) % code.z)
    elif role is Role.REPETITION and "copies" in settings:
        yield from _of_copies(trial)
    elif role is Role.REPETITION:
        copy = np.arange(expected.size).reshape(expected.shape) // _HEADER_CODEWORD
        yield Coordinate("", copy, [f"copy {at} of the codeword" for at in range(copy.max() + 1)])
    elif role is Role.SPECTRUM and in_planes:
        yield pieces(
            {
                "column 0": 1,
                "the subcarriers' half": size // 2 - 1,
                "column N/2": 1,
                "the mirror half": size // 2 - 1,
            }
        )
    elif role is Role.SPECTRUM:
        count, half = trial.source.shape[1], expected.shape[1] // 2
        bins = pieces(
            {"bin 0": 1, "the subcarriers' bins": count, "the unused bins": half - 1 - count, "bin N/2": 1}
        )
        mirror = np.where(bins.values[-2:0:-1] == 1, 4, 2)
        yield _along(
            Coordinate("", np.r_[bins.values, mirror], [*bins.names, "the mirror image"]), 1, expected
        )
    elif role is Role.PREFIX and in_planes:
        margin = settings["margin"]
        band = pieces({"top": margin, "": size - 2 * margin, "bottom": margin}).values
        sides = [
            f"the {a} {b}".replace("  ", " ").strip()
            for a in ("top", "", "bottom")
            for b in ("left", "", "right")
        ]
        names = [
            f"{side} {('corner', 'margin')[at % 2]}" if at != 4 else "the plane"
            for at, side in enumerate(sides)
        ]
        yield Coordinate("", 3 * band[:, None] + band, names)
        yield Coordinate("", (band[:, None] == 1) & (band == 1), ["the cyclic extension", "the plane"])
    elif role in (Role.PREFIX, Role.FDZP):
        axis, prefix = min(expected.ndim - 1, 1), settings["prefix"] * (1 + settings.get("padding", 0))
        yield _along(
            pieces({"the prefix": prefix, "the samples after the prefix": expected.shape[axis] - prefix}),
            axis,
            expected,
        )
    elif role is Role.PREAMBLE:
        yield Coordinate("part", np.arange(size) // len(trial.source))
    elif role in (Role.FRAME, Role.LIGHT):
        chain = trial.chain
        yield _along(
            pieces(
                {name: chain.length(name, chain.reference[name]) for name in chain.parts(trial.step.name)},
                "the part",
            ),
            0,
            expected,
        )
    elif role is Role.MAPPER and expected.shape[1:] == (CELLS, CELLS):
        yield from _of_border()


def _of_copies(trial: Trial) -> Iterator[Coordinate]:
    expected, copies = trial.expected, trial.setting("copies")
    position = np.arange(expected.size).reshape(expected.shape)
    is_filler = trial.step.function(trial.source ^ 1) == expected
    after = position >= copies.runs * copies.run * copies.copies
    names = ["the coded bits", "the filler of the last run", "the filler after the last run"]
    yield Coordinate(
        "", 1 * is_filler + after, names if copies.copies > 1 else [names[0], "the filler", names[2]]
    )
    if copies.copies > 1:
        yield Coordinate(
            "",
            position // copies.run % copies.copies,
            [f"copy {at} of each run" for at in range(copies.copies)],
        )
    for step in trial.chain.steps.values():
        if trial.step.name in step.inputs and (carriers := step.settings.get("subcarriers")):
            own = carriers.bits_per_symbol
            yield pieces({"the subcarriers' bits": own, "the index bits": expected.shape[1] - own})


def _of_border() -> Iterator[Coordinate]:
    edge = np.minimum(np.arange(CELLS), np.arange(CELLS)[::-1])
    kinds = np.where(np.minimum(edge[:, None], edge) >= DEPTH, 1, 0)
    kinds[np.ix_((edge >= 1) & (edge <= 6), (edge >= 1) & (edge <= 6))] = 2
    rows, columns = header_places()
    sides, quarters = np.full_like(kinds, 4), np.full_like(kinds, 4)
    for down, across in np.ndindex(2, 2):
        kinds[rows + down, columns + across], sides[rows + down, columns + across] = (
            3,
            np.arange(len(rows)) % 4,
        )
    for turns, (down, across) in product(range(4), np.ndindex(2, 2)):
        np.rot90(quarters, turns)[1 + down : DEPTH - 1 : 2, DEPTH + across : -DEPTH : 2] = 2 * down + across
    yield Coordinate(
        "", quarters, [f"cell {at} of each header bit's 2 by 2" for at in np.ndindex(2, 2)] + [""]
    )
    yield Coordinate("", kinds, ["the white cells", "the inside", "the corner marks", "the header's cells"])
    yield Coordinate(
        "",
        sides,
        [
            f"the header's cells {side}"
            for side in ("at the top", "on the right", "at the bottom", "on the left")
        ]
        + [""],
    )


def subcarriers_of(trial: Trial) -> CarrierMap | None:
    """Those of a stage of cells: its step's, or those of the step before or beside it."""
    steps = trial.chain.steps
    for step in (trial.step, *(each for each in steps.values() if each.part == trial.step.part)):
        if (
            isinstance(carriers := step.settings.get("subcarriers"), CarrierMap)
            and "carrier" in trial.step.axes
        ):
            return carriers
    return None


def _of_subcarriers(trial: Trial) -> Iterator[Coordinate]:
    if not (carriers := subcarriers_of(trial)):
        return

    def shaped(columns: Array) -> Array:
        cells = carriers.shaped(columns[None])
        return cells.reshape(*cells.shape, *[1] * (trial.expected.ndim - cells.ndim))

    kinds = 1 * (carriers.bits > 0) + carriers.is_pilot
    yield Coordinate(
        "", shaped(kinds), ["the subcarriers without bits", "the data subcarriers", "the pilots"]
    )
    yield Coordinate(
        "",
        shaped(carriers.bits),
        [f"the subcarriers of {bits} bits" for bits in range(carriers.bits.max() + 1)],
    )
    if trial.step.role is Role.ROTATION:
        turns = np.round(np.angle(carriers.rotation) / (np.pi / 2)).astype(int) % 4
        yield Coordinate("", shaped(turns), [f"the subcarriers whose Q is {turn}" for turn in range(4)])
    if trial.step.role is Role.MAPPER:
        bits = shaped(carriers.bits)
        first = trial.source >> 1 & 3  # The outer columns of a rectangle, which a cross folds.
        yield Coordinate(
            "", (first == 0) & (bits % 2 == 1) & (bits >= 5), ["", "the folded points of the cross"]
        )
    if trial.step.kind == "labels":
        turn = np.full(len(carriers.bits), len(carriers.order))
        turn[carriers.order] = np.arange(len(carriers.order))
        yield Coordinate("fill position", shaped(turn))
