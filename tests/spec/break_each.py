"""Break requirements one at a time, in a copy of the checkout, and run the quick tests that the map names for each.

python tests/spec/break_each.py [ID...]
"""

import os
import re
import shutil
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from owc.spec.links import scan

ROOT = Path(__file__).resolve().parents[2]


def failing_test(copy, tests):
    """The first of the tests that fails, if any does."""
    command = [sys.executable, "-B", "-m", "pytest", "-x", "-q", "--tb=no", "-m", "not slow", *tests]
    environment = {**os.environ, "PYTHONPATH": str(copy / "src")}
    run = subprocess.run(command, cwd=copy, env=environment, capture_output=True, text=True)
    failed = re.search(r"^FAILED ([^\s\[]+)", run.stdout, re.MULTILINE)
    if run.returncode and not failed:
        sys.exit(f"The tests could not run:\n{run.stdout}{run.stderr}")
    return failed and failed[1]


def main(*keys):
    breakages = tomllib.loads(Path(__file__).with_name("breakages.toml").read_text())
    keys, links, missed = keys or list(breakages), scan(ROOT)[0], []
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "owc")
        shutil.copytree(ROOT, copy, symlinks=True, ignore=shutil.ignore_patterns(".*", "build", "*.pyc"))
        if failed := failing_test(copy, {test for key in keys for test in links[key].tests}):
            sys.exit(f"{failed} fails with nothing broken")
        for key in keys:
            name, old, new = breakages[key]
            text = (copy / name).read_text()
            (copy / name).write_text(text.replace(old, new))
            failed = failing_test(copy, links[key].tests)
            (copy / name).write_text(text)
            missed += [] if failed else [key]
            print(f"{key}: {failed or 'NO TEST FAILS'}", flush=True)
    print(f"{len(keys) - len(missed)} of {len(keys)} were caught")
    return bool(missed)


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
