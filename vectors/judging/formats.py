"""A right file that is read wrongly: finding the declarations with which it passes."""

from collections.abc import Iterator
from contextlib import suppress
from math import inf, log2

import numpy as np

from owc._base.errors import OwcError
from owc.vectors.judging.arrangements import values_a_tick
from owc.vectors.judging.comparing import Observed, best_lag
from owc.vectors.judging.declarations import DECLARED
from owc.vectors.judging.reading import StageFile
from owc.vectors.judging.trial import gain
from owc.vectors.manifest import as_reals

_LEAST_VALUES = 32
"""Some format and latency fit a few values by chance."""


def redeclared(file: StageFile) -> tuple[Observed, str] | None:
    """A reading of whole codes that matches the reference, and what to declare for it."""
    if file.stage.is_exact or file.stage.free or file.ours.size < _LEAST_VALUES:
        return None
    likely_signed = bool(file.declared.signed or as_reals(file.ours).min() < 0)
    for signed in (likely_signed, not likely_signed):
        with suppress(OwcError):
            for changes in _candidates(file, signed):
                if changes and (observed := file.read(**changes)).matches(file.ours):
                    keys = ", ".join(f"{key} = {str(value).lower()}" for key, value in changes.items())
                    where = f"under [stages.{file.stage.name}] in {DECLARED}"
                    return (
                        observed,
                        f"the values are right in another format; if that is meant, declare {keys} {where}",
                    )
    return None


def _candidates(file: StageFile, signed: bool) -> Iterator[dict[str, float]]:
    """The keys to change, with the width, the latency and a full scale of 2^n measured from the file."""
    declared, ours = file.declared, file.ours.ravel()
    was_signed = file.base.signed if declared.signed is None else declared.signed
    changes: dict[str, float] = {} if signed == was_signed else {"signed": signed}
    plain = file.read(**changes, full_scale=1)
    if plain.values.size < ours.size:
        return
    if plain.lsb is None:
        width = int(np.abs(as_reals(plain.values)).max()).bit_length() + signed
        if not 2 <= width <= 64:
            return
        changes = {"width": width} | changes
        plain = file.read(**changes, full_scale=1)
    found = plain.values.ravel()
    lag = best_lag(found, ours)
    if not 0 <= lag <= found.size - ours.size:
        return
    factor = gain(found[lag : lag + ours.size], ours)
    latency = (declared.latency or 0) + lag // values_a_tick(file.stage)
    timing = {} if latency == declared.latency or found.size == ours.size else {"latency": latency}
    yield changes | timing
    if 0 < factor < inf:
        yield changes | {"full_scale": 2.0 ** round(log2(factor))} | timing
