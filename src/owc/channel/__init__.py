"""What happens to light on its way: converters, the source, the room, the clock and noise."""

from owc.channel.catalogue import scenarios
from owc.channel.chain import frequency_response, latency_s, propagate
from owc.channel.colours import Colours
from owc.channel.geometry import Imager, grid_positions, imaging_matrix, line_of_sight_matrix
from owc.channel.measured import FrequencyResponse
from owc.channel.optics import Detector, Source
from owc.channel.pixels import PixelChannel, photograph
from owc.channel.response import ImpulseResponse
from owc.channel.room import Room
from owc.channel.settings import Channel, read_channel
from owc.channel.stream import propagate_stream

__all__ = [
    "Channel",
    "Colours",
    "Detector",
    "FrequencyResponse",
    "Imager",
    "ImpulseResponse",
    "PixelChannel",
    "Room",
    "Source",
    "frequency_response",
    "grid_positions",
    "imaging_matrix",
    "latency_s",
    "line_of_sight_matrix",
    "photograph",
    "propagate",
    "propagate_stream",
    "read_channel",
    "scenarios",
]
