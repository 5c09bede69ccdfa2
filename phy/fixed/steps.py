"""A model wraps each step that it has a table for, by the step's role."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from owc._base.arrays import Array, Bits, Complexes, Integers, Reals
from owc.numerology.profile import Profile
from owc.phy.coding.codes import LdpcCode
from owc.phy.fixed.decoder import decode
from owc.phy.fixed.model import BitTrueModel
from owc.phy.fixed.transform import transform
from owc.phy.fixed.words import WIDEST, Word, as_gain
from owc.phy.frame import hermitian, sequence_a, sequence_tones
from owc.phy.mapping.demapper import distance_differences
from owc.phy.mapping.subcarriers import CarrierMap
from owc.phy.receiver.blocks import as_columns, energies
from owc.phy.receiver.equalise import unrotated
from owc.phy.steps import Role, Step

_GIVEN_BITS = 16
"""Of an equaliser's inputs in a block vector, where the model has no table for them."""
_GRID_BITS = 7
"""They hold the square root of any constellation's mean energy."""


def bit_true(steps: Sequence[Step], model: BitTrueModel) -> list[Step]:
    """The same steps with the model's arithmetic. A stage that is given is only put into its word."""
    return [each.but(function=_function(each, model)) for each in steps]


def output_word(step: Step, model: BitTrueModel, values: Array) -> Word | None:
    """The word of a step's result, if the model has a table for it."""
    plain = {
        Role.POWER: model.mapper,
        Role.REFERENCE: model.mapper,
        Role.LIGHT: model.dac,
        Role.CONVERTER: model.adc,
        Role.EQUALISER: model.equaliser,
        Role.DEMAPPER: model.llrs,
    }
    match step.role:
        case Role.TRANSFORM | Role.SEQUENCE if model.ifft:
            return model.ifft_words(values.shape[step.role is Role.TRANSFORM])[-1]
        case Role.SPECTRUM if model.ifft and not step.inputs:
            return model.ifft_words(values.shape[1])[0]
        case Role.CONVERTER if model.fft and not model.adc:
            return model.fft_words(values.shape[1])[0]
        case Role.FFT if model.fft:
            word = model.fft_words(step.settings["fft_size"])[-1]
            return word._replace(full_scale=word.full_scale / step.settings["fft_size"])
        case Role.FFT | Role.ESTIMATOR if model.equaliser and not step.inputs:
            return Word.holding(values, _GIVEN_BITS)
        case Role.COEFFICIENTS if model.equaliser:
            return Word.holding(values, model.equaliser.coefficient_width or model.equaliser.width)
        case Role.WEIGHTS if model.llrs:
            return model.llrs.weight_word
    return table.word if step.role and (table := plain.get(step.role)) else None


def _function(step: Step, model: BitTrueModel) -> Callable[..., Array]:
    settings, function = step.settings, step.function
    match step.role:
        case Role.SEQUENCE if model.mapper or model.ifft:
            return partial(_sequence, settings["profile"], model)
        case Role.TRANSFORM if model.ifft:
            return partial(_inverse_transform, model=model)
        case Role.LIGHT if model.dac:
            function = partial(
                function, modulation_index=as_gain(settings["modulation_index"], model.dac.gain_width)
            )
        case Role.FFT if model.fft and step.inputs:
            return partial(_transform, carriers=settings["carriers"], model=model)
        case Role.EQUALISER if model.equaliser and step.inputs:
            return partial(_equalised, word=model.equaliser.word, **settings)
        case Role.DEMAPPER if model.llrs and step.inputs:
            return partial(_llrs, bits=settings["bits"], model=model)
        case Role.DECODER if model.decoder:
            return partial(decoded, code=settings["code"], model=model)

    def rounded(*inputs: Array) -> Array:
        values = function(*inputs)
        return word(values) if (word := output_word(step, model, values)) else values

    return rounded


def _sequence(profile: Profile, model: BitTrueModel) -> Reals:
    size = profile.preamble.part_length
    if profile.preamble.samples is not None:
        return (
            model.ifft_words(size)[-1](sequence_a(profile=profile))
            if model.ifft
            else sequence_a(profile=profile)
        )
    tones = sequence_tones(profile)
    spectrum = hermitian(model.mapper.word(tones) if model.mapper else tones, fft_size=size)
    return (
        _inverse_transform(spectrum, model) if model.ifft else np.fft.ifft(spectrum, norm="forward").real
    ).ravel()


def _inverse_transform(spectrum: Complexes, model: BitTrueModel) -> Reals:
    assert model.ifft
    return transform(spectrum, model.ifft, model.ifft_words(spectrum.shape[1]), 1).real


def _transform(samples: Reals, carriers: int, model: BitTrueModel) -> Complexes:
    assert model.fft
    size = samples.shape[1]
    return np.asarray(transform(samples, model.fft, model.fft_words(size), -1)[:, 1 : carriers + 1] / size)


def _product(one: Array, other: Array, word: Word) -> Array:
    """Q of a product that float64 may be too short for."""
    one, other = np.broadcast_arrays(one, other)
    first, second = (Word.holding(each, WIDEST + 6).exact(each) for each in (one, other))
    return word.cast(first * second)


def _equalised(
    received: Complexes, coefficients: Complexes, *, word: Word, subcarriers: CarrierMap, noise: Reals
) -> Complexes:
    return word(unrotated(_product(received, coefficients, word), noise, subcarriers)[0])


def _llrs(points: Complexes, weights: Reals, bits: Integers, model: BitTrueModel) -> Reals:
    design = model.llrs
    assert design
    points, weights = as_columns(points, weights, bits)
    on_grid = points * np.array([as_gain(each, design.gain_width) for each in np.sqrt(energies(bits))])
    if model.equaliser:
        word = model.equaliser.word
        on_grid = Word(word.width + _GRID_BITS, word.full_scale * 2**_GRID_BITS, design.rounding)(on_grid)
    return _product(distance_differences(on_grid, bits) / 4, weights.repeat(bits, axis=-1), design.word)


def decoded(llrs: Reals, code: LdpcCode, model: BitTrueModel) -> Bits:
    """The model's decoder, on LLRs (blocks, n) that are sums of its words."""
    assert model.llrs and model.decoder  # noqa: PT018
    return decode(code, np.rint(llrs / model.llrs.word.lsb).astype(np.int64), model.decoder)
