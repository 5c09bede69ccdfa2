"""Pages as headless Chromium shows them."""

import os
import subprocess
import tempfile

from support.outside import program

FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
]


def _chromium(path, *flags):
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as data:
        command = [program("chromium"), *FLAGS, f"--user-data-dir={data}", *flags, path.resolve().as_uri()]
        return subprocess.run(command, capture_output=True, text=True, check=True, timeout=180).stdout


def open_page(path):
    """The page's DOM after its scripts, if any, have run."""
    return _chromium(path, "--dump-dom")


def screenshot(path, png, height=2400):
    _chromium(path, f"--screenshot={png}", f"--window-size=1200,{height}", "--hide-scrollbars")
