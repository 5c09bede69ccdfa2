"""How well owc check names faults that were put into the example transmitters without sight of it.

python benchmarks/blind.py SET...              The score on benchmarks/faults/SET.toml
python benchmarks/blind.py --ungraded SET...   The messages that have no grade yet, as JSON lines
python benchmarks/blind.py --pairs SET...      Two faults at once, where each alone is blamed on its stage

The right stage is the first that differs from the vector. Whether a message leads to the line is a judgement. The
model-labelled grades in faults/grades.csv hold for one wording, so a message that has changed counts as ungraded.
"""

import argparse
import csv
import hashlib
import json
import random
import re
import shutil
import sys
import tempfile
import time
import tomllib
from collections import Counter
from collections.abc import Iterator
from itertools import combinations
from pathlib import Path
from typing import Any, NamedTuple

from owc.vectors.judging.checking import judge
from owc.vectors.judging.results import INHERITED, UNKNOWN, Result

FAULTS = Path(__file__).resolve().with_name("faults")
sys.path.insert(0, str(FAULTS))

from examples import differences, transmitter, vector  # noqa: E402

VIEWS = ("every stage", "waveform")
Fault = dict[str, Any]


class Trial(NamedTuple):
    fault: Fault
    view: str
    stage: str
    result: Result
    seconds: float
    passing_seconds: float

    @property
    def message(self) -> str:
        """What a user reads, for each stage that is at fault. Files are named without their scratch folder."""
        blamed = (each for each in self.result.findings if not each.passed and each.fault != INHERITED)
        lines = "\n".join(
            f"{each.stage} [{each.fault}] at {each.where}, {each.found} for {each.expected}: {each.cause}"
            for each in blamed
        )
        return re.sub(r"\S*/(?=\w+\.(npy|txt))", "", lines)

    @property
    def key(self) -> str:
        return hashlib.sha256(f"{self.fault['summary']}{self.message}".encode()).hexdigest()[:12]


def read(name: str) -> list[Fault]:
    faults = tomllib.loads((FAULTS / f"{name}.toml").read_text())
    return [{"name": key, "example": "python"} | fault for key, fault in faults.items()]


def written(fault: Fault, scratch: Path) -> dict[str, Path]:
    """The folder of each view."""
    every, alone = (Path(tempfile.mkdtemp(dir=scratch)) for _ in VIEWS)
    with transmitter(fault["example"], fault["edits"]) as send:
        send(vector(fault["case"]), every)
    shutil.copy(next(every.glob("waveform.*")), alone)
    return dict(zip(VIEWS, (every, alone), strict=True))


def timed(case: str, folder: Path) -> tuple[Result, float]:
    made, start = vector(case), time.process_time()
    return judge(made, folder), time.process_time() - start


def trials(fault: Fault) -> Iterator[Trial]:
    with tempfile.TemporaryDirectory() as scratch:
        folders, case = written(fault, Path(scratch)), fault["case"]
        stage = next(iter(differences(vector(case), folders[VIEWS[0]])))
        for view in VIEWS:
            result, seconds = timed(case, folders[view])
            passing = (
                timed(case, written(fault | {"edits": []}, Path(scratch))[view])[1] if seconds > 5 else 0
            )
            yield Trial(fault, view, stage, result, seconds, passing)


def score(every: list[Trial], grades: dict[str, str]) -> None:
    print("view, modes: faults, caught, right stage, unknown; leads to the line, wrong cause, ungraded")
    for view in VIEWS:
        for modes in ("dco", "others", "all"):
            some = [
                each
                for each in every
                if each.view == view
                and modes in ("all", "dco" if vector(each.fault["case"]).manifest.mode == "dco" else "others")
            ]
            graded = Counter(grades.get(each.key) for each in some if each.message)
            counts = (
                sum(each.result.verdict != "pass" for each in some),
                sum(each.result.stage == each.stage for each in some),
                sum(each.result.fault == UNKNOWN for each in some),
                *(graded[grade] for grade in ("leads", "wrong", None)),
            )
            print(
                f"{view}, {modes}: {len(some)}",
                *(f"{n} ({100 * n / len(some):.1f} %)" for n in counts),
                sep=", ",
            )
    slow = [each for each in every if each.seconds > max(5, 10 * each.passing_seconds)]
    print(
        f"the slowest took {max(each.seconds for each in every):.1f} s; {len(slow)} took over 5 s and 10 times a pass"
    )


def pairs(faults: list[Fault], count: int = 100) -> None:
    """Random pairs whose edits go together, and whose stages differ. The second is moved to the first's vector."""
    both, shown, total = (
        list(combinations([each for each in faults if each["example"] == "python"], 2)),
        Counter[str](),
        0,
    )
    for one, other in random.Random(0).sample(both, len(both)):
        moved = other | {"case": one["case"]}
        try:
            singles = [*trials(one), *trials(moved)]
            together = [*trials(one | {"edits": one["edits"] + other["edits"]})]
        except Exception:  # The edits clash, or the second does nothing on this vector.
            continue
        stages = {each.stage for each in singles}
        if len(stages) == 2 and all(each.result.stage == each.stage for each in singles):
            for each in together:
                shown[each.view] += stages <= {
                    f.stage for f in each.result.findings if f.fault not in (None, INHERITED)
                }
            if (total := total + 1) == count:
                break
    print(f"both stages are blamed, of {total} pairs:", *(f"{shown[view]} from {view};" for view in VIEWS))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("sets", nargs="+")
    parser.add_argument("--ungraded", action="store_true")
    parser.add_argument("--pairs", action="store_true")
    arguments = parser.parse_args()
    faults = [fault for name in arguments.sets for fault in read(name)]
    if arguments.pairs:
        return pairs(faults)
    with (FAULTS / "grades.csv").open() as file:
        grades = {row["key"]: row["grade"] for row in csv.DictReader(file)}
    every = [each for fault in faults for each in trials(fault)]
    for each in {each.key: each for each in every}.values() if arguments.ungraded else ():
        if each.key not in grades and each.message:
            fault = {key: each.fault[key] for key in ("summary", "example", "case", "edits")}
            print(
                json.dumps(
                    {"key": each.key, **fault, "first_wrong_stage": each.stage, "message": each.message}
                )
            )
    score(every, grades)


if __name__ == "__main__":
    main()
