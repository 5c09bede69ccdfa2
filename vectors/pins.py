"""The golden vectors that ship, and the schema of their manifests."""

import shutil
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from owc.files.settings import write_json
from owc.vectors.cases import catalogue, is_built_in, pinned_cases
from owc.vectors.folder import write_vector
from owc.vectors.manifest import Manifest, Vector

GOLDEN = Path(__file__).parent / "golden"
SCHEMA = Path(__file__).parent / "manifest.schema.json"
MOST_BYTES = 64_000
"""Outside the sets, a larger result ships as its pin alone."""


def manifest_schema() -> dict[str, Any]:
    """The JSON Schema of manifest.json."""
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **Manifest.model_json_schema()}


def write_golden(only: Sequence[str] | None = None) -> None:
    """Replace the golden vectors and their schema with what the code makes now: all, or those that match `only`."""
    write_json(SCHEMA, manifest_schema())
    vectors = [case.build() for case in (catalogue(only) if only else pinned_cases()) if is_built_in(case)]
    for folder in [GOLDEN / vector.manifest.id for vector in vectors] if only else [GOLDEN]:
        shutil.rmtree(folder, ignore_errors=True)
    GOLDEN.mkdir(exist_ok=True)
    for vector in vectors:
        write_vector(GOLDEN, vector, _shipped(vector))


def _shipped(vector: Vector) -> set[str]:
    manifest = vector.manifest
    if manifest.sets:
        return set(vector.stages)
    if "threshold" in manifest.id or (manifest.kind == "block" and manifest.format_version > 1):
        return set()  # They are large, because a loss takes many values to measure.
    if manifest.expected and (manifest.mode != "dco" or "detectors" in manifest.parameters):
        return set()  # So are photographs and the samples of several detectors, and each mode has many.
    if "-bench-" in manifest.id:
        return set()  # A disturbance needs a long frame to show.
    return {
        *manifest.given,
        *(name for name in manifest.required if vector.stages[name].nbytes <= MOST_BYTES),
    }
