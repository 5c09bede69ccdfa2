"""Spatial OFDM without a bias, on the odd columns of subcarriers."""

from collections.abc import Mapping
from typing import Any

from owc.phy.modes.pictures.interface import PictureMode


# spec: SPATIAL-SACO
class Saco(PictureMode):
    """Spatial asymmetrically clipped optical OFDM."""

    name = "saco"
    header_id = 16
    detectors = ("feedback", "linear", "cancel", "cancel-equalised")

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return {
            "default": {},
            "tiny": {"bits": 10, "rate": "5/6", "options": {"size": 32, "unused": 0}},
            "small": {"options": {"size": 64}},
            "full-band": {
                "bits": 2,
                "rate": "5/6",
                "options": {"size": 32, "unused": 0, "prefix_percent": 25},
            },
            "colour": {"bits": 6, "options": {"size": 32, "colours": 3}},
            "pixels": {"bits": 10, "options": {"size": 32, "unused": 4, "pixel_rows": 2, "pixel_columns": 3}},
            "gamma": {"copies": 2, "bits": 8, "options": {"size": 64, "gamma": 2.2}},
        }


# spec: SPATIAL-NCS
class Ncs(Saco):
    """Noise-cancelled spatial OFDM. It differs from SACO only in the paper's receiver, which is `cancel`."""

    name = "ncs"
    header_id = 18

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        return {"small": {"options": {"size": 64}}}


SACO, NCS = Saco(), Ncs()
