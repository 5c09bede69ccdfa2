"""The C transmitter, which shares no code with owc, through `owc interop`."""

import shlex
import subprocess

import pytest

from owc.vectors import catalogue
from support.outside import ROOT, program

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def transmitter(tmp_path_factory):
    binary = tmp_path_factory.mktemp("c") / "owc-tx"
    sources = sorted((ROOT / "examples" / "c").glob("*.c"))
    flags = ["-std=c99", "-Wall", "-Wextra", "-pedantic", "-Werror", "-O1"]
    subprocess.run([program("gcc"), *flags, "-o", binary, *sources, "-lm"], check=True)
    return shlex.quote(str(binary))


def test_it_passes_every_single_emitter_dco_vector(owc, transmitter):
    wanted = {case.id for case in catalogue("tx-dco-*")}
    done = owc("interop --json --command", transmitter)
    judged = {case["id"]: case for case in done.json()["cases"] if case["verdict"] != "unsupported"}
    assert len(wanted) > 40
    assert {name: (case["verdict"], case["cause"]) for name, case in judged.items()} == dict.fromkeys(
        wanted, ("pass", None)
    )
    assert {case["proposal"]["verdict"] for case in judged.values()} == {"pass"}
    assert done.status == 0


def test_it_follows_a_profile_and_a_users_vectors(owc, transmitter, tmp_path):
    (tmp_path / "lab.toml").write_text('name = "our lab"\n[preamble]\nseed = 0x0ACE\n[pilots]\nfirst = 4\n')
    assert (
        owc("vectors generate mine --profile lab.toml --only tx-dco-bits-04 --only tx-dco-probe").status == 0
    )
    for source in ("--vectors mine", "--profile lab.toml --only tx-dco-bits-04 --only tx-dco-probe"):
        done = owc(f"interop {source} --require all --json --command", transmitter)
        assert (done.status, done.json()["counts"]["pass"]) == (0, 2)
    (tmp_path / "other.toml").write_text("[pilots]\nfirst = 5\n")
    done = owc("interop --vectors mine --profile other.toml --command", transmitter)
    assert done.status == 2
    assert "another profile" in done.err


def test_it_declines_the_rules_of_g9960(owc, transmitter):
    (case,) = owc("interop --profile g9960 --only tx-dco-bits-04 --json --command", transmitter).json()[
        "cases"
    ]
    assert case["verdict"] == "unsupported"
    assert "does not declare profile.g9960." in case["cause"]
