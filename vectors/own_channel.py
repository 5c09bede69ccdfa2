"""Receive vectors of a user's own frame, through their own channel."""

import re
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc._base.model import Model, shown
from owc.channel import Channel, read_channel
from owc.channel.detection import noise_variance
from owc.channel.devices import quantise
from owc.channel.plan import plan
from owc.numerology import Profile
from owc.phy import Frame, make_frames
from owc.sim.ideal_receiver import IDLE, KnownChannel, captured
from owc.sim.sweep.settings import without_files
from owc.vectors import receiver_blocks
from owc.vectors.assembly import digest_of, example_noise
from owc.vectors.case import Case
from owc.vectors.hearing import Heard, window_places
from owc.vectors.manifest import FrameInfo, Manifest, SceneInfo, Vector
from owc.vectors.receive import capture_step, receive_vector

_BLOCKS = (receiver_blocks.fft, receiver_blocks.estimate, receiver_blocks.equaliser, receiver_blocks.demapper)
_SEEDS = 2**23 - 1
_NAME = re.compile(r"(?!dco-)[A-Za-z0-9][A-Za-z0-9_.-]{0,79}")


def receive_cases(
    payload: bytes, settings: Model, channel: Channel | str | Path, *, name: str | None = None
) -> list[Case]:
    """The case `rx-own` of a whole receiver, or the same with `name`, and those of its blocks.

    The payload must fit one frame. Blocks and inner stages need plain OFDM from one emitter to one detector, with
    one clock at both ends.
    """
    if name is not None and not _NAME.fullmatch(name):
        raise OwcError(
            "name: must be up to 80 letters, digits, dots, dashes and underscores that start with a letter or digit,"
            f" and not with dco-, got {shown(name)}"
        )
    sent, *others = make_frames(payload, settings, air=None)
    if not isinstance(sent, Frame):
        raise OwcError(f"a channel carries the light of LEDs, and {sent.name} sends none")
    if others:
        raise OwcError(
            f"a receive vector is one frame, and this payload takes {1 + len(others)}: shorten it, or raise frame_bytes"
        )
    channel = channel if isinstance(channel, Channel) else read_channel(channel)
    spelt_out = without_files(channel, Path(), sent.header.emitters, sent.numerology).model_dump(
        mode="json", exclude_defaults=True
    )
    scene = SceneInfo(frame=FrameInfo.describing(sent), payload=payload.hex(), channel=spelt_out)
    origin = "" if name else digest_of(scene.model_dump_json().encode())
    return [replace(each, origin=origin) for each in _cases(scene, sent.plan.profile, name or "own")]


def stored_case(manifest: Manifest) -> Case:
    """The case of a manifest that has a `scene`."""
    assert manifest.scene
    block = manifest.parameters.get("block_name")
    for case in _cases(manifest.scene, manifest.profile, "own", manifest.id):
        if case.features.get("block_name") == block:
            return case
    raise OwcError(f"{manifest.id}: its scene has no block {shown(block)}")


def _cases(scene: SceneInfo, profile: Profile, name: str, identifier: str | None = None) -> list[Case]:
    sent, channel = scene.frame.frame(profile, bytes.fromhex(scene.payload)), Channel(**scene.channel)
    path = plan(channel, sent.numerology, None, sent.header.emitters)
    is_plain = sent.plan.is_plain and len(path.dc_gains) == 1 and not path.resamples and bool(channel.gain)
    is_plain &= not (channel.loop or channel.slips or channel.fading.is_on())
    capture = cache(partial(_capture, sent, channel))
    heard = cache(lambda: _heard(sent, channel, capture()))
    told, summary = {"sample_rate_hz": path.output_rate_hz}, "A user's frame through their channel"

    def whole(identifier: str) -> Vector:
        fields: dict[str, Any] = {"id": identifier, "summary": summary, "scene": scene, "parameters": told}
        steps = [capture_step(capture())]
        return receive_vector(
            [sent], steps, heard() if is_plain else None, purpose="Any fault in that channel", **fields
        )

    def alone(make: Callable[[Heard], receiver_blocks.Block], identifier: str) -> Vector:
        block = make(heard().normalised())
        return receiver_blocks.block_vector(
            make.__name__, block, sent, id=identifier, summary=summary, scene=scene
        )

    own = identifier or f"rx-{name}"
    cases = [Case(own, "rx", sent.name, summary, partial(whole, own), (), sent.features() | told)]
    for make in _BLOCKS if is_plain else ():
        own, features = (
            identifier or f"block-{name}-{make.__name__}",
            receiver_blocks.block_parameters(make.__name__, sent),
        )
        cases.append(Case(own, "block", sent.name, summary, partial(alone, make, own), (), features))
    return cases


def _capture(sent: Frame, channel: Channel) -> Reals:
    """The noise is that of the published vectors, which no release of a library changes."""
    quiet = captured(sent, sent.waveform(), channel.replace(snr_db=None, adc=None))
    capture = quiet + np.sqrt(_noise(sent, channel)) * example_noise(*quiet.shape, seed=_seed(channel))
    if adc := channel.adc:
        centre = np.median(quiet[: IDLE // 2], axis=0) if adc.centre is None else adc.centre
        capture = centre + quantise(capture - centre, adc.bits, adc.full_scale)
    return np.asarray(capture[:, 0] if capture.shape[1] == 1 else capture)


def _seed(channel: Channel) -> int:
    """A register that starts with few ones takes long to look random."""
    return 1 + int(digest_of(str(channel.seed).encode()), 16) % _SEEDS


def _noise(sent: Frame, channel: Channel) -> float:
    if channel.snr_db is None:
        return 0.0
    rate_hz = channel.output_rate_hz or sent.sample_rate_hz
    return channel.gain**2 * noise_variance(channel.snr_db, sent.numerology, rate_hz, sent.modulation_index)


def _heard(sent: Frame, channel: Channel, capture: Reals) -> Heard:
    """What the channel's linear response does not explain counts as noise."""
    truth = KnownChannel.of(lambda: sent, channel.replace(snr_db=None))
    windows = capture[IDLE + truth.delay + window_places(sent)] - truth.rest[0]
    own = np.s_[1 : sent.header.highest_carrier + 1]
    response = truth.response[own, 0, 0]
    noise = truth.distortion[own, 0] + _noise(sent, channel) / sent.numerology.fft_size
    return Heard(sent, windows, response, noise + 1e-12 * np.abs(response).max() ** 2)
