"""The sweep's file."""

import pytest

from owc import OwcError
from owc.sim.sweep import Sweep
from support.outside import ROOT


def test_cases_times_grid():
    sweep = Sweep.of(
        {
            "snr_db": {"start": 1, "stop": 1.3, "step": 0.1},
            "transmitter": {"numerology": "10MHz"},
            "cases": [{"label": "plain"}, {"transmitter": {"rate": "5/6"}, "snr_db": [9, 8]}],
            "grid": {"transmitter": {"bits": [2, 4]}},
        }
    )
    assert [
        (each.label, each.link.settings.rate, each.link.settings.bits, each.snrs_db) for each in sweep.curves
    ] == [
        ("plain, bits = 2", "1/2", 2, (1, 1.1, 1.2, 1.3)),
        ("plain, bits = 4", "1/2", 4, (1, 1.1, 1.2, 1.3)),
        ("rate = 5/6, bits = 2", "5/6", 2, (8, 9)),
        ("rate = 5/6, bits = 4", "5/6", 4, (8, 9)),
    ]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"format_version": 2, "novelty": 1}, "reads up to version 1, got 2: upgrade owc"),
        ({"snr_db": []}, "snr_db: is required"),
        ({"snr_db": [1, 1.0]}, "must not name an SNR twice"),
        ({"snr_db": {"start": 5, "stop": 1}}, "snr_db.stop: must be at least start = 5"),
        ({"snr_db": {"start": 0, "stop": 100, "step": 0.001}}, "snr_db: .*at most 20000"),
        ({"synchronization": "real"}, "did you mean 'synchronisation'"),
        ({"stop": {"max_bit": 5}}, "stop.max_bit: .*did you mean 'max_bits'"),
        ({"channel": {"snr_db": 3}}, "channel.snr_db: belongs at the top"),
        ({"channel": {"ppm": 20}}, 'channel.ppm: needs synchronisation = "real"'),
        ({"detector": "guess"}, "detector: .*mmse"),
        ({"grid": {"transmitter.bits": 4}}, "grid.transmitter.bits: must be a list"),
        ({"grid": {"transmitter.bits": [2, 13]}}, "the curve 'bits = 13': transmitter.bits: must be less"),
        ({"grid": {"transmitter.bits": [2, 2]}}, "two curves have the label 'bits = 2'"),
        ({"grid": {"coded": [True]}, "coded": False}, "grid.coded: must not be set outside the grid"),
        ({"grid": {"iterations": list(range(1001))}}, "may have 1,000 curves, got 1,001"),
    ],
)
def test_refusals(values, message):
    with pytest.raises(OwcError, match=message):
        Sweep.of({"snr_db": 5, **values})


@pytest.mark.slow
def test_the_reference_has_every_code_and_constellation():
    settings = [each.link.settings for each in Sweep.read(ROOT / "examples/sweeps/reference.toml").curves]
    assert len({(each.bits, each.rate, each.block) for each in settings}) == 12 * 5 * 2


@pytest.mark.parametrize(("name", "curves"), [("256-qam", 2), ("uncoded", 12), ("floors", 6)])
def test_the_other_examples_are_valid(name, curves):
    assert len(Sweep.read(ROOT / f"examples/sweeps/{name}.toml").curves) == curves
