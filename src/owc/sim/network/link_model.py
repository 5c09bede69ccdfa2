"""The medium for long runs: each block fails with the chance that its subcarriers' SINRs predict."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.random import Generator

from owc._base.arrays import Array, Complexes, Integers, Reals
from owc.mac import Heard, Transmission, pack_messages
from owc.mac.control_rates import BLOCK, rate_formats, rate_index
from owc.mac.frames import read_blocks
from owc.mac.multiuser.spatial import gain_after_combining
from owc.mac.multiuser.timetable import SlotTransmission
from owc.phy import Header
from owc.phy.adaptation.control import control_rates
from owc.phy.adaptation.measurement import estimation_loss
from owc.phy.adaptation.thresholds import coded_snr
from owc.phy.coding.blocks import block_count, block_octets
from owc.phy.mapping.part import Part
from owc.phy.multiuser.reception import ReceivedShare
from owc.phy.multiuser.slot import Share, Slot
from owc.sim.network.medium import Found, Listener, Transport, Window, relative_ppm

HEADER_SNR_DB = 0.0
"""The effective SNR on its subcarriers from which a header is heard."""
_DEAD = 1e-30
_SATURATION = 4
"""How sharply a constellation's information turns from Shannon's curve to its number of bits."""


class LinkModel:
    """No samples are made. Receivers measure exactly, and every path is taken to lie within the prefix."""

    name = "link model"

    def frame(self, window: Window) -> Found | None:
        """See `Medium`. The strongest sender is the signal, from all its emitters, and any other is noise."""
        frames = [
            (each, sent) for each in window.arriving if isinstance(sent := each.emission.sent, Transmission)
        ]
        if not frames:
            return None
        strongest, sent = max(frames, key=lambda each: each[0].path.strength)
        numerology = sent.settings.numerology
        combs = np.zeros((numerology.carriers, sent.settings.comb_spacing), complex)
        noise = np.ones(numerology.carriers)
        for each, other in frames:
            response = each.path.on_carriers(numerology, each.at_ns - strongest.at_ns)
            if other.source == sent.source:
                combs[:, other.settings.comb_offset] += response
            else:
                noise += np.abs(response) ** 2 / other.frame.header.highest_carrier
        vector = noise / np.maximum(np.abs(combs.sum(axis=1)) ** 2, _DEAD)
        heard = predict(sent, vector, window.listener, window.rng)
        if not heard:
            return None
        responses = combs[: heard.header.highest_carrier] if heard.is_probe else None
        return Found(
            heard, strongest.at_ns, responses, relative_ppm(strongest.emission.ppm, window.listener.ppm)
        )

    def shares(
        self, windows: Sequence[Window], slot: Slot, wanted: Mapping[int, Share], transport: Transport | None
    ) -> list[ReceivedShare]:
        """See `Medium`. A fronthaul is given as many samples as there would be, all 0."""
        seen: dict[int, Complexes] = {}
        numerology, arrived, parts = slot.settings.numerology, {}, {}
        for detector, window in enumerate(windows):
            if transport:
                transport(detector, np.zeros(round(window.duration_ns * numerology.sample_rate_hz / 1e9)))
            for each in window.arriving:
                if isinstance(sent := each.emission.sent, SlotTransmission):
                    response = each.path.on_carriers(numerology, each.at_ns)
                    for user, precoded in sent.shares.items():
                        seen.setdefault(user, np.zeros((numerology.carriers, len(windows)), complex))
                        seen[user][:, detector] += response * _resized(precoded.weights, numerology.carriers)
                        if user not in arrived:
                            arrived[user], parts[user] = precoded, sent.slot.share_part(precoded.share)
        if not seen:
            return [ReceivedShare(error="no light arrived")] * len(wanted)
        powers = [2 * part.carriers.amplitude**2 for part in parts.values()]
        power = np.transpose([_resized(each, numerology.carriers) for each in powers])
        matrix, received = np.stack(list(seen.values()), axis=2), []
        for user, share in wanted.items():
            if user not in arrived or _granted(arrived[user].share) != _granted(share):
                received.append(ReceivedShare(error="its light did not arrive"))
                continue
            vector = 1 / np.maximum(gain_after_combining(matrix, power, list(seen).index(user)), _DEAD)
            failed = failing_blocks(parts[user], slot.share_plan(share).header, vector, windows[0].rng)
            payload = pack_messages(arrived[user].messages).ljust(parts[user].length, b"\0")
            if failed.any():
                good = block_payloads(payload, BLOCK, failed)
                received.append(ReceivedShare(None, "blocks failed", good, vector))
            else:
                received.append(ReceivedShare(payload, noise_enhancement=vector))
        return received


def _resized(values: Array, carriers: int) -> Array:
    """On the listener's subcarriers, which may be more or fewer than the sender's."""
    return np.pad(values[:carriers], (0, max(carriers - len(values), 0)))


def _granted(share: Share) -> tuple[object, ...]:
    """What the two ends of a share must agree on, whatever their numerologies."""
    return share.layer, share.settings.loading, share.settings.rate, share.settings.copies


def predict(sent: Transmission, vector: Reals, to: Listener, rng: Generator) -> Heard | None:
    """What is heard of a frame, given the noise enhancement on all subcarriers of its sender."""
    settings, plan, header = sent.settings, sent.frame.plan, sent.frame.header
    rate_hz = settings.control_rate_hz
    control = next(each for each in control_rates(vector, settings) if each.padding == sent.frame.padding)
    index = rate_index(rate_hz, settings.profile)
    if control.snr_db < HEADER_SNR_DB or index not in rate_formats(to.settings):
        return None
    if header.highest_carrier > to.settings.numerology.carriers:
        return Heard(header, rate_hz, failed_share=1)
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
    blocks = block_payloads(sent.frame.payload, header.block, failed)
    return Heard(header, rate_hz, *read_blocks(header, None, blocks), measured, plan.loading)


def failing_blocks(part: Part, header: Header, vector: Reals, rng: Generator) -> Array:
    """Which blocks fail. The logarithm of their chance is linear in the information that the subcarriers hold."""
    order, width = part.carriers.order, header.highest_carrier - header.lowest_carrier + 1
    bits, share = part.carriers.bits[order], 2 * part.carriers.amplitude[order] ** 2
    loss = estimation_loss(share, width, header.reference_symbols)
    snr = part.repetition.copies * share / vector[order] / loss
    poor, good = (_information(bits, coded_snr(part.code, bler)[bits]) for bler in (0.1, 0.001))
    decades = 1 + 2 * (_information(bits, snr) - poor) / (good - poor)
    return np.asarray(rng.random(block_count(part.length, part.code.k)) < 10 ** -np.clip(decades, 0, 30))


def block_payloads(payload: bytes, k: int, failed: Array) -> tuple[bytes | None, ...]:
    """Each block's share of the payload, or None where it failed, as a receiver gives them."""
    size = block_octets(k)
    return tuple(None if bad else payload[at * size : (at + 1) * size] for at, bad in enumerate(failed))


def _information(bits: Integers, snr: Reals) -> float:
    shannon = np.where(bits == 1, np.log2(1 + 2 * snr) / 2, np.log2(1 + snr))
    return float((shannon / (1 + (shannon / bits) ** _SATURATION) ** (1 / _SATURATION)).sum())
