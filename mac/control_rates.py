"""The frames and times that belong to each control rate."""

from dataclasses import dataclass
from functools import lru_cache
from math import log2

from owc.numerology import Profile
from owc.phy import Settings, make_probe
from owc.phy.air.led.transmitter import largest_frame, make_mac_frame
from owc.phy.coding.blocks import bytes_in_blocks
from owc.phy.frame import padding_factors
from owc.phy.header import REFERENCE_SYMBOLS

BLOCK = 960
DATA_OVERHEADS = 14
"""A frame's data lasts at most this many times what comes before it in a basic frame."""
TIME_UNIT_OVERHEADS = 16
_LEAST_PROBE_SYMBOLS = 32
_PROBE_CONTROLS = 4
"""A probe's symbols last at least this many times its preamble and header."""


# spec: MAC-FRAMES, LATENCY
@dataclass(frozen=True, eq=False)
class RateFormat:
    """Those of one control rate."""

    basic: Settings
    """For a frame that needs no feedback: 1 bit at rate 1/2 on the subcarriers that the header covers."""
    probe: Settings
    overhead_ns: int
    """Preamble, header and reference symbols of a basic frame."""

    @property
    def time_unit_ns(self) -> int:
        """The unit of all timers. It outlasts a full frame."""
        return TIME_UNIT_OVERHEADS * self.overhead_ns

    def room(self, loaded: Settings) -> int:
        """The most payload of a loaded frame with those settings, in octets."""
        data, table = make_mac_frame(b"", loaded).plan.data, loaded.numerology
        assert data
        symbol_ns = round(1e9 / table.symbol_rate_hz(loaded.cp))
        bits = DATA_OVERHEADS * self.overhead_ns * data.repetition.bits_per_symbol // symbol_ns
        blocks = bits // data.repetition.cost(data.code.n)
        return min(bytes_in_blocks(max(blocks, 2), BLOCK), largest_frame(loaded))


def rate_index(control_rate_hz: float, profile: Profile) -> int:
    """How often the highest control rate is halved to give this one. Index 0 is the fastest."""
    return round(log2(profile.control.rates_hz[0] / control_rate_hz))


def rate_formats(settings: Settings) -> dict[int, RateFormat]:
    """A station's control rates by index, fastest first. Settings that the MAC chooses are ignored."""
    kept = ("numerology", "profile", "cp", "precoding", "modulation_index")
    return _rate_formats(*((name, getattr(settings, name)) for name in kept))


@lru_cache(maxsize=16)
def _rate_formats(*kept: tuple[str, object]) -> dict[int, RateFormat]:
    base = Settings().replace(**dict(kept), block=BLOCK)
    numerology, header, rates = base.numerology, base.profile.header, {}
    for padding, rate_hz in padding_factors(numerology.sample_rate_hz, base.profile.control).items():
        covered = int(header.carriers * rate_hz / header.fft_size / numerology.spacing_hz)
        basic = base.replace(
            padding=padding, bits=1, highest_carrier=min(max(covered, 1), numerology.carriers)
        )
        parts = make_mac_frame(b"", basic).part_lengths()
        control = parts["preamble"] + parts["header"]
        symbol = make_probe(basic, reference_symbols=2).part_lengths()["reference"] // 2
        wanted = min(max(_PROBE_CONTROLS * control / symbol, _LEAST_PROBE_SYMBOLS), REFERENCE_SYMBOLS[-1])
        probe = base.replace(
            padding=padding, reference_symbols=min(n for n in REFERENCE_SYMBOLS if n >= wanted)
        )
        overhead_ns = round(1e9 * (control + parts["reference"]) / numerology.sample_rate_hz)
        rates[rate_index(rate_hz, base.profile)] = RateFormat(basic, probe, overhead_ns)
    return dict(sorted(rates.items()))
