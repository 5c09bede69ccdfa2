"""Faults in cutting a payload into blocks."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from math import ceil, floor

import numpy as np

from owc._base.arrays import Array, Bits
from owc.phy.coding.blocks import CHECK_BITS, octet_bits, with_check
from owc.phy.coding.repetition import Repetition
from owc.phy.steps import Role
from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.hypotheses.common import counted
from owc.vectors.judging.hypotheses.fields import table_entries
from owc.vectors.judging.trial import Guess, Trial

_TELLING_OCTETS = 8
"""So many show where in the payload the blocks start."""


def cutting(trial: Trial) -> Iterator[Guess]:
    """Other padding, or blocks that are made of another stretch of the payload."""
    length = trial.setting("length")
    with_ones = _blocks(trial, trial.source[:length], fill=1)
    yield Guess("block-padding", "the last block is padded with ones, not zeros", with_ones)
    if not trial.found.size:
        return
    contents = trial.found.reshape(-1, trial.expected.shape[1])[:, :-CHECK_BITS]
    theirs = np.packbits(contents.astype(np.uint8), bitorder="little")
    yield from _padded_first(trial, theirs)
    # The payload's CRC ends where the padding starts, unless its own last octets are zeros.
    least = int(np.flatnonzero(theirs).max(initial=0)) + 1 - CHECK_BITS // 8
    counts = range(max(least, 0), least + 3)
    if trial.step.part == "table" and not trial.direct:
        for count in counts:
            if count != length and np.array_equal(
                _blocks(trial, theirs[:count]).ravel(), trial.found.ravel()
            ):
                yield from _other_table(trial, theirs[:count])
                return
    payload = trial.source.tobytes()
    start = payload.find(theirs[: min(_TELLING_OCTETS, length // 2)].tobytes())
    if start < 0:
        return
    for count in counts:
        if (start, count) != (0, length) and start + count <= len(payload):
            held = f"{count} octets of the payload from octet {start} on"
            cause = f"the blocks hold {held}, not {length} from octet 0 on"
            if start == 0 and length < len(payload):
                cause += _other_weights(trial, len(payload), len(payload) - count)
            yield Guess("payload-split", cause, _blocks(trial, trial.source[start : start + count]))


def _other_weights(trial: Trial, total: int, share: int) -> str:
    """The slips in the two streams' weights (air interface 13.3) that give the index stream such a share."""
    streams = [
        (step.settings["copies"], trial.chain.steps[step.inputs[0]].settings["code"])
        for step in trial.chain.steps.values()
        if step.role is Role.REPETITION and step.part in ("", "index")
    ]
    (main, main_code), (index, index_code) = streams

    def weight(bits: Repetition, sent: int, copies: int, rounded: Callable[[float], int] = ceil) -> int:
        return rounded(bits.bits_per_symbol * main_code.k / (sent * copies))

    first, second = weight(main, main_code.n, main.copies), weight(index, index_code.n, 1)
    slips = {
        "the index stream has the main stream's copies": (first, weight(index, index_code.n, main.copies)),
        "the index stream has the main stream's rate": (first, weight(index, main_code.n, 1)),
        "the weights leave the copies out": (weight(main, main_code.n, 1), second),
        "the weights count a codeword before puncturing": (
            weight(main, main_code.mother_n, main.copies),
            weight(index, index_code.mother_n, 1),
        ),
        "the weights are rounded down": (
            weight(main, main_code.n, main.copies, floor),
            weight(index, index_code.n, 1, floor),
        ),
        "the weights leave the codes out": (main.bits_per_symbol, index.bits_per_symbol),
        "the weights are exchanged": (second, first),
    }
    fitting = [words for words, (one, other) in slips.items() if total * other // (one + other) == share]
    if share == -(-total * second // (first + second)):
        fitting.insert(0, "the index stream's share is rounded up")
    right = f"the streams' weights should be {first} and {second}"
    return f", as if {' or '.join(fitting)}; {right}" if fitting else f"; {right}, and set the split"


def padding(trial: Trial) -> Iterator[Guess]:
    """Blocks that are right but for their padding, and have the CRCs of what they hold."""
    found, used = trial.found.astype(np.uint8), 8 * trial.setting("length") + CHECK_BITS
    theirs, ours = found[:, :-CHECK_BITS].ravel(), trial.expected[:, :-CHECK_BITS].ravel()
    if not trial.aligned or (theirs != ours)[:used].any() or not theirs[used:].any():
        return
    room, rest = found.shape[1] - CHECK_BITS, theirs[used:]
    if len(found) > 1 and np.array_equal(rest, theirs[used - room : -room]):
        what = "what the block before had in those places, as if a buffer were not cleared"
    elif np.array_equal(rest, np.resize(theirs[:used], rest.size)):
        what = "the payload again, from its start"
    else:
        what = f"other bits than zeros: {''.join(map(str, rest[:16]))} ..."
    yield Guess("block-padding", f"the last block is padded with {what}", _cut(trial, theirs), cost=2)


def _padded_first(trial: Trial, theirs: Array) -> Iterator[Guess]:
    """Zeros between the payload and its CRC, which may cover them or not."""
    length, check = trial.setting("length"), trial.setting("check")
    payload, after = trial.source[:length], np.flatnonzero(theirs[length:])
    for count in range(max(after[0] - 3, 1), after[0] + 1) if len(after) else ():
        padded = np.pad(payload, (0, count))
        cause = (
            f"the payload's CRC comes after {counted(count, 'octet')} of padding, and should come before any"
        )
        yield Guess("block-padding", cause, _blocks(trial, padded), cost=1)
        bits = np.concatenate([octet_bits(padded), with_check(octet_bits(payload), check)[-CHECK_BITS:]])
        yield Guess("block-padding", cause, _cut(trial, bits), cost=1)


def _blocks(trial: Trial, octets: Array, fill: int = 0) -> Bits:
    """What the step makes of these octets, if it pads them with `fill`."""
    return _cut(trial, with_check(octet_bits(np.ascontiguousarray(octets)), trial.setting("check")), fill)


def _cut(trial: Trial, bits: Bits, fill: int = 0) -> Bits:
    check, size = trial.setting("check"), trial.expected.shape[1] - CHECK_BITS
    padded = np.pad(bits, (0, -len(bits) % size), constant_values=fill)
    return with_check(padded.reshape(-1, size), check)


def _other_table(trial: Trial, octets: Array) -> Iterator[Guess]:
    """The blocks are right for a loading table of another length, so the fault is that table's."""
    step = trial.chain.steps[trial.step.inputs[0]]
    earlier = replace(trial, step=step, inputs=(), expected=trial.source, observed=Observed(octets))
    for guess in table_entries(earlier):
        yield replace(guess, values=trial.found, began=Role.PAYLOAD)
