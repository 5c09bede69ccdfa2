"""Measurements of a capture, for finding out why a link is poor."""

from owc.phy.analysis.capture import Analysis, analyze
from owc.phy.analysis.distortion import Distortion
from owc.phy.analysis.frames import FrameAnalysis
from owc.phy.analysis.limits import Limits

__all__ = ["Analysis", "Distortion", "FrameAnalysis", "Limits", "analyze"]
