"""A Gaussian field with power-law correlation, by Fourier filtering (Makse et al. 1998, eqs. 3 to 5).

The transform of white noise is white noise, so the modes are drawn directly and one inverse FFT remains.
It is in double precision: in single, rounding that differs between CPUs would flip a cell now and then.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev
from numpy.typing import NDArray
from scipy import fft, special

from .._core.jit import kernel
from .._core.memo import remembered
from .._core.rng import State, new_state
from .normal import fill_normal


def correlated_field(shape: tuple[int, int], alpha: float, generator: np.random.Generator) -> NDArray:
    """A periodic field of mean 0. Its covariance is Γ(α/2) / 2π times eq. 3, less a constant."""
    rows, columns = shape
    modes = np.empty((rows, columns // 2 + 1), dtype=np.complex128)
    amplitudes, state = _amplitudes(shape, alpha), new_state(generator)
    for start in range(0, rows, 1024):
        _draw_modes(modes.view(np.float64), amplitudes, start, min(start + 1024, rows), state)
    modes = fft.ifft(modes, axis=0, norm="forward", overwrite_x=True, workers=1)
    return fft.irfft(modes, columns, axis=1, norm="forward", workers=1)


@remembered
def _amplitudes(shape: tuple[int, int], alpha: float) -> NDArray:
    """The standard deviation of either part of each mode, for wave numbers that are not negative."""
    rows, columns = shape
    q = 2 * np.pi * np.hypot(fft.rfftfreq(rows)[:, None], fft.rfftfreq(columns))
    q[0, 0] = 1.0
    variance = _spectral_density(q, (alpha - 2) / 2) / (2 * rows * columns)
    variance[0, 0] = 0.0  # S(0) diverges
    # These columns are their own mirror images: the real transform drops half of what is drawn in them.
    variance[:, [0, -1] if columns % 2 == 0 else [0]] *= 2
    return np.sqrt(variance)


def _spectral_density(q: NDArray, order: float) -> NDArray:
    """(q / 2) ** order times the Bessel function K, by a series that holds 12 digits and is much cheaper."""

    def logarithm(log_q: NDArray) -> NDArray:
        return order * (log_q - math.log(2)) + np.log(special.kv(order, np.exp(log_q)))

    logs = np.log(q)
    series = Chebyshev.interpolate(logarithm, 40, (min(logs.min(), -1), 1.5))
    for start in range(0, len(logs), 32):  # a few rows stay in the cache
        logs[start : start + 32] = series(logs[start : start + 32])
    return np.exp(logs)


@kernel
def _draw_modes(parts: NDArray, amplitudes: NDArray, start: int, stop: int, state: State) -> None:
    for row in range(start, stop):
        line, scale = parts[row], amplitudes[min(row, len(parts) - row)]
        fill_normal(line, state)
        for column in range(len(scale)):
            line[2 * column] *= scale[column]
            line[2 * column + 1] *= scale[column]


@kernel
def root_mean_square(field: NDArray) -> float:
    # A sum for each column vectorises without reordering any addition.
    squares = np.zeros(field.shape[1])
    for row in range(field.shape[0]):
        for column in range(field.shape[1]):
            squares[column] += field[row, column] ** 2
    total = 0.0
    for square in squares:
        total += square
    return math.sqrt(total / field.size)
