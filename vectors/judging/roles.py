"""What a stage is in the air interface, and the settings that shape it. Other stages have no role."""

from dataclasses import dataclass, replace
from typing import TypeVar, cast

from owc.numerology import Profile
from owc.phy import Frame, PictureFrame
from owc.phy.carriers import CarrierMap, carrier_map
from owc.phy.coding.codes import LdpcCode, Rate, ldpc_code
from owc.phy.loading import Loading, uniform_loading
from owc.phy.plan import Part, header_carriers
from owc.phy.repetition import Repetition
from owc.vectors.manifest import Vector

T = TypeVar("T")

_CODING = ("payload", "blocks", "scrambled", "encoded", "codewords", "symbol_bits")
_MAPPING = ("labels", "points", "rotated", "precoded", "carriers")
_SYMBOLS = ("spectrum", "symbols", "data")


@dataclass(frozen=True, eq=False)
class Role:
    """`name` is that of the data's stage with the same job: `header_points` has the role `points`."""

    name: str
    profile: Profile
    frame: Frame | None = None
    code: LdpcCode | None = None
    seed: int | None = None
    """Of the scrambler."""
    repetition: Repetition | None = None
    carriers: CarrierMap | None = None
    fft_size: int = 0
    prefix: int = 0
    padding: int = 0

    @property
    def mapping(self) -> CarrierMap:
        """The carriers, for a role that must have them."""
        return needed(self.carriers)


def needed(setting: T | None) -> T:
    """A setting of a role. Without it, the hypothesis or inverse that asked steps aside."""
    if setting is None:
        raise ValueError("the stage's role lacks a setting")
    return setting


def frame_roles(frame: Frame) -> dict[str, Role]:
    """The roles in a frame, by stage. The steps of a mode other than `dco` have none but its `data`."""
    plan, profile = frame.plan, frame.plan.profile
    prefix = frame.numerology.prefix_samples(frame.header.prefix)
    body = Role("", profile, frame, fft_size=frame.numerology.fft_size, prefix=prefix)
    control = replace(
        body,
        code=ldpc_code("1/2", 168),
        seed=profile.header.scrambler_seed,
        carriers=header_carriers(profile, frame.header.precoding),
        fft_size=profile.header.fft_size,
        prefix=profile.control.prefix * (1 + frame.padding),
        padding=frame.padding,
    )

    def named(role: Role, names: tuple[str, ...], before: str = "") -> dict[str, Role]:
        return {before + name: replace(role, name=name) for name in names}

    def of(part: Part) -> Role:
        shaping = {"code": part.code, "repetition": part.repetition, "carriers": part.carriers}
        return replace(body, seed=part.scrambler_seed, **shaping)  # type: ignore[arg-type]

    roles = {
        **named(body, ("frame", "waveform", "reference_carriers")),
        **named(body, _SYMBOLS, "reference_"),
        **named(control, ("preamble_sequence", "preamble_parts")),
        **named(control, ("header_fields", "header_symbol_bits")),
        **named(control, ("checked", "scrambled", *_MAPPING, "spectrum", "symbols"), "header_"),
        "header_codeword": replace(control, name="encoded"),
        "preamble": replace(control, name="slowed"),
        "header": replace(control, name="slowed"),
    }
    if plan.table:
        roles |= named(of(plan.table), _CODING + _MAPPING + _SYMBOLS, "table_")
    if plan.data and plan.mode.name == "dco":
        roles |= named(of(plan.data), _CODING + _MAPPING + _SYMBOLS)
    elif plan.data:
        roles |= named(of(plan.data), _CODING) | {"data": replace(of(plan.data), name="mode_data")}
    return roles


def picture_roles(frame: PictureFrame) -> dict[str, Role]:
    """The roles in a frame of pictures: those of the stages that it shares with a waveform."""
    part = frame.plan.data
    role = Role("", frame.plan.profile, None, part.code, part.scrambler_seed, part.repetition, part.carriers)
    return {name: replace(role, name=name) for name in _CODING + _MAPPING if name != "precoded"}


def block_roles(vector: Vector) -> dict[str, Role]:
    """The roles in the vector of a single block, by stage."""
    told, stages, profile = vector.manifest.parameters, vector.stages, vector.manifest.profile
    role = Role("", profile)

    def unloaded(bits: int, count: int) -> CarrierMap:
        return carrier_map(uniform_loading(bits, 1, count), profile, precoded=False, pilots=False)

    match told.get("block_name"):
        case "crc":
            return {"checked": replace(role, name="checked")}
        case "qam":
            carriers = unloaded(int(told["bits"]), stages["labels"].size)
            return {"points": replace(role, name="constellation", carriers=carriers)}
        case "fdzp":
            role = replace(role, padding=int(told["padding"]))
        case "scrambler":
            role = replace(role, seed=int(told["seed"]))
        case "ldpc":
            role = replace(role, code=ldpc_code(cast(Rate, told["rate"]), int(told["block"])))
        case "rotation":
            role = replace(role, carriers=unloaded(2, stages["points"].shape[1]))
        case "interleaving" | "precoding":
            loading = Loading(bits=stages["carrier_bits"].tolist())
            role = replace(role, carriers=carrier_map(loading, profile, precoded=True))
        case "blocks":
            pass
        case _:
            return {}
    return {name: replace(role, name=name) for name in stages if name not in vector.manifest.given}
