"""The record's octets, against the table in docs/wireshark.md."""

import io
import os
from dataclasses import replace

import dpkt
import pytest

from owc import OwcError
from owc.mac import Transmission
from owc.mac.frame_log import FrameLog, FrameRecord
from owc.mac.messages import Data, Request
from owc.phy import ReceivedFrame, Settings, receive_frames

SENT = Transmission(Settings(), 1, 2, [Request(table=19, errors=True)], number=0x1234)


def test_a_frame_is_logged_alike_by_both_ends():
    file = io.BytesIO()
    log = FrameLog(file)
    log.sent(1_000_000_007, SENT)
    log.heard(2_000_000_000, next(iter(receive_frames(SENT.frame.waveform(), 400e6))))
    reader = dpkt.pcap.Reader(io.BytesIO(file.getvalue()))
    (time_s, sent), (_, heard) = reader
    assert (reader.datalink(), str(time_s)) == (147, "1.000000007")
    assert sent[:16].hex(" ") == "01 00 01 00 01 02 00 00 00 84 d7 17 00 00 00 00"
    assert int.from_bytes(sent[16:21], "little") % 2**39 == 1 | 2 << 3 | 0x1234 << 6 | 1 << 22 | 0x0201 << 23
    assert sent[35:].hex(" ") == "06 01 00 33"
    assert heard == sent[:2] + b"\0\0\xff\xff" + sent[6:]


def test_failed_blocks_are_listed_and_zeroed():
    frame = replace(SENT, messages=[Data(offset=0, octets=b"x" * 293)]).frame
    header = replace(frame.header, block=960)
    blocks = (frame.payload[:116], None, frame.payload[232:])
    record = bytes(FrameRecord.of_heard(ReceivedFrame(header=header, block_payloads=blocks, error="a CRC")))
    assert (record[3], record[6:8], record[35:37]) == (1, b"\1\0", b"\1\0")
    assert record[37:] == blocks[0] + bytes(116) + blocks[2]


def test_a_frame_without_a_header_has_zeros():
    assert bytes(FrameRecord.of_heard(ReceivedFrame(error="its CRC"))) == b"\1\0\0\3\xff\xff" + bytes(29)


def test_each_record_reaches_a_pipe_at_once():
    reading, writing = os.pipe()
    os.set_blocking(reading, False)
    with os.fdopen(reading, "rb", 0) as source, os.fdopen(writing, "wb") as sink:
        log = FrameLog(sink)
        assert len(source.read()) == 24
        log.sent(0, SENT)
        assert len(source.read()) == 16 + 35 + 4


@pytest.mark.parametrize("time_ns", [-1, 2**32 * 10**9])
def test_a_time_that_pcap_cannot_hold_is_refused(time_ns):
    with pytest.raises(OwcError, match="1970 to 2106"):
        FrameLog(io.BytesIO()).sent(time_ns, SENT)
