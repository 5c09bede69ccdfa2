"""Coverage in words and as JSON."""

from collections.abc import Sequence
from typing import Any

from owc.vectors.random.coverage import Coverage, Group
from owc.vectors.random.space import Value, spelt

_WORST = 5


def share(groups: Sequence[Group]) -> str:
    """Such as "30 of 120"."""
    covered, possible = _totals(groups)
    return f"{covered:,} of {possible:,}"


def headline(coverage: Coverage) -> str:
    """All in one line."""
    parts = [f"{share(coverage.values)} values", f"{share(coverage.pairs)} pairs"]
    if coverage.coding:
        parts.append(f"{share([coverage.coding])} combinations of bits, rate and block")
    outside = f"; {coverage.outside:,} outside the space not counted" if coverage.outside else ""
    return f"{', '.join(parts)}, from {coverage.frames:,} frame{'s' * (coverage.frames != 1)}{outside}"


def text(value: Value) -> str:
    """A value as a space's file spells it, without quotes."""
    return spelt("", value).lstrip()


def missing_text(group: Group) -> list[str]:
    """For a pair of settings: each value of the first, with those of the second that it never met."""
    lacking: dict[Value, list[str]] = {}
    for first, second in group.missing:
        lacking.setdefault(first, []).append(text(second))
    one, other = group.settings
    return [f"{spelt(one, value)} with {other} {', '.join(rest)}" for value, rest in lacking.items()]


def lines(coverage: Coverage) -> list[str]:
    """The headline, the missing values, and the pairs of settings that lack most."""
    found = [f"Coverage: {headline(coverage)}"]
    for group in coverage.values:
        if group.missing:
            found.append(
                f"  missing {group.settings[0]}: {', '.join(text(each) for (each,) in group.missing)}"
            )
    gaps = sorted((each for each in coverage.pairs if each.missing), key=lambda each: -len(each.missing))
    for group in gaps[:_WORST]:
        example = " with ".join(map(spelt, group.settings, group.missing[0]))
        found.append(f"  {' and '.join(group.settings)}: {share([group])} pairs; one missing is {example}")
    if gaps[_WORST:]:
        found.append(f"  {len(gaps) - _WORST} more pairs of settings have gaps; --json lists all")
    return found


def document(coverage: Coverage) -> dict[str, Any]:
    """The entry `coverage` of `--json`."""
    return {
        "frames": coverage.frames,
        "outside": coverage.outside,
        "values": _section(coverage.values, counts=True),
        "pairs": _section(coverage.pairs),
        "bits_rate_block": coverage.coding and _group(coverage.coding),
    }


def _totals(groups: Sequence[Group]) -> tuple[int, int]:
    return sum(each.covered for each in groups), sum(len(each.cases) for each in groups)


def _section(groups: Sequence[Group], *, counts: bool = False) -> dict[str, Any]:
    covered, possible = _totals(groups)
    listed = [
        _group(each) | ({"frames": {text(value): n for (value,), n in each.cases.items()}} if counts else {})
        for each in groups
    ]
    return {"covered": covered, "possible": possible, "groups": listed}


def _group(group: Group) -> dict[str, Any]:
    counts = {"covered": group.covered, "possible": len(group.cases)}
    return {"settings": group.settings, **counts, "missing": group.missing}
