"""Judge the receiver on a model of a laboratory bench.

    python benchmarks/bench/run.py                          every case, 20 seeds
    python benchmarks/bench/run.py 'row-*@200' --seeds 5    some cases
    python benchmarks/bench/run.py --quick                  one capture a seed
    python benchmarks/bench/run.py alone --seconds 60       frames found in interference alone

The exit status is 1 if any seed fails at an SNR of the table's columns, or if `alone` finds a frame.
"""

import argparse
import fnmatch
import importlib.util
import math
import statistics
import sys
import time
from collections.abc import Sequence

from alone import RATE_HZ, interference
from cases import CASES
from measure import ALLOWED_DB, COMFORT_DB, MOST_LOSS_DB, Outcome, measure, measure_quickly

from owc.phy import receive_frames

_COLUMNS = (
    "Case",
    "Clean threshold, dB",
    f"Decoded at +{COMFORT_DB} dB",
    f"At +{ALLOWED_DB} dB",
    "Median loss, dB",
    "Worst loss, dB",
    "Seeds that failed",
)


def table(arguments: Sequence[str]) -> int:
    """Print a row for each case as it is measured."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("patterns", nargs="*", default=["*"], metavar="GLOB", help="the cases' names")
    parser.add_argument("--seeds", type=int, default=20, help="how many (20)")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--quick", action="store_true", help="search no threshold but that of one clean twin")
    parser.add_argument("--kept-back", action="store_true", help="take the cases of kept_back.py instead")
    parser.add_argument("--list", action="store_true", help="print the cases, and run none")
    options = parser.parse_args(arguments)
    if options.seeds < 1 or options.first_seed < 0:
        parser.error("give at least one seed, and none below 0")
    if options.kept_back and importlib.util.find_spec("kept_back") is None:
        parser.error("there is no kept_back.py")
    known = importlib.import_module("kept_back").CASES if options.kept_back else CASES
    for pattern in options.patterns:
        if not fnmatch.filter((case.name for case in known), pattern):
            parser.error(f"no case matches {pattern}: see --list")
    chosen = [case for case in known if any(fnmatch.fnmatch(case.name, each) for each in options.patterns)]
    if options.list:
        for case in chosen:
            print(case.name, *case.disturbances, dict(case.settings) or "")
        return 0

    seeds = range(options.first_seed, options.first_seed + options.seeds)
    print(_line(_COLUMNS), "|" + "---|" * len(_COLUMNS), sep="\n")
    failed = False
    for case in chosen:
        outcomes = (measure_quickly if options.quick else measure)(case, seeds)
        print(_line((case.name, *_cells(outcomes))), flush=True)
        failed |= bool(_failures(outcomes))
    return int(failed)


def alone(arguments: Sequence[str]) -> int:
    """Count the frames that the receiver finds where there are none."""
    parser = argparse.ArgumentParser(prog="run.py alone", description=alone.__doc__)
    parser.add_argument("--seconds", type=float, default=10.0, help="of signal at 25 MS/s (10)")
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args(arguments)
    if not 0 < options.seconds < math.inf or options.seed < 0:
        parser.error("give a positive time, and no seed below 0")
    kinds = list(dict.fromkeys(each for case in CASES for each in case.disturbances))
    began = time.perf_counter()
    found = headers = 0
    for frame in receive_frames(interference(options.seconds, kinds, options.seed), RATE_HZ):
        found += 1
        headers += frame.header is not None
        print(f"At sample {frame.start}: {frame.error}", flush=True)
    print(
        f"{found} frames found, {headers} of them with a header, in {options.seconds:g} s of interference "
        f"at {RATE_HZ / 1e6:g} MS/s. That took {time.perf_counter() - began:.0f} s."
    )
    return int(found > 0)


def _failures(outcomes: Sequence[Outcome]) -> list[int]:
    return [each.seed for each in outcomes if not each.comfortable or each.within is False]


def _cells(outcomes: Sequence[Outcome]) -> list[str]:
    count = len(outcomes)
    clean_db = statistics.median(each.clean_db for each in outcomes)
    losses = [each.loss_db for each in outcomes if each.loss_db is not None]
    failures = _failures(outcomes)
    return [
        f"{clean_db:.1f}" if math.isfinite(clean_db) else "never",
        f"{sum(each.comfortable for each in outcomes)}/{count}",
        f"{sum(bool(each.within) for each in outcomes)}/{count}" if losses else "",
        _loss(statistics.median(losses)) if losses else "",
        _loss(max(losses)) if losses else "",
        "all" if len(failures) == count else " ".join(map(str, failures)),
    ]


def _loss(loss_db: float) -> str:
    return f"{loss_db:.1f}" if math.isfinite(loss_db) else f"> {MOST_LOSS_DB}"


def _line(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


if __name__ == "__main__":
    sys.exit(alone(sys.argv[2:]) if sys.argv[1:2] == ["alone"] else table(sys.argv[1:]))
