import json

import numpy as np
import pytest

from owc._base.errors import OwcError
from owc._base.model import Model
from owc.files.settings import read_model, read_settings, write_json

EXPECTED = {"name": "Küche, // #1 ,]", "snr_db": -1.5, "bits": [2, 4]}
TEXTS = {
    "a.TOML": 'name = "Küche, // #1 ,]"\nsnr_db =\xa0-1.5\nbits = [2, 4]\n',
    "a.JSON": '// note\n{"name": "Küche, // #1 ,]", /* "x": 1,\n */ "snr_db": -1.5,\n'
    '"bits": [2, 4,], // last\n}',
    "a.txt": json.dumps(EXPECTED),
}


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("name", TEXTS)
def test_settings_as_editors_save_them(tmp_path, name, encoding):
    (tmp_path / name).write_text(TEXTS[name], encoding=encoding, newline="\r\n")
    assert read_settings(tmp_path / name) == EXPECTED


@pytest.mark.parametrize(
    ("suffix", "text", "cause"),
    [
        ("toml", "a = 1\nb = \u201cx\u201d", "line 2 .*smart quotes"),
        ("json", "{\u201ca\u201d: 1}", "smart quotes"),
        ("toml", "a = 0,5", "decimal comma"),
        ("json", '{"a": 0,5}', "decimal comma"),
        ("toml", "a = \u22125", "plain minus"),
        ("toml", "numerology = 200MHz", "needs quotes"),
        ("toml", 'file = "C:\\Users\\a"', "backslash"),
        ("toml", "a = 1\na = 2\n", "line 2 .*twice"),
        ("json", '{"b": {"a": 1, "a": 2}}', "'a' is given twice"),
        ("json", '{"a": NaN}', "NaN"),
        ("json", '{"a": [1,,]}', "not valid JSON"),
        ("json", '{"a": [1', "ends too early"),
        ("json", "[1]", "must hold an object"),
        ("json", " \n", "is empty"),
        ("json", "PK\3\4", "zip archive"),
        pytest.param("json", '{"a":' + "[" * 40 + "]" * 40 + "}", "nested deeper", id="deep"),
        pytest.param("json", "[" * 100_000, "nested deeper", id="deeper"),
        pytest.param("toml", "a = " + "[" * 100_000, "nested deeper", id="deeper toml"),
        pytest.param("toml", "a." * 100_000 + "a = 1", "nested deeper", id="dotted"),
        pytest.param("toml", "a = " + "9" * 5000, "too many digits", id="digits"),
    ],
)
def test_mistakes_are_named(tmp_path, suffix, text, cause):
    (tmp_path / f"a.{suffix}").write_text(text, encoding="utf-8")
    with pytest.raises(OwcError, match=rf"a\.{suffix}: .*{cause}"):
        read_settings(tmp_path / f"a.{suffix}")


def test_models_are_validated_and_errors_name_the_file(tmp_path):
    class Link(Model):
        snr_db: float

    write_json(tmp_path / "a.json", Link(snr_db=3))
    assert read_model(tmp_path / "a.json", Link).snr_db == 3
    write_json(tmp_path / "a.json", {"snr_dB": 3})
    with pytest.raises(OwcError, match=r"a\.json: snr_dB: .*did you mean 'snr_db'"):
        read_model(tmp_path / "a.json", Link)


def test_written_json_is_plain_utf8(tmp_path):
    write_json(tmp_path / "a.json", {"é": np.arange(1), "b": np.float32(0.5)})
    assert (tmp_path / "a.json").read_bytes() == '{\n  "é": [\n    0\n  ],\n  "b": 0.5\n}\n'.encode()
    with pytest.raises(OwcError, match="NaN"):
        write_json(tmp_path / "b.json", [np.nan])
