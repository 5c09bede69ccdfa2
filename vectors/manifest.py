"""What a vector says about itself: the file manifest.json in its folder."""

import hashlib
import math
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from owc._base.aliases import with_released_members
from owc._base.arrays import Array
from owc._base.errors import OwcError
from owc._base.model import FieldError, Model, Versioned, shown, suggestion
from owc.files import Annotation
from owc.numerology import Numerology, Profile, get_profile
from owc.phy import Frame, Header, Loading, PictureFrame
from owc.phy.air.interface import WholeFile
from owc.phy.air.led.plan import FramePlan
from owc.phy.air.pictures.plan import PicturePlan
from owc.phy.air.profiled.profile import FrameProfile
from owc.phy.air.registry import stored_air
from owc.phy.coding.scrambler import shift_register
from owc.phy.fixed.model import BitTrueModel
from owc.phy.header import pack_header, unpack_header
from owc.phy.mapping.loading import uniform_loading
from owc.phy.modes.registry import led_mode, mode_with_id
from owc.phy.steps import Kind, Step
from owc.phy.transmitter.frames import SentFrame
from owc.vectors.judging.comparing import Gauge

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.-]*$", max_length=100)]
"""Safe as the name of a file or folder."""

EXACT_KINDS = ("octets", "bits", "labels")
RELATIVE_TOLERANCE = 1e-9
"""Of a stage's peak. FFT builds differ by a millionth of that."""
_PROJECTIONS = 4
_HEADROOM = 1.01
"""With it, the peak has a code of its own at 8 bits."""

VectorKind = Literal["tx", "block", "rx", "decoder", "negative"]
Freedom = Literal["gain", "delay", "scale", "magnitude"]


@with_released_members
class Encoding(Model):
    """How the numbers in a file stand for a stage's values. Octets, bits and labels are always as they are.

    >>> Encoding(bits=12, full_scale=2).lsb, Encoding(bits=12, full_scale=2, signed=False).lsb
    (0.0009765625, 0.00048828125)
    """

    bits: int | None = Field(
        None, ge=2, le=64, description="The width of whole codes. Absent for floating point."
    )
    full_scale: float | None = Field(
        None,
        gt=0,
        description="The value of the code after the largest, or in floating point of the number 1.",
    )
    signed: bool = Field(True, description="Codes cover -full_scale to full_scale, or else 0 to full_scale.")

    @property
    def lsb(self) -> float:
        """The value of the number 1 in a file."""
        return float((self.full_scale or 1) / (2 ** (self.bits - self.signed) if self.bits else 1))


class StageInfo(Model):
    """One stage of a vector."""

    name: Name
    kind: Kind
    axes: tuple[str, ...]
    shape: tuple[Annotated[int, Field(ge=0)], ...]
    section: str = Field(description="Where docs/air-interface.md defines the stage, or what it estimates.")
    inputs: tuple[str, ...] = Field((), description="The stages that it is made from.")
    digest: str | None = Field(
        None, description="For exact kinds: SHA-256 of the values as little-endian 16-bit words, row-major."
    )
    peak: float | None = Field(None, description="For other kinds: the largest real or imaginary magnitude.")
    tolerance: float | None = Field(
        None,
        description="For other kinds: the largest error of a float64 result. For a receiver's stage it "
        "allows for the noise, and holds once what is `free` has been taken out.",
    )
    free: tuple[Freedom, ...] = Field(
        (),
        description="What a receiver may choose: a real gain, each symbol's delay, a positive scale, or all but the sign.",
    )
    saturation: float | None = Field(
        None,
        gt=0,
        description="For LLRs among which the small ones matter: no export needs a larger full scale.",
    )
    encoding: Encoding = Field(default_factory=Encoding, description="The scale of the numbers in its file.")
    fingerprint: tuple[float, ...] | None = Field(
        None,
        description="For other kinds: sums of the values under fixed signs, which pin a stage without its file.",
    )
    file: Name | None = Field(None, description="Absent where only the pin is stored.")
    sha256: str | None = Field(None, description="Of that file.")

    @property
    def is_exact(self) -> bool:
        """Whether the stage is whole numbers, which must match exactly."""
        return self.kind in EXACT_KINDS

    @property
    def is_bit_true(self) -> bool:
        """Whether the stage is a bit-true model's words, which must match code for code."""
        return self.tolerance == 0 and bool(self.peak and self.encoding.bits)

    def completed(self, encoding: Encoding) -> Encoding:
        """`encoding` as it applies here. Codes without a full scale get the least power of two that fits."""
        if self.is_exact:
            return Encoding()
        if encoding.bits is None or encoding.full_scale:
            return encoding
        # Below 8 bits the top code lies further down.
        headroom = max(_HEADROOM, 1 / (1 - 2.0 ** (0.5 - encoding.bits - (not encoding.signed))))
        full_scale = 2.0 ** math.ceil(math.log2(headroom * (self.peak or 0.5)))
        return encoding.replace(full_scale=min(full_scale, self.saturation or math.inf))

    @classmethod
    def describing(cls, step: Step, values: Array, **more: Any) -> Self:
        """The entry for a step's result. `more` are further fields."""
        pin: dict[str, Any]
        if step.kind in EXACT_KINDS:
            pin = {"digest": digest(values)}
        else:
            peak = float(f"{np.abs(as_reals(values)).max(initial=0):.10g}")
            pin = {
                "peak": peak,
                "tolerance": float(f"{RELATIVE_TOLERANCE * peak:.2g}"),
                "fingerprint": fingerprint(values),
            }
        where = {"axes": step.axes, "shape": values.shape, "section": step.section, "inputs": step.inputs}
        return cls(name=step.name, kind=step.kind, **where, **pin | more)


class FrameInfo(Model):
    """With the profile and the stage `payload`, all that a transmitter needs to make the frame."""

    numerology: Numerology
    padding: int = Field(ge=0)
    modulation_index: float = Field(gt=0)
    comb_offset: int = Field(0, ge=0, le=7, description="As in the header, except in a probe.")
    header: Header
    loading: Loading | None = Field(None, description="Absent when the header says `uniform`.")

    @classmethod
    def describing(cls, frame: Frame) -> Self:
        """The description of a frame."""
        return cls(
            numerology=frame.numerology,
            padding=frame.padding,
            modulation_index=frame.modulation_index,
            comb_offset=frame.comb_offset,
            header=asdict(frame.header),
            loading=None if frame.header.loading == "uniform" else frame.plan.loading,
        )

    def frame(self, profile: Profile, payload: bytes) -> Frame:
        """The inverse of `describing`."""
        header = unpack_header(pack_header(self.header))
        loading = self.loading or uniform_loading(
            header.loading_value, header.lowest_carrier, header.highest_carrier
        )
        plan = FramePlan(header, profile, led_mode(mode_with_id(header.mode)), loading)
        plan.check()
        return Frame(plan, payload, self.numerology, self.padding, self.modulation_index, self.comb_offset)


class PictureInfo(Model):
    """The same for a frame of pictures."""

    header: Header = Field(description="That of the frame's first picture.")
    pixel_rows: int = Field(ge=1)
    pixel_columns: int = Field(ge=1)

    @classmethod
    def describing(cls, frame: PictureFrame) -> Self:
        """The description of a frame."""
        display = frame.plan.options.model_dump(include={"pixel_rows", "pixel_columns"})
        return cls(header=asdict(frame.header), **display)

    def frame(self, profile: Profile, payload: bytes) -> PictureFrame:
        """The inverse of `describing`."""
        header, display = unpack_header(pack_header(self.header)), self.model_dump(exclude={"header"})
        return PictureFrame(PicturePlan.of(header, profile, **display), payload)


class AirInfo(Model):
    """The same for a frame of any other air interface."""

    name: str
    settings: dict[str, Any]

    @classmethod
    def describing(cls, frame: WholeFile) -> Self:
        """The description of a frame."""
        is_profile = isinstance(frame.settings, FrameProfile)
        return cls(name=frame.name, settings=frame.settings.model_dump(mode="json", exclude_none=is_profile))

    def frame(self, profile: Profile, payload: bytes) -> SentFrame:
        """The inverse of `describing`."""
        air, settings = stored_air(self.name, self.settings)
        return air.frames(payload, settings)[0]


class SceneInfo(Model):
    """A frame and its way to a receiver, from which a user's receive vector is made again."""

    frame: FrameInfo
    payload: str = Field(pattern="^([0-9a-f]{2})*$", description="In hexadecimal.")
    channel: dict[str, Any] = Field(description="The channel's settings, with its optical path spelt out.")


def description(frame: SentFrame) -> dict[str, Any]:
    """The fields of a manifest from which `Manifest.sent_frame` makes the frame again."""
    if isinstance(frame, Frame):
        return {"frame": FrameInfo.describing(frame), "profile": frame.plan.profile}
    if isinstance(frame, PictureFrame):
        return {"pictures": PictureInfo.describing(frame), "profile": frame.plan.profile}
    assert isinstance(frame, WholeFile)
    return {"air": AirInfo.describing(frame), "profile": get_profile()}


class Manifest(Versioned):
    """A conformance vector of owc. One that uses nothing of version 2 is written as version 1."""

    newest_version: ClassVar[int] = 2

    id: Name
    kind: VectorKind
    mode: str
    summary: str
    hunts: str = Field(description="Its purpose: the fault that it is meant to catch.")
    sets: tuple[Name, ...] = Field((), description="The named sets that it belongs to, such as smoke.")
    requirements: tuple[str, ...] = Field(description="The entries of the register that it depends on.")
    profile: Profile
    frame: FrameInfo | None = Field(None, description="For a transmit vector: the frame to make.")
    pictures: PictureInfo | None = Field(None, description="In place of `frame`, in a picture mode.")
    air: AirInfo | None = Field(
        None, description="In place of `frame`, in any other air interface. A frame profile is given in full."
    )
    model: BitTrueModel | None = Field(
        None, description="The bit-true model that made the stages, if they are not in floating point."
    )
    scene: SceneInfo | None = Field(None, description="For a user's receive vector: what was sent, and how.")
    parameters: dict[str, int | float | str] = Field(
        default_factory=dict, description="What else an implementation is told."
    )
    given: tuple[Name, ...] = Field(description="The stages that an implementation is handed.")
    required: tuple[Name, ...] = Field(description="The stages that it must produce at least.")
    expected: Literal["delivered", "rejected"] | None = Field(
        None, description="For a receiver: whether it must deliver the stage `payload`, or deliver nothing."
    )
    stages: tuple[StageInfo, ...] = Field(min_length=1)

    def stage(self, name: str) -> StageInfo:
        """The entry of a stage."""
        for stage in self.stages:
            if stage.name == name:
                return stage
        names = [stage.name for stage in self.stages]
        raise OwcError(f"{self.id} has no stage {shown(name)}; {suggestion(name, names)}")

    def sent_frame(self, payload: bytes = b"") -> SentFrame | None:
        """The frame of a transmit vector."""
        described = self.frame or self.pictures or self.air
        return described.frame(self.profile, payload) if described else None

    @model_validator(mode="after")
    def _names_are_stages(self) -> Self:
        for name in self.given + self.required:
            self.stage(name)
        if self.kind == "tx" and not (self.frame or self.pictures or self.air):
            raise FieldError("frame", "is required in a transmit vector")
        return self


@dataclass(frozen=True, eq=False)
class Vector:
    """A manifest and the values of its stages."""

    manifest: Manifest
    stages: dict[str, Array]
    steps: Sequence[Step] = ()
    """What makes each stage from earlier ones. Only transmit and block vectors have them."""
    annotations: Sequence[Annotation] = ()
    """The parts of its waveform or capture."""
    gauges: Mapping[str, Gauge] = field(default_factory=dict)
    """What measures the loss in each of a receiver's stages."""
    ideal: "Vector | None" = None
    """For a bit-true model's vector: the same in floating point."""


def as_reals(values: Array) -> Array:
    """The values in one row of float64, a complex one as its real and then its imaginary part."""
    flat = np.ascontiguousarray(values, complex if np.iscomplexobj(values) else float).ravel()
    return flat.view(float)


def digest(values: Array) -> str:
    """The pin of a stage of whole numbers."""
    return hashlib.sha256(np.ascontiguousarray(values, "<u2").tobytes()).hexdigest()


def fingerprint(values: Array) -> tuple[float, ...]:
    """The pin of a stage of samples. An error in one sample moves every sum by as much."""
    reals = as_reals(values)
    signs = 1.0 - 2 * shift_register(0x5A5A5A, (23, 18), _PROJECTIONS * len(reals)).reshape(_PROJECTIONS, -1)
    return tuple(round(float(total), 11) + 0.0 for total in (signs * reals).sum(axis=1))
