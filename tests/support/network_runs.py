"""The runs behind the figures of docs/networks.md. The tests and benchmarks/networks.py share them."""

from pathlib import Path

import numpy as np

from owc.phy.multiuser.reception import receive_shares
from owc.sim.network import Scenario, Waveforms
from owc.sim.network.running import run_cells
from owc.sim.network.waveforms import capture, summed_rays

EXAMPLES = Path(__file__).parents[2] / "examples/networks"
KINDS = ("tdma", "fdma", "sdma", "coordinated")


def example(name, each_user=None, **changes):
    scenario = Scenario.read(EXAMPLES / f"{name}.toml", **changes)
    return scenario.replace(users=[user.replace(**each_user or {}) for user in scenario.users])


def goodput_mbps(result, uplink):
    """All users' bits, over the time from the start of the traffic to their last delivery."""
    deliveries = [each for user in result.users for each in user.flows[uplink].deliveries]
    span_ns = max(each.delivered_ns for each in deliveries) - result.origin_ns
    return 8000 * sum(len(each.packet) for each in deliveries) / span_ns


def edge(cooperation, offset_m=None, **changes):
    """The cell edge. With `offset_m`, both users stand so far from it, on the line between the access points."""
    scenario = example("coordinated-edge", cooperation=cooperation, **changes)
    if offset_m is None:
        return scenario
    places = [(1.5 - offset_m, 0, 1), (1.5 + offset_m, 0, 1)]
    users = [user.replace(position_m=at, path_m=()) for user, at in zip(scenario.users, places, strict=True)]
    return scenario.replace(users=users)


def snr_db(received):
    if received.noise_enhancement is None:
        return -np.inf
    enhancement = received.noise_enhancement[np.isfinite(received.noise_enhancement)]
    return -10 * np.mean(np.log10(len(enhancement) * enhancement))


class EnoughError(Exception):
    pass


class Compared(Waveforms):
    """Decodes each uplink slot of `users` or more again for each of them alone, under the same noise."""

    def __init__(self, slots, users):
        super().__init__()
        self.slots, self.users, self.losses_db, self.failed, self.spreads_ns = slots, users, [], [], []

    def shares(self, windows, slot, wanted, transport):
        (window,) = windows
        if len(window.arriving) < self.users:
            return super().shares(windows, slot, wanted, transport)
        samples, rate_hz = capture(window), slot.settings.numerology.sample_rate_hz
        together = receive_shares(samples, rate_hz, slot, list(wanted.values()))
        noise, losses_db = samples - summed_rays(window), {}
        for (user, share), shared in zip(wanted.items(), together, strict=True):
            own = window._replace(
                arriving=[each for each in window.arriving if each.emission.emitter == user - 1]
            )
            (alone,) = receive_shares(summed_rays(own) + noise, rate_hz, slot, [share])
            losses_db[user] = snr_db(alone) - snr_db(shared)
        self.losses_db.append([losses_db[user] for user in sorted(losses_db)])
        self.failed.append(sum(each.payload is None for each in together))
        self.spreads_ns.append(np.ptp([each.at_ns for each in window.arriving]))
        if len(self.failed) == self.slots:
            raise EnoughError
        return together


def ranged_uplink(slots, users=8, **changes):
    """From a cold start until so many slots have had so many users, who learn their advances from the MAC."""
    scenario = example("multiuser-fdma", {"downlink_mbps": 0}, **changes)
    medium = Compared(slots, users)
    try:
        run_cells(scenario, medium)
    except EnoughError:
        return medium
    raise AssertionError(f"only {len(medium.failed)} slots had {users} users")


def latency_ms(result):
    """The longest of any packet, in either direction. Infinite if one did not arrive."""
    flows = [flow for user in result.users for flow in user.flows]
    return np.inf if result.problem else max(flow.latency_max_ms or 0 for flow in flows)


def random_network(seed, users=None, total_mbps=None, each_user=None, **changes):
    """A room with walking users, who are offered 100 to 300 Mb/s in all. The MAC's settings are the defaults.

    The seed's remainder by 4 picks TDMA, FDMA, SDMA from one site, or two to four coordinated sites.
    """
    rng, kind = np.random.default_rng([seed, 8]), KINDS[seed % 4]
    sites = int(rng.integers(2, 5)) if kind == "coordinated" else 1
    columns, rows = (2, 2) if sites == 4 else (sites, 1)
    pitch_m, height_m = rng.uniform(2.5, 3.5, 2), rng.uniform(2.6, 3.2)
    floor_m = pitch_m * (columns, rows)
    beams = {"directions": [(-0.6, 0, -1), (0.6, 0, -1)], "half_power_deg": 40} if kind == "sdma" else {}
    count, mbps = int(rng.integers(2, 9)), rng.uniform(100, 300)
    values = {
        "topology": "coordinated" if sites > 1 else "multiuser",
        "access": "fdma" if kind == "fdma" else "tdma",
        "medium": "link model",
        "duration_ms": 10,
        "seed": seed,
        "snr_db": rng.uniform(26, 36),
        "led_cutoff_mhz": rng.uniform(40, 150),
        "access_points": [
            {"name": f"site {at}", "position_m": (*(np.add(at, 0.5) * pitch_m), height_m), **beams}
            for at in np.ndindex(columns, rows)
        ],
    }
    if rng.random() < 0.5:
        values["room"] = {"size_m": (*floor_m, height_m)}
    count = users or count
    loads_mbps = (total_mbps or mbps) * rng.dirichlet(np.ones(2 * count)).reshape(count, 2)
    values["users"] = [
        {
            "name": f"user {number}",
            "position_m": (*rng.uniform(0.3, floor_m - 0.3), rng.uniform(0.7, 1.2)),
            "path_m": [(*rng.uniform(0.3, floor_m - 0.3), 1)],
            "downlink_mbps": down,
            "uplink_mbps": up,
            "packet_octets": int(rng.choice([200, 576, 1500, 1500])),
            **(each_user or {}),
        }
        for number, (down, up) in enumerate(loads_mbps)
    ]
    return Scenario(**values | changes)
