"""Link adaptation: bits, power, code rate and control rate from what a receiver measured."""

from owc.phy.adaptation.drive import Advice, advise_drive
from owc.phy.adaptation.link import Adaptation, Forecast, Target, adapt
from owc.phy.adaptation.measurement import measure_noise_enhancement
from owc.phy.adaptation.rehearsed import adapt_to_capture
from owc.phy.adaptation.streams import adapt_streams

__all__ = [
    "Adaptation",
    "Advice",
    "Forecast",
    "Target",
    "adapt",
    "adapt_streams",
    "adapt_to_capture",
    "advise_drive",
    "measure_noise_enhancement",
]
