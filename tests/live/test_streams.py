"""Addresses, and each transport against a peer that is written with the bare library."""

import os
import socket
import struct
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import zmq

from owc import OwcError
from owc.files.packets import Packet, stream_packets, write_packets
from owc.files.streams.address import any_address, check_distinct, stream_address
from owc.files.streams.octets import Inlet, Outlet
from owc.files.streams.samples import SampleInlet, SampleOutlet, Words
from support.live import PATIENCE_S, free_ports, wait_for


def reading(text):
    return any_address(str(text), writes=False)


def writing(text):
    return any_address(str(text), writes=True)


@pytest.fixture
def beside():
    with ThreadPoolExecutor(2) as pool:
        yield pool.submit


@pytest.mark.parametrize(
    ("text", "writes", "expected"),
    [
        ("tcp://5000", True, ("127.0.0.1", 5000, True, "")),
        ("tcp://:5000", False, ("127.0.0.1", 5000, False, "")),
        ("TCP+bind://[::1]:80/", False, ("::1", 80, True, "")),
        ("tcp+connect://bench-2.lab:7", True, ("bench-2.lab", 7, False, "")),
        ("zmq://5000", True, ("127.0.0.1", 5000, True, "push")),
        ("zmq://localhost:5000", False, ("localhost", 5000, False, "pull")),
        ("zmq+pub://*:5000", True, ("0.0.0.0", 5000, True, "pub")),
        ("zmq+bind+req://5000", False, ("127.0.0.1", 5000, True, "req")),
    ],
)
def test_an_address_is_on_loopback_unless_it_names_a_host(text, writes, expected):
    where = stream_address(text, writes=writes)
    assert (where.host, where.port, where.binds, where.pattern) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("udp://5000", "must begin with tcp:// or zmq://"),
        ("tcp://localhost", "must end in PORT or HOST:PORT"),
        ("tcp://65536", "from 1 to 65535"),
        ("tcp://0", "from 1 to 65535"),
        ("zmq://tcp://127.0.0.1:5000", "must end in PORT"),
        ("zmq+push://5000", r"as an input, zmq takes .* \+pull, \+sub, \+req"),
        ("tcp+bind+connect://5000", r"takes \+bind or \+connect"),
        ("tcp://*:5000", r"needs tcp\+bind://"),
    ],
)
def test_a_wrong_address_is_named(text, cause):
    with pytest.raises(OwcError, match=cause):
        stream_address(text, writes=False)


def test_only_a_fifo_is_a_stream_among_files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    os.mkfifo("fifo")
    (tmp_path / "-").touch()
    assert [bool(stream_address(name, writes=False)) for name in ("fifo", "./-", "absent", "-")] == [
        1,
        0,
        0,
        1,
    ]
    check_distinct(reading("-"), writing("-"), writing("fifo"))
    for pair in (
        (reading("fifo"), writing("./fifo")),
        (writing("-"), writing("-")),
        (reading("tcp://9"), writing("zmq://9")),
    ):
        with pytest.raises(OwcError, match="is given for two streams"):
            check_distinct(*pair)


@pytest.mark.parametrize(
    ("out", "in_"),
    [
        ("tcp", "tcp"),
        ("tcp+connect", "tcp+bind"),
        ("zmq", "zmq"),
        ("zmq+connect", "zmq+bind"),
        ("zmq+pub", "zmq+sub"),
        ("zmq+rep", "zmq+req"),
    ],
)
def test_a_late_and_slow_reader_gets_everything_and_the_end(out, in_, beside, rng):
    (port,), octets, written = free_ports(1), rng.bytes(1 << 26), []

    def write():
        with Outlet(writing(f"{out}://{port}"), unit=4) as outlet:
            for start in range(0, len(octets), 1 << 18):
                outlet.write(octets[start : start + (1 << 18)])
                written.append(start)

    writer = beside(write)
    time.sleep(0.1)
    with Inlet(reading(f"{in_}://{port}"), unit=4) as inlet:
        chunks = iter(inlet)
        first = next(chunks)
        time.sleep(0.2)
        assert len(written) < 200, "the writer was not held back"
        assert b"".join([first, *chunks]) == octets
    writer.result(PATIENCE_S)


def test_an_empty_reply_is_no_end(beside):
    with zmq.Context() as context, context.socket(zmq.REP) as peer:
        address = reading(f"zmq+req://{peer.bind_to_random_port('tcp://127.0.0.1')}")

        def reply():
            for parts in ([b"ab"], [b""], [b"cd"], [b"", b""]):
                assert struct.unpack("=I", peer.recv()) == (16384,)
                peer.send_multipart(parts)

        replying = beside(reply)
        with Inlet(address) as inlet:
            assert list(inlet) == [b"ab", b"cd"]
        replying.result(PATIENCE_S)


@pytest.mark.parametrize("scheme", ["tcp", "zmq"])
def test_a_port_in_use_is_named(scheme):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        text = f"{scheme}://{taken.getsockname()[1]}"
        with pytest.raises(OwcError, match=f"^{text}: address already in use$"):
            Outlet(writing(text))


def test_tcp_carries_bare_words_however_they_are_cut(beside):
    with socket.create_server(("127.0.0.1", 0)) as server:

        def send():
            with server.accept()[0] as peer:
                for octet in struct.pack(">6h", 0, 16384, -32768, 32767, -1, 8192) + b"\1":
                    peer.sendall(bytes([octet]))
                    time.sleep(0.001)

        beside(send)
        address, chunks = reading(f"tcp://{server.getsockname()[1]}"), []
        with (
            SampleInlet(address, Words.of(address, "s16be", 2)) as inlet,
            pytest.raises(OwcError, match="ends after 1 of a sample's 4 bytes"),
        ):
            chunks.extend(inlet.chunks())
    assert (np.concatenate(chunks) * 32768).tolist() == [[0, 16384], [-32768, 32767], [-1, 8192]]


@pytest.mark.parametrize("kind", ["fifo", "tcp"])
def test_reconnecting_drops_the_part_of_a_sample_that_a_peer_left(kind, tmp_path, beside):
    os.mkfifo(tmp_path / "fifo")
    (port,), got = free_ports(1), []
    names = (tmp_path / "fifo",) * 2 if kind == "fifo" else (f"tcp+bind://{port}", f"tcp+connect://{port}")

    def peers():
        for count, octets in enumerate((b"abcdxy", b"efgh"), 1):
            with Outlet(writing(names[1])) as outlet:
                outlet.write(octets)
            wait_for(lambda count=count: len(got) == count, "the sample")
            time.sleep(0.2)

    with Inlet(reading(names[0]), unit=4, reconnect=True) as inlet:
        writer, chunks = beside(peers), iter(inlet)
        got.extend(next(chunks) for _ in range(2))
    writer.result(PATIENCE_S)
    assert got == [b"abcd", b"efgh"]


def test_a_reader_that_goes_early_is_an_error(beside):
    (port,) = free_ports(1)
    outlet = Outlet(writing(f"tcp://{port}"))
    beside(lambda: socket.create_connection(("127.0.0.1", port)).close())
    with pytest.raises(OwcError, match="the other end went away"), outlet:
        outlet.write(bytes(1 << 26))


@pytest.mark.parametrize(
    ("message", "cause"),
    [
        ([struct.pack("=HBQQ", 0x5FF0, 1, 0, 0) + bytes(41)], "has GNU Radio's tags"),
        ([bytes(6)], "6 bytes, which are not whole samples of 4"),
        (
            [np.float32(1).tobytes(), np.float32(np.nan).tobytes()],
            "sample 1 .* is NaN.* --sample-type is f32",
        ),
    ],
)
def test_a_zeromq_message_that_is_not_samples_is_named(message, cause):
    with zmq.Context() as context, context.socket(zmq.PUSH) as peer:
        address = reading(f"zmq://{peer.bind_to_random_port('tcp://127.0.0.1')}")
        with SampleInlet(address, Words.of(address, None)) as inlet:
            peer.send_multipart(message)
            with pytest.raises(OwcError, match=cause):
                next(inlet.chunks())


@pytest.mark.parametrize(
    ("name", "words"),
    [("u8", [0, 128, 192, 255]), ("s12", [-2048, 0, 1024, 2047]), ("s16", [-32768, 0, 16384, 32767])],
)
def test_integers_span_minus_one_to_one_and_saturate(name, words, tmp_path):
    told, kind = [], Words.of(writing("-"), name)
    with SampleOutlet(writing(tmp_path / "out"), kind, saturates=True, tell=told.append) as outlet:
        outlet.send(np.array([-7, 0, 0.5, 1.5]))
    assert np.fromfile(tmp_path / "out", kind.sample_type.dtype).tolist() == words
    assert (outlet.clipped, len(told)) == (2, 1)
    assert kind.decode((tmp_path / "out").read_bytes(), 0)[:3, 0].tolist() == [-1, 0, 0.5]


@pytest.mark.parametrize("name", ["a.pcap", "a.pcapng"])
def test_a_packet_comes_with_its_last_octet(name, tmp_path, rng):
    packets = [rng.bytes(size) for size in (60, 0, 1514, 61)]
    write_packets(tmp_path / name, [Packet(0, each, len(each)) for each in packets])
    content, taken = (tmp_path / name).read_bytes(), []

    def octet_by_octet(octets):
        for octet in octets:
            taken.append(octet)
            yield bytes([octet])

    stream = stream_packets(octet_by_octet(content), name)
    assert next(stream).octets == packets[0]
    assert len(taken) == content.index(packets[0]) + 60 + 4 * name.endswith("ng")
    assert [each.octets for each in stream] == packets[1:]
    with pytest.raises(OwcError, match=f"^{name}: is cut off or damaged after 3 whole packets"):
        list(stream_packets([content[:-1]], name))
