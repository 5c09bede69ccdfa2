"""A capture of a looping generator is joined, and averaged on request."""

import tracemalloc

import numpy as np
import pytest
from scipy.signal import resample

from owc import OwcError, Settings, receive, transmit, write_waveform
from owc.phy import make_probe, receive_frames
from owc.phy.analysis import analyze
from owc.phy.receiver import loops
from owc.phy.receiver.lines import without_lines

PAYLOAD = np.random.default_rng(2).bytes(400)
SETTINGS = Settings(numerology="20MHz", bits=4)
LIGHT = transmit(PAYLOAD, SETTINGS)
RATE_HZ = 62.5e6
LOOPS = 7


def looped(light, count, start, snr_db=25.0, seed=0, ratio=1.25):
    """So many loops, from a share of the loop on. Seven of them are a whole number of samples, and one is not."""
    seven = resample(np.tile(light, LOOPS), round(ratio * len(light)) * LOOPS + 1)
    period = len(seven) / LOOPS
    samples = seven[(round(start * period) + np.arange(round(count * period))) % len(seven)]
    deviation = 0.1 * np.sqrt(ratio * 128 / 90) * 10 ** (-snr_db / 20)
    return samples + np.random.default_rng(seed).normal(0, deviation, len(samples)), period


def found(frame, kind="loop"):
    (finding,) = (each for each in frame.findings if each.kind == kind)
    return finding.values


def evm_db(samples, **options):
    return analyze(samples, RATE_HZ, expected=PAYLOAD, **options).frames[0].evm_db


@pytest.mark.parametrize(
    ("count", "start"), [(1.3, 0.5), (1.3, 0.2), (1.9, 0.05), (1.05, 0.97), (1.05, 0.1), (1.02, 0.04)]
)
def test_a_joined_frame_is_as_good_as_a_whole_one(count, start):
    samples, period = looped(LIGHT, count + (start > 0.9) * -0.04, start, snr_db=40)
    reception = receive(samples, RATE_HZ)
    assert (reception.payload, reception.reason) == (PAYLOAD, None)
    (frame,) = reception.frames
    assert frame.start == pytest.approx((1 - start) * period, abs=2)
    assert found(frame)["period_s"] * RATE_HZ == pytest.approx(period, abs=0.005)
    assert evm_db(samples) < evm_db(looped(LIGHT, 1.1, -0.05, snr_db=40)[0]) + 0.5


@pytest.mark.parametrize("start", [0.02, 0.2, 0.45, 0.9])
def test_the_frame_that_a_file_lacks_is_joined(start):
    light = np.append(transmit(PAYLOAD, SETTINGS, frame_bytes=150), np.ones(300))
    reception = receive(looped(light, 1.03, start)[0], RATE_HZ)
    assert (reception.payload, reception.reason, len(reception.frames)) == (PAYLOAD, None, 3)


def test_a_tone_and_a_drift_that_do_not_repeat_cost_less_than_1_db():
    samples, _ = looped(LIGHT, 1.2, 0.5)
    time = np.arange(len(samples)) / RATE_HZ
    lit = samples + 0.3 * np.sin(2 * np.pi * 3.21e6 * time) + 300 * time
    tone = found(receive(lit, RATE_HZ).frames[0], "tone")
    assert (tone["frequency_hz"], tone["amplitude"]) == pytest.approx((3.21e6, 0.3), rel=0.02)
    assert evm_db(lit) < evm_db(samples) + 1


def test_pilots_and_a_loops_own_lines_are_no_tones():
    samples = looped(LIGHT, 6, 0.3, snr_db=60)[0].astype(np.float32)
    assert without_lines(samples[None], RATE_HZ)[1] == []


@pytest.mark.parametrize(("count", "start"), [(0.95, 0.5), (0.8, -0.05), (0.9, 0.3)])
def test_less_than_a_loop_is_still_cut_off(count, start):
    (frame,) = receive(looped(LIGHT, count, start)[0], RATE_HZ).frames
    assert (frame.cut_off, frame.findings) == (True, ())


@pytest.mark.parametrize("one_file", [True, False])
def test_the_header_of_one_frame_is_never_given_the_data_of_another(one_file):
    """The capture begins and ends in reference symbols, which are the same in both frames."""
    other = PAYLOAD[::-1]
    both = transmit(PAYLOAD + other, SETTINGS, frame_bytes=400)
    light = both if one_file else np.append(LIGHT, transmit(other, SETTINGS))
    (frame,) = receive(light[2200 : len(LIGHT) + 3100], 50e6).frames
    assert (frame.cut_off, frame.payload) == (True, None)


def test_a_joined_frame_that_fails_is_not_called_cut_off():
    (frame,) = receive(looped(LIGHT, 1.3, 0.5, snr_db=4)[0], RATE_HZ).frames
    assert "CRC" in frame.error
    assert found(frame)["loops"] == pytest.approx(1.3, abs=1e-3)


@pytest.mark.parametrize("average", [False, True])
def test_the_chunks_do_not_matter_even_if_their_memory_is_reused(average):
    samples, _ = looped(LIGHT, 1.3, 0.5)

    def result(size):
        def chunks():
            buffer = np.empty(size)
            for start in range(0, len(samples), size):
                chunk = buffer[: len(samples) - start]
                chunk[:] = samples[start : start + size]
                yield chunk

        (frame,) = receive_frames(chunks(), RATE_HZ, average=average)
        return frame.start, frame.payload, frame.findings, frame.clock_offset_ppm

    assert result(97) == result(5000) == result(len(samples))


def test_a_good_capture_is_not_searched_for_loops(monkeypatch):
    monkeypatch.setattr(loops, "_completed", lambda *_: pytest.fail("it was searched"))
    assert receive(np.pad(LIGHT, 5000, constant_values=1), 50e6).payload == PAYLOAD
    assert receive(looped(LIGHT, 2.5, 0.3)[0], RATE_HZ).payload == PAYLOAD


def test_a_stream_without_frames_keeps_a_bounded_start_and_end(monkeypatch, rng):
    monkeypatch.setattr(loops, "KEPT", 1 << 16)

    def peak(chunks):
        tracemalloc.start()
        assert not list(receive_frames((rng.normal(size=1 << 15) for _ in range(chunks)), 25e6))
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    peak(1)
    assert peak(200) < 1.2 * peak(70)


def test_another_air_interface_and_several_detectors_are_joined_too():
    light = transmit(PAYLOAD, air="hb-utn")
    samples = np.stack(
        [looped(light, 1.2, 0.6, 40, seed, ratio=2)[0] * gain for seed, gain in enumerate((1, -3))], 1
    )
    reception = receive(samples, 250e6, air="hb-utn")
    assert reception.payload == PAYLOAD
    assert found(reception.frames[0])["loops"] == pytest.approx(1.2, abs=1e-3)


@pytest.mark.parametrize(("count", "gain_db"), [(2.5, 3.80), (4, 6.02), (50, 16.99)])
def test_averaging_lowers_the_noise_by_the_number_of_loops(count, gain_db):
    """Of 2.5 loops, half has 2 copies and half has 3. One of the 50 is too weak to be found."""
    samples, period = looped(LIGHT, count, 0.4, snr_db=11 - gain_db)
    assert bool(receive(samples[: round(2 * period)], RATE_HZ).frames) == (count < 50)
    (frame,) = receive(samples, RATE_HZ, average=True).frames
    assert frame.payload == PAYLOAD
    assert frame.start == pytest.approx(0.6 * period, abs=2)
    assert found(frame)["gain_db"] == pytest.approx(gain_db, abs=0.15)
    assert evm_db(samples, average=True) == pytest.approx(evm_db(looped(LIGHT, 1.1, -0.05, 11)[0]), abs=0.6)


def test_averaging_follows_a_dropped_sample_and_leaves_out_the_time_after_the_generator_stops(rng):
    samples, period = looped(LIGHT, 8, 0.4, snr_db=10)
    samples = np.append(np.delete(samples, round(4 * period)), rng.normal(1, 0.04, round(3 * period)))
    (frame,) = receive(samples, RATE_HZ, average=True).frames
    assert "3 that did not match" in frame.findings[0].text
    assert evm_db(samples, average=True) < evm_db(looped(LIGHT, 1.1, -0.05, 10)[0]) - 8.4


def test_frames_that_differ_only_in_their_headers_are_not_averaged_with_each_other():
    light = transmit(bytes(900), SETTINGS, frame_bytes=300)
    reception = receive(looped(light, 3.3, 0.4, snr_db=12)[0], RATE_HZ, average=True)
    assert (reception.payload, len(reception.frames)) == (bytes(900), 3)


@pytest.mark.parametrize("kind", ["noise", "a tone", "one frame", "different frames", "five samples"])
def test_a_capture_that_does_not_repeat_cannot_be_averaged(kind, rng):
    signal = {
        "noise": np.zeros(50_000),
        "a tone": np.sin(0.1 * np.arange(50_000)),
        "one frame": transmit(rng.bytes(8000), SETTINGS),
        "different frames": transmit(rng.bytes(4000), SETTINGS, frame_bytes=400),
        "five samples": np.ones(5),
    }[kind]
    with pytest.raises(OwcError, match="does not repeat"):
        receive(signal + rng.normal(0, 0.01, len(signal)), 50e6, average=True)


def test_the_commands_join_and_only_load_cannot_average(owc):
    probe = make_probe(SETTINGS).waveform()
    for name, light, count, start in (
        ("a", LIGHT, 1.3, 0.5),
        ("p", probe, 1.3, 0.5),
        ("w", probe, 1.1, -0.05),
    ):
        write_waveform(f"{name}.sigmf", looped(light, count, start)[0], sample_rate_hz=RATE_HZ)
    assert "joined to the capture's start" in owc("rx a.sigmf").out
    for command in ("rx", "analyze"):
        (frame,) = owc(f"{command} a.sigmf --average --json").json()["frames"]
        assert frame["findings"][0]["values"]["loops"] == pytest.approx(1.3, abs=0.05)
    joined, whole = (owc(f"load --json --numerology 20MHz --capture {name}.sigmf").json() for name in "pw")
    assert joined["gross_mbps"] == pytest.approx(whole["gross_mbps"], rel=0.03)
    assert owc("load --capture p.sigmf --average").status == 2
