"""The cases of a run: the catalogue's, or a user's own."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from pathlib import Path

from owc._base.errors import OwcError
from owc.numerology import Profile, get_profile
from owc.vectors.case import Case, selected
from owc.vectors.cases import cases_by_id, catalogue
from owc.vectors.folder import read_manifest, vector_folders
from owc.vectors.remaking import load_vector


def cases_from(
    vectors: str | Path | None, only: str | Sequence[str] | None, profile: str | Path | Profile | None
) -> list[Case]:
    """The cases in the folder `vectors`, or else in the catalogue, whose IDs match `only`. Without that, every one."""
    if vectors is None:
        return catalogue(only, profile=profile) if only else list(cases_by_id(get_profile(profile)).values())
    wanted = None if profile is None else get_profile(profile)
    cases: dict[str, Case] = {}
    for folder in vector_folders(Path(vectors)).values():
        case = _stored_case(folder, wanted)
        if cases.setdefault(case.id, case) is not case:
            raise OwcError(f"{vectors}: holds two vectors with the ID {case.id}")
    return [cases[identifier] for identifier in selected(list(cases), only)]


def _stored_case(folder: Path, profile: Profile | None) -> Case:
    manifest = read_manifest(folder)
    if profile not in (None, manifest.profile):
        raise OwcError(f"{folder}: was made with another profile, {manifest.profile.name!r}")
    known = cases_by_id(manifest.profile).get(manifest.id)
    features = known.features if known else {}
    if not known:
        with suppress(OwcError):  # Building it says why, as when its plug-in is broken, and the others go on.
            features = frame.features() if (frame := manifest.sent_frame()) else {}
    build = partial(load_vector, folder)
    return Case(manifest.id, manifest.kind, manifest.mode, manifest.summary, build, manifest.sets, features)
