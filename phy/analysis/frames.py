"""The error vectors and bit errors of one frame."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from owc._base.aliases import with_released_members
from owc._base.arrays import Array, Complexes, Integers, Reals
from owc.phy.air.led.plan import FramePlan
from owc.phy.frame import hermitian, inverse_transform, reference_values
from owc.phy.mapping.part import Part
from owc.phy.mapping.subcarriers import CarrierMap, to_labels, to_points
from owc.phy.receiver.equalise import zero_forcing
from owc.phy.receiver.results import ReceivedFrame
from owc.phy.steps import Role, run, up_to

_MOST_POINTS = 6000
_TRANSFER_SYMBOLS = 64

Basis = Literal["expected payload", "decoded payload", "nearest points", "reference symbols"]


class BitErrors(NamedTuple):
    """Counts for each subcarrier. After decoding, a bit counts for the subcarrier of its first copy."""

    sent_before: Integers
    wrong_before: Integers
    sent_after: Integers
    wrong_after: Integers
    ber_before: float
    """Of hard decisions on every bit of the stage `symbol_bits`."""
    ber_after: float
    """Over all its information bits, the punctured ones too."""


@with_released_members
@dataclass(eq=False)
class FrameAnalysis:
    """EVM is the RMS error of the equalised points against a constellation's unit energy."""

    received: ReceivedFrame
    part_symbols: dict[str, int] = field(default_factory=dict)
    """The OFDM symbols in each part after the header."""
    basis: Basis | None = None
    """What the points were compared with. Against the nearest points, a large EVM reads too low."""
    evm_db: float | None = None
    evm_by_bits_db: dict[int, float] = field(default_factory=dict)
    evm_by_carrier_db: Reals | None = None
    """NaN for a subcarrier without data."""
    evm_by_symbol_db: Reals | None = None
    errors: BitErrors | None = None
    clipped_share: float = 0.0
    constellations: dict[int, Complexes] = field(default_factory=dict)
    """A sample of the equalised points, by bits."""
    transfer: tuple[Reals, Reals] | None = None
    """Samples as they were sent and as they are after equalising. Saturation bends the line."""
    breaches: list[str] = field(default_factory=list)

    def spans(self) -> dict[str, tuple[float, float]]:
        """The samples of the capture that each part covers."""
        frame = self.received
        spans = {
            "preamble": (frame.start, frame.header_start),
            "header": (frame.header_start, frame.header_end),
        }
        counts = self.part_symbols or {"data": 1}
        edges = np.interp(
            np.cumsum([0, *counts.values()]), (0, sum(counts.values())), (frame.header_end, frame.end)
        )
        return (
            {**spans, **dict(zip(counts, pairwise(edges), strict=True))}
            if frame.end > frame.header_end
            else {**spans}
        )


def measure(frame: ReceivedFrame, expected: bytes | None, *, pictures: bool) -> FrameAnalysis:
    """Measure a frame that kept its stages. `expected` is this frame's own payload."""
    analysis, plan, channel = FrameAnalysis(frame), frame.plan, frame.channel
    if plan is None:
        return analysis
    analysis.part_symbols = plan.part_symbols
    if channel is None:
        return analysis
    if plan.data and "decoded" in frame.stages:
        _measure_data(analysis, plan, plan.data, expected, pictures)
    elif (plan.header.emitters, plan.header.comb_spacing) == (1, 1):
        sent = reference_values(plan.header, plan.profile, 0)
        gain = channel.response * sent
        ratio = np.divide(frame.stages["reference_received"], gain, out=np.zeros_like(gain), where=gain != 0)
        analysis.basis = "reference symbols"
        _record_evm(analysis, ratio - 1, np.flatnonzero(sent[0]))
    return analysis


def _measure_data(
    analysis: FrameAnalysis, plan: FramePlan, part: Part, expected: bytes | None, pictures: bool
) -> None:
    frame, carriers = analysis.received, part.carriers
    assert frame.channel
    points = frame.stages["equalised"]
    payload = frame.payload if expected is None else expected
    if payload is None:
        analysis.basis, sent = "nearest points", {"points": to_points(to_labels(points, carriers), carriers)}
    else:
        analysis.basis = "decoded payload" if expected is None else "expected payload"
        sent = run(up_to(plan.data_steps(), Role.POWER), {"payload": np.frombuffer(payload, np.uint8)})
        analysis.errors = _bit_errors(frame.stages, sent, part)
    error = points - sent["points"].reshape(points.shape)
    _record_evm(analysis, error, carriers.order, carriers.streams)
    for bits in np.unique(carriers.bits[carriers.order]).tolist():
        columns = carriers.order[carriers.bits[carriers.order] == bits]
        analysis.evm_by_bits_db[bits] = float(_db(np.mean(np.abs(error[:, columns]) ** 2)))
        if pictures:
            symbols = np.unique(np.linspace(0, len(points) - 1, -(-_MOST_POINTS // len(columns))).astype(int))
            analysis.constellations[bits] = points[symbols][:, columns].ravel()
    if pictures and "carriers" in sent and plan.is_plain:
        equalised = frame.stages["received"][:_TRANSFER_SYMBOLS] * zero_forcing(frame.channel, carriers)[0]
        if (
            "distortion" in frame.stages
        ):  # The plot is of the link, so what the receiver took out goes back in.
            taken = frame.stages["distortion"][-len(points) :][:_TRANSFER_SYMBOLS]
            equalised = equalised + taken / np.where(carriers.amplitude > 0, carriers.amplitude, np.inf)
        analysis.transfer = (
            _in_time(sent["carriers"][:_TRANSFER_SYMBOLS]),
            _in_time(equalised * carriers.amplitude),
        )


def _record_evm(analysis: FrameAnalysis, error: Complexes, columns: Integers, streams: int = 1) -> None:
    power = np.abs(error[:, columns]) ** 2
    analysis.evm_db = float(_db(power.mean()))
    analysis.evm_by_symbol_db = _db(power.mean(axis=1))
    total, count = (
        np.bincount(columns // streams, each, error.shape[1] // streams)
        for each in (power.mean(axis=0), None)
    )
    analysis.evm_by_carrier_db = np.where(count > 0, _db(total / np.maximum(count, 1)), np.nan)


def _bit_errors(received: dict[str, Array], sent: dict[str, Array], part: Part) -> BitErrors:
    carriers, code, repetition = part.carriers, part.code, part.repetition
    # Index bits belong to no subcarrier, and get a column of their own.
    column_of_bit = np.full(repetition.bits_per_symbol, len(carriers.bits))
    column_of_bit[: carriers.bits_per_symbol] = np.repeat(carriers.order, carriers.bits[carriers.order])
    wrong = (received["symbol_llrs"] < 0) != sent["symbol_bits"]

    wrong_after = received["decoded"] != sent["scrambled"]
    is_information = code.kept < code.k
    first_copy = repetition.first_places().reshape(-1, code.n)[:, is_information]
    column = column_of_bit[first_copy % repetition.bits_per_symbol].ravel()
    return BitErrors(
        _by_carrier(column_of_bit, np.full(len(column_of_bit), len(wrong)), carriers),
        _by_carrier(column_of_bit, wrong.sum(axis=0), carriers),
        _by_carrier(column, np.ones(len(column)), carriers),
        _by_carrier(column, wrong_after[:, code.kept[is_information]].ravel(), carriers),
        float(wrong.mean()),
        float(wrong_after.mean()),
    )


def _by_carrier(columns: Integers, counts: Array, carriers: CarrierMap) -> Integers:
    by_column = np.bincount(columns, counts, len(carriers.bits) + 1)[:-1].astype(np.int64)
    return np.asarray(by_column.reshape(-1, carriers.streams).sum(axis=1))


def _in_time(carriers: Complexes) -> Reals:
    return inverse_transform(hermitian(carriers, fft_size=2 * carriers.shape[1] + 2)).ravel()


def _db(power: Array) -> Reals:
    return np.asarray(10 * np.log10(np.maximum(power, 1e-20), dtype=float))
