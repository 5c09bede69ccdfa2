"""The light between a scenario's heads and its users, at any moment."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.channel import Channel, Detector, ImpulseResponse, Room, Source
from owc.channel.optics import LIGHT_M_PER_S, line_of_sight_gain
from owc.sim.network.medium import LightPath
from owc.sim.network.scenario import Scenario, Walls

REFERENCE_GAIN = 1e-5
"""The path that has the scenario's SNR."""
TRACE_EVERY_M = 0.25
"""Scattered light is traced again after so much of a walk. The direct path is exact at all times."""
_STEP_NS, _PATCHES, _SPECTRUM = 0.5, 150, 2**16


@dataclass(frozen=True, eq=False)
class Scattered:
    """What arrives by way of the walls, from the moment when the direct light would."""

    taps: Reals
    spectrum: Complexes


@dataclass(frozen=True, eq=False)
class Ray:
    """From one emitter to one detector."""

    delay_ns: float
    direct: float
    scattered: Scattered | None
    scale: float
    """From a gain to the root of the nominal SNR, with any fade."""
    cutoff_mhz: float | None

    @property
    def strength(self) -> float:
        """The root of the nominal SNR."""
        return self.scale * (self.direct + (float(self.scattered.spectrum[0].real) if self.scattered else 0))

    def response(self, frequencies_hz: Reals, delay_ns: float = 0.0) -> Complexes:
        """Scaled like `strength`, and with `delay_ns` in place of its own delay."""
        response = self.scale * np.exp(-2e-9j * np.pi * delay_ns * frequencies_hz)
        if self.cutoff_mhz:
            response /= 1 + 1j * frequencies_hz / (self.cutoff_mhz * 1e6)
        if not self.scattered:
            return np.asarray(response * self.direct)
        bins, spectrum = frequencies_hz * _STEP_NS * 1e-9 * _SPECTRUM, self.scattered.spectrum
        return np.asarray(response * (self.direct + np.interp(bins, np.arange(len(spectrum)), spectrum)))

    def channel(self) -> Channel | None:
        """The same for `propagate`, without the delay. None in the dark."""
        if not self.strength:
            return None
        taps = self.scattered.taps.copy() if self.scattered else np.zeros(1)
        taps[0] += self.direct
        return Channel(
            cir=ImpulseResponse(taps / taps.sum(), _STEP_NS * 1e-9),
            led={"cutoff_mhz": self.cutoff_mhz},
            snr_db=float(np.clip(20 * np.log10(self.strength), -200, 400)),
        )


def ray(scenario: Scenario, head: int, user: int, time_ns: int, duration_ns: int, *, uplink: bool) -> Ray:
    """For a frame that starts so long after the traffic did. It has the deepest fade that touches it."""
    (site, facing), terminal = scenario.heads[head], scenario.users[user]

    def ends(time_ns: float) -> tuple[Source, Detector]:
        near, far = (site, site.position_m, facing), (terminal, terminal.place(time_ns), terminal.direction)
        sender, receiver = (far, near) if uplink else (near, far)
        return sender[0].source(*sender[1:]), receiver[0].detector(*receiver[1:])

    source, detector = ends(time_ns)
    stride_ns = 1e9 * TRACE_EVERY_M / terminal.speed_m_per_s
    fade = LightPath(fades=terminal.fades).gains(time_ns, duration_ns, 16).min() if terminal.fades else 1
    return Ray(
        1e9 * math.dist(source.position_m, detector.position_m) / LIGHT_M_PER_S,
        source.power * line_of_sight_gain(source, detector),
        _scattered(scenario.room, *ends(round(time_ns / stride_ns) * stride_ns)) if scenario.room else None,
        fade * 10 ** (scenario.snr_db / 20) / REFERENCE_GAIN,
        scenario.led_cutoff_mhz,
    )


@lru_cache(maxsize=1024)
def _scattered(walls: Walls, source: Source, detector: Detector) -> Scattered | None:
    room = Room(**dict(walls), sources=(source,), detectors=(detector,), patches=_PATCHES, step_ns=_STEP_NS)
    ((response,),) = room.impulse_responses()
    if response is None:
        return None
    first = round(math.dist(source.position_m, detector.position_m) / (LIGHT_M_PER_S * _STEP_NS * 1e-9))
    taps = np.append(response.taps[first : first + _SPECTRUM - 1], 0)
    taps[0] = max(taps[0] - source.power * line_of_sight_gain(source, detector), 0)
    return Scattered(taps, np.fft.rfft(taps, _SPECTRUM).astype(np.complex64))
