"""G.9960's rules where the vector has ours, and ours where it has G.9960's (air interface 11.1)."""

from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np

from owc._base.arrays import Array
from owc.numerology.profile import Profile
from owc.phy.coding.repetition import Sections, first_copies, header_rows, layout
from owc.phy.coding.scrambler import seed_after_header
from owc.phy.steps import Role
from owc.vectors.judging.trial import Guess, Trial

_RULES = {
    "seed_zero": (
        "7.1.3.1",
        "with seed 0 the scrambler goes on from the header's",
        "with seed 0 the scrambler is reloaded",
    ),
    "header_repetition": (
        "7.1.3.4",
        "each header symbol starts afresh, every second one at bit 168",
        "the header's copies run on from symbol to symbol",
    ),
    "payload_repetition": (
        "7.1.3.3.1",
        "each codeword is repeated in sections",
        "the coded bits are repeated in runs",
    ),
    "filler": (
        "7.1.4.2.6",
        "the filler has a seed for each symbol, and two steps for each subcarrier",
        "the filler is one sequence from scrambler.filler_seed",
    ),
}
"""Each one's clause, what G.9960 does, and what we do."""
_SURE = 20
"""Where two rules differ in so many bits, a stage does not follow one of them by chance."""


def seed_zero(trial: Trial) -> Iterator[Guess]:
    """A payload's scrambler, in a frame whose header has the seed 0."""
    frame = trial.chain.frame
    if trial.step.part != "header" and getattr(getattr(frame, "header", None), "scrambler_seed", None) == 0:
        profile = _profile(trial)
        runs_on = not profile.g9960.seed_zero
        seed = seed_after_header(profile) if runs_on else profile.scrambler.payload_seed
        yield _guess({"seed_zero": runs_on}, trial.step.function(trial.source, seed=seed))


def header_repetition(trial: Trial) -> Iterator[Guess]:
    """The header's symbols. They may hold another codeword than ours, as they do if its check is G.9960's too."""
    by_symbol = not _profile(trial).g9960.header_repetition
    sources = header_rows(trial.setting("shape"), trial.setting("shift"), by_symbol=by_symbol)
    yield _guess({"header_repetition": by_symbol}, trial.source[sources])
    if trial.aligned and len(sources) > 1:
        codeword = np.zeros_like(trial.source)
        codeword[sources] = trial.found
        encoder = trial.chain.steps[trial.step.inputs[0]]
        encoded = encoder.function(codeword[: encoder.settings["code"].k])
        if encoded.any() and np.array_equal(encoded[sources], trial.found):
            yield _guess({"header_repetition": by_symbol}, trial.found, cost=1)


def symbol_bits(trial: Trial) -> Iterator[Guess]:
    """The repetition, the filler, or both. The codewords may be other than ours, as they are if seed 0 runs on too."""
    ours, step, found = trial.setting("copies"), trial.step, trial.found
    blocks, n = trial.source.shape
    own = {"payload_repetition": isinstance(ours, Sections), "filler": bool(trial.setting("g9960_filler_on"))}
    readers = (each for each in trial.chain.steps.values() if step.name in each.inputs)
    carriers = next((each.settings["subcarriers"] for each in readers if each.role is Role.INTERLEAVER), None)
    for in_sections, filler in product(*([each, not each] for each in own.values())):
        theirs = {"payload_repetition": in_sections, "filler": filler}
        other = dict(each for each in theirs.items() if each not in own.items())
        if not other or (in_sections and ours.copies == 1) or (filler and not carriers):
            continue
        copies = ours
        if "payload_repetition" in other:
            copies = layout(blocks, n, ours.copies, ours.bits_per_symbol, in_sections=in_sections)
        lay = partial(step.function, copies=copies, g9960_filler_on=carriers if filler else None)
        yield _guess(other, values := lay(trial.source))
        is_distinct = values.shape != trial.expected.shape or (values != trial.expected).sum() >= _SURE
        if is_distinct and values.shape == found.shape:
            codewords = first_copies(found, copies).reshape(blocks, n)
            if np.ptp(codewords) and np.array_equal(lay(codewords), found):
                yield _guess(other, found, cost=1)


def _profile(trial: Trial) -> Profile:
    """A block has no frame, and another air interface has no profile. The hypothesis then gives up."""
    if not isinstance(profile := vars(trial.chain.frame)["plan"].profile, Profile):
        raise KeyError("a frame profile has none of these rules")
    return profile


def _guess(rules: dict[str, bool], values: Array, cost: float = 0) -> Guess:
    causes = []
    for key, is_followed in rules.items():
        clause, theirs, ours = _RULES[key]
        causes.append(
            f"{theirs}, as in G.9960 {clause}" if is_followed else f"{ours}, not as in G.9960 {clause}"
        )
    choices = {f"g9960.{key}": each for key, each in rules.items()}
    return Guess("g9960-rule", "; and ".join(causes), values, cost, choices=choices)
