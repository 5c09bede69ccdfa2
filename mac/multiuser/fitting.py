"""From a turn to its grants: the weights, and the bits and code that each share's SINR allows."""

from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Literal, NamedTuple, cast

import numpy as np

from owc._base.arrays import Array, Complexes, Integers, Reals
from owc.mac.control_rates import BLOCK
from owc.mac.link import TARGET
from owc.mac.multiuser.control_plane import Band, ControlPlane, Turn
from owc.mac.multiuser.fronthaul import Weights
from owc.mac.multiuser.messages import CODINGS, Grant
from owc.mac.multiuser.points import on_carriers, phasors, point_columns
from owc.mac.multiuser.ranging import timing_advance_ns
from owc.mac.multiuser.spatial import gains, precoder, responses_at, responses_of
from owc.mac.multiuser.timetable import Formats, subbands_of
from owc.phy.adaptation.measurement import estimation_loss
from owc.phy.adaptation.thresholds import coded_snr
from owc.phy.air.led.transmitter import REFERENCE_CELLS
from owc.phy.coding.codes import ldpc_code
from owc.phy.mapping.subcarriers import pilot_places

_WIDE_BAND = 256
"""From so many subcarriers on, two reference symbols are enough."""


class Fitted(NamedTuple):
    """A turn that lacks only its time. Users that not even the most robust code reaches are left out."""

    grants: list[Grant]
    weights: dict[int, list[Weights]]
    """By user, in the downlink."""
    reference_log2: int
    weight: float


class Load(NamedTuple):
    """A share's code, and the bits of each subband of its band."""

    coding: int
    bits: Integers


def subband_count(width: int) -> int:
    """The subbands that we cut a band into: of 4 subcarriers or more, and at most 32."""
    return min(max(width // 8 * 2, 2), 32)


# spec: MU-ACCESS, BANDWIDTH-EFFICIENCY
def load(gain: Reals, is_data: Array, reference_symbols: int, only: Array | None = None) -> Load | None:
    """The most payload on a band whose subcarriers have the SINR `gain` for each unit of power, or None.

    The power is shared evenly by the best subbands, however many of them give most, or by the subbands `only`.
    """
    width = len(gain)
    subbands = subbands_of(width, subband_count(width))
    sizes = np.bincount(subbands)
    noise = np.bincount(subbands, 1 / np.maximum(gain, 1e-30)) / sizes
    ranks = np.argsort(np.argsort(noise, kind="stable"))
    choices = ranks <= np.arange(len(sizes))[:, None] if only is None else only[None]
    share = 1 / (choices @ sizes)[:, None]
    spanned = (
        np.maximum.accumulate(choices, axis=1) & np.maximum.accumulate(choices[:, ::-1], axis=1)[:, ::-1]
    )
    losses = [estimation_loss(*each, reference_symbols) for each in zip(share, spanned @ sizes, strict=True)]
    snr = choices * share / noise / np.array(losses)
    thresholds, rates = _codings()
    bits = (snr[None, ..., None] >= thresholds[:, None, None, :]).sum(axis=3)
    payload = bits @ np.bincount(subbands, is_data) * rates[:, None]
    coding, choice = np.unravel_index(payload.argmax(), payload.shape)
    return Load(int(coding), bits[coding, choice]) if payload.any() else None


def fit(turn: Turn, plane: ControlPlane, formats: Formats, *, ranging: bool) -> Fitted:
    """Users interfere by their loadings, so a first pass finds the subcarriers in use and a second their bits."""
    widths = {
        user: min(band.highest, plane.carriers_of(user)) - band.lowest + 1
        for band in turn.bands
        for user in band.group.users
    }
    narrowest = min(widths.values())
    reference_log2 = max(
        int(np.ceil(np.log2(REFERENCE_CELLS / narrowest))), 1 if narrowest >= _WIDE_BAND else 2
    )
    is_data = ~pilot_places(plane.carriers, formats.settings.profile)
    loads: dict[int, Load | None] = {}
    shapes = {} if plane.uplink else {band: _shape(band, plane) for band in turn.bands}
    for _ in range(2):
        sent = scale_weights(shapes, loads, widths, plane.carriers)
        for band in turn.bands:
            inside, group = slice(band.lowest - 1, band.highest), band.group
            weights = None if plane.uplink else _spread(sent, band, plane.carriers)[inside]
            found = gains(
                group, responses_of(plane, group)[inside], weights, _as_heard(_powers(band, loads, widths))
            )
            for user, gain in zip(group.users, found.T, strict=True):
                before, margin = loads.get(user), 10 ** (plane.needs[user].margin_db / 10)
                if before or user not in loads:
                    only = before.bits > 0 if before else None
                    own = slice(widths[user])
                    loads[user] = load(gain[own] / margin, is_data[inside][own], 1 << reference_log2, only)
    grants = [grant for band in turn.bands for grant in _grants(band, plane, loads, ranging)]
    return Fitted(grants, scale_weights(shapes, loads, widths, plane.carriers), reference_log2, turn.weight)


@cache
def _codings() -> tuple[Reals, Reals]:
    """The SNRs (codings, 12) that 1 to 12 bits need, and each coding's rate."""
    codes = [(ldpc_code(cast("Literal['1/2']", rate), BLOCK), copies) for rate, copies in CODINGS]
    assert TARGET.bler
    needs = [coded_snr(code, TARGET.bler)[1:] / copies for code, copies in codes]
    thresholds = np.maximum.accumulate(needs, axis=1)
    return thresholds, np.array([code.k / code.n / copies for code, copies in codes])


def _shape(band: Band, plane: ControlPlane) -> Complexes:
    """Weights (points, access points, users) that give each band power in proportion to its width."""
    columns = point_columns(plane.carriers, None if band.group.joint else 2)
    weights = precoder(band.group, responses_at(plane, band.group, columns), plane.carriers)
    return np.asarray(weights * np.sqrt((band.highest - band.lowest + 1) / plane.carriers))


def _powers(band: Band, loads: dict[int, Load | None], widths: dict[int, int]) -> Reals:
    """(the band's subcarriers, users): each user's power, which is even until it has been loaded."""
    width, columns = band.highest - band.lowest + 1, []
    for user in band.group.users:
        found = loads.get(user)
        bits = found.bits if found else np.array([user not in loads])
        used = np.zeros(width, bool)
        used[: widths[user]] = bits[subbands_of(widths[user], len(bits))] > 0
        columns.append(used / max(used.sum(), 1))
    return np.stack(columns, axis=1)


def _as_heard(powers: Reals) -> Reals:
    """A receiver judges other layers by their reference symbols, so it cannot make use of the gaps in their loadings."""
    spanned = np.maximum.accumulate(powers > 0) & np.maximum.accumulate(powers[::-1] > 0)[::-1]
    return np.asarray(np.maximum(powers, spanned / np.maximum(spanned.sum(axis=0), 1)))


# spec: JOINT-TRANSMISSION
def scale_weights(
    shapes: dict[Band, Complexes], loads: dict[int, Load | None], widths: dict[int, int], carriers: int
) -> dict[int, list[Weights]]:
    """The weights as they are sent: one factor gives the access point with the most power an RMS of 1."""
    power = defaultdict[int, float](float)
    for band, shape in shapes.items():
        inside, columns = np.arange(band.lowest - 1, band.highest), point_columns(carriers, len(shape))
        shares = _powers(band, loads, widths)
        for place, layer in np.ndindex(shape.shape[1:]):
            weights = np.interp(inside, columns, shape[:, place, layer])
            power[band.group.heads[place]] += float(shares[:, layer] @ np.abs(weights) ** 2)
    scale = np.sqrt(max(power.values(), default=0)) or 1
    return {
        user: [
            Weights(head=access_point, points=phasors(shape[:, place, layer] / scale))
            for place, access_point in enumerate(band.group.heads)
            if band.group.joint or place == layer
        ]
        for band, shape in shapes.items()
        for layer, user in enumerate(band.group.users)
    }


def _spread(sent: dict[int, list[Weights]], band: Band, carriers: int) -> Complexes:
    """(subcarriers, access points, users), as the access points will apply them."""
    group = band.group
    weights = np.zeros((carriers, len(group.heads), len(group.users)), complex)
    for layer, user in enumerate(group.users):
        for each in sent[user]:
            weights[:, group.heads.index(each.head), layer] = on_carriers(each.points, carriers)
    return weights


def _grants(band: Band, plane: ControlPlane, loads: dict[int, Load | None], ranging: bool) -> Iterator[Grant]:
    group = band.group
    for layer, user in enumerate(group.users):
        if found := loads[user]:
            yield Grant(
                user=user,
                heads=sum(1 << each for each in (group.heads if group.joint else [group.heads[layer]])),
                advance_ns=timing_advance_ns(plane, user) if ranging else 0,
                layer=layer,
                coding=found.coding,
                lowest_carrier=band.lowest,
                highest_carrier=min(band.highest, plane.carriers_of(user)),
                bits=found.bits.tolist(),
            )
