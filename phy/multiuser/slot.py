"""A frame that several senders or receivers share. Section 17 of docs/air-interface.md defines it."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

from owc._base.arrays import Complexes, Reals
from owc._base.model import FieldError, Model
from owc.phy.air.led.plan import MAX_SYMBOLS, FramePlan
from owc.phy.air.led.transmitter import Frame, make_mac_frame
from owc.phy.air.settings import Settings
from owc.phy.frame import (
    add_bias,
    carrier_steps,
    coding_steps,
    header_steps,
    preamble_steps,
    reference_values,
    symbol_steps,
    walsh_signs,
)
from owc.phy.header import LARGEST, Header
from owc.phy.mapping.loading import uniform_loading
from owc.phy.mapping.part import Part
from owc.phy.modes.dco import DCO
from owc.phy.modes.interface import LedMode
from owc.phy.modes.registry import get_mode
from owc.phy.steps import CELLS, Step, run


class Share(Model):
    """One user's part of a slot. Both ends know it from a grant, since the header cannot hold them all."""

    settings: Settings
    """Its band or loading, code and precoding. The rest is the slot's."""
    layer: int = Field(0, ge=0, le=7)
    """Shares on the same subcarriers must be on different layers."""

    @property
    def _is_plain(self) -> bool:
        mode, own = get_mode(self.settings.mode), self.settings
        return (
            isinstance(mode, LedMode)
            and mode.is_plain_ofdm()
            and (own.emitters or 1) == own.comb_spacing == 1
        )

    @cached_property
    def _empty_plan(self) -> FramePlan:
        return make_mac_frame(b"", self.settings).plan


# spec: SLOT
class Slot(Model):
    """The preamble and header that all senders send alike, then each share's reference symbols and data."""

    settings: Settings
    """The numerology, profile, prefix, control rate and modulation index."""
    symbols: int = Field(ge=1, le=MAX_SYMBOLS)
    """Of data."""
    layers: int = Field(1, ge=1, le=8)
    reference_symbols: Literal[2, 4, 8, 16, 32, 64, 128, 256] = 4
    number: int = Field(0, ge=0, le=LARGEST["sequence"])
    label: int = Field(0, ge=0, le=LARGEST["file_check"])
    network_carriers: int | None = Field(None, ge=1, le=LARGEST["highest_carrier"])
    """The band that the header names, if the network's numerology is another than that of `settings`."""

    @property
    def carriers(self) -> int:
        """The subcarriers that both the network and this station have."""
        return min(self.settings.carriers, self.network_carriers or self.settings.carriers)

    @cached_property
    def frame(self) -> Frame:
        """The slot as any receiver sees it: a header, and a length."""
        settings, band = self.settings, self.network_carriers or self.settings.carriers
        header = Header(
            frame_type="slot",
            sequence=self.number,
            file_check=self.label,
            mode=DCO.header_id,
            length=self.symbols,
            block=960,
            rate="1/2",
            copies=1,
            scrambler_seed=0,
            prefix=settings.cp,
            precoding=False,
            lowest_carrier=1,
            highest_carrier=band,
            emitters=self.layers,
            reference_symbols=self.reference_symbols,
            loading="uniform",
            loading_value=1,
        )
        plan = FramePlan(header, settings.profile, DCO, uniform_loading(1, 1, band))
        return Frame(plan, b"", settings.numerology, settings.padding_factor, settings.modulation_index)

    @property
    def samples(self) -> int:
        """The length of each sender's waveform."""
        table = self.settings.numerology
        symbol = table.fft_size + table.prefix_samples(self.settings.cp)
        return sum(self.frame.part_lengths().values()) + self.symbols * symbol

    def capacity(self, share: Share) -> int:
        """The payload of a share, in bytes. Below 0, not even one block fits."""
        return self.empty_part(share).capacity(self.symbols)

    def empty_part(self, share: Share) -> Part:
        """A share's code and subcarriers, which tell its capacity in a slot of any length."""
        plan = self._plan(share, 0)
        return self._part(share._empty_plan if share.settings.profile is plan.profile else plan)

    def share_plan(self, share: Share) -> FramePlan:
        """The share as if it were a frame of its own."""
        if (capacity := self.capacity(share)) < 0:
            raise FieldError("symbols", f"must hold a block of every share, got {self.symbols}")
        return self._plan(share, capacity)

    def share_part(self, share: Share) -> Part:
        """Its data, filled up to the slot's length."""
        return self._part(self.share_plan(share)).filling(self.symbols)

    # spec: FDMA, SDMA
    def steps(self, share: Share) -> list[Step]:
        """From `payload` to `share_carriers`: the share's reference symbols and data, on all the slot's subcarriers."""
        plan, part = self.share_plan(share), self.share_part(share)
        signs = walsh_signs(self.layers)[:, share.layer, None]

        def with_reference(data: Complexes) -> Complexes:
            reference = (reference_values(plan.header, plan.profile, 0)[:, None] * signs).reshape(
                -1, data.shape[1]
            )
            return np.pad(
                np.concatenate([reference, data]), ((0, 0), (0, self.settings.carriers - data.shape[1]))
            )

        return [
            *coding_steps(part),
            *carrier_steps(part.carriers),
            Step(
                "share_carriers",
                ("carriers",),
                with_reference,
                kind="complex",
                axes=CELLS,
                section="17.1",
                requirements=("SLOT", "FDMA", "SDMA"),
            ),
        ]

    def uplink(self, share: Share, payload: bytes) -> Reals:
        """One user's intensity (samples,). A payload shorter than the capacity is filled with zeros."""
        return self.light(self._carriers(share, payload))

    # spec: JOINT-TRANSMISSION
    def downlink(
        self, shares: Sequence[Share], payloads: Sequence[bytes], weights: Complexes | None = None
    ) -> Reals:
        """The intensity of one emitter, or (samples, emitters) under `weights` (subcarriers, emitters, layers).

        One factor gives the emitter with the most power an RMS of 1, so that each LED stays in its range.
        """
        if not shares or len(shares) != len(payloads):
            raise FieldError(
                "payloads", f"must be one for each of 1 or more shares, got {len(payloads)} for {len(shares)}"
            )
        count = self.settings.carriers
        mixing = np.ones((count, 1, 1)) if weights is None else np.asarray(weights)[:count]
        if mixing.ndim != 3 or mixing.shape[::2] != (count, self.layers) or not np.isfinite(mixing).all():
            raise FieldError(
                "weights", f"must be finite and shaped ({count}, emitters, {self.layers}), got {mixing.shape}"
            )
        carriers, power = 0j, np.zeros(mixing.shape[1])
        for share, payload in zip(shares, payloads, strict=True):
            carriers = carriers + self._carriers(share, payload)[..., None] * mixing[..., share.layer]  # type: ignore[assignment]
            amplitude = self.share_part(share).carriers.amplitude
            power += 2 * amplitude**2 @ np.abs(mixing[: len(amplitude), :, share.layer]) ** 2
        scaled = np.asarray(carriers / np.sqrt(power.max() or 1))
        return self.light(scaled[..., 0] if weights is None else scaled)

    # spec: JOINT-TRANSMISSION
    def weighted(self, shares: Sequence[Share], payloads: Sequence[bytes], weights: Complexes) -> Reals:
        """One emitter's intensity under `weights` (subcarriers, shares), which already keep it in its range."""
        parts = [self._carriers(*each) for each in zip(shares, payloads, strict=True)]
        return self.light(np.einsum("jsk,kj->sk", parts, weights))

    def light(self, carriers: Complexes) -> Reals:
        """Preamble, header and the symbols of `carriers` (symbols, carriers[, emitters]) as an intensity."""
        table, rest = self.settings.numerology, carriers.shape[2:]
        body = run(
            symbol_steps(table.fft_size, table.prefix_samples(self.settings.cp)), {"carriers": carriers}
        )
        control = np.broadcast_to(self._control.reshape(-1, *(1 for _ in rest)), (len(self._control), *rest))
        signal = np.concatenate([control, body["data"].reshape(-1, *rest)])
        return add_bias(signal, modulation_index=self.settings.modulation_index)

    @cached_property
    def _control(self) -> Reals:
        profile, padding = self.settings.profile, self.settings.padding_factor
        parts = preamble_steps(profile, padding), header_steps(self.frame.header, profile, padding)
        return np.concatenate([run(steps)[steps[-1].name].ravel() for steps in parts])

    def _carriers(self, share: Share, payload: bytes) -> Complexes:
        if len(payload) > (capacity := self.capacity(share)) >= 0:
            raise FieldError("payload", f"must be at most the share's {capacity} bytes, got {len(payload)}")
        octets = np.frombuffer(payload.ljust(capacity, b"\0"), np.uint8)
        return run(self.steps(share), {"payload": octets}, keep=False)["share_carriers"]

    def _plan(self, share: Share, length: int) -> FramePlan:
        if share.layer >= self.layers:
            raise FieldError("layer", f"must be below the slot's {self.layers} layers, got {share.layer}")
        if not share._is_plain:
            raise FieldError(
                "settings", "of a share must be those of one emitter in the mode dco, without a comb"
            )
        if (highest := share._empty_plan.header.highest_carrier) > self.carriers:
            raise FieldError(
                "settings", f"of a share must stay within {self.carriers} subcarriers, got {highest}"
            )
        plan = share._empty_plan
        fields = {"loading": "stored", "length": length, "reference_symbols": self.reference_symbols}
        return replace(plan, header=replace(plan.header, **fields), profile=self.settings.profile)  # type: ignore[arg-type]

    @staticmethod
    def _part(plan: FramePlan) -> Part:
        assert plan.data
        return plan.data

    @model_validator(mode="after")
    def _fits_a_frame(self) -> Self:
        self.frame.plan.check()
        return self
