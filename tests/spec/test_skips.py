import pytest

from owc.spec.skips import Suite

IMPORTS = (
    "import pytest\nfrom support import outside, runs\nfrom support.outside import ROOT, data as fetch\n"
)
DATA, PROGRAM, PACKAGE = "needs outside data", "needs an outside program", "needs an optional package"
OTHERS = {
    "support/runs.py": "from support.outside import program\ndef quick(cir): ...\ndef built(): program('cc')\n",
    "conftest.py": "import pytest\n@pytest.fixture\ndef scope(): pytest.importorskip('pyvisa')\n",
}


@pytest.mark.parametrize(
    ("text", "reasons"),
    [
        ("def test_it(tmp_path): ROOT, runs.quick(1)", []),
        ("def cir(): fetch('a')\ndef test_it(): runs.quick(1)", []),
        ("@pytest.mark.slow\ndef test_other(): fetch('a')\ndef test_it(): ...", []),
        ("def test_it(): fetch('a')", [DATA]),
        ("def test_it():\n    import support.outside as o\n    o.program('cc')", [PROGRAM]),
        ("def a(): b()\ndef b(): a(), outside.package('x')\ndef test_it(): a()", [PACKAGE]),
        ("def test_it(): runs.built()", [PROGRAM]),
        ("@pytest.fixture\ndef cell(): fetch('a')\ndef test_it(cell, scope): ...", [PACKAGE, DATA]),
        ("@pytest.mark.usefixtures('scope')\ndef test_it(): ...", [PACKAGE]),
        ("@pytest.fixture(autouse=True)\ndef cell(): fetch('a')\ndef test_it(): ...", [DATA]),
        ("cocotb = pytest.importorskip('cocotb')\ndef test_it(): ...", [PACKAGE]),
        ("pytestmark = [pytest.mark.slow]\ndef test_it(): ...", ["is slow"]),
        ("posix = pytest.mark.skipif(True)\n@posix\ndef test_it(): ...", ["is marked to be skipped"]),
        ("posix = pytest.mark.skipif(True)\ndef test_it(): ...", []),
        ("@pytest.mark.xfail\nclass test_it: ...", ["is allowed to fail"]),
    ],
)
def test_a_skip_is_found_wherever_it_comes_from(tmp_path, text, reasons):
    for name, content in (OTHERS | {"part/test_a.py": IMPORTS + text}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    assert Suite(tmp_path).skips(tmp_path / "part/test_a.py", "test_it") == reasons
