"""Block vectors of a standalone link's times and states. Each is read off a `Station` or its formats at work."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

from owc._base.arrays import Array
from owc.mac import Heard, Message, Station, Transmission
from owc.mac.control_rates import rate_formats, rate_index
from owc.mac.messages import Hello, Status
from owc.numerology import Profile
from owc.phy import Settings
from owc.phy.header import FIELDS
from owc.vectors.assembly import given_table, table_step
from owc.vectors.blocks import Block, block_case
from owc.vectors.case import Case
from owc.vectors.transmit import example_settings

RATES = next(field.meanings for field in FIELDS if field.name == "rate")
_ADDRESS, _PEER, _SESSION, _PEERS_SESSION = 1, 2, 0xFFFE, 7


def link_timing_cases(profile: Profile) -> Iterator[Case]:
    """With a user's profile, those for the control rates that it has."""
    for name in ("200MHz", "20MHz"):
        if settings := example_settings({"numerology": name}, profile):
            for block in _blocks(settings) if name == "200MHz" else [_search(settings, 8)]:
                yield block_case(replace(block, parameters={"numerology": name, **block.parameters}), profile)


# fmt: off
def _blocks(settings: Settings) -> Iterator[Block]:
    indices = list(rate_formats(settings))
    fastest, middle, slowest = indices[0], indices[len(indices) // 2], indices[-1]
    yield Block("mac-rates", "", "The basic frame, probe, overhead and time unit of each control rate",
                "A band rounded up, or an overhead without the reference symbols",
                [given_table("rate_indices", [[each] for each in indices], "16.1"),
                 table_step("formats", ("rate_indices",), partial(_formats, settings), "16.1",
                            "MAC-FRAMES", "CONTROL-RATES")])
    loadings = [(fastest, 950, 10, 4, 1), (fastest, 400, 3, 1, 1), (middle, 90, 6, 2, 1), (middle, 40, 1, 0, 3),
                (slowest, 5, 4, 3, 1), (fastest, 8, 1, 0, 1)]
    yield Block("mac-capacity", "", "The longest loaded frame for six loadings",
                "Pilots counted as data, copies left out, or fewer than two blocks",
                [given_table("loadings", loadings, "16.1"),
                 table_step("capacities", ("loadings",), partial(_capacities, settings), "16.1", "MAC-FRAMES")])
    yield _search(settings, 46)
    pairs = [(fastest, fastest), (fastest, middle), (middle, fastest), (slowest, slowest)]
    yield Block("mac-timers", "", "How long a station waits for a peer that has fallen silent",
                "A timer that runs from a frame's start, or in the time unit of the faster control rate",
                [given_table("rate_indices", pairs, "16.1"),
                 table_step("waits", ("rate_indices",), partial(_waits, settings), "16.4", "MAC-RECOVERY", "SA-FEEDBACK")])
    heard = [(5, 0), (6, 9), (7, _SESSION), (8, 0), (8, _SESSION), (8, _SESSION + 1), (9, _SESSION + 1), (9, 1)]
    yield Block("mac-sessions", "", "A station that pairs, and whose peer restarts twice",
                "Pairing with a session that does not echo ours, or a session of 0",
                [given_table("heard", heard, "16.4"),
                 table_step("sent", ("heard",), partial(_sessions, settings), "16.4", "MAC-SESSIONS")],
                {"session": _SESSION})


def _search(settings: Settings, frames: int) -> Block:
    return Block("mac-search", settings.numerology.name, "The first frames of a station that nobody answers",
                 "Control rates in another order, gaps between frames, or a sequence from 0",
                 [given_table("addresses", [(_ADDRESS, _PEER)], "16.1"),
                  table_step("frames", ("addresses",), partial(_searched, settings, frames), "16.4",
                             "SA-SETUP", "MAC-FRAMES")],
                 {"frames": frames})
# fmt: on


def _formats(settings: Settings, indices: Array) -> Iterator[Sequence[int]]:
    for (index,) in indices.tolist():
        rate = rate_formats(settings)[index]
        basic = Transmission(rate.basic, _ADDRESS, _PEER, [_status(1, 0)]).frame.header
        probe = Transmission(rate.probe, _ADDRESS, _PEER).frame.header
        sizes = basic.highest_carrier, basic.reference_symbols, probe.reference_symbols
        yield *sizes, rate.overhead_ns, rate.time_unit_ns


def _capacities(settings: Settings, loadings: Array) -> Iterator[Sequence[int]]:
    for index, carriers, bits, code, copies in loadings.tolist():
        rate = rate_formats(settings)[index]
        yield [
            rate.room(
                rate.basic.replace(highest_carrier=carriers, bits=bits, rate=RATES[code], copies=copies)
            )
        ]


def _searched(settings: Settings, count: int, addresses: Array) -> Iterator[Sequence[int]]:
    frames = _unanswered(Station(settings, *addresses[0].tolist()), 0)
    for _, (start_ns, sent) in zip(range(count), frames, strict=False):
        yield start_ns, _index(sent), sent.frame.header.sequence, sent.frame.header.file_check


def _waits(settings: Settings, pairs: Array) -> Iterator[Sequence[int]]:
    for own, peers in pairs.tolist():
        frames, searches_ns = _until_the_search(settings, own, peers, polls=True)
        (first_ns, first), (second_ns, _), *_ = (each for each in frames if each[1].messages)
        polled_ns = first_ns + first.duration_ns
        probes, gives_up_ns = _until_the_search(settings, own, peers, polls=False)
        ends_ns = [start_ns + probe.duration_ns for start_ns, probe in probes]
        yield (
            second_ns - polled_ns,
            searches_ns - polled_ns,
            probes[1][0] - ends_ns[0],
            len(probes),
            gives_up_ns - ends_ns[-1],
        )


def _until_the_search(
    settings: Settings, own: int, peers: int, *, polls: bool
) -> tuple[list[tuple[int, Transmission]], int]:
    """What a station sends after the one answer to its search, and when it searches again.

    The answer names a frame at the control rate `own`, and comes at `peers`. If it is itself a search, we owe a poll.
    """
    station = Station(settings, _ADDRESS, _PEER, _SESSION)
    start_ns, tried = next(each for each in _unanswered(station, 0) if _index(each[1]) == own)
    hello = Hello(carriers=settings.carriers, fastest_step=min(rate_formats(settings)), searching=polls)
    _tell(station, peers, _status(_PEERS_SESSION, _SESSION, tried.number), hello)
    frames = _unanswered(station, start_ns + tried.duration_ns)
    before = []
    while (sent := next(frames)) and station.state != "searching":
        before.append(sent)
    return before, sent[0]


def _sessions(settings: Settings, heard: Array) -> Iterator[Sequence[int]]:
    station = Station(settings, _ADDRESS, _PEER, _SESSION)
    frames = _unanswered(station, 0)
    for session, peer_session in heard.tolist():
        _tell(station, min(rate_formats(settings)), _status(session, peer_session))
        status = next(frames)[1].messages[0]
        assert isinstance(status, Status)
        yield status.session, status.peer_session


def _unanswered(station: Station, now_ns: int) -> Iterator[tuple[int, Transmission]]:
    """Each frame after its start, from a station that is left to its timers."""
    while True:
        if sent := station.send(now_ns):
            yield now_ns, sent
            now_ns += sent.duration_ns
        else:
            assert station.wake_ns
            now_ns = station.wake_ns


def _tell(station: Station, index: int, *messages: Message) -> None:
    basic = rate_formats(station.settings)[index].basic
    header = Transmission(basic, _PEER, _ADDRESS, messages, 1).frame.header
    station.hear(Heard(header, basic.control_rate_hz, messages))


def _status(session: int, peer_session: int, heard: int = 0) -> Status:
    return Status(session=session, peer_session=peer_session, heard=heard, poll=False)


def _index(sent: Transmission) -> int:
    return rate_index(sent.settings.control_rate_hz, sent.settings.profile)
