"""The earlier stages that a user's stage shows, by each step's inverses."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from owc._base.arrays import Array
from owc.phy.coding.decoder import decode
from owc.phy.coding.scrambler import shift_register
from owc.phy.steps import Role
from owc.vectors.judging.chain import Chain, trying
from owc.vectors.judging.comparing import Observed, shaken, spread
from owc.vectors.judging.rounding import with_rounding
from owc.vectors.judging.trial import fitted_line

Stages = dict[str, Array]

_DECIDING = 5
"""The rounds in which lost values are estimated from the nearest points."""
_WORK = 1e6
"""The values that an estimate may go through in all its rounds."""
_SURE_FILLER = 20
"""The bits that show where the filler starts."""
_MOST_BLOCKS = 16
_DOUBT = 0.02
"""Of a stage's RMS: how far off an estimate of a lost value may be."""


def worked_back(
    chain: Chain, path: list[str], observed: Observed, known: Mapping[str, Array | None]
) -> dict[str, Observed]:
    """The stages of the path and their inputs, latest first, each with the noise that then has to be allowed.

    A value that was clipped or rounded is estimated from the others: as what the nearest points make of it if
    those give all the rest, and otherwise as what the subcarriers in use do.
    """
    stage = path[-1]
    likely = {
        name: each
        if each is not None and each.shape == chain.reference[name].shape
        else chain.reference[name]
        for name, each in known.items()
    }
    found = _back(chain, path, observed, likely)
    doubted = likely
    if _has_lost_values(chain, path, observed):
        found, likely, is_sure = _with_lost_values(chain, path, observed, found, likely)
        doubted = (
            likely if is_sure else {name: _doubted(each) for name, each in likely.items() if name in found}
        )
    if _has_dark_indices(chain, found) and (decoded := _by_the_code(chain, path, observed, found, likely)):
        found, doubted = _back(chain, path, observed, decoded), decoded
    moved = _back(
        chain,
        path,
        replace(observed, values=shaken(observed.values, _noise(observed, known[stage]))),
        doubted,
    )
    recovered = {
        name: Observed(
            values, max(spread(values, moved.get(name)), 1e-9) if values.dtype.kind in "fc" else None
        )
        for name, values in found.items()
    }
    return with_rounding(chain, recovered) | {stage: observed}


def _with_lost_values(
    chain: Chain, path: list[str], observed: Observed, found: Stages, likely: Stages
) -> tuple[Stages, Stages, bool]:
    """The stages found, the likely ones that stood in for what was lost, and whether those give the user's exactly.

    Each round makes the signal again from an anchor, and works back with that standing in.
    """
    for role in (Role.INTERLEAVER, Role.POWER, Role.REFERENCE, Role.INTERLEAVER):
        if not (anchor := next((name for name in found if chain.role(name) is role and name in path), None)):
            continue
        is_deciding, again, estimate = role is Role.INTERLEAVER, found, likely
        for _ in range(_DECIDING if is_deciding else int(np.clip(_WORK / observed.values.size, 4, 80))):
            numbers = {name: each for name, each in again.items() if chain.steps[name].kind == "labels"}
            estimate = likely | chain.remade(path, numbers | {anchor: again[anchor]}, likely)
            before, again = again, _back(chain, path, observed, estimate)
            if is_deciding and not len(observed.wrong(estimate[path[-1]])):
                return again, estimate, True
            if np.allclose(before[anchor], again[anchor], rtol=0, atol=1e-9):
                break
        if not is_deciding:
            found, likely = again, estimate
    return found, likely, False


def _doubted(values: Array) -> Array:
    return shaken(values, _DOUBT * float(values.std())) if values.dtype.kind == "f" else values


def _by_the_code(
    chain: Chain, path: list[str], observed: Observed, found: Stages, likely: Stages
) -> Stages | None:
    """The stages that the decoded bits make, if those give the user's."""
    for name in (each for each in path if chain.role(each) is Role.SCRAMBLER):
        if (bits := corrected(chain, name, found)) is not None:
            estimate = likely | chain.remade(path, {name: bits}, likely)
            if not len(observed.wrong(estimate[path[-1]])):
                return estimate
    return None


def corrected(chain: Chain, stage: str, found: Mapping[str, Array]) -> Array | None:
    """A stage that is encoded next, as the decoder gets it from the codewords that were found."""
    coder = next(
        (each for each in chain.steps.values() if each.inputs == (stage,) and "code" in each.settings), None
    )
    if (
        coder is None
        or coder.name not in found
        or found[coder.name].shape != chain.reference[coder.name].shape
    ):
        return None
    code = coder.settings["code"]
    decoded = decode(code, 1 - 2 * np.atleast_2d(found[coder.name])[:, code.kept].astype(np.float32))
    return decoded.bits.reshape(chain.reference[stage].shape) if decoded.converged.all() else None


def _has_dark_indices(chain: Chain, found: Mapping[str, Array]) -> bool:
    """Whether a sample that is dark on all emitters hides the index that chose one."""
    emitted = (
        each for name, each in found.items() if chain.role(name) is Role.SELECTOR and each.dtype.kind == "f"
    )
    return any(not each.any(axis=-1).all() for each in emitted)


def _noise(observed: Observed, wanted: Array | None) -> float | None:
    """The size of its rounding errors: as the format allows, or less if most values show that."""
    if not (observed.grid and observed.tolerance) or wanted is None or wanted.size != observed.values.size:
        return observed.tolerance
    return min(observed.tolerance, max(3 * float(np.median(observed.errors(wanted))), observed.step / 2))


def _has_lost_values(chain: Chain, path: list[str], observed: Observed) -> bool:
    if observed.values.shape != chain.reference[path[-1]].shape:
        return False
    return any(chain.role(name) in (Role.RECTIFIER, Role.QUANTISER) for name in path) or bool(
        _is_dark(observed).any()
    )


def _is_dark(observed: Observed) -> Array:
    """Where the light is clipped."""
    return np.asarray(np.abs(observed.values - observed.limits[0]) <= (observed.tolerance or 0))


def _unclipped(observed: Observed, likely: Array) -> Array:
    """The likely values, under the gain and the bias that the lit ones have, if those are all that is wrong."""
    lit = ~_is_dark(observed)
    with trying():
        slope, level = fitted_line(likely[lit], observed.values[lit])
        if np.abs(slope * likely + level - observed.values)[lit].max() <= 2 * (observed.tolerance or 0):
            return np.asarray(slope * likely + level)
    return likely


def _back(chain: Chain, path: list[str], observed: Observed, likely: Mapping[str, Array]) -> dict[str, Array]:
    stage, values = path[-1], observed.values
    if values.dtype.kind == "f" and values.shape == likely[stage].shape and observed.limits[0] < 0:
        values = np.where(_is_dark(observed), np.minimum(values, _unclipped(observed, likely[stage])), values)
    found, ours = {stage: values}, chain.reference[stage]
    if (
        ours.ndim > 1
        and values.size
        and values.size % ours[0].size == 0
        and chain.steps[stage].axes[0] != "sample"
    ):
        found[stage] = values.reshape(-1, *ours.shape[1:])
    for name in reversed(path):
        for source in chain.sources(name) if name in found else ():
            earlier = _before_filler(chain, name, found[name])
            if earlier is None:
                earlier = chain.inverted(name, source, found[name], found.get(source, likely[source]))
            if earlier is not None:
                found[source] = earlier
    return {name: found[name] for name in reversed(chain.steps) if name in found}


def _before_filler(chain: Chain, stage: str, bits: Array) -> Array | None:
    """The coded bits, if the filler after them shows that there are more or fewer than ours."""
    step = chain.steps[stage]
    copies, filler = step.settings.get("copies"), step.settings.get("filler")
    if not (copies and filler):
        return None
    ours, length = chain.reference[step.inputs[0]], copies.run * copies.copies
    stream = (
        bits.ravel()[: bits.size // length * length]
        .reshape(-1, length)[:, : copies.run]
        .ravel()
        .astype(np.uint8)
    )
    start = stream.tobytes().find(shift_register(filler.filler_seed, filler.taps, _SURE_FILLER).tobytes())
    for count in (ours.size, start, *range(ours.shape[1], stream.size + 1, ours.shape[1])[:_MOST_BLOCKS]):
        shapes = [(-1, ours.shape[1])] * (count % ours.shape[1] == 0) + [(len(ours), -1)] * (
            count % len(ours) == 0
        )
        if 0 < count <= stream.size and shapes:
            coded = stream[:count].reshape(shapes[0])
            if np.array_equal(step.function(coded), bits):
                return coded
    return None
