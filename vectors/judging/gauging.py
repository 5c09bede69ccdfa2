"""Which gauge judges a stage, and the limits that its user or a bit-true model adds."""

from dataclasses import replace

import numpy as np

from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc.phy.steps import Step
from owc.vectors.judging.chain import Chain
from owc.vectors.judging.comparing import Grid, Observed, Strictness, located
from owc.vectors.judging.declarations import Declaration
from owc.vectors.judging.gauges.limits import cost
from owc.vectors.judging.gauges.sent import SentGauge
from owc.vectors.judging.results import NOT_BIT_TRUE, TOO_COARSE, Finding
from owc.vectors.manifest import Vector, as_reals


def gauged(vector: Vector, chain: Chain, name: str, observed: Observed, declared: Declaration) -> Observed:
    """A reading of a stage, with all that its error is held to. A stage that was given is only compared."""
    manifest, stage = vector.manifest, vector.manifest.stage(name)
    if name in manifest.given:
        return observed
    if as_reals(observed.values).max(initial=-np.inf) > observed.limits[1] + observed.step:
        observed = replace(observed, limits=(-np.inf, np.inf))  # Such codes do not saturate at that width.
    gauge = vector.gauges.get(name)
    if not (gauge or stage.is_exact) and vector.steps:
        gauge = SentGauge(chain, name)
    if stage.is_bit_true and not observed.lsb:
        lsb = stage.encoding.lsb
        observed = replace(
            observed, tolerance=2 * lsb, lsb=lsb, grid=Grid(lambda _: lsb, "in the model's word")
        )
    if declared.max_error_codes is not None and not (observed.lsb or stage.encoding.bits):
        raise OwcError(f"max_error_codes is declared for {name}, which has no codes: declare its width too")
    if isinstance(gauge, SentGauge) and not observed.lsb and (lsb := _binary_step(observed, stage.peak or 0)):
        grid = Grid(lambda _: lsb, "in steps of that size")
        observed = replace(observed, tolerance=max(observed.tolerance or 0, 2 * lsb), lsb=lsb, grid=grid)
    strictness = Strictness(declared.min_sqnr_db, declared.max_loss_db, declared.max_error_codes)
    if stage.is_bit_true:
        strictness = Strictness(model_lsb=stage.encoding.lsb)
    return replace(observed, gauge=gauge, strictness=strictness)


def _binary_step(observed: Observed, peak: float) -> float:
    """The power of two of which all values are multiples, if they are codes that were saved as floating point."""
    reals = as_reals(observed.values)
    if not (peak and reals.size and np.abs(reals).max() < 2**20 * peak):
        return 0
    finest = 2.0 ** np.floor(np.log2(peak) - 20)
    if ((codes := reals / finest) % 1).any():
        return 0
    every = int(np.bitwise_or.reduce(codes.astype(np.int64)))
    return step if (step := float(finest * (every & -every))) <= peak / 32 else 0


def held_to_limits(
    finding: Finding, step: Step, observed: Observed, ours: Array, own: Array | None
) -> Finding:
    """The finding on a stage whose error is noise. `own` is what the user's earlier stages make of it."""
    strict, measured = observed.strictness, observed.measured(ours)
    if strict.model_lsb and (wrong := np.flatnonzero(observed.errors(ours) > strict.model_lsb / 4)).size:
        codes = as_reals(observed.values.reshape(ours.shape) - ours) / strict.model_lsb
        cause = (
            f"{wrong.size} of {ours.size} values are not the model's, by up to {np.abs(codes).max():.3g} codes and "
            f"{codes.mean():+.2f} on average; the difference is like noise, so a rounding or a width is another"
        )
        return replace(located(finding, step, observed, ours, int(wrong[0])), fault=NOT_BIT_TRUE, cause=cause)

    if (
        strict.min_sqnr_db is not None
        and finding.sqnr_db is not None
        and strict.min_sqnr_db > (finding.limit_db or -np.inf)
    ):
        margin_db = round(finding.sqnr_db - strict.min_sqnr_db, 2)
        finding = replace(finding, limit_db=strict.min_sqnr_db, margin_db=margin_db)
        if margin_db < 0:
            cause = f"the SQNR is {finding.sqnr_db:.2f} dB, below the declared min_sqnr_db = {strict.min_sqnr_db:g}"
            return _too_coarse(finding, f"{cause}; {cost(finding.loss_db or 0)}")
    if measured and measured.shortfall:
        return _too_coarse(finding, measured.shortfall)
    if measured and measured.loss_db > (strict.max_loss_db or np.inf):
        assert strict.max_loss_db
        finding = replace(
            finding, max_loss_db=strict.max_loss_db, margin_db=round(strict.max_loss_db - measured.loss_db, 2)
        )
        return _too_coarse(
            finding, f"{cost(measured.loss_db)}, more than the declared max_loss_db = {strict.max_loss_db:g}"
        )

    if strict.max_error_codes is not None and observed.grid:
        references = [each for each in (ours, own) if each is not None and each.size == ours.size]
        in_codes = [observed.errors(observed.grid.rounded(each)) / observed.step for each in references]
        if (errors := min(in_codes, key=np.max)).max() > strict.max_error_codes + 1e-6:
            declared = f"the declared max_error_codes = {strict.max_error_codes:g}"
            cause = f"a value is {errors.max():.0f} codes off, more than {declared}"
            return _too_coarse(located(finding, step, observed, ours, int(errors.argmax())), cause)
    return finding


def _too_coarse(finding: Finding, cause: str) -> Finding:
    return replace(finding, passed=False, fault=TOO_COARSE, cause=cause)
