"""The pictures against section 15 of the air interface, written out again with plain loops."""

import zlib

import numpy as np
import pytest

from owc import OwcError
from owc.phy import make_frames, transmit
from owc.phy.air.pictures.transmitter import to_levels
from owc.phy.coding.codes import ldpc_code
from owc.phy.coding.crc import crc
from owc.phy.coding.encoder import encode
from owc.phy.header import FIELDS
from owc.phy.modes.registry import get_mode

PAYLOAD = bytes(range(200))


def register(state, taps, count):
    """The state before each step, and the feedback of that step."""
    for _ in range(count):
        feedback = sum(state >> tap - 1 for tap in taps) & 1
        yield state, feedback
        state = (state << 1 | feedback) % 2 ** taps[0]


def sequence(seed, count):
    return np.array([feedback for _, feedback in register(seed, (23, 18), count)], np.uint8)


def gray(bits):
    return (2 * int(bits[0]) - 1) * (2 ** (len(bits) - 1) - gray(bits[1:])) if len(bits) else 0


def planes(bits, n, unused, colours, bias):
    """15.2 and 15.3 up to `clipped`, for 16-QAM."""
    places = [
        (k1, k2)
        for k1 in range(n)
        for k2 in range(n // 2 + 1)
        if (k2 not in (0, n // 2) or 0 < k1 < n // 2)
        and (not unused or max(min(k1, n - k1), k2) < (n - unused) / 2)
        and (bias or k2 % 2)
    ]
    count = colours * len(places)
    stride = next(each for each in range((38 * count + 50) // 100, count) if np.gcd(each, count) == 1)
    turns = [state & 3 for state, _ in register(0x1FFF, (13, 12, 11, 8), 2 * count + 2)][::2]
    rows, columns = np.indices((n, n))
    signal = np.zeros((colours, n, n))
    for at, label in enumerate(bits.reshape(count, 4)):
        column = at * stride % count
        point = (gray(label[:2]) + 1j * gray(label[2:])) * 1j ** turns[column + 1] / np.sqrt(20 * len(places))
        k1, k2 = places[column % len(places)]
        signal[column // len(places)] += (
            2 * (point * np.exp(2j * np.pi * (k1 * rows + k2 * columns) / n)).real
        )
    return np.maximum(signal + bias, 0)


def border(codes):
    """15.5 and 15.6, from the code in each field of the header."""
    fields = np.array(
        [codes.get(name, 0) >> at & 1 for name, width, _ in FIELDS for at in range(width)], np.uint8
    )
    checked = np.append(fields, crc(fields, width=16, polynomial=0x1021, preset=0xFFFF, final_xor=0))
    (codeword,) = encode(ldpc_code("1/2", 168), (checked ^ sequence(0x2AAAAA, 168))[None])
    cells = np.ones((96, 96), int)
    cells[8:88, 8:88] = 0
    for (r, c), number in {(1, 1): 0xB532, (1, 89): 0x0F9A, (89, 89): 0x332D, (89, 1): 0x9946}.items():
        cells[r : r + 6, c : c + 6] = np.pad(np.reshape([int(bit) for bit in f"{number:016b}"], (4, 4)), 1)
    for t, down, across in np.ndindex(480, 2, 2):
        r, c = 1 + 2 * (t // 4 // 40) + down, 8 + 2 * (t // 4 % 40) + across
        for _ in range(t % 4):
            r, c = c, 95 - r
        cells[r, c] = codeword[(t + 2 * (t // 336)) % 336]
    return cells


# spec: SPATIAL-SACO, SPATIAL-SDCO, SPATIAL-IFFT, SPATIAL-QUANTISING, SPATIAL-COLOUR, SPATIAL-PIXELS
# spec: PICTURE-FRAME, PICTURE-HEADER, PICTURE-BORDER, PICTURE-REFERENCE
@pytest.mark.parametrize(
    ("mode", "number", "unused", "colours", "gamma", "bias", "field"),
    [
        ("saco", 16, 8, 1, 1, 0, 0b00000_0_0_100_010_000),
        ("ncs", 18, 16, 3, 2.2, 0, 0b00000_1_1_100_100_000),
        ("sdco", 17, 0, 1, 1, 0.8, 0b01000_0_0_100_000_000),
    ],
)
def test_pictures_are_as_the_air_interface_defines_them(mode, number, unused, colours, gamma, bias, field):
    options = {
        "size": 32,
        "unused": unused,
        "colours": colours,
        "gamma": gamma,
        "pixel_rows": 2,
        "pixel_columns": 3,
    }
    (frame,) = make_frames(PAYLOAD, mode=mode, options=options | ({"bias": bias} if bias else {}))
    stages = frame.stages()
    octets = np.packbits(sequence(0x35A7C1, 8 * colours * 1024), bitorder="little").reshape(colours, 32, 32)
    shares = [octets / 255] + [
        planes(row, 32, unused, colours, bias) / (bias + 4) for row in stages["symbol_bits"]
    ]
    codes = {
        "version": 1,
        "last": 1,
        "file_check": zlib.crc32(PAYLOAD),
        "mode": number,
        "mode_options": field,
    }
    codes |= {"length": 200, "scrambler_seed": 15, "highest_carrier": len(shares), "loading_value": 4}
    assert len(stages["waveform"]) == len(shares)
    for place, share in enumerate(shares):
        picture = np.stack(
            [255 * np.kron(border(codes | {"lowest_carrier": place + 1}), np.ones((2, 2)))] * colours
        )
        around = np.arange(-4, 36) % 32
        picture[:, 76:116, 76:116] = np.floor(255 * np.minimum(share, 1) ** (1 / gamma) + 0.5)[:, around][
            :, :, around
        ]
        expected = np.moveaxis(np.kron(picture, np.ones((2, 3))), 0, -1).squeeze()
        np.testing.assert_array_equal(stages["waveform"][place], expected)


def test_a_default_frame_is_32_pictures():
    frames = make_frames(bytes(100_000), mode="saco")
    assert [frame.plan.pictures for frame in frames] == [32, 32, 32, 11]
    assert [frame.plan.first_number for frame in frames] == [0, 32, 64, 96]


@pytest.mark.parametrize(("mode", "valid"), [("saco", 6 * 8 * 8 * 4), ("sdco", 0)])
def test_mode_options_are_read_back_or_refused(mode, valid):
    mode, read = get_mode(mode), 0
    for field in range(2**11):
        try:
            options = mode.unpack_options(field)
        except OwcError:
            continue
        assert mode.pack_options(options) == field
        read += 1
    assert read == valid


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"bits": 3}, "bits: must be 2, 4, 6, 8 or 10"),
        ({"numerology": "10MHz"}, "numerology: must be left out"),
        ({"precoding": True}, "precoding: must be left out"),
        ({"frame_bytes": 10**6}, "frame_bytes: must be at most"),
        ({"options": {"size": 100}}, "options.size"),
        ({"options": {"unused": 100}}, "must be a multiple of 32"),
        ({"options": {"bias": 1}}, "options.bias: is not a known setting"),
        ({"mode": "sdco", "options": {"bias": 0.85}}, "must be a multiple of 0.1"),
        ({"bits": 2, "options": {"size": 32, "unused": 28}}, "cannot hold one block"),
        ({"options": {"size": 1024, "pixel_rows": 16, "pixel_columns": 16}}, "above 64,000,000"),
    ],
)
def test_bad_settings(changes, message):
    with pytest.raises(OwcError, match=message):
        transmit(b"x", **{"mode": "saco"} | changes)


# spec: SPATIAL-QUANTISING
def test_a_tie_rounds_up_whatever_its_last_digit():
    (frame,) = make_frames(PAYLOAD, mode="saco")
    # Light of 2 is half of white, and so level 127.5.
    assert to_levels(2 + np.array([-1e-6, -1e-14, 0, 1e-14]), plan=frame.plan).tolist() == [
        127,
        128,
        128,
        128,
    ]
