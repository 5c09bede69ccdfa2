"""Error rates against closed forms, and each method against the others."""

import numpy as np
import pytest
from scipy.special import erfc

from owc import Channel, Settings, propagate, transmit
from owc.phy import make_frames
from owc.phy.coding.codes import ldpc_code
from owc.phy.coding.decoder import decode
from owc.phy.modes.registry import MODES
from owc.sim.ideal_receiver import IDLE, captured
from owc.sim.sweep import Sweep, run_sweep
from owc.sim.sweep.running import peak_throughput
from owc.sim.sweep.trial import simulator
from support.led_modes import INDEXED
from support.sum_product import block_errors, noisy_link

SMALL = {"numerology": "10MHz", "frame_bytes": 400}
METHODS = {"carriers": {}, "samples": {"fast": False}, "receiver": {"synchronisation": "real"}}


def counts(snr_db, transmitter, frames, **more):
    stop = {"frame_errors": frames, "max_frames": frames}
    points = run_sweep(Sweep.of({"snr_db": snr_db, "transmitter": transmitter, "stop": stop, **more}))
    return [point.counts for point in points]


def q(x):
    return erfc(x / np.sqrt(2)) / 2


@pytest.mark.parametrize("method", METHODS)
def test_uncoded_16_qam_follows_the_closed_form(method):
    link = {"numerology": "20MHz", "bits": 4, "frame_bytes": 4000, "reference_symbols": 128}
    (found,) = counts(12, link, 4, coded=False, **METHODS[method])
    distance = np.sqrt(10**1.2 / 5)
    assert found.method == method
    assert found.ber().value == pytest.approx(
        (3 * q(distance) + 2 * q(3 * distance) - q(5 * distance)) / 4, rel=0.05
    )


@pytest.mark.parametrize("method", ["carriers", "samples"])
def test_an_echo_gives_each_carrier_its_own_snr(method, tmp_path):
    """Two paths 80 ns apart, which is four samples. Their response follows from the taps alone."""
    np.savetxt(tmp_path / "echo.txt", [0.75, *[0] * 79, 0.25])
    channel = {"cir": str(tmp_path / "echo.txt"), "cir_step_ns": 1}
    link = {"numerology": "20MHz", "frame_bytes": 4000}
    (found,) = counts(9, link, 4, coded=False, channel=channel, **METHODS[method])
    gains = np.abs(0.75 + 0.25 * np.exp(-2j * np.pi * np.arange(1, 91) * 4 / 256))
    assert found.ber().value == pytest.approx(q(gains * 10 ** (9 / 20)).mean(), rel=0.07)


def test_the_block_error_rate_is_that_of_the_code_alone():
    """The decoder on noisy points, without frames or subcarriers. At rate 1/2 in QPSK, Eb/N0 is the SNR."""
    code = ldpc_code("1/2", 960)
    information, llrs = noisy_link(code, 2, 1.2, 1000, seed=0)
    (found,) = counts(1.2, {"frame_bytes": 58_000}, 2)
    assert 0.1 < found.bler().value < 0.5
    assert found.bler().value == pytest.approx(
        block_errors(decode(code, llrs).bits, information) / 1000, abs=0.05
    )
    assert found.raw_bit_errors / found.raw_bits == pytest.approx(q(10 ** (1.2 / 20)), rel=0.01)


def test_the_fast_path_steps_aside_for_clipping():
    (clean,), (clipped,) = (
        counts(60, SMALL | {"bits": 10, "modulation_index": index}, 1, coded=False) for index in (0.1, 0.6)
    )
    assert (clean.bit_errors, clipped.method) == (0, "samples")
    assert clipped.ber().value > 0.01


@pytest.mark.parametrize("synchronisation", ["ideal", "real"])
@pytest.mark.parametrize("mode", MODES.names())
def test_every_mode_fails_in_noise_and_works_without(mode, synchronisation):
    pictures = mode in ("saco", "sdco", "ncs")
    link = {"options": {"size": 128}, "frame_bytes": 100} if pictures else SMALL
    drowned, clear = counts([-25, 50], link | {"mode": mode}, 1, synchronisation=synchronisation)
    assert drowned.ber().value == pytest.approx(0.5, abs=0.1)
    assert clear.frame_errors == 0
    # An index that rides on a sample near zero is in doubt at any SNR.
    assert clear.raw_bit_errors <= (clear.raw_bits / 100 if mode in INDEXED else 0)
    assert clear.bits >= 8 * link["frame_bytes"]


def test_only_the_whole_receiver_loses_frames():
    (ideal,), (real,) = (counts(-25, SMALL, 2, synchronisation=each) for each in ("ideal", "real"))
    assert (ideal.lost_frames, real.lost_frames, real.frame_errors) == (0, 2, 2)


def test_two_streams_and_a_clock_offset():
    channel = {"matrix": [[1, 0.3], [0.2, 1]]}
    (ideal,) = counts(25, SMALL | {"emitters": 2}, 1, channel=channel)
    (real,) = counts(25, SMALL | {"emitters": 2}, 1, channel=channel | {"ppm": 50}, synchronisation="real")
    assert (ideal.frame_errors, real.frame_errors) == (0, 0)


def test_throughput_is_the_payload_over_the_waveform():
    (curve,) = Sweep.of({"snr_db": 0, "transmitter": SMALL}).curves
    seconds = len(transmit(bytes(400), **SMALL)) / 25e6
    assert peak_throughput(curve) == (pytest.approx(3200e-6 / seconds), "Mb/s")


@pytest.mark.parametrize(
    ("stop", "frames"),
    [
        ({"frame_errors": 3}, 3),
        ({"block_errors": 9}, 3),
        ({"block_errors": 9, "frame_errors": 5}, 5),
        ({"bit_errors": 10**9, "max_bits": 8000}, 3),
        ({}, 25),
    ],
)
def test_a_point_ends_with_the_frame_that_meets_the_rule(stop, frames):
    """A frame has four blocks, and loses them all."""
    (point,) = run_sweep(Sweep.of({"snr_db": -9, "transmitter": SMALL, "stop": stop}))
    assert point.counts.frames == frames


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"bias": 0},
        {"gain": 2},
        {"delay_ns": 1000},
        {"ppm": 20},
        {"ambient": {"level": 1}},
        {"led": {"added_bias": 1}},
        {"led": {"cutoff_mhz": 5}},
        {"adc": {"bits": 4}},
        {"ac_coupling": {"cutoff_khz": 100}},
        {"matrix": [[0.5]], "normalise": False},
        {"matrix": [[1], [1]], "normalise": False},
    ],
    ids=str,
)
def test_the_short_cut_for_white_noise_gives_the_channels_own_samples(changes):
    (frame,), channel = make_frames(b"light", Settings(**SMALL)), Channel(snr_db=10, seed=3, **changes)
    light = np.pad(frame.waveform(), IDLE, constant_values=1)[:, None]
    expected = propagate(light, channel, numerology="10MHz", modulation_index=frame.modulation_index)
    np.testing.assert_allclose(captured(frame, frame.pieces(), channel), expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"precoding": True},
        {"mode": "aco"},
        {"emitters": 2},
        {"bits": 5, "cp": "long", "highest_carrier": 20},
    ],
    ids=str,
)
def test_a_long_frame_is_sent_as_the_transmitters_stages_make_it(changes):
    transmitter = SMALL | {"frame_bytes": 8000} | changes
    channel = {"matrix": np.eye(changes.get("emitters", 1)).tolist(), "normalise": False}
    (curve,) = Sweep.of({"snr_db": 300, "fast": False, "transmitter": transmitter, "channel": channel}).curves
    passage = simulator(curve.link).send(300, np.random.default_rng(0))
    stages = passage.frame().stages()
    assert len(list(passage.frame().pieces())) > 1 or "mode" in changes
    np.testing.assert_allclose(
        passage.capture()[IDLE:-IDLE].squeeze(), stages["waveform"], rtol=0, atol=1e-13
    )
    assert np.array_equal(passage.sent["scrambled"], stages["scrambled"])
