"""Bytes to samples and back.

frame.py is section 5.1 of the proposal, and the place to start reading. The transmitter is that file, steps.py and
transmitter/. The receiver is receiver/. Both ends share header.py, coding/, mapping/, mimo/ and sampling/. modes/ has
the ways to send a frame's data, and air/ puts it all together into whole frames.
"""

from owc._base.model import Model
from owc.phy.air.calls import make_frames, receive, receive_frames, transmit
from owc.phy.air.interface import AirInterface
from owc.phy.air.led.transmitter import Frame, make_probe
from owc.phy.air.pictures.receiver import receive_pictures
from owc.phy.air.pictures.transmitter import PictureFrame
from owc.phy.air.radio import RealCapture, from_iq
from owc.phy.air.settings import Settings
from owc.phy.frame import carrier_steps, prefix_step, transform_steps
from owc.phy.header import Header
from owc.phy.mapping.loading import Loading
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.mimo.matrix import ChannelEstimate
from owc.phy.modes.interface import IndexStream, Layout, LedMode
from owc.phy.modes.pictures.grid import Grid
from owc.phy.modes.pictures.interface import PictureMode, PictureOptions
from owc.phy.receiver.assembly import Reception
from owc.phy.receiver.decode import IndexDecoder
from owc.phy.receiver.equalise import Observation, SampleChannel
from owc.phy.receiver.nonlinearity import Nonlinearity
from owc.phy.receiver.results import Finding, ReceivedFrame
from owc.phy.sampling.source import SampleSource
from owc.phy.steps import Role, State, Step
from owc.phy.transmitter.playback import Playback

__all__ = [
    "AirInterface",
    "CarrierMap",
    "ChannelEstimate",
    "Finding",
    "Frame",
    "Grid",
    "Header",
    "IndexDecoder",
    "IndexStream",
    "Layout",
    "LedMode",
    "Loading",
    "Model",
    "Nonlinearity",
    "Observation",
    "PictureFrame",
    "PictureMode",
    "PictureOptions",
    "Playback",
    "RealCapture",
    "ReceivedFrame",
    "Reception",
    "Role",
    "SampleChannel",
    "SampleSource",
    "Settings",
    "State",
    "Step",
    "carrier_steps",
    "from_iq",
    "make_frames",
    "make_probe",
    "prefix_step",
    "receive",
    "receive_frames",
    "receive_pictures",
    "transform_steps",
    "transmit",
]
