"""Outside programs, packages and data. A test that lacks one skips for users and fails in CI."""

import importlib
import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]


def _lacking(what):
    if os.environ.get("CI"):
        pytest.fail(f"CI lacks {what}")
    pytest.skip(f"needs {what}")


def program(name):
    return shutil.which(name) or _lacking(f"the program {name}")


def package(name):
    try:
        return importlib.import_module(name)
    except ImportError:
        return _lacking(f"the package {name}")


def data(relative):
    """A file or folder of the data that may not be redistributed: see docs/contributing.md."""
    path = Path(os.environ.get("OWC_OUTSIDE_DATA", ROOT.parent / "shared")) / relative
    return path if path.exists() else _lacking(f"the outside data {relative}")
