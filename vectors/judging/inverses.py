"""Working back from a stage to the one that it was made from, without correcting any error."""

from collections.abc import Callable
from contextlib import suppress

import numpy as np

from owc._base.arrays import Array
from owc.phy.blocks import CHECK_BITS
from owc.phy.coding.decoder import decode
from owc.phy.coding.encoder import encode
from owc.phy.coding.scrambler import scramble
from owc.phy.demapper import nearest_labels
from owc.phy.interleaving import from_labels
from owc.phy.observation import Observation
from owc.phy.precoding import undo_precoding
from owc.vectors.judging.roles import Role, needed

Inverse = Callable[[Array, Role, Array], Array]

UNFIT = (ValueError, IndexError, TypeError)
"""What a step raises for values of a size or range that it was not made for."""


def attempt(function: Callable[..., Array], *arguments: object) -> Array | None:
    """The function's result, or None if the arguments do not fit it."""
    if any(argument is None for argument in arguments):
        return None
    with suppress(*UNFIT), np.errstate(all="ignore"):
        return function(*arguments)
    return None


def inverse(role: Role | None, values: Array, ours: Array) -> Array | None:
    """The stage before one with that role, if it can be had. `ours` is the reference's."""
    if role is None or role.name not in _INVERSES:
        return None
    return attempt(_INVERSES[role.name], values, role, ours)


def _by_columns(function: Inverse) -> Inverse:
    """For a stage that has an axis of streams when there are several."""

    def on_stage(values: Array, role: Role, ours: Array) -> Array:
        return role.mapping.shaped(
            function(values.reshape(len(values), -1), role, ours.reshape(len(ours), -1))
        )

    return on_stage


def _unslowed(samples: Array, role: Role, ours: Array) -> Array:
    return samples[..., role.prefix :: 1 + role.padding]


def _unpowered(values: Array, role: Role, ours: Array) -> Array:
    amplitude = role.mapping.amplitude
    return np.asarray(values / np.where(amplitude > 0, amplitude, np.inf))


def _unprecoded(values: Array, role: Role, ours: Array) -> Array:
    return undo_precoding(values, np.zeros(values.shape[1]), role.mapping.groups)[0]


def _labels(points: Array, role: Role, ours: Array) -> Array:
    labels, order = np.zeros_like(ours), role.mapping.order
    labels[:, order] = nearest_labels(points[:, order], role.mapping.bits[order])
    return labels


def _first_copies(bits: Array, role: Role, ours: Array) -> Array:
    layout = needed(role.repetition)
    runs = bits.ravel()[: layout.runs * layout.copies * layout.run].reshape(layout.runs, layout.copies, -1)
    return runs[:, 0].ravel()[: ours.size].reshape(ours.shape)


def _unpunctured(bits: Array, role: Role, ours: Array) -> Array:
    """Dropped bits are those of the codeword that the others belong to, or else ours."""
    code, full = needed(role.code), ours.copy()
    if code.dropped:
        decoded = decode(code, (1 - 2.0 * bits).astype(np.float32))
        full[decoded.converged] = encode(code, decoded.bits)[decoded.converged]
    full[:, code.kept] = bits
    return full


def _descrambled(bits: Array, role: Role, ours: Array) -> Array:
    return scramble(bits, needed(role.seed), role.profile.scrambler.taps)


def _payload(blocks: Array, role: Role, ours: Array) -> Array:
    return np.packbits(blocks[:, :-CHECK_BITS].ravel()[: 8 * ours.size], bitorder="little")


def _detected(samples: Array, role: Role, ours: Array) -> Array:
    """By the mode's own detector, on an ideal channel."""
    plan = needed(role.frame).plan
    sent = samples[:, role.prefix :].reshape(len(samples), -1, plan.header.emitters)
    ideal = Observation.through(sent, np.eye(plan.header.emitters), noise=1e-4)
    llrs = plan.mode.detect(
        plan.layout(), ideal, plan.mode.detectors[0], lambda llrs: (llrs < 0).astype(np.uint8)
    )
    return (llrs < 0).astype(np.uint8).reshape(ours.shape)


def _leading(values: Array, role: Role, ours: Array) -> Array:
    return values[..., : ours.shape[-1]]


_INVERSES: dict[str, Inverse] = {
    "waveform": lambda light, role, ours: (light - 1) / needed(role.frame).modulation_index,
    "slowed": _unslowed,
    "preamble_parts": _leading,
    "mode_data": _detected,
    "data": lambda samples, role, ours: samples[:, role.prefix :],
    "symbols": lambda samples, role, ours: np.fft.fft(samples, axis=1, norm="forward"),
    "spectrum": lambda bins, role, ours: bins[:, 1 : ours.shape[1] + 1],
    "carriers": _by_columns(_unpowered),
    "precoded": _by_columns(_unprecoded),
    "rotated": _by_columns(lambda points, role, ours: points / role.mapping.rotation),
    "points": _by_columns(_labels),
    "constellation": lambda points, role, ours: _labels(points[None], role, ours[None])[0],
    "labels": lambda labels, role, ours: from_labels(
        labels.reshape(len(labels), -1), role.mapping.bits, role.mapping.order
    ),
    "header_symbol_bits": lambda bits, role, ours: bits.ravel()[: ours.size],
    "symbol_bits": _first_copies,
    "codewords": _unpunctured,
    "encoded": _leading,
    "scrambled": _descrambled,
    "checked": _leading,
    "blocks": _payload,
}
