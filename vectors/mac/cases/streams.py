"""The scripts that both roles share, on messages and streams (air interface 16.2 and 16.3)."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count

from owc.vectors.mac.frames import BLOCK_OCTETS, Frame
from owc.vectors.mac.messages import HEADER_OCTETS, Message, data, messages_of, with_messages
from owc.vectors.mac.network import Network
from owc.vectors.mac.scene import Change, alter, append, damage, holds, lose, rewrite
from owc.vectors.mac.standalone import Standalone

Either = Standalone | Network
_DATA = holds("data")


def packets(scene: Either) -> None:
    """Packets of 0 to 65,535 octets, both ways at once."""
    scene.up()
    sizes = [0, 1, 0, 2, 255, 256, 1514, 65_535, 0, 32_768, *range(3, 40)]
    scene.exchange(sizes, [*sizes[::-1], 9])
    scene.exchange([9, 0], [9, 0])


def lost_data(scene: Either) -> None:
    """Frames with data are lost: the first, one between others, and the same octets 20 times over."""
    scene.up()
    bulk = scene.bulk
    for direction in (scene.inbound, scene.outbound):
        direction.tamper(lose, _DATA)
    scene.exchange(bulk, bulk)
    for direction in (scene.inbound, scene.outbound):
        direction.tamper(partial(_lose_second, count()), _DATA, 2)
    scene.exchange(bulk, bulk)
    scene.outbound.tamper(rewrite("data", lambda _: []), _DATA, 20)
    scene.offer([100])
    scene.wait(0.6)
    scene.exchange([30], [])


def _lose_second(turns: Iterator[int], frame: Frame) -> Frame | None:
    return None if next(turns) else frame


def lost_ack(scene: Either) -> None:
    """Acknowledgements are lost, of the last frame and while more data flows."""
    scene.up()
    for sizes in ([100], scene.bulk):
        for direction in (scene.inbound, scene.outbound):
            direction.tamper(lose, holds("ack"), 2)
        scene.exchange(sizes, sizes)


def damaged_blocks(scene: Either) -> None:
    """Blocks fail: in `status`, in the midst and at the end of `data`, and in a message's code, length, body or offset."""
    scene.up()
    for blocks in ("0", "10", "1101", "1010011", "11111110"):
        scene.inbound.tamper(damage(blocks), _DATA)
        scene.exchange([], [100, 20, 300, 430])
    for octets in (
        BLOCK_OCTETS - 10,
        *range(BLOCK_OCTETS - 7, BLOCK_OCTETS + 1),
        2 * BLOCK_OCTETS + 5,
        2 * BLOCK_OCTETS - 1,
    ):
        scene.inbound.tamper(_data_at(octets), _DATA)
        scene.exchange([], [500])
    scene.outbound.tamper(damage("1011001"), _DATA, 2)
    scene.exchange([300, 1500], [])


def _data_at(octets: int) -> Change:
    """Fail the second block, after an unknown message has moved `data` to that place."""

    def change(frame: Frame) -> Frame:
        *first, last = messages_of(frame)
        filler = Message(200, b"\3" * max(octets - HEADER_OCTETS - len(b"".join(map(bytes, first))), 0))
        return replace(with_messages(frame, [*first, filler, last]), blocks="10")

    return change


def many_gaps(scene: Either) -> None:
    """Every other block fails, so that an `ack` cannot list all runs."""
    scene.up()
    for direction in (scene.inbound, scene.outbound):
        direction.tamper(
            damage("10" * 20), lambda frame: _DATA(frame) and len(frame.payload) > 3 * BLOCK_OCTETS, 3
        )
    scene.exchange([3000] * 3, [3000] * 3)


def reordered_data(scene: Either) -> None:
    """`data` comes backwards, twice, overlapping, empty, and again after its delivery."""
    scene.up()
    earlier: list[Message] = []

    def pieces(message: Message, *cuts: tuple[int, int | None]) -> list[Message]:
        earlier.append(message)
        return [data(message["offset"] + start, bytes(message.items[start:end])) for start, end in cuts]

    changes: list[Callable[[Message], list[Message]]] = [
        lambda each: pieces(each, (200, None), (101, 200), (1, 101), (0, 1)),
        lambda each: pieces(each, (0, None), (0, None)),
        lambda each: pieces(each, (150, 250), (50, 200), (240, None), (60, 70), (20, 20)),
        lambda each: pieces(each, (10, 20), (30, 40), (20, 30), (50, 60), (70, 80), (45, 90)),
        lambda each: pieces(each, (0, 100), (50, None)),
        lambda each: [earlier[0], each, earlier[1]],
    ]
    for change in changes:
        scene.inbound.tamper(rewrite("data", change), _DATA)
        scene.exchange([], [99, 30, 180])


def unknown_codes(scene: Either) -> None:
    """Every frame has messages of a later version: empty, short and long."""
    strangers = [Message(100, b""), Message(255, bytes(Message.of("confirm", serial=1)))]
    for name in ("ack", "hello", "beacon"):
        scene.inbound.tamper(rewrite(name, lambda each: [each, *strangers]), holds(name), -1)
    scene.up()
    scene.inbound.tamper(rewrite("data", lambda each: [Message(131, b"\1" * 300), each]), _DATA)
    scene.exchange()


def other_sessions(scene: Either) -> None:
    """Data and acknowledgements come with a wrong session, or with two."""
    scene.up()
    for values in (
        {"peer_session": 7},
        {"peer_session": 0},
        {"session": 9, "peer_session": 7},
        {"session": 9, "peer_session": 0},
    ):
        scene.inbound.tamper(alter("status", **values), _DATA)
        scene.exchange([], [80])
    if isinstance(scene, Network):
        scene.inbound.tamper(alter("status", session=9), _DATA)
        scene.exchange([], [80])


def offset_wrap(scene: Either) -> None:
    """Both streams pass 2^32, with gaps on either side of it."""
    scene.begin(offset=2**32 - 1000)
    scene.wait(40 if isinstance(scene, Network) else 0)
    scene.exchange([60], [70])
    for direction in (scene.inbound, scene.outbound):
        direction.tamper(damage("1101111011101"), _DATA, 2)
    scene.exchange([2000, 100], [2000, 100])
    scene.exchange()


def spoilt(message: Message, *values: Message) -> list[Message]:
    """Invalid forms of a valid message: too short, empty, too long, with padding that is not 0, and those given."""
    bodies = [
        message.body[:-1],
        b"",
        message.body + b"\0",
        message.body[:-1] + bytes([message.body[-1] | 0x80]),
    ]
    return [
        each
        for each in (*(Message(message.code, body) for body in dict.fromkeys(bodies)), *values)
        if each.flaw()
    ]


def malformed_in_data(scene: Either, name: str, forms: Callable[[Message], list[Message]]) -> None:
    """Each form goes into a frame with data: in place of the message of that name, or else before the `data`."""
    scene.up()
    known = [1]

    def change(frame: Frame, index: int) -> Frame:
        found = messages_of(frame)
        at = next((n for n, each in enumerate(found[:-1]) if each.name == name), None)
        variants = forms(found[-1 if at is None else at])
        known[0] = len(variants)
        found[slice(-1, -1) if at is None else slice(at, at + 1)] = [variants[index]]
        return with_messages(frame, found)

    index = 0
    while index < known[0]:
        scene.inbound.tamper(partial(change, index=index), _DATA)
        scene.exchange([], [50])
        index += 1


def malformed_status(scene: Either) -> None:
    """`status` is too short or too long, has padding or the session 0, or is missing."""
    malformed_in_data(scene, "status", lambda each: spoilt(each, each.changed(session=0)))
    scene.inbound.tamper(rewrite("status", lambda _: []), _DATA)
    scene.exchange()


def malformed_ack(scene: Either) -> None:
    """`ack` is too short, ends inside a range, or has 13 ranges."""
    ranges = [2 * n + 1 | 1 << 24 for n in range(13)]
    malformed_in_data(scene, "ack", lambda each: spoilt(each, each.changed(ranges)))


def malformed_data(scene: Either) -> None:
    """`data` ends inside its offset or runs past the payload, or a message after it is cut off or invalid."""
    malformed_in_data(
        scene, "data", lambda each: [Message(each.code, each.body[:3]), Message(each.code, b"")]
    )
    tails = [b"\x64\xff\xff\0", bytes(Message(3, b"\0"))] + [b"\x64", b"\x64\0"] * isinstance(
        scene, Standalone
    )
    for tail in tails:
        scene.inbound.tamper(append(tail), _DATA)
        scene.exchange([], [50])
    scene.inbound.tamper(rewrite("data", lambda each: [b"\3\xff\xff" + each.body]), _DATA)
    scene.exchange()


SCRIPTS: list[Callable[[Either], None]] = [
    *(packets, unknown_codes, lost_data, lost_ack, damaged_blocks, many_gaps, reordered_data, other_sessions),
    *(offset_wrap, malformed_status, malformed_ack, malformed_data),
]
