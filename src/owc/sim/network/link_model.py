"""A stand-in for the waveforms in long runs: each block fails with the chance that its carriers' SNRs predict."""

from functools import lru_cache

import numpy as np

from owc._base.arrays import Array, Integers, Reals
from owc._base.errors import OwcError
from owc.channel import Channel
from owc.mac import Heard, Transmission
from owc.mac.frames import read_blocks
from owc.mac.ladder import ladder, step_of
from owc.numerology import Numerology
from owc.phy import Header, Settings
from owc.phy.adaptation.control import control_rates
from owc.phy.adaptation.measurement import estimation_loss
from owc.phy.adaptation.thresholds import coded_snr
from owc.phy.coding.blocks import block_count, block_octets
from owc.phy.mapping.part import Part
from owc.sim.loop import is_plain, true_noise_enhancement
from owc.sim.network.medium import LightPath, Listener

HEADER_SNR_DB = 0.0
"""The effective SNR on its carriers from which a header is heard."""
_FADE_PARTS = 16
_SATURATION = 4
"""How sharply a constellation's information turns from Shannon's curve to its number of bits."""


class LinkModel:
    """No samples are made. It knows a light path and white noise, and receivers measure them exactly."""

    name = "link model"

    def carry(
        self, sent: Transmission, path: LightPath, start_ns: int, to: Listener, rng: np.random.Generator
    ) -> Heard | None:
        """See `Medium`. A frame has the deepest fade that touches it."""
        gain = path.gains(start_ns, sent.duration_ns, _FADE_PARTS).min()
        vector = _vector(path.resolved, sent.settings.numerology)
        return predict(sent, vector / gain**2, to, rng) if gain else None


def predict(sent: Transmission, vector: Reals, to: Listener, rng: np.random.Generator) -> Heard | None:
    """What is heard of a frame, given the noise enhancement on all carriers of its sender."""
    settings, plan, header = sent.settings, sent.frame.plan, sent.frame.header
    rate_hz = settings.control_rate_hz
    control = next(each for each in control_rates(vector, settings) if each.padding == sent.frame.padding)
    if control.snr_db < HEADER_SNR_DB or step_of(rate_hz, settings.profile) not in ladder(to.settings):
        return None
    measured = vector[: header.highest_carrier].copy()
    measured[: header.lowest_carrier - 1] = np.inf
    if plan.data is None:
        return Heard(header, rate_hz, noise_enhancement=measured)
    if header.loading == "stored" and to.tables.get(header.loading_value) != plan.loading:
        return Heard(header, rate_hz, failed_share=1)
    if plan.table and failing_blocks(plan.table, header, measured, rng).any():
        return Heard(header, rate_hz, (), 1, measured)
    failed = failing_blocks(plan.data, header, measured, rng)
    if not failed.any():
        return Heard(header, rate_hz, sent.messages, 0, measured, plan.loading)
    pieces = surviving_pieces(sent.frame.payload, header.block, failed)
    return Heard(header, rate_hz, *read_blocks(header, None, pieces), measured, plan.loading)


@lru_cache(maxsize=256)
def _vector(channel: Channel, numerology: Numerology) -> Reals:
    if channel.snr_db is None or not is_plain(channel.replace(led=channel.led.replace(cutoff_mhz=None))):
        raise OwcError(
            "the link model needs an SNR, and knows no effect but a light path, an LED's cutoff and white noise"
        )
    return true_noise_enhancement(channel, Settings(numerology=numerology))


def failing_blocks(part: Part, header: Header, vector: Reals, rng: np.random.Generator) -> Array:
    """Which blocks fail. The logarithm of their chance is linear in the information that the carriers hold."""
    order, width = part.carriers.order, header.highest_carrier - header.lowest_carrier + 1
    bits, share = part.carriers.bits[order], 2 * part.carriers.amplitude[order] ** 2
    snr = (
        part.repetition.copies
        * share
        / vector[order]
        / estimation_loss(share, width, header.reference_symbols)
    )
    poor, good = (_information(bits, coded_snr(part.code, bler)[bits]) for bler in (0.1, 0.001))
    decades = 1 + 2 * (_information(bits, snr) - poor) / (good - poor)
    return np.asarray(rng.random(block_count(part.length, part.code.k)) < 10 ** -np.clip(decades, 0, 30))


def surviving_pieces(payload: bytes, k: int, failed: Array) -> tuple[bytes | None, ...]:
    """Each block's share of the payload, or None where it failed, as a receiver gives them."""
    size = block_octets(k)
    return tuple(None if bad else payload[at * size : (at + 1) * size] for at, bad in enumerate(failed))


def _information(bits: Integers, snr: Reals) -> float:
    shannon = np.where(bits == 1, np.log2(1 + 2 * snr) / 2, np.log2(1 + snr))
    return float((shannon / (1 + (shannon / bits) ** _SATURATION) ** (1 / _SATURATION)).sum())
