"""The receiver takes samples as they come."""

import numpy as np
import pytest

from owc import Channel, OwcError, propagate, transmit
from owc.numerology import get_numerology
from owc.phy import receive_frames

CHUNK = 1024


def capture(rng, channel, gaps=(3000, 0, 700, 40_000), **settings):
    """Frames with these gaps before them, and a long silence."""
    frames = [transmit(rng.bytes(300), **settings) for _ in gaps]
    rests = [np.ones((gap, *frames[0].shape[1:])) for gap in (*gaps, 600_000)]
    light = np.concatenate([each for pair in zip(rests, frames, strict=False) for each in pair] + rests[-1:])
    return propagate(light, channel, numerology=settings["numerology"])


def streamed(samples, rate_hz, sizes):
    """Each frame, with the samples that had been handed over when it came."""
    given = 0

    def chunks():
        nonlocal given
        for size in sizes:
            if given >= len(samples):
                return
            given += size
            yield samples[given - size : given]

    return [(frame, given) for frame in receive_frames(chunks(), rate_hz)]


def facts(frame):
    return frame.start, frame.end, frame.header, frame.payload, frame.error, frame.control_rate_hz


LINKS = {
    "10MHz": ({"numerology": "10MHz"}, {}),
    "200MHz": ({"numerology": "200MHz", "bits": 6}, {"cir": "office", "ppm": 40}),
    "1000MHz": ({"numerology": "1000MHz"}, {}),
    "slowest control rate": ({"numerology": "10MHz", "padding": 7}, {}),
    "slow control, wide band": ({"numerology": "200MHz", "padding": 63}, {}),
    "another sample rate": ({"numerology": "20MHz"}, {"output_rate_hz": 83e6, "ppm": -60}),
    "loading table": ({"numerology": "10MHz", "loading": {"bits": [4] * 20 + [2] * 20}}, {}),
    "several emitters": ({"numerology": "10MHz", "mode": "ci-ndc"}, {"cir": "mixing"}),
}


# spec: RECEIVER
@pytest.mark.parametrize("name", LINKS)
def test_a_frame_comes_within_4096_samples_of_its_end_and_as_from_one_array(name, rng):
    settings, path = LINKS[name]
    samples = capture(rng, Channel(snr_db=35, **path), **settings)
    rate_hz = path.get("output_rate_hz", get_numerology(settings["numerology"]).sample_rate_hz)
    whole, live = list(receive_frames(samples, rate_hz)), streamed(samples, rate_hz, [CHUNK] * 10**4)
    assert [frame.ok for frame in whole] == [True] * 4
    assert [facts(frame) for frame, _ in live] == [facts(frame) for frame in whole]
    assert max(given - frame.end for frame, given in live) <= 4096


@pytest.mark.parametrize("snr_db", [-3, -2, -1, 1])
def test_bad_frames_too_are_the_same_however_the_capture_is_cut(snr_db, rng):
    samples = capture(rng, Channel(snr_db=snr_db), gaps=rng.integers(5000, size=12), numerology="10MHz")[
        :-550_000
    ]
    whole = [facts(frame) for frame in receive_frames(samples, 25e6)]
    assert any(error for *_, error, _ in whole)
    for sizes in ([CHUNK] * 1000, (2 ** rng.uniform(0, 14, 5000)).astype(int).tolist()):
        assert [facts(frame) for frame, _ in streamed(samples, 25e6, sizes)] == whole


def test_a_fast_frame_right_behind_a_slow_one_comes_at_once(rng):
    light = [transmit(b"light", numerology="200MHz", padding=padding) for padding in (63, 0, 0)]
    live = streamed(np.concatenate([*light, np.ones(100_000)]), 400e6, [CHUNK] * 1000)
    assert [frame.payload for frame, _ in live] == [b"light"] * 3
    assert max(given - frame.end for frame, given in live) <= CHUNK


def test_the_search_follows_a_gain_and_a_bias_that_change_between_frames(rng):
    light = np.pad(transmit(b"light", numerology="10MHz") - 1, 20_000)
    levels = [(1, 0), (1e-40, 0), (1e40, 0), (1e-9, 1), (1, -1e9)]
    samples = np.concatenate(
        [bias + gain * (light + rng.normal(0, 0.003, len(light))) for gain, bias in levels]
    )
    assert [frame.payload for frame, _ in streamed(samples, 25e6, [CHUNK] * 1000)] == [b"light"] * 5


def test_a_frame_whose_payload_fails_comes_at_once_too(rng):
    samples = capture(rng, Channel(snr_db=8), gaps=(3000,), numerology="10MHz", bits=8)
    ((frame, given),) = streamed(samples, 25e6, [CHUNK] * 1000)
    assert "failed their CRC" in frame.error
    assert given - frame.end <= 4096


def test_a_stream_that_pauses_at_the_frames_last_sample_still_gives_the_frame():
    def chunks():
        yield transmit(b"light", numerology="10MHz")
        pytest.fail("the receiver waited for more")

    assert next(receive_frames(chunks(), 25e6)).payload == b"light"


@pytest.mark.parametrize("size", [100, 10**6])
def test_the_frames_before_a_sample_that_is_no_number_still_come(size):
    light = np.concatenate([transmit(b"light", numerology="10MHz"), np.ones(50), [np.nan]])
    frames = receive_frames((light[at : at + size] for at in range(0, len(light), size)), 25e6)
    assert next(frames).payload == b"light"
    with pytest.raises(OwcError, match=f"sample {len(light) - 1} of the capture is NaN"):
        next(frames)
