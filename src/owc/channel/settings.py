"""The settings of a channel, as users write them in Python or in TOML."""

import os
from functools import partial
from pathlib import Path
from typing import Annotated, Self

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, model_validator

from owc._base.arrays import Reals
from owc._base.model import FieldError, Versioned, shown, suggestion
from owc.channel import checks, stored
from owc.channel.catalogue import scenario_links, scenarios
from owc.channel.changes import Fading, Loop, Slip
from owc.channel.colours import Colours
from owc.channel.devices import AcCoupling, Adc, Ambient, Dac, Echo, Led
from owc.channel.geometry import Geometry
from owc.channel.interference import Interference, Several
from owc.channel.links import Links
from owc.channel.response import ImpulseResponse
from owc.channel.room import Room
from owc.channel.stored import Cir, Matrix, Pattern
from owc.files.settings import read_model
from owc.numerology import Numerology, get_numerology

PATHS = ("cir", "room", "matrix", "geometry", "colours")
"""The settings that each give the whole optical path."""


def _has_files(cir: Cir | None) -> bool:
    if isinstance(cir, tuple):
        return any(isinstance(link, Path) for row in cir for link in row)
    return isinstance(cir, Path | Pattern) or (isinstance(cir, str) and cir not in scenarios())


class Channel(Versioned):
    """What happens to a waveform on its way, in that order. Every effect is off by default.

    docs/channel.md explains each setting.

    >>> Channel(cir="office", led={"cutoff_mhz": 20}, snr_db=30).led.cutoff_mhz
    20.0
    """

    bias: float | None = Field(None, ge=-1e12, le=1e12)
    loop: Loop | None = None
    ppm: float = Field(0.0, ge=-10_000, le=10_000)
    dac: Dac = Field(default_factory=Dac)
    tgbb_transmitter: bool = False
    led: Led = Field(default_factory=Led)
    cir: Annotated[Cir, PlainValidator(stored.checked_cir), PlainSerializer(stored.as_json)] | None = None
    cir_step_ns: float | None = Field(None, ge=1e-6, le=1e9)
    room: Room | None = None
    matrix: (
        Annotated[Matrix, PlainValidator(stored.checked_matrix), PlainSerializer(stored.as_json)] | None
    ) = None
    geometry: Geometry | None = None
    colours: Colours | None = None
    normalise: bool = True
    delay_ns: float = Field(0.0, ge=0, le=1e9)
    echo: Several[Echo] = ()
    fading: Fading = Field(default_factory=Fading)
    ambient: Ambient = Field(default_factory=Ambient)
    interference: Interference = Field(default_factory=Interference)
    tgbb_receiver: bool = False
    ac_coupling: AcCoupling | None = None
    output_rate_hz: float | None = Field(None, ge=1, le=1e12)
    snr_db: float | None = Field(None, ge=-200, le=400)
    seed: int = Field(0, ge=0, lt=2**128)
    gain: float = Field(1.0, ge=-1e12, le=1e12)
    adc: Adc | None = None
    slips: Several[Slip] = ()

    @model_validator(mode="after")
    def _one_light_path(self) -> Self:
        first, *others = self._paths() or [""]
        if others:
            raise FieldError(
                first, f"must not be set together with {others[0]}, got {shown(getattr(self, first))}"
            )
        if self.cir_step_ns is not None and not _has_files(self.cir):
            raise FieldError("cir_step_ns", f"applies only when cir is a file, got {self.cir_step_ns}")
        return self

    def is_linear_and_steady(self) -> bool:
        """Whether `frequency_response`, a resting level and white noise tell all that it does within one clock."""
        added = self.ambient.tones or self.interference.is_on()
        changing = self.fading.is_on() or self.slips or self.loop
        return self.led.is_linear() and not (self.dac.bits or self.adc or added or changing)

    def impulse_response(self, *, numerology: str | Path | Numerology = "200MHz") -> ImpulseResponse | None:
        """The path of one emitter and one detector as it is applied: see `links`."""
        if not self._paths():
            return None
        links = self.links(numerology=numerology)
        if links.shape != (1, 1):
            raise FieldError(
                self._paths()[0],
                f"must have one detector and one emitter here, got {links.shape[0]} by {links.shape[1]}",
            )
        return links.responses[0][0]

    # spec: CHANNEL-MATRIX
    def links(
        self,
        emitters: int | None = None,
        *,
        numerology: str | Path | Numerology = "200MHz",
        sample_rate_hz: float | None = None,
    ) -> Links:
        """The optical path as it is applied: its `responses` and `dc_gains`, detectors by emitters.

        A path that fits any number of emitters is made for `emitters`, by default 1. Others must have as many.
        The numerology gives the band of a path with no gain at DC, and the rate of a measured one. The
        result's `notes` say what was assumed.

        >>> Channel(matrix=[[4, 1], [0, 2]]).links().dc_gains.tolist()
        [[1.0, 0.25], [0.0, 0.5]]
        """
        table = get_numerology(numerology)
        band_hz = table.spacing_hz * np.arange(1.0, table.carriers + 1)
        count = 1 if emitters is None else checks.emitters(emitters)
        links = self._optical_path(count, band_hz, sample_rate_hz or table.sample_rate_hz)
        field, *_ = self._paths() or [""]
        if emitters not in (None, links.shape[1]):
            raise FieldError(
                field,
                f"must have as many emitters as the waveform has channels, {emitters}, got {links.shape[1]}; "
                "the scenarios 'imaging' and 'mixing' fit any number",
            )
        if not any(links.lit()):
            raise FieldError(field, "must carry some light, got a gain of 0 on every link")
        return links.normalised(field, band_hz) if self.normalise else links

    def _paths(self) -> list[str]:
        return [name for name in PATHS if getattr(self, name) is not None]

    def _optical_path(self, emitters: int, band_hz: Reals, rate_hz: float) -> Links:
        if self.cir is not None:
            return self._cir_links(self.cir, emitters, band_hz, rate_hz)
        if self.room is not None:
            return Links(self.room.impulse_responses())
        if self.matrix is not None:
            return Links.of_gains(stored.read_gains(self.matrix))
        model = self.geometry or self.colours
        return Links.of_gains(np.eye(emitters) if model is None else model.gains())

    def _cir_links(self, cir: Cir, emitters: int, band_hz: Reals, rate_hz: float) -> Links:
        interval_s = None if self.cir_step_ns is None else self.cir_step_ns * 1e-9
        read = partial(stored.read_links, interval_s=interval_s, band_hz=band_hz, rate_hz=rate_hz)
        if isinstance(cir, stored.Response):
            return read(((cir,),))
        if isinstance(cir, Pattern | tuple):
            return read(cir.files() if isinstance(cir, Pattern) else cir)
        if not _has_files(cir):
            return scenario_links(str(cir), emitters)
        if not Path(cir).suffix:
            hint = suggestion(str(cir), scenarios())
            raise FieldError(
                "cir", f"must be a scenario or a file with an extension, got {shown(str(cir))}; {hint}"
            )
        return read(((Path(cir),),))


def read_channel(path: str | os.PathLike[str]) -> Channel:
    """The channel in a TOML file. The files that it names are relative to that file's folder."""
    channel, folder = read_model(path, Channel), Path(path).absolute().parent
    named = {"cir": channel.cir, "matrix": channel.matrix}
    return channel.replace(**{name: stored.within(folder, value) for name, value in named.items() if value})
