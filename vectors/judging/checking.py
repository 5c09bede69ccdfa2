"""Another implementation's files against the vectors."""

from collections.abc import Collection, Generator, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from owc._base.errors import OwcError
from owc._base.model import Model, shown, suggestion
from owc.files.inputs import reason
from owc.numerology import Profile, get_profile
from owc.phy.air.profiled.interface import ProfiledAir
from owc.phy.air.profiled.profile import FrameProfile
from owc.phy.air.registry import air_of, get_air
from owc.phy.fixed.model import BitTrueModel, get_model
from owc.vectors.bit_true import modelled
from owc.vectors.case import Case, is_drawn, selected
from owc.vectors.cases import is_in_air, why_absent
from owc.vectors.folder import MANIFEST, read_manifest
from owc.vectors.judging.choices import with_profile
from owc.vectors.judging.contents import read_contents
from owc.vectors.judging.declarations import Declarations, read_declarations
from owc.vectors.judging.profiled.payloads import own_payload
from owc.vectors.judging.reading import read_given
from owc.vectors.judging.results import Result
from owc.vectors.judging.verdicts import judge, unjudged, waveform_in
from owc.vectors.manifest import Manifest, Vector
from owc.vectors.random.space import SpaceLike, get_space
from owc.vectors.receive import as_released
from owc.vectors.remaking import load_vector
from owc.vectors.running.outcomes import Outcome, demanding, outcome_of
from owc.vectors.running.parallel import in_order
from owc.vectors.running.selection import Selection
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
    space: SpaceLike = None,
    workers: int | None = 1,
    model: str | Path | Mapping[str, Any] | BitTrueModel | None = None,
) -> Iterator[Result]:
    """A result for each case in a folder of `<id>/<stage>.<extension>`, or for one such case folder.

    The cases are the catalogue's, or those in the folder `vectors`. A case folder with the manifest of a
    user's own frame needs neither. `declarations` override those in any declared.toml.

    With `air`, cases of other air interfaces are passed over. With `settings`, each folder is the frame that
    they make of its own stage `payload`. A random or covering case is known by its ID, and by `space` if it
    was drawn from one. `workers=None` uses all cores. With `model`, the files must be that bit-true model's.
    """
    selection = Selection(
        only=[only] if isinstance(only, str) else only,
        air=air,
        profile=profile,
        vectors=vectors,
        space=None if space is None else get_space(space),
        model=None if model is None else get_model(model),
    )
    _, outcomes = check_selection(Path(folder), selection, declarations, settings, workers=workers)
    return (each.result for each in outcomes)


def check_selection(
    folder: Path,
    selection: Selection,
    declarations: Declarations | None = None,
    settings: Model | None = None,
    *,
    required: Collection[str] = (),
    workers: int | None = 1,
) -> tuple[int, Generator[Outcome, None, None]]:
    """The number of cases, and their outcomes. Random and covering cases that were asked for must be there."""
    air = selection.air
    if settings is None and air is not None and _holds_own_frames(folder, selection):
        settings = get_air(air).read_settings(None, {})
    folders = _case_folders(folder, selection, own_frames=settings is not None)
    if air is not None and settings is None:
        folders = {
            name: each for name, each in folders.items() if _may_be_in(air, selection.listed.get(name), each)
        }
        if not folders:
            raise OwcError(f"{folder}: holds no case of the air interface {air}")
    shared = read_declarations([_above(folder) if folder in folders.values() else folder])
    check_choices((declarations or Declarations()).over(shared), selection)
    names = selected(list(dict.fromkeys([*folders, *selection.drawn_ids])), selection.only)
    job = partial(_outcome, selection, declarations or Declarations(), shared, settings)
    return len(names), in_order(job, [(name, folders.get(name), name in required) for name in names], workers)


def check_choices(declarations: Declarations | None, selection: Selection) -> None:
    """Refuse once what would be an error in every case. Stored vectors have profiles of their own."""
    if declarations and selection.vectors is None:
        with_profile(get_profile(selection.profile), declarations.choices)


def _outcome(
    selection: Selection,
    declarations: Declarations,
    shared: Declarations,
    settings: Model | None,
    item: tuple[str, Path | None, bool],
) -> Outcome:
    name, folder, required = item
    if folder is None:
        return Outcome(Result(name, "missing", cause="the case was asked for, and there is no output for it"))
    try:
        stated = declarations.over(read_declarations([folder]).over(shared))
        if settings is None:
            vector = _vector(name, folder, selection)
        else:
            vector = _own_vector(folder, selection.air, settings, stated)
        vector = modelled(vector, selection.model) if selection.model else vector
        result = replace(judge(vector, folder, stated), id=name)
    except OwcError as error:
        known = selection.listed.get(name)
        return Outcome(unjudged(name, folder, str(error)), known.kind if known else "tx")
    return outcome_of(demanding(result, vector.manifest) if required else result, vector)


def _holds_own_frames(folder: Path, selection: Selection) -> bool:
    """Whether no case is a known vector, in an air interface whose frames need no setting to be told."""
    if selection.vectors is not None or not isinstance(get_air(selection.air), ProfiledAir):
        return False
    folders = _case_folders(folder, selection, own_frames=True)
    return not any(
        name in selection or (each / MANIFEST).exists() or name.startswith(("tx-", "rx-", "negative-"))
        for name, each in folders.items()
    )


def _above(folder: Path) -> Path:
    """The folder that holds this one, or holds the link to it."""
    return (folder.resolve() if folder.name in ("", "..") else folder).parent


def _case_folders(parent: Path, cases: Selection, *, own_frames: bool) -> dict[str, Path]:
    try:
        inside = [each for each in sorted(parent.iterdir()) if each.name[0] not in "._"]
    except OSError as error:
        raise OwcError(f"{parent}: {reason(error)}") from None
    name = parent.resolve().name
    folders = {each.name: each for each in inside if each.is_dir()}
    if (
        (parent / MANIFEST).exists()
        or (own_frames and not folders)
        or (name in cases and not any(each in cases for each in folders))
    ):
        return {name: parent}
    if not folders:
        raise OwcError(
            f"{parent}: holds no cases; each is a folder named by a vector's ID, such as {next(iter(cases.listed))}"
        )
    return folders


def _vector(name: str, folder: Path, cases: Selection) -> Vector:
    """The reference for a case folder. It is always made here, whatever the folder holds."""
    manifest = read_manifest(folder) if (folder / MANIFEST).exists() else None
    identifier = name if name in cases or manifest is None else manifest.id
    profile = None if cases.profile is None else get_profile(cases.profile)
    if identifier in cases:
        try:
            return _as_stored(cases.case(identifier).build(), manifest)
        except OwcError:  # A manifest describes a random frame without the space that it was drawn from.
            if not (
                manifest and manifest.id == identifier and is_drawn(identifier) and cases.vectors is None
            ):
                raise
    if why := why_absent(identifier, profile):
        raise OwcError(why)
    if manifest is None or cases.vectors is not None:
        near = suggestion(name, cases.listed)
        usual = "owc vectors list shows the IDs, and --set gives the settings of a frame of your own"
        advice = near if near.startswith("did you") else usual
        raise OwcError(f"no vector has the ID {shown(identifier)}; {advice}")
    if profile not in (None, manifest.profile):
        raise OwcError(f"its {MANIFEST} was made with another profile, {manifest.profile.name!r}")
    return load_vector(folder)


def _as_stored(vector: Vector, manifest: Manifest | None) -> Vector:
    """A manifest beside the files names the bit-true model that they must match, or the version that they are of."""
    if manifest and manifest.kind == "rx" and manifest.format_version < vector.manifest.format_version:
        return as_released(vector)
    return modelled(vector, manifest.model) if manifest and manifest.model else vector


def _may_be_in(air: str, case: Case | None, folder: Path) -> bool:
    """A folder that is no known case stays, so that its error is shown."""
    get_air(air)
    try:
        return is_in_air((case or read_manifest(folder)).mode, air)
    except OwcError:
        return True


def _own_vector(folder: Path, air: str | None, settings: Model, stated: Declarations) -> Vector:
    interface = air_of(settings, air)
    example = frame_case(interface.example_frame(settings, bytes)).build()
    (name,), contents = example.manifest.given, read_contents(folder, example.manifest, stated)
    payload = None
    if path := contents.stages.get(name):
        payload = read_given(path, example.manifest.stage(name), stated.of(name, exact=True)).tobytes()
    if isinstance(interface, ProfiledAir) and isinstance(settings, FrameProfile):
        payload = own_payload(
            interface, settings, partial(waveform_in, example, folder, contents, stated), payload
        )
    if payload is None:
        raise OwcError(f"it needs a file of the stage {name}, from which the given settings make the frame")
    first, *others = user_cases(payload, settings, air=air)
    if others:
        raise OwcError(
            f"its {name} takes {1 + len(others)} frames with the given settings, and a case is one frame"
        )
    return first.build()
