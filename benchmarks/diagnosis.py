"""How well owc check names injected faults, and whether it passes correct transmitters.

python benchmarks/diagnosis.py [SEED ...]    Each seed draws other parameters for the faults.
"""

import sys
from pathlib import Path

from owc.vectors import catalogue

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

from support.faults import faults, vector
from support.judged import VIEWS, in_fixed_point, in_float32, judged


def faulty(seeds: list[int]) -> None:
    """The diagnosis was written with these in sight. benchmarks/blind.py has faults that it was not."""
    injected = [fault for seed in seeds for fault in faults(seed)]
    print(f"{len(injected)} faults")
    for view, judge in VIEWS.items():
        pairs = [(fault, judge(fault, vector(fault.case))) for fault in injected]
        caught = sum(result.verdict == "fail" for _, result in pairs)
        stages = sum(result.stage == fault.stage for fault, result in pairs)
        causes = sum(result.fault == fault.cause for fault, result in pairs)
        print(f"\n{view}: caught {caught}, right stage {stages}, right cause {causes}")
        for fault, result in pairs:
            if (result.stage, result.fault) != (fault.stage, fault.cause):
                print(f"  {fault.name} ({fault.cause} in {fault.stage}): {result.fault} in {result.stage}")


def correct() -> None:
    """Every transmit vector, in single precision and with every stage rounded to 12 bits."""
    results: dict[str, list] = {}  # type: ignore[type-arg]
    for case in catalogue("tx-*"):
        made = case.build()
        for name, (stages, declared) in {
            "float32": (in_float32(made), {}),
            "12-bit": in_fixed_point(made),
        }.items():
            results.setdefault(f"{name} stage files", []).append(judged(made, stages, **declared))
            alone = {"waveform": stages["waveform"]}
            results.setdefault(f"{name} waveform", []).append(judged(made, alone, **declared))
    print()
    for name, group in results.items():
        # Pictures have no verdict on the proposal, and their levels no margin.
        passed = sum(each.verdict == (each.proposal or each).verdict == "pass" for each in group)
        margin_db = min(each.margin_db for each in group if each.margin_db is not None)
        print(f"correct, {name}: {passed} of {len(group)} pass, least margin {margin_db} dB")


if __name__ == "__main__":
    faulty([int(seed) for seed in sys.argv[1:]] or [0])
    correct()
