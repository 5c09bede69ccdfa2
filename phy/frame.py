"""The transmitter: every step from a payload to light, in the order of docs/air-interface.md."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from owc._base.arrays import Array, Complexes, Reals
from owc._base.errors import OwcError
from owc._base.model import FieldError
from owc.numerology.profile import Profile
from owc.numerology.table import Numerology
from owc.phy.chain import (
    CELLS,
    SAMPLES,
    carrier_steps,
    coding_steps,
    symbol_steps,
    transform_steps,
    with_emitters,
)
from owc.phy.fdzp import zero_pad
from owc.phy.header import Header, pack_header
from owc.phy.header_coding import header_coding_steps
from owc.phy.loading import pack_table
from owc.phy.ofdm import hermitian, to_intensity, with_prefix
from owc.phy.plan import FramePlan, control_samples, header_carriers, preamble_samples
from owc.phy.preamble import sequence_a, six_parts
from owc.phy.reference import edge_values, reference_length, reference_values, spread
from owc.phy.repetition import header_sources
from owc.phy.steps import Step, prefixed, run


@dataclass(frozen=True, eq=False)
class Frame:
    """One frame, ready to be computed."""

    plan: FramePlan
    payload: bytes
    numerology: Numerology
    padding: int
    modulation_index: float
    comb_offset: int = 0
    """The header names it too, except in a probe, which must be the same from every access point."""

    @property
    def header(self) -> Header:
        """What the frame says about itself."""
        return self.plan.header

    def layout(self) -> dict[str, int]:
        """The samples in each part of the frame, in the order sent."""
        plan = self.plan
        symbol = self.numerology.fft_size + self.numerology.prefix_samples(self.header.prefix)
        preamble, control = preamble_samples(plan.profile), control_samples(plan.profile)
        return {
            "preamble": preamble * (1 + self.padding),
            "header": (control - preamble) * (1 + self.padding),
            "reference": reference_length(self.header) * symbol,
            **({"table": plan.table.symbols * symbol} if plan.table else {}),
            **({"data": plan.data.symbols * symbol} if plan.data else {}),
        }

    def steps(self) -> list[Step]:
        """The named steps that make the frame."""
        return _frame_steps(self)

    def stages(self) -> dict[str, Array]:
        """The result of every step, by name."""
        return run(self.steps())

    def waveform(self, *, bias: bool = True) -> Reals:
        """The light's intensity, or without `bias` the signal x of unit RMS: (samples,) or (samples, emitters)."""
        if not bias and not self.plan.mode.biased:
            raise FieldError(
                "bias", f"cannot be left out in the mode {self.plan.mode.name}, whose data has none"
            )
        steps = self.steps()
        samples = run(steps, keep=False)["waveform"] if bias else run(steps[:-1], keep=False)["frame"]
        if len(samples) != (length := sum(self.layout().values())):
            raise OwcError(
                f"the mode {self.plan.mode.name} made a frame of {len(samples)} samples, not {length}"
            )
        return samples


# fmt: off

# spec: FRAME
def _frame_steps(frame: Frame) -> list[Step]:
    plan, header, profile = frame.plan, frame.header, frame.plan.profile
    to_samples = symbol_steps(frame.numerology.fft_size, frame.numerology.prefix_samples(header.prefix))
    steps = [
        *_preamble_steps(profile, frame.padding),
        *_header_steps(header, profile, frame.padding),
        *prefixed("reference_", _reference_steps(frame)),
    ]
    sent = ["preamble", "header", "reference_data"]
    if plan.table and plan.loading:
        table = pack_table(plan.loading, header.table_group, plan.streams)
        steps += prefixed("table_", [
            Step("payload", (), lambda: np.frombuffer(table, np.uint8),
                 "octets", ("octet",), "9", ("LOADING-TABLE", "ADAPTIVE-LOADING")),
            *coding_steps(plan.table, profile),
            *carrier_steps(plan.table.carriers),
            *to_samples,
        ])
        sent.append("table_data")
    if plan.data:
        steps += [
            Step("payload", (), lambda: np.frombuffer(frame.payload, np.uint8), "octets", ("octet",), "6.1"),
            *data_steps(plan, frame.numerology),
        ]
    unbiased = ("data",) if plan.data and not plan.mode.biased else ()
    sent += ["data"] if plan.data and not unbiased else []
    axes = with_emitters(("sample",), header.emitters)

    def joined(*parts: Reals) -> Reals:
        return _in_one_row(parts, header.emitters)

    def light(signal: Reals, *data: Reals) -> Reals:
        intensity = to_intensity(signal, frame.modulation_index)
        return np.concatenate([intensity, joined(*data)]) if data else intensity

    return [
        *steps,
        Step("frame", tuple(sent), joined, "real", axes, "10.1", ("FRAME",)),
        Step("waveform", ("frame", *unbiased), light, "real", axes, "10.2", ("BIAS", "NON-NEGATIVE")),
    ]


def data_steps(plan: FramePlan, numerology: Numerology | None = None) -> list[Step]:
    """From `payload` to `data`."""
    part = plan.data
    assert part
    steps = coding_steps(part, plan.profile)
    if part.index:
        steps += [
            Step("index_payload", ("payload",), lambda payload: payload[part.length :],
                 "octets", ("octet",), "13.3", ("INDEX-STREAM",)),
            *prefixed("index_", coding_steps(part.index, plan.profile)),
        ]
    return steps + plan.mode.steps(plan.layout(numerology))


def _in_one_row(parts: Sequence[Reals], emitters: int) -> Reals:
    """A part without an axis of emitters is sent by all alike."""
    if emitters == 1:
        return np.concatenate([part.ravel() for part in parts])
    columns = (part.reshape(-1, emitters if part.ndim == 3 else 1) for part in parts)
    return np.concatenate([np.broadcast_to(each, (len(each), emitters)) for each in columns])


def _reference_steps(frame: Frame) -> list[Step]:
    header, size, emitters = frame.header, frame.numerology.fft_size, frame.header.emitters
    requirements = (
        "REFERENCE-SYMBOLS",
        *(["MIMO-REFERENCE", "COLOUR-REFERENCE"] if emitters > 1 else []),
        *(["REFERENCE-COMBS"] if header.comb_spacing > 1 else []),
    )
    spectrum, *rest = symbol_steps(size, frame.numerology.prefix_samples(header.prefix), emitters)

    def with_edges(carriers: Complexes) -> Complexes:
        bins = hermitian(carriers, size)
        bins[:, [0, size // 2]] = spread(edge_values(header) + 0j, emitters)
        return bins

    if header.sounded_bins:
        spectrum = replace(spectrum, function=with_edges, section="13.2", requirements=("FULL-BAND-REFERENCE",))
    return [
        Step("carriers", (), lambda: spread(reference_values(header, frame.plan.profile, frame.comb_offset), emitters),
             "complex", with_emitters(CELLS, emitters), "5", requirements),
        spectrum,
        *rest,
    ]


# spec: CONTROL-PREFIX, PREAMBLE-PREFIX
def _slowed(samples: Reals, profile: Profile, padding: int) -> Reals:
    return with_prefix(zero_pad(samples, padding), (1 + padding) * profile.control.prefix)


def _preamble_steps(profile: Profile, padding: int) -> list[Step]:
    return [
        Step("preamble_sequence", (), lambda: sequence_a(profile),
             "real", ("sample",), "3.1", ("PREAMBLE-SEQUENCE",)),
        Step("preamble_parts", ("preamble_sequence",), six_parts,
             "real", ("sample",), "3.2", ("PREAMBLE-PARTS",)),
        Step("preamble", ("preamble_parts",), lambda parts: _slowed(parts, profile, padding),
             "real", ("sample",), "3.3",
             ("CONTROL-PREFIX", "PREAMBLE-PREFIX", "CONTROL-RATES", *(["FDZP"] if padding else []))),
    ]


# spec: HEADER-CODING, HEADER-OFDM, HEADER-SYMBOLS
def _header_steps(header: Header, profile: Profile, padding: int) -> list[Step]:
    form, carriers = profile.header, header_carriers(profile, header.precoding)
    sources = header_sources(form.symbols * carriers.bits_per_symbol, form.repetition_shift)
    return [
        *prefixed("header_", [
            Step("fields", (), lambda: pack_header(header),
                 "bits", ("bit",), "4.1", ("HEADER-FIELDS",)),
            *header_coding_steps(profile),
            Step("symbol_bits", ("codeword",), lambda bits: bits[sources].reshape(form.symbols, -1),
                 "bits", ("symbol", "bit"), "4.2", ("HEADER-CODING",)),
            *carrier_steps(carriers),
            *transform_steps(form.fft_size),
        ]),
        Step("header", ("header_symbols",), lambda symbols: _slowed(symbols, profile, padding),
             "real", SAMPLES, "4.3", ("HEADER-OFDM", "HEADER-SYMBOLS", *(["FDZP"] if padding else []))),
    ]
