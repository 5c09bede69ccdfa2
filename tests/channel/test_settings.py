"""Channels in files, and what bad input is told."""

import json
import pickle
import re

import numpy as np
import pytest

from owc._base.errors import OwcError
from owc.channel import Channel, ImpulseResponse, frequency_response, propagate, read_channel
from support.outside import ROOT

ROOM = {"size_m": (4, 4, 3), "sources": [{"position_m": (2, 2, 3)}], "detector": {"position_m": (1, 1, 1)}}


def test_a_file_in_the_settings_is_relative_to_them(tmp_path):
    np.save(tmp_path / "taps.npy", [0.0, 3.0, 1.0])
    (tmp_path / "link.toml").write_text('cir = "taps.npy"\ncir_step_ns = 2\n')
    response = read_channel(tmp_path / "link.toml").impulse_response()
    assert response == ImpulseResponse([0, 0.75, 0.25], 2e-9)
    (tmp_path / "link.toml").write_text('cir = "cell/3"\n')
    assert read_channel(tmp_path / "link.toml") == Channel(cir="cell/3")


def test_the_examples_in_the_docs_run(tmp_path):
    examples = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/channel.md").read_text("utf-8"), re.DOTALL)
    assert len(examples) == 5
    sent = 1 + 0.1 * np.cos(np.arange(3000)[:, None] / 20)
    for example in examples:
        (tmp_path / "link.toml").write_text(example)
        channel = read_channel(tmp_path / "link.toml")
        assert propagate(np.tile(sent, channel.links().shape[1]), channel).std(axis=0).max() > 0.01


def test_the_docs_name_every_setting():
    def names(schema):
        yield from schema["properties"]
        for part in schema.get("$defs", {}).values():
            yield from part.get("properties", ())

    page = (ROOT / "docs/channel.md").read_text("utf-8")
    assert [
        name for name in names(Channel.model_json_schema()) if not re.search(rf"[`.]{name}[`.]", page)
    ] == []


@pytest.mark.parametrize(
    "settings",
    [{"cir": ImpulseResponse([1, 2], 1e-9)}, {"cir": "office", "adc": {"bits": 8}}, {"room": ROOM}],
)
def test_a_channel_survives_json_and_pickle(settings):
    channel = Channel(**settings)
    assert Channel(**json.loads(channel.model_dump_json())) == channel
    assert {pickle.loads(pickle.dumps(channel))} == {channel}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"snr": 3}, "snr: is not a known setting"),
        ({"snr_db": float("nan")}, "snr_db: must be a finite number, got nan"),
        ({"ppm": 1e6}, "ppm: must be less than or equal to 10000, got 1000000"),
        ({"cir": 3}, "cir: must be a file, a scenario's name.* got 3"),
        ({"cir": "ofice"}, "cir: .* got 'ofice'; did you mean 'office'"),
        ({"cir": "absent.mat"}, "absent.mat"),
        ({"cir": "office", "cir_step_ns": 1}, "cir_step_ns: applies only when cir is a file, got 1"),
        ({"cir": "office", "room": ROOM}, "cir: must not be set together with room"),
        ({"cir": {"taps": [-1, -1], "step_s": 1e-9}}, "cir: needs a DC gain above 0.* got -2"),
        ({"cir": {"taps": [0, 0], "step_s": 1e-9}}, "cir.taps: must not all be zero"),
        ({"cir": {"taps": [1], "step_s": 0}}, "cir.step_s: must be a number above 0.* got 0"),
        ({"cir": {"taps": [1, 1], "step_s": 1}}, "response must last at most .* check the tap interval"),
        ({"delay_ns": 1e9}, "output must be at most .* delay_ns"),
        ({"output_rate_hz": 400}, "output_rate_hz: must be within a factor of 4096.* got 400"),
        ({"dac": {"order": 3}}, "dac.order: has no effect without cutoff_mhz, got 3"),
        ({"led": {"knee": 3}}, "led.knee: has no effect without saturation, got 3"),
        ({"adc": {"bits": 1}}, "adc.bits: must be greater than or equal to 2, got 1"),
        (
            {"ambient": {"tones": [{"frequency_hz": 3e8, "amplitude": 1}]}},
            r"tones\[0\].frequency_hz: must be",
        ),
        ({"room": ROOM | {"step_ns": 8}}, "room.step_ns: must be at most 5,.* got 8"),
        ({"room": ROOM | {"size_m": (4, 4)}}, "room.size_m: must be three numbers"),
        ({"room": ROOM | {"size_m": (4, 4, 2)}}, r"room.sources\[0\].position_m: must be within the room"),
        ({"room": ROOM | {"detector": {"position_m": (2, 2, 3)}}}, "room.detector.position_m: must be at"),
        ({"room": ROOM | {"detector": {"position_m": (1, 1, 3)}}}, "room.detector: must receive some light"),
        ({"room": ROOM | {"size_m": (200, 200, 200)}}, "room: must take at most .* raise step_ns"),
    ],
)
def test_bad_settings_are_named(settings, message):
    with pytest.raises(OwcError, match=message):
        propagate(np.ones(8), Channel(**settings))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"samples": []}, r"samples: must have the shape \(n,\).* got \(0,\)"),
        ({"samples": np.ones((2, 999))}, r"samples: must have the shape \(n,\).* got \(2, 999\)"),
        ({"samples": [1j]}, "samples: must be real numbers, got complex128"),
        ({"samples": [1, np.nan]}, "samples: must be finite.* got nan"),
        ({"channel": "office"}, "channel: must be a Channel, got 'office'"),
        ({"sample_rate_hz": 25e6}, r"sample_rate_hz: must be above 3.71.* 200MHz, got 2.5e\+07"),
        ({"modulation_index": 0}, "modulation_index: must be a number above 0.* got 0"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(OwcError, match=message):
        propagate(**{"samples": np.ones(8), "channel": Channel()} | arguments)


def test_there_is_no_response_above_the_nyquist_frequency():
    with pytest.raises(OwcError, match=r"frequencies_hz: must be at most half the sample rate.* got 3e\+08"):
        frequency_response(Channel(), [1e6, 3e8])
