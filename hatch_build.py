"""Compile numba's kernels while the package is installed, so that the first command need not.

It runs `owc.cli.warm_up` on the checkout. A wheel takes the kernels along, and they are used only where they fit: see
src/owc/_base/kernel_cache.py. Whatever goes wrong here, the build goes on. OWC_COMPILE=0 leaves this step out.
"""

import json
import os
import subprocess
import sys
import tempfile
from functools import cached_property
from importlib.metadata import distributions
from pathlib import Path
from typing import Any

from hatchling.builders.hooks.plugin.interface import BuildHookInterface
from packaging.requirements import Requirement

UNUSED = {
    "apytypes",
    "covertable",
    "h5py",
    "kaitaistruct",
    "matplotlib",
    "opencv-python-headless",
    "pillow",
    "pywellen",
    "rigolwfm",
    "scikit-rf",
}
"""Dependencies that the warm-up does not import. Installing them a second time would only take longer."""
MOST_SECONDS = 600
WARM_UP = """
import runpy, sys
sys.path[:0] = sys.argv[2:]
import owc
owc.__path__.append(sys.argv[1])  # The reference's folders, whether or not src/owc has its links.
runpy.run_module("owc.cli.warm_up", run_name="__main__")
"""


class CompileKernels(BuildHookInterface[Any]):
    """For wheels and editable installs."""

    def dependencies(self) -> list[str]:
        """What the isolated build needs, unless the environment that it is for has it all."""
        return (
            []
            if not _is_wanted() or all(map(self._is_installed, self._needed))
            else list(map(str, self._needed))
        )

    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        """An editable install leaves its kernels in the usual cache."""
        if not _is_wanted():
            return
        try:
            folder = Path(self._scratch.name)
            self._warm_up(folder, {} if version == "editable" else {"NUMBA_CACHE_DIR": str(folder)})
        except (OSError, subprocess.SubprocessError) as error:
            self.app.display_warning(f"owc: some kernels will be compiled on first use: {error}")
        else:
            for path in folder.rglob("*.kernel"):
                build_data["force_include"][str(path)] = f"owc/_base/kernels/{path.name}"

    def finalize(self, version: str, build_data: dict[str, Any], artifact_path: str) -> None:
        """The wheel has them now."""
        if "_scratch" in vars(self):
            self._scratch.cleanup()

    def _warm_up(self, folder: Path, variables: dict[str, str]) -> None:
        # Modes are found through entry points, and the package has none until it is installed.
        (information := folder / f"owc-{self.metadata.version}.dist-info").mkdir()
        (information / "METADATA").write_text(f"Name: owc\nVersion: {self.metadata.version}\n")
        (information / "entry_points.txt").write_text(
            "".join(
                f"[{group}]\n" + "".join(f"{name} = {target}\n" for name, target in entries.items())
                for group, entries in self.metadata.core.entry_points.items()
            )
        )
        # Kernels serve only the numba that compiled them, so one that is going to stay comes first.
        stays = any(each.name == "numba" and self._is_installed(each) for each in self._needed)
        paths = [Path(self.root, "src"), folder, *(self._outer_paths if stays else ())]
        command = [sys.executable, "-P", "-c", WARM_UP, self.root, *map(str, paths)]
        if status := subprocess.call(command, env=os.environ | variables, timeout=MOST_SECONDS):
            self.app.display_warning(
                f"owc: some kernels will be compiled on first use: the warm-up ended with {status}"
            )

    def _is_installed(self, needed: Requirement) -> bool:
        found = next(iter(distributions(name=needed.name, path=self._outer_paths)), None)
        return found is not None and needed.specifier.contains(found.version, prereleases=True)

    @cached_property
    def _scratch(self) -> tempfile.TemporaryDirectory[str]:
        return tempfile.TemporaryDirectory(ignore_cleanup_errors=True)

    @cached_property
    def _needed(self) -> list[Requirement]:
        return [each for each in map(Requirement, self.metadata.core.dependencies) if each.name not in UNUSED]

    @cached_property
    def _outer_paths(self) -> list[str]:
        """Where this Python finds packages without pip's isolation, which works through these two variables."""
        variables = {
            key: value for key, value in os.environ.items() if key not in ("PYTHONPATH", "PYTHONNOUSERSITE")
        }
        command = [sys.executable, "-P", "-c", "import json, sys; print(json.dumps(sys.path))"]
        try:
            return list(json.loads(subprocess.check_output(command, env=variables, timeout=MOST_SECONDS)))
        except (OSError, ValueError, subprocess.SubprocessError):
            return []


def _is_wanted() -> bool:
    return os.environ.get("OWC_COMPILE") != "0"
