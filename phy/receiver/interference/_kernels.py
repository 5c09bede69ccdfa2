"""The compiled fit of one sinusoid. Callers import this file late, because it loads numba."""

from cmath import exp
from math import pi

from owc._base.arrays import Array
from owc._base.compiling import compiled


@compiled
def subtract_tone(samples: Array, cycles: float) -> tuple[float, complex]:
    """Take the sinusoid near `cycles` a sample out, in place. Returns its frequency and its amplitude in the middle.

    Each pass fits the amplitude by least squares, and then makes one Gauss-Newton step in frequency.
    """
    count, middle, amplitude = len(samples), (len(samples) - 1) / 2, 0j
    for left in (2, 1, 0):
        turn, phasor = exp(2j * pi * cycles), exp(-2j * pi * cycles * middle)
        total = moment = 0j
        cosines = mixed = 0.0
        for index in range(count):
            product = samples[index] * phasor.conjugate()
            total += product
            moment += product * (index - middle)
            cosines += phasor.real**2
            mixed += phasor.real * phasor.imag * (index - middle)
            phasor *= turn
        # About the middle, cosine and sine are orthogonal at any frequency.
        amplitude = complex(
            total.real / max(cosines, 1e-3 * count), total.imag / max(count - cosines, 1e-3 * count)
        )
        slope = (amplitude.conjugate() * moment).imag + (amplitude**2).real * mixed
        change = slope / (abs(amplitude) ** 2 * count**3 / 24 + 1e-300) / (2 * pi)
        if not left or abs(change) * count < 1e-4:
            break
        cycles += min(max(change, -0.3 / count), 0.3 / count)
    turn, phasor = exp(2j * pi * cycles), amplitude * exp(-2j * pi * cycles * middle)
    for index in range(count):
        samples[index] -= phasor.real
        phasor *= turn
    return cycles, amplitude
