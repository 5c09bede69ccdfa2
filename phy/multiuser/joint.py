"""Joint transmission (proposal 5.2.4.2): the precoder for emitters that serve several users on the same subcarriers.

`Slot.downlink` applies its weights at all emitters at once. In a network the controller scales them
(mac/multiuser/fitting.py), and each access point applies its own with `Slot.weighted`.
"""

import numpy as np
from numpy.typing import ArrayLike

from owc._base.arrays import Complexes
from owc._base.model import FieldError
from owc.phy.mimo.matrix import linear_filter


# spec: JOINT-TRANSMISSION, SDMA
def joint_weights(responses: ArrayLike, regulariser: float = 0.0) -> Complexes:
    """Weights (subcarriers, emitters, users) that cancel each user's signal at the others. User u gets layer u.

    `responses` is (subcarriers, users, emitters), as each user measured its row: at any gain and delay.
    Each user's column has unit norm on every subcarrier, so its loading decides its power. A `regulariser`
    trades interference for signal, and is about users / SNR on rows of unit mean power.
    """
    rows = np.array(responses, complex)
    if rows.ndim != 3 or not rows.size or rows.shape[1] > rows.shape[2] or not np.isfinite(rows).all():
        raise FieldError(
            "responses", f"must be finite, subcarriers by users by as many emitters or more, got {rows.shape}"
        )
    # A delay in the estimate would become an advance of the data against the preamble.
    delay = np.angle((rows[1:] * rows[:-1].conj()).sum(axis=(0, 2)))
    rows *= np.exp(-1j * np.arange(1, len(rows) + 1)[:, None] * delay)[..., None]
    rows /= np.sqrt((np.abs(rows) ** 2).sum(axis=2).mean(axis=0) + 1e-300)[:, None]
    weights = linear_filter(rows, regulariser)
    norms = np.linalg.norm(weights, axis=1, keepdims=True)
    return np.asarray(np.divide(weights, norms, out=np.zeros_like(weights), where=norms > 0))
