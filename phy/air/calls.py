"""The calls that send and receive in any air interface."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, overload

from owc._base.arrays import Array, Reals
from owc._base.errors import OwcError
from owc._base.model import Model
from owc.numerology import Numerology, Profile
from owc.phy.air.interface import looped_frames
from owc.phy.air.led.receiver import Mend
from owc.phy.air.led.transmitter import Frame
from owc.phy.air.pictures.transmitter import PictureFrame
from owc.phy.air.registry import air_of, chosen, get_air
from owc.phy.air.settings import Settings
from owc.phy.mapping.loading import Loading
from owc.phy.receiver.assembly import Reception, assemble
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.sampling.source import as_chunks
from owc.phy.transmitter.frames import SentFrame, back_to_back


def transmit(
    payload: bytes, settings: Model | None = None, *, air: str | None = None, **changes: Any
) -> Reals:
    """The intensity that carries `payload`, as frames back to back. Other keywords are fields of `Settings`.

    A picture mode gives a display's levels instead: (pictures, rows, columns), with a last axis in colour.
    With `air`, the settings are that air interface's.

    >>> transmit(b"light", numerology="10MHz").shape
    (5784,)
    """
    return back_to_back(make_frames(payload, settings, air=air, **changes))


@overload
def make_frames(
    payload: bytes, settings: Settings | None = None, *, mode: Literal["saco", "sdco", "ncs"], **changes: Any
) -> list[PictureFrame]: ...
@overload
def make_frames(payload: bytes, settings: Settings | None = None, **changes: Any) -> list[Frame]: ...
@overload
def make_frames(
    payload: bytes, settings: Model | None, *, air: str | None, **changes: Any
) -> Sequence[SentFrame]: ...
def make_frames(
    payload: bytes, settings: Model | None = None, *, air: str | None = None, **changes: Any
) -> Sequence[SentFrame]:
    """The frames of a file, each a `PictureFrame` in a picture mode. Their samples are computed when asked for."""
    if not isinstance(payload, bytes | bytearray | memoryview):
        raise OwcError(f"payload: must be bytes, got {type(payload).__name__}")
    if settings is None:
        _, settings = chosen(air, changes)
    elif changes:
        settings = settings.replace(**changes)
    return air_of(settings, air).frames(bytes(payload), settings)


def receive(samples: Array | Iterable[Array], sample_rate_hz: float, **options: Any) -> Reception:
    """Decode a whole capture. The keywords are those of `receive_frames`.

    >>> receive(5 - 0.01 * transmit(b"light", numerology="10MHz"), 25e6).payload
    b'light'
    """
    return assemble(receive_frames(samples, sample_rate_hz, **options))


def receive_frames(
    samples: Array | Iterable[Array],
    sample_rate_hz: float,
    *,
    profile: str | Path | Mapping[str, Any] | Profile | None = None,
    numerology: str | Path | Numerology | None = None,
    mode: str | None = None,
    detector: str | None = None,
    tables: Mapping[int, Loading] | None = None,
    iterations: int = 20,
    keep_stages: bool = False,
    assumed: Sequence[Frame] = (),
    air: str | None = None,
    settings: Model | Mapping[str, Any] | None = None,
    mend: Mend = "failed",
    average: bool = False,
) -> Iterator[ReceivedFrame]:
    """Every frame of a capture, good or bad, as soon as its last sample has arrived.

    `samples` is one array or an iterable of chunks, shaped (samples,) or (samples, detectors), at any
    gain, bias and polarity. `numerology` is needed only for one with another spacing or other prefix
    durations than the proposal's. With `mode`, frames of other modes are bad. `detector` is one
    of the mode's receivers, in place of its default. `tables` are loadings that
    frames may name by number. `assumed` are the frames that were sent: they stand in for a header that
    fails, so that the data can be measured. `mend` says in which frames disturbances are sought: in those that
    `"failed"` and in probes, in `"all"`, or in `"none"`. Another `air` interface
    takes its `settings` in place of all those.

    If the signal repeats, a frame that the capture's end cuts off is completed from its start. With `average`, the
    frames are those of the mean of all loops, and a capture that does not repeat is an error.
    """
    named: dict[str, Any] = {
        "profile": profile,
        "numerology": numerology,
        "mode": mode,
        "detector": detector,
        "tables": tables,
    }
    named |= {
        "iterations": iterations if iterations != 20 else None,
        "mend": mend if mend != "failed" else None,
    }
    named |= {"keep_stages": keep_stages or None, "assumed": assumed or None}
    given = {name: value for name, value in named.items() if value is not None}
    interface = get_air(air)
    told = interface.receiver_settings(dict(settings or {}) | given)
    return looped_frames(interface, as_chunks(samples), sample_rate_hz, told, average)
