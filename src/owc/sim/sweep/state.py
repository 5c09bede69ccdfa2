"""The file from which an interrupted sweep resumes."""

import hashlib
import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

from owc._base.errors import OwcError
from owc._base.model import Versioned
from owc.files.inputs import reason
from owc.files.output import replacing
from owc.files.settings import read_model
from owc.sim.sweep.counts import Counts
from owc.sim.sweep.engine import VERSIONS
from owc.sim.sweep.settings import Sweep

STATE = "state.json"
_ELSEWHERE = "give the name of a new or empty folder"


class _State(Versioned):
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
    if state.settings != _settings_digest(sweep):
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


def _settings_digest(sweep: Sweep) -> str:
    curves = {curve.label: [curve.link.digest, curve.snrs_db] for curve in sweep.curves}
    return _digest([sweep.seed, sweep.stop.model_dump(exclude_unset=True), curves])


def _digest(document: object) -> str:
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()
