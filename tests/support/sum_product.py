"""A plain sum-product decoder in float64, and the random links on which decoders are compared.

The decoder applies the exact tanh rule on a layered schedule, for 20 iterations unless told otherwise. It
reads nothing of the product but the parity-check matrix and the positions of the bits sent.
"""

from functools import cache

import numpy as np

from owc.phy.coding.encoder import encode, puncture
from owc.phy.mapping.constellation import constellation
from owc.phy.mapping.demapper import demap

ALMOST_ONE = 1 - 1e-15


@cache
def _layers(code):
    """The bits (z, degree) of each group of z checks. No two checks of a group share a bit."""
    groups = code.parity_check_matrix().reshape(-1, code.z, code.mother_n)
    return [np.nonzero(group)[1].reshape(code.z, -1) for group in groups]


def sum_product(code, llrs, iterations=20):
    """The information bits (blocks, k) for LLRs (blocks, n). A block stops once it meets every check."""
    return np.concatenate([_decode(code, llrs[i : i + 32], iterations) for i in range(0, len(llrs), 32)])


def _decode(code, llrs, iterations):
    layers = _layers(code)
    beliefs = np.zeros((code.mother_n, len(llrs)))
    beliefs[code.kept] = llrs.T
    messages = [np.zeros((*layer.shape, len(llrs))) for layer in layers]
    bits = np.zeros((len(llrs), code.k), np.uint8)
    active = np.arange(len(llrs))
    for _ in range(iterations):
        for index, layer in enumerate(layers):
            incoming = beliefs[layer] - messages[index]
            factors = np.tanh(incoming / 2)
            factors[factors == 0] = 1e-12
            others = factors.prod(axis=1, keepdims=True) / factors
            messages[index] = 2 * np.arctanh(np.clip(others, -ALMOST_ONE, ALMOST_ONE))
            beliefs[layer] = incoming + messages[index]
        ones = beliefs < 0
        bits[active] = ones[: code.k].T
        failing = np.any([np.logical_xor.reduce(ones[layer], axis=1) for layer in layers], axis=(0, 1))
        if not failing.any():
            break
        if not failing.all():
            active, beliefs = active[failing], beliefs.compress(failing, axis=1)
            messages = [each.compress(failing, axis=2) for each in messages]
    return bits


def noisy_link(code, bits, eb_n0_db, blocks, seed, gains=1.0):
    """Random information (blocks, k) and its LLRs (blocks, n) after QAM with `bits` a point and white noise.

    A seed gives the same data and the same noise, up to its scale, at every Eb/N0. `gains` multiplies the
    signal-to-noise ratio of each of a block's points. Where a block does not fill its last point, the next
    block goes on in it, as in a frame.
    """
    rng = np.random.default_rng(seed)
    information = rng.integers(0, 2, (blocks, code.k), np.uint8)
    row = np.lcm(code.n, bits)
    sent = np.resize(
        puncture(code, encode(code, information)), (-(-blocks * code.n // row), row // bits, bits)
    )
    labels = sum(sent[:, :, i].astype(np.int16) << i for i in range(bits))
    snr = 10 ** (eb_n0_db / 10) * bits * code.k / code.n * np.broadcast_to(gains, labels.shape[1])
    noise = 1 / np.maximum(snr, 1e-30)
    unit = rng.standard_normal((*labels.shape, 2), np.float32).view(np.complex64)[..., 0]
    points = constellation(bits).astype(np.complex64)[labels] + unit * np.sqrt(noise / 2).astype(np.float32)
    llrs = demap(points, np.full(len(noise), bits), np.where(snr > 0, noise, np.inf))
    return information, llrs.reshape(-1, code.n)[:blocks]


def uneven_gains(share, low, high):
    """Gains for 960 points, of which a random `share` are `low` and the rest `high`."""
    return np.where(np.random.default_rng(1).permutation(960) < share * 960, low, high)


UNEVEN_LINKS = {
    "30 % dead": uneven_gains(0.3, 0, 1),
    "41 % dead": uneven_gains(0.41, 0, 1),
    "41 % weaker by 60 dB": uneven_gains(0.41, 1e-6, 1),
    "55 % stronger by 30 dB": uneven_gains(0.45, 1, 1000),
    "45 % stronger by 30 dB": uneven_gains(0.55, 1, 1000),
    "20 % dead, 50 % stronger by 20 dB": uneven_gains(0.2, 0, 1) * uneven_gains(0.5, 1, 100),
}
"""Gains for a block of rate 1/2 and K = 960 on QPSK."""


def block_errors(decoded, information):
    return int((decoded != information).any(axis=1).sum())
