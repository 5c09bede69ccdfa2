"""The scripts for a standalone station (air interface 16)."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import inf

from owc.mac.messages import Request
from owc.vectors.mac.bridge import CARRIERS
from owc.vectors.mac.capabilities import Unsupported
from owc.vectors.mac.cases.streams import malformed_in_data, spoilt
from owc.vectors.mac.frames import STEPS
from owc.vectors.mac.judge.streams import WINDOW
from owc.vectors.mac.messages import Message, data
from owc.vectors.mac.scene import alter, holds, lose, rewrite
from owc.vectors.mac.standalone import Standalone, channel

_DATA, _PROBE = holds("data"), holds("probe")


def association(link: Standalone) -> None:
    """Both ends start together, with packets waiting. Then the link lies idle for long."""
    link.begin()
    link.exchange()
    link.wait(3000)
    link.exchange(link.bulk, link.bulk)


def program_first(link: Standalone) -> None:
    """The program searches alone through all its control rates, and once more, before the peer starts."""
    link.begin()
    with link.dark():
        link.until(
            "a search that reaches the slowest control rate",
            lambda: link.sent(lambda frame: frame.step == STEPS[-1]) >= 3,
        )
    link.restart_peer()
    link.exchange()


def peer_first(link: Standalone) -> None:
    """The program hears searches of three sessions before it is heard itself. The peer's `sequence` then wraps."""
    link.begin()
    with link.dark(link.outbound):
        for sequence in (1, 700, 65_520):
            link.restart_peer(sequence=sequence)
            link.spent(link.inbound.tamper(lambda frame: frame, times=4))
    link.exchange(link.bulk, link.bulk)
    for _ in range(8):
        link.exchange()


def narrow_peer(link: Standalone) -> None:
    """The peer has `10MHz`, so that it hears only slow control rates and few subcarriers."""
    link.up(peer_carriers=CARRIERS["10MHz"])
    link.exchange(link.bulk, link.bulk)


def wide_peer(link: Standalone) -> None:
    """The program has its narrowest numerology, and the peer `200MHz` or more."""
    own = min(link.capabilities.carriers)
    link.up(carriers=own, peer_carriers=CARRIERS["200MHz" if own < CARRIERS["200MHz"] else "1000MHz"])
    link.exchange(link.bulk, link.bulk)


def widest(link: Standalone) -> None:
    """The program has its widest numerology, and the peer `600MHz`."""
    link.up(carriers=max(link.capabilities.carriers), peer_carriers=CARRIERS["600MHz"])
    link.exchange(link.bulk, [])


def slow_control_rate(link: Standalone) -> None:
    """Only slower frames of the program's search arrive, and the answers come at other control rates."""
    link.begin()
    step = link.program.setup.fastest_step + 2
    link.outbound.tamper(lose, lambda frame: frame.step < step and holds("hello", searching=1)(frame), -1)
    link.exchange()


def slower_peer(link: Standalone) -> None:
    """The peer's `hello` asks for a slower control rate than the one at which it heard the program."""
    link.begin()
    link.inbound.tamper(alter("hello", fastest_step=link.program.setup.fastest_step + 1), holds("hello"), -1)
    link.exchange()


def lost_hello(link: Standalone) -> None:
    """Answers to the search are lost, lack their `hello`, or name no frame of the search."""
    link.begin()
    link.outbound.tamper(lose, times=2)
    answer = holds("status", peer_session=link.program.setup.session)
    changes = [lose, rewrite("hello", lambda _: []), alter("status", heard=0), alter("status", heard=40_000)]
    link.inbound.tamper(
        lambda frame: changes.pop(0)(frame),
        lambda frame: answer(frame) and holds("hello")(frame),
        len(changes),
    )
    link.exchange()
    with link.dark():
        link.offer([50])
        link.until("a search", lambda: link.searching)
    link.inbound.tamper(alter("status", heard=1), holds("hello"), 3)
    link.exchange()


def lost_probe(link: Standalone) -> None:
    """Each end loses two probes. After a restart of the peer, five of the program's are lost."""
    for direction in (link.inbound, link.outbound):
        direction.tamper(lose, _PROBE, 2)
    link.up()
    link.outbound.tamper(lose, _PROBE, 5)
    link.restart_peer()
    link.rest()
    link.exchange()


def lost_feedback(link: Standalone) -> None:
    """Each end loses a frame with `feedback`. The program then gets the next without that message."""
    for direction in (link.inbound, link.outbound):
        direction.tamper(lose, holds("feedback"))
    link.inbound.tamper(rewrite("feedback", lambda _: []), holds("feedback"))
    link.up()


def feedback_levels(link: Standalone) -> None:
    """The peer's probes have narrow bands that cut groups, and meet dead, noisy and noiseless subcarriers."""
    link.up()
    count = link.carriers
    extremes = (1e-13,) * 16 + (3e3, 1e4, 4e2) * 3 + (1e-3, inf)
    link.noise[link.inbound] = extremes + channel(count, 10, 0.9)[len(extremes) :]
    for lowest, highest in ((1, count), (6, count - 3), (count // 3, count // 2), (count, count), (2, 30)):
        link.probe(lowest, highest)
        link.rest()


def feedback_groups(link: Standalone) -> None:
    """The peer's `feedback` has a level for each subcarrier, and after its restart one for each 128."""

    def regrouped(feedback: Message, log2: int) -> list[Message]:
        lowest, old = feedback["lowest_carrier"] - 1, feedback["group_log2"]
        levels = {
            k >> log2: feedback.items[(k >> old) - (lowest >> old)]
            for k in range(lowest, feedback["highest_carrier"])
        }
        return [feedback.changed(list(levels.values()), group_log2=log2)]

    fine = link.inbound.tamper(rewrite("feedback", lambda each: regrouped(each, 0)), holds("feedback"), -1)
    link.up()
    fine.left = 0
    link.inbound.tamper(rewrite("feedback", lambda each: regrouped(each, 7)), holds("feedback"), -1)
    link.restart_peer()
    link.rest()
    link.exchange()


def weak_channel(link: Standalone) -> None:
    """Towards the peer, the SNR is low and most subcarriers are dead."""
    link.begin()
    link.noise[link.outbound] = channel(link.carriers, 7, 0.4)
    link.exchange([2000] * 4)


def slow_answers(link: Standalone) -> None:
    """A weak channel makes the peer send at a slower control rate, which lengthens the program's timers."""
    link.begin()
    link.noise[link.inbound] = channel(link.carriers, 0)
    link.exchange([60], [70])
    with link.dark():
        link.offer([50])
        link.until("a search", lambda: link.searching)
    link.exchange()


def single_polls(link: Standalone) -> None:
    """Polls come alone, and are not repeated: bare, with data, with a `hello`, and from another session."""
    link.up()
    bare, own = rewrite("data", lambda _: []), link.peer.setup
    hello = Message.of("hello", carriers=own.carriers, fastest_step=own.fastest_step, searching=1)
    for changes in (
        [],
        [bare],
        [bare, alter("status", session=9, peer_session=0)],
        [rewrite("data", lambda _: [hello])],
    ):
        for change in changes:
            link.inbound.tamper(change, holds("status", poll=1))
        first = link.inbound.tamper(lambda frame: frame)
        link.offer([], [30])
        link.spent(first)
        silence = link.inbound.tamper(lose, holds("status", poll=1), -1)
        link.wait(2.8)
        silence.left = 0
        link.exchange([], [])


def lost_switch(link: Standalone) -> None:
    """The first two frames with a new table are lost at each end, and a third arrives without its `switch`."""
    for direction in (link.inbound, link.outbound):
        direction.tamper(lose, holds("switch"), 2)
        direction.tamper(rewrite("switch", lambda _: []), holds("switch"))
    link.up()
    link.exchange()


def lost_confirm(link: Standalone) -> None:
    """For long, each `confirm` is missing, and then it has another serial. Packets keep coming."""
    link.outbound.tamper(rewrite("confirm", lambda _: []), holds("confirm"), 3)
    wrong = rewrite("confirm", lambda each: [each.changed(serial=each["serial"] ^ 1 << link.sent(bool) % 8)])
    missing = link.inbound.tamper(rewrite("confirm", lambda _: []), holds("confirm"), -1)
    link.begin()
    link.offer([100])
    link.until("a loaded frame", lambda: link.table)
    link.wait(4)
    link.offer([100])
    link.wait(4)
    missing.left = 0
    link.inbound.tamper(wrong, holds("confirm"), 4)
    link.exchange(link.bulk, [])
    link.exchange()


def table_change(link: Standalone) -> None:
    """The channel fades and recovers under traffic, and the peer asks for new tables. One `request` is lost."""
    link.up()
    link.inbound.tamper(lose, holds("request"))
    for snr_db in (15, 25):
        link.noise = dict.fromkeys(link.noise, channel(link.carriers, snr_db))
        link.ask_peer_for_a_table()
        for _ in range(4):
            link.exchange([700], [700])
        link.exchange(link.bulk, link.bulk)


def table_wrap(link: Standalone) -> None:
    """Both ends change tables until numbers and serials have wrapped: on `request`, or else after a blockage."""
    link.up(peer_carriers=CARRIERS["10MHz"])
    link.station.loader._serial = 240
    for turn in range(257):
        table = link.table
        if turn < 33:
            link.noise[link.inbound] = channel(link.carriers, 20 + 5 * (turn % 2))
            link.ask_peer_for_a_table()
        link.station.monitor.report = Request(table=max(table, 1), errors=False)
        link.peer.prompt()
        link.wait(3)
        link.exchange([20], [])
        if link.table == table:
            with link.dark():
                link.offer([20])
                link.until("a search", lambda: link.searching)
            link.exchange([], [])


def peer_keeps_no_tables(link: Standalone) -> None:
    """The peer cannot read a frame that only names its table. That lasts through a blockage."""
    link.begin()
    link.ours.keeps_tables = False
    link.inbound.tamper(lose, holds("switch", serial=0))
    link.exchange()
    link.exchange(link.bulk)
    with link.dark():
        link.offer([50])
        link.until("a search", lambda: link.searching)
    link.exchange()
    link.exchange()


def blockage(link: Standalone) -> None:
    """The light is blocked under traffic: briefly, for long, and each way alone."""
    link.up()
    for units, directions in ((1.5, ()), (12, ()), (12, [link.outbound]), (12, [link.inbound])):
        link.offer(link.bulk, link.bulk)
        link.wait(1.2)
        with link.dark(*directions):
            link.wait(units)
        link.exchange()


def unanswered_poll(link: Standalone) -> None:
    """One short frame goes into the dark, and later one whose answers name only an earlier frame."""
    link.up()
    with link.dark():
        link.offer([20])
        link.until("a search", lambda: link.searching)
    link.exchange()
    with link.dark(link.outbound):
        link.offer([20])
        for _ in range(7):
            link.offer([], [20])
            link.wait(0.9)
    link.exchange()


def peer_restart(link: Standalone) -> None:
    """The peer restarts: when idle, under traffic, and with packets queued. The program's session passes 65,535."""
    link.up(session=65_534)
    for sizes, snr_db in (([], 15), ([40, 50, *link.bulk], 25), ([100, 0, 200], 15)):
        link.offer(sizes, link.bulk if sizes else [])
        if sizes:
            link.spent(link.outbound.tamper(lambda frame: replace(frame, blocks="10"), _DATA))
        with link.dark(link.outbound):
            link.wait(0.9)
        link.restart_peer()
        link.noise[link.inbound] = channel(link.carriers, snr_db)
        link.forget_packets()
        link.rest()
        link.exchange()
        link.exchange()


def sequence_wrap(link: Standalone) -> None:
    """The program's `sequence` passes 65,535 while frames are lost."""
    link.up(sequence=65_520)
    while link.sent(bool) < 40:
        link.outbound.tamper(lose, _DATA)
        link.exchange([300], [])


def window(link: Standalone) -> None:
    """The stream's first octets are lost again and again, while 9,000,000 more wait."""
    link.up()
    link.offer([60_000] * 150)
    first = link.station.link.receiver.received

    def cut(message: Message) -> list[Message]:
        return [data(first + 1, bytes(message.items[1:])) if message["offset"] == first else message]

    link.outbound.tamper(rewrite("data", cut), _DATA, -1)

    def reach() -> int:
        return sum(each.length for each in link.station.link.receiver.ack().ranges)

    while True:
        before = reach()
        link.wait(8)
        if reach() == before:
            break
        if link.sent(bool) > 3000 and reach() < WINDOW - 1:
            raise Unsupported("the program's frames are too short to fill the window in 3000")


def other_addresses(link: Standalone) -> None:
    """Frames with data come for another station, from another station, and with the two addresses exchanged."""
    link.up()
    own, peer = link.program.setup.address, link.program.setup.peer
    for source, destination in ((peer, own + 1), (peer + 1, own), (own, peer), (peer, own + 128)):
        link.inbound.tamper(partial(replace, file_check=source + 256 * destination), _DATA)
        link.exchange([], [80])


def malformed_hello(link: Standalone) -> None:
    """`hello` is too short or too long, or has padding: in answer to the search, and later."""
    hello = Message.of("hello", carriers=link.capabilities.carriers[0], fastest_step=7)
    forms = spoilt(hello)
    link.inbound.tamper(rewrite("hello", lambda _: [forms.pop()]), holds("hello"), len(forms))
    malformed_in_data(link, "hello", lambda _: spoilt(hello))


def malformed_feedback(link: Standalone) -> None:
    """`feedback` has too few or too many levels, the subcarrier 0, or a band that runs backwards."""
    valid = Message.of("feedback", [150] * 3, lowest_carrier=3, highest_carrier=9, group_log2=2)
    padded = Message(valid.code, valid.body[:-1] + bytes([valid.body[-1] | 0x80]))
    odd = (
        valid.changed([150] * 4, lowest_carrier=0),
        valid.changed([], highest_carrier=2, group_log2=0),
        padded,
    )
    malformed_in_data(link, "feedback", lambda _: spoilt(valid, *odd))


def malformed_tables(link: Standalone) -> None:
    """`request`, `switch` and `confirm` are too short or too long, or have padding or the table 0."""
    request, switch = Message.of("request", table=30), Message.of("switch", serial=3, table=30)
    forms = spoilt(request, request.changed(table=0)) + spoilt(switch, switch.changed(table=0))
    malformed_in_data(link, "request", lambda _: forms + spoilt(Message.of("confirm", serial=77)))


SCRIPTS: list[Callable[[Standalone], None]] = [
    *(association, program_first, peer_first, narrow_peer, wide_peer, widest, slow_control_rate, slower_peer),
    *(lost_hello, lost_probe, lost_feedback, feedback_levels, feedback_groups, weak_channel, slow_answers),
    *(single_polls, lost_switch, lost_confirm, table_change, table_wrap, peer_keeps_no_tables),
    *(unanswered_poll, blockage, peer_restart, sequence_wrap, window, other_addresses),
    *(malformed_hello, malformed_feedback, malformed_tables),
]
