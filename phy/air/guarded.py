"""An air interface from another package, held to its interface: it does what the plug-in does, and checks the result."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc._base.model import Model, shown
from owc._base.plug_ins import Guard
from owc.phy.air.interface import AirInterface
from owc.phy.modes.guarded import as_declared, guarded_steps
from owc.phy.modes.registry import MODES
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.steps import Role, Step


class GuardedAirInterface(AirInterface):
    """What owc uses in place of a plug-in's air interface."""

    def __init__(self, air: Any, guard: Guard) -> None:
        self._air, self._guard = air, guard
        if not isinstance(air, AirInterface):
            guard.refuse("it is not an instance of owc.phy.AirInterface")
        vars(self).update(
            {name: getattr(air, name, None) for name in ("name", "settings", "idle", "example_bytes")}
        )
        if not (isinstance(self.settings, type) and issubclass(self.settings, Model)):
            guard.refuse(f"settings must be a subclass of owc.phy.Model, got {shown(self.settings)}")
        if self.name in MODES.entries:
            guard.refuse("a mode has that name, and their vectors would have the same IDs")

    def sample_rate_hz(self, settings: Any) -> float:
        rate_hz = self._guard.call(self._air.sample_rate_hz, settings)
        if not (isinstance(rate_hz, int | float) and 0 < rate_hz <= 1e12):
            self._guard.refuse(
                f"sample_rate_hz must give a rate above 0 and up to 1e12, got {shown(rate_hz)}"
            )
        return float(rate_hz)

    def steps(self, settings: Any, payload: bytes) -> list[Step]:
        guard = self._guard
        own = guarded_steps(guard, guard.call(self._air.steps, settings, payload), set())
        *steps, last = (as_declared(guard, step) for step in own)
        if not any(
            step.name == "payload" and np.array_equal(step.function(), bytearray(payload))
            for step in steps
            if not step.inputs
        ):
            guard.refuse("steps must begin with the stage payload, which holds the payload's octets")
        if last.kind != "real" or last.axes not in (("sample",), ("sample", "emitter")):
            guard.refuse(
                f"the last step must be real, with the axes sample, or sample and emitter, got {shown(last.axes)}"
            )
        steps = [step.but(role=Role.PAYLOAD) if step.name == "payload" else step for step in steps]
        return [*steps, last]

    def receive_frames(
        self, capture: Iterable[Array], sample_rate_hz: float, settings: Any
    ) -> Iterator[ReceivedFrame]:
        with self._guard.running():
            for frame in self._air.receive_frames(capture, sample_rate_hz, settings):
                if not isinstance(frame, ReceivedFrame) or not isinstance(frame.payload, bytes | None):
                    self._guard.refuse(
                        f"receive_frames must yield owc.phy.ReceivedFrame with bytes, got {shown(frame)}"
                    )
                if frame.payload is None and not frame.error:
                    self._guard.refuse("each frame of receive_frames must have a payload or an error")
                frame.payload = None if frame.error else frame.payload
                yield frame

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return dict(self._guard.call(lambda: {**self._air.examples()}))
