"""Access points that sound at once."""

import numpy as np
import pytest

from owc import Channel, OwcError, Settings, propagate, receive, transmit
from owc.phy import make_probe
from owc.phy.mimo import assign_combs
from support.combs import estimation_errors_db
from support.outside import data


# spec: REFERENCE-COMBS
def test_combs_share_their_header_and_no_carrier():
    probes = [
        make_probe(numerology="10MHz", comb_spacing=4, comb_offset=offset).stages() for offset in range(4)
    ]
    for offset, probe in enumerate(probes):
        assert (np.flatnonzero(probe["reference_carriers"][0]) + 1).tolist() == list(range(1 + offset, 46, 4))
        np.testing.assert_array_equal(probe["header"], probes[0]["header"])
        np.testing.assert_allclose(probe["reference_symbols"].std(axis=1), 1)


# spec: REFERENCE-COMBS
@pytest.mark.slow
@pytest.mark.parametrize("spacing", [4, 8])
@pytest.mark.parametrize("detector", [1, 4, 7])
def test_four_access_points_with_two_emitters_each(detector, spacing):
    errors_db = estimation_errors_db(data("channels/manufacturing_cell/per_led_optical"), detector, spacing)
    print(f"worst error {errors_db.max():.1f} dB")
    assert errors_db.shape == (4, 2)
    assert errors_db.max() < -25


@pytest.mark.parametrize(("name", "rate_hz"), [("10MHz", 25e6), ("200MHz", 400e6)])
def test_data_is_equalised_from_a_comb(name, rate_hz, rng):
    payload = rng.bytes(3000)
    light = transmit(payload, numerology=name, bits=6, comb_spacing=8, comb_offset=5)
    assert (
        receive(propagate(light, Channel(cir="office", snr_db=30, ppm=20), numerology=name), rate_hz).payload
        == payload
    )


# spec: COMB-DENSITY
@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"comb_spacing": 9}, "comb_spacing: must be less than or equal to 8, got 9"),
        ({"comb_spacing": 2, "comb_offset": 2}, "comb_offset: must be below comb_spacing = 2, got 2"),
        ({"comb_spacing": 8, "highest_carrier": 504}, r"prefix has samples \(128\), got 8, which leaves 63"),
    ],
)
def test_a_comb_that_cannot_work_is_refused(values, message):
    Settings(comb_spacing=8, highest_carrier=505)
    with pytest.raises(OwcError, match=message):
        Settings(**values)


# spec: COMB-REUSE
def test_combs_are_reused_only_beyond_the_neighbours():
    grid = 3.0 * np.indices((6, 6)).reshape(2, -1).T
    offsets = np.array(assign_combs(grid, 8))
    distances = np.linalg.norm(grid[:, None] - grid, axis=2)
    assert distances[(offsets[:, None] == offsets) & (distances > 0)].min() >= 6
