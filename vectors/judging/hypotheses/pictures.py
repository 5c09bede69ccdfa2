"""Faults in making a display's pictures."""

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from owc._base.arrays import Array
from owc.files.pictures import WHITE
from owc.phy.air.pictures.border import CELLS, DEPTH, MARKS, body_start, mark_origins
from owc.phy.steps import Role
from owc.vectors.judging.structure.places import listed
from owc.vectors.judging.trial import Guess, Trial, number_of

_OCCUPIED = 3
"""The factor by which the power of a line of subcarriers changes, at least, when it is filled or emptied."""
_CELL_SIZES = range(1, 20)
"""Those that are tried, in samples each way."""
_MARK_CHANGES: dict[str, Callable[[Array], Array]] = {
    "filled lowest bit first": np.flip,
    "filled column by column": np.transpose,
    "mirrored from left to right": np.fliplr,
    "upside down": np.flipud,
    "inverted": lambda cells: 1 - cells,
}


def plane_spectrum(trial: Trial) -> Iterator[Guess]:
    """The conjugates of a picture's subcarriers in other places."""
    k1, k2 = trial.setting("grid").places
    values = trial.expected[..., k1, k2]
    own = np.zeros_like(trial.expected)
    own[..., k1, k2] = values
    for where, rows, columns in (
        ("(k1, -k2)", k1, -k2),
        ("(-k1, k2)", -k1, k2),
        ("(N - 1 - k1, N - 1 - k2)", -1 - k1, -1 - k2),
        ("(-k2, -k1)", -k2, -k1),
    ):
        changed = own.copy()
        changed[..., rows, columns] = values.conj()
        yield Guess("mirror", f"the conjugate of each subcarrier is at {where}, not at (-k1, -k2)", changed)
    yield Guess("mirror", "the mirror image is not conjugated", own + (trial.expected - own).conj())
    yield Guess("mirror", "the mirror image is missing", own, cost=8)
    centred = np.fft.fftshift(trial.expected, (-2, -1))
    yield Guess("centred-spectrum", "bin (0, 0) is in the middle, as after fftshift", centred)


def turned_header(trial: Trial) -> Iterator[Guess]:
    """The header's cells right at the top of the border, from where the other sides are made by turning it."""
    if trial.aligned and trial.expected.shape[1:] == (CELLS, CELLS):
        wrong = (trial.found != trial.expected).any(axis=0)
        top, *others = (
            np.rot90(wrong, turns)[: DEPTH - 1, DEPTH + 1 : -DEPTH - 1].mean() for turns in range(4)
        )
        if top == 0 and min(others) > 0.1:
            cause = "the header's cells are right at the top, and wrong on the three sides that quarter turns make of it"
            yield Guess("picture-layout", cause, trial.found, cost=30)


def corner_marks(trial: Trial) -> Iterator[Guess]:
    """Other numbers in the four marks."""
    if not trial.aligned or trial.expected.shape[1:] != (CELLS, CELLS):
        return
    places = [np.s_[:, row + 1 : row + 5, column + 1 : column + 5] for row, column in mark_origins()]
    values = trial.expected.copy()
    for place in places:
        values[place] = trial.found[place][0]
    theirs, ours = ([each[place][0] for place in places] for each in (values, trial.expected))
    numbers = [number_of(each.ravel()) for each in theirs]
    told, right = (", ".join(f"{each:#06x}" for each in marks) for marks in (numbers, MARKS))
    cause = f"clockwise from the top left, the corner marks hold {told}, not {right}"
    for how, change in _MARK_CHANGES.items():
        if all(map(np.array_equal, theirs, map(change, ours))):
            cause += f": each is {how}"
    yield Guess("picture-layout", cause, values, cost=4)


def occupancy(trial: Trial) -> Iterator[Guess]:
    """Other subcarriers in use. Clipping blurs each bin, but not the mean power of a whole line of them."""
    if "row" not in trial.step.axes or not trial.aligned:
        return
    found, expected = (each - each.mean((-2, -1), keepdims=True) for each in (trial.found, trial.expected))
    others = tuple(range(1, found.ndim))
    is_other_data = (found * expected).sum(others) < 0.5 * np.sqrt(
        (found**2).sum(others) * (expected**2).sum(others)
    )
    if not is_other_data.any():
        return
    theirs, ours = (
        (np.abs(np.fft.fft2(each[is_other_data])) ** 2).mean((0, 1)).ravel() for each in (found, expected)
    )
    size = found.shape[-1]
    k1, k2 = (
        np.abs(np.meshgrid(*2 * [np.fft.fftfreq(size, 1 / size)], indexing="ij")).astype(int).reshape(2, -1)
    )
    changes = []
    for noun, line in (("|k2|", k2), ("|k1|", k1), ("the larger of |k1| and |k2|", np.maximum(k1, k2))):
        their_power, our_power = (np.bincount(line, each) / np.bincount(line) for each in (theirs, ours))
        is_lit = np.maximum(their_power, our_power) > our_power.max() / 4
        ratios = np.where(is_lit, their_power / our_power.clip(1e-300), np.nan)
        ratios /= np.nanmedian(ratios[our_power > our_power.max() / 4])
        words = [
            f"the subcarriers for which {noun} is {listed('', np.flatnonzero(is_so))} are {how}"
            for how, is_so in (("empty", ratios < 1 / _OCCUPIED), ("in use", ratios > _OCCUPIED))
            if is_so.any()
        ]
        if words and 0.5 < theirs.sum() / ours.sum() < 2:
            changes.append((np.nanmax(np.abs(np.log(ratios.clip(1e-9)))), " and ".join(words)))
    if changes:
        cause = f"other subcarriers carry the data: {max(changes)[1]}"
        yield Guess("subcarrier-set", cause, trial.found, cost=36, began=Role.REPETITION)


def extension(trial: Trial) -> Iterator[Guess]:
    """A picture's plane continued in another way."""
    margin = trial.step.settings.get("margin") or trial.setting("plan").options.prefix
    plane = trial.expected[..., margin:-margin, margin:-margin]
    other_axes = [(0, 0)] * (plane.ndim - 2)
    around = other_axes + [(margin, margin)] * 2
    for words, values in (
        ("by its mirror image", np.pad(plane, around, "symmetric")),
        ("by its mirror image", np.pad(plane, around, "reflect")),
        ("by repeating its edge", np.pad(plane, around, "edge")),
        ("with zeros", np.pad(plane, around)),
    ):
        # In a picture, zeros around the plane look like no extension at all.
        also = ", or not at all" if words == "with zeros" and not trial.direct else ""
        yield Guess("prefix-content", f"the plane is not extended cyclically, but {words}{also}", values)
    theirs = (
        round((trial.found.size / trial.expected.size) ** 0.5 * trial.expected.shape[-1]) - plane.shape[-1]
    ) // 2
    if 0 <= theirs != margin:
        cause = f"the cyclic extension has Np = {theirs} samples on each side, not {margin}"
        yield Guess("prefix-length", cause, np.pad(plane, other_axes + [(theirs, theirs)] * 2, "wrap"))
    for margins, side in (((2 * margin, 0), "before"), ((0, 2 * margin), "after")):
        cause = f"the whole cyclic extension is {side} the plane, not on both sides"
        yield Guess("prefix-end", cause, np.pad(plane, other_axes + [margins] * 2, "wrap"))


def layout(trial: Trial) -> Iterator[Guess]:
    """Cells or a body of another size. The reference picture shows it best."""
    body, our_side = trial.inputs[1].shape[-1], trial.expected.shape[1]
    our_colours = trial.expected[0].size // our_side**2
    picture = _first_picture(trial.found, our_side, our_colours, trial.source[0])
    if picture is None:
        return
    side, _, colours = picture.shape
    cell = side // CELLS
    border = DEPTH * cell
    lit = picture[border:-border, border:-border].max(axis=2) > 0
    rows, columns = np.flatnonzero(lit.any(axis=1)) + border, np.flatnonzero(lit.any(axis=0)) + border
    top = int(rows[0])
    height, width = int(np.ptp(rows)) + 1, int(np.ptp(columns)) + 1
    is_filled = height == side - 2 * border and _has_body(trial, picture, body_start(body), body_start(body))
    if colours != our_colours:
        cause = f"the pictures have {colours} colours, not {our_colours}"
        yield Guess("picture-layout", cause, trial.found, cost=4, began=Role.REFERENCE)
    elif side != our_side and (height == width == body or lit.mean() > 0.99):
        cause = f"a cell has {cell} samples each way, not {our_side // CELLS}"
        yield Guess("picture-layout", cause, trial.found, cost=4)
    elif (
        height == width != body
        and not is_filled
        and lit.sum() > 0.9 * height * width
        and top == (side - height) // 2
    ):
        cause = f"the body has {height} by {width} samples, not {body}"
        cause += ": its plane or its cyclic extension has another size"
        yield Guess("picture-layout", cause, trial.found, cost=4, began=Role.REFERENCE)


def body_place(trial: Trial) -> Iterator[Guess]:
    """The body elsewhere, even over the border. The first row of the reference picture shows where."""
    row = trial.inputs[1][0, 0].astype(np.uint8)
    picture = trial.found.reshape(*trial.expected.shape[:3], -1)[0]
    at = picture[..., 0].astype(np.uint8).tobytes().find(row.tobytes())
    top, left = divmod(at, len(picture))
    if at >= 0 and _has_body(trial, picture, top, left) and not top == left == body_start(len(row)):
        cause = f"the body starts at row {top} and column {left}, not at {body_start(len(row))}"
        yield Guess("picture-layout", cause, trial.found, cost=6)


def turned_body(trial: Trial) -> Iterator[Guess]:
    """The reference and the data both laid into their pictures in another way."""
    border, *bodies = trial.inputs
    changes: dict[str, Callable[[Array], Array]] = {
        "transposed": lambda body: body.swapaxes(-2, -1),
        "upside down": lambda body: body[..., ::-1, :],
        "mirrored from left to right": lambda body: body[..., ::-1],
        "put in with its colours in reverse order": lambda body: body[..., ::-1, :, :],
    }
    for how, change in changes.items():
        values = trial.step.function(border, *map(change, bodies))
        yield Guess("picture-layout", f"the border is right, but each body is {how}", values)


def _has_body(trial: Trial, picture: Array, top: int, left: int) -> bool:
    """Whether the first colour of our reference picture lies there."""
    ours = trial.inputs[1][0]
    return np.array_equal(picture[top : top + len(ours), left : left + len(ours), 0], ours)


def _first_picture(found: Array, our_side: int, our_colours: int, border: Array) -> Array | None:
    """(rows, columns, colours), in the shape nearest to ours in which the corner of its border is ours."""
    sides = sorted((cell * CELLS for cell in _CELL_SIZES), key=lambda side: abs(side - our_side))
    other_colours = 3 if our_colours == 1 else 1
    for side, colours in product(sides, (our_colours, other_colours)):
        if found.size and found.size % (colours * side**2) == 0:
            picture: Array = found.reshape(-1, side, side, colours)[0]
            cells = picture[:: side // CELLS, :: side // CELLS].max(axis=2) == WHITE
            if np.array_equal(cells[:3, :DEPTH], border[:3, :DEPTH]) and cells[0].all() and cells[:, 0].all():
                return picture
    return None
