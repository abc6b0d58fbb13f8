"""The one way loops are compiled: serial, cached, and free of the interpreter lock so threads can share them."""

import os
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler_lock import global_compiler_lock

from geosim_core.model.kernel_cache import kernel_cache
from geosim_core.model.waiting import aside

Function = TypeVar("Function", bound=Callable[..., Any])

# Everything in fastmath except the promise of no NaN or infinity: missing values are NaN.
_REORDERING = {"reassoc", "contract", "arcp", "nsz"}


def _compile(function: Function, **options: Any) -> Function:
    # numba reads the folder here, so other users of it in this process keep their own. In a frozen program it would
    # stamp each kernel with the executable and not the source, and Windows's two would undo each other's work.
    usual, frozen = numba.config.CACHE_DIR, vars(sys).pop("frozen", None)
    numba.config.CACHE_DIR = os.environ.get("NUMBA_CACHE_DIR", str(kernel_cache()))
    try:
        kernel = numba.njit(nogil=True, cache=True, error_model="numpy", **options)(function)
    finally:
        numba.config.CACHE_DIR = usual
        if frozen is not None:
            vars(sys)["frozen"] = frozen
    if compile_here := getattr(kernel, "compile", None):  # absent if numba is turned off for debugging
        kernel.compile = partial(_compile_aside, compile_here)
    return cast(Function, kernel)


def _compile_aside(compile_here: Callable[[Any], Any], signature: Any) -> Any:
    if global_compiler_lock.is_locked():  # by this thread, for a caller: another would wait for ever
        return compile_here(signature)
    return aside(partial(compile_here, signature), "Compiling, once")


def compiled(function: Function) -> Function:
    """Compile with strict floating-point arithmetic."""
    return _compile(function)


def compiled_fast(function: Function) -> Function:
    """Compile allowing sums to be reordered, so that they vectorise."""
    return _compile(function, fastmath=_REORDERING)


def compiled_leaf(function: Function) -> Function:
    """As `compiled`, for a function that makes no arrays and is called for every cell.

    It does not count references to the arrays it is given: those counts are atomic, and can cost more than its work.
    """
    return _compile(function, _nrt=False)


def compiled_inline(function: Function) -> Function:
    """Compile a small formula that is pasted into its callers."""
    return _compile(function, inline="always")
