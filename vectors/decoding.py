"""Decoder vectors: noisy LLRs, as the whole codes that hardware takes."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from owc._base.arrays import Bits, Reals
from owc.numerology import Profile
from owc.phy.coding.codes import LdpcCode, all_codes
from owc.phy.coding.encoder import encode, puncture
from owc.phy.steps import BLOCKS, Role, Step
from owc.vectors.assembly import SMOKE, code_name, example_bits, example_noise, known, vector_from_steps
from owc.vectors.case import Case
from owc.vectors.judging.gauges.soft import DecoderGauge
from owc.vectors.manifest import Encoding, Vector

_LLRS = Encoding(bits=6, full_scale=16)
_BLOCKS = 4
_EB_N0_DB = {"1/2": 4.5, "2/3": 4.5, "5/6": 5.0, "16/18": 6.0, "20/21": 7.0}
"""Plain min-sum corrects every block in 10 iterations, and the signs alone are wrong."""
_THRESHOLD_DB = {"1/2": -1.7, "2/3": 0.3, "5/6": 2.4, "16/18": 3.4, "20/21": 5.0}
"""The Es/N0 at which about a tenth of the blocks fail. The ladder's 16th rung is there."""
_RUNGS_DB = np.repeat([0.0625, 0.375], [38, 8])
_EASY = 2
_WEAK = 0.28
"""Of the parity bits' number. So many erasures are easy, and so many errors are beyond any decoder."""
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
        summary = f"Rate {code.rate}, K = {code.k}, BPSK on a ladder of SNRs through the threshold"
        fields = {
            "id": f"{identifier}-threshold",
            "summary": summary,
            "profile": profile,
            "parameters": parameters,
        }
        yield Case(
            f"{identifier}-threshold",
            "decoder",
            "dco",
            summary,
            partial(_ladder, code, fields),
            (),
            parameters,
        )


def _ladder(code: LdpcCode, fields: dict[str, Any]) -> Vector:
    """Each block's noise has exactly its nominal power, so that a block fails close to its code's threshold."""
    heights_db = _RUNGS_DB * (1.5 if code.k < 960 else 1)
    snrs_db = _THRESHOLD_DB[code.rate] - 16 * heights_db[0] + np.cumsum(heights_db)
    information = example_bits(len(heights_db) + _EASY, code.k)
    sent = 1.0 - 2 * puncture(code, encode(code, information))
    noise, variance = example_noise(*sent.shape), 10 ** (-snrs_db[:, None] / 10) / 2
    unit = noise[:-_EASY] / np.sqrt(np.mean(noise[:-_EASY] ** 2, axis=1, keepdims=True))
    noisy = 2 / variance * (sent[:-_EASY] + np.sqrt(variance) * unit)
    # In the last blocks the bits with the least noise values are wrong and as weak as can be, and the rest are sure.
    is_weak = noise[-_EASY:].argsort(axis=1, kind="stable").argsort(axis=1) < _WEAK * (code.n - code.k)
    llrs = _codes(np.concatenate([noisy, sent[-_EASY:] * np.where(is_weak, -_LLRS.lsb, 12)]))
    return vector_from_steps(
        [
            known("llrs", llrs, "real", BLOCKS, "1", role=Role.DEMAPPER),
            Step(
                "decoded",
                ("llrs",),
                lambda _: information,
                "bits",
                BLOCKS,
                "6.3",
                role=Role.DECODER,
                settings={"code": code},
            ),
        ],
        requirements=("LDPC-CODES", *(["LDPC-PUNCTURING"] if code.dropped else [])),
        details={"llrs": {"encoding": _LLRS}},
        gauges={"decoded": DecoderGauge(code, llrs, np.pad(heights_db, (0, _EASY)))},
        format_version=2,
        kind="decoder",
        mode="dco",
        purpose="A decoder that reads only signs, or has too few bits or iterations",
        given=("llrs",),
        required=("decoded",),
        **fields,
    )


def _llrs(code: LdpcCode, information: Bits) -> Reals:
    sent = 1.0 - 2 * puncture(code, encode(code, information))
    variance = code.n / code.k / 2 * 10 ** (-_EB_N0_DB[code.rate] / 10)
    return _codes(2 / variance * (sent + np.sqrt(variance) * example_noise(*sent.shape)))


def _codes(llrs: Reals) -> Reals:
    largest = _LLRS.full_scale / _LLRS.lsb - 1  # type: ignore[operator]
    return np.asarray(np.clip(np.round(llrs / _LLRS.lsb), -largest, largest) * _LLRS.lsb + 0.0)
