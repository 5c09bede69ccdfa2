"""A software-defined radio, modelled as its circuit works: a mixer, an analogue filter and a converter."""

import numpy as np
import scipy.signal

_OVERSAMPLING = 16


def record(
    signal, rate_hz, centre_hz, radio_hz, rng, *, ppm=0.0, clock_ppm=0.0, phase=None, snr_db=None, spike=0.5
):
    """Complex samples of a real signal. The oscillator is `ppm` fast, and the sample clock `clock_ppm`.

    `spike` and the noise are relative to the signal's RMS. The filter passes 0.46 of `radio_hz` on each side.
    """
    fine = scipy.signal.resample(signal, _OVERSAMPLING * len(signal))
    fine_hz = _OVERSAMPLING * rate_hz
    seconds = np.arange(len(fine)) / fine_hz
    phase = rng.uniform(0, 2 * np.pi) if phase is None else phase
    mixed = fine * np.exp(-1j * (2 * np.pi * centre_hz * (1 + 1e-6 * ppm) * seconds + phase))
    count, beta = scipy.signal.kaiserord(60, 0.08 * radio_hz / (fine_hz / 2))
    taps = scipy.signal.firwin(count | 1, radio_hz / 2, window=("kaiser", beta), fs=fine_hz)
    filtered = scipy.signal.oaconvolve(mixed, taps, "same")
    instants = np.arange(0, seconds[-1], 1 / (radio_hz * (1 + 1e-6 * clock_ppm)))
    samples = np.interp(instants, seconds, filtered)
    rms = np.std(signal)
    if snr_db is not None:
        samples += rms * 10 ** (-snr_db / 20) / 2 * (rng.normal(size=(len(samples), 2)) @ [1, 1j])
    return samples + spike * rms * np.exp(0.7j)
