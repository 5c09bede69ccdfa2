"""The input folder of a call: case.txt, manifest.json and the given stages, and none of the answers."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.files.settings import write_json
from owc.phy.header import Header
from owc.phy.mapping.loading import on_carriers
from owc.vectors.case import Case
from owc.vectors.folder import MANIFEST, Export
from owc.vectors.manifest import Encoding, Manifest, StageInfo, Vector
from owc.vectors.running.capabilities import PROTOCOL, Facts
from owc.vectors.stage_files import write_stage_file

CASE = "case.txt"
RECEIVING = ("rx", "negative")
_RECEIVER_STAGES = ("payload",)


def features(case: Case) -> Facts:
    """What capabilities select a case by before it is built. A header's field has both of its names."""
    header = {name: value for name, value in case.features.items() if name in Header.__dataclass_fields__}
    return flattened({**case.features, "header": header, "kind": case.kind, "mode": case.mode})


def description(manifest: Manifest, format: str) -> dict[str, Any]:
    """What a program is told. A receiver cannot tell from it whether the capture holds a good frame."""
    receiving = manifest.kind in RECEIVING
    given = [manifest.stage(name) for name in manifest.given]
    lsbs = {stage.name: encoding.lsb for stage in given if (encoding := _encoding(stage, format)).bits}
    others = [stage.name for stage in manifest.stages if stage.name not in manifest.given + manifest.required]
    told: dict[str, Any] = {
        "protocol": PROTOCOL,
        **({"kind": "rx"} if receiving else {"id": manifest.id, "kind": manifest.kind}),
        "mode": manifest.mode,
        "format": format,
        "given": manifest.given,
        **(
            {"required": _RECEIVER_STAGES}
            if receiving
            else {"required": manifest.required, "optional": others}
        ),
        "shape": {stage.name: stage.shape for stage in given},
        "type": {stage.name: stage.kind for stage in given},
        "step": lsbs,
    }
    told |= {key: value for key, value in manifest.parameters.items() if key not in told}
    if manifest.frame and not receiving:
        told |= _frame(manifest)
    if manifest.air:
        told["air"] = manifest.air.model_dump()
    if manifest.pictures:
        told |= manifest.pictures.model_dump()
    return told | {"profile": manifest.profile.model_dump(exclude_none=True, exclude={"format_version"})}


def flattened(values: Mapping[str, Any]) -> Facts:
    """Nested values as the lines of case.txt.

    >>> flattened({"header": {"last": True}, "rate_hz": 25e6, "taps": [23, 18], "name": "our lab"})
    {'header.last': ('true',), 'rate_hz': ('25000000',), 'taps': ('23', '18'), 'name': ('our_lab',)}
    """
    return dict(_lines(values, ""))


def write_description(folder: Path, told: Mapping[str, Any]) -> None:
    """Write case.txt, and the same as JSON."""
    lines = (" ".join((key, *words)) + "\n" for key, words in flattened(told).items())
    (folder / CASE).write_bytes("".join(lines).encode("ascii"))
    write_json(folder / MANIFEST, told)


def write_given(folder: Path, vector: Vector, format: str) -> None:
    """Write the stages that a program is handed."""
    rate_hz = vector.manifest.parameters.get("sample_rate_hz")
    for name in vector.manifest.given:
        stage = vector.manifest.stage(name)
        write_stage_file(
            folder / (name + (".txt" if format == "txt" else _export(format).extension)),
            stage,
            vector.stages[name],
            _encoding(stage, format),
            sample_rate_hz=float(rate_hz) if rate_hz and vector.manifest.kind in RECEIVING else None,
        )


def _export(format: str) -> Export:
    """Plain text holds the numbers that CSV does."""
    return Export(format="csv" if format == "txt" else format)


def _encoding(stage: StageInfo, format: str) -> Encoding:
    return _export(format).encoding(stage)


def _frame(manifest: Manifest) -> dict[str, Any]:
    assert manifest.frame
    frame = manifest.frame.frame(manifest.profile, b"")
    loading, count = frame.plan.loading, frame.header.highest_carrier
    assert loading
    streams = loading.streams(frame.plan.streams)

    def by_column(values: list[Array]) -> list[Any]:
        return list(np.stack([on_carriers(each, count) for each in values], axis=1).ravel().tolist())

    return {
        "numerology": frame.numerology.model_dump(exclude_none=True, exclude={"format_version"}),
        "padding": frame.padding,
        "modulation_index": frame.modulation_index,
        "header": asdict(frame.header),
        "comb_offset": frame.comb_offset,
        "loading": {
            "bits": by_column([np.array(each.bits) for each in streams]),
            "attenuation": by_column([each.attenuation for each in streams]),
            "power": by_column([each.sent_power for each in streams]),
        },
    }


def _lines(values: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, tuple[str, ...]]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from _lines(value, f"{prefix}{key}.")
        elif isinstance(value, list | tuple) and value and isinstance(value[0], Mapping | list | tuple):
            yield from _lines({str(at): each for at, each in enumerate(value)}, f"{prefix}{key}.")
        else:
            yield prefix + key, tuple(map(_word, value if isinstance(value, list | tuple) else [value]))


def _word(value: object) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return re.sub(r"[^!-~]", "_", str(value))
