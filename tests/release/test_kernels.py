"""Kernels that were compiled earlier are used exactly where they fit."""

import importlib.util
import os
import subprocess
import sys
import zipfile

import numba
import pytest
from hatchling.builders.wheel import WheelBuilder

from owc._base import kernel_cache
from support.outside import ROOT

KERNEL = """
from owc._base.compiling import compiled
from owc.constants_of_a_test import STEP

@compiled
def advance(x):
    return x + {} * STEP
"""


@pytest.fixture
def load(tmp_path, monkeypatch):
    """Imports a kernel afresh, calls it, and gives its result and whether it had to be compiled."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(kernel_cache, "SHIPPED", tmp_path / "shipped")

    def loaded(folder="here", step=1, steps=1, argument=10):
        (tmp_path / folder).mkdir(exist_ok=True)
        for name, text in (("constants", f"STEP = {step}"), ("kernel", KERNEL.format(steps))):
            (path := tmp_path / folder / f"{name}.py").write_text(text)
            specification = importlib.util.spec_from_file_location(f"owc.{name}_of_a_test", path)
            monkeypatch.setitem(
                sys.modules, specification.name, importlib.util.module_from_spec(specification)
            )
            exec(compile(text, path, "exec"), vars(module := sys.modules[specification.name]))
        return module.advance(argument), bool(module.advance.stats.cache_misses)

    return loaded


def test_a_kernel_is_compiled_again_when_it_or_what_it_imports_changes(load, tmp_path):
    assert [load(), load(), load(argument=0.5)] == [(11, True), (11, False), (1.5, True)]
    assert [load(steps=20), load(steps=20, step=30)] == [(30, True), (610, True)]
    assert len(list(tmp_path.rglob("*.kernel"))) == 1


def test_a_shipped_kernel_serves_a_copy_that_has_nowhere_to_cache(load, tmp_path, monkeypatch):
    def refuse(_locator):
        raise PermissionError

    load("built")
    (tmp_path / "built/__pycache__").rename(tmp_path / "shipped")
    monkeypatch.setattr("numba.core.caching._CacheLocator.ensure_cache_path", refuse)
    assert [load("installed"), load("installed", step=20)] == [(11, False), (30, True)]


@pytest.mark.parametrize(
    ("name", "other"),
    [
        ("numba.__version__", "0.1"),
        ("llvmlite.__version__", "0.1"),
        ("numba.core.codegen.JITCPUCodegen.magic_tuple", lambda _: ("x86_64", "another", "+sse2")),
    ],
)
def test_a_kernel_of_another_compiler_or_processor_is_not_loaded(load, monkeypatch, name, other):
    load()
    monkeypatch.setattr(name, other)
    assert load() == (11, True)


def test_a_constant_that_comes_from_the_machine_counts(load, monkeypatch):
    step = "__import__('sys').step_of_a_test"
    monkeypatch.setattr(sys, "step_of_a_test", 1, raising=False)
    assert load(step=step) == (11, True)
    monkeypatch.setattr(sys, "step_of_a_test", 2)
    assert load(step=step) == (12, True)


def test_a_damaged_kernel_is_replaced(load, tmp_path):
    load()
    (path,) = tmp_path.rglob("*.kernel")
    data = bytearray(path.read_bytes())
    data[len(data) // 4] ^= 1
    path.write_bytes(data)
    assert [load(), load()] == [(11, True), (11, False)]


def test_every_job_of_the_warm_up_runs_without_the_dependencies_that_the_build_leaves_out():
    script = f"""
import runpy, sys
from importlib.metadata import packages_distributions
from owc.cli.warm_up import warm_up
problems, owners = warm_up(), packages_distributions()
used = {{each.lower() for name in list(sys.modules) for each in owners.get(name, ())}}
print(problems, used & runpy.run_path({str(ROOT / "hatch_build.py")!r})["UNUSED"])
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "[] set()"


def test_a_wheel_is_built_even_if_nothing_can_be_compiled(tmp_path, monkeypatch, capfd):
    (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['typer'] = None")
    monkeypatch.setenv("PYTHONPATH", os.fspath(tmp_path))
    monkeypatch.delenv("OWC_COMPILE", raising=False)
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    names = zipfile.ZipFile(wheel).namelist()
    assert "owc/phy/frame.py" in names
    assert not [name for name in names if name.endswith(".kernel")]
    assert "will be compiled on first use" in capfd.readouterr().err
