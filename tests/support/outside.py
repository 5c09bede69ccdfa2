"""Outside programs, packages and data. A test that lacks one skips for users and fails in CI."""

import importlib
import os
import shutil
import subprocess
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


def gnu_radio():
    """The Python that has GNU Radio, which is seldom ours."""
    prefix = Path(program("gnuradio-config-info")).resolve().parent
    return str(prefix / "python3")


def network_namespaces():
    """The program `ip`, if this user can make namespaces with TAP devices in them."""
    trial = [program("unshare"), "--net", program("ip"), "tuntap", "add", "owc0", "mode", "tap"]
    if subprocess.run(trial, capture_output=True).returncode or not os.access("/run", os.W_OK):
        _lacking("the right to make network namespaces and TAP devices")
    return program("ip")
