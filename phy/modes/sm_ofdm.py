"""Spatial modulation in the frequency domain: index bits choose the LED of every data subcarrier."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from owc._base.arrays import Bits, Complexes, Integers, Llrs, Reals
from owc.phy.frame import carrier_steps, prefix_step, transform_steps
from owc.phy.mapping.demapper import demap, nearest_labels
from owc.phy.mapping.subcarriers import CarrierMap, to_points
from owc.phy.mimo.matrix import linear_filter
from owc.phy.modes.indices import (
    hard_llrs,
    index_bits,
    index_width,
    joined_llrs,
    lit_emitter,
    on_emitter,
    signed_sum,
    to_indices,
    with_indices,
)
from owc.phy.modes.interface import Layout, LedMode
from owc.phy.receiver.decode import IndexDecoder
from owc.phy.receiver.equalise import Observation, unrotated
from owc.phy.steps import CELLS, Role, Step


# spec: SM-OFDM
class SmOfdm(LedMode):
    """Each LED has its own inverse transform and bias. All of them send the pilots."""

    name = "sm-ofdm"
    header_id = 8
    emitters = (4, 2, 8, 16)
    precodable = False
    detectors = ("ml", "zf")

    def bits_per_symbol(self, layout: Layout) -> int:
        return layout.carriers.bits_per_symbol + len(layout.carriers.order) * index_width(layout.emitters)

    def least_detectors(self, layout: Layout) -> int:
        return layout.emitters

    def steps(self, layout: Layout) -> list[Step]:
        carriers, emitters = layout.carriers, layout.emitters

        def indices(bits: Bits) -> Integers:
            values = np.zeros((len(bits), len(carriers.bits)), np.uint16)
            values[:, carriers.order] = to_indices(bits, len(carriers.order), index_width(emitters))
            return values

        def emitted(values: Complexes, indices: Integers) -> Complexes:
            chosen = on_emitter(np.sqrt(emitters) * values, indices, emitters)
            return np.where(carriers.is_pilot[:, None], values[..., None], chosen)

        def bits_of(indices: Integers, likely: Bits) -> Bits:
            return with_indices(indices[:, carriers.order], likely, width=index_width(emitters))

        def values_of(emitted: Complexes, _: Complexes) -> Complexes:
            return np.asarray(emitted.sum(axis=-1) / np.where(carriers.is_pilot, emitters, np.sqrt(emitters)))

        def indices_of(emitted: Complexes, likely: Integers) -> Integers:
            is_data = (carriers.bits > 0) & ~carriers.is_pilot
            return lit_emitter(emitted * is_data[:, None], likely, np.arange(emitters))

        own = partial(Step, section="14.5", requirements=("SM-OFDM",), role=Role.SELECTOR)
        return [
            *carrier_steps(carriers),
            own("indices", ("symbol_bits",), indices, kind="labels", axes=CELLS, inverse=bits_of),
            own(
                "emitted_carriers", ("carriers", "indices"), emitted, kind="complex", axes=(*CELLS, "emitter")
            ).but(inverse=values_of, other_inverses={"indices": indices_of}),
            *transform_steps(layout.fft_size, emitters, "emitted_carriers"),
            prefix_step(layout.prefix, emitters),
        ]

    def points(self, layout: Layout, observation: Observation) -> tuple[Complexes, Reals]:
        carriers, emitters = layout.carriers, layout.emitters
        total = carriers.amplitude * np.where(carriers.is_pilot, emitters, np.sqrt(emitters))
        rest = carriers.amplitude * ~carriers.is_pilot
        return unrotated(*signed_sum(observation, np.ones(emitters), total, rest), carriers)

    def detect(
        self, layout: Layout, observation: Observation, detector: str, decode_index: IndexDecoder
    ) -> Llrs:
        carriers, order = layout.carriers, layout.carriers.order
        sent = np.sqrt(layout.emitters) * (carriers.amplitude * carriers.rotation)[order]
        seen = observation.channel.whitened[order] * sent[:, None, None]
        received = observation.carriers[..., order] / np.sqrt(observation.channel.noise[order].T[:, None])
        rule = _most_likely if self.chosen_detector(detector) == "ml" else _zero_forced
        return joined_llrs(*rule(received, seen, carriers))

    def examples(self) -> Mapping[str, Mapping[str, Any]]:
        small = {"numerology": "10MHz", "bits": 8, "reference_symbols": 2}
        return {"10MHz": small, "band-2-leds": small | {"emitters": 2, "lowest_carrier": 5, "bits": 9}}


# spec: BETTER-DETECTORS
def _most_likely(received: Complexes, seen: Complexes, carriers: CarrierMap) -> tuple[Reals, Reals]:
    """Max-log LLRs of the subcarriers' bits and of the index bits, over all LEDs and points.

    `received` is (detectors, symbols, data subcarriers) with noise of variance 1, and `seen` (data subcarriers,
    detectors, emitters) is what a point of 1 adds to it.
    """
    order, emitters, symbols = carriers.order, seen.shape[2], received.shape[1]
    bits, width = carriers.bits[order], index_width(emitters)
    # The least squared distance among the hypotheses in which a bit is 0, and in which it is 1.
    of_points = np.full((2, symbols, carriers.bits_per_symbol), np.inf)
    of_indices = np.full((2, symbols, len(order), width), np.inf)
    labels = np.zeros((symbols, len(carriers.bits)), int)
    for led, column in enumerate(seen.T):
        noise = 1 / np.maximum((np.abs(column) ** 2).sum(axis=0), 1e-30)
        values = np.einsum("dk,dsk->sk", column.conj() * noise, received)
        labels[:, order] = nearest_labels(values, bits)
        miss = received - column[:, None] * to_points(labels, carriers)[:, order]
        distance = (miss.real**2 + miss.imag**2).sum(axis=0)
        llrs = demap(values, bits, noise)
        further = np.maximum([-llrs, llrs], 0)
        np.minimum(of_points, np.repeat(distance, bits, axis=1) + further, out=of_points)
        for place, value in enumerate(index_bits(np.array(led), width)):
            np.minimum(of_indices[value, ..., place], distance, out=of_indices[value, ..., place])
    return of_points[1] - of_points[0], (of_indices[1] - of_indices[0]).reshape(symbols, -1)


def _zero_forced(received: Complexes, seen: Complexes, carriers: CarrierMap) -> tuple[Reals, Reals]:
    """The same, from the LED with the largest magnitude after zero forcing."""
    inverse = linear_filter(seen, 0.0)
    values = np.einsum("ked,dsk->esk", inverse, received)
    led = np.abs(values).argmax(axis=0)
    noise = (np.abs(inverse) ** 2).sum(axis=2).mean(axis=1)
    points = np.take_along_axis(values, led[None], axis=0)[0]
    return demap(points, carriers.bits[carriers.order], noise), hard_llrs(led, index_width(seen.shape[2]))


SM_OFDM = SmOfdm()
