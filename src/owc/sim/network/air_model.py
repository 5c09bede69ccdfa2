"""The link model for shared light: each block fails with the chance that its carriers' SINRs predict."""

from collections.abc import Mapping, Sequence
from typing import ClassVar

import numpy as np

from owc._base.arrays import Complexes
from owc.mac import Transmission, pack_messages
from owc.mac.ladder import BLOCK
from owc.mac.multiuser.spatial import gain_after_combining
from owc.mac.multiuser.timetable import SlotTransmission
from owc.phy import Loading, Settings
from owc.phy.multiuser.reception import ReceivedShare
from owc.phy.multiuser.slot import Share, Slot
from owc.sim.network.air import Arriving, Found, Transport, Window
from owc.sim.network.link_model import failing_blocks, predict, surviving_pieces

_DEAD = 1e-30


class PredictedAir:
    """No samples are made. Receivers measure exactly, and every path is taken to lie within the prefix."""

    name = "link model"
    address = 0
    tables: ClassVar[Mapping[int, Loading]] = {}

    def __init__(self, settings: Settings, rng: np.random.Generator) -> None:
        self.settings, self._rng, self._carriers = settings, rng, settings.carriers
        self._frequencies_hz = settings.numerology.spacing_hz * np.arange(1, self._carriers + 1)

    def frame(self, window: Window) -> Found | None:
        """See `Air`. The strongest sender is the signal, on all its heads, and any other is noise."""
        frames = [
            (each, sent) for each in window.arriving if isinstance(sent := each.emission.sent, Transmission)
        ]
        if not frames:
            return None
        strongest, sent = max(frames, key=lambda each: each[0].ray.strength)
        combs, noise = (
            np.zeros((self._carriers, sent.settings.comb_spacing), complex),
            np.ones(self._carriers),
        )
        for each, other in frames:
            response = self._response(each, strongest.at_ns)
            if other.source == sent.source:
                combs[:, other.settings.comb_offset] += response
            else:
                noise += np.abs(response) ** 2 / other.frame.header.highest_carrier
        vector = noise / np.maximum(np.abs(combs.sum(axis=1)) ** 2, _DEAD)
        heard = predict(sent, vector, self, self._rng)
        return Found(heard, strongest.at_ns, combs if heard.is_probe else None) if heard else None

    def shares(
        self, windows: Sequence[Window], slot: Slot, wanted: Mapping[int, Share], transport: Transport | None
    ) -> list[ReceivedShare]:
        """See `Air`. A fronthaul is given as many samples as there would be, all 0."""
        seen: dict[int, Complexes] = {}
        pieces = {}
        for detector, window in enumerate(windows):
            if transport:
                transport(
                    detector,
                    np.zeros(round(window.duration_ns * self.settings.numerology.sample_rate_hz / 1e9)),
                )
            for each in window.arriving:
                if isinstance(sent := each.emission.sent, SlotTransmission):
                    response = self._response(each, 0)
                    for user, piece in sent.pieces.items():
                        seen.setdefault(user, np.zeros((self._carriers, len(windows)), complex))
                        seen[user][:, detector] += response * piece.weights
                        pieces[user] = piece
        if not seen:
            return [ReceivedShare(error="no light arrived")] * len(wanted)
        parts = {user: slot.share_part(piece.share) for user, piece in pieces.items()}
        amplitudes = [part.carriers.amplitude for part in parts.values()]
        power = np.transpose([np.pad(2 * each**2, (0, self._carriers - len(each))) for each in amplitudes])
        matrix, received = np.stack(list(seen.values()), axis=2), []
        for user, share in wanted.items():
            if user not in pieces or pieces[user].share != share:
                received.append(ReceivedShare(error="its light did not arrive"))
                continue
            vector = 1 / np.maximum(gain_after_combining(matrix, power, list(seen).index(user)), _DEAD)
            failed = failing_blocks(parts[user], slot.share_plan(share).header, vector, self._rng)
            payload = pack_messages(pieces[user].messages).ljust(parts[user].length, b"\0")
            if failed.any():
                good = surviving_pieces(payload, BLOCK, failed)
                received.append(ReceivedShare(None, "blocks failed", good, vector))
            else:
                received.append(ReceivedShare(payload, noise_enhancement=vector))
        return received

    def _response(self, arriving: Arriving, origin_ns: float) -> Complexes:
        response = arriving.ray.response(self._frequencies_hz, arriving.at_ns - origin_ns)
        return np.asarray(response * np.sqrt(self._carriers))
