import contextlib
import struct
import subprocess

import pytest
from hypothesis import given
from hypothesis import strategies as st

from owc import OwcError
from owc.files.packets import Packet, read_packets, write_packets
from support.outside import program

FRAME = bytes.fromhex("020000000002 020000000001 88b5") + b"light"


def pcap(order="<", magic=0xA1B2C3D4, link_type=1):
    head = struct.pack(f"{order}IHHiIII", magic, 2, 4, 0, 0, 65535, link_type)
    return head + struct.pack(f"{order}4I", 1_700_000_000, 7, 19, 60) + FRAME


def block(order, kind, form, *values, rest=b""):
    body = struct.pack(order + form, *values) + rest + bytes(-len(rest) % 4)
    return struct.pack(f"{order}II", kind, len(body) + 12) + body + struct.pack(f"{order}I", len(body) + 12)


def pcapng(order="<", second_link_type=1):
    """Two interfaces with different clocks, and each kind of block that holds a packet."""
    options = struct.pack(f"{order}HHB3xHHq4x", 9, 1, 0x8A, 14, 8, 100)
    return b"".join(
        [
            block(order, 0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1),
            block(order, 1, "HHI", 1, 0, 0),
            block(order, 1, "HHI", second_link_type, 0, 0, rest=options),
            block(order, 6, "5I", 0, 1, 5, 19, 19, rest=FRAME),
            block(order, 3, "I", 18, rest=FRAME[:-1]),
            block(order, 5, "3I", 0, 0, 0),
            block(order, 2, "HH4I", 1, 0, 0, 1536, 19, 60, rest=FRAME),
        ]
    )


def one_packet(interface=b"", packet=b"", version=(1, 0)):
    """A pcapng file with these options, whose frame has four more octets."""
    return (
        block("<", 0x0A0D0D0A, "IHHq", 0x1A2B3C4D, *version, -1)
        + block("<", 1, "HHI", 1, 0, 0, rest=interface)
        + block("<", 6, "5I", 0, 0, 0, 23, 23, rest=FRAME + b"four\0" + packet)
    )


def read(folder, content):
    (folder / "in.pcap").write_bytes(content)
    return read_packets(folder / "in.pcap")


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(("magic", "tick_ns"), [(0xA1B2C3D4, 1000), (0xA1B23C4D, 1)])
def test_pcap(tmp_path, order, magic, tick_ns):
    assert read(tmp_path, pcap(order, magic)) == [(17 * 10**17 + 7 * tick_ns, FRAME, 60)]


def test_pcapng_with_sections_in_both_byte_orders(tmp_path):
    first_ns = (2**32 + 5) * 1000
    expected = [(first_ns, FRAME, 19), (first_ns, FRAME[:-1], 18), (101_500_000_000, FRAME, 60)]
    assert read(tmp_path, pcapng("<") + pcapng(">")) == expected * 2


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"some notes\n", "is text, not a pcap or pcapng file"),
        (b"\x1f\x8b\x08\x00" + bytes(20), "is compressed with gzip"),
        (pcap()[:10], "is cut off or damaged after 0 whole packets"),
        (pcap() + pcap()[24:-1], "is cut off or damaged after 1 whole packets"),
        (pcapng()[:-1], "is cut off or damaged after 2 whole packets"),
        (pcap()[:4] + b"\3" + pcap()[5:], "is pcap of version 3.4"),
        (one_packet(version=(2, 0)), "is pcapng of version 2.0"),
        (pcap(link_type=0x10001), "damaged after 0 whole packets"),
        (pcap(link_type=127), "link type 127, and only Ethernet"),
        (pcapng(second_link_type=105), "link type 105, and only Ethernet"),
    ],
    ids=lambda each: each if isinstance(each, str) else "",
)
def test_unusable_files(tmp_path, content, cause):
    with pytest.raises(OwcError, match=f"in.pcap: .*{cause}"):
        read(tmp_path, content)


@given(st.sampled_from([pcap(), pcapng(), pcapng(">")]), st.integers(0, 10**6), st.integers(1, 255))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, content, place, flip):
    damaged = bytearray(content)
    damaged[place % len(content)] ^= flip
    with contextlib.suppress(OwcError):
        assert len(read(tmp_path_factory.getbasetemp(), damaged)) <= 3


@pytest.mark.parametrize("name", ["out.pcap", "out.pcapng"])
def test_tshark_reads_what_is_written(tmp_path, name):
    packets = [
        Packet(1_700_000_000_123_456_000, FRAME, 60),
        Packet(1_700_000_001_000_001_000, FRAME + b"!", 20),
    ]
    write_packets(tmp_path / name, packets)
    assert read_packets(tmp_path / name) == packets
    fields = ["-eframe.time_epoch", "-eframe.len", "-edata.data"]
    shown = subprocess.check_output(
        [program("tshark"), "-r", tmp_path / name, "-Tfields", *fields], text=True
    )
    assert shown.split() == [
        "1700000000.123456000",
        "60",
        "6c69676874",
        "1700000001.000001000",
        "20",
        "6c6967687421",
    ]


@pytest.mark.parametrize(
    ("content", "wire_length"),
    [
        (pcap(link_type=0x24000001)[:24] + struct.pack("<4I", 0, 0, 23, 23) + FRAME + b"four", 19),
        (pcap(link_type=0x24000001), 56),
        (pcap(link_type=0x20000001), 60),
        (one_packet(interface=struct.pack("<HHB", 13, 1, 32)), 19),
        (one_packet(interface=struct.pack("<HHB", 13, 1, 4)), 19),
        (one_packet(struct.pack("<HHB", 13, 1, 16), struct.pack("<HHI", 2, 4, 4 << 5)), 19),
    ],
    ids=["pcap", "kept in part", "not stated", "in bits", "in octets", "by packet"],
)
def test_a_declared_check_sequence_is_left_off(tmp_path, content, wire_length):
    assert [each[1:] for each in read(tmp_path, content)] == [(FRAME, wire_length)]


def test_version_1_2_and_a_comment_that_is_not_utf_8(tmp_path):
    comment = struct.pack("<HH4s", 1, 4, b"caf\xe9")
    assert read(tmp_path, one_packet(comment, comment, (1, 2))) == [(0, FRAME + b"four", 23)]


@pytest.mark.parametrize("name", ["out.pcap", "out.pcapng"])
def test_written_lengths_are_consistent(tmp_path, name):
    write_packets(tmp_path / name, [Packet(0, FRAME, 0)])
    assert struct.pack("<II", 19, 19) + FRAME in (tmp_path / name).read_bytes()
    with pytest.raises(OwcError, match="more than 262144 octets"):
        write_packets(tmp_path / name, [Packet(0, bytes(262_145), 262_145)])


@pytest.mark.parametrize("form", ["pcap", "nsecpcap", "pcapng"])
def test_what_editcap_writes_is_read(tmp_path, form):
    (tmp_path / "a").write_bytes(pcap())
    options = ["-F", form, "-s", "16", "-a", "1:a comment"]
    subprocess.run([program("editcap"), *options, "a", "b"], cwd=tmp_path, check=True)
    assert read_packets(tmp_path / "b") == [(17 * 10**17 + 7000, FRAME[:16], 60)]
