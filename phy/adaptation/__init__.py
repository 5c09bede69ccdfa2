"""Link adaptation: bits, power, code rate and control rate from what a receiver measured."""

from owc.phy.adaptation.link import Adaptation, Target, adapt
from owc.phy.adaptation.measurement import measure_noise_enhancement
from owc.phy.adaptation.streams import adapt_streams

__all__ = ["Adaptation", "Target", "adapt", "adapt_streams", "measure_noise_enhancement"]
