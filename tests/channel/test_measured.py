"""Measured frequency responses, against the closed form of the link that the files describe."""

import json
import pickle

import numpy as np
import pytest

from owc import OwcError
from owc.channel import Channel, FrequencyResponse, ImpulseResponse, frequency_response, latency_s, propagate
from owc.channel.plan import plan
from owc.sim.sweep import Sweep, run_sweep
from support import outside

POINTS_HZ = 1e6 * np.arange(1, 101)
BAND_HZ = 195312.5 * np.arange(1, 451)


def link(f, corner_hz=2e6, delay_s=30e-9):
    coupling = 1j * f / (corner_hz + 1j * f) if corner_hz else 1
    return 3 * coupling / (1 + 1j * f / 20e6) * np.exp(-2j * np.pi * f * delay_s)


def measured(f, gains):
    return FrequencyResponse(f, 20 * np.log10(abs(gains)), np.angle(gains, deg=True))


def applied(cir, f=BAND_HZ):
    return frequency_response(Channel(cir=cir, normalise=False), f, numerology="100MHz")


def rows(*columns, delimiter=" "):
    return "".join(delimiter.join(f"{x:.10g}" for x in row) + "\n" for row in np.broadcast(*columns))


def beyond_prefix_db(taps, prefix):
    return 10 * np.log10(1 - np.convolve(taps**2, np.ones(prefix + 1)).max() / (taps**2).sum() + 1e-15)


F, H = POINTS_HZ, link(POINTS_HZ)
DB, DEG, RI = 20 * np.log10(abs(H)), np.angle(H, deg=True), (H.real, H.imag)
V2 = "[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] 2\n[Two-Port Data Order] {}\n[Number of Frequencies] 100\n"
FILES = {
    "ri.s2p": "! Gamma ray 3\n# HZ S RI R 50\n" + rows(F, 0.1, 0, *RI, 0.2, 0, 0.3, 0),
    "ma.S2P": "# MHz S MA R 50 ! note\n" + rows(F / 1e6, 0.1, 0, abs(H), DEG, 0.2, 0, 0.3, 0),
    "db.s2p": "# R 50 dB kHz\n" + rows(F / 1e3, -9, 0, DB, DEG, -9, 0, -9, 0),
    "defaults.s2p": "#\n" + rows(F / 1e9, 0.1, 0, abs(H), DEG, 0.2, 0, 0.3, 0) + "0.001 2 .5 10 .3\n",
    "saved.txt": "# HZ S RI R 50\n" + rows(F, 0.1, 0, *RI, 0.2, 0, 0.3, 0).replace(".", ","),
    "a.ts": V2.format("12_21") + "[Network Data]\n" + rows(F, 0.1, 0, 0.2, 0, *RI, 0.3, 0) + "[End]\n",
    "b.s2p": V2.format("21_12") + "[Network Data]\n" + rows(F, 0.1, 0, *RI, 0.2, 0, 0.3, 0) + "[End]\n",
    "four.s4p": "# Hz S RI R 50\n"
    + "".join(f"{f}{' .1' * 8}\n{h.real} {h.imag}{' .2' * 6}\n" + f"{' .3' * 8}\n" * 2 for f, h in zip(F, H, strict=True)),
    "plain.csv": "frequency_hz,gain_db,phase_deg\n" + rows(F, DB, DEG, delimiter=","),
    "bare.csv": "frequency,gain,phase\n" + rows(F, abs(H), np.angle(H), delimiter=","),
    "falling.csv": "Phase (°);f [MHz];Loss (dB)\n" + rows(DEG[::-1], F[::-1] / 1e6, -DB[::-1], delimiter=";"),
    "unwrapped.tsv": "Freq/GHz\t|S21| linear\tAngle (rad)\n"
    + rows(F / 1e9, abs(H), np.unwrap(np.angle(H)), delimiter="\t"),
    "spaces.txt": "Frequency (MHz) Gain (dB) Phase (deg)\n" + rows(F / 1e6, DB, DEG),
    "keysight.csv": "!CSV A.01.01\n\nBEGIN CH1_DATA\nFreq(Hz),S11(DB),S11(DEG),S21(DB),S21(DEG)\n"
    + rows(F, -9, 5, DB, DEG, delimiter=",")
    + "END\n",
    "rohde.csv": "freq[Hz];re:Trc1_S21;im:Trc1_S21;\n" + rows(F, *RI, delimiter=";").replace("\n", ";\n"),
    "bode.csv": "#,Frequency (Hz),Amplitude (Vpp),Gain (dB),Phase (°)\n" + rows(F / 1e6, F, 0.2, DB, DEG, delimiter=","),
    "two.csv": "Frequency (Hz),Channel 1 Magnitude (dB),Channel 2 Magnitude (dB),Channel 2 Phase (deg)\n"
    + rows(F, 0, DB, DEG, delimiter=","),
}  # fmt: skip


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_link_between_its_points(tmp_path, name):
    (tmp_path / name).write_text(FILES[name], encoding="utf-8")
    np.testing.assert_allclose(applied(tmp_path / name), link(BAND_HZ), rtol=2e-3)


@pytest.mark.parametrize(
    "points_hz", [np.append(1, POINTS_HZ), np.geomspace(1e4, 1e8, 101)], ids=["even", "log"]
)
@pytest.mark.parametrize(("corner_hz", "delay_s"), [(0, 0), (0, 250e-9), (2e6, -20e-9), (600e3, 90e-9)])
def test_delay_and_coupling_survive_any_spacing(points_hz, corner_hz, delay_s):
    response = measured(points_hz, link(points_hz, corner_hz, delay_s))
    np.testing.assert_allclose(applied(response), link(BAND_HZ, corner_hz, delay_s), rtol=0.02)
    channel = Channel(cir=response)
    assert channel.links(numerology="100MHz").snr_reference == ("band" if corner_hz else "dc")
    assert Channel(**channel.model_dump(mode="json")) == channel


def test_interpolation_adds_no_echoes():
    channel = Channel(cir=measured(POINTS_HZ, link(POINTS_HZ, 0, 200e-9)))
    assert beyond_prefix_db(plan(channel, "100MHz", None, 1).branches[0].linear.taps, 64) < -70


def test_without_a_phase_it_is_the_minimum_and_says_so():
    f = np.geomspace(1e5, 1e9, 101)
    response = FrequencyResponse(f, 20 * np.log10(abs(link(f))))
    np.testing.assert_allclose(applied(response), link(BAND_HZ, delay_s=0), rtol=3e-3)
    assert "minimum phase" in Channel(cir=response).links().notes[0]


def test_above_the_last_point_the_gain_fades_and_says_so():
    channel = Channel(cir=measured(POINTS_HZ, H))
    assert abs(frequency_response(channel, [126e6, 180e6])).max() < 1e-3
    assert any("fades to zero by 125 MHz" in note for note in channel.links().notes)
    assert not any("fades" in note for note in channel.links(numerology="100MHz").notes)


def test_an_inverting_link_stays_inverted():
    gains = frequency_response(Channel(cir=measured(POINTS_HZ, -link(POINTS_HZ, 0))), BAND_HZ)
    np.testing.assert_allclose(gains, -link(BAND_HZ, 0) / 3, rtol=2e-3)


def test_real_links_pass_tones_as_measured():
    files = sorted(outside.data("lab_files/led_links").glob("*.s2p"))
    assert len(files) == 8
    for file in files:
        table = np.loadtxt(file)[1:]
        f, s21 = table[:87, 0], table[:, 3] + 1j * table[:, 4]
        np.testing.assert_allclose(applied(file, f), s21[:87], rtol=2e-3)
        channel, t = Channel(cir=file, normalise=False), np.arange(8000) / 200e6
        heard = propagate(
            1 + np.cos(2 * np.pi * np.outer(t, f[::7])).sum(axis=1), channel, numerology="100MHz"
        )
        later = t[4000:6000] - latency_s(channel, numerology="100MHz")
        tones = heard[4000:6000] @ np.exp(-2j * np.pi * np.outer(later, f[::7])) / 1000
        np.testing.assert_allclose(tones, s21[:87:7], rtol=3e-3)
        assert abs(heard[0]) < 2e-3
        assert Channel(cir=file).links().snr_reference == "band"
        faded = s21[-1] * np.cos(np.linspace(0, np.pi / 2, 26)[1:]) ** 2
        own = beyond_prefix_db(np.roll(np.fft.irfft([0, *s21, *faded], 400), 100), 128)
        assert beyond_prefix_db(plan(channel, "200MHz", None, 1).branches[0].linear.taps, 128) < own + 1


# spec: NOMINAL-SNR
@pytest.mark.parametrize("scale", [1, 1e-3])
@pytest.mark.parametrize("kind", ["table", "taps"])
def test_with_no_gain_at_dc_the_snr_refers_to_the_band(tmp_path, owc, kind, scale):
    file = tmp_path / "link.csv"
    if kind == "table":
        file.write_text(
            "f_mhz,gain_linear,phase_deg\n"
            + rows([0, 0.1, 500], scale * np.array([1e-4, 1, 1]), 0, delimiter=",")
        )
    else:
        taps = np.eye(2048)[0] - (1 - 1e-4) / 2048
        file.write_text("delay_ns,h\n" + rows(2.5 * np.arange(2048), scale * taps, delimiter=","))
    np.testing.assert_allclose(abs(frequency_response(Channel(cir=file), BAND_HZ)), 1, rtol=0.01)
    flat, found = (owc("load", *cir, "--snr", "10", "--json") for cir in ([], ["--cir", file]))
    assert sum(json.loads(found.out)["bits"]) == pytest.approx(sum(json.loads(flat.out)["bits"]), rel=0.01)
    assert "mean gain over the band" in found.err
    assert not flat.err


def test_a_path_that_keeps_some_gain_at_dc_refers_to_dc():
    links = Channel(cir=ImpulseResponse([1, -0.5], 2.5e-9)).links()
    assert (links.snr_reference, links.notes, links.dc_gains.tolist()) == ("dc", (), [[1]])


def test_a_sweep_refers_to_its_own_band():
    cir = {
        "frequencies_hz": [0, 5e6, 10e6, 20e6, 30e6, 40e6, 200e6],
        "gain_db": [-80, 20, 20, 20, 0, -20, -20],
    }
    values = {
        "snr_db": 6,
        "coded": False,
        "stop": {"bit_errors": 3000},
        "transmitter": {"numerology": "20MHz", "bits": 2},
    }
    sweep = Sweep.of(values | {"channel": {"cir": cir}})
    gains = frequency_response(sweep.curves[0].link.channel, BAND_HZ[:90], numerology="20MHz")
    assert np.mean(abs(gains) ** 2) == pytest.approx(1, rel=1e-3)
    assert any("mean gain over the band in use, 0.195 to 17.58 MHz" in note for note in sweep.notes)
    assert run_sweep(sweep)[0].counts.ber().value == pytest.approx(0.023, rel=0.3)  # Q(2)


class Touches:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_a_pickle_is_never_loaded(tmp_path):
    (tmp_path / "link.s2p").write_bytes(pickle.dumps(Touches(tmp_path / "ran"), protocol=0))
    with pytest.raises(OwcError, match="no option line"):
        FrequencyResponse.read(tmp_path / "link.s2p")
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("a.s1p", "# HZ S RI R 50\n1e6 1 0\n2e6 1 0\n", "one port, and so no S21"),
        ("a.s2p", "# HZ S RI R 50\n" + rows(F, 0, 0, 0, 0, 1, 0, 0, 0), "S21 is zero.*swap the ports"),
        ("a.s2p", FILES["ri.s2p"][:-9], "line 102: a two-port file has 9 numbers here"),
        ("a.s2p", FILES["ri.s2p"] + "5 0 0 1 0 0 0 0 0\n", "line 103: the frequencies must rise"),
        ("a.s2p", FILES["ri.s2p"].replace("RI", "XY"), "unknown word 'xy'"),
        ("a.ts", FILES["a.ts"].replace("] 100", "] 101"), "states 101 frequencies, but holds 100"),
        ("a.csv", "frequency,gain_db\n1,0\n2,-1\n3,-2\n", "end at 3 and have no known unit"),
        ("a.csv", "f_hz,gain_db\n1,0\n2,-1\n3,-2\n", "ends at 3 Hz, below the first subcarrier"),
        ("a.csv", "f_mhz,gain_db\n1,0\n2,-1\n2,-2\n", "two different rows for 2e\\+06 Hz"),
        ("a.csv", "f_mhz,S11 (dB)\n1,0\n2,-1\n3,-2\n", "no gain of S21"),
        ("a.csv", "f_mhz,red dB,blue dB\n1,0,0\n2,-1,0\n3,-2,0\n", "several columns for the gain"),
        ("a.csv", "f_mhz,gain_db,winkel\n1,0,0\n2,-1,0\n3,-2,0\n", "'winkel' may be a phase"),
        ("a.csv", rows(F, DB, DEG, delimiter=","), "needs headings such as frequency_hz"),
    ],
    ids=range(13),
)
def test_a_bad_file_is_refused_with_its_cause(tmp_path, name, text, message):
    (tmp_path / name).write_text(text)
    with pytest.raises(OwcError, match=message):
        Channel(cir=tmp_path / name).links()
