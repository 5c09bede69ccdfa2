"""No command writes over what it reads, and one that fails leaves nothing behind."""

import os
import shlex
import sys
from pathlib import Path

import numpy as np
import pytest

from owc.files.packets import Packet, write_packets
from owc.vectors import catalogue, generate

FILES = {
    "m": "light",
    "c.csv": "delay_ns,h\n0,1\n1,0.5\n",
    "h.csv": "1\n",
    "p": 'name = "default"\n',
    "n.toml": "",
    "via.toml": 'cir = "c.csv"\n',
    "tx.toml": 'profile = "p.npy"\n',
    "p.npy": 'name = "default"\n',
    "impl.py": "",
    "out/tx-dco-bits-04/waveform.txt": "1\n",
    "out/tx-dco-bits-05/waveform.dat": "1\n",
    "out/declared.toml": "width = 12\n",
}


def snapshot():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}


@pytest.fixture
def bench(owc):
    for name, text in FILES.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    assert owc("tx m -o s.sigmf-meta --numerology 10MHz").status == 0
    write_packets("in.pcap", [Packet(0, bytes(60), 60)])
    generate("own", catalogue("block-qam-02"), format="csv")
    return owc


@pytest.mark.parametrize(
    "line",
    [
        "rx s.sigmf-meta -o s.sigmf-data",
        "rx s.sigmf-data -o s.sigmf-meta",
        "rx s.sigmf-meta -o out/../s.sigmf-data",
        "analyze s.sigmf-meta -o s.sigmf-data",
        "analyze s.sigmf-meta --profile p -o p",
        "channel s.sigmf-meta -o s.sigmf-data",
        "channel s.sigmf-meta --cir c.csv -o c.csv",
        "channel s.sigmf-meta --matrix h.csv -o h.csv",
        "channel s.sigmf-meta --config via.toml -o c.csv",
        "rx s.sigmf-meta --profile p -o p",
        "tx s.sigmf-data -o s.sigmf-meta",
        "tx m --config tx.toml -o p.npy",
        "link in.pcap -o o.pcap --config via.toml --capture c.csv",
        "check out --junit out/tx-dco-bits-04/waveform.txt",
        "check out --only *-04 --junit out/tx-dco-bits-05/waveform.dat",
        "check out/tx-dco-bits-04 --junit out/declared.toml",
        "check out --vectors own --junit own/block-qam-02/points.csv",
        f"interop --command {shlex.quote(f'{Path(sys.executable).as_posix()} impl.py')} --junit impl.py",
    ],
)
def test_an_input_is_never_an_output(bench, line):
    before, done = snapshot(), bench(line)
    assert (done.status, "is also an input" in done.err) == (2, True), done
    assert snapshot() == before


@pytest.mark.skipif(os.name != "posix", reason="needs links")
@pytest.mark.parametrize("link", [os.link, os.symlink])
@pytest.mark.parametrize(
    ("line", "target"),
    [("rx s.sigmf-meta -o", "s.sigmf-data"), ("check out --junit", "out/tx-dco-bits-04/waveform.txt")],
)
def test_an_input_is_known_under_any_name(bench, link, line, target):
    link(target, "other")
    before = snapshot()
    assert bench(line, "other").status == 2
    assert snapshot() == before


@pytest.mark.parametrize(
    "line",
    [
        "tx m -o st/w.xyz --stages st",
        "tx m -o st/frame-00000/waveform.npy --stages st",
        "tx m -o w.npy --stages w.npy",
        "tx m -o w.npy --stages w.npy/st",
        "tx m -o w.sigmf-meta --stages w.sigmf-data",
        "link in.pcap -o o.pcap --snr 30 --numerology 10MHz --capture c.s16",
        "tx m -o st --stages st --mode saco",
        "analyze s.sigmf-meta -o back --report m/report.html",
        "analyze s.sigmf-meta -o r.html --report r.html",
        "analyze s.sigmf-meta -o back --report back/r.html",
        "link in.pcap -o o.pcap --capture c.xyz",
        "link in.pcap -o o.pcap --capture c.bin",
        "check out --junit j.xml --report m/r.html",
    ],
)
def test_a_command_that_fails_leaves_nothing(bench, line):
    before = snapshot()
    assert bench(line).status == 2
    assert snapshot() == before


def test_the_waveform_may_lie_beside_its_stages(bench):
    assert bench("tx m -o st/w.npy --stages st").status == 0
    np.testing.assert_array_equal(np.load("st/w.npy"), np.load("st/frame-00000/waveform.npy"))
    assert sorted(each.name for each in Path("st").iterdir()) == ["frame-00000", "w.npy"]


def test_earlier_results_may_be_replaced(bench):
    for _ in range(2):
        assert bench("rx s.sigmf-meta -o back").status == 0
        assert bench("check own --junit own/results --report own/block-qam-02/r.html").status == 0
