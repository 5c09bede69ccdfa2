"""Send whole frames through a replica to the real receiver, for a loading that counts on its remedies."""

from collections.abc import Iterator
from itertools import cycle, islice
from math import ceil

import numpy as np

from owc._base.arrays import Array, Reals
from owc.phy.adaptation.link import DEFAULT_BER, Target
from owc.phy.adaptation.replica import Replica
from owc.phy.air.calls import receive_frames
from owc.phy.air.led.transmitter import USUAL_SYMBOLS, Frame, frame_capacity, led_frames
from owc.phy.air.settings import Settings
from owc.phy.frame import add_prefix

_CELLS, _MOST_FRAMES, _LEAST_FRAMES = 500_000, 24, 4
"""Frames are sent until their symbols hold so many values."""
_OVERDRIVE = 1.1
"""The nonlinearity is driven so much harder. That makes the rare peaks some times more common."""
_TOLERANCE = 1.5
"""The errors may be so many times the target's. The blocks of one symbol may always fail."""
_FEW_BITS = 10


def holds(settings: Settings, replica: Replica, target: Target, *, mend: bool = True) -> bool:
    """Whether there are few enough errors."""
    rng = np.random.default_rng(0)
    scenes = list(_scenes(settings, replica, rng))
    parts = [frame.plan.data for frame, _ in scenes if frame.plan.data]
    bits, length = sum(part.symbols * part.carriers.bits_per_symbol for part in parts), parts[0].code.n
    if target.bler:
        one_symbol = ceil(parts[0].carriers.bits_per_symbol / length) + 1
        left = max(_TOLERANCE * target.bler * bits / length, one_symbol)
    else:
        left = max(_TOLERANCE * (target.ber or DEFAULT_BER) * bits, _FEW_BITS)
    for frame, interference in scenes:
        sent = frame.stages()
        heard = receive_frames(
            _through(frame, sent, replica, interference, 10 ** (target.margin_db / 10), rng),
            frame.sample_rate_hz,
            profile=settings.profile,
            numerology=settings.numerology,
            tables={1: settings.carrier_loading},
            keep_stages=True,
            mend="failed" if mend else "none",
        )
        if (stages := next((each.stages for each in heard if "decoded" in each.stages), None)) is None:
            return False
        if target.bler:
            left -= np.count_nonzero((stages["decoded"] != sent["scrambled"]).any(axis=1))
        else:
            left -= np.count_nonzero((stages["symbol_llrs"] < 0) != sent["symbol_bits"])
        if left < 0:
            return False
    return True


def _scenes(
    settings: Settings, replica: Replica, rng: np.random.Generator
) -> Iterator[tuple[Frame, Reals | None]]:
    """Frames, each with a stretch of the interference that it just fills. Stretches come again backwards."""
    numerology, width = settings.numerology, settings.carrier_loading.band[1]
    period = numerology.fft_size + numerology.prefix_samples(settings.cp)
    stretches = sorted(replica.strong_interference, key=lambda each: -float(np.abs(each).max()))
    overhead, cells = led_frames(b"", settings)[0].plan.part_symbols, 0
    turns: list[Reals | None] = [*stretches, *(each[::-1] for each in stretches)]
    for count, stretch in enumerate(islice(cycle(turns or [None]), _MOST_FRAMES), 1):
        room = min(USUAL_SYMBOLS + sum(overhead.values()), _CELLS // _LEAST_FRAMES // width + 32)
        room = room if stretch is None else min(room, len(stretch) // period)
        if replica.weak_interference is not None:
            room = min(room, len(replica.weak_interference))
        own, symbols = settings, room - overhead["reference"] - overhead.get("table", 0)
        if symbols < room / 2:
            own, symbols = settings.replace(table_number=1, send_table=False), room - overhead["reference"]
        size = max(frame_capacity(own, max(symbols, 1)), 1)
        yield led_frames(rng.bytes(size), own.replace(frame_bytes=size))[0], stretch
        if (cells := cells + room * width) >= _CELLS and count >= _LEAST_FRAMES:
            return


def _through(
    frame: Frame,
    sent: dict[str, Array],
    replica: Replica,
    interference: Reals | None,
    margin: float,
    rng: np.random.Generator,
) -> Reals:
    """The capture of a frame, at its own sample rate. Preamble and header skip the nonlinearity."""
    from scipy.fft import next_fast_len

    assert frame.plan.data
    numerology, gain = frame.numerology, np.abs(replica.response)
    size, prefix = numerology.fft_size, numerology.prefix_samples(frame.header.prefix)
    parts = [sent[name] for name in ("reference_carriers", "table_carriers", "carriers") if name in sent]
    carriers = np.concatenate([np.pad(each, ((0, 0), (0, len(gain) - each.shape[1]))) for each in parts])
    carriers += replica.distortion(_OVERDRIVE * carriers) / _OVERDRIVE
    if (weak := replica.weak_interference) is not None:
        width = weak.shape[1]
        carriers[:, :width] += (
            np.resize(weak, (len(carriers), width)) / np.where(gain > 0, gain, np.inf)[:width]
        )
    symbols = add_prefix(
        np.fft.irfft(np.pad(carriers, ((0, 0), (1, 0))), size, norm="forward"), prefix=prefix
    )
    light = np.pad(
        np.concatenate([each.ravel() for each in (sent["preamble"], sent["header"], symbols)]), size
    )

    vector, length = (
        replica.noise_for(frame.plan.data.carriers.amplitude),
        next_fast_len(len(light), real=True),
    )
    alive, places = np.flatnonzero(np.isfinite(vector)), np.fft.rfftfreq(length) * size - 1
    spectrum = np.fft.rfft(light, length) * np.interp(places, alive, gain[alive])
    variance = margin * size * np.interp(places, alive, vector[alive] * gain[alive] ** 2 / 2)
    spectrum += np.fft.rfft(rng.standard_normal(length)) * np.sqrt(variance)
    samples = np.fft.irfft(spectrum, length)[: len(light)]
    if interference is not None:
        # A mirror image continues it without a step. It ends about where the frame's symbols do.
        beyond = size - int(rng.integers(size))
        samples += np.pad(interference, (len(samples), beyond), "reflect")[-len(samples) :]
    return np.asarray(samples, np.float32)
