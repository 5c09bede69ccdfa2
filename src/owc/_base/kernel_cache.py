"""Where compiled kernels are kept. It takes the place of numba's cache, which cannot be moved or read-only.

A file holds one kernel for one signature. Its name is a digest of all that the machine code depends on, so a file
that does not fit is never opened, and processes that compile at the same time cannot mix up their results.
"""

import hashlib
import os
import pickle
import re
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any
from uuid import uuid4

import llvmlite
import numba
from numba.core import caching, compiler, serialize, sigutils

SHIPPED = Path(__file__).with_name("kernels")
"""What hatch_build.py compiled while the package was built."""
SUFFIX = ".kernel"
_IMPORT = re.compile(rb"^(?:from|import) (owc[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


class KernelCache(caching.NullCache):
    """Reads from `SHIPPED`, and reads and writes where numba would."""

    def __init__(self, function: Callable[..., Any], options: Mapping[str, Any]) -> None:
        self._function = function
        self._name = re.sub(
            r"[<>]", "", f"{function.__module__.removeprefix('owc.')}.{function.__qualname__}"
        )
        self._source = _digest(_sources(function.__module__, {}))
        self._options = sorted(
            (key, sorted(each) if isinstance(each, set) else each) for key, each in options.items()
        )

    @cached_property
    def cache_path(self) -> str | None:
        """`NUMBA_CACHE_DIR`, or else beside the source, or else the user's cache folder: the first that is writable."""
        with suppress(RuntimeError):
            return str(caching.FunctionCache(self._function).cache_path)
        return None

    def load_overload(self, signature: Any, context: Any) -> Any:
        """The compiled kernel, or None."""
        context.refresh()
        name = self._file_name(signature, context.codegen())
        stored = _read(SHIPPED / name) or (self.cache_path and _read(Path(self.cache_path, name)))
        return compiler.CompileResult._rebuild(context, *stored) if stored else None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Keep it if that can be done, and remove what was compiled from another state of its source."""
        if not self.cache_path or result.lifted or result.library.has_dynamic_globals:
            return
        folder, data = Path(self.cache_path), serialize.dumps(result._reduce())
        temporary = folder / f"{uuid4().hex}.tmp"
        with suppress(OSError):
            try:
                temporary.write_bytes(hashlib.sha256(data).digest() + data)
                temporary.replace(folder / self._file_name(signature, result.codegen))
            finally:
                temporary.unlink(missing_ok=True)
            for path in folder.glob(f"{self._name}-*{SUFFIX}"):
                if not path.name.startswith(f"{self._name}-{self._source}"):
                    path.unlink()

    def _file_name(self, signature: Any, codegen: Any) -> str:
        config, cells = numba.config, [cell.cell_contents for cell in self._function.__closure__ or ()]
        build = _digest(
            [str(each) for each in sigutils.normalize_signature(signature)[0]],
            self._function.__code__.co_firstlineno,
            self._options,
            # A constant may be worked out from the machine, and so differ while the source does not.
            [each for each in self._function.__globals__.items() if isinstance(each[1], int | float)],
            cells and serialize.dumps(cells),
            codegen.magic_tuple(),  # The system, the processor and its features.
            (
                sys.implementation.cache_tag,
                getattr(sys, "abiflags", ""),
                numba.__version__,
                llvmlite.__version__,
            ),
            [getattr(config, name) for name in ("OPT", "BOUNDSCHECK", "USING_SVML")],
        )
        return f"{self._name}-{self._source}-{build}{SUFFIX}"


def _read(path: Path) -> Any:
    """None if the file is missing or damaged, or if these libraries cannot unpickle it."""
    with suppress(Exception):
        data = path.read_bytes()
        if hashlib.sha256(data[32:]).digest() == data[:32]:
            return pickle.loads(data[32:])
    return None


def _sources(module: str, found: dict[str, str]) -> dict[str, str]:
    """The digests of a module and of all in owc that it imports, whose constants and functions may be compiled in."""
    path = getattr(sys.modules.get(module), "__file__", None)
    if path and module not in found:
        status = os.stat(path)  # noqa: PTH116 (a Path would double the time)
        found[module], imported = _scanned(path, status.st_mtime_ns, status.st_size)
        for each in imported:
            _sources(each, found)
    return found


@lru_cache(maxsize=64)
def _scanned(path: str, _modified_ns: int, _size: int) -> tuple[str, tuple[str, ...]]:
    """A file's digest, and the names that it imports from owc, of which some are modules."""
    text = Path(path).read_bytes()
    imports = [(module.decode(), names.decode()) for module, names in _IMPORT.findall(text)]
    members = (f"{module}.{name}" for module, names in imports for name in re.findall(r"\w+", names))
    return _digest(text), (*(module for module, _ in imports), *members)


def _digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]
