"""A GNU Radio flowgraph between two `owc` commands: it takes real samples, adds an echo and noise, and sends them on.

    python3 relay.py pull:5001 push:5002

Run it with the Python that has GNU Radio. Each argument is a block and a port on this machine: pull, sub, req or tcp
to take samples, and push, pub, rep or tcp to send them. It runs until it is stopped.
"""

import argparse
import signal

from gnuradio import analog, blocks, gr, network, zeromq
from gnuradio import filter as filters

HOST = "127.0.0.1"
CLIENT = 1


def source(kind: str, port: str) -> gr.basic_block:
    if kind == "tcp":
        return network.tcp_source.tcp_source(gr.sizeof_float, HOST, int(port), server=True)
    return getattr(zeromq, f"{kind}_source")(gr.sizeof_float, 1, f"tcp://{HOST}:{port}")


def sink(kind: str, port: str, tags: bool) -> gr.basic_block:
    if kind == "tcp":
        return network.tcp_sink(gr.sizeof_float, 1, HOST, int(port), CLIENT)
    return getattr(zeromq, f"{kind}_sink")(gr.sizeof_float, 1, f"tcp://{HOST}:{port}", pass_tags=tags, hwm=0)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("source")
    parser.add_argument("sink")
    parser.add_argument("--noise", type=float, default=0.003, help="its RMS")
    parser.add_argument("--pass-tags", action="store_true", help="which owc refuses")
    options = parser.parse_args()

    graph, add = gr.top_block(), blocks.add_ff()
    last = sink(*options.sink.split(":"), options.pass_tags)
    graph.connect(source(*options.source.split(":")), filters.fir_filter_fff(1, [0.8, 0, 0.2]), add, last)
    graph.connect(analog.noise_source_f(analog.GR_GAUSSIAN, options.noise, 1), (add, 1))
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_DFL)
    graph.run()


if __name__ == "__main__":
    main()
