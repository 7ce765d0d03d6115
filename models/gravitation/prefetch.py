"""Ask the CPU for memory before it is needed.

On a grid larger than the cache, each row of a window is a wait for main memory. Rows that are asked for
together arrive together.
"""

from typing import Any

import numba
import numpy as np
from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic
from numpy.typing import NDArray

from .._core.jit import inlined

_LINE_BYTES = 64


@intrinsic
def _prefetch(_: Any, address: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        pointer, word = cgutils.voidptr_t, ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [pointer, word, word, word])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.inttoptr(arguments[0], pointer), word(0), word(3), word(1)])

    return numba.void(numba.int64), generate


@inlined
def is_beyond_cache(image: NDArray) -> bool:
    return image.size * image.itemsize > 1_000_000


@inlined
def prefetch_cell(image: NDArray, row: int, column: int) -> None:
    """A hint, which changes no result. It does no harm outside the image."""
    _prefetch(np.int64(image.ctypes.data) + row * image.strides[0] + column * image.strides[1])  # type: ignore[call-arg]


@inlined
def prefetch_item(values: NDArray, index: int) -> None:
    _prefetch(np.int64(values.ctypes.data) + index * values.itemsize)  # type: ignore[call-arg]


@inlined
def prefetch_window(image: NDArray, row: int, column: int, reach: int) -> None:
    if is_beyond_cache(image):
        for r in range(row - reach, row + reach + 1):
            for c in range(column - reach, column + reach, _LINE_BYTES // image.itemsize):
                prefetch_cell(image, r, c)
            prefetch_cell(image, r, column + reach)
