"""Where a kind of fault is likeliest. It decides only between stages that would give the same waveform.

A gain looks the same in every stage from the points to the light, so a step whose job is to scale is named first.
"""

from math import log2

from owc.phy.steps import Role
from owc.vectors.judging.chain import Chain

# Each kind of fault: its names, the roles whose job is of that kind, and those in which it is still plausible.
_MOVING = "spectrum puncturing blocks code rectifier reference fdzp payload layout mapper preamble"
_KINDS = (
    ("delay dropped-word repeated-word inserted-word", "repetition selector fields light prefix",
     f"interleaver transform {_MOVING}"),
    ("permutation column-major state-carried mixing", "interleaver selector transform fields light",
     f"repetition prefix {_MOVING}"),
    ("scale", "power rectifier quantiser reference sequence light", "mapper selector transform precoder fdzp spectrum"),
    ("polarity", "reference selector rectifier preamble light", "mapper rotation spectrum sequence"),
    ("phase quarter-turn", "rotation reference", "mapper spectrum sequence"),
    ("conjugated i-negated iq-swapped iq-mixed", "mapper reference", "rotation spectrum"),
    ("offset curve clipping saturation wrap sign-extension offset-binary", "rectifier light quantiser reference",
     "transform selector spectrum sequence"),
    ("bit-map", "scrambler interleaver selector", "mapper code"),
    ("stuck-bit bit-order byte-order bits-inverted", "interleaver selector light quantiser blocks fields",
     "scrambler code mapper transform reference payload"),
    ("table-entry", "mapper selector payload", "reference rotation quantiser"),
    ("stuck", "mapper selector code scrambler repetition reference sequence rectifier blocks", " ".join(Role)),
    ("localised", "interleaver mapper selector code scrambler reference sequence precoder rectifier blocks",
     " ".join(Role)),
    ("unknown size", "interleaver selector code scrambler reference sequence precoder rectifier blocks",
     " ".join(Role)),
)  # fmt: skip
_ROLES = {
    fault: ({*map(Role, likely.split())}, {*map(Role, plausible.split())})
    for faults, likely, plausible in _KINDS
    for fault in faults.split()
}
_PLAUSIBLE, _UNLIKELY = 2.5, 16.0
_OF_DISPLAY = 12.0
_IDLE = 16.0
"""A step that only hands its input on has little to get wrong."""
_SHARED_STEP = 3.0
"""A step that `dco` has too has met more tests than one of a further mode."""
_FURTHER_MODES = ("13", "14", "15")
"""Their sections of the air interface."""
_SHORT = 48.0


def is_common(fault: str) -> bool:
    """Whether steps of several roles could have it."""
    return fault in _ROLES


def surprise(chain: Chain, stage: str, fault: str) -> float:
    """In bits."""
    step = chain.steps[stage]
    likely, plausible = _ROLES.get(fault, (set(), set(Role)))
    if step.role in likely:
        # A picture's rectifier has no gain and no ceiling: its display's levels have.
        is_of_display = fault in ("scale", "saturation", "curve") and "row" in step.axes
        bits = _OF_DISPLAY * (is_of_display and step.role is Role.RECTIFIER)
    else:
        bits = _PLAUSIBLE if step.role in {*plausible, Role.FRAME, None} else _UNLIKELY
    is_shared = bool(step.row_steps) or not step.section.startswith(_FURTHER_MODES)
    return bits + _IDLE * chain.is_idle(stage) + _SHARED_STEP * is_shared


def discounted(bits: float) -> float:
    """A long description says little more for one stage than a longer one does for another."""
    return bits if bits < _SHORT else _SHORT * (1 + log2(bits / _SHORT) / 2)
