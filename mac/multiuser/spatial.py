"""What the users of a group do to each other, and the weights that limit it."""

import numpy as np

from owc._base.arrays import Complexes, Integers, Reals
from owc.mac.multiuser.control_plane import ControlPlane, Group
from owc.mac.multiuser.points import point_columns
from owc.phy.mapping.constellation import MAX_BITS
from owc.phy.multiuser.joint import joint_weights

_GAP = 2.0
"""From Shannon's limit to our codes, for comparing one grouping with another."""


def responses_of(plane: ControlPlane, group: Group) -> Complexes:
    """(subcarriers, users, the group's access points)."""
    return np.stack([plane.needs[user].responses[:, list(group.heads)] for user in group.users], axis=1)


def responses_at(plane: ControlPlane, group: Group, columns: Integers) -> Complexes:
    """Those rows of `responses_of`. The first beyond a user's band holds its edge, so that straight lines reach it."""
    responses = responses_of(plane, group)
    points = responses[columns]
    for layer, user in enumerate(group.users):
        edge = plane.carriers_of(user) - 1
        points[np.searchsorted(columns, edge), layer] = responses[edge, layer]
    return points


# spec: JOINT-TRANSMISSION, CO-ACCESS
def precoder(group: Group, responses: Complexes, carriers: int) -> Complexes:
    """Weights (rows, access points, users) for responses (rows, users, access points). Each user's have unit norm."""
    if not group.joint:
        return np.tile(np.eye(len(group.users), dtype=complex), (len(responses), 1, 1))
    snr = (np.abs(responses) ** 2).sum(axis=2).mean() / carriers
    return joint_weights(responses, len(group.users) / max(snr, 1e-9))


def gain_after_combining(seen: Complexes, power: Reals, own: int) -> Reals:
    """One layer's SINR for each unit of its own power, after MMSE against noise of variance 1.

    `seen` is (subcarriers, detectors, layers), and `power` (subcarriers, layers).
    """
    others = np.delete(seen * np.sqrt(power)[:, None, :], own, axis=2)
    wanted, covariance = seen[..., own, None], np.eye(seen.shape[1]) + others @ others.conj().mT
    return np.asarray((wanted.conj().mT @ np.linalg.solve(covariance, wanted))[:, 0, 0].real)


def gains(group: Group, responses: Complexes, weights: Complexes | None, power: Reals) -> Reals:
    """`gain_after_combining` for each user: (rows, users). The uplink has no `weights`."""
    columns = []
    for own in range(len(group.users)):
        if weights is not None:
            seen = np.asarray(responses[:, own, None] @ weights, complex)
        else:
            seen = responses.mT if group.joint else responses.mT[:, own, None]
        columns.append(gain_after_combining(seen, power, own))
    return np.stack(columns, axis=1)


def expected_bits(plane: ControlPlane, group: Group) -> Reals:
    """About how many bits each user of a group would get on the mean subcarrier of the whole band."""
    return np.asarray(bits_at_points(plane, group).mean(axis=0))


def bits_at_points(plane: ControlPlane, group: Group) -> Reals:
    """The same at each of `point_columns`: (points, users)."""
    responses, weights = responses_at(plane, group, point_columns(plane.carriers)), None
    if not plane.uplink:
        weights = precoder(group, responses, plane.carriers)
        weights = weights / np.sqrt((np.abs(weights) ** 2).sum(axis=2).mean(axis=0).max() or 1)
    power = np.tile([1 / plane.carriers_of(user) for user in group.users], (len(responses), 1))
    margins = np.array([10 ** (plane.needs[user].margin_db / 10) for user in group.users])
    sinr = power * gains(group, responses, weights, power) / margins
    return np.asarray(np.minimum(np.log2(1 + sinr / _GAP), MAX_BITS))
