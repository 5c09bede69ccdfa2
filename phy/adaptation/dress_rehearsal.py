"""Send whole frames through a replica to the real receiver, for a loading that counts on its remedies."""

import numpy as np

from owc._base.arrays import Array, Reals
from owc.phy.adaptation.replica import Replica
from owc.phy.air.calls import receive_frames
from owc.phy.air.led.transmitter import Frame, frame_capacity, led_frames
from owc.phy.air.settings import Settings
from owc.phy.frame import add_prefix

_CELLS, _FRAME_CELLS = 600_000, 100_000
"""Symbols times subcarriers, in all frames and in one."""
_MOST_SYMBOLS = 256
_OVERDRIVE = 1.1
"""The nonlinearity is driven so much harder. That makes the rare peaks some times more common."""
_TOLERANCE, _LEAST_ALLOWED = 1.5, 4
"""So many times the target's share of the blocks may fail, and at least so many blocks."""


def holds(settings: Settings, replica: Replica, bler: float, margin_db: float) -> bool:
    """Whether few enough blocks fail."""
    rng, width = np.random.default_rng(0), settings.carrier_loading.band[1]
    symbols = int(np.clip(_FRAME_CELLS // width, 16, _MOST_SYMBOLS))
    size, frames, failed = max(frame_capacity(settings, symbols), 1), _CELLS // _FRAME_CELLS, 0
    for _ in range(frames):
        frame = led_frames(rng.bytes(size), settings.replace(frame_bytes=size))[0]
        sent = frame.stages()
        samples = _through(frame, sent, replica, 10 ** (margin_db / 10), rng)
        heard = receive_frames(
            samples,
            frame.sample_rate_hz,
            profile=settings.profile,
            numerology=settings.numerology,
            keep_stages=True,
        )
        decoded = next((each.stages["decoded"] for each in heard if "decoded" in each.stages), None)
        blocks = len(sent["scrambled"])
        failed += blocks if decoded is None else int((decoded != sent["scrambled"]).any(axis=1).sum())
        if failed > max(_TOLERANCE * bler * blocks * frames, _LEAST_ALLOWED):
            return False
    return True


def _through(
    frame: Frame, sent: dict[str, Array], replica: Replica, margin: float, rng: np.random.Generator
) -> Reals:
    """The capture of a frame, at its own sample rate. Preamble and header skip the response and the nonlinearity."""
    assert frame.plan.data
    numerology, gain = frame.numerology, np.abs(replica.response)
    size, prefix = numerology.fft_size, numerology.prefix_samples(frame.header.prefix)
    parts = [sent[name] for name in ("reference_carriers", "table_carriers", "carriers") if name in sent]
    carriers = np.concatenate([np.pad(each, ((0, 0), (0, len(gain) - each.shape[1]))) for each in parts])
    arrived = gain * (carriers + replica.distortion(_OVERDRIVE * carriers) / _OVERDRIVE)
    symbols = np.fft.irfft(np.pad(arrived, ((0, 0), (1, 0))), size, norm="forward")
    control = np.concatenate([sent["preamble"].ravel(), sent["header"].ravel()]) * symbols.std()
    samples = np.pad(np.concatenate([control, add_prefix(symbols, prefix=prefix).ravel()]), size)

    vector = replica.noise_for(frame.plan.data.carriers.amplitude)
    alive = np.flatnonzero(np.isfinite(vector))
    places = np.fft.rfftfreq(length := 2 ** len(samples).bit_length()) * size - 1
    variance = margin * size * np.interp(places, alive, vector[alive] * gain[alive] ** 2 / 2)
    noise = np.fft.irfft(np.fft.rfft(rng.standard_normal(length)) * np.sqrt(variance))
    return np.asarray(samples + noise[: len(samples)], np.float32)
