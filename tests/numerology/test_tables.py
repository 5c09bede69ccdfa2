import pytest

from owc import OwcError
from owc.numerology import Numerology, built_in_numerologies, errata, get_numerology

# The proposal's Table 1 as printed: subcarriers, peak Mb/s with the long and the short prefix, least Mb/s.
PRINTED = {
    "1000MHz": (4750, 9975, 10281, 145),
    "600MHz": (2850, 5985, 6168, 87),
    "200MHz": (950, 1995, 2056, 35),
    "100MHz": (450, 945, 1028, 14),
    "20MHz": (90, 189, 257, 3),
    "10MHz": (45, 95, 103, 1.4),
}


# spec: NUMEROLOGY, NUMEROLOGY-1000MHZ, NUMEROLOGY-600MHZ
@pytest.mark.parametrize("table", built_in_numerologies(), ids=lambda table: table.name)
def test_all_share_the_printed_spacing_and_durations(table):
    assert table.carriers == PRINTED[table.name][0]
    assert table.fft_size / table.sample_rate_hz == pytest.approx(5.12e-6, rel=1e-12)
    assert table.long_prefix / table.sample_rate_hz == pytest.approx(320e-9, rel=1e-12)
    assert table.short_prefix / table.sample_rate_hz == pytest.approx(160e-9, rel=1e-12)


# spec: DATA-RATES, TABLE-1-MISPRINTS
@pytest.mark.parametrize("table", built_in_numerologies(), ids=lambda table: table.name)
def test_each_printed_rate_is_ours_or_has_an_erratum(table):
    ours = (table.peak_rate_mbps("long"), table.peak_rate_mbps("short"), table.minimum_rate_mbps())
    listed = {each.printed: each.corrected for each in errata() if each.subject.startswith(f"{table.name}:")}
    for printed, rate in zip(PRINTED[table.name][1:], ours, strict=True):
        agrees = rate == pytest.approx(printed, rel=5e-4, abs=0.55)
        assert agrees != (f"{printed} Mb/s" in listed)
        if not agrees:
            assert float(listed[f"{printed} Mb/s"].split()[0]) == pytest.approx(rate, rel=5e-3)


# spec: NUMEROLOGY-1000MHZ
def test_the_1000_mhz_column_as_printed_is_refused_with_the_arithmetic():
    with pytest.raises(
        OwcError, match=r"6144 / 2 - 1 = 3071 subcarriers, got 4750.*325\.5 kHz.*FFT of 10240"
    ):
        Numerology(
            name="x", sample_rate_hz=2e9, fft_size=6144, carriers=4750, long_prefix=640, short_prefix=320
        )


# spec: NUMEROLOGY-600MHZ
def test_the_600_mhz_column_as_printed_is_refused_with_the_arithmetic():
    with pytest.raises(OwcError, match=r"2047 subcarriers, got 2850.*244\.1 kHz.*557 MHz, above .* 500 MHz"):
        Numerology(
            name="x", sample_rate_hz=1e9, fft_size=4096, carriers=2850, long_prefix=320, short_prefix=160
        )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fft_size": 127}, "fft_size: must be a multiple of 2, got 127"),
        ({"carriers": True}, "carriers: must not be true or false, got True"),
        ({"sample_rate_hz": float("nan")}, "sample_rate_hz: must be a finite number, got nan"),
        ({"short_prefix": 9}, "short_prefix: must be at most long_prefix = 8, got 9"),
        ({"fft_sise": 1}, "fft_sise: is not a known setting; did you mean 'fft_size'?"),
        ({"format_version": 2}, "format_version: this owc reads up to version 1, got 2: upgrade owc"),
    ],
)
def test_a_bad_table_names_field_rule_and_value(change, message):
    with pytest.raises(OwcError) as error:
        get_numerology("10MHz").replace(**change)
    assert str(error.value) == message
