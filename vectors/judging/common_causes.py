"""What the findings on several stages say of each other, since a design shares code between them as we do."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from owc.phy.steps import Role
from owc.vectors.judging.chain import Chain, trying
from owc.vectors.judging.comparing import Observed
from owc.vectors.judging.hypotheses.spectrum import changed_bins
from owc.vectors.judging.results import INHERITED, UNEXPLAINED, UNKNOWN, Finding

_OF_SIZE = ("symbol-size", "short", "surplus", *UNEXPLAINED)
_OF_A_REGISTER = {Role.SEQUENCE, Role.SCRAMBLER, Role.ROTATION, Role.REFERENCE}


def with_common_causes(
    chain: Chain, findings: list[Finding], observed: Mapping[str, Observed]
) -> list[Finding]:
    """The same findings, with the causes that only several of them show."""
    blamed = [each for each in findings if not each.passed and each.fault != INHERITED]
    told = {each.stage: _as_its_twin(chain, each, blamed) for each in blamed}
    for each in blamed:
        if chain.role(each.stage) is Role.REPETITION and each.fault in _OF_SIZE:
            told[each.stage] = replace(each, cause=f"{each.cause}{_other_bins(chain, each.stage, observed)}")
    registers = [each.stage for each in blamed if chain.role(each.stage) in _OF_A_REGISTER]
    roles = {chain.role(name) for name in registers}
    # The rotation and the reference symbols share their table of turns too.
    if len(roles) > 1 and roles != {Role.ROTATION, Role.REFERENCE}:
        first, *others = registers
        hint = f"; a shift register also makes {', '.join(others)}, so look first at the code that they share"
        told[first] = replace(told[first], cause=f"{told[first].cause}{hint}")
    scaled = [each for each in blamed if each.recovered and each.fault == "scale"]
    if len({chain.steps[each.stage].part for each in scaled}) > 1:
        hint = "; other parts have a wrong gain too, so look first at the scaling, transform or padding that they share"
        if " 0.5 " in (scaled[0].cause or ""):
            hint += ", and at the mirror image, without which the samples are halved"
        told[scaled[0].stage] = replace(told[scaled[0].stage], cause=f"{told[scaled[0].stage].cause}{hint}")
    return [told.get(each.stage, each) for each in findings]


def _other_bins(chain: Chain, stage: str, observed: Mapping[str, Observed]) -> str:
    """The subcarriers that make a symbol hold another number of bits, if the user's spectrum shows them."""
    for name, theirs in observed.items():
        if chain.role(name) is Role.SPECTRUM and stage in chain.ancestors(name, ()):
            with trying():
                ours = chain.reference[name]
                used = np.abs(ours).max(axis=0) > 1e-9
                occupied = np.abs(theirs.values.reshape(-1, *ours.shape[1:])).max(axis=0) > 2 * (
                    theirs.tolerance or 0
                )
                if words := changed_bins(used, occupied, chain.steps[name].axes[1:]):
                    return f"; {name} shows other subcarriers: {'; '.join(words)}"
    return ""


def _as_its_twin(chain: Chain, finding: Finding, blamed: list[Finding]) -> Finding:
    """A difference without structure, if the same step has a known fault in another part of the frame."""
    role = chain.role(finding.stage)
    twins = (each for each in blamed if chain.role(each.stage) is role and each.fault not in UNEXPLAINED)
    if finding.fault != UNKNOWN or not role or not (twin := next(twins, None)):
        return finding
    cause = f"probably as in {twin.stage}, which the same step makes: {twin.cause}"
    return replace(finding, fault=twin.fault, cause=cause)
