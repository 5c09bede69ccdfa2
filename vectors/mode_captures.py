"""The receive and negative vectors of any mode. They follow from what the mode declares, so a plug-in gets them too."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from owc._base.errors import OwcError
from owc.numerology import Profile
from owc.phy import Frame, PictureFrame, Settings, make_frames
from owc.phy.modes.interface import LedMode, Mode
from owc.phy.modes.registry import get_mode
from owc.vectors.assembly import example_payload
from owc.vectors.camera import Camera
from owc.vectors.case import Case
from owc.vectors.manifest import Vector
from owc.vectors.negative import defect_case, mode_defects, stream_defects
from owc.vectors.receive import ECHOES, Scene, capture_step, receive_vector, scene_case

_HARD = replace(ECHOES, snr_db=20, gain=-0.5, offset=0.25, lead=300.5, skew=0.25)
_ASKEW = Camera(step=(-5, 48), black=24, white=200, noise=4, shuffles=True)
_BRITTLE = {"rate": "5/6", "copies": 1}
"""For negative vectors. No receiver can make up for the third or more of the bits that some of them lack."""


def mode_capture_cases(name: str, profile: Profile) -> Iterator[Case]:
    """Those of an installed mode, beyond the proposal's own signal from one emitter."""
    mode = get_mode(name)
    if examples := [{**each, "mode": name, "profile": profile} for each in mode.examples().values()]:
        yield from _of_leds(mode, examples) if isinstance(mode, LedMode) else _of_pictures(mode, examples[0])


def _of_leds(mode: LedMode, examples: list[dict[str, Any]]) -> Iterator[Case]:
    usual = examples[0] | {"bits": 4, "loading": None, "reference_symbols": 4}
    other = next((each for each in examples if each.get("options") != usual.get("options")), None)
    own = not (mode.is_plain_ofdm() and mode.emitters[0] == 1)
    streams = mode.streams(2) > 1 and mode.emitters[0] == 1
    # fmt: off
    scenes = (
        (own, Scene("clean", "A frame on a flat channel, with a detector for each emitter",
                    "Any fault in the mode's plain chain")),
        (own, Scene("echoes", "Echoes, noise and any crosstalk, through an inverting amplifier",
                    "A flat or diagonal channel, or a fixed level of darkness, taken for granted", _HARD)),
        (other, Scene("options", "Other options of the mode", "Options that are not read from the header",
                      settings={"options": other and other.get("options", {})})),
        (streams, Scene("emitters-2", "Two streams, each on its own detector", "Streams joined in the wrong order",
                        settings={"emitters": 2})),
        (streams, Scene("crosstalk", "Three streams on four detectors, with crosstalk, echoes and noise",
                        "A transposed or square channel matrix, or one matrix for all carriers", _HARD,
                        {"emitters": 3})),
    )
    # fmt: on
    for wanted, scene in scenes:
        if wanted and isinstance(frame := _frame({**usual, **scene.settings}, scene.length), Frame):
            way, emitters = scene.impairments, frame.header.emitters
            if way is _HARD and emitters > 1:
                way = replace(way, matrix=_crosstalk(emitters, emitters + bool(scene.settings)))
            yield scene_case(replace(scene, impairments=way), [frame])
    if own and (frame := _frame(usual | _BRITTLE, 150)):
        yield from (defect_case(each, [frame]) for each in mode_defects(frame))
    if streams and (frame := _frame(usual | _BRITTLE | {"emitters": 2}, 150)):
        yield from (defect_case(each, [frame]) for each in stream_defects())


def _crosstalk(emitters: int, detectors: int) -> tuple[tuple[float, ...], ...]:
    """Detector d faces emitter d + 1, in a circle. Each emitter further on reaches it with 0.3 of the last one's gain."""
    steps = (np.arange(emitters) - np.arange(detectors)[:, None] - 1) % emitters
    return tuple(map(tuple, (0.3**steps).tolist()))


def _of_pictures(mode: Mode, example: dict[str, Any]) -> Iterator[Case]:
    options = {**example.get("options", {}), "size": 64, "unused": None}
    # fmt: off
    scenes: tuple[tuple[str, str, str, Camera, dict[str, Any]], ...] = (
        ("clean", "Each picture once, pixel for pixel", "Any fault in the mode's plain chain", Camera(), {}),
        ("askew", "Turned, enlarged, dim and noisy photographs, out of order and with one twice",
         "A fixed place, scale, exposure or order of the pictures", _ASKEW, {}),
        ("options", "Colour, a gamma of 2.2 and another prefix", "Options that are not read from the header",
         Camera(), {"colours": 3, "gamma": 2.2, "prefix_percent": 6}),
    )
    # fmt: on
    for name, summary, purpose, camera, more in scenes:
        if frame := _frame(example | {"bits": 4, "options": options | more}, 100):
            fields = {"id": f"rx-{mode.name}-{name}", "summary": summary, "purpose": purpose}
            build = partial(_photographed, frame, camera, **fields)
            yield Case(fields["id"], "rx", mode.name, summary, build, (), frame.features())
    if frame := _frame(example | _BRITTLE | {"bits": 4, "options": options}, 100):
        yield from (defect_case(each, [frame]) for each in mode_defects(frame))


def _photographed(frame: Frame | PictureFrame, camera: Camera, **fields: Any) -> Vector:
    steps = [capture_step(camera.capture(frame.waveform()))]
    blurred = camera.step != Camera().step
    return receive_vector([frame], steps, None, requirements=["SPATIAL-EQUALISER"] * blurred, **fields)


def _frame(values: Mapping[str, Any], length: int) -> Frame | PictureFrame | None:
    """None if the mode or a user's profile rules the settings out."""
    try:
        return make_frames(example_payload(length), Settings(**{**values, "frame_bytes": length}))[0]
    except OwcError:
        return None
