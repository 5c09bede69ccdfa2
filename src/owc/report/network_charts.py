"""The charts of a network's run. Time counts from the start of the traffic."""

from bisect import bisect_left
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from owc.report.style import COLOURS, GUIDE, new_figure
from owc.sim.network import NetworkResult
from owc.sim.network.record import LoadingEvent
from owc.sim.network.running import UserResult

EXCERPT_FRAMES = 36
_MOST_BINS, _MOST_COLUMNS = 100, 600
_MOST_MAPS = 8
"""The users whose bits on each subcarrier are drawn, and who are named in a legend."""


class Arrow(NamedTuple):
    """A row of the message chart."""

    time_ms: float
    source: int
    destination: int
    """Places in `NetworkResult.names`."""
    text: str
    outcome: str


def floor_plan(result: NetworkResult, source: str) -> Figure:
    """From above."""
    figure, (panel,) = new_figure("From above", source, height=3.6)
    scenario = result.scenario
    for site in scenario.access_points:
        panel.plot(*site.position_m[:2], "s", color=GUIDE)
        panel.annotate(site.name, site.position_m[:2], (6, -12), textcoords="offset points", parse_math=False)
    for index, user in enumerate(scenario.users):
        x, y, _ = np.transpose([user.place(each) for each in np.linspace(0, _end_ms(result) * 1e6, 200)])
        panel.plot(x, y, "o-", color=_colour(index), markevery=[0])
    if scenario.room:
        x_m, y_m, _ = scenario.room.size_m
        panel.plot([0, x_m, x_m, 0, 0], [0, 0, y_m, y_m, 0], color=GUIDE, linewidth=1)
    panel.set(xlabel="x, m", ylabel="y, m")
    panel.set_aspect("equal", adjustable="datalim")
    _legend(figure, result)
    return figure


def throughput(result: NetworkResult, source: str) -> Figure:
    """What was delivered, in bins of whole cycles."""
    figure, panels = _over_time(result, "Throughput", source, "Mb/s")
    end_ms, unit_ms = _end_ms(result), (result.cycle_us or 500) / 1000
    width_ms = unit_ms * np.ceil(end_ms / unit_ms / _MOST_BINS)
    edges_ms = width_ms * np.arange(np.ceil(end_ms / width_ms) + 1)
    for panel, uplink, user, colour in _series(result, panels):
        deliveries = user.flows[uplink].deliveries
        times_ms = [_ms(result, each.delivered_ns) for each in deliveries]
        octets, _ = np.histogram(times_ms, edges_ms, weights=[len(each.packet) for each in deliveries])
        panel.stairs(octets / 125 / width_ms, edges_ms, color=colour, baseline=None, linewidth=1.4)
    return _from_zero(figure, panels)


def latency(result: NetworkResult, source: str) -> Figure:
    """From offer to delivery, at the time of the offer."""
    figure, panels = _over_time(result, "Latency", source, "ms")
    for panel, uplink, user, colour in _series(result, panels):
        times = np.reshape(
            [(each.offered_ns, each.delivered_ns) for each in user.flows[uplink].deliveries], (-1, 2)
        )
        panel.plot(
            (times[:, 0] - result.origin_ns) / 1e6, np.diff(times)[:, 0] / 1e6, ".", color=colour, ms=3
        )
    return _from_zero(figure, panels)


def loading(result: NetworkResult, source: str) -> Figure:
    """Each loading's coded rate, and below that each user's bits on each subcarrier."""
    shown, carriers = result.users[:_MOST_MAPS], result.scenario.settings.carriers
    figure, panels = new_figure(
        "Loading", source, 1 + len(shown), 2, height=2.8 + 1.3 * len(shown), share_x=True
    )
    for panel, uplink, user, colour in _series(result, panels[:2]):
        events = _loadings(result, user, uplink)
        times_ms, rates = [_ms(result, each.time_ns) for each in events], [each.coded_mbps for each in events]
        panel.plot(times_ms, rates, ".-", drawstyle="steps-post", color=colour, ms=3, linewidth=1)
        panel.set(title=("Downlink", "Uplink")[uplink], ylabel="coded Mb/s")
    times_ms = np.linspace(0, _end_ms(result), _MOST_COLUMNS).tolist()
    for index, panel in enumerate(panels[2:]):
        user, bits = shown[index // 2], np.full((carriers, _MOST_COLUMNS), np.nan)
        events = _loadings(result, user, bool(index % 2))
        latest = np.searchsorted([_ms(result, each.time_ns) for each in events], times_ms, "right") - 1
        for number in np.unique(latest[latest >= 0]):
            row = events[number].loading.bits
            bits[: len(row), latest == number] = np.where(row, row, np.nan)[:, None]
        extent = 0, times_ms[-1], 0.5, carriers + 0.5
        image = panel.imshow(
            bits, aspect="auto", origin="lower", extent=extent, vmin=1, vmax=12, interpolation="none"
        )
        panel.set_ylabel(f"{user.name[:14]}\ncarrier", color=_colour(index // 2), parse_math=False)
        panel.set_xlim(extent[:2])
        panel.grid(False)
    for panel in panels[-2:]:
        panel.set_xlabel("time, ms")
    figure.colorbar(image, ax=panels[2:], label="bits", shrink=min(1, 3 / len(shown)))
    return _from_zero(figure, panels[:2])


def excerpts(result: NetworkResult) -> list[tuple[str, list[Arrow]]]:
    """Rows of the message chart: the set-up, the traffic, and the first handover."""
    frames, lanes = sorted(result.record.frames, key=lambda each: each.start_ns), list(result.names)
    moments = [("The cold start", 0), ("The first traffic", result.origin_ns)]
    moments += [
        ("The first handover", each.time_ns - 1000 * (result.cycle_us or 0)) for each in result.handovers[:1]
    ]
    found = []
    for title, time_ns in moments:
        first = bisect_left(frames, time_ns, key=lambda each: each.start_ns)
        arrows = [
            Arrow(
                _ms(result, each.start_ns),
                lanes.index(each.source),
                lanes.index(each.destination),
                ", ".join(dict.fromkeys(each.messages)) or each.kind,
                each.outcome,
            )
            for each in frames[first : first + EXCERPT_FRAMES]
        ]
        found += [(title, arrows)] if arrows else []
    return found


def _ms(result: NetworkResult, time_ns: int) -> float:
    return (time_ns - result.origin_ns) / 1e6


def _end_ms(result: NetworkResult) -> float:
    ends = [
        flow.deliveries[-1].delivered_ns for user in result.users for flow in user.flows if flow.deliveries
    ]
    return max(result.scenario.duration_ms, _ms(result, max(ends, default=0)))


def _colour(index: int) -> str:
    return COLOURS[index % len(COLOURS)]


def _series(result: NetworkResult, panels: list[Axes]) -> Iterator[tuple[Axes, bool, UserResult, str]]:
    for uplink, panel in enumerate(panels):
        for index, user in enumerate(result.users):
            yield panel, bool(uplink), user, _colour(index)


def _loadings(result: NetworkResult, user: UserResult, uplink: bool) -> list[LoadingEvent]:
    events = result.record.loadings
    return [each for each in events if (each.source if uplink else each.destination) == user.address]


def _over_time(result: NetworkResult, title: str, source: str, unit: str) -> tuple[Figure, list[Axes]]:
    figure, panels = new_figure(title, source, 1, 2, height=3.6, share_x=True)
    for panel, name in zip(panels, ("Downlink", "Uplink"), strict=True):
        panel.set(title=name, xlabel="time, ms", ylabel=unit)
        for each in result.handovers:
            panel.axvline(_ms(result, each.time_ns), color=GUIDE, linestyle=":", linewidth=1)
    _legend(figure, result)
    return figure, panels


def _from_zero(figure: Figure, panels: list[Axes]) -> Figure:
    for panel in panels:
        panel.set_ylim(0, 1.05 * panel.get_ylim()[1])
    return figure


def _legend(figure: Figure, result: NetworkResult) -> None:
    names = [user.name[:24] for user in result.users[:_MOST_MAPS]]
    handles = [Line2D([], [], color=_colour(index)) for index in range(len(names))]
    legend = figure.legend(handles, ["-"] * len(names), loc="outside right center", frameon=False, fontsize=9)
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
