"""Another receiver against ours, on the same noisy captures."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Self

import numpy as np

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc._base.model import shown, suggestion
from owc.channel import Channel, propagate
from owc.phy import receive_frames
from owc.phy.steps import Step
from owc.vectors.assembly import vector_from_steps
from owc.vectors.case import Case
from owc.vectors.judging.contents import read_contents
from owc.vectors.judging.declarations import Declarations, read_declarations
from owc.vectors.judging.reading import read_given
from owc.vectors.manifest import Vector
from owc.vectors.running.implementation import Answer, Implementation
from owc.vectors.running.request import features
from owc.vectors.running.threshold import (
    FRAME_ERROR_RATE,
    Losses,
    Point,
    Sensitivity,
    crossings,
    estimate,
    waterfall,
)

FEWEST_FRAMES, MOST_FRAMES = 30, 10_000
_MOST_TIMEOUTS = 3
_IDLE_SAMPLES = 300
"""Before and after the frame, at the control rate. The lead is up to twice that."""


class _AbandonedError(Exception):
    """The program cannot be measured."""


@dataclass(frozen=True)
class Experiment:
    """The frame of a transmit vector, sent again and again through white noise."""

    case: Case
    sent: Vector
    frames: int
    declarations: Declarations | None = None

    @classmethod
    def among(cls, cases: Sequence[Case], case: str = "tx-dco-10MHz", frames: int = 100) -> Self:
        """The experiment on the transmit case of that ID."""
        if not FEWEST_FRAMES <= frames <= MOST_FRAMES:
            raise OwcError(f"sensitivity-frames: must be from {FEWEST_FRAMES} to {MOST_FRAMES}, got {frames}")
        usable = {each.id: each for each in cases if each.kind == "tx"}
        if case not in usable:
            raise OwcError(
                f"sensitivity-case: no transmit vector is {shown(case)}; {suggestion(case, usable)}"
            )
        sent = usable[case].build()
        if "payload" not in sent.stages:
            raise OwcError(f"sensitivity-case: must carry a payload, and {case} is a probe")
        frame = sent.manifest.frame
        if frame and (frame.header.sequence or not frame.header.last):
            raise OwcError(f"sensitivity-case: must be a whole file, and {case} is one frame of several")
        return cls(usable[case], sent, frames)

    def check_support(self, program: Implementation) -> None:
        """Refuse a program that does not receive such frames."""
        if refusal := program.capabilities.refusal(features(replace(self.case, kind="rx"))):
            raise OwcError(f"sensitivity: cannot be measured on {self.case.id}: {refusal}")

    def capture(self, snr_db: float, index: int) -> Reals:
        """The frame between idle light, with the delay and the noise of that index."""
        frame = self.sent.manifest.frame
        assert frame
        idle = _IDLE_SAMPLES * (1 + frame.padding)
        light = np.pad(
            self.sent.stages[self.sent.manifest.required[-1]],
            (idle + 97 * index % idle, idle),
            constant_values=1,
        )
        channel = Channel(snr_db=snr_db, seed=index, bias=1)
        return propagate(light, channel, numerology=frame.numerology, modulation_index=frame.modulation_index)

    def measure(self, program: Implementation) -> Sensitivity:
        """The SNR that the program and owc each need, and the gap."""
        events: Counter[str] = Counter()
        try:
            theirs = waterfall(partial(self._they_lose, program, events), self.frames)
        except _AbandonedError as error:
            return Sensitivity(self.case.id, self.frames, errors=events["error"], problem=str(error))
        ours = waterfall(self._we_lose, self.frames)
        their_db, our_db = crossings(theirs), crossings(ours)
        with np.errstate(invalid="ignore"):
            figures = estimate(their_db), estimate(our_db), estimate(their_db - our_db)
        problem = None
        if figures[2] is None:
            whose = "owc's" if figures[0] else "the program's"
            problem = f"{whose} frame error rate does not cross {FRAME_ERROR_RATE:.0%} at the SNRs tried"
        points = tuple(Point(each, _lost(theirs, each), _lost(ours, each)) for each in sorted(theirs | ours))
        return Sensitivity(self.case.id, self.frames, *figures, points, events["error"], problem)

    def _we_lose(self, snr_db: float, index: int) -> bool:
        manifest = self.sent.manifest
        assert manifest.frame
        numerology = manifest.frame.numerology
        found = receive_frames(
            self.capture(snr_db, index),
            numerology.sample_rate_hz,
            profile=manifest.profile,
            numerology=numerology,
            mend="none",  # There is only white noise.
        )
        return self.sent.stages["payload"].tobytes() not in (frame.payload for frame in found)

    def _they_lose(self, program: Implementation, events: Counter[str], snr_db: float, index: int) -> bool:
        with program.answering(self._vector(snr_db, index)) as answer:
            event = self._event(answer)
        events[event] += 1
        if event == "unsupported":
            raise _AbandonedError(f"the program says that {self.case.id} is unsupported")
        if event == "wrong":
            raise _AbandonedError(f"the program delivered a wrong payload as good, at {snr_db:g} dB")
        if event == "timeout":
            events["error"] += 1
            if events["timeout"] >= _MOST_TIMEOUTS:
                raise _AbandonedError(f"the program timed out {_MOST_TIMEOUTS} times")
        return event != "delivered"

    def _event(self, answer: Answer) -> str:
        if event := answer.ending.verdict or answer.status:
            return "error" if event in ("failed", "unfinished") else event
        manifest = self.sent.manifest
        try:
            declared = (self.declarations or Declarations()).over(read_declarations([answer.folder]))
            path = read_contents(answer.folder, manifest, declared).stages.get("payload")
            payload = (
                read_given(path, manifest.stage("payload"), declared.of("payload", exact=True))
                if path
                else None
            )
        except OwcError:
            return "error"
        if payload is None:
            return "error"
        return "delivered" if np.array_equal(payload, self.sent.stages["payload"]) else "wrong"

    def _vector(self, snr_db: float, index: int) -> Vector:
        manifest = self.sent.manifest
        return vector_from_steps(
            [Step("capture", (), partial(self.capture, snr_db, index), "real", ("sample",), "10.2")],
            id="sensitivity",
            kind="rx",
            mode=manifest.mode,
            summary="A frame in white noise",
            purpose="A receiver that needs more SNR than it should",
            profile=manifest.profile,
            parameters=manifest.parameters,
            given=("capture",),
            required=(),
        )


def _lost(losses: Losses, snr_db: float) -> int | None:
    return int(losses[snr_db].sum()) if snr_db in losses else None
