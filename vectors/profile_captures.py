"""Receive and negative vectors of a frame profile. They have its own settings, so a receiver need not be told any."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from owc._base.arrays import Reals
from owc.numerology import get_profile
from owc.phy.air.profiled.interface import ProfiledAir, ProfiledFrame
from owc.phy.steps import run
from owc.vectors.assembly import example_payload, known, vector_from_steps
from owc.vectors.case import Case
from owc.vectors.impairments import Impairments
from owc.vectors.manifest import AirInfo, Vector, VectorKind

_SECTION = 'frame profiles, "The receiver"'


def profile_capture_cases(air: ProfiledAir) -> Iterator[Case]:
    """The noise leaves the profile's constellation and code ample room."""
    frame = air.example_frame(air.profile, example_payload)
    clean = Impairments(snr_db=25 + 3 * air.profile.bits)
    echo = air.profile.prefix / 4 * frame.sample_rate_hz / air.profile.clock_hz
    bench = replace(
        clean, snr_db=clean.snr_db - 10, echoes=((echo, 0.3),), ppm=50, oversampling=1.6, gain=-0.02, offset=3
    )
    case = partial(_case, frame)
    yield case("rx", "clean", "A clean capture", "Any fault of a receiver", clean, frame.waveform)
    summary = "An echo, noise, 50 ppm, another sample rate, a bias and inverted polarity"
    yield case(
        "rx", "bench", summary, "A receiver that needs the transmitter's own samples", bench, frame.waveform
    )
    summary, purpose = "One wrong bit in the header's check", "A header check that is not looked at"
    yield case("negative", "header-crc", summary, purpose, clean, partial(_with_wrong_check, frame))
    summary, purpose = "A frame that stops before its data", "A part delivered as the whole"
    yield case(
        "negative",
        "cut-off",
        summary,
        purpose,
        clean,
        lambda: frame.waveform()[: -frame.part_lengths()["data"]],
    )


def _with_wrong_check(frame: ProfiledFrame) -> Reals:
    checked = frame.stages()["header_checked"].copy()
    checked[-1] ^= 1
    return run(frame.steps(), {"header_checked": checked})["waveform"]


def _case(
    frame: ProfiledFrame,
    kind: VectorKind,
    name: str,
    summary: str,
    purpose: str,
    way: Impairments,
    sent: Callable[[], Reals],
) -> Case:
    identifier, is_good = f"{kind}-{frame.name}-{name}", kind == "rx"
    told = {"sample_rate_hz": frame.sample_rate_hz * way.oversampling}

    def build() -> Vector:
        steps = [known("capture", _capture(sent() - frame.idle, way), "real", ("sample",), _SECTION)]
        steps += [
            known("payload", np.frombuffer(frame.payload, np.uint8), "octets", ("octet",), _SECTION)
        ] * is_good
        return vector_from_steps(
            steps,
            id=identifier,
            kind=kind,
            mode=frame.name,
            summary=summary,
            purpose=purpose,
            profile=get_profile(),
            air=AirInfo.describing(frame),
            parameters=told,
            given=("capture",),
            required=("payload",) * is_good,
            expected="delivered" if is_good else "rejected",
        )

    return Case(identifier, kind, frame.name, summary, build, features=frame.features() | told)


def _capture(swing: Reals, way: Impairments) -> Reals:
    """The band may reach nearly to half the sample rate, so the way starts from twice that rate."""
    padded = np.pad(swing, 64)
    doubled = 2 * np.fft.irfft(np.fft.rfft(padded), 2 * len(padded))
    echoes = tuple((2 * delay, strength) for delay, strength in way.echoes)
    return replace(
        way, oversampling=way.oversampling / 2, echoes=echoes, offset=way.offset - way.gain
    ).capture(1 + doubled, float(swing.std()))
