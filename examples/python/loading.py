"""Each subcarrier's bits and power, and the loading table (air interface 9 and 12.2)."""

from dataclasses import dataclass

import numpy as np
from sequences import number_bits, pack_octets


@dataclass(frozen=True)
class Loading:
    """Both arrays are subcarriers by streams. Row 0 is subcarrier 1."""

    bits: np.ndarray
    attenuation: np.ndarray

    def power(self) -> np.ndarray:
        return np.where(self.bits > 0, 10.0 ** (-self.attenuation / 40), 0.0)


def uniform(lowest: int, highest: int, depth: int, streams: int = 1) -> Loading:
    bits = np.zeros((highest, streams), dtype=int)
    bits[lowest - 1 :] = depth
    return Loading(bits, np.zeros_like(bits))


def frame_loading(frame: dict, streams: int) -> Loading:
    header = frame["header"]
    highest = header["highest_carrier"]
    if header["loading"] == "uniform":
        return uniform(header["lowest_carrier"], highest, header["loading_value"], streams)
    bits = np.zeros((highest, streams), dtype=int)
    power = np.ones((highest, streams))
    for e, given in enumerate([frame["loading"], *frame["loading"].get("further_streams", [])]):
        for target, values in ((bits, given["bits"]), (power, given.get("power", []))):
            target[: len(values), e] = values[:highest]
    attenuation = np.zeros_like(bits)
    for e in range(streams):
        loaded = bits[:, e] > 0
        largest = power[loaded, e].max()
        attenuation[loaded, e] = np.floor(40 * np.log10(largest / power[loaded, e]) + 0.5)
    return Loading(bits, attenuation)


def odd_only(loading: Loading) -> Loading:
    bits = loading.bits.copy()
    bits[1::2] = 0
    return Loading(bits, loading.attenuation)


def table_payload(header: dict, loading: Loading) -> np.ndarray:
    size = header["table_group"]
    first_group = (header["lowest_carrier"] - 1) // size
    last_group = (header["highest_carrier"] - 1) // size
    entries = []
    for stream in range(loading.bits.shape[1]):
        for group in range(first_group, last_group + 1):
            row = max(group * size, header["lowest_carrier"] - 1)
            entry = loading.bits[row, stream] + 16 * loading.attenuation[row, stream]
            entries.append(number_bits(int(entry), 12))
    return pack_octets(np.concatenate(entries))
