"""The coordinates of a stage's values: its axes, and the pieces that a step of its role is made of."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from owc._base.arrays import Array
from owc.phy.air.pictures.border import CELLS, DEPTH, header_places
from owc.phy.coding.blocks import CHECK_BITS
from owc.phy.coding.repetition import Sections
from owc.phy.header import FIELDS, HEADER_BITS
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.steps import Role
from owc.vectors.judging.chain import UNFIT
from owc.vectors.judging.structure.places import Coordinate
from owc.vectors.judging.trial import Trial

_HEADER_CODEWORD_BITS = 336
_PARTS_OF_EXTENDED_PLANE = (
    *("the top left corner", "the top margin", "the top right corner"),
    *("the left margin", "the plane", "the right margin"),
    *("the bottom left corner", "the bottom margin", "the bottom right corner"),
)


def coordinates(trial: Trial) -> list[Coordinate]:
    """A piece that a step's settings do not show is left out."""
    expected, found = trial.expected, []
    for source in (_of_role, _of_subcarriers):
        with suppress(*UNFIT):
            for each in source(trial):
                np.broadcast_to(each.values, expected.shape)
                found.append(each._replace(values=each.values.astype(int)))
    return [*found, *_of_axes(trial), *_of_values(trial)]


def _of_axes(trial: Trial) -> Iterator[Coordinate]:
    expected, axes = trial.expected, trial.step.axes
    indices: tuple[Array, ...] = np.indices(expected.shape, sparse=True)
    for axis, numbers in zip(axes, indices, strict=False):
        if numbers.size > 1:
            yield Coordinate("subcarrier", numbers + 1) if axis == "carrier" else Coordinate(axis, numbers)
    if expected.ndim > 1 and len(expected) > 1 and "row" not in axes:
        yield Coordinate("position", _positions(expected), axes=axes)


def _of_values(trial: Trial) -> Iterator[Coordinate]:
    """By what a value should be, and by what the step was given in its place."""
    expected = trial.expected
    if expected.dtype.kind == "f" and 0.2 < np.mean(expected == 0) < 1:
        names = ["the values that should be lit", "the values that should be 0"]
        yield Coordinate("", (expected == 0).astype(int), names)
    for name, given in zip(trial.step.inputs, trial.inputs, strict=False):
        values = given[..., None] if given.shape == expected.shape[:-1] else given
        has_same_rows = values.shape[: expected.ndim - 1] == expected.shape[:-1]
        if not has_same_rows or values.shape[-1] not in (1, expected.shape[-1]):
            continue
        if values.dtype.kind == "f" and values.min() < 0:
            signs = [f"the samples where {name} is {sign}" for sign in ("positive", "negative")]
            yield Coordinate("", (values < 0).astype(int), signs)
        elif values.dtype.kind == "u" and trial.chain.role(name) is Role.SELECTOR:
            yield Coordinate("index", values.astype(int))


def _positions(stage: Array) -> Array:
    return np.arange(stage.size).reshape(stage.shape)


def pieces(lengths: dict[str, int], noun: str = "") -> Coordinate:
    """Named stretches along the last axis."""
    return Coordinate(noun, np.repeat(np.arange(len(lengths)), list(lengths.values())), list(lengths))


def payload_pieces(octets: int, bits: int) -> Coordinate:
    """Of the `bits` that are cut into blocks, for a payload of so many octets."""
    padding = bits - 8 * octets - CHECK_BITS
    return pieces({"the payload": 8 * octets, "the payload's CRC": CHECK_BITS, "the padding": padding})


def _along(coordinate: Coordinate, axis: int, stage: Array) -> Coordinate:
    """Stretches along another axis than the last."""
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
        yield _of_blocks(trial)
    elif role is Role.CODE and "code" in settings:
        yield from _of_codeword(trial)
    elif role is Role.REPETITION and "copies" in settings:
        yield from _of_copies(trial)
    elif role is Role.REPETITION:
        copy = _positions(expected) // _HEADER_CODEWORD_BITS
        yield Coordinate("", copy, [f"copy {at} of the codeword" for at in range(copy.max() + 1)])
    elif role is Role.SPECTRUM and in_planes:
        half = size // 2 - 1
        yield pieces({"column 0": 1, "the subcarriers' half": half, "column N/2": 1, "the mirror half": half})
    elif role is Role.SPECTRUM:
        yield _of_spectrum(trial)
    elif role is Role.PREFIX and in_planes:
        yield from _of_extended_plane(size, settings["margin"])
    elif role in (Role.PREFIX, Role.FDZP):
        yield _of_prefix(trial)
    elif role is Role.PREAMBLE:
        yield Coordinate("part", np.arange(size) // len(trial.source))
    elif role in (Role.FRAME, Role.LIGHT):
        chain = trial.chain
        lengths = {name: chain.length(name, chain.reference[name]) for name in chain.parts(trial.step.name)}
        yield _along(pieces(lengths, "the part"), 0, expected)
    elif role is Role.MAPPER and expected.shape[1:] == (CELLS, CELLS):
        yield from (_quarters_of_border(), _kinds_of_border(), _sides_of_border())


def _of_blocks(trial: Trial) -> Coordinate:
    room = trial.expected.shape[-1] - CHECK_BITS
    stream = payload_pieces(trial.setting("length"), len(trial.expected) * room)
    numbers = np.pad(
        stream.values.reshape(-1, room), ((0, 0), (0, CHECK_BITS)), constant_values=len(stream.names)
    )
    return Coordinate("", numbers, [*stream.names, "the block's CRC"])


def _of_codeword(trial: Trial) -> Iterator[Coordinate]:
    code, size = trial.setting("code"), trial.expected.shape[-1]
    groups = [f"u_{j}" for j in range(code.k // code.z)] + [f"p_{i}" for i in range(len(code.base))]
    yield pieces({"the information bits": code.k, "the parity": size - code.k})
    yield pieces(dict.fromkeys(groups, code.z), "the group")
    yield Coordinate("group's bit", np.arange(size) % code.z)


def _of_copies(trial: Trial) -> Iterator[Coordinate]:
    expected, copies = trial.expected, trial.setting("copies")
    position = _positions(expected)
    is_filler = trial.step.function(trial.source ^ 1) == expected
    if isinstance(copies, Sections):
        yield Coordinate("", 1 * is_filler, ["the coded bits", "the filler"])
        return
    is_after = position >= copies.runs * copies.run * copies.copies
    filler = "the filler of the last run" if copies.copies > 1 else "the filler"
    yield Coordinate(
        "", 1 * is_filler + is_after, ["the coded bits", filler, "the filler after the last run"]
    )
    if copies.copies > 1:
        names = [f"copy {at} of each run" for at in range(copies.copies)]
        yield Coordinate("", position // copies.run % copies.copies, names)
    for step in trial.chain.steps.values():
        if trial.step.name in step.inputs and (carriers := step.settings.get("subcarriers")):
            own = carriers.bits_per_symbol
            yield pieces({"the subcarriers' bits": own, "the index bits": expected.shape[1] - own})


def _of_spectrum(trial: Trial) -> Coordinate:
    used = trial.source.shape[1]
    unused = trial.expected.shape[1] // 2 - 1 - used
    lower = pieces({"bin 0": 1, "the subcarriers' bins": used, "the unused bins": unused, "bin N/2": 1})
    names = [*lower.names, "the mirror image"]
    is_used = lower.values[-2:0:-1] == names.index("the subcarriers' bins")
    upper = np.where(is_used, names.index("the mirror image"), names.index("the unused bins"))
    return _along(Coordinate("", np.r_[lower.values, upper], names), 1, trial.expected)


def _of_extended_plane(size: int, margin: int) -> Iterator[Coordinate]:
    band = np.repeat([0, 1, 2], [margin, size - 2 * margin, margin])
    yield Coordinate("", 3 * band[:, None] + band, _PARTS_OF_EXTENDED_PLANE)
    yield Coordinate("", (band[:, None] == 1) & (band == 1), ["the cyclic extension", "the plane"])


def _of_prefix(trial: Trial) -> Coordinate:
    expected = trial.expected
    axis = min(expected.ndim - 1, 1)
    prefix = trial.setting("prefix") * (1 + trial.step.settings.get("padding", 0))
    lengths = {"the prefix": prefix, "the samples after the prefix": expected.shape[axis] - prefix}
    return _along(pieces(lengths), axis, expected)


def _quarters_of_border() -> Coordinate:
    names = [f"cell {at} of each header bit's 2 by 2" for at in np.ndindex(2, 2)]
    quarters = np.full((CELLS, CELLS), len(names))
    for turns, (down, across) in product(range(4), np.ndindex(2, 2)):
        np.rot90(quarters, turns)[1 + down : DEPTH - 1 : 2, DEPTH + across : -DEPTH : 2] = 2 * down + across
    return Coordinate("", quarters, [*names, ""])


def _kinds_of_border() -> Coordinate:
    white, inside, corner_mark, header = range(4)
    from_edge = np.minimum(np.arange(CELLS), np.arange(CELLS)[::-1])
    kinds = np.where(np.minimum(from_edge[:, None], from_edge) >= DEPTH, inside, white)
    in_mark = (from_edge >= 1) & (from_edge <= 6)
    kinds[np.ix_(in_mark, in_mark)] = corner_mark
    rows, columns = header_places()
    for down, across in np.ndindex(2, 2):
        kinds[rows + down, columns + across] = header
    return Coordinate("", kinds, ["the white cells", "the inside", "the corner marks", "the header's cells"])


def _sides_of_border() -> Coordinate:
    names = [
        f"the header's cells {side}"
        for side in ("at the top", "on the right", "at the bottom", "on the left")
    ]
    sides = np.full((CELLS, CELLS), len(names))
    rows, columns = header_places()
    for down, across in np.ndindex(2, 2):
        sides[rows + down, columns + across] = np.arange(len(rows)) % 4
    return Coordinate("", sides, [*names, ""])


def subcarriers_of(trial: Trial) -> CarrierMap | None:
    """Those of a stage of cells: its step's, or those of the step before or beside it."""
    if "carrier" not in trial.step.axes:
        return None
    beside = [each for each in trial.chain.steps.values() if each.part == trial.step.part]
    for step in (trial.step, *beside):
        if isinstance(carriers := step.settings.get("subcarriers"), CarrierMap):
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
    sizes = [f"the subcarriers of {bits} bits" for bits in range(carriers.bits.max() + 1)]
    yield Coordinate("", shaped(carriers.bits), sizes)
    if trial.step.role is Role.ROTATION:
        turns = np.round(np.angle(carriers.rotation) / (np.pi / 2)).astype(int) % 4
        yield Coordinate("", shaped(turns), [f"the subcarriers whose Q is {turn}" for turn in range(4)])
    if trial.step.role is Role.MAPPER:
        bits = shaped(carriers.bits)
        is_cross = (bits % 2 == 1) & (bits >= 5)
        is_outer = (trial.source >> 1 & 3) == 0  # The outer columns of a rectangle, which a cross folds.
        yield Coordinate("", is_outer & is_cross, ["", "the folded points of the cross"])
    if trial.step.kind == "labels":
        turn = np.full(len(carriers.bits), len(carriers.order))
        turn[carriers.order] = np.arange(len(carriers.order))
        yield Coordinate("fill position", shaped(turn))
