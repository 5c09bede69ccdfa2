"""The LED modes, alone and in frames."""

import numpy as np

from owc.numerology import get_profile
from owc.phy import Layout, Observation
from owc.phy.mapping.loading import uniform_loading
from owc.phy.mapping.subcarriers import carrier_map
from owc.phy.modes.registry import get_mode
from owc.phy.steps import run
from support.links import mixed, mixing_matrix

MODES = ["aco", "flip", "ndc", "i-ndc", "ci-ndc", "sis-aco", "sis-dco", "sm-ofdm"]
INDEXED = MODES[2:]


def unframed(name, bits=2, emitters=None, size=64, prefix=0, **options):
    """A mode, and a layout on all its subcarriers without pilots."""
    mode = get_mode(name)
    emitters, highest = emitters or mode.emitters[0], size // 2 - 1
    carriers = carrier_map(
        uniform_loading(bits, 1, highest),
        get_profile(),
        precoded=False,
        pilots=False,
        streams=emitters if mode.multiplexed else 1,
        usable=mode.usable,
    )
    return mode, Layout(carriers, mode.options(**options), emitters, size, prefix)


def random_stages(mode, layout, rows, rng):
    given = {"symbol_bits": rng.integers(0, 2, (rows, mode.bits_per_symbol(layout)), np.uint8)}
    if stream := mode.index_stream(layout):
        given["index_symbol_bits"] = rng.integers(0, 2, (rows, stream.bits_per_symbol), np.uint8)
    return run(mode.steps(layout), given)


def detected(mode, layout, stages, gains, deviation, detector, seed=2):
    """LLRs of `symbol_bits` through a known channel. An index stream is taken to decode without error."""
    clean = stages["data"].reshape(len(stages["data"]), -1, layout.emitters) @ gains.T
    received = clean + np.random.default_rng(seed).normal(0, deviation, clean.shape)
    observation = Observation.through(received, gains, deviation**2)
    return mode.detect(layout, observation, detector, lambda llrs: stages["index_symbol_bits"])


def captured(light, rng, more_detectors=0, echo=0.0, deviation=0.01):
    """Through an unknown matrix, a delay and noise, with a gain, polarity and offset for each detector."""
    emitters = light.reshape(len(light), -1).shape[1]
    detectors = emitters + more_detectors
    clean = mixed(light, mixing_matrix(detectors, emitters, rng), rng, echo)
    gains = (-1) ** (1 + np.arange(detectors)) * 10 ** rng.uniform(-6, 3, detectors)
    return gains * (clean + rng.normal(0, deviation, clean.shape) + rng.uniform(-20, 20, detectors))
