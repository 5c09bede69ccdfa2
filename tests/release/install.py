"""Install owc into a fresh environment outside the checkout, and do the main job and every mode there.

python3 tests/release/install.py wheel|git [oldest]

`oldest` takes the lowest version of each dependency that pyproject.toml declares. `git` installs what is committed.
"""

import json
import os
import random
import subprocess
import sys
import tempfile
import tomllib
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
USUAL = """
load --cir office --snr 25 -o table.json
tx sent.bin -o sent.sigmf --loading table.json
channel sent.sigmf -o heard.sigmf --cir office --snr 25 --ppm 20
rx heard.sigmf
analyze heard.sigmf --expect sent.bin --report report.html
"""
"""These must find all their kernels compiled."""
JOBS = """
vectors verify
vectors generate smoke --subset smoke --format mat
check smoke --only tx-* --report check.html --junit check.xml
trace 5.1.4
trace --check
rx --help
"""
MISTAKES = (
    "rx",
    "tx sent.bin",
    "check",
    "rx heard.sigmf --channel one",
    "rx heard.sigmf --colour",
    "rx absent",
)


def call(folder, program, *words, status=0):
    dropped = ("PYTHONPATH", "PYTHONDONTWRITEBYTECODE")  # An installed package has its bytecode.
    environment = {key: value for key, value in os.environ.items() if key not in dropped}
    environment["NUMBA_CACHE_DIR"] = str(folder / "compiled")
    command = [folder / "env" / ("Scripts" if os.name == "nt" else "bin") / program, *words]
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    if done.returncode != status or "Traceback" in done.stderr:
        sys.exit(f"{program} {' '.join(map(str, words))} failed:\n{done.stdout[-3000:]}{done.stderr[-3000:]}")
    return done.stdout


def install(folder, source, oldest):
    venv.create(folder / "env", with_pip=True)
    package = f"git+{ROOT.as_uri()}"
    pins = [each.replace(">=", "==") if oldest else each for each in PROJECT["dependencies"]]
    if source == "wheel" or oldest:  # The build then compiles the kernels with these versions.
        call(folder, "pip", "install", "--no-compile", *pins)
    if source == "wheel":
        call(folder, "pip", "wheel", "--no-deps", ROOT)
        (package,) = folder.glob("*.whl")
    call(folder, "pip", "install", "--no-compile", package, *pins)
    versions = {
        each["name"]: each["version"] for each in json.loads(call(folder, "pip", "list", "--format=json"))
    }
    return ", ".join(f"{name} {versions[name]}" for name in ("owc", "numpy", "scipy", "numba"))


def use(folder):
    payload = random.Random(1).randbytes(3000)
    (folder / "sent.bin").write_bytes(payload)
    for line in USUAL.strip().split("\n"):
        call(folder, "owc", *line.split())
        if compiled := [path.name for path in (folder / "compiled").rglob("*.kernel")]:
            sys.exit(f"owc {line} had to compile {', '.join(compiled)}")
    for line in JOBS.strip().split("\n"):
        call(folder, "owc", *line.split())
    for line in MISTAKES:
        call(folder, "owc", *line.split(), status=2)
    modes = PROJECT["entry-points"]["owc.modes"]
    for mode in modes:
        call(folder, "owc", "tx", "sent.bin", "-o", f"{mode}.npy", "--mode", mode)
        rate = [] if "pictures" in modes[mode] else ["--sample-rate", "400e6"]
        call(folder, "owc", "rx", f"{mode}.npy", "-o", f"{mode}.bin", *rate)
        if (folder / f"{mode}.bin").read_bytes() != payload:
            sys.exit(f"the mode {mode} gave another file back")
    return len(modes)


if __name__ == "__main__":
    if sys.argv[1:2] not in (["wheel"], ["git"]) or sys.argv[2:] not in ([], ["oldest"]):
        sys.exit(__doc__)
    with tempfile.TemporaryDirectory() as name:
        versions = install(Path(name), sys.argv[1], bool(sys.argv[2:]))
        print(f"From {sys.argv[1]}, with {versions}: the vectors verify and {use(Path(name))} modes work")
