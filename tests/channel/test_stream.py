"""A channel that is given its waveform in pieces, against the same channel given it whole."""

import tracemalloc
from itertools import repeat

import numpy as np
import pytest

from owc import OwcError, Settings, transmit
from owc.channel import Channel, propagate, propagate_stream

LINK = Settings(numerology="10MHz")
INTERFERENCE = {
    "lamp": {"frequency_hz": 45e3, "amplitude": 0.1, "harmonics": [0.3]},
    "dimming": {"frequency_hz": 20e3, "amplitude": 0.2},
    "radio": {"frequency_hz": 5e6, "amplitude": 0.1},
    "impulses": [
        {"amplitude": 1, "interval_us": 20, "random": True, "width_ns": 900},
        {"amplitude": 1, "interval_us": 31, "ringing_mhz": 2, "width_ns": 400},
    ],
    "wander": {"rms": 0.1},
}
STEPS = [{"at_us": 100, "db": -100}, {"at_us": 200, "db": 100}, {"at_us": 300, "db": 3, "rise_ns": 5e4}]
CHANNELS = {
    "nothing": {},
    "noise": {"snr_db": 20, "seed": 5, "gain": -3, "ambient": {"level": 2}},
    "room": {
        "cir": "office",
        "led": {"cutoff_mhz": 4},
        "delay_ns": 30_021.5,
        "echo": {"delay_ns": 90, "gain": 0.3},
    },
    "fast clock": {"ppm": 250, "snr_db": 30},
    "slow clock": {"ppm": -9000},
    "faster capture": {"ppm": 20, "output_rate_hz": 62.5e6},
    "slower capture": {"output_rate_hz": 5e6},
    "saturation": {"led": {"saturation": 1.2, "cutoff_mhz": 8}},
    "recombination": {"led": {"recombination": {"cutoff_mhz": 5, "droop": 0.2}}},
    "converters": {"dac": {"bits": 6, "full_scale": 0.3}, "adc": {"bits": 7, "full_scale": 0.4}},
    "interference": {
        "interference": INTERFERENCE,
        "ambient": {"tones": [{"frequency_hz": 1e6, "amplitude": 1}]},
    },
    "fading": {"fading": {"steps": STEPS}},
    "drift": {"fading": {"db_per_ms": -3}},
    "slips": {"slips": [{"at_us": 40, "samples": -900}, {"at_us": 150, "samples": 700}, {"at_us": 160}]},
    "two detectors": {"matrix": [[1], [0.5]], "ppm": 50, "snr_db": 10},
}


def both_ways(channel, rng, settings=LINK):
    sent = transmit(rng.bytes(300), settings)
    pieces = np.split(sent, np.sort([100, 101, 101, *rng.integers(100, len(sent), 25)]))
    whole = propagate(sent, channel, numerology="10MHz")
    joined = np.concatenate(list(propagate_stream(pieces, channel, numerology="10MHz")))
    return whole.reshape(len(whole), -1), joined


@pytest.mark.parametrize("name", CHANNELS)
def test_pieces_give_what_the_whole_gives(name, rng):
    whole, joined = both_ways(Channel(**CHANNELS[name]), rng)
    np.testing.assert_allclose(joined, whole, rtol=0, atol=1e-8)


def test_so_do_several_emitters(rng):
    channel = Channel(matrix=[[1, 0.2], [0.3, 1], [0, 1]], delay_ns=55, snr_db=20)
    whole, joined = both_ways(channel, rng, LINK.replace(emitters=2))
    np.testing.assert_allclose(joined, whole, rtol=0, atol=1e-8)


def test_a_fade_and_interference_pass_the_receivers_filters_alike(rng):
    """These are filtered by FFT, so a piece's end is blind to the few samples after it."""
    channel = Channel(fading={"steps": STEPS}, interference=INTERFERENCE, ac_coupling={"cutoff_khz": 50})
    whole, joined = both_ways(channel, rng)
    assert np.abs(joined - whole).max() < 2e-3


def test_each_piece_is_answered_before_the_next_is_taken():
    taken = []

    def pieces():
        for number in range(5):
            taken.append(number)
            yield np.ones(1000)

    stream = propagate_stream(pieces(), Channel(cir="office", ppm=20, delay_ns=1e4), numerology="10MHz")
    assert [(len(next(stream)) in (999, 1000, 1001), len(taken)) for _ in range(5)] == [
        (True, n) for n in range(1, 6)
    ]


def test_memory_does_not_grow():
    channel = Channel(ppm=20, snr_db=20, delay_ns=1e5, interference={"impulses": INTERFERENCE["impulses"][0]})

    def peak(count):
        tracemalloc.start()
        for _ in propagate_stream(repeat(np.ones(2000), count), channel, numerology="10MHz"):
            pass
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    peak(2)
    assert peak(400) < 1.2 * peak(20)


@pytest.mark.parametrize(
    ("settings", "field"),
    [
        ({"loop": {}}, "loop"),
        ({"dac": {"bits": 8}}, "dac.full_scale"),
        ({"adc": {"bits": 8}}, "adc.full_scale"),
        ({"fading": {"steps": {"db": 3}}}, r"fading.steps\[0\].at_us"),
        ({"slips": {}}, r"slips\[0\].at_us"),
    ],
)
def test_what_needs_the_whole_waveform_is_refused_at_once(settings, field):
    with pytest.raises(OwcError, match=f"^{field}: must be"):
        propagate_stream([], Channel(**settings))
