"""Files from frames, however they were cut and repeated, and whatever stands between them."""

import zlib
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from owc import receive, transmit
from owc.files import write_waveform
from owc.phy import make_frames
from owc.phy.receiver.assembly import assemble
from owc.phy.receiver.results import ReceivedFrame

FILE = np.random.default_rng(1).bytes(600)
HEADER = make_frames(b"x", numerology="10MHz")[0].header


def cut(edges, content=FILE):
    edges = [0, *edges, len(content)]
    return [
        ReceivedFrame(
            *[0] * 6,
            replace(
                HEADER,
                sequence=at,
                last=end == len(content),
                length=end - start,
                file_check=zlib.crc32(content) & 0xFFFF,
            ),
            content[start:end],
        )
        for at, (start, end) in enumerate(pairwise(edges))
    ]


def even(size):
    return cut(range(size, len(FILE), size))


@pytest.mark.parametrize("sizes", [(400, 100), (100, 400), (600, 250), (250, 200, 250)])
def test_one_file_in_frames_of_several_lengths(sizes):
    light = np.concatenate([transmit(FILE, numerology="10MHz", bits=8, frame_bytes=size) for size in sizes])
    reception = receive(light, 25e6)
    assert (reception.files, reception.reason) == ((FILE,), None)


@given(st.lists(st.integers(20, 600), min_size=2, max_size=4), st.randoms(use_true_random=False))
def test_one_whole_cut_is_enough_in_any_order(sizes, random):
    frames = even(sizes[0]) + [each for size in sizes[1:] for each in even(size) if random.random() < 0.7]
    random.shuffle(frames)
    reception = assemble(frames)
    assert (reception.files, reception.reason) == ((FILE,), None)


def test_another_transmitter_may_cut_unevenly():
    reception = assemble(cut([50, 300, 310]) + cut([200, 220]))
    assert (reception.files, reception.reason) == ((FILE,), None)


def test_cuts_that_both_lack_a_frame_deliver_nothing():
    reception = assemble(even(250)[1:] + even(100)[:-2])
    assert reception.files == ()
    assert "lacks" in reception.reason


@pytest.mark.parametrize("wild", [9.9e37, -9.9e37, 9.91e37, float(np.finfo("f4").max), 1e9, -1e25])
def test_one_wild_sample_hides_no_frame(wild):
    light = np.tile(np.r_[transmit(b"light", numerology="10MHz"), np.ones(3000)], 6)
    light[len(light) // 2 - 1500] = wild
    assert [each.ok for each in receive(light, 25e6).frames] == [True] * 6


@pytest.mark.parametrize("suffix", [".csv", ".npy", ".sigmf"])
def test_analyze_lists_every_frame_around_overload_marks(owc, suffix):
    light = np.tile(np.r_[transmit(b"light", numerology="10MHz"), np.ones(20)], 12)
    light[[len(light) // 12 - 3, len(light) // 2 - 1, len(light) // 2 + 300]] = 9.9e37, -9.9e37, 9.9e37
    write_waveform(f"a{suffix}", light, sample_rate_hz=25e6)
    done = owc(f"analyze a{suffix} --sample-rate 25e6 --json")
    assert [each["ok"] for each in done.json()["frames"]] == [True] * 12
