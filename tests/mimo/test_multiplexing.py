"""Several emitters in the proposal's own mode."""

import numpy as np
import pytest
from scipy.linalg import hadamard

from owc import Loading, OwcError, Settings, receive, transmit
from owc.phy import make_frames, make_probe, receive_frames
from owc.phy.adaptation import adapt_streams
from owc.phy.mimo import ChannelMatrix, ColourCalibration
from support.links import mixed, mixing_matrix, with_clock_offset, with_noise

PAYLOAD = np.random.default_rng(4).bytes(6000)


# spec: MIMO-REFERENCE
@pytest.mark.parametrize(("emitters", "length"), [(2, 2), (3, 4), (8, 8)])
def test_each_emitter_sends_the_reference_under_its_row_of_a_hadamard_matrix(emitters, length):
    alone = make_frames(b"", numerology="10MHz")[0].stages()["reference_carriers"]
    stages = make_frames(b"", numerology="10MHz", emitters=emitters)[0].stages()
    for emitter in range(emitters):
        expected = np.kron(alone, hadamard(length)[emitter][:, None])
        np.testing.assert_array_equal(stages["reference_carriers"][..., emitter], expected)
    assert not np.ptp(stages["waveform"][:2112], axis=1).any()


# spec: SPATIAL-MULTIPLEXING
@pytest.mark.parametrize("detector", ["mmse", "zf"])
@pytest.mark.parametrize(("emitters", "detectors"), [(2, 2), (3, 5), (4, 4), (8, 8)])
def test_streams_are_separated_through_an_unknown_matrix_with_echoes(emitters, detectors, detector, rng):
    settings = Settings(numerology="100MHz", emitters=emitters, bits=6, rate="2/3")
    light = mixed(transmit(PAYLOAD, settings), mixing_matrix(detectors, emitters, rng), rng, echo=0.2)
    assert receive(with_noise(light, 32, settings, rng), 200e6, detector=detector).payload == PAYLOAD


@pytest.mark.parametrize("precoding", [False, True])
def test_a_loading_for_each_stream_with_a_clock_offset(precoding, rng):
    loading = [{"bits": [8] * 60 + [4] * 30}, {"bits": [0] * 5 + [2] * 50, "power": [1] * 30 + [2] * 25}]
    settings = Settings(numerology="20MHz", emitters=2, loading=loading, precoding=precoding)
    light = np.stack([with_clock_offset(each, 100) for each in transmit(PAYLOAD, settings).T], axis=1)
    (frame,) = receive_frames(with_noise(light @ [[1, 0.4], [0.3, 1]], 30, settings, rng), 50e6)
    assert frame.payload == PAYLOAD
    assert frame.clock_offset_ppm == pytest.approx(100, abs=2)


# spec: MIMO-CODING
def test_every_block_spans_the_streams_and_survives_a_dead_one(rng):
    settings = Settings(numerology="100MHz", emitters=4)
    (frame,) = make_frames(PAYLOAD, settings)
    carriers = frame.plan.data.carriers
    assert np.bincount(carriers.order[:960] % 4).tolist() == [240] * 4
    assert receive(with_noise(frame.waveform() * [1, 1, 0, 1], 15, settings, rng), 200e6).payload == PAYLOAD


# spec: SPATIAL-MULTIPLEXING
def test_the_filters_have_their_closed_form_errors(rng):
    response = rng.normal(size=(5, 3, 2)) + 1j * rng.normal(size=(5, 3, 2))
    matrix, gram = ChannelMatrix(response, np.full((5, 3), 0.1)), response.conj().mT @ response / 0.1
    forced, best = (matrix.separation(np.ones((5, 2)), mmse=each) for each in (False, True))
    np.testing.assert_allclose(forced.noise, np.diagonal(np.linalg.inv(gram), 0, 1, 2).real)
    np.testing.assert_allclose(forced.filter @ response, np.broadcast_to(np.eye(2), (5, 2, 2)), atol=1e-12)
    np.testing.assert_allclose(
        1 / best.noise, 1 / np.diagonal(np.linalg.inv(gram + np.eye(2)), 0, 1, 2).real - 1
    )


# spec: SPATIAL-MULTIPLEXING
def test_the_closed_loop_gives_the_weaker_stream_fewer_bits(rng):
    settings, matrix = Settings(numerology="100MHz", emitters=2), np.array([[1, 0.05], [0.3, 0.2]])
    (probe,) = receive_frames(
        with_noise(make_probe(settings).waveform() @ matrix.T, 32, settings, rng), 200e6
    )
    adapted, (strong, weak) = adapt_streams(probe.matrix.noise_enhancement, settings=settings)
    snr_db = 32 - 10 * np.log10(np.diag(np.linalg.inv(matrix.T @ matrix)))
    assert [each.bits.mean() for each in (strong, weak)] == pytest.approx((snr_db - 4.5) / 3, abs=0.6)
    assert (
        receive(with_noise(transmit(PAYLOAD, adapted) @ matrix.T, 32, settings, rng), 200e6).payload
        == PAYLOAD
    )


# spec: COLOUR-REFERENCE
def test_colours_are_multiplexed_and_calibrated_by_the_same_estimate(rng):
    crosstalk = np.array([[1, 0.2, 0.02], [0.15, 0.7, 0.25], [0.01, 0.18, 0.4]])
    settings = Settings(numerology="20MHz", emitters=3, bits=4)
    (frame,) = receive_frames(with_noise(transmit(PAYLOAD, settings) @ crosstalk.T, 35, settings, rng), 50e6)
    calibration = ColourCalibration.from_estimate(frame.matrix)
    assert frame.payload == PAYLOAD
    np.testing.assert_allclose(calibration.crosstalk, crosstalk, atol=0.003)
    np.testing.assert_allclose(calibration.colours(crosstalk @ [0.2, 0.5, 0.3]), [0.2, 0.5, 0.3], atol=0.01)


def test_a_singular_channel_and_too_few_channels_are_named(rng):
    settings = Settings(numerology="20MHz", emitters=2, bits=4)
    light = transmit(PAYLOAD[:500], settings)
    (singular,) = receive_frames(with_noise(light @ [[1, 0.5], [1, 0.5]], 40, settings, rng), 50e6)
    assert singular.error.startswith(
        "the channel matrix is singular or nearly so: the detectors tell apart 1 of the 2"
    )
    with pytest.raises(OwcError, match="the detectors tell only 1 apart"):
        ColourCalibration.from_estimate(singular.matrix)
    (few,) = receive_frames(light.sum(axis=1), 50e6)
    assert (
        few.error == "2 emitters in the mode dco need a capture with at least 2 channels, and this one has 1"
    )


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"emitters": 9}, "emitters: must be one of 1, 2, 3, 4, 5, 6, 7, 8 in the mode dco, got 9"),
        ({"emitters": 3, "loading": [Loading(bits=[2])] * 2}, "loading: must have 1 stream or 3, got 2"),
    ],
)
def test_bad_settings(values, message):
    with pytest.raises(OwcError, match=message):
        Settings(**values)
