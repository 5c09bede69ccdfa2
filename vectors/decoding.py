"""Decoder vectors: noisy LLRs, as the whole codes that hardware takes."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from owc._base.arrays import Bits, Reals
from owc.numerology import Profile
from owc.phy.coding.codes import LdpcCode, all_codes
from owc.phy.coding.encoder import encode, puncture
from owc.phy.steps import BLOCKS, Step
from owc.vectors.assembly import SMOKE, code_name, example_bits, example_noise, vector_from_steps
from owc.vectors.case import Case
from owc.vectors.manifest import Encoding

_LLRS = Encoding(bits=6, full_scale=16)
_BLOCKS = 4
_EB_N0_DB = {"1/2": 4.5, "2/3": 4.5, "5/6": 5.0, "16/18": 6.0, "20/21": 7.0}
"""Plain min-sum corrects every block in 10 iterations, and hard decisions do not."""
_SMOKE = ("1-2-k168", "1-2-k960")


def decoder_cases(profile: Profile) -> Iterator[Case]:
    """A case for each code."""
    for code in all_codes():
        identifier, sets = f"decoder-{code_name(code)}", SMOKE if code_name(code) in _SMOKE else ()
        summary = f"Rate {code.rate}, K = {code.k}, BPSK at an Eb/N0 of {_EB_N0_DB[code.rate]:g} dB"
        parameters: dict[str, int | str] = {"rate": code.rate, "block": code.k}
        information = example_bits(_BLOCKS, code.k)
        build = partial(
            vector_from_steps,
            [
                Step("llrs", (), partial(_llrs, code, information), "real", BLOCKS, "1"),
                Step("decoded", (), information.copy, "bits", BLOCKS, "6.3"),
            ],
            requirements=("LDPC-CODES", *(["LDPC-PUNCTURING"] if code.dropped else [])),
            details={"llrs": {"encoding": _LLRS}},
            id=identifier,
            kind="decoder",
            mode="dco",
            summary=summary,
            purpose="The wrong sign of LLRs, a wrong matrix, misplaced erasures, or no correction at all",
            sets=sets,
            profile=profile,
            parameters=parameters,
            given=("llrs",),
            required=("decoded",),
        )
        yield Case(identifier, "decoder", "dco", summary, build, sets, parameters)


def _llrs(code: LdpcCode, information: Bits) -> Reals:
    sent = 1.0 - 2 * puncture(code, encode(code, information))
    variance = code.n / code.k / 2 * 10 ** (-_EB_N0_DB[code.rate] / 10)
    llrs = 2 / variance * (sent + np.sqrt(variance) * example_noise(*sent.shape))
    largest = _LLRS.full_scale / _LLRS.lsb - 1  # type: ignore[operator]
    return np.asarray(np.clip(np.round(llrs / _LLRS.lsb), -largest, largest) * _LLRS.lsb + 0.0)
