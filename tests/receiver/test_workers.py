"""Workers change nothing but the time."""

import dataclasses
import os
import signal
import subprocess
import sys
import time
from contextlib import nullcontext
from functools import partial
from pathlib import Path

import numpy as np
import pytest

import owc as package
from owc.phy import Settings, make_frames, make_probe, receive_frames
from owc.phy.air.led import workers
from owc.phy.air.led.transmitter import make_mac_frame
from owc.phy.analysis import analyze, capture

RATE_HZ = 25e6
BASE = Settings(numerology="10MHz", bits=4)


@pytest.fixture(scope="module")
def started():
    with workers.Workers(3, stretch_bytes=400_000) as team:
        yield team


@pytest.fixture
def team(started):
    for worker in started.others:
        if worker.is_busy:
            worker.answer()
    started.taken = 0
    return started


def plain(value):
    """Every field of a result, with its arrays to the last bit."""
    if dataclasses.is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [plain(each) for each in value]
    return (value.shape, value.tobytes()) if isinstance(value, np.ndarray) else repr(value)


def outcome(frames):
    """The frames, and the error that ended them."""
    found = []
    try:
        found.extend(frames)
    except package.OwcError as error:
        found.append(str(error))
    return found


def in_chunks(samples, size=7001):
    return (samples[start : start + size] for start in range(0, len(samples), size))


def heard(pieces, **effects):
    return package.propagate(
        np.concatenate(pieces), package.Channel(snr_db=25, **effects), numerology="10MHz"
    ).astype(np.float32)


def traffic(rng, count=130):
    """Frames of all kinds, whose two numbered tables change and are named before, between and after."""
    pieces, tables = [], {}
    for number in range(count):
        settings, kind, table_number = BASE, rng.integers(12), int(rng.integers(1, 3))
        if kind < 6:
            is_sent = kind == 0 and rng.random() < 0.7
            if is_sent or table_number not in tables:
                tables[table_number] = {"bits": rng.integers(2, 6, 45)}
            settings = BASE.replace(
                bits=None, loading=tables[table_number], table_number=table_number, send_table=is_sent
            )
        frame = make_mac_frame(rng.bytes(rng.integers(500)), settings, sequence=number)
        light = (make_probe(BASE, reference_symbols=8) if kind == 6 else frame).waveform()
        if (damage := rng.integers(25)) == 0:
            light = light[: rng.integers(len(light))]
        elif damage == 1:
            light[(start := rng.integers(len(light))) : start + 500] = 1
        pieces += [
            light,
            np.ones(rng.choice([0, 0, 0, 37, 3000, 30_000], p=[0.3, 0.3, 0.2, 0.1, 0.08, 0.02])),
        ]
    return pieces


@pytest.mark.parametrize(
    ("seed", "mend"), [(0, "none"), (1, "none"), pytest.param(2, "failed", marks=pytest.mark.slow)]
)
def test_random_traffic_gives_the_same_frames(team, seed, mend):
    rng = np.random.default_rng(seed)
    samples = heard(traffic(rng), ppm=rng.uniform(-40, 40))[: -rng.integers(1, 3000)]
    if seed % 2:
        samples = np.stack([samples, rng.normal(-samples, 0.01)], axis=1).astype(np.float32)
    alone = outcome(receive_frames(in_chunks(samples), RATE_HZ, mend=mend))
    assert plain(outcome(team.frames(in_chunks(samples), RATE_HZ, {"mend": mend}))) == plain(alone)
    assert team.taken >= 5
    assert {(each.ok, each.header.loading) for each in alone if each.header} >= {
        (True, "stored"),
        (True, "table"),
        (False, "stored"),
    }


def test_a_worker_with_an_outdated_table_is_not_believed(team):
    """The table changes again and again, and only its powers do, so a frame decodes with the old one too."""
    pieces = []
    for number in range(120):
        loading = {"bits": [2] * 45, "power": [1 + number // 15 / 8] + [1] * 44}
        settings = Settings(numerology="10MHz", loading=loading, table_number=1, send_table=number % 15 == 0)
        pieces.append(make_mac_frame(bytes(100), settings).waveform())
    samples = heard(pieces)
    alone = outcome(receive_frames(in_chunks(samples), RATE_HZ))
    assert [each.ok for each in alone] == [True] * 120
    assert plain(outcome(team.frames(in_chunks(samples), RATE_HZ, {}))) == plain(alone)
    assert team.taken


@pytest.fixture(scope="module")
def looped():
    """A file, in a capture that begins and ends in the middle of one of its frames."""
    payload = np.random.default_rng(0).bytes(24_000)
    frames = [frame.waveform() for frame in make_frames(payload, BASE, frame_bytes=300)]
    return payload, heard([*frames, frames[0]])[2000 : sum(map(len, frames)) + 3500]


def test_a_loop_is_joined(team, looped):
    alone = outcome(receive_frames(in_chunks(looped[1]), RATE_HZ))
    assert [each.kind for each in alone[-1].findings] == ["loop"]
    assert plain(outcome(team.frames(in_chunks(looped[1]), RATE_HZ, {}))) == plain(alone)
    assert team.taken >= 5


@pytest.mark.parametrize("fault", ["nan", "overload", "reading"])
def test_a_fault_of_the_capture_comes_at_its_place(team, looped, fault):
    samples = looped[1].copy()
    samples[250_000] = {"nan": np.nan, "overload": 9.9e37, "reading": 1}[fault]

    def chunks():
        yield from in_chunks(samples[:270_000])
        raise package.OwcError("became shorter")

    alone = outcome(receive_frames(chunks(), RATE_HZ))
    assert any(isinstance(each, str) or not each.ok for each in alone[30:])
    assert plain(outcome(team.frames(chunks(), RATE_HZ, {}))) == plain(alone)
    assert team.taken


def test_the_reader_stays_a_few_stretches_ahead(team, looped):
    read = []
    chunks = (read.append(len(chunk)) or chunk for _ in range(2) for chunk in in_chunks(looped[1]))
    leads = [sum(read) - frame.end for frame in team.frames(chunks, RATE_HZ, {})]
    assert max(leads) < 4.5 * team.stretch_bytes / 4 < sum(read) / 2


def test_an_analysis_is_the_same(team, looped, monkeypatch):
    payload, samples = looped
    samples = samples.copy()
    samples[3000::40_000] = 30
    analysed = partial(
        analyze,
        partial(in_chunks, samples),
        RATE_HZ,
        expected=payload,
        settings=BASE.replace(frame_bytes=300),
    )
    alone = analysed()
    monkeypatch.setattr(capture, "Workers", lambda *_: nullcontext(team))
    assert plain(analysed(workers=3)) == plain(alone)
    assert team.taken >= 5
    assert not team.summaries


def test_the_death_of_a_worker_loses_nothing(looped):
    with workers.Workers(2, stretch_bytes=200_000) as team:
        (worker,), found = team.others, []
        worker.answer()
        for frame in team.frames(in_chunks(looped[1]), RATE_HZ, {}):
            found.append(frame)
            if team.taken:
                worker._process.kill()
        assert team.taken
        assert not worker.is_alive
    assert plain(found) == plain(outcome(receive_frames(in_chunks(looped[1]), RATE_HZ)))


def test_only_a_long_capture_gets_workers_by_default(monkeypatch):
    monkeypatch.setattr(workers, "cores", lambda: 2)
    assert [workers.worker_count(None, samples) for samples in (10**7, 10**9)] == [1, 2]
    assert workers.worker_count(None, 10**9, can_share=False) == 1


@pytest.mark.parametrize("command", ["rx", "analyze"])
def test_the_option(owc, looped, command):
    package.write_waveform("in.sigmf-meta", looped[1][:30_000], sample_rate_hz=RATE_HZ)
    line = f"{command} in.sigmf-meta --json --workers"
    assert owc(f"{line} 2") == owc(f"{line} 1")
    assert owc(f"{line} 0") == (2, "", "owc: workers: must be from 1 to 16, got 0\n")
    assert "must be 1 when loops are averaged" in owc(f"{line} 2 --average").err


@pytest.mark.skipif(sys.platform != "linux", reason="It finds the workers in /proc.")
@pytest.mark.parametrize("ending", ["ctrl-c", "kill"])
def test_no_worker_outlives_the_command(tmp_path, looped, ending):
    package.write_waveform(tmp_path / "in.sigmf-meta", [looped[1]] * 20, sample_rate_hz=RATE_HZ)
    words = [sys.executable, "-m", "owc", "rx", "in.sigmf-meta", "-o", "out", "--workers", "2"]

    def heeding():  # A shell's background job ignores Ctrl-C, and so would its children.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(
        words, cwd=tmp_path, stderr=subprocess.PIPE, start_new_session=True, preexec_fn=heeding
    ) as process:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")
        while len(children.read_text().split()) < 2:  # The worker, and Python's resource tracker.
            assert process.poll() is None
            time.sleep(0.01)
        time.sleep(0.1)  # It is now among its imports.
        os.killpg(process.pid, signal.SIGINT) if ending == "ctrl-c" else process.kill()
        # Workers share its standard error, so that ends only when they all have.
        assert b"Traceback" not in process.communicate(timeout=60)[1]
    assert process.returncode == (130 if ending == "ctrl-c" else -signal.SIGKILL)
    assert not (tmp_path / "out").exists()
