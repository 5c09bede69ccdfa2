"""Break requirements one at a time, in a copy of the checkout, and see whether what the map names for each notices.

python tests/spec/break_each.py [--vectors] [GLOB...]

It runs the requirement's quick tests and verifies its golden vectors. With --vectors it leaves the tests out.
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from fnmatch import fnmatchcase
from pathlib import Path

from owc.spec.links import scan

ROOT = Path(__file__).resolve().parents[2]
VERIFY = """
import sys
from owc.vectors import verify
for result in verify(only=sys.argv[1:]):
    if result.verdict != "pass":
        sys.exit(print(result.id) if result.verdict == "fail" else f"{result.id}: {result.cause}")
"""


def python(copy, *arguments):
    environment = {**os.environ, "PYTHONPATH": str(copy / "src")}
    command = [sys.executable, "-B", *arguments]
    return subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)


def failing_test(copy, tests):
    """The first of the tests that fails, if any does."""
    run = python(copy, "-m", "pytest", "-x", "-q", "--tb=no", "-m", "not slow", *tests)
    failed = re.search(r"^FAILED ([^\s\[]+)", run.stdout, re.MULTILINE)
    if run.returncode and not failed:
        sys.exit(f"The tests could not run:\n{run.stdout}{run.stderr}")
    return failed and failed[1]


def failing_vector(copy, vectors):
    """The first that is no longer what the code makes. Captures do not count: they would never show a sender's fault."""
    if not (sent := [each for each in vectors if each.startswith(("tx-", "block-"))]):
        return None
    run = python(copy, "-c", VERIFY, *sent)
    if run.returncode:
        sys.exit(f"The vectors could not be made:\n{run.stderr}")
    return run.stdout.strip()


def main(*arguments):
    breakages = tomllib.loads(Path(__file__).with_name("breakages.toml").read_text())
    patterns = [each for each in arguments if each != "--vectors"] or ["*"]
    if unknown := [each for each in patterns if not any(fnmatchcase(key, each) for key in breakages)]:
        sys.exit(f"No breakage matches {unknown[0]}")
    links = scan(ROOT)[0]
    named = {
        key: links[key.partition("/")[0]]
        for key in breakages
        if any(fnmatchcase(key, each) for each in patterns)
    }
    judges = {"vectors": failing_vector} | ({} if "--vectors" in arguments else {"tests": failing_test})
    caught = dict.fromkeys(judges, 0)
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "owc")
        shutil.copytree(ROOT, copy, symlinks=True, ignore=shutil.ignore_patterns(".*", "build", "*.pyc"))
        for kind, failing in judges.items():
            if failed := failing(copy, {each for found in named.values() for each in getattr(found, kind)}):
                sys.exit(f"{failed} fails with nothing broken")
        for key, found in named.items():
            name, old, new = breakages[key]
            text = (copy / name).read_text()
            (copy / name).write_text(text.replace(old, new))
            for kind, failing in judges.items():
                failed = failing(copy, getattr(found, kind))
                caught[kind] += bool(failed)
                print(f"{key}: {failed or f'NONE OF ITS {kind.upper()} FAILS'}", flush=True)
            (copy / name).write_text(text)
    for kind, count in caught.items():
        print(f"{count} of {len(named)} were caught by {kind}")
    return min(caught.values()) < len(named)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
