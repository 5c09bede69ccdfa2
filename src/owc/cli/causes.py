"""Why a capture gave no file: the likely cause, in a line."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from owc.cli.captures import Capture

if TYPE_CHECKING:
    from owc.numerology import Profile
    from owc.phy import ReceivedFrame


def explained(reason: str, capture: Capture, profile: "Profile", frames: Sequence["ReceivedFrame"]) -> str:
    """A negative result with its likely cause. `frames` are all that were found."""
    from owc.files.codes import wrapped_type
    from owc.phy.air.led.receiver import HEADER_FAILED
    from owc.phy.receiver.search import least_sample_rate_hz

    sent_with = capture.waveform.metadata.get("profile", profile.name)
    least_hz, rate_hz = least_sample_rate_hz(profile.control.rates_hz[-1]), capture.sample_rate_hz
    if sent_with != profile.name:
        return f"{reason}; the capture was made with the profile {sent_with!r}, so give that as --profile"
    if not any(frame.ok for frame in frames) and (other := wrapped_type(capture.waveform)):
        return f"{reason}; the samples look like codes that wrap around, so give --sample-type {other}"
    if any(frame.header for frame in frames):
        return reason
    if any(HEADER_FAILED in (frame.error or "") for frame in frames):
        return (
            f"{reason}; a preamble was found and no header passed, so check the sample rate"
            f" ({rate_hz / 1e6:.10g} MS/s) and the profile"
        )
    if frames:
        return reason
    if rate_hz < least_hz:
        return f"{reason}: a preamble needs at least {least_hz / 1e6:.3g} MS/s, and the capture has {rate_hz / 1e6:.3g}"
    length = capture.waveform.length
    return (
        f"{reason} in {length:,} samples ({length / rate_hz * 1e6:.4g} us at {rate_hz / 1e6:.6g} MS/s);"
        " check the sample rate and the profile"
    )
