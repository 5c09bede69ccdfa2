"""The shift registers that whiten the bits and rotate the subcarriers.

`taps` are the exponents of the polynomial without 0, so x^23 + x^18 + 1 is (23, 18). At each step the
feedback is the XOR of the state bits `tap - 1`. The state shifts left, and the feedback becomes bit 0.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from owc._base.arrays import Bits, Integers, read_only
from owc._base.errors import OwcError
from owc._base.model import shown
from owc.numerology.profile import Profile
from owc.phy.coding._inputs import as_bits, whole

MAX_DEGREE = 32
_HEADER_STEPS = 168
"""The header's fields and their check."""
_LEAST_KEPT, _MOST_KEPT = 2**15, 2**21
"""Every frame needs the same few sequences again, so they are kept, in lengths from the first to the second."""


def shift_register(seed: int, taps: tuple[int, ...], count: int) -> Bits:
    """The first `count` feedback bits of a register that starts in the state `seed`.

    >>> shift_register(0b001, (3, 2), 8)
    array([0, 1, 1, 1, 0, 0, 1, 0], dtype=uint8)
    """
    return _history(seed, taps, whole("count", count, 0))[max(taps) :].copy()


# spec: SCRAMBLER
def scramble(bits: Bits, seed: int, taps: tuple[int, ...]) -> Bits:
    """XOR bits of any shape, in C order, with the register's feedback. Doing it twice undoes it."""
    bits = as_bits("bits", bits)
    return np.asarray(bits ^ _history(seed, taps, bits.size)[max(taps) :].reshape(bits.shape))


# spec: ROTATION
def quarter_turns(seed: int, taps: tuple[int, ...], count: int) -> NDArray[np.uint8]:
    """Counter-clockwise quarter turns for `count` subcarriers: element i is (state AND 3) after 2i steps.

    >>> quarter_turns(0x1FFF, (13, 12, 11, 8), 8)
    array([3, 0, 0, 0, 0, 3, 2, 2], dtype=uint8)
    """
    history = _history(seed, taps, 2 * whole("count", count, 0))
    if max(taps) < 2:
        raise OwcError(
            f"a register that rotates subcarriers needs at least 2 bits, got the taps {shown(taps)}"
        )
    pairs = history[max(taps) - 2 : -2]
    return np.asarray(2 * pairs[0::2] + pairs[1::2], np.uint8)


# spec: G9960-FILLER
def filler_bits(symbols: Integers, carriers: Integers, cells: Integers) -> Bits:
    """Cells of G.9960's filler register (7.1.4.2.6), by payload symbol, subcarrier and number, which are broadcast.

    The register takes two steps for each subcarrier from 0. Its seeds (Table 7-21) lie 8,192 steps apart.
    """
    steps = 8192 * (symbols % 64) + 2 * carriers
    history = _history(0x7FFFFF, (23, 18), int(steps.max(initial=0)))
    return np.asarray(history[steps + 22 - cells])


# spec: G9960-SEED-ZERO
def seed_after_header(profile: Profile) -> int:
    """The state in which the header leaves the scrambler. G.9960 goes on from it if the header's seed is 0 (7.1.3.1)."""
    taps = profile.scrambler.taps
    cells = _history(profile.header.scrambler_seed, taps, _HEADER_STEPS)[_HEADER_STEPS:]
    return int(cells @ 2 ** np.arange(max(taps))[::-1])


def _history(seed: int, taps: tuple[int, ...], count: int) -> Bits:
    """The seed, highest bit first, and then `count` feedback bits: h[t] is the XOR of h[t - tap]. It is read-only."""
    taps = tuple([whole("a tap", tap, 1, MAX_DEGREE) for tap in taps])
    if not taps or len(set(taps)) < len(taps):
        raise OwcError(f"taps must be one or more different exponents, got {shown(taps)}")
    degree = max(taps)
    seed = whole(f"the seed of a {degree}-bit register", seed, 0, 2**degree - 1)
    if count > _MOST_KEPT:
        return _recurrence(seed, taps, count)
    return _kept(seed, taps, 1 << (max(count, _LEAST_KEPT) - 1).bit_length())[: degree + count]


def _recurrence(seed: int, taps: tuple[int, ...], count: int) -> Bits:
    degree = max(taps)
    history = np.zeros(degree + count, np.uint8)
    history[:degree] = [(seed >> bit) & 1 for bit in reversed(range(degree))]
    # Over GF(2), p(x)^2 = p(x^2). So the recurrence also holds with every tap doubled, and the more
    # history there is, the longer the run that one array operation can add.
    known, stretch = degree, 1
    while known < history.size:
        if known >= 2 * stretch * degree:
            stretch *= 2
        stop = min(known + stretch * min(taps), history.size)
        for tap in taps:
            history[known:stop] ^= history[known - stretch * tap : stop - stretch * tap]
        known = stop
    return read_only(history)


_kept = lru_cache(maxsize=32)(_recurrence)
