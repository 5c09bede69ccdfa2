import binascii
import zlib

import numpy as np
import pytest
from coding.known import answers, bits_of
from hypothesis import given, settings
from hypothesis import strategies as st

from owc._base.errors import OwcError
from owc.numerology import get_profile
from owc.phy.coding.crc import crc
from support.outside import ROOT

HEADER = {"width": 16, **get_profile().header_crc.model_dump()}
BLOCK = {"width": 32, **get_profile().payload_crc.model_dump()}


def little_endian_check(octets, parameters):
    check = crc(np.unpackbits(np.frombuffer(octets, np.uint8), bitorder="little"), **parameters)
    return int.from_bytes(np.packbits(check, bitorder="little").tobytes(), "little")


# spec: CRC-HEADER
def test_known_header_check():
    header = answers("scrambler_hcs")["header"]
    check = crc(bits_of(header["fields_152"]), **HEADER)
    np.testing.assert_array_equal(check, bits_of(header["hcs_16"]), strict=True)


# spec: CRC-HEADER
def test_the_air_interfaces_check_value_of_the_crc_16():
    mirrored = np.packbits(np.unpackbits(np.frombuffer(b"123456789", np.uint8), bitorder="little"))
    assert binascii.crc_hqx(mirrored.tobytes(), 0xFFFF) == 0x89F6
    sent = little_endian_check(b"123456789", HEADER).to_bytes(2, "little").hex(" ").upper()
    assert sent == "91 6F"
    assert f"CRC-16 sends the bits of the octets {sent}" in (ROOT / "docs/air-interface.md").read_text(
        "utf-8"
    )


# spec: CRC-BLOCK
@pytest.mark.parametrize(
    ("octets", "expected"), [(b"123456789", 0xE3069283), (bytes(32), 0x8A9136AA), (b"\xff" * 32, 0x62A8AB43)]
)
def test_standard_crc32c_values(octets, expected):
    assert little_endian_check(octets, BLOCK) == expected


# spec: CRC-HEADER, CRC-BLOCK
def test_long_messages_match_the_standard_library():
    octets = np.random.default_rng(0).bytes(1_000_003)
    assert little_endian_check(octets, BLOCK | {"polynomial": 0x04C11DB7}) == zlib.crc32(octets)
    check = crc(np.unpackbits(np.frombuffer(octets, np.uint8)), **HEADER)
    assert int.from_bytes(np.packbits(check).tobytes()) == binascii.crc_hqx(octets, 0xFFFF)


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.integers(1, 64), st.integers(0, 90), st.integers(0, 2**32))
def test_any_polynomial_matches_long_division(width, length, seed):
    rng = np.random.default_rng(seed)
    polynomial, preset, final_xor = (int(value) for value in rng.integers(0, 2**width, 3, np.uint64))
    messages = rng.integers(0, 2, (length, 3, 2), np.uint8).T
    checks = crc(messages, width=width, polynomial=polynomial, preset=preset, final_xor=final_xor)
    assert checks.shape == (2, 3, width)
    for index in np.ndindex(2, 3):
        rest = int("".join(map(str, [0, *messages[index]])), 2) << width ^ preset << length
        while rest.bit_length() > width:
            rest ^= (1 << width | polynomial) << (rest.bit_length() - width - 1)
        assert "".join(map(str, checks[index])) == f"{rest ^ final_xor:0{width}b}"


def test_no_messages():
    assert crc(np.zeros((0, 928), np.uint8), **BLOCK).shape == (0, 32)


@pytest.mark.parametrize(
    ("bits", "changes", "message"),
    [
        ([1], {"width": 65}, "width"),
        ([1], {"polynomial": 0x11021}, "polynomial of a 16-bit CRC"),
        ([1], {"preset": -1}, "preset"),
        ([255], {}, "only 0 and 1"),
        (1, {}, "at least one axis"),
    ],
)
def test_bad_input(bits, changes, message):
    with pytest.raises(OwcError, match=message):
        crc(np.array(bits), **HEADER | changes)
