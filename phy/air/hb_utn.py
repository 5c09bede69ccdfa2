"""The air interface hb-utn, which is all data."""

from pathlib import Path

from owc.phy.air.profiled.interface import ProfiledAir

HB_UTN = ProfiledAir.read(Path(__file__).with_name("hb-utn.toml"))
