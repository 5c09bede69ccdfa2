"""Which findings are worth telling if removing them saved no block.

At a high SNR the remedies also see a clean link's own faults, such as its filters' tails and its rounding. A mode
that clips or switches its light has peaks and a spectrum above its band besides.
"""

from math import pi

from owc.phy.receiver.results import Finding

_LEAST = {
    ("tone", "level_db"): (-60, -15),
    ("wander", "level_db"): (-30, -15),
    ("echo", "level_db"): (-30, -25),
    ("impulse", "height_rms"): (0.5, 3),
    ("gain", "span_db"): (0.1, 0.1),
    ("gain", "step_db"): (0.1, 0.1),
}
"""In plain OFDM, and in the other modes."""
_LEAST_TURN = 0.05
"""Of the highest subcarrier by a wandering clock, in radians."""


def is_worth_telling(finding: Finding, highest_hz: float, *, is_plain_ofdm: bool) -> bool:
    """For a frame whose subcarriers end at `highest_hz`."""
    if finding.kind == "timing":
        return 2 * pi * highest_hz * finding.values["span_s"] >= _LEAST_TURN
    return all(
        (abs(value) if name == "step_db" else value) >= _LEAST[finding.kind, name][not is_plain_ofdm]
        for name, value in finding.values.items()
        if (finding.kind, name) in _LEAST
    )
