"""Several emitters (proposal 5.1.7): the channel as a matrix, combs for access points, and colour calibration."""

from owc.phy.mimo.colour import ColourCalibration
from owc.phy.mimo.combs import assign_combs
from owc.phy.mimo.matrix import ChannelMatrix

__all__ = ["ChannelMatrix", "ColourCalibration", "assign_combs"]
