"""A replica of a link: its response, nonlinearity, noise and interference. survey.py measures it."""

from dataclasses import dataclass, replace

import numpy as np

from owc._base.arrays import Complexes, Reals
from owc.phy.adaptation.converter import Converter
from owc.phy.receiver.nonlinearity import Nonlinearity


@dataclass(frozen=True, eq=False)
class Replica:
    """Arrays run over subcarriers 1 to the highest that was measured."""

    noise_enhancement: Reals
    """As the reference symbols met it, with their own distortion."""
    without_distortion: Reals
    response: Complexes
    nonlinearity: Nonlinearity | None
    errors: Reals
    """(symbols, subcarriers): the power of each known symbol's error, against its subcarrier's mean."""
    converter: Converter | None = None
    disturbances: tuple[str, ...] = ()
    """The kinds that the receiver found in the frames."""
    strong_interference: tuple[Reals, ...] = ()
    """What stood out in each stretch of the capture, at the numerology's sample rate. Empty if nothing did in any."""
    weak_interference: Complexes | None = None
    """(symbols, subcarriers) that the receiver found beneath the known symbols."""
    tones: Reals | float = 0.0
    """The noise enhancement by the tones among both, on the few subcarriers that they hit hardest."""
    undone_db: float = 0.0
    """The receiver is taken to weaken the distortion by this much."""

    @property
    def has_interference(self) -> bool:
        """Whether there is any for a receiver to remove."""
        return bool(self.strong_interference) or self.weak_interference is not None

    def around_tones(self) -> "Replica":
        """With those tones as noise. Beneath dense constellations a receiver could not measure them well enough."""
        whole, rest = self.noise_enhancement + self.tones, self.without_distortion + self.tones
        return replace(self, noise_enhancement=whole, without_distortion=rest)

    def undone(self, undone_db: float) -> "Replica":
        """The link as it is for such a receiver."""
        alive = np.isfinite(self.without_distortion)
        own = np.subtract(
            self.noise_enhancement, self.without_distortion, out=np.zeros(len(alive)), where=alive
        )
        vector = self.without_distortion + own * 10 ** (-undone_db / 10)
        return replace(self, noise_enhancement=vector, undone_db=undone_db) if undone_db else self

    def distortion(self, sent: Complexes) -> Complexes:
        """What the link adds to (symbols, subcarriers) before its response, on all of its subcarriers."""
        sent = np.pad(sent, ((0, 0), (0, len(self.response) - sent.shape[1])))
        whole = self.nonlinearity.distortion(sent) if self.nonlinearity else np.zeros_like(sent)
        return whole * 10 ** (-self.undone_db / 20)

    def noise_for(self, amplitude: Reals) -> Reals:
        """`without_distortion`, for data whose subcarriers have these amplitudes."""
        gain = np.abs(self.response) ** 2
        rms = float(np.sqrt(2 * gain[: len(amplitude)] @ amplitude**2))
        further = self.converter.further_noise(rms) if self.converter else 0
        return np.asarray(self.without_distortion + 2 * further / np.where(gain > 0, gain, 1))
