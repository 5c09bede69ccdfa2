import numpy as np
import pytest

from owc import Loading, OwcError, Settings, transmit


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"bits": 0}, "bits: must be greater than or equal to 1, got 0"),
        ({"bits": 2.5}, "bits: must be a valid integer, got a number with a fractional part, got 2.5"),
        ({"bits": True}, "bits: must not be true or false, got True"),
        ({"rate": "3/4"}, "rate: must be '1/6', '1/2', '2/3', '5/6', '16/18' or '20/21', got '3/4'"),
        ({"block": 1000}, "block: must be 960 or 4320, got 1000"),
        ({"cp": "medium"}, "cp: must be 'long' or 'short', got 'medium'"),
        ({"modulation_index": 0}, "modulation_index: must be greater than 0, got 0"),
        ({"bitz": 2}, "bitz: is not a known setting; did you mean 'bits'?"),
        ({"mode": "dc0"}, "mode: must be installed, got 'dc0'"),
        ({"options": {"leds": 4}}, "options.leds: is not a known setting"),
        (
            {"numerology": "30MHz"},
            "numerology: must be one of 1000MHz, 600MHz, 200MHz, 100MHz, 20MHz, 10MHz, 48kHz or a",
        ),
        (
            {"padding": 2},
            "padding: must put 400 MS/s / (1 + P) on a control rate, so be one of 0, 1, 3, 7, 15,",
        ),
        (
            {"padding": 0, "peer": "20MHz"},
            "padding: must put 400 MS/s / (1 + P) on a control rate that the peer",
        ),
        (
            {"highest_carrier": 91, "peer": "20MHz"},
            "highest_carrier: must stay within the 90 subcarriers of 20MHz, got",
        ),
        ({"lowest_carrier": 9, "highest_carrier": 8}, "lowest_carrier: must be at most 8, got 9"),
        ({"rate": "1/6", "copies": 2}, "copies: must be 1 at rate 1/6"),
        ({"bits": 2, "loading": {"bits": [1]}}, "bits: must be left out when there is a loading, got 2"),
        ({"loading": {"bits": [2, 13]}}, "loading.bits[1]: must be less than or equal to 12, got 13"),
        ({"loading": {"bits": [0, 0]}}, "loading.bits: must load at least one subcarrier, got 2 zeros"),
        (
            {"loading": {"bits": [2, 2], "power": [1]}},
            "loading.power: must be as long as bits (2), got 1 values",
        ),
        (
            {"loading": {"bits": [2, 2], "power": [1, 0]}},
            "loading.power[1]: must be above 0 on a subcarrier with 2 bits",
        ),
        ({"loading": {"bits": [2, 2], "power": [1, 1e-7]}}, "loading.power[1]: must be within 63.75 dB"),
        (
            {"loading": {"bits": [1] * 951}},
            "loading: must stay within the 950 subcarriers of 200MHz, got subcarrier 951",
        ),
        ({"lowest_carrier": 11, "highest_carrier": 11}, "loading: must load a subcarrier that is no pilot"),
        ({"highest_carrier": 1, "bits": 1, "block": 4320}, "a payload of 0 bytes needs 8640 symbols"),
    ],
)
def test_a_bad_setting_gets_one_line_with_field_rule_and_value(values, message):
    with pytest.raises(OwcError) as error:
        transmit(b"", **values)
    assert str(error.value).startswith(message)
    assert "\n" not in str(error.value)


def test_text_is_no_payload():
    with pytest.raises(OwcError, match="payload: must be bytes, got str"):
        transmit("text")


def test_a_loading_may_come_from_numpy_or_matlab(tmp_path):
    loading = Loading(bits=np.array([2.0, 0.0, 4.0]), power=np.array([1, 0, 2], np.float32))
    loading.write(tmp_path / "table.json")
    assert Loading.read(tmp_path / "table.json") == loading == Loading(bits=[2, 0, 4], power=[1, 0, 2])


def test_a_settings_file_finds_the_files_beside_it_and_yields_to_changes(tmp_path):
    (tmp_path / "table.toml").write_text("bits = [2, 4]\n")
    (tmp_path / "link.toml").write_text('numerology = "10MHz"\nloading = "table.toml"\nrate = "2/3"\n')
    assert Settings.read(tmp_path / "link.toml").loading.bits == (2, 4)
    changed = Settings.read(tmp_path / "link.toml", bits=6)
    assert (changed.bits, changed.loading, changed.rate) == (6, None, "2/3")
