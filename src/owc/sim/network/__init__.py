"""Stations joined by light, with simpy as their clock."""

from owc.sim.network.link_model import LinkModel
from owc.sim.network.paths import Fade, LightPath
from owc.sim.network.record import Delivery, Flow
from owc.sim.network.running import NetworkResult, UserResult, run_network
from owc.sim.network.scenario import Scenario
from owc.sim.network.standalone import LinkResult, run_link
from owc.sim.network.waveforms import Waveforms

__all__ = [
    "Delivery",
    "Fade",
    "Flow",
    "LightPath",
    "LinkModel",
    "LinkResult",
    "NetworkResult",
    "Scenario",
    "UserResult",
    "Waveforms",
    "run_link",
    "run_network",
]
