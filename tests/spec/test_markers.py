import pytest

from owc.spec.markers import python_markers, toml_markers


@pytest.mark.parametrize(
    ("text", "symbols"),
    [
        ("# spec: A\n@mark(\n    1,\n)\ndef f(): ...\n", ["f"]),
        ("@one\n# spec: A\n@two\nclass C: ...\n", ["C"]),
        ("# spec: A\n# A remark.\nLIMIT: int = 1\n", ["LIMIT"]),
        ('TEXT = """\n# spec: A\ndef f(): ...\n"""\n', []),
        ("# spec: A\n\ndef f(): ...\n", [None]),
        ("x = 1  # spec: A\ndef f(): ...\n", [None]),
        ("def f():\n    # spec: A\n    x = 1\n", [None]),
    ],
)
def test_python(text, symbols):
    assert [marker.symbol for marker in python_markers(text)] == symbols


@pytest.mark.parametrize(
    ("text", "symbols"),
    [
        ("# spec: A\nversion = nan\n", [""]),
        ("# spec: A\n[a.b]  # A remark.\n", ["a.b"]),
        ('text = """\n# spec: A\n[a]\n"""\n', []),
        ('text = "# spec: A"\n', []),
        ("# Write # spec: A above a table.\n[a]\n", []),
        ("[a]\n# spec: A\nb = 1\n", [None]),
        ("b = 1  # spec: A\n[a]\n", [None]),
        ("# spec: A", [None]),
    ],
)
def test_toml(text, symbols):
    assert [marker.symbol for marker in toml_markers(text)] == symbols
