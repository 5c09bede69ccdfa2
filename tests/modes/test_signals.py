"""What the LED modes send, against closed forms."""

import numpy as np
import pytest

from owc import OwcError, Settings, transmit
from owc.phy import make_frames
from owc.phy.modes.registry import get_mode
from owc.phy.steps import run
from support.led_modes import MODES, random_stages, unframed


def stages_of(name, rng, rows=50, **values):
    return random_stages(*unframed(name, **values), rows, rng)


def one_tone(name, **values):
    """The stages for 2 cos(2 pi 3 t / 16 + 0.1), and half of that signal."""
    mode, layout = unframed(name, size=16, **values)
    carriers = np.zeros((1, 7), complex)
    carriers[0, 2] = np.exp(0.1j)
    bits = np.zeros((1, mode.bits_per_symbol(layout)), np.uint8)
    stages = run(mode.steps(layout), {"symbol_bits": bits, "carriers": carriers})
    return stages, np.cos(2 * np.pi * 3 * np.arange(16) / 16 + 0.1)


def numbers(bits, width):
    return bits.reshape(len(bits), -1, width) @ 2 ** np.arange(width)


# spec: ACO-OFDM
def test_aco_keeps_a_quarter_of_each_odd_carrier_and_has_the_mean_of_a_clipped_gaussian(rng):
    stages = stages_of("aco", rng, size=1024)
    assert not stages["carriers"][:, 1::2].any()
    bins = np.fft.rfft(stages["data"], norm="forward")
    np.testing.assert_allclose(bins[:, 1:512:2], stages["carriers"][:, ::2] / 4, atol=1e-15)
    assert stages["data"].min() == 0
    assert stages["data"].mean() == pytest.approx(0.5 / np.sqrt(2 * np.pi), rel=0.005)
    assert (stages["data"] ** 2).mean() == pytest.approx(0.125)


# spec: FLIP-OFDM, NDC-OFDM
def test_flip_parts_the_signs_in_time_and_ndc_in_space():
    (flip, tone), (ndc, _) = one_tone("flip"), one_tone("ndc")
    parts = np.array([(abs(tone) + tone) / 2, (abs(tone) - tone) / 2])
    np.testing.assert_allclose(flip["data"], parts, atol=1e-15)
    np.testing.assert_allclose(ndc["data"][0], parts.T, atol=1e-15)


# spec: I-NDC, CI-NDC, NDC-PAIRS
@pytest.mark.parametrize("name", ["i-ndc", "ci-ndc"])
@pytest.mark.parametrize(
    ("pairs", "leds"),
    [
        ("adjacent", [[0, 1], [2, 3]]),
        ("diagonal", [[0, 3], [1, 2]]),
        ("diagonal", [[0, 7], [1, 6], [2, 5], [3, 4]]),
    ],
)
def test_index_bits_choose_the_pair_and_the_sign_its_led(name, pairs, leds, rng):
    stages = stages_of(name, rng, bits=6, emitters=2 * len(leds), pairs=pairs)
    bits = stages["index_symbol_bits"] if name == "ci-ndc" else stages["symbol_bits"][:, 31 * 6 :]
    chosen = np.array(leds)[numbers(bits, len(leds) // 2)]
    first, second = np.moveaxis(np.take_along_axis(stages["data"], chosen, axis=2), 2, 0)
    np.testing.assert_allclose(first - second, stages["symbols"] / 2)
    np.testing.assert_allclose(stages["data"].sum(axis=2), abs(stages["symbols"]) / 2)


# spec: SIS-OFFSET
def test_aco_adds_its_offset_after_clipping_and_dco_before():
    (aco, tone), (dco, _) = one_tone("sis-aco"), one_tone("sis-dco", offset=1.2)
    np.testing.assert_allclose(aco["data"][0, :, 0], np.where(tone > 0, tone + 0.25, 0.25))
    np.testing.assert_allclose(dco["data"][0, :, 0], np.where(tone > -0.6, tone + 0.6, 0))
    assert Settings(mode="sis-dco").mode_options.offset == 3.2


# spec: SIS-OFDM, SIS-BITS
@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_sis_lights_the_indexed_led_alone_and_the_prefix_repeats_it(width, rng):
    stages = stages_of("sis-aco", rng, emitters=2**width, prefix=8)
    data = stages["data"]
    assert (np.count_nonzero(data, axis=2) == 1).all()
    np.testing.assert_array_equal(data[:, 8:].argmax(axis=2), numbers(stages["symbol_bits"][:, 32:], width))
    np.testing.assert_array_equal(data[:, :8], data[:, -8:])


# spec: SIS-EXAMPLE
def test_table_2_of_the_sis_paper():
    mode, layout = unframed("sis-aco", emitters=2, size=8, offset=0)
    bits = np.array([[1, 1, 0, 0, 0, 1, 1, 0, 0, 0, 1, 1]], np.uint8)
    # The paper's points, scaled so that our transform and swing make its unitary one.
    carriers = np.array([[-1 - 1j, 0, 1 + 1j]]) * 2 / np.sqrt(8)
    stages = run(mode.steps(layout), {"symbol_bits": bits, "carriers": carriers})
    assert mode.bits_per_symbol(layout) == 12
    assert (stages["indices"][0] + 1).tolist() == [1, 2, 2, 1, 1, 1, 2, 2]
    expected = [[0, 0, 0, 1, 0, 1, 0, 0], [0, 0, np.sqrt(2), 0, 0, 0, 0, 0]]
    np.testing.assert_allclose(stages["data"][0].T, expected, atol=1e-15)


# spec: SIS-EXTRA-BITS, NDC-RATES
@pytest.mark.parametrize(
    ("name", "bits", "expected"),
    [
        ("sis-aco", 4, 192),
        ("sis-aco", 6, 224),
        ("sis-dco", 2, 190),
        ("sis-dco", 3, 221),
        ("sm-ofdm", 2, 190 - 66),
        ("aco", 4, 64),
        ("flip", 4, 62),
        ("ndc", 8, 248),
        ("i-ndc", 6, 250),
        ("ci-ndc", 7, 217),
    ],
)
def test_the_bits_in_64_samples(name, bits, expected, rng):
    stages = stages_of(name, rng, bits=bits)
    assert stages["symbol_bits"].size == expected * len(stages["data"])


# spec: SM-OFDM
def test_sm_ofdm_gives_each_data_carrier_to_one_led_and_the_pilots_to_all(rng):
    (frame,) = make_frames(rng.bytes(1500), mode="sm-ofdm", numerology="10MHz")
    stages, order = frame.stages(), frame.plan.data.carriers.order
    bins = np.fft.rfft(stages["data"][:, 8:], axis=1, norm="forward")[:, 1:46]
    lit = np.eye(4)[numbers(stages["symbol_bits"][:, 86:], 2)]
    np.testing.assert_allclose(bins[:, order], 2 * lit * stages["carriers"][:, order, None], atol=1e-14)
    np.testing.assert_allclose(bins[:, [10, 42]], stages["carriers"][:, [10, 42], None] * np.ones(4))
    np.testing.assert_allclose(stages["symbols"].std(axis=(0, 1)), 1, rtol=0.03)


@pytest.mark.parametrize("name", MODES[:-1])
def test_data_without_a_bias_follows_a_frame_at_a_quarter(name):
    (frame,) = make_frames(b"light", mode=name, numerology="10MHz")
    stages = frame.stages()
    before, data = np.split(stages["waveform"], [len(stages["frame"])])
    np.testing.assert_array_equal(before, np.maximum(1 + stages["frame"] / 4, 0))
    np.testing.assert_array_equal(data.ravel(), stages["data"].ravel())
    assert len(stages["waveform"]) == sum(frame.part_lengths().values())


# spec: FULL-BAND-REFERENCE
def test_every_bin_is_sounded_whatever_the_band():
    (frame,) = make_frames(b"", mode="ndc", numerology="10MHz", highest_carrier=20, reference_symbols=2)
    symbols = frame.stages()["reference_symbols"]
    bins, each = np.fft.rfft(symbols, axis=1, norm="forward"), np.sqrt(0.75 / 127)
    signs = np.array([[1, 1], [1, -1], [-1, -1], [-1, 1]])
    assert frame.header.sounded_bins == 128
    np.testing.assert_allclose(abs(bins[:, 1:]), each)
    np.testing.assert_allclose(bins[:, 0], 0.5 * signs)
    np.testing.assert_allclose(bins[:, 64], each * signs)
    np.testing.assert_allclose((symbols**2).mean(axis=1), 1)


# spec: INDEX-STREAM
def test_the_index_stream_takes_its_share_of_the_payload_under_its_own_code(rng):
    payload = rng.bytes(1000)
    (frame,) = make_frames(payload, mode="ci-ndc", numerology="10MHz", bits=4, options={"index_rate": "2/3"})
    stages = frame.stages()
    # 43 subcarriers of 4 bits at rate 1/2 weigh 86, and so do 128 index bits at rate 2/3, rounded up.
    assert stages["index_payload"].tobytes() == payload[500:]
    assert stages["codewords"].shape == (5, 1920)
    assert stages["index_codewords"].shape == (5, 1440)
    assert stages["symbol_bits"].shape == (57, 172)
    np.testing.assert_array_equal(stages["indices"].ravel()[:7200], stages["index_codewords"].ravel())


@pytest.mark.parametrize(
    ("name", "options", "field"),
    [
        ("i-ndc", {"pairs": "diagonal"}, 1),
        ("ci-ndc", {"pairs": "diagonal", "index_rate": "5/6"}, 5),
        ("ci-ndc", {"index_rate": "20/21"}, 8),
        ("sis-aco", {}, 500),
        ("sis-dco", {"offset": 2.007}, 2007),
    ],
)
def test_the_header_carries_the_options(name, options, field):
    settings = Settings(mode=name, options=options)
    assert make_frames(b"", settings)[0].header.mode_options == field
    assert get_mode(name).unpack_options(field) == settings.mode_options
    with pytest.raises(OwcError, match=r"mode_options: must be .* got 65535"):
        get_mode(name).unpack_options(65535)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (
            {"mode": "sis-aco", "emitters": 3},
            "emitters: must be one of 2, 4, 8, 16 in the mode sis-aco, got 3",
        ),
        (
            {"mode": "sis-aco", "options": {"offset": -1}},
            "options.offset: must be greater than or equal to 0",
        ),
        (
            {"mode": "sis-dco", "options": {"offset": 0.0005}},
            "offset: must be a multiple of 0.001, got 0.0005",
        ),
        ({"mode": "i-ndc", "options": {"pairs": "far"}}, "options.pairs: must be 'adjacent' or 'diagonal'"),
        ({"mode": "sm-ofdm", "precoding": True}, "precoding: must be false in the mode sm-ofdm"),
        ({"mode": "aco", "lowest_carrier": 4, "highest_carrier": 4}, "that the mode can use, got none"),
    ],
)
def test_settings_that_a_mode_cannot_send_are_refused(values, message):
    with pytest.raises(OwcError, match=message):
        transmit(b"", **values)
