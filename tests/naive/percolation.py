"""Correlated percolation step by step, as section III of Makse et al. (1998) lists it."""

import numpy as np
from scipy import special


def spectrum(shape, alpha):
    """Eq. 4 without its constant, and without the zero mode."""
    q = 2 * np.pi * np.hypot(*np.meshgrid(*map(np.fft.fftfreq, shape), indexing="ij"))
    beta = (alpha - 2) / 2
    density = np.zeros(shape)
    density[q > 0] = (q[q > 0] / 2) ** beta * special.kv(beta, q[q > 0])
    return density


def field(shape, alpha, generator):
    noise = generator.standard_normal(shape)
    if alpha >= 2:
        return noise
    filtered = np.fft.ifft2(np.sqrt(spectrum(shape, alpha)) * np.fft.fft2(noise)).real
    return filtered / filtered.std()


def occupy(eta, gradient, occupation=1.0, centres=None):
    """The image of built cells on a standard normal field."""
    rows, columns = np.indices(eta.shape)
    centres = centres or [(eta.shape[0] // 2, eta.shape[1] // 2)]
    distance = np.min([np.hypot(rows - row, columns - column) for row, column in centres], axis=0)
    return special.ndtr(eta) <= occupation * np.exp(-gradient * distance)


def grow(seed, size, alpha, gradient, occupation=1.0, centres=None):
    eta = field((size, size), alpha, np.random.default_rng(seed))
    return np.argwhere(occupy(eta, gradient, occupation, centres))
