"""Exact draws from a power law. Common sizes are counted, not drawn one by one."""

import math

import numpy as np
from numpy.typing import NDArray

from ...models.errors import InputError
from .hurwitz import log_sums
from .sample import Sample

_MOST_COUNTED = 1 << 20
_MOST_DRAWN = 20_000_000
# Sizes stop at e^600, which the flattest law that whole numbers allow reaches once in ten million draws.
_LARGEST_LOG = 600.0


class DiscreteLaw:
    """Tuned for samples of about `n`: the sizes expected once or more are `common`, the others rare."""

    def __init__(self, alpha: float, xmin: float, n: int) -> None:
        self.alpha = alpha
        zeta = log_sums(alpha, xmin)[0]
        width = xmin * math.expm1(math.log(max(n / zeta, 1.0)) / alpha)
        self.common = xmin + np.arange(int(min(width, _MOST_COUNTED)) + 1)
        self._first_rare = self.common[-1] + 1
        masses = np.exp(-alpha * np.log1p(np.arange(len(self.common) + 1) / xmin)) / zeta
        masses[-1] *= log_sums(alpha, self._first_rare)[0]
        self.chances = masses / masses.sum()
        """Of each common size, then of any rare one."""
        self.cost = len(self.common) + math.ceil(n * self.chances[-1])
        """Numbers held for one sample."""
        if self.cost > _MOST_DRAWN:
            raise InputError(
                f"A bootstrap sample would hold over {_MOST_DRAWN:,} distinct sizes. "
                "Fit a random subset, or ask for no bootstraps."
            )

    def rare(self, count: int, rng: np.random.Generator) -> NDArray[np.float64]:
        """Rejection from the continuous law rounded down (Devroye's method for Zipf's law, from any xmin)."""
        sizes = np.empty(count)
        done = 0
        while done < count:
            logs = rng.standard_exponential(count - done) / (self.alpha - 1)
            tried = np.floor(self._first_rare * np.exp(np.minimum(logs, _LARGEST_LOG)))
            kept = tried[rng.random(len(tried)) * self._surplus(tried) <= self._surplus(self._first_rare)]
            sizes[done : done + len(kept)] = kept
            done += len(kept)
        return sizes

    def _surplus(self, size: NDArray) -> NDArray:
        """The chance of trying a size over its chance under the law, but for a constant. It rises with size."""
        return -size * np.expm1((1 - self.alpha) * np.log1p(1 / size))


class Synthesis:
    """Samples like `sample`: its own sizes below index `start`, and the power law from there."""

    def __init__(self, sample: Sample, start: int, alpha: float) -> None:
        self._sample, self._start, self._alpha, self._n = sample, start, alpha, sample.n
        n_tail = int(sample.counts[start:].sum())
        self._law = DiscreteLaw(alpha, sample.values[start], n_tail) if sample.discrete else None
        self._counted = sample.values[:start]
        tail_chances = np.ones(1)
        if self._law:
            self._counted, tail_chances = np.append(self._counted, self._law.common), self._law.chances
        self._counted_logs = np.log(self._counted)
        self._chances = np.append(sample.counts[:start] / self._n, n_tail / self._n * tail_chances)

    def draw(self, rng: np.random.Generator) -> Sample:
        counts = rng.multinomial(self._n, self._chances)
        seen = np.flatnonzero(counts[:-1])
        if self._law:
            values, drawn = np.unique(self._law.rare(counts[-1], rng), return_counts=True)
            logs = np.log(values)
        else:
            # Exponential order statistics come sorted from their spacings (Rényi 1953).
            spacings = rng.standard_exponential(counts[-1]) / np.arange(counts[-1], 0, -1)
            logs = self._sample.logs[self._start] + np.cumsum(spacings) / (self._alpha - 1)
            values, drawn = np.exp(np.minimum(logs, _LARGEST_LOG)), np.ones(len(logs), np.int64)
        return Sample(
            np.concatenate((self._counted[seen], values)),
            np.concatenate((self._counted_logs[seen], logs)),
            np.concatenate((counts[seen], drawn)),
            self._sample.discrete,
        )
