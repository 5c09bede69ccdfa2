"""The proposal's own mode (proposal 5.1.5): adaptive OFDM with Hermitian symmetry, on a bias."""

from collections.abc import Mapping
from typing import Any

from owc._base.arrays import Complexes, Llrs, Reals
from owc.phy.frame import ofdm_steps
from owc.phy.modes.interface import Layout, LedMode
from owc.phy.receiver.decode import IndexDecoder
from owc.phy.receiver.equalise import Observation
from owc.phy.steps import Step


# spec: OFDM-CHAIN
class DcoOfdm(LedMode):
    """DC-biased optical OFDM. Several emitters, whether apart in space or in colour, each send a stream."""

    name = "dco"
    header_id = 0
    emitters = range(1, 9)
    multiplexed = True
    detectors = ("mmse", "zf")

    def steps(self, layout: Layout) -> list[Step]:
        return ofdm_steps(layout.carriers, layout.fft_size, layout.prefix, layout.emitters)

    def is_plain_ofdm(self) -> bool:
        return True

    def points(self, layout: Layout, observation: Observation) -> tuple[Complexes, Reals]:
        return observation.points(layout.carriers)

    def detect(
        self, layout: Layout, observation: Observation, detector: str, decode_index: IndexDecoder
    ) -> Llrs:
        return observation.soft_bits(layout.carriers, mmse=detector == "mmse")

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        small: dict[str, Any] = {"numerology": "10MHz"}
        sloping = {
            "bits": [max(12 - carrier // 3, 0) if carrier % 10 != 7 else 0 for carrier in range(1, 46)],
            "power": [1 + carrier % 5 / 4 for carrier in range(1, 46)],
        }
        grouped = {"bits": [0] * 5 + [8] * 11 + [6] * 16 + [3] * 11, "power": [1] * 16 + [2] * 27}
        three = small | {"emitters": 3, "loading": [grouped, sloping, {"bits": [4] * 20}]}
        return {
            **{
                name: {"numerology": name}
                for name in ("10MHz", "20MHz", "100MHz", "200MHz", "600MHz", "1000MHz")
            },
            **{f"bits-{bits:02}": small | {"bits": bits} for bits in range(1, 13) if bits != 2},
            **{
                f"rate-{rate.replace('/', '-')}-k{block}": small | {"rate": rate, "block": block, "bits": 10}
                for rate in ("1/2", "2/3", "5/6", "16/18", "20/21")
                for block in (960, 4320)
                if (rate, block) != ("1/2", 960)
            },
            "rate-1-6": small | {"rate": "1/6", "bits": 6},
            "copies-8": small | {"copies": 8, "rate": "5/6", "bits": 9},
            "short-prefix": small | {"cp": "short", "bits": 6},
            "padding-3": small | {"padding": 3, "bits": 6},
            "scrambler-seed": small | {"scrambler_seed": 5, "bits": 6},
            "band": small | {"lowest_carrier": 9, "highest_carrier": 30, "bits": 8},
            "peer": {"numerology": "20MHz", "peer": "10MHz", "bits": 8},
            "clipping": small | {"modulation_index": 0.4, "bits": 4},
            "precoding": small | {"precoding": True, "bits": 4},
            "loading": small | {"loading": sloping},
            "loading-groups": small | {"loading": grouped},
            "loading-stored": small | {"loading": grouped, "table_number": 9, "send_table": False},
            "emitters-2": small | {"emitters": 2, "bits": 8},
            "emitters-3-loading": three,
            "emitters-3-precoding": three | {"precoding": True, "modulation_index": 0.4},
            "emitters-8": small | {"emitters": 8, "reference_symbols": 2, "precoding": True},
            "comb": {"numerology": "20MHz", "bits": 8, "comb_spacing": 4, "comb_offset": 3},
            "loading-precoding": small | {"loading": grouped, "precoding": True},
        }


DCO = DcoOfdm()
