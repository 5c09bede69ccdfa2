import pytest

from owc import OwcError
from owc.numerology import get_profile


# spec: PROFILE
def test_a_file_changes_only_what_it_lists_and_lends_its_name(tmp_path):
    path = tmp_path / "our-lab.toml"
    path.write_text("[pilots]\nspacing = 16\n")
    default = get_profile()
    assert get_profile(path) == default.replace(name="our-lab", pilots=default.pilots.replace(spacing=16))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"rotation": {"seed": 0x2000}}, "rotation.seed: must fit its register of 13 bits, got 0x2000"),
        ({"preamble": {"carriers": 45}}, "preamble.carriers: must be at most 0.7 x 128 / 2 = 44, got 45"),
        ({"preamble": {"samples": [1, 2]}}, "preamble.samples: must hold part_length = 128 numbers, got 2"),
        ({"header": {"symbols": 1}}, "header.symbols: must hold the 336 coded bits"),
        ({"pilots": {"spaceing": 8}}, "pilots.spaceing: is not a known setting; did you mean 'spacing'?"),
        ({"scrambler": {"taps": [23, 23]}}, "scrambler.taps: must not repeat an exponent"),
        ({"name": "default", "pilots": {"first": 2}}, "name: must differ from 'default'"),
    ],
)
def test_a_bad_profile_names_field_rule_and_value(changes, message):
    with pytest.raises(OwcError) as error:
        get_profile(changes)
    assert str(error.value).startswith(message)
