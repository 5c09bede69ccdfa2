"""The folder that takes a design's output for one case, so that `owc check` needs no options to judge it."""

import json
from pathlib import Path

from owc.rtl.design import Design
from owc.rtl.frames import Frame
from owc.vectors.folder import write_vector
from owc.vectors.judging.declarations import DECLARED


def write_case_folder(parent: Path, design: Design, frame: Frame) -> Path:
    """Make `parent / id`, with the output's formats and all from which the reference is made again."""
    manifest = frame.vector.manifest
    write_vector(
        parent, frame.vector, set(manifest.given if manifest.kind == "tx" else ()) - set(design.outputs)
    )
    declarations = frame.declarations(design)
    lines = [f"format_version = {declarations.format_version}"]
    for name, stage in declarations.stages.items():
        keys = stage.model_dump(exclude_none=True)
        lines += ["", f'[stages."{name}"]', *(f"{key} = {json.dumps(value)}" for key, value in keys.items())]
    (parent / frame.id / DECLARED).write_bytes("".join(f"{line}\n" for line in lines).encode())
    return parent / frame.id
