"""Compile the kernels that the usual commands need, by running those on small links: python -m owc.cli.warm_up.

hatch_build.py does this while the package is installed.
"""

import contextlib
import io
import random
import sys
import tempfile
import traceback
from pathlib import Path

from owc.cli.main import main

JOBS = """
tx sent.bin -o plain.sigmf-meta
rx plain.sigmf-meta
channel plain.sigmf-meta -o near.sigmf-meta --snr 20
rx near.sigmf-meta
analyze near.sigmf-meta
load --cir office --snr 25 -o table.json
tx sent.bin -o loaded.sigmf-meta --loading table.json
channel loaded.sigmf-meta -o far.sigmf-meta --cir office --snr 25 --ppm 20
rx far.sigmf-meta
analyze far.sigmf-meta --expect sent.bin
tx sent.bin -o dense.sigmf-meta --numerology 10MHz --bits 8 --rate 5/6 --block 4320
channel dense.sigmf-meta -o doubles.npy --snr 35 --ppm 50 --output-rate 100e6
rx doubles.npy --sample-rate 100e6
channel dense.sigmf-meta -o weak.sigmf-meta --snr 10
rx weak.sigmf-meta
analyze weak.sigmf-meta
channel plain.sigmf-meta -o lab.sigmf-meta --config lab.toml
rx lab.sigmf-meta
analyze lab.sigmf-meta
link sent.pcap -o heard.pcap --snr 20 --numerology 10MHz
"""
"""The weak capture fails, and so tries the remedies."""
LAB = """
snr_db = 30
led = { cutoff_mhz = 60, saturation = 2 }
ambient = { level = 0.5, tones = [{ frequency_hz = 5e6, amplitude = 0.2 }] }
adc = { bits = 10 }
"""


def warm_up() -> list[str]:
    """Run every job in a temporary folder. Returns what each one said that could not be run."""
    import dpkt

    problems, data = [], random.Random(0).randbytes(20_000)
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        Path("sent.bin").write_bytes(data)
        Path("lab.toml").write_text(LAB)
        with Path("sent.pcap").open("wb") as file:
            dpkt.pcap.Writer(file).writepkt(data[:1500], ts=0)
        for job in JOBS.strip().split("\n"):
            said = io.StringIO()
            try:
                with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(said):
                    main(job.split())
            except SystemExit as end:
                if end.code not in (None, 0, 1, 2):  # A signal.
                    raise
                if end.code == 2:
                    problems.append(f"owc {job}: {said.getvalue()}")
            except Exception:
                problems.append(f"owc {job}: {traceback.format_exc()}")
    return problems


if __name__ == "__main__":
    sys.exit("\n".join(warm_up()) or None)
