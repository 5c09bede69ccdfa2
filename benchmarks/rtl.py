"""The designs of examples/rtl, signed off: python benchmarks/rtl.py [frames corners demapper trace faults size]

It needs cocotb, Icarus Verilog, Verilator and Yosys. The simulator loads this file too, for `run_job`.
"""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
import time
import tomllib
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import cocotb
import numpy as np

from owc import Settings
from owc.rtl import run_cases, simulate
from owc.vectors import Case, catalogue, generate, random_cases, user_cases, with_model

EXAMPLE = Path(__file__).resolve().parents[1] / "examples" / "rtl"
MODEL = EXAMPLE / "model.toml"
FAULTS = tomllib.loads((EXAMPLE / "faults.toml").read_text("utf-8"))
CORNERS = ["tx-dco-clipping", "tx-dco-empty", "tx-dco-second-frame"]
QUIET: dict[str, Any] = {"interrupt_every": 0, "reset_every": 0}

Results = list[dict[str, Any]]


def cases_of(choice: dict[str, Any]) -> list[Case]:
    """Random frames, catalogue vectors, and frames with numbers of reference symbols that neither of those has."""
    cases = list(catalogue(choice["only"])) if "only" in choice else []
    if "random" in choice:
        cases += random_cases(choice["random"], 1, choice.get("space", EXAMPLE / "space.toml"))
    for count in choice.get("references", ()):
        settings = Settings(numerology="10MHz", bits=7, reference_symbols=count)
        cases += user_cases(b"light", settings, name=f"references-{count}")
    return cases


@cocotb.test()
async def run_job(dut: Any) -> None:
    job = json.loads(os.environ["JOB"])
    cases = [with_model(case, MODEL) for case in cases_of(job["choice"])]
    run = await run_cases(dut, job["design"], cases, output=job["output"], check=False, **job["traffic"])
    keys = ("id", "verdict", "stage", "fault")
    results = [{key: getattr(outcome.result, key) for key in keys} for outcome in run.outcomes]
    Path(job["results"]).write_text(json.dumps(results))


def scoreboard(
    work: Path, design: Path, simulator: str, choice: dict[str, Any], waves: bool = False, **traffic: Any
) -> Results:
    """Each case's result under cocotb, against the model. The design's output is left in `work / "out"`."""
    output, results = work / "out", work / "results.json"
    shutil.rmtree(output, ignore_errors=True)
    job = {"design": design, "choice": choice, "output": output, "results": results, "traffic": traffic}
    env = {"JOB": json.dumps(job, default=str)}
    with logged(work / "simulator.log"):
        simulate(design, __file__, simulator, build_dir=work / "build", env=env, waves=waves)
    return list(json.loads(results.read_text()))


@contextmanager
def logged(log: Path) -> Iterator[None]:
    """Keep the simulator's output out of the tables, unless it fails."""
    sys.stdout.flush()
    kept = os.dup(1)
    try:
        with log.open("w") as file:
            os.dup2(file.fileno(), 1)
            yield
    except BaseException:
        print(log.read_text()[-4000:], file=sys.stderr)
        raise
    finally:
        sys.stdout.flush()
        os.dup2(kept, 1)
        os.close(kept)


def differences(work: Path, choice: dict[str, Any], stage: str) -> tuple[int, int]:
    """How many codes differ from the model's, and how many there are, counted without the checker."""
    wrong = total = 0
    for case in cases_of(choice):
        vector = with_model(case, MODEL).build()
        word = vector.manifest.stage(stage).encoding
        assert word
        assert word.bits
        codes = vector.stages[stage].ravel() * 2 ** (word.bits - word.signed) / word.full_scale
        wrong += int(np.count_nonzero(np.load(work / "out" / case.id / f"{stage}.npy").ravel() != codes))
        total += codes.size
    return wrong, total


def owc_check(folder: Path, vectors: Path, *options: str | Path) -> Results:
    command = [sys.executable, "-m", "owc", "check", folder, "--vectors", vectors, "--json", *options]
    run = subprocess.run(command, capture_output=True, text=True)
    if not run.stdout:
        raise RuntimeError(run.stderr)
    return list(json.loads(run.stdout)["cases"])


def tally(results: Results) -> str:
    """Such as "17 pass; 3 fail, waveform, wrap"."""
    kinds = Counter(
        "pass" if r["verdict"] == "pass" else ", ".join(filter(None, (r["verdict"], r["stage"], r["fault"])))
        for r in results
    )
    return "; ".join(f"{count} {kind}" for kind, count in kinds.most_common())


def passed(results: Results) -> bool:
    return bool(results) and all(result["verdict"] == "pass" for result in results)


def match(work: Path, design: str, simulator: str, choice: dict[str, Any]) -> bool:
    start = time.perf_counter()
    results = scoreboard(work, EXAMPLE / f"{design}.toml", simulator, choice)
    print(
        f"{design} under {simulator}: {tally(results)}, in {time.perf_counter() - start:.0f} s with the build"
    )
    if not passed(results):
        return False
    wrong, total = differences(work, choice, "waveform" if design == "transmitter" else "llrs")
    print(f"{wrong} of {total} codes differ from the model's")
    return wrong == 0


def trace(
    work: Path, ids: tuple[str, ...] = ("tx-dco-bits-04", "tx-dco-rate-20-21-k960", "tx-dco-bits-12")
) -> bool:
    """Judge the FST files of Icarus, one for each frame, with back-pressure."""
    for name in ids:
        scoreboard(work, EXAMPLE / "transmitter.toml", "icarus", {"only": name}, waves=True, **QUIET)
        (work / "traces" / name).mkdir(parents=True)
        shutil.move(next((work / "build").rglob("transmitter.fst")), work / "traces" / name)
    shutil.copy(EXAMPLE / "declared.toml", work / "traces")
    generate(work / "vectors", catalogue(list(ids)))
    plain = owc_check(work / "traces", work / "vectors")
    exact = owc_check(work / "traces", work / "vectors", "--model", MODEL)
    print(
        "| Vector | Without the model | SQNR, dB | Limit, dB | Loss, dB | With it |\n|---|---|---|---|---|---|"
    )
    for a, b in zip(plain, exact, strict=True):
        print(
            f"| {a['id']} | {a['verdict']} | {a['sqnr_db']} | {a['limit_db']} | {a['loss_db']} | {b['verdict']} |"
        )
    return passed(plain) and passed(exact)


def with_fault(copy: Path, name: str | None) -> Path:
    """The file of a copy of the transmitter with one fault, or none."""
    shutil.copytree(EXAMPLE, copy, dirs_exist_ok=True, copy_function=shutil.copy)
    if name:
        fault = FAULTS[name]
        text = (copy / fault["file"]).read_text()
        if text.count(fault["old"]) != 1:
            raise ValueError(f"the fault {name} does not fit {fault['file']}")
        (copy / fault["file"]).write_text(text.replace(fault["old"], fault["new"]))
    return copy / "transmitter.toml"


def try_fault(
    work: Path, name: str | None, simulator: str, choice: dict[str, Any], **traffic: Any
) -> tuple[Results, Results]:
    """The scoreboard's results, and those of `owc check` on the same samples without the model."""
    exact = scoreboard(work, with_fault(work / "copy", name), simulator, choice, **traffic)
    if not (work / "vectors").exists():
        generate(work / "vectors", cases_of(choice))
    for told in (
        "manifest.json",
        "status.txt",
    ):  # They would give away the model and the scoreboard's verdict.
        for file in (work / "out").glob(f"*/{told}"):
            file.unlink()
    return exact, owc_check(work / "out", work / "vectors")


def faults(work: Path) -> bool:
    print("| Fault | Scoreboard, with the model | `owc check`, without it |\n|---|---|---|")
    right = True
    for name in (None, *FAULTS):
        exact, plain = try_fault(work, name, "verilator", {"random": 12})
        print(f"| {FAULTS[name]['summary'] if name else 'None'} | {tally(exact)} | {tally(plain)} |")
        right &= passed(exact) == (name is None)
    return right


def yosys(design: str, commands: str) -> str:
    sources = tomllib.loads((EXAMPLE / f"{design}.toml").read_text())["sources"]
    command = ["yosys", "-p", f"read_verilog -sv {' '.join(sources)}; {commands}"]
    return subprocess.run(command, cwd=EXAMPLE, capture_output=True, text=True, check=True).stdout


def size(_: Path) -> bool:
    cells = ("LUT4", "CCU2C", "TRELLIS_DPR16X4", "TRELLIS_FF", "DP16KD", "MULT18X18D")
    print(f"| ECP5 | {' | '.join(cells)} |\n|---|{'---|' * len(cells)}")
    for design in ("transmitter", "demapper"):
        statistics = yosys(design, f"synth_ecp5 -top {design}").rpartition("Number of cells")[2]
        counts = dict(re.findall(r"^ +(\w+) +(\d+)$", statistics, re.MULTILINE))
        print(f"| {design} | {' | '.join(counts.get(cell, '0') for cell in cells)} |")
    return True


PARTS = {
    "frames": lambda work: match(work, "transmitter", "verilator", {"random": 200}),
    "corners": lambda work: match(
        work, "transmitter", "icarus", {"only": CORNERS, "references": [2, 32, 256]}
    ),
    "demapper": lambda work: match(work, "demapper", "icarus", {"only": "block-demapper-??"}),
    "trace": trace,
    "faults": faults,
    "size": size,
}


def main(names: list[str]) -> int:
    if set(names) - set(PARTS):
        sys.exit(f"choose among {', '.join(PARTS)}")
    failed = []
    for name in names or PARTS:
        print(f"\n## {name}")
        with tempfile.TemporaryDirectory() as work:
            if not PARTS[name](Path(work)):
                failed.append(name)
    print(f"\nFailed: {', '.join(failed)}" if failed else "\nPassed")
    return bool(failed)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
