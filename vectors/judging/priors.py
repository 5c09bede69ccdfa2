"""Where a kind of fault is likeliest. It decides only between stages that would give the same waveform.

A gain looks the same in every stage from the points to the light, so a step whose job is to scale is named first.
"""

from math import log2

from owc.phy.steps import Role
from owc.vectors.judging.chain import Chain

_R = Role
_KINDS: dict[str, tuple[tuple[Role, ...], tuple[Role, ...]]] = {
    # The faults of a kind: the roles whose job is of that kind, and those in which it is still plausible.
    "delay dropped-word repeated-word inserted-word": (
        (_R.REPETITION, _R.SELECTOR, _R.FIELDS, _R.LIGHT, _R.PREFIX),
        (
            _R.INTERLEAVER,
            _R.TRANSFORM,
            _R.SPECTRUM,
            _R.PUNCTURING,
            _R.BLOCKS,
            _R.CODE,
            _R.RECTIFIER,
            _R.REFERENCE,
            _R.FDZP,
            _R.PAYLOAD,
            _R.LAYOUT,
            _R.MAPPER,
            _R.PREAMBLE,
        ),
    ),
    "permutation column-major state-carried mixing": (
        (_R.INTERLEAVER, _R.SELECTOR, _R.TRANSFORM, _R.FIELDS, _R.LIGHT),
        (
            _R.SPECTRUM,
            _R.REPETITION,
            _R.PREFIX,
            _R.PUNCTURING,
            _R.BLOCKS,
            _R.CODE,
            _R.RECTIFIER,
            _R.REFERENCE,
            _R.FDZP,
            _R.PAYLOAD,
            _R.LAYOUT,
            _R.MAPPER,
            _R.PREAMBLE,
        ),
    ),
    "scale": (
        (_R.POWER, _R.RECTIFIER, _R.QUANTISER, _R.REFERENCE, _R.SEQUENCE, _R.LIGHT),
        (_R.MAPPER, _R.SELECTOR, _R.TRANSFORM, _R.PRECODER, _R.FDZP, _R.SPECTRUM),
    ),
    "polarity": (
        (_R.REFERENCE, _R.SELECTOR, _R.RECTIFIER, _R.PREAMBLE, _R.LIGHT),
        (_R.MAPPER, _R.ROTATION, _R.SPECTRUM, _R.SEQUENCE),
    ),
    "phase quarter-turn": (
        (_R.ROTATION, _R.REFERENCE),
        (_R.MAPPER, _R.SPECTRUM, _R.SEQUENCE),
    ),
    "conjugated i-negated iq-swapped iq-mixed": ((_R.MAPPER, _R.REFERENCE), (_R.ROTATION, _R.SPECTRUM)),
    "offset curve clipping saturation wrap sign-extension offset-binary": (
        (_R.RECTIFIER, _R.LIGHT, _R.QUANTISER, _R.REFERENCE),
        (_R.TRANSFORM, _R.SELECTOR, _R.SPECTRUM, _R.SEQUENCE),
    ),
    "bit-map": ((_R.SCRAMBLER, _R.INTERLEAVER, _R.SELECTOR), (_R.MAPPER, _R.CODE)),
    "stuck-bit bit-order byte-order bits-inverted": (
        (_R.INTERLEAVER, _R.SELECTOR, _R.LIGHT, _R.QUANTISER, _R.BLOCKS, _R.FIELDS),
        (_R.SCRAMBLER, _R.CODE, _R.MAPPER, _R.TRANSFORM, _R.REFERENCE, _R.PAYLOAD),
    ),
    "table-entry": ((_R.MAPPER, _R.SELECTOR, _R.PAYLOAD), (_R.REFERENCE, _R.ROTATION, _R.QUANTISER)),
    "unknown localised size stuck": (
        (
            _R.INTERLEAVER,
            _R.SELECTOR,
            _R.CODE,
            _R.SCRAMBLER,
            _R.REFERENCE,
            _R.SEQUENCE,
            _R.PRECODER,
            _R.RECTIFIER,
            _R.BLOCKS,
        ),
        tuple(Role),
    ),
}
_ROLES = {fault: roles for faults, roles in _KINDS.items() for fault in faults.split()}
_PLAUSIBLE, _UNLIKELY, _IDLE = 2.5, 16.0, 6.0
_SHARED_STEP = 3.0
"""A step that `dco` has too has met more tests than one of a further mode."""
_FURTHER_MODES = ("13", "14", "15")
_SHORT = 48.0


def is_common(fault: str) -> bool:
    """Whether steps of several roles could have it."""
    return fault in _ROLES


def surprise(chain: Chain, stage: str, fault: str) -> float:
    """In bits."""
    step = chain.steps[stage]
    likely, plausible = _ROLES.get(fault, ((), tuple(Role)))
    bits = (
        0 if step.role in likely else _PLAUSIBLE if step.role in (*plausible, Role.FRAME, None) else _UNLIKELY
    )

    is_shared = bool(step.row_steps) or not step.section.startswith(_FURTHER_MODES)
    # Only a display's levels scale a picture.
    bits += _PLAUSIBLE * (fault == "scale" and step.role is Role.RECTIFIER and "row" in step.axes)
    return bits + _IDLE * chain.is_idle(stage) + _SHARED_STEP * is_shared


def discounted(bits: float) -> float:
    """A long description says little more for one stage than a longer one does for another."""
    return bits if bits < _SHORT else _SHORT * (1 + log2(bits / _SHORT) / 2)
