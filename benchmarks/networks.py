"""The figures of docs/networks.md. All times are simulated.

python benchmarks/networks.py [latency] [confirmed] [limits] [saturation] [mixed] [walk] [edge] [ranging] [model]
"""

import argparse
import runpy
from collections.abc import Sequence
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


def summary(title: str, latencies_ms: Sequence[float]) -> None:
    """One line for the longest latencies of several runs."""
    print(
        f"{title}: {np.count_nonzero(np.less(latencies_ms, 1))} of {len(latencies_ms)} under 1 ms,"
        f" median {np.median(latencies_ms):.2f} ms, worst {max(latencies_ms):.2f} ms",
        flush=True,
    )


def latency() -> None:
    """Random networks. The MAC was tuned on seeds below 100."""
    scenarios = [runs.random_network(seed) for seed in range(1000, 1064)]
    latencies_ms = np.array([runs.latency_ms(run_network(each)) for each in scenarios])
    few = np.array([len(each.users) <= 5 for each in scenarios])
    for index, kind in enumerate(runs.KINDS):
        for title, chosen in (("2 to 5", few), ("6 to 8", ~few)):
            summary(f"{kind}, {title} users", latencies_ms[index::4][chosen[index::4]].tolist())
    summary("All", latencies_ms.tolist())


def confirmed() -> None:
    """The first of those networks as waveforms, and a handover."""
    for medium in ("waveforms", "link model"):
        for seed in range(1000, 1008):
            scenario = runs.random_network(seed, medium=medium)
            show(f"{seed}, {runs.KINDS[seed % 4]}, {len(scenario.users)} users", run_network(scenario))
        result = run_network(runs.example("coordinated-latency", medium=medium))
        show(f"Handovers: {len(result.handovers)}", result)


def limits() -> None:
    """Random networks with 4 users and 200 Mb/s, and one thing changed."""
    for changes in (
        {},
        {"users": 8},
        {"users": 12},
        {"total_mbps": 500},
        {"total_mbps": 1000},
        {"numerology": "100MHz"},
        {"numerology": "20MHz", "total_mbps": 100, "users": 2},
        {"each_user": {"arrivals": "poisson"}},
        {"each_user": {"packet_octets": 9000}},
        {"frame_loss": 0.01},
        {"fronthaul_us": 300},
        {"fronthaul_us": 600},
    ):
        seeds = range(2003, 2035, 4) if "fronthaul_us" in changes else range(2000, 2008)
        scenarios = (runs.random_network(seed, **{"users": 4, "total_mbps": 200} | changes) for seed in seeds)
        summary(str(changes), [runs.latency_ms(run_network(each)) for each in scenarios])


def saturation() -> None:
    """What those networks carry when they are offered 4 Gb/s, in cycles that adapt and in fixed ones."""
    for cycle_us in (None, 866, 433):
        scenarios = (runs.random_network(seed, 4, 4000, cycle_us=cycle_us) for seed in range(2000, 2008))
        rates = [
            [runs.goodput_mbps(each, up) for up in (False, True)] for each in map(run_network, scenarios)
        ]
        print(
            "Cycle {}: down {:.0f} Mb/s, up {:.0f} Mb/s".format(cycle_us, *np.mean(rates, axis=0)), flush=True
        )


def mixed() -> None:
    """Four numerologies and clocks, with and without the narrowest user."""
    for medium in ("waveforms", "link model"):
        scenario = runs.example("multiuser-mixed", medium=medium)
        show("Mixed", run_network(scenario))
        show("Without the sensor", run_network(scenario.replace(users=scenario.users[1:])))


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
    parts = {
        each.__name__: each
        for each in (latency, confirmed, limits, saturation, mixed, walk, edge, ranging, model)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help="By default all.")
    for name in parser.parse_args().names or parts:
        parts.get(name, lambda name=name: parser.error(f"{name} is not one of {', '.join(parts)}"))()
