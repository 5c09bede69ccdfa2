"""A fault for each rule, put into our own MAC. The first breach that the case names must be that rule."""

import random
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest

from owc.spec.requirements import read_register
from owc.vectors.mac.judge.rules import RULES
from owc.vectors.mac.messages import Message, data, messages_of, with_messages
from owc.vectors.mac.scene import alter, holds, lose, rewrite
from support.macs import Changed, breaches, header, patch, play, timers, when


def drop(name):
    return rewrite(name, lambda _: [])


def edit(name, items=None, **changes):
    """Each change is a function of the old value."""
    return rewrite(
        name,
        lambda each: [
            each.changed(items and items(each.items), **{key: f(each[key]) for key, f in changes.items()})
        ],
    )


def without(word):
    return lambda _, answers: [each for each in answers if each.word != word]


def setting(path, value):
    """A `setup` that forces an attribute before every frame."""

    def force(role, free, now):
        *owners, name = path.split(".")
        owner = role.mac
        for each in owners:
            owner = getattr(owner, each)
        setattr(owner, name, value(owner) if callable(value) else value)
        return free(now)

    return patch("free", force)


def shifted(kind, ns):
    """A `setup` that moves a user's frames of one kind. `ns` is a function of the period."""

    def hear(role, real, frame, start):
        before, answers = list(role._uplink), real(frame, start)
        moved = [
            (time + ns(each) * (each.kind == kind and (time, each) not in before), each)
            for time, each in role._uplink
        ]
        role._uplink = sorted(moved, key=lambda each: each[0])
        return answers

    return patch("hear", hear)


def valid_only(frame):
    return with_messages(frame, [each for each in messages_of(frame) if each.code > 17 or not each.flaw()])


def fresh_first(role, take, room, frame):
    sender = role.mac.link.sender
    lost, sender._lost = sender._lost, []
    messages, sender._lost = take(room, frame), lost
    return messages or take(room, frame)


def forgetful(role, acknowledge, ack, heard):
    sender = role.mac.link.sender
    acknowledge(ack, heard)
    sender._lost = []


def beyond_the_ranges(role, acknowledge, ack, heard):
    sender = role.mac.link.sender
    acknowledge(ack, heard)
    sender._lost += [span for frame, span in sender._flight if frame <= heard]
    sender._flight = [each for each in sender._flight if each[0] > heard]


def wider_window(role, free, now):
    with mock.patch("owc.mac.arq.WINDOW_OCTETS", 2**23 + 1):
        return free(now)


def pausing(role, free, now):
    sender = role.mac.link.sender
    queue = sender._queue
    sender._queue = type(queue)() if role.mac.loader.switch else queue
    action, sender._queue = free(now), queue
    return action


def restless(role, hear, heard):
    hear(heard)
    if role.mac.settled:
        role.mac.loader._sound(role.mac.loader.band)


def keeps_loading(role, stop):
    if not role.mac.loader.settings:
        stop()


def keep_alive(role, free, now):
    role.mac.link.owes_answer |= now >= getattr(role, "alive", 2**63)
    role.alive = now + 50_000_000
    return free(now) or role.alive


def stubborn(role, hear, frame, start):
    link = role.mac.link
    return hear(alter("status", peer_session=link.session)(frame) if link.paired else frame, start)


MAC, PROBE, SLOT = (lambda frame, kind=kind: frame.frame_type == kind for kind in ("mac", "probe", "slot"))
SEARCHING, JOIN = holds("hello", searching=1), holds("join")


def basic(frame):
    return MAC(frame) and frame.loading == "uniform"


STATION = {
    "header": ("association", Changed(sends=header(MAC, last=0))),
    "sequence": (
        "association",
        Changed(setup=setting("link.number", lambda link: link.number + (link.number == 3))),
    ),
    "basic-frame": ("association", Changed(sends=header(basic, highest_carrier=711))),
    "probe-frame": ("association", Changed(sends=header(PROBE, reference_symbols=16))),
    "data-in-basic": (
        "association",
        Changed(
            sends=when(holds("feedback"), lambda frame: with_messages(frame, [frame.payload, data(0, b"")]))
        ),
    ),
    "frame-size": (
        "association",
        Changed(setup=patch("mac.link.sender.take", lambda _, take, room, n: take(room + (room > 0), n))),
    ),
    "time-unit": ("slow-answers", Changed(setup=setting("_peer_index", 0))),
    "addresses": ("other-addresses", Changed(hears=header(MAC, file_check=130 + 256 * 17))),
    "message-format": (
        "association",
        Changed(sends=rewrite("confirm", lambda each: [Message(8, each.body + b"\0")])),
    ),
    "message-order": ("association", Changed(sends=when(holds("feedback"), drop("ack")))),
    "unknown-code": (
        "unknown-codes",
        Changed(hears=when(lambda frame: 131 in [each.code for each in messages_of(frame)], lose)),
    ),
    "invalid-message": ("malformed-tables", Changed(hears=valid_only)),
    "damaged-frame": ("damaged-blocks", Changed(hears=when(lambda frame: "0" in (frame.blocks or ""), lose))),
    "heard": ("association", Changed(sends=edit("status", heard=lambda heard: heard + 1))),
    "poll-answer": (
        "single-polls",
        Changed(hears=when(lambda frame: len(messages_of(frame)) == 2, alter("status", poll=0))),
    ),
    "hello": ("association", Changed(sends=alter("hello", carriers=712))),
    "stream": ("association", Changed(sends=edit("data", lambda octets: octets[1::-1] + octets[2:]))),
    "window": ("window", Changed(setup=patch("free", wider_window))),
    "delivery": (
        "packets",
        Changed(answers=lambda _, lines: [each for each in lines if each.fields.get("packet") != ""]),
    ),
    "stall": (
        "packets",
        Changed(setup=patch("mac.offer", lambda _, offer, packet: len(packet) == 60 and offer(packet))),
    ),
    "ack": ("reordered-data", Changed(sends=edit("ack", lambda ranges: ranges[:1]))),
    "data-poll": (
        "association",
        Changed(sends=when(lambda frame: frame.loading == "stored", alter("status", poll=0))),
    ),
    "selective-repeat": ("many-gaps", Changed(hears=edit("ack", lambda _: []))),
    "twelve-ranges": ("many-gaps", Changed(setup=patch("mac.link.sender.acknowledge", beyond_the_ranges))),
    "lost-first": ("blockage", Changed(setup=patch("mac.link.sender.take", fresh_first))),
    "resend": ("damaged-blocks", Changed(setup=patch("mac.link.sender.acknowledge", forgetful))),
    "search-frame": ("association", Changed(sends=when(SEARCHING, alter("status", poll=0)))),
    "search-rounds": (
        "program-first",
        Changed(setup=lambda role: setattr(role.mac, "_search", iter([*range(8)] * 999))),
    ),
    "hello-answer": ("single-polls", Changed(hears=alter("hello", searching=0))),
    "search-end": ("lost-hello", Changed(hears=when(holds("hello"), alter("status", heard=0)))),
    "control-rate": ("slower-peer", Changed(hears=alter("hello", fastest_step=0))),
    "shared-carriers": ("narrow-peer", Changed(hears=alter("hello", carriers=950))),
    "sessions": (
        "peer-first",
        Changed(setup=setting("link.peer_session", lambda link: link.peer_session * link.paired)),
    ),
    "other-session": ("other-sessions", Changed(setup=patch("hear", stubborn))),
    "restart": (
        "peer-restart",
        Changed(setup=patch("mac.link.restart", lambda role, restart, _: restart(role.mac.link.session))),
    ),
    "abandoned": ("peer-restart", Changed(answers=without("abandoned"))),
    "poll-again": ("unanswered-poll", Changed(setup=timers({1: 1.2}))),
    "link-lost": ("unanswered-poll", Changed(setup=timers({4: 0.9}))),
    "loading-dropped": ("unanswered-poll", Changed(setup=patch("mac.loader.stop", keeps_loading))),
    "idle": ("association", Changed(setup=patch("free", keep_alive))),
    "probe": ("association", Changed(sends=header(PROBE, highest_carrier=712))),
    "probe-again": ("lost-probe", Changed(setup=timers({2: 0.5}))),
    "probe-tries": (
        "lost-probe",
        Changed(setup=setting("loader.probes_sent", lambda loader: min(loader.probes_sent, 2))),
    ),
    "feedback": ("association", Changed(sends=when(holds("feedback"), alter("status", poll=0)))),
    "feedback-levels": (
        "feedback-levels",
        Changed(sends=edit("feedback", lambda levels: [max(each, 1) for each in levels])),
    ),
    "feedback-use": ("weak-channel", Changed(hears=edit("feedback", lambda levels: [100] * len(levels)))),
    "table-number": (
        "table-wrap",
        Changed(setup=lambda role: setattr(role.mac.loader, "_numbers", iter([*range(1, 31)] * 99))),
    ),
    "switch": ("lost-confirm", Changed(hears=alter("confirm", serial=1))),
    "confirm": ("association", Changed(sends=alter("confirm", serial=0))),
    "switch-pause": ("lost-confirm", Changed(setup=patch("free", pausing))),
    "unread-table": (
        "association",
        Changed(answers=without("store"), hears=when(lambda frame: frame.blocks == "", lose)),
    ),
    "carry-table": ("peer-keeps-no-tables", Changed(hears=when(basic, drop("switch")))),
}


def in_beacons(change):
    return when(MAC, change)


def lazy(role, free, now):
    """It loses each second uplink period."""
    role._uplink = [each for each in role._uplink if each[1].cycle % 2 or each[1].kind != "slot"]
    return free(now)


USER = {
    "beacon": ("lost-beacons", Changed(hears=header(MAC, file_check=256 * 255))),
    "unannounced": (
        "several-users",
        Changed(
            hears=in_beacons(
                rewrite("sounding", lambda each: [each.changed(sender=133 * bool(each["sender"]))])
            )
        ),
    ),
    "start-time": ("association", Changed(setup=shifted("opening", lambda _: 50))),
    "slot-header": ("association", Changed(sends=header(SLOT, file_check=0))),
    "grant-unused": ("association", Changed(setup=patch("free", lazy))),
    "share-loading": ("grants", Changed(sends=header(SLOT, layer=0))),
    "share-size": (
        "grants",
        Changed(setup=patch("mac.link.sender.take", lambda _, take, room, n: take(room + 1, n))),
    ),
    "share-order": ("association", Changed(sends=drop("demand"))),
    "share-poll": ("association", Changed(sends=alter("status", poll=1))),
    "join-frame": ("association", Changed(sends=header(JOIN, sequence=0))),
    "backoff": ("lost-join", Changed(setup=lambda role: setattr(role.mac, "_backoff", 4))),
    "backoff-random": (
        "lost-join",
        Changed(setup=setting("_contention_window", lambda user: min(user._contention_window, 8))),
    ),
    "join-pause": ("lost-join", Changed(setup=setting("_holding", lambda user: min(user._holding, 2)))),
    "admission": ("lost-admit", Changed(hears=alter("admit", user=133))),
    "other-network-session": ("other-sessions", Changed(setup=patch("hear", stubborn))),
    "second-admission": (
        "controller-restart",
        Changed(setup=patch("mac.link.restart", lambda role, restart, _: restart(role.mac.link.session))),
    ),
    "rejoin": (
        "unnamed",
        Changed(setup=setting("_unnamed", lambda user: user._unnamed + (user._unnamed == 5))),
    ),
    "advance": ("ranging", Changed(hears=edit("grant", advance_ns=lambda ns: ns // 2))),
    "no-advance": ("ranging", Changed(setup=shifted("sounding", lambda period: -666 * (period.cycle > 8)))),
    "sounding": ("association", Changed(sends=when(PROBE, lose))),
    "demand": ("association", Changed(sends=alter("demand", octets=0))),
    "demand-errors": ("damaged-blocks", Changed(sends=alter("demand", errors=0))),
    "estimates": ("association", Changed(sends=edit("estimate", cycle=lambda cycle: cycle + 1))),
    "estimate-points": (
        "estimates",
        Changed(
            hears=when(
                PROBE,
                lambda frame: replace(
                    frame,
                    responses=tuple(np.conj(np.array(frame.responses).view(complex)).view(float).tolist()),
                ),
            )
        ),
    ),
    "other-numerology": ("narrower-network", Changed(sends=drop("hello"))),
    "handover": (
        "handover",
        Changed(hears=in_beacons(rewrite("grant", lambda each: [each] * (each["heads"] == 1)))),
    ),
}
FAULTS = {
    rule: (f"{role}-{case}", mac)
    for role, faults in (("station", STATION), ("user", USER))
    for rule, (case, mac) in faults.items()
}
FAULTS["progress"] = "station-association", Changed(setup=patch("mac.loader.hear", restless))


@pytest.mark.parametrize("rule", RULES)
def test_each_rule_is_named_for_its_fault(rule):
    result = play(*FAULTS[rule])
    assert (result.verdict, result.fault, result.stage) == ("fail", rule, RULES[rule].requirement), (
        result.cause,
        breaches(result),
    )


def test_each_rule_belongs_to_an_entry_of_the_register_for_its_section():
    entries = read_register().requirements
    assert {
        name for name, rule in RULES.items() if entries[rule.requirement].air_interface != rule.section
    } == set()


def garbling(seed):
    """Every fourth frame or so gets a random octet, or a random value in its header."""
    rng = random.Random(seed)
    values = {
        "step": 7,
        "sequence": 9,
        "file_check": 0,
        "highest_carrier": 8191,
        "loading_value": 0,
        "block": 4320,
        "payload": b"",
    }

    def garble(frame):
        if rng.random() < 0.1:
            return replace(frame, **dict([rng.choice(list(values.items()))]))
        if not frame.payload or rng.random() > 0.15:
            return frame
        payload = bytearray(frame.payload)
        payload[rng.randrange(min(len(payload), 40))] = rng.randrange(256)
        return replace(frame, payload=bytes(payload))

    return Changed(sends=garble)


@pytest.mark.parametrize("case", ["station-table-change", "user-lost-beacons"])
def test_garbled_frames_end_in_a_verdict(case):
    assert {play(case, garbling(seed)).verdict for seed in range(4)} <= {"fail", "error"}
