"""The light between a scenario's access points and its users, at any moment."""

import math
from functools import lru_cache

import numpy as np

from owc._base.arrays import Complexes
from owc.channel import Detector, Room, Source
from owc.channel.optics import LIGHT_M_PER_S, line_of_sight_gain
from owc.sim.network.paths import SPECTRUM_SIZE, TAP_NS, Ray, fade_gains
from owc.sim.network.scenario import Scenario, Walls

REFERENCE_GAIN = 1e-5
"""The path that has the scenario's SNR."""
TRACE_EVERY_M = 0.25
"""Scattered light is traced again after so much of a walk. The direct path is exact at all times."""
_PATCHES = 150


def ray(
    scenario: Scenario, access_point: int, user: int, time_ns: int, duration_ns: int, *, uplink: bool
) -> Ray:
    """For a frame that starts so long after the traffic did. It has the deepest fade that touches it."""
    (site, facing), terminal = scenario.beams[access_point], scenario.users[user]

    def ends(time_ns: float) -> tuple[Source, Detector]:
        near, far = (site, site.position_m, facing), (terminal, terminal.place(time_ns), terminal.direction)
        sender, receiver = (far, near) if uplink else (near, far)
        return sender[0].source(*sender[1:]), receiver[0].detector(*receiver[1:])

    source, detector = ends(time_ns)
    stride_ns = 1e9 * TRACE_EVERY_M / terminal.speed_m_per_s
    fade = fade_gains(terminal.fades, time_ns, duration_ns).min()
    return Ray(
        1e9 * math.dist(source.position_m, detector.position_m) / LIGHT_M_PER_S,
        source.power * line_of_sight_gain(source, detector),
        _scattered(scenario.room, *ends(round(time_ns / stride_ns) * stride_ns)) if scenario.room else None,
        fade * 10 ** (scenario.snr_db / 20) / REFERENCE_GAIN,
        scenario.led_cutoff_mhz,
        scenario.numerology.carriers,
    )


@lru_cache(maxsize=1024)
def _scattered(walls: Walls, source: Source, detector: Detector) -> Complexes | None:
    room = Room(**dict(walls), sources=(source,), detectors=(detector,), patches=_PATCHES, step_ns=TAP_NS)
    ((response,),) = room.impulse_responses()
    if response is None:
        return None
    first = round(math.dist(source.position_m, detector.position_m) / (LIGHT_M_PER_S * TAP_NS * 1e-9))
    taps = np.append(response.taps[first : first + SPECTRUM_SIZE - 1], 0)
    taps[0] = max(taps[0] - source.power * line_of_sight_gain(source, detector), 0)
    return np.asarray(np.fft.rfft(taps, SPECTRUM_SIZE).astype(np.complex64))
