"""Links that distort, at `100MHz`."""

import numpy as np

import owc

RATE_HZ = 200e6
SATURATING = {"led": {"cutoff_mhz": 20, "saturation": 1.5}, "cir": "office"}


def captured(light, seed=1, snr_db=40, rate_hz=RATE_HZ, **channel):
    """The noise is that of `snr_db` at a modulation index of 0.1, whatever the drive."""
    return owc.propagate(
        light, owc.Channel(snr_db=snr_db, seed=seed, **channel), numerology="100MHz", sample_rate_hz=rate_hz
    )


def payload(length, seed=0):
    return np.random.default_rng(seed).bytes(length)
