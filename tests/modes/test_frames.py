"""Files through the LED modes, to a receiver that knows neither timing nor channel."""

import numpy as np
import pytest

from owc import Channel, OwcError, Settings, propagate, receive, transmit
from owc.phy import make_frames, make_probe, receive_frames
from owc.phy.modes.registry import get_mode
from support.led_modes import INDEXED, MODES, captured
from support.links import NUMEROLOGIES, SECOND_PROFILE, with_clock_offset

PAYLOAD = np.random.default_rng(5).bytes(700)


def returns(rng, link=lambda light: light, payload=PAYLOAD, detector=None, path=None, **values):
    settings = Settings(**{"numerology": "20MHz"} | values)
    capture = captured(link(transmit(payload, settings)), rng, **path or {})
    rate_hz = settings.numerology.sample_rate_hz
    return receive(capture, rate_hz, detector=detector, profile=settings.profile).payload == payload


# spec: FULL-BAND-REFERENCE, INDEX-STREAM, SIS-CHANNEL
@pytest.mark.slow
@pytest.mark.parametrize("name", MODES)
def test_100_kb_with_the_default_settings(name, rng):
    payload = rng.bytes(100_000)
    assert receive(captured(transmit(payload, mode=name), rng, echo=0.3), 400e6).payload == payload


@pytest.mark.parametrize("name", MODES)
def test_more_detectors_than_leds(name, rng):
    assert returns(rng, mode=name, path={"more_detectors": 2})


@pytest.mark.slow
@pytest.mark.parametrize("name", ["aco", "flip", "ci-ndc", "sis-aco", "sm-ofdm"])
def test_every_numerology_with_the_prefixes_in_turn(name, rng):
    for place, numerology in enumerate(NUMEROLOGIES, MODES.index(name)):
        cp = ("long", "short")[place % 2]
        assert returns(rng, mode=name, numerology=numerology, cp=cp, bits=4), (numerology, cp)


@pytest.mark.parametrize(
    ("name", "emitters"),
    [
        pytest.param(name, count, marks=[pytest.mark.slow] if count > 4 else [])
        for name in MODES
        for count in get_mode(name).emitters
        if count <= 4 or count == (16 if name in ("ci-ndc", "sis-aco", "sm-ofdm") else 8)
    ],
)
def test_few_and_many_leds(name, emitters, rng):
    assert returns(rng, mode=name, emitters=emitters, bits=4, path={"echo": 0.2})


# spec: FRAME-LIMITS
@pytest.mark.parametrize(
    ("values", "expected"),
    [({"numerology": "1000MHz"}, 2), ({"numerology": "200MHz", "highest_carrier": 1}, 16)],
)
def test_the_default_reference_of_16_leds_is_halved_until_it_fits(values, expected):
    # 2^22 div (16 x 5119) is 51 symbols, and 2^22 div (16 x 1023) is 256. Each repeat takes 16.
    settings = Settings(mode="sis-dco", emitters=16, **values)
    assert make_frames(b"light", settings)[0].header.reference_symbols == expected
    assert make_probe(settings).header.reference_symbols == expected
    with pytest.raises(OwcError, match=f"the reference needs {32 * expected} symbols"):
        make_frames(b"light", settings, reference_symbols=2 * expected)


@pytest.mark.parametrize(
    ("name", "detector"), [(name, d) for name in MODES for d in get_mode(name).detectors]
)
def test_every_detector(name, detector, rng):
    settings = Settings(mode=name, numerology="20MHz", bits=6)
    capture = propagate(transmit(PAYLOAD, settings), Channel(cir="mixing", snr_db=40), numerology="20MHz")
    assert receive(capture, 50e6, detector=detector).payload == PAYLOAD


@pytest.mark.parametrize(
    ("name", "bits", "emitters", "detector"),
    [
        ("i-ndc", 4, 4, "posterior"),
        ("i-ndc", 4, 4, "ml"),
        ("sis-aco", 6, 2, "posterior"),
        ("sm-ofdm", 4, 8, "zf"),
    ],
)
def test_a_clean_capture_does_not_drown_the_index_bits(name, bits, emitters, detector):
    light = transmit(4 * PAYLOAD, mode=name, numerology="20MHz", bits=bits, emitters=emitters)
    assert receive(light, 50e6, detector=detector).payload == 4 * PAYLOAD


@pytest.mark.parametrize("name", MODES)
@pytest.mark.parametrize(
    "values",
    [
        {"loading": {"bits": [0] * 4 + [8] * 30 + [0, 3] * 5 + [2] * 20, "power": [2] * 34 + [1] * 30}},
        {"lowest_carrier": 14, "highest_carrier": 40, "copies": 2, "block": 4320, "rate": "2/3"},
        {"profile": SECOND_PROFILE, "padding": 1},
        {"payload": b""},
    ],
    ids=["table", "band", "profile", "empty"],
)
def test_the_frames_other_settings(name, values, rng):
    assert returns(rng, mode=name, **values)


@pytest.mark.parametrize("name", MODES[:-1])
def test_precoding(name, rng):
    assert returns(rng, mode=name, precoding=True, bits=6)


# spec: INDEX-STREAM
@pytest.mark.parametrize("index_rate", ["2/3", "20/21"])
def test_two_streams_over_several_frames(index_rate, rng):
    options = {"pairs": "diagonal", "index_rate": index_rate}
    assert returns(rng, mode="ci-ndc", options=options, frame_bytes=233, path={"deviation": 0.001})


@pytest.mark.parametrize("name", MODES)
def test_half_a_sample_of_delay_and_a_clock_offset(name, rng):
    def delayed(light):
        turn = np.exp(-1j * np.pi * np.fft.rfftfreq(len(light) + 200))
        return 1 + np.fft.irfft(np.fft.rfft(light.T - 1, len(light) + 200) * turn).T

    def drifting(light):
        return np.stack([with_clock_offset(each, -100) for each in light.reshape(len(light), -1).T], axis=1)

    for link in (delayed, drifting):
        assert returns(rng, link, rng.bytes(3000), mode=name, bits=6), link.__name__


@pytest.mark.parametrize("name", MODES)
def test_too_few_channels_and_a_singular_channel_are_named(name, rng):
    count = max(get_mode(name).emitters[0], 2)
    light = transmit(PAYLOAD, mode=name, numerology="20MHz", emitters=count, bits=6, rate="5/6")
    noise = rng.normal(0, 0.003, light.shape)
    (frame,) = receive_frames((light + noise)[:, 1:], 50e6)
    assert f"need a capture with at least {count} channels, and this one has {count - 1}" in frame.error
    (frame,) = receive_frames(light.mean(axis=1, keepdims=True) + noise, 50e6)
    assert f"singular or nearly so: the detectors tell apart 1 of the {count} emitters" in frame.error


@pytest.mark.parametrize("name", INDEXED[:-1])
def test_a_capture_too_slow_for_the_whole_band_is_named(name):
    from scipy.signal import resample_poly

    light = transmit(PAYLOAD, mode=name, numerology="20MHz", padding=1)
    (frame,) = receive_frames(resample_poly(light, 9, 10, padtype="edge"), 45e6)
    assert "band ends at 25 MHz, which a capture at 45 MS/s cannot hold" in frame.error
