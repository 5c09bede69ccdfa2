"""The catalogue of conformance vectors."""

import fnmatch
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

from owc._base.errors import OwcError
from owc._base.model import shown, suggestion
from owc.files.output import new_folder
from owc.numerology import Profile, get_profile
from owc.phy.modes.registry import is_plug_in, mode_names
from owc.vectors.blocks import block_cases
from owc.vectors.case import Case, selected
from owc.vectors.decoding import decoder_cases
from owc.vectors.folder import Export, write_vector
from owc.vectors.messages import message_cases
from owc.vectors.negative import negative_cases
from owc.vectors.pictures import picture_cases
from owc.vectors.receive import receive_cases
from owc.vectors.transmit import frame_kind_cases, mode_cases

_SOURCES = (
    frame_kind_cases,
    picture_cases,
    block_cases,
    message_cases,
    receive_cases,
    decoder_cases,
    negative_cases,
)


def catalogue(
    only: str | Sequence[str] | None = None,
    *,
    profile: str | Path | Profile | None = None,
    subset: str | None = None,
) -> list[Case]:
    """The cases whose IDs match the patterns `only`, or all. With `subset`, those of that set."""
    cases = cases_by_id(get_profile(profile))
    if subset is not None:
        names = sorted({name for case in cases.values() for name in case.sets})
        if subset not in names:
            raise OwcError(f"there is no set of vectors called {shown(subset)}; {suggestion(subset, names)}")
        cases = {name: case for name, case in cases.items() if subset in case.sets}
    for pattern in [only] if isinstance(only, str) else only or ():
        if not fnmatch.filter(cases, pattern) and (why := why_absent(pattern, profile)):
            raise OwcError(why)
    return [cases[identifier] for identifier in selected(list(cases), only)]


def cases_by_id(profile: Profile) -> dict[str, Case]:
    """Every case that the profile allows."""
    return {case.id: case for case in _cases(profile, tuple(mode_names()))[0]}


def broken_modes(profile: str | Path | Profile | None = None) -> dict[str, str]:
    """Each plug-in whose vectors cannot be made, and why. The catalogue goes on without them."""
    return _cases(get_profile(profile), tuple(mode_names()))[1]


def why_absent(identifier: str, profile: str | Path | Profile | None) -> str | None:
    """The fault of the plug-in that an ID or a pattern is meant for, if it is meant for a broken one."""
    broken = broken_modes(profile).items()
    return next((why for mode, why in broken if identifier.startswith((f"tx-{mode}-", f"tx-{mode}*"))), None)


def generate(
    folder: str | Path, cases: Iterable[Case] | None = None, *, format: str = "npy", width: int | None = None
) -> None:
    """Write the cases, by default all, into a new or empty folder. With `width`, in fixed point."""
    export = Export(format=format, width=width)
    with new_folder(folder) as temporary:
        for case in catalogue() if cases is None else cases:
            write_vector(temporary, case.build(), export=export)


@lru_cache(maxsize=4)
def _cases(profile: Profile, modes: tuple[str, ...]) -> tuple[tuple[Case, ...], dict[str, str]]:
    cases, broken = list[Case](), {}
    for mode in modes:
        try:
            own = list(mode_cases(mode, profile))
            for case in own if is_plug_in(mode) else ():
                case.build()
        except Exception as error:  # Another package's code can fail in any way.
            if not is_plug_in(mode):
                raise
            broken[mode] = str(error) if f"the mode {mode}" in str(error) else f"the mode {mode}: {error}"
        else:
            cases += own
    return (*cases, *(case for source in _SOURCES for case in source(profile))), broken
