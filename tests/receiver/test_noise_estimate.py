"""A subcarrier's noise stands out under a tone, and not by chance."""

import numpy as np

from owc.phy.receiver.channel_estimator import estimate_channel

SENT = np.ones((4, 450), complex)


def noise_db(rng, tone=0.0):
    """Against the true noise, with a tone of this amplitude on one subcarrier."""
    noise = rng.normal(size=(*SENT.shape, 2)) @ [1, 1j] / np.sqrt(2)
    noise[:, 165] += tone * 1j ** np.arange(4)
    return 10 * np.log10(estimate_channel(30 * SENT + noise, SENT).noise)


def test_white_noise_seldom_gives_a_notch(rng):
    assert sum(noise_db(rng).max() > 4 for _ in range(500)) <= 3


def test_a_tone_12_db_above_the_noise_stands_out(rng):
    assert all(noise_db(rng, tone=4)[165] > 8 for _ in range(50))
