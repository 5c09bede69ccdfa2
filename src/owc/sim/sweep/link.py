"""One link of a sweep, and the counting of a frame's errors."""

import hashlib
import json
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field

from owc._base.arrays import Array
from owc._base.model import Model
from owc.channel import Channel, PixelChannel
from owc.phy.fixed.model import BitTrueModel
from owc.phy.transmitter.frames import SentFrame
from owc.sim.sweep.axes import SnrAxis
from owc.sim.sweep.counts import Counts, Method


class Receiver(Model):
    """How the frames are received."""

    synchronisation: Literal["ideal", "real"] = "ideal"
    detector: str | None = None
    iterations: int = Field(20, ge=0, le=10_000)
    coded: bool = True
    """If not, errors are counted before the decoder, and a symbol stands for a block."""
    fast: bool = True
    """Whether ideal synchronisation may stay in the frequency domain."""

    @property
    def is_real(self) -> bool:
        """Whether the receiver is told nothing."""
        return self.synchronisation == "real"


@dataclass(frozen=True, eq=False)
class Link:
    """All but the SNR. It names no file, so any worker can run it."""

    settings: Model
    channel: Channel | PixelChannel
    receiver: Receiver
    air: str | None = None
    """The air interface, if the sweep names it."""
    model: BitTrueModel | None = None
    snr_axis: SnrAxis = "nominal"

    @cached_property
    def digest(self) -> str:
        """Differs whenever a setting, or the content of a file behind one, does.

        Stored states hold it. So it covers only what was set, and a later release may add settings. The last
        digits of a room's taps differ from one processor to the next, and are left out.
        """
        return self.exact_digest(_with_rounded_taps)

    def exact_digest(self, changed: Callable[[Any], Any] = lambda values: values) -> str:
        """The same with every digit, as version 1 of the state holds it."""
        parts = [
            each.model_dump(mode="json", exclude_unset=True)
            for each in (self.settings, self.channel, self.receiver, *filter(None, [self.model]))
        ]
        axis = [] if self.snr_axis == "nominal" else [{"snr_axis": self.snr_axis}]
        text = json.dumps([*map(changed, parts), *filter(None, [self.air]), *axis], sort_keys=True)
        return hashlib.sha256(text.encode()).hexdigest()

    def __hash__(self) -> int:
        return hash(self.digest)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Link) and self.digest == other.digest


def _with_rounded_taps(values: Any) -> Any:
    if isinstance(values, list):
        return [*map(_with_rounded_taps, values)]
    if not isinstance(values, dict):
        return values
    rounded = {key: each if key == "taps" else _with_rounded_taps(each) for key, each in values.items()}
    if values.get("taps") is not None:
        peak = np.abs(values["taps"]).max() or 1
        rounded["taps"] = [
            f"{peak:.6e}",
            *np.rint(1e7 * np.divide(values["taps"], peak)).astype(int).tolist(),
        ]
    return rounded


@dataclass(frozen=True, eq=False)
class Passage:
    """One frame on its way. What counting does not need is made only when called for."""

    frame: Callable[[], SentFrame]
    sent: Mapping[str, Array]
    received: Mapping[str, Array]
    """`symbol_llrs`, `llrs` and `decoded`, also after `index_`, as far as the receiver got."""
    capture: Callable[[], Array]
    delivered: bool = True
    """False if the whole receiver withheld the payload."""

    def counts(self, method: Method, *, coded: bool) -> Counts:
        """Its errors. Where the receiver has no bits, it is taken to guess zeros."""
        streams = [prefix for prefix in ("", "index_") if f"{prefix}scrambled" in self.sent]
        lost = any(f"{prefix}symbol_llrs" not in self.received for prefix in streams)
        raw = [self.sent[f"{prefix}symbol_bits"] for prefix in streams]
        if not lost:
            signs = [self.received[f"{prefix}symbol_llrs"] < 0 for prefix in streams]
            raw = [
                np.not_equal(each, bits.view(bool), out=each) for each, bits in zip(signs, raw, strict=True)
            ]
        if coded:
            blocks = [self.sent[f"{prefix}scrambled"] for prefix in streams]
            if not lost:
                blocks = [
                    self.received[f"{each}decoded"] ^ bits for each, bits in zip(streams, blocks, strict=True)
                ]
            wrong = np.concatenate(blocks)
        else:
            wrong = np.concatenate(raw, axis=1)
        errors = np.bitwise_count(np.packbits(wrong, axis=1)).sum(axis=1, dtype=np.int32)
        seen = (
            (0, 0)
            if lost
            else (sum(each.size for each in raw), sum(int(np.count_nonzero(each)) for each in raw))
        )
        failed = lost or bool(errors.any()) or (coded and not self.delivered)
        return Counts.of_frame(method, errors, wrong.shape[1], seen, failed=failed, lost=lost)


class Simulator(ABC):
    """A link made ready. Making one refuses whatever cannot run."""

    frame: SentFrame
    """Every frame has this one's size."""
    above_nominal_db = 0.0
    """The SNR on the link's axis less the nominal SNR, which `send` and `method` take."""

    @abstractmethod
    def send(self, snr_db: float, rng: np.random.Generator) -> Passage:
        """One frame of random payload."""

    @abstractmethod
    def method(self, snr_db: float) -> Method:
        """How `send` goes about it."""
