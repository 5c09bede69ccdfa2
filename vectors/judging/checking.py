"""Another implementation's files against the vectors."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from owc._base.errors import OwcError
from owc._base.model import Model, shown, suggestion
from owc.files.inputs import reason
from owc.numerology import Profile, get_profile
from owc.phy.air.registry import air_of, get_air
from owc.vectors.case import Case, selected
from owc.vectors.cases import is_in_air, why_absent
from owc.vectors.folder import MANIFEST, read_manifest
from owc.vectors.judging.contents import read_contents
from owc.vectors.judging.declarations import Declarations, read_declarations
from owc.vectors.judging.results import Result
from owc.vectors.judging.verdicts import judge, unjudged
from owc.vectors.manifest import Vector
from owc.vectors.remaking import load_vector
from owc.vectors.running.sources import cases_from
from owc.vectors.stage_files import read_stage_file
from owc.vectors.transmit import frame_case, user_cases

__all__ = ["check", "judge"]


def check(
    folder: str | Path,
    only: str | Sequence[str] | None = None,
    *,
    profile: str | Path | Profile | None = None,
    vectors: str | Path | None = None,
    declarations: Declarations | None = None,
    air: str | None = None,
    settings: Model | None = None,
) -> Iterator[Result]:
    """A result for each case in a folder of `<id>/<stage>.<extension>`, or for one such case folder.

    The cases are the catalogue's, or those in the folder `vectors`. A case folder with the manifest of a
    user's own frame needs neither. `declarations` override those in any declared.toml.

    With `air`, cases of other air interfaces are passed over. With `settings`, each folder is the frame that
    they make of its own stage `payload`.
    """
    cases = {case.id: case for case in cases_from(vectors, None, profile)}
    folders = _case_folders(Path(folder), cases, own_frames=settings is not None)
    if air is not None and settings is None:
        folders = {name: each for name, each in folders.items() if _may_be_in(air, cases.get(name), each)}
        if not folders:
            raise OwcError(f"{folder}: holds no case of the air interface {air}")
    shared = read_declarations([_above(Path(folder)) if Path(folder) in folders.values() else Path(folder)])
    wanted = None if profile is None else get_profile(profile)

    def result(name: str) -> Result:
        try:
            if settings is None:
                vector = _vector(name, folders[name], cases, wanted, from_manifest=vectors is None)
            else:
                vector = _own_vector(folders[name], air, settings)
            stated = (declarations or Declarations()).over(read_declarations([folders[name]]).over(shared))
            return replace(judge(vector, folders[name], stated), id=name)
        except OwcError as error:
            return unjudged(name, folders[name], str(error))

    return map(result, selected(list(folders), only))


def _above(folder: Path) -> Path:
    """The folder that holds this one, or holds the link to it."""
    return (folder.resolve() if folder.name in ("", "..") else folder).parent


def _case_folders(parent: Path, cases: Mapping[str, Case], *, own_frames: bool) -> dict[str, Path]:
    try:
        inside = [each for each in sorted(parent.iterdir()) if each.name[0] not in "._"]
    except OSError as error:
        raise OwcError(f"{parent}: {reason(error)}") from None
    name = parent.resolve().name
    folders = {each.name: each for each in inside if each.is_dir()}
    if (
        (parent / MANIFEST).exists()
        or (own_frames and not folders)
        or (name in cases and not folders.keys() & cases.keys())
    ):
        return {name: parent}
    if not folders:
        raise OwcError(
            f"{parent}: holds no cases; each is a folder named by a vector's ID, such as {next(iter(cases))}"
        )
    return folders


def _vector(
    name: str, folder: Path, cases: Mapping[str, Case], profile: Profile | None, *, from_manifest: bool
) -> Vector:
    """The reference for a case folder. It is always made here, whatever the folder holds."""
    manifest = read_manifest(folder) if (folder / MANIFEST).exists() else None
    identifier = name if name in cases or manifest is None else manifest.id
    if identifier in cases:
        return cases[identifier].build()
    if why := why_absent(identifier, profile):
        raise OwcError(why)
    if manifest is None or not from_manifest:
        near = suggestion(name, cases)
        usual = "owc vectors list shows the IDs, and --set gives the settings of a frame of your own"
        advice = near if near.startswith("did you") else usual
        raise OwcError(f"no vector has the ID {shown(identifier)}; {advice}")
    if profile not in (None, manifest.profile):
        raise OwcError(f"its {MANIFEST} was made with another profile, {manifest.profile.name!r}")
    return load_vector(folder)


def _may_be_in(air: str, case: Case | None, folder: Path) -> bool:
    """A folder that is no known case stays, so that its error is shown."""
    get_air(air)
    try:
        return is_in_air((case or read_manifest(folder)).mode, air)
    except OwcError:
        return True


def _own_vector(folder: Path, air: str | None, settings: Model) -> Vector:
    manifest = frame_case(air_of(settings, air).example_frame(settings, bytes)).build().manifest
    (name,) = manifest.given
    if (path := read_contents(folder, manifest).stages.get(name)) is None:
        raise OwcError(f"it needs a file of the stage {name}, from which the given settings make the frame")
    first, *others = user_cases(read_stage_file(path, manifest.stage(name)).tobytes(), settings, air=air)
    if others:
        raise OwcError(
            f"its {name} takes {1 + len(others)} frames with the given settings, and a case is one frame"
        )
    return first.build()
