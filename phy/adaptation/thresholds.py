"""The SNR that each code needs on each constellation, as measured with this decoder in white noise."""

import tomllib
from collections.abc import Sequence
from functools import cache
from importlib import resources
from typing import Any

import numpy as np

from owc._base.arrays import Array, Integers, Reals
from owc.phy.coding.codes import LdpcCode
from owc.phy.coding.decoder import decode
from owc.phy.coding.encoder import encode, puncture
from owc.phy.mapping.constellation import constellation
from owc.phy.mapping.demapper import demap

MEASURED_BLERS = (0.1, 0.01, 0.001)
_STEP_DB = 0.1
_BATCH = 256


def coded_snr(code: LdpcCode, target_bler: float) -> Reals:
    """The linear SNR at which 0, 1, ... 12 bits have that block error rate: shape (13,).

    The SNR in dB is taken as linear in log(BLER). Below the last measurement, it goes on at the mean slope
    of them all, which overstates the need on a waterfall and knows nothing of an error floor.
    """
    table_db = np.array(_table()[str(code.k)][code.rate])
    decades, wanted = -np.log10(MEASURED_BLERS), -np.log10(target_bler)
    slope_db = (table_db[:, -1] - table_db[:, 0]) / (decades[-1] - decades[0])
    needs_db = [np.interp(wanted, decades, row) for row in table_db] + slope_db * max(wanted - decades[-1], 0)
    return np.concatenate([[0.0], 10 ** (needs_db / 10)])


def block_error_rate(code: LdpcCode, bits: Integers, near: float, excess_db: Reals) -> Reals:
    """For blocks on subcarriers with `bits`, whose noise exceeds by `excess_db` what gives the rate `near`."""
    decades = np.arange(1, 13)
    needs_db = np.array(
        [10 * np.log10(coded_snr(code, bler)[bits]).mean() for bler in (*10.0**-decades, near)]
    )
    allowed_db = needs_db[-1] - needs_db[:-1]
    # Above 0.1 the waterfall flattens, so the last decade takes longer.
    allowed_db = np.append(allowed_db[0] + 1.5 * (allowed_db[0] - allowed_db[1]), allowed_db)
    return np.asarray(10.0 ** -np.interp(-excess_db, -allowed_db, np.append(0, decades)))


def measure_thresholds(
    code: LdpcCode, bits: int, blocks: int, rng: np.random.Generator, blers: Sequence[float] = MEASURED_BLERS
) -> Reals:
    """The SNRs in dB at which the block error rate falls to `blers`, which are 0.1 or less.

    Each block keeps its noise, and is tried at rising SNRs until it decodes.
    """
    count = -(-code.n // bits)

    def draw(size: int) -> list[Array]:
        information = rng.integers(0, 2, (size, code.k), np.uint8)
        stream = rng.integers(0, 2, (size, count * bits), np.uint8)
        stream[:, : code.n] = puncture(code, encode(code, information))
        labels = stream.reshape(size, count, bits) @ (1 << np.arange(bits, dtype=np.uint16))
        noise = rng.standard_normal((size, 2 * count), np.float32).view(np.complex64)
        return [information, constellation(bits).astype(np.complex64)[labels], noise]

    def failing(batch: list[Array], snr_db: float) -> list[Array]:
        information, points, noise = batch
        variance = 10 ** (-snr_db / 10)
        received: Array = points + noise * np.float32(np.sqrt(variance / 2))
        llrs = demap(received, np.full(count, bits), np.full(count, variance))[:, : code.n]
        wrong = (decode(code, llrs).bits != information).any(axis=1)
        return [each[wrong] for each in batch]

    # A small batch finds where about a third of the blocks fail, from Shannon's limit up.
    snr_db, scout = float(10 * np.log10(2 ** (bits * code.k / code.n) - 1)), draw(64)
    while len((scout := failing(scout, snr_db + _STEP_DB))[0]) > 24:
        snr_db += _STEP_DB
    batches = [failing(draw(min(_BATCH, blocks - first)), snr_db) for first in range(0, blocks, _BATCH)]
    left = [np.concatenate(parts) for parts in zip(*batches, strict=True)]
    snrs_db, failures = [snr_db], [len(left[0])]
    while failures[-1] > min(blers) * blocks:
        snrs_db.append(snrs_db[-1] + _STEP_DB)
        left = failing(left, snrs_db[-1])
        failures.append(len(left[0]))
    return np.interp(-np.log(blers), -np.log(np.maximum(failures, 0.5) / blocks), snrs_db)


@cache
def _table() -> dict[str, Any]:
    return tomllib.loads(resources.files(__package__).joinpath("thresholds.toml").read_text("utf-8"))
