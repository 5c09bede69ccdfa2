"""Samples through a real GNU Radio flowgraph, on each kind of socket that it has."""

from pathlib import Path

import numpy as np
import pytest

from owc import transmit
from support.live import PATIENCE_S, free_ports, read_exactly, wait_for
from support.outside import ROOT, gnu_radio

pytestmark = pytest.mark.slow
RELAY = ROOT / "examples/gnuradio/relay.py"
TX = "tx payload --numerology 10MHz --bits 6 --gap-us 400"


def is_listening(port):
    """Without using up the one connection that it will take."""
    return f"0100007F:{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()


@pytest.mark.parametrize(
    ("out", "source", "sink", "in_"),
    [
        ("zmq", "pull", "push", "zmq"),
        ("zmq+pub", "sub", "rep", "zmq+req"),
        ("zmq+rep", "req", "push", "zmq"),
        ("tcp+connect", "tcp", "tcp", "tcp+bind"),
    ],
)
def test_a_file_passes_through_a_flowgraph(out, source, sink, in_, processes, tmp_path, rng):
    python, (first, second) = gnu_radio(), free_ports(2)
    (tmp_path / "payload").write_bytes(payload := rng.bytes(100_000))
    rx = processes.owc(f"rx {in_}://{second} -o - --numerology 10MHz")
    tx = processes.owc(f"{TX} -o {out}://{first}")
    wait_for(lambda: sink != "tcp" or is_listening(second), "owc rx to listen")
    relay = processes.start([python, RELAY, f"{source}:{first}", f"{sink}:{second}"])
    assert read_exactly(rx, len(payload)) == payload
    assert (tx.wait(PATIENCE_S), relay.errors().count("error")) == (0, 0)


def test_a_subscriber_joins_a_flowgraph_that_is_running(processes, tmp_path):
    python, (first, second) = gnu_radio(), free_ports(2)
    (tmp_path / "payload").write_bytes(b"light")
    processes.start([python, RELAY, f"pull:{first}", f"pub:{second}"])
    rx = processes.owc(f"rx zmq+sub://{second} -o - --numerology 10MHz")
    wait_for(lambda: is_listening(second), "the flowgraph")
    processes.owc(f"{TX} -o zmq://{first} --repeat 20000")
    assert read_exactly(rx, 15) == b"light" * 3


def test_the_flowgraphs_samples_are_its_filter_of_ours(processes, tmp_path):
    python, (first, second) = gnu_radio(), free_ports(2)
    (tmp_path / "payload").write_bytes(b"light")
    sent = transmit(b"light", numerology="10MHz", bits=6)
    processes.start([python, RELAY, f"pull:{first}", f"push:{second}", "--noise", "0"])
    processes.owc(f"{TX} -o zmq://{first}")
    back = processes.owc(f"channel zmq://{second} -o - --numerology 10MHz")
    heard = np.frombuffer(read_exactly(back, 4 * len(sent)), np.float32)
    np.testing.assert_allclose(heard, np.convolve(sent, [0.8, 0, 0.2])[:-2], atol=1e-6)


def test_tags_are_refused_by_name(processes, tmp_path):
    python, (first, second) = gnu_radio(), free_ports(2)
    (tmp_path / "payload").write_bytes(b"light")
    processes.start([python, RELAY, f"pull:{first}", f"push:{second}", "--pass-tags"])
    processes.owc(f"{TX} -o zmq://{first}")
    rx = processes.owc(f"rx zmq://{second} --numerology 10MHz")
    assert (rx.wait(PATIENCE_S), 'set "Pass Tags" to No' in rx.errors()) == (2, True)
