"""What the two built-in air interfaces share: `Settings`, modes, and a header by which each frame describes itself."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from owc._base.model import FieldError, suggestion
from owc.phy.air.interface import AirInterface
from owc.phy.air.settings import Settings
from owc.phy.steps import Step


class AirWithModes(AirInterface):
    """A subclass gives `frames`, and its modes give the examples."""

    settings = Settings

    def steps(self, settings: Settings, payload: bytes) -> list[Step]:
        return self.frames(payload, settings)[0].steps()

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return {}

    def read_settings(self, config: Path | None, changes: Mapping[str, Any]) -> Settings:
        return Settings.read(config, **changes) if config else Settings(**changes)

    def receiver_options(
        self, receiver: Callable[..., object], given: Mapping[str, Any]
    ) -> Mapping[str, Any]:
        """The same options, if the receiver has a keyword for each."""
        known = [
            name
            for name, each in inspect.signature(receiver).parameters.items()
            if each.kind is each.KEYWORD_ONLY
        ]
        for name in given.keys() - known:
            why = (
                "each frame's header states it" if name in Settings.model_fields else suggestion(name, known)
            )
            raise FieldError(name, f"is no option of the receiver; {why}")
        return given
