"""The picture modes (air interface 15)."""

from dataclasses import dataclass

import numpy as np
from carriers import Layout, map_rotated, single
from coding import code_symbols, data_code, filler
from header import code_header, pack_fields
from loading import uniform
from sequences import pack_octets

SDCO = 17
SIZES = [32, 64, 128, 256, 512, 1024]
PREFIX_PERCENT = [0, 2, 4, 6, 10, 15, 20, 25]
MARKS = [(1, 1, 0xB532), (1, 89, 0x0F9A), (89, 89, 0x332D), (89, 1, 0x9946)]


@dataclass(frozen=True)
class Settings:
    size: int
    unused: int
    extension: int
    colours: int
    gamma: float
    bias: float
    odd: bool


def read_settings(header: dict) -> Settings:
    options = header["mode_options"]
    size = SIZES[options & 7]
    percent = PREFIX_PERCENT[(options >> 6) & 7]
    return Settings(
        size=size,
        unused=((options >> 3) & 7) * size // 8,
        extension=(percent * size + 99) // 100,
        colours=3 if (options >> 9) & 1 else 1,
        gamma=2.2 if (options >> 10) & 1 else 1.0,
        bias=(options >> 11) / 10,
        odd=header["mode"] != SDCO,
    )


def places(settings: Settings) -> tuple[np.ndarray, np.ndarray]:
    """The row and the column of each of a plane's subcarriers."""
    n = settings.size
    limit = (n - settings.unused) // 2
    k1, k2 = np.meshgrid(np.arange(n), np.arange(n // 2 + 1), indexing="ij")
    used = ((k2 != 0) & (k2 != n // 2)) | ((k1 > 0) & (k1 < n // 2))
    if settings.unused:
        used &= (np.minimum(k1, n - k1) < limit) & (k2 < limit)
    if settings.odd:
        used &= k2 % 2 == 1
    return k1[used], k2[used]


def extend(planes: np.ndarray, settings: Settings) -> np.ndarray:
    address = (np.arange(settings.size + 2 * settings.extension) - settings.extension) % settings.size
    return planes[..., address, :][..., address]


def quantise(v: np.ndarray, gamma: float) -> np.ndarray:
    return np.floor(255 * v ** (1 / gamma) + 0.5 + 1e-9).astype(np.uint8)


def make_levels(
    stages: dict, profile: dict, header: dict, settings: Settings, payload: np.ndarray
) -> np.ndarray:
    n, colours = settings.size, settings.colours
    rows, columns = places(settings)
    count = len(rows)
    layout = Layout(profile, uniform(1, colours * count, header["loading_value"]), pilots=False)
    symbol_bits = code_symbols(stages, "", profile, payload, data_code(header), layout.width)
    carriers = map_rotated(stages, "", profile, symbol_bits, layout)[..., 0] / np.sqrt(2 * count)
    stages["carriers"] = carriers
    planes = carriers.reshape(-1, colours, count)
    spectrum = np.zeros((len(planes), colours, n, n), dtype=complex)
    spectrum[..., rows, columns] = planes
    spectrum[..., -rows % n, -columns % n] = planes.conj()
    stages["spectrum"] = spectrum
    symbols = np.fft.ifft2(spectrum, norm="forward").real
    stages["symbols"] = symbols
    clipped = np.maximum(symbols + settings.bias, 0)
    stages["clipped"] = clipped
    data = extend(clipped, settings)
    stages["data"] = data
    levels = quantise(np.minimum(data / (settings.bias + 4), 1), settings.gamma)
    stages["levels"] = levels
    return levels


def make_reference(profile: dict, settings: Settings) -> np.ndarray:
    octets = pack_octets(filler(profile, 8 * settings.colours * settings.size**2))
    noise = octets.reshape(settings.colours, settings.size, settings.size)
    return quantise(extend(noise, settings) / 255, settings.gamma)


def make_border(bits: np.ndarray) -> np.ndarray:
    cells = np.ones((96, 96), dtype=np.uint8)
    cells[8:88, 8:88] = 0
    for top, left, number in MARKS:
        cells[top : top + 6, left : left + 6] = 0
        for i in range(16):
            cells[top + 1 + i // 4, left + 1 + i % 4] = (number >> (15 - i)) & 1
    for t, bit in enumerate(bits.tolist()):
        slot, turns = divmod(t, 4)
        for down, across in ((0, 0), (0, 1), (1, 0), (1, 1)):
            r = 1 + 2 * (slot // 40) + down
            c = 8 + 2 * (slot % 40) + across
            for _ in range(turns):
                r, c = c, 95 - r
            cells[r, c] = bit
    return cells


def compose(borders: np.ndarray, bodies: np.ndarray) -> np.ndarray:
    """Pictures by rows by columns by colours."""
    body = bodies.shape[-1]
    cell = max((body + 79) // 80, 2)
    canvas = (255 * borders).repeat(cell, axis=1).repeat(cell, axis=2)
    pictures = canvas[..., None].repeat(bodies.shape[1], axis=3)
    start = (96 * cell - body) // 2
    pictures[:, start : start + body, start : start + body] = bodies.transpose(0, 2, 3, 1)
    return pictures


def make_pictures(profile: dict, given: dict, payload: np.ndarray) -> dict[str, np.ndarray]:
    stages: dict[str, np.ndarray] = {}
    header = given["header"]
    settings = read_settings(header)
    levels = make_levels(stages, profile, header, settings, payload)
    reference = make_reference(profile, settings)
    stages["reference"] = reference
    bodies = np.concatenate([reference[None], levels])
    fields = np.array([pack_fields(header | {"lowest_carrier": place + 1}) for place in range(len(bodies))])
    stages["header_fields"] = fields
    header_bits = np.array([code_header({}, profile, row, 480) for row in fields])
    stages["header_bits"] = header_bits
    borders = np.array([make_border(row) for row in header_bits])
    stages["border"] = borders
    pictures = compose(borders, bodies)
    stages["pictures"] = single(pictures)
    waveform = pictures.repeat(given["pixel_rows"], axis=1).repeat(given["pixel_columns"], axis=2)
    stages["waveform"] = single(waveform)
    return stages
