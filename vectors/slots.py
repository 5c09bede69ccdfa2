"""Block vectors of slots: a user's share, its light in the uplink, and the downlink."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from owc._base.arrays import Array
from owc.numerology import Profile
from owc.phy import Loading, Settings
from owc.phy.multiuser.slot import Share, Slot
from owc.phy.steps import Step
from owc.vectors.assembly import example_octets, known
from owc.vectors.blocks import Block, block_case, example_points
from owc.vectors.case import Case

_CODING: dict[str, Any] = {"rate": "1/2", "block": 960, "reference_symbols": 4, "scrambler_seed": 15}
_GAPS = np.array([0] * 6 + [6] * 4 + [0] * 5 + [9] * 12 + [0] * 3 + [3] * 14, np.uint16)
"""One pilot's place is in a gap, and the other is loaded."""


def slot_cases(profile: Profile) -> Iterator[Case]:
    """All are on the numerology 10MHz."""
    common = Settings(numerology="10MHz", profile=profile)
    return (block_case(block, profile) for block in (*_shares(common), _downlink(common)))


def _shares(common: Settings) -> Iterator[Block]:
    band = {"lowest_carrier": 9, "highest_carrier": 30, "bits": 8}
    first, second = {"layers": 3, "layer": 2, "symbols": 24}, {"layers": 2, "layer": 1, "symbols": 26}
    header = {"sequence": 0x1234, "file_check": 0x0456}
    # fmt: off
    yield _share("share", "", "One user's share of a 10MHz slot, at rate 1/2 with K = 960 and R = 4",
                 "The signs of another layer, or reference symbols outside the share's band", common, first | band)
    yield _share("share", "copies", "A share with two copies of each bit, and a symbol to spare",
                 "A capacity that ignores the copies, or filler that does not start afresh",
                 common, second | band | {"bits": 9, "copies": 2, "symbols": 22})
    yield _share("share", "gaps", "A share with gaps in its loading, at rate 2/3 with R = 2",
                 "Reference symbols that skip the gaps, or a pilot in a gap",
                 common, second | {"rate": "2/3", "reference_symbols": 2, "symbols": 18})
    yield _share("uplink", "", "A user's whole light in a slot of three layers",
                 "A header that describes the share and not the slot, or a share that is scaled by the slot's band",
                 common, first | band | header)
    yield _share("uplink", "short-payload", "The same with a payload that fills a third of one of its two blocks",
                 "Too few blocks, or a CRC before the padding", common, second | band | header, length=40)
    # fmt: on


def _share(
    name: str,
    variant: str,
    summary: str,
    purpose: str,
    common: Settings,
    told: dict[str, Any],
    length: int | None = None,
) -> Block:
    """Without `bits`, the loading is a given stage."""
    told = told | {key: told.get(key, value) for key, value in _CODING.items()}
    slot = _slot(common, told)
    own = {
        key: told[key]
        for key in ("lowest_carrier", "highest_carrier", "bits", "rate", "copies")
        if key in told
    }
    loading = {} if "bits" in told else {"loading": Loading(bits=_GAPS.tolist())}
    share = Share(settings=common.replace(**own, **loading), layer=told["layer"])
    steps = [
        *([known("carrier_bits", _GAPS, "labels", ("carrier",), "9")] if loading else []),
        known("payload", example_octets(length or slot.capacity(share)), "octets", ("octet",), "6.1"),
    ]
    light = Step(
        "light", ("payload",), partial(_uplink, slot, share), "real", ("sample",), "17.2", ("SLOT", "FDMA")
    )
    return Block(
        name, variant, summary, purpose, steps + ([light] if name == "uplink" else slot.steps(share)), told
    )


def _slot(common: Settings, told: dict[str, Any]) -> Slot:
    shape = {key: told[key] for key in ("symbols", "layers", "reference_symbols")}
    return Slot(settings=common, **shape, number=told.get("sequence", 0), label=told.get("file_check", 0))


def _uplink(slot: Slot, share: Share, payload: Array) -> Array:
    return slot.uplink(share, payload.astype(np.uint8).tobytes())


def _downlink(common: Settings) -> Block:
    told = {"symbols": 12, "sequence": 5, "file_check": 0x0301, "bits": 4} | _CODING
    slot = _slot(common, told | {"layers": 2})
    shares = [Share(settings=common.replace(bits=told["bits"]), layer=layer) for layer in range(slot.layers)]

    def light(payloads: Array, weights: Array) -> Array:
        return slot.downlink(shares, [row.astype(np.uint8).tobytes() for row in payloads], weights)

    payloads = example_octets(slot.layers * slot.capacity(shares[0])).reshape(slot.layers, -1)
    weights = example_points(common.carriers, 3 * slot.layers).reshape(common.carriers, 3, slot.layers)
    return Block(
        "downlink",
        "",
        "A whole 10MHz slot from three emitters, with two layers on all carriers, at rate 1/2 with K = 960 and R = 4",
        "A wrong slot header, weights that miss the reference symbols, or a scale for each emitter",
        [
            known("payloads", payloads, "octets", ("layer", "octet"), "17.1"),
            known("weights", weights, "complex", ("carrier", "emitter", "layer"), "17.3"),
            Step(
                "light",
                ("payloads", "weights"),
                light,
                "real",
                ("sample", "emitter"),
                "17.3",
                ("SLOT", "JOINT-TRANSMISSION"),
            ),
        ],
        told,
    )
