"""Faults of DFT precoding, and in sharing the power among the subcarriers."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from owc._base.arrays import Array
from owc.phy.mapping.loading import POWER_STEP_DB
from owc.phy.mapping.subcarriers import CarrierMap, columns
from owc.vectors.judging.structure.places import listed
from owc.vectors.judging.trial import Guess, Trial, fitted_line, gain, oddness

_NO_GROUP = -1


def precoding(trial: Trial) -> Iterator[Guess]:
    """The other transform, none, or one over other groups."""
    yield Guess("step-skipped", "the points are not precoded", trial.source)
    inverse = trial.step.function(trial.source.conj()).conj()
    yield Guess("transform-sign", "precoding uses the inverse DFT, with exp(+j...)", inverse)
    carriers, points = trial.subcarriers, columns(trial.source)
    sizes = np.ones(points.shape[1])
    falling, centred, padded = np.zeros((3, *points.shape), complex)
    for group in carriers.groups:
        sizes[group] = len(group)
        falling[:, group] = np.fft.fft(points[:, group[::-1]], norm="ortho")
        centred[:, group] = np.fft.fftshift(np.fft.fft(points[:, group], norm="ortho"), 1)
        padded[:, group] = np.fft.fft(points[:, group], 1 << (len(group) - 1).bit_length())[:, : len(group)]
    for words, factors in (("no factor", sizes**0.5), ("the factor 1 / M", sizes**-0.5)):
        cause = f"the precoder's DFT has {words} in front, not 1 / sqrt(M)"
        yield Guess("precoding-scale", cause, carriers.shaped(columns(trial.expected) * factors))
    for count, which in (
        (len(sizes), "all subcarriers"),
        (np.count_nonzero(carriers.bits), "all subcarriers with bits"),
    ):
        cause = f"each group's DFT is divided by the root of the number of {which}, not of its own M"
        factors = (sizes * carriers.streams / count) ** 0.5
        yield Guess("precoding-scale", cause, carriers.shaped(columns(trial.expected) * factors))
    yield from _other_groups(trial)
    for cause, values in (
        ("each group enters the DFT in falling order", falling),
        ("each group's DFT is centred, as by fftshift", centred),
        (
            "the DFT runs down the symbols, not across the subcarriers",
            np.fft.fft(points, axis=0, norm="ortho"),
        ),
        (
            "the DFT runs down the symbols, not across the subcarriers",
            np.fft.fft(points, axis=0) / sizes**0.5,
        ),
        *(
            (
                "each group is padded to a power of two for its DFT, which should have M points",
                padded / each**0.5,
            )
            for each in (sizes, 2 ** np.ceil(np.log2(sizes)))
        ),
    ):
        yield Guess("precoding-groups", cause, carriers.shaped(values), cost=2)


def _other_groups(trial: Trial) -> Iterator[Guess]:
    """Each grouping: with every subcarrier, without the pilots, and without those that the user has left alone."""
    carriers, points = trial.subcarriers, columns(trial.source)
    loaded = carriers.bits > 0
    untouched = ~loaded
    if trial.aligned:
        untouched = loaded & (np.abs(columns(trial.found) - points).max(axis=0) <= 2 * trial.tolerance)
    omissions = (
        ("", np.zeros_like(loaded)),
        ("the pilots", carriers.is_pilot),
        (listed("subcarrier", carriers.carrier[untouched]), untouched),
    )
    for rank, ((how, groups), (which, left_out)) in enumerate(
        product(_groupings(carriers).items(), omissions)
    ):
        values = points.copy()
        for group in np.unique(groups[(groups != _NO_GROUP) & ~left_out]):
            members = (groups == group) & ~left_out
            values[:, members] = np.fft.fft(points[:, members], norm="ortho")
        cause = f"the precoder groups the subcarriers {how}"
        if left_out.any():
            cause += f", and leaves out {which}"
        # Where several give the same values, the first is the likeliest.
        yield Guess("precoding-groups", cause, carriers.shaped(values), cost=1 + rank / 16)


def _groupings(carriers: CarrierMap) -> dict[str, Array]:
    """The ways to give each column the number of a group."""
    bits, streams = carriers.bits, carriers.streams
    stream, first = np.arange(len(bits)) % streams, np.repeat(bits[::streams], streams)
    changes = np.diff(bits.reshape(-1, streams), axis=0, prepend=0) != 0
    run = np.cumsum(changes, axis=0).ravel()

    def loaded(groups: Array | int) -> Array:
        return np.where(bits > 0, groups, _NO_GROUP)

    return {
        "by their bits": loaded(bits * streams + stream),
        "all in one, whatever their bits": loaded(stream),
        "by their bits, across all streams": loaded(bits),
        "by the bits of stream 0": loaded(first * streams + stream),
        "by the bits of stream 0, loaded or not": np.where(first > 0, first * streams + stream, _NO_GROUP),
        "all in one, across all streams": loaded(0),
        "all in one, with those that have no bits": stream,
        "in runs of neighbours with the same bits": loaded(run * streams + stream),
    }


def power(trial: Trial) -> Iterator[Guess]:
    """Another share of the power for each subcarrier, or another total."""
    carriers, points = trial.subcarriers, columns(trial.source)
    amplitude = carriers.amplitude.reshape(-1, carriers.streams)
    used = amplitude > 0
    if np.ptp(amplitude[used]) > 0:
        equal = used / np.sqrt(2 * used.sum(axis=0))
        cause = "every subcarrier has the same power, whatever the loading says"
        yield Guess("power-loading", cause, carriers.shaped(points * equal.ravel()))
    if not trial.aligned:
        return
    if (factor := gain(trial.expected, trial.found)) > 0.01:
        cause = f"the subcarriers are {factor:.6g} times what they should be"
        count = used[:, 0].sum()
        theirs = count / factor**2
        is_whole = 1 <= round(theirs) != count and abs(theirs - round(theirs)) < 0.002
        if is_whole and oddness(factor) and not np.ptp(amplitude[used]):
            cause += f", as if the sum of p in 7.5 counted {round(theirs)} subcarriers, not {count}"
        yield Guess("scale", cause, factor * trial.expected, cost=1)
    if carriers.streams > 1:
        sums = (amplitude**2).sum(axis=0) / (amplitude**2).max(axis=0)  # The largest p of each stream is 1.
        others = {f"stream {at}": each for at, each in enumerate(sums)}
        for whose, total in (
            others | {"all streams": sums.sum(), "all streams, over their number": sums.mean()}
        ).items():
            cause = f"every stream is normalised by the sum of p of {whose}, not by its own"
            yield Guess("power-loading", cause, trial.expected * np.sqrt(sums / total), cost=1)
    yield from _other_exponent(trial)
    yield from _unrounded(trial)
    padded = np.pad(amplitude, ((1, 1), (0, 0)))
    for where, moved in (("below", padded[:-2]), ("above", padded[2:])):
        cause = f"each subcarrier has the power of the one {where} it"
        yield Guess("power-loading", cause, carriers.shaped(points * moved.ravel()), cost=2)


def _amplitudes(trial: Trial) -> Array:
    """The user's, for each column."""
    points = columns(trial.source)
    energies = (np.abs(points) ** 2).sum(axis=0).clip(1e-300)
    return np.asarray((columns(trial.found) * points.conj()).real.sum(axis=0) / energies)


def _unrounded(trial: Trial) -> Iterator[Guess]:
    """Powers that differ from the table's by no more than its rounding."""
    carriers, theirs = trial.subcarriers, _amplitudes(trial)
    used = carriers.amplitude > 0
    levels_db = 20 * np.log10(theirs[used] / carriers.amplitude[used])
    if (
        np.ptp(carriers.amplitude[used]) > 0
        and np.ptp(levels_db) > POWER_STEP_DB / 10
        and np.abs(levels_db).max() < POWER_STEP_DB
    ):
        cause = f"the powers are within {np.abs(levels_db).max():.2g} dB of ours, as if they were not rounded"
        cause += f" to the table's steps of {POWER_STEP_DB} dB, or rounded in another way"
        yield Guess("power-loading", cause, carriers.shaped(columns(trial.source) * theirs), cost=12)


def _other_exponent(trial: Trial) -> Iterator[Guess]:
    """Amplitudes that are some power of ours."""
    carriers, points = trial.subcarriers, columns(trial.source)
    ours, theirs = carriers.amplitude, _amplitudes(trial)
    used = (ours > 0) & (theirs > 0)
    first = used & (np.arange(len(used)) % carriers.streams == 0)
    if first.sum() <= 2 or np.ptp(np.log(ours[first])) <= 0.01:
        return
    exponent = fitted_line(np.log(ours[first]), np.log(theirs[first]))[0]
    if abs(exponent - 1) <= 0.005:
        return
    if abs(exponent - 2) < 0.01:
        how = "by the power, not by its square root, or the attenuation counts twice its dB"
    elif abs(exponent + 1) < 0.01:
        how = "by the inverse of the square root of p, as if the attenuation had the other sign"
    else:
        how = f"by p^{exponent / 2:.3g}, not by the square root of p, as with another step of the attenuation"
    shares = (np.where(ours > 0, ours, 1) ** exponent * used).reshape(-1, carriers.streams)
    scales = list(map(gain, shares.T, theirs.reshape(shares.shape).T))
    values = points * (shares * scales).ravel()
    yield Guess("power-loading", f"the points are multiplied {how}", carriers.shaped(values), cost=1)
