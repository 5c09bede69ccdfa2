"""Why a capture gave no file: the likely cause in a line, with what the capture does show."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from owc.cli.captures import Capture
from owc.cli.received import finding_document

if TYPE_CHECKING:
    from owc.numerology import Numerology, Profile
    from owc.phy import ReceivedFrame, Reception
    from owc.phy.receiver.results import Finding

_AUDIO_RATES_HZ = (44_100, 48_000, 96_000)


class Cause(NamedTuple):
    """A negative result as the user reads it, and what the capture shows as `--json` has it."""

    text: str
    shows: tuple[dict[str, Any], ...] = ()

    @property
    def names_a_rate(self) -> bool:
        """Whether the capture has another sample rate than it was read at."""
        return any(each["kind"] == "sample rate" for each in self.shows)


def explained(
    reason: str,
    capture: Capture,
    profile: "Profile",
    frames: Sequence["ReceivedFrame"],
    numerology: "Numerology | str | None" = None,
) -> Cause:
    """A negative result with its likely cause. `frames` are all that were found."""
    from owc.files.codes import wrapped_type
    from owc.numerology import get_numerology
    from owc.phy.air.led.receiver import HEADER_FAILED
    from owc.phy.analysis.contents import contents, excerpt, framed
    from owc.phy.receiver.search import least_sample_rate_hz

    sent_with = capture.waveform.metadata.get("profile", profile.name)
    least_hz, rate_hz = least_sample_rate_hz(profile.control.rates_hz[-1]), capture.sample_rate_hz
    if sent_with != profile.name:
        return Cause(
            f"{reason}; the capture was made with the profile {sent_with!r}, so give that as --profile"
        )
    if not any(frame.ok for frame in frames) and (other := wrapped_type(capture.waveform)):
        return Cause(f"{reason}; the samples look like codes that wrap around, so give --sample-type {other}")
    if any(map(_proves_the_rate, frames)):
        return Cause(reason)
    table = get_numerology(numerology or "200MHz")
    seen = excerpt(capture.chunks(), max(frames[0].start, 0) if frames else None)
    if any(HEADER_FAILED in (frame.error or "") for frame in frames) and not any(
        each.header for each in frames
    ):
        reason += (
            f"; a preamble was found and no header passed, so check the sample rate ({rate_hz / 1e6:.10g} MS/s)"
            " and the profile"
        )
        # Of the rest, the preamble has said more already.
        shown = contents(seen, rate_hz, profile, table)
        findings = [each for each in shown if each.kind in ("sample rate", "tone", "clipping", "few codes")]
    elif frames:
        findings = [each for each in framed(seen, rate_hz, profile, table) if each.kind == "sample rate"]
    else:
        findings = contents(seen, rate_hz, profile, table)
        reason += _size(capture)
        if rate_hz < least_hz:
            reason += f": a preamble needs at least {least_hz / 1e6:.3g} MS/s, and the capture has {rate_hz / 1e6:.3g}"
    cause = _showing(reason, findings, capture, seen.start, seen.samples.shape[1])
    is_open = not frames and all(each.kind in ("other", "ofdm") for each in findings)
    advice = "; check the sample rate and the profile" * is_open
    if rate_hz in _AUDIO_RATES_HZ and profile.name == "default":
        advice += f"; for a sound card's {rate_hz / 1e3:g} kHz, give --sound-card, or 48kHz as numerology and profile"
    return cause._replace(text=cause.text + advice)


def cause_of(
    reception: "Reception", capture: Capture, profile: "Profile", numerology: "Numerology | str | None"
) -> Cause | None:
    """What went wrong, if anything did. Probes have no CRC to fail at twice or half their sample rate."""
    frames = reception.frames
    if reception.reason:
        return explained(reception.reason, capture, profile, frames, numerology)
    if not all(frame.header and frame.header.frame_type == "probe" for frame in frames):
        return None
    cause = explained("the probe's reference symbols are wrong", capture, profile, frames, numerology)
    return cause if cause.names_a_rate else None


def described(reason: str, capture: Capture) -> Cause:
    """That no frame of another air interface was found, and what is there instead."""
    from owc.phy.analysis.contents import contents, excerpt

    seen = excerpt(capture.chunks())
    findings = contents(seen, capture.sample_rate_hz, None, None)
    return _showing(reason, findings, capture, seen.start, seen.samples.shape[1])


def _proves_the_rate(frame: "ReceivedFrame") -> bool:
    """By its payload, or by reference symbols with more signal than noise and a clock offset that is usual."""
    if frame.payload is not None or frame.channel is None:
        return frame.payload is not None
    enhancement = frame.channel.noise_enhancement[frame.channel.response != 0]
    return (
        2 * (enhancement * len(enhancement) < 1).sum() > len(enhancement)
        and abs(frame.clock_offset_ppm or 0) < 200
    )


def _size(capture: Capture) -> str:
    length, rate_hz = capture.waveform.length, capture.sample_rate_hz
    return f" in {length:,} samples ({length / rate_hz * 1e6:,.7g} us at {rate_hz / 1e6:.6g} MS/s)"


def _showing(reason: str, findings: Sequence["Finding"], capture: Capture, start: int, length: int) -> Cause:
    if not findings:
        return Cause(reason)
    where = (
        "the capture shows"
        if length == capture.waveform.length
        else f"samples {start:,} to {start + length:,} show"
    )
    texts = [
        each.text + f", so give --sample-rate {each.values['sample_rate_hz'] / 1e6:.6g}M"
        if each.kind == "sample rate"
        else each.text
        for each in findings
    ]
    return Cause(f"{reason}; {where} {'; '.join(texts)}", tuple(map(finding_document, findings)))
