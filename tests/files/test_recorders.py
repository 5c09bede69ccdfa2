"""WAV files, pictures, packets and SigMF as other programs write them."""

import gzip
import json
import struct
import subprocess

import cv2
import numpy as np
import pytest
from scipy.io import wavfile

from owc import OwcError, read_waveform, write_waveform
from owc.files.packets import read_packets
from owc.files.pictures import read_pictures
from support import outside

CODES = np.random.default_rng(1).integers(-3000, 3000, 2000).astype(np.int16)


@pytest.fixture
def wav(tmp_path):
    wavfile.write(tmp_path / "a.wav", 48000, CODES)
    return tmp_path / "a.wav"


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0x7FFFFFFF, 0x80000000, 0xFFFFFFFF])
def test_a_wav_file_whose_writer_could_not_know_its_size(wav, size):
    content = bytearray(wav.read_bytes())
    content[4:8], content[40:44] = struct.pack("<I", min(size + 36, 2**32 - 1)), struct.pack("<I", size)
    wav.write_bytes(content + b"\0")
    np.testing.assert_array_equal(read_waveform(wav).read()[:, 0], CODES)


@pytest.mark.parametrize(("bits", "scale"), [(16, 1), (24, 256)])
def test_what_sox_writes_to_a_pipe(wav, bits, scale):
    words = f"-t raw -r 48000 -e signed -b 16 -c 1 - -t wav -b {bits} -".split()
    done = subprocess.run(
        [outside.program("sox"), *words], input=CODES.tobytes(), capture_output=True, check=True
    )
    wav.write_bytes(done.stdout)
    np.testing.assert_array_equal(read_waveform(wav).read()[:, 0], CODES * float(scale))


@pytest.mark.parametrize("lacking", [1, 8, 44])
def test_a_wav_file_that_is_a_few_bytes_short(wav, lacking):
    wav.write_bytes(wav.read_bytes()[:-lacking])
    np.testing.assert_array_equal(read_waveform(wav).read()[:, 0], CODES[: -lacking // 2])


def test_the_chunk_behind_no_samples_is_not_samples(wav):
    wav.write_bytes(wav.read_bytes()[:40] + bytes(4) + b"LIST\4\0\0\0INFO")
    with pytest.raises(OwcError, match="holds no samples"):
        read_waveform(wav)


@pytest.mark.parametrize(
    ("sample_type", "channels", "highest"), [("s16", 1, 2**31 - 1), ("s32", 2, 2**29 - 1)]
)
def test_scipy_reads_every_wav_file_that_is_written(wav, sample_type, channels, highest):
    samples = np.zeros((9, channels))
    for rate, stored in ((highest, sample_type), (4e9, "f32")):
        write_waveform(wav, samples, sample_rate_hz=rate, sample_type=stored)
        assert wavfile.read(wav)[0] == rate
    with pytest.raises(OwcError, match=f"at most {highest} Hz"):
        write_waveform(wav, samples, sample_rate_hz=highest + 1, sample_type=sample_type)


@pytest.mark.parametrize(
    ("name", "colours"),
    [("a.png", 1), ("a.png", 3), ("a.png", 4), ("a.tif", 1), ("a.tif", 3), ("a.pgm", 1), ("a.ppm", 3)],
)
def test_a_picture_keeps_its_16_bits(tmp_path, rng, name, colours):
    levels = rng.integers(0, 2**16, (6, 9, colours), np.uint16)
    cv2.imwrite(str(tmp_path / name), levels)
    (picture,) = read_pictures(tmp_path / name)
    np.testing.assert_allclose(picture * 257.0, levels[..., 2::-1].squeeze(), atol=0.01)


def test_a_picture_of_12_bits(tmp_path):
    (tmp_path / "a.ppm").write_bytes(b"P6\n# camera\n1 1\n4095\n" + struct.pack(">3H", 1, 2000, 4095))
    (picture,) = read_pictures(tmp_path / "a.ppm")
    np.testing.assert_allclose(picture[0, 0], np.array([1, 2000, 4095]) / 4095 * 255, rtol=1e-6)


@pytest.mark.parametrize(
    ("captures", "stated", "start"),
    [([0], 1010, 10), ([1000], 1010, 10), ([], 1010, 10), ([0], 10, 10), ([], 10, 10)],
)
def test_annotations_count_from_the_offset(tmp_path, captures, stated, start):
    document = {
        "global": {"core:datatype": "ri16_le", "core:offset": 1000},
        "captures": [{"core:sample_start": each} for each in captures],
        "annotations": [{"core:sample_start": stated, "core:label": "frame"}],
    }
    (tmp_path / "a.sigmf-meta").write_text(json.dumps(document))
    CODES.tofile(tmp_path / "a.sigmf-data")
    assert read_waveform(tmp_path / "a.sigmf-meta").annotations == ((start, len(CODES) - start, "frame"),)


SOURCE = bytes.fromhex("020000000007")
IP = bytes.fromhex("4500001c00000000401100000a0000010a000002") + bytes.fromhex("0400040100080000")
HEADERS = {
    113: (struct.pack(">HHH8sH", 1, 1, 6, SOURCE, 0x0800), b"\xff" * 6 + SOURCE),
    276: (struct.pack(">HHIHBB8s", 0x0800, 0, 2, 1, 4, 6, SOURCE), bytes(6) + SOURCE),
    101: (b"", bytes(12)),
    0: (struct.pack("<I", 2), bytes(12)),
}


def capture(link_type):
    packet = HEADERS[link_type][0] + IP
    header = struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 65535, link_type)
    return header + struct.pack("<4I", 5, 0, len(packet), len(packet)) + packet


@pytest.mark.parametrize("packed", [bytes, gzip.compress])
@pytest.mark.parametrize("link_type", HEADERS)
def test_packets_without_an_ethernet_header_get_one(tmp_path, link_type, packed):
    (tmp_path / "in.pcap.gz").write_bytes(packed(capture(link_type)))
    assert read_packets(tmp_path / "in.pcap.gz") == [
        (5 * 10**9, HEADERS[link_type][1] + b"\x08\x00" + IP, 42)
    ]


@pytest.mark.parametrize("link_type", [113, 276])
def test_tshark_agrees_on_a_cooked_capture(tmp_path, link_type):
    (tmp_path / "in.pcap").write_bytes(capture(link_type))
    words = [
        "-r",
        "in.pcap",
        "-T",
        "fields",
        "-e",
        "sll.src.eth",
        "-e",
        "udp.dstport",
        "-w",
        "out.pcapng",
        "-P",
    ]
    done = subprocess.run([outside.program("tshark"), *words], cwd=tmp_path, capture_output=True, check=True)
    (packet,) = read_packets(tmp_path / "out.pcapng")
    assert done.stdout.decode().split() == [
        packet.octets[6:12].hex(":"),
        str(int.from_bytes(packet.octets[36:38])),
    ]
