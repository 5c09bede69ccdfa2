"""The file from which an interrupted sweep resumes."""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from functools import reduce
from operator import add, attrgetter
from pathlib import Path
from typing import ClassVar

from owc._base.errors import OwcError
from owc._base.model import Versioned
from owc.files.inputs import reason
from owc.files.output import replacing
from owc.files.settings import read_model
from owc.sim.sweep.counts import Counts
from owc.sim.sweep.engine import VERSIONS, generator
from owc.sim.sweep.settings import Sweep
from owc.sim.sweep.trial import one_frame

STATE = "state.json"
_ELSEWHERE = "give the name of a new or empty folder"


class _State(Versioned):
    newest_version: ClassVar[int] = 2
    """Version 1 differs in the digest `settings` alone."""
    made_by: tuple[str, ...]
    """The versions that have worked on it, in order."""
    settings: str
    """A digest of all that decides the counts."""
    points: dict[str, Counts]
    check: str
    """A digest of the points."""


def read_state(folder: Path, sweep: Sweep) -> dict[str, Counts]:
    """Each point's counts so far. The folder must be new, empty, or that of this very sweep."""
    try:
        names = [each.name for each in folder.iterdir() if not each.name.startswith(".owc-")]
    except FileNotFoundError:
        return {}
    except OSError as error:
        raise OwcError(f"{folder}: cannot be used as a folder: {reason(error)}") from None
    if not names:
        return {}
    if STATE not in names:
        raise OwcError(f"{folder}: is not empty, and holds no sweep to resume; {_ELSEWHERE}")
    state = read_model(folder / STATE, _State)
    same = state.settings == _settings_digest(sweep, state.format_version)
    if not (same or (state.format_version == 1 and _replays(sweep, state.points))):
        raise OwcError(
            f"{folder}: holds a sweep with other settings, or whose files have changed; {_ELSEWHERE}"
        )
    if state.check != _digest({name: asdict(counts) for name, counts in state.points.items()}):
        raise OwcError(f"{folder / STATE}: has changed since it was written; {_ELSEWHERE}")
    return state.points


def makers(folder: Path) -> list[str]:
    """The versions that have worked on the folder's sweep, with this one."""
    earlier = read_model(folder / STATE, _State).made_by if (folder / STATE).exists() else ()
    return list(dict.fromkeys([*earlier, VERSIONS]))


def write_state(folder: Path, sweep: Sweep, counts: Mapping[str, Counts], made_by: list[str]) -> None:
    """Replace the state atomically, so that even a killed process leaves a whole one."""
    points = {name: vars(each) for name, each in counts.items()}
    header = {
        "format_version": _State.newest_version,
        "made_by": made_by,
        "settings": _settings_digest(sweep),
    }
    with replacing(folder / STATE, update=True) as temporary:
        temporary.write_text(json.dumps({**header, "points": points, "check": _digest(points)}) + "\n")


def _settings_digest(sweep: Sweep, version: int = _State.newest_version) -> str:
    curves = {
        curve.label: [curve.link.digest if version > 1 else curve.link.exact_digest(), curve.snrs_db]
        for curve in sweep.curves
    }
    return _digest([sweep.seed, sweep.stop.model_dump(exclude_unset=True), curves])


def _replays(sweep: Sweep, points: Mapping[str, Counts]) -> bool:
    """Whether the sweep gives the stored counts again, at each curve's shortest point with errors.

    That shows a state of version 1 to be this sweep's, where another processor keeps its digest from doing so.
    """
    curves = [{curve.name(snr_db): (curve, snr_db) for snr_db in curve.snrs_db} for curve in sweep.curves]
    if not points or points.keys() - {name for each in curves for name in each}:
        return False
    for own in (each for each in curves if each.keys() & points.keys()):
        telling = [
            name for name in own if name in points and points[name].bit_errors + points[name].raw_bit_errors
        ]
        if not (name := min(telling, key=lambda each: points[each].frames, default=None)):
            return False
        (curve, snr_db), stored = own[name], points[name]
        frames = (
            one_frame(curve.link, snr_db, generator(sweep.seed, name, number))
            for number in range(stored.frames)
        )
        if not _is_alike(reduce(add, frames), stored):
            return False
    return True


def _is_alike(now: Counts, stored: Counts) -> bool:
    """Equal up to the decoder. The stored counts are another decoder's, which gets other bits of a lost block wrong."""
    before = attrgetter("method", "lost_frames", "blocks", "bits", "raw_bits", "raw_bit_errors")
    slack = stored.bits / stored.blocks / 10
    return before(now) == before(stored) and math.isclose(
        now.bit_errors, stored.bit_errors, rel_tol=0.1, abs_tol=slack
    )


def _digest(document: object) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
