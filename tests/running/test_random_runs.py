"""Random vectors in the commands: their IDs, the workers and the coverage."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

from owc.vectors import covering_cases, random_cases

SPACE = 'numerology = ["10MHz", "20MHz"]\nbits = [4, 8]\npadding = [0, 15]\npayload = 9\n'


@pytest.fixture
def space(tmp_path):
    (tmp_path / "space.toml").write_text(SPACE)
    return tmp_path / "space.toml"


def answer(folder, cases, stage="waveform", change=lambda values: values):
    for case in cases:
        (folder / case.id).mkdir(parents=True, exist_ok=True)
        np.save(folder / case.id / f"{stage}.npy", change(case.build().stages[stage]))


def verdicts(done):
    return {case["id"]: case["verdict"] for case in done.json()["cases"]}


def files(folder):
    return {each.relative_to(folder): each.read_bytes() for each in folder.rglob("*.*")}


def test_check_knows_a_case_by_its_id(owc, tmp_path):
    cases = [random_cases(3, 11)[2], covering_cases("cp")[0]]
    answer(tmp_path / "out", cases, "codewords")
    assert verdicts(owc("check out --json")) == {each.id: "pass" for each in cases}
    assert owc(f"check out/{cases[0].id}").status == 0


def test_check_asks_for_the_space_and_misses_what_was_asked_for(owc, tmp_path, space):
    first, second = random_cases(2, 4, space)
    answer(tmp_path / "out", [first])
    assert "give --space" in owc("check out").out
    assert owc("check out --space space.toml").status == 0
    done = owc("check out --space space.toml --random 2 --seed 4 --json")
    assert (done.status, verdicts(done)) == (1, {first.id: "pass", second.id: "missing"})


def test_one_id_is_made_again_alone(owc, tmp_path, space):
    name = random_cases(3, 4, space)[2].id
    owc("vectors generate all --random 3 --seed 4 --space space.toml")
    assert owc(f"vectors generate one --only {name} --space space.toml").out == "one: 1 vector\n"
    assert files(tmp_path / "one" / name) == files(tmp_path / "all" / name) != {}


def test_coverage_counts_only_what_passed(owc, tmp_path, space):
    cases = covering_cases("numerology,bits,padding", space=space)
    narrow = [each for each in cases if each.features["numerology"] == "10MHz"]
    answer(tmp_path / "out", narrow)
    answer(tmp_path / "out", [each for each in cases if each not in narrow], "blocks", lambda bits: 1 - bits)
    (tmp_path / "waivers.toml").write_text('[[waiver]]\ncase = "*"\nreason = "known"')
    line = "check out --space space.toml --waivers waivers.toml"
    coverage = owc(f"{line} --json --report page.html").json()["coverage"]
    # Of 3 x 4 pairs, 10MHz with the padding 15 is impossible.
    assert (coverage["frames"], coverage["pairs"]["covered"], coverage["pairs"]["possible"]) == (2, 5, 11)
    assert [each["missing"] for each in coverage["values"]["groups"]] == [[["20MHz"]], [[15]], []]
    assert coverage["pairs"]["groups"][0]["missing"] == [["20MHz", 0], ["20MHz", 15]]
    assert "numerology 20MHz with padding 0, 15" in (tmp_path / "page.html").read_text()
    assert "4 of 6 values, 5 of 11 pairs" in owc(f"{line} --coverage").out
    assert "Coverage" not in owc(line).out


@pytest.mark.parametrize(
    ("stage", "settings"),
    [
        ("codewords", []),
        ("preamble", ["padding"]),
        ("points", ["bits"]),
        ("data", ["numerology", "bits"]),
        ("frame", ["numerology", "padding", "bits"]),
    ],
)
def test_a_setting_counts_only_if_a_judged_stage_depends_on_it(owc, tmp_path, space, stage, settings):
    answer(tmp_path / "out", random_cases(1, space=space), stage)
    groups = owc("check out --space space.toml --json").json()["coverage"]["values"]["groups"]
    assert [each["settings"][0] for each in groups if each["covered"]] == settings


def test_list_gives_the_coverage(owc, space):
    assert (
        "6 of 6 values, 11 of 11 pairs"
        in owc("vectors list --covering pairs --space space.toml --coverage").out
    )
    outside = owc("vectors list --only tx-dco-bits-07 --space space.toml --coverage --json").json()[
        "coverage"
    ]
    assert (outside["frames"], outside["outside"], outside["values"]["covered"]) == (0, 1, 0)


def test_a_value_that_no_frame_can_have_is_named(owc, space):
    space.write_text('numerology = "10MHz"\npadding = [0, 15]')
    assert "no frame can have padding 15" in owc("vectors list --random 1 --space space.toml").err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("vectors list --seed 1", "--seed needs"),
        ("vectors list --space space.toml", "--space needs"),
        ("vectors list --covering pair", "did you mean 'pairs'"),
        ("vectors list --random 2 --subset smoke", "cannot go with --subset"),
        ("vectors list --only covering-0-99999999", "no vector has the ID"),
        ("vectors generate x --random 2 --bits 4", "--space FILE"),
        ("vectors generate x --name mine", "--name needs"),
        ("check . --random 2 --vectors .", "cannot go with --vectors"),
    ],
)
def test_options_that_do_not_go_together(owc, space, line, message):
    done = owc(line)
    assert (done.status, message in done.err) == (2, True)


@pytest.mark.slow
def test_workers_write_the_same_files(owc, tmp_path, space):
    for workers in (1, 2):
        assert (
            owc(f"vectors generate {workers} --random 9 --space space.toml --workers {workers}").status == 0
        )
    assert files(tmp_path / "1") == files(tmp_path / "2")


def test_interop_runs_random_and_stored_vectors(owc, mock, space):
    cases = random_cases(3, space=space)
    answer(mock.home / "answers", cases[:2])
    owc("vectors generate set --random 3 --space space.toml")
    for source in ("--random 3", "--vectors set"):
        done = owc(f"interop {source} --space space.toml --json --command", mock.command())
        assert list(verdicts(done).items()) == list(
            zip([each.id for each in cases], ["pass", "pass", "missing"], strict=True)
        )
        assert done.json()["coverage"]["frames"] == 2


@pytest.mark.slow
@pytest.mark.skipif(not Path("/proc/self").exists(), reason="needs /proc")
def test_ctrl_c_ends_the_workers_and_their_programs(mock, space, tmp_path):
    command = mock.command({each.id: "hang" for each in random_cases(1, space=space)})
    words = ["interop", "--random", "4", "--space", space, "--workers", "2", "--keep", tmp_path / "kept"]
    with subprocess.Popen(
        [sys.executable, "-m", "owc", *words, "--command", command],
        stderr=subprocess.PIPE,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as process:
        while process.poll() is None and not (
            (mock.home / "pid").exists() and (mock.home / "pid").read_text()
        ):
            time.sleep(0.05)
        os.killpg(process.pid, signal.SIGINT)
        _, errors = process.communicate(timeout=45)
    assert (process.returncode, errors.strip()) == (130, b"")
    assert not Path("/proc", (mock.home / "pid").read_text()).exists()
    assert not [each for each in tmp_path.iterdir() if each.name == "kept" or each.name.startswith(".owc")]
