"""xoshiro256++ (Blackman and Vigna 2021) for kernels, which carry its state as an explicit array."""

import numpy as np
from numpy.typing import NDArray

from .jit import inlined, kernel

State = NDArray[np.uint64]


def new_state(generator: np.random.Generator) -> State:
    """Four words from a run's generator, which so decides all that its kernels draw."""
    state = generator.bit_generator.random_raw(4)
    state[0] |= np.uint64(1)  # the all-zero state never leaves itself
    return state


@inlined
def advance(
    s0: np.uint64, s1: np.uint64, s2: np.uint64, s3: np.uint64
) -> tuple[np.uint64, np.uint64, np.uint64, np.uint64, np.uint64]:
    """64 random bits and the next state, for hot loops that keep the state in registers."""
    total = s0 + s3
    bits = (total << np.uint64(23) | total >> np.uint64(41)) + s0  # rotated left by 23
    shifted = s1 << np.uint64(17)
    s2 ^= s0
    s3 ^= s1
    return bits, s0 ^ s3, s1 ^ s2, s2 ^ shifted, s3 << np.uint64(45) | s3 >> np.uint64(19)


@kernel(forceinline=True, _nrt=False)
def random_bits(state: State) -> np.uint64:
    """64 random bits. This moves the state on, in place."""
    bits, state[0], state[1], state[2], state[3] = advance(state[0], state[1], state[2], state[3])
    return bits


@kernel(inline="always")
def to_uniform(bits: np.uint64) -> float:
    """Uniform on [0, 1), from the top 53 bits."""
    return float(np.int64(bits >> np.uint64(11))) * 2.0**-53


@kernel(forceinline=True)
def uniform(state: State) -> float:
    """Uniform on [0, 1)."""
    return to_uniform(random_bits(state))


@kernel(forceinline=True)
def below(state: State, limit: int) -> int:
    """A uniform whole number from 0 to `limit` - 1."""
    return int(uniform(state) * limit)
