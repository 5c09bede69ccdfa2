"""What all kinds of case share: test data, features, and a vector from steps."""

import hashlib
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from owc._base.arrays import Array, Bits, Reals
from owc.files import Annotation
from owc.phy.coding.codes import LdpcCode
from owc.phy.coding.scrambler import shift_register
from owc.phy.steps import Kind, Step, run
from owc.phy.transmitter.frames import WaveformFrame
from owc.vectors.judging.comparing import Gauge
from owc.vectors.manifest import Manifest, StageInfo, Vector

SMOKE = ("smoke",)
_TAPS = (23, 18)
_DATA_SEED = 0x1B5D37
NOISE_SEED = 0x6C3A95
_UNIFORMS = 12


def example_bits(*shape: int, seed: int = _DATA_SEED) -> Bits:
    """Bits from the shift register of the air interface, so that no library's random stream decides them."""
    return shift_register(seed, _TAPS, int(np.prod(shape))).reshape(shape)


def example_octets(length: int, seed: int = _DATA_SEED) -> Array:
    """Such bits as octets (length,)."""
    return np.packbits(example_bits(8 * length, seed=seed), bitorder="little")


def example_payload(length: int) -> bytes:
    """Such octets as a file."""
    return example_octets(length).tobytes()


def example_noise(*shape: int, seed: int = NOISE_SEED) -> Reals:
    """Nearly Gaussian values of mean 0 and variance 1: each is the sum of 12 such octets, centred and scaled."""
    octets = example_octets(_UNIFORMS * int(np.prod(shape)), seed)
    sums = octets.reshape(*shape, _UNIFORMS).sum(axis=-1, dtype=np.int64)
    return np.asarray((sums - 127.5 * _UNIFORMS) / 256)


def digest_of(*parts: bytes) -> str:
    """What tells one user's input from another."""
    return hashlib.sha256(b"\0".join(parts)).hexdigest()


def code_name(code: LdpcCode) -> str:
    """A code as IDs spell it."""
    return f"{code.rate.replace('/', '-')}-k{code.k}"


def known(name: str, values: Array, kind: Kind, axes: tuple[str, ...], section: str, **more: Any) -> Step:
    """A stage that is not made from others. `more` are further fields of its step."""
    return Step(name, (), values.copy, kind, axes, section, **more)


def given_table(name: str, rows: Sequence[Sequence[int]], section: str) -> Step:
    """A given stage of whole numbers below 2^16."""
    return known(name, np.array(rows, np.uint16), "labels", ("row", "field"), section)


def table_step(
    name: str,
    inputs: tuple[str, ...],
    rows: Callable[..., Iterable[Sequence[int]]],
    section: str,
    *requirements: str,
) -> Step:
    """A stage of whole numbers below 2^32, which must be met exactly. Each is two 16-bit words, the low one first."""

    def words(*stages: Array) -> Array:
        return np.array(list(rows(*stages)), "<u4")[..., None].view("<u2")

    return Step(name, inputs, words, "labels", ("row", "field", "word"), section, requirements)


def frame_parts(frame: WaveformFrame, start: float = 0, stretch: float = 1) -> list[Annotation]:
    """Where each part of a frame lies, when it begins at `start` and a sample lasts `stretch`."""
    lengths = frame.part_lengths()
    edges = [round(start + stretch * edge) for edge in np.cumsum([0, *lengths.values()])]
    return [Annotation(edges[at], edges[at + 1] - edges[at], name) for at, name in enumerate(lengths)]


def vector_from_steps(
    steps: Sequence[Step],
    *,
    purpose: str,
    requirements: Iterable[str] = (),
    details: Mapping[str, Mapping[str, Any]] | None = None,
    annotations: Sequence[Annotation] = (),
    gauges: Mapping[str, Gauge] | None = None,
    **fields: Any,
) -> Vector:
    """Run the steps. `fields` are the manifest's, and `details` further fields of stages, by name."""
    stages = run(steps)
    manifest = Manifest(
        hunts=purpose,
        requirements=sorted({name for step in steps for name in step.requirements}.union(requirements)),
        stages=[
            StageInfo.describing(step, stages[step.name], **(details or {}).get(step.name, {}))
            for step in steps
        ],
        **fields,
    )
    return Vector(
        manifest, stages, steps if any(step.inputs for step in steps) else (), annotations, gauges or {}
    )
