"""Our own MAC with changes, as the program of `owc interop --mac`. The other end stays as it is."""

from dataclasses import replace

from owc.vectors.mac.capabilities import Capabilities
from owc.vectors.mac.frames import Frame
from owc.vectors.mac.lines import Line
from owc.vectors.mac.ours import OurMac
from owc.vectors.mac.runner import CASES


class Changed(OurMac):
    """`hears` and `sends` change frames, `answers` the lines for a call, and `setup` the role after each start."""

    def __init__(self, hears=None, sends=None, answers=None, setup=None):
        self.hears, self.sends, self.answers, self.setup = hears, sends, answers, setup

    def __call__(self, call):
        if call.word == "heard" and self.hears:
            if (frame := self.hears(Frame.read(call))) is None:
                return []
            call = Line.of("heard", time=call.number("time"), start=call.number("start"), **frame.values())
        answers = super().__call__(call)
        if call.word == "start" and self.setup:
            self.setup(self.role)
        if self.sends and answers and answers[0].word == "frame":
            frame = self.sends(Frame.read(answers[0]))
            answers = [Line.of("frame", **frame.values())] if frame else self(call)
        return self.answers(call, answers) if self.answers else answers


def patch(path, wrapper):
    """A `setup` that replaces a method of one object: `wrapper` gets the role, the method and its arguments."""

    def setup(role):
        *owners, name = path.split(".")
        owner = role
        for each in owners:
            owner = getattr(owner, each)
        method = getattr(owner, name)
        setattr(owner, name, lambda *args, **keys: wrapper(role, method, *args, **keys))

    return setup


def timers(factors):
    """A `setup` that scales a station's timers of so many TU."""
    return patch("mac._patience_ns", lambda _, real, units: round(real(units) * factors.get(units, 1)))


def when(test, change):
    return lambda frame: change(frame) if test(frame) else frame


def header(test, **values):
    return when(test, lambda frame: replace(frame, **values))


def play(case, speaker):
    return (CASES[case] if isinstance(case, str) else case).play(speaker, Capabilities.asked(speaker))[0]


def breaches(result):
    return [
        f"{each.fault} at {each.where}: expected {each.expected}, found {each.found}"
        for each in result.findings
    ]
