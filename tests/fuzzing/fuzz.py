"""Fuzz the parsers with atheris, guided by coverage: `python tests/fuzzing/fuzz.py [SECONDS [PARSER...]]`.

Each runs for 600 s by default. Any exception but `OwcError` is a crash, as is a numerical warning. An input that
takes 10 s or 2 GB is a hang. The corpus and each such input are kept in build/fuzzing. Put a mended one in `found`.
"""

import re
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

TESTS = Path(__file__).resolve().parents[1]
OUTPUT = TESTS.parent / "build/fuzzing"
sys.path.insert(0, str(TESTS))


def fuzz(name, seconds, scratch):
    import atheris

    with atheris.instrument_imports(include=["owc"], exclude=_compiled_modules()):
        from support.parsers import PARSERS, survives

    warnings.simplefilter("error", RuntimeWarning)
    corpus, folder = OUTPUT / name, Path(scratch)
    corpus.mkdir(exist_ok=True)
    for number, seed in enumerate(PARSERS[name].seeds(folder)):
        (corpus / f"seed-{number}").write_bytes(seed)
        survives(name, seed, folder)  # Late imports must not count as a hang.
    options = f"-max_total_time={seconds} -timeout=10 -rss_limit_mb=2048 -artifact_prefix={OUTPUT}/{name}-"
    atheris.Setup([sys.argv[0], str(corpus), *options.split()], lambda data: survives(name, data, folder))
    atheris.Fuzz()


def _compiled_modules():
    """Numba cannot compile instrumented code."""
    kernels = (TESTS.parent / "phy").rglob("_*kernel*.py")
    return [".".join(("owc", *each.relative_to(TESTS.parent).with_suffix("").parts)) for each in kernels]


def main(seconds="600", *names):
    from support.parsers import PARSERS

    OUTPUT.mkdir(parents=True, exist_ok=True)
    failed = False
    for name in names or PARSERS:
        # A disk would take most of the time.
        with tempfile.TemporaryDirectory(dir="/dev/shm" if Path("/dev/shm").is_dir() else None) as scratch:
            command = [sys.executable, __file__, "--one", name, seconds, scratch]
            run = subprocess.run(command, capture_output=True, text=True, errors="replace")
        done = re.search(r"^Done .*", run.stderr, re.MULTILINE)
        failed |= bool(run.returncode)
        result = (
            done[0] if done and not run.returncode else f"FAILED\n{run.stdout[-3000:]}{run.stderr[-600:]}"
        )
        print(f"{name}: {result}", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(fuzz(*sys.argv[2:]) if sys.argv[1:2] == ["--one"] else main(*sys.argv[1:]))
