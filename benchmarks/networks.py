"""The figures of docs/networks.md. All times are simulated.

python benchmarks/networks.py [walk] [edge] [ranging] [model]
"""

import argparse
import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from owc.sim.network import NetworkResult, run_network

runs = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "tests/support/network_runs.py")))


def show(title: str, result: NetworkResult) -> None:
    """One run's line."""
    flows = [flow for user in result.users for flow in user.flows if flow.deliveries]
    print(
        f"{title}, {result.record.medium}: {sum(len(flow.deliveries) for flow in flows)} of"
        f" {sum(sum(user.sent) for user in result.users)} packets, down {runs.goodput_mbps(result, False):.1f} Mb/s,"
        f" up {runs.goodput_mbps(result, True):.1f} Mb/s, at most"
        f" {max(flow.latency_max_ms or 0 for flow in flows):.2f} ms. {result.problem or ''}",
        flush=True,
    )


def walk() -> None:
    """A user under three access points."""
    result = run_network(runs.example("coordinated-walk"))
    show("Walk", result)
    for each in result.handovers:
        place_m = result.scenario.users[0].place(each.time_ns - result.origin_ns)[0]
        print(f"  {result.names[each.source]} to {result.names[each.target]} at x = {place_m:.2f} m")


def edge() -> None:
    """Each level of cooperation at the edge between two cells."""
    for level in ("none", "avoidance", "joint"):
        show(f"Edge, {level}", run_network(runs.edge(level)))
    for offset_m in (0.1, 0.75, 1.5):
        for level in ("none", "avoidance", "joint"):
            show(
                f"{offset_m} m from the edge, {level}",
                run_network(runs.edge(level, offset_m, medium="link model")),
            )


def ranging() -> None:
    """Eight users on one FDMA uplink."""
    for ranged, users in ((True, 8), (False, 4)):  # Without ranging, eight never get as far as one slot.
        medium = runs.ranged_uplink(8, users, ranging=ranged)
        losses_db = np.concatenate(medium.losses_db)
        print(
            f"Ranging {ranged}: arrivals within {max(medium.spreads_ns):.1f} ns, {sum(medium.failed)} of {len(losses_db)}"
            f" shares failed, the worst lost {losses_db.max():.2f} dB against its SNR alone",
            flush=True,
        )


def model() -> None:
    """The link model against the waveforms."""
    for name in ("standalone", "multiuser-tdma", "multiuser-fdma", "multiuser-sdma", "coordinated-edge"):
        for medium in ("waveforms", "link model"):
            show(name, run_network(runs.example(name, medium=medium)))


if __name__ == "__main__":
    parts = {each.__name__: each for each in (walk, edge, ranging, model)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="By default all.")
    for name in parser.parse_args().names or parts:
        parts.get(name, lambda name=name: parser.error(f"{name} is not one of {', '.join(parts)}"))()
