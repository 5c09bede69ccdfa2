"""Four access points with two emitters each, heard by one detector."""

import numpy as np

from owc.channel import Channel, ImpulseResponse, frequency_response, propagate
from owc.phy import make_probe, receive_frames

FREQUENCIES_HZ = 195312.5 * np.arange(1, 951)


def estimation_errors_db(folder, detector, spacing):
    """(access points, emitters): each link's error against its own power, when that link has 30 dB of SNR.

    The files have six LEDs, so the last access point borrows two responses of the next detector.
    """
    names = [f"LED{led}_D{detector}" for led in range(1, 7)] + [f"LED{led}_D{detector + 1}" for led in (1, 2)]
    channels = [Channel(cir=ImpulseResponse.read(folder / f"{name}.mat"), normalise=False) for name in names]
    light = np.hstack(
        [
            make_probe(emitters=2, comb_spacing=spacing, comb_offset=point, reference_symbols=4).waveform()
            for point in range(4)
        ]
    )
    heard = [
        propagate(column, channel) - channel.cir.dc_gain
        for column, channel in zip(light.T, channels, strict=True)
    ]
    clean = sum(np.pad(each, (0, max(map(len, heard)) - len(each))) for each in heard)
    truth = np.array([frequency_response(channel, FREQUENCIES_HZ) for channel in channels])

    errors = []
    for link, power in enumerate(np.mean(np.abs(truth) ** 2, axis=1)):
        noise = np.random.default_rng(link).normal(0, np.sqrt(0.1**2 * power * 2048 / 1900 / 1e3), len(clean))
        (frame,) = receive_frames(clean + noise, 400e6)
        found = np.array([comb.response[:, 0, emitter] for comb in frame.combs[:4] for emitter in (0, 1)])
        aligned = _aligned(found, truth)
        errors.append(np.mean(np.abs(aligned[link] - truth[link]) ** 2) / power)
    return 10 * np.log10(errors).reshape(4, 2)


def _aligned(found, truth):
    """A receiver knows its channel only up to one real gain and one whole delay, the same for all links."""
    correlation = np.fft.ifft(np.pad((found * truth.conj()).sum(axis=0), (1, 0)), 2048).real
    turned = found * np.exp(2j * np.pi * np.arange(1, 951) * correlation.argmax() / 2048)
    return turned * np.vdot(truth, truth).real / np.vdot(truth, turned).real
