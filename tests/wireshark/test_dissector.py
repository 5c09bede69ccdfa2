"""The dissector in tshark, against known answers and against our own parser."""

import random
import subprocess
import sys
from collections import Counter, defaultdict
from dataclasses import replace

import dpkt
import numpy as np
import pytest

from owc import OwcError
from owc.mac import Transmission, pack_messages, parse_messages
from owc.mac.arq import ArqReceiver
from owc.mac.codec import KINDS
from owc.mac.fields import Fields, Unknown, field_formats
from owc.mac.frame_log import SNAP_LENGTH, FrameRecord
from owc.mac.frames import read_blocks
from owc.mac.messages import Ack, Confirm, Data, Status
from owc.phy import ReceivedFrame, Settings
from owc.phy.header import FIELDS, unpack_header
from owc.vectors import messages as vectors
from support.outside import ROOT
from support.wireshark import dissect, experts, tshark, write_log

GOLDEN = ROOT / "vectors/golden"
EXAMPLES = [message for message, _ in vectors.EXAMPLES]
STATUS = Status(session=5, peer_session=6, heard=0, poll=True)
HEADER = replace(Transmission(Settings(), 1, 2, [STATUS], number=77).frame.header, block=960)


def mac(payload, **changes):
    payload = payload if isinstance(payload, bytes) else pack_messages(payload)
    header = replace(HEADER, length=len(payload))
    return FrameRecord(**{"direction": "heard", "header": header, "payload": payload} | changes)


def leaves(fields, prefix):
    """Each number or string of octets in the order sent, with its filter and width."""
    for field in field_formats(type(fields)):
        value = getattr(fields, field.name)
        for each in value if field.repeated else [value]:
            if isinstance(each, Fields):
                yield from leaves(each, f"{prefix}.{field.name}")
            elif each != b"":
                yield f"{prefix}.{field.name}", field.width, each


def expected(messages):
    values = defaultdict(list)
    for message in messages:
        if not isinstance(message, Unknown):
            for name, _, value in leaves(message, f"owc.{message.name}"):
                values[name].append(value)
    return values


def shown(frame):
    """The values of all messages' fields. Groups have none of their own."""
    prefixes = tuple(f"owc.{kind.__name__.lower()}." for kind in KINDS.values())
    return {
        name: values
        for name, values in frame.items()
        if name.startswith(prefixes) and values != [""] * len(values)
    }


def stream_of(packets):
    return b"".join(len(each).to_bytes(2, "little") + each for each in packets)


def test_a_record_written_from_the_manual_alone(script, tmp_path):
    """The header's bits are laid out by the table of air interface 4.1, and the request is the example of 16.2."""
    codes = [
        (1, 3),
        (2, 3),
        (513, 16),
        (1, 1),
        (7 + 256 * 9, 16),
        (0, 5),
        (0, 16),
        (4, 22),
        (1, 1),
        (2, 3),
        (4, 3),
    ]
    codes += [
        (15, 4),
        (1, 1),
        (0, 1),
        (3, 13),
        (712, 13),
        (1, 4),
        (0, 3),
        (0, 3),
        (4, 3),
        (2, 2),
        (19, 5),
        (0, 11),
    ]
    header = int("".join(f"{code:0{width}b}" for code, width in reversed(codes)), 2).to_bytes(19, "little")
    record = bytes.fromhex("01 00 00 00 ff ff 0000 20bcbe0000000000") + header + bytes.fromhex("06 01 00 33")
    wanted = [
        'owc.record.direction == "heard" && owc.record.control_rate_hz == 12500000',
        'owc.header.frame_type == "mac" && owc.header.sequence == 513 && owc.header.mode == "dco"',
        'owc.header.block == 4320 && owc.header.rate == "5/6" && owc.header.copies == 6',
        'owc.header.prefix == "short" && owc.header.emitters == 2 && owc.header.reference_symbols == 32',
        'owc.header.loading == "stored" && owc.header.loading_value == 19 && owc.header.highest_carrier == 712',
        "owc.source == 7 && owc.destination == 9 && owc.request.table == 19 && owc.request.errors == 1",
        "owc.request && !owc.ack && !_ws.expert",
    ]
    line = tshark(script, write_log(tmp_path / "log.pcap", [record]), "-Y", " && ".join(wanted))
    assert " ".join(line.split()[2:]).replace("->", "→") == "7 → 9 OWC 39 heard mac 513 request"


def test_the_golden_messages(read):
    folders = sorted(GOLDEN.glob("block-mac-message-*"))
    payloads = [np.load(each / "message.npy").astype(np.uint8).tobytes() for each in folders]
    assert len(folders) >= 22
    for folder, payload, frame in zip(folders, payloads, read(list(map(mac, payloads))), strict=True):
        words = []
        for name, width, _ in leaves(*parse_messages(payload), f"owc.{folder.name.split('-')[-1]}"):
            value = frame[name].pop(0)
            words += (
                value if isinstance(value, bytes) else [value >> at & 0xFFFF for at in range(0, width, 16)]
            )
        assert words == (np.load(folder / "fields.npy").astype(int) & 0xFFFF).tolist(), folder.name
        assert not experts(frame)


def test_the_golden_stream(read):
    lengths, octets, stream = (
        np.load(GOLDEN / f"block-mac-stream/{name}.npy").tolist() for name in ("lengths", "packets", "stream")
    )
    (frame,) = read([mac([STATUS, Data(offset=0, octets=bytes(stream))])])
    assert (frame["owc.packet.length"], b"".join(frame["owc.packet.octets"])) == (lengths, bytes(octets))


def test_random_headers_agree_with_our_parser(read):
    rng, good = random.Random(1), bytes(mac(b""))
    number, headers = int.from_bytes(good[16:35], "little"), []
    for _ in range(500):
        changed = number ^ sum(1 << at for at in rng.sample(range(152), 6))
        try:
            headers.append(
                (changed, unpack_header(np.array([changed >> at & 1 for at in range(152)], np.uint8)))
            )
            number = changed
        except OwcError:
            headers.append((changed, None))
    assert 100 < sum(header is None for _, header in headers) < 400
    frames = read([good[:16] + each.to_bytes(19, "little") for each, _ in headers])
    for (_, header), frame in zip(headers, frames, strict=True):
        assert ("header" in experts(frame)) == (header is None)
        for name, _, meanings in FIELDS if header else ():
            value = getattr(header, name)
            assert frame[f"owc.header.{name}"] == [meanings.index(value) if isinstance(value, str) else value]


def mutated(rng, octets):
    octets = bytearray(octets)
    if rng.random() < 0.3:
        size = max(len(octets) + rng.choice([-6, -3, -2, -1, 1, 2, 3, 6]), 0)
        return bytes(octets + rng.randbytes(6))[:size]
    for _ in range(rng.randint(1, 2) * bool(octets)):
        at = rng.randrange(len(octets))
        octets[at] = rng.choice([0, 255, rng.randrange(256), octets[at] ^ 1 << rng.randrange(8)])
    return bytes(octets)


def parsed(payload):
    try:
        return parse_messages(payload)
    except OwcError:
        return None


def agree(payloads, frames):
    for payload, frame in zip(payloads, frames, strict=True):
        messages = parsed(payload)
        assert bool(experts(frame) & {"malformed", "truncated"}) == (messages is None), payload.hex()
        if messages is not None:
            assert shown(frame) == expected(messages), payload.hex()
            assert ("unknown" in experts(frame)) == any(isinstance(each, Unknown) for each in messages)


def test_random_messages_of_every_class_agree_with_our_parser(read):
    """A walk from each example, which goes on from every body that is valid."""
    rng, payloads, outcomes = random.Random(2), [], Counter()
    for example in EXAMPLES:
        body = pack_messages([example])[3:]
        for _ in range(70):
            changed = mutated(rng, body)
            payloads.append(pack_messages([Unknown(number=example.code, body=changed)]))
            valid = parsed(payloads[-1]) is not None
            outcomes[example.code, valid] += 1
            body = changed if valid else body
    assert all(outcomes[code, True] >= 5 for code in KINDS)
    assert sum(outcomes[code, False] for code in KINDS) > 300
    agree(payloads, read(list(map(mac, payloads))))


def test_the_limits_of_repeated_fields_and_the_validators(read):
    bodies = [(4, bytes(4 + 6 * count)) for count in (12, 13)]
    bodies += [(17, bytes(3 + 3 * count)) for count in (1, 2, 64, 65)]
    bodies += [(22, bytes(9 + count)) for count in (2, 3)]
    bodies += [(5, (lowest | 2 << 13 | 1 << 26).to_bytes(5, "little")) for lowest in (2, 3)]
    bodies += [(5, (3 | 2 << 13 | 7 << 26).to_bytes(5, "little"))]
    for highest, bits in ((2, b"\x10"), (2, b"\0"), (1, b"\x10"), (2, b"\xd0")):
        bodies.append((15, (0x0101 | 1 << 38 | highest << 51).to_bytes(8, "little") + bits))
    payloads = [pack_messages([Unknown(number=code, body=body)]) for code, body in bodies]
    assert "".join("-" if parsed(each) is None else "+" for each in payloads) == "+--++-+-+--+---"
    agree(payloads, read(list(map(mac, payloads))))


def test_the_template_has_a_rule_for_every_validator_of_ours(script):
    text = script.read_text()
    for kind in KINDS.values():
        decorators = kind.__pydantic_decorators__
        for name, each in (decorators.field_validators | decorators.model_validators).items():
            assert hasattr(Fields, name) or f'["{each.func.__qualname__}"] = function' in text


def test_garbage_and_truncated_payloads_agree_with_our_parser(read):
    rng, whole = random.Random(3), pack_messages([STATUS, Unknown(number=0, body=b"?"), *EXAMPLES[:6]])
    payloads = [whole[:size] for size in range(len(whole) + 1)]
    payloads += [rng.randbytes(rng.randrange(12)) for _ in range(100)]
    payloads += [mutated(rng, whole) for _ in range(150)]
    agree(payloads, read(list(map(mac, payloads))))


def test_no_record_raises_a_lua_error(script, tmp_path):
    rng, payload = random.Random(4), pack_messages([STATUS, Data(offset=0, octets=bytes(250)), *EXAMPLES])
    seeds = [mac(payload, kind=kind) for kind in ("frame", "share", "fronthaul")]
    seeds += [replace(each, status="failed", failed_blocks=[1, 9]) for each in seeds]
    records = [bytes(seeds[3])[:size] for size in range(80)]
    records += [b"\1" + rng.randbytes(rng.randrange(80)) for _ in range(200)]
    for whole in map(bytes, rng.choices(seeds, k=1500)):
        cut = rng.choice([8, 60, len(whole)])
        records.append(mutated(rng, whole[:cut]) + whole[cut:])
    with (tmp_path / "log.pcap").open("wb") as file:
        file.write(write_log(tmp_path / "empty.pcap", []).read_bytes())
        for record in records:
            kept = record[: rng.choice([len(record), rng.randrange(len(record) + 1)])]
            file.write(bytes(dpkt.pcap.LEPktHdr(caplen=len(kept), len=len(record))) + kept)
    faults = "_ws.lua.error || _ws.short || _ws.unreassembled"
    assert tshark(script, tmp_path / "log.pcap", "-Y", f"({faults}) && !eth") == ""
    assert tshark(script, tmp_path / "log.pcap").count("\n") == len(records)


def test_each_fault_has_its_expert_info(read):
    good = bytes(mac([STATUS]))
    cases = [
        (good, set()),
        (b"\2" + good[1:], {"record"}),
        (good[:3] + b"\5" + good[4:], {"record"}),
        (good + b"\0", {"record"}),
        (good[:-1], {"truncated"}),
        (good[:20], {"truncated"}),
        (mac([STATUS], status="failed", failed_blocks=[1, 0]), {"record", "failed_block"}),
        (mac([STATUS], status="failed", failed_blocks=[0]), {"failed", "failed_block"}),
        (mac([STATUS], direction="sent", status="lost"), {"failed"}),
        (FrameRecord.of_heard(ReceivedFrame(error="its CRC")), {"failed"}),
        (FrameRecord.of_heard(ReceivedFrame(header=HEADER, error="ends", cut_off=True)), {"failed"}),
        (mac(b"\x08\1\0\7\0\0", kind="share"), set()),
        (mac(b"\x08\1\0\7\0\0"), {"truncated"}),
    ]
    assert [experts(frame) for frame in read([each for each, _ in cases])] == [each for _, each in cases]


def test_a_record_beyond_the_snap_length_says_so(script, tmp_path):
    record = mac(
        [STATUS, *[Data(offset=0, octets=bytes(60_000))] * 5, Confirm(serial=1)],
        header=None,
        kind="fronthaul",
    )
    options = ("-Y", "owc.expert.truncated && !owc.confirm", "-Tfields", "-eframe.cap_len", "-eframe.len")
    lengths = tshark(script, write_log(tmp_path / "log.pcap", [record]), *options).split()
    assert lengths == [str(SNAP_LENGTH), str(len(bytes(record)))]


@pytest.mark.parametrize("options", [(), ("-2",)], ids=["one pass", "two passes"])
def test_damaged_frames_give_the_messages_and_packets_that_a_station_gets(read, options):
    """Two streams are sent in pieces, out of order and again until they are whole."""
    rng, records, wanted = random.Random(5), [], []
    packets = {session: [rng.randbytes(rng.randrange(300)) for _ in range(25)] for session in (5, 9)}
    receivers, delivered = {session: ArqReceiver() for session in packets}, defaultdict(list)
    while delivered != packets:
        session = rng.choice(list(packets))
        offset = max(receivers[session].received + rng.randrange(-200, 400), 0)
        data = Data(offset=offset, octets=stream_of(packets[session])[offset:][: rng.randrange(600)])
        record = mac([STATUS.replace(session=session), Ack(received=1), data, Confirm(serial=3)])
        blocks = [record.payload[at : at + 116] for at in range(0, len(record.payload) + 4, 116)]
        blocks = tuple(None if rng.random() < 0.2 else each for each in blocks)
        payload, error = (None, "a CRC") if None in blocks else (record.payload, None)
        heard = ReceivedFrame(header=record.header, payload=payload, block_payloads=blocks, error=error)
        messages, _ = read_blocks(record.header, payload, blocks)
        complete = [p for each in messages if isinstance(each, Data) for p in receivers[session].accept(each)]
        delivered[session] += complete
        records.append(FrameRecord.of_heard(heard))
        wanted.append((expected(messages), complete))
    frames = read(records, *options)
    assert set().union(*map(experts, frames)) == {"failed", "failed_block", "damaged", "gap", "resent"}
    for frame, (values, complete) in zip(frames, wanted, strict=True):
        # A damaged message shows its own offset, and a station makes a message of each run.
        assert shown(frame) | {"owc.data.offset": 0} == values | {"owc.data.offset": 0}
        assert frame["owc.packet.length"] == list(map(len, complete))
        assert frame["owc.packet.octets"] == list(filter(None, complete))


def test_no_packet_comes_of_an_unknown_boundary_or_an_invalid_frame(read):
    data = Data(offset=0, octets=stream_of([b"light"]))
    invalid = Unknown(number=Confirm.code, body=b"")
    records = [[STATUS, data.replace(offset=700)], [STATUS, data, invalid], [data], [STATUS, data]]
    frames = read([*map(mac, records), mac([STATUS, data], direction="sent"), mac([STATUS, data])])
    assert [frame["owc.packet.octets"] for frame in frames] == [[], [], [], [b"light"], [b"light"], []]


def test_a_frame_of_many_packets_stays_within_wiresharks_layers(read):
    packet = bytes(dpkt.ethernet.Ethernet(data=dpkt.ip.IP(p=17, data=dpkt.udp.UDP(ulen=9, data=b"x"))))
    (frame,) = read([mac([STATUS, Data(offset=0, octets=stream_of([packet] * 200))])])
    assert (len(frame["owc.packet.octets"]), len(frame["udp.length"])) == (200, 64)
    assert experts(frame) == {"crowded"}


OWN = """
import sys
from typing import Annotated
from owc import OwcError
from owc.mac import Message, pack_messages
from owc.mac.fields import signed, unsigned
from owc.report.wireshark import write_dissector

class Clock(Message):
    __doc__ = 'Gr\\u00fc\\u00dfe "]]}) error(1) -- \\\\ {{ 1 }}'
    code = 200
    end: Annotated[int, signed(3)]
    ticks: Annotated[int, unsigned(64)]
    drifts: tuple[Annotated[int, signed(41)], ...]

write_dissector(sys.argv[1])
print(pack_messages([Clock(end=-4, ticks=2**64 - 3, drifts=(-(2**40), -1, 2**40 - 1))]).hex())
for name, width in (("Wide", 65), ("Gr\\u00fc\\u00dfe", 1), ("Header", 1)):
    annotations = {"x": Annotated[int, unsigned(width)]}
    kind = type(name, (Message,), {"code": 201, "__annotations__": annotations, "__module__": __name__})
    try:
        write_dissector(sys.argv[1])
    except OwcError as error:
        print(ascii(str(error)))
    kind.code = -len(name)
"""


def test_a_users_own_message(tmp_path):
    """In a process of its own, since a class of messages stays defined."""
    script = tmp_path / "own.lua"
    payload, *errors = subprocess.check_output([sys.executable, "-c", OWN, script], text=True).splitlines()
    (frame,) = dissect(script, write_log(tmp_path / "log.pcap", [mac(bytes.fromhex(payload))]))
    values = [frame[f"owc.clock.{name}"] for name in ("end", "ticks", "drifts")]
    assert values == [[-4], [2**64 - 3], [-(2**40), -1, 2**40 - 1]]
    assert not experts(frame)
    assert r'"Gr\195\188\195\159e \034]]}) error(1) -- \092 {{ 1 }}"' in script.read_text()
    causes = ["Wide.x: Wireshark's numbers have at most 64 bits", "only ASCII", "owc.header is taken"]
    assert [cause in error for cause, error in zip(causes, errors, strict=True)] == [True] * 3
