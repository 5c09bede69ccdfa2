"""The model of a nonlinearity, against curves and filters whose values are known."""

import numpy as np
import pytest

from owc import OwcError, transmit
from owc.numerology.table import PROPOSAL_SPACING_HZ
from owc.phy.analysis import analyze
from owc.phy.receiver.channel_estimator import estimate_channel
from owc.phy.receiver.nonlinearity import Branch, Nonlinearity, Term
from owc.phy.receiver.nonlinearity_fit import fit_nonlinearity

CARRIERS = 450
FREQUENCY_HZ = PROPOSAL_SPACING_HZ * np.arange(1, CARRIERS + 1)


def symbols(rng, count):
    return 1j ** rng.integers(4, size=(count, CARRIERS)) / np.sqrt(2 * CARRIERS)


def through(sent, curve, *, corner_hz=np.inf, size=8192):
    """One pole and then a curve, on so many samples a symbol."""
    filtered = np.pad(sent / (1 + 1j * FREQUENCY_HZ / corner_hz), ((0, 0), (1, 0)))
    bent = curve(np.fft.irfft(filtered, size, norm="forward"))
    return np.fft.rfft(bent, norm="forward")[:, 1 : CARRIERS + 1]


def noisy(rng, values, snr_db):
    noise = rng.normal(size=(*values.shape, 2)) @ [1, 1j]
    return values + noise * np.sqrt(np.mean(np.abs(values) ** 2) / 2) * 10 ** (-snr_db / 20)


def snr_db(received, sent):
    gain = np.sum(received * sent.conj(), axis=0) / np.sum(np.abs(sent) ** 2, axis=0)
    return 10 * np.log10(np.sum(np.abs(received) ** 2) / np.sum(np.abs(received - gain * sent) ** 2))


def test_two_tones_give_the_textbook_products():
    terms = Term(shape="power", at=2, behind=0.1), Term(shape="power", at=3, behind=-0.02)
    model = Nonlinearity(spacing_hz=1e5, highest_carrier=40, branches=[Branch(terms=terms)])
    sent = np.zeros((1, 40), complex)
    sent[0, [9, 12]] = 0.5  # Cosines of amplitude 1 on subcarriers 10 and 13.
    amplitude = 2 * model.distortion(sent)[0].real
    products = {3: 0.1, 23: 0.1, 20: 0.05, 7: -0.015, 16: -0.015, 30: -0.005, 10: -0.02 * (9 / 4 - 3), 5: 0}
    assert {k: amplitude[k - 1] for k in products} == pytest.approx(products, abs=1e-6)


@pytest.mark.parametrize(
    ("curve", "where"),
    [
        (lambda u: np.tanh(u + 0.4), {"corner_hz": 15e6}),
        (lambda u: np.maximum(u, -1.9), {"size": 1024}),
        (lambda u: np.exp(u / 6), {}),
    ],
    ids=["saturation behind a pole", "clipped samples", "expansion"],
)
def test_a_fit_predicts_the_distortion_of_other_symbols(curve, where):
    rng = np.random.default_rng(1)
    known, other = symbols(rng, 16), symbols(rng, 32)
    received = noisy(rng, through(known, curve, **where), 55)
    model = fit_nonlinearity(received, known, estimate_channel(received, known))
    bent = through(other, curve, **where)
    assert snr_db(bent, other) < 26
    assert snr_db(bent, other + model.distortion(other)) > snr_db(bent, other) + 20
    if "corner_hz" in where:
        assert 1e9 / (2 * np.pi * model.branches[1].memory.lag_ns) == pytest.approx(15e6, rel=0.1)


def test_noise_is_not_taken_for_distortion():
    rng = np.random.default_rng(2)
    for count in (2, 4, 16) * 10:
        sent = symbols(rng, count)
        received = noisy(rng, sent, rng.uniform(0, 60))
        assert fit_nonlinearity(received, sent, estimate_channel(received, sent)) is None


def test_a_lone_subcarrier_of_constant_amplitude_shows_no_curve():
    light = transmit(bytes(100), numerology="10MHz", highest_carrier=1, modulation_index=0.1)
    assert analyze(light, 25e6).distortion.model.is_linear


def test_a_file_keeps_the_model_and_a_newer_one_is_refused(tmp_path):
    branch = Branch(memory={"lag_ns": 8}, rms=0.5, terms=[Term(shape="knee", at=-2, ahead=0.3)])
    model, path = Nonlinearity(spacing_hz=1e5, highest_carrier=40, branches=[branch]), tmp_path / "led.json"
    model.write(path)
    assert Nonlinearity.read(path) == model
    path.write_text(path.read_text().replace('"format_version": 1', '"format_version": 2'))
    with pytest.raises(OwcError, match="upgrade owc"):
        Nonlinearity.read(path)
