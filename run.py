"""Set everything up in .venv, on a machine that has only Python 3.11 or newer, and do one job.

python3 run.py vectors [DIR]     generate the conformance vectors, and verify them
python3 run.py test [OPTIONS]    run the tests; the options go to pytest
python3 run.py lint              run ruff, mypy, import-linter and the check of spec_map.md
python3 run.py docs              build the manual as a site, in build/site
"""

import hashlib
import os
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
ENVIRONMENT = ROOT / ".venv"
PROGRAMS = ENVIRONMENT / ("Scripts" if os.name == "nt" else "bin")
LINKS = '''"""Stands in for the symbolic links in src/owc, which a clone on Windows does not have."""
import sys
from importlib.machinery import PathFinder


class Links:
    @staticmethod
    def find_spec(name, path=None, target=None):
        if name in ("owc.phy", "owc.mac", "owc.numerology", "owc.vectors"):
            return PathFinder.find_spec(name, [{root!a}])


sys.meta_path.append(Links)
'''


def call(program: str, *arguments: str, **more: str) -> None:
    """Run a program of the environment with `more` variables, and stop if it fails."""
    variables = {**os.environ, **more, "PATH": f"{PROGRAMS}{os.pathsep}{os.environ.get('PATH', '')}"}
    if variables.pop("PYTHONDONTWRITEBYTECODE", None):
        # The sources stay clean, and the tests' many processes do not each compile NumPy, SciPy and numba.
        variables.setdefault("PYTHONPYCACHEPREFIX", str(ENVIRONMENT / "bytecode"))
    status = subprocess.call([str(PROGRAMS / program), *arguments], cwd=ROOT, env=variables)
    if status:
        sys.exit(status)


def install(extra: str = "") -> None:
    """Install the package in place, with one of its extras, unless that was done since pyproject.toml last changed."""
    stamp, home = ENVIRONMENT / f"installed-{extra or 'owc'}", ENVIRONMENT / "checkout"
    linked = (ROOT / "src/owc/phy").is_dir()
    state = f"{hashlib.sha256((ROOT / 'pyproject.toml').read_bytes()).hexdigest()} {linked}"
    # The programs of an environment that was copied along would still run the first checkout's code.
    moved = home.exists() and home.read_bytes() != bytes(ROOT)
    if stamp.exists() and stamp.read_text() == state and not moved:
        return
    print(f"Installing into {ENVIRONMENT}", file=sys.stderr)
    if moved or not list(PROGRAMS.glob("pip*")):
        venv.create(ENVIRONMENT, with_pip=True, clear=moved)
    home.write_bytes(bytes(ROOT))
    pip = ("python", "-m", "pip", "install", "--quiet", "--no-compile", "--disable-pip-version-check")
    editable = (*pip, "--editable", f".[{extra}]" if extra else ".")
    if any(each.read_text() == state for each in ENVIRONMENT.glob("installed-*")):
        call(*editable, OWC_COMPILE="0")  # Another job has compiled the kernels.
    else:
        import tomllib  # An older Python gets as far as its message.

        # With these in place, the build compiles the kernels without installing them a second time for itself.
        call(*pip, *tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"])
        call(*editable)
    if not linked:
        packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(ENVIRONMENT)}))
        (packages / "_owc_links.py").write_text(LINKS.format(root=str(ROOT)))
        (packages / "_owc_links.pth").write_text("import _owc_links\n")
    if extra == "test":
        # An independent check of the encoder. Its build imports numpy without declaring it.
        call(*pip, "setuptools", "wheel")
        call(*pip, "--no-build-isolation", "pyldpc==0.7.9")
    stamp.write_text(state)


def main(job: str = "", *arguments: str) -> None:
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("owc needs Python 3.11 or newer")
    if job == "vectors":
        install()
        folder = Path(*arguments[:1] or [ROOT / "build/vectors"]).resolve()
        if not (folder.is_dir() and any(folder.iterdir())):
            call("owc", "vectors", "generate", str(folder))
        call("owc", "vectors", "verify", str(folder))
    elif job == "test":
        install("test")
        # CI runs the slow statistical checks too.
        quick = [] if os.environ.get("CI") else ["-m", "not slow"]
        call("pytest", "--numprocesses", "auto", "--maxprocesses", "8", *quick, *arguments)
    elif job == "lint":
        install("lint")
        for command in ("ruff check .", "ruff format --check .", "mypy", "lint-imports", "owc trace --check"):
            call(*command.split())
    elif job == "docs":
        install("docs")
        call("mkdocs", "build", "--strict")
    else:
        sys.exit(__doc__)


if __name__ == "__main__":
    main(*sys.argv[1:])
