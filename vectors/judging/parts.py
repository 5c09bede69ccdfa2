"""A user's frame cut into its parts, whose lengths may not be ours."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from owc._base.arrays import Array
from owc.phy.steps import Role
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Grid, Observed
from owc.vectors.judging.gauges.sent import SentGauge
from owc.vectors.judging.structure.alignment import runs

_MOST_CUTS = 3
_WINDOW = 6


def wrong_parts(
    chain: Chain, known: Mapping[str, Array | None], stage: str, observed: Observed, read: Observed
) -> list[dict[str, Observed]]:
    """Those that are not as `known`, by each cut that leaves the fewest. The frame is `read`, or worked back from it."""
    parts = chain.parts(stage)
    length, rest = divmod(observed.values.size, chain.reference[stage][0].size)
    if rest:
        return []

    def as_observed(name: str, values: Array) -> Observed:
        light, tolerance = parts[name], observed.tolerance or 0
        part = Observed(values, tolerance, limits=observed.limits)
        if light and light.inverse:
            dark, bright, top = light.inverse(np.array([0, tolerance, observed.limits[1]]), values).tolist()
            part = Observed(values, abs(bright - dark), limits=(dark, top))
        if not (read.gauge and read.tolerance and part.tolerance):
            return part
        lsb = read.step * part.tolerance / read.tolerance
        grid = read.grid and Grid(lambda _: lsb, read.grid.words)
        return replace(part, gauge=SentGauge(chain, name), grid=grid)

    def differing(lengths: Mapping[str, int]) -> dict[str, Observed]:
        seen = {
            name: as_observed(name, each)
            for name, each in chain.split(stage, observed.values, lengths).items()
        }
        wrong = {
            name for name, part in seen.items() if not (is_exact(name, part) or part.matches(known[name]))
        }
        # The whole has failed, so a part that is off beside an exact one is at fault, though it is within its limit.
        return {name: part for name, part in seen.items() if name in wrong or is_rough(name, part, seen)}

    def is_exact(name: str, part: Observed) -> bool:
        return (
            not read.grid
            and (ours := known[name]) is not None
            and ours.size == part.values.size
            and not len(part.wrong(ours))
        )

    def is_rough(name: str, part: Observed, seen: Mapping[str, Observed]) -> bool:
        ours = known[name]
        return (
            ours is not None
            and not read.grid
            and part.errors(ours).max(initial=0) > 1000 * (part.tolerance or 0)
            and any(is_exact(*each) for each in seen.items())
        )

    lengths = {name: 0 if (values := known[name]) is None else chain.length(name, values) for name in parts}
    ways = [*_lengths(chain, lengths, length), *_aligned_lengths(lengths, observed, known[stage])]
    cuts = {tuple(each.values()): each for each in ways if min(each.values()) > 0}
    found = [differing(each) for each in cuts.values()]
    fewest = min(map(len, found), default=0)
    return [each for each in found if len(each) == fewest][:_MOST_CUTS]


def _lengths(chain: Chain, lengths: Mapping[str, int], total: int) -> Iterator[dict[str, int]]:
    """The ways in which the parts of a frame may add up to so many samples, the likeliest first."""
    parts = list(lengths)
    rows = {name: len(np.atleast_2d(chain.reference[name])) for name in parts}
    control = [name for name in parts if chain.role(name) is Role.FDZP]
    surplus = total - sum(lengths.values())
    for shares in (
        {name: rows[name] for name in parts if name not in control},
        {name: rows[name] for name in control},
        rows,
        {name: lengths[name] for name in control},
        {name: chain.reference[chain.steps[name].inputs[0]].size for name in control},
        *({name: 1} for name in reversed(parts)),
    ):
        whole = sum(shares.values())
        if whole and not any(surplus * share % whole for share in shares.values()):
            yield {name: each + surplus * shares.get(name, 0) // whole for name, each in lengths.items()}


def _aligned_lengths(
    lengths: Mapping[str, int], observed: Observed, ours: Array | None
) -> Iterator[dict[str, int]]:
    """The same, by where the start of each of our parts is found in theirs."""
    if ours is None or observed.values.size == ours.size:
        return
    theirs, ours = (each.reshape(-1, ours[0].size)[:, 0] for each in (observed.values, ours))
    found, starts = runs(theirs, ours, 3 * (observed.tolerance or 0), _WINDOW), [0]
    for start in np.cumsum(list(lengths.values()))[:-1]:
        after = (run for run in found if run.stop + run.lead > start + _WINDOW and run.stop > starts[-1])
        if not (run := next(after, None)):
            return
        starts.append(max(start - run.lead, run.start))
    yield dict(zip(lengths, np.diff([*starts, len(theirs)]).tolist(), strict=True))
