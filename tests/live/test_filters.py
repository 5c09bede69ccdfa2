"""owc tx, channel and rx on streams, against the same commands on files."""

import json
import os
import signal
import subprocess
import time
from dataclasses import replace

import numpy as np
import pytest

from owc import Channel, OwcError, Settings, propagate, read_waveform, transmit
from owc.phy import make_frames, receive_frames
from owc.phy.receiver.live_assembly import LiveAssembly
from support.live import PATIENCE_S, free_ports, read_exactly
from support.outside import program

LINK = Settings(numerology="10MHz")
TEN = "--numerology 10MHz"
PIPE = subprocess.PIPE


def words(*payloads, settings=LINK):
    return b"".join(transmit(each, settings).astype(np.float32).tobytes() for each in payloads)


def filtered(processes, line, octets):
    process = processes.owc(line, stdin=PIPE)
    out = process.communicate(octets, PATIENCE_S)[0]
    return process.returncode, out, process.errors()


@pytest.fixture
def fed(owc, tmp_path):
    """Runs a command in this process, while the FIFO `in` gives it some octets."""

    def run(line, octets):
        os.mkfifo(tmp_path / "in")
        (tmp_path / "octets").write_bytes(octets)
        with subprocess.Popen([program("cp"), "octets", "in"], stderr=subprocess.DEVNULL) as writer:
            try:
                return owc(line)
            finally:
                writer.kill()
                (tmp_path / "in").unlink()

    return run


# spec: SEGMENTATION
def test_each_piece_of_a_payload_comes_through_a_pipeline_before_the_next_is_written(processes, rng):
    tx = processes.owc(f"tx - -o - {TEN} --bits 4", stdin=PIPE)
    channel = processes.owc(f"channel - -o - {TEN} --cir office --snr 25 --ppm 40", stdin=tx.stdout)
    rx = processes.owc(f"rx - -o - {TEN}", stdin=channel.stdout)
    for piece in (b"one", b"one", rng.bytes(20_000)):
        tx.stdin.write(piece)
        assert read_exactly(rx, len(piece)) == piece
    tx.stdin.close()
    assert [each.wait(PATIENCE_S) for each in (tx, channel, rx)] == [0, 0, 0]
    assert rx.stdout.read() == b""
    assert "20,006 bytes in 3 whole files" in rx.errors()


def test_a_frame_is_delivered_with_no_sample_after_it_and_ctrl_c_is_an_end(processes):
    rx = processes.owc(f"rx - -o - {TEN} --json", stdin=PIPE)
    rx.stdin.write(words(b"light"))
    assert read_exactly(rx, 5) == b"light"
    rx.send_signal(signal.SIGINT)
    assert rx.wait(PATIENCE_S) == 0
    assert json.loads(rx.errors())["files"] == [{"path": "-", "length": 5}]


def test_a_transmitter_that_is_stopped_says_so(processes):
    tx = processes.owc(f"tx - -o - {TEN}", stdin=PIPE)
    tx.stdin.write(b"light")
    read_exactly(tx, len(words(b"light")) + 4096)
    tx.send_signal(signal.SIGINT)
    assert (tx.wait(PATIENCE_S), tx.errors().splitlines()[-1]) == (
        1,
        "owc: stopped before standard input ended",
    )


def test_one_signal_ends_a_filter_whose_reader_takes_nothing(processes):
    channel = processes.owc(
        f"channel - -o - {TEN}", stdin=processes.start([program("cat"), "/dev/zero"]).stdout
    )
    read_exactly(channel, 4)
    time.sleep(0.5)
    channel.terminate()
    assert channel.wait(PATIENCE_S) in (128 + signal.SIGTERM, 0)  # 0 if the pipe was not yet full.


def test_standard_output_gets_the_samples_of_the_file_and_nothing_else(processes, tmp_path, rng):
    (tmp_path / "payload").write_bytes(payload := rng.bytes(3000))
    status, sent, said = filtered(processes, f"tx payload -o - {TEN}", b"")
    assert (status, sent) == (0, words(payload))
    assert said.startswith("standard output: 3,000 bytes in 3 frames")
    status, heard, _ = filtered(
        processes, f"channel - -o - {TEN} --snr 20 --ppm 20 --seed 3 --fade 1:0.5:6", sent
    )
    steps = [{"at_us": 1000, "db": -6}, {"at_us": 1500, "db": 6}]
    channel = Channel(snr_db=20, ppm=20, seed=3, fading={"steps": steps})
    whole = propagate(np.frombuffer(sent, np.float32), channel, numerology="10MHz")
    assert status == 0
    np.testing.assert_allclose(np.frombuffer(heard, np.float32), whole, atol=1e-6)


def test_sockets_carry_a_file_whichever_command_starts_first(processes, tmp_path, rng):
    (tmp_path / "payload").write_bytes(payload := rng.bytes(30_000))
    first, second, third = free_ports(3)
    started = [
        processes.owc(f"rx zmq://{second} -o tcp://{third} --sample-type s16 --detectors 2 {TEN}"),
        processes.owc(f"tx payload -o tcp://{first} --no-bias --sample-type s16 --emitters 2 --bits 4 {TEN}"),
        processes.owc(
            f"channel tcp://{first} -o zmq://{second} --sample-type s16 --emitters 2 --cir imaging --snr 35 {TEN}"
        ),
        processes.owc(f"tx tcp://{third} -o again.f32 {TEN}"),
    ]
    assert [each.wait(PATIENCE_S) for each in started] == [0] * 4, [each.errors() for each in started]
    assert (tmp_path / "again.f32").read_bytes() == words(payload)


def test_a_stream_gives_the_json_of_its_file(fed, owc, tmp_path):
    (tmp_path / "capture.f32").write_bytes(octets := words(bytes(2000)))
    assert (
        fed(f"rx in -o out {TEN} --json", octets).json()
        == owc("rx capture.f32 -o out --sample-rate 25M --json").json()
    )


def test_a_lost_file_is_named_and_the_others_still_come(fed, tmp_path, rng):
    first, second, third = (rng.bytes(2000) for _ in range(3))
    kept = make_frames(second, LINK)[1].waveform().astype(np.float32).tobytes()
    done = fed(f"rx in -o out {TEN}", words(first) + kept + words(third))
    assert (done.status, (tmp_path / "out").read_bytes()) == (1, first + third)
    assert "the file lacks 1 of its 2 frames: sequence 0" in done.err


def test_an_output_is_written_only_for_a_whole_file_be_it_empty(fed, tmp_path):
    (tmp_path / "out").write_text("earlier")
    assert (fed(f"rx in -o out {TEN}", bytes(4000)).status, (tmp_path / "out").read_text()) == (1, "earlier")
    assert (fed(f"rx in -o out {TEN}", words(b"")).status, (tmp_path / "out").read_text()) == (0, "")


def test_a_looping_stream_may_begin_and_end_in_a_frame(fed, tmp_path, rng):
    loop = words(payload := rng.bytes(3000))
    done = fed(f"rx in -o out {TEN}", (3 * loop)[80_000:-160_000])
    assert (done.status, (tmp_path / "out").read_bytes()) == (0, payload)


def test_a_repetition_fills_a_gap_and_a_file_with_the_same_check_does_not(rng):
    payload = rng.bytes(3000)
    frames = list(receive_frames(transmit(payload, LINK), 25e6))
    assembly, other = LiveAssembly(), replace(frames[0], payload=bytes(len(frames[0].payload)))
    results = [each for frame in (frames[0], frames[2], frames[1]) for each in assembly.add(frame)]
    assert [*results, *assembly.finish()] == [payload]
    results = [each for frame in (other, *frames) for each in assembly.add(frame)]
    assert results == ["the file lacks its frames from sequence 1 on", payload]


@pytest.mark.parametrize("fault", ["NaN", "unreadable"])
def test_bad_input_inside_a_frame_is_not_taken_for_the_captures_end(fault):
    def chunks():
        yield (sent := transmit(bytes(999), LINK))[:9000]
        if fault == "unreadable":
            raise OwcError(fault)
        yield from (np.full(10, np.nan), sent[9010:])

    with pytest.raises(OwcError, match=fault):
        list(receive_frames(chunks(), 25e6))


def test_a_stream_becomes_a_file_with_its_rate(fed, tmp_path):
    assert fed(f"channel in -o heard.sigmf {TEN} --output-rate 50M", words(b"light")).status == 0
    assert read_waveform(tmp_path / "heard.sigmf").sample_rate_hz == 50e6
    assert fed(f"channel in -o heard.bin {TEN} --sample-type s16", b"\1\2" * 100).status == 0
    assert (tmp_path / "heard.bin").read_bytes() == b"\1\2" * 100


def test_a_sound_card_file_survives_sox(owc, tmp_path, rng):
    """With another rate, a clock 150 ppm off, a coupling capacitor and a slow detector."""
    (tmp_path / "payload").write_bytes(payload := rng.bytes(5000))
    assert owc("tx payload -o sent.wav --sound-card --bits 6 --gap-us 1e4").status == 0
    effects = "pad 0.1 0.1 vol -0.3 highpass -1 30 lowpass -1 9000 speed 1.00015 rate 44100 dither"
    subprocess.run([program("sox"), "-R", "sent.wav", "heard.wav", *effects.split()], check=True)
    assert "44.1 kHz, give --sound-card" in owc("rx heard.wav").err
    assert owc("rx heard.wav -o back --sound-card").status == 0
    assert (tmp_path / "back").read_bytes() == payload


@pytest.mark.parametrize(
    ("line", "octets", "status", "cause"),
    [
        ("rx in", b"", 2, "in: holds no samples"),
        ("channel in -o out.f32", b"", 2, "in: holds no samples"),
        ("rx in", bytes(4002), 2, "in: ends after 2 of a sample's 4 bytes"),
        (f"rx in {TEN}", words(bytes(999))[:60_002], 2, "in: ends after 2 of a sample's 4 bytes"),
        ("rx in", b"RIFF" + bytes(400), 2, "in: is a WAV file, but a stream holds raw f32 samples"),
        ("rx in", b"1.0\n" * 100, 2, "in: is text"),
        ("rx in", bytes(4000), 1, "no frame found in 1,000 samples"),
        ("rx in", words(bytes(9000)), 1, "so give --sample-rate 25M"),
        ("rx in --sample-type s12", b"\0\x70", 2, "do not fit the sample type s12"),
        ("rx in --average", b"", 2, "--average: must be left out on a stream"),
        ("rx in --channel 1", b"", 2, "channel: must be from 0 to 0"),
        ("rx in --detectors 0", b"", 2, "channels: must be from 1 to"),
        ("rx in octets", b"", 2, "a stream must be the only capture"),
        ("rx octets --reconnect", b"", 2, "--reconnect: must be left out unless the capture is a stream"),
        ("rx in -o in", b"", 2, "in: is given for two streams"),
        ("channel in -o out.f32 --sample-rate 30M", b"", 2, "no numerology runs at 3e+07 Hz"),
        ("tx in -o - --repeat 2", b"", 2, "--repeat: must be left out"),
        ("tx octets -o - --mode saco", b"", 2, "pictures cannot go to a stream"),
        ("tx octets -o - --sample-type s16", b"", 2, "so give --no-bias"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_is_named(fed, line, octets, status, cause):
    done = fed(line, octets)
    assert (done.status, cause in done.err.splitlines()[-1]) == (status, True), done.err
