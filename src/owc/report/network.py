"""A network's run, as JSON and as a page."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from owc.report import network_charts
from owc.report.page import write_page
from owc.report.style import png
from owc.sim.network import NetworkResult
from owc.sim.network.record import Flow

DIRECTIONS = ("downlink", "uplink")


def network_document(result: NetworkResult) -> dict[str, Any]:
    """What `owc net --json` prints. A user's own figures cover both directions."""
    scenario = result.scenario
    users = [
        {
            "name": user.name,
            "numerology": settings.numerology.name,
            "shared_carriers": min(settings.carriers, scenario.settings.carriers),
            "offset_ppm": scenario.user_ppm(index),
            **_figures(sum(user.sent), user.flows),
            "setup_ms": user.setup_ns and user.setup_ns / 1e6,
            **{name: _figures(user.sent[up], [user.flows[up]]) for up, name in enumerate(DIRECTIONS)},
        }
        for index, (user, settings) in enumerate(zip(result.users, scenario.user_settings, strict=True))
    ]
    handovers = [
        {
            "time_ms": (each.time_ns - result.origin_ns) / 1e6,
            "user": result.names[each.user],
            "from": result.names[each.source],
            "to": result.names[each.target],
        }
        for each in result.handovers
    ]
    outcomes = Counter(each.outcome for each in result.record.frames if each.kind != "fronthaul")
    return {
        "topology": result.scenario.topology,
        "medium": result.record.medium,
        "cycle_us": result.cycle_us,
        "users": users,
        "handovers": handovers,
        "frames": {name: outcomes[name] for name in ("heard", "damaged", "lost")},
        "fronthaul_octets": dict(zip(DIRECTIONS, result.fronthaul_octets, strict=True)),
        "error": result.problem,
    }


def write_network(path: Path, name: str, result: NetworkResult) -> None:
    """The page of a scenario with that file name."""
    source = f"{name}, {result.scenario.settings.numerology.name}, {result.record.medium}"
    charts = [
        (caption, png(chart(result, source)))
        for caption, chart in (
            ("The access points, and where the users walk", network_charts.floor_plan),
            ("Throughput over time", network_charts.throughput),
            ("Each packet's latency", network_charts.latency),
            ("Loading over time", network_charts.loading),
        )
    ]
    write_page(
        path,
        "network.html",
        name=name,
        scenario=result.scenario,
        document=network_document(result),
        directions=DIRECTIONS,
        charts=charts,
        lanes=list(result.names.values()),
        excerpts=network_charts.excerpts(result),
    )


def _figures(sent: int, flows: Sequence[Flow]) -> dict[str, Any]:
    delivered = sum(len(flow.deliveries) for flow in flows)
    return {
        "sent": sent,
        "delivered": delivered,
        "undelivered": sent - delivered,
        "goodput_mbps": sum(flow.goodput_mbps for flow in flows),
        "latency_max_ms": max((flow.latency_max_ms or 0 for flow in flows if flow.deliveries), default=None),
    }
