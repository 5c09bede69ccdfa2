"""What a reference picture tells of the channel: tone curve, uneven light, blur, colour mixing and noise."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.fft import irfft2, rfft2
from scipy.linalg import cho_factor, cho_solve
from scipy.ndimage import uniform_filter
from scipy.optimize import minimize_scalar

from owc._base.arrays import Complexes, Reals
from owc.phy.air.pictures.geometry import smooth_terms
from owc.phy.modes.pictures.grid import Response

_EXPONENTS = (0.3, 3.5)
_LEAST_NOISE = 1e-4
"""Of the light, as a variance. Data are rounded and placed anew, which the reference cannot show."""


@dataclass(frozen=True, eq=False)
class Body:
    """The samples (colours, size, size) of one shot, and the levels (colours, 1, 1) of its border."""

    planes: Reals
    black: Reals
    white: Reals

    def light(self, exponent: float) -> Reals:
        """The planes behind a tone curve, with the border's black at 0 and its white at 1."""
        black, white = _power(self.black, exponent), _power(self.white, exponent)
        return (_power(self.planes, exponent) - black) / (white - black)

    def misfit(self, light: Reals, exponent: float) -> float:
        """The mean square by which the camera's view of `light` would differ from the planes."""
        black, white = _power(self.black, exponent), _power(self.white, exponent)
        levels = _power(black + light * (white - black), 1 / exponent)
        return float(np.mean(((levels - self.planes) / (self.white - self.black)) ** 2))


@dataclass(frozen=True, eq=False)
class Calibration:
    """Turns a shot into planes that follow y = h * s + z."""

    exponent: float
    gain: Reals
    offset: Reals
    unmixing: Complexes | None
    """(rows, columns, colours, colours), in the bins of a colour picture."""
    responses: tuple[Response, ...]
    """One a colour."""
    misfit: float

    def planes(self, body: Body) -> Reals:
        """(colours, size, size)."""
        even = (body.light(self.exponent) - self.offset) / self.gain
        return even if self.unmixing is None else np.asarray(irfft2(_mixed(self.unmixing, rfft2(even))))


# spec: PICTURE-REFERENCE, SPATIAL-VIGNETTING
def calibrate(body: Body, sent: Reals) -> Calibration:
    """From a shot of the reference picture, whose light was `sent` (colours, size, size)."""
    fit = _Fit(sent)

    def misfit(exponent: float) -> float:
        gain, offset, response = fit.channel(body.light(exponent), 1)
        return body.misfit(offset + gain * fit.through(response), exponent)

    best = minimize_scalar(
        lambda log: misfit(np.exp(log)), bounds=np.log(_EXPONENTS), method="bounded", options={"xatol": 0.01}
    )
    straight = misfit(1.0)
    exponent = float(np.exp(best.x)) if best.fun < 0.98 * straight else 1.0
    gain, offset, response = fit.channel(body.light(exponent), 3)
    received = rfft2((body.light(exponent) - offset) / gain, norm="ortho")

    unmixing = None
    if len(sent) > 1:
        # A Wiener filter parts the colours, and then each gets back its own blur.
        loading = np.mean(np.abs(received - _mixed(response, fit.spectrum)) ** 2) / sent.var() + 1e-9
        adjoint = response.conj().swapaxes(-1, -2)
        inverse = np.linalg.solve(adjoint @ response + loading * np.eye(len(sent)), adjoint)
        unmixing = np.einsum("...cc->...c", response)[..., None] * inverse
        received, response = _mixed(unmixing, received), unmixing @ response
    own = np.einsum("...cc->c...", response)
    errors = np.abs(received - own * fit.spectrum) ** 2
    errors[:, 0, 0] = 0
    width = max(sent.shape[-1] // 16, 7)
    noise = uniform_filter(errors, (1, width, width), mode=("nearest", "wrap", "mirror"))
    noise = np.maximum(noise, 0) + _LEAST_NOISE * (np.abs(own) ** 2 + 1e-2 * np.abs(own[:, :1, :1]) ** 2)
    responses = tuple(map(Response, own, noise))
    return Calibration(exponent, gain, offset, unmixing, responses, min(straight, best.fun))


class _Fit:
    """Least squares for seen = offset + gain x (taps * sent), where offset and gain change slowly."""

    def __init__(self, sent: Reals) -> None:
        colours, self.size = sent.shape[:2]
        self.spectrum = rfft2(sent, norm="ortho")
        reach = min(self.size // 16, 8)
        self.rows, self.columns = (np.indices((2 * reach + 1,) * 2) - reach).reshape(2, -1)
        lags = self.rows[:, None] - self.rows, self.columns[:, None] - self.columns
        gram = self._correlations(self.spectrum)[:, :, lags[0], lags[1]].transpose(1, 2, 0, 3)
        self.factor = cho_factor(gram.reshape(colours * len(self.rows), -1))

    def channel(self, seen: Reals, rounds: int) -> tuple[Reals, Reals, Complexes]:
        """Gain and offset (colours, size, size), and the response (rows, columns, seen colour, sent colour)."""
        terms, even = _terms(self.size), seen
        gain, offset = np.empty(seen.shape), np.empty(seen.shape)
        for _ in range(rounds):
            response = self._response(even)
            for colour, model in enumerate(self.through(response)):
                design = np.concatenate([terms, terms * model.reshape(-1, 1)], axis=1)
                weights = np.linalg.lstsq(design.T @ design, design.T @ seen[colour].ravel())[0]
                offset[colour], gain[colour] = (weights.reshape(2, -1) @ terms.T).reshape(2, *model.shape)
            gain = np.maximum(gain, 0.02)
            even = (seen - offset) / gain
        return gain, offset, response

    def through(self, response: Complexes) -> Reals:
        """The sent planes behind a response."""
        return np.asarray(irfft2(_mixed(response, self.spectrum), norm="ortho"))

    def _response(self, seen: Reals) -> Complexes:
        colours = len(seen)
        sums = self._correlations(rfft2(seen, norm="ortho"))[:, :, self.rows, self.columns]
        taps = np.zeros((colours, colours, self.size, self.size))
        taps[:, :, self.rows, self.columns] = cho_solve(self.factor, sums.reshape(colours, -1).T).T.reshape(
            sums.shape
        )
        return np.asarray(rfft2(taps).transpose(2, 3, 0, 1))

    def _correlations(self, spectrum: Complexes) -> Reals:
        """(colours, sent colours, size, size): with the sent planes at each lag, without their means."""
        products = spectrum[:, None] * self.spectrum.conj()
        products[..., 0, 0] = 0
        return np.asarray(irfft2(products))


@lru_cache(maxsize=2)
def _terms(size: int) -> Reals:
    places = np.arange(size)
    return smooth_terms(places[:, None], places, size, 2 if size < 128 else 4).reshape(size * size, -1)


def _mixed(matrices: Complexes, spectra: Complexes) -> Complexes:
    return np.asarray(np.einsum("rcij,jrc->irc", matrices, spectra))


def _power(values: Reals, exponent: float) -> Reals:
    return values if exponent == 1 else np.sign(values) * np.abs(values) ** exponent
