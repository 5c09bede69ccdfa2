"""What the receiver must not find, and what it says about frames that it cannot decode."""

from dataclasses import replace

import numpy as np
import pytest

from owc import OwcError, Settings, receive, transmit
from owc.phy import make_frames, receive_frames
from owc.phy.steps import run
from support.links import with_noise

RATE_HZ = 400e6
TIME = np.arange(1_500_000)
SMALL = Settings(numerology="10MHz", bits=4, frame_bytes=200)
PAYLOAD = np.random.default_rng(5).bytes(600)


def signals(rng):
    noise = rng.normal(size=len(TIME))
    yield "noise", noise
    yield "low-pass noise", np.convolve(noise, np.hanning(300), "same")
    yield "random walk", noise.cumsum()
    yield "silence", 0.0 * TIME
    yield "constant", 0.0 * TIME + 3.3
    for name, level in (("step", TIME > 700_000), ("impulse", TIME == 700_000), ("square", TIME // 128 % 2)):
        yield name, 1.0 * level
        yield f"noisy {name}", level + 1e-3 * noise
    for cycles in (1 / 128, 1 / 256, 3 / 256, 1 / 16384, 1 / 32768, 0.1234, 1e-6):
        yield f"tone {cycles}", 1 + np.sin(2 * np.pi * cycles * TIME)
        yield f"noisy tone {cycles}", np.sin(2 * np.pi * cycles * TIME) + 0.3 * noise
    yield "one sample", np.ones(1)


# spec: SYNCHRONISATION
def test_no_frame_where_there_is_none(rng):
    for name, signal in signals(rng):
        assert receive(signal, RATE_HZ).reason == "no frame found", name


@pytest.mark.parametrize("highest", [1, 3, 20, 950])
def test_no_frame_in_data_without_its_preamble(highest, rng):
    (frame, *_) = make_frames(rng.bytes(30_000), highest_carrier=highest)
    assert not receive(with_noise(frame.waveform()[2112:], 20, Settings(), rng), RATE_HZ).frames


# spec: RECEIVER
@pytest.mark.parametrize(
    ("gain", "bias"), [(1, 0), (-1, 0), (1e-7, 0), (-3e4, 1e9), (1e-200, 0), (1e200, -1e200)]
)
def test_any_gain_bias_and_polarity(gain, bias):
    assert receive(gain * transmit(PAYLOAD, SMALL) + bias, 25e6).payload == PAYLOAD


def test_frames_of_different_strength_settings_and_control_rates_between_darkness(rng):
    pieces, starts = [], []
    for gain, values in ((1, {}), (1e-3, {"padding": 7, "bits": 6}), (-0.05, {"padding": 1, "cp": "short"})):
        pieces.append(np.zeros(rng.integers(100, 9000)))
        starts.append(sum(map(len, pieces)))
        pieces.append(gain * transmit(str(gain).encode(), **values))
    reception = receive(np.concatenate(pieces), RATE_HZ)
    assert [(frame.start, frame.padding) for frame in reception.frames] == list(
        zip(starts, (0, 7, 1), strict=True)
    )
    assert reception.files == (b"1", b"0.001", b"-0.05")
    with pytest.raises(OwcError, match="3 different files"):
        _ = reception.payload


@pytest.mark.parametrize("kept", [800, 900, 1500, 2112, 2300, 3000, -700, -140, -20])
def test_a_frame_that_is_cut_off_is_reported_so(kept):
    (frame,) = receive(transmit(PAYLOAD[:200], SMALL)[:kept], 25e6).frames
    assert (frame.ok, frame.cut_off, frame.payload) == (False, True, None)
    assert frame.error.startswith("cut off")


@pytest.mark.parametrize("kept", [1200, 2500, 4000])
def test_a_frame_cut_off_by_the_next_does_not_cost_it(kept):
    cut, whole = receive(
        np.concatenate([transmit(PAYLOAD, SMALL)[:kept], transmit(b"next", SMALL)]), 25e6
    ).frames
    assert cut.error == f"cut off: another frame begins inside it, at sample {kept}"
    assert (whole.start, whole.payload) == (kept, b"next")


@pytest.mark.parametrize("damage", ["zeros", "noise", "reversed"])
def test_a_damaged_header_never_costs_the_next_frame(damage, rng):
    light = transmit(PAYLOAD, SMALL)
    header = light[832:2112]
    header[:] = {"zeros": 1, "noise": rng.normal(1, 0.1, 1280), "reversed": header[::-1].copy()}[damage]
    reception = receive(light, 25e6)
    assert [frame.error for frame in reception.frames] == ["the header failed its CRC", None, None]
    assert reception.problems == ("the file lacks 1 of its 3 frames: sequence 0",)


@pytest.mark.parametrize(
    ("lie", "reason"),
    [
        ({"length": 20_000}, "cut off: another frame begins inside it"),
        ({"length": 2**22 - 1}, "a frame holds at most 8192"),
        ({"highest_carrier": 8191}, "band ends at 1600 MHz"),
        ({"mode": 30}, "mode number 30, which is not installed"),
        ({"version": 2}, "format version 2"),
        ({"rate": "2/3"}, "blocks failed their CRC"),
        ({"length": 199}, "the CRC of the whole payload failed"),
        (
            {"loading": "table", "table_group": 128, "highest_carrier": 44},
            "the loading table could not be read",
        ),
    ],
)
def test_a_header_that_lies_gets_a_reason_and_does_not_cost_the_next_frame(lie, reason):
    first, *rest = make_frames(PAYLOAD, SMALL)
    liar = replace(first, plan=replace(first.plan, header=replace(first.header, **lie)))
    fields = liar.steps()[3]
    light = run(first.steps(), {fields.name: fields.function()})["waveform"]
    frames = receive(
        np.concatenate([light, np.ones(4000), *(frame.waveform() for frame in rest)]), 25e6
    ).frames
    assert [frame.ok for frame in frames] == [False, True, True]
    assert reason in frames[0].error


# spec: SEGMENTATION
@pytest.mark.parametrize(
    ("order", "problem"),
    [
        ([1, 2], "sequence 0"),
        ([0, 2], "sequence 1"),
        ([0, 1], "from sequence 2 on"),
        ([2, 2], "sequence 0, 1"),
    ],
)
def test_a_file_with_a_frame_missing_is_never_whole(order, problem):
    frames = make_frames(PAYLOAD, SMALL)
    reception = receive(np.concatenate([frames[index].waveform() for index in order]), 25e6)
    assert all(frame.ok for frame in reception.frames)
    assert reception.files == ()
    with pytest.raises(OwcError, match=problem):
        _ = reception.payload


# spec: SEGMENTATION
def test_frames_of_two_files_are_not_mixed_but_a_loop_may_begin_anywhere():
    ours, theirs = make_frames(PAYLOAD, SMALL), make_frames(PAYLOAD[::-1], SMALL)
    assert not receive(
        np.concatenate([ours[0].waveform(), ours[1].waveform(), theirs[2].waveform()]), 25e6
    ).files
    loop = receive(np.tile(transmit(PAYLOAD, SMALL), 3)[3000:-9000], 25e6)
    assert loop.frames[-1].cut_off
    assert (loop.payload, loop.reason) == (PAYLOAD, None)


# spec: EQUALISER
@pytest.mark.parametrize("precoding", [False, True])
@pytest.mark.parametrize("taps", [[1], [1, 0, 0, 0, 1]], ids=["noiseless", "dead subcarrier"])
def test_llrs_stay_finite(taps, precoding):
    light = np.convolve(transmit(PAYLOAD[:200], SMALL, precoding=precoding, bits=2) - 1, taps)
    (frame,) = receive_frames(light, 25e6, keep_stages=True)
    assert frame.ok
    assert np.isfinite(frame.stages["symbol_llrs"]).all()
    assert (abs(frame.channel.response[15]) < 1e-3 * abs(frame.channel.response[0])) == (len(taps) > 1)


def test_data_that_goes_dark_fails_without_warnings():
    light = transmit(PAYLOAD[:200], SMALL)
    light[2112:] = 1
    (frame,) = receive_frames(light, 25e6, keep_stages=True)
    assert "blocks failed their CRC" in frame.error
    assert np.isfinite(frame.stages["symbol_llrs"]).all()


@pytest.mark.parametrize(
    ("samples", "rate_hz", "message"),
    [
        ([], 25e6, "the capture holds no samples"),
        ([0, 1, np.nan], 25e6, "sample 2 of the capture is NaN or infinite"),
        (np.ones(9, complex), 25e6, "must hold real numbers, got complex128"),
        (np.ones((2, 3, 4)), 25e6, "samples by detectors, got the shape"),
        (np.ones(9), 400, "sample_rate_hz: must be greater than 5000, got 400"),
    ],
)
def test_unusable_input(samples, rate_hz, message):
    with pytest.raises(OwcError, match=message):
        receive(samples, rate_hz)
