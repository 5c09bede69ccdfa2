"""owc net, its scenario files and its page."""

import contextlib
import re
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from owc import OwcError
from owc.sim.network import Scenario
from owc.sim.network.scenario import SiteSettings, Terminal
from support.browser import open_page
from support.network_runs import EXAMPLES

SCENARIO = """
topology = "coordinated"
numerology = "10MHz"
duration_ms = 10
snr_db = 30

[[access_points]]
name = "lamp"
position_m = [0, 0, 3]

[[users]]
name = '<b>$\\bad$ & co'
position_m = [0, 0, 1]
downlink_mbps = 6
uplink_mbps = 1.2
"""


@pytest.fixture
def net(owc, tmp_path):
    def run(options="", old="", new=""):
        assert old in SCENARIO
        (tmp_path / "n.toml").write_text(SCENARIO.replace(old, new, 1))
        return owc(f"net n.toml {options}")

    return run


# spec: TOPOLOGIES
@pytest.mark.parametrize("topology", ["standalone", "multiuser", "coordinated"])
def test_each_topology_carries_its_traffic(net, topology):
    done = net("--json --link-model", "coordinated", topology)
    document = done.json()
    (user,) = document["users"]
    assert (done.status, document["medium"], document["error"]) == (0, "link model", None)
    assert (user["sent"], user["delivered"], user["downlink"]["delivered"]) == (6, 6, 5)
    assert user["latency_max_ms"] == max(user[each]["latency_max_ms"] for each in ("downlink", "uplink"))
    assert user["goodput_mbps"] == user["downlink"]["goodput_mbps"] + user["uplink"]["goodput_mbps"]
    assert (document["fronthaul_octets"]["downlink"] > 7500) == (topology == "coordinated")


def test_packets_that_do_not_arrive_are_a_negative_result(net):
    done = net("--link-model", "snr_db = 30", "snr_db = -40")
    assert done.status == 1
    assert "never came up" in done.err
    assert "has 6 of 6 packets undelivered" in done.err


@pytest.mark.slow
def test_the_page_has_its_charts_and_keeps_names_as_text(net, tmp_path):
    assert net("--report n.html").status == 0
    page = open_page(tmp_path / "n.html")
    assert page.count("<img") == 4
    assert "Every frame crossed as a waveform" in page
    assert "<td>&lt;b&gt;$\\bad$ &amp; co</td>" in page
    assert all(name in page for name in ("beacon, opening", "arrival, join", "admit", "estimate"))


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("snr_db", "format_version = 2\nsnr_db", "reads up to version 1"),
        ("snr_db", "snr", "did you mean 'snr_db'|is not a known setting"),
        ('"10MHz"', '"11MHz"', "numerology: "),
        (
            '"coordinated"',
            '"multiuser"\nfronthaul_us = 5',
            "fronthaul_us: has no meaning in a multiuser network",
        ),
        ('"coordinated"', '"standalone"\naccess = "fdma"', "access: has no meaning in a standalone network"),
        ("snr_db", "fronthaul_us = 20000\nsnr_db", "must be at most 4 cycles"),
        ("snr_db", "cycle_us = 100\nsnr_db", "cycle_us: must be at least 1700"),
        ("snr_db", "control_step = 1\nsnr_db", "control_step: must be from 4 to 7"),
        ("snr_db", 'ranging = false\nmedium = "link model"\nsnr_db', "only with waveforms"),
        (
            "snr_db",
            "room = { size_m = [4, 4, 2] }\nsnr_db",
            r"access_points\[0\].position_m: must be within the room",
        ),
        (
            "[0, 0, 1]",
            "[0, 0, 1]\npath_m = [[0, 0, 5]]",
            r"users\[0\]: must stay 0.1 to 450 m from 'lamp', got 0 m",
        ),
        ("[0, 0, 1]", "[500, 0, 3]", "got 500 m"),
        ("[0, 0, 3]", f"[0, 0, 3]\ndirections = {[[0, 0, -1]] * 9}", "at most 8 directions in all, got 9"),
        ('"lamp"', "'<b>$\\bad$ & co'", "is given twice"),
        ("duration_ms = 10", "duration_ms = 1e6\nmedium = 'rays'", "medium: must be"),
        ("downlink_mbps = 6", "downlink_mbps = 1e5\npacket_octets = 8", "must keep the traffic within"),
    ],
)
def test_a_bad_scenario_gets_one_message(net, old, new, cause):
    done = net("", old, new)
    assert (done.status, done.out, done.err.count("\n")) == (2, "", 1)
    assert done.err.startswith("owc: n.toml: ")
    assert re.search(cause, done.err)


def test_a_report_that_cannot_be_written_is_refused_before_the_run(net):
    assert "is also an input" in net("--report n.toml").err
    assert "in a folder that exists" in net("--report missing/n.html").err


def test_the_examples_cover_every_topology_and_have_a_user_that_moves():
    scenarios = [Scenario.read(path) for path in EXAMPLES.glob("*.toml")]
    assert {each.topology for each in scenarios} == {"standalone", "multiuser", "coordinated"}
    assert all(any(user.path_m for user in each.users) for each in scenarios)


NUMBERS = st.floats() | st.integers() | st.sampled_from([0, 1, 3, 5e-324, 1e308])
VALUES = st.recursive(
    NUMBERS | st.booleans() | st.text(max_size=5) | st.lists(NUMBERS, min_size=3, max_size=3),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["size_m", "name"]), inner),
    max_leaves=3,
)
KEYS = [(kind, key) for kind in (Scenario, SiteSettings, Terminal) for key in kind.model_fields]


@settings(max_examples=200)
@given(st.sampled_from(KEYS), VALUES)
def test_any_value_is_taken_or_refused_with_the_one_error(place, value):
    values, (kind, key) = tomllib.loads(SCENARIO), place
    {Scenario: values, SiteSettings: values["access_points"][0], Terminal: values["users"][0]}[kind][key] = (
        value
    )
    with contextlib.suppress(OwcError):
        scenario = Scenario(**values)
        assert all(abs(each) <= 1e6 for each in scenario.users[0].place(1e9))
