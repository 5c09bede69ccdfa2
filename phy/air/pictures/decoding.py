"""Shots gathered into frames, in any order and any number of times, and each frame decoded."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from owc._base.arrays import Llrs
from owc._base.errors import OwcError
from owc.phy.air.pictures.calibration import Body, Calibration, calibrate
from owc.phy.air.pictures.plan import PicturePlan
from owc.phy.air.pictures.reception import numbered
from owc.phy.air.pictures.shots import Shot
from owc.phy.coding.blocks import from_blocks, passes_check
from owc.phy.header import Header
from owc.phy.modes.pictures.interface import GAMMAS
from owc.phy.receiver.decode import decode_part
from owc.phy.receiver.demap import demap_points
from owc.phy.receiver.results import ReceivedFrame

_CURVED = 0.8
"""A display has a gamma if assuming one leaves less than this share of the reference picture's misfit."""
_MOST_SHOTS = 8
"""Of one picture. Further ones are not used."""


@dataclass(eq=False)
class _Gathered:
    plan: PicturePlan
    frame: ReceivedFrame
    bodies: dict[int, list[Body]] = field(default_factory=dict)
    seen: set[int] = field(default_factory=set)
    untried: bool = True


@dataclass
class PictureDecoder:
    """Holds a frame's shots only until it has been decoded."""

    detector: str | None
    iterations: int
    _frames: dict[Header, _Gathered] = field(default_factory=dict)
    _current: _Gathered | None = None
    _calibrations: dict[int, Calibration] = field(default_factory=dict)
    """The latest for each `mode_options`. It stands in for a reference picture that is missing."""

    def add(self, index: int, shot: Shot) -> None:
        """Take the shot in photograph number `index`."""
        header = shot.plan.header
        if header not in self._frames:
            frame = ReceivedFrame(index, index, index, index, header=header)
            self._frames[header] = _Gathered(shot.plan, frame)
        gathered = self._frames[header]
        # Waiting for the next frame lets the last picture's second shot count too.
        if (
            self._current
            and self._current is not gathered
            and len(self._current.seen) == self._current.plan.pictures
        ):
            self._decode(self._current)
        self._current, gathered.frame.end = gathered, index + 1
        gathered.seen.add(shot.place)
        if (
            gathered.frame.payload is None
            and len(bodies := gathered.bodies.setdefault(shot.place, [])) < _MOST_SHOTS
        ):
            bodies.append(shot.body)
            gathered.untried = True

    def finish(self) -> list[tuple[ReceivedFrame, PicturePlan, set[int]]]:
        """Each frame, its plan, and the places of its pictures that were seen."""
        for gathered in sorted(self._frames.values(), key=lambda each: 0 not in each.seen):
            self._decode(gathered)
        return [(each.frame, each.plan, each.seen) for each in self._frames.values()]

    def _decode(self, gathered: _Gathered) -> None:
        if not gathered.untried:
            return
        gathered.untried = False
        try:
            gathered.frame.payload, gathered.frame.error = self._payload(gathered.plan, gathered.bodies), None
            gathered.bodies.clear()
        except OwcError as error:
            gathered.frame.error = str(error)

    def _payload(self, plan: PicturePlan, bodies: dict[int, list[Body]]) -> bytes:
        key, part, check = plan.header.mode_options, plan.data, plan.profile.payload_crc
        if 0 in bodies:
            shots = (calibrate(body, plan.reference()) for body in bodies[0])
            self._calibrations[key] = min(shots, key=lambda each: each.misfit)
        lacking = [at for at in range(key in self._calibrations, plan.pictures) if at not in bodies]
        if lacking:
            raise OwcError(f"it lacks {numbered([plan.first_number + at for at in lacking])}")
        llrs = [
            [picture_llrs(plan, self._calibrations[key], body, self.detector) for body in bodies[place]]
            for place in range(1, plan.pictures)
        ]
        attempts = (decode_part(each, part, self.iterations).blocks for each in _choices(llrs))
        blocks = next(attempts)
        while (failed := ~passes_check(blocks, check)).any() and (other := next(attempts, None)) is not None:
            blocks[failed] = other[failed]
        try:
            return from_blocks(blocks, part.length, check)
        except OwcError as error:
            middles = (np.flatnonzero(failed) + 0.5) * part.repetition.cost(part.code.n)
            places = np.unique(middles // part.repetition.bits_per_symbol).astype(int)
            where = numbered((plan.first_number + 1 + places).tolist())
            curved = 0 in bodies and _has_gamma(plan, bodies[0][0])
            advice = "; the display seems to have a gamma, so send with gamma=2.2" if curved else ""
            raise OwcError(f"{error}, in {where}{advice}" if failed.any() else str(error)) from None


def picture_llrs(plan: PicturePlan, calibration: Calibration, body: Body, detector: str | None) -> Llrs:
    """One shot's row of `symbol_bits`."""
    carriers, detector = plan.data.carriers, plan.mode.chosen_detector(detector)
    estimates = [
        plan.mode.detect(plane[None], plan.options, plan.header.loading_value, response, detector)
        for plane, response in zip(calibration.planes(body), calibration.responses, strict=True)
    ]
    points, noise = (np.concatenate(each, axis=1) for each in zip(*estimates, strict=True))
    return np.asarray(demap_points(points / carriers.rotation, noise[0], carriers)[0])


def _has_gamma(plan: PicturePlan, reference: Body) -> bool:
    """Whether the display bent levels that were sent straight. A camera's curve hides that, but blur shows it."""
    if plan.options.gamma != 1:
        return False
    sent = plan.reference() / plan.white
    straight, bent = (calibrate(reference, plan.white * sent**gamma).misfit for gamma in GAMMAS)
    return bent < _CURVED * straight


# spec: SPATIAL-SHOTS
def _choices(llrs: list[list[Llrs]]) -> Iterator[Llrs]:
    """All shots of each picture together, and then one at a time: some may show the display in mid-change."""
    yield np.stack([np.sum(shots, axis=0) for shots in llrs])
    if (most := max(map(len, llrs))) > 1:
        for choice in range(most):
            yield np.stack([shots[choice % len(shots)] for shots in llrs])
