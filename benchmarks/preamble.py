"""How sequence A and its length were chosen, and what precoding gains: python benchmarks/preamble.py"""

import numpy as np

from owc._base.arrays import Reals
from owc.numerology import Profile, get_profile
from owc.phy import make_frames
from owc.phy.frame import SIGNS, add_prefix, sequence_a, zero_pad

TRIALS = 2000
OVERSAMPLING = 8
MOST_LEAKAGE_DB = -30


def profile_with(length: int, seed: int) -> Profile:
    default = get_profile()
    preamble = default.preamble.replace(part_length=length, carriers=int(0.35 * length), seed=seed)
    return default.model_copy(update={"preamble": preamble})


def peak_to_average_db(signal: Reals) -> Reals:
    """Of each row as a continuous signal."""
    dense = zero_pad(signal, padding=OVERSAMPLING - 1)
    return 10 * np.log10((dense**2).max(axis=-1) / (dense**2).mean(axis=-1))


def leakage_db(signal: Reals) -> float:
    """The power above 0.70 of the Nyquist frequency, which the changes of sign put there."""
    power = np.abs(np.fft.rfft(signal)) ** 2
    return float(10 * np.log10(power[int(0.35 * len(signal)) + 1 :].sum() / power.sum() + 1e-30))


def best_seed(length: int, signs: tuple[int, ...]) -> int:
    """Of the seeds whose preamble keeps to the band, the one with the lowest peak."""
    preambles = {
        seed: np.kron(signs, sequence_a(profile=profile_with(length, seed))) for seed in range(1, 8192)
    }
    in_band = [seed for seed, preamble in preambles.items() if leakage_db(preamble) < MOST_LEAKAGE_DB]
    return min(in_band, key=lambda seed: float(peak_to_average_db(preambles[seed])))


def metric(samples: Reals, length: int, signs: tuple[int, ...]) -> Reals:
    """The Schmidl-Cox metric at every sample, for any pattern of signs."""

    def window_sums(values: Reals, width: int) -> Reals:
        sums = np.cumsum(np.pad(values, (1, 0)))
        return sums[width:] - sums[:-width]

    energy = window_sums(samples**2, len(signs) * length)
    products = window_sums(samples[:-length] * samples[length:], length)
    pairs = enumerate(np.multiply(signs[1:], signs[:-1]))
    agreement = sum(sign * products[part * length :][: len(energy)] for part, sign in pairs)
    return agreement / energy * len(signs) / (len(signs) - 1)


def timing(sequence: Reals, signs: tuple[int, ...], rng: np.random.Generator) -> tuple[int, float]:
    """The metric's width at 90 % of its peak without noise, and the RMS timing error at 0 dB, in samples."""
    lead, prefix = 1000, get_profile().control.prefix
    preamble = add_prefix(np.kron(signs, sequence), prefix=prefix)

    def trace(noise: float) -> Reals:
        signal = np.concatenate([np.zeros(lead), preamble, rng.normal(size=lead)])
        return metric(signal + noise * rng.normal(size=len(signal)), len(sequence), signs)

    clean = trace(1e-3)
    errors = [trace(1.0).argmax() - lead - prefix for _ in range(TRIALS)]
    return int((clean > 0.9 * clean.max()).sum()), float(np.sqrt(np.mean(np.square(errors))))


def compare_preambles(rng: np.random.Generator) -> None:
    print("| Pattern | Length of A | At 400 MS/s | Seed | Peak to average | Above the band | Width | Error |")
    print("|---|---|---|---|---|---|---|---|")
    for name, signs, length in [
        *(("six parts", SIGNS, each) for each in (64, 128, 256)),
        ("[A, A]", (1, 1), 384),
    ]:
        seed = best_seed(length, signs)
        sequence = sequence_a(profile=profile_with(length, seed))
        whole = np.kron(signs, sequence)
        width, error = timing(sequence, signs, rng)
        leakage = f"{leakage_db(whole):.0f} dB" if min(signs) < 0 else "none"
        print(
            f"| {name} | {length} | {2.5 * length:.0f} ns | 0x{seed:04X} | {peak_to_average_db(whole):.1f} dB"
            f" | {leakage} | {width} | {error:.1f} |"
        )


def compare_precoding(rng: np.random.Generator) -> None:
    loadings = {f"{bits} bits": {"bits": bits} for bits in (2, 4, 8)}
    loadings["6, 4 and 2 bits in three runs"] = {"loading": {"bits": np.repeat([6, 4, 2], 150)}}
    loadings["1 to 6 bits at random"] = {"loading": {"bits": rng.integers(1, 7, 450)}}
    print("\n| Loading | Plain | Precoded |\n|---|---|---|")
    for name, loading in loadings.items():
        peaks = []
        for precoding in (False, True):
            frames = make_frames(rng.bytes(400_000), numerology="100MHz", precoding=precoding, **loading)
            ratios = np.concatenate([peak_to_average_db(frame.stages()["symbols"]) for frame in frames])
            peaks.append(np.quantile(ratios, 0.99))
        print(f"| {name} | {peaks[0]:.1f} dB | {peaks[1]:.1f} dB |")


if __name__ == "__main__":
    generator = np.random.default_rng(1)
    compare_preambles(generator)
    compare_precoding(generator)
