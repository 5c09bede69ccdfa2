"""What the two built-in air interfaces share: `Settings`, modes, and a header by which each frame describes itself."""

from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from owc._base.model import FieldError, suggestion
from owc.phy.air.interface import AirInterface
from owc.phy.air.settings import Settings
from owc.phy.steps import Step


class AirWithModes(AirInterface):
    """A subclass gives `frames`, and its modes give the examples."""

    settings = Settings
    receiver_keywords: Collection[str]

    def steps(self, settings: Settings, payload: bytes) -> list[Step]:
        return self.frames(payload, settings)[0].steps()

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return {}

    def read_settings(self, config: Path | None, changes: Mapping[str, Any]) -> Settings:
        return Settings.read(config, **changes) if config else Settings(**changes)

    def receiver_settings(self, values: Mapping[str, Any]) -> Mapping[str, Any]:
        """Keywords of the receiver. It needs few, since the header tells it the rest."""
        for name in values.keys() - self.receiver_keywords:
            why = (
                "each frame's header states it"
                if name in Settings.model_fields
                else suggestion(name, self.receiver_keywords)
            )
            raise FieldError(name, f"is no option of the receiver; {why}")
        return values
