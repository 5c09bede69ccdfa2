"""The disturbances of a bench, each against its closed form."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import jv

from owc import OwcError
from owc.channel import Channel, frequency_response, latency_s, propagate
from owc.sim.sweep import Sweep, run_sweep

RATE = 200e6
T = np.arange(40_000) / RATE


def sent(samples, **settings):
    return propagate(samples, Channel(**settings), numerology="100MHz")


def added(seed=0, more=None, **interference):
    return sent(np.zeros(T.size), interference=interference, seed=seed, **more or {})[: T.size]


def lines(samples, frequencies_hz):
    """The complex amplitudes of cosines that have whole periods in `samples`."""
    return 2 * np.exp(-2j * np.pi * np.outer(frequencies_hz, T[: samples.size])) @ samples / samples.size


def test_a_lamp_has_its_harmonics_locked_to_its_phase():
    lamp = {"frequency_hz": 45e3, "amplitude": 0.3, "harmonics": [0.5, 0, 0.1], "phase_deg": 90}
    found = lines(added(lamp=lamp), 45e3 * np.arange(1, 6))
    np.testing.assert_allclose(found, [0.3j, -0.15, 0, 0.03, 0], atol=1e-9)


@pytest.mark.parametrize("coupling", [None, {"cutoff_khz": 80}, {"cutoff_khz": 80, "order": 2}])
def test_dimming_has_the_fourier_series_of_a_trapezoid(coupling):
    dimming = {"frequency_hz": 50e3, "amplitude": 0.4, "duty": 0.3, "edge_ns": 500, "phase_deg": 0}
    samples, k = added(dimming=dimming, more={"ac_coupling": coupling}), np.arange(1, 60)
    series = 2 * 0.4 * 0.3 * np.sinc(0.3 * k) * np.sinc(k * 50e3 * 500e-9) * np.exp(-1j * np.pi * k * 0.3)
    order = coupling.get("order", 1) if coupling else 0
    np.testing.assert_allclose(
        lines(samples, 50e3 * k), series * (50j * k / (80 + 50j * k)) ** order, atol=2e-5
    )
    assert samples.mean() == pytest.approx(0 if coupling else 0.12, abs=1e-5)


@pytest.mark.parametrize(("carrier_hz", "seen_hz"), [(98.1e6, 98.1e6), (20e6, 20e6), (104e6, 96e6)])
def test_radio_has_bessels_sidebands(carrier_hz, seen_hz):
    samples, k = (
        added(radio={"frequency_hz": carrier_hz, "amplitude": 0.15, "audio_hz": 25e3}),
        np.arange(-8, 9),
    )
    np.testing.assert_allclose(abs(lines(samples, seen_hz + 25e3 * k)), 0.15 * abs(jv(k, 3)), atol=1e-8)


def test_periodic_impulses_keep_their_place_and_area():
    samples = added(impulses={"amplitude": 2, "interval_us": 50, "first_us": 10.001}).reshape(4, -1)
    np.testing.assert_allclose(samples[:, 2000:2022], [[0.6, *[2] * 19, 1.4, 0]] * 4, atol=1e-6)
    assert samples.sum() / RATE == pytest.approx(4 * 2 * 100e-9)


def test_a_ringing_impulse_has_the_spectrum_of_a_damped_cosine():
    samples = added(
        impulses={"amplitude": 1, "interval_us": 500, "first_us": 0.5, "ringing_mhz": 10, "width_ns": 200}
    )
    f = 1e6 * np.array([5, 9, 10, 11, 15])
    s = 1 / 200e-9 + 2j * np.pi * f
    expected = s / (s**2 + (2e7 * np.pi) ** 2) * np.exp(-2j * np.pi * f * 0.5e-6)
    np.testing.assert_allclose(lines(samples, f) * T.size / 2 / RATE, expected, rtol=0.02)


def test_random_impulses_are_a_poisson_process():
    samples = added(impulses={"amplitude": 1, "interval_us": 0.2, "width_ns": 0.01, "random": True})
    gaps = np.diff(np.flatnonzero(abs(samples) > 1e-6))
    assert (gaps.mean(), gaps.std()) == pytest.approx((40, 40), rel=0.12)
    assert (samples > 1e-6).sum() == pytest.approx(len(gaps) / 2, rel=0.12)


def test_wander_has_its_rms_within_its_band():
    samples = added(wander={"rms": 0.05, "highest_hz": 2e6})
    power = abs(np.fft.rfft(samples * np.hanning(T.size))) ** 2
    assert samples.std() == pytest.approx(0.05, rel=0.03)
    assert power[420:].sum() < 1e-6 * power.sum()


def test_ac_coupling_lets_a_step_decay_and_removes_the_bias():
    channel = Channel(ac_coupling={"cutoff_khz": 100}, bias=1)
    heard = propagate(np.repeat([1, 1.5], 2000), channel, numerology="100MHz")
    since = T[:4000] - T[2000] - latency_s(channel, numerology="100MHz") + 0.5 / RATE
    far = abs(since) > 100e-9
    np.testing.assert_allclose(
        heard[:4000][far], (0.5 * np.exp(-2e5 * np.pi * since) * (since > 0))[far], atol=1e-3
    )
    assert frequency_response(channel, 300e3) == pytest.approx(3j / (1 + 3j), abs=1e-3)


def test_fading_scales_the_bias_but_not_other_light():
    light = 1 + 0.1 * np.cos(1e7 * T)
    steps = [{"db": -3, "at_us": 50}, {"db": 6, "at_us": 100, "rise_ns": 20_000}]
    db = 2e3 * T - 3 * (np.arange(T.size) >= 10_000) + 6 * np.clip((T - 100e-6) / 20e-6, 0, 1)
    heard = sent(light, fading={"db_per_ms": 2, "steps": steps}, ambient={"level": 5})
    np.testing.assert_allclose(heard, 5 + light * 10 ** (db / 20))


def test_behind_a_capacitor_a_gain_step_kicks_the_baseline():
    heard = sent(np.ones(9000), fading={"steps": {"db": 20, "at_us": 10}}, ac_coupling={"cutoff_khz": 100})
    np.testing.assert_allclose(heard[2100:4000], 9 * np.exp(-2e5 * np.pi * T[100:2000]), atol=0.02)


def test_slips_drop_and_repeat_samples():
    slips = [{"at_us": 0.015}, {"at_us": 0.035, "samples": 2}, {"at_us": 9}]
    assert sent(np.arange(10), slips=slips, bias=0).tolist() == [0, 1, 2, 4, 5, 6, 5, 6, 7, 8, 9]
    places = {int(np.diff(sent(np.arange(1000), slips={}, bias=0, seed=seed)).argmax()) for seed in range(40)}
    assert len(places) > 35


def test_an_echo_is_a_second_path_that_normalising_leaves_out():
    f, echo = np.linspace(0, 87e6, 50), {"delay_ns": 902.2, "gain": 0.3}
    for path in ({}, {"cir": {"taps": [2, 1], "step_s": 3e-9}}):
        direct, both = (
            frequency_response(Channel(**path, echo=each), f, numerology="100MHz") for each in ([], echo)
        )
        np.testing.assert_allclose(both / direct, 1 + 0.3 * np.exp(-2j * np.pi * f * 902.2e-9), atol=1e-3)
    np.testing.assert_allclose(sent(np.ones(9), echo=echo), 1.3)


def test_a_loop_is_periodic_from_its_first_sample(rng):
    light = 1 + 0.1 * rng.normal(size=400)
    loop = {"periods": 1.3, "start": 0.75}
    np.testing.assert_allclose(sent(light, loop=loop), np.tile(light, 3)[300:820])
    echoed = light + 0.5 * np.roll(light, 600)
    np.testing.assert_allclose(
        sent(light, loop=loop, echo={"delay_ns": 3000, "gain": 0.5}), np.tile(echoed, 3)[300:820]
    )
    tone = sent(1 + np.cos(2 * np.pi * np.arange(400) / 80), loop=loop, output_rate_hz=400e6, bias=1)
    np.testing.assert_allclose(tone, 1 + np.cos(2 * np.pi * (300 + np.arange(1040) / 2) / 80), atol=1e-3)


@pytest.mark.parametrize("droop", [0, 0.4])
def test_recombination_follows_its_rate_equation(droop):
    def drive(t):
        return 1 + np.exp(-(((t - 1e-6) / 3e-7) ** 2)) * (0.6 * np.sin(4e7 * t) + 0.3 * np.cos(9e7 * t))

    channel, t = Channel(led={"recombination": {"cutoff_mhz": 10, "droop": droop}}, bias=1), T[:400]
    tau = (2 + droop) / (2e7 * np.pi)
    n = solve_ivp(
        lambda t, n: (drive(t) - (1 - droop) * n**2 - droop * n**3) / tau,
        t[[0, -1]],
        [1],
        t_eval=t,
        max_step=2e-9,
    ).y[0]
    lead = round(latency_s(channel, numerology="100MHz") * RATE)
    np.testing.assert_allclose(
        propagate(drive(t), channel, numerology="100MHz")[lead:][:400], n**2, atol=5e-4
    )
    f = np.linspace(0, 87.8e6, 20)
    ratio = frequency_response(channel, f, numerology="100MHz") * (1 + 1j * f / 10e6) * (2 + droop) / 2
    assert abs(20 * np.log10(abs(ratio))).max() < 0.4
    assert ratio[:4] == pytest.approx(1, abs=2e-3)
    light = propagate(np.full(50, 3.0), channel.replace(bias=3), numerology="100MHz")
    np.testing.assert_allclose((1 - droop) * light + droop * light**1.5, 3)


def test_each_effect_has_its_own_seeded_numbers():
    lamp, wander = {"frequency_hz": 45e3, "amplitude": 0.3}, {"rms": 0.1}
    both = added(3, {"snr_db": 10}, lamp=lamp, wander=wander)
    np.testing.assert_allclose(
        both, added(3, {"snr_db": 10}) + added(3, lamp=lamp) + added(3, wander=wander), atol=1e-12
    )
    assert abs(added(3, lamp=lamp) - added(4, lamp=lamp)).max() > 0.01


def test_a_sweep_has_them_as_axes():
    values = {
        "snr_db": 30,
        "coded": False,
        "stop": {"max_frames": 2},
        "transmitter": {"numerology": "10MHz", "bits": 4},
    }
    channel = {"interference": {"impulses": {"interval_us": 20}}}
    grid = {"channel.interference.impulses.amplitude": [0, 3]}
    clean, hit = run_sweep(Sweep.of(values | {"channel": channel, "grid": grid}))
    assert (hit.counts.method, clean.counts.bit_errors) == ("samples", 0)
    assert hit.counts.ber().value > 0.01
    with pytest.raises(OwcError, match=r'channel\.slips: needs synchronisation = "real"'):
        Sweep.of(values | {"channel": {"slips": {"samples": 1}}})
    (looped,) = run_sweep(
        Sweep.of(values | {"coded": True, "synchronisation": "real", "channel": {"loop": {"periods": 2.2}}})
    )
    assert (looped.counts.frames, looped.counts.frame_errors) == (2, 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"interference": {"lamp": {"frequency_hz": 1}}}, r"interference\.lamp\[0\]\.amplitude: is required"),
        ({"interference": {"lamps": []}}, "did you mean 'lamp'"),
        (
            {"interference": {"radio": {"frequency_hz": 1, "amplitude": 1, "audio": 2}}},
            "did you mean 'audio_hz'",
        ),
        (
            {"interference": {"dimming": {"frequency_hz": 1e7, "amplitude": 1}}},
            "edge_ns: must be at most .* 50",
        ),
        ({"interference": {"impulses": {"amplitude": 1, "interval_us": 0.05}}}, "width_ns: must be at most"),
        ({"loop": {"periods": 1e6}}, "output must be at most"),
    ],
)
def test_bad_settings_name_their_cause(settings, message):
    with pytest.raises(OwcError, match=message):
        sent(np.ones(10_000), **settings)
