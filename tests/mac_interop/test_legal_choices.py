"""Whatever the air interface leaves open must pass. Our MAC is made to choose otherwise, and meets random losses."""

import random
from dataclasses import replace

import numpy as np
import pytest

from owc.mac.messages import Feedback
from owc.mac.multiuser.messages import Estimate
from owc.mac.multiuser.points import phasors, point_columns
from owc.vectors.mac.lines import Line
from owc.vectors.mac.messages import Message, data, messages_of, with_messages
from owc.vectors.mac.ours import OurMac
from owc.vectors.mac.runner import MacCase
from owc.vectors.mac.scene import alter, holds
from support.macs import Changed, breaches, patch, play, timers, when


class Late(OurMac):
    """It answers a poll 1.8 TU later, unless it has something else to send."""

    due = None

    def __call__(self, call):
        if call.word == "free" and self.due and call.number("time") >= self.due:
            self.role.mac.link.owes_answer = True
        answers = super().__call__(call)
        if call.word == "heard" and self.role.mac.link.owes_answer:
            self.role.mac.link.owes_answer = False
            self.due = self.due or call.number("time") + self.role.mac._patience_ns(1) * 9 // 5
        elif call.word == "start" or (answers and answers[0].fields.get("frame_type") == "mac"):
            self.due = None
        elif call.word == "free" and self.due and not (answers and answers[0].word == "frame"):
            return [Line.of("wake", time=min([self.due, *(each.number("time") for each in answers)]))]
        return answers


def no_requests(role, watch, *_):
    pass


def finest_feedback(role, take):
    monitor = role.mac.monitor
    if isinstance(report := monitor.report, Feedback):
        levels = np.floor(20 * np.log10(monitor.vector[report.lowest_carrier - 1 :]) + 0.5) + 200
        monitor.report = report.replace(group_log2=0, levels=np.clip(levels, 0, 255).astype(int).tolist())
    return take()


def backwards(frame):
    """Its data in two halves, the second first, and a message of a later version. Full frames stay as they are."""
    if not holds("data")(frame) or len(frame.payload) > 100:
        return frame
    *first, last = messages_of(frame)
    half, octets = len(last.items) // 2, bytes(last.items)
    pieces = data(last["offset"] + half, octets[half:]), data(last["offset"], octets[:half])
    return with_messages(frame, [*first[:2], Message(99, b"x"), *first[2:], *pieces])


def five_plain_points(role, _, period, responses):
    points = responses[point_columns(len(responses), 5)] * np.exp(2j)
    estimates = [
        Estimate(cycle=period.cycle, head=n, points=phasors(each)) for n, each in enumerate(points.T)
    ]
    role.mac._estimates = estimates[::-1]


def awaits_each_ack(role, free, now):
    sender = role.mac.link.sender
    queue = sender._queue
    if sender.in_flight:
        sender._queue = type(queue)()
    action, sender._queue = free(now), queue
    return action


def half_frames(_, take, room, frame):
    return take(room // 2 + 20 * (room > 60), frame)


VARIANTS = {
    "keeps no tables": (
        "station",
        "lost-switch",
        lambda: Changed(setup=lambda role: setattr(role, "keeps_tables", False)),
    ),
    "always carries its table": (
        "station",
        "table-change",
        lambda: Changed(setup=lambda role: setattr(role.mac.loader, "_always_send_table", True)),
    ),
    "ignores requests": (
        "station",
        "table-change",
        lambda: Changed(hears=when(holds("request"), alter("request", table=0x1F))),
    ),
    "sends no requests": (
        "station",
        "table-change",
        lambda: Changed(setup=patch("mac.monitor._watch", no_requests)),
    ),
    "feeds back every subcarrier": (
        "station",
        "feedback-levels",
        lambda: Changed(setup=patch("mac.monitor.take", finest_feedback)),
    ),
    "answers late": ("station", "single-polls", Late),
    "has fast timers": ("station", "lost-probe", lambda: Changed(setup=timers({1: 0.9, 2: 0.95, 4: 0.975}))),
    "has slow timers": (
        "station",
        "unanswered-poll",
        lambda: Changed(setup=timers({1: 1.1, 2: 1.05, 4: 1.025})),
    ),
    "loads with 10 dB of margin": (
        "station",
        "association",
        lambda: Changed(setup=lambda role: role.mac.loader._margin.add(9)),
    ),
    "awaits each ack": ("station", "lost-data", lambda: Changed(setup=patch("free", awaits_each_ack))),
    "half fills its frames": (
        "station",
        "many-gaps",
        lambda: Changed(setup=patch("mac.link.sender.take", half_frames)),
    ),
    "sends data backwards": ("station", "lost-ack", lambda: Changed(sends=backwards)),
    "half fills its shares": (
        "user",
        "grants",
        lambda: Changed(setup=patch("mac.link.sender.take", half_frames)),
    ),
    "sends five points with their delay": (
        "user",
        "estimates",
        lambda: Changed(setup=patch("mac.hear_probe", five_plain_points)),
    ),
    "always backs off least at first": (
        "user",
        "lost-join",
        lambda: Changed(setup=lambda role: setattr(role.mac, "_backoff", 0)),
    ),
}


@pytest.mark.parametrize("name", VARIANTS)
def test_a_legal_variant_passes_the_case_that_bears_on_it(name):
    role, case, make = VARIANTS[name]
    result = play(f"{role}-{case}", make())
    assert (result.verdict, breaches(result)) == ("pass", [])


def random_case(role, seed):
    def script(scene):
        rng = random.Random(seed)

        def chance(frame):
            if rng.random() < 0.15:
                return None
            blocks = "".join(rng.choices("01", (1, 6), k=60))
            return replace(frame, blocks=blocks) if frame.payload and rng.random() < 0.3 else frame

        ways = scene.inbound, scene.outbound
        tamperings = [each.tamper(chance, times=-1) for each in ways]
        scene.begin(carriers=rng.choice([45, 90]))
        for _ in range(12):
            scene.offer(*([rng.choice([0, 50, 1500, 4000]) for _ in range(rng.randrange(3))] for _ in ways))
            with scene.dark(*rng.sample(ways, rng.choice([1, 2]))):
                scene.wait(rng.choice([0, 0, 0, 1, 6, 20]) * rng.random())
            scene.wait(5 * rng.random())
        for each in tamperings:
            each.left = 0
        scene.exchange()

    return MacCase(role, script)


@pytest.mark.parametrize("role", ["station", "user"])
def test_random_losses_raise_no_false_alarm(role):
    results = {seed: play(random_case(role, seed), OurMac()) for seed in range(4)}
    assert {
        seed: breaches(each) or each.cause for seed, each in results.items() if each.verdict != "pass"
    } == {}
