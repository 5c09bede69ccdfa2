"""Several emitters and detectors: mixing, exactness, files, scenarios and the command."""

import json
import pickle

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from owc._base.errors import OwcError
from owc.channel import Channel, ImpulseResponse, frequency_response, latency_s, propagate, read_channel
from owc.channel.levels import resting_level, rms_swing
from owc.files import read_waveform, write_waveform
from support import outside

GAINS = np.array([[2, 0.5], [0.25, 1], [0, 0.75]])
ECHOES = [
    [ImpulseResponse([0, 0.7, 0, 0.3], 1e-9), ImpulseResponse([0.1, 0, 0.2], 3.3e-9)],
    [None, ImpulseResponse([0.5], 1e-9)],
]


def switched(rng, emitters=2, count=3000, gap=50):
    """One LED lit at a time, between rests at 1."""
    data = np.abs(rng.normal(0, 0.6, (count, 1))) * np.eye(emitters)[rng.integers(emitters, size=count)]
    return np.pad(data, ((gap, gap), (0, 0)), constant_values=1)


# spec: CHANNEL-MATRIX
def test_plain_gains_and_whole_delays_are_exact_up_to_nyquist(rng):
    sent = switched(rng)
    received = propagate(sent, Channel(matrix=GAINS, delay_ns=17.5))
    expected = np.pad(sent, ((7, 0), (0, 0)), constant_values=1) @ GAINS.T / 2
    np.testing.assert_allclose(received, expected, atol=1e-14, rtol=0)
    np.testing.assert_allclose(
        frequency_response(Channel(matrix=GAINS), [0, 2e8]), [GAINS / 2] * 2, atol=1e-14
    )


@pytest.mark.parametrize(("name", "rate_hz"), [("10MHz", 25e6), ("200MHz", 400e6), ("600MHz", 1200e6)])
def test_responses_at_the_waveforms_sample_interval_are_exact(rng, name, rate_hz):
    sent, taps = switched(rng), rng.random((3, 2, 9))
    channel = Channel(
        cir=[[ImpulseResponse(each, 1 / rate_hz) for each in row] for row in taps], normalise=False
    )
    received = propagate(sent, channel, numerology=name) - taps.sum(axis=(1, 2))
    expected = np.array([sum(map(np.convolve, sent.T - 1, row)) for row in taps]).T
    lead = round(latency_s(channel, numerology=name) * rate_hz)
    padding = (lead, len(received) - lead - len(expected))
    np.testing.assert_allclose(received, np.pad(expected, (padding, (0, 0))), atol=1e-13, rtol=0)


def test_links_keep_their_relative_gains_and_delays():
    channel, frequencies_hz = Channel(cir=ECHOES, delay_ns=4), np.linspace(0, 185e6, 40)
    expected = np.zeros((40, 2, 2), complex)
    for row, column in [(0, 0), (0, 1), (1, 1)]:
        expected[:, row, column] = ECHOES[row][column].frequency_response(frequencies_hz)
    np.testing.assert_allclose(frequency_response(channel, frequencies_hz), expected, atol=3e-4)
    for emitter in range(2):
        impulse = propagate(np.eye(2)[[emitter]], channel.replace(bias=0))
        times_s = np.arange(len(impulse)) / 400e6 - latency_s(channel)
        measured = np.exp(-2j * np.pi * np.outer(frequencies_hz, times_s)) @ impulse
        np.testing.assert_allclose(measured, expected[..., emitter], atol=3e-4)


def test_every_effect_acts_on_each_emitter_or_detector_as_on_one(rng):
    sent = rng.normal(1, 0.3, (500, 2))
    alone = Channel(led={"cutoff_mhz": 60, "saturation": 1.2}, ppm=90, delay_ns=1, gain=-2)
    each = np.stack([propagate(row, alone) for row in sent.T], axis=1)
    np.testing.assert_allclose(propagate(sent, alone), each, atol=1e-12)
    np.testing.assert_allclose(propagate(sent, alone.replace(matrix=GAINS)), each @ GAINS.T / 2, atol=1e-12)
    lit = Channel(ambient={"level": 2, "tones": [{"frequency_hz": 1e8, "amplitude": 1}]}, adc={"bits": 16})
    np.testing.assert_allclose(
        propagate(np.ones((3, 2)), lit.replace(matrix=GAINS)),
        np.add.outer([3, 2, 1], [1.25, 0.625, 0.375]),
        atol=1e-4,
    )


def test_each_detector_has_its_own_noise_at_the_nominal_level():
    noise = propagate(np.ones((50_000, 2)), Channel(matrix=GAINS, snr_db=20))
    np.testing.assert_allclose(np.cov(noise.T) / (0.01 * 2048 / 1900 / 100), np.eye(3), atol=0.025)


def test_shapes():
    split = Channel(matrix=[[1], [0.5]])
    assert propagate(np.ones(5), split).shape == (5, 2)
    assert propagate(np.ones((5, 1)), Channel()).shape == (5, 1)
    assert frequency_response(split, np.zeros((3, 4))).shape == (3, 4, 2, 1)
    assert frequency_response(Channel(), [0], emitters=1).shape == (1, 1, 1)
    assert frequency_response(Channel(cir="mixing/spares"), 0, emitters=3).shape == (5, 3)


@pytest.mark.parametrize("name", ["h.npy", "h.csv", "h.mat"])
@pytest.mark.parametrize("gains", [GAINS, GAINS.T, GAINS[:1], GAINS[:, :1]])
def test_a_matrix_in_a_file_keeps_its_orientation(tmp_path, name, gains):
    np.save(tmp_path / "h.npy", gains)
    np.savetxt(tmp_path / "h.csv", gains, delimiter=",")
    savemat(tmp_path / "h.mat", {"H": gains})
    (tmp_path / "link.toml").write_text(f'matrix = "{name}"\nnormalise = false\n')
    np.testing.assert_array_equal(read_channel(tmp_path / "link.toml").links().dc_gains, gains)


@pytest.mark.parametrize("cir", ['[["e1.csv", "e2.csv"]]', '{ pattern = "e{emitter}.csv", emitters = 2 }'])
def test_files_that_start_later_stay_later(tmp_path, cir):
    (tmp_path / "e1.csv").write_text("delay_ns,h\n10,3\n12,1\n")
    (tmp_path / "e2.csv").write_text("delay_ns,h\n14,1\n16,1\n")
    (tmp_path / "link.toml").write_text(f"cir = {cir}\n")
    channel = read_channel(tmp_path / "link.toml")
    expected = [ImpulseResponse([0.75, 0.25], 2e-9), ImpulseResponse([0, 0, 0.25, 0.25], 2e-9)]
    assert channel.links().responses == [expected]
    (tmp_path / "e2.csv").write_text("delay_ns,h\n15,1\n17,1\n")
    with pytest.raises(OwcError, match=r"e2\.csv: must start a whole number of its tap intervals.* got 2\.5"):
        channel.links()


def test_the_links_of_the_manufacturing_cell():
    pattern = str(
        outside.data("channels/manufacturing_cell/per_led_optical") / "LED{emitter}_D{detector}.mat"
    )
    frequencies_hz, leds = np.linspace(0, 185e6, 20), [6, 2]
    expected = np.empty((20, 8, 2), complex)
    for row, column in np.ndindex(8, 2):
        file = loadmat(pattern.format(emitter=leds[column], detector=row + 1))
        delays_s = (file["averun1"].ravel() - 1.0) * 1e-9
        expected[:, row, column] = (
            np.exp(-2j * np.pi * np.outer(frequencies_hz, delays_s)) @ file["averun2"].ravel()
        )
    applied = frequency_response(
        Channel(cir={"pattern": pattern, "emitters": leds, "detectors": 8}), frequencies_hz
    )
    np.testing.assert_allclose(applied, expected / expected[0].real.max(), atol=3e-4)


@pytest.mark.parametrize(
    ("name", "counts"),
    [(name, [1, 2, 3, 4, 8, 16]) for name in ("imaging", "mixing", "mixing/spares", "mixing/echoes")]
    + [("rgb", [3]), ("access-points", [8])],
)
def test_the_scenarios_mix_and_are_well_conditioned(name, counts):
    for count in counts:
        response = frequency_response(Channel(cir=name), np.linspace(0, 185e6, 24), emitters=count)
        assert np.linalg.cond(response).max() < 4
        assert response[0].real.max() == pytest.approx(1, abs=1e-6)
        assert count == 1 or (response[0].real > 0.02).sum() > count


def test_a_unipolar_waveform_is_told_from_a_bipolar_one(rng):
    framed = switched(rng, emitters=8)
    preamble = 1 + 0.5 * rng.choice([-1, 1], (100, 8))
    assert framed.mean() < 0.1
    assert resting_level(framed[999:]) == resting_level(np.vstack([preamble, framed[50:-50]])) == 1
    assert resting_level(framed[50:-50]) == resting_level(rng.normal(0, 1, (999, 2))) == 0
    assert resting_level(np.eye(99, 1)) == 0
    clipped = rng.normal(0, 1, (50_000, 1)).clip(0)
    for rest in (0, 1):
        swing = rms_swing(np.pad(clipped, ((9000, 9000), (0, 0)), constant_values=rest))
        assert swing == pytest.approx(np.sqrt(1 / 2 - 1 / (2 * np.pi)), rel=0.015)


@pytest.mark.parametrize(("name", "gap"), [("sent.sigmf", 0), ("sent.npy", 50)])
def test_the_command_rests_an_index_mode_at_its_bias(owc, tmp_path, rng, name, gap):
    sent = switched(rng, gap=gap)
    write_waveform(name, sent, sample_rate_hz=400e6, metadata={"bias": 1.0, "modulation_index": 0.5})
    np.save("h.npy", GAINS)
    (tmp_path / "link.toml").write_text('cir = "office"\ndelay_ns = 10\n')
    told = owc(f"channel {name} -o heard.sigmf --config link.toml --matrix h.npy --json").json()
    assert (told["channels"], told["bias"]) == (3, 1)
    expected = np.pad(sent, ((4, 0), (0, 0)), constant_values=1) @ GAINS.T / 2
    np.testing.assert_allclose(read_waveform("heard.sigmf").read(), expected, atol=1e-6)
    refused = owc(f"channel {name} -o heard.sigmf --cir rgb")
    assert refused.status == 2
    assert "as many emitters as the waveform has channels, 2, got 3" in " ".join(refused.err.split())


@pytest.mark.parametrize(
    "settings",
    [
        {"matrix": GAINS},
        {"matrix": "h.npy"},
        {"cir": ECHOES},
        {"cir": {"pattern": "{emitter}.mat", "emitters": 2}},
    ],
)
def test_a_matrix_survives_json_and_pickle(settings):
    channel = Channel(**settings)
    assert Channel(**json.loads(channel.model_dump_json())) == channel
    assert {pickle.loads(pickle.dumps(channel))} == {channel}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (
            {"matrix": [[1, 0, 0]]},
            "matrix: must have as many emitters as the waveform has channels, 2, got 3",
        ),
        ({"cir": ECHOES[0][0]}, "cir: must have as many emitters .* 2, got 1; the scenarios 'imaging'"),
        ({"matrix": [1, 2]}, r"matrix: must be a list of rows.* got \[1, 2\]"),
        ({"matrix": [[1, 2], [3]]}, r"matrix: must have .* rows of one length.* \[2, 1\]"),
        ({"matrix": []}, "matrix: must have 1 to 256 rows"),
        ({"matrix": [[1, "a"]]}, "matrix: each gain must be a real number, got 'a'"),
        ({"matrix": [[1, np.nan]]}, "matrix: must be finite.* got nan"),
        ({"matrix": [[0, 0]]}, "matrix: must carry some light"),
        ({"matrix": [[1, -2]]}, "matrix: needs a DC gain above 0.* got -2"),
        ({"matrix": "absent.npy"}, "absent.npy: no such file"),
        ({"matrix": GAINS, "cir": "rgb"}, "cir: must not be set together with matrix"),
        ({"cir": [[1, 0.5]]}, "cir: each link must be a file.* got 1"),
        ({"cir": {"pattern": "a.mat", "emitters": 2}}, "cir.pattern: must contain {emitter}, got 'a.mat'"),
        (
            {"cir": {"pattern": "a.mat", "detectors": 0}},
            "cir.detectors: must be .* count from 1 to 256, got 0",
        ),
    ],
)
def test_bad_paths_are_named(settings, message):
    with pytest.raises(OwcError, match=message):
        propagate(np.ones((8, 2)), Channel(**settings))


def test_a_command_for_one_link_refuses_a_matrix(owc):
    refused = owc("load --cir rgb --snr 20")
    assert refused.status == 2
    assert "cir: must have one detector and one emitter here, got 3 by 3" in " ".join(refused.err.split())
