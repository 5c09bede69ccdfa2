"""The decorators of the compiled kernels. Importing them loads numba, so callers import kernels late."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.extending import intrinsic

from owc._base.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])

_INLINED = {"forceinline": True, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_LOOSE = {"fastmath": {"reassoc", "contract"}}


def compiled(function: Function, **options: Any) -> Function:
    """Compile on first use, unless that was done by an earlier run or while the package was installed."""
    options |= {"nogil": True, "error_model": "numpy"}
    kernel = numba.njit(**options)(function)
    with suppress(OSError):  # Without its source, nothing tells whether a stored kernel is current.
        kernel._cache = KernelCache(function, options)
    return cast(Function, kernel)


def compiled_loosely(function: Function) -> Function:
    """As `compiled`, and sums may be reordered so that they run in vector lanes."""
    return compiled(function, **_LOOSE)


def inlined(function: Function) -> Function:
    """A part of a kernel. It is compiled into its callers, so that it costs no call. Python must not call it."""
    return compiled(function, **_INLINED)


def inlined_loosely(function: Function) -> Function:
    """The same for a kernel that is `compiled_loosely`."""
    return compiled(function, **_INLINED, **_LOOSE)


def primitive(definition: Callable[..., Any]) -> Callable[..., Any]:
    """An operation for kernels that is written in LLVM. Callers leave out its first argument."""
    return cast(Callable[..., Any], intrinsic(definition))
