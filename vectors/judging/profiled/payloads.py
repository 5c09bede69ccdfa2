"""The payload of a profile's frame, as its waveform tells it."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from owc._base.arrays import Reals
from owc._base.errors import OwcError
from owc.phy.air.profiled.interface import ProfiledAir, ProfiledFrame
from owc.phy.air.profiled.profile import FrameProfile
from owc.phy.receiver.results import ReceivedFrame
from owc.vectors.judging.comparing import Observed


def own_payload(
    air: ProfiledAir, settings: FrameProfile, waveform: Callable[[], Reals | None], given: bytes | None
) -> bytes | None:
    """The one that was `given` beside the waveform, or else the one that it decodes to."""
    if (given is not None and not given.endswith(b"\0")) or (samples := waveform()) is None:
        return given
    return (
        _decoded(air, settings, samples) if given is None else _without_padding(air, settings, samples, given)
    )


def unpadded(payload: Observed, frame: ProfiledFrame) -> Observed:
    """A testbench may list the zeros that fill the last block."""
    octets, length = payload.values.ravel(), len(frame.payload)
    is_padded = len(octets) == frame.plan.facts["padded_length"] and not octets[length:].any()
    return replace(payload, values=octets[:length]) if is_padded else payload


def _decoded(air: ProfiledAir, settings: FrameProfile, samples: Reals) -> bytes:
    """That of the first frame, with the given settings or else with the air interface's own."""
    problem = None
    for frame in _first_frames(air, settings, samples):
        if frame.payload is not None:
            return frame.payload
        problem = problem or frame.error
    raise OwcError(
        f"its waveform gives no payload ({problem or 'no frame found'}): give that as --payload, or as the stage's file"
    )


def _without_padding(air: ProfiledAir, settings: FrameProfile, samples: Reals, payload: bytes) -> bytes:
    """Zeros at its end are left out if the header calls them padding."""
    for frame in _first_frames(air, settings, samples):
        if plan := frame.plan:
            is_padded = len(payload) == plan.facts["padded_length"] and not any(payload[plan.length :])
            return payload[: plan.length] if is_padded else payload
    return payload


def _first_frames(air: ProfiledAir, settings: FrameProfile, samples: Reals) -> Iterator[ReceivedFrame]:
    """A waveform that departs from the given settings is likeliest to have the profile's, or a variant's."""
    given, own = settings.model_dump(), air.profile.model_dump()
    changed = {key: value for key, value in given.items() if value != own[key]}
    groups = [{key for key in variant if key in changed} for variant in air.variants.values()]
    undone = [set(), *({key} for key in changed), *groups, set().union(*groups[:2]), set(changed)]
    tried = [{key: value for key, value in changed.items() if key not in each} for each in undone]
    tried += [changed | dict(variant) for variant in air.variants.values()] + [
        dict(each) for each in air.variants.values()
    ]
    for changes in {repr(each): each for each in tried}.values():
        with suppress(OwcError, StopIteration):
            profile = air.receiver_settings(changes)
            yield next(air.receive_frames([samples], air.sample_rate_hz(profile), profile))
