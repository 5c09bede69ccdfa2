"""The figures of docs/mac.md. All times are simulated.

python benchmarks/mac.py --cir-dir DIR
"""

import argparse
import runpy
from pathlib import Path
from types import SimpleNamespace

from owc.phy import Settings
from owc.sim.network import LinkModel, LinkResult
from owc.sim.proposal import read_cell

runs = SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[1] / "tests/support/mac_runs.py")))


def show(title: str, result: LinkResult, more: str = "") -> None:
    """One run's line."""
    if result.problem:
        print(f"{title}: {result.problem}")
        return
    last, flow = result.loadings[-1], result.forward
    print(
        f"{title}: {len(flow.deliveries)} of {result.sent} in order, up in {(result.up_ns or 0) / 1e6:.2f} ms,"
        f" control {last.control_rate_hz / 1e6:g} MS/s, coded {last.coded_mbps:.1f} Mb/s, goodput"
        f" {flow.goodput_mbps:.1f} Mb/s ({runs.efficiency(result):.1%}){more}",
        flush=True,
    )


def main() -> None:
    """Print every figure."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cir-dir", type=Path, required=True, help="Holds D1.mat to D8.mat.")
    cirs = read_cell(parser.parse_args().cir_dir).responses

    show("D2, 20 dB", runs.saturated(runs.path_of(cirs["D2"], 20), 10_000))
    show("D2, 20 dB, a tenth lost, 5 ms dark", runs.impaired(cirs["D2"], 10_000))
    show("D7, -10 dB", runs.saturated(runs.path_of(cirs["D7"], -10), 100))
    for near, far in (("1000MHz", "10MHz"), ("10MHz", "1000MHz")):
        show(f"D2, 20 dB, {near} to {far}", runs.unlike(cirs["D2"], near, far, 300))

    result = runs.faded(cirs["D2"])
    loadings = (
        f"{(each.time_ns - result.up_ns) / 1e6:.1f} ms {each.coded_mbps:.1f} Mb/s" for each in result.loadings
    )
    show("D2, 20 dB, faded by 20 dB from 2 to 17 ms", result, f"; loadings at {', '.join(loadings)}")

    for detector, snr_db, numerology in runs.FAST_LINKS:
        result = runs.half_load(runs.path_of(cirs[detector], snr_db), 1100, Settings(numerology=numerology))
        show(
            f"Half load, {detector}, {snr_db} dB, {numerology}",
            result,
            f", at most {result.forward.latency_max_ms:.3f} ms",
        )

    for detector, snr_db, count in runs.MODEL_LINKS:
        path = runs.path_of(cirs[detector], snr_db)
        show(f"{detector}, {snr_db} dB, waveforms", runs.saturated(path, count))
        show(f"{detector}, {snr_db} dB, link model", runs.saturated(path, count, medium=LinkModel()))


if __name__ == "__main__":
    main()
