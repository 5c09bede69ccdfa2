"""The receiver of a profile's frames: search, equalise, read the header, and decode the data that it describes."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from math import floor
from typing import Any

import numpy as np

from owc._base.arrays import Array, Bits, Llrs
from owc._base.errors import OwcError
from owc.phy.air.profiled import fields
from owc.phy.air.profiled.demodulation import Search, Timing, unit_level
from owc.phy.air.profiled.equaliser import Equaliser
from owc.phy.air.profiled.plan import Plan
from owc.phy.air.profiled.profile import ANNOUNCED, Check, FrameProfile
from owc.phy.air.profiled.transmitter import crc_of, frame_steps, scramble_each_block, to_octets
from owc.phy.air.profiled.upshift import frequencies, sample_rate_hz
from owc.phy.coding.blocks import passes_check
from owc.phy.coding.decoder import decode
from owc.phy.coding.repetition import header_sources
from owc.phy.coding.scrambler import scramble
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.sampling.resampler import USABLE_BAND
from owc.phy.sampling.source import SampleSource
from owc.phy.steps import run

_ITERATIONS = 50
_SPARE = 4
"""A capture may lack so many of a frame's last samples, counted at its clock, beyond half a prefix."""


class _Unreadable(Exception):
    """Why a frame that was found gives no payload."""


def receive_frames(
    capture: Iterable[Array], rate_hz: float, profile: FrameProfile
) -> Iterator[ReceivedFrame]:
    """Every frame of a capture at any sample rate, gain, bias and polarity."""
    least_hz = min(2 * frequencies(profile)[-1] * profile.clock_hz / USABLE_BAND, sample_rate_hz(profile))
    if not least_hz * (1 - 1e-3) <= rate_hz <= 1e3 * least_hz:
        raise OwcError(
            f"the sample rate must be from {least_hz:.4g} to {1e3 * least_hz:.4g} for the subcarriers of {profile.name},"
            f" got {rate_hz:g}"
        )
    source, plan = SampleSource(capture), Plan(profile)
    stages = run(frame_steps(plan, b""))

    search = Search(plan, stages["waveform"])
    timing = Timing(source, plan, unit_level(source), 0, rate_hz / profile.clock_hz)
    position = timing.place(-plan.spans["preamble"].stop)
    while (start := search.next_start(timing, position)) is not None:
        level = source.level(floor(start), floor(start + plan.spans["data"].start * timing.stride))
        frame = _read(replace(timing, origin=start, level=level), stages)
        yield frame
        position = max(frame.end - search.length * timing.stride / 2, start + search.length * timing.stride)


def _read(timing: Timing, known: Mapping[str, Array]) -> ReceivedFrame:
    plan, nominal = timing.plan, timing.stride
    header = plan.spans["header"]
    start, header_start, end = (max(round(timing.place(each)), 0) for each in (0, header.start, header.stop))
    frame = ReceivedFrame(start, header_start, end, end, plan.profile.clock_hz)
    try:
        _await(frame, timing, plan.spans["data"].start, plan.profile.prefix)
        equaliser = Equaliser(timing, known)
        plan = _described(plan.profile, _header(plan, equaliser.soft_bits(header)))
        data = plan.spans["data"]
        frame.end, frame.plan = round(equaliser.timing.place(data.stop)), plan
        _await(frame, equaliser.timing, data.stop * (1 - 1e-3), data.prefix)
        llrs = equaliser.soft_bits(data)
        frame.end, frame.clock_offset_ppm = (
            round(equaliser.timing.place(data.stop)),
            1e6 * (nominal / equaliser.timing.stride - 1),
        )
        try:
            frame.payload = _payload(plan, llrs)
        except _Unreadable:
            _await(frame, equaliser.timing, data.stop, data.prefix)
            raise
    except _Unreadable as error:
        frame.error = str(error)
    return frame


def _await(frame: ReceivedFrame, timing: Timing, stop: float, prefix: int) -> None:
    if timing.source.available(needed := floor(timing.place(stop - prefix / 2 - _SPARE))) < needed:
        frame.cut_off = True
        raise _Unreadable("the capture ends inside it")


def crc_passes(bits: Bits, check: Check) -> bool:
    """Whether they end in the CRC of the rest."""
    return bool(passes_check(bits, crc_of(check), check.width))


def _header(plan: Plan, llrs: Llrs) -> dict[str, int]:
    """The fields' numbers, from the soft bits of the header's symbols."""
    profile, code = plan.profile, plan.header_code
    form, registers = profile.header, profile.scrambler
    summed = np.bincount(header_sources(llrs.size, form.shift, plan.header_bits), llrs.ravel()).astype(
        np.float32
    )

    def checked(scrambled: Bits) -> Bits | None:
        bits = scramble(scrambled, registers.header_seed, registers.taps)
        return bits if summed.any() and crc_passes(bits, form.check) else None

    plain = checked((summed[: form.length] < 0).astype(np.uint8))
    bits = checked(decode(code, summed[None], _ITERATIONS).bits[0]) if code else plain
    if bits is None and plain is not None:
        raise _Unreadable(
            f"its header passes its check undecoded, so its parity is not that of matrices = {profile.matrices}"
        )
    if bits is None:
        raise _Unreadable("its header failed its check")
    return fields.unpack(form, bits)


def _described(profile: FrameProfile, numbers: Mapping[str, int]) -> Plan:
    """The frame that a header with these numbers announces."""
    try:
        facts = fields.facts_in(profile.header, numbers, Plan(profile).facts)
        profile = profile.replace(**{key: facts[key] for key in ANNOUNCED if key in facts})
        plan = Plan(profile, _length(Plan(profile), facts))
        plan.check()
    except OwcError as error:
        raise _Unreadable(f"its header describes no frame: {error}") from None
    return plan


def _length(empty: Plan, facts: Mapping[str, Any]) -> int:
    """A padding of more than a block is taken for a field that means something else."""
    if "length" in facts:
        length = facts["length"]
    else:
        block = empty.profile.block
        padding = facts.get("padding", 0) if 8 * facts.get("padding", 0) < block + 8 else 0
        length = (
            facts.get("padded_length", facts.get("blocks", 0) * block // 8) - padding - empty.check_octets
        )
    if length < 0:
        raise OwcError(f"its payload would have {length} octets")
    return int(length)


def _payload(plan: Plan, llrs: Llrs) -> bytes:
    profile, code = plan.profile, plan.code
    decoded = decode(code, llrs.ravel()[: plan.blocks * code.n].reshape(-1, code.n), _ITERATIONS)
    if len(failed := np.flatnonzero(~decoded.converged)):
        raise _Unreadable(
            f"{len(failed)} of its {plan.blocks} blocks of {code.k} bits did not decode, first block {failed[0]}"
        )
    descramble = scramble_each_block if profile.scrambler_reload == "block" else scramble
    seed = profile.scrambler.payload_seed | profile.scrambler_seed
    bits = descramble(decoded.bits, seed=seed, taps=profile.scrambler.taps).ravel()
    checked, padding = np.split(bits, [8 * (plan.length + plan.check_octets)])
    if (check := profile.payload_check) and not crc_passes(checked, check):
        raise _Unreadable("every block decoded, but the payload failed its check")
    if not check and padding.any():
        raise _Unreadable(
            "every block decoded, but the padding is not zeros: check scrambler_reload and the seed"
        )
    return to_octets(checked, profile.bit_order)[: plan.length].tobytes()
