"""The receiver's entry points: every frame of a capture, and the files that they make up."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import Field

from owc._base.arrays import Array
from owc._base.model import FieldError, Model, shown, suggestion
from owc.numerology import Numerology, Profile, get_numerology, get_profile
from owc.phy.frame import Frame
from owc.phy.loading import Loading
from owc.phy.modes.registry import get_mode, loaded_modes, mode_names
from owc.phy.receiver.assembly import Reception, assemble
from owc.phy.receiver.decoding import FrameDecoder
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.receiver.search import Search, least_sample_rate_hz
from owc.phy.receiver.source import SampleSource


class _Numbers(Model):
    sample_rate_hz: float = Field(gt=5000, le=1e12)
    """Anything less was meant in MS/s."""
    iterations: int = Field(ge=0, le=10_000)


def receive(samples: Array | Iterable[Array], sample_rate_hz: float, **options: Any) -> Reception:
    """Decode a whole capture. The keywords are those of `receive_frames`.

    >>> from owc.phy.transmitter import transmit
    >>> receive(5 - 0.01 * transmit(b"light", numerology="10MHz"), 25e6).payload
    b'light'
    """
    return assemble(receive_frames(samples, sample_rate_hz, **options))


# spec: RECEIVER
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
) -> Iterator[ReceivedFrame]:
    """Every frame of a capture, as it is reached, good or bad.

    `samples` is one array or an iterable of chunks, shaped (samples,) or (samples, detectors), at any
    gain, bias and polarity. `numerology` is needed only for one with another spacing or other prefix
    durations than the proposal's. With `mode`, frames of other modes are bad. `detector` is one
    of the mode's receivers, in place of its default. `tables` are loadings that
    frames may name by number. `assumed` are the frames that were sent: they stand in for a header that
    fails, so that the data can be measured.
    """
    numbers = _Numbers(sample_rate_hz=sample_rate_hz, iterations=iterations)
    if isinstance(samples, list | tuple) and samples and np.ndim(samples[0]) == 0:
        samples = np.asarray(samples)
    if isinstance(samples, np.ndarray):
        whole = samples.view()
        whole.flags.writeable = False  # The source then needs no copy of it.
        samples = [whole]
    if detector and mode:
        get_mode(mode).chosen_detector(detector)
    elif detector and detector not in (
        known := {each for loaded in loaded_modes(mode_names())[0] for each in loaded.detectors}
    ):
        raise FieldError(
            "detector",
            f"must be a detector of some mode, got {shown(detector)}; {suggestion(detector, sorted(known))}",
        )
    source = SampleSource(samples)
    decoder = FrameDecoder(
        source,
        numbers.sample_rate_hz,
        get_profile(profile),
        get_numerology(numerology or "200MHz"),
        get_mode(mode) if mode else None,
        detector,
        dict(tables or {}),
        numbers.iterations,
        keep_stages,
        [frame.plan for frame in assumed],
    )
    if least_sample_rate_hz(decoder.profile.control.rates_hz[-1]) > decoder.sample_rate_hz:
        return iter(())
    return _frames(Search(source, decoder.sample_rate_hz, decoder.profile), decoder)


def _frames(search: Search, decoder: FrameDecoder) -> Iterator[ReceivedFrame]:
    while lock := search.take():
        frame = decoder.decode(lock)
        # The end of a long frame at a low SNR is known only to about a symbol.
        surely_inside = frame.end - decoder.sample_rate_hz / decoder.numerology.spacing_hz * bool(
            frame.header
        )
        if frame.ok:
            search.skip_to(surely_inside)
        elif following := search.peek(before=surely_inside - decoder.profile.control.prefix * lock.step):
            frame.end, frame.cut_off = round(following.start), True
            frame.error = f"cut off: another frame begins inside it, at sample {frame.end}"
        yield frame
