"""The runs of steps that the header, the loading table and the data share."""

from collections.abc import Callable

from owc._base.arrays import Array, Bits, Llrs
from owc.numerology.profile import Profile
from owc.phy.blocks import to_blocks
from owc.phy.carriers import CarrierMap, to_points
from owc.phy.coding.decoder import decode
from owc.phy.coding.encoder import encode, puncture
from owc.phy.coding.scrambler import scramble
from owc.phy.interleaving import to_labels
from owc.phy.ofdm import hermitian, inverse_transform, with_prefix
from owc.phy.plan import Part
from owc.phy.precoding import precode
from owc.phy.repetition import combine, repeat
from owc.phy.steps import Step

BLOCKS = ("block", "bit")
CELLS = ("symbol", "carrier")
SAMPLES = ("symbol", "sample")


def decoded_blocks(
    symbol_llrs: Llrs, part: Part, profile: Profile, iterations: int, stages: dict[str, Array]
) -> Bits:
    """From LLRs of `symbol_bits` back to `blocks`. What lies between is put into `stages`."""
    llrs = combine(symbol_llrs, part.repetition).reshape(-1, part.code.n)
    decoded = decode(part.code, llrs, iterations).bits
    stages.update(symbol_llrs=symbol_llrs, llrs=llrs, decoded=decoded)
    return scramble(decoded, part.scrambler_seed, profile.scrambler.taps)


# fmt: off

# spec: DATA-CODING
def coding_steps(part: Part, profile: Profile) -> list[Step]:
    """From `payload` to `symbol_bits`."""
    code = part.code
    return [
        Step("blocks", ("payload",), lambda payload: to_blocks(payload[: part.length], code.k, profile.payload_crc),
             "bits", BLOCKS, "6.1", ("BLOCKS", "CRC-BLOCK", "CRC-PAYLOAD")),
        Step("scrambled", ("blocks",), lambda bits: scramble(bits, part.scrambler_seed, profile.scrambler.taps),
             "bits", BLOCKS, "6.2", ("SCRAMBLER",)),
        Step("encoded", ("scrambled",), lambda bits: encode(code, bits),
             "bits", BLOCKS, "6.3", ("DATA-CODING", "LDPC-CODES")),
        Step("codewords", ("encoded",), lambda bits: puncture(code, bits),
             "bits", BLOCKS, "6.4", ("LDPC-PUNCTURING",) if code.n < code.mother_n else ()),
        Step("symbol_bits", ("codewords",), lambda bits: repeat(bits, part.repetition, profile.scrambler),
             "bits", ("symbol", "bit"), "6.5", ("FILLER", *(["REPETITION"] if part.repetition.copies > 1 else []))),
    ]


def carrier_steps(carriers: CarrierMap, source: str = "symbol_bits") -> list[Step]:
    """From the first bits of each row of `source` to `carriers`."""
    kinds = sorted({"QAM-ODD" if bits > 1 and bits % 2 else "QAM-EVEN" for bits in set(carriers.bits.tolist()) - {0}})
    axes = with_emitters(CELLS, carriers.streams)

    def on_columns(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
        return lambda stage: carriers.shaped(function(stage.reshape(len(stage), -1)))

    precoding = [
        Step("precoded", ("rotated",), on_columns(lambda points: precode(points, carriers.groups)),
             "complex", axes, "7.4", ("PRECODING",)),
    ]
    return [
        Step("labels", (source,), on_columns(lambda bits: to_labels(bits, carriers.bits, carriers.order)),
             "labels", axes, "7.1", ("INTERLEAVING", *(["MIMO-CODING"] if carriers.streams > 1 else []))),
        Step("points", ("labels",), on_columns(lambda labels: to_points(labels, carriers)),
             "complex", axes, "7.2", ("QAM-ORDERS", *kinds, *(["PILOTS"] if carriers.is_pilot.any() else []))),
        Step("rotated", ("points",), on_columns(lambda points: points * carriers.rotation),
             "complex", axes, "7.3", ("ROTATION",)),
        *(precoding if carriers.precoded else []),
        Step("carriers", ("precoded" if carriers.precoded else "rotated",),
             on_columns(lambda points: points * carriers.amplitude),
             "complex", axes, "7.5", ("POWER", *(["SPATIAL-MULTIPLEXING"] if carriers.streams > 1 else []))),
    ]


def transform_steps(fft_size: int, emitters: int = 1, source: str = "carriers") -> list[Step]:
    """From carriers to `symbols`."""
    return [
        Step("spectrum", (source,), lambda carriers: hermitian(carriers, fft_size),
             "complex", with_emitters(("symbol", "bin"), emitters), "8.1", ("HERMITIAN",)),
        Step("symbols", ("spectrum",), inverse_transform,
             "real", with_emitters(SAMPLES, emitters), "8.2", ("IFFT", "OFDM-CHAIN")),
    ]


def prefix_step(prefix: int, emitters: int = 1, source: str = "symbols") -> Step:
    """From symbols to `data`."""
    return Step("data", (source,), lambda symbols: with_prefix(symbols, prefix),
                "real", with_emitters(SAMPLES, emitters), "8.3", ("CYCLIC-PREFIX", "NUMEROLOGY"))


def symbol_steps(fft_size: int, prefix: int, emitters: int = 1) -> list[Step]:
    """From `carriers` to `data`."""
    return [*transform_steps(fft_size, emitters), prefix_step(prefix, emitters)]


def with_emitters(axes: tuple[str, ...], emitters: int) -> tuple[str, ...]:
    """A stage has a last axis of emitters only if there are several."""
    return axes if emitters == 1 else (*axes, "emitter")
