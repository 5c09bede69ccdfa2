"""A stored vector, made again at full precision."""

from pathlib import Path

import numpy as np

from owc._base.errors import OwcError
from owc._base.model import shown
from owc.phy.air.profiled.interface import ProfiledAir
from owc.phy.air.profiled.profile import FrameProfile
from owc.phy.air.registry import stored_air
from owc.vectors.bit_true import modelled
from owc.vectors.cases import cases_by_id
from owc.vectors.folder import read_manifest, read_stage
from owc.vectors.manifest import RELATIVE_TOLERANCE, Manifest, Vector
from owc.vectors.own_channel import stored_case
from owc.vectors.profile_captures import profile_capture_cases
from owc.vectors.receive import as_released
from owc.vectors.transmit import frame_case

_PIN_SLACK = 10
"""A fingerprint sums the rounding errors of a whole stage."""
_TERMS = ("kind", "mode", "frame", "pictures", "air", "parameters", "given", "required", "expected")
_STAGE_TERMS = ("kind", "axes", "shape", "inputs", "free")


def load_vector(folder: str | Path) -> Vector:
    """The vector in a folder, with every stage in float64, whatever files and format the folder has.

    It is remade from the manifest, and is an error unless it meets the manifest's pins.
    """
    manifest = read_manifest(Path(folder))
    vector = remade(manifest, Path(folder))
    if difference := manifest_difference(manifest, vector.manifest):
        stage, cause = difference
        raise OwcError(f"{folder}: is not what this owc makes: {f'{stage}: ' if stage else ''}{cause}")
    return vector


def remade(manifest: Manifest, folder: Path) -> Vector:
    """The vector that a manifest describes, with its bit-true model, and as its version has it."""
    vector = _in_floating_point(manifest, folder)
    if manifest.kind == "rx" and manifest.format_version == 1:
        return as_released(vector)
    return modelled(vector, manifest.model) if manifest.model else vector


def _in_floating_point(manifest: Manifest, folder: Path) -> Vector:
    """A user's scene, the catalogue's vector of that ID, or else the manifest's frame with the stored payload."""
    if manifest.scene:
        return stored_case(manifest).build()
    if case := cases_by_id(manifest.profile).get(manifest.id):
        return case.build()
    if manifest.kind == "tx":
        payload = b"".join(read_stage(folder, manifest.stage(name)).tobytes() for name in manifest.given)
        if frame := manifest.sent_frame(payload):
            return frame_case(frame, manifest.id).build()
    elif manifest.air and isinstance(
        settings := stored_air(manifest.air.name, manifest.air.settings)[1], FrameProfile
    ):
        for case in profile_capture_cases(ProfiledAir(settings)):
            if case.id == manifest.id:
                return case.build()
    raise OwcError(f"{folder}: the catalogue of this owc has no vector {shown(manifest.id)}")


def manifest_difference(stored: Manifest, fresh: Manifest) -> tuple[str | None, str] | None:
    """The first stage whose pin differs, if it is a stage, and how. None if the two describe one vector."""
    names = [stage.name for stage in fresh.stages]
    if [stage.name for stage in stored.stages] != names:
        return None, f"the stages should be {', '.join(names)}"
    for old, new in zip(stored.stages, fresh.stages, strict=True):
        for term in _STAGE_TERMS:
            if getattr(old, term) != getattr(new, term):
                return old.name, f"`{term}` is {getattr(old, term)}, and regenerates as {getattr(new, term)}"
        sums = (old.fingerprint or (), new.fingerprint or ())
        slack = _PIN_SLACK * RELATIVE_TOLERANCE * (new.peak or 0)
        same_sums = len(sums[0]) == len(sums[1]) and np.allclose(*sums, rtol=0, atol=slack)
        if old.digest != new.digest or not same_sums:
            return old.name, "the regenerated stage does not meet its pin"
        # Both are rounded, so their last digits may differ from one machine to the next.
        if not np.allclose([old.peak or 0, old.tolerance or 0], [new.peak or 0, new.tolerance or 0], 0.11, 0):
            return old.name, "its peak or tolerance is not the regenerated one"
    for term in _TERMS:
        if getattr(stored, term) != getattr(fresh, term):
            return None, f"the manifest's `{term}` is not that of the regenerated vector"
    return None
