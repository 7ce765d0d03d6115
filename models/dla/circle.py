"""The circle round the cluster on which walkers start, and to which strays are brought back.

A walker "from far away" is as likely to reach any point of this circle first, so it can start there. One
that wanders off again is certain to come back, and the place where it does has a known law, so it is put
there at once.

Only +, -, *, / and square roots are used, which round alike on every CPU. The C library's sine does not.
"""

import math
from typing import Any

import numpy as np
from numba.extending import register_jitable

from .._core.jit import inlined
from .._core.rng import to_uniform

_SPOKES = 256

# Such a function is plain Python when Python calls it, and is compiled into the kernels that call it.
_also_in_kernels = register_jitable(forceinline=True, error_model="numpy")


def _taylor(angle: float) -> tuple[float, float]:
    sine = cosine = 1.0
    for n in range(30, 0, -2):
        sine = 1 - sine * angle * angle / (n * (n + 1))
        cosine = 1 - cosine * angle * angle / (n * (n - 1))
    return sine * angle, cosine


def _spokes() -> np.ndarray:
    """The sine and cosine of evenly spaced angles round the circle."""
    quarter = [_taylor(2 * math.pi * spoke / _SPOKES) for spoke in range(_SPOKES // 4)]
    half = quarter + [(cosine, -sine) for sine, cosine in quarter]
    return np.array(half + [(-sine, -cosine) for sine, cosine in half])


_SINES, _COSINES = _spokes().T.copy()


@_also_in_kernels
def sine_cosine(turns: Any) -> tuple[Any, Any]:
    """Of an angle of 0 or more whole turns, or an array of them, to 10⁻¹⁵.

    It looks up the nearest spoke, and turns that by the small remainder, whose series is short.
    """
    spoke = np.int64(turns * _SPOKES + 0.5)
    rest = (turns * _SPOKES - spoke) * (2 * math.pi / _SPOKES)
    square = rest * rest
    sine = rest + rest * square * (square * (1 / 120) - 1 / 6)
    cosine = 1 - square * (1 / 2 - square * (1 / 24 - square * (1 / 720)))
    y, x = _SINES[spoke & (_SPOKES - 1)], _COSINES[spoke & (_SPOKES - 1)]
    return y * cosine + x * sine, x * cosine - y * sine


@inlined
def direction(bits: np.uint64) -> tuple[float, float]:
    """A uniformly random unit vector."""
    return sine_cosine(to_uniform(bits))


@_also_in_kernels
def circles(radius: float) -> tuple[float, float]:
    """For a cluster of this radius: where walkers are launched, and beyond where they are brought back."""
    return radius + 16, 1.15 * radius + 20


@_also_in_kernels
def first_passage(y: float, x: float, radius: float, sine: float, cosine: float) -> tuple[float, float]:
    """Where Brownian motion from (y, x) first meets a circle about the origin that does not enclose it.

    From infinity the answer is a uniformly random direction, given as `sine` and `cosine`. Brownian paths
    keep their law under a Möbius map, so this applies the one that takes infinity to the walker.
    """
    aim_y, aim_x = radius * sine, radius * cosine
    # With z the walker and u = z conj(z + aim), the answer is aim u / conj(u).
    u_y, u_x = y * aim_x - x * aim_y, (y * y + x * x) + (y * aim_y + x * aim_x)
    turn_y, turn_x, scale = 2 * u_y * u_x, u_x * u_x - u_y * u_y, 1 / (u_x * u_x + u_y * u_y)
    return (aim_y * turn_x + aim_x * turn_y) * scale, (aim_x * turn_x - aim_y * turn_y) * scale


@inlined
def onto_lattice(y: float, x: float, bits: np.uint64) -> tuple[int, int]:
    """One of the four cells round a point, with bilinear weights. The nearest would shift the mean."""
    high, low = np.int64(bits >> np.uint64(32)), np.int64(bits & np.uint64(0xFFFFFFFF))
    return (np.int64(y * 2.0**32) + high) >> 32, (np.int64(x * 2.0**32) + low) >> 32  # type: ignore[return-value]
