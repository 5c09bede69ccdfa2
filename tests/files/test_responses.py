import numpy as np
import pytest
import scipy.io

from owc._base.errors import OwcError
from owc.files.responses import read_impulse_response
from support import outside

TAPS = [0.0, 1.0, 0.5, 0.25]
COUNT = np.arange(4)


def save(folder, content):
    if isinstance(content, str):
        (folder / "h.csv").write_text(content)
    elif isinstance(content, dict):
        scipy.io.savemat(folder / "h.mat", content)
    else:
        np.save(folder / "h.npy", content)
    return next(folder.iterdir())


def table(heading, interval):
    return heading + "\n" + "".join(f"{interval * index:g},{tap}\n" for index, tap in enumerate(TAPS))


@pytest.mark.parametrize(("name", "gain"), [("optical/D1", 1.170e-6), ("effective/D4", 2.155e-5 * 3.992)])
def test_reference_channels(name, gain):
    taps, interval_s = read_impulse_response(outside.data(f"channels/manufacturing_cell/all_leds_{name}.mat"))
    assert (taps.sum(), interval_s) == (pytest.approx(gain, rel=1e-3), 1e-9)


@pytest.mark.parametrize(
    ("content", "interval_s"),
    [
        ({"averun1": np.uint8(COUNT + 252), "averun2": TAPS}, 1e-9),
        ({"t": COUNT * 5e-10, "h": TAPS, "other": [1, 2]}, 5e-10),
        ({"a": COUNT * 2, "b": TAPS}, 2e-9),
        ({"delay_us": COUNT, "gain": TAPS}, 1e-6),
        ({"h": TAPS, "fs": 2e9}, 5e-10),
        (table("delay (ps),h", 250), 2.5e-10),
        (table("time,h", 0.5), 5e-10),
        (table("", 2e-9), 2e-9),
        (np.array([COUNT * 1e-9, TAPS]), 1e-9),
    ],
)
def test_taps_and_interval(tmp_path, content, interval_s):
    taps, interval = read_impulse_response(save(tmp_path, content))
    assert (taps.tolist(), taps.dtype, interval) == (TAPS, np.float64, interval_s)


@pytest.mark.parametrize("content", [np.array(TAPS), {"h": TAPS}, table("index,h", 1), table("t,h", 1e-3)])
def test_an_unknown_interval_must_be_given(tmp_path, content):
    path = save(tmp_path, content)
    with pytest.raises(OwcError, match="give --cir-step-ns"):
        read_impulse_response(path)
    taps, interval_s = read_impulse_response(path, interval_s=3e-9)
    assert (taps.tolist(), interval_s) == (TAPS, 3e-9)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (np.zeros(4), "every tap is zero"),
        (np.array([1, np.nan]), "NaN"),
        (np.ones((9, 3)), "3 columns"),
        ({"a": TAPS, "b": TAPS}, "several arrays"),
        ({"averun1": COUNT[:3], "averun2": TAPS}, "differ in length"),
        ("ns,h\n0,1\n1,1\n2,1\n9,1\n", "gap"),
        (table("Frequency (MHz),h", 1), "frequencies"),
    ],
)
def test_unusable_responses(tmp_path, content, cause):
    with pytest.raises(OwcError, match=rf"h\.\w+: .*{cause}"):
        read_impulse_response(save(tmp_path, content), interval_s=1e-9)
