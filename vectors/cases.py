"""The catalogue of conformance vectors."""

import fnmatch
from collections.abc import Iterable, Sequence
from functools import lru_cache
from pathlib import Path

from owc._base.errors import OwcError
from owc._base.model import shown, suggestion
from owc.numerology import Profile, get_profile
from owc.phy.air.registry import AIR_INTERFACES, get_air, is_file
from owc.phy.modes.registry import MODES, get_mode
from owc.vectors.bench_captures import bench_cases
from owc.vectors.blocks import block_cases
from owc.vectors.case import Case, distinct, selected
from owc.vectors.cycles import cycle_cases
from owc.vectors.decoding import decoder_cases
from owc.vectors.folder import Export
from owc.vectors.g9960_blocks import g9960_cases
from owc.vectors.link_timing import link_timing_cases
from owc.vectors.messages import message_cases
from owc.vectors.mode_captures import mode_capture_cases
from owc.vectors.negative import negative_cases
from owc.vectors.receive import capture_cases
from owc.vectors.receiver_blocks import receiver_block_cases
from owc.vectors.sets import FullScale, write_set
from owc.vectors.slots import slot_cases
from owc.vectors.transmit import air_cases, corner_cases, frame_kind_cases, mode_cases

FOREIGN = ("hb-utn",)
"""The built-in frames of other teams. No implementation of the proposal is held to them."""
BENCH = "bench"
"""The word in the IDs of captures with a laboratory's disturbances. The proposal asks no receiver to survive them."""
_SOURCES = (
    frame_kind_cases,
    corner_cases,
    block_cases,
    g9960_cases,
    slot_cases,
    message_cases,
    link_timing_cases,
    cycle_cases,
    receiver_block_cases,
    capture_cases,
    bench_cases,
    decoder_cases,
    negative_cases,
)


def catalogue(
    only: str | Sequence[str] | None = None,
    *,
    profile: str | Path | Profile | None = None,
    subset: str | None = None,
    air: str | None = None,
) -> list[Case]:
    """The cases whose IDs match the patterns `only`, or all. With `subset` or `air`, those of that set or air interface.

    Another team's frame is there only if `air` or a pattern names it, and a disturbed bench only if a pattern does.
    """
    patterns = [only] if isinstance(only, str) else list(only or ())
    unasked = {name for name in FOREIGN if name != air and not any(name in each for each in patterns)}
    cases = {
        name: case for name, case in cases_by_id(get_profile(profile)).items() if case.mode not in unasked
    }
    if not any(BENCH in each for each in patterns):
        cases = {name: case for name, case in cases.items() if f"-{BENCH}-" not in name}
    if is_file(air):
        cases = {case.id: case for case in air_cases(str(air), get_profile(profile))}
    elif air is not None:
        cases = {name: case for name, case in cases.items() if is_in_air(case.mode, air)}
        if not cases:
            raise OwcError(broken_plug_ins(profile).get(air, f"the air interface {air} has no examples"))
    if subset is not None:
        names = sorted({name for case in cases.values() for name in case.sets})
        if subset not in names:
            raise OwcError(f"there is no set of vectors called {shown(subset)}; {suggestion(subset, names)}")
        cases = {name: case for name, case in cases.items() if subset in case.sets}
    for pattern in patterns:
        if not fnmatch.filter(cases, pattern) and (why := why_absent(pattern, profile)):
            raise OwcError(why)
    return [cases[identifier] for identifier in selected(list(cases), only)]


def is_in_air(mode: str, air: str) -> bool:
    """Whether a vector belongs to an air interface. Its `mode` names a mode, or else the air interface itself."""
    return get_air(air).name == (get_mode(mode).air if mode in MODES.entries else mode)


def is_built_in(case: Case) -> bool:
    """Whether a case is ours to pin, and not a plug-in's."""
    return any(
        case.mode in each.entries and not each.is_plug_in(case.mode) for each in (MODES, AIR_INTERFACES)
    )


def pinned_cases() -> list[Case]:
    """Those that have golden vectors."""
    return [case for case in cases_by_id(get_profile()).values() if is_built_in(case)]


def cases_by_id(profile: Profile) -> dict[str, Case]:
    """Every case that the profile allows."""
    return {case.id: case for case in _cases(profile, _installed())[0]}


def broken_plug_ins(profile: str | Path | Profile | None = None) -> dict[str, str]:
    """Each plug-in whose vectors cannot be made, and why. The catalogue goes on without them."""
    return _cases(get_profile(profile), _installed())[1]


def why_absent(identifier: str, profile: str | Path | Profile | None) -> str | None:
    """The fault of the plug-in that an ID or a pattern is meant for, if it is meant for a broken one."""
    broken = broken_plug_ins(profile).items()
    kind, _, rest = identifier.partition("-")
    meant = (why for mode, why in broken if rest.startswith((f"{mode}-", f"{mode}*")))
    return next(meant, None) if kind in ("tx", "rx", "negative") else None


def generate(
    folder: str | Path,
    cases: Iterable[Case] | None = None,
    *,
    format: str = "npy",
    width: int | None = None,
    full_scale: FullScale = None,
    stages: str | Sequence[str] | None = None,
    workers: int | None = 1,
) -> None:
    """Write the cases, by default all, into a new or empty folder. With `width`, in fixed point.

    `full_scale` is `each`, `common`, a number, `STAGE=NUMBER`, a list of these, or a mapping from stages to
    numbers. `stages` are names, patterns, `required` or `all`; the given stages are always written.
    `workers=None` uses all cores.
    """
    export = Export(format=format, width=width)
    listed = distinct(catalogue() if cases is None else cases)
    write_set(folder, listed, _itself, export, stages=stages, full_scale=full_scale, workers=workers)


def _itself(case: Case) -> Case:
    return case


def _installed() -> tuple[str, ...]:
    return (*MODES.names(), *AIR_INTERFACES.names())


@lru_cache(maxsize=4)
def _cases(profile: Profile, installed: tuple[str, ...]) -> tuple[tuple[Case, ...], dict[str, str]]:
    cases, captures, broken = list[Case](), list[Case](), {}
    for registry, examples in ((MODES, mode_cases), (AIR_INTERFACES, air_cases)):
        for name in registry.names():
            try:
                own = list(examples(name, profile))
                for case in own if registry.is_plug_in(name) else ():
                    case.build()
                captures += list(mode_capture_cases(name, profile)) if registry is MODES else []
            except Exception as error:  # Another package's code can fail in any way.
                if not registry.is_plug_in(name):
                    raise
                title = f"the {registry.noun} {name}"
                broken[name] = str(error) if title in str(error) else f"{title}: {error}"
            else:
                cases += own
    return (*cases, *(case for source in _SOURCES for case in source(profile)), *captures), broken
