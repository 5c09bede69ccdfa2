"""Where the decoder keeps a block's beliefs, so that a vector of checks finds its bits side by side.

Each circulant of the base matrix has a row of beliefs: those of its column as its layer left them, in the
order of that layer's checks. The row ends with its own beginning again, so a vector can be read from any
of its z places. The next layer that needs the column reads it there, at the difference of the two shifts.
After that the row is free for another circulant, which keeps a short block in the first-level cache.

Small circulants would leave lanes empty. So w blocks may be woven together, a bit from each in turn. They are
then one block of a code whose circulants and shifts are w times as large.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from owc.phy.coding.codes import LdpcCode


class Schedule(NamedTuple):
    """Places count from the start of the kernel's room. It holds the rows, the messages, and the plain block."""

    woven: int
    """The blocks that are decoded as one."""
    z: int
    """The size of their circulants, once woven."""
    vectors: int
    """Of checks, in a layer."""
    messages: int
    """The place of the first message. There is a vector of them for each source."""
    degrees: NDArray[np.int64]
    """The bits in a check, for each layer."""
    straight: NDArray[np.bool_]
    """Whether a layer's last two rows are never read past their ends, as is usual for the parity."""
    targets: NDArray[np.uint32]
    """For each circulant, the place of its row."""
    sources: NDArray[np.uint32]
    """Layer by layer, for each vector of checks, for each of their bits: the place of its latest beliefs."""
    finals: NDArray[np.uint32]
    """The same between iterations."""
    arrivals: NDArray[np.uint32]
    """(moves, 2): from where and to where to copy vectors, one after another, to fill the rows from the plain block."""
    departures: NDArray[np.uint32]
    """The same, to bring the information back from the rows."""


def fits_kernel(code: LdpcCode, step: int, most_degree: int) -> bool:
    """G.hn's codes do. A codeword must be whole steps, and no layer may read the row that it is writing."""
    is_entry = np.array(code.base) >= 0
    has_degrees = (
        is_entry.sum(axis=0).min() >= 2
        and 4 <= is_entry.sum(axis=1).min() <= is_entry.sum(axis=1).max() <= most_degree
    )
    return bool(has_degrees and code.mother_n % step == 0 and 2 * code.z >= step and code.k >= 4 * step)


def schedule(code: LdpcCode, lanes: int, woven: int) -> Schedule:
    """For vectors of `lanes` checks, at least two a layer. Lanes beyond its last check repeat its first ones."""
    z = woven * code.z
    starts = np.arange(0, max(z, 2 * lanes), lanes)
    row = (len(starts) + 1) * lanes
    layers = [{j: woven * shift for j, shift in enumerate(shifts) if shift >= 0} for shifts in code.base]
    circulants = [circulant for layer in layers for circulant in layer.items()]
    rows = [(column, (index * row, shift)) for index, (column, shift) in enumerate(circulants)]

    def places(layer: dict[int, int], written: int) -> NDArray[np.int64]:
        """After so many rows of an iteration. The others hold the iteration before. No row is shared yet."""
        latest = dict(rows + rows[:written])
        each = [latest[j][0] + (starts + shift - latest[j][1]) % z for j, shift in layer.items()]
        return np.stack(each, axis=1).ravel()

    def moves(source: int, shift: int, target: int, length: int) -> Iterator[tuple[int, int]]:
        """Copy from a ring of z places, starting at `shift`. A move spoils what the next one puts right."""
        done = 0
        while done < length:
            yield source + (shift + done) % z, target + done
            done += min(lanes, z - (shift + done) % z)

    degrees = np.array([len(layer) for layer in layers], np.int64)
    sources = [
        places(layer, written) for layer, written in zip(layers, degrees.cumsum() - degrees, strict=True)
    ]
    finals = [places(layer, 0) for layer in layers]
    read = np.concatenate(sources + finals)
    wrapped = read[read % row > starts[-1]] // row
    targets = row * _shared_rows(code)
    messages = int(targets.max()) + row
    plain = messages + len(rows) * len(starts) * lanes
    arrivals, departures = list[tuple[int, int]](), list[tuple[int, int]]()
    for j, (home, shift) in dict(rows).items():
        arrivals += moves(plain + j * z, shift, targets[home // row], z + lanes)
        departures += moves(targets[home // row], -shift, plain + j * z, z if j * code.z < code.k else 0)
    return Schedule(
        woven,
        z,
        len(starts),
        messages,
        degrees,
        ~(np.isin(degrees.cumsum() - 1, wrapped) | np.isin(degrees.cumsum() - 2, wrapped)),
        targets.astype(np.uint32),
        *(np.array(targets[each // row] + each % row, np.uint32) for each in np.split(read, 2)),
        *(np.array(sorted(each, key=lambda move: move[1]), np.uint32) for each in (arrivals, departures)),
    )


def _shared_rows(code: LdpcCode) -> NDArray[np.int64]:
    """For each circulant, the first row that is free from its layer to the next one that reads its column."""
    is_entry, count = np.array(code.base) >= 0, len(code.base)
    busy, rows = [0] * int(is_entry.sum()), []
    for layer, column in np.argwhere(is_entry).tolist():
        wait = next(step for step in range(1, count) if is_entry[(layer + step) % count, column])
        needed = sum(1 << (layer + step) % count for step in range(wait + 1))
        rows.append(next(row for row, layers in enumerate(busy) if not layers & needed))
        busy[rows[-1]] |= needed
    return np.array(rows)
