"""Steps as a stranger might write them from the air interface, each with the knobs to get it wrong."""

import numpy as np

from owc.phy.coding.codes import ldpc_code


def flipped(bits, places):
    bits = bits.copy()
    bits.flat[places] ^= 1
    return bits


def swap_words(octets, size):
    words = [octets[at : at + size] for at in range(0, len(octets), size)]
    return np.concatenate([word[::-1] if len(word) == size else word for word in words])


def with_crc(bits, width, polynomial, preset, invert):
    register = preset
    for bit in bits.tolist():
        top = register >> (width - 1) ^ bit
        register = (register << 1) % 2**width ^ polynomial * top
    check = [int(digit) ^ invert for digit in f"{register:0{width}b}"]
    return np.array([*bits, *check], np.uint8)


def blocks(payload, polynomial=0x1EDC6F41, preset=0xFFFFFFFF, invert=True):
    bits = with_crc(np.unpackbits(payload, bitorder="little"), 32, polynomial, preset, invert)
    return np.array([with_crc(piece, 32, polynomial, preset, invert) for piece in fill(bits, 928)])


def fill(bits, width):
    """Rows of `width` bits, completed with zeros."""
    rows = np.zeros((-(-bits.size // width), width), np.uint8)
    rows.flat[: bits.size] = bits.ravel()
    return rows


def _states(state, taps):
    while True:
        yield state
        state = (state << 1 | sum(state >> (tap - 1) & 1 for tap in taps) % 2) % 2 ** taps[0]


def scramble(bits, seed, taps=(23, 18)):
    states = _states(seed, taps)
    next(states)
    return bits ^ np.array([next(states) & 1 for _ in bits.flat], np.uint8).reshape(bits.shape)


def self_synchronising(bits):
    sent = [1] * 23
    for bit in bits.ravel().tolist():
        sent.append(bit ^ sent[-18] ^ sent[-23])
    return np.array(sent[23:], np.uint8).reshape(bits.shape)


def turns(seed, count):
    states = _states(seed, (13, 12, 11, 8))
    return np.array([next(states) & 3 for _ in range(2 * count)])[::2]


def ldpc(information, direction=1, altered=None, stock=False):
    """Rate 1/2. `altered` adds to the first shift of some rows, and `stock` solves as for Wi-Fi's matrices."""
    code = ldpc_code("1/2", information.shape[1])
    base = [list(row) for row in code.base]
    for row, change in (altered or {}).items():
        column = next(j for j, shift in enumerate(base[row]) if shift >= 0)
        base[row][column] = (base[row][column] + change) % code.z

    def rot(group, shift):
        return group[:, (np.arange(code.z) + direction * shift) % code.z] * (shift >= 0)

    u = np.split(information.astype(int), 12, axis=1)
    sums = [sum(rot(u[j], row[j]) for j in range(12)) for row in base]
    p = [sum(sums) + (0 if stock else rot(sums[0], base[11][13])), sums[0]]
    for i in range(1, 11):
        p.append(sums[i] + p[i] + rot(p[0], base[i][12]))
    return (np.hstack(u + p) % 2).astype(np.uint8)


def labels(symbol_bits, bits, stride, top_first=False, pilots=(11, 43)):
    """On the 45 subcarriers of 10MHz."""
    columns = [carrier - 1 for carrier in range(1, 46) if carrier not in pilots]
    weights = 2 ** np.arange(bits)[:: -1 if top_first else 1]
    result = np.zeros((len(symbol_bits), 45), np.uint16)
    for i in range(43):
        result[:, columns[i * stride % 43]] = symbol_bits[:, i * bits : (i + 1) * bits] @ weights
    return result


def binary_qam(labels, bits):
    side = 2 ** (bits // 2)
    q, i = np.divmod(labels.astype(int), side)
    return ((2 * i + 1 - side) + 1j * (2 * q + 1 - side)) / np.sqrt(2 * (side**2 - 1) / 3)


def spectrum(carriers, size, first=1, mirror=np.conj):
    bins, places = np.zeros((len(carriers), size), complex), first + np.arange(carriers.shape[1])
    bins[:, places] = carriers
    bins[:, -places] = mirror(carriers)
    return bins


def tones(seed):
    k, t = np.arange(1, 45)[:, None], np.arange(128)
    return np.cos(2 * np.pi * k * t / 128 + np.pi / 2 * turns(seed, 45)[k]).sum(axis=0) / 22**0.5


def prefixed(samples, count):
    return np.concatenate([samples[..., -count:], samples], axis=-1)
