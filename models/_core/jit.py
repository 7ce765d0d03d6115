"""The decorators that turn a function into a compiled kernel."""

import contextlib
from collections.abc import Callable
from typing import Any, TypeVar, overload

import numba
import numpy as np

from .folders import cache_folder

Function = TypeVar("Function", bound=Callable[..., Any])

# glibc hands freed memory back to the system, so every run would wait for new pages: a tenth of its time.
# Freeing one large block raises its mmap threshold to that size, up to 32 MiB, and it then keeps twice as much.
# This block is never touched, so it takes no memory.
np.empty(30 * 2**20, dtype=np.uint8)


@overload
def kernel(function: Function, /) -> Function: ...
@overload
def kernel(**options: Any) -> Callable[[Function], Function]: ...
def kernel(function: Any = None, /, **options: Any) -> Any:
    """`numba.njit` without the GIL (workers must keep their heartbeat), with NumPy's division, cached."""
    if function is None:
        return lambda function: kernel(function, **options)
    dispatcher = numba.njit(**{"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, **options})(
        function
    )
    if not numba.config.DISABLE_JIT and cache_folder() is not None:  # type: ignore[attr-defined]
        _cache(dispatcher)
    return dispatcher


def _cache(dispatcher: Any) -> None:
    try:
        from .kernel_cache import keep_compiled

        keep_compiled(dispatcher)
    except (ImportError, AttributeError, TypeError):  # numba has changed its private classes
        with contextlib.suppress(RuntimeError):  # its own cache finds nowhere to write
            dispatcher.enable_caching()


inlined = kernel(_nrt=False, forceinline=True, no_cpython_wrapper=True)
"""For kernels that only kernels call. Without wrappers for Python they compile in half the time."""
wide: Callable[[Any], int] = np.int64  # type: ignore[assignment]
"""numba compiles a callee afresh for each constant and each narrow integer, unless it is cast by this."""
