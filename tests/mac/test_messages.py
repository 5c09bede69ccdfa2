import contextlib
import re
import subprocess
import sys
from typing import Annotated

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from owc import OwcError
from owc.mac import Message, Transmission, pack_messages, parse_messages
from owc.mac.codec import KINDS
from owc.mac.control_rates import rate_formats
from owc.mac.fields import Unknown, field_formats, signed, unsigned
from owc.mac.frames import read_blocks
from owc.mac.messages import Ack, Confirm, Data, Feedback, Hello, Range, Request, Status, Switch
from owc.mac.monitor import feedback_of, vector_of
from owc.phy import Settings
from owc.vectors import catalogue
from owc.vectors.messages import EXAMPLES
from support.outside import ROOT

# Worked out from air interface 16.2, without the codec.
KNOWN = [
    (Status(session=0x1234, peer_session=0xBEEF, heard=0x0102, poll=True), "01 0700 3412 efbe 0201 01"),
    (Hello(carriers=4750, fastest_step=4, searching=True), "02 0300 8e9202"),
    (Data(offset=0xFEDCBA98, octets=b"hi"), "03 0600 98badcfe 6869"),
    (Ack(received=5, ranges=(Range(start=116, length=0x012345),)), "04 0a00 05000000 740000 452301"),
    (
        Feedback(lowest_carrier=7, highest_carrier=9, group_log2=2, levels=(0x83, 0xFF)),
        "05 0600 07200168f01f",
    ),
    (Request(table=19, errors=True), "06 0100 33"),
    (Switch(serial=200, table=13), "07 0200 c80d"),
    (Confirm(serial=200), "08 0100 c8"),
    (Unknown(number=250, body=b"later"), "fa 0500 6c61746572"),
]


def section_16():
    return (ROOT / "docs/air-interface.md").read_text("utf-8").split("## 16 MAC")[1]


# spec: MAC-MESSAGES
@pytest.mark.parametrize(("message", "octets"), KNOWN, ids=lambda each: getattr(each, "name", ""))
def test_known_octets(message, octets):
    assert pack_messages([message]) == bytes.fromhex(octets)
    assert parse_messages(bytes.fromhex(octets) * 2) == [message, message]


def test_the_document_gives_every_format():
    rows = re.findall(r"^\| (\d*) ?\| ?`?(\w*)`? ?\| `(\w+)` \| (\d+)", section_16(), re.MULTILINE)
    documented, fields = {}, None
    for code, name, field, width in rows:
        fields = documented.setdefault((int(code), name), []) if code else fields
        fields.append((field, int(width)))
    assert documented == {
        (code, kind.__name__.lower()): [(field.name, field.width) for field in field_formats(kind)]
        for code, kind in KINDS.items()
    }


def test_every_message_has_a_vector_that_parses_back():
    assert {type(message) for message, _ in EXAMPLES} == set(KINDS.values())
    for message, _ in EXAMPLES:
        (case,) = catalogue(f"block-mac-message-{message.name}")
        assert parse_messages(case.build().stages["message"].tobytes()) == [message]


def test_a_new_message_is_its_class_alone():
    class Advance(Message):
        code = 240
        samples: Annotated[int, signed(12)]
        users: tuple[Annotated[int, unsigned(8)], ...]

    message = Advance(samples=-2, users=(1, 0xAB))
    assert pack_messages([message]) == bytes.fromhex("f0 0400 fe1fb00a")
    assert parse_messages(pack_messages([message])) == [message]
    assert Advance.code not in KINDS
    for code, other in ((1, "Status"), (240, "Advance")):
        with pytest.raises(TypeError, match=f"Clash and {other} share the code {code}"):
            type("Clash", (Message,), {"code": code, "__module__": __name__})


@pytest.mark.parametrize("module", ["owc.mac", "owc.mac.messages", "owc.mac.multiuser.fronthaul"])
def test_a_fresh_interpreter_parses_every_message_from_the_table_whatever_it_imported(module):
    script = (
        f"import sys, {module}; from owc.mac import codec; codec.subclass_with_code = None;"
        " print(*(each.name for each in codec.parse_messages(sys.stdin.buffer.read())))"
    )
    messages = [message for message, _ in EXAMPLES]
    printed = subprocess.check_output([sys.executable, "-c", script], input=pack_messages(messages))
    assert printed.decode().split() == [each.name for each in messages]


@pytest.mark.parametrize(
    ("octets", "cause"),
    [
        ("08 01", "runs past the end"),
        ("08 0200 c8", "runs past the end"),
        ("08 0200 c800", "more follows"),
        ("06 0100 73", "more follows"),
        ("07 0100 c8", "ends inside the field table"),
        ("07 0200 c800", "table: must be greater than or equal to 1"),
        ("05 0500 0720016810", "one for each of the 2 groups"),
    ],
)
def test_bad_octets_name_their_fault(octets, cause):
    with pytest.raises(OwcError, match=cause):
        parse_messages(bytes.fromhex(octets))


def test_what_does_not_fit_is_refused():
    with pytest.raises(OwcError, match="serial: must be less than 256"):
        Confirm(serial=256)
    with pytest.raises(OwcError, match="at most 65535 octets"):
        pack_messages([Data(offset=0, octets=bytes(65532))])


FRAMED = st.builds(
    lambda code, body: bytes([code, len(body), 0]) + body, st.integers(0, 24), st.binary(max_size=17)
)


@settings(max_examples=500)
@given(st.binary() | FRAMED | st.lists(FRAMED, max_size=3).map(b"".join))
def test_any_octets_are_refused_or_are_the_one_spelling_of_their_messages(octets):
    with contextlib.suppress(OwcError):
        assert pack_messages(parse_messages(octets)) == octets


# spec: MAC-RETRANSMISSION, MAC-FRAMES
def test_the_good_blocks_of_a_frame_are_saved(rng):
    octets, status = rng.bytes(500), KNOWN[0][0]
    sent = Transmission(
        Settings(), 3, 7, [status, Data(offset=2**32 - 50, octets=octets), Confirm(serial=1)], 65537
    )
    header, payload = sent.frame.header, sent.frame.payload
    assert (header.frame_type, header.file_check, header.sequence) == ("mac", 0x0703, 1)

    def without(*bad):
        return read_blocks(header, None, [None if n in bad else payload[116 * n :][:116] for n in range(5)])

    # The status takes 10 octets and the data's header and offset 7, so block n begins at octet 116 n - 17 of the data.
    parts = [Data(offset=2**32 - 50, octets=octets[:215]), Data(offset=281, octets=octets[331:])]
    assert without(2) == ([status, *parts, Confirm(serial=1)], 0.2)
    assert without(4)[0] == [status, Data(offset=2**32 - 50, octets=octets[:447])]
    assert without(0)[0] == []
    assert without() == ([], 1.0)  # Only the check of the whole payload failed, so any block may be wrong.


# spec: SA-FEEDBACK
def test_feedback_is_the_mean_of_each_group_in_half_decibels():
    vector = np.full(300, 1e-3)
    vector[[4, 9, 299]] = 0.037, np.inf, 1e9
    feedback = feedback_of(vector, 3, 300)
    assert (feedback.group_log2, len(feedback.levels)) == (2, 75)
    assert feedback.levels[:4] + feedback.levels[-1:] == (140, 160, 255, 140, 255)
    assert vector_of(feedback)[:9] == pytest.approx([np.inf] * 2 + [1e-3] * 2 + [1e-2] * 4 + [np.inf])


# spec: MAC-FRAMES
def test_the_document_gives_every_control_rate():
    rows = re.findall(
        r"^\| (\d) \| ([\d.]+) \| (\d+) \| (\d+) \| (\d+) \| ([\d.]+) \|$", section_16(), re.MULTILINE
    )
    assert [tuple(map(float, row)) for row in rows] == [
        (
            index,
            rate.basic.control_rate_hz / 1e6,
            rate.basic.highest_carrier,
            Transmission(rate.basic, 1, 2, [Confirm(serial=0)]).frame.header.reference_symbols,
            rate.probe.reference_symbols,
            rate.overhead_ns / 1000,
        )
        for index, rate in rate_formats(Settings()).items()
    ]
    assert list(rate_formats(Settings(numerology="10MHz"))) == [4, 5, 6, 7]
