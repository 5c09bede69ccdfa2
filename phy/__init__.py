"""Bytes to samples and back."""

from owc._base.model import Model
from owc.phy.carriers import CarrierMap
from owc.phy.chain import carrier_steps, prefix_step, transform_steps
from owc.phy.equaliser import ChannelEstimate
from owc.phy.frame import Frame
from owc.phy.header import Header
from owc.phy.loading import Loading
from owc.phy.modes.interface import IndexDecoder, IndexStream, Layout, LedMode
from owc.phy.observation import Observation, SampleChannel
from owc.phy.pictures.frame import PictureFrame
from owc.phy.pictures.receiver import receive_pictures
from owc.phy.playback import Playback
from owc.phy.receiver.assembly import Reception
from owc.phy.receiver.capture import receive, receive_frames
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.settings import Settings
from owc.phy.steps import Step
from owc.phy.transmitter import make_frames, make_probe, transmit

__all__ = [
    "CarrierMap",
    "ChannelEstimate",
    "Frame",
    "Header",
    "IndexDecoder",
    "IndexStream",
    "Layout",
    "LedMode",
    "Loading",
    "Model",
    "Observation",
    "PictureFrame",
    "Playback",
    "ReceivedFrame",
    "Reception",
    "SampleChannel",
    "Settings",
    "Step",
    "carrier_steps",
    "make_frames",
    "make_probe",
    "prefix_step",
    "receive",
    "receive_frames",
    "receive_pictures",
    "transform_steps",
    "transmit",
]
