"""What the receiver says about a set of photographs."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby

from owc.phy.air.pictures.plan import PicturePlan
from owc.phy.receiver.assembly import Reception

_LISTED = 8


@dataclass(frozen=True, eq=False)
class PictureReception(Reception):
    """A frame's `start` and `end` count photographs, and its rate and padding mean nothing."""

    missing: tuple[int, ...] = ()
    """The numbers of the pictures that no photograph showed, up to the last frame that was seen."""
    skipped: tuple[tuple[str, str], ...] = ()
    """Each photograph that was of no use: its name and the reason."""

    @property
    def reason(self) -> str | None:
        """What went wrong, or None if nothing did. Spare photographs of other things are no fault."""
        skipped = [f"{name}: {why}" for name, why in self.skipped[:1]]
        if not self.frames:
            others = f" in any of {len(self.skipped):,} photographs" if len(self.skipped) > 1 else ""
            return "; ".join([f"no frame found{others}", *skipped])
        bad = [
            f"frame {each.header.sequence}: {each.error}"
            for each in self.frames
            if each.header and each.error
        ]
        if not self.problems:
            return bad[0] if bad else None
        lacks = (
            [f"{numbered(self.missing)} {'is' if len(self.missing) == 1 else 'are'} missing"]
            if self.missing
            else []
        )
        ends = [each.header for each in self.frames if each.header]
        if not any(header.last for header in ends):
            first = max((header.sequence + 1) * header.highest_carrier for header in ends)
            lacks.append(f"the pictures from {first} on are missing")
        return "; ".join([*lacks, *skipped] if lacks else bad[:1] or self.problems[:1])


# spec: PICTURE-FRAME
def missing_pictures(frames: Iterable[tuple[PicturePlan, set[int]]]) -> tuple[int, ...]:
    """The numbers that are absent, from the plan of each frame that was seen and the places seen in it."""
    files: dict[tuple[int, ...], dict[int, tuple[PicturePlan, set[int]]]] = {}
    for plan, seen in frames:
        header = plan.header
        key = header.file_check, header.mode_options, header.highest_carrier
        files.setdefault(key, {})[header.sequence] = plan, seen
    return tuple(sorted({number for file in files.values() for number in _absent(file)}))


def _absent(file: Mapping[int, tuple[PicturePlan, set[int]]]) -> set[int]:
    last = file[max(file)][0]
    seen = {plan.first_number + place for plan, places in file.values() for place in places}
    return set(range(last.first_number + last.pictures)) - seen


def numbered(numbers: Sequence[int]) -> str:
    """Rising picture numbers as a message lists them.

    >>> numbered([7]), numbered([2, 3, 4, 9])
    ('picture 7', 'pictures 2 to 4, 9')
    """
    runs = [[number for _, number in run] for _, run in groupby(enumerate(numbers), lambda at: at[1] - at[0])]
    words = [f"{run[0]} to {run[-1]}" if len(run) > 1 else str(run[0]) for run in runs[:_LISTED]]
    more = f" and {sum(map(len, runs[_LISTED:]))} more" if runs[_LISTED:] else ""
    return f"picture{'s' * (len(numbers) > 1)} {', '.join(words)}{more}"
