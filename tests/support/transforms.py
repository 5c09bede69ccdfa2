"""Inverse transforms in integers, as hardware has them. They share no code with the bit-true model or the checker."""

from dataclasses import dataclass, replace

import numpy as np

from owc.numerology import Numerology, built_in_numerologies
from owc.phy.steps import Role, run

ROUNDINGS = ("truncate", "half-up", "convergent")
SCALINGS = ("every", "alternate", "none")


def shifted(values, bits, rounding):
    if bits == 0:
        return values
    half = 1 << bits - 1
    if rounding == "truncate":
        return values >> bits
    if rounding == "toward-zero":
        return np.sign(values) * (np.abs(values) >> bits)
    return (values + half - (0 if rounding == "half-up" else 1 - (values >> bits & 1))) >> bits


@dataclass(frozen=True)
class Ifft:
    """Radix 2. `apart` rounds each product by itself, before the sums. The output's full scale is at least `top`."""

    width: int = 16
    rounding: str = "convergent"
    scaling: str = "every"
    in_time: bool = False
    twiddle_width: int | None = None
    apart: bool = False
    top: float = 8
    saturating: bool = False
    bad_twiddle: tuple[int, int, float] | None = None
    """A stage, an index, and what is added to that twiddle."""
    paired: bool = False
    """Whether two symbols share a transform, as its real and its imaginary part."""

    def shifts(self, size):
        return [
            {"every": 1, "alternate": 1 - stage % 2, "none": 0}[self.scaling]
            for stage in range(size.bit_length() - 1)
        ]

    def full_scale(self, size):
        return max(self.top, 2.0 ** sum(self.shifts(size)) * (0.25 if size < 1024 else 0.0625) * self.top / 8)

    def lsb(self, size):
        return self.full_scale(size) / 2 ** (self.width - 1)

    def __call__(self, spectrum):
        size, fraction = spectrum.shape[1], (self.twiddle_width or min(self.width, 18)) - 2
        shifts, flat = self.shifts(size), np.moveaxis(spectrum, 1, -1).reshape(-1, spectrum.shape[1])
        count, flat = len(flat), np.pad(flat, ((0, len(flat) % 2 * self.paired), (0, 0)))
        flat = flat[::2] + 1j * flat[1::2] if self.paired else flat
        fine = np.rint(np.stack([flat.real, flat.imag]) / self.lsb(size) * 2.0 ** (sum(shifts) + 12))
        x = self.fitted(shifted(fine.astype(np.int64), 12, self.rounding))
        order = [int(f"{k:0{len(shifts)}b}"[::-1], 2) for k in range(size)]
        x = x[..., order] if self.in_time else x
        for stage, shift in enumerate(shifts):
            half = 1 << stage if self.in_time else size >> stage + 1
            a, b = np.moveaxis(x.reshape(2, len(flat), -1, 2, half), 3, 0)
            w = np.exp(1j * np.pi * np.arange(half) / half)
            if self.bad_twiddle and self.bad_twiddle[0] == stage:
                w[self.bad_twiddle[1] % half] += self.bad_twiddle[2]
            c, s = (np.rint(each * 2**fraction).astype(np.int64) for each in (w.real, w.imag))
            early = fraction * self.apart

            def turned(z, c=c, s=s, early=early):
                re_c, im_s, re_s, im_c = (
                    shifted(each, early, self.rounding) for each in (z[0] * c, z[1] * s, z[0] * s, z[1] * c)
                )
                return np.stack([re_c - im_s, re_s + im_c])

            late = fraction - early
            sums = (
                ((a << late) + turned(b), (a << late) - turned(b))
                if self.in_time
                else (a + b << late, turned(a - b))
            )
            x = self.fitted(shifted(np.stack(sums, axis=3), late + shift, self.rounding)).reshape(x.shape)
        codes = x.swapaxes(0, 1).reshape(-1, size)[:count] if self.paired else x[0]
        codes = codes if self.in_time else codes[:, order]
        return np.moveaxis(codes.reshape(len(spectrum), *spectrum.shape[2:], size), -1, 1) * self.lsb(size)

    def fitted(self, codes):
        top = 1 << self.width - 1
        return codes.clip(-top, top - 1) if self.saturating else (codes + top) % (2 * top) - top

    def stages(self, vector):
        """The vector's stages, with this in place of each of its transforms."""
        return run(
            [replace(each, function=self) if each.role is Role.TRANSFORM else each for each in vector.steps]
        )

    def shown(self, vector, stage="data"):
        """One stage in codes, and its declaration."""
        size = vector.stages["symbols"].shape[1]
        codes = np.rint(self.stages(vector)[stage] / self.lsb(size))
        return {stage: codes}, {"width": self.width, "full_scale": self.full_scale(size)}


def sqnr_db(ours, theirs):
    return 10 * np.log10(np.sum(ours**2) / np.sum((theirs - ours) ** 2))


def numerology(size):
    """Table 1's numerology of that FFT size, or one like them."""
    built_in = {each.fft_size: each for each in built_in_numerologies()}
    scaled = {"sample_rate_hz": 25e6, "carriers": 45, "long_prefix": 8, "short_prefix": 4, "fft_size": 128}
    return built_in.get(size) or Numerology(
        name="own", **{key: each * size // 128 for key, each in scaled.items()}
    )
