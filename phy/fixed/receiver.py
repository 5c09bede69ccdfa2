"""The receiver's blocks in a row, with a model's arithmetic."""

import numpy as np

from owc._base.arrays import Array, Reals
from owc.phy.coding.decoder import decode
from owc.phy.coding.repetition import combine
from owc.phy.fixed.model import BitTrueModel
from owc.phy.fixed.steps import bit_true, decoded
from owc.phy.mapping.part import Part
from owc.phy.mimo.matrix import ChannelEstimate
from owc.phy.receiver import blocks
from owc.phy.receiver.demap import demap_points
from owc.phy.receiver.equalise import unrotated, zero_forcing
from owc.phy.steps import CELLS, SAMPLES, Role, Step, bind, run


def receive(
    windows: Reals, channel: ChannelEstimate, part: Part, model: BitTrueModel, iterations: int | None
) -> dict[str, Array]:
    """The stages up to `decoded`, from a part's symbols (symbols, N) without prefix or bias, at any scale.

    `iterations` are those of our own decoder, if the model has none. With None, nothing is decoded.
    """
    carriers, rms = part.carriers, windows.std() or 1
    order, bits, noise = carriers.order, carriers.bits[carriers.order], zero_forcing(channel, carriers)[1]
    point_noise = unrotated(np.zeros((1, len(noise)), complex), noise, carriers)[1]
    steps = [
        Step("samples", (), lambda: windows / rms, "real", SAMPLES, "8.2", role=Role.CONVERTER),
        bind(blocks.transform, fft_size=windows.shape[1], carriers=len(noise)),
        bind(blocks.invert, subcarriers=carriers),
        bind(blocks.equalise, subcarriers=carriers, noise=noise),
    ]
    if model.llrs:
        weights = blocks.weights_of(point_noise[order], bits)
        steps += [
            Step("data", ("equalised",), lambda points: points[:, order], "complex", CELLS, "7.1"),
            Step("weights", (), weights.copy, "real", ("carrier",), "7.2", role=Role.WEIGHTS),
            bind(blocks.log_ratios, "data", "weights", bits=bits).but(name="symbol_llrs"),
        ]
    stages = run(bit_true(steps, model), {"channel": channel.response[: len(noise)].astype(complex) / rms})
    if not model.llrs:
        stages["symbol_llrs"] = demap_points(stages["equalised"], point_noise, carriers)
    if iterations is not None:
        stages["llrs"] = llrs = combine(stages["symbol_llrs"], part.repetition).reshape(-1, part.code.n)
        stages["decoded"] = (
            decoded(llrs, part.code, model)
            if model.decoder
            else decode(part.code, llrs.astype(np.float32), iterations).bits
        )
    return stages
